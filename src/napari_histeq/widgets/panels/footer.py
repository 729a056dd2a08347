"""What stays at the foot of a dock while its page scrolls."""

from functools import partial

from qtpy.QtCore import QSignalBlocker, Qt
from qtpy.QtWidgets import QCheckBox, QPushButton, QSlider

from ..parts.busy import BusySign
from ..parts.buttons import Button
from ..parts.dock import Dock, Panel
from ..parts.layout import Note, side_by_side
from .saving import SaveMenu

_POSITIONS = 1000


class Status(Panel):
    """The session's message, and signs of its work."""

    def __init__(self, dock: Dock) -> None:
        super().__init__(dock)
        self.note, self.busy = Note(), BusySign(self.session.work)
        self.range_busy = BusySign(
            self.session.ranges, "Finding the range", label_only=True
        )
        self.files_busy = BusySign(self.session.files, "Writing")
        self.add(self.note, self.busy, self.range_busy, self.files_busy)

    def refresh(self) -> None:
        self.note.say(*self.session.status)


class BeforeAfterRow(Panel):
    """The two ways to see the original: hold a button, or split the canvas."""

    def __init__(self, dock: Dock) -> None:
        super().__init__(dock, "horizontal")
        tooltip = "Shows the source, over the same range, while it is held down."
        self.hold = QPushButton("Hold for original", toolTip=tooltip)
        self.split = QCheckBox("Split", toolTip="The original left, the result right.")
        self.divider = QSlider(Qt.Orientation.Horizontal, maximum=_POSITIONS)
        self.divider.setToolTip("Moves the divider. You can also drag it on the canvas.")
        self.add(self.hold, self.split)
        self.add(self.divider, stretch=1)
        for signal in (self.hold.pressed, self.hold.released, self.split.toggled):
            signal.connect(self._send)
        self.divider.valueChanged.connect(self._send)

    def refresh(self) -> None:
        state = self.session.before_after
        self.native.setEnabled(self.model.current is not None and not self.model.resting)
        with QSignalBlocker(self.split), QSignalBlocker(self.divider):
            self.split.setChecked(state.split)
            self.divider.setValue(round(state.share * _POSITIONS))
        self.divider.setEnabled(state.split)

    def _send(self, *_: object) -> None:
        share = self.divider.value() / _POSITIONS
        self.session.before_after.set(self.hold.isDown(), self.split.isChecked(), share)


class KeepRow(Panel):
    """Undo and redo, and the ways to keep a result."""

    def __init__(self, dock: Dock) -> None:
        super().__init__(dock)
        self.undo = Button(
            "Undo", "Take back the last change to this image (Ctrl+Z).", dock.undo
        )
        self.redo = Button("Redo", "Make it again (Ctrl+Shift+Z).", dock.redo)
        tooltip = "Make the result an ordinary layer, which tuning no longer touches."
        self.keep = Button("Keep", tooltip, partial(self.edit, self.session.keep))
        self.menu = SaveMenu(dock)
        self.add(row := side_by_side(self.undo, self.redo, self.keep, self.menu))
        row.layout().setStretch(3, 1)

    def refresh(self) -> None:
        self.undo.setEnabled(self.model.can_undo)
        self.redo.setEnabled(self.model.can_redo)
        self.keep.setEnabled(self.model.current is not None and not self.model.resting)
