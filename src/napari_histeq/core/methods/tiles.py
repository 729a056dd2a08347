"""The pixel loops of clahe: count a histogram per tile, and blend the tiles' curves.

Both take a block as rows of pixels and the grid as rows of tiles, whatever the number
of axes. Look-ups do not vectorise, so the arithmetic before them has its own loop.
"""

import numpy as np

from ..pixels.block import Block
from ..pixels.counting import count_slots
from ..pixels.jit import Array, frozen, helper, kernel
from ..pixels.regions import Shape

#: A row of pixels lies between two rows of tiles along each of at most 4 axes.
_MOST_CORNERS = 16


def count_tiles(counts: Array, block: Block, top: int) -> None:
    """Add a block's levels to `counts`, which holds a histogram for each tile."""
    *grid, bins = counts.shape
    width = block.values.shape[-1]
    _count_rows(
        frozen(block.values, -1, width),
        frozen(np.ones(0, bool) if block.mask is None else block.mask, -1, width),
        _axes(block, tuple(grid)),
        bins,
        bins / (top + 1),
        counts.reshape(-1, grid[-1] * bins),
    )


def blend(curves: Array, block: Block, top: int) -> Array:
    """Interpolate `curves`, given per tile at the edges of its bins, at each pixel."""
    *grid, edges = curves.shape
    width = block.values.shape[-1]
    out = np.empty(block.values.shape, np.float32)
    _blend_rows(
        frozen(block.values, -1, width),
        frozen(curves, -1, grid[-1] * edges),
        _axes(block, tuple(grid)),
        edges,
        np.float32((edges - 1) / (top + 1)),
        out.reshape(-1, width),
    )
    return out


def _axes(block: Block, grid: Shape) -> Array:
    """List per axis: the block's start and length, the group's length, and its tiles."""
    columns = zip(block.origin, block.values.shape, block.shape, grid, strict=True)
    return np.array(list(columns), np.int64)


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


@kernel
def _count_rows(
    levels: Array, inside: Array, axes: Array, bins: int, scale: float, counts: Array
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
        for x in range(width):
            # The nudge is below any true fraction, and above the product's rounding.
            slots[x] = starts[x] + np.int32(levels[y, x] * scale + 1e-7)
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


@kernel
def _blend_rows(
    levels: Array, curves: Array, axes: Array, edges: int, scale: np.float32, out: Array
) -> None:
    # The rows of tiles around a row of pixels are blended once, into `left`. That
    # leaves each pixel two curves: those of the tiles to its left and right.
    height, width = levels.shape
    starts, slots = np.empty(width, np.uint32), np.empty(width, np.uint32)
    across, within = np.empty(width, np.float32), np.empty(width, np.float32)
    for x in range(width):
        tile, across[x] = _between(axes[-1], x)
        starts[x] = tile * edges
    first, stop = int(starts[0]), min(starts[-1] + 2 * edges, curves.shape[1])
    rows, weights = np.empty(_MOST_CORNERS, np.uint32), np.empty(_MOST_CORNERS, np.float32)
    left = np.zeros(curves.shape[1] + edges + 1, np.float32)
    mixed, right = left[first:stop], left[edges:]
    left_end, right_end = left[1:], right[1:]

    for y in range(height):
        for k in range(_surround(axes, y, height, rows, weights)):
            curve, weight = curves[rows[k], first:], weights[k]
            for i in range(mixed.size):
                mixed[i] = mixed[i] + weight * curve[i] if k else weight * curve[i]
        if scale == 1:  # each level has a bin of its own
            for x in range(width):
                at = starts[x] + levels[y, x]
                out[y, x] = left_end[at] + across[x] * (right_end[at] - left_end[at])
            continue
        for x in range(width):
            place = min(
                np.float32(np.int32(levels[y, x] + 1)) * scale, np.float32(edges - 1)
            )
            slots[x] = starts[x] + np.int32(place)
            within[x] = place - np.float32(np.int32(place))
        for x in range(width):
            at = slots[x]
            a = left[at] + within[x] * (left_end[at] - left[at])
            b = right[at] + within[x] * (right_end[at] - right[at])
            out[y, x] = a + across[x] * (b - a)
