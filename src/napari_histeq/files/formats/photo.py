"""Everyday pictures: PNG, JPEG and the like are read, and PNG is written."""

import math
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import imagecodecs
import numpy as np
from PIL import ExifTags, ImageFile, ImageSequence
from PIL import Image as Pillow

from ...core.errors import HistEqError
from ...core.pixels.jit import Array
from ...core.pixels.source import Sliceable
from ..arrays import pieces
from ..description import ImageDescription, for_print
from ..series import Image, Series
from ..units import Step, print_resolution
from .exif import ORIENTATIONS, is_our_picture

#: A picture is loaded whole, so a small file could otherwise claim all memory.
MOST_PIXELS = 1 << 30
#: What PNG's whole numbers hold to one part in a thousand.
_PIXELS_PER_METER = range(500, 1 << 31)
#: The signature and the header chunk, after which other chunks may follow.
_PNG_HEAD = 33
#: No data deflates to less than this share of its size.
_BEST_DEFLATION = 1032
_FORMATS = ("PNG", "JPEG", "BMP", "GIF", "WEBP", "PPM", "JPEG2000", "PCX", "TIFF", "TGA")


def list_series(path: Path) -> list[Series]:
    """Return the one picture of a file."""
    with _opened(path) as picture:
        shape = (picture.height, picture.width, len(picture.getbands()))
    shape_shown = shape if shape[-1] > 1 else shape[:2]
    return [Series(path, partial(_read, path), shape=shape_shown, loose_plane=True)]


@contextmanager
def _opened(path: Path) -> Iterator[ImageFile.ImageFile]:
    """Open a picture under our limit of size. Pillow's own is global, and far lower."""
    Pillow.init()
    with path.open("rb") as file:
        head = file.read(16)
        for name in _FORMATS if path.suffix.lower() == ".tga" else _FORMATS[:-1]:
            factory, accepts = Pillow.OPEN.get(name, (None, None))
            if factory and (accepts is None or accepts(head) is True):
                file.seek(0)
                with factory(file, str(path)) as picture:
                    if (count := picture.width * picture.height) > MOST_PIXELS:
                        raise HistEqError(
                            f"It has {count:,} pixels, and pictures are read up to "
                            f"{MOST_PIXELS:,}. Convert it to a tiled TIFF."
                        )
                    yield picture
                return
    raise HistEqError("The file is damaged, or not the image its name says.")


def _read(path: Path) -> Image:
    with path.open("rb") as file:
        head = file.read(_PNG_HEAD)
    with _opened(path) as picture:
        frames = 1 if picture.format == "MPO" else getattr(picture, "n_frames", 1)
        if picture.format == "PNG":
            least = picture.width * picture.height * head[24] // 8 // _BEST_DEFLATION
            if path.stat().st_size < least:
                raise HistEqError("The file is cut short. Copy or save it again.")
        note = ""
        if picture.format == "PNG" and head[24] == 16:  # Pillow would cut to 8 bits
            planes = [imagecodecs.png_decode(path.read_bytes())]
        elif frames > 1 and picture.format != "PNG":
            mode = "RGBA" if picture.has_transparency_data else "RGB"
            planes = [np.asarray(f.convert(mode)) for f in ImageSequence.Iterator(picture)]
        else:
            planes = [_pixels(picture)]
        if len(planes) < frames:
            note = f"only the first of its {frames} frames is used"
        exif, dpi = picture.getexif(), picture.info.get("dpi", ())
        ours = "histeq" in picture.info
        figure = is_our_picture(str(picture.info.get("Software", "")))
    steps = {
        a: Step(1 / float(n), "inch") for a, n in zip("XY", dpi, strict=False) if n > 1
    }
    # A camera states a size for printing, which is not that of the scene.
    printed = ExifTags.Base.Make in exif or any(map(print_resolution, steps.values()))
    notes = [note]
    if steps and (figure or (printed and not ours)):
        steps = {}
        notes.append(for_print(float(dpi[0])))
    transposed, flips = ORIENTATIONS.get(
        exif.get(ExifTags.Base.Orientation, 1), (False, [])
    )
    if transposed:
        planes = [plane.swapaxes(0, 1) for plane in planes]
        steps = {"YX"["XY".index(axis)]: found for axis, found in steps.items()}
    planes = [np.ascontiguousarray(np.flip(plane, tuple(flips))) for plane in planes]
    data, rgb = np.stack(planes) if planes[1:] else planes[0], planes[0].ndim == 3
    gray_alpha = rgb and data.shape[-1] == 2
    axes = "TYX" if planes[1:] else "YX"
    description = ImageDescription(axes, rgb, gray_alpha=gray_alpha).with_steps(steps)
    return Image(
        [data[..., [0, 0, 0, 1]] if gray_alpha else data], description.noting(*notes)
    )


def _pixels(picture: ImageFile.ImageFile) -> Array:
    if picture.mode not in ("P", "PA", "CMYK", "YCbCr", "LAB"):
        return np.asarray(picture)
    if picture.has_transparency_data:
        return np.asarray(picture.convert("RGBA"))
    palette = np.reshape(picture.getpalette() or [0, 1, 2], (-1, 3))
    gray = not np.ptp(palette, axis=1).any()
    return np.asarray(picture.convert("L" if gray else "RGB"))


def write(
    pixels: Sliceable, description: ImageDescription, path: Path, recipe: str
) -> list[str]:
    """Write a PNG, with the recipe as text and the pixel size where it fits."""
    shape = tuple(pixels.shape[: len(description.axes)])
    if len(shape) < 2 or math.prod(shape[:-2]) > 1:
        raise HistEqError("A PNG holds one plane. Save a stack as TIFF or OME-Zarr.")
    if pixels.dtype.name not in ("bool", "uint8", "uint16"):
        raise HistEqError(
            f"A PNG cannot hold {pixels.dtype}. Set the output type to uint8 or uint16, "
            "or save as TIFF."
        )
    [(_, plane)] = pieces(pixels, shape)
    plane = plane.reshape(pixels.shape[len(shape) - 2 :])
    plane = np.ascontiguousarray(plane[..., ::3] if description.gray_alpha else plane)
    encoded = imagecodecs.png_encode(
        plane * np.uint8(255) if plane.dtype == bool else plane
    )
    chunks = _chunk(b"tEXt", b"histeq\0" + recipe.encode())
    steps = description.named_steps()
    per_meter = [round(1 / (steps.get(a, Step(1)).to("meter") or math.inf)) for a in "XY"]
    if fits := all(count in _PIXELS_PER_METER for count in per_meter):
        chunks += _chunk(b"pHYs", struct.pack(">IIB", *per_meter, 1))
    path.write_bytes(encoded[:_PNG_HEAD] + chunks + encoded[_PNG_HEAD:])
    notes = ["PNG cannot hold its pixel size"] if "X" in steps and not fits else []
    if plane.dtype.itemsize == 2:
        notes.append(
            "a 16-bit PNG holds the values and no contrast limits; for the image as it is "
            "shown, use Save picture or napari-histeq render"
        )
    return notes


def _chunk(kind: bytes, body: bytes) -> bytes:
    checksum = struct.pack(">I", zlib.crc32(kind + body))
    return struct.pack(">I", len(body)) + kind + body + checksum
