"""Kernels over the histogram of a window that slides across a plane.

Each column keeps the histogram of the rows that the window covers. One step to the right
adds a column's histogram and takes another away, so a pixel costs the same at any size
of window (Perreault and Hébert 2007). All sums are of whole numbers, so a pixel's result
does not depend on where its chunk begins.

Levels are counted on at most 256 bins. A level's *position* is its place among the bins,
which for deep data lies between two of them.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..pixels.jit import Array, helper, kernel
from ..pixels.levels import COARSE_BINS

#: The first row and column of the part of a plane whose results are wanted.
Corner = tuple[int, ...]
#: What stands for 1 in the table of `weighted_means`.
TABLE_UNIT = 1 << 30
#: A stretch of this keeps the bins up to a given one. It is faster than comparing.
_ONES_THEN_ZEROS = np.repeat(np.array([-1, 0], np.int32), COARSE_BINS)


@kernel
def equalize_windows(
    levels: Array,
    inside: Array,
    corner: Corner,
    radius: int,
    top: int,
    clip_limit: float,
    repeat: bool,
    out: Array,
) -> None:
    """Write each pixel's running share in the clipped histogram of its window."""
    # Counts are shifted as far up as 32 bits allow, so that the cap needs no fraction.
    shift = 30 - int(np.ceil(2 * np.log2(2 * radius + 1)))
    bins = min(top + 1, COARSE_BINS)
    settings = bins, min(clip_limit / bins, 1.0), repeat
    _slide(_clipped_share, settings, levels, inside, corner, radius, top, 1, shift, out)


@kernel
def weighted_means(
    levels: Array,
    inside: Array,
    corner: Corner,
    radius: int,
    top: int,
    table: Array,
    out: Array,
) -> None:
    """Write the mean, over each pixel's window, of a function of the difference to it.

    `table` holds that function for a neighbour that is 255, 254, ... -255 bins darker.
    """
    # A deep level is shared between its two bins. Were it put in the nearer one, a flat
    # area would differ from itself, and smooth slopes would show bands.
    unit = np.iinfo(np.uint16).max // (2 * radius + 1)
    _slide(_weighted_mean, table, levels, inside, corner, radius, top, unit, 0, out)


@helper
def _slide(
    formula: Callable[..., float],
    settings: Any,
    levels: Array,
    inside: Array,
    corner: Corner,
    radius: int,
    top: int,
    unit: int,
    shift: int,
    out: Array,
) -> None:
    """Give `formula` the window of each pixel of `out`, with `unit << shift` per pixel."""
    (height, width), (first_row, first_column) = levels.shape, corner
    last_bin = min(top, COARSE_BINS - 1)
    scale = last_bin / top
    # The one column more stays empty, and stands for all those beyond the borders.
    columns = np.zeros((width + 1, COARSE_BINS), np.uint16)
    pixels = np.zeros(width + 1, np.int64)
    window = np.empty(COARSE_BINS, np.int32)
    start = max(first_row - radius, 0)
    for y in range(start - radius, first_row + len(out)):
        for row, sign in ((y - radius - 1, -1), (y + radius, 1)):
            if start <= row < height:
                counted = inside[row % len(inside)]
                _count_row(levels[row], counted, top, unit, sign, columns, pixels)
        if y < first_row:
            continue
        left, right = max(first_column - radius - 1, 0), min(first_column + radius, width)
        _add_up(columns[left:right], shift, window)
        count = pixels[left:right].sum()
        values, counted, results = levels[y], inside[y % len(inside)], out[y - first_row]
        for x in range(first_column, first_column + len(results)):
            entering = min(x + radius, width)
            leaving = x - radius - 1 if x > radius else width
            count += pixels[entering] - pixels[leaving]
            for k in range(COARSE_BINS):
                change = np.int32(columns[entering, k]) - np.int32(columns[leaving, k])
                window[k] += change << (shift & 31)
            if counted[x]:
                below, fraction = _position(values[x], scale, last_bin)
                total = count * unit << shift
                results[x - first_column] = formula(
                    window, total, below, fraction, settings
                )
            else:
                results[x - first_column] = 0


@helper
def _position(level: int, scale: float, last_bin: int) -> tuple[int, float]:
    """Return the bin at or below a level, and how far it is towards the next."""
    below = min(int(level * scale), last_bin - 1)
    return below, level * scale - below


@helper
def _count_row(
    levels: Array,
    inside: Array,
    top: int,
    unit: int,
    sign: int,
    columns: Array,
    pixels: Array,
) -> None:
    """Add a row to the columns' histograms, or with a `sign` of -1 take it away."""
    last_bin = min(top, COARSE_BINS - 1)
    scale = last_bin / top
    for x in range(len(levels)):
        if not inside[x]:
            continue
        pixels[x] += sign
        if top == last_bin:
            columns[x, levels[x]] += sign * unit
        else:
            below, fraction = _position(levels[x], scale, last_bin)
            upper = int(fraction * unit + 0.5)
            columns[x, below] += sign * (unit - upper)
            columns[x, below + 1] += sign * upper


@helper
def _add_up(columns: Array, shift: int, window: Array) -> None:
    for k in range(COARSE_BINS):
        window[k] = 0
    for x in range(len(columns)):
        for k in range(COARSE_BINS):
            window[k] += columns[x, k]
    for k in range(COARSE_BINS):
        window[k] <<= shift


@helper
def _clipped_share(
    window: Array, total: int, below: int, fraction: float, settings: Any
) -> float:
    """Clip a histogram, spread the excess evenly, and return the share up to a position.

    Repeating that without end comes to doing it once at a lower cap, from which the
    spread excess just reaches the given one. Newton's method finds it in a few steps.
    It is all one function, as numba would count references to `window` around a call.
    """
    bins, highest_share, repeat = settings
    cap = lowered = np.int32(highest_share * total + 0.5)
    while repeat and lowered > 0:
        kept, full = np.int32(0), np.int32(0)
        for k in range(bins):
            kept = np.int32(kept + min(window[k], lowered))
            full = np.int32(full + np.int32(window[k] >= lowered))
        left_over = total - kept - (cap - lowered) * bins
        if full == bins or left_over < bins - full:
            break
        lowered = np.int32(max(int(lowered) - int(left_over / (bins - full)), 0))
    kept, before, start = np.int32(0), np.int32(0), COARSE_BINS - 1 - below
    for k in range(bins):
        height = min(window[k], lowered)
        kept = np.int32(kept + height)
        before = np.int32(before + (height & _ONES_THEN_ZEROS[np.uint64(start + k)]))
    spread = (total - kept) / bins * (below + 1 + fraction)
    return float(before + fraction * min(window[below + 1], lowered) + spread) / total


@helper
def _weighted_mean(
    window: Array, total: int, below: int, fraction: float, table: Array
) -> float:
    mean = 0.0
    for at, weight in ((below, 1 - fraction), (below + 1, fraction)):
        if weight:
            products, start = 0, COARSE_BINS - 1 - at
            for k in range(len(window)):
                products += window[k] * table[np.uint64(start + k)]
            mean += weight * products
    return mean / total / TABLE_UNIT
