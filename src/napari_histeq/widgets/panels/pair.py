"""Two results in one place: in turn, or as their difference."""

from collections.abc import Sequence

from qtpy.QtCore import QTimer, Signal
from qtpy.QtGui import QHideEvent, QResizeEvent, QShowEvent
from qtpy.QtWidgets import QWidget

from ...tuning.gallery import GalleryEntry
from ...tuning.tiles import difference
from ..parts.layout import fill_with_view
from ..parts.pickers import Option, Picker
from .tiles import PictureView, plain_label

_BLINK_MS = 600


class Pair(QWidget):
    """One large picture of the entries chosen as A and B."""

    resized = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.first = Picker("first", [], None, "The one to compare with.", "Nothing yet")
        self.second = Picker("second", [], None, "The one to look at.", "Nothing yet")
        self.view, self.caption = PictureView(), plain_label()
        self.caption.setMinimumHeight(2 * self.fontMetrics().height())
        choices = {"A": self.first.native, "B": self.second.native}
        fill_with_view(self, choices, self.view, self.caption)
        self._entries: dict[str, GalleryEntry] = {}
        self._blinking, self._showing_second = True, False
        self.timer = QTimer(self, interval=_BLINK_MS)
        self.timer.timeout.connect(self._blink)
        for picker in (self.first, self.second):
            picker.assigned.connect(picker.display)
            picker.assigned.connect(self._draw)

    def set_blinking(self, blinking: bool) -> None:
        """Show the two in turn, or else their difference."""
        self._blinking = blinking
        self._draw()

    def display(self, entries: Sequence[GalleryEntry]) -> None:
        """Offer these entries. It starts with the first two."""
        self._entries = {entry.candidate.label: entry for entry in entries}
        labels = list(self._entries)
        options = [
            Option(key, key, one.candidate.title) for key, one in self._entries.items()
        ]
        for picker, start in ((self.first, labels[:1]), (self.second, labels[1:2])):
            picker.offer(
                options, picker.value if picker.value in labels else next(iter(start), None)
            )
        self._draw()

    def showEvent(self, event: QShowEvent) -> None:
        self.timer.start()
        self._draw()

    def hideEvent(self, event: QHideEvent) -> None:
        self.timer.stop()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.resized.emit()

    def _blink(self) -> None:
        if self._blinking:
            self._showing_second = not self._showing_second
            self._draw()

    def _draw(self) -> None:
        if not self.isVisible():
            return
        first, second = (self._entries.get(one.value) for one in (self.first, self.second))
        if not (first and second and first.picture and second.picture):
            self.view.display(None)
            errors = [entry.error for entry in (first, second) if entry]
            self.caption.setText(next(filter(None, errors), "This needs two results."))
        elif self._blinking:
            letter, entry = ("B", second) if self._showing_second else ("A", first)
            self.view.display(entry.picture)
            label = f" ({entry.candidate.label})" if entry.candidate.method else ""
            self.caption.setText(f"{letter}: {entry.candidate.title}{label}")
        elif first.picture.viewport == second.picture.viewport:  # else one is still to come
            picture, full = difference(first.picture, second.picture)
            self.view.display(picture)
            self.caption.setText(
                f"B less A. Gray is no change; white is {full} levels of 255 brighter in "
                "B, and black as many darker."
            )
