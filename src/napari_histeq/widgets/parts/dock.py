"""What all docks share: the session, a scrolling page, and a place in the window."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

from napari import Viewer
from qtpy.QtCore import QEvent, QObject, QSize, Qt
from qtpy.QtGui import QResizeEvent
from qtpy.QtWidgets import (
    QApplication,
    QDockWidget,
    QFrame,
    QMainWindow,
    QScrollArea,
    QSizePolicy,
    QWidget,
)

from ...core.methods.base import Method
from ...core.pixels.threads import exiting
from ...viewer.background import Pause
from ...viewer.comparing import Comparing
from ...viewer.finding import Finding
from ...viewer.session import Session
from .controls import Control, history_step
from .layout import Column

#: On the content of our docks: "plots" can lie below a "method", and a "tall" one has no
#: room for that.
_KIND = "histeq_kind"
#: A pinned column that is higher than this scrolls, as the page does.
_MOST_PINNED = 280
_PREFERRED = QSizePolicy.Policy.Preferred


class Panel(Column):
    """A part of a dock. It shows the session in `refresh`, and keeps no state."""

    def __init__(self, dock: "Dock", layout: str = "vertical") -> None:
        super().__init__(layout)
        self.session, self.model, self.edit = dock.session, dock.session.model, dock.edit

    def sends(self, control: Control, edit: Callable[[Any], object]) -> Any:
        """Have a control's values go to the model. Return the control."""
        control.assigned.connect(partial(self.edit, edit))
        return control


class Dock(Column):
    """A `page` that scrolls above a fixed `footer`.

    napari sends a closed dock no close event: it only hides it, or takes it out.
    """

    #: The name on its tab.
    title: ClassVar[str]
    #: The method, if this is a method's own widget.
    only: ClassVar[type[Method] | None] = None

    def __init__(self, viewer: Viewer, kind: str, width: int = 380) -> None:
        super().__init__()
        self.session, self.awake = Session.of(viewer), False
        #: What the session works out only while this dock is in front.
        self.watching: list[Finding[Any, Any] | Comparing] = []
        #: What it is redrawn by while it is open.
        self.signals = [self.session.changed]
        self.margins = (6, 4, 6, 4)
        self.page, self.footer, self._area = Column(), Column(), _Area(width)
        self.append(self.page)
        self._area.setWidget(self.page.native)
        self.native.layout().addWidget(self._area, 1)
        self.add(self.footer)
        self.native.setProperty(_KIND, kind)
        self.native.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self._placement = _Placement(self)

    def pin(self, column: Column) -> None:
        """Keep a column in view below the page, and give it the height that is to spare."""
        area, layout = _PinnedArea(self._area.sizeHint().width()), self.native.layout()
        self.append(column)
        area.setWidget(column.native)
        self._area.setSizePolicy(_PREFERRED, _PREFERRED)
        layout.setStretchFactor(self._area, 0)
        layout.insertWidget(layout.indexOf(self.footer.native), area, 1)

    def wait(self, timeout: float = 600) -> None:
        """Run the event loop until the layers and plots show what the controls say.

        This is for scripts, before they read a layer or take a screenshot.

        Parameters
        ----------
        timeout : float
            After so many seconds, it raises `TimeoutError`.
        """
        deadline, calm = time.monotonic() + timeout, 0
        while calm < 3:  # a repaint can bring more work
            QApplication.processEvents()
            QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
            waiting = any(one.isActive() for one in self.native.findChildren(Pause))
            calm = 0 if waiting or self.session.busy else calm + 1
            if not calm and time.monotonic() > deadline:
                raise TimeoutError(f"The dock was still at work after {timeout:g} s.")
            time.sleep(0.002)

    def undo(self) -> None:
        """Take back the latest change to the image in use, whichever dock has made it."""
        self.edit(self.session.model.undo)

    def redo(self) -> None:
        """Make the change again that was undone last."""
        self.edit(self.session.model.redo)

    def edit(self, action: Callable[..., object], *arguments: object) -> None:
        """Send the model an edit. If it is refused, all docks say why."""
        self.session.model.method_in_front = self.only
        self.session.attempt(action, *arguments)
        if not self.awake:  # a script may drive a dock that is closed
            self.refresh()

    def open_dock(self, title: str) -> None:
        """Bring another of our docks to the front."""
        placed, _ = self.session.viewer.window.add_plugin_dock_widget(
            "napari-histeq", title
        )
        placed.show()
        placed.raise_()

    def set_awake(self, awake: bool) -> None:
        """Take note of being opened or closed."""
        if awake != self.awake:
            self.awake = awake
            # A closed dock may be collected in the middle of an emission, which would fail.
            for signal in self.signals:
                (signal.connect if awake else signal.disconnect)(self._on_change)
            self.session.attend(self, awake)
            self.on_tab_change(awake)

    def on_tab_change(self, in_front: bool) -> None:
        """Take note of coming to the front, or of going behind another dock."""
        for watched in self.watching:
            (watched.watchers.add if in_front else watched.watchers.discard)(self)
        self.session.changed.emit()

    def _on_change(self) -> None:
        if self.session.awake:
            self.refresh()


