"""Writing a result in any format, whole or not at all, and never over an input."""

import importlib
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ..core import recipe_format
from ..core.atomic import replacing_together
from ..core.errors import HistEqError
from ..core.pixels.levels import type_span
from ..core.pixels.source import Sliceable, chunk_shape
from ..core.running.on_demand import Enhancement, Pyramid
from ..core.running.result_array import ResultArray
from . import names
from .arrays import Mapped, Reordered, pieces, reading
from .description import ImageDescription

_WRITERS = {
    "ome-tiff": "tiff_writer",
    "tiff": "tiff_writer",
    "ome-zarr": "omezarr_writer",
    "png": "photo",
}
_PICTURE_ENDINGS = (".gif", ".jpeg", ".jpg", ".mp4", ".pdf", ".svg")


def sidecar(path: Path) -> Path:
    """Return where the recipe of an output is kept."""
    return path.with_name(f"{path.name}.histeq.json")


def full_resolution(enhancement: Enhancement) -> ResultArray:
    """Return an enhancement's finest level, to be exported. Call it off the GUI thread."""
    if enhancement.plan.spatial and enhancement.fitted_level:  # it would be an enlargement
        finest = Pyramid(enhancement.pyramid.levels[:1])
        enhancement = Enhancement(finest, enhancement.settings)
    plan = enhancement.plan
    if all(plan.shape[axis] == 1 for axis in plan.others):
        # As part of the first read, whole-stack statistics would show no progress.
        with reading((OSError, RuntimeError)):
            enhancement.mapping((0,) * len(plan.others))
    return ResultArray(enhancement)


def export(
    pixels: Sliceable, description: ImageDescription, recipe: Mapping[str, Any], path: Path
) -> list[str]:
    """Stream pixels to a file, with a stored recipe inside it and beside it.

    Returns notes on what the file could not hold.
    """
    kind = check_output(path)
    with replacing_together([path, sidecar(path)]) as (draft, beside):
        beside.write_text(recipe_format.to_json(dict(recipe)), encoding="utf-8")
        return write(pixels, description, recipe, draft, kind)


def check_output(path: Path) -> str:
    """Return the format that an output's name asks for, if it can be written there."""
    if (kind := names.format_of(path)) is None:
        endings = ", ".join(endings[0] for endings in names.FORMATS.values())
        message = f"{path.name} has no known ending. Use one of {endings}."
        if path.suffix.lower() in _PICTURE_ENDINGS:
            message += (
                " For a picture or a movie, use Save picture or napari-histeq render."
            )
        raise HistEqError(message)
    if path.is_dir() and not (kind == "ome-zarr" and names.is_zarr(path)):
        raise HistEqError(f"{path} is a folder that holds no image. Choose another name.")
    return kind


def write(
    pixels: Sliceable,
    description: ImageDescription,
    recipe: Mapping[str, Any],
    draft: Path,
    kind: str,
) -> list[str]:
    """Write to a path that is free, and return notes on what is lost."""
    notes = []
    if description.inverted:
        pixels, description = _reversed_values(pixels, description)
        notes.append("its values are reversed, so that every program shows it alike")
    pixels, description = _plane_last(pixels, description)
    if description.axes[-2:] not in ("YX", "??"):
        notes.append(f"its {description.axes[-2:]} planes are written as YX")
    named = zip(description.axes[:-2], description.named_axes(), strict=False)
    if (given := [new for old, new in named if old != new]) and kind != "png":
        notes.append(f"an axis without a name is written as {' and '.join(given)}")
    module = importlib.import_module(f"{__package__}.formats.{_WRITERS.get(kind, kind)}")
    notes += module.write(pixels, description, draft, json.dumps(recipe))
    return notes + _losses(description, kind)


def _losses(description: ImageDescription, kind: str) -> list[str]:
    pictorial = kind in ("tiff", "ome-tiff", "ome-zarr")
    named = any(c.name or c.color for c in description.channels)
    placed = description.affine is not None
    limits = any(c.contrast_limits for c in description.channels)
    lost = {
        "its contrast limits": limits and kind in ("ome-tiff", "nrrd", "mrc"),
        "its place in the patient": placed and kind not in ("nifti", "nrrd"),
        "its channels' names and colours": named and not pictorial,
        "its ImageJ Info": bool(description.info) and kind not in ("tiff", "ome-tiff"),
        "its coarser levels": description.multiscale and not pictorial,
    }
    listed = ", ".join(what for what, applies in lost.items() if applies)
    return [f"{names.TITLES[kind]} does not keep {listed}"] if listed else []


def _plane_last(
    pixels: Sliceable, description: ImageDescription
) -> tuple[Sliceable, ImageDescription]:
    """Move what follows the plane, such as interleaved channels, before it."""
    axes, order = description.axes, list(range(len(description.axes)))
    if description.stored_axes and not axes.endswith("YX"):
        order.sort(key=lambda at: "?TCZYX".index(axes[at]))
    elif len(axes) > 2 and axes[-1] == "C" and not description.rgb:
        order.insert(-2, order.pop())
    else:
        return pixels, description
    colour = range(len(order), len(pixels.shape))
    return Reordered(pixels, [*order, *colour]), description.select(order)


def _reversed_values(
    pixels: Sliceable, description: ImageDescription
) -> tuple[Sliceable, ImageDescription]:
    """Turn low values into high ones. Few programs heed a tag that asks for that."""
    dtype, top = pixels.dtype, 2 ** (description.bits or 0) - 1
    total: Any = None
    if dtype.kind == "f" or (dtype.kind == "u" and 0 < top < np.iinfo(dtype).max):
        lo, hi = np.inf, -np.inf
        for _, part in pieces(pixels, chunk_shape(pixels)):
            finite = part[np.isfinite(part)]
            if finite.size:
                lo, hi = min(lo, float(finite.min())), max(hi, float(finite.max()))
        if dtype.kind == "f":
            total = dtype.type(lo + hi if lo <= hi else 0)
        elif hi <= top:
            total = dtype.type(top)

    def reverse(values: Any) -> Any:
        turned = ~values if total is None else total - values
        if description.gray_alpha:
            turned[..., 3] = values[..., 3]
        return turned

    # ~value swaps the two ends of the type.
    ends = float(sum(type_span(dtype)) if total is None else total)
    channels = tuple(
        replace(channel, contrast_limits=(ends - shown[1], ends - shown[0]))
        if (shown := channel.contrast_limits)
        else channel
        for channel in description.channels
    )
    return Mapped(pixels, reverse), replace(description, channels=channels)


def protect(inputs: Iterable[Path], outputs: Sequence[Path]) -> None:
    """Refuse outputs that are an input, lie inside one, or hold one."""
    inputs = list(dict.fromkeys(inputs))
    identity = cache(_identity)  # thousands of files lie in the same few folders
    read = {identity(path): path for path in inputs}
    folders = {_real(path).parent: path for path in inputs}
    holding = {identity(up): path for f, path in folders.items() for up in (f, *f.parents)}
    for output in outputs:
        real = _real(output)
        hits = [read.get(identity(place)) for place in (real, *real.parents)]
        if hit := next(filter(None, hits), holding.get(identity(real))):
            raise HistEqError(
                f"{output} would overwrite the input {hit}. Choose another place for it."
            )


def _real(path: Path) -> Path:
    """Follow links and "..", also through folders that are yet to be made."""
    return Path(os.path.realpath(path))


def _identity(path: Path) -> object:
    """Identify a file through links and letter case."""
    with suppress(OSError):
        if (status := path.stat()).st_ino:  # some network drives give all files 0
            return status.st_dev, status.st_ino
    return _real(path)
