"""OME-Zarr: versions 0.3 to 0.5 and plain arrays are read, and 0.4 is written.

Chunks are written here, and not by the zarr package. Its writes go on in a thread of
their own after Ctrl-C or an error, and would bring back a draft that was removed.
"""

import itertools
import json
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
import zarr

from ..core.errors import HistEqError
from ..core.pixels.jit import Array
from ..core.pixels.regions import Region, Shape, corner, cut, whole
from ..core.pixels.source import READ_LIMIT
from ..core.pixels.threads import steps
from .picture import Picture, Step, axis_letters, calibration, unlabelled

_CHUNK = 512
_BLOSC = {"id": "blosc", "cname": "lz4", "clevel": 5, "shuffle": 1, "blocksize": 0}
#: Levels are halved until the longer side is at most this.
_COARSEST_SIDE = 1024
_AXIS_TYPES = {"T": "time", "C": "channel"}


def read(path: Path) -> Picture:
    """Open an image, or the first one of a bioformats2raw folder."""
    node, note = zarr.open(path, mode="r"), ""
    if isinstance(node, zarr.Array):
        names = getattr(node.metadata, "dimension_names", None)
        letters = axis_letters(names or node.attrs.get("_ARRAY_DIMENSIONS", ()))
        return Picture([node], letters) if letters.endswith("YX") else unlabelled(node)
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
    path.mkdir()
    levels = [_Level(path / "0", tuple(data.shape[at] for at in order), data.dtype)]

    # Pieces that are whole chunks on both sides are decoded once.
    leading = picture.chunks[:-2]
    small = np.prod(leading, dtype=float) * _CHUNK**2 <= 4 * READ_LIMIT
    unit = (*(n if small else 1 for n in leading), _CHUNK, _CHUNK)
    for region, pixels in picture.pieces(unit):
        start = (*corner(region), 0)
        levels[0].put(tuple(start[at] for at in order), pixels.transpose(order))
    while max(levels[-1].shape[-2:]) > _COARSEST_SIDE:
        levels.append(levels[-1].halved(path / str(len(levels))))

    known = picture.named_steps()
    described = [(axes[at], known.get(axes[at], Step(1.0))) for at in order]
    multiscale = {
        "version": "0.4",
        "name": path.stem.removesuffix(".ome"),
        "axes": [
            {"name": axis.lower(), "type": _AXIS_TYPES.get(axis, "space")}
            | ({"unit": own.unit} if own.unit else {})
            for axis, own in described
        ],
        "datasets": [_dataset(level, described) for level in range(len(levels))],
    }
    _save(path / ".zgroup", zarr_format=2)
    _save(path / ".zattrs", multiscales=[multiscale], histeq=json.loads(recipe))


class _Level:
    """A new array in version 2 of Zarr, whose chunks are tiles of one plane."""

    def __init__(self, path: Path, shape: Shape, dtype: np.dtype[Any]) -> None:
        self.shape, self._path, self._dtype = shape, path, dtype
        self._tile = tuple(min(length, _CHUNK) for length in shape[-2:])
        self._chunks = (*(1 for _ in shape[:-2]), *self._tile)
        path.mkdir()
        _save(
            path / ".zarray",
            zarr_format=2,
            shape=shape,
            chunks=self._chunks,
            dtype=dtype.str,
            compressor=_BLOSC,
            fill_value=dtype.type(0).item(),
            order="C",
            filters=None,
            dimension_separator="/",
        )

    def put(self, start: Shape, pixels: Array) -> None:
        """Store pixels that begin at the corner of a chunk."""
        height, width = self._tile
        for *plane, y, x in itertools.product(
            *map(range, (0,) * pixels.ndim, pixels.shape, self._chunks)
        ):
            part = pixels[tuple(plane)][y : y + height, x : x + width]
            tile = np.zeros(self._tile, self._dtype)  # a chunk at the edge is full size
            tile[: part.shape[0], : part.shape[1]] = part
            index = np.add(start, (*plane, y, x)) // self._chunks
            file = self._path.joinpath(*map(str, index))
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(_compressed(tile))

    def halved(self, path: Path) -> "_Level":
        """Write the next level, from every other row and column of this one."""
        *leading, height, width = self.shape
        coarser = _Level(path, (*leading, -(-height // 2), -(-width // 2)), self._dtype)
        finer = zarr.open_array(self._path, mode="r")
        pieces = cut(whole(coarser.shape), READ_LIMIT // 4, coarser._chunks)
        for region in steps(pieces, "Writing coarser levels"):
            doubled: Region = tuple(slice(2 * p.start, 2 * p.stop) for p in region[-2:])
            coarser.put(corner(region), finer[*region[:-2], *doubled][..., ::2, ::2])
        return coarser


def _compressed(tile: Array) -> bytes:
    encoded: bytes = imagecodecs.blosc_encode(
        tile, _BLOSC["clevel"], compressor=_BLOSC["cname"], shuffle=_BLOSC["shuffle"]
    )
    return encoded


def _save(path: Path, **content: Any) -> None:
    path.write_text(json.dumps(content), encoding="utf-8")


def _attributes(group: Any) -> dict[str, Any]:
    return dict(group.attrs.get("ome", group.attrs))


def _dataset(level: int, described: list[tuple[str, Step]]) -> dict[str, Any]:
    scale = [own.size * (2**level if axis in "YX" else 1) for axis, own in described]
    transforms = [{"type": "scale", "scale": scale}]
    return {"path": str(level), "coordinateTransformations": transforms}
