"""Leica's LIF. Each image of a project, and each tile of a mosaic, is a series."""

import threading
import weakref
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import HistEqError
from ...core.pixels.jit import Array
from ...core.pixels.regions import Shape
from .. import arrays
from ..description import Channel, ImageDescription
from ..series import Image, Series, library
from ..units import Step

_COLORS = {
    "red": (255, 0, 0),
    "green": (0, 255, 0),
    "blue": (0, 0, 255),
    "cyan": (0, 255, 255),
    "magenta": (255, 0, 255),
    "yellow": (255, 255, 0),
    "gray": (255, 255, 255),
}


def list_series(path: Path) -> list[Series]:
    """List the images."""
    found = []
    with library("liffile", "liffile", "LIF").LifFile(path) as file:
        for number, image in enumerate(file.images):
            if image.is_flim or image.ndim < 2:  # photon streams and curves
                continue
            sizes = dict(image.sizes)
            for tile in range(tiles := sizes.pop("M", 1)):
                title = f"{image.name} tile {tile}" if tiles > 1 else image.name
                read = partial(_read, path, number, tile, title)
                key, shape = f"{number} {tile}", tuple(sizes.values())
                found.append(Series(path, read, (), key, title, shape=shape))
    return found


class _Frames:
    """Keeps a file open for as long as an array may read from it."""

    def __init__(self, path: Path, number: int, tile: int) -> None:
        file = library("liffile", "liffile", "LIF").LifFile(path)
        weakref.finalize(self, file.close)
        self.image, self._lock = file.images[number], threading.Lock()
        self.plane = dict(self.image.frames.frame_sizes)
        self.leading = {a: n for a, n in self.image.sizes.items() if a not in self.plane}
        self._tile = {"M": tile} if self.leading.pop("M", None) else {}

    def read(self, index: Shape) -> Array:
        where = dict(zip(self.leading, index, strict=True))
        with self._lock:
            return np.asarray(self.image.frame(**where, **self._tile))


def _read(path: Path, number: int, tile: int, name: str) -> Image:
    frames = _Frames(path, number, tile)
    image, block = frames.image, frames.image.memory_block
    if block.size < image.nbytes or block.offset + block.size > path.stat().st_size:
        raise HistEqError("The file is cut short. Copy or save it again.")
    leading, plane = tuple(frames.leading.values()), tuple(frames.plane.values())
    data = arrays.from_planes(frames.read, leading, plane, image.dtype)
    names = [*frames.leading, *frames.plane]
    rgb = names[-1] == "S" and plane[-1] == 3
    letters = {"S": "C"} | {a: a for a in "TCZYX"}
    axes = "".join(letters.get(a, "?") for a in names[: len(names) - rgb])
    steps = {}
    for letter, coordinates in image.coords.items():
        if letter in ("T", "Z", "Y", "X") and len(coordinates) > 1:
            size = abs(float(coordinates[-1] - coordinates[0])) / (len(coordinates) - 1)
            unit = _unit(image.xml_element, letter)
            metric = Step(size * 1e6, "micrometer")
            steps[letter] = {"m": metric, "s": Step(size, "second")}.get(unit, Step(0))
    description = ImageDescription(axes, rgb, name=name).with_steps(steps)
    listed = image.xml_element.findall("./Data/Image/ImageDescription/Channels/*")
    listed.sort(key=lambda element: int(element.get("BytesInc", 0)))
    axis = description.channel_axis
    if len(listed) == (1 if axis is None else data.shape[axis]):
        colors = [_COLORS.get(element.get("LUTName", "").lower()) for element in listed]
        description = replace(description, channels=tuple(Channel("", c) for c in colors))
    return Image([data], description)


def _unit(image: Any, letter: str) -> str:
    number = "XYZT".index(letter) + 1
    found = image.find(f"./Data/Image/ImageDescription/Dimensions/*[@DimID='{number}']")
    return "" if found is None else str(found.get("Unit", ""))
