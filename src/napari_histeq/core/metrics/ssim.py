"""Structural similarity (Wang et al. 2004), in tiles that stay in the cache."""

from typing import Any

import numpy as np

from ..pixels.jit import Array, helper, kernel
from .sums import Strip

_RADIUS = 5
_SIGMA = 1.5
#: The size of a tile, with the margin that its windows reach into.
_HEIGHT, _WIDTH = 42, 138
_MARGIN = 2 * _RADIUS


def sum_ssim(a: Array, b: Array, strip: Strip) -> tuple[float, float]:
    """Sum the SSIM of the windows that fit in two float64 planes, and count them."""
    taps = np.exp(-0.5 * (np.arange(_RADIUS + 1) / _SIGMA) ** 2)
    taps /= 2 * taps.sum() - taps[0]
    start, stop = strip.core
    peak = float(strip.levels.hi - strip.levels.lo)
    rows = max(start - _RADIUS, 0), min(stop + _RADIUS, len(a))
    total, windows = _ssim(
        a, b, strip.inside, taps, *rows, strip.pivot / peak, 1 / peak
    ).sum(1)
    return total, windows


@helper
def _blur(tile: Array, step: Any, taps: Array, out: Array) -> None:
    """Blur a flat tile along the axis whose neighbours lie `step` apart."""
    step = np.uint32(step)  # an index that cannot be negative needs no wrapping
    t0, t1, t2, t3, t4, t5 = taps[0], taps[1], taps[2], taps[3], taps[4], taps[5]
    for i in range(out.size):
        near = t0 * tile[i + 5 * step] + t1 * (tile[i + 4 * step] + tile[i + 6 * step])
        near += t2 * (tile[i + 3 * step] + tile[i + 7 * step])
        far = t3 * (tile[i + 2 * step] + tile[i + 8 * step])
        far += t4 * (tile[i + step] + tile[i + 9 * step])
        out[i] = near + far + t5 * (tile[i] + tile[i + 10 * step])


@helper
def _add_row(means: Array, at: int, counted: Array, pivot: float, sums: Array) -> None:
    """Add a row of windows, whose blurred terms begin `at`."""
    weight, first, second = means[0, at:], means[1, at:], means[2, at:]
    squares, product = means[3, at:], means[4, at:]
    for x in range(counted.size):
        share = 1 / max(weight[x], 1e-9)
        m, n = first[x] * share, second[x] * share
        structure = 2 * (product[x] * share - m * n) + 0.03**2
        variances = squares[x] * share - (m * m + n * n) + 0.03**2
        m, n = m + pivot, n + pivot
        similarity = (2 * m * n + 0.01**2) * structure
        sums[0, x] += counted[x] * similarity / ((m * m + n * n + 0.01**2) * variances)
        sums[1, x] += counted[x]


@kernel
def _ssim(
    a: Array,
    b: Array,
    inside: Array,
    taps: Array,
    start: int,
    stop: int,
    pivot: float,
    scale: float,
) -> Array:
    # The terms are the mask, p, q, p² + q² and pq; with no mask its blur is just 1.
    terms, means = np.zeros((5, _HEIGHT * _WIDTH)), np.ones((5, _HEIGHT * _WIDTH))
    down, sums = np.zeros(_HEIGHT * _WIDTH), np.zeros((2, _WIDTH))
    for top in range(start, stop - _MARGIN, _HEIGHT - _MARGIN):
        height = min(_HEIGHT, stop - top)
        for left in range(0, a.shape[1] - _MARGIN, _WIDTH - _MARGIN):
            right = min(left + _WIDTH, a.shape[1])
            for y in range(height):
                p, q = a[top + y, left:right], b[top + y, left:right]
                counted = inside[(top + y) % len(inside), left:right]
                for x in range(p.size):
                    at, u, v = y * _WIDTH + x, p[x] * scale, q[x] * scale
                    terms[0, at], terms[1, at], terms[2, at] = counted[x], u, v
                    terms[3, at], terms[4, at] = u * u + v * v, u * v
            size = (height - _MARGIN) * _WIDTH
            for term in range(0 if len(inside) > 1 else 1, 5):
                _blur(terms[term], _WIDTH, taps, down[:size])
                _blur(down, 1, taps, means[term, :size])
            for y in range(height - _MARGIN):
                row = inside[(top + y + _RADIUS) % len(inside)]
                _add_row(
                    means, y * _WIDTH, row[left + _RADIUS : right - _RADIUS], pivot, sums
                )
    return sums
