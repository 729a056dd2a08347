"""The large regions of a plane, as cebr finds them (Haithami 2018)."""

import math
from functools import partial

import numpy as np

from ..pixels.block import in_strips
from ..pixels.jit import Array, frozen, helper, kernel
from ..pixels.threads import spread


def segment(
    plane: Array, inside: Array | None, top: int, block: int, min_region: float
) -> Array:
    """Label the regions 1, 2, ... in raster order, and the pixels outside 0."""
    inside = np.ones(plane.shape, bool) if inside is None else inside
    plane, inside = frozen(plane, *plane.shape), frozen(inside, *inside.shape)
    moments = np.zeros((3, *(-(-length // block) for length in plane.shape)))
    _block_moments(plane, inside, block, moments)
    pixels, sums, _ = moments
    _, tolerance = _mean_and_deviation(moments.sum((1, 2)))
    grown = _grow(*_mean_and_deviation(moments), pixels > 0, float(tolerance))

    sizes = np.bincount(grown.ravel(), pixels.ravel())
    large = np.flatnonzero(sizes > min_region * pixels.sum())
    if len(large) < 2:
        return inside.astype(np.uint8)
    means = np.bincount(grown.ravel(), sums.ravel())[large] / sizes[large]
    numbers = np.zeros(len(sizes), np.uint8)
    numbers[large] = np.arange(1, len(large) + 1)
    height, width = plane.shape
    seeds = numbers[grown].repeat(block, 1)[:, :width].repeat(block, 0)[:height] * inside
    per_step = np.float32(1 / (width + height + math.hypot(width, height)))

    def rays(index: int) -> Array:
        out = np.zeros(plane.shape, np.float32)
        _add_rays(seeds, index + 1, out)
        return out

    def claim(index: int, plane: Array, rays: Array, least: Array, nearest: Array) -> None:
        cost = np.abs(plane - np.float32(means[index])) * np.float32(1 / top)
        cost += rays * per_step
        np.maximum(nearest, (cost < least) * np.uint8(index + 1), out=nearest)
        np.minimum(least, cost, out=least)

    nearest, least = np.ones_like(seeds), np.full(plane.shape, np.inf, np.float32)
    for first in range(0, len(large), 2):  # two at a time bounds the memory
        batch = range(len(large))[first : first + 2]
        for index, lengths in zip(batch, spread(rays, batch), strict=True):
            in_strips(partial(claim, index), plane, lengths, least, nearest)
    return np.asarray(seeds + nearest * (inside & (seeds == 0)))


def _mean_and_deviation(moments: Array) -> tuple[Array, Array]:
    mean, mean_square = moments[1:] / np.maximum(moments[0], 1)
    return mean, np.sqrt(np.maximum(mean_square - mean**2, 0))


@kernel
def _block_moments(plane: Array, inside: Array, block: int, moments: Array) -> None:
    """Add up each block's pixels, values and squares, first down its columns."""
    height, width = plane.shape
    for row in range(moments.shape[1]):
        columns = np.zeros((3, width))
        for y in range(row * block, min((row + 1) * block, height)):
            values, counted = plane[y], inside[y]
            for x in range(width):
                value = float(values[x]) * counted[x]
                columns[0, x] += counted[x]
                columns[1, x] += value
                columns[2, x] += value * value
        for moment in range(3):
            for column in range(moments.shape[2]):
                total = 0.0
                for x in range(column * block, min((column + 1) * block, width)):
                    total += columns[moment, x]
                moments[moment, row, column] = total


@kernel
def _grow(means: Array, deviations: Array, free: Array, tolerance: float) -> Array:
    """Grow a region from each free block in turn, over blocks that resemble it."""
    height, width = means.shape
    labels = np.zeros((height, width), np.intp)
    stack = np.empty(means.size, np.intp)
    label = 0
    for seed in range(means.size):
        y, x = divmod(seed, width)
        if not free[y, x]:
            continue
        label += 1
        mean, deviation = means[y, x], deviations[y, x]
        free[y, x], labels[y, x], stack[0], depth = False, label, seed, 1
        while depth:
            depth -= 1
            y, x = divmod(stack[depth], width)
            for v in range(max(y - 1, 0), min(y + 2, height)):
                for u in range(max(x - 1, 0), min(x + 2, width)):
                    gap = abs(means[v, u] - mean) + abs(deviations[v, u] - deviation)
                    if free[v, u] and gap <= tolerance:
                        free[v, u], labels[v, u] = False, label
                        stack[depth] = v * width + u
                        depth += 1
    return labels


@helper
def _extend(before: Array, row: Array, label: int, step: float, out: Array) -> None:
    """Make each ray one step longer than its neighbour's, unless it is at its goal."""
    for x in range(out.size):
        out[x] = before[x] + np.float32(step) if row[x] != label else np.float32(0)


@kernel
def _add_rays(seeds: Array, label: int, total: Array) -> None:
    """Add the lengths of the 8 rays from each pixel to the region or to the edge."""
    height, width = seeds.shape
    for downward in (True, False):
        before, rays = np.zeros((3, width), np.float32), np.zeros((3, width), np.float32)
        for done in range(height):
            y = done if downward else height - 1 - done
            row, sums = seeds[y], total[y]
            if done:
                _extend(before[0], row, label, 1.0, rays[0])
                _extend(before[1], row[1:], label, math.sqrt(2), rays[1, 1:])
                _extend(before[2, 1:], row, label, math.sqrt(2), rays[2, :-1])
            for x in range(width):
                sums[x] += rays[0, x] + rays[1, x] + rays[2, x]
            before, rays = rays, before
            along = 0
            for passed in range(1, width):
                x = passed if downward else width - 1 - passed
                along = along + 1 if row[x] != label else 0
                sums[x] += along
