"""Runs jobs off the GUI thread, one at a time; of those that wait, the newest wins.

napari's own workers are not used: its task table keeps each of them, with its arrays.
"""

import threading
import time
from collections import deque
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from ..core.errors import explain
from ..core.pixels.jit import without_waiting
from ..core.pixels.threads import Cancelled, Watch

#: A job that has run this long is stopped for a newer one that cannot use its work.
#: Shorter ones finish, so that the image keeps moving under a dragged slider.
PATIENCE_SECONDS = 1.0


@dataclass(eq=False)
class Job:
    """Work that yields answers, and where they and any failure are to go."""

    work: Callable[[], Iterable[Any]]
    receive: Callable[[Any], None]
    fail: Callable[[str], None]
    #: Jobs with equal keys gather the same statistics.
    statistics_key: Hashable = field(default_factory=object)
    watch: Watch = field(default_factory=Watch)
    started: float = 0.0


class Runner:
    """Its owner calls `deliver`, on its own thread, some time after each `notify`."""

    def __init__(self, notify: Callable[[], None]) -> None:
        self._notify = notify
        self._changed = threading.Condition()
        self._running: Job | None = None
        self._waiting: Job | None = None
        self._answers: deque[tuple[Job, Callable[[], None]]] = deque()

    @property
    def busy(self) -> bool:
        """Whether anything is still to be run or delivered."""
        with self._changed:
            return bool(self._running or self._answers)

    @property
    def answered(self) -> bool:
        """Whether there is an answer to deliver."""
        return bool(self._answers)

    @property
    def progress(self) -> tuple[str, float] | None:
        """What the running job is doing, and the share done."""
        job = self._running
        return job.watch.progress if job else None

    def submit(self, job: Job) -> None:
        """Run a job now, or next in place of any that waits."""
        with self._changed:
            if self._running:
                self._waiting = job
            else:
                self._running, job.started = job, time.monotonic()
                # The thread ends with the work, so there is never one to shut down.
                threading.Thread(target=self._serve, name="histeq-job").start()
        self.drop_stale()

    def drop_stale(self) -> None:
        """Stop a long job whose work is of no use to the one that waits."""
        with self._changed:
            old, new = self._running, self._waiting
            useless = old and new and old.statistics_key != new.statistics_key
            if old and useless and time.monotonic() - old.started > PATIENCE_SECONDS:
                old.watch.cancel()

    def cancel(self, *_: object) -> None:
        """Stop everything. No answer of an earlier job is delivered after this."""
        with self._changed:
            self._waiting = None
            self._answers.clear()
            if self._running:
                self._running.watch.cancel()

    def wait(self, seconds: float) -> bool:
        """Wait until no job runs, and tell whether that came about."""
        with self._changed:
            return self._changed.wait_for(lambda: not self._running, seconds)

    def deliver(self) -> bool:
        """Hand over the answers that have come in, and tell whether there were any."""
        answered = bool(self._answers)
        while self._answers:
            job, hand_over = self._answers.popleft()
            if not job.watch.cancelled:
                hand_over()
        return answered

    def _serve(self) -> None:
        job = self._running
        while job:
            self._run(job)
            with self._changed:
                job = self._running = self._waiting
                self._waiting = None
                if job:
                    job.started = time.monotonic()
                self._changed.notify_all()
            self._notify()

    def _run(self, job: Job) -> None:
        try:
            with job.watch.watching(), without_waiting():
                for answer in job.work():
                    self._answers.append((job, partial(job.receive, answer)))
                    self._notify()
        except Cancelled:
            pass
        except Exception as error:
            self._answers.append((job, partial(job.fail, explain(error))))