class _Placement(QObject):
    """Makes our docks tabs of each other, and passes on the events of its own.

    Left to napari, a newly opened dock squeezes those above it to a few lines.
    """

    def __init__(self, dock: Dock) -> None:
        super().__init__(dock.native)
        self._dock = dock
        self._docked = Pause(self, 0, self._settle_in)
        self._docked.start()
        dock.native.installEventFilter(self)

    def eventFilter(self, watched: QWidget, event: QEvent) -> bool:
        if exiting():  # Qt's objects are being deleted, in any order
            return False
        kind, types = event.type(), QEvent.Type
        if kind == types.Show:
            self._dock.session.canvas.find(watched)
            self._dock.set_awake(True)
        elif (kind == types.Hide and not event.spontaneous()) or (
            kind == types.ParentChange and watched.parent() is None
        ):
            self._dock.set_awake(False)
        elif kind in (types.KeyPress, types.ShortcutOverride) and history_step(event):
            if kind == types.KeyPress:
                (self._dock.undo if history_step(event) < 0 else self._dock.redo)()
            event.accept()  # or napari would take the keys
            return True
        return False

    def _settle_in(self) -> None:
        placed = self.parent().parent()
        if not isinstance(placed, QDockWidget):
            return
        placed.setWindowTitle(self._dock.title)
        self._dock.session.canvas.find(placed)
        if isinstance(window := placed.window(), QMainWindow):
            window.destroyed.connect(self._dock.session.close)
            _share_place(window, placed)
        placed.visibilityChanged.connect(self._on_visibility)

    def _on_visibility(self, in_front: bool) -> None:
        if self._dock.awake and not (exiting() or self.parent().window().isMinimized()):
            self._dock.on_tab_change(in_front)


def _share_place(window: QMainWindow, placed: QDockWidget) -> None:
    column = [
        dock
        for dock in window.findChildren(QDockWidget)
        if dock.isVisible() and not dock.isFloating() and dock.widget()
        if window.dockWidgetArea(dock) == window.dockWidgetArea(placed)
    ]
    kinds = {dock: dock.widget().property(_KIND) for dock in column}
    joining = ("tall", "method", "plots") if "tall" in kinds.values() else ("method",)
    tabs = [dock for dock in column if kinds[dock] in joining and dock is not placed]
    if kinds.get(placed) in joining and tabs:
        for dock in (*tabs[1:], placed):
            if dock not in window.tabifiedDockWidgets(tabs[0]):
                window.tabifyDockWidget(tabs[0], dock)
        placed.raise_()
    else:
        heights = [dock.sizeHint().height() for dock in column]
        window.resizeDocks(column, heights, Qt.Orientation.Vertical)


class _Area(QScrollArea):
    def __init__(self, width: int) -> None:
        super().__init__(widgetResizable=True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setSizePolicy(_PREFERRED, QSizePolicy.Policy.Expanding)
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
        """Ask for the height at which the page needs no scroll bar."""
        page, frame = self.widget(), 2 * self.frameWidth()
        # With room for a bar, as one that is there wraps the notes, and so would stay.
        bar = self.verticalScrollBar().sizeHint().width()
        wrapped = page.heightForWidth(max(self.width(), self._width - 20) - frame - bar)
        return QSize(
            self._width, (wrapped if wrapped > 0 else page.sizeHint().height()) + frame
        )

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        if event.size().width() != event.oldSize().width():  # notes wrap elsewhere
            self.updateGeometry()


class _PinnedArea(_Area):
    def minimumSizeHint(self) -> QSize:
        height = min(self.sizeHint().height(), _MOST_PINNED)
        return QSize(super().minimumSizeHint().width(), height)
