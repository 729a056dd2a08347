"""Making a dask array of a graph, with dask's `array.query-planning` on or off."""

from typing import Any

import dask.array as da
from dask.core import flatten

from ..pixels.jit import Array
from ..pixels.regions import Chunks


def from_tasks(tasks: dict[Any, Any], name: str, chunks: Chunks, meta: Array) -> da.Array:
    """Return the array whose chunk (i, j, ...) is the task `(name, i, j, ...)`."""
    if not getattr(da, "array_expr_enabled", bool)():  # older releases lack the setting
        return da.Array(tasks, name, chunks, meta=meta)
    # Under it, the one public way to give an array a graph is the one that `persist` takes.
    blank = da.empty(tuple(map(sum, chunks)), chunks=chunks, dtype=meta.dtype)
    rebuild, arguments = blank.__dask_postpersist__()
    aliases = {key: (name, *key[1:]) for key in flatten(blank.__dask_keys__())}
    array: da.Array = rebuild(tasks | aliases, *arguments)
    return array
