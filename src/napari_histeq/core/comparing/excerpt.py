"""The part of an image that Suggest looks at, and a method's result on it.

A few groups stand for all. Each is fitted whole, or if it is large on a lattice of
full-resolution blocks, which keeps its histogram, its noise and its layout. Only some
patches of it are then mapped.
"""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..errors import HistEqError
from ..fitting.plan import Plan
from ..methods.base import Method
from ..metrics import patches
from ..metrics.patches import PATCH_SIDE
from ..pixels.block import Block
from ..pixels.jit import Array
from ..pixels.levels import Levels
from ..pixels.outliers import left_out_of
from ..pixels.regions import Region, Shape, extent, slices
from ..pixels.source import Source
from ..pixels.threads import checkpoint
from ..recipe import Recipe
from ..running.on_demand import Enhancement, Pyramid, View

#: Methods are fitted on at most about this many pixels, over all groups.
FIT_PIXELS = 1 << 22
#: A large volume is thinned to no fewer planes than this, before its planes are.
_LEAST_PLANES = 16
#: A lattice that meets fewer pixels of the mask is laid over the mask alone.
_LEAST_INSIDE = 1 << 14


@dataclass(frozen=True)
class _Group:
    pyramid: Pyramid
    #: The options, for this group as an image by itself.
    options: Recipe
    levels: Levels


