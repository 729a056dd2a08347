"""Doing one piece of work for each of many files, in this process."""

from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import nullcontext
from typing import Protocol, TypeVar

import numpy as np

from ..core.pixels.threads import THREADS, Watch, checkpoint, current_watch, unshared

#: Files that are worked on at once have at most this many pixels together.
MOST_PIXELS_AT_ONCE = 1 << 24
#: Fewer files than this take turns: they gain little, and show their progress better.
_LEAST_TO_OVERLAP = 8


class Item(Protocol):
    """The work of one file."""

    @property
    def pixels(self) -> int | None:
        """Its size, if that is known and it can be read beside other files."""


T = TypeVar("T", bound=Item)
R = TypeVar("R")


class Workers:
    """Threads, so that small files are read, enhanced and written at the same time."""

    def __init__(self, overlap: bool = True) -> None:
        self._overlap = overlap

    def map(
        self, function: Callable[[T], R], items: Sequence[T], label: str
    ) -> Generator[R, None, None]:
        """Yield the results in the order of the items, reporting progress.

        When it is closed or cancelled, it stops the work that has begun and waits for it.
        """
        outer, stop = current_watch() or Watch(), Watch()
        running: deque[tuple[Future[R], int]] = deque()
        done, overlap = 0, self._overlap and len(items) >= _LEAST_TO_OVERLAP
        if overlap:
            reuse_freed_memory()

        def beside_others(item: T, pixels: int) -> R:
            enough = pixels * THREADS <= MOST_PIXELS_AT_ONCE  # for a file on each core
            with stop.watching(), unshared() if enough else nullcontext():
                checkpoint()
                return function(item)

        def oldest() -> R:
            nonlocal done
            outer.progress = label, done / len(items)
            checkpoint()
            while not wait([running[0][0]], 0.1).done:
                checkpoint()
            done += 1
            return running.popleft()[0].result()

        with ThreadPoolExecutor(THREADS + 1, thread_name_prefix="histeq-files") as pool:
            try:
                for item in items:
                    pixels = item.pixels or MOST_PIXELS_AT_ONCE
                    alone = pixels >= MOST_PIXELS_AT_ONCE or not overlap
                    room = 0 if alone else MOST_PIXELS_AT_ONCE - pixels
                    while sum(n for _, n in running) > room or len(running) > 4 * THREADS:
                        yield oldest()
                    if alone:
                        with _Step(outer, label, done, len(items)).watching():
                            checkpoint()
                            result = function(item)
                        done += 1
                        yield result
                    else:
                        running.append((pool.submit(beside_others, item, pixels), pixels))
                while running:
                    yield oldest()
            finally:
                stop.cancel()
                outer.progress = None


def reuse_freed_memory() -> None:
    """Have glibc keep one file's arrays for the next, and not fault them in anew.

    It returns blocks to the system when they are freed, but for those smaller than the
    largest that it has freed so far, up to 32 MB. This block is never touched.
    """
    np.empty(30 << 20, np.uint8)


class _Step(Watch):
    """Watches the work on one file for the run's watch, which shows it as its own."""

    def __init__(self, outer: Watch, label: str, done: int, count: int) -> None:
        self._outer = outer
        self._between = label, done / count
        self._prefix = f"{label}, {done + 1} of {count}: " if count > 1 else ""
        self.progress = None

    @property
    def cancelled(self) -> bool:  # type: ignore[override]
        return self._outer.cancelled

    @property
    def progress(self) -> tuple[str, float] | None:
        return self._progress

    @progress.setter
    def progress(self, inner: tuple[str, float] | None) -> None:
        self._progress = inner
        self._outer.progress = (
            (self._prefix + inner[0], inner[1]) if inner else self._between
        )
