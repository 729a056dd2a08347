"""Finding napari's canvas, and a guard against a crash in it."""

from napari import Viewer
from qtpy.QtCore import QObject
from qtpy.QtOpenGLWidgets import QOpenGLWidget
from qtpy.QtWidgets import QWidget


def find_canvas(dock: QWidget) -> QOpenGLWidget | None:
    """Return the widget that napari draws in. Not all versions tell its size."""
    window = dock
    while parent := window.parentWidget():
        window = parent
    # PySide has the window keep whatever it finds, so the search is a narrow one.
    return max(window.findChildren(QOpenGLWidget), key=QWidget.width, default=None)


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
        if canvas := find_canvas(self.parent()):
            canvas.makeCurrent()
