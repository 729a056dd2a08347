"""The files that were opened last. They are remembered from one day to the next."""

import os
from pathlib import Path

from qtpy.QtCore import QSettings

_MOST = 10


def files() -> list[Path]:
    """List them, the latest first."""
    return [Path(name) for name in _settings().value("recent", [], list) or []]


def add(path: str | Path | None) -> None:
    """Put a file or a folder at the top of the list."""
    if path and os.path.exists(path):  # noqa: PTH110 (a reader may take any text as a path)
        listed = dict.fromkeys([Path(path).absolute(), *files()])
        _settings().setValue("recent", list(map(str, listed))[:_MOST])


def _settings() -> QSettings:
    scope = QSettings.Scope.UserScope
    return QSettings(QSettings.Format.IniFormat, scope, "napari-histeq", "recent")
