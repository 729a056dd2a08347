"""Settings checked against an image: its groups, and the reductions that lead to a mapping.

Every way of running (in memory, as a dask graph, on demand) follows the same plan, and
differs only in how it feeds blocks to a reduction. That is why their results are equal.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import HistEqError
from ..methods import resolve
from ..methods.base import Fit, FitContext, Histogram, Method, SpatialMethod, Statistic
from ..methods.fixed import FixedCurve
from ..methods.targets import Reference
from ..pixels import color
from ..pixels.block import Block
from ..pixels.levels import Levels, Span, type_span
from ..pixels.outliers import NOTHING, LeftOut, left_out_of
from ..pixels.ranges import Extremes, RangePass, range_finder
from ..pixels.reduction import Reduction
from ..pixels.regions import Chunks, Region, Shape, rescale
from ..pixels.sampling import Sample
from ..pixels.source import Source
from .mapping import GroupMapping
from .settings import Settings
from .statistics import GroupStatistics, StatisticsPass

#: A spatial method works on a pyramid's finest level whose groups are at most this large.
PYRAMID_FIT_LIMIT = 1 << 24
#: All others take their statistics from the finest, sampled down to this many pixels.
PYRAMID_SAMPLE_LIMIT = 1 << 28
#: A range hangs on a few pixels, which any chunk may hold, so it is sampled far later.
PYRAMID_RANGE_LIMIT = 1 << 32
#: In a smaller group, counters for all of 16 bits cost more than a pass for the range.
LEAST_FOR_VALUE_PASS = 1 << 21
#: Runs a pass over a group, and returns its total.
Run = Callable[[Reduction[Any]], Any]


@dataclass(frozen=True)
class Plan:
    """How to enhance an image of `shape` (less its colour axis) and `dtype`."""

    settings: Settings
    shape: Shape
    dtype: np.dtype[Any]
    #: The axes that a group spans, counted from 0 and in order.
    axes: Shape
    mode: str
    #: The image's chunks, if a sample of them may stand for it.
    chunks: Chunks | None = None

    @classmethod
    def of(cls, settings: Settings, source: Source) -> "Plan":
        """Refuse at once whatever cannot work."""
        if getattr(settings, "channels", ()):
            raise HistEqError(
                "This recipe has settings for each channel, and those of one are needed "
                "here. Take them from recipe.channels."
            )
        axes = group_axes(settings.axes, len(source.shape))
        plan = cls(settings, source.shape, source.dtype, axes, _mode(settings, source.rgb))
        if settings.needs_mask and source.mask is None:
            raise HistEqError(
                "This recipe was tuned with a painted mask, and needs one. Give it a "
                'mask, or set "needs_mask" to false to enhance the whole image.'
            )
        masked = source.mask is not None or source.background is not None
        if settings.everywhere and masked and not settings.method.beyond_mask:
            raise HistEqError(
                f"{settings.method.name} has no curve to carry beyond the mask. Enhance "
                "the masked region only, or use a curve method or clahe."
            )
        settings.method.check_shape(plan.group_shape)
        if isinstance(settings.method, FixedCurve):
            settings.method.check_image(plan.dtype, plan.mode)
        if isinstance(span := plan.range_finder, tuple):
            Levels.over(plan.dtype, span)
        group_axes(settings.range_axes, len(source.shape))
        return plan

    @classmethod
    def of_pyramid(cls, settings: Settings, levels: Sequence[Source]) -> tuple["Plan", int]:
        """Plan on the level that the one mapping of all levels is fitted on.

        That is the finest, as averaged levels have less noise and so other histograms.
        A mask may leave any few chunks, so under one there is no sampling.
        """
        if not isinstance(settings.method, SpatialMethod):
            plan, finest = cls.of(settings, levels[0]), levels[0]
            sampled = len(levels) > 1 and finest.mask is None and finest.background is None
            return replace(plan, chunks=finest.chunks) if sampled else plan, 0
        axes = group_axes(settings.axes, len(levels[0].shape))
        sizes = [math.prod(level.shape[axis] for axis in axes) for level in levels]
        level = min(sum(size > PYRAMID_FIT_LIMIT for size in sizes), len(levels) - 1)
        return cls.of(settings, levels[level]), level

    @property
    def spatial(self) -> bool:
        """Whether a group has to be read whole."""
        return isinstance(self.settings.method, SpatialMethod)

    @property
    def group_shape(self) -> Shape:
        """The shape of one group."""
        return tuple([self.shape[axis] for axis in self.axes])

    @property
    def others(self) -> Shape:
        """The axes along which the groups lie."""
        return tuple(axis for axis in range(len(self.shape)) if axis not in self.axes)

    @property
    def asked_type(self) -> np.dtype[Any] | None:
        """The `dtype` option."""
        return None if self.settings.dtype is None else np.dtype(self.settings.dtype)

    @property
    def result_type(self) -> np.dtype[Any]:
        """The type of the result."""
        return self.dtype if self.asked_type is None else self.asked_type

    @cached_property
    def sample(self) -> Sample | None:
        """The chunks of a group that the method's passes read; None for all."""
        if self.chunks is None:
            return None
        method = self.settings.method
        limit = PYRAMID_RANGE_LIMIT if method.uses_extremes else PYRAMID_SAMPLE_LIMIT
        return self._sample(limit, method.grid(self.group_shape))

    @cached_property
    def range_sample(self) -> Sample | None:
        """The chunks of a group of `range_plan` that its range is found in."""
        return self.range_plan._sample(PYRAMID_RANGE_LIMIT)

    def _sample(self, limit: int, grid: Shape | None = None) -> Sample | None:
        if self.chunks is None:
            return None
        chunks = tuple(self.chunks[axis] for axis in self.axes)
        return Sample.of(chunks, limit, grid)

    def sampled_regions(self, sample: Sample, region: Region) -> list[Region]:
        """Return the parts of a region of whole groups that lie in a sample."""
        spans = (dict(zip(self.axes, chunk, strict=True)) for chunk in sample.regions())
        return [
            tuple(span.get(axis, part) for axis, part in enumerate(region))
            for span in spans
        ]

    def group_region(self, index: Shape) -> Region:
        """Return where the group at `index` along the other axes lies."""
        at = dict(zip(self.others, index, strict=True))
        return tuple(
            slice(at[axis], at[axis] + 1) if axis in at else slice(0, length)
            for axis, length in enumerate(self.shape)
        )

    def fitted_index(self, index: Shape, shape: Shape) -> Shape:
        """Return the group that stands for one of a pyramid level of `shape`."""
        return tuple(
            int(rescale(at, shape[axis], self.shape[axis]))
            for at, axis in zip(index, self.others, strict=True)
        )

    @property
    def range_plan(self) -> "Plan":
        """The plan whose groups share a range. Each holds one or more of this one's."""
        if self.settings.range_axes is None:
            return self
        shared = group_axes(self.settings.range_axes, len(self.shape))
        return replace(self, axes=tuple(sorted({*self.axes, *shared})))

    def range_index(self, index: Shape) -> Shape:
        """Return the group of `range_plan` that holds the group at `index`."""
        apart = self.range_plan.others
        return tuple(
            at for at, axis in zip(index, self.others, strict=True) if axis in apart
        )

    @cached_property
    def range_finder(self) -> Span | RangePass:
        """The range, or the first pass of those that find it."""
        return range_finder(self.settings.range_rule, self.dtype)

    def find_range(self, run: Run) -> Span:
        """Find the range of a group of `range_plan`."""
        if self.value_pass:
            return _extremes(run(self.value_pass), self.value_pass.levels)
        step: Any = self.range_finder
        while not isinstance(step, tuple):
            step = step.then(run(step))
        return step

    @cached_property
    def value_pass(self) -> StatisticsPass | None:
        """A count of every value of the type, if it gives both range and histogram."""
        serves = (
            isinstance(self.range_finder, Extremes)
            and math.prod(self.group_shape) >= LEAST_FOR_VALUE_PASS
            and self.dtype.kind in "iu"
            and self.dtype.itemsize <= 2
            and self.settings.method.statistic() == Histogram()
            and self.mode == color.GRAY
            and self.range_plan.axes == self.axes
            and not self.sample
        )
        return self.first_pass(type_span(self.dtype)) if serves else None

    def fit_values(self, totals: GroupStatistics) -> GroupMapping:
        """Fit a group from the total of `value_pass`."""
        every = Levels.over(self.dtype)
        levels = Levels.over(self.dtype, _extremes(totals, every))
        counts = totals.per_channel[0][int(levels.lo - every.lo) :][: levels.top + 1]
        return self._mapping(levels, replace(totals, per_channel=[counts]))

    def first_pass(self, span: Span) -> StatisticsPass:
        """Return the first of the method's passes over a group."""
        statistic = self.settings.method.statistic()
        if self.sample and isinstance(statistic, Statistic):
            statistic = statistic.sampled(self.sample.weight)
        statistics = (statistic,) * len(color.channels(self.mode))
        levels = Levels.over(self.dtype, span)
        return StatisticsPass(
            levels, self.mode, self.group_shape, statistics, left_out=left_out_of(span)
        )

    def after(
        self, step: StatisticsPass, totals: GroupStatistics
    ) -> StatisticsPass | GroupMapping:
        """Return the next pass, or after the last one the mapping."""
        method = self.settings.method
        if step.done + 1 == method.passes:
            return self._mapping(step.levels, totals, step.left_out)
        following = tuple(map(method.next_statistic, totals.per_channel))
        return replace(step, statistics=following, done=step.done + 1)

    def fit(self, run: Run, span: Span) -> GroupMapping:
        """Fit a group over the range that `find_range` gave."""
        if isinstance(method := self.settings.method, FixedCurve):
            levels, output = method.levels(self.dtype)
            return GroupMapping(levels, output, self.mode, method.fits(self.mode), False)
        if self.value_pass:
            return self.fit_values(run(self.value_pass))
        step: StatisticsPass | GroupMapping = self.first_pass(span)
        while isinstance(step, StatisticsPass):
            step = self.after(step, run(step))
        return step

    def fit_block(self, group: Block, span: Span | None = None) -> GroupMapping:
        """Fit a group that is in memory, over its own range unless one is given."""
        if self.value_pass:
            return self.fit_values(self.value_pass.run([group]))
        return self.fit(run_on(group), span or self.find_range(run_on(group)))

    @cached_property
    def _fitted_method(self) -> Method:
        """The method, with the background left out of its reference too."""
        method, background = self.settings.method, self.settings.background
        reference = getattr(method, "reference", None)
        if background is None or not isinstance(reference, Reference):
            return method
        return resolve(method, {"reference": reference.above(background)})

    def output_range(self, levels: Levels) -> Levels:
        """Return the range that the result fills, in the image's own type."""
        if self.settings.value_range is not None:
            return levels
        return self._fitted_method.output_range(levels)

    def _mapping(
        self, levels: Levels, totals: GroupStatistics, left_out: LeftOut = NOTHING
    ) -> GroupMapping:
        method, output = self._fitted_method, self.output_range(levels)
        if self.sample:  # some methods go by the number of pixels, not only by shares
            weighted = [counts * self.sample.weight for counts in totals.per_channel]
            totals = replace(totals, per_channel=weighted)
        fits = [
            Fit()
            if totals.constant or part is None
            else method.fit(
                part, FitContext(levels.top, output.top, self.group_shape, name)
            )
            for part, name in zip(
                totals.per_channel, color.channels(self.mode), strict=True
            )
        ]
        return GroupMapping(levels, output, self.mode, fits, totals.constant, left_out)


