"""Methods that weigh a level by how it differs from its neighbours."""

from dataclasses import dataclass

import numpy as np

from ..pixels.block import Block, planes
from ..pixels.counting import count, count_slots
from ..pixels.jit import Array, frozen, kernel
from ..pixels.levels import bin_count, refine, to_bins
from ..pixels.regions import Shape
from .base import About, Fit, FitContext, Method, Statistic, curve_fit, method
from .matching import match_cumulatives
from .parameters import Number
from .splitting import equalize

FAMILY = "Context-aware"


@dataclass(frozen=True)
class _Edges(Statistic):
    """The histogram of pixels that differ from the one two columns to their left."""

    threshold: float

    @property
    def halo(self) -> int:
        return 2

    def size(self, top: int, shape: Shape) -> Shape:
        return (top + 1,)

    def add(self, counts: Array, block: Block, top: int) -> None:
        *rows, columns = block.core
        start = max(columns.start, 2)
        stop = max(columns.stop, start)
        here = (*rows, slice(start, stop))
        left = (*rows, slice(start - 2, stop - 2))
        centres, other = block.values[here], block.values[left]
        steps = np.maximum(centres, other) - np.minimum(centres, other)
        differs = steps > min(int(self.threshold * top / 255), top)
        if block.mask is not None:
            differs &= block.mask[here] & block.mask[left]
        count(centres * differs, counts)  # quicker than picking them out; the rest are 0
        counts[0] -= differs.size - np.count_nonzero(differs)


@dataclass(frozen=True)
class _Pairs(Statistic):
    """Counts of (a pixel's bin, its neighbour's bin).

    The neighbours are the rest of a window of `radius` that lies inside the image, or
    with a radius of 0 the next pixel to the right and the next one down.
    """

    radius: int

    @property
    def halo(self) -> int:
        return max(self.radius, 1)

    def size(self, top: int, shape: Shape) -> Shape:
        return bin_count(top), bin_count(top)

    def add(self, counts: Array, block: Block, top: int) -> None:
        bins = to_bins(block.values, top).astype(np.uint16)
        outside = len(counts)  # a spare bin, whose pairs are dropped
        if block.mask is not None:
            bins[~block.mask] = outside
        stack = frozen(bins, *planes(bins).shape)
        rows, columns = (slice(0, 1), *block.core)[-2:]
        pairs = np.zeros((outside + 1, outside + 1), np.uint32)  # enough for a strip
        side = 2 * self.radius + 1
        # Each window is given by its offset from the pixel, and by its size.
        windows = [(-self.radius, -self.radius, side, side)]
        if not self.radius:
            windows = [(0, 1, 1, 1), (1, 0, 1, 1)]
        for window in windows:
            core = (rows.start, rows.stop, columns.start, columns.stop)
            _count_pairs(stack, core, window, pairs)
        counts += pairs[:-1, :-1]


@method
class WAHE(Method):
    """Weighted-approximated histogram equalization."""

    name = "wahe"
    about = About(
        "Edge-weighted equalization",
        FAMILY,
        "Ignores flat areas, so that a plain background does not turn to noise.",
        "Arici, Dikbas and Altunbasak 2009",
    )

    strength: float = Number(
        0.4,
        "Strength",
        "From no change (0) to full equalization of the edge pixels (1).",
        limits=(0.0, 1.0),
        sweep=(0.0, 0.1, 0.2, 0.4, 0.6, 0.8, 1.0),
    ).field()
    threshold: float = Number(
        2.0,
        "Smallest edge",
        "The step, in 8-bit levels, above which a pixel counts as an edge.",
        limits=(0.0, 255.0),
        sweep=(0.0, 2.0, 5.0, 10.0, 20.0, 40.0),
        rare=True,
    ).field()

    def statistic(self) -> Statistic:
        return _Edges(self.threshold)

    def fit(self, gathered: Array, context: FitContext) -> Fit:
        if not gathered.any():
            return Fit()
        flat = (1 - self.strength) * gathered.mean()
        return curve_fit(equalize(flat + self.strength * gathered, []))


