"""DICOM slides: tiles as planes, and the files of a series as the levels of a pyramid."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...core.errors import HistEqError
from ...core.pixels.jit import Array
from ...core.pixels.regions import Region, Shape
from .. import arrays
from ..description import Channel, ImageDescription
from ..series import Image
from ..units import Step
from . import dicom_pixels
from .dicom_frames import Frame
from .dicom_tiles import Tiles

#: Small tiles are read together, in pieces of about this side.
_PIECE = 512


def group(frames: Sequence[Frame]) -> list[list[Frame]]:
    """Sort tiled files into pyramids, finest first. A slide's label is left out."""
    volumes = {f.file.series_uid for f in frames if _tiles(f).flavor == "VOLUME"}
    groups: list[list[Frame]] = []
    for frame in sorted(frames, key=lambda frame: -_tiles(frame).shape[-1]):
        if _tiles(frame).flavor != "VOLUME" and frame.file.series_uid in volumes:
            continue
        levels = next((found for found in groups if _is_next_level(found[-1], frame)), None)
        if levels is None:
            groups.append(levels := [])
        levels.append(frame)
    return groups


def shape(frame: Frame) -> Shape:
    """Return the shape of a file's image, without leading axes of length 1."""
    *leading, height, width = _tiles(frame).shape
    return (*(n for n in leading if n > 1), height, width, *frame.file.plane[2:])


def read(levels: Sequence[Frame], title: str) -> Image:
    """Open a pyramid."""
    for frame in levels:
        if frame.file.fault:
            raise HistEqError(frame.file.fault)
    finest, tiles = levels[0], _tiles(levels[0])
    sample = dicom_pixels.decode(finest)
    lazy = math.prod(shape(finest)) * sample.itemsize > arrays.MOST_LOADED_BYTES
    axes = "".join(a for a, n in zip("CZ", tiles.shape, strict=False) if n > 1) + "YX"
    sizes = dict(zip("YX", finest.spacing or (), strict=False))
    if "Z" in axes:
        sizes["Z"] = finest.slice_spacing or 0
    rgb = sample.ndim == 3
    description = ImageDescription(
        axes,
        rgb,
        channels=() if rgb else tuple(map(Channel, tiles.path_names)),
        inverted=finest.file.inverted,
        modality=finest.file.modality or None,
        name=title,
        compressed=True,
        multiscale=len(levels) > 1,
    ).with_steps({axis: Step(size * 1000, "micrometer") for axis, size in sizes.items()})
    if tiles.frames and (lacking := math.prod(tiles.grid) - len(tiles.frames)):
        description = description.noting(f"{lacking} of its tiles were not scanned")
    return Image([_level(frame, sample, lazy) for frame in levels], description)


def _tiles(frame: Frame) -> Tiles:
    assert frame.file.tiles
    return frame.file.tiles


def _is_next_level(finer: Frame, frame: Frame) -> bool:
    """Tell whether a file shows the same field as another, with fewer pixels."""
    above, below = _tiles(finer).shape, _tiles(frame).shape
    kinds = {(f.file.series_uid, f.file.plane[2:], f.file.bits) for f in (finer, frame)}
    if len(kinds) > 1 or above[:2] != below[:2] or below[-1] >= above[-1]:
        return False
    if not (finer.spacing and frame.spacing):
        return False
    extents = np.multiply(above[2:], finer.spacing), np.multiply(below[2:], frame.spacing)
    return bool(np.allclose(*extents, rtol=0.02, atol=max(frame.spacing)))


def _level(frame: Frame, sample: Array, lazy: bool) -> Any:
    tiles, samples = _tiles(frame), sample.shape[2:]
    sides = [side * max(_PIECE // side, 1) for side in frame.file.plane[:2]]
    dtype = sample.dtype.newbyteorder("=")
    read = partial(_piece, frame, samples, dtype)
    piece = (1, 1, *sides, *samples)
    data = arrays.from_pieces(read, (*tiles.shape, *samples), dtype, piece, lazy)
    return data[tuple(0 if length == 1 else slice(None) for length in tiles.shape[:2])]


def _piece(frame: Frame, samples: Shape, dtype: np.dtype[Any], region: Region) -> Array:
    tiles, (height, width) = _tiles(frame), frame.file.plane[:2]
    path, depth, rows, columns = region[:4]
    blank = np.iinfo(dtype).max if samples else 0  # bare glass is white in bright field
    extent = rows.stop - rows.start, columns.stop - columns.start
    piece = np.full((*extent, *samples), blank, dtype)
    for y, x in itertools.product(range(0, extent[0], height), range(0, extent[1], width)):
        row, column = (rows.start + y) // height, (columns.start + x) // width
        place = (path.start, depth.start, row, column)
        if tiles.frames is None:
            index = int(np.ravel_multi_index(place, tiles.grid))
        elif (index := tiles.frames.get(place, -1)) < 0:
            continue
        tile = dicom_pixels.decode(replace(frame, index=index))
        piece[y : y + height, x : x + width] = tile[: extent[0] - y, : extent[1] - x]
    return piece
