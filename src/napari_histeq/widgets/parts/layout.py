"""Rows, folds and notes, and the dock that holds them."""

import html
from collections.abc import Callable, Iterator
from typing import Any

from magicgui.widgets import Container, Widget
from qtpy.QtCore import QEvent, QObject, QSize, Qt
from qtpy.QtWidgets import (
    QFrame,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from .canvas import CanvasGuard

_LABEL_WIDTH = 80
#: Readable on napari's dark and light backgrounds alike.
ACCENT, WARNING = "#3d95e0", "#e0673a"


class Column(Container):
    """A container in which controls are found by name, however deep they lie."""

    def __init__(self, layout: str = "vertical") -> None:
        super().__init__(layout=layout, labels=False)
        self.margins = (0, 0, 0, 0)
        self.native.layout().setSpacing(3)

    def add(self, *parts: Widget | QWidget, stretch: int = 0) -> None:
        """Add magicgui and Qt widgets at the end."""
        for part in parts:
            if isinstance(part, Widget):
                self.append(part)
            self.native.layout().addWidget(getattr(part, "native", part), stretch)

    def add_stretch(self) -> None:
        """Let empty space take up the spare height."""
        self.native.layout().addStretch(1)

    def add_row(self, label: str, control: Widget) -> Widget:
        """Add a control behind a label, and return the row."""
        row, caption = Column("horizontal"), QLabel(label)
        caption.setFixedWidth(_LABEL_WIDTH)
        caption.setWordWrap(True)
        caption.setToolTip(control.tooltip or "")
        control.label = label
        row.add(caption)
        row.add(control, stretch=1)
        self.add(row)
        return row

    def discard_all(self) -> None:
        """Delete the magicgui widgets that it holds."""
        for part in list(self):
            self.remove(part)
            part.native.deleteLater()

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_"):
            for control in self._controls():
                if control.name == name:
                    return control
        return object.__getattribute__(self, name)

    def _controls(self) -> Iterator[Widget]:
        for part in self:
            yield from part._controls() if isinstance(part, Column) else [part]


class Fold(Column):
    """A heading that shows and hides its `content`."""

    def __init__(self, title: str) -> None:
        super().__init__()
        self._title, self.content = title, Column()
        self.heading = QPushButton(checkable=True)
        self.heading.setStyleSheet(
            "QPushButton { text-align: left; background: transparent; padding: 1px 0 }"
        )
        self.add(self.heading, self.content)
        self.heading.toggled.connect(self._show)
        self._show(False)

    def _show(self, opened: bool) -> None:
        self.heading.setText(f"{'▾' if opened else '▸'} {self._title}")
        self.content.visible = opened


class Note(QLabel):
    """A sentence, perhaps with a link that does something. It is hidden while empty."""

    def __init__(self) -> None:
        super().__init__()
        self.setWordWrap(True)
        self.setTextFormat(Qt.TextFormat.RichText)
        self.setMinimumWidth(1)  # a long path must not widen the dock
        self.linkActivated.connect(self.follow)
        self.say("")

    def say(
        self,
        text: str,
        warning: bool = False,
        link: tuple[str, Callable[[], object]] | None = None,
    ) -> None:
        """Show plain text."""
        self.sentence, self._link = text, link
        shown = html.escape(text)
        if warning:
            shown = f'<span style="color: {WARNING}">{shown}</span>'
        if link:
            shown += f' <a href="#" style="color: {ACCENT}">{html.escape(link[0])}</a>'
        self.setText(shown)
        self.setHidden(not (text or link))

    def warn(self, text: str) -> None:
        """Show a refusal."""
        self.say(text, warning=True)

    def follow(self, *_: object) -> None:
        """Do what the link offers."""
        if self._link:
            self._link[1]()


class Dock(Column):
    """A `page` that scrolls above a fixed `footer`. It sleeps while it is closed.

    napari sends a closed dock no close event: it only hides it, or takes it out.
    """

    def __init__(self, viewer: Any, width: int = 372) -> None:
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
        self.native.installEventFilter(_Visibility(self.native, self._set_awake))

    def wake(self) -> None:
        """Catch up with the viewer."""

    def sleep(self) -> None:
        """Stop working."""

    def _set_awake(self, awake: bool) -> None:
        if awake != self.awake:
            self.awake = awake
            (self.wake if awake else self.sleep)()


def side_by_side(*parts: QWidget) -> QWidget:
    """Put Qt widgets in a row."""
    row = QWidget()
    layout = QHBoxLayout(row)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for part in parts:
        layout.addWidget(part)
    return row


class _Area(QScrollArea):
    def __init__(self, width: int) -> None:
        super().__init__(widgetResizable=True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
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
