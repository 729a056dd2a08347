"""Reading regions of a dask array from inside another graph's tasks."""

import copy
import itertools
import sys
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import dask.array as da
import numpy as np
from dask.core import flatten, literal, toposort
from dask.local import get_sync
from dask.optimization import cull

from ..pixels.jit import Array
from ..pixels.regions import Region, Shape, corner, extent, relative

#: How many intermediate results of the array's graph may be kept between reads.
_MOST_SHARED = 64
Tasks = dict[Any, Any]


class DaskReader:
    """Runs just the tasks behind a region, anew for every read.

    Slicing the array itself would cost time in proportion to its whole graph, for
    every chunk. Two kinds of task are left to the outer graph, which supplies their
    results: chunks that are persisted on a cluster, and work that many chunks share,
    such as the maximum in ``x / x.max()``.
    """

    def __init__(self, array: da.Array, outer: Tasks) -> None:
        """Take over the array's tasks, adding to `outer` those that it has to run."""
        self.shape, self.dtype, self._name = array.shape, array.dtype, array.name
        self._edges = [np.cumsum((0, *lengths)) for lengths in array.chunks]
        self._supplied: Mapping[Any, Any] = {}
        keys = list(flatten(array.__dask_keys__()))
        tasks = dict(array.__dask_optimize__(array.__dask_graph__(), keys))
        remote = _futures(array, tasks)
        outer.update(remote)
        tasks |= dict.fromkeys(remote)  # optimising drops them
        shared = _shared(tasks, keys) - remote.keys()
        for key, task in cull(tasks, list(shared))[0].items():
            outer.setdefault(key, task)
        self._outside = shared | remote.keys()
        self._tasks, _ = cull(tasks | dict.fromkeys(self._outside), keys)

    def needs(self, region: Region) -> list[Any]:
        """List the keys of the outer graph that it takes to read a region."""
        if not self._outside:
            return []
        keys = [(self._name, *index) for index in self._chunks(region)]
        return [key for key in cull(self._tasks, keys)[0] if key in self._outside]

    def supplied(self, results: Mapping[Any, Any]) -> "DaskReader":
        """Return a reader that has the results of those keys."""
        reader = copy.copy(self)
        reader._supplied = results
        return reader

    def __getitem__(self, region: Region) -> Array:
        region = self._completed(region)
        out = np.empty(extent(region), self.dtype)
        for index in self._chunks(region):
            stored = tuple(
                slice(e[i], e[i + 1]) for e, i in zip(self._edges, index, strict=True)
            )
            common = tuple(
                slice(max(a.start, b.start), min(a.stop, b.stop))
                for a, b in zip(stored, region, strict=True)
            )
            chunk = np.asanyarray(self._compute((self._name, *index)))
            if isinstance(chunk, np.ma.MaskedArray):
                out = np.ma.asarray(out)
            out[relative(common, corner(region))] = chunk[relative(common, corner(stored))]
        return out

    def _completed(self, region: Region) -> Region:
        return region + tuple(slice(0, length) for length in self.shape[len(region) :])

    def _chunks(self, region: Region) -> Iterator[Shape]:
        spans = (
            range(
                edges.searchsorted(part.start, "right") - 1, edges.searchsorted(part.stop)
            )
            for edges, part in zip(self._edges, self._completed(region), strict=True)
        )
        return itertools.product(*spans)

    def _compute(self, key: Any) -> Any:
        tasks, _ = cull(self._tasks, [key])
        for outside in self._outside.intersection(tasks):
            tasks[outside] = (literal(self._supplied[outside]),)
        return get_sync(tasks, key)


def _futures(array: da.Array, tasks: Tasks) -> Tasks:
    """Return what the array needs from a cluster, by key."""
    if (distributed := sys.modules.get("distributed")) is None:
        return {}
    futures = {future.key: future for future in distributed.futures_of(array)}
    # That misses the futures which are arguments of a task.
    named = {key for task in tasks.values() for key in getattr(task, "dependencies", ())}
    for key in named - tasks.keys() - futures.keys():
        futures[key] = distributed.Future(key, distributed.get_client())
    return futures


def _shared(tasks: Tasks, chunks: list[Any]) -> set[Any]:
    """Find the tasks whose repetition would cost as much as a pass over all chunks.

    If there are many, as behind a rechunking, keeping them would hold the whole array.
    """
    tasks, needs = cull(tasks, chunks)
    users = Counter(key for needed in needs.values() for key in needed)
    cost: dict[Any, int] = {}
    for key in toposort(tasks, needs):
        cost[key] = min(1 + sum(cost[one] for one in needs[key]), len(chunks))
    costly = {key for key, n in users.items() if n > 1 and n * cost[key] >= len(chunks)}
    last = costly.intersection(cull(tasks | dict.fromkeys(costly), chunks)[0])
    return last if len(last) <= _MOST_SHARED else set()
