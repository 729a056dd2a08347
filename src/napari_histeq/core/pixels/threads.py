"""The shared thread pool, and the way long work reports progress and is cancelled."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, suppress
from contextvars import ContextVar, copy_context
from typing import TypeVar

from ..context import set_to

T = TypeVar("T")
R = TypeVar("R")


def _cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


#: The kernels are bound by memory, so more threads than this only add buffers.
THREADS = min(_cores(), 8)
_pool: ThreadPoolExecutor


def after_fork(reset: Callable[[], None]) -> None:
    """Call `reset` in each forked child, which inherits no thread but the forking one."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=reset)


def _start_pool() -> None:
    global _pool
    _pool = ThreadPoolExecutor(max(THREADS - 1, 1), thread_name_prefix="histeq-pool")


_start_pool()
after_fork(_start_pool)


_beside_others: ContextVar[bool] = ContextVar("beside_others", default=False)


def available() -> int:
    """Return how many threads the work of this one may take, itself included."""
    return 1 if _beside_others.get() else THREADS


def unshared() -> AbstractContextManager[None]:
    """Keep the block's work on this thread, as all others have work of their own."""
    return set_to(_beside_others, True)


class Cancelled(BaseException):
    """Unwinds work that is no longer wanted, past any ``except Exception``."""


class Watch:
    """What another thread sees of a job: how far it is, and a way to stop it."""

    def __init__(self) -> None:
        self.cancelled = False
        self.progress: tuple[str, float] | None = None

    def cancel(self) -> None:
        """Stop the job at its next checkpoint."""
        self.cancelled = True

    def watching(self) -> AbstractContextManager[None]:
        """Watch the work that this thread does inside the block."""
        return set_to(_watch, self)


_watch: ContextVar[Watch | None] = ContextVar("watch", default=None)


def current_watch() -> Watch | None:
    """Return the watch of the job that this thread works on, if it has one."""
    return _watch.get()


def exiting() -> bool:
    """Tell whether the program has ended, and Python is tidying up."""
    return not threading.main_thread().is_alive()


def checkpoint() -> None:
    """Raise `Cancelled` if the watched job was cancelled, or Python is exiting."""
    watch = _watch.get()
    if watch and (watch.cancelled or exiting()):
        raise Cancelled


def steps(items: Sequence[T], label: str) -> Iterator[T]:
    """Iterate, reporting the share done unless an outer loop already reports."""
    watch = _watch.get()
    reporter = watch if watch and not watch.progress and len(items) > 1 else None
    try:
        for done, item in enumerate(items):
            checkpoint()
            if reporter:
                reporter.progress = (label, done / len(items))
            yield item
    finally:
        if reporter:
            reporter.progress = None


def share(work: Callable[[Iterator[T]], R], items: Sequence[T]) -> list[R]:
    """Run `work` once per thread, all drawing from one supply of `items`.

    The caller works too, and withdraws the helpers that have not started when the
    supply runs out. So calls may nest, and a busy pool never holds a caller up.
    """
    supply = iter(items)

    def draw() -> Iterator[T]:
        for item in supply:
            checkpoint()
            yield item

    if (threads := min(available(), len(items))) < 2:
        return [work(draw())]
    # A withdrawn helper stays in the pool's queue until a thread is free. It reaches
    # the work, and so the arrays, only through this list.
    offer, helpers = [lambda: work(draw())], []
    try:
        with suppress(RuntimeError):  # the pool takes no work once Python is exiting
            for _ in range(threads - 1):
                helpers.append(_pool.submit(copy_context().run, lambda: offer[0]()))
        result = work(draw())
        return [result, *(helper.result() for helper in helpers if not helper.cancel())]
    except BaseException:
        for _item in supply:  # leave the helpers nothing more to do
            pass
        wait([helper for helper in helpers if not helper.cancel()])
        raise
    finally:
        offer.clear()


def spread(function: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """Map `function` over `items` on all threads, keeping their order."""
    if len(items) == 1:
        checkpoint()
        return [function(items[0])]
    results: dict[int, R] = {}

    def work(indices: Iterator[int]) -> None:
        for index in indices:
            results[index] = function(items[index])

    share(work, range(len(items)))
    return [results[index] for index in range(len(items))]
