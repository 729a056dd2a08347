"""Exact histogram specification: order the pixels strictly, then deal out levels."""

import math
from functools import partial
from typing import Any

import numpy as np

from ..errors import HistEqError
from ..pixels.block import STRIP
from ..pixels.jit import Array, kernel
from ..pixels.regions import Shape
from ..pixels.threads import spread
from .base import (
    About,
    Analysis,
    Fit,
    FitContext,
    Rendered,
    SpatialMethod,
    cumulative,
    method,
)
from .matching import FAMILY, Specification, target_parameter
from .ordering import LocalMean, Order, Variational, Wavelet
from .parameters import Choice, Flag, Number
from .variational import PENALTIES


def _variational(values: Any) -> bool:
    return bool(values.ordering == "variational")


def _alpha(label: str, term: str) -> Any:
    return Number(
        0.05,
        label,
        f"How rounded the {term} term is near zero.",
        limits=(1e-4, 100.0),
        sweep=(0.005, 0.02, 0.05, 0.2, 1.0),
        log=True,
        rare=True,
        when=_variational,
    ).field()


@method
class Exact(Specification, SpatialMethod):
    """Exact histogram specification."""

    name = "exact"
    about = About(
        "Exact specification",
        FAMILY,
        "Meets the target histogram to the pixel, with no gaps between levels.",
        "Nikolova 2013",
    )

    target: Any = target_parameter("uniform")
    beta: float = Number(
        0.1,
        "Neighbour weight, β",
        "How strongly neighbours count when pixels of one level are put in order.",
        limits=(1e-4, 0.499),
        sweep=(0.01, 0.05, 0.1, 0.15, 0.2, 0.24),
        when=_variational,
    ).field()
    ordering: str = Choice(
        "variational",
        "Break ties by",
        "How pixels of one level are told apart. Variational leaves the fewest ties.",
        options=("variational", "local-mean", "wavelet"),
        rare=True,
    ).field()
    alpha1: float = _alpha("Fidelity bend, α₁", "fidelity")
    alpha2: float = _alpha("Smoothing bend, α₂", "smoothness")
    penalty: str = Choice(
        "sqrt",
        "Cost of a step, θ",
        "The smooth stand-in for the absolute value.",
        options=PENALTIES,
        rare=True,
        when=_variational,
    ).field()
    diagonal: bool = Flag(
        False,
        "Diagonal neighbours",
        "Count diagonal neighbours too.",
        rare=True,
        when=_variational,
    ).field()

    def statistic(self) -> Analysis:
        if _variational(self):
            alphas = (self.alpha1, self.alpha2)
            return Variational(self.beta, alphas, self.penalty, self.diagonal)
        return LocalMean() if self.ordering == "local-mean" else Wavelet()

    def _neighbours(self, shape: Shape) -> int:
        axes = sum(length > 1 for length in shape)
        return max(3**axes - 1 if self.diagonal else 2 * axes, 2)

    def upper_limits(self, shape: Shape) -> dict[str, float]:
        return {"beta": math.floor(999 / self._neighbours(shape)) / 1000}

    def check_shape(self, shape: Shape) -> None:
        super().check_shape(shape)
        neighbours = self._neighbours(shape)
        if _variational(self) and self.beta * neighbours >= 1:
            raise HistEqError(
                f"beta is {self.beta:g}, but with {neighbours} neighbours to a pixel "
                f"it must be below 1/{neighbours}. Use "
                f"{self.upper_limits(shape)['beta']:g} or less."
            )

    def fit(self, gathered: Order, context: FitContext) -> Fit:
        group, indices = gathered.group, gathered.indices
        weights = self._weights(gathered.counts, context)
        ends = np.floor(len(indices) * cumulative(weights) + 0.5).astype(np.int64)
        shades = np.linspace(0, context.top, context.out_top + 1, dtype=np.float32)
        whole = group.mask is None
        levels = np.empty(group.shape, np.float32) if whole else group.values.copy()
        deal = partial(_deal, indices, ends, shades, levels.ravel(), STRIP)
        spread(deal, range(0, len(indices), STRIP))
        return Fit(Rendered(levels, context.shape), gathered.details, weights)


@kernel
def _deal(
    indices: Array, ends: Array, shades: Array, out: Array, length: int, start: int
) -> None:
    """Give a strip of the ordered pixels their shades, each up to the rank of its end."""
    stop = min(start + length, indices.size)
    for shade in range(shades.size):
        for rank in range(start, min(ends[shade], stop)):
            out[indices[rank]] = shades[shade]
        start = max(start, ends[shade])
