"""The two loops that most methods come down to: count levels, and look them up."""

import numpy as np

from .jit import Array, frozen, kernel


def count(levels: Array, counts: Array) -> Array:
    """Add the histogram of uint8 or uint16 `levels` to `counts`, and return that."""
    (_count_shallow if len(counts) <= 4096 else _count_deep)(frozen(levels), counts)
    return counts


def histogram(levels: Array, top: int) -> Array:
    """Count the levels 0..`top`."""
    return count(levels, np.zeros(top + 1, np.int64))


def look_up(levels: Array, table: Array, out: Array | None = None) -> Array:
    """Return ``table[levels]``, in a contiguous `out` if one is given."""
    if out is None:
        out = np.empty(levels.shape, table.dtype)
    bits = f"u{table.itemsize}"  # one kernel serves all types of a size
    _look_up(frozen(levels), frozen(table).view(bits), out.ravel().view(bits))
    return out


@kernel
def _count_shallow(levels: Array, counts: Array) -> None:
    # Neighbours go to separate tables, so equal ones do not wait for each other.
    lanes = np.zeros((4, counts.size + 8), np.int64)
    a, b, c, d = lanes[0], lanes[1], lanes[2], lanes[3]
    fours = levels.size // 4
    for i in range(fours):
        a[levels[4 * i]] += 1
        b[levels[4 * i + 1]] += 1
        c[levels[4 * i + 2]] += 1
        d[levels[4 * i + 3]] += 1
    for i in range(4 * fours, levels.size):
        a[levels[i]] += 1
    for level in range(counts.size):
        counts[level] += a[level] + b[level] + c[level] + d[level]


@kernel
def _count_deep(levels: Array, counts: Array) -> None:
    for i in range(levels.size):
        counts[levels[i]] += 1


@kernel
def _look_up(levels: Array, table: Array, out: Array) -> None:
    for i in range(levels.size):
        out[i] = table[levels[i]]
