"""The kernels of clahe and naclahe in NumPy, for the time until they are compiled.

Each takes its kernel's arguments and keeps its order of operations, so that the results
agree to the last bit.
"""

from typing import Any

import numpy as np

from ..pixels.jit import Array
from ..pixels.levels import bins_twin, round_twin

#: About how many pixels, and how many entries of curves, are worked on at a time.
_BATCH = 1 << 16


def _coordinates(axes: Array) -> list[Array]:
    """Return where each row lies along the leading axes, and each column along the last."""
    rows = np.indices(tuple(axes[:-1, 1])).reshape(len(axes) - 1, axes[:-1, 1].prod())
    pixels = *rows, np.arange(axes[-1, 1])
    return [start + at for start, at in zip(axes[:, 0], pixels, strict=True)]


def count_rows(
    levels: Array, inside: Array, axes: Array, bins: int, top: int, counts: Array
) -> None:
    """Stand in for `tiles._count_rows`."""
    *leading, columns = (
        (2 * at + 1) * tiles // (2 * length)
        for at, (length, tiles) in zip(_coordinates(axes), axes[:, 2:], strict=True)
    )
    rows = np.ravel_multi_index(leading, axes[:-1, 3]) if leading else np.zeros(1, int)
    slots = np.empty(levels.shape, np.intp)
    bins_twin(levels, bins, top, slots)
    slots += columns * bins
    for row in np.unique(rows):
        picked = slots[rows == row]
        picked = picked[inside[rows == row]] if len(inside) else picked.ravel()
        counts[row] += np.bincount(picked, minlength=counts.shape[1])


def _between(at: Array, length: int, tiles: int) -> tuple[Array, Array]:
    place = ((at + 0.5) * tiles / length - 0.5).clip(0, tiles - 1)
    before = place.astype(np.intp)
    return before, (place - before).astype(np.float32)


def blend_rows(
    levels: Array,
    curves: Array,
    axes: Array,
    scale: np.float32,
    rounding: tuple[float, float, Any],
    out: Array,
) -> None:
    """Stand in for `tiles._blend_rows`."""
    (height, width), edges = levels.shape, curves.shape[1] // axes[-1, 3]
    *leading, (tiles, across) = map(_between, _coordinates(axes), *axes[:, 2:].T)
    corners = [(np.zeros(height, np.intp), np.ones(height, np.float32))]
    for (before, share), count in zip(leading, axes[:-1, 3], strict=True):
        sides = [(before, 1 - share)]
        if share.any():
            sides.append((before + (share > 0), share))
        corners = [
            (row * count + tile, weight * part)
            for tile, part in sides
            for row, weight in corners
        ]
    first, stop = tiles[0] * edges, min((tiles[-1] + 2) * edges, curves.shape[1])
    pitch = stop - first + edges + 1
    step = max(_BATCH // max(width, pitch), 1)
    starts = np.arange(min(step, height))[:, None] * pitch + (tiles * edges - first)
    for batch in (slice(y, y + step) for y in range(0, height, step)):
        piece = levels[batch]
        mixed = np.zeros((len(piece), pitch), np.float32)
        for row, weight in corners:
            mixed[:, : stop - first] += weight[batch, None] * curves[row[batch], first:stop]
        left, right = mixed.ravel(), mixed.ravel()[edges:]
        if scale == 1:
            slots = starts[: len(piece)] + piece + 1
            a, b = left.take(slots), right.take(slots)
        else:
            place = np.minimum((piece + np.float32(1)) * scale, np.float32(edges - 1))
            slots, within = (
                starts[: len(piece)] + place.astype(np.intp),
                place - np.floor(place),
            )
            a, b = left.take(slots), right.take(slots)
            a += within * (left[1:].take(slots) - a)
            b += within * (right[1:].take(slots) - b)
        a += across * (b - a)
        if rounding[0]:
            round_twin(a, *rounding, out[batch])
        else:
            out[batch] = a


def clip_and_sum(counts: Array, clip_limit: float, curves: Array) -> None:
    """Stand in for `clahe._clip_and_sum`. Only a running sum adds in its order."""
    bins, filled = counts.shape[1], counts.any(1)
    counts = counts[filled].astype(np.float64)
    total = counts.cumsum(1)[:, -1:]
    with np.errstate(over="ignore"):
        clipped = np.minimum(counts, clip_limit * total / bins)
    excess = (total - clipped.cumsum(1)[:, -1:]) / bins
    curves[filled, 1:] = np.minimum((clipped + excess).cumsum(1) / total, 1)


def weigh(counts: Array, floor: float, weights: Array) -> None:
    """Stand in for `naclahe._weigh`."""
    structure = counts[:, 1::2]
    pixels = structure + counts[:, ::2]
    weighted = structure * np.sqrt(structure / np.maximum(pixels, 1))
    weights[...] = weighted + floor * pixels.mean(-1, keepdims=True)


def gate(
    stack: Array,
    masks: Array,
    thresholds: Array,
    to_step: np.float32,
    bins: int,
    top: int,
    slots: Array,
) -> None:
    """Stand in for `naclahe._gate`."""
    margins, (_, height, width) = ((0, 0), (1, 1), (1, 1)), stack.shape
    values = stack.astype(np.float32)
    if len(masks):
        values[~masks] = np.nan
    padded = np.pad(values, margins, "edge")
    columns = padded[:, :-2] + padded[:, 1:-1] + padded[:, 2:]
    sums = columns[..., :-2] + columns[..., 1:-1] + columns[..., 2:]
    padded = np.pad(sums, margins, "edge")

    def differences(*offsets: tuple[int, int]) -> tuple[Array, Array]:
        a, b, c, d = (padded[:, y : y + height, x : x + width] - sums for y, x in offsets)
        return (a + b) + (c + d), (a * a + b * b) + (c * c + d * d)

    upper = differences((0, 0), (0, 1), (0, 2), (1, 0))
    lower = differences((2, 0), (2, 1), (2, 2), (1, 2))
    total, squares = upper[0] + lower[0], upper[1] + lower[1]
    steps = np.fmax((9 * sums + total) * to_step, 0).astype(np.intp)
    bins_twin(stack, bins, top, slots)
    slots *= 2
    slots += 9 * squares - total * total > thresholds.take(steps)
