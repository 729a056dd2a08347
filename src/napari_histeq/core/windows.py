"""Sums over square windows, at a cost that does not grow with the window."""

import numpy as np

from .jit import Array, frozen, kernel


def window_sums(plane: Array, radius: int) -> Array:
    """Sum a float plane over the window around each pixel, cut at the borders."""
    out = np.empty(plane.shape, plane.dtype)
    _window_sums(frozen(plane, *plane.shape), radius, out)
    return out


class WindowMeans:
    """Averages planes of one shape over the pixels of each window that are inside."""

    def __init__(self, like: Array, inside: Array | None, radius: int) -> None:
        self._inside, self._radius = inside, radius
        if inside is None:
            rows, columns = (_lengths(n, radius).astype(like.dtype) for n in like.shape)
            self._share = np.outer(1 / rows, 1 / columns)
        else:
            counts = window_sums(inside.astype(like.dtype), radius)
            self._share = 1 / np.maximum(counts, 1)

    def __call__(self, plane: Array) -> Array:
        if self._inside is not None:
            plane = np.where(self._inside, plane, 0)
        sums = window_sums(plane, self._radius)
        sums *= self._share
        return sums


def _lengths(length: int, radius: int) -> Array:
    at = np.arange(length)
    return np.asarray(np.minimum(at + radius + 1, length) - np.maximum(at - radius, 0))


@kernel
def _window_sums(plane: Array, radius: int, out: Array) -> None:
    height, width = plane.shape
    columns = np.zeros(width)
    # Running totals along the row, padded so that every window is a difference.
    totals = np.zeros(width + 2 * radius + 1)
    own, ahead = totals[radius + 1 :], totals[2 * radius + 1 :]
    for y in range(-min(radius, height), height):
        entering = y + radius if y >= 0 else y + min(radius, height)
        if entering < height:
            for x in range(width):
                columns[x] += plane[entering, x]
        if y > radius:
            for x in range(width):
                columns[x] -= plane[y - radius - 1, x]
        if y >= 0:
            total = 0.0
            for x in range(width):
                total += columns[x]
                own[x] = total
            for x in range(width, own.size):
                own[x] = total
            for x in range(width):
                out[y, x] = ahead[x] - totals[x]
