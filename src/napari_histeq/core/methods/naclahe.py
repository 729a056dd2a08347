"""Noise-aware CLAHE: pixels that hold only noise claim no output levels.

The idea is that of Eilertsen, Mantiuk and Unger (2015).
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..pixels import noise
from ..pixels.block import Block, planes
from ..pixels.jit import Array, frozen, helper, kernel_with
from ..pixels.levels import Levels, find_bins
from ..pixels.noise import Noise
from ..pixels.outliers import FEW_LEVELS
from ..pixels.regions import Shape
from . import twins
from .base import About, Curve, Fit, FitContext, Statistic, method
from .clahe import CLAHE, TileHistograms
from .parameters import Flag, Number
from .tiles import count_tiles

#: The share of a tile's pixels that is spread over its bins. It keeps the curve of a
#: tile of pure noise straight.
_FLOOR = 0.01
#: The gate is tabulated at this many local means.
_GATE_STEPS = 1024
#: Cells lie up to this many times denser where only those in sampled chunks are seen.
_MOST_DENSER = 64


@dataclass(frozen=True)
class _NoiseCells(Statistic):
    cells: int = noise.CELLS

    @property
    def halo(self) -> int:
        return noise.HALO

    @property
    def light(self) -> bool:
        return True

    def size(self, top: int, shape: Shape) -> Shape:
        return noise.sums_shape(shape, self.cells)

    def sampled(self, weight: int) -> Statistic:
        return _NoiseCells(self.cells * min(weight, _MOST_DENSER))

    def add(self, counts: Array, block: Block, top: int) -> None:
        noise.add_cells(counts, block)


@dataclass(frozen=True)
class _GatedHistograms(Statistic):
    """Tile histograms in which each bin is two: its pixels of noise, and of structure."""

    histograms: TileHistograms
    noise: Noise
    gate: float

    @property
    def halo(self) -> int:
        return 2

    @property
    def light(self) -> bool:
        return True

    def size(self, top: int, shape: Shape) -> Shape:
        *grid, bins = self.histograms.size(top, shape)
        return (*grid, 2 * bins)

    def add(self, counts: Array, block: Block, top: int) -> None:
        bins, stack = counts.shape[-1] // 2, planes(block.values)
        inside = np.ones(0, bool) if block.mask is None else block.mask
        slots = np.empty(stack.shape, np.uint16)
        _gate(
            frozen(stack, *stack.shape),
            frozen(inside, -1, *stack.shape[1:]),
            _thresholds(self.noise, self.gate, top),
            np.float32((_GATE_STEPS - 1) / (81 * top)),
            bins,
            top,
            slots,
        )
        gated = block.with_values(slots.reshape(block.values.shape), block.mask)
        count_tiles(counts, gated.strip(block.core), 2 * bins - 1)


@lru_cache(maxsize=8)
def _thresholds(sigma: Noise, gate: float, top: int) -> Array:
    """Tabulate the least variance of structure, for sums of 3×3 in place of means.

    In dense filaments or tissue, σ takes the texture for noise. So the variance is not
    σ², but σ times that of the darkest level.
    """
    sigmas = sigma(np.linspace(0, top, _GATE_STEPS))
    return (81**2 * gate**2 * sigma.sigmas[0] * sigmas).astype(np.float32)


@method
class NACLAHE(CLAHE):
    """CLAHE whose histograms count only the pixels that stand out of the noise."""

    name = "naclahe"
    passes = 2
    about = About(
        "Noise-aware equalization",
        "Local",
        "Lifts faint objects and keeps the noise down. For dark backgrounds.",
        "After Eilertsen, Mantiuk and Unger 2015",
        value_range="auto",
        purpose="Faint structure on a dark background",
    )

    gate: float = Number(
        2.0,
        "Noise gate",
        "How far above the noise a pixel's surroundings must vary for it to count.",
        limits=(0.0, 100.0),
        sweep=(0.0, 0.5, 1.0, 1.5, 2.0, 3.0, 4.0, 6.0),
    ).field()
    legacy: bool = Flag(
        False,
        "As in release 0.2",
        'Set in old recipes: the default range is "median", and few counts may merge.',
        rare=True,
    ).field()

    def statistic(self) -> Statistic:
        return _NoiseCells()

    def next_statistic(self, gathered: Array) -> Statistic:
        return _GatedHistograms(self.histograms(), Noise.from_sums(gathered), self.gate)

    def output_range(self, levels: Levels) -> Levels:
        return Levels.over(levels.dtype) if levels.dtype == np.uint8 else levels

    def fit(self, gathered: Array, context: FitContext) -> Fit:
        if context.top < FEW_LEVELS and not self.legacy:
            # Every count is already far from the next, and equalizing could only merge
            # them, or lift zero off black.
            return Fit(Curve(np.arange(context.top + 1, dtype=np.float64)))
        *grid, slots = gathered.shape
        weights = np.empty((*grid, slots // 2))
        _weigh(frozen(gathered, -1, slots), _FLOOR, weights.reshape(-1, slots // 2))
        return super().fit(weights, context)

    def _curves(self, counts: Array, top: int) -> Array:
        curves = super()._curves(counts, top)
        if top < min(2 * FEW_LEVELS, self.bins) and not self.legacy:
            # With so few levels, the share of the lowest would show as a gray veil.
            veil = curves[..., 1:2].copy()
            curves[...] = (curves - veil).clip(0) * (top / np.maximum(top - veil, 1))
        return curves


def falling_gates() -> list[NACLAHE]:
    """List the defaults, then lower gates, for faint texture that those take for noise."""
    return [NACLAHE(), NACLAHE(gate=1.5), NACLAHE(gate=1.0)]


@kernel_with(twins.weigh)
def _weigh(counts: Array, floor: float, weights: Array) -> None:
    """Weight each bin's pixels of structure by their share of it.

    Background beside a sharp edge passes the gate too, but is a small share of its bin.
    This keeps the slope off the background's level.
    """
    tiles, bins = weights.shape
    for tile in range(tiles):
        slots, total = counts[tile], 0
        for slot in range(2 * bins):
            total += slots[slot]
        least = floor * (total / bins)
        for b in range(bins):
            structure = float(slots[2 * b + 1])
            share = structure / max(structure + slots[2 * b], 1.0)
            weights[tile, b] = structure * np.sqrt(share) + least


@helper
def _sum_around(plane: Array, inside: Array, y: int, columns: Array, out: Array) -> None:
    """Sum 3×3 pixels around each of row y, with a margin; NaN where one is outside."""
    height, width = plane.shape
    up, down = max(y - 1, 0), min(y + 1, height - 1)
    a, b, c, within, sums = plane[up], plane[y], plane[down], columns[1:], out[1:]
    for x in range(width):
        within[x] = np.int32(np.int32(a[x]) + np.int32(b[x]) + np.int32(c[x]))
    for x in range(width if len(inside) else 0):
        if not (inside[up, x] & inside[y, x] & inside[down, x]):
            within[x] = np.nan
    columns[0], columns[-1] = columns[1], columns[-2]
    for x in range(width):
        sums[x] = columns[x] + columns[x + 1] + columns[x + 2]
    out[0], out[-1] = out[1], out[-2]


@kernel_with(twins.gate)
def _gate(
    stack: Array,
    masks: Array,
    thresholds: Array,
    to_step: np.float32,
    bins: int,
    top: int,
    slots: Array,
) -> None:
    """Write twice each pixel's bin, plus 1 where the smoothed image varies enough."""
    _, height, width = stack.shape
    columns, rows = np.empty(width + 2, np.float32), np.empty((3, width + 2), np.float32)
    variances, steps = np.empty(width, np.float32), np.empty(width, np.uint32)
    limits = np.empty(width, np.float32)
    for z in range(len(stack)):
        plane = stack[z]
        inside = masks[z] if len(masks) else masks.reshape(0, width)
        _sum_around(plane, inside, 0, columns, rows[0])
        for y in range(height):
            up, down = max(y - 1, 0), min(y + 1, height - 1)
            _sum_around(plane, inside, down, columns, rows[down % 3])
            a, b, c = rows[up % 3], rows[y % 3], rows[down % 3]
            for x in range(width):
                # Differences from the centre keep their digits in float32.
                m = b[x + 1]
                d0, d1, d2, d3 = a[x] - m, a[x + 1] - m, a[x + 2] - m, b[x] - m
                d4, d5, d6, d7 = c[x] - m, c[x + 1] - m, c[x + 2] - m, b[x + 2] - m
                total = ((d0 + d1) + (d2 + d3)) + ((d4 + d5) + (d6 + d7))
                squares = (d0 * d0 + d1 * d1) + (d2 * d2 + d3 * d3)
                squares += (d4 * d4 + d5 * d5) + (d6 * d6 + d7 * d7)
                variances[x] = np.float32(9) * squares - total * total
                step = (np.float32(9) * m + total) * to_step
                steps[x] = np.int32(step if step > 0 else np.float32(0))  # NaN too
            for x in range(width):
                limits[x] = thresholds[steps[x]]
            out = slots[z, y]
            find_bins(plane[y], bins, top, out)
            for x in range(width):
                out[x] = 2 * out[x] + (variances[x] > limits[x])
