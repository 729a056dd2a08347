"""Doing a batch's work on a dask cluster, whose workers see the same files."""

import itertools
import logging
import pkgutil
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import dask
import numpy as np
from dask.core import flatten, get_dependencies

from .. import __version__
from ..core.atomic import clear_leftovers, draft_folder
from ..core.errors import HistEqError
from ..core.methods.base import SpatialMethod
from ..core.pixels.jit import Array
from ..core.pixels.source import Sliceable, Source, chunk_shape
from ..core.pixels.threads import Watch, checkpoint, current_watch
from ..core.recipe import Recipe
from ..core.running.dask_array import from_tasks
from ..core.running.dask_reader import DaskReader
from .series import library
from .workers import R, T, Workers

#: Seconds to wait for the scheduler, and for a worker when there is none.
_CONNECTING, _WITHOUT_WORKERS = 5, 30
#: How many tasks are handed out ahead, for each thread of the cluster.
_AHEAD = 4


@contextmanager
def connected(address: str) -> Iterator["Cluster"]:
    """Connect to a scheduler, or refuse within seconds."""
    distributed = library("distributed", "distributed", "A cluster")
    try:
        if not address.strip():  # as from an unset variable; dask would choose one itself
            raise ValueError("the address is empty")
        client = distributed.Client(address, timeout=_CONNECTING, set_as_default=False)
    except (OSError, TypeError, ValueError) as error:
        raise HistEqError(
            f"Cannot reach a dask scheduler at {address} ({error}). Give the address that "
            "it printed when it started, such as tcp://127.0.0.1:8786."
        ) from None
    with ExitStack() as stack:
        # It logs tracebacks when a scheduler goes away, which a sentence of ours reports.
        logger = logging.getLogger("distributed")
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL)
        stack.callback(client.close)
        yield Cluster(client)


class Cluster(Workers):
    """The workers of a dask cluster. What a worker that dies was doing is done again."""

    def __init__(self, client: Any) -> None:
        self._client = client

    def check(self, files: Sequence[Path], folder: Path) -> None:
        """Refuse workers that have another version, or do not see the files."""
        self.result(self._client.submit(int, pure=False))  # an adaptive one starts on this
        name = "napari_histeq:__version__"
        for worker, version in self._on_all(pkgutil.resolve_name, name).items():
            if version != __version__:
                has = (
                    f"version {version}" if isinstance(version, str) else "no working copy"
                )
                raise HistEqError(
                    f"The worker {worker} has {has} of napari-histeq, and this is "
                    f"{__version__}. Start the workers from the same environment."
                )
        one_a_folder = {file.parent: file for file in files if file.exists()}
        # A worker may have a folder of the same name, but not one with this draft in it.
        with draft_folder(folder) as (marker, _):
            places = {file: file for file in one_a_folder.values()} | {marker: folder}
            for worker, unseen in self._on_all(_first_unseen, list(places)).items():
                if unseen is not None:
                    what = places[unseen] if isinstance(unseen, Path) else "the files"
                    raise HistEqError(
                        f"The worker {worker} cannot see {what}. Put the inputs and the "
                        "output folder on a drive that all workers have, at the same path."
                    )

    def tidy(self, folder: Path) -> None:
        """Remove the drafts of workers that died, which only their own host can tell."""
        clear_leftovers(folder)
        if self._client.status == "running":
            with suppress(Exception):
                self._on_all(clear_leftovers, folder)

    def map(
        self,
        function: Callable[[T], R],
        items: Sequence[T],
        label: str,
        lost: Callable[[T, HistEqError], R] | None = None,
    ) -> Generator[R, None, None]:
        """Yield the results in order. `lost` stands in for one that kills its workers."""
        watch, waiting = current_watch() or Watch(), iter(items)
        running: deque[Any] = deque()
        # It holds the recipe and the mask, and so is sent once and not with each task.
        work = self._client.submit(getattr, _Opaque(function), "value", pure=False)
        most = _AHEAD * self.threads()
        try:
            for done, item in enumerate(items):
                watch.progress = label, done / len(items)
                for ahead in itertools.islice(waiting, most - len(running)):
                    task = _call, work, _Opaque(ahead), __version__
                    running.append(self._client.submit(*task, pure=False))
                try:
                    result = self.result(running.popleft())
                except _KillsWorkersError as error:
                    if lost is None:
                        raise
                    result = lost(item, error)
                yield result
        finally:
            watch.progress = None
            running.clear()  # which withdraws the tasks that have not begun

    def enhanced(self, recipe: Recipe, levels: list[Source]) -> Sliceable:
        """Return an image's result, whose chunks the workers enhance as they are read."""
        # A spatial method's result from a coarser level would be an enlargement.
        used = levels[:1] if isinstance(recipe.method, SpatialMethod) else levels
        image = [level.data for level in used] if used[1:] else used[0].data
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # `Treated.remarks` gives them
            result = recipe.apply(image, mask=used[0].mask)
        lazy = result[0] if used[1:] else result
        fetch = _Chunks(self, self._client, lazy)
        name = f"fetch-{lazy.name}"
        tasks = {
            (name, *key[1:]): (partial(fetch, at),) for at, key in enumerate(fetch.keys)
        }
        meta = np.empty((0,) * lazy.ndim, lazy.dtype)
        return _Fetched(from_tasks(tasks, name, lazy.chunks, meta))

    def threads(self) -> int:
        """Count the threads of all workers."""
        return max(sum(self._ask(self._client.nthreads).values()), 1)

    def _on_all(self, function: Callable[..., Any], argument: Any) -> dict[str, Any]:
        return self._ask(partial(self._client.run, function, argument, on_error="return"))

    def _ask(self, question: Callable[[], dict[str, Any]]) -> dict[str, Any]:
        try:
            if self._client.status == "running":
                return question()
        except OSError:
            pass
        raise _ClusterError("The connection to the scheduler is lost")

    def result(self, future: Any) -> Any:
        """Wait for a result, as long as the cluster has a worker."""
        import distributed

        last_seen = time.monotonic()
        while True:
            checkpoint()
            try:
                return future.result(timeout=0.5)
            except TimeoutError:
                if future.status == "error":
                    raise
            except distributed.KilledWorker:
                raise _KillsWorkersError(
                    "Each worker that took it has died. They may need more memory."
                ) from None
            except distributed.CancelledError as error:
                raise _ClusterError("The cluster has dropped the work") from error
            if self._ask(self._client.nthreads):
                last_seen = time.monotonic()
            elif time.monotonic() - last_seen > _WITHOUT_WORKERS:
                raise _ClusterError(
                    f"The cluster has had no worker for {_WITHOUT_WORKERS} s"
                )


