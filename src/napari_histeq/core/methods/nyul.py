"""Matching a few percentiles, with straight lines between them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import HistEqError
from ..pixels.jit import Array
from ..pixels.levels import Levels
from .base import About, Fit, FitContext, Method, curve_fit, method, percentiles, varied
from .parameters import Choice, Number
from .targets import Reference, ReferenceImage

_MOST_LANDMARKS = 256


@dataclass(frozen=True, kw_only=True)
class _Landmarks(Number):
    """Rising percentiles, or how many of them to space evenly."""

    def check(self, name: str, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            value = value.tolist()
        if not isinstance(value, list | tuple):
            return super().check(name, value)
        percentile = Number(0, "", "", limits=(0.0, 100.0), sweep=())
        try:
            listed = tuple(percentile.check(name, item) for item in value)
        except HistEqError:
            raise self.refuse(name, value) from None
        if not 2 <= len(listed) <= _MOST_LANDMARKS or (np.diff(listed) <= 0).any():
            raise self.refuse(name, value)
        return listed

    def describe(self) -> str:
        return (
            f"2 to {_MOST_LANDMARKS} rising percentiles from 0 to 100, or a count of "
            f"even ones from {self.limits[0]} to {self.limits[1]}"
        )


@dataclass(frozen=True)
class _References(ReferenceImage):
    """An image, or a list of them."""

    def check(self, name: str, value: Any) -> Any:
        one = super().check
        if isinstance(value, list | tuple) and value and all(map(_is_image, value)):
            return tuple(one(name, item) for item in value)
        return one(name, value)

    def describe(self) -> str:
        return f"{super().describe()}, or a list of them"

    def dump(self, value: Any) -> Any:
        one = super().dump
        return list(map(one, value)) if isinstance(value, tuple) else one(value)


def _is_image(item: Any) -> bool:
    return isinstance(item, Reference | Mapping) or len(getattr(item, "shape", ())) > 1


@method
class Nyul(Method):
    """Standardization of the intensity scale by landmarks."""

    name = "nyul"
    about = About(
        "Match landmarks",
        "Histogram specification",
        "Puts scans on one scale, as in MRI, and keeps the histogram's own shape.",
        "Nyúl, Udupa and Zhang 2000",
    )

    reference: Any = _References(
        None,
        "Reference image",
        "The image whose landmarks are aimed at. With none, a flat histogram's are.",
    ).field()
    landmarks: int | tuple[float, ...] = _Landmarks(
        (1.0, *map(float, range(10, 100, 10)), 99.0),
        "Landmarks, %",
        "The percentiles that are matched. More follow the reference more closely.",
        limits=(2, 100),
        sweep=(2, 3, 5, 11, 21),
        several=True,
    ).field()
    foreground: str = Choice(
        "all",
        "Pixels that count",
        "Take each image's landmarks from all its pixels, or those at or above its mean.",
        options=("all", "above-mean"),
    ).field()

    @property
    def _references(self) -> tuple[Reference, ...]:
        if isinstance(self.reference, Reference):
            return (self.reference,)
        return self.reference or ()

    @property
    def _percents(self) -> Array:
        if isinstance(self.landmarks, int):
            return np.linspace(0, 100, self.landmarks).clip(1, 99)
        return np.array(self.landmarks)

    def output_range(self, levels: Levels) -> Levels:
        return self._references[0].output(levels) if self._references else levels

    def fit(self, gathered: Array, context: FitContext) -> Fit:
        if not varied(gathered):
            return Fit()
        knots, knot_of = np.unique(self._find(gathered), return_inverse=True)
        if len(knots) < 2:
            return Fit()
        targets = np.bincount(knot_of, self._targets(context)) / np.bincount(knot_of)
        levels, slopes = np.arange(context.top + 1), np.diff(targets) / np.diff(knots)
        table = np.interp(levels, knots, targets)
        table += slopes[0] * np.minimum(levels - knots[0], 0)
        table += slopes[-1] * np.maximum(levels - knots[-1], 0)
        return curve_fit(table.clip(0, context.top))

    def _find(self, counts: Array) -> Array:
        """Return the landmarks of a histogram."""
        if self.foreground == "above-mean":
            levels = np.arange(len(counts))
            counts = counts * (levels * counts.sum() >= (levels * counts).sum())
        return percentiles(counts, self._percents)

    def _targets(self, context: FitContext) -> Array:
        """Return the references' mean landmarks, between the outer two of the first."""
        if not self._references:
            return self._percents * (context.top / 100)
        first, *others = (
            self._find(reference.weights(context.channel, context.out_top))
            for reference in self._references
        )
        scaled = [
            np.interp(other, other[[0, -1]], first[[0, -1]])
            for other in others
            if other[0] < other[-1]
        ]
        return np.asarray(np.mean([first, *scaled], 0) * (context.top / context.out_top))
