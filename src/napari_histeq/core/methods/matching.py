"""Methods that give the histogram a chosen shape, as nearly as one curve can."""

import math
from typing import Any

import numpy as np

from ..pixels.jit import Array
from ..pixels.levels import Levels
from .base import (
    About,
    Curve,
    Fit,
    FitContext,
    Method,
    cumulative,
    mean_level,
    method,
    varied,
)
from .parameters import Number
from .targets import ReferenceImage, Target, resample, shape_weights

FAMILY = "Histogram specification"


def match_cumulatives(shares: Array, target: Array) -> Array:
    """For each share in `own`, find the lowest level whose `target` share is nearest."""
    above = np.minimum(np.searchsorted(target, shares), len(target) - 1)
    below = np.maximum(above - 1, 0)
    nearer = np.where(shares - target[below] <= target[above] - shares, below, above)
    return np.asarray(np.searchsorted(target, target[nearer]))


def target_parameter(default: str) -> Any:
    """Declare the `target` of a method."""
    return Target(
        default,
        "Target shape",
        "The shape that the histogram should take.",
        when=lambda values: values.reference is None,
    ).field()


@method
class Specification(Method):
    """The parameters that describe a target histogram."""

    target: Any = target_parameter("gaussian")
    reference: Any = ReferenceImage(
        None, "Reference image", "An image whose histogram replaces the target."
    ).field()
    center: float = Number(
        0.5,
        "Peak position",
        "Where the Gaussian target peaks, from black (0) to white (1).",
        limits=(0.0, 1.0),
        sweep=(0.0, 0.2, 0.35, 0.5, 0.65, 0.8, 1.0),
        when=lambda values: values.reference is None and values.target == "gaussian",
    ).field()
    width: float = Number(
        0.25,
        "Peak width",
        "The spread of the target, as a share of the range.",
        limits=(0.001, 100.0),
        sweep=(0.03, 0.1, 0.15, 0.25, 0.4, 1.0),
        log=True,
        when=lambda values: (
            values.reference is None
            and isinstance(values.target, str)
            and values.target != "uniform"
        ),
    ).field()
    blend: float = Number(
        0.0,
        "Keep original",
        "The share of the image's own histogram in the target. Higher is gentler.",
        limits=(0.0, 1.0),
        sweep=(0.0, 0.2, 0.4, 0.6, 0.8, 0.9, 1.0),
    ).field()

    def output_range(self, levels: Levels) -> Levels:
        return self.reference.output(levels) if self.reference else levels

    def _weights(self, counts: Array, context: FitContext) -> Array:
        """Return the target on the output's levels."""
        weights: Array
        if self.reference:
            weights = self.reference.weights(context.channel, context.out_top)
        else:
            weights = shape_weights(self.target, self.center, self.width, context.out_top)
        if not self.blend:
            return weights
        present = resample(counts, context.out_top)
        aimed = weights * (present.sum() / weights.sum())
        return np.asarray((1 - self.blend) * aimed + self.blend * present)


@method
class Match(Specification):
    """Histogram matching to a shape or to a reference image."""

    name = "match"
    about = About(
        "Match a histogram",
        FAMILY,
        "Gives the image a chosen histogram, or that of another image or plane.",
        "",
        purpose="The same look as another image",
    )

    def fit(self, gathered: Array, context: FitContext) -> Fit:
        if not varied(gathered):
            return Fit()
        weights = self._weights(gathered, context)
        table = match_cumulatives(cumulative(gathered), cumulative(weights))
        if self.reference:  # rather than a level darker than any in the reference
            table = np.maximum(table, np.flatnonzero(weights)[0])
        return Fit(Curve(table * (context.top / context.out_top)), target=weights)


@method
class BPHEME(Method):
    """Brightness-preserving equalization with maximum entropy (Wang and Ye 2005)."""

    name = "bpheme"
    about = About(
        "Maximum entropy",
        "Brightness-preserving",
        "The flattest histogram that still has the image's mean brightness.",
        "Wang and Ye 2005",
    )

    def fit(self, gathered: Array, context: FitContext) -> Fit:
        if not varied(gathered):
            return Fit()
        rate = _rate_with_mean(mean_level(gathered) / context.top)
        x = np.arange(context.top + 1) / context.top
        # Written with negative exponents alone, which cannot overflow.
        decay = -max(abs(rate), 1e-12)
        target = np.expm1(decay * x) / math.expm1(decay)
        if rate > 0:
            target *= np.exp(rate * (x - 1))
        table = match_cumulatives(cumulative(gathered), target).astype(np.float64)
        return Fit(Curve(table), target=np.diff(target, prepend=0))


def _rate_with_mean(mean: float) -> float:
    """Find λ such that a density ∝ exp(λx) on 0..1 has this mean, by bisection."""
    distance = min(mean, 1 - mean)
    low, high = 0.0, 1 / distance
    for _ in range(100):
        rate = (low + high) / 2
        if rate < 1e-4:
            reached = 0.5 - rate / 12
        else:
            reached = 1 / rate + math.exp(-rate) / math.expm1(-rate)
        low, high = (rate, high) if reached > distance else (low, rate)
    return math.copysign(rate, mean - 0.5)
