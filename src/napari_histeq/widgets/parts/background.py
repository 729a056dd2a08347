"""A runner inside Qt's event loop, and the sign that says it is busy."""

import time
from contextlib import suppress
from typing import Any

from napari.utils import cancelable_progress
from qtpy.QtCore import QObject, Qt, QTimer, Signal
from qtpy.QtWidgets import QHBoxLayout, QLabel, QProgressBar, QPushButton, QWidget

from ...live.runner import Job, Runner

#: Work that is done sooner than this shows no busy sign, which would only flicker.
_SLOW_SECONDS = 0.25
_POLL_MS = 60


class Background(QObject):
    """Runs jobs off the GUI thread, and hands their answers back on it."""

    _answered = Signal()

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.runner = Runner(self._notify)
        #: When the work began, or last gave an answer.
        self.quiet_since = 0.0
        self.timer = QTimer(self, interval=_POLL_MS)
        self.timer.timeout.connect(self._poll)
        self._answered.connect(self._deliver, Qt.ConnectionType.QueuedConnection)
        self.destroyed.connect(self.runner.cancel)

    def submit(self, job: Job) -> None:
        """Run a job now, or next in place of any that waits."""
        if not self.runner.busy:
            self.quiet_since = time.monotonic()
        self.runner.submit(job)
        if not self.timer.isActive():
            self.timer.start()

    def _notify(self) -> None:
        with suppress(RuntimeError):  # the window has closed
            self._answered.emit()

    def _deliver(self) -> None:
        if self.runner.deliver() and not self.runner.progress:
            self.quiet_since = time.monotonic()

    def _poll(self) -> None:
        self.runner.hurry()
        if not self.runner.busy:
            self.timer.stop()


class BusySign(QWidget):
    """Appears while work is slow, with a way to stop it; napari's activity list too."""

    stopped = Signal()

    def __init__(self, background: Background, doing: str = "Working") -> None:
        super().__init__()
        self._background, self._doing = background, doing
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
        self._background.runner.cancel()
        self.stopped.emit()

    def _update(self) -> None:
        runner = self._background.runner
        slow = (
            runner.busy and time.monotonic() > self._background.quiet_since + _SLOW_SECONDS
        )
        progress = runner.progress if slow else None
        label, share = progress or (self._doing, 0.0)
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
        self._bar: Any = None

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
