"""Enhancing a chunked array as a dask graph.

Each pass over the data reads its chunks anew, inside its own tasks. Were the source's
tasks shared between passes, dask would keep every chunk in memory from the first pass
until the mapping is known, which is the whole array.
"""

import itertools
import math
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import dask.array as da
import numpy as np

from ..fitting.mapping import GroupMapping
from ..fitting.plan import LEAST_FOR_VALUE_PASS, Plan
from ..pixels.jit import Array
from ..pixels.regions import Chunks, Region, Shape, corner, extent, grow, slices
from ..pixels.sampling import Sample
from ..pixels.source import Source
from .dask_array import from_tasks
from .dask_reader import DaskReader
from .in_memory import render

#: How many totals one task adds up.
_FAN_IN = 4
#: Every task keeps counts for all tiles, so it reads at least this much for each.
_PIXELS_PER_TILE = 2048
#: For each group that a chunk touches: its reduction, total or mapping.
PerGroup = dict[Shape, Any]


def enhance_lazily(plan: Plan, levels: Sequence[Source], fitted: int) -> list[da.Array]:
    """Return the lazy result for each level of a pyramid, or for a lone image."""
    graph = _Graph(plan)
    sources = [graph.adopt(level) for level in levels]
    chunks = [_chunks(level, plan, n == fitted) for n, level in enumerate(levels)]
    shared = plan.range_plan
    if len(levels) == 1 and all(len(chunks[0][axis]) == 1 for axis in shared.axes):
        return [graph.array(levels[0], sources[0], chunks[0], lambda _: [])]

    cuts = [slices(lengths) for lengths in chunks[fitted]]
    bundles = _bundles(cuts, plan, plan.sample)
    if plan.value_pass:
        fits = {at: graph.fit_values(sources[0], parts) for at, parts in bundles.items()}
    else:
        ranges = {
            start: graph.find_range(sources[fitted], regions)
            for start, regions in _bundles(cuts, shared, plan.range_sample).items()
        }
        fits = {
            start: graph.fit(sources[fitted], regions, ranges[plan.range_index(start)])
            for start, regions in bundles.items()
        }
    starts = [np.array(corner(tuple(cuts[axis]))) for axis in plan.others]

    def fits_under(shape: Shape, region: Region) -> list[str]:
        first = plan.fitted_index(tuple(region[a].start for a in plan.others), shape)
        last = plan.fitted_index(tuple(region[a].stop - 1 for a in plan.others), shape)
        spans = [
            edges[
                edges.searchsorted(a, "right") - 1 : edges.searchsorted(b, "right")
            ].tolist()
            for edges, a, b in zip(starts, first, last, strict=True)
        ]
        return [fits[start] for start in itertools.product(*spans)]

    return [
        graph.array(level, source, lengths, partial(fits_under, level.shape))
        for level, source, lengths in zip(levels, sources, chunks, strict=True)
    ]


def apply_lazily(plan: Plan, source: Source, mapping: GroupMapping) -> da.Array:
    """Return the lazy result of a mapping that is already fitted."""
    graph = _Graph(plan)
    held, fits = graph.adopt(source), [graph.call(_given, mapping=mapping)]
    return graph.array(source, held, _chunks(source, plan, False), lambda _: fits)


