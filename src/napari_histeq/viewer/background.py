"""A runner inside Qt's event loop."""

import time
from collections.abc import Callable
from contextlib import suppress

from qtpy.QtCore import QObject, Qt, QTimer, Signal

from ..tuning.runner import Job, Runner

_POLL_MS = 60
#: How long an answer waits for those of the other runners.
_TOGETHER_MS = 120


class Pause(QTimer):
    """Calls `then` once, a while after the latest `start`, unless its parent has gone."""

    def __init__(
        self, parent: QObject, milliseconds: int, then: Callable[[], None]
    ) -> None:
        super().__init__(parent, singleShot=True, interval=milliseconds)
        self.timeout.connect(then)


class Background(QObject):
    """Runs jobs off the GUI thread, and hands their answers back on it.

    With several runners, those that answer at about the same time are heard in one
    turn of the event loop, so that the canvas is painted once for all of them.
    """

    #: The user has cancelled the work.
    stopped = Signal()
    _answered = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.runners: list[Runner] = []
        #: When the work began, or last gave an answer.
        self.quiet_since = 0.0
        self.timer = QTimer(self, interval=_POLL_MS)
        self.timer.timeout.connect(self._poll)
        self._stragglers = Pause(self, _TOGETHER_MS, self._deliver)
        self._answered.connect(self._on_answer, Qt.ConnectionType.QueuedConnection)
        self.runner = self.add_runner()

    @property
    def busy(self) -> bool:
        """Whether anything is still to be run or delivered."""
        return any(runner.busy for runner in self.runners)

    @property
    def progress(self) -> tuple[str, float] | None:
        """What a running job is doing, and the share done."""
        return next(filter(None, (runner.progress for runner in self.runners)), None)

    def add_runner(self) -> Runner:
        """Return one more runner, whose jobs go on beside the others'."""
        runner = Runner(self._notify)
        self.runners.append(runner)
        return runner

    def drop_runner(self, runner: Runner) -> None:
        """Stop a runner's work, and let go of it."""
        runner.cancel()
        self.runners.remove(runner)

    def submit(self, job: Job, runner: Runner | None = None) -> None:
        """Run a job now, or next in place of any that waits for its runner."""
        if not self.busy:
            self.quiet_since = time.monotonic()
        (runner or self.runner).submit(job)
        if not self.timer.isActive():
            self.timer.start()

    def cancel(self) -> None:
        """Stop all jobs."""
        for runner in self.runners:
            runner.cancel()

    def stop(self) -> None:
        """Cancel at the user's wish."""
        self.cancel()
        self.stopped.emit()

    def _notify(self) -> None:
        with suppress(RuntimeError):  # the window has closed
            self._answered.emit()

    def _on_answer(self) -> None:
        if all(runner.answered or not runner.busy for runner in self.runners):
            self._deliver()
        elif any(r.answered for r in self.runners) and not self._stragglers.isActive():
            self._stragglers.start()

    def _deliver(self) -> None:
        self._stragglers.stop()
        delivered = [runner.deliver() for runner in list(self.runners)]
        if any(delivered) and not self.progress:
            self.quiet_since = time.monotonic()

    def _poll(self) -> None:
        for runner in self.runners:
            runner.drop_stale()
        if not self.busy:
            self.timer.stop()
