"""A short way for small images, such as a data loader's tiles.

On those, planning and cutting into strips take as long as the kernels. So what does not
depend on the pixels is worked out once for all images of a shape and type.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ..fitting.plan import Plan
from ..fitting.settings import Settings
from ..methods.base import FitContext, Method, Statistic
from ..methods.fixed import FixedCurve
from ..pixels import color
from ..pixels.block import STRIP, Block
from ..pixels.jit import Array
from ..pixels.levels import Levels, working_type
from ..pixels.regions import Region, Shape, whole
from ..pixels.source import Source
from ..pixels.threads import checkpoint


def render_small(settings: Settings, image: object) -> Array | None:
    """Give the pixels of `in_memory.render`, or None if that is needed for them."""
    if type(image) is not np.ndarray or not 0 < image.size <= STRIP:
        return None
    prepared = _prepare(settings, image.shape, image.dtype)
    return prepared.render(image) if prepared else None


@dataclass(frozen=True)
class _Prepared:
    """A method of one pass, for a whole gray image of integers with a known range."""

    method: Method
    statistic: Statistic
    #: The shape of the statistic's counts.
    size: Shape
    context: FitContext
    levels: Levels
    target: Levels
    #: The `origin`, `core` and `shape` of the image as a block.
    place: tuple[Shape, Region, Shape]

    def render(self, image: Array) -> Array | None:
        first, size = image.item(0), image.size
        if all(image.item(size * at // 7) == first for at in range(1, 7)):
            return None  # it may be constant
        checkpoint()
        block, top = Block(self.levels.quantize(image), None, *self.place), self.levels.top
        counts = np.zeros(self.size, np.int64)
        self.statistic.add(counts, block, top)
        transfer = self.method.fit(counts, self.context).transfer
        if transfer is None:
            return None
        out = np.empty(image.shape, self.target.working)
        transfer.write(block, top, self.target, out)
        return out


@lru_cache(maxsize=16)
def _prepare(settings: Settings, shape: Shape, dtype: np.dtype[Any]) -> _Prepared | None:
    method = settings.method
    plain = dtype.kind in "iu" and dtype == working_type(dtype) and shape
    one_fit = method.passes == 1 and not isinstance(method, FixedCurve)
    if not (plain and one_fit) or settings.background is not None:
        return None
    specimen = np.broadcast_to(dtype.type(0), shape)
    plan = Plan.of(settings, Source.of(specimen, settings.rgb))
    if plan.mode != color.GRAY or plan.others or not isinstance(plan.range_finder, tuple):
        return None
    statistic, levels = method.statistic(), Levels.over(dtype, plan.range_finder)
    if not isinstance(statistic, Statistic) or statistic.halo or method.halo:
        return None
    output = plan.output_range(levels)
    return _Prepared(
        method,
        statistic,
        statistic.size(levels.top, shape),
        FitContext(levels.top, output.top, shape, *color.channels(plan.mode)),
        levels,
        output if plan.asked_type is None else Levels.over(plan.asked_type),
        ((0,) * len(shape), whole(shape), shape),
    )
