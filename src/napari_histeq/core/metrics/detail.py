"""The detail that a result loses against a plain stretch, and its grain.

They guard against a result that is worse than a stretch, and are no score.
docs/metrics.md has the formulas.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..methods.gamma import Stretch
from ..pixels import color
from ..pixels.block import Block
from ..pixels.counting import count
from ..pixels.jit import Array
from ..pixels.levels import MAX_TOP, Levels
from ..pixels.noise import Noise
from ..pixels.outliers import left_out_of
from ..pixels.ranges import find_range
from ..pixels.source import Source

_CELL = 12
#: The band is the difference of these two Gaussian blurs.
_FINE, _COARSE = 1.0, 3.0
#: A cell holds structure if its band exceeds this many levels, and this many deviations.
_LEAST_LEVELS, _LEAST_SIGMAS = 0.5, 0.48
#: A cell's detail is lost if it keeps less than this share of its strength.
_LEAST_GAIN = 2 / 3
_GRAIN_BLUR = 1.5
#: A small cell is lit if it is this many levels and deviations above the dark ground.
_SMALL_CELL, _LIT_LEVELS, _LIT_SIGMAS = 4, 20.0, 1.5
#: A quarter may be lost. The rest is a margin, as only a sample is judged.
_MOST_LOST = 0.18
#: A result whose typical cell keeps less than this is a paler copy of the stretch.
_LEAST_TYPICAL_GAIN = 0.9
#: Shading is compared between points this many pixels apart, after this blur.
_SHADING_STEP, _SHADING_BLUR = 8, 3.0
#: Tiles show as bands once even shading is turned round in this share of the image.
_MOST_BANDED = 0.04
#: Snow is grain above this many levels, and this many times that of the stretch.
_SNOW_LEVELS, _SNOW_FACTOR = 12.0, 1.5


class Baseline:
    """`stretch` over the range "auto" of an image, once all its blocks are added."""

    def __init__(self, source: Source) -> None:
        span = find_range("auto", source)
        self._levels, self._left_out = Levels.over(source.dtype, span), left_out_of(span)
        modes = ("luminance", "value") if source.rgb else (color.GRAY,)
        self._counts = {mode: np.zeros(self._levels.top + 1, np.int64) for mode in modes}

    def add(self, block: Block) -> None:
        """Count a usable block."""
        for strip in block.strips():
            levels = self._levels.quantize(self._left_out.masked(strip).pixels())
            for mode, counts in self._counts.items():
                count(color.split(levels, mode)[0], counts)

    def stretched(self, blocks: Sequence[Block], by_value: bool) -> list[Array]:
        """Return the stretch of usable blocks, in 16-bit shades."""
        mode = "value" if by_value else next(iter(self._counts))
        counts = self._counts[mode]
        curve = Stretch().curve(counts) if counts.any() else None
        if curve is None:
            curve = np.arange(len(counts))
        table = np.rint(curve * (MAX_TOP / self._levels.top)).astype(np.uint16)
        levels = (self._levels.quantize(block.values) for block in blocks)
        return [table[color.split(part, mode)[0]] for part in levels]


class Detail:
    """Compares results with a stretch. All are one plane of 16-bit shades."""

    def __init__(self, stretched: Array, inside: Array) -> None:
        self._inside, self._stretched = inside, _in_8_bits(stretched)
        self._weights: dict[float, Array] = {}
        self._band = self._band_of(self._stretched)
        self._energy = _cell_sums(self._band**2)
        pixels = _cell_sums(inside.astype(np.float32))
        means = _cell_sums(self._stretched * inside) / np.maximum(pixels, 1)
        self._noise = Noise.of(Block.of(self._stretched.astype(np.uint8), inside))
        least = np.maximum(_LEAST_SIGMAS * self._noise(means), _LEAST_LEVELS)
        filled = 2 * pixels >= pixels.max()
        self._structure = filled & (self._energy > pixels * least**2)

    def lost(self, result: Array) -> float:
        """Return the share of the cells with structure that a result has dulled."""
        return _dulled(self._band_gains(_in_8_bits(result)))

    def grain(self, result: Array) -> float:
        """Return the deviation of single pixels from their surroundings, in 8 bits."""
        return self._grain(_in_8_bits(result))

    def allows(self, result: Array, most_flattened: float) -> bool:
        """Tell whether a result shows no less than the stretch, and no snow or bands.

        `most_flattened` limits the share of the lit area that is flatter than in the
        stretch. `lost` misses this: an object's edge outweighs the shades inside it.
        """
        plane = _in_8_bits(result)
        return (
            _hold(self._texture_gains(plane), most_flattened)
            and _hold(self._band_gains(plane), _MOST_LOST)
            and self._grain(plane) <= self._most_grain
            and self._banded(plane) <= _MOST_BANDED
        )

    def _band_gains(self, plane: Array) -> Array:
        """List the share of its band that each cell with structure keeps."""
        kept = _cell_sums(self._band * self._band_of(plane))
        return np.asarray(kept[self._structure] / self._energy[self._structure])

    def _texture_gains(self, plane: Array) -> Array:
        """List the share of its steps from pixel to pixel that each lit cell keeps."""
        steps, energy, lit = self._texture
        down, across = self._steps(plane)
        kept = _cell_sums(steps[0] * down + steps[1] * across, _SMALL_CELL)
        return np.asarray(kept[lit] / energy[lit])

    def _banded(self, plane: Array) -> float:
        """Return the share of the image in which even shading runs the wrong way.

        Each tile spreads its own part of a gradient over all shades, which draws a plaid.
        """
        turned = sum(
            np.count_nonzero(ours * even < 0)
            for ours, even in zip(self._shading(plane), self._even_shading, strict=True)
        )
        points = self._inside[::_SHADING_STEP, ::_SHADING_STEP]
        return int(turned) / max(2 * int(np.count_nonzero(points)), 1)

    @cached_property
    def _even_shading(self) -> list[Array]:
        """The shading of the stretch where it is like that before and after, else 0."""
        found = []
        for steps in self._shading(self._stretched):
            padded = np.pad(steps, ((1, 1), (0, 0)))
            change = np.maximum(np.abs(padded[2:] - steps), np.abs(padded[:-2] - steps))
            found.append(steps * (np.abs(steps) > np.maximum(2 * change, 1)))
        return found

    def _shading(self, plane: Array) -> list[Array]:
        """Return the steps of a coarse lattice down its rows, and down its transpose's."""
        lattice = (slice(None, None, _SHADING_STEP),) * 2
        smooth, inside = self._blurred(plane, _SHADING_BLUR)[lattice], self._inside[lattice]
        return [
            np.diff(points, axis=0) * (valid[1:] & valid[:-1])
            for points, valid in ((smooth, inside), (smooth.T, inside.T))
        ]

    @cached_property
    def _texture(self) -> tuple[list[Array], Array, Array]:
        """The steps of the stretch, their energy in small cells, and which are lit."""
        steps = self._steps(self._stretched)
        energy = _cell_sums(steps[0] ** 2 + steps[1] ** 2, _SMALL_CELL)
        pixels = _cell_sums(self._inside.astype(np.float32), _SMALL_CELL)
        means = _cell_sums(self._stretched * self._inside, _SMALL_CELL) / pixels.max()
        filled = pixels == pixels.max()
        ground = np.percentile(means[filled], 10)
        above = max(_LIT_LEVELS, _LIT_SIGMAS * float(self._noise(ground)))
        return steps, energy, filled & (energy > 0) & (means > ground + above)

    def _steps(self, plane: Array) -> list[Array]:
        """Return each pixel's difference from the next, down and across."""
        down, across, inside = np.zeros_like(plane), np.zeros_like(plane), self._inside
        down[:-1] = (plane[1:] - plane[:-1]) * (inside[1:] & inside[:-1])
        across[:, :-1] = (plane[:, 1:] - plane[:, :-1]) * (inside[:, 1:] & inside[:, :-1])
        return [down, across]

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


def _dulled(gains: Array) -> float:
    return float(np.mean(gains < _LEAST_GAIN)) if gains.size else 0.0


def _hold(gains: Array, most_dulled: float) -> bool:
    """Tell whether few cells are dulled, and the typical one is hardly paler."""
    typical = float(np.median(gains)) if gains.size else 1.0
    return _dulled(gains) <= most_dulled and typical >= _LEAST_TYPICAL_GAIN


def _in_8_bits(shades: Array) -> Array:
    return np.asarray(np.rint(shades * np.float32(255 / MAX_TOP)), np.float32)


def _cell_sums(plane: Array, side: int = _CELL) -> Array:
    for axis in (0, 1):
        plane = np.add.reduceat(plane, np.arange(0, plane.shape[axis], side), axis)
    return plane
