"""Boxes in an array, and ways to cut an array into them."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from .jit import Array

Shape = tuple[int, ...]
#: A slice per axis, each with a start and a stop and no step.
Region = tuple[slice, ...]
#: The lengths of the chunks along each axis, as dask lists them.
Chunks = tuple[tuple[int, ...], ...]


def whole(shape: Shape) -> Region:
    """Return the region that covers `shape`."""
    return tuple([slice(0, length) for length in shape])


def extent(region: Region) -> Shape:
    """Return a region's shape."""
    return tuple([part.stop - part.start for part in region])


def corner(region: Region) -> Shape:
    """Return the index of a region's first pixel."""
    return tuple([part.start for part in region])


def relative(region: Region, origin: Shape) -> Region:
    """Express `region` in the coordinates of an array that starts at `origin`."""
    return tuple(
        slice(part.start - start, part.stop - start)
        for part, start in zip(region, origin, strict=True)
    )


def contains(outer: Region, inner: Region) -> bool:
    """Tell whether `inner` lies within `outer`."""
    return all(
        big.start <= small.start and small.stop <= big.stop
        for big, small in zip(outer, inner, strict=True)
    )


def grow(region: Region, margin: int, axes: Sequence[int], shape: Shape) -> Region:
    """Widen a region along `axes`, as far as `shape` allows."""
    return tuple(
        slice(max(part.start - margin, 0), min(part.stop + margin, shape[axis]))
        if axis in axes
        else part
        for axis, part in enumerate(region)
    )


def slices(lengths: Sequence[int]) -> list[slice]:
    """Lay lengths end to end."""
    edges = [0, *itertools.accumulate(lengths)]
    return list(itertools.starmap(slice, itertools.pairwise(edges)))


def cut(region: Region, limit: int, unit: Shape | None = None) -> list[Region]:
    """Cut a region into boxes of about `limit` pixels at most, in C order.

    The last axes stay whole where they can. Cuts fall on multiples of `unit`, the
    shape of a stored chunk, and a box is never less than one such unit.
    """
    shape = extent(region)
    if math.prod(shape) <= limit:
        return [region]
    if unit is None and (rows := limit // math.prod(shape[1:])):  # the usual case, quickly
        return [(part, *region[1:]) for part in _cut_axis(region[0], rows)]
    unit = unit or (1,) * len(shape)
    box = [min(pair) for pair in zip(unit, shape, strict=True)]
    for axis in reversed(range(len(shape))):
        room = max(limit // math.prod(box), 1)
        box[axis] = min(box[axis] * room, shape[axis])
    return list(itertools.product(*map(_cut_axis, region, box)))


def _cut_axis(part: slice, step: int) -> list[slice]:
    if step >= part.stop - part.start:
        return [part]
    starts = range(part.start - part.start % step, part.stop, step)
    return [slice(max(at, part.start), min(at + step, part.stop)) for at in starts]


def rescale(index: Array | int, length: int, new_length: int) -> Array:
    """Return the cell under each pixel's centre, on an axis cut into `new_length`."""
    return np.asarray((2 * index + 1) * new_length // (2 * length))


def nearest(region: Region, shape: Shape, new_shape: Shape) -> list[Array]:
    """Return, per axis, the indices in `new_shape` that lie under a region's pixels."""
    return [
        rescale(np.arange(part.start, part.stop), length, new_length)
        for part, length, new_length in zip(region, shape, new_shape, strict=True)
    ]
