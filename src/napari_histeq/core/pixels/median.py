"""The extremes of an image after a 3×3 median, which no hot or dead pixel reaches."""

import math
from typing import Any

import numpy as np

from .block import Block, planes
from .jit import Array, frozen, helper, kernel_with
from .levels import Span, type_span, working_type


def median_extremes(block: Block) -> Span:
    """Return the least and the greatest median in the block's core.

    Under a mask, a median counts only if five of its nine pixels are inside. An empty
    span is returned if there is none.
    """
    values = block.values.astype(working_type(block.values.dtype), copy=False)
    ends = (-math.inf, math.inf) if values.dtype.kind == "f" else type_span(values.dtype)
    floor, ceiling = map(values.dtype.type, ends)
    rows, columns = (slice(0, 1), *block.core)[-2:]
    core = rows.start, rows.stop, columns.start, columns.stop

    def extremes(gray: Array) -> Array:
        found = np.empty((2, columns.stop - columns.start), values.dtype)
        found[0], found[1] = ceiling, floor
        _median_extremes(frozen(gray, *planes(gray).shape), core, found)
        return found

    lo, hi = math.inf, -math.inf
    for gray in np.moveaxis(values, -1, 0) if block.rgb else [values]:
        if block.mask is None:
            least, greatest = extremes(gray)
        else:
            least = extremes(np.where(block.mask, gray, ceiling))[0]
            greatest = extremes(np.where(block.mask, gray, floor))[1]
        lo, hi = min(lo, least.min().item()), max(hi, greatest.max().item())
    return lo, hi


@helper
def _median(a: Any, b: Any, c: Any) -> Any:
    return max(min(a, b), min(max(a, b), c))


def _median_extremes_twin(
    stack: Array, core: tuple[int, int, int, int], found: Array
) -> None:
    def ranked(a: Array, b: Array, c: Array) -> tuple[Array, Array, Array]:
        low, high = np.minimum(a, b), np.maximum(a, b)
        return np.minimum(low, c), np.maximum(low, np.minimum(high, c)), np.maximum(high, c)

    top, bottom, left, right = core
    padded = np.pad(stack, ((0, 0), (1, 1), (1, 1)), "edge")[..., left : right + 2]
    columns = ranked(*(padded[:, top + y : bottom + y] for y in range(3)))
    lows, middles, highs = (ranked(c[..., :-2], c[..., 1:-1], c[..., 2:]) for c in columns)
    medians = ranked(lows[2], middles[1], highs[0])[1]
    np.minimum(found[0], medians.min((0, 1)), out=found[0])
    np.maximum(found[1], medians.max((0, 1)), out=found[1])


@kernel_with(_median_extremes_twin)
def _median_extremes(stack: Array, core: tuple[int, int, int, int], found: Array) -> None:
    """Sort each column of three once; the median of nine follows from three columns."""
    top, bottom, left, right = core
    _, height, width = stack.shape
    columns = np.empty((3, width + 2), stack.dtype)
    low, middle, high = columns[0, 1:], columns[1, 1:], columns[2, 1:]
    lows, middles, highs = columns[0, left:], columns[1, left:], columns[2, left:]
    least, greatest, medians = found[0], found[1], np.empty(right - left, stack.dtype)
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
            for x in range(medians.size):
                medians[x] = _median(
                    max(max(lows[x], lows[x + 1]), lows[x + 2]),
                    _median(middles[x], middles[x + 1], middles[x + 2]),
                    min(min(highs[x], highs[x + 1]), highs[x + 2]),
                )
            for x in range(medians.size):
                least[x], greatest[x] = (
                    min(least[x], medians[x]),
                    max(greatest[x], medians[x]),
                )
