"""OME-Zarr: versions 0.3 to 0.5 and plain arrays are read, and 0.4 is written."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from ..core.errors import HistEqError
from ..core.regions import Region, Shape, cut, whole
from ..core.source import READ_LIMIT
from ..core.threads import steps
from .picture import Picture, Step, axis_letters, calibration

_CHUNK = 512
#: Levels are halved until the longer side is at most this.
_COARSEST_SIDE = 1024
_AXIS_TYPES = {"T": "time", "C": "channel"}


def read(path: Path) -> Picture:
    """Open an image, or the first one of a bioformats2raw folder."""
    node, note = zarr.open(str(path), mode="r"), ""
    if isinstance(node, zarr.Array):
        rgb = node.ndim > 2 and node.shape[-1] in (3, 4)
        return Picture([node], "?" * (node.ndim - rgb), rgb)
    if "bioformats2raw.layout" in _attributes(node):
        note = "only the first of its images is used" if "1" in node else ""
        node = node["0"]
    if "multiscales" not in _attributes(node):
        raise HistEqError("This Zarr group is not an image. Name an image inside it.")
    scales = _attributes(node)["multiscales"][0]
    levels = [node[level["path"]] for level in scales["datasets"]]
    described = scales.get("axes") or list("tczyx")[-levels[0].ndim :]
    axes = [{"name": axis} if isinstance(axis, str) else axis for axis in described]
    scale = np.ones(len(axes))
    for holder in (scales["datasets"][0], scales):
        for transform in holder.get("coordinateTransformations", []):
            scale *= transform.get("scale", 1)
    letters = axis_letters(
        [a["type"] if a.get("type") in _AXIS_TYPES.values() else a["name"] for a in axes]
    )
    known = calibration(scale.tolist(), [axis.get("unit") for axis in axes])
    return Picture(levels, letters, False, known, note)


def write(picture: Picture, path: Path, recipe: str) -> None:
    """Write a pyramid with its axes in the order TCZYX; R, G and B become channels."""
    data, axes = picture.levels[0], picture.named_axes() + "C" * picture.rgb
    if axes.count("C") > 1:
        raise HistEqError("OME-Zarr cannot hold RGB and channels at once. Use OME-TIFF.")
    order = sorted(range(len(axes)), key=lambda at: "TCZYX".index(axes[at]))
    group = zarr.open_group(str(path), mode="w", zarr_format=2)
    levels = [_create(group, 0, tuple(data.shape[at] for at in order), data.dtype)]

    # Pieces that are whole chunks on both sides are decoded and encoded once.
    leading = getattr(data, "chunks", picture.shape)[: len(picture.shape) - 2]
    small = np.prod(leading, dtype=float) * _CHUNK**2 <= 4 * READ_LIMIT
    unit = (*(n if small else 1 for n in leading), _CHUNK, _CHUNK)
    for region, pixels in picture.pieces(unit):
        region += (slice(None),) * picture.rgb
        levels[0][tuple(region[at] for at in order)] = pixels.transpose(order)
    while max(levels[-1].shape[-2:]) > _COARSEST_SIDE:
        levels.append(_halved(group, len(levels), levels[-1]))

    known = picture.named_steps()
    described = [(axes[at], known.get(axes[at], Step(1.0))) for at in order]
    multiscale = {
        "version": "0.4",
        "name": path.name.split(".")[0],
        "axes": [
            {"name": axis.lower(), "type": _AXIS_TYPES.get(axis, "space")}
            | ({"unit": own.unit} if own.unit else {})
            for axis, own in described
        ],
        "datasets": [_dataset(level, described) for level in range(len(levels))],
    }
    group.attrs.update(multiscales=[multiscale], histeq=json.loads(recipe))


def _attributes(group: Any) -> dict[str, Any]:
    return dict(group.attrs.get("ome", group.attrs))


def _create(group: Any, level: int, shape: Shape, dtype: Any) -> Any:
    return group.create_array(
        str(level),
        shape=shape,
        dtype=dtype,
        chunks=(*(1 for _ in shape[:-2]), *(min(n, _CHUNK) for n in shape[-2:])),
        chunk_key_encoding={"name": "v2", "separator": "/"},
        compressors={"id": "blosc", "cname": "lz4", "clevel": 5, "shuffle": 1},
    )


def _halved(group: Any, level: int, finer: Any) -> Any:
    *leading, height, width = finer.shape
    coarser = _create(
        group, level, (*leading, -(-height // 2), -(-width // 2)), finer.dtype
    )
    pieces = cut(whole(coarser.shape), READ_LIMIT // 4, coarser.chunks)
    for region in steps(pieces, "Writing coarser levels"):
        doubled: Region = tuple(slice(2 * p.start, 2 * p.stop) for p in region[-2:])
        coarser[region] = finer[(*region[:-2], *doubled)][..., ::2, ::2]
    return coarser


def _dataset(level: int, described: list[tuple[str, Step]]) -> dict[str, Any]:
    scale = [own.size * (2**level if axis in "YX" else 1) for axis, own in described]
    transforms = [{"type": "scale", "scale": scale}]
    return {"path": str(level), "coordinateTransformations": transforms}
