"""A guard against a crash in napari's canvas."""

from napari import Viewer
from qtpy.QtCore import QObject
from qtpy.QtWidgets import QWidget


class CanvasGuard(QObject):
    """Makes the canvas's OpenGL context current whenever a layer is about to go.

    napari (0.9.2) frees a layer's buffers in whichever context is current, often the
    window's own, and a later draw can then crash the process. Previews come and go far
    more often than a user's layers do.
    """

    def __init__(self, viewer: Viewer, dock: QWidget) -> None:
        super().__init__(dock)
        viewer.layers.events.removing.connect(self._make_current)

    def _make_current(self, _: object) -> None:
        window = self.parent()
        while window.parent():
            window = window.parent()
        for widget in window.findChildren(QWidget):
            if widget.inherits("QOpenGLWidget"):
                widget.makeCurrent()
