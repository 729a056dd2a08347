"""The sign that work is going on."""

import time
from contextlib import suppress

from napari.utils import cancelable_progress
from qtpy.QtWidgets import QHBoxLayout, QLabel, QProgressBar, QPushButton, QWidget

from ...viewer.background import Background

#: Work that is done sooner than this shows no busy sign, which would only flicker.
_SLOW_SECONDS = 0.25


class BusySign(QWidget):
    """Appears while work is slow, with a way to stop it; napari's activity list too."""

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
            layout.addWidget(part, int(part is self._bar))
        self.hide()
        self.stop.clicked.connect(background.stop)
        background.timer.timeout.connect(self._update)
        self.destroyed.connect(self._activity.close)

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
        if not progress or self.visibleRegion().isEmpty():  # the dock in front reports it
            self._activity.close()
        elif self._activity.report(label, share):
            work.stop()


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
