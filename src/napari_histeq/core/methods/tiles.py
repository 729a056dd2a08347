"""The pixel loops of clahe: count a histogram per tile, and blend the tiles' curves.

Both take a block as rows of pixels and the grid as rows of tiles, whatever the number
of axes. Look-ups do not vectorise, so the arithmetic before them has its own loop.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from ..pixels.block import Block
from ..pixels.counting import count_slots
from ..pixels.jit import Array, frozen, helper, kernel_with
from ..pixels.levels import Levels, find_bins, round_levels
from ..pixels.regions import Shape
from ..pixels.simd import LANES, interpolate, interpolate_corners
from . import twins

#: A row of pixels lies between two rows of tiles along each of at most 4 axes.
_MOST_CORNERS = 16
#: A row is blended in pieces of this many pixels, whose buffers stay in the L1 cache.
_PIECE = 1024
_NO_MASK = frozen(np.ones(0, bool), 0, 1)


def count_tiles(counts: Array, block: Block, top: int) -> None:
    """Add a block's levels to `counts`, which holds a histogram for each tile."""
    *grid, bins = counts.shape
    width = block.values.shape[-1]
    _count_rows(
        frozen(block.values, -1, width),
        _NO_MASK if block.mask is None else frozen(block.mask, -1, width),
        _axes(block, tuple(grid)),
        bins,
        top,
        counts.reshape(-1, grid[-1] * bins),
    )


def blend(curves: Array, block: Block, top: int) -> Array:
    """Interpolate `curves`, given per tile at the edges of its bins, at each pixel."""
    out = np.empty(block.values.shape, np.float32)
    _blend(curves, block, top, (0.0, 0.0, np.float32(0)), out)
    return out


def blend_into(curves: Array, block: Block, top: int, output: Levels, out: Array) -> None:
    """Blend, and encode the result. Integers are rounded row by row, on the way."""
    if output.one_per_value:
        _blend(curves, block, top, output.rounding(top), out)
    else:
        output.encode(blend(curves, block, top), top, out)


def _blend(
    curves: Array, block: Block, top: int, rounding: tuple[float, float, Any], out: Array
) -> None:
    *grid, edges = curves.shape
    width = block.values.shape[-1]
    _blend_rows(
        frozen(block.values, -1, width),
        frozen(curves, -1, grid[-1] * edges),
        _axes(block, tuple(grid)),
        np.float32((edges - 1) / (top + 1)),
        rounding,
        out.reshape(-1, width),
    )


def _axes(block: Block, grid: Shape) -> Array:
    """List per axis: the block's start and length, the group's length, and its tiles."""
    return _columns(block.origin, block.values.shape, block.shape, grid)


@lru_cache(maxsize=64)
def _columns(*columns: Shape) -> Array:
    return frozen(np.array(columns, np.int64).T, -1, len(columns))


