"""Quick looks at what is not on view: the other frames of a series, the other channels."""

from dataclasses import dataclass, replace

import numpy as np

from ..core.pixels.jit import Array
from ..core.pixels.regions import Shape, extent, rescale, whole
from ..core.pixels.source import Source
from ..core.pixels.threads import steps
from ..core.running.on_demand import Enhancement, Pyramid, View
from . import tiles
from .inspection import on_disk
from .requests import Request
from .scope import finest_within
from .tiles import Viewport

#: How many frames stand for a series in memory, and for one that has to be read.
_MOST_FRAMES, _MOST_READ_FRAMES = 48, 12
_FRAME_PIXELS = 1 << 18
#: A series fades if it ends with at most this share of its signal, and loses it steadily.
_FADED, _STEADY = 0.7, -0.85


@dataclass(frozen=True)
class TimeCourse:
    """The mean of some frames of a series."""

    frames: Array
    means: Array
    #: The level of the darkest pixels, which is the camera's offset and does not fade.
    floor: float

    @property
    def left(self) -> float | None:
        """The share of the first frame's signal that the last has, if the series fades."""
        signal = self.means - self.floor
        if len(signal) < 4 or not signal[0] > 0 or not np.ptp(signal) > 0:
            return None
        steady = np.corrcoef(np.arange(len(signal)), signal.argsort().argsort())[0, 1]
        share = max(float(signal[-1] / signal[0]), 0)
        return share if share <= _FADED and steady <= _STEADY else None


def time_course(image: Pyramid | Enhancement, axis: int) -> TimeCourse:
    """Follow a source or a result over time, in the middle plane of each frame."""
    pyramid = image if isinstance(image, Pyramid) else image.pyramid
    shapes = [level.shape for level in pyramid.levels]
    level = finest_within(shapes, (-2, -1), _FRAME_PIXELS)
    most = _MOST_READ_FRAMES if on_disk(pyramid) else _MOST_FRAMES
    frames = np.unique(np.linspace(0, shapes[0][axis] - 1, most).round().astype(int))
    means, floors = [], []
    for frame in steps(frames.tolist(), "Following the brightness"):
        region = [slice(n // 2, n // 2 + 1) for n in shapes[level][:-2]]
        index = int(rescale(frame, shapes[0][axis], shapes[level][axis]))
        region[axis] = slice(index, index + 1)
        view = View(level, (*region, *whole(shapes[level][-2:])))
        read = image.read(view)
        values = np.ravel(read if isinstance(read, np.ndarray) else read.values)
        values = values[np.isfinite(values)].astype(np.float64)
        means.append(values.mean() if values.size else np.nan)
        floors.append(
            np.percentile(values[:: 1 + values.size // 4096], 2) if values.size else 0
        )
    return TimeCourse(frames, np.array(means), min(floors))


def thumbnail(request: Request, plane: Viewport, side: int) -> Array:
    """Return a plane's result in 8 bits, with sides of at most about `side` pixels.

    A lazy channel is fitted on this one plane of a coarse level, or all would be read.
    """
    pyramid = request.pyramid
    shapes: list[Shape] = [level.shape for level in pyramid.levels]
    view = plane.view(shapes, most_pixels=4 * side**2)
    if on_disk(pyramid) and not request.pool:
        block = pyramid.read(view)
        small = Pyramid([Source(block.values, block.rgb, block.mask)])
        recipe = replace(request.complete_recipe(), needs_mask=False)
        enhancement, view = Enhancement(small, recipe), View(0, whole(extent(view.region)))
    else:
        enhancement = request.enhancement()
    levels = enhancement.mapping_at(view).target(enhancement.plan.asked_type)
    return tiles.read_shades(enhancement.read, view, plane, levels, side)
