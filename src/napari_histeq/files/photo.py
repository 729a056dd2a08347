"""Single pictures: PNG, JPEG and BMP are read, and PNG is written."""

import math
import struct
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import ExifTags, Image, UnidentifiedImageError

from ..core.errors import HistEqError
from .picture import Picture, Step

_METERS = {
    "angstrom": 1e-10,
    "nanometer": 1e-9,
    "micrometer": 1e-6,
    "millimeter": 1e-3,
    "centimeter": 1e-2,
    "meter": 1.0,
    "inch": 0.0254,
}
#: What PNG's whole numbers hold to one part in a thousand.
_PIXELS_PER_METER = range(500, 1 << 31)
#: The signature and the header chunk, after which other chunks may follow.
_PNG_HEAD = 33


def read(path: Path) -> Picture:
    """Load a picture."""
    with path.open("rb") as file:
        head = file.read(_PNG_HEAD)
    try:
        image = Image.open(path)
    except UnidentifiedImageError:
        raise HistEqError("The file is damaged, or not the image its name says.") from None
    with image:
        if head.startswith(b"\x89PNG") and head[24] == 16:  # Pillow would cut to 8 bits
            data = imagecodecs.png_decode(path.read_bytes())
        elif image.mode in ("P", "CMYK"):
            data = np.asarray(
                image.convert("RGBA" if image.has_transparency_data else "RGB")
            )
        else:
            data = np.asarray(image)
        gray_with_alpha = data.ndim == 3 and data.shape[-1] == 2
        frames = getattr(image, "n_frames", 1) if image.format == "PNG" else 1
        notes = {
            "its transparency is dropped": gray_with_alpha,
            f"only the first of its {frames} frames is used": frames > 1,
            "its EXIF rotation is dropped": (
                image.getexif().get(ExifTags.Base.Orientation, 1) > 1
            ),
        }
        densities = zip((1, 0), image.info.get("dpi", ()), strict=False)
    steps = {at: Step(1 / float(dpi), "inch") for at, dpi in densities if dpi > 0}
    data = data[..., 0] if gray_with_alpha else data
    note = "; ".join(text for text, applies in notes.items() if applies)
    return Picture([data], "YX", data.ndim == 3, steps, note)


def write(picture: Picture, path: Path, recipe: str) -> None:
    """Write a PNG, with the recipe as text and the pixel size where it fits."""
    data = picture.levels[0]
    if len(picture.shape) < 2 or math.prod(picture.shape[:-2]) > 1:
        raise HistEqError("A PNG holds one plane. Save a stack as TIFF or OME-Zarr.")
    if data.dtype.name not in ("bool", "uint8", "uint16"):
        raise HistEqError(
            f"A PNG cannot hold {data.dtype}. Set the output type to uint8 or uint16, "
            "or save as TIFF."
        )
    [(_, pixels)] = picture.pieces(picture.shape)
    pixels = np.ascontiguousarray(pixels.reshape(data.shape[len(picture.shape) - 2 :]))
    encoded = imagecodecs.png_encode(
        pixels * np.uint8(255) if data.dtype == bool else pixels
    )
    chunks = _chunk(b"tEXt", b"histeq\0" + recipe.encode())
    steps = picture.named_steps()
    per_meter = [
        round(1 / (own.size * _METERS[own.unit]))
        for own in map(steps.get, "XY")
        if own and own.unit in _METERS
    ]
    if len(per_meter) == 2 and all(count in _PIXELS_PER_METER for count in per_meter):
        chunks += _chunk(b"pHYs", struct.pack(">IIB", *per_meter, 1))
    path.write_bytes(encoded[:_PNG_HEAD] + chunks + encoded[_PNG_HEAD:])


def _chunk(kind: bytes, body: bytes) -> bytes:
    return (
        struct.pack(">I", len(body))
        + kind
        + body
        + struct.pack(">I", zlib.crc32(kind + body))
    )
