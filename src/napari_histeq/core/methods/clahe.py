"""Contrast-limited adaptive histogram equalization, in one to four dimensions."""

import math
from bisect import bisect_left
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..errors import HistEqError
from ..pixels.block import Block
from ..pixels.jit import Array, frozen, helper, kernel_with
from ..pixels.levels import Levels, bin_count
from ..pixels.regions import Shape
from . import twins
from .base import About, Fit, FitContext, Method, Statistic, Transfer, method
from .parameters import Choice, Number
from .tiles import blend, blend_into, count_tiles

LEAST_TILE_SIDE = 8
#: The most histogram bins over all tiles: 128 MB of counts.
MOST_TILE_BINS = 1 << 24


@dataclass(frozen=True)
class TileHistograms(Statistic):
    """A histogram for each tile of a grid."""

    tiles: int | tuple[int, ...]
    bins: int
    #: If given, it decides the number of tiles.
    tile_size: int | tuple[int, ...] | None = None

    def grid(self, shape: Shape) -> Shape:
        return _grid(shape, self.tiles, self.tile_size)

    def size(self, top: int, shape: Shape) -> Shape:
        return (*self.grid(shape), bin_count(top, self.bins))

    def add(self, counts: Array, block: Block, top: int) -> None:
        count_tiles(counts, block, top)


