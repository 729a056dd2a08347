"""Buttons that hold on to what they do.

PySide never frees a lambda that is connected to a signal, nor the dock that it refers
to. So Qt's signals are connected to methods only, here and in all other widgets.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from qtpy.QtCore import Qt
from qtpy.QtGui import QAction
from qtpy.QtWidgets import QMenu, QPushButton

from ...files.names import printable
from .layout import ACCENT

Action = Callable[[], object]
#: napari would dim the headings, and draw nothing for a box that is not ticked.
_MENU_STYLE = (
    f"QMenu::item:disabled {{ color: {ACCENT} }}"
    "QMenu::item { padding: 4px 18px 4px 12px }"
    f"QMenu::item:selected {{ background: {ACCENT}; color: white }}"
    "QMenu::indicator { width: 10px; height: 10px; left: 5px; border: 1px solid gray }"
    f"QMenu::indicator:checked {{ background: {ACCENT} }}"
)


class Button(QPushButton):
    """Calls `action` when it is clicked."""

    def __init__(self, text: str, tooltip: str, action: Action) -> None:
        super().__init__(text, toolTip=tooltip)
        self._action = action
        self.clicked.connect(self._act)

    def _act(self) -> None:
        self._action()


@dataclass(frozen=True)
class Entry:
    """A line of a menu. With no action it is a heading, and with no text a separator."""

    text: str = ""
    action: Action | None = field(default=None, compare=False)
    checked: bool | None = None


class MenuButton(QPushButton):
    """Offers actions, and hands the one that is chosen to `run`."""

    def __init__(
        self,
        text: str,
        tooltip: str,
        run: Callable[[Action], object],
        entries: Sequence[Entry] = (),
    ) -> None:
        super().__init__(text, toolTip=tooltip)
        self._run, self._entries = run, []  # type: ignore[var-annotated]
        self.setMenu(menu := QMenu(self))
        menu.setStyleSheet(_MENU_STYLE)
        menu.triggered.connect(self._act)
        menu.aboutToHide.connect(self._unhover)
        self.offer(entries)

    def offer(self, entries: Sequence[Entry]) -> None:
        """Replace the entries."""
        old, self._entries, menu = self._entries, list(entries), self.menu()
        if self._entries != old:
            for line in menu.actions():
                menu.removeAction(line)
                line.deleteLater()
            for at, entry in enumerate(entries):
                line = menu.addAction(printable(entry.text).replace("&", "&&"))
                line.setData(at)
                line.setSeparator(not entry.text)
                line.setEnabled(entry.action is not None)
                line.setCheckable(entry.checked is not None)
                line.setChecked(bool(entry.checked))

    def _unhover(self) -> None:
        """Qt sends no leave event while a menu is open, and the button would stay lit."""
        self.setAttribute(Qt.WidgetAttribute.WA_UnderMouse, False)

    def _act(self, line: QAction) -> None:
        entry = self._entries[line.data()]
        line.setChecked(bool(entry.checked))  # until the model says otherwise
        if entry.action:
            self._run(entry.action)