def _extremes(totals: GroupStatistics, levels: Levels) -> Span:
    used = np.flatnonzero(totals.per_channel[0]) + int(levels.lo)
    return (int(used[0]), int(used[-1])) if used.size else Extremes().initial()


def run_on(group: Block) -> Run:
    """Return the way to run passes over a group that is in memory."""
    return lambda step: step.run([group])


def group_axes(axes: Shape | None, ndim: int) -> Shape:
    """Count `axes` from 0 and put them in order."""
    if axes is None:
        return tuple(range(ndim))
    if not all(-ndim <= axis < ndim for axis in axes):
        raise HistEqError(
            f"axes {axes} do not exist in an image of {ndim} axes (colour is not "
            f"counted). Use axes from {-ndim} to {ndim - 1}."
        )
    counted = tuple(sorted({axis % ndim for axis in axes}))
    if len(counted) < len(axes):
        raise HistEqError(f"axes {axes} name one axis twice. List each once.")
    return counted


def _mode(settings: Settings, rgb: bool) -> str:
    name, about = settings.method.name, settings.method.about
    if not about.rgb_only:
        return settings.color_rule or about.color if rgb else color.GRAY
    if not rgb:
        raise HistEqError(
            f"{name} needs an RGB image, and this one is gray. Use he or another "
            "method outside the Colour family."
        )
    return about.color
