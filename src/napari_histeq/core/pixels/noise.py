"""An image's noise as a function of intensity, from a fixed sample of 8×8 cells.

The cells' sums are whole numbers, so they do not depend on how the image is cut up.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from .block import Block, mask_rows, planes
from .jit import Array, frozen, helper, kernel_with
from .regions import Shape

#: How far the filter that finds the noise reaches.
HALO = 2
#: Rounding to levels is noise too: the deviation of a uniform error of ±½.
LEAST_SIGMA = 0.29
#: How many cells are sampled.
CELLS = 4096
_CELL = 8
_GROUPS, _LEAST_CELLS, _LEAST_PIXELS = 16, 8, 16


@dataclass(frozen=True)
class Noise:
    """The deviation of the noise at a few levels; linear between, constant beyond."""

    levels: tuple[float, ...] = (0.0,)
    sigmas: tuple[float, ...] = (LEAST_SIGMA,)

    def __call__(self, levels: Array) -> Array:
        return np.asarray(np.interp(levels, self.levels, self.sigmas))

    @classmethod
    def of(cls, block: Block) -> "Noise":
        """Estimate the noise of a whole gray image of levels."""
        sums = np.zeros(sums_shape(block.shape), np.int64)
        add_cells(sums, block)
        return cls.from_sums(sums)

    @classmethod
    def from_sums(cls, sums: Array) -> "Noise":
        """Fit a line, variance over level, that textured cells cannot pull up."""
        pixels, totals, squares = sums.reshape(3, -1)
        noisy = (pixels >= _LEAST_PIXELS) & (squares > 0)
        if not noisy.any():
            return cls()
        means, variances = (
            totals[noisy] / pixels[noisy],
            squares[noisy] / pixels[noisy] / 36,
        )
        order = np.argsort(means, kind="stable")
        levels, variance, cells = _points(means[order], variances[order])
        i, j = np.triu_indices(len(levels))  # i = j gives the flat line through a point
        slopes = np.maximum(variance[j] - variance[i], 0) / np.where(
            i < j, levels[j] - levels[i], 1
        )
        lines = variance[i, None] + slopes[:, None] * (levels - levels[i, None])
        lines = np.maximum(lines, variance.min())
        best = lines[(np.abs(np.log(lines / variance)) @ cells).argmin()]
        sigmas = np.maximum(np.sqrt(best), LEAST_SIGMA)
        return cls(tuple(levels.tolist()), tuple(sigmas.tolist()))


def _points(means: Array, variances: Array) -> Array:
    """Group cells by their sorted means, finer in the dark; give each group's medians."""
    ranks = (len(means) - 1) * np.array([0.001, 0.999])
    lo, hi = np.interp(ranks, np.arange(len(means)), means)
    starts = means.searchsorted(lo + (hi - lo) * (np.arange(1, _GROUPS) / _GROUPS) ** 2)
    edges = itertools.pairwise([0, *starts.tolist(), len(means)])
    groups = [slice(a, b) for a, b in edges if b - a >= _LEAST_CELLS] or [slice(None)]

    def median(ordered: Array) -> float:
        return float(ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2

    return np.transpose(
        [(median(means[g]), median(np.sort(variances[g])), len(means[g])) for g in groups]
    )


def _lattice(shape: Shape) -> Shape:
    """Count the planes, rows and columns of cells."""
    *leading, height, width = (1, 1, *shape)
    return math.prod(leading), -(-height // _CELL), -(-width // _CELL)


def sums_shape(shape: Shape, most: int = CELLS) -> Shape:
    """Return the shape of the sums: pixels, levels and squares, for each sampled cell."""
    cells = _lattice(shape)
    in_plane = cells[1] * cells[2]
    used_planes = min(cells[0], max(most // in_plane, 16))
    room = most // used_planes
    rows = min(cells[1], math.ceil(cells[1] * math.sqrt(room / in_plane)), room)
    return 3, used_planes, rows, min(cells[2], room // rows)


def add_cells(sums: Array, block: Block) -> None:
    """Add the pixels of the block's core that lie in sampled cells."""
    picks = [
        (2 * np.arange(used) + 1) * cells // (2 * used)
        for cells, used in zip(_lattice(block.shape), sums.shape[1:], strict=True)
    ]
    *start, top, left = (0, 0, *block.origin)
    *leading, _, _ = (1, 1, *block.shape)
    *held, _, width = (1, 1, *block.values.shape)
    rows, columns = (slice(0, 1), *block.core)[-2:]
    stack = planes(block.values)
    masks = None if block.mask is None else planes(block.mask)
    local = np.transpose(np.unravel_index(picks[0], leading)) - start
    for sampled in np.flatnonzero(((local >= 0) & (local < held)).all(1)):
        at = np.ravel_multi_index(tuple(local[sampled]), held)
        _add_cells(
            frozen(stack[at], -1, width),
            mask_rows(None if masks is None else masks[at], width),
            masks is not None,
            (picks[1] * _CELL - top, picks[2] * _CELL - left),
            (rows.start, rows.stop, columns.start, columns.stop),
            int(sampled),
            sums,
        )


@helper
def _mirrored(index: int, length: int) -> int:
    index = -1 - index if index < 0 else index
    return max(2 * length - 1 - index, 0) if index >= length else index


def _add_cells_twin(
    plane: Array,
    inside: Array,
    masked: bool,
    starts: tuple[Array, Array],
    core: tuple[int, int, int, int],
    sampled: int,
    sums: Array,
) -> None:
    taps, counted = [], []
    for first, length, (lo, hi) in zip(
        starts, plane.shape, (core[:2], core[2:]), strict=True
    ):
        at = (first[:, None] + np.arange(_CELL)).ravel()
        mirrored = np.array([_mirrored(i, length) for i in range(-HALO, length + HALO)])
        taps.append([mirrored[at.clip(0, length - 1) + step] for step in (0, 2, 4)])
        counted.append((lo <= at) & (at < hi))
    keep = np.outer(*counted)
    filtered = np.zeros(keep.shape, np.int64)
    for (rows, down), (columns, along) in itertools.product(
        *(zip(axis, (1, -2, 1), strict=True) for axis in taps)
    ):
        filtered += down * along * plane[rows][:, columns].astype(np.int64)
        if masked:
            keep &= inside[rows][:, columns]
    values = plane[taps[0][1]][:, taps[1][1]]
    terms = np.stack([keep, keep * values, keep * filtered**2], dtype=np.int64)
    sums[:, sampled] += terms.reshape(3, sums.shape[2], _CELL, -1, _CELL).sum((2, 4))


@kernel_with(_add_cells_twin)
def _add_cells(
    plane: Array,
    inside: Array,
    masked: bool,
    starts: tuple[Array, Array],
    core: tuple[int, int, int, int],
    sampled: int,
    sums: Array,
) -> None:
    """Filter with [1, 0, −2, 0, 1] along both axes, where all nine taps are inside."""
    height, width = plane.shape
    down, whole = np.zeros(width + 2 * HALO, np.int32), np.ones(width + 2 * HALO, np.bool_)
    filtered, counted = down[HALO:], whole[HALO:]
    for row in range(starts[0].size):
        for y in range(max(starts[0][row], core[0]), min(starts[0][row] + _CELL, core[1])):
            up, below = _mirrored(y - 2, height), _mirrored(y + 2, height)
            a, b, c = plane[up], plane[y], plane[below]
            for x in range(width):
                filtered[x] = np.int32(a[x]) - 2 * np.int32(b[x]) + np.int32(c[x])
            for x in range(width if masked else 0):
                counted[x] = inside[up, x] & inside[y, x] & inside[below, x]
            for x in (-2, -1, width, width + 1):
                twin = _mirrored(x, width)
                down[x + HALO], whole[x + HALO] = filtered[twin], counted[twin]
            for column in range(starts[1].size):
                first = max(starts[1][column], core[2])
                pixels = total = squares = 0
                for x in range(first, min(starts[1][column] + _CELL, core[3])):
                    at = np.uint32(x)
                    if not masked or (whole[at] and whole[at + 2] and whole[at + 4]):
                        d = down[at] - 2 * down[at + 2] + down[at + 4]
                        pixels, total, squares = pixels + 1, total + b[at], squares + d * d
                sums[0, sampled, row, column] += pixels
                sums[1, sampled, row, column] += total
                sums[2, sampled, row, column] += squares
