"""The detail that a result loses against a plain stretch, and its grain.

They guard against a result that is worse than a stretch, and are no score: neither sees
a smooth area that is flattened. docs/metrics.md has the formulas.
"""

import math
from functools import cached_property

import numpy as np

from ..pixels.block import Block
from ..pixels.jit import Array
from ..pixels.levels import MAX_TOP
from ..pixels.noise import Noise

_CELL = 12
#: The band is the difference of these two Gaussian blurs.
_FINE, _COARSE = 1.0, 3.0
#: A cell holds structure if its band exceeds this many levels, and this many deviations.
_LEAST_LEVELS, _LEAST_SIGMAS = 0.5, 0.48
#: A cell's detail is lost if it keeps less than this share of its strength.
_LEAST_GAIN = 2 / 3
_GRAIN_BLUR = 1.5
#: A quarter may be lost. The rest is a margin, as only a sample is judged.
_MOST_LOST = 0.2
#: Snow is grain above this many levels, and this many times that of the stretch.
_SNOW_LEVELS, _SNOW_FACTOR = 12.0, 1.5


class Detail:
    """Compares results with a stretch. All are one plane of 16-bit shades."""

    def __init__(self, stretched: Array, inside: Array) -> None:
        self._inside, self._stretched = inside, _in_8_bits(stretched)
        self._weights: dict[float, Array] = {}
        self._band = self._band_of(self._stretched)
        self._energy = _cell_sums(self._band**2)
        pixels = _cell_sums(inside.astype(np.float32))
        means = _cell_sums(self._stretched * inside) / np.maximum(pixels, 1)
        noise = Noise.of(Block.of(self._stretched.astype(np.uint8), inside))
        least = np.maximum(_LEAST_SIGMAS * noise(means), _LEAST_LEVELS)
        filled = 2 * pixels >= pixels.max()
        self._structure = filled & (self._energy > pixels * least**2)

    def lost(self, result: Array) -> float:
        """Return the share of the cells with structure that a result has dulled."""
        if not self._structure.any():
            return 0.0
        kept = _cell_sums(self._band * self._band_of(_in_8_bits(result)))
        return float(np.mean((kept < _LEAST_GAIN * self._energy)[self._structure]))

    def grain(self, result: Array) -> float:
        """Return the deviation of single pixels from their surroundings, in 8 bits."""
        return self._grain(_in_8_bits(result))

    def allows(self, result: Array) -> bool:
        """Tell whether a result keeps the detail of the stretch, and is no snow."""
        return self.lost(result) <= _MOST_LOST and self.grain(result) <= self._most_grain

    @cached_property
    def _most_grain(self) -> float:
        return max(_SNOW_FACTOR * self._grain(self._stretched), _SNOW_LEVELS)

    def _grain(self, plane: Array) -> float:
        residuals = np.abs(plane - self._blurred(plane, _GRAIN_BLUR))[self._inside]
        return 1.48 * float(np.median(residuals)) if residuals.size else math.nan

    def _band_of(self, plane: Array) -> Array:
        band = self._blurred(plane, _FINE) - self._blurred(plane, _COARSE)
        return np.asarray(band * self._inside)

    def _blurred(self, plane: Array, sigma: float) -> Array:
        """Blur with the pixels inside the mask only."""
        from scipy.ndimage import gaussian_filter

        if self._inside.all():
            return np.asarray(gaussian_filter(plane, sigma))
        if sigma not in self._weights:
            weights = gaussian_filter(self._inside.astype(np.float32), sigma)
            self._weights[sigma] = np.maximum(weights, 1e-6)
        return np.asarray(
            gaussian_filter(plane * self._inside, sigma) / self._weights[sigma]
        )


def _in_8_bits(shades: Array) -> Array:
    return np.asarray(np.rint(shades * np.float32(255 / MAX_TOP)), np.float32)


def _cell_sums(plane: Array) -> Array:
    for axis in (0, 1):
        plane = np.add.reduceat(plane, np.arange(0, plane.shape[axis], _CELL), axis)
    return plane
