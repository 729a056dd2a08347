"""The pass that gathers what a method needs to know about a group."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..methods.base import Statistic
from ..pixels import color
from ..pixels.block import Block
from ..pixels.jit import Array
from ..pixels.levels import Levels
from ..pixels.outliers import NOTHING, LeftOut
from ..pixels.reduction import Reduction
from ..pixels.regions import Shape


@dataclass(frozen=True)
class GroupStatistics:
    """A method's statistic for each channel, and up to two different pixel values."""

    per_channel: list[Any]
    distinct: tuple[Hashable, ...] = ()

    @property
    def constant(self) -> bool:
        """Whether the group has one value only, or no pixel at all."""
        return len(self.distinct) < 2


@dataclass(frozen=True)
class StatisticsPass(Reduction[GroupStatistics]):
    """Counts a statistic block by block, or runs an analysis on the whole group."""

    levels: Levels
    mode: str
    shape: Shape
    #: A `Statistic` or an `Analysis` for each channel.
    statistics: tuple[Any, ...]
    #: How many of the method's passes came before.
    done: int = 0
    #: Its fill values are not counted.
    left_out: LeftOut = NOTHING

    @property
    def halo(self) -> int:
        return int(self.statistics[0].halo)

    @property
    def light(self) -> bool:
        return bool(self.statistics[0].light)

    def initial(self) -> GroupStatistics:
        sizes = (
            statistic.size(self.levels.top, self.shape) for statistic in self.statistics
        )
        return GroupStatistics([np.zeros(size, np.int64) for size in sizes])

    def add(self, total: GroupStatistics, block: Block) -> GroupStatistics:
        block = self.left_out.masked(block)
        parts = color.split(self.levels.quantize(block.values), self.mode)
        for statistic, counts, part in zip(
            self.statistics, total.per_channel, parts, strict=True
        ):
            statistic.add(counts, block.with_values(part, block.mask), self.levels.top)
        unseen = _two_values(block) if total.constant else ()
        return GroupStatistics(total.per_channel, _first_two(*total.distinct, *unseen))

    def merge(self, first: GroupStatistics, second: GroupStatistics) -> GroupStatistics:
        sums = [a + b for a, b in zip(first.per_channel, second.per_channel, strict=True)]
        return GroupStatistics(sums, _first_two(*first.distinct, *second.distinct))

    def run(self, blocks: Iterable[Block]) -> GroupStatistics:
        if isinstance(analysis := self.statistics[0], Statistic):
            return super().run(blocks)
        (group,) = (self.left_out.masked(block.usable()) for block in blocks)
        mask = None if group.mask is None or group.mask.all() else group.mask.copy()
        parts = color.split_unrounded(self.levels.quantize(group.values), self.mode)
        analysed = [
            analysis.of(part, self.levels.top) if len(_two_values(part)) > 1 else None
            for part in (group.with_values(values, mask) for values in parts)
        ]
        return GroupStatistics(analysed, _two_values(group))


def _first_two(*pixels: Hashable) -> tuple[Hashable, ...]:
    return tuple(dict.fromkeys(pixels))[:2]


def _two_values(block: Block) -> tuple[Hashable, ...]:
    """Return two different pixels from inside the block, or as many as there are."""
    pixels = block.pixels()

    def distinct(sample: Array) -> tuple[Hashable, ...]:
        return _first_two(*(map(tuple, sample.tolist()) if block.rgb else sample.tolist()))

    found = distinct(pixels[:: 1 + len(pixels) // 31])  # a small sample often does
    if len(found) == 1 and len(pixels) > 1:
        flat, channels = pixels.ravel(), pixels[0].size
        change = (flat[channels:] != flat[:-channels]).argmax() // channels
        return distinct(pixels[change : change + 2])
    return found
