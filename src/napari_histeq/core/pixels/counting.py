"""The two loops that most methods come down to: count levels, and look them up.

Both cost the same per item whatever its size, so a long run of bytes is taken two at
a time, through a table with an entry for every pair.
"""

import numpy as np

from .jit import Array, frozen, helper, kernel

_PAIRS = 1 << 16


def count(levels: Array, counts: Array) -> Array:
    """Add the histogram of under 2³² unsigned `levels` to `counts`, and return that."""
    levels = frozen(levels)
    if paired := _paired(levels):
        _count_pairs(levels[:paired].view(np.uint16), counts)
    if paired < levels.size:
        _count(levels[paired:], counts)
    return counts


def histogram(levels: Array, top: int) -> Array:
    """Count the levels 0..`top`."""
    return count(levels, np.zeros(top + 1, np.int64))


def look_up(levels: Array, table: Array, out: Array | None = None) -> Array:
    """Return ``table[levels]``, in a contiguous `out` if one is given."""
    if out is None:
        out = np.empty(levels.shape, table.dtype)
    bits = f"u{table.itemsize}"  # one kernel serves all types of a size
    levels, table, flat = frozen(levels), frozen(table).view(bits), out.ravel().view(bits)
    if paired := _paired(levels) if table.itemsize == 1 else 0:
        _look_up_pairs(
            levels[:paired].view(np.uint16), table, flat[:paired].view(np.uint16)
        )
    if paired < levels.size:
        _look_up(levels[paired:], table, flat[paired:])
    return out


def _paired(levels: Array) -> int:
    """Return how many of the levels to take in pairs: none, unless the table pays."""
    return levels.size // 2 * 2 if levels.itemsize == 1 and levels.size > 2 * _PAIRS else 0


@helper
def count_slots(slots: Array, counts: Array) -> None:
    """Add 1 to `counts` at each slot, from inside a kernel.

    The halves of `slots` take turns, so that equal neighbours do not wait in line.
    """
    later = slots[slots.size // 2 :]
    for i in range(slots.size // 2):
        counts[slots[i]] += 1
        counts[later[i]] += 1
    if slots.size % 2:
        counts[slots[-1]] += 1


@helper
def _bincount(levels: Array, bins: int) -> Array:
    """Count four distant runs in turn, as equal neighbours would wait for each other."""
    totals, run = np.zeros(bins, np.uint32), levels.size // 4
    second, third, fourth = levels[run:], levels[2 * run :], levels[3 * run :]
    for i in range(run):
        a, b, c, d = levels[i], second[i], third[i], fourth[i]
        if (a ^ b) | (c ^ d) | (a ^ c):
            totals[a] += 1
            totals[b] += 1
            totals[c] += 1
            totals[d] += 1
        else:  # all four lie in a flat background
            totals[a] += 4
    for level in fourth[run:]:
        totals[level] += 1
    return totals


@kernel
def _count(levels: Array, counts: Array) -> None:
    totals = _bincount(levels, counts.size)
    for level in range(counts.size):
        counts[level] += totals[level]


@kernel
def _count_pairs(pairs: Array, counts: Array) -> None:
    totals = _bincount(pairs, _PAIRS)
    for high in range(min(counts.size, 256)):
        total = 0
        for low in range(min(counts.size, 256)):
            counts[low] += totals[256 * high + low]
            total += totals[256 * high + low]
        counts[high] += total


@kernel
def _look_up(levels: Array, table: Array, out: Array) -> None:
    for i in range(levels.size):
        out[i] = table[levels[i]]


@kernel
def _look_up_pairs(pairs: Array, table: Array, out: Array) -> None:
    both = np.empty(_PAIRS, np.uint16)
    for high in range(min(table.size, 256)):
        for low in range(min(table.size, 256)):
            both[256 * high + low] = table[high] << 8 | table[low]
    for i in range(pairs.size):
        out[i] = both[pairs[i]]