class _ClusterError(HistEqError):
    """The cluster cannot go on."""

    def __str__(self) -> str:
        return f"{self.args[0]}. When it is up, resume the run with --skip-existing."


class _KillsWorkersError(HistEqError):
    """A task has ended every worker that tried it."""


class _Opaque:
    """Keeps dask from looking into a value, and from rebuilding its dataclasses."""

    def __init__(self, value: Any) -> None:
        self.value = value


class _Fetched(DaskReader):
    """Reads an array's chunks one after the other, and tells writers their shape."""

    def __init__(self, array: Any) -> None:
        super().__init__(array, {})
        self.chunks = chunk_shape(array)


class _Chunks:
    """Fetches the chunks of a lazy result, keeping the workers busy with the next ones."""

    def __init__(self, cluster: Cluster, client: Any, lazy: Any) -> None:
        self._cluster, self._client = cluster, client
        self._graph = dict(lazy.__dask_graph__())
        self.keys = list(flatten(lazy.__dask_keys__()))
        # The mappings, which all chunks need, are fitted once and stay on the cluster.
        needed = list({need for key in self.keys for need in self._needs(key)})
        self._kept = dict(
            zip(needed, client.get(self._graph, needed, sync=False), strict=True)
        )
        self._running: dict[int, Any] = {}
        self._ahead = _AHEAD * cluster.threads()

    def _needs(self, key: Any) -> set[Any]:
        return set(get_dependencies(self._graph, key))

    def __call__(self, number: int) -> Array:
        wanted = range(number, min(number + 2 * self._ahead, len(self.keys)))
        self._running = {at: self._running[at] for at in wanted if at in self._running}
        if any(at not in self._running for at in wanted[: self._ahead]):
            new = [at for at in wanted if at not in self._running]
            keys = [self.keys[at] for at in new]
            graph = {need: self._kept[need] for key in keys for need in self._needs(key)}
            graph |= {key: self._graph[key] for key in keys}
            futures = self._client.get(graph, keys, sync=False)
            self._running |= dict(zip(new, futures, strict=True))
        return np.asarray(self._cluster.result(self._running[number]))


def _first_unseen(paths: list[Path]) -> Path | None:
    return next((path for path in paths if not path.exists()), None)


def _call(work: Callable[[Any], Any], item: _Opaque, version: str) -> Any:
    if version != __version__:  # a worker may join after the others were checked
        raise HistEqError(
            f"A worker has version {__version__} of napari-histeq, and this is {version}. "
            "Start the workers from the same environment."
        )
    with _reading_here():
        return work(item.value)


_lock, _readers, _setting = threading.Lock(), [0], ExitStack()


@contextmanager
def _reading_here() -> Iterator[None]:
    """Read a lazy file in its task, where dask would send each piece to the cluster.

    The setting holds for the whole process, so the last task to end takes it back.
    """
    with _lock:
        if not _readers[0]:
            _setting.enter_context(dask.config.set(scheduler="synchronous"))
        _readers[0] += 1
    try:
        yield
    finally:
        with _lock:
            _readers[0] -= 1
            if not _readers[0]:
                _setting.close()
