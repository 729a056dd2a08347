"""Asking for files, and for a few words."""

import html
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QFormLayout,
    QInputDialog,
    QLineEdit,
    QMessageBox,
    QWidget,
)

from ...core.errors import HistEqError
from ...files import writing
from ...files.names import printable
from .layout import Note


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


class TextsDialog(QDialog):
    """Asks for a few texts, and stays open while `apply` refuses the changed ones."""

    def __init__(
        self,
        parent: QWidget,
        title: str,
        fields: Mapping[str, tuple[str, str, str]],
        apply: Callable[[dict[str, str]], object],
    ) -> None:
        """Each field has a label, its text, and an example for when that is empty."""
        super().__init__(parent, windowTitle=title, modal=True, minimumWidth=420)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._fields, self._apply, self.note = fields, apply, Note()
        self.boxes, form = {}, QFormLayout(self)
        for key, (label, text, example) in fields.items():
            self.boxes[key] = QLineEdit(text, placeholderText=example)
            form.addRow(label, self.boxes[key])
        kinds = QDialogButtonBox.StandardButton
        form.addRow(self.note)
        form.addRow(buttons := QDialogButtonBox(kinds.Ok | kinds.Cancel))
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)

    def accept(self) -> None:
        texts = {key: box.text().strip() for key, box in self.boxes.items()}
        try:
            self._apply({k: t for k, t in texts.items() if t and t != self._fields[k][1]})
        except HistEqError as error:
            self.note.warn(str(error))
        else:
            super().accept()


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
    """Ask for a name. One with no ending gets the chosen kind's; another is refused."""
    proposed = re.sub(r'[\\/:*?"<>|\x00-\x1f]', "_", stem)
    name, kind = QFileDialog.getSaveFileName(parent, title, proposed, ";;".join(kinds))
    if not name:
        return None
    if name.lower().endswith(_endings(" ".join(kinds))):
        return Path(name)
    if re.fullmatch(r"\.[a-z][a-z0-9]{1,3}", Path(name).suffix.lower()):
        offered = ", ".join(_endings(" ".join(kinds)))
        raise HistEqError(
            f"{title} does not write {printable(Path(name).suffix)} files. Choose from: "
            f"{offered}. Data, pictures and movies each have an entry in Save and load."
        )
    path = Path(name + _endings(kind or kinds[0])[0])
    if path.exists():  # the dialog has not asked about this name
        question = literal(f"{path.name} exists. Replace it?")
        answer = QMessageBox.question(parent, title, question)
        if answer != QMessageBox.StandardButton.Yes:
            return None
    return path


def _endings(kind: str) -> tuple[str, ...]:
    return tuple(re.findall(r"\*([.\w]+)", kind))
