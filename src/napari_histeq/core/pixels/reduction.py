"""A reduction is one pass over a group, whose result does not depend on how it is cut."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterable, Iterator
from functools import partial, reduce
from typing import Generic, TypeVar

from .block import STRIP, Block
from .regions import Region, cut
from .threads import share

T = TypeVar("T")


class Reduction(ABC, Generic[T]):
    """Subclasses are frozen dataclasses: a reduction is the key to its cached total."""

    @property
    def halo(self) -> int:
        """How many neighbours a block must bring along the last two axes."""
        return 0

    @property
    def light(self) -> bool:
        """Whether it needs no large temporaries, and so takes long strips."""
        return not self.halo

    @abstractmethod
    def initial(self) -> T:
        """Return the total of no pixels."""

    @abstractmethod
    def add(self, total: T, block: Block) -> T:
        """Add a block's usable pixels to `total`, which may be changed in place."""

    @abstractmethod
    def merge(self, first: T, second: T) -> T:
        """Return the sum of two totals, changing neither."""

    def run(self, blocks: Iterable[Block]) -> T:
        """Total the blocks, one at a time, each on all threads."""
        totals: deque[T] = deque()  # one for each thread, carried from block to block

        def work(block: Block, cores: Iterator[Region]) -> T:
            try:
                total = totals.pop()
            except IndexError:
                total = self.initial()
            strips = (block.strip(core, self.halo).usable() for core in cores)
            return reduce(self.add, strips, total)

        for block in blocks:
            limit = block.long_strip if self.light else STRIP
            totals.extend(share(partial(work, block), cut(block.core, limit)))
            del block  # before the next one is read
        return reduce(self.merge, totals)
