"""Asking for files."""

import html
import re
from collections.abc import Sequence
from pathlib import Path

from qtpy.QtWidgets import QFileDialog, QInputDialog, QMessageBox, QWidget

from ...files import writing
from ...files.names import printable


def ask_open(parent: QWidget, title: str, kinds: str) -> Path | None:
    """Ask for a file to read."""
    name, _ = QFileDialog.getOpenFileName(parent, title, "", kinds)
    return Path(name) if name else None


def ask_files(parent: QWidget, title: str) -> list[Path]:
    """Ask for any number of files to read."""
    return [Path(name) for name in QFileDialog.getOpenFileNames(parent, title)[0]]


def ask_folder(parent: QWidget, title: str) -> Path | None:
    """Ask for a folder."""
    name = QFileDialog.getExistingDirectory(parent, title)
    return Path(name) if name else None


def ask_choice(parent: QWidget, title: str, text: str, items: Sequence[str]) -> int | None:
    """Ask for one of several distinct items, and return its position."""
    shown = list(map(printable, items))
    item, accepted = QInputDialog.getItem(parent, title, literal(text), shown, 0, False)
    return shown.index(item) if accepted else None


def literal(text: object) -> str:
    """Return rich text that shows as `text`, for wherever Qt would guess at markup."""
    return f"<qt>{html.escape(printable(text))}</qt>"


def ask_save(
    parent: QWidget, inputs: list[Path], title: str, stem: str, kinds: list[str]
) -> Path | None:
    """Ask where to write, and refuse to write over one of the inputs."""
    path = _ask_name(parent, title, stem, kinds)
    writing.protect(inputs, [path] if path else [])
    return path


def _ask_name(parent: QWidget, title: str, stem: str, kinds: list[str]) -> Path | None:
    """Ask for a name; one with none of the endings gets the chosen kind's."""
    proposed = re.sub(r'[\\/:*?"<>|\x00-\x1f]', "_", stem)
    name, kind = QFileDialog.getSaveFileName(parent, title, proposed, ";;".join(kinds))
    if not name:
        return None
    if name.lower().endswith(_endings(" ".join(kinds))):
        return Path(name)
    path = Path(name + _endings(kind or kinds[0])[0])
    if path.exists():  # the dialog has not asked about this name
        question = literal(f"{path.name} exists. Replace it?")
        answer = QMessageBox.question(parent, title, question)
        if answer != QMessageBox.StandardButton.Yes:
            return None
    return path


def _endings(kind: str) -> tuple[str, ...]:
    return tuple(re.findall(r"\*([.\w]+)", kind))
