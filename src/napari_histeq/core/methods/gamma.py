"""Methods that bend the levels by a power."""

import math

import numpy as np

from ..errors import HistEqError
from ..pixels.jit import Array
from ..pixels.levels import coarsen, refine
from .base import About, CurveMethod, cumulative, mean_level, method
from .parameters import Number


@method
class Stretch(CurveMethod):
    """A linear stretch between two percentiles, then a power."""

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
        "Low %",
        "The percentile that becomes black.",
        limits=(0.0, 100.0),
        sweep=(0.0, 0.1, 1.0, 2.0, 5.0, 20.0),
    ).field()
    high: float = Number(
        99.9,
        "High %",
        "The percentile that becomes white.",
        limits=(0.0, 100.0),
        sweep=(80.0, 95.0, 98.0, 99.0, 99.9, 100.0),
    ).field()
    gamma: float = Number(
        1.0,
        "γ",
        "The power applied after the stretch. Below 1 brightens.",
        limits=(0.01, 100.0),
        sweep=(0.25, 0.5, 0.7, 1.0, 1.5, 2.0, 4.0),
        log=True,
    ).field()

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.low >= self.high:
            raise HistEqError(f"low ({self.low:g} %) must be below high ({self.high:g} %).")

    def curve(self, counts: Array) -> Array | None:
        totals = counts.cumsum()
        ranks = (totals[-1] - 1) * np.array([self.low, self.high]) / 100
        below = np.searchsorted(totals, np.floor(ranks), "right")
        above = np.searchsorted(totals, np.ceil(ranks), "right")
        black, white = below + (above - below) * (ranks % 1)
        if black >= white:
            return None
        share = np.clip((np.arange(len(counts)) - black) / (white - black), 0, 1)
        return np.asarray((len(counts) - 1) * share**self.gamma)


@method
class AGCWD(CurveMethod):
    """Adaptive gamma correction with a weighting distribution (Huang et al. 2013)."""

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
        "α",
        "How closely the gamma follows the histogram. Lower is smoother.",
        limits=(0.0, 10.0),
        sweep=(0.0, 0.25, 0.5, 0.75, 1.0, 1.5),
    ).field()

    def curve(self, counts: Array) -> Array | None:
        binned = coarsen(counts)
        if not (spread := np.ptp(binned)):
            return None
        weights = ((binned - binned.min()) / spread) ** self.alpha
        powers = 1 - refine(cumulative(weights), len(counts) - 1)
        brightest = np.flatnonzero(counts)[-1]
        table = brightest * np.minimum(np.arange(len(counts)) / brightest, 1) ** powers
        table[0] = 0
        return np.asarray(table)


@method
class AGC(CurveMethod):
    """Adaptive gamma correction (Rahman et al. 2016)."""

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
