"""Nikon's ND2. Each stage position is a series."""

import math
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

#: What ends every whole file of the current format.
_END_MARK = b"ND2 CHUNK MAP SIGNATURE 0000001!"


def list_series(path: Path) -> list[Series]:
    """List the stage positions."""
    nd2 = library("nd2", "nd2", "ND2")
    with path.open("rb") as raw:
        current = raw.read(4) == b"\xda\xce\xbe\x0a"
        raw.seek(max(path.stat().st_size - 40, 0))
        if current and _END_MARK not in raw.read():
            raise HistEqError("The file is cut short. Copy or save it again.")
    with nd2.ND2File(path) as file:
        sizes = dict(file.sizes)
        loops = [loop for loop in file.experiment if loop.type == "XYPosLoop"]
    count = sizes.pop("P", 1)
    names = [point.name or "" for loop in loops for point in loop.parameters.points]
    titles = names if len(names) == count else [""] * count
    return [
        Series(
            path,
            partial(_read, path, at, title),
            (),
            str(at),
            title,
            shape=(*sizes.values(),),
        )
        for at, title in enumerate(titles)
    ]


class _Frames:
    """Keeps a file open for as long as an array may read from it."""

    def __init__(self, path: Path, position: int) -> None:
        self.file = library("nd2", "nd2", "ND2").ND2File(path)
        weakref.finalize(self, self.file.close)
        self._position, self._lock = position, threading.Lock()
        self.loops = {a: n for a, n in self.file.sizes.items() if a not in "CYXS"}

    def read(self, index: Shape) -> Array:
        at = list(index)
        if "P" in self.loops:
            at.insert(list(self.loops).index("P"), self._position)
        number = np.ravel_multi_index(at, tuple(self.loops.values())) if at else 0
        with self._lock:
            frame = np.array(self.file.read_frame(int(number)))
        # A colour camera's samples are stored as B, G, R, and nd2 leaves them so.
        return frame[..., ::-1] if "S" in self.file.sizes else frame


def _read(path: Path, position: int, name: str) -> Image:
    frames = _Frames(path, position)
    file, planned = frames.file, math.prod(frames.loops.values())
    if (held := file.attributes.sequenceCount) < planned:
        raise HistEqError(
            f"It holds {held} of its {planned} frames, as when an acquisition was stopped. "
            "Crop it to whole frames in NIS-Elements."
        )
    leading = {a: n for a, n in frames.loops.items() if a != "P"}
    plane = {a: file.sizes.get(a, 1) for a in "CYXS" if a in file.sizes or a in "YX"}
    data = arrays.from_planes(
        frames.read, (*leading.values(),), (*plane.values(),), file.dtype
    )
    axes = "".join(a if a in "TCZYX" else "?" for a in (*leading, *plane) if a != "S")
    described = getattr(file.metadata, "channels", None) or []
    calibrated = described[0].volume.axesCalibrated if described else (False,) * 3
    sizes = zip("XYZ", file.voxel_size(), calibrated, strict=True)
    steps = {a: Step(size, "micrometer") for a, size, known in sizes if known and a in axes}
    steps["T"] = Step(_interval(file.experiment) / 1000, "second")
    channels = [Channel(c.channel.name, tuple(c.channel.color[:3])) for c in described]
    description = ImageDescription(axes, "S" in plane, name=name).with_steps(steps)
    if len(channels) == plane.get("C", 1) and not description.rgb:
        description = replace(description, channels=tuple(channels))
    return Image([data], description)


def _interval(loops: list[Any]) -> float:
    """Return the milliseconds between time points, or 0 if there is no one interval."""
    periods = [loop.parameters for loop in loops if loop.type == "TimeLoop"]
    periods += [
        p for loop in loops if loop.type == "NETimeLoop" for p in loop.parameters.periods
    ]
    if len(periods) != 1:
        return 0
    return float(periods[0].periodMs or periods[0].periodDiff.avg or 0)