class Excerpt:
    """Some groups of an image, in memory, with the options that methods are tried with."""

    def __init__(self, pyramid: Pyramid, options: Recipe) -> None:
        enhancement = Enhancement(pyramid, options)
        self._source, self._options, plan = pyramid.levels[0], options, enhancement.plan
        self._by_value = options.color == "value"
        if len(plan.axes) < 2:
            raise HistEqError(
                "Suggest judges planes, and here the statistics span one axis. Give it "
                "an image of two or more axes, and axes such as (-2, -1)."
            )
        size = math.prod(plan.group_shape)
        count = max(patches.SAMPLE_PIXELS // size, patches.LEAST_PLANES)
        regions = patches.spread_out(self._source, plan.axes, count)
        self._groups = []
        for region in regions:
            block = _thinned(self._source, region, plan.axes, FIT_PIXELS // len(regions))
            span = enhancement.value_range(tuple(region[a].start for a in plan.others))
            levels, block = Levels.over(plan.dtype, span), left_out_of(span).masked(block)
            alone = replace(
                options,
                axes=None,
                range_axes=None,
                value_range=(levels.lo, levels.hi),
                needs_mask=False,
            )
            source = Source(block.values, block.rgb, block.mask)
            self._groups.append(_Group(Pyramid([source]), alone, levels))
        if not any(block.pixels().size for block in self._blocks()):
            raise HistEqError(
                "No pixel is left to judge: all lie outside the mask, are background or "
                "are not finite. Widen the mask, or lower the background."
            )

    @cached_property
    def patches(self) -> "Selection":
        """The patches that candidates are scored on."""
        budget = patches.SAMPLE_PIXELS // len(self._groups)
        return self._select(
            [
                patches.patch_regions(group.pyramid.levels[0], group.levels, budget)
                for group in self._groups
            ]
        )

    @cached_property
    def everything(self) -> "Selection":
        """All planes of the groups."""
        sources = [group.pyramid.levels[0] for group in self._groups]
        return self._select(
            [
                patches.spread_out(source, tuple(range(len(source.shape)))[-2:], FIT_PIXELS)
                for source in sources
            ]
        )

    def result(self, method: Method, selection: "Selection") -> Array:
        """Return what a method makes of a selection, laid out as its `original` is."""
        Plan.of(replace(self._options, method=method), self._source)  # it may be too large
        shown = []
        for group, regions in zip(self._groups, selection.regions, strict=True):
            enhancement = Enhancement(group.pyramid, replace(group.options, method=method))
            target = enhancement.mapping(()).target(enhancement.plan.asked_type)
            for region in regions:
                checkpoint()
                block = Block.of(enhancement.read(View(0, region)), None, self._source.rgb)
                shown.append(patches.shades(block.usable(), target, self._by_value))
        return patches.mosaic(shown)

    def _blocks(self) -> list[Block]:
        return [group.pyramid.levels[0].read().usable() for group in self._groups]

    def _select(self, regions: list[list[Region]]) -> "Selection":
        shown, masks = [], []
        for group, in_group in zip(self._groups, regions, strict=True):
            for region in in_group:
                block = group.pyramid.read(View(0, region)).usable()
                shown.append(patches.shades(block, group.levels, self._by_value))
                masks.append(patches.inside_of(block))
        return Selection(regions, patches.mosaic(shown), patches.mosaic(masks))


@dataclass(frozen=True)
class Selection:
    """Regions of each group, with their 16-bit shades and their mask as one plane."""

    regions: list[list[Region]]
    original: Array
    inside: Array


def _thinned(source: Source, region: Region, axes: Shape, limit: int) -> Block:
    """Load a group, or an even lattice of its blocks, with only the axes that it spans."""
    block = _read_lattice(source, region, axes, limit)
    thinned = block.size < math.prod(extent(region))
    if thinned and block.mask is not None and block.mask.sum() < _LEAST_INSIDE:
        return _read_lattice(source, _around_mask(source, region), axes, limit)
    return block


def _read_lattice(source: Source, region: Region, axes: Shape, limit: int) -> Block:
    *leading, down, across = axes
    shape, runs = extent(region), [[part] for part in region]
    planes, area = math.prod(shape[axis] for axis in leading), shape[down] * shape[across]
    if planes * area > limit:
        share = min(max(limit / area, _LEAST_PLANES) / planes, 1) ** (
            1 / max(len(leading), 1)
        )
        for axis in leading:
            runs[axis] = _runs(region[axis], 1, share)
        room = limit / math.prod(sum(extent(tuple(runs[axis]))) for axis in leading)
        runs[down] = _runs(region[down], PATCH_SIDE, math.sqrt(room / area))
        room /= sum(extent(tuple(runs[down])))
        runs[across] = _runs(region[across], PATCH_SIDE, room / shape[across])
    if all(len(along) == 1 for along in runs):
        block = source.read(tuple(along[0] for along in runs))
    else:
        block = _gather(source, runs, across)
    key = tuple(slice(None) if axis in axes else 0 for axis in range(len(shape)))
    return Block.of(
        block.values[key], None if block.mask is None else block.mask[key], source.rgb
    )


def _runs(part: slice, length: int, share: float) -> list[slice]:
    """Cover a share of an axis with evenly spaced runs of a length."""
    total = part.stop - part.start
    count = max(round(share * total / length), 1)
    if count * length >= total or share >= 1:
        return [part]
    starts = (
        part.start + (2 * n + 1) * total // (2 * count) - length // 2 for n in range(count)
    )
    return [slice(start, start + length) for start in starts]


def _gather(source: Source, runs: list[list[slice]], across: int) -> Block:
    """Read where the runs of all axes cross, a band at a time, and close the gaps."""
    first, stop = runs[across][0].start, runs[across][-1].stop
    columns = (
        np.concatenate([np.arange(run.start, run.stop) for run in runs[across]]) - first
    )
    places = [slices(extent(tuple(along))) for along in runs]
    shape = tuple(along[-1].stop for along in places)
    pairs = [list(zip(a, b, strict=True)) for a, b in zip(runs, places, strict=True)]
    pairs[across] = [(slice(first, stop), slice(None))]
    values = np.empty((*shape, 3) if source.rgb else shape, source.dtype)
    mask = np.empty(shape, bool)
    for band in itertools.product(*pairs):
        checkpoint()
        region, place = zip(*band, strict=True)
        block = source.read(region).usable()
        values[place] = block.values.take(columns, across)
        mask[place] = True if block.mask is None else block.mask.take(columns, across)
    return Block.of(values, None if mask.all() else mask, source.rgb)


def _around_mask(source: Source, region: Region) -> Region:
    """Return the least box that holds all of a region's usable pixels."""
    met = [np.zeros(length, bool) for length in source.shape]
    for block in source.blocks(region):
        inside = patches.inside_of(block.usable())
        for axis, part in enumerate(block.region):
            met[axis][part] |= inside.any(tuple(a for a in range(len(met)) if a != axis))
    if not met[0].any():
        return region
    return tuple(slice(int(at[0]), int(at[-1]) + 1) for at in map(np.flatnonzero, met))
