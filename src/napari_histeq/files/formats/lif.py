"""Leica's LIF. Each image of a project, and each tile of a mosaic, is a series."""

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
from ..handles import Handle
from ..series import Image, Series, library
from ..units import Step

#: liffile's letters for the axes of a wavelength sweep.
_SPECTRAL = {"λ": "emission", "Λ": "excitation"}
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


def _open(path: Path) -> Any:
    return library("liffile", "liffile", "LIF").LifFile(path)


def _frame(
    handle: Handle, number: int, tile: dict[str, int], leading: list[str], index: Shape
) -> Array:
    where = dict(zip(leading, index, strict=True))
    with handle as file:
        return np.asarray(file.images[number].frame(**where, **tile))


def _read(path: Path, number: int, tile: int, name: str) -> Image:
    handle = Handle(partial(_open, path))
    image = handle.get().images[number]
    block = image.memory_block
    if block.size < image.nbytes or block.offset + block.size > path.stat().st_size:
        raise HistEqError("The file is cut short. Copy or save it again.")
    plane = dict(image.frames.frame_sizes)
    leading = {a: n for a, n in image.sizes.items() if a not in plane}
    of_tile = {"M": tile} if leading.pop("M", None) else {}
    read = partial(_frame, handle, number, of_tile, list(leading))
    data = arrays.from_planes(read, (*leading.values(),), (*plane.values(),), image.dtype)
    names = [*leading, *plane]
    rgb = names[-1] == "S" and plane["S"] == 3
    letters = {"S": "C"} | {a: a for a in "TCZYX"}
    spectral = [a for a in names if a in _SPECTRAL]
    as_channels = len(spectral) == 1 and not {"C", "S"} & set(names)
    if as_channels:
        letters[spectral[0]] = "C"
    axes = "".join(letters.get(a, "?") for a in names[: len(names) - rgb])
    description = ImageDescription(axes, rgb, name=name).with_steps(_steps(image))
    if as_channels:
        channels = [
            Channel(f"{meters * 1e9:.4g} nm") for meters in image.coords[spectral[0]]
        ]
    else:
        listed = image.xml_element.findall("./Data/Image/ImageDescription/Channels/*")
        listed.sort(key=lambda element: int(element.get("BytesInc", 0)))
        channels = [Channel("", _COLORS.get(e.get("LUTName", "").lower())) for e in listed]
    axis = description.channel_axis
    if len(channels) == (1 if axis is None else data.shape[axis]):
        description = replace(description, channels=tuple(channels))
    role = "its channels" if as_channels else "an axis without a name"
    notes = [f"its {_SPECTRAL[a]} wavelengths are {role}" for a in spectral]
    return Image([data], description.noting(*notes))


def _steps(image: Any) -> dict[str, Step]:
    steps = {}
    for letter, coordinates in image.coords.items():
        if letter in ("T", "Z", "Y", "X") and len(coordinates) > 1:
            size = abs(float(coordinates[-1] - coordinates[0])) / (len(coordinates) - 1)
            unit = _unit(image.xml_element, letter)
            metric = Step(size * 1e6, "micrometer")
            steps[letter] = {"m": metric, "s": Step(size, "second")}.get(unit, Step(0))
    return steps


def _unit(image: Any, letter: str) -> str:
    number = "XYZT".index(letter) + 1
    found = image.find(f"./Data/Image/ImageDescription/Dimensions/*[@DimID='{number}']")
    return "" if found is None else str(found.get("Unit", ""))
