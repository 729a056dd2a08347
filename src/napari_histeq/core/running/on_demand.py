"""Enhancing only the regions that are asked for, from statistics gathered once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..fitting.mapping import GroupMapping
from ..fitting.plan import Plan, Run
from ..fitting.settings import Settings
from ..fitting.statistics import StatisticsPass
from ..pixels.block import Block
from ..pixels.jit import Array
from ..pixels.levels import Span
from ..pixels.reduction import Reduction
from ..pixels.regions import (
    Region,
    Shape,
    contains,
    corner,
    cut,
    extent,
    grow,
    relative,
    whole,
)
from ..pixels.sampling import Sample
from ..pixels.source import READ_LIMIT, Source
from .cache import Cache
from .in_memory import render

STATISTICS_BUDGET = 512 << 20
MAPPINGS_BUDGET = 256 << 20


@dataclass(frozen=True)
class View:
    """A region of one level of a pyramid."""

    level: int
    region: Region

    @property
    def key(self) -> tuple[int, Shape, Shape]:
        """Stands for the view in a cache; slices cannot be hashed before Python 3.12."""
        return self.level, corner(self.region), extent(self.region)

    def within(self, outer: "View") -> Region | None:
        """Return where this lies in an array of the pixels of `outer`, if it does."""
        if self.level != outer.level or not contains(outer.region, self.region):
            return None
        return relative(self.region, corner(outer.region))


class Pyramid:
    """The levels of an image (often just one), and what has been learnt about them.

    It takes the pixels to be unchanging. When they change, make a new one.
    """

    def __init__(
        self, levels: Sequence[Source], budget: int = STATISTICS_BUDGET, stored: int = 0
    ) -> None:
        self.levels = list(levels)
        #: How many levels the image itself has. Any others are only there to be drawn.
        self.stored = stored or len(levels)
        self.statistics = Cache(budget)
        #: Kept apart, where no large statistic can push them out. They weigh nothing.
        self.ranges = Cache(0)
        self._held: list[tuple[View, Block]] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return Pyramid, (self.levels, STATISTICS_BUDGET, self.stored)

    def hold(self, views: Sequence[View]) -> None:
        """Keep these views in memory, in place of the earlier ones."""
        self._held = [(view, self._packed(view)) for view in views]

    def _packed(self, view: View) -> Block:
        block = self.read(view)
        if view.level < self.stored or block.values.flags.c_contiguous:
            return block
        return block.with_values(
            block.values.copy(), block.mask
        )  # strides are slow to read

    def read(self, view: View) -> Block:
        """Load a view, from those that are held if it can be."""
        return self._recall(view) or self.levels[view.level].read(view.region)

    def reduce(
        self,
        reduction: Reduction[Any],
        plan: Plan,
        level: int,
        index: Shape,
        sample: Sample | None = None,
    ) -> Any:
        """Run a reduction over a group or a sample of it, unless its total is known."""
        view = View(level, plan.group_region(index))

        def parts() -> Iterator[Block]:
            source = self.levels[level]
            at_once = plan.spatial and isinstance(reduction, StatisticsPass)
            if sample:
                regions = plan.sampled_regions(sample, view.region)
                blocks = source.sampled_blocks(regions, reduction.halo, plan.axes)
            elif at_once or self._recall(view):
                blocks = iter([self.read(view)])
            else:
                blocks = source.blocks(view.region, reduction.halo, plan.axes)
            return (part for block in blocks for *_, part in block.groups(plan.axes))

        key = level, plan.axes, index, reduction, sample and sample.strides
        return self.statistics.get(key, lambda: reduction.run(parts()))

    def _recall(self, view: View) -> Block | None:
        for held, block in self._held:
            if (part := view.within(held)) is not None:
                mask = None if block.mask is None else block.mask[part]
                core = whole(extent(part))
                return Block(
                    block.values[part], mask, corner(view.region), core, block.shape
                )
        return None


class Enhancement:
    """Settings applied to an image, worked out view by view."""

    def __init__(
        self, pyramid: Pyramid, settings: Settings, budget: int = MAPPINGS_BUDGET
    ) -> None:
        self.pyramid, self.settings = pyramid, settings
        self.plan, self.fitted_level = Plan.of_pyramid(
            settings, pyramid.levels[: pyramid.stored]
        )
        self._mappings = Cache(budget)
        self._ready: list[tuple[View, Array]] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return Enhancement, (self.pyramid, self.settings)

    def mapping(self, index: Shape) -> GroupMapping:
        """Return the mapping of a group of the fitted level."""

        def fit() -> GroupMapping:
            run = self._run_on(self.plan, index, self.plan.sample)
            return self.plan.fit(run, self.value_range(index))

        return self._mappings.get(index, fit)

    def value_range(self, index: Shape) -> Span:
        """Return the range of a group of the fitted level."""
        plan, at = self.plan, self.plan.range_index(index)
        if isinstance(finder := plan.range_finder, tuple):
            return finder
        sample, shared = plan.range_sample, plan.range_plan
        key = self.fitted_level, shared.axes, at, finder, sample and sample.strides
        run = self._run_on(shared, at, sample)
        return self.pyramid.ranges.get(key, lambda: plan.find_range(run))

    def _run_on(self, plan: Plan, index: Shape, sample: Sample | None) -> Run:
        level = self.fitted_level
        return lambda step: self.pyramid.reduce(step, plan, level, index, sample)

    def mapping_at(self, view: View) -> GroupMapping:
        """Return the mapping of the group in the middle of a view."""
        return self.mapping(self.index_at(view))

    def index_at(self, view: View) -> Shape:
        """Return which group of the fitted level lies in the middle of a view."""
        middle = tuple(
            (view.region[axis].start + view.region[axis].stop - 1) // 2
            for axis in self.plan.others
        )
        shape = self.pyramid.levels[view.level].shape
        return self.plan.fitted_index(middle, shape)

    def prepare(self, views: Sequence[View]) -> None:
        """Work out these views, and keep them in place of the earlier ones."""
        self.pyramid.hold([self._with_halo(view) for view in views])
        self._ready = [(view, self.read(view)) for view in views]

    def with_pyramid(self, pyramid: Pyramid) -> "Enhancement":
        """Move to an equal copy of the image, keeping what is worked out."""
        twin = Enhancement(pyramid, self.settings)
        twin._mappings, twin._ready = self._mappings, self._ready
        return twin

    def ready(self, view: View) -> Array | None:
        """Return a view's pixels if they are prepared."""
        for prepared, pixels in self._ready:
            if (part := view.within(prepared)) is not None:
                return pixels[part]
        return None

    def read(self, view: View) -> Array:
        """Return a view's pixels."""
        if (pixels := self.ready(view)) is not None:
            return pixels
        if self.settings.method.halo and view.level >= self.pyramid.stored:
            return self._subsampled(view)
        block = self.pyramid.read(self._with_halo(view))
        block = replace(block, core=relative(view.region, block.origin))
        return render(self.plan, block, self.mapping)

    def _with_halo(self, view: View) -> View:
        shape, halo = self.pyramid.levels[view.level].shape, self.settings.method.halo
        return View(view.level, grow(view.region, halo, self.plan.axes[-2:], shape))

    def _subsampled(self, view: View) -> Array:
        """Pick a drawn level's pixels out of the result on the last stored level.

        A drawn level holds every second, fourth, ... row and column, and a window needs
        those between them too.
        """
        level = self.pyramid.stored - 1
        step = 2 ** (view.level - level)
        steps = (*(1 for _ in view.region), step, step)[-len(view.region) :]
        out = np.empty_like(self.pyramid.read(view).values, self.plan.result_type, "C")
        for piece in cut(view.region, max(READ_LIMIT // step**2, 1)):
            full = tuple(
                slice(part.start * by, (part.stop - 1) * by + 1)
                for part, by in zip(piece, steps, strict=True)
            )
            picked = tuple(slice(None, None, by) for by in steps)
            out[relative(piece, corner(view.region))] = self.read(View(level, full))[picked]
        return out
