"""Equalization between the peaks of the histogram."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..pixels.jit import Array
from .base import About, BinnedMethod, cumulative, mean_level, method
from .parameters import Flag
from .splitting import classes

_GAUSSIAN = np.exp(-0.5 * (np.arange(-4, 5) / 1.0762) ** 2)
#: A peak has this many rising steps before it, and this many others after it.
_RISING, _FALLING = 4, 8


@method
class BPDHE(BinnedMethod):
    """Brightness-preserving dynamic histogram equalization."""

    name = "bpdhe"
    uses_extremes = True
    about = About(
        "Split at the peaks",
        "Brightness-preserving",
        "Shares the range out between the histogram's peaks. Not for dark backgrounds.",
        "Ibrahim and Kong 2007",
    )

    keep_mean: bool = Flag(
        True, "Keep brightness", "Scale the result to the image's mean. It may then clip."
    ).field()

    def thresholds(self, counts: Array) -> list[int]:
        used = np.flatnonzero(counts)
        if used[-1] - used[0] < _RISING + _FALLING:
            return []
        filled = np.interp(np.arange(used[0], used[-1] + 1), used, counts[used])
        rises = np.diff(_smooth(filled, _GAUSSIAN)) > 1e-9
        rises = _smooth(rises, np.ones(3)) > 0.5
        runs = sliding_window_view(rises, _RISING + _FALLING)
        peaks = runs[:, :_RISING].all(1) & ~runs[:, _RISING:].any(1)
        return [int(used[0] + _RISING + at) for at in np.flatnonzero(peaks)]

    def curve(self, counts: Array, thresholds: list[int]) -> Array | None:
        top, (lowest, highest) = len(counts) - 1, np.flatnonzero(counts)[[0, -1]]
        parts = classes(thresholds, len(counts))
        widths = [min(part.stop - 1, highest) - max(part.start, lowest) for part in parts]
        claims = np.log10([max(counts[part].sum(), 1) for part in parts]) * widths
        if not claims.any():
            return None
        weights = np.zeros(len(counts))
        for part, claim in zip(parts, claims, strict=True):
            weights[part] = claim * counts[part] / max(counts[part].sum(), 1)
        table = top * cumulative(weights)
        if self.keep_mean:
            table *= mean_level(counts) / np.average(table, weights=counts)
        return table


def _smooth(values: Array, weights: Array) -> Array:
    """Take weighted means, repeating the values at both ends."""
    padded = np.pad(values, len(weights) // 2, "edge")
    return np.asarray(np.convolve(padded, weights / weights.sum(), "valid"))
