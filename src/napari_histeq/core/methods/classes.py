"""Methods that cut the histogram into classes and equalize each within its own range."""

import math
from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from ..pixels.jit import Array, helper, kernel
from ..pixels.levels import coarsen
from .base import About, CurveMethod, Fit, FitContext, Method, curve_fit, method, varied
from .parameters import Choice, Number
from .splitting import at_mean, at_median, equalize, last_levels, split

FAMILY = "Brightness-preserving"
MOST_CLASSES = 32
#: The cost is worked out at least this far, so that a plot shows its minimum.
_PLOTTED_CLASSES = 10


def splits_parameter(where: str) -> Any:
    """Declare the `r` of a method that splits classes again and again."""
    return Number(
        2,
        "Splits, r",
        f"How many times each class is split {where}. Higher is gentler.",
        limits=(0, 8),
        sweep=(0, 1, 2, 3, 4, 5),
    ).field()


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
        "Equalize by",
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
    """Brightness-preserving bi-histogram equalization."""

    name = "bbhe"
    about = About(
        "Split at the mean",
        FAMILY,
        "Strong contrast; dark stays below the mean and bright stays above it.",
        "Kim 1997",
    )

    def _thresholds(self, counts: Array) -> list[int]:
        return split(counts, at_mean)


@method
class DSIHE(_ClassMethod):
    """Dualistic sub-image histogram equalization."""

    name = "dsihe"
    about = About(
        "Split at the median",
        FAMILY,
        "Strong contrast in two halves of equal area; keeps the median.",
        "Wang, Chen and Zhang 1999",
    )

    def _thresholds(self, counts: Array) -> list[int]:
        return [at_median(counts)]


@method
class MMBEBHE(_ClassMethod):
    """Minimum mean brightness error bi-histogram equalization."""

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
        return last_levels([int(np.abs(errors).argmin())], len(counts) - 1)


@method
class RMSHE(_ClassMethod):
    """Recursive mean-separate histogram equalization."""

    name = "rmshe"
    about = About(
        "Recursive mean split",
        FAMILY,
        "One dial from full equalization (r = 0) to almost no change.",
        "Chen and Ramli 2003",
    )

    r: int = splits_parameter("at its mean")

    def _thresholds(self, counts: Array) -> list[int]:
        return split(counts, at_mean, self.r)


@method
class RSIHE(_ClassMethod):
    """Recursive sub-image histogram equalization."""

    name = "rsihe"
    about = About(
        "Recursive median split",
        FAMILY,
        "Classes of equal area: from full equalization (r = 0) to almost no change.",
        "Sim, Tso and Tan 2007",
    )

    r: int = splits_parameter("at its median")

    def _thresholds(self, counts: Array) -> list[int]:
        return split(counts, at_median, self.r)


@method
class _MultiHistogram(Method):
    _around_mean: ClassVar[bool]

    k: int | None = Number(
        None,
        "Classes, k",
        "The number of classes. More keep the image closer to the original.",
        limits=(1, MOST_CLASSES),
        sweep=(1, 2, 3, 4, 5, 6, 8, 10),
    ).field()
    rho: float = Number(
        0.8,
        "Fidelity, ρ",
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
        thresholds = last_levels(_class_ends(best, spreads, k).tolist(), context.top)
        details = {"thresholds": thresholds, "k": k, "costs": costs.tolist()}
        return curve_fit(equalize(gathered, thresholds), **details)


@method
class MWCVMHE(_MultiHistogram):
    """Minimum within-class variance multi-histogram equalization."""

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
    """Minimum middle-level squared error multi-histogram equalization."""

    name = "mmlsemhe"
    _around_mean = False
    about = About(
        "Classes of least error",
        FAMILY,
        "The most faithful of its family: a mild lift with little brightness shift.",
        "Menotti 2008",
    )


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
        for cut in range(last):
            total = best[before, cut] + spreads[cut + 1, last]
            if total <= least:
                least, ends[before] = total, cut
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
    for cut in range(0, end, 4):
        a, b = best[cut], best[cut + 1]
        c, d = best[min(cut + 2, end)], best[min(cut + 3, end)]
        start = cut // 16 * 16
        first, second = spreads[cut + 1, start:], spreads[cut + 2, start:]
        third, fourth = spreads[cut + 3, start:], spreads[cut + 4, start:]
        least = better[start:]
        for i in range(least.size):
            early = _lower(a + first[i], b + second[i])
            late = _lower(c + third[i], d + fourth[i])
            least[i] = _lower(least[i], _lower(early, late))
