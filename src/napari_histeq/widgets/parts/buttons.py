"""Buttons that hold on to what they do.

PySide never frees a lambda that is connected to a signal, nor the dock that it refers
to. So Qt's signals are connected to methods only, here and in all other widgets.
"""

from collections.abc import Callable

from qtpy.QtGui import QAction
from qtpy.QtWidgets import QMenu, QPushButton

from ...core.errors import HistEqError
from .layout import Note

Action = Callable[[], object]


class Button(QPushButton):
    """Calls `action` when it is clicked."""

    def __init__(self, text: str, tooltip: str, action: Action) -> None:
        super().__init__(text, toolTip=tooltip)
        self._action = action
        self.clicked.connect(self._act)

    def _act(self) -> None:
        self._action()


class MenuButton(QPushButton):
    """Offers actions by their texts. One that is refused says why in `status`."""

    def __init__(
        self, text: str, tooltip: str, actions: dict[str, Action], status: Note
    ) -> None:
        super().__init__(text, toolTip=tooltip)
        self._actions, self.status = actions, status
        menu = QMenu(self)
        for label in actions:
            menu.addAction(label).setData(label)
        menu.triggered.connect(self._act)
        self.setMenu(menu)

    def _act(self, entry: QAction) -> None:
        try:
            self._actions[entry.data()]()
        except HistEqError as error:
            self.status.warn(str(error))