@lru_cache(maxsize=64)
def _grid(shape: Shape, tiles: int | Shape, tile_size: int | Shape | None) -> Shape:
    asked = _per_axis(tile_size or tiles, shape)
    if tile_size:  # the nearest whole number, as tiles are never padded
        pairs = zip(shape, asked, strict=True)
        asked = tuple((2 * length + size) // (2 * size) for length, size in pairs)
    return tuple(
        max(min(count, length // LEAST_TILE_SIDE), 1)
        for count, length in zip(asked, shape, strict=True)
    )


def _per_axis(given: int | tuple[int, ...], shape: Shape) -> Shape:
    return (given,) * len(shape) if isinstance(given, int) else given


@dataclass(frozen=True, eq=False)
class _TileCurves(Transfer):
    """A curve per tile, given at the edges of its bins, and zero for an empty tile."""

    curves: Array
    top: int
    #: Where some tiles are empty: which are not, and the curve of all pixels together.
    gaps: tuple[Array, Array] | None

    def __call__(self, block: Block) -> Array:
        blended = blend(self.curves, block, self.top)
        if self.gaps is None:
            return blended
        weight, pooled = (blend(curves, block, self.top) for curves in self.gaps)
        # A pixel's own tile weighs at least 2^-ndim. Pixels with less lie outside the
        # mask, and fade to the pooled curve in case they are enhanced too.
        least = np.float32(0.5 ** len(block.shape))
        missing = np.maximum(least - weight, 0)
        return np.asarray((blended + missing * pooled) / (weight + missing))

    def write(self, block: Block, top: int, output: Levels, out: Array) -> None:
        if self.gaps is None:
            blend_into(self.curves, block, top, output, out)
        else:
            super().write(block, top, output, out)

    def writes_directly(self, output: Levels) -> bool:
        return self.gaps is None and output.one_per_value


@method
class CLAHE(Method):
    """Contrast-limited adaptive histogram equalization."""

    name = "clahe"
    one_curve = False
    about = About(
        "Adaptive equalization",
        "Local",
        "Brings out local detail under uneven light. A good first choice.",
        "Zuiderveld 1994",
        purpose="Local detail under uneven light",
    )

    clip_limit: float = Number(
        3.0,
        "Contrast limit",
        "The steepest slope of a tile's curve. Higher gives more contrast and noise.",
        limits=(1e-6, math.inf),
        sweep=(0.5, 1.0, 2.0, 3.0, 5.0, 10.0, 40.0),
        log=True,
    ).field()
    tiles: int | tuple[int, ...] = Number(
        8,
        "Tiles across",
        "The number of tiles along each axis. More tiles bring out smaller detail.",
        limits=(1, 256),
        sweep=(1, 2, 4, 8, 16, 32),
        several=True,
        when=lambda values: values.tile_size is None,
    ).field()
    bins: int = Number(
        256,
        "Histogram bins",
        "The number of bins in a tile's histogram.",
        limits=(2, 4096),
        sweep=(16, 64, 256, 1024, 4096),
        log=True,
        rare=True,
    ).field()
    distribution: str = Choice(
        "uniform",
        "Target shape",
        "The shape that each tile's histogram is given.",
        options=("uniform", "rayleigh", "exponential"),
        rare=True,
    ).field()
    width: float = Number(
        0.4,
        "Target width, α",
        "The parameter of the Rayleigh or exponential shape (MATLAB's Alpha).",
        limits=(0.01, 100.0),
        sweep=(0.1, 0.2, 0.4, 0.8, 2.0, 5.0),
        log=True,
        rare=True,
        when=lambda values: values.distribution != "uniform",
    ).field()
    tile_size: int | tuple[int, ...] | None = Number(
        None,
        "Tile size",
        "A tile's side in pixels, in place of a number of tiles. At least 8 are taken.",
        limits=(1, 1_000_000),
        sweep=(16, 32, 64, 128, 256, 512, 1024),
        log=True,
        several=True,
    ).field()

    def statistic(self) -> Statistic:
        return self.histograms()

    def histograms(self) -> TileHistograms:
        """Return the tiles and their bins."""
        return TileHistograms(self.tiles, self.bins, self.tile_size)

    def grid(self, shape: Shape) -> Shape:
        return _grid(shape, self.tiles, self.tile_size)

    def check_shape(self, shape: Shape) -> None:
        if (axes := sum(length > 1 for length in shape)) > 4:
            raise HistEqError(
                f"{self.name} works across at most 4 axes, not {axes}. Choose a smaller "
                "scope, such as each volume."
            )
        name, unit = ("tile_size", "sizes") if self.tile_size else ("tiles", "counts")
        if (listed := len(_per_axis(getattr(self, name), shape))) != len(shape):
            raise HistEqError(
                f"{name} lists {listed} {unit} for {len(shape)} axes. Give one "
                "number, or one for each axis that shares statistics."
            )
        if (tiles := math.prod(self.grid(shape))) * self.bins > MOST_TILE_BINS:
            way_out = (
                f"a tile_size of {self._least_tile_size(shape)} or more, or fewer bins"
                if self.tile_size
                else "fewer tiles or bins"
            )
            raise HistEqError(
                f"{tiles:,} tiles of {self.bins} bins pass the limit of "
                f"{MOST_TILE_BINS:,} bins in all. Use {way_out}."
            )

    def _least_tile_size(self, shape: Shape) -> int:
        def fits(size: int) -> bool:
            return math.prod(_grid(shape, 1, size)) * self.bins <= MOST_TILE_BINS

        return 1 + bisect_left(range(1, max(shape)), True, key=fits)

    def fit(self, gathered: Array, context: FitContext) -> Fit:
        curves = self._curves(gathered, context.top)
        gaps, ends = None, curves[..., -1]
        # An empty tile's curve ends at zero, which is quicker to see than its counts.
        doubtful = np.count_nonzero(ends) < ends.size
        if doubtful and not (filled := gathered.any(-1, keepdims=True)).all():
            curves *= filled
            pooled = gathered.sum(tuple(range(gathered.ndim - 1)), keepdims=True)
            presence = np.repeat(filled, 2, axis=-1).astype(np.float32)
            gaps = presence, self._curves(pooled, context.top)
        return Fit(_TileCurves(curves, context.top, gaps))

    def _curves(self, counts: Array, top: int) -> Array:
        curves = np.zeros((*counts.shape[:-1], counts.shape[-1] + 1), np.float32)
        rows = curves.reshape(-1, curves.shape[-1])
        _clip_and_sum(frozen(counts, len(rows), -1), self.clip_limit, rows)
        if self.distribution != "uniform":
            rayleigh = self.distribution == "rayleigh"
            rate = 1 / (2 * self.width**2) if rayleigh else self.width
            with np.errstate(divide="ignore"):
                shaped = -np.log1p(curves * np.expm1(-np.float64(rate))) / rate
            curves[...] = np.minimum(np.sqrt(shaped) if rayleigh else shaped, 1)
        curves *= top
        return curves


@helper
def _running_sums(terms: Array, extra: Array, sums: Array) -> None:
    """Sum along four rows side by side, as each addition waits for the one before."""
    a = b = c = d = 0.0
    to_a, to_b, to_c, to_d = extra[0], extra[1], extra[2], extra[3]
    for i in range(terms.shape[1]):
        a, b = a + (terms[0, i] + to_a), b + (terms[1, i] + to_b)
        c, d = c + (terms[2, i] + to_c), d + (terms[3, i] + to_d)
        sums[0, i], sums[1, i], sums[2, i], sums[3, i] = a, b, c, d


@kernel_with(twins.clip_and_sum)
def _clip_and_sum(counts: Array, clip_limit: float, curves: Array) -> None:
    """Keep the two running sums in loops of their own, so that the others vectorise."""
    tiles, bins = counts.shape
    clipped, sums = np.zeros((4, bins)), np.empty((4, bins))
    totals, excess, nothing = np.zeros(4), np.zeros(4), np.zeros(4)
    for first in range(0, tiles, 4):
        for k in range(min(tiles - first, 4)):
            histogram = counts[first + k]
            total = histogram[0]
            for b in range(1, bins):
                total += histogram[b]
            totals[k], cap = total, clip_limit * total / bins
            for b in range(bins):
                clipped[k, b] = min(histogram[b], cap)
        _running_sums(clipped, nothing, sums)
        for k in range(4):
            excess[k] = (totals[k] - sums[k, -1]) / bins
        _running_sums(clipped, excess, sums)
        for k in range(min(tiles - first, 4)):
            curve, pixels = curves[first + k, 1:], totals[k]
            for b in range(bins if pixels else 0):
                curve[b] = min(sums[k, b] / pixels, 1.0)
