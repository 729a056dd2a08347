"""Equalization between the peaks of the histogram."""

import numpy as np

from ..pixels.jit import Array
from .base import About, BinnedMethod, cumulative, mean_level, method
from .parameters import Flag
from .splitting import classes

_GAUSSIAN = np.exp(-0.5 * (np.arange(-4, 5) / 1.0762) ** 2)
#: A peak has this many rising steps before it, and this many others after it.
_RISING, _FALLING = 4, 8
_PEAK = np.repeat([1, -1], [_RISING, _FALLING])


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
        peaks = np.correlate(np.where(rises, 1, -1), _PEAK) == len(_PEAK)
        return list(map(int, used[0] + _RISING + peaks.nonzero()[0]))

    def curve(self, counts: Array, thresholds: list[int]) -> Array | None:
        top, (lowest, highest) = len(counts) - 1, np.flatnonzero(counts)[[0, -1]]
        parts = classes(thresholds, len(counts))
        widths = [min(part.stop - 1, highest) - max(part.start, lowest) for part in parts]
        pixels = np.maximum(np.add.reduceat(counts, [part.start for part in parts]), 1)
        claims = np.log10(pixels) * widths
        if not claims.any():
            return None
        lengths = [part.stop - part.start for part in parts]
        table = top * cumulative(claims.repeat(lengths) * counts / pixels.repeat(lengths))
        if self.keep_mean:
            table *= mean_level(counts) / ((table * counts).sum() / counts.sum())
        return table


def _smooth(values: Array, weights: Array) -> Array:
    """Take weighted means, repeating the values at both ends."""
    reach = len(weights) // 2
    padded = values.take(np.arange(-reach, len(values) + reach), mode="clip")
    return np.asarray(np.convolve(padded, weights / weights.sum(), "valid"))
