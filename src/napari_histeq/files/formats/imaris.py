"""Imaris 5.5 and later, which is HDF5 with a volume for each level, time and channel."""

import itertools
import math
from contextlib import suppress
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import HistEqError
from ...core.pixels.jit import Array
from ...core.pixels.regions import Region
from .. import arrays
from ..description import Channel, ImageDescription
from ..handles import Handle
from ..series import Image, Series
from ..units import Step, measured_interval, step
from . import hdf5


def list_series(path: Path) -> list[Series]:
    """Return the one image of a file."""
    return [Series(path, partial(_read, path))]


def _key(level: int, time: int = 0, channel: int = 0) -> str:
    return f"DataSet/ResolutionLevel {level}/TimePoint {time}/Channel {channel}"


def _piece(handle: Handle, level: int, region: Region) -> Array:
    time, channel, *volume = region
    with handle as file:
        return np.asarray(file[_key(level, time.start, channel.start)]["Data"][*volume])


def _read(path: Path) -> Image:
    handle = Handle(partial(hdf5.open_file, path))
    file = handle.get()
    if _key(0) not in file:
        raise HistEqError("It holds no image as Imaris 5.5 and later store one.")

    def count(key: Any) -> int:
        return next(n for n in itertools.count() if key(n) not in file)

    leading = count(partial(_key, 0)), count(partial(_key, 0, 0))
    levels: list[Any] = []
    lazy = False
    for level in range(count(_key)):
        dataset, about = file[_key(level)]["Data"], _attributes(file, _key(level))
        hdf5.check_dataset(dataset)
        # A dataset is padded to whole chunks.
        shape = (*leading, *(int(about[f"ImageSize{axis}"]) for axis in "ZYX"))
        lazy = lazy or math.prod(shape) * dataset.dtype.itemsize > arrays.MOST_LOADED_BYTES
        read, piece = partial(_piece, handle, level), (1, 1, *hdf5.piece_shape(dataset))
        levels.append(arrays.from_pieces(read, shape, dataset.dtype, piece, lazy))
    sizes = dict(zip("TCZYX", levels[0].shape, strict=True))
    axes = "".join(a for a, n in sizes.items() if n > 1 or a in "YX")
    key = tuple(slice(None) if axis in axes else 0 for axis in sizes)
    steps, corner = _extent(_attributes(file, "DataSetInfo/Image"), sizes)
    steps["T"] = Step(_interval(_attributes(file, "DataSetInfo/TimeInfo")), "second")
    description = ImageDescription(
        axes,
        origin={at: corner[axis] for at, axis in enumerate(axes) if corner.get(axis)},
        channels=tuple(
            _channel(_attributes(file, f"DataSetInfo/Channel {n}"))
            for n in range(sizes["C"])
        ),
        compressed=True,
        multiscale=len(levels) > 1,
    )
    return Image([data[key] for data in levels], description.with_steps(steps))


def _attributes(file: Any, key: str) -> dict[str, str]:
    listed = file[key].attrs.items() if key in file else ()
    return {name: hdf5.text(value) for name, value in listed}


def _extent(
    about: dict[str, str], sizes: dict[str, int]
) -> tuple[dict[str, Step], dict[str, float]]:
    """Return the voxel size and the first voxel's centre, from the image's outer faces."""
    steps, corner = {}, {}
    for number, axis in enumerate("XYZ"):
        with suppress(KeyError, ValueError):
            lo, hi = float(about[f"ExtMin{number}"]), float(about[f"ExtMax{number}"])
            steps[axis] = step((hi - lo) / sizes[axis], about.get("Unit") or "um")
            corner[axis] = lo + steps[axis].size / 2
    if all(found.size == 1 for found in steps.values()):  # as it was never calibrated
        return {}, {}
    return steps, corner


def _interval(about: dict[str, str]) -> float:
    moments = {}
    for key, value in about.items():
        with suppress(ValueError):
            moments[int(key.removeprefix("TimePoint"))] = datetime.fromisoformat(value)
    first = min(moments.values(), default=datetime.min)
    return measured_interval({n: (at - first).total_seconds() for n, at in moments.items()})


def _channel(about: dict[str, str]) -> Channel:
    name = about.get("Name", "")
    channel = Channel("" if name == "(name not specified)" else name)
    with suppress(KeyError, ValueError):
        if about.get("ColorMode") == "TableColor":
            colors = np.array(about["ColorTable"].split(), float).reshape(-1, 3)
            rows = np.linspace(0, len(colors) - 1, 256).round().astype(int)
            return channel.with_table((colors[rows].clip(0, 1) * 255).round())
        red, green, blue = (round(255 * min(float(x), 1)) for x in about["Color"].split())
        return Channel(channel.name, (red, green, blue) if red or green or blue else None)
    return channel
