"""TIFF files: ImageJ hyperstacks, OME-TIFF and plain ones."""

import itertools
import logging
import math
import operator
import re
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ..core.errors import HistEqError
from ..core.pixels.jit import Array
from .picture import UNITS, Picture, Step, axis_letters, step

#: Larger images are read piece by piece.
_MOST_LOADED_BYTES = 256 << 20
#: Classic TIFF ends at 4 GiB, of which some is kept for the headers.
_MOST_CLASSIC_BYTES = (1 << 32) - (1 << 27)
#: Larger planes are written in tiles.
_MOST_PLANE_PIXELS = 1 << 26
_TILE = 512
#: How tifffile's warnings tell of pixels that it could not find.
_LOSS = re.compile(
    "corrupted file|zeroed|missing files|failed to re|incompletely|segments, got|"
    "frames, got|no pages|invalid offset"
)
#: Many instruments write faulty tags of their own, which have five digits and no pixels.
_PRIVATE_TAG = re.compile(r"TiffTag \d{5} ")
_WIDENED = {"bool": "uint8", "float16": "float32"}
_RESOLUTION_UNITS = {2: "inch", 3: "centimeter", 4: "millimeter", 5: "micrometer"}


def read(path: Path, cleanup: ExitStack) -> Picture:
    """Open a file's first series."""
    with _refusing_damage():
        file = cleanup.enter_context(tifffile.TiffFile(path))
        series = file.series[0]
        if _end(series) > file.filehandle.size:
            raise HistEqError("The file is cut short. Copy or save it again.")
        if series.nbytes <= _MOST_LOADED_BYTES:
            data = series.asarray()
        elif series.dataoffset is not None:
            data = tifffile.memmap(path, mode="r")
        else:
            import zarr

            data = zarr.open(cleanup.enter_context(series.aszarr(level=0)), mode="r")
    photometric = series.keyframe.photometric
    samples = series.shape[-1] if series.axes.endswith("S") else 1
    rgb = samples in (3, 4) and photometric != tifffile.PHOTOMETRIC.SEPARATED
    axes = axis_letters(series.axes[:-1] if rgb else series.axes)
    known = _ome_steps(file) if file.is_ome else _tag_steps(file)
    if axes.count("?") == 1 and "Z" not in axes and file.is_imagej:
        axes = axes.replace("?", "Z")  # as ImageJ takes a stack that says no more
    steps = {at: known[a] for at, a in enumerate(axes) if known.get(a, Step(1)) != Step(1)}
    picture = Picture([data], axes, rgb, steps)
    if len(file.series) > 1:
        picture = picture.noting(f"only the first of its {len(file.series)} images is used")
    if photometric == tifffile.PHOTOMETRIC.MINISWHITE:
        picture = picture.noting("it shows 0 as white, and the output does not")
    return picture


def write(picture: Picture, path: Path, recipe: str, ome: bool) -> None:
    """Write an ImageJ hyperstack, or OME-TIFF if asked or if ImageJ's form falls short."""
    data, axes, steps = picture.levels[0], picture.named_axes(), picture.named_steps()
    dtype = np.dtype(_WIDENED.get(data.dtype.name, data.dtype))
    if dtype.name in ("int64", "uint64"):
        raise HistEqError(
            f"ImageJ and OME-TIFF files cannot hold {dtype}. Choose another output type, "
            "or save as OME-Zarr."
        )
    big = math.prod(data.shape) * dtype.itemsize > _MOST_CLASSIC_BYTES
    tiled = math.prod(picture.shape[-2:]) > _MOST_PLANE_PIXELS
    ome = ome or big or tiled or not _suits_imagej(picture, dtype)
    options: dict[str, Any] = {}
    if ome:
        metadata = {"Description": recipe, **_ome_metadata(steps)}
    else:
        metadata = {"Info": recipe, **_imagej_metadata(axes, steps)}
        options["resolution"] = [1 / steps.get(a, Step(1)).size for a in "XY"]
    parts = (part.astype(dtype, copy=False) for part in _parts(picture, tiled))
    with tifffile.TiffWriter(path, bigtiff=big, ome=ome, imagej=not ome) as file:
        file.write(
            # Given arrays, tifffile has NumPy write them, whose errors name no cause.
            parts if tiled else (part.tobytes() for part in parts),
            shape=data.shape,
            dtype=dtype,
            photometric="rgb" if picture.rgb else "minisblack",
            tile=(_TILE, _TILE) if tiled else None,
            metadata={"axes": axes + "S" * picture.rgb, **metadata},
            **options,
        )