class _Graph:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._token = plan, uuid.uuid4().hex
        self._tasks: dict[Any, Any] = {}
        self._plan_key = self.hold(plan)

    def hold(self, value: Any) -> str:
        key = f"histeq-input-{self._token}-{len(self._tasks)}"
        self._tasks[key] = value
        return key

    def adopt(self, source: Source) -> str:
        """Hold a source in the form that tasks can read."""
        data, mask = (
            DaskReader(array, self._tasks) if isinstance(array, da.Array) else array
            for array in (source.data, source.mask)
        )
        return self.hold(replace(source, data=data, mask=mask))

    def reading(
        self, key: str, regions: list[Region], halo: int = 0, axes: Shape = ()
    ) -> Any:
        """Return the task argument that is a source, ready to read some regions."""
        source: Source = self._tasks[key]
        needs = []
        for region in (grow(core, halo, axes[-2:], source.shape) for core in regions):
            if isinstance(source.data, DaskReader):
                needs += source.data.needs(region)
            if isinstance(source.mask, DaskReader):
                needs += source.mask.needs(source.mask_region(region))
        needs = list(dict.fromkeys(needs))
        return (partial(_supplied, keys=needs), key, *needs) if needs else key

    def call(self, function: Callable[..., Any], *keys: Any, **constants: Any) -> str:
        key = f"histeq-{function.__name__[1:]}-{self._token}-{len(self._tasks)}"
        self._tasks[key] = (partial(function, **constants), self._plan_key, *keys)
        return key

    def find_range(self, source: str, regions: list[Region]) -> str:
        """Add the passes that find a bundle's ranges, and return the key of those."""
        step, finder = self.call(_find_range, region=regions[0]), self._plan.range_finder
        if isinstance(finder, tuple):
            return step
        for _ in range(finder.passes):
            total = self._pass(
                source, regions, step, self._plan.range_plan.axes, finder.halo
            )
            step = self.call(_narrow_range, step, total)
        return step

    def fit(self, source: str, regions: list[Region], ranges: str) -> str:
        """Add the method's passes over a bundle, and return the key of its mappings."""
        method = self._plan.settings.method
        step = self.call(_begin, ranges, region=regions[0])
        halo = method.statistic().halo
        least = _PIXELS_PER_TILE * math.prod(method.grid(self._plan.group_shape))
        for _ in range(method.passes):
            total = self._pass(source, regions, step, self._plan.axes, halo, least)
            step = self.call(_advance, step, total)
        return step

    def fit_values(self, source: str, regions: list[Region]) -> str:
        """Add the one pass that gives a bundle's ranges and its mappings."""
        step = self.call(_begin_values, region=regions[0])
        total = self._pass(source, regions, step, self._plan.axes, 0, LEAST_FOR_VALUE_PASS)
        return self.call(_fit_values, total)

    def _pass(
        self,
        source: str,
        regions: list[Region],
        step: str,
        axes: Shape,
        halo: int,
        least: int = 0,
    ) -> str:
        """Add a pass whose tasks each read a chunk, or several for `least` pixels."""
        each = max(least // math.prod(extent(regions[0])[axis] for axis in axes), 1)
        batches = (regions[first : first + each] for first in range(0, len(regions), each))
        totals = [
            self.call(
                _reduce, self.reading(source, b, halo, axes), step, regions=b, axes=axes
            )
            for b in batches
        ]
        while len(totals) > 1:
            totals = [
                self.call(_merge, step, *totals[first : first + _FAN_IN])
                for first in range(0, len(totals), _FAN_IN)
            ]
        return totals[0]

    def array(
        self,
        level: Source,
        source: str,
        chunks: Chunks,
        fits: Callable[[Region], list[str]],
    ) -> da.Array:
        name = f"histeq-{uuid.uuid4().hex}"
        colour = [(level.data.shape[-1],)] if level.rgb else []
        tasks, halo = dict(self._tasks), self._plan.settings.method.halo
        for index, region in zip(
            np.ndindex(*map(len, (*chunks, *colour))),
            itertools.product(*map(slices, chunks)),
            strict=True,
        ):
            task = partial(_render, region=region)
            readable = self.reading(source, [region], halo, self._plan.axes)
            tasks[name, *index] = (task, self._plan_key, readable, *fits(region))
        meta = np.empty((0,) * len(level.data.shape), self._plan.result_type)
        return from_tasks(tasks, name, (*chunks, *colour), meta)


def _supplied(source: Source, *values: Any, keys: list[Any]) -> Source:
    results = dict(zip(keys, values, strict=True))
    data, mask = (
        array.supplied(results) if isinstance(array, DaskReader) else array
        for array in (source.data, source.mask)
    )
    return replace(source, data=data, mask=mask)


def _bundles(
    cuts: list[list[slice]], plan: Plan, sample: Sample | None
) -> dict[Shape, list[Region]]:
    """Bundle the chunks that hold parts of the same groups, under their first group."""
    bundles: dict[Shape, list[Region]] = {}
    regions: Iterable[Region] = itertools.product(*cuts)
    if sample:
        spans = ([parts[0]] if a in plan.axes else parts for a, parts in enumerate(cuts))
        regions = itertools.chain.from_iterable(
            plan.sampled_regions(sample, span) for span in itertools.product(*spans)
        )
    for region in regions:
        start = tuple(region[axis].start for axis in plan.others)
        bundles.setdefault(start, []).append(region)
    return bundles


def _groups(plan: Plan, region: Region) -> Iterator[Shape]:
    return itertools.product(*(range(region[a].start, region[a].stop) for a in plan.others))


def _find_range(plan: Plan, region: Region) -> PerGroup:
    return dict.fromkeys(_groups(plan.range_plan, region), plan.range_finder)


def _narrow_range(plan: Plan, steps: PerGroup, totals: PerGroup) -> PerGroup:
    return {at: step.then(totals[at]) for at, step in steps.items()}


def _begin(plan: Plan, ranges: PerGroup, region: Region) -> PerGroup:
    return {
        at: plan.first_pass(ranges[plan.range_index(at)]) for at in _groups(plan, region)
    }


def _given(plan: Plan, mapping: GroupMapping) -> PerGroup:
    return {(): mapping}


def _begin_values(plan: Plan, region: Region) -> PerGroup:
    return dict.fromkeys(_groups(plan, region), plan.value_pass)


def _fit_values(plan: Plan, totals: PerGroup) -> PerGroup:
    return {at: plan.fit_values(total) for at, total in totals.items()}


def _reduce(
    plan: Plan, source: Source, steps: PerGroup, regions: list[Region], axes: Shape
) -> PerGroup:
    blocks = (source.read(r, next(iter(steps.values())).halo, axes) for r in regions)
    if len(steps) == 1:  # its counts are carried from block to block
        ((at, step),) = steps.items()
        return {at: step.run(part for block in blocks for *_, part in block.groups(axes))}
    totals = (
        {at: steps[at].run([part]) for at, _, part in block.groups(axes)}
        for block in blocks
    )
    return reduce(partial(_merge, plan, steps), totals)


def _merge(plan: Plan, reductions: PerGroup, *totals: PerGroup) -> PerGroup:
    return {
        at: reduce(reduction.merge, (total[at] for total in totals))
        for at, reduction in reductions.items()
    }


def _advance(plan: Plan, reductions: PerGroup, totals: PerGroup) -> PerGroup:
    return {at: plan.after(reduction, totals[at]) for at, reduction in reductions.items()}


def _render(plan: Plan, source: Source, *fits: PerGroup, region: Region) -> Array:
    mappings: dict[Shape, GroupMapping] = {}
    for bundle in fits:
        mappings.update(bundle)
    block = source.read(region, plan.settings.method.halo, plan.axes)
    return render(plan, block, mappings.__getitem__ if fits else None)


def _chunks(source: Source, plan: Plan, fitted: bool) -> Chunks:
    chunks = source.chunks or tuple((length,) for length in source.shape)
    if not (plan.spatial and fitted):
        return chunks
    return tuple(
        (length,) if axis in plan.axes else (1,) * length
        for axis, length in enumerate(source.shape)
    )
