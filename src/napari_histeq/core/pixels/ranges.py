"""Reductions that find a group's value range: its extremes, plain or past outliers."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from ..errors import HistEqError, unknown
from .auto_range import OuterValues, ValueCounts, auto_pass
from .block import Block
from .counting import count
from .jit import Array
from .levels import Span, type_span, working_type
from .median import medians
from .reduction import Reduction
from .source import Source

RangeRule = Span | Literal["auto", "median", "data", "robust", "dtype"] | None
#: What a user may pass as `value_range`.
RangeLike = str | Iterable[float] | None
RULES = ("auto", "median", "data", "robust", "dtype")
ROBUST_PERCENTILES = (0.1, 99.9)


@dataclass(frozen=True)
class Extremes(Reduction[Span]):
    """The least and the greatest value; an empty span if there is none."""

    passes = 1

    def initial(self) -> Span:
        return math.inf, -math.inf

    def add(self, total: Span, block: Block) -> Span:
        values = block.pixels()
        if not values.size:
            return total
        values = values.astype(working_type(values.dtype), copy=False)
        return self.merge(total, (values.min().item(), values.max().item()))

    def merge(self, first: Span, second: Span) -> Span:
        return min(first[0], second[0]), max(first[1], second[1])

    def then(self, total: Span) -> Span:
        """Return the range found."""
        return total


@dataclass(frozen=True)
class MedianExtremes(Reduction[tuple[Span, Span]]):
    """The range "median": the extremes after a 3×3 median, or else the plain ones.

    Hot and dead pixels drop out while spots of a few pixels stay in, which percentiles
    cannot offer.
    """

    passes = 1

    @property
    def halo(self) -> int:
        return 1

    @property
    def light(self) -> bool:
        return True

    def initial(self) -> tuple[Span, Span]:
        return Extremes().initial(), Extremes().initial()

    def add(self, total: tuple[Span, Span], block: Block) -> tuple[Span, Span]:
        filtered, (lows, highs) = total[0], medians(block)
        if lows.size:
            filtered = Extremes().merge(filtered, (lows.min().item(), highs.max().item()))
        needed = filtered[0] >= filtered[1]
        return filtered, Extremes().add(total[1], block) if needed else total[1]

    def merge(
        self, first: tuple[Span, Span], second: tuple[Span, Span]
    ) -> tuple[Span, Span]:
        return Extremes().merge(first[0], second[0]), Extremes().merge(first[1], second[1])

    def then(self, total: tuple[Span, Span]) -> Span:
        """Return the range found."""
        filtered, plain = total
        return filtered if filtered[0] < filtered[1] else plain


@dataclass(frozen=True)
class Percentiles(Reduction[Array]):
    """The robust range, by radix selection: each pass finds 16 more bits of it.

    A histogram over min..max would not do: one hot pixel, the very case that this
    range is for, would push all others into its first bin.
    """

    dtype: np.dtype[Any]
    done: int = 0
    #: The number of values, known after the first pass.
    size: int = 0
    #: For each value sought: its leading bits, and its rank among those sharing them.
    sought: tuple[tuple[int, int], ...] = ()

    @property
    def passes(self) -> int:
        """How many passes the type needs."""
        return max(self.dtype.itemsize // 2, 1)

    @property
    def _prefixes(self) -> list[int]:
        return sorted({prefix for prefix, _ in self.sought}) or [0]

    def initial(self) -> Array:
        return np.zeros((len(self._prefixes), 1 << 16), np.int64)

    def add(self, total: Array, block: Block) -> Array:
        keys = sortable(block.pixels().astype(self.dtype, copy=False).ravel())
        shift = 16 * (self.passes - self.done - 1)
        for counts, prefix in zip(total, self._prefixes, strict=True):
            matching = keys[keys >> (shift + 16) == prefix] if self.done else keys
            count((matching >> shift).astype(np.uint16), counts)
        return total

    def merge(self, first: Array, second: Array) -> Array:
        return np.asarray(first + second)

    def then(self, total: Array) -> "Percentiles | Span":
        """Return the next pass, or the range after the last one."""
        size = self.size or int(total.sum())
        places = [(size - 1) * percent / 100 for percent in ROBUST_PERCENTILES]
        ranks = [f(place) for place in places for f in (math.floor, math.ceil)]
        sought = []
        for prefix, rank in self.sought or [(0, r) for r in (*ranks, 0, size - 1)]:
            counts = total[self._prefixes.index(prefix)]
            digit = int(np.searchsorted(counts.cumsum(), rank, "right")) & 0xFFFF
            sought.append((prefix << 16 | digit, rank - int(counts[:digit].sum())))
        if self.done + 1 < self.passes:
            return replace(self, done=self.done + 1, size=size, sought=tuple(sought))
        if not size:
            return 0, 0
        a, b, c, d, least, most = (_unsorted(key, self.dtype) for key, _ in sought)
        lo, hi = _between(a, b, places[0] % 1), _between(c, d, places[1] % 1)
        return (lo, hi) if lo < hi else (least, most)


RangePass = Extremes | MedianExtremes | Percentiles | OuterValues | ValueCounts


def check_rule(rule: Any) -> RangeRule:
    """Return a `value_range` in its plain form, or refuse it."""
    if rule is None:
        return None
    if isinstance(rule, str):
        if rule not in RULES:
            raise unknown("value_range", rule, RULES)
        return rule  # type: ignore[return-value]
    try:
        lo, hi = (v.item() if isinstance(v, np.generic) else v for v in rule)
        finite = math.isfinite(lo) and math.isfinite(hi)
    except (TypeError, ValueError, OverflowError):
        finite = False
    if not finite:
        raise HistEqError(
            f"value_range {rule!r} is not a range. Give two finite numbers (lo, hi), "
            f"or one of: {', '.join(RULES)}."
        )
    if lo >= hi:
        raise HistEqError(f"value_range ({lo}, {hi}) is empty: lo must be below hi.")
    return lo, hi


def range_finder(rule: RangeRule, dtype: np.dtype[Any]) -> Span | RangePass:
    """Return the range that a rule gives, or the reduction that will find it."""
    if isinstance(rule, tuple):
        return rule
    if rule == "dtype" or (rule is None and dtype == np.uint8):
        return type_span(dtype)
    if rule == "auto":
        return auto_pass(working_type(dtype))
    if rule == "median":
        return MedianExtremes()
    return Percentiles(working_type(dtype)) if rule == "robust" else Extremes()


def find_range(rule: RangeRule, source: Source) -> Span:
    """Return the range that a rule gives for a whole image, read once per pass."""
    found = range_finder(rule, source.dtype)
    every_axis = tuple(range(len(source.shape)))
    while not isinstance(found, tuple):
        step: Any = found
        found = step.then(step.run(source.blocks(None, step.halo, every_axis)))
    return found


def sortable(values: Array) -> Array:
    """Return unsigned integers that are ordered as `values` are."""
    bits = values.view(f"u{values.itemsize}")
    sign = bits.dtype.type(1 << (8 * values.itemsize - 1))
    if values.dtype.kind == "f":
        flips = (values.view(f"i{values.itemsize}") >> (8 * values.itemsize - 1)).view(
            bits.dtype
        )
        return np.asarray(bits ^ (flips | sign))
    return bits ^ sign if values.dtype.kind == "i" else bits


def _unsorted(key: int, dtype: np.dtype[Any]) -> float:
    sign = 1 << (8 * dtype.itemsize - 1)
    if dtype.kind != "u":
        key ^= sign if dtype.kind == "i" or key & sign else 2 * sign - 1
    value: float = np.array(key, f"u{dtype.itemsize}").view(dtype).item()
    return value


def _between(below: float, above: float, share: float) -> float:
    step = (above - below) * share
    return below + (round(step) if isinstance(below, int) else step)
