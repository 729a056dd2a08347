"""Surveys that gather what a method needs to know about a group."""

from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import color
from .block import Block
from .jit import Array
from .levels import Levels
from .methods.base import Analysis, Statistic
from .regions import Shape
from .survey import Survey


@dataclass(frozen=True)
class Tally:
    """A statistic per channel, and up to two different pixels of the group."""

    parts: list[Any]
    witnesses: tuple[Any, ...] = ()

    @property
    def constant(self) -> bool:
        """Whether the group has one value only, or no pixel at all."""
        return len(self.witnesses) < 2


@dataclass(frozen=True)
class MethodSurvey(Survey[Tally]):
    """What the survey of any method knows about the group."""

    levels: Levels
    mode: str
    shape: Shape

    @abstractmethod
    def _parts(self, parts: list[Any], levels: Array, block: Block) -> list[Any]: ...

    def add(self, total: Tally, block: Block) -> Tally:
        parts = self._parts(total.parts, self.levels.quantize(block.values), block)
        unseen = _witnesses(block) if total.constant else ()
        return Tally(parts, _distinct(*total.witnesses, *unseen))

    def merge(self, first: Tally, second: Tally) -> Tally:
        parts = [a + b for a, b in zip(first.parts, second.parts, strict=True)]
        return Tally(parts, _distinct(*first.witnesses, *second.witnesses))


@dataclass(frozen=True)
class Census(MethodSurvey):
    """Counts a statistic, block by block."""

    statistic: Statistic

    @property
    def halo(self) -> int:
        return self.statistic.halo

    def blank(self) -> Tally:
        size = self.statistic.size(self.levels.top, self.shape)
        return Tally([np.zeros(size, np.int64) for _ in color.channels(self.mode)])

    def _parts(self, parts: list[Any], levels: Array, block: Block) -> list[Any]:
        for counts, part in zip(parts, color.split(levels, self.mode), strict=True):
            self.statistic.add(counts, block.holding(part, block.mask), self.levels.top)
        return parts


@dataclass(frozen=True)
class Study(MethodSurvey):
    """Analyses a whole group at once. A channel of a single level gives None."""

    analysis: Analysis

    def blank(self) -> Tally:
        return Tally([])

    def run(self, blocks: Iterable[Block]) -> Tally:
        (group,) = blocks
        return self.add(self.blank(), group.settled())

    def _parts(self, parts: list[Any], levels: Array, block: Block) -> list[Any]:
        mask = None if block.mask is None or block.mask.all() else block.mask.copy()
        groups = [block.holding(p, mask) for p in color.split_unrounded(levels, self.mode)]
        return [
            self.analysis.of(group, self.levels.top) if len(_witnesses(group)) > 1 else None
            for group in groups
        ]


def _distinct(*pixels: Any) -> tuple[Any, ...]:
    return tuple(dict.fromkeys(pixels))[:2]


def _witnesses(block: Block) -> tuple[Any, ...]:
    """Return two different pixels from inside the block, or as many as there are."""
    pixels = block.pixels()

    def distinct(sample: Array) -> tuple[Any, ...]:
        return _distinct(*(map(tuple, sample.tolist()) if block.rgb else sample.tolist()))

    found = distinct(pixels[:: 1 + len(pixels) // 31])  # a glance often does
    if len(found) == 1 and len(pixels) > 1:
        flat, channels = pixels.ravel(), pixels[0].size
        change = (flat[channels:] != flat[:-channels]).argmax() // channels
        return distinct(pixels[change : change + 2])
    return found
