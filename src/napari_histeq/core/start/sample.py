"""A few planes of an image, or parts of them, read at a bounded cost."""

import math
from collections.abc import Sequence

import numpy as np

from ..metrics.patches import PATCH_SIDE, inside_of
from ..pixels.block import Block
from ..pixels.jit import Array, frozen
from ..pixels.regions import Region, Shape, extent, whole
from ..pixels.source import Source
from ..pixels.threads import checkpoint
from ..running.on_demand import Pyramid
from .axes import Axes

#: A sample holds at most about this many pixels, of at most this many planes.
SAMPLE_PIXELS, _MOST_PLANES = 1 << 20, 5
#: At most this many pixels are read for it, unless a single chunk holds more.
READ_PIXELS = 1 << 22
#: Of a lazy plane that is larger, this many blocks are read along each axis.
_BLOCKS = 4


def overview(pyramid: Pyramid, axes: Axes) -> Source:
    """Return the finest stored level whose planes are quick to read, or the coarsest."""
    stored = pyramid.levels[: pyramid.stored]
    quick = (level for level in stored if plane_size(level, axes) <= SAMPLE_PIXELS)
    return next(quick, stored[-1])


def plane_size(source: Source, axes: Axes) -> int:
    """Return the number of pixels in a plane."""
    return math.prod(source.shape[axis] for axis in axes.plane)


def is_lazy(source: Source) -> bool:
    """Tell whether a slice of an image has to be read or computed."""
    return source.chunks is not None or isinstance(source.data, np.memmap)


def read_sample(source: Source, axes: Axes, limit: int = SAMPLE_PIXELS) -> Block:
    """Read planes from all over one channel, as a stack with a mask."""
    shape = [source.shape[axis] for axis in axes.stack]
    total = math.prod(shape)
    count = min(total, _MOST_PLANES)
    if is_lazy(source):
        count = min(count, max(READ_PIXELS // plane_size(source, axes), 1))
    # An odd count includes the middle plane, which a viewer shows first.
    planes = dict.fromkeys(
        tuple((2 * number + 1) * length // (2 * count) for length in shape)
        for number in range(count)
    )
    regions = [plane_region(source, axes, at) for at in planes]
    return read_planes(source, axes, regions, limit // len(regions))


def plane_region(source: Source, axes: Axes, index: Sequence[int]) -> Region:
    """Return the plane at an index along the stack's axes, in the first channel."""
    region = [slice(0, 1)] * len(source.shape)
    for axis, at in zip(axes.stack, index, strict=True):
        region[axis] = slice(at, at + 1)
    for axis in axes.plane:
        region[axis] = whole(source.shape)[axis]
    return tuple(region)


def read_planes(source: Source, axes: Axes, planes: Sequence[Region], limit: int) -> Block:
    """Stack planes, each thinned to an even lattice of blocks with `limit` pixels."""
    blocks = [_read_plane(source, axes.plane, plane, limit) for plane in planes]
    values = _stacked([block.values for block in blocks])
    mask = _stacked([inside_of(block) for block in blocks])
    return Block.of(values.astype(source.dtype, copy=False), mask, source.rgb)


def _stacked(planes: Sequence[Array]) -> Array:
    """Stack planes. A lone one is not copied, so it must not be written to."""
    return np.stack(planes) if planes[1:] else frozen(planes[0], 1, *planes[0].shape)


def _read_plane(source: Source, plane_axes: Shape, plane: Region, limit: int) -> Block:
    down, across = plane_axes
    height, width = extent(plane)[down], extent(plane)[across]
    piecewise = is_lazy(source) and height * width > READ_PIXELS

    def read(rows: slice, columns: slice) -> Block:
        checkpoint()
        region = list(plane)
        region[down], region[across] = rows, columns
        block = source.read(tuple(region))
        shape = extent((rows, columns))
        values = block.values.reshape(*shape, *block.values.shape[len(region) :])
        mask = None if block.mask is None else block.mask.reshape(shape)
        return Block.of(values, mask, source.rgb)

    if piecewise:
        side = max(math.isqrt(limit) // _BLOCKS // PATCH_SIDE, 1) * PATCH_SIDE
        rows, columns = (_runs(length, side, _BLOCKS) for length in (height, width))
        grid = [[read(row, column).usable() for column in columns] for row in rows]
        values = _joined([[block.values for block in line] for line in grid])
        inside = _joined([[inside_of(block) for block in line] for line in grid])
        return Block.of(values, inside, source.rgb)
    block = read(plane[down], plane[across])
    if height * width <= limit:
        return block.usable()
    share = math.sqrt(limit / (height * width))
    ys = _indices(_runs(height, PATCH_SIDE, round(share * height / PATCH_SIDE)))
    xs = _indices(_runs(width, PATCH_SIDE, limit // len(ys) // PATCH_SIDE))
    picks = np.ix_(ys, xs)
    mask = None if block.mask is None else block.mask[picks]
    return Block.of(block.values[picks], mask, source.rgb).usable()


def _runs(length: int, side: int, count: int) -> list[slice]:
    """Space runs of `side` pixels evenly along an axis."""
    count = max(count, 1)
    if count * side >= length:
        return [slice(0, length)]
    starts = ((2 * n + 1) * length // (2 * count) - side // 2 for n in range(count))
    return [slice(start, start + side) for start in starts]


def _indices(runs: Sequence[slice]) -> Array:
    return np.concatenate([np.arange(run.start, run.stop) for run in runs])


def _joined(grid: Sequence[Sequence[Array]]) -> Array:
    return np.concatenate([np.concatenate(line, axis=1) for line in grid])


def as_source(sample: Block) -> Source:
    """Return a sample as an image by itself."""
    mask = None if sample.mask is None or sample.mask.all() else sample.mask
    return Source(sample.values, sample.rgb, mask)


def gray(sample: Block) -> Block:
    """Return a sample in float64, with RGB as its mean and 0 outside the mask."""
    values = np.where(
        inside_of(sample)[..., None] if sample.rgb else inside_of(sample), sample.values, 0
    ).astype(np.float64)
    return Block.of(values.mean(-1) if sample.rgb else values, inside_of(sample))
