"""The two loops that most methods come down to: count levels, and look them up.

Both cost the same per item whatever its size, so a long run of bytes is taken two at
a time, through a table with an entry for every pair. Where the processor can shuffle
bytes, it looks them up 32 or 64 at a time instead.
"""

import numpy as np

from .jit import Array, frozen, helper, kernel_with
from .simd import permute_bytes, shuffle_bytes

_PAIRS = 1 << 16
#: Fewer bytes than this do not pay for a table of pairs.
_LEAST_PAIRED = 2 * _PAIRS


def count(levels: Array, counts: Array) -> Array:
    """Add the histogram of under 2³² unsigned `levels` to `counts`, and return that."""
    levels = frozen(levels)
    if levels.itemsize == 1 and levels.size > _LEAST_PAIRED:
        _count_bytes(levels, counts)
    else:
        _count(levels, counts)
    return counts


def histogram(levels: Array, top: int) -> Array:
    """Count the levels 0..`top`."""
    return count(levels, np.zeros(top + 1, np.int64))


def look_up(levels: Array, table: Array, out: Array | None = None) -> Array:
    """Return ``table[levels]``, in a contiguous `out` if one is given."""
    if out is None:
        out = np.empty(levels.shape, table.dtype)
    levels, table, flat = frozen(levels), frozen(table), out.ravel()
    if table.dtype.kind != "u":  # one kernel serves all types of a size
        table, flat = table.view(f"u{table.itemsize}"), flat.view(f"u{table.itemsize}")
    if levels.itemsize == table.itemsize == 1:
        _look_up_bytes(levels, table, flat, True)
    else:
        _look_up(levels, table, flat)
    return out


@helper
def count_slots(slots: Array, counts: Array) -> None:
    """Add 1 to `counts` at each slot, from inside a kernel.

    The quarters of `slots` take turns, so that equal neighbours do not wait in line.
    """
    run = slots.size // 4
    second, third, fourth = slots[run:], slots[2 * run :], slots[3 * run :]
    for i in range(run):
        a, b, c, d = slots[i], second[i], third[i], fourth[i]
        counts[a] += 1
        counts[b] += 1
        counts[c] += 1
        counts[d] += 1
    for slot in fourth[run:]:
        counts[slot] += 1


def _count_twin(levels: Array, counts: Array) -> None:
    counts += np.bincount(levels, minlength=counts.size)


@kernel_with(_count_twin)
def _count(levels: Array, counts: Array) -> None:
    """Count four distant runs in turn, as equal neighbours would wait for each other."""
    totals, run = np.zeros(counts.size, np.uint32), levels.size // 4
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
    for level in range(counts.size):
        counts[level] += totals[level]


@kernel_with(_count_twin)
def _count_bytes(levels: Array, counts: Array) -> None:
    """Count as `_count` does, loading two pairs at a time."""
    totals, run = np.zeros(_PAIRS, np.uint32), levels.size // 16
    first = levels[: 16 * run].view(np.uint32)
    second, third, fourth = first[run:], first[2 * run :], first[3 * run :]
    for i in range(run):
        a, b, c, d = first[i], second[i], third[i], fourth[i]
        if (a ^ b) | (c ^ d) | (a ^ c):
            totals[a & 0xFFFF] += 1
            totals[b & 0xFFFF] += 1
            totals[c & 0xFFFF] += 1
            totals[d & 0xFFFF] += 1
            totals[a >> 16] += 1
            totals[b >> 16] += 1
            totals[c >> 16] += 1
            totals[d >> 16] += 1
        else:
            totals[a & 0xFFFF] += 4
            totals[a >> 16] += 4
    for level in levels[16 * run :]:
        counts[level] += 1
    for high in range(min(counts.size, 256)):
        total = 0
        for low in range(min(counts.size, 256)):
            counts[low] += totals[256 * high + low]
            total += totals[256 * high + low]
        counts[high] += total


def _look_up_twin(levels: Array, table: Array, out: Array, shuffle: bool = False) -> None:
    table.take(levels, out=out, mode="clip")


@kernel_with(_look_up_twin)
def _look_up(levels: Array, table: Array, out: Array) -> None:
    for i in range(levels.size):
        out[i] = table[levels[i]]


@kernel_with(_look_up_twin)
def _look_up_bytes(levels: Array, table: Array, out: Array, shuffle: bool) -> None:
    """Look up by shuffles, if allowed and the processor can; else by pairs, or singly."""
    steps, last = np.empty((16, 32), np.uint8), table.size - 1
    padded = np.empty(256, np.uint8)
    for level in range(256):
        padded[level] = table[min(level, last)]
        row, column = level // 16, level % 16
        before = padded[level - 16] if row % 8 else 0
        steps[row, column] = steps[row, column + 16] = padded[level] ^ before
    done = 0
    if shuffle:
        done = permute_bytes(padded, levels, levels.size, out)
        done = shuffle_bytes(steps, levels, done, levels.size, out)
    if not done and levels.size > _LEAST_PAIRED:
        done = levels.size // 2 * 2
        both = np.empty(_PAIRS, np.uint16)
        for high in range(min(table.size, 256)):
            for low in range(min(table.size, 256)):
                both[256 * high + low] = table[high] << 8 | table[low]
        pairs, found = levels[:done].view(np.uint16), out[:done].view(np.uint16)
        for i in range(pairs.size):
            found[i] = both[pairs[i]]
    for i in range(done, levels.size):
        out[i] = table[levels[i]]
