"""Zeiss's CZI. Each scene is a series, and the tiles of a mosaic are laid side by side."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import imagecodecs
import numpy as np

from ...core.errors import HistEqError
from ...core.pixels.jit import Array
from ...core.pixels.regions import Region, Shape
from .. import arrays
from ..description import Channel, ImageDescription
from ..handles import Handle
from ..series import Image, Series, library
from ..units import Step

#: Scenes, blocks of an experiment, and views from other angles are images of their own.
_APART = "SBVR"
#: Illumination and phase come before time, depth and channel.
_LEADING = "IHTZC"
#: A mosaic is read in pieces of at most this side.
_PIECE = 4096
#: The compressions that czifile decodes, and the two kinds of Zstandard.
_DECODED, _ZSTD, _ZSTD_WITH_HEADER = (0, 1, 4), 5, 6


@dataclass(frozen=True)
class _Tile:
    """A subblock at full resolution: its number in the directory, and its extent."""

    number: int
    start: dict[str, int]
    size: dict[str, int]


def list_series(path: Path) -> list[Series]:
    """List the scenes."""
    scenes: dict[Shape, list[_Tile]] = {}
    with _open(path) as file:
        entries = file.subblock_directory
        # Where tiles overlap, the later one lies on top.
        for number, entry in sorted(
            enumerate(entries), key=lambda x: x[1].mosaic_index or 0
        ):
            if tuple(entry.stored_shape) == tuple(entry.shape):  # no level of a pyramid
                start, size = (
                    dict(zip(entry.axes, map(int, values), strict=True))
                    for values in (entry.start, entry.shape)
                )
                key = tuple(start.get(axis, 0) for axis in _APART)
                scenes.setdefault(key, []).append(_Tile(number, start, size))
    found = []
    for at, (_, tiles) in enumerate(sorted(scenes.items())):
        title = f"scene {at}" if len(scenes) > 1 else ""
        shape = tuple(len(span) for span in _extent(tiles).values())
        read = partial(_read, path, tiles, title)
        found.append(Series(path, read, (), str(at), title, shape=shape))
    return found


def _open(path: Path) -> Any:
    file = library("czifile", '"czifile<2026"', "CZI").CziFile(str(path))
    places = file.header.directory_position, file.header.metadata_position
    if not places[0] or max(places) + 32 > path.stat().st_size:
        file.close()
        raise HistEqError("The file is cut short. Copy or save it again.")
    return file


def _extent(tiles: Sequence[_Tile]) -> dict[str, range]:
    """Return the span of the plane, and of each other axis that has several samples."""
    spans = {
        axis: range(
            min(tile.start.get(axis, 0) for tile in tiles),
            max(tile.start.get(axis, 0) + tile.size.get(axis, 1) for tile in tiles),
        )
        for axis in _LEADING + "YX"
    }
    return {axis: span for axis, span in spans.items() if len(span) > 1 or axis in "YX"}


class _Scene:
    """The tiles of each plane of a scene."""

    def __init__(self, path: Path, tiles: Sequence[_Tile]) -> None:
        self.handle = Handle(partial(_open, path))
        self.spans = _extent(tiles)
        self.leading = list(self.spans)[:-2]
        self.planes: dict[Shape, list[_Tile]] = {}
        for tile in tiles:
            covered = (
                range(tile.start[a], tile.start[a] + tile.size[a]) for a in self.leading
            )
            for index in itertools.product(*covered):
                self.planes.setdefault(index, []).append(tile)
        directory = self.handle.get().subblock_directory
        entries = [directory[tile.number] for tile in tiles]
        types = {np.dtype(entry.dtype) for entry in entries}
        if unknown := {e.compression for e in entries} - {
            *_DECODED,
            _ZSTD,
            _ZSTD_WITH_HEADER,
        }:
            raise HistEqError(
                f"Its compression ({unknown.pop()}) is not known. Save it uncompressed."
            )
        if len({dtype.shape for dtype in types}) > 1:
            raise HistEqError("It mixes colour and gray channels. Save them apart in ZEN.")
        self.samples: Shape = next(iter(types)).shape
        self.dtype = np.result_type(*(dtype.base for dtype in types))

    def read(self, region: Region) -> Array:
        at = {
            axis: span[part]
            for (axis, span), part in zip(self.spans.items(), region, strict=False)
        }
        piece = np.zeros((len(at["Y"]), len(at["X"]), *self.samples), self.dtype)
        for tile in self.planes.get(tuple(at[axis][0] for axis in self.leading), []):
            source, target = {}, []
            for axis in "YX":
                first = max(at[axis].start, tile.start[axis])
                last = min(at[axis].stop, tile.start[axis] + tile.size[axis])
                source[axis] = slice(first - tile.start[axis], last - tile.start[axis])
                target.append(slice(first - at[axis].start, last - at[axis].start))
            if all(part.start < part.stop for part in target):
                key = [
                    source.get(a, at[a][0] - tile.start[a] if a in at else 0)
                    for a in list(tile.start)[:-1]
                ]
                part = self._decoded(tile)[*key]
                if list(tile.start).index("Y") > list(tile.start).index("X"):
                    part = part.swapaxes(0, 1)
                piece[*target] = part if self.samples else part[..., 0]
        return piece

    def _decoded(self, tile: _Tile) -> Array:
        with self.handle as file:
            entry = file.subblock_directory[tile.number]
            if entry.compression in _DECODED:
                return np.asarray(entry.data_segment().data(resize=False))
            raw = entry.data_segment().data(raw=True)
        head = raw[0] if entry.compression == _ZSTD_WITH_HEADER else 0
        data = np.frombuffer(imagecodecs.zstd_decode(raw[head:]), np.uint8)
        if head == 3 and raw[2] & 1:  # all low bytes come before all high bytes
            data = data.reshape(2, -1).T.ravel()
        values: Array = data.view(np.dtype(entry.dtype).base).reshape(entry.stored_shape)
        return values[..., [2, 1, 0, 3][: values.shape[-1]]] if self.samples else values


def _read(path: Path, tiles: Sequence[_Tile], name: str) -> Image:
    scene = _Scene(path, tiles)
    lengths = [len(span) for span in scene.spans.values()]
    piece = (*(1 for _ in scene.leading), *(min(n, _PIECE) for n in lengths[-2:]))
    shape = (*lengths, *scene.samples)
    root = ElementTree.fromstring(scene.handle.get().metadata() or "<none/>")
    data = arrays.from_pieces(scene.read, shape, scene.dtype, (*piece, *scene.samples))
    axes = "".join(axis if axis in "TZCYX" else "?" for axis in scene.spans)
    steps = {
        axis: Step(
            _number(root, f".//Scaling/Items/Distance[@Id='{axis}']/Value") * 1e6,
            "micrometer",
        )
        for axis in "ZYX"
    }
    steps["T"] = Step(
        _number(root, ".//Dimensions/T/Positions/Interval/Increment"), "second"
    )
    description = ImageDescription(axes, bool(scene.samples), name=name).with_steps(steps)
    channels = _channels(root)
    numbers = scene.spans.get("C", [tiles[0].start.get("C", 0)])
    if not scene.samples and all(0 <= number < len(channels) for number in numbers):
        description = replace(description, channels=tuple(channels[n] for n in numbers))
    if lacking := int(np.prod(lengths[:-2])) - len(scene.planes):
        description = description.noting(
            f"{lacking} of its planes were not acquired, and are 0"
        )
    return Image([data], description)


def _number(root: Element, path: str) -> float:
    return float(root.findtext(path) or 0)


def _channels(root: Element) -> list[Channel]:
    shown = root.findall(".//DisplaySetting/Channels/Channel")
    listed = root.findall(".//Information/Image/Dimensions/Channels/Channel") or shown
    by_id = {element.get("Id"): element for element in shown}
    if len(shown) == len(listed) and by_id.keys() != {e.get("Id") for e in listed}:
        displays = shown  # some programs give them other ids, in the same order
    else:
        displays = [by_id.get(element.get("Id"), element) for element in listed]
    channels = []
    for element, display in zip(listed, displays, strict=True):
        text = display.findtext("Color") or element.findtext("Color") or ""
        found = re.fullmatch(r"#(?:[0-9a-fA-F]{2})?([0-9a-fA-F]{6})", text.strip())
        red, green, blue = bytes.fromhex(found[1] if found else "000000")
        channels.append(
            Channel(
                element.get("Name") or display.get("Name", ""),
                (red, green, blue) if found else None,
                # ZEN writes this for the channels that are switched off.
                visible=False if display.findtext("IsSelected") == "false" else None,
            )
        )
    return channels
