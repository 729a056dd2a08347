"""What differs between napari's versions, what it keeps private, and its faults.

`tests/viewer/test_workarounds.py` fails when napari changes any of it.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from napari import Viewer
from napari.components import Camera
from napari.layers import Image
from napari.utils.notifications import notification_manager
from qtpy.QtOpenGLWidgets import QOpenGLWidget
from qtpy.QtWidgets import QWidget

_UNITS_WARNING = "Inconsistent units across layers"


def unwrapped(proxy: Any) -> Any:
    """Return the viewer or layer behind the proxy that napari gives to plugins."""
    return getattr(proxy, "__wrapped__", proxy)


def camera(viewer: Viewer) -> Camera:
    """Return the camera, which napari 0.9 moved."""
    found: Camera = getattr(viewer, "scene", viewer).camera
    return found


def grid(viewer: Viewer) -> Any:
    """Return the settings of the grid, which napari 0.9 moved."""
    return getattr(viewer, "canvas", viewer).grid


def auto_contrast_name(layer: Image) -> str:
    """Name the switch by which limits follow the plane on view. It was private once."""
    return "auto_contrast" if hasattr(layer, "auto_contrast") else "_keep_auto_contrast"


def find_canvas(dock: QWidget) -> QOpenGLWidget | None:
    """Return the widget that napari draws in. Not all versions tell its size."""
    window = dock
    while parent := window.parentWidget():
        window = parent
    # PySide has the window keep whatever it finds, so the search is a narrow one.
    return max(window.findChildren(QOpenGLWidget), key=QWidget.width, default=None)


def hold_notifications() -> Callable[[], None]:
    """Hold napari's notifications back, and return what lets them go but for one.

    When layers with and without units are open, hidden or not, napari warns of that
    while a layer comes or goes, or at the first draw after that.
    """
    manager, known = notification_manager, len(notification_manager.records)
    manager.notification_ready.block()

    def release() -> None:
        manager.notification_ready.unblock()
        held, manager.records[known:] = manager.records[known:], []
        for notification in held:
            if _UNITS_WARNING not in notification.message:
                manager.dispatch(notification)

    return release


def read_finest_by_default(layer: Image) -> None:
    """Have a multiscale layer's data read as its finest level, and not as its coarsest.

    This is for a layer that has levels only to be drawn quickly. Its user gave a plain
    array, and expects one.
    """
    layer.data.__class__ = _finest_by_default(layer.data.__class__)


@cache
def _finest_by_default(multiscale: type[Any]) -> type[Any]:
    class FinestByDefault(multiscale):
        def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
            return np.asarray(self[0], dtype)

        def __getitem__(self, key: Any) -> Any:
            if isinstance(key, tuple):
                return np.asarray(self[0][key])
            return super().__getitem__(key)

        def __reduce__(self) -> tuple[Any, ...]:
            return multiscale, (list(self),)

    return FinestByDefault
