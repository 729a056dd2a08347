"""Doing something a moment later."""

from collections.abc import Callable

from qtpy.QtCore import QObject, QTimer


class Pause(QTimer):
    """Calls `then` once, a while after the latest `start`, unless its parent has gone."""

    def __init__(
        self, parent: QObject, milliseconds: int, then: Callable[[], None]
    ) -> None:
        super().__init__(parent, singleShot=True, interval=milliseconds)
        self.timeout.connect(then)
