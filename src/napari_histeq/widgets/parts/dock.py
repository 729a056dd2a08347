"""What all docks share: a scrolling page, a place in the window, and sleep."""

import time
from collections.abc import Callable

from napari import Viewer
from qtpy.QtCore import QEvent, QObject, QSize, Qt
from qtpy.QtWidgets import (
    QApplication,
    QDockWidget,
    QFrame,
    QScrollArea,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from .background import Background
from .canvas import CanvasGuard
from .layout import Column
from .pause import Pause

_TALL = "histeq_tall"


class Dock(Column):
    """A `page` that scrolls above a fixed `footer`. It sleeps while it is closed.

    napari sends a closed dock no close event: it only hides it, or takes it out.
    """

    def __init__(self, viewer: Viewer, tall: bool, width: int = 372) -> None:
        super().__init__()
        self.viewer, self.awake = viewer, True
        self.margins = (6, 4, 6, 4)
        self.page, area = Column(), _Area(width)
        self.append(self.page)
        area.setWidget(self.page.native)
        self.footer = QVBoxLayout()
        self.footer.setSpacing(3)
        self.native.layout().addWidget(area, 1)
        self.native.layout().addLayout(self.footer)
        self._guard = CanvasGuard(viewer, self.native)
        self._placement = _Placement(self.native, tall, self.on_tab_change)
        self.native.installEventFilter(_Visibility(self.native, self._set_awake))

    def wait(self, timeout: float = 600) -> None:
        """Run the event loop until the layers and plots show what the controls say.

        This is for scripts, before a screenshot. It raises `TimeoutError` after
        `timeout` seconds.
        """
        deadline, calm = time.monotonic() + timeout, 0
        while calm < 3:  # a repaint can bring more work
            QApplication.processEvents()
            QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
            working = any(one.busy for one in self.native.findChildren(Background))
            waiting = any(one.isActive() for one in self.native.findChildren(Pause))
            calm = 0 if working or waiting else calm + 1
            if not calm and time.monotonic() > deadline:
                raise TimeoutError(f"The dock was still at work after {timeout:g} s.")
            time.sleep(0.002)

    def wake(self) -> None:
        """Catch up with the viewer."""

    def sleep(self) -> None:
        """Stop working."""

    def on_tab_change(self, in_front: bool) -> None:
        """Take note of coming to the front, or going behind another dock."""

    def _set_awake(self, awake: bool) -> None:
        if awake != self.awake:
            self.awake = awake
            (self.wake if awake else self.sleep)()


class _Placement(QObject):
    """Shares out the height among stacked docks, and makes tall ones tabs of each other.

    Left to napari, a newly opened dock squeezes those above it to a few lines.
    """

    def __init__(
        self, content: QWidget, tall: bool, report: Callable[[bool], None]
    ) -> None:
        super().__init__(content)
        content.setProperty(_TALL, tall)
        self._report = report
        self._docked = Pause(self, 0, self._settle_in)
        self._docked.start()

    def _settle_in(self) -> None:
        placed = self.parent().parent()
        if not isinstance(placed, QDockWidget) or placed.isFloating():
            return
        window = placed.window()
        column = [
            dock
            for dock in window.findChildren(QDockWidget)
            if dock.isVisible() and not dock.isFloating() and dock.widget()
            if window.dockWidgetArea(dock) == window.dockWidgetArea(placed)
        ]
        tall = [dock for dock in column if dock.widget().property(_TALL)]
        if placed in tall and len(tall) > 1:
            window.tabifyDockWidget(
                next(dock for dock in tall if dock is not placed), placed
            )
            placed.raise_()
        else:
            heights = [dock.sizeHint().height() for dock in column]
            window.resizeDocks(column, heights, Qt.Orientation.Vertical)
        placed.visibilityChanged.connect(self._on_visibility)

    def _on_visibility(self, in_front: bool) -> None:
        if not self.parent().window().isMinimized():
            self._report(in_front)


class _Area(QScrollArea):
    def __init__(self, width: int) -> None:
        super().__init__(widgetResizable=True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._width = width

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.LayoutRequest:  # the page may have grown wider
            self.updateGeometry()
        return bool(super().event(event))

    def minimumSizeHint(self) -> QSize:
        """Leave the page its width, so that it never scrolls sideways."""
        bar = self.verticalScrollBar().sizeHint().width()
        return QSize(
            max(self.widget().minimumSizeHint().width() + bar, self._width - 20), 80
        )

    def sizeHint(self) -> QSize:
        return QSize(self._width, self.widget().sizeHint().height())


class _Visibility(QObject):
    def __init__(self, parent: QWidget, report: Callable[[bool], None]) -> None:
        super().__init__(parent)
        self._report = report

    def eventFilter(self, watched: QWidget, event: QEvent) -> bool:
        kind = event.type()
        if kind == QEvent.Type.Show:
            self._report(True)
        elif (kind == QEvent.Type.Hide and not event.spontaneous()) or (
            kind == QEvent.Type.ParentChange and watched.parent() is None
        ):
            self._report(False)
        return False