@helper
def _tile(axis: Array, pixel: int) -> int:
    """Return the tile that a pixel of the block lies in, along one axis."""
    return int((2 * (axis[0] + pixel) + 1) * axis[3] // (2 * axis[2]))


@helper
def _between(axis: Array, pixel: int) -> tuple[int, np.float32]:
    """Return the tile centre before a pixel, and the weight of the one after."""
    place = (axis[0] + pixel + 0.5) * axis[3] / axis[2] - 0.5
    place = min(max(place, 0.0), axis[3] - 1.0)
    return int(place), np.float32(place - int(place))


@kernel_with(twins.count_rows)
def _count_rows(
    levels: Array, inside: Array, axes: Array, bins: int, top: int, counts: Array
) -> None:
    height, width = levels.shape
    starts, slots = np.empty(width, np.uint32), np.empty(width, np.uint32)
    for x in range(width):
        starts[x] = _tile(axes[-1], x) * bins
    for y in range(height):
        row, pitch = 0, height
        for axis in range(len(axes) - 1):
            pitch //= axes[axis, 1]
            row = row * axes[axis, 3] + _tile(axes[axis], y // pitch % axes[axis, 1])
        find_bins(levels[y], bins, top, slots)
        for x in range(width):
            slots[x] += starts[x]
        kept = width
        if len(inside):
            kept = 0
            for x in range(width):
                slots[kept] = slots[x]
                kept += inside[y, x]
        count_slots(slots[:kept], counts[row])


@helper
def _surround(axes: Array, y: int, height: int, rows: Array, weights: Array) -> int:
    """Find the rows of tiles around a row of pixels, and return how many there are."""
    rows[0], weights[0], found, pitch = 0, 1, 1, height
    for axis in range(len(axes) - 1):
        pitch //= axes[axis, 1]
        before, share = _between(axes[axis], y // pitch % axes[axis, 1])
        for k in range(found):
            rows[k] = rows[k] * axes[axis, 3] + before
            if share:
                rows[found + k], weights[found + k] = rows[k] + 1, weights[k] * share
                weights[k] *= np.float32(1) - share
        found *= 2 if share else 1
    return found


@helper
def _mix(curves: Array, first: int, rows: Array, weights: Array, mixed: Array) -> None:
    """Add up weighted rows of tiles, from the entry `first` on."""
    upper, lower = curves[rows[0], first:], curves[rows[min(1, rows.size - 1)], first:]
    above, below = weights[0], weights[1] if rows.size > 1 else np.float32(0)
    for i in range(mixed.size):
        mixed[i] = above * upper[i] + below * lower[i]
    for k in range(2, rows.size):
        curve, weight = curves[rows[k], first:], weights[k]
        for i in range(mixed.size):
            mixed[i] += weight * curve[i]


@helper
def _interleave(upper: Array, lower: Array, edges: int, corners: Array) -> None:
    """Put each entry of two rows of tiles beside those of the tiles to their right."""
    paired = upper.size - edges
    upper_right, lower_right = upper[edges:], lower[edges:]
    for i in range(paired):
        corners[4 * i], corners[4 * i + 1] = upper[i], lower[i]
        corners[4 * i + 2], corners[4 * i + 3] = upper_right[i], lower_right[i]
    upper, lower, corners = upper[paired:], lower[paired:], corners[4 * paired :]
    for i in range(edges):  # the last has none
        corners[4 * i], corners[4 * i + 1] = upper[i], lower[i]
        corners[4 * i + 2], corners[4 * i + 3] = 0, 0


@kernel_with(twins.blend_rows)
def _blend_rows(
    levels: Array,
    curves: Array,
    axes: Array,
    scale: np.float32,
    rounding: tuple[float, float, Any],
    out: Array,
) -> None:
    """Blend into `out`: through `round_levels`, unless the scale of `rounding` is 0."""
    # The rows of tiles around a row of pixels are blended once, into `left`. That
    # leaves each pixel two curves: those of the tiles to its left and right. Where each
    # level has a bin of its own and there are two such rows at most, they are laid side
    # by side in `corners` instead, which then serves for many rows of pixels.
    height, width = levels.shape
    edges = curves.shape[1] // axes[-1, 3]
    starts, across = np.empty(width, np.uint32), np.zeros(width + LANES, np.float32)
    for x in range(width):
        tile, across[x] = _between(axes[-1], x)
        starts[x] = tile * edges
    first, stop = int(starts[0]), min(starts[-1] + 2 * edges, curves.shape[1])
    rows, weights = np.empty(_MOST_CORNERS, np.uint32), np.empty(_MOST_CORNERS, np.float32)
    left = np.zeros(curves.shape[1] + edges + 1, np.float32)
    mixed, right = left[first:stop], left[edges:]
    slots, within = np.zeros(_PIECE, np.uint32), np.zeros(_PIECE, np.float32)
    blended, last = np.empty(_PIECE, np.float32), np.float32(edges - 1)
    corners, held = np.empty(4 * stop if scale == 1 else 0, np.float32), np.full(2, -1)

    for y in range(height):
        found = _surround(axes, y, height, rows, weights)
        cornered = scale == 1 and found <= 2
        if cornered:
            weights[found:2] = 0
            if held[0] != rows[0] or held[1] != rows[found - 1]:
                held[0], held[1] = rows[0], rows[found - 1]
                upper, lower = curves[held[0], first:stop], curves[held[1], first:stop]
                _interleave(upper, lower, edges, corners[4 * first :])
        else:
            _mix(curves, first, rows[:found], weights, mixed)
        for start in range(0, width, _PIECE):
            piece, tiles = levels[y, start : start + _PIECE], starts[start:]
            shares, result = across[start:], out[y, start:]
            if cornered:
                for x in range(piece.size):
                    slots[x] = 4 * (tiles[x] + piece[x] + 1)
                for x in range(0, piece.size, LANES):
                    interpolate_corners(corners, slots, weights, shares, x, blended)
            elif scale == 1:  # each level has a bin of its own
                for x in range(piece.size):
                    slots[x] = tiles[x] + piece[x]
                for x in range(0, piece.size, LANES):
                    interpolate(left, right, slots, None, shares, x, blended)
            else:
                for x in range(piece.size):
                    place = min(np.float32(np.int32(piece[x] + 1)) * scale, last)
                    slots[x] = tiles[x] + np.int32(place)
                    within[x] = place - np.float32(np.int32(place))
                for x in range(0, piece.size, LANES):
                    interpolate(left, right, slots, within, shares, x, blended)
            if rounding[0]:
                round_levels(blended[: piece.size], *rounding, result)
            else:
                for x in range(piece.size):
                    result[x] = blended[x]
