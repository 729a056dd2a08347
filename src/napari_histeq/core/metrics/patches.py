"""A fixed sample of full-resolution patches, for measures that need not see every pixel."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..pixels.block import Block
from ..pixels.color import luminance, split
from ..pixels.jit import Array
from ..pixels.levels import MAX_TOP, Levels, working_type
from ..pixels.regions import Region, Shape, whole
from ..pixels.source import Source

#: An image up to this size is taken whole.
SAMPLE_PIXELS = 1 << 18
PATCH_SIDE = 96
#: Patches are laid out this far apart, and on multiples of it.
GAP = 16
LEAST_PLANES = 4
#: Every this many pixels of a patch tell how much goes on in it.
_STRIDE = 6


def spread_out(source: Source, axes: Shape, count: int) -> list[Region]:
    """Pick parts that span `axes`, evenly along the other axes, and none that is empty."""
    others = [axis for axis in range(len(source.shape)) if axis not in axes]
    lengths = [source.shape[axis] for axis in others]
    total, masked = (
        math.prod(lengths),
        source.mask is not None or source.background is not None,
    )

    def region(number: int) -> Region:
        at = dict(
            zip(others, map(int, np.unravel_index(number, lengths or 1)), strict=False)
        )
        return tuple(
            slice(at[axis], at[axis] + 1) if axis in at else part
            for axis, part in enumerate(whole(source.shape))
        )

    def occupied(part: Region) -> bool:
        return not masked or any(np.any(block.mask) for block in source.blocks(part))

    picked: list[Region] = []
    count = min(count, total)
    for run in range(count):
        first, stop = run * total // count, (run + 1) * total // count
        # The golden ratio keeps the picks from falling in step with an inner axis.
        aim = first + int((stop - first) * ((0.5 + 0.618 * run) % 1))
        nearest = (
            aim + step for step in _outward(stop - first) if first <= aim + step < stop
        )
        picked += (
            [part] if (part := next(filter(occupied, map(region, nearest)), ())) else []
        )
    return picked


def _outward(reach: int) -> Iterator[int]:
    yield 0
    for step in range(1, reach):
        yield from (step, -step)


def patch_regions(
    source: Source, levels: Levels, budget: int = SAMPLE_PIXELS
) -> list[Region]:
    """Choose patches of equal shape in the last two axes, from busy to empty ones."""
    ndim, (height, width) = len(source.shape), (1, *source.shape)[-2:]
    least = max(LEAST_PLANES * budget // SAMPLE_PIXELS, 1)
    planes = spread_out(
        source, tuple(range(ndim))[-2:], max(budget // (height * width), least)
    )
    if len(planes) * height * width <= budget:
        return planes
    tall, wide = min(height, PATCH_SIDE), min(width, PATCH_SIDE)
    tops, lefts = (
        np.linspace(0, length - side, length // side).astype(int)
        for length, side in ((height, tall), (width, wide))
    )
    rows = (tops[:, None] + np.arange(0, tall, _STRIDE))[:, None, :, None]
    columns = (lefts[:, None] + np.arange(0, wide, _STRIDE))[None, :, None, :]
    regions = []
    for plane in planes:
        block = source.read(plane)
        values = block.values.reshape(height, width, *block.values.shape[ndim:])
        mask = (
            None if block.mask is None else block.mask.reshape(height, width)[rows, columns]
        )
        ranked = _by_activity(Block.of(values[rows, columns], mask, source.rgb), levels)
        count = min(max(budget // (len(planes) * tall * wide), 1), len(ranked))
        # Ranks crowd at the busy end, so that a few objects in an empty field are met.
        ranks = np.arange(count) + (len(ranked) - count) * np.linspace(0, 1, count) ** 1.5
        for y, x in ranked[ranks.astype(int)]:
            place = (
                slice(int(tops[y]), int(tops[y]) + tall),
                slice(int(lefts[x]), int(lefts[x]) + wide),
            )
            regions.append((*plane[:-2], *place)[-ndim:])
    return regions


def _by_activity(patches: Block, levels: Levels) -> Array:
    """List the row and column of each patch that meets the mask, most varied first."""
    patches = patches.usable()
    shown = shades(patches, levels).astype(np.float64)
    inside = np.ones(shown.shape, bool) if patches.mask is None else patches.mask
    pixels = inside.sum((2, 3))
    mean, squares = (
        (part * inside).sum((2, 3)) / np.maximum(pixels, 1) for part in (shown, shown**2)
    )
    filled = 4 * pixels >= pixels.max()
    return np.argwhere(filled)[np.argsort((mean**2 - squares)[filled], kind="stable")]


def shades(block: Block, levels: Levels, by_value: bool = False) -> Array:
    """Return the gray values of a usable block as shown over a range, in 16 bits.

    RGB is taken as its mean, or `by_value` as its largest channel.
    """
    values = np.asarray(block.values, working_type(block.values.dtype))
    if levels.working != values.dtype:
        levels = Levels(np.dtype(np.float64), float(levels.lo), float(levels.hi))
    quantized = levels.quantize(values)
    gray = quantized
    if block.rgb:
        gray = split(quantized, "value")[0] if by_value else luminance(quantized)
    return np.asarray(gray * (MAX_TOP / levels.top) + 0.5).astype(np.uint16)


def mosaic(patches: Sequence[Array]) -> Array:
    """Lay patches one below the other, with rows of zeros between them."""
    planes = [patch.reshape((1, *patch.shape)[-2:]) for patch in patches]
    pitches = [-(-len(plane) // GAP) * GAP + GAP for plane in planes[:-1]] + [
        len(planes[-1])
    ]
    laid = np.zeros(
        (sum(pitches), max(plane.shape[1] for plane in planes)), planes[0].dtype
    )
    for top, plane in zip(np.cumsum([0, *pitches]), planes, strict=False):
        laid[top : top + len(plane), : plane.shape[1]] = plane
    return laid


def inside_of(block: Block) -> Array:
    """Return a usable block's mask, also if it has none."""
    shape = block.values.shape[: len(block.shape)]
    return np.ones(shape, bool) if block.mask is None else block.mask
