"""Methods that cut the histogram into classes and equalize each within its own range."""

import itertools
import math
from abc import abstractmethod
from typing import ClassVar

import numpy as np

from ..pixels.jit import Array, helper, kernel
from ..pixels.levels import bin_starts, coarsen
from .base import About, CurveMethod, Fit, FitContext, Method, curve_fit, method, varied
from .parameters import Choice, Number

FAMILY = "Brightness-preserving"
MOST_CLASSES = 32
#: The cost is worked out at least this far, so that a plot shows its minimum.
_PLOTTED_CLASSES = 10


def equalize(counts: Array, thresholds: list[int]) -> Array:
    """Spread each class over its own levels. A threshold ends its class."""
    table = np.arange(len(counts), dtype=np.float64)
    for before, last in itertools.pairwise([-1, *thresholds, len(counts) - 1]):
        first = before + 1
        totals = counts[first : last + 1].cumsum().astype(np.float64)
        if totals.size and totals[-1]:
            table[first : last + 1] = first + (last - first) * totals / totals[-1]
    return table


@method
class HE(CurveMethod):
    """Classical histogram equalization."""

    name = "he"
    about = About(
        "Histogram equalization",
        "Global",
        "The strongest global contrast. Shifts brightness and amplifies noise.",
        "Menotti 2008",
        purpose="The strongest overall contrast",
    )

    weighting: str = Choice(
        "counts",
        "Weighting",
        "Equalize the counts, or their square roots, which is gentler (as in ImageJ).",
        options=("counts", "sqrt"),
    ).field()

    def curve(self, counts: Array) -> Array:
        if self.weighting == "counts":
            return equalize(counts, [])
        roots = np.sqrt(counts)
        areas = np.cumsum(np.append(0, roots[:-1] + roots[1:]))
        return np.asarray((len(counts) - 1) * areas / areas[-1])


class _ClassMethod(Method):
    @abstractmethod
    def _thresholds(self, counts: Array) -> list[int]: ...

    def fit(self, gathered: Array, context: FitContext) -> Fit:
        if not varied(gathered):
            return Fit()
        thresholds = self._thresholds(gathered)
        return curve_fit(equalize(gathered, thresholds), thresholds=thresholds)


@method
class BBHE(_ClassMethod):
    """Brightness-preserving bi-histogram equalization (Kim 1997)."""

    name = "bbhe"
    about = About(
        "Split at the mean",
        FAMILY,
        "Strong contrast; dark stays below the mean and bright stays above it.",
        "Kim 1997",
    )

    def _thresholds(self, counts: Array) -> list[int]:
        return _split_at_means(counts, 0, 1)


@method
class DSIHE(_ClassMethod):
    """Dualistic sub-image histogram equalization (Wang, Chen and Zhang 1999)."""

    name = "dsihe"
    about = About(
        "Split at the median",
        FAMILY,
        "Strong contrast in two halves of equal area; keeps the median.",
        "Wang, Chen and Zhang 1999",
    )

    def _thresholds(self, counts: Array) -> list[int]:
        return [int(np.searchsorted(2 * counts.cumsum(), counts.sum()))]


@method
class MMBEBHE(_ClassMethod):
    """Minimum mean brightness error bi-histogram equalization (Chen and Ramli 2003)."""

    name = "mmbebhe"
    about = About(
        "Split for least shift",
        FAMILY,
        "Two classes, split where the mean brightness is expected to move least.",
        "Chen and Ramli 2003",
    )

    def _thresholds(self, counts: Array) -> list[int]:
        # The estimate crosses zero at distant thresholds, and finer levels would pick
        # among them by chance. On bins, a picture gets one look at every bit depth.
        binned = coarsen(counts)
        bins = np.arange(size := len(binned))
        errors = binned.sum() * (bins + size) - size * binned.cumsum()
        errors -= 2 * (binned * bins).sum()
        return _last_levels([int(np.abs(errors).argmin())], counts)


@method
class RMSHE(_ClassMethod):
    """Recursive mean-separate histogram equalization (Chen and Ramli 2003)."""

    name = "rmshe"
    about = About(
        "Recursive mean split",
        FAMILY,
        "One dial from full equalization (r = 0) to almost no change.",
        "Chen and Ramli 2003",
    )

    r: int = Number(
        2,
        "r",
        "How many times each class is split at its mean. Higher is gentler.",
        limits=(0, 8),
        sweep=(0, 1, 2, 3, 4, 5),
    ).field()

    def _thresholds(self, counts: Array) -> list[int]:
        return _split_at_means(counts, 0, self.r)


@method
class _MultiHistogram(Method):
    _around_mean: ClassVar[bool]

    k: int | None = Number(
        None,
        "k",
        "The number of classes. More keep the image closer to the original.",
        limits=(1, MOST_CLASSES),
        sweep=(1, 2, 3, 4, 5, 6, 8, 10),
    ).field()
    rho: float = Number(
        0.8,
        "ρ",
        "The weight of fidelity when k is automatic. Higher picks more classes.",
        limits=(1e-6, 1e6),
        sweep=(0.1, 0.2, 0.4, 0.8, 1.6, 3.2, 5.0),
        log=True,
        when=lambda values: values.k is None,
    ).field()

    def fit(self, gathered: Array, context: FitContext) -> Fit:
        if not varied(gathered):
            return Fit()
        binned = coarsen(gathered)
        spreads = _class_spreads(binned, self._around_mean)
        to_8_bits = (255 / (len(binned) - 1)) ** 2 / binned.sum()
        best, costs = _class_costs(spreads, to_8_bits, float(self.rho), self.k or 0)
        k = min(self.k or int(costs.argmin()) + 1, len(costs))
        thresholds = _last_levels(_class_ends(best, spreads, k).tolist(), gathered)
        details = {"thresholds": thresholds, "k": k, "costs": costs.tolist()}
        return curve_fit(equalize(gathered, thresholds), **details)


