"""TIFF files: ImageJ hyperstacks, OME-TIFF and plain ones."""

import itertools
import logging
import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ..core.errors import HistEqError
from ..core.jit import Array
from .picture import UNITS, Picture, Step, axis_letters, step

#: Larger images are read piece by piece.
_MOST_LOADED_BYTES = 256 << 20
#: Classic TIFF ends at 4 GiB, of which some is kept for the headers.
_MOST_CLASSIC_BYTES = (1 << 32) - (1 << 27)
#: Larger planes are written in tiles.
_MOST_PLANE_PIXELS = 1 << 26
_TILE = 512
_RESOLUTION_UNITS = {2: "inch", 3: "centimeter", 4: "millimeter", 5: "micrometer"}


def read(path: Path, cleanup: ExitStack) -> Picture:
    """Open a file's first series."""
    with _refusing_damage():
        file = cleanup.enter_context(tifffile.TiffFile(path))
        series = file.series[0]
        if series.nbytes <= _MOST_LOADED_BYTES:
            data = series.asarray()
        elif series.dataoffset is not None:
            data = tifffile.memmap(path, mode="r")
        else:
            import zarr

            data = zarr.open(cleanup.enter_context(series.aszarr(level=0)), mode="r")
    rgb = series.axes.endswith("S") and series.shape[-1] in (3, 4)
    axes = axis_letters(series.axes[:-1] if rgb else series.axes)
    known = _ome_steps(file) if file.is_ome else _tag_steps(file)
    steps = {at: known[letter] for at, letter in enumerate(axes) if letter in known}
    count = len(file.series)
    note = f"only the first of its {count} images is used" if count > 1 else ""
    return Picture([data], axes, rgb, steps, note)


def write(picture: Picture, path: Path, recipe: str, ome: bool) -> None:
    """Write an ImageJ hyperstack, or OME-TIFF if asked or if ImageJ's form falls short."""
    data, axes, steps = picture.levels[0], picture.named_axes(), picture.named_steps()
    dtype = np.dtype(np.uint8 if data.dtype == bool else data.dtype)
    if dtype.name in ("int64", "uint64", "float16"):
        raise HistEqError(
            f"OME-TIFF cannot hold {dtype}. Choose another output type, or OME-Zarr."
        )
    big = math.prod(data.shape) * dtype.itemsize > _MOST_CLASSIC_BYTES
    tiled = math.prod(picture.shape[-2:]) > _MOST_PLANE_PIXELS
    ome = ome or big or tiled or not _suits_imagej(picture, dtype)
    options: dict[str, Any] = {}
    if ome:
        metadata = {"Description": recipe, **_ome_metadata(steps)}
    else:
        metadata = {"Info": recipe, **_imagej_metadata(steps)}
        options["resolution"] = [1 / steps.get(a, Step(1)).size for a in "XY"]
    with tifffile.TiffWriter(path, bigtiff=big, ome=ome, imagej=not ome) as file:
        file.write(
            (part.astype(dtype, copy=False) for part in _parts(picture, tiled)),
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
    unit = (*(1 for _ in leading), _TILE if tiled else height, width)
    for _, pixels in picture.pieces(unit):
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
    one_unit = len({own.unit for axis, own in steps.items() if axis in "ZYX"}) < 2
    return dtype.name in types and in_order and one_unit


def _imagej_metadata(steps: dict[str, Step]) -> dict[str, Any]:
    metadata: dict[str, Any] = {}
    for axis, own in steps.items():
        if axis in "ZT":
            metadata["spacing" if axis == "Z" else "finterval"] = own.size
        if own.unit:
            metadata["tunit" if axis == "T" else "unit"] = UNITS[own.unit][1]
    return metadata


def _ome_key(axis: str) -> str:
    return "TimeIncrement" if axis == "T" else f"PhysicalSize{axis}"


def _ome_metadata(steps: dict[str, Step]) -> dict[str, Any]:
    metadata: dict[str, Any] = {}
    for axis, own in steps.items():
        metadata[_ome_key(axis)] = own.size
        if own.unit or axis != "T":  # left out, a length would be read as µm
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


@contextmanager
def _refusing_damage() -> Iterator[None]:
    """Raise for the damage that tifffile only logs before it returns what it could read."""
    handler, logger = BufferingHandler(1 << 20), logging.getLogger("tifffile")
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
    for record in handler.buffer:
        message = record.getMessage()
        if record.levelno >= logging.ERROR or "corrupted" in message:
            raise HistEqError(f"The file is damaged or cut short: {message}")
