"""The two ways to see the original: hold a button, or split the canvas."""

from napari import Viewer
from napari.utils.events import Event
from qtpy.QtCore import QSignalBlocker, Qt
from qtpy.QtWidgets import QCheckBox, QHBoxLayout, QPushButton, QSlider, QWidget

from ..parts.pause import Pause
from ..viewer.previews import Previews
from ..viewer.split import SplitView

_POSITIONS = 1000


class BeforeAfter(QWidget):
    """Acts on all layers of a widget's previews."""

    def __init__(self, viewer: Viewer, previews: Previews) -> None:
        super().__init__()
        self._viewer, self._previews = viewer, previews
        self.hold = QPushButton("Hold for original")
        self.hold.setToolTip(
            "Shows the source, over the same range, while it is held down."
        )
        self.split = QCheckBox("Split", toolTip="The original left, the result right.")
        self.divider = QSlider(Qt.Orientation.Horizontal, maximum=_POSITIONS, enabled=False)
        self.divider.setToolTip("Moves the divider. You can also drag it on the canvas.")
        self.divider.setValue(_POSITIONS // 2)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for part in (self.hold, self.split, self.divider):
            layout.addWidget(part, part is self.divider)
        self.view: SplitView | None = None
        self._later = Pause(self, 0, self._untick)
        for signal in (self.hold.pressed, self.hold.released, self.split.toggled):
            signal.connect(self._update)
        self.divider.valueChanged.connect(self._update)
        viewer.layers.events.removed.connect(self._on_removed)
        viewer.layers.events.inserted.connect(self._on_inserted)

    def end_split(self, *_: object) -> None:
        """Leave the split view, as soon as napari is not busy with its layers."""
        if self.view:
            self._later.start()

    def _untick(self) -> None:
        self.hold.setDown(False)
        with QSignalBlocker(self.split):  # a closed dock can be freed as its view closes
            self.split.setChecked(False)
        self._update()

    def _update(self, *_: object) -> None:
        self.divider.setEnabled(self.split.isChecked())
        share = 1.0 if self.hold.isDown() else self.divider.value() / _POSITIONS
        wanted = self.hold.isDown() or self.split.isChecked()
        if self.view and wanted:
            with self.view.moved.blocked():
                self.view.move(share)
        elif self.view:
            view, self.view = self.view, None
            view.close()
        elif wanted and self._previews.layers:
            self.view = SplitView(self._viewer, self._previews.layers, share)
            self.view.moved.connect(self._on_moved)

    def _on_moved(self, share: float) -> None:
        self.divider.setValue(round(share * _POSITIONS))

    def _on_removed(self, event: Event) -> None:
        overlays = self.view.originals.overlays if self.view else []
        if any(event.value in (overlay.layer, overlay.source) for overlay in overlays):
            self.end_split()

    def _on_inserted(self, event: Event) -> None:
        if event.value in self._previews.layers:  # the view does not know of it
            self.end_split()
