"""Methods that bend the levels by a power."""

import math
from collections.abc import Callable

import numpy as np

from ..errors import HistEqError
from ..pixels.jit import Array
from ..pixels.levels import coarsen, refine
from .base import About, CurveMethod, cumulative, mean_level, method, percentiles
from .parameters import Choice, Flag, Number

#: The shapes of `stretch`. Each takes x and the gain, and runs from 0 to 1.
_SHAPES: dict[str, Callable[[Array, float], Array]] = {
    "linear": lambda x, gain: x,
    "log": lambda x, gain: np.log1p(gain * x) / np.log1p(gain),
    "asinh": lambda x, gain: np.arcsinh(gain * x) / np.arcsinh(gain),
    # The logistic curve, written with tanh, which cannot overflow.
    "sigmoid": lambda x, gain: (1 + np.tanh(gain * (x - 0.5) / 2) / np.tanh(gain / 4)) / 2,
}


@method
class Stretch(CurveMethod):
    """A stretch between two percentiles, linear or bent, then a power."""

    name = "stretch"
    uses_extremes = True
    about = About(
        "Percentile stretch",
        "Global",
        "The baseline: linear at γ = 1, so structures keep their relative brightness.",
        "",
        purpose="Keep relative brightness true",
    )

    low: float = Number(
        0.1,
        "Black at, %",
        "The percentile that becomes black.",
        limits=(0.0, 100.0),
        sweep=(0.0, 0.1, 1.0, 2.0, 5.0, 20.0),
    ).field()
    high: float = Number(
        99.9,
        "White at, %",
        "The percentile that becomes white.",
        limits=(0.0, 100.0),
        sweep=(80.0, 95.0, 98.0, 99.0, 99.9, 100.0),
    ).field()
    gamma: float = Number(
        1.0,
        "Gamma, γ",
        "The power applied after the stretch. Below 1 brightens.",
        limits=(0.01, 100.0),
        sweep=(0.25, 0.5, 0.7, 1.0, 1.5, 2.0, 4.0),
        log=True,
    ).field()

    shape: str = Choice(
        "linear",
        "Curve shape",
        "Log and asinh lift the faint end; sigmoid steepens the middle.",
        options=tuple(_SHAPES),
    ).field()
    gain: float = Number(
        10.0,
        "Bend, g",
        "How strongly the shape bends. Near 0 it is linear.",
        limits=(0.001, 1e9),
        sweep=(1.0, 3.0, 10.0, 30.0, 100.0, 1000.0),
        log=True,
        when=lambda values: values.shape != "linear",
    ).field()

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.low >= self.high:
            raise HistEqError(f"low ({self.low:g} %) must be below high ({self.high:g} %).")

    def curve(self, counts: Array) -> Array | None:
        black, white = percentiles(counts, np.array([self.low, self.high]))
        if black >= white:
            return None
        share = np.clip((np.arange(len(counts)) - black) / (white - black), 0, 1)
        share = _SHAPES[self.shape](share, self.gain).clip(0, 1)
        return np.asarray((len(counts) - 1) * share**self.gamma)


@method
class AGCWD(CurveMethod):
    """Adaptive gamma correction with a weighting distribution."""

    name = "agcwd"
    uses_extremes = True
    about = About(
        "Weighted adaptive gamma",
        "Adaptive gamma",
        "Brightens a dim image without burning out its highlights.",
        "Huang, Cheng and Chiu 2013",
        color="value",
        purpose="Brighten a dim photograph",
    )

    alpha: float = Number(
        0.5,
        "Adaptation, α",
        "How closely the gamma follows the histogram. Lower is smoother.",
        limits=(0.0, 10.0),
        sweep=(0.0, 0.25, 0.5, 0.75, 1.0, 1.5),
    ).field()
    full_range: bool = Flag(
        False,
        "Reach up to white",
        "Brighten towards the top of the range, not only to the brightest level present.",
    ).field()

    def curve(self, counts: Array) -> Array | None:
        binned = coarsen(counts)
        if not (spread := np.ptp(binned)):
            return None
        weights = ((binned - binned.min()) / spread) ** self.alpha
        powers = 1 - refine(cumulative(weights), len(counts) - 1)
        brightest = len(counts) - 1 if self.full_range else np.flatnonzero(counts)[-1]
        table = brightest * np.minimum(np.arange(len(counts)) / brightest, 1) ** powers
        table[0] = 0
        return np.asarray(table)


@method
class AGC(CurveMethod):
    """Adaptive gamma correction."""

    name = "agc"
    about = About(
        "Automatic gamma",
        "Adaptive gamma",
        "No settings: picks a curve from the image's mean and deviation.",
        "Rahman et al. 2016",
        color="value",
    )

    def curve(self, counts: Array) -> Array:
        top = len(counts) - 1
        x = np.arange(top + 1) / top
        mean = mean_level(counts) / top
        deviation = math.sqrt(np.average((x - mean) ** 2, weights=counts))
        if deviation <= 1 / 12:
            gamma = -math.log2(deviation)
        else:
            gamma = math.exp((1 - mean - deviation) / 2)
        power = x**gamma
        if mean < 0.5:
            power /= power + (1 - power) * max(mean**gamma, 1e-300)
        return np.asarray(top * power)