@method
class MWCVMHE(_MultiHistogram):
    """Minimum within-class variance multi-histogram equalization (Menotti 2008)."""

    name = "mwcvmhe"
    _around_mean = True
    about = About(
        "Classes of least variance",
        FAMILY,
        "A natural look: equalizes within the image's own clusters of intensity.",
        "Menotti 2008",
    )


@method
class MMLSEMHE(_MultiHistogram):
    """Minimum middle-level squared error multi-histogram equalization (Menotti 2008)."""

    name = "mmlsemhe"
    _around_mean = False
    about = About(
        "Classes of least error",
        FAMILY,
        "The most faithful of its family: a mild lift with little brightness shift.",
        "Menotti 2008",
    )


def _split_at_means(counts: Array, first: int, depth: int) -> list[int]:
    if not depth or not counts.any():
        return []
    mean = int((counts * np.arange(len(counts))).sum() // counts.sum())
    below = _split_at_means(counts[: mean + 1], first, depth - 1)
    above = _split_at_means(counts[mean + 1 :], first + mean + 1, depth - 1)
    return [*below, first + mean, *above] if mean + 1 < len(counts) else below


def _last_levels(bins: list[int], counts: Array) -> list[int]:
    starts = [*bin_starts(len(counts) - 1).tolist(), len(counts)]
    return [starts[index + 1] - 1 for index in bins]


@kernel
def _class_spreads(counts: Array, around_mean: bool) -> Array:
    """Return, at [first, last], that class's sum of squares about its centre.

    It is infinite where there is no such class, and in three spare rows.
    """
    size = counts.size
    spreads, moments = np.full((size + 3, size), np.inf), np.zeros((3, size))
    for first in range(size - 1, -1, -1):
        here, row = float(counts[first]), spreads[first, first:]
        pixels, total, squares = moments[0, first:], moments[1, first:], moments[2, first:]
        for i in range(row.size):
            pixels[i] += here
            total[i] += here * first
            squares[i] += here * first * first
            centre = total[i] / max(pixels[i], 1.0) if around_mean else first + i / 2
            row[i] = max(squares[i] - centre * (2 * total[i] - centre * pixels[i]), 0.0)
    return spreads


@kernel
def _class_costs(spreads: Array, scale: float, rho: float, k: int) -> tuple[Array, Array]:
    """Return the least spread of each prefix in 1, 2, ... classes, and the cost of each.

    It goes as far as `k` classes or, if that is 0, until no more can lower the cost.
    """
    size = spreads.shape[1]
    most = min(MOST_CLASSES, size)
    best, costs = np.empty((most, size)), np.empty(most)
    for last in range(size):
        best[0, last] = spreads[0, last]
    least = costs[0] = rho * math.sqrt(best[0, -1] * scale)
    for done in range(1, most):
        penalty = math.log2(done + 1) ** 2
        if done >= _PLOTTED_CLASSES and (done >= k if k else penalty > least):
            return best, costs[:done]
        _add_class(best[done - 1], spreads, best[done])
        costs[done] = rho * math.sqrt(best[done, -1] * scale) + penalty
        least = _lower(least, costs[done])
    return best, costs


@kernel
def _class_ends(best: Array, spreads: Array, k: int) -> Array:
    """Trace back where all but the last of `k` classes end: at the last of equals."""
    ends, last = np.empty(k - 1, np.int64), best.shape[1] - 1
    for before in range(k - 2, -1, -1):
        least = np.inf
        for split in range(last):
            total = best[before, split] + spreads[split + 1, last]
            if total <= least:
                least, ends[before] = total, split
        last = ends[before]
    return ends


@helper
def _lower(a: float, b: float) -> float:
    """Return the minimum in one instruction, where `min` would look for NaN too."""
    return a if a < b else b


@helper
def _add_class(best: Array, spreads: Array, better: Array) -> None:
    """From the least spread of each prefix, find it with one class more.

    Four splits are tried at a time, over runs that are whole vectors long.
    """
    end = best.size - 1
    for last in range(best.size):
        better[last] = np.inf
    for split in range(0, end, 4):
        a, b = best[split], best[split + 1]
        c, d = best[min(split + 2, end)], best[min(split + 3, end)]
        start = split // 16 * 16
        first, second = spreads[split + 1, start:], spreads[split + 2, start:]
        third, fourth = spreads[split + 3, start:], spreads[split + 4, start:]
        least = better[start:]
        for i in range(least.size):
            early = _lower(a + first[i], b + second[i])
            late = _lower(c + third[i], d + fourth[i])
            least[i] = _lower(least[i], _lower(early, late))
