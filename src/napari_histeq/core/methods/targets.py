"""Histograms to aim at: named shapes, drawn weights, and reference images."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import HistEqError
from ..pixels import color
from ..pixels.block import Block
from ..pixels.counting import count
from ..pixels.jit import Array
from ..pixels.levels import MAX_TOP, Levels, type_span
from ..pixels.ranges import check_rule, find_range
from ..pixels.source import Source, as_array
from .parameters import Choice, Parameter

#: The logarithm of each shape's weight, so that a narrow one does not underflow.
SHAPES: dict[str, Callable[[Array, float, float], Array]] = {
    "uniform": lambda x, center, width: 0 * x,
    "gaussian": lambda x, center, width: -((x - center) ** 2) / (2 * width**2),
    "rayleigh": lambda x, center, width: np.log(x) - x**2 / (2 * width**2),
    "exponential": lambda x, center, width: -x / width,
    "hyperbolic": lambda x, center, width: -np.log(x + width),
}
#: Real values that span fewer whole numbers than this are lost in an integer type.
_LEAST_WHOLE_SPAN = 32


def shape_weights(
    target: str | tuple[float, ...], center: float, width: float, top: int
) -> Array:
    """Return a named shape, or resampled weights, on the levels 0..`top`."""
    if not isinstance(target, str):
        return resample(np.array(target) / max(target), top)
    with np.errstate(divide="ignore"):
        logs = SHAPES[target](np.arange(top + 1) / top, center, width)
    return np.asarray(np.exp(logs - logs.max()))


def resample(weights: Array, top: int) -> Array:
    """Share out weights of equal bins among the levels 0..`top`."""
    if len(weights) == top + 1:
        return weights
    totals = np.append(0, np.cumsum(weights))
    edges = np.linspace(0, len(weights), top + 2)
    return np.asarray(np.diff(np.interp(edges, np.arange(len(totals)), totals)))


@dataclass(frozen=True, repr=False)
class Reference:
    """All that is kept of a reference image: its range and its histograms."""

    lo: float
    hi: float
    #: Per channel, the counts of equal levels from `lo` to `hi`, as int64 bytes.
    histograms: tuple[tuple[str, bytes], ...]
    #: Whether a recipe's `background` holds for it too. It did not before format 3.
    has_background: bool = False

    @classmethod
    def of(cls, source: Source) -> "Reference":
        """Take the histograms of an image."""
        span = find_range(None, source)
        if span[0] == span[1]:
            room = span[0] < type_span(source.dtype)[1] or source.dtype.kind == "f"
            span = (span[0], span[0] + 1) if room else (span[0] - 1, span[0])
        levels = Levels.over(source.dtype, span)
        modes = ("luminance", "value", "channels") if source.rgb else (color.GRAY,)
        names = [name for mode in modes for name in color.channels(mode)]
        counts = np.zeros((len(names), levels.top + 1), np.int64)
        for block in source.blocks():
            for strip in map(Block.usable, block.strips()):
                pixels = levels.quantize(strip.pixels())
                parts = [part for mode in modes for part in color.split(pixels, mode)]
                for part, total in zip(parts, counts, strict=True):
                    count(part, total)
        if not counts.any():
            raise HistEqError("The reference has no usable pixels. Choose another.")
        histograms = tuple(zip(names, map(np.ndarray.tobytes, counts), strict=True))
        return cls(levels.lo, levels.hi, histograms, has_background=True)

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Reference":
        """Read what `to_dict` wrote."""
        try:
            span = check_rule(tuple(stored["range"]))
            counts = {
                name: np.array(values, np.int64)
                for name, values in stored["histograms"].items()
            }
            has_background = stored.get("has_background") is True
            sound = len(stored) == 2 + has_background and all(
                c.ndim == 1 and 1 < c.size <= MAX_TOP + 1 and c.min() >= 0 and c.any()
                for c in counts.values()
            )
        except (AttributeError, KeyError, OverflowError, TypeError, ValueError):
            sound = False
        if not sound or not counts or not isinstance(span, tuple):
            raise HistEqError(
                'The stored reference is damaged: it needs a "range" and "histograms" '
                "of counts, and nothing else. Save the recipe again."
            )
        histograms = tuple((name, c.tobytes()) for name, c in counts.items())
        return cls(*span, histograms, has_background)

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON form."""
        histograms = {name: self._counts(name).tolist() for name, _ in self.histograms}
        stored: dict[str, Any] = {"range": [self.lo, self.hi], "histograms": histograms}
        if self.has_background:
            stored["has_background"] = True
        return stored

    def above(self, background: float) -> "Reference":
        """Leave out the pixels up to a value, unless that would leave none."""
        if not self.has_background or not self.lo <= background < self.hi:
            return self
        # A colour is background if its largest channel is, which "value" counts.
        values = self._counts("value")
        place = (background - self.lo) / (self.hi - self.lo) * (len(values) - 1)
        one_per_value = isinstance(self.lo, int) and self.hi - self.lo < len(values)
        last = int(background // 1 - self.lo) if one_per_value else int(place + 0.5)
        if (darkest := values[: last + 1].sum()) == values.sum():
            return self
        histograms = []
        for name, _ in self.histograms:
            ranks = (self._counts(name).cumsum() - darkest).clip(0)
            histograms.append((name, np.diff(ranks, prepend=0).tobytes()))
        return replace(self, histograms=tuple(histograms))

    def weights(self, channel: str, top: int) -> Array:
        """Return a channel's counts, each at the nearest of the levels 0..`top`."""
        counts = self._counts(channel)
        places = np.floor(np.linspace(0, top, len(counts)) + 0.5).astype(np.intp)
        return np.bincount(places, counts, top + 1)

    def output(self, levels: Levels) -> Levels:
        """Return the reference's own range if the image's type can hold it."""
        least, most = type_span(levels.dtype)
        if levels.dtype.kind == "f":
            held = max(-self.lo, self.hi) <= float(np.finfo(levels.dtype).max)
        else:
            whole = isinstance(self.lo, int) or self.hi - self.lo >= _LEAST_WHOLE_SPAN
            held = whole and least <= self.lo and self.hi <= most
        return Levels.over(levels.dtype, (self.lo, self.hi)) if held else levels

    def _counts(self, channel: str) -> Array:
        stored = dict(self.histograms).get(channel, self.histograms[0][1])
        return np.frombuffer(stored, np.int64)

    def __repr__(self) -> str:
        return f"<histogram of {self.lo:g}..{self.hi:g}>"


@dataclass(frozen=True, kw_only=True)
class Target(Choice):
    """The name of a shape, or weights."""

    options: tuple[str, ...] = tuple(SHAPES)

    def check(self, name: str, value: Any) -> Any:
        if isinstance(value, str):
            return super().check(name, value)
        try:
            weights = np.asarray(value)
        except (TypeError, ValueError):
            raise self.refuse(name, value) from None
        listed = weights.ndim == 1 and weights.dtype.kind in "buif" and weights.any()
        if not (listed and np.isfinite(weights).all() and weights.min() >= 0):
            raise self.refuse(name, value)
        return tuple(weights.astype(np.float64).tolist())

    def describe(self) -> str:
        return f"{super().describe()}, or a list of weights ≥ 0 with a positive sum"


@dataclass(frozen=True)
class ReferenceImage(Parameter):
    """An image, which is reduced to a `Reference` at once."""

    def check(self, name: str, value: Any) -> Reference | None:
        if value is None or isinstance(value, Reference):
            return value
        if isinstance(value, Mapping):
            return Reference.from_dict(value)
        return Reference.of(Source.of(as_array(value, "reference")))

    def describe(self) -> str:
        return "an image of any shape and type"

    def dump(self, value: Any) -> Any:
        return value and value.to_dict()
