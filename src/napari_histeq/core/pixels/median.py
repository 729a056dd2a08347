"""The 3×3 medians of an image, which no hot or dead pixel reaches."""

import math
from typing import Any

import numpy as np

from .block import Block, planes
from .jit import Array, frozen, helper, kernel_with
from .levels import type_span, working_type


def medians(block: Block) -> tuple[Array, Array]:
    """List the medians of the block's core, in all colours, for each end of a range.

    Under a mask, a median counts only if five of its nine pixels are inside. The others
    are taken as white for the lower end, and as black for the upper, so that they never
    widen the range. With no mask, the same array is returned twice.
    """
    values = block.values.astype(working_type(block.values.dtype), copy=False)
    rows, columns = (slice(0, 1), *block.core)[-2:]
    core = rows.start, rows.stop, columns.start, columns.stop

    def filtered(grays: Array) -> Array:
        stack = (
            planes(grays) if len(block.shape) > 1 else grays.reshape(-1, 1, grays.shape[-1])
        )
        out = np.empty((len(stack), core[1] - core[0], core[3] - core[2]), stack.dtype)
        _medians(frozen(stack, *stack.shape), core, out)
        return out.reshape(len(grays), -1)

    grays = np.moveaxis(values, -1, 0) if block.rgb else values[None]
    if block.mask is None or block.mask.all():
        found = filtered(grays).ravel()
        return found, found
    ends = (-math.inf, math.inf) if values.dtype.kind == "f" else type_span(values.dtype)
    black, white = map(values.dtype.type, ends)
    counted = filtered(block.mask[None].view(np.uint8))[0].view(bool)
    lows, highs = (
        filtered(np.where(block.mask, grays, outside)).compress(counted, axis=1).ravel()
        for outside in (white, black)
    )
    return lows, highs


@helper
def _median(a: Any, b: Any, c: Any) -> Any:
    return max(min(a, b), min(max(a, b), c))


def _medians_twin(stack: Array, core: tuple[int, int, int, int], out: Array) -> None:
    def ranked(a: Array, b: Array, c: Array) -> tuple[Array, Array, Array]:
        low, high = np.minimum(a, b), np.maximum(a, b)
        return np.minimum(low, c), np.maximum(low, np.minimum(high, c)), np.maximum(high, c)

    top, bottom, left, right = core
    padded = np.pad(stack, ((0, 0), (1, 1), (1, 1)), "edge")[..., left : right + 2]
    columns = ranked(*(padded[:, top + y : bottom + y] for y in range(3)))
    lows, middles, highs = (ranked(c[..., :-2], c[..., 1:-1], c[..., 2:]) for c in columns)
    out[...] = ranked(lows[2], middles[1], highs[0])[1]


@kernel_with(_medians_twin)
def _medians(stack: Array, core: tuple[int, int, int, int], out: Array) -> None:
    """Sort each column of three once; the median of nine follows from three columns."""
    top, bottom, left, right = core
    _, height, width = stack.shape
    columns = np.empty((3, width + 2), stack.dtype)
    low, middle, high = columns[0, 1:], columns[1, 1:], columns[2, 1:]
    lows, middles, highs = columns[0, left:], columns[1, left:], columns[2, left:]
    for z in range(len(stack)):
        plane = stack[z]  # iterating would hide from numba that it is contiguous
        for y in range(top, bottom):
            above, row, below = (
                plane[max(y - 1, 0)],
                plane[y],
                plane[min(y + 1, height - 1)],
            )
            for x in range(width):
                a, b, c = above[x], row[x], below[x]
                low[x], high[x] = min(min(a, b), c), max(max(a, b), c)
                middle[x] = _median(a, b, c)
            for rank in range(3):
                columns[rank, 0], columns[rank, -1] = columns[rank, 1], columns[rank, -2]
            found = out[z, y - top]
            for x in range(right - left):
                found[x] = _median(
                    max(max(lows[x], lows[x + 1]), lows[x + 2]),
                    _median(middles[x], middles[x + 1], middles[x + 2]),
                    min(min(highs[x], highs[x + 1]), highs[x + 2]),
                )