@method
class CVC(Method):
    """Contextual and variational contrast enhancement."""

    name = "cvc"
    about = About(
        "Contextual contrast",
        FAMILY,
        "Spreads the levels that meet at strong edges; moderate and smooth.",
        "Celik and Tjahjadi 2011",
    )

    window: int = Number(
        7,
        "Window size",
        "The side of the neighbourhood, in pixels.",
        limits=(3, 31),
        sweep=(3, 5, 7, 11, 15),
        odd=True,
    ).field()

    def statistic(self) -> Statistic:
        return _Pairs(self.window // 2)

    def fit(self, gathered: Array, context: FitContext) -> Fit:
        from scipy.linalg import solve_banded

        size = len(gathered)
        if np.count_nonzero(gathered) < 2:
            return Fit()
        bins = np.arange(size)
        seen = gathered * (np.abs(bins[:, None] - bins) + 1.0)
        seen /= seen.sum()
        bands = np.repeat([[-1.0], [4.0], [-1.0]], size, axis=1)
        bands[1, -1] = 3
        smooth = solve_banded((1, 1), bands, seen + 1 / size**2)
        source, target = (
            table.cumsum(0).cumsum(1).diagonal() / table.sum() for table in (seen, smooth)
        )
        table = match_cumulatives(source, target) * (context.top / (size - 1))
        return curve_fit(refine(table, context.top))


@method
class LDR(Method):
    """Layered difference representation."""

    name = "ldr"
    about = About(
        "Layered differences",
        FAMILY,
        "Widens the steps that are common between adjacent pixels; few artefacts.",
        "Lee, Lee and Kim 2013",
    )

    alpha: float = Number(
        2.5,
        "Common steps, α",
        "How much the most common step sizes dominate.",
        limits=(0.0, 20.0),
        sweep=(0.0, 1.0, 2.5, 4.0, 6.0),
    ).field()

    def statistic(self) -> Statistic:
        return _Pairs(0)

    def fit(self, gathered: Array, context: FitContext) -> Fit:
        last = len(gathered) - 1
        logs = np.log1p(gathered + gathered.T)
        layers = [logs.diagonal(gap) for gap in range(1, last + 1)]
        heaviest = max(layer.sum() for layer in layers)
        steps = np.zeros(last)
        for gap, layer in enumerate(layers, 1):
            votes = np.convolve(layer, np.ones(gap))
            voters = np.convolve(np.ones(len(layer)), np.ones(gap))
            excess = (votes - votes.min()) / voters
            if excess.sum() > 1e-12 * votes.max():
                steps += (layer.sum() / heaviest) ** self.alpha * excess / excess.sum()
        if not steps.any():
            return Fit()
        table = np.append(0, steps.cumsum())
        return curve_fit(refine(context.top * table / table[-1], context.top))


@kernel
def _count_pairs(
    stack: Array,
    core: tuple[int, int, int, int],
    window: tuple[int, int, int, int],
    pairs: Array,
) -> None:
    down, right, height, width = window
    top, bottom = max(core[0], -down), min(core[1], stack.shape[1] - down - height + 1)
    left, end = max(core[2], -right), min(core[3], stack.shape[2] - right - width + 1)
    if end <= left:
        return
    flat, slots = pairs.reshape(-1), np.empty(end - left, np.uint32)
    for plane in stack:
        for y in range(top, bottom):
            centres = plane[y, left:end]
            for dy in range(down, down + height):
                for dx in range(right, right + width):
                    if dy == 0 and dx == 0:
                        continue
                    others = plane[y + dy, left + dx :]
                    for x in range(slots.size):
                        slots[x] = centres[x] * len(pairs) + others[x]
                    count_slots(slots, flat)
