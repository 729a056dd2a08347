"""Methods that equalize weights in place of the counts, so that no peak takes over."""

import math
from typing import Any

import numpy as np

from ..pixels.jit import Array
from .base import About, BinnedMethod, cumulative, mean_level, method
from .classes import splits_parameter
from .parameters import Choice, Flag, Number
from .splitting import at_mean, at_median, classes, equalize, split

FAMILY = "Weighted histogram"


def _clip_limit(unit: str, least: float = 0.01) -> Any:
    return Number(
        1.0,
        "Contrast limit",
        f"The most that a level counts, in times the mean count of {unit}. Higher gives "
        "more contrast and noise.",
        limits=(least, math.inf),
        sweep=(0.1, 0.25, 0.5, 1.0, 2.0, 4.0, 10.0),
        log=True,
    ).field()


@method
class BHEPL(BinnedMethod):
    """Bi-histogram equalization with a plateau limit."""

    name = "bhepl"
    about = About(
        "Split at the mean, with a limit",
        FAMILY,
        "No settings: lifts faint structure, and holds a dark background down.",
        "Ooi, Kong and Ibrahim 2009",
        purpose="One curve that spares the background",
    )

    def thresholds(self, counts: Array) -> list[int]:
        return split(counts, at_mean)

    def curve(self, counts: Array, thresholds: list[int]) -> Array:
        parts = (counts[part] for part in classes(thresholds, len(counts)))
        weights = np.concatenate([np.minimum(part, part.mean()) for part in parts])
        return equalize(weights, thresholds, middle=True)


@method
class Plateau(BinnedMethod):
    """Plateau equalization."""

    name = "plateau"
    uses_extremes = True
    about = About(
        "Plateau equalization",
        FAMILY,
        "As in thermal cameras: unused levels are closed up, and no peak takes over.",
        "Vickers 1996",
    )

    clip_limit: float = _clip_limit("the levels in use", 1e-6)

    def curve(self, counts: Array, thresholds: list[int]) -> Array:
        plateau = self.clip_limit * counts.sum() / np.count_nonzero(counts)
        return equalize(np.minimum(counts, plateau), thresholds)


@method
class WTHE(BinnedMethod):
    """Weighted and thresholded histogram equalization."""

    name = "wthe"
    uses_extremes = True
    about = About(
        "Weighted and thresholded",
        FAMILY,
        "A gentle equalization for video, with a limit on how far the range grows.",
        "Wang and Ward 2007",
    )

    power: float = Number(
        0.5,
        "Strength, r",
        "The power that the counts are raised to. At 1 it is plain equalization.",
        limits=(1e-6, 2.0),
        sweep=(0.1, 0.25, 0.5, 0.75, 1.0, 1.5),
    ).field()
    ceiling: float = Number(
        0.5,
        "Peak limit, v",
        "The most that a level counts, as a share of the highest count.",
        limits=(1e-6, 1.0),
        sweep=(0.05, 0.1, 0.25, 0.5, 0.75, 1.0),
    ).field()
    floor: float = Number(
        0.0001,
        "Ignore rare levels",
        "A level with no more than this share of the pixels merges with the one below.",
        limits=(0.0, 0.01),
        sweep=(0.0, 0.00001, 0.0001, 0.001),
        rare=True,
    ).field()
    gain: float = Number(
        1.5,
        "Most widening, G",
        "How many times as wide as the levels in use the result may be.",
        limits=(1.0, math.inf),
        sweep=(1.0, 1.5, 2.0, 4.0, 8.0),
        log=True,
    ).field()
    keep_mean: bool = Flag(
        True, "Keep brightness", "Shift the result to the image's mean. It may then clip."
    ).field()

    def curve(self, counts: Array, thresholds: list[int]) -> Array | None:
        top, shares = len(counts) - 1, counts / counts.sum()
        ceiling = self.ceiling * shares.max()
        if ceiling <= self.floor:
            return None
        weights = ((shares - self.floor) / (ceiling - self.floor)).clip(0, 1) ** self.power
        width = min(top, self.gain * int(np.ptp(np.flatnonzero(counts))))
        table = width * cumulative(weights)
        if self.keep_mean:
            return np.asarray(table + (mean_level(counts) - (shares * table).sum()))
        return np.asarray(table + (top - width) / 2)


@method
class ESIHE(BinnedMethod):
    """Exposure-based sub-image histogram equalization."""

    name = "esihe"
    about = About(
        "Split by exposure",
        FAMILY,
        "Gives the dark levels of an underexposed image most of the range.",
        "Singh and Kapoor 2014",
    )

    clip_limit: float = _clip_limit("a level")

    def thresholds(self, counts: Array) -> list[int]:
        threshold = math.floor(len(counts) - mean_level(counts) + 0.5)
        return [threshold] if threshold < len(counts) - 1 else []

    def curve(self, counts: Array, thresholds: list[int]) -> Array:
        return equalize(np.minimum(counts, self.clip_limit * counts.mean()), thresholds)


@method
class ACMHE(BinnedMethod):
    """Clipped histogram equalization in classes of equal area."""

    name = "acmhe"
    about = About(
        "Median splits, with a limit",
        FAMILY,
        "Mild: keeps the quartiles, and limits the contrast between them.",
        "Santhi and Wahida Banu 2015",
    )

    r: int = splits_parameter("at its median")
    clip_limit: float = _clip_limit("a level")

    def thresholds(self, counts: Array) -> list[int]:
        return split(counts, at_median, self.r)

    def curve(self, counts: Array, thresholds: list[int]) -> Array:
        return equalize(np.minimum(counts, self.clip_limit * counts.mean()), thresholds)


@method
class BHEMHB(BinnedMethod):
    """Bi-histogram equalization with modified histogram bins."""

    name = "bhemhb"
    about = About(
        "Median split, log counts",
        FAMILY,
        "Keeps the median. Close to dsihe, and gentler with the logarithm of counts.",
        "Tang and Mat Isa 2017",
    )

    log_of: str = Choice(
        "shares",
        "Logarithm of",
        "Shares of a class hardly differ from dsihe; counts flatten the peaks.",
        options=("shares", "counts"),
    ).field()

    def thresholds(self, counts: Array) -> list[int]:
        return split(counts, at_median)

    def curve(self, counts: Array, thresholds: list[int]) -> Array:
        if self.log_of == "shares":
            parts = (counts[part] for part in classes(thresholds, len(counts)))
            counts = np.concatenate([part / max(part.sum(), 1) for part in parts])
        return equalize(np.log1p(counts), thresholds)


@method
class RSWHE(BinnedMethod):
    """Recursively separated and weighted histogram equalization."""

    name = "rswhe"
    about = About(
        "Recursive split, weighted",
        FAMILY,
        "Very mild: keeps the brightness closely, and hardly lifts noise.",
        "Kim and Chung 2008",
    )

    r: int = splits_parameter("in two")
    split: str = Choice(
        "mean", "Split at", "Where a class is split.", options=("mean", "median")
    ).field()

    def thresholds(self, counts: Array) -> list[int]:
        return split(counts, at_mean if self.split == "mean" else at_median, self.r)

    def curve(self, counts: Array, thresholds: list[int]) -> Array | None:
        if not (spread := np.ptp(counts)):
            return None
        heights, weights = (counts - counts.min()) / spread, np.zeros(len(counts))
        off_centre = abs(mean_level(counts) / (len(counts) - 1) - 0.5)
        for part in classes(thresholds, len(counts)):
            if share := counts[part].sum() / counts.sum():
                weights[part] = heights[part] ** share + off_centre
        return equalize(weights, thresholds)
