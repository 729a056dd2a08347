"""A runner inside Qt's event loop, and the sign that says it is busy."""

import time
from contextlib import suppress

from napari.utils import cancelable_progress
from qtpy.QtCore import QObject, Qt, QTimer, Signal
from qtpy.QtWidgets import QHBoxLayout, QLabel, QProgressBar, QPushButton, QWidget

from ...live.runner import Job, Runner
from .pause import Pause

#: Work that is done sooner than this shows no busy sign, which would only flicker.
_SLOW_SECONDS = 0.25
_POLL_MS = 60
#: How long an answer waits for those of the other runners.
_TOGETHER_MS = 120


class Background(QObject):
    """Runs jobs off the GUI thread, and hands their answers back on it.

    With several runners, those that answer at about the same time are heard in one
    turn of the event loop, so that the canvas is painted once for all of them.
    """

    _answered = Signal()

    def __init__(self, parent: QWidget) -> None:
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
        self.destroyed.connect(runner.cancel)
        return runner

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


class BusySign(QWidget):
    """Appears while work is slow, with a way to stop it; napari's activity list too."""

    stopped = Signal()

    def __init__(
        self, background: Background, doing: str = "Working", label_only: bool = False
    ) -> None:
        super().__init__()
        self._background, self._doing = background, doing
        #: Whether `doing` also stands for the steps that report progress.
        self._label_only = label_only
        self._activity = _Activity()
        self._label, self._bar = QLabel(), QProgressBar(textVisible=False)
        self._bar.setFixedHeight(8)
        self.stop = QPushButton("Cancel")
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for part in (self._label, self._bar, self.stop):
            layout.addWidget(part, part is self._bar)
        self.hide()
        self.stop.clicked.connect(self._stop)
        background.timer.timeout.connect(self._update)
        self.destroyed.connect(self._activity.close)

    def _stop(self) -> None:
        self._background.cancel()
        self.stopped.emit()

    def _update(self) -> None:
        work = self._background
        slow = work.busy and time.monotonic() > work.quiet_since + _SLOW_SECONDS
        progress = work.progress if slow else None
        label, share = progress or (self._doing, 0.0)
        label = self._doing if self._label_only else label
        self._label.setText(f"{label}…")
        self._bar.setRange(0, 100 if progress else 0)
        self._bar.setValue(int(100 * share))
        self.setVisible(slow)
        if not progress:
            self._activity.close()
        elif self._activity.report(label, share):
            self._stop()


class _Activity:
    """An entry in napari's activity list."""

    def __init__(self) -> None:
        self._bar: cancelable_progress | None = None

    def report(self, label: str, share: float) -> bool:
        """Show the progress, and tell whether the user has cancelled there."""
        if self._bar is None:
            self._bar = cancelable_progress(total=100, desc=label)
        bar = self._bar  # napari runs the event loop in these calls
        bar.update(int(100 * share) - bar.n)
        return bool(bar.is_canceled)

    def close(self, *_: object) -> None:
        bar, self._bar = self._bar, None
        if bar is not None:
            with suppress(RuntimeError):  # napari's list went with its window
                bar.close()
