"""Rows, folds and notes."""

import html
from collections.abc import Callable, Iterator
from typing import Any

from magicgui.widgets import Container, Widget
from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QHBoxLayout,
    QLabel,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

_LABEL_WIDTH = 103
#: Readable on napari's dark and light backgrounds alike.
ACCENT, WARNING, GRAY = "#3d95e0", "#e0673a", "#8a919c"


class Column(Container[Widget]):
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

    def add_row(self, label: str, control: Widget | QWidget) -> "Column":
        """Add a control behind a label, and return the row."""
        row, caption = Column("horizontal"), QLabel(label)
        caption.setFixedWidth(_LABEL_WIDTH)
        caption.setWordWrap(True)
        if isinstance(control, Widget):
            caption.setToolTip(control.tooltip or "")
            control.label = label
        row.add(caption)
        row.add(control, stretch=1)
        self.add(row)
        return row

    def refresh(self) -> None:
        """Show what the model holds now."""
        for part in self:
            if isinstance(part, Column):
                part.refresh()

    def set_shown(self, shown: bool) -> None:
        """Show or hide it. magicgui's own way goes through all that it holds."""
        if self.native.isHidden() == shown and (not shown or self.native.parent()):
            self.native.setVisible(shown)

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

    def __init__(self, title: str, *beside: QWidget) -> None:
        super().__init__()
        self._title, self.content = title, Column()
        self.heading = QPushButton(checkable=True)
        self.heading.setStyleSheet(
            "QPushButton { text-align: left; background: transparent; padding: 1px 0 }"
        )
        self.add(row := side_by_side(self.heading, *beside), self.content)
        row.layout().setStretch(0, 1)
        self.heading.toggled.connect(self._show)
        self._show(False)

    def set_title(self, title: str) -> None:
        """Change the heading."""
        self._title = title
        self._show(self.heading.isChecked())

    def _show(self, opened: bool) -> None:
        self.heading.setText(f"{'▾' if opened else '▸'} {self._title}")
        self.content.native.setHidden(not opened)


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
        self.sentence, self.link = text, link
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
        if self.link:
            self.link[1]()


def side_by_side(*parts: QWidget) -> QWidget:
    """Put Qt widgets in a row."""
    row = QWidget()
    layout = QHBoxLayout(row)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for part in parts:
        layout.addWidget(part)
    return row


def fill_with_view(
    parent: QWidget, choices: dict[str, QWidget], view: QWidget, caption: QWidget
) -> None:
    """Lay out a row of labelled choices, a view that takes the room, and its caption."""
    row = side_by_side()
    for label, choice in choices.items():
        row.layout().addWidget(QLabel(label))
        row.layout().addWidget(choice, 1)
    layout = QVBoxLayout(parent)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(3)
    layout.addWidget(row)
    layout.addWidget(view, 1)
    layout.addWidget(caption)
