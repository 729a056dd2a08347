"""Nikon's ND2. Each stage position is a series."""

import math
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
from ..units import Step, measured_interval

#: What ends every whole file of the current format.
_END_MARK = b"ND2 CHUNK MAP SIGNATURE 0000001!"
#: The interval is measured on at most this many time points.
_MOST_TIMES = 64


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


def _open(path: Path) -> Any:
    return library("nd2", "nd2", "ND2").ND2File(path)


def _frame_number(loops: dict[str, int], where: dict[str, int]) -> int:
    """Return a frame's number in the file. Axes that `where` leaves out are at 0."""
    number = 0
    for axis, length in loops.items():
        number = number * length + where.get(axis, 0)
    return number


def _frame(handle: Handle, loops: dict[str, int], position: int, index: Shape) -> Array:
    where = dict(zip((a for a in loops if a != "P"), index, strict=True), P=position)
    with handle as file:
        frame = np.array(file.read_frame(_frame_number(loops, where)))
        # A colour camera's samples are stored as B, G, R, and nd2 leaves them so.
        return frame[..., ::-1] if "S" in file.sizes else frame


def _read(path: Path, position: int, name: str) -> Image:
    handle = Handle(partial(_open, path))
    file = handle.get()
    loops = {a: n for a, n in file.sizes.items() if a not in "CYXS"}
    if (held := file.attributes.sequenceCount) < (planned := math.prod(loops.values())):
        raise HistEqError(
            f"It holds {held} of its {planned} frames, as when an acquisition was stopped. "
            "Crop it to whole frames in NIS-Elements."
        )
    leading = {a: n for a, n in loops.items() if a != "P"}
    plane = {a: file.sizes.get(a, 1) for a in "CYXS" if a in file.sizes or a in "YX"}
    read = partial(_frame, handle, loops, position)
    data = arrays.from_planes(read, (*leading.values(),), (*plane.values(),), file.dtype)
    axes = "".join(a if a in "TCZYX" else "?" for a in (*leading, *plane) if a != "S")
    described = getattr(file.metadata, "channels", None) or []
    calibrated = described[0].volume.axesCalibrated if described else (False,) * 3
    sizes = zip("XYZ", file.voxel_size(), calibrated, strict=True)
    steps = {a: Step(size, "micrometer") for a, size, known in sizes if known and a in axes}
    interval = measured_interval(_times(file, loops, position), _period(file.experiment))
    steps["T"] = Step(interval / 1000, "second")
    channels = [Channel(c.channel.name, tuple(c.channel.color[:3])) for c in described]
    description = ImageDescription(axes, "S" in plane, name=name).with_steps(steps)
    if len(channels) == plane.get("C", 1) and not description.rgb:
        description = replace(description, channels=tuple(channels))
    return Image([data], description)


def _times(file: Any, loops: dict[str, int], position: int) -> dict[int, float]:
    """Return when some of the time points began, in milliseconds."""
    times = {}
    for at in set(np.linspace(0, loops.get("T", 1) - 1, _MOST_TIMES, dtype=int).tolist()):
        about = file.frame_metadata(_frame_number(loops, {"T": at, "P": position}))
        for channel in getattr(about, "channels", [])[:1]:  # older files have none
            times[at] = channel.time.relativeTimeMs
    return times


def _period(loops: list[Any]) -> float:
    """Return the milliseconds between time points that the experiment gives, or 0."""
    periods = [loop.parameters for loop in loops if loop.type == "TimeLoop"]
    periods += [
        p for loop in loops if loop.type == "NETimeLoop" for p in loop.parameters.periods
    ]
    if len(periods) != 1:
        return 0
    return float(periods[0].periodDiff.avg or periods[0].periodMs or 0)
