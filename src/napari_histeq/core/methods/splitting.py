"""Cutting a histogram into classes, and equalizing each within its own levels.

A threshold is the last level of its class.
"""

import itertools
from collections.abc import Callable

import numpy as np

from ..pixels.jit import Array
from ..pixels.levels import bin_starts


def classes(thresholds: list[int], size: int) -> list[slice]:
    """Return the levels of each class, of `size` levels in all."""
    ends = itertools.pairwise([-1, *thresholds, size - 1])
    return [slice(before + 1, last + 1) for before, last in ends if before < last]


def equalize(weights: Array, thresholds: list[int], middle: bool = False) -> Array:
    """Spread each class over its own levels. One without weight stays as it is.

    A level goes to the top of the step that its weight claims, or to the `middle`.
    """
    table = np.arange(len(weights), dtype=np.float64)
    for part in classes(thresholds, len(weights)):
        totals = weights[part].cumsum().astype(np.float64)
        if whole := totals[-1]:
            reached = totals - weights[part] / 2 if middle else totals
            table[part] = part.start + (len(totals) - 1) * reached / whole
    return table


def at_mean(counts: Array) -> int:
    """Return the mean level, rounded down."""
    return int((counts * np.arange(len(counts))).sum() // counts.sum())


def at_median(counts: Array) -> int:
    """Return the first level at which the running count reaches half of all."""
    return int(np.searchsorted(2 * counts.cumsum(), counts.sum()))


def split(counts: Array, at: Callable[[Array], int], times: int = 1) -> list[int]:
    """Return the thresholds from splitting every class that has pixels, `times` over."""
    if not times or not counts.any():
        return []
    last = at(counts)
    if last + 1 == len(counts):
        return []
    below = split(counts[: last + 1], at, times - 1)
    above = split(counts[last + 1 :], at, times - 1)
    return [*below, last, *(last + 1 + threshold for threshold in above)]


def last_levels(bins: list[int], top: int) -> list[int]:
    """Turn thresholds on the 8-bit bins into thresholds on the levels 0..`top`."""
    starts = [*bin_starts(top).tolist(), top + 1]
    return [starts[index + 1] - 1 for index in bins]
