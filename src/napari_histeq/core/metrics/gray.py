"""The gray measures. They are summed on values less the pivot."""

import math

import numpy as np

from ..pixels.color import luminance
from ..pixels.counting import histogram
from ..pixels.jit import Array, frozen, kernel
from ..pixels.levels import Levels, working_type
from .ssim import sum_ssim
from .sums import Strip, Sums

CONTRAST_RADIUS = 24
_ENTROPY_BINS = 256


def add_up(strip: Strip) -> Sums:
    """Sum a strip."""
    levels, inside, (start, stop) = strip.levels, strip.inside, strip.core
    plane, *others = (_plain(image, strip) for image in strip.images)
    # Each whole number takes up a level, so an integer range is 1 wider than it reads.
    scale = _ENTROPY_BINS / (levels.hi - levels.lo + (levels.dtype.kind != "f"))
    bins = np.empty(plane[start:stop].shape, np.uint16)
    _bin(plane, inside, start, strip.pivot - levels.lo, scale, bins)
    sums = Sums(bins=histogram(bins, _ENTROPY_BINS)[:-1])
    sums["pixels"] = int(sums["bins"].sum())
    sums["value"], sums["value²"] = _moments(plane[start:stop], None).sum(1)
    sums["contrast"] = local_contrast(plane, strip)
    for other in others:
        errors = _moments(plane[start:stop], other[start:stop])
        sums["error"], sums["error²"] = errors.sum(1)
        sums["ssim"], sums["windows"] = sum_ssim(plane, other, strip)
    return sums


def finish(sums: Sums, levels: Levels, pivot: float) -> dict[str, float]:
    """Turn the sums into measures."""
    counts = np.atleast_1d(sums["bins"])
    shares = counts[counts > 0] / counts.sum()
    mse, peak = sums.mean("error²"), levels.hi - levels.lo
    return {
        "mean": pivot + sums.mean("value"),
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
    return float(_deviations(plane, strip.inside, *strip.core).sum())


def mean_contrast(plane: Array, inside: Array) -> float:
    """Return the measure `contrast` of one plane."""
    values = np.where(inside, plane, 0).astype(np.float64)
    deviations = _deviations(values, frozen(inside, *inside.shape), 0, len(plane))
    return float(deviations.sum() / np.count_nonzero(inside))


def typical(pixels: Array) -> float | None:
    """Return the median gray value of a sample of a list of pixels, if there are any."""
    sample = _gray(pixels[:: 1 + len(pixels) // 255], pixels.ndim == 2)
    return float(np.sort(sample)[len(sample) // 2]) if len(sample) else None


def _gray(values: Array, rgb: bool) -> Array:
    if rgb:
        return luminance(np.asarray(values, working_type(values.dtype)))
    return values.astype(np.float64, "C")


def _plain(image: Array, strip: Strip) -> Array:
    """Return the gray values less the pivot, with 0 outside the mask."""
    plane = _gray(image, image.ndim == 3)
    plane -= strip.pivot
    if not strip.inside.all():
        np.copyto(plane, 0, where=~strip.inside)
    return plane


@kernel
def _bin(
    plane: Array, inside: Array, start: int, shift: float, scale: float, bins: Array
) -> None:
    """Bin the rows from `start` on. Pixels outside go to a spare bin past the last."""
    for y in range(len(bins)):
        row, counted = plane[start + y], inside[(start + y) % len(inside)]
        for x in range(row.size):
            place = (row[x] + shift) * scale + 1e-7
            index = np.int32(min(max(place, 0.0), _ENTROPY_BINS - 1.0))
            bins[y, x] = index if counted[x] else _ENTROPY_BINS


@kernel
def _moments(plane: Array, less: Array | None) -> Array:
    """Sum the values, or their differences from another plane, and their squares."""
    sums = np.zeros((2, plane.shape[1]))
    for y in range(plane.shape[0]):
        for x in range(plane.shape[1]):
            value = plane[y, x] if less is None else plane[y, x] - less[y, x]
            sums[0, x] += value
            sums[1, x] += value * value
    return sums


@kernel
def _deviations(plane: Array, inside: Array, start: int, stop: int) -> Array:
    height, width = plane.shape
    radius, side = CONTRAST_RADIUS, 2 * CONTRAST_RADIUS + 1
    # The count, sum and sum of squares down each column of the window, and their
    # running totals along the row, padded so that every window is a difference.
    columns, totals = np.zeros((3, width + radius)), np.zeros((3, width + side))
    sums = np.zeros(width)
    for y in range(start - 2 * radius, stop):
        for row, sign in ((y + radius, 1.0), (y - radius - 1, -1.0)):
            if max(start - radius, 0) <= row < height:
                values, counted = plane[row], inside[row % len(inside)]
                for x in range(width):
                    columns[0, x] += sign * counted[x]
                    columns[1, x] += sign * values[x]
                    columns[2, x] += sign * values[x] * values[x]
        if y < start:
            continue
        pixels = total = squares = 0.0
        for x in range(width + radius):
            pixels += columns[0, x]
            total += columns[1, x]
            squares += columns[2, x]
            at = x + radius + 1
            totals[0, at], totals[1, at], totals[2, at] = pixels, total, squares
        counted = inside[y % len(inside)]
        for x in range(width):
            pixels = totals[0, x + side] - totals[0, x]
            total = totals[1, x + side] - totals[1, x]
            squares = totals[2, x + side] - totals[2, x]
            deviation = np.sqrt(abs(pixels * squares - total * total)) / pixels
            sums[x] += deviation if counted[x] else 0.0
    return sums
