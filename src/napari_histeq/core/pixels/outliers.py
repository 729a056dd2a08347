"""The rules of the range "auto": what is left out of it, read off histograms."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .block import Block
from .jit import Array
from .levels import Span
from .tally import Tally

#: A fill value has this many pixels, and the others have this many values, or more.
_LEAST_FILLED, _LEAST_OTHER_VALUES = 9, 8
#: It lies further from the others than this share of their spread, and this many steps.
_FILL_GAP, _FILL_STEPS = 0.05, 8
#: Signal lies this many deviations above the median; a speck this many above the least.
_SIGNAL, _SPECK = 5, 50
#: Fewer pixels of signal than this may all belong to a speck.
_LEAST_SIGNAL = 100
#: A 3×3 median shrinks white noise to about half or less, and structure hardly at all.
_ONLY_NOISE = 0.58
#: Medians that span fewer steps than the first are few counts, which span the second.
_FEW_MEDIANS, FEW_LEVELS = 8, 16


@dataclass(frozen=True)
class LeftOut:
    """What the range "auto" left out, beside hot and dead pixels.

    The range "median" takes it all back in.
    """

    #: The fill value below the range, such as that of a border. It comes out black.
    low_fill: float | None = None
    #: The fill value above the range, such as that of a detector's gap. It is white.
    high_fill: float | None = None
    #: Where a far tail was cut: from the end of the range to the tail's greatest median.
    tail: Span | None = None

    def __bool__(self) -> bool:
        return bool(self.fills or self.tail)

    @cached_property
    def fills(self) -> tuple[float, ...]:
        """The fill values, ascending."""
        return tuple(fill for fill in (self.low_fill, self.high_fill) if fill is not None)

    def describe(self) -> str:
        """Say in a sentence what was left out; nothing if nothing was."""
        parts = [f"the fill value {_text(fill)}" for fill in self.fills]
        if self.tail:
            parts.append(f"a few bright pixels up to {_text(self.tail[1])}")
        if len(parts) > 2:
            parts[:2] = [", ".join(parts[:2])]
        return f"The range leaves out {' and '.join(parts)}." if parts else ""

    def masked(self, block: Block) -> Block:
        """Return a block with the pixels of the fill values outside its mask."""
        mask = block.mask
        for fill in self.fills:
            if (filled := holding(block, fill)).any():
                mask = ~filled if mask is None else mask & ~filled
        return block.with_values(block.values, mask)


NOTHING = LeftOut()


class AutoRange(tuple[float, float]):
    """A range (lo, hi) that knows what it left out."""

    left_out = NOTHING


def left_out_of(span: Span) -> LeftOut:
    """Return what a range left out; nothing, unless the rule "auto" found it."""
    return span.left_out if isinstance(span, AutoRange) else NOTHING


def holding(block: Block, value: float) -> Array:
    """Flag the pixels that have a value; in RGB, in all three channels."""
    same = np.asarray(block.values) == value
    return np.asarray(same[..., 0] & same[..., 1] & same[..., 2] if block.rgb else same)


def auto_range(values: Tally, lows: Tally, highs: Tally, coloured: Span) -> AutoRange:
    """Find the range, given the values and their 3×3 medians.

    Parameters
    ----------
    values : Tally
        All usable values.
    lows, highs : Tally
        The medians that decide the lower and the upper end. They differ under a mask.
    coloured : (lo, hi)
        The extremes of those RGB pixels that are not gray, and so are no fill.
    """
    with np.errstate(all="ignore"):  # differences of the largest floats overflow
        low_fill, high_fill = _fills(values, coloured)
        for fill in (low_fill, high_fill):
            if fill is not None:
                values, lows, highs = (t[t.values != fill] for t in (values, lows, highs))
        lo, hi, tail = lows.least, highs.greatest, None
        if lo < hi and lo < (end := _before_the_tail(values, highs, lo)) < hi:
            hi, tail = end, (end, hi)
        if len(highs) and hi - lo < _FEW_MEDIANS * values.step:
            lo, hi = _few_counts(values, min(lo, hi), max(lo, hi))
    found = AutoRange((lo, hi) if lo < hi else (values.least, values.greatest))
    found.left_out = LeftOut(low_fill, high_fill, tail and (found[1], tail[1]))
    return found


def _fills(values: Tally, coloured: Span) -> tuple[float | None, float | None]:
    """Return the least and the greatest value, each if it stands apart from the others."""
    if len(values) <= _LEAST_OTHER_VALUES:
        return None, None
    low, high = (values.counts[[0, -1]] >= _LEAST_FILLED).tolist()
    if not (low or high):
        return None, None
    # Both ends are set aside, or a fill at one would hide that at the other.
    others = values[int(low) : len(values) - high]
    gap = max(_FILL_GAP * others.spread(0.1), _FILL_STEPS * others.step)
    reals = values.reals
    low = low and reals[1] - reals[0] > gap and values.least < coloured[0]
    high = high and reals[-1] - reals[-2] > gap and values.greatest > coloured[1]
    if len(values) - int(low) - int(high) < _LEAST_OTHER_VALUES:
        return None, None
    return values.least if low else None, values.greatest if high else None


def _before_the_tail(values: Tally, medians: Tally, lo: float) -> float:
    """Return the greatest median that is no more than twice as far out as the signal."""
    deviation = 1.48 * medians.median_deviation()
    if medians.values.dtype.kind != "f":
        deviation = max(deviation, 0.5)
    signal = medians[medians.reals > medians.percentile(50) + _SIGNAL * deviation]
    top = medians.percentile(99)
    if signal.pixels >= _LEAST_SIGNAL:
        top = max(top, signal.percentile(98))
    elif medians.greatest - lo <= _SPECK * deviation:
        return medians.greatest
    elif medians.deviation(1) <= _ONLY_NOISE * values.deviation(1):
        return medians.greatest  # a few tiny spots are all that the image shows
    return medians[medians.reals <= lo + 2 * (top - lo)].greatest


def _few_counts(values: Tally, lo: float, hi: float) -> Span:
    """Widen a range over the counts beside it, which a median takes for hot pixels."""
    runs = np.append(0, np.cumsum(np.diff(values.reals) > 2.5 * values.step))
    first, last = runs[values.reals.searchsorted([lo, hi]).clip(max=len(runs) - 1)]
    joined = values[(runs >= first) & (runs <= last)]
    few = joined[joined.reals < joined.least + (FEW_LEVELS - 0.5) * values.step]
    if lo == hi:  # no median shows anything, so all that there is may be single pixels
        above = values[values.reals > hi].pixels
        if values[values.reals > few.greatest].pixels > 0.01 * above:
            return lo, hi
    return (few.least, few.greatest) if few.greatest >= hi else (lo, hi)


def _text(value: float) -> str:
    return str(value) if isinstance(value, int) else f"{value:.6g}"
