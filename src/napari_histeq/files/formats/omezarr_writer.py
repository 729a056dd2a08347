"""Writing OME-Zarr 0.4.

Chunks are written here, and not by the zarr package. Its writes go on in a thread of
their own after Ctrl-C or an error, and would bring back a draft that was removed.
"""

import itertools
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
import zarr

from ...core.errors import HistEqError
from ...core.pixels.jit import Array
from ...core.pixels.regions import Region, Shape, corner, cut, whole
from ...core.pixels.source import READ_LIMIT, Sliceable, chunk_shape
from ...core.pixels.threads import steps
from .. import arrays
from ..channels import visible_at_first
from ..description import RED_GREEN_BLUE, WHITE, Channel, ImageDescription
from ..units import Step
from .omezarr import AXIS_TYPES

_CHUNK = 512
_BLOSC: dict[str, Any] = {
    "id": "blosc",
    "cname": "lz4",
    "clevel": 5,
    "shuffle": 1,
    "blocksize": 0,
}
#: Levels are halved until the longer side is at most this.
_COARSEST_SIDE = 1024


def write(
    pixels: Sliceable, description: ImageDescription, path: Path, recipe: str
) -> list[str]:
    """Write a pyramid with its axes in the order TCZYX; R, G and B become channels."""
    axes = description.named_axes() + ("C" if description.rgb else "")
    if axes.count("C") > 1:
        raise HistEqError("OME-Zarr cannot hold RGB and channels at once. Use OME-TIFF.")
    order = sorted(range(len(axes)), key=lambda at: "TCZYX".index(axes[at]))
    path.mkdir()
    levels = [_Level(path / "0", tuple(pixels.shape[at] for at in order), pixels.dtype)]
    extremes = arrays.Extremes(pixels.shape, axes.index("C") if "C" in axes else None)

    # Pieces that are whole chunks on both sides are decoded once.
    leading = chunk_shape(pixels)[: len(description.axes) - 2]
    small = np.prod(leading, dtype=float) * _CHUNK**2 <= 4 * READ_LIMIT
    unit = (*(n if small else 1 for n in leading), _CHUNK, _CHUNK)
    for region, piece in arrays.pieces(pixels, unit):
        start = (*corner(region), 0)
        levels[0].put(tuple(start[at] for at in order), piece.transpose(order))
        extremes.add(region, piece)
    while max(levels[-1].shape[-2:]) > _COARSEST_SIDE:
        levels.append(levels[-1].halved(path / str(len(levels))))

    known, origin = description.named_steps(), description.named_origin()
    described = [(axes[at], known.get(axes[at], Step(1.0))) for at in order]
    multiscale = {
        "version": "0.4",
        "name": description.name or "enhanced",
        "axes": [
            {"name": axis.lower(), "type": AXIS_TYPES.get(axis, "space")}
            | ({"unit": found.unit} if found.unit else {})
            for axis, found in described
        ],
        "datasets": [_dataset(n, described, origin) for n in range(len(levels))],
    }
    attributes = {"multiscales": [multiscale], "histeq": json.loads(recipe)}
    channels, spans = description.channels, extremes.spans
    if description.rgb:
        limits = channels[0].contrast_limits if channels else None
        colors = [
            Channel("", c, contrast_limits=limits, visible=True) for c in RED_GREEN_BLUE
        ]
        channels = (*colors, Channel(visible=False))[: len(spans)]
    if len(channels) == len(spans) and set(channels) != {Channel()}:
        attributes["omero"] = _omero(channels, spans)
    write_group(path, attributes)
    if any(channel.lut for channel in channels):
        return ["OME-Zarr keeps only the last colour of a colour map"]
    return []


def write_group(path: Path, attributes: Mapping[str, Any]) -> None:
    """Make a folder a group."""
    path.mkdir(exist_ok=True)
    _save(path / ".zgroup", zarr_format=2)
    _save(path / ".zattrs", **attributes)


def _omero(
    channels: Sequence[Channel], spans: Sequence[tuple[float, float]]
) -> dict[str, Any]:
    marked = [channel.visible for channel in channels]
    active = visible_at_first(channels) if None in marked else marked
    listed = []
    for channel, (lo, hi), shown in zip(channels, spans, active, strict=True):
        start, end = map(float, channel.contrast_limits or (lo, hi))
        entry = {
            "color": bytes(channel.color or WHITE).hex().upper(),
            "window": {
                "min": min(lo, start),
                "max": max(hi, end),
                "start": start,
                "end": end,
            },
            "active": bool(shown),
        }
        listed.append(entry | {"label": channel.name} if channel.name else entry)
    return {"channels": listed, "rdefs": {"model": "color"}}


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
            pixels = np.asarray(finer[*region[:-2], *doubled])
            coarser.put(corner(region), pixels[..., ::2, ::2])
        return coarser


def _compressed(tile: Array) -> bytes | bytearray:
    return imagecodecs.blosc_encode(
        tile,  # type: ignore[arg-type]  # any buffer will do, and this one has an item size
        _BLOSC["clevel"],
        compressor=_BLOSC["cname"],
        shuffle=_BLOSC["shuffle"],
    )


def _save(path: Path, **content: Any) -> None:
    path.write_text(json.dumps(content), encoding="utf-8")


def _dataset(
    level: int, described: list[tuple[str, Step]], origin: Mapping[str, float]
) -> dict[str, Any]:
    scale = [found.size * (2**level if axis in "YX" else 1) for axis, found in described]
    transforms = [{"type": "scale", "scale": scale}]
    if any(origin.values()):
        moved = [origin.get(axis, 0.0) for axis, _ in described]
        transforms.append({"type": "translation", "translation": moved})
    return {"path": str(level), "coordinateTransformations": transforms}
