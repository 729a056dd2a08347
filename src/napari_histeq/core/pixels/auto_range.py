"""The passes that gather the histograms behind the range "auto".

Integers of up to 16 bits are counted in one pass. Wider types take two: the first finds
the outermost values exactly, and the second counts the rest in bins.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .block import Block
from .counting import count
from .jit import Array
from .levels import Span, type_span
from .median import medians
from .outliers import AutoRange, auto_range
from .reduction import Reduction
from .tally import Bins, Ends, Tally, ends_of, merge_ends

_NO_SPAN = np.inf, -np.inf


@dataclass(frozen=True)
class OuterValues(Reduction[tuple[Ends, ...]]):
    """The ends of the values, and of the medians for the lower and the upper end."""

    dtype: np.dtype[Any]
    passes = 2

    @property
    def halo(self) -> int:
        return 1

    @property
    def light(self) -> bool:
        return True

    def initial(self) -> tuple[Ends, ...]:
        return (), (), ()

    def add(self, total: tuple[Ends, ...], block: Block) -> tuple[Ends, ...]:
        lows, highs = medians(block)
        low_ends = ends_of(lows)
        high_ends = low_ends if highs is lows else ends_of(highs)
        values = block.pixels().astype(self.dtype, copy=False)
        return self.merge(total, (ends_of(values), low_ends, high_ends))

    def merge(self, first: tuple[Ends, ...], second: tuple[Ends, ...]) -> tuple[Ends, ...]:
        return tuple(map(merge_ends, first, second))

    def then(self, total: tuple[Ends, ...]) -> "ValueCounts":
        """Return the pass that counts."""
        return ValueCounts(self.dtype, total)


@dataclass(frozen=True)
class ValueCounts(Reduction[tuple[Array, Span]]):
    """The histograms of the values and of both medians, and the extremes of colour."""

    dtype: np.dtype[Any]
    #: The total of `OuterValues`, if the type is too wide for a counter for each value.
    ends: tuple[Ends, ...] | None = None
    passes = 1

    @property
    def halo(self) -> int:
        return 1

    @property
    def light(self) -> bool:
        return True

    def initial(self) -> tuple[Array, Span]:
        size = 256 if self.dtype.itemsize == 1 else 1 << 16
        return np.zeros((3, size), np.int64), _NO_SPAN

    def add(self, total: tuple[Array, Span], block: Block) -> tuple[Array, Span]:
        counts, coloured = total
        values = block.pixels().astype(self.dtype, copy=False)
        count(self._slots(values), counts[0])
        lows, highs = medians(block)
        if highs is lows:
            counts[1:] += count(self._slots(lows), np.zeros_like(counts[0]))
        else:
            count(self._slots(lows), counts[1])
            count(self._slots(highs), counts[2])
        return counts, _joined(coloured, _coloured(values)) if block.rgb else coloured

    def merge(
        self, first: tuple[Array, Span], second: tuple[Array, Span]
    ) -> tuple[Array, Span]:
        return first[0] + second[0], _joined(first[1], second[1])

    def then(self, total: tuple[Array, Span]) -> AutoRange:
        """Return the range found."""
        counts, coloured = total
        values, lows = self._tally(counts, 0), self._tally(counts, 1)
        same = self.ends is None and np.array_equal(counts[1], counts[2])
        return auto_range(values, lows, lows if same else self._tally(counts, 2), coloured)

    @property
    def _bins(self) -> Bins:
        """Bins that are finest at the second least median, as the least may be a fill."""
        values, lows, _ = self.ends or ((), (), ())
        if not values:
            return Bins(0.0, 1.0)
        return Bins.around((lows or values)[:2][-1][0], values[0][0], values[-1][0])

    def _slots(self, values: Array) -> Array:
        if self.ends is not None:
            return self._bins.numbers(values)
        return values.view(f"u{values.itemsize}")

    def _tally(self, counts: Array, row: int) -> Tally:
        if self.ends is not None:
            return self._bins.tally(counts[row], self.dtype).with_ends(self.ends[row])
        least = int(type_span(self.dtype)[0])
        # Seen as unsigned, the negative values come last.
        ordered = np.roll(counts[row], least) if least else counts[row]
        used = np.flatnonzero(ordered > 0)
        return Tally((used + least).astype(self.dtype), ordered[used])


def auto_pass(dtype: np.dtype[Any]) -> OuterValues | ValueCounts:
    """Return the first pass for a working type."""
    narrow = dtype.kind != "f" and dtype.itemsize <= 2
    return ValueCounts(dtype) if narrow else OuterValues(dtype)


def _coloured(pixels: Array) -> Span:
    """Return the extremes of the RGB pixels that are not gray."""
    red, green, blue = pixels.T
    least = np.minimum(np.minimum(red, green), blue)
    most = np.maximum(np.maximum(red, green), blue)
    if not (coloured := least != most).any():
        return _NO_SPAN
    return least[coloured].min().item(), most[coloured].max().item()


def _joined(first: Span, second: Span) -> Span:
    return min(first[0], second[0]), max(first[1], second[1])
