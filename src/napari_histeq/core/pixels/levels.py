"""Between an image's values and the levels 0..top that every method works on."""

import math
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np

from ..errors import HistEqError
from .jit import Array, frozen, helper, kernel_with

MAX_TOP = 65535
#: Statistics whose cost grows faster than the number of levels use this many bins.
COARSE_BINS = 256

Span = tuple[float, float]


@cache
def working_type(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """Return the native type that kernels read and write in place of `dtype`."""
    if dtype.kind == "b":
        return np.dtype(np.uint8)
    if dtype.kind == "f":
        return np.dtype(np.float32 if dtype.itemsize <= 4 else np.float64)
    return np.dtype(f"{dtype.kind}{dtype.itemsize}")


@cache
def type_span(dtype: np.dtype[Any]) -> Span:
    """Return the range of an integer type, and 0..1 for any other."""
    values = 256**dtype.itemsize
    spans = {"u": (0, values - 1), "i": (-values // 2, values // 2 - 1)}
    return spans.get(dtype.kind, (0, 1))


@dataclass(frozen=True)
class Levels:
    """The values `lo`..`hi` of one type, cut into equal levels.

    Integer bounds are Python integers, so that 64-bit values stay exact.
    """

    dtype: np.dtype[Any]
    lo: float
    hi: float

    @classmethod
    @lru_cache(maxsize=64)  # so that its properties are worked out once, too
    def over(cls, dtype: np.dtype[Any], span: Span | None = None) -> "Levels":
        """Cover `span` as far as the type can; with no span or an empty one, all."""
        least, most = type_span(dtype)
        if span is None or span[0] >= span[1]:
            return cls(dtype, least, most)
        if dtype.kind == "f":
            limit = float(np.finfo(np.float64 if dtype.itemsize > 8 else dtype).max)
            lo, hi = max(float(span[0]), -limit), min(float(span[1]), limit)
        else:
            lo, hi = round(span[0]), round(span[1])
            if lo == hi:
                lo, hi = math.floor(span[0]), math.ceil(span[1])
            lo, hi = max(lo, least), min(hi, most)
        if lo >= hi:
            raise HistEqError(
                f"The range {span[0]:g}..{span[1]:g} lies outside what {dtype} holds. "
                "Choose a range that covers the image's values."
            )
        return cls(dtype, lo, hi)

    @cached_property
    def one_per_value(self) -> bool:
        """Whether every value has a level of its own."""
        return self.dtype.kind != "f" and self.hi - self.lo <= MAX_TOP

    @cached_property
    def top(self) -> int:
        """The highest level: M in the papers."""
        return int(self.hi - self.lo) if self.one_per_value else MAX_TOP

    @cached_property
    def working(self) -> np.dtype[Any]:
        """The type that `encode` writes."""
        return working_type(self.dtype)

    def quantize(self, values: Array) -> Array:
        """Return each value's level. Values outside saturate; NaN becomes 0."""
        values = np.ascontiguousarray(values, self.working)
        if values.dtype.kind == "u" and self.top == 256**values.itemsize - 1:
            return values
        levels = np.empty(values.shape, np.uint8 if values.itemsize == 1 else np.uint16)
        if self.one_per_value:
            lo, hi = self.working.type(self.lo), self.working.type(self.hi)
            _shift(frozen(values), lo, hi, levels.ravel())
        else:
            _scale_down(frozen(values), *self._line, levels.ravel())
        return levels

    def encode(self, levels: Array, top: float, out: Array | None = None) -> Array:
        """Spread real-valued `levels` of 0..`top` over the range, rounding once."""
        if out is None:
            out = np.empty(levels.shape, self.working)
        if self.dtype.kind == "f":
            _scale_up(frozen(levels), float(top), *self._line, out.ravel())
        elif self.one_per_value:
            _round(frozen(levels), *self.rounding(top), out.ravel())
        else:  # in unsigned arithmetic, where the widest span fits and wraps back
            span = int(self.hi - self.lo)
            share = np.clip(levels.astype(np.float64) / top, 0, 1)
            steps = np.floor(np.where(share < 1, share, 0) * span + 0.5)
            offsets = np.where(share < 1, steps.astype(np.uint64), np.uint64(span))
            out[...] = (offsets + np.uint64(int(self.lo) % 2**64)).astype(out.dtype)
        return out

    def rounding(self, top: float) -> tuple[float, float, Any]:
        """Return how `round_levels` encodes 0..`top`, if there is `one_per_value`."""
        return self.top / top, float(self.top), self.working.type(self.lo)

    def decode(self, levels: Any) -> Array:
        """Return the values at `levels`, in the image's own type."""
        return self.encode(np.asarray(levels, np.float64), self.top).astype(self.dtype)

    @cached_property
    def _line(self) -> tuple[float, float, float]:
        """A factor that keeps hi - lo finite, and `lo` and that width under it."""
        factor = 1.0 if math.isfinite(self.hi - self.lo) else 0.5
        return factor, self.lo * factor, self.hi * factor - self.lo * factor


def bin_count(top: int, bins: int = COARSE_BINS) -> int:
    """Return `bins`, or the number of levels if there are fewer."""
    return min(bins, top + 1)


@lru_cache(maxsize=16)
def bin_starts(top: int) -> Array:
    """Return the first level that rounds to each 8-bit level."""
    steps = 2 * (bin_count(top) - 1)
    return frozen(np.maximum(-(-np.arange(-1, steps, 2) * top // steps), 0))


def to_bins(levels: Array, top: int, bins: int = COARSE_BINS) -> Array:
    """Return each level's equal bin, in the levels' own type."""
    if top < bins:
        return levels
    out = np.empty(levels.shape, levels.dtype)
    _bin(frozen(levels), bins, top, out.ravel())
    return out


def coarsen(counts: Array) -> Array:
    """Return the histogram that the same picture has at 8 bits."""
    return np.add.reduceat(counts, bin_starts(len(counts) - 1))


def refine(table: Array, top: int) -> Array:
    """Interpolate a table with an entry per bin to one with an entry per level."""
    position = np.linspace(0, len(table) - 1, top + 1)
    return np.asarray(np.interp(position, np.arange(len(table)), table))


def _shift_twin(values: Array, lo: Any, hi: Any, levels: Array) -> None:
    levels[...] = values.clip(lo, hi) - lo  # a difference that wraps round wraps back


@kernel_with(_shift_twin)
def _shift(values: Array, lo: Any, hi: Any, levels: Array) -> None:
    for i in range(values.size):
        levels[i] = min(max(values[i], lo), hi) - lo


def _scale_down_twin(
    values: Array, factor: float, lo: float, width: float, levels: Array
) -> None:
    with np.errstate(all="ignore"):
        share = (values.astype(np.float64) * factor - lo) / width
        levels[...] = np.where(share > 0, np.minimum(share, 1), 0) * MAX_TOP + 0.5


@kernel_with(_scale_down_twin)
def _scale_down(
    values: Array, factor: float, lo: float, width: float, levels: Array
) -> None:
    for i in range(values.size):
        share = (values[i] * factor - lo) / width
        share = share if share > 0 else 0.0  # NaN too
        share = share if share < 1 else 1.0
        levels[i] = np.int32(share * MAX_TOP + 0.5)


def _scale_up_twin(
    levels: Array, top: float, factor: float, lo: float, width: float, out: Array
) -> None:
    with np.errstate(all="ignore"):
        share = (levels.astype(np.float64) / top).clip(0, 1)
        out[...] = (lo + share * width) * (1 / factor)


@kernel_with(_scale_up_twin)
def _scale_up(
    levels: Array, top: float, factor: float, lo: float, width: float, out: Array
) -> None:
    for i in range(levels.size):
        out[i] = (lo + min(max(levels[i] / top, 0.0), 1.0) * width) * (1 / factor)


@helper
def round_levels(levels: Array, scale: float, top: float, lo: Any, out: Array) -> None:
    """Scale real-valued levels, round them within 0..`top` and add `lo`, in a kernel."""
    if scale == 1 and levels.itemsize == 4:  # float32 will do, twice as many at a time
        zero, most = np.float32(0), np.float32(top)
        for i in range(levels.size):
            short = np.float32(levels[i])
            short = short if short > zero else zero
            short = short if short < most else most
            out[i] = lo + np.uint16((np.int32(short + short) + 1) >> 1)
        return
    for i in range(levels.size):
        level = levels[i] * scale
        level = level if level > 0 else 0.0
        level = level if level < top else top
        out[i] = lo + np.uint16(np.int32(level + 0.5))


def round_twin(levels: Array, scale: float, top: float, lo: Any, out: Array) -> None:
    """Do in NumPy what `round_levels` does."""
    scaled = levels.astype(np.float64) * scale
    rounded = (np.where(scaled > 0, np.minimum(scaled, top), 0) + 0.5).astype(np.uint16)
    out[...] = rounded.astype(out.dtype) + lo


@kernel_with(round_twin)
def _round(levels: Array, scale: float, top: float, lo: Any, out: Array) -> None:
    round_levels(levels, scale, top, lo, out)


@helper
def find_bins(levels: Array, bins: int, top: int, out: Array) -> None:
    """Find the equal bin of each of the levels 0..`top`, in a kernel."""
    size = top + 1
    if size == bins:
        for i in range(levels.size):
            out[i] = levels[i]
    elif size * bins <= 1 << 21 or (size * bins <= 1 << 24 and not size & top):
        # Both nudges are below any true fraction, and above the product's rounding.
        # With a power of two for a size, there is no rounding.
        short = np.float32(bins / size)
        nudge = np.float32(0.5 / size if size & top else 0)
        for i in range(levels.size):
            out[i] = np.int32(np.float32(np.int32(levels[i])) * short + nudge)
    else:
        for i in range(levels.size):
            out[i] = np.int32(levels[i] * (bins / size) + 1e-7)


def bins_twin(levels: Array, bins: int, top: int, out: Array) -> None:
    """Do in NumPy what `find_bins` does."""
    out[...] = levels.astype(np.uint32) * np.uint32(bins) // np.uint32(top + 1)


@kernel_with(bins_twin)
def _bin(levels: Array, bins: int, top: int, out: Array) -> None:
    find_bins(levels, bins, top, out)
