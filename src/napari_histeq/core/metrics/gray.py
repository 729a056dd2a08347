"""The gray measures. They are summed on values that run from 0 at the range's start."""

import math

import numpy as np

from ..color import luminance
from ..jit import Array, frozen, helper, kernel
from ..levels import Levels
from ..windows import WindowMeans
from .sums import Strip, Sums

CONTRAST_RADIUS = 24
_SSIM_RADIUS = 5
_SSIM_SIGMA = 1.5
_ENTROPY_BINS = 256


def add_up(strip: Strip) -> Sums:
    """Sum a strip."""
    levels = strip.levels
    plane, *others = (_plain(image, strip) for image in strip.images)
    values = strip.counted(plane)
    # Each whole number takes up a level, so an integer range is 1 wider than it reads.
    width = levels.hi - levels.lo + (levels.dtype.kind != "f")
    bins = np.zeros(_ENTROPY_BINS, np.int64)
    total, squares = _moments(frozen(values), _ENTROPY_BINS / width, bins)
    sums = Sums({"pixels": len(values), "value": total, "value²": squares, "bins": bins})
    sums["contrast"] = local_contrast(plane, strip)
    for other in others:
        sums["error"], sums["error²"] = _errors(
            frozen(values), frozen(strip.counted(other))
        )
        taps = np.exp(-0.5 * (np.arange(_SSIM_RADIUS + 1) / _SSIM_SIGMA) ** 2)
        inside = np.ones(plane.shape, bool) if strip.inside is None else strip.inside
        sums["ssim"], sums["windows"] = _ssim(
            plane,
            other,
            frozen(inside, *inside.shape),
            taps,
            (strip.core.start, strip.core.stop),
            float(levels.lo),
            float(levels.hi - levels.lo),
        )
    return sums


def finish(sums: Sums, levels: Levels) -> dict[str, float]:
    """Turn the sums into measures."""
    counts = np.atleast_1d(sums["bins"])
    shares = counts[counts > 0] / counts.sum()
    mse, peak = sums.mean("error²"), levels.hi - levels.lo
    return {
        "mean": levels.lo + sums.mean("value"),
        "std": sums.deviation("value"),
        "entropy": float((shares * np.log2(1 / shares)).sum()),
        "contrast": sums.mean("contrast"),
        "ambe": abs(sums.mean("error")),
        "mse": mse,
        "psnr": 20 * math.log10(peak) - 10 * math.log10(mse) if mse else math.inf,
        "ssim": sums.mean("ssim", "windows"),
    }


def local_contrast(plane: Array, strip: Strip) -> float:
    """Sum the deviation in the window around each pixel of a float64 plane."""
    mean = WindowMeans(plane, strip.inside, CONTRAST_RADIUS)
    means, mean_squares = strip.counted(mean(plane)), strip.counted(mean(plane * plane))
    mean_squares -= np.square(means, out=means)
    return float(np.sqrt(np.abs(mean_squares, out=means), out=means).sum())


def _plain(image: Array, strip: Strip) -> Array:
    with np.errstate(invalid="ignore"):  # inf - inf, outside the mask
        plane = luminance(image) if image.ndim == 3 else image.astype(np.float64, "C")
    plane -= strip.levels.lo
    if strip.inside is not None:
        plane[~strip.inside] = 0
    return np.ascontiguousarray(plane)


@kernel
def _moments(values: Array, scale: float, bins: Array) -> tuple[float, float]:
    total = squares = 0.0
    for i in range(values.size):
        total += values[i]
        squares += values[i] * values[i]
        bins[np.uint32(min(max(values[i] * scale + 1e-7, 0.0), bins.size - 1))] += 1
    return total, squares


@kernel
def _errors(values: Array, others: Array) -> tuple[float, float]:
    total = squares = 0.0
    for i in range(values.size):
        total += values[i] - others[i]
        squares += (values[i] - others[i]) ** 2
    return total, squares


@helper
def _blur(rows: Array, taps: Array, columns: Array, out: Array) -> None:
    """Blur 11 rows into their middle one, leaving out the ends that lack neighbours."""
    t0, t1, t2, t3, t4, t5 = taps[0], taps[1], taps[2], taps[3], taps[4], taps[5]
    for x in range(columns.size):
        near = t0 * rows[5, x] + t1 * (rows[4, x] + rows[6, x])
        middle = t2 * (rows[3, x] + rows[7, x]) + t3 * (rows[2, x] + rows[8, x])
        far = t4 * (rows[1, x] + rows[9, x]) + t5 * (rows[0, x] + rows[10, x])
        columns[x] = near + middle + far
    c = columns
    for x in range(out.size):
        near = t0 * c[x + 5] + t1 * (c[x + 4] + c[x + 6])
        middle = t2 * (c[x + 3] + c[x + 7]) + t3 * (c[x + 2] + c[x + 8])
        out[x] = near + middle + t4 * (c[x + 1] + c[x + 9]) + t5 * (c[x] + c[x + 10])


@kernel
def _ssim(
    a: Array,
    b: Array,
    inside: Array,
    taps: Array,
    core: tuple[int, int],
    lo: float,
    peak: float,
) -> tuple[float, float]:
    """Sum the SSIM of the windows that fit in the image, and count them."""
    height, width = a.shape
    side = 2 * _SSIM_RADIUS + 1
    if min(height, width) < side:
        return 0.0, 0.0
    # The last rows of the five terms, stored twice so that any 11 lie in order.
    terms = np.zeros((5, 2 * side, width))
    blurred, columns = np.empty((5, width - side + 1)), np.empty(width)
    total, windows = np.zeros(width - side + 1), np.zeros(width - side + 1)
    first, stop = max(core[0] - _SSIM_RADIUS, 0), min(core[1] + _SSIM_RADIUS, height)
    for y in range(first, stop):
        for slot in (y % side, y % side + side):
            for x in range(width):
                terms[0, slot, x] = inside[y, x]
            for x in range(width):
                terms[1, slot, x] = a[y, x] / peak
                terms[2, slot, x] = b[y, x] / peak
            p, q = terms[1, slot], terms[2, slot]
            for x in range(width):
                terms[3, slot, x] = p[x] * p[x] + q[x] * q[x]
                terms[4, slot, x] = p[x] * q[x]
        if y - first < side - 1:
            continue
        for term in range(5):
            _blur(terms[term, (y + 1) % side :], taps, columns, blurred[term])
        counted = inside[y - _SSIM_RADIUS, _SSIM_RADIUS:]
        for x in range(total.size):
            share = 1 / max(blurred[0, x], 1e-9)
            m, n = blurred[1, x] * share, blurred[2, x] * share
            structure = 2 * (blurred[4, x] * share - m * n) + 0.03**2
            variances = blurred[3, x] * share - (m * m + n * n) + 0.03**2
            m, n = m + lo / peak, n + lo / peak
            similarity = (2 * m * n + 0.01**2) * structure
            total[x] += counted[x] * similarity / ((m * m + n * n + 0.01**2) * variances)
            windows[x] += counted[x]
    return total.sum(), windows.sum()
