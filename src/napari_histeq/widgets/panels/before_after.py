"""The two ways to see the original: hold a button, or split the canvas."""

from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QCheckBox, QHBoxLayout, QPushButton, QSlider, QWidget

from ..parts.pause import Pause
from ..viewer.preview import Preview
from ..viewer.split import SplitView

_POSITIONS = 1000


class BeforeAfter(QWidget):
    """Acts on a preview's layer."""

    def __init__(self, viewer: Any, preview: Preview) -> None:
        super().__init__()
        self._viewer, self._preview = viewer, preview
        self.hold = QPushButton("Hold for original")
        self.hold.setToolTip("Shows the source while it is held down.")
        self.split = QCheckBox("Split", toolTip="The original left, the result right.")
        self.divider = QSlider(Qt.Orientation.Horizontal, maximum=_POSITIONS, enabled=False)
        self.divider.setToolTip("Moves the divider. You can also drag it on the canvas.")
        self.divider.setValue(_POSITIONS // 2)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for part in (self.hold, self.split, self.divider):
            layout.addWidget(part, part is self.divider)
        self.view: SplitView | None = None
        self._held: tuple[Any, float, Any, bool] | None = None
        self._later = Pause(self, 0, self._untick)
        self.hold.pressed.connect(self._press)
        self.hold.released.connect(self._release)
        self.split.toggled.connect(self._toggle)
        self.divider.valueChanged.connect(self._slide)
        preview.released.connect(self.end_split)
        viewer.layers.events.removed.connect(self._on_removed)

    def end_split(self) -> None:
        """Leave the split view, as soon as napari is not busy with its layers."""
        if self.view:
            self._later.start()

    def _untick(self) -> None:
        self.split.setChecked(False)

    def _press(self) -> None:
        if (layer := self._preview.layer) is not None:
            source = self._preview.source
            self._held = layer, layer.opacity, source, source.visible
            source.visible, layer.opacity = True, 0

    def _release(self) -> None:
        if self._held:
            layer, opacity, source, visible = self._held
            self._held, layer.opacity, source.visible = None, opacity, visible

    def _toggle(self, on: bool) -> None:
        self.divider.setEnabled(on)
        if self.view:
            view, self.view = self.view, None
            view.close()
        if on and self._preview.layer is not None:
            layers = self._preview.source, self._preview.layer
            self.view = SplitView(self._viewer, *layers, self.divider.value() / _POSITIONS)
            self.view.moved.connect(self._on_moved)

    def _slide(self, position: int) -> None:
        if self.view:
            self.view.move(position / _POSITIONS)

    def _on_moved(self, share: float) -> None:
        self.divider.setValue(round(share * _POSITIONS))

    def _on_removed(self, event: Any) -> None:
        if self.view and event.value == self.view.overlay.layer:
            self.end_split()