def _parts(picture: Picture, tiled: bool) -> Iterator[Array]:
    """Yield the planes, or their tiles, in the order of the file."""
    *leading, height, width = picture.shape
    unit = [*(1 for _ in leading), *((_TILE, _TILE) if tiled else (height, width))]
    if leading and not tiled:  # a chunk that spans planes is decoded as seldom as can be
        unit[-3] = min(picture.chunks[-3], _MOST_PLANE_PIXELS // (height * width))
    for _, pixels in picture.pieces(tuple(unit)):
        for plane in pixels.reshape(-1, *pixels.shape[len(leading) :]):
            if not tiled:
                yield plane
                continue
            for y, x in itertools.product(*(range(0, n, _TILE) for n in plane.shape[:2])):
                yield plane[y : y + _TILE, x : x + _TILE]


def _suits_imagej(picture: Picture, dtype: np.dtype[Any]) -> bool:
    axes, steps = picture.named_axes(), picture.named_steps()
    types = ("uint8",) if picture.rgb else ("uint8", "uint16", "float32")
    in_order = list(axes) == sorted(axes, key="TZCYX".index)
    # Its pixel size is a fraction of two 32-bit numbers.
    moderate = all(1e-9 <= steps[axis].size <= 1e6 for axis in "YX" if axis in steps)
    return dtype.name in types and in_order and moderate


def _imagej_metadata(axes: str, steps: dict[str, Step]) -> dict[str, Any]:
    def unit(axis: str) -> str:
        name = steps.get(axis, Step(1)).unit
        return UNITS[name][1] if name else "frame" if axis == "T" else "pixel"

    metadata: dict[str, Any] = {"unit": unit("X")} if steps.keys() - {"T"} else {}
    metadata |= {
        f"{a.lower()}unit": unit(a) for a in axes if a in "ZY" and unit(a) != unit("X")
    }
    if "Z" in steps:
        metadata["spacing"] = steps["Z"].size
    if "T" in steps:
        metadata |= {"finterval": steps["T"].size, "tunit": unit("T")}
    return metadata


def _ome_key(axis: str) -> str:
    return "TimeIncrement" if axis == "T" else f"PhysicalSize{axis}"


def _ome_metadata(steps: dict[str, Step]) -> dict[str, Any]:
    metadata: dict[str, Any] = {}
    for axis, own in steps.items():
        if own.unit or axis != "T":  # OME has no time without a unit
            metadata[_ome_key(axis)] = own.size
            metadata[f"{_ome_key(axis)}Unit"] = UNITS[own.unit][0] if own.unit else "pixel"
    return metadata


def _ome_steps(file: Any) -> dict[str, Step]:
    image = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]
    pixels = (image[0] if isinstance(image, list) else image)["Pixels"]
    return {
        axis: step(pixels[key], pixels.get(f"{key}Unit", "s" if axis == "T" else "µm"))
        for axis in "TZYX"
        if (key := _ome_key(axis)) in pixels
    }


def _tag_steps(file: Any) -> dict[str, Step]:
    page, imagej = file.pages.first, file.imagej_metadata or {}
    unit = imagej.get("unit") or _RESOLUTION_UNITS.get(int(page.resolutionunit))
    steps = {
        axis: step(1 / per_unit, imagej.get(f"{axis.lower()}unit", unit))
        for axis, per_unit in zip("XY", page.resolution, strict=True)
        if per_unit and (per_unit != 1 or "unit" in imagej)
    }
    if "spacing" in imagej or "unit" in imagej:
        steps["Z"] = step(imagej.get("spacing", 1), imagej.get("zunit", unit))
    if imagej.get("finterval"):
        steps["T"] = step(imagej["finterval"], imagej.get("tunit", "sec"))
    return steps


def _end(series: Any) -> int:
    """Return how long a file must be to hold the last pixels of a series."""
    if series.dataoffset is not None:
        return int(series.dataoffset + series.nbytes)
    last = series.pages[-1]
    if last is None or last.parent is not series.parent:
        return 0
    return int(max(map(operator.add, last.dataoffsets, last.databytecounts)))


@contextmanager
def _refusing_damage() -> Iterator[None]:
    """Raise for the damage that tifffile only logs before it returns what it could read."""
    handler, logger = BufferingHandler(1 << 20), logging.getLogger("tifffile")
    thread = threading.get_ident()
    handler.addFilter(lambda record: record.thread == thread)
    handler.addFilter(lambda record: not _PRIVATE_TAG.search(record.getMessage()))
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        for record in handler.buffer:  # it says more than an error that followed from it
            message = re.sub("^<.*?> ", "", record.getMessage())
            if record.levelno >= logging.ERROR or _LOSS.search(message):
                raise HistEqError(f"The file is damaged or cut short ({message}).")
