"""Single pictures: PNG, JPEG and BMP are read, and PNG is written."""

import math
import struct
import zlib
from pathlib import Path

import imagecodecs
import imageio.v3 as iio
import numpy as np

from ..core.errors import HistEqError
from .picture import Picture, Step

_METERS = {
    "nanometer": 1e-9,
    "micrometer": 1e-6,
    "millimeter": 1e-3,
    "centimeter": 1e-2,
    "meter": 1.0,
    "inch": 0.0254,
}
#: The signature and the header chunk, after which other chunks may follow.
_PNG_HEAD = 33


def read(path: Path) -> Picture:
    """Load a picture."""
    raw = path.read_bytes()
    if raw.startswith(b"\x89PNG") and raw[24:25] == b"\x10":  # Pillow would cut to 8 bits
        data, about = imagecodecs.png_decode(raw), iio.immeta(raw, plugin="pillow")
    else:
        about = iio.immeta(raw, plugin="pillow")
        mode = "RGB" if about["mode"] == "CMYK" else None
        data = iio.imread(raw, plugin="pillow", index=0, mode=mode)
    note = ""
    if data.ndim == 3 and data.shape[-1] == 2:
        data, note = data[..., 0], "its transparency is dropped"
    steps = {
        at: Step(1 / float(dpi), "inch")
        for at, dpi in zip((1, 0), about.get("dpi", ()), strict=False)
        if dpi > 0
    }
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
    pixels = np.asarray(data).reshape(data.shape[len(picture.shape) - 2 :])
    encoded = imagecodecs.png_encode(
        pixels * np.uint8(255) if data.dtype == bool else pixels
    )
    chunks = _chunk(b"tEXt", b"histeq\0" + recipe.encode())
    steps = picture.named_steps()
    per_meter = [
        round(1 / (own.size * _METERS[own.unit]))
        for own in map(steps.get, "XY")
        if own and own.unit in _METERS and own.size > 0
    ]
    if len(per_meter) == 2 and max(per_meter) < 1 << 31:
        chunks += _chunk(b"pHYs", struct.pack(">IIB", *per_meter, 1))
    path.write_bytes(encoded[:_PNG_HEAD] + chunks + encoded[_PNG_HEAD:])


def _chunk(kind: bytes, body: bytes) -> bytes:
    return (
        struct.pack(">I", len(body))
        + kind
        + body
        + struct.pack(">I", zlib.crc32(kind + body))
    )
