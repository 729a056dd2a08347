"""Equalization in blocks that overlap."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..pixels.block import Block, mask_rows, planes
from ..pixels.jit import Array, frozen, kernel
from ..pixels.levels import bin_count
from ..pixels.threads import spread
from .base import About, Fit, FitContext, Rendered, SpatialMethod, method
from .parameters import Number

_LEAST_SIDE = 8


@dataclass(frozen=True)
class _Blocks:
    """The blocks along one axis."""

    length: int
    side: int
    step: int

    @property
    def starts(self) -> Array:
        """Where each begins. The last ends with the axis."""
        last = self.length - self.side
        return np.append(np.arange(0, last, self.step), last)

    def around(self) -> Array:
        """Return each pixel's first block, and the one after its last."""
        at, starts = np.arange(self.length), self.starts
        return np.stack([starts.searchsorted(a, "right") for a in (at - self.side, at)])


@method
class POSHE(SpatialMethod):
    """Partially overlapped sub-block histogram equalization."""

    name = "poshe"
    about = About(
        "Overlapping blocks",
        "Local",
        "Strong local contrast with no limit. Turns a dark background to noise.",
        "Kim, Kim and Hwang 2001",
    )

    blocks: int = Number(
        4,
        "Blocks across",
        "How many blocks fit side by side along an axis. More bring out smaller detail.",
        limits=(1, 64),
        sweep=(1, 2, 4, 8, 16),
    ).field()
    overlap: int = Number(
        8,
        "Overlap",
        "How many steps a block takes to move by its own side. More hide the seams.",
        limits=(1, 64),
        sweep=(1, 2, 4, 8, 16, 32),
    ).field()

    def fit(self, gathered: Block, context: FitContext) -> Fit:
        result = np.zeros(gathered.shape, np.float32)
        down, across = map(self._blocks, planes(result).shape[1:])
        # Rows of blocks that lie this far apart share no pixel, and can run side by side.
        apart = math.ceil(down.side / down.step) + 1
        rows, columns = (np.diff(axis.around(), axis=0)[0] for axis in (down, across))
        for (plane, inside), out in zip(gathered.planes(), planes(result), strict=True):
            add = partial(_add_row, plane, inside, context.top, down.side, across, out)
            for first in range(apart):
                spread(add, down.starts[first::apart].tolist())
            out *= context.top
            out /= np.outer(rows.astype(np.float32), columns.astype(np.float32))
        return Fit(Rendered(result, context.shape))

    def _blocks(self, length: int) -> _Blocks:
        side = min(length, max(length // self.blocks, _LEAST_SIDE))
        return _Blocks(length, side, max(side // self.overlap, 1))


def _add_row(
    plane: Array,
    inside: Array | None,
    top: int,
    height: int,
    across: _Blocks,
    out: Array,
    start: int,
) -> None:
    """Add to each pixel of a row of blocks its running share in each block around it."""
    rows, bins = slice(start, start + height), bin_count(top)
    levels = frozen(plane[rows], -1, across.length)
    counted = mask_rows(None if inside is None else inside[rows], across.length)
    first, after = across.around()
    # A pixel enters the count at its first block, and leaves it after its last.
    changes = np.zeros((len(across.starts) + 1, bins), np.int32)
    _count_changes(levels, counted, (bins - 1) / top, first, after, changes)
    totals = changes[:-1].cumsum(0).cumsum(1)
    sums = np.zeros(changes.shape)
    np.cumsum(totals / np.maximum(totals[:, -1:], 1), 0, out=sums[1:])
    # Neighbouring columns mostly lie in the same blocks, and then share one curve.
    spans, curve_of = np.unique(first * len(sums) + after, return_inverse=True)
    curves = sums[spans % len(sums)] - sums[spans // len(sums)]
    _add_curves(levels, (bins - 1) / top, curve_of, curves.astype(np.float32), out[rows])


@kernel
def _count_changes(
    levels: Array, inside: Array, scale: float, first: Array, after: Array, changes: Array
) -> None:
    for y in range(len(levels)):
        values, counted = levels[y], inside[y % len(inside)]
        for x in range(len(values)):
            if counted[x]:
                nearest = np.uint32(values[x] * scale + 0.5)
                changes[np.uint32(first[x]), nearest] += 1
                changes[np.uint32(after[x]), nearest] -= 1


@kernel
def _add_curves(
    levels: Array, scale: float, curve_of: Array, curves: Array, out: Array
) -> None:
    """Add each pixel's value on its column's curve, which is linear between bins."""
    for y in range(len(levels)):
        values, results = levels[y], out[y]
        for x in range(len(values)):
            position, curve = values[x] * scale, np.uint32(curve_of[x])
            below = np.uint32(min(position, curves.shape[1] - 2))
            low, high = curves[curve, below], curves[curve, below + 1]
            results[x] += low + (position - below) * (high - low)
