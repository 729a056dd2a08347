"""A fixed, evenly spread sample of the chunks of an image too large to read whole.

The chunks are divided into equal boxes, the strata, and each gives one chunk. Which one
shifts from box to box, so that no regular pattern in the image lines up with them.
"""

import itertools
import math
from dataclasses import dataclass

from .regions import Chunks, Region, Shape, slices

#: The fewest chunks that stand for a tile, unless all of its chunks are read.
_LEAST_PER_TILE = 16


@dataclass(frozen=True)
class Sample:
    """One chunk out of every `strides` along each axis."""

    chunks: Chunks
    strides: Shape

    @classmethod
    def of(cls, chunks: Chunks, limit: int, grid: Shape | None = None) -> "Sample | None":
        """Sample about `limit` pixels, or more if the tiles of a `grid` need them.

        Returns None if that is all of them.
        """
        # A tile that is as long as two strata holds a whole one, so it is never empty.
        across = max(math.ceil(_LEAST_PER_TILE ** (1 / len(chunks))), 2)
        longest = [
            sum(lengths) // (tiles * across * max(lengths))
            for lengths, tiles in zip(chunks, grid or (1,) * len(chunks), strict=True)
        ]
        pixels, strides = math.prod(map(sum, chunks)), [1] * len(chunks)
        while pixels > limit * math.prod(strides):
            free = [axis for axis, most in enumerate(longest) if strides[axis] < most]
            if not free:
                break
            strides[max(free, key=lambda axis: len(chunks[axis]) / strides[axis])] += 1
        return cls(chunks, tuple(strides)) if max(strides) > 1 else None

    @property
    def weight(self) -> int:
        """How many pixels each sampled one stands for."""
        return math.prod(self.strides)

    def regions(self) -> list[Region]:
        """List the sampled chunks."""
        cuts = [slices(lengths) for lengths in self.chunks]
        strata = (
            range(math.ceil(len(parts) / stride))
            for parts, stride in zip(cuts, self.strides, strict=True)
        )
        picks = map(self._pick, itertools.product(*strata))
        return [
            tuple(parts[at] for parts, at in zip(cuts, pick, strict=True))
            for pick in picks
            # A stratum that the border cuts short gives a chunk that much less often.
            if all(at < len(parts) for parts, at in zip(cuts, pick, strict=True))
        ]

    def _pick(self, stratum: Shape) -> Shape:
        """Place a chunk in its stratum by a Kronecker sequence, which leaves no gaps."""
        picked = []
        for axis, stride in enumerate(self.strides):
            steps = (
                2 ** ((1 + axis * len(stratum) + other) / (len(stratum) ** 2 + 1))
                for other in range(len(stratum))
            )
            place = sum((at + 0.5) * step for at, step in zip(stratum, steps, strict=True))
            picked.append(stratum[axis] * stride + int(place % 1 * stride))
        return tuple(picked)
