"""Means over square windows, at a cost that does not grow with the window."""

import numpy as np

from .block import mask_rows
from .jit import Array, frozen, kernel
from .regions import Shape


class WindowMeans:
    """Averages float32 planes over the pixels of each window that are inside a mask.

    Windows are cut at the borders.
    """

    def __init__(self, shape: Shape, inside: Array | None, radius: int) -> None:
        self._inside, self._radius = mask_rows(inside, shape[1]), radius
        # A sum is scaled by two shares: its row's, and its pixel's within the row.
        self._down, self._along = (1 / _lengths(length, radius) for length in shape)
        if inside is not None:
            self._down[:] = self._along[:] = 1
            self._along = 1 / np.maximum(self(inside.astype(np.float32)), 1)

    def __call__(self, plane: Array, out: Array | None = None) -> Array:
        if out is None:
            out = np.empty(plane.shape, np.float32)
        plane, along = (frozen(array, -1, plane.shape[1]) for array in (plane, self._along))
        _window_means(plane, self._inside, self._radius, self._down, along, out)
        return out


def _lengths(length: int, radius: int) -> Array:
    at = np.arange(length)
    ends = np.minimum(at + radius + 1, length)
    return np.asarray(ends - np.maximum(at - radius, 0), np.float32)


@kernel
def _window_means(
    plane: Array, inside: Array, radius: int, down: Array, along: Array, out: Array
) -> None:
    height, width = plane.shape
    columns = np.zeros(width)
    # Running totals along the row, padded so that every window is a difference.
    totals = np.zeros(width + 2 * radius + 1)
    running, ahead = totals[radius + 1 :], totals[2 * radius + 1 :]
    for y in range(-radius, height):
        for row, sign in ((y + radius, 1.0), (y - radius - 1, -1.0)):
            if 0 <= row < height:
                values, counted = plane[row], inside[row % len(inside)]
                for x in range(width):
                    value = sign * values[x]
                    columns[x] += value if counted[x] else 0.0
        if y < 0:
            continue
        total = 0.0
        for x in range(width):
            total += columns[x]
            running[x] = total
        past = running[width:]
        for x in range(radius):
            past[x] = total
        means, shares, share = out[y], along[y % len(along)], down[y]
        for x in range(width):
            means[x] = np.float32(ahead[x] - totals[x]) * (share * shares[x])
