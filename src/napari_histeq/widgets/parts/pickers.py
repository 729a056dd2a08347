"""Controls that choose from a list."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from weakref import ref

from qtpy.QtCore import QEvent, QModelIndex, QObject, QSignalBlocker, Qt
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QCheckBox, QComboBox, QCompleter, QLineEdit, QStyledItemDelegate

from .controls import Control, NumberBox
from .layout import ACCENT

_SEARCHED = Qt.ItemDataRole.UserRole + 1


@dataclass(frozen=True)
class Option:
    """An entry of a `Picker`."""

    label: str
    value: Any
    tooltip: str = ""
    enabled: bool = True
    heading: bool = False


class Picker(Control):
    """One of a list. A value that is not on the list is added, under the name `other`."""

    def __init__(
        self,
        name: str,
        options: Sequence[Option],
        value: Any,
        tooltip: str,
        other: str = "",
    ) -> None:
        self.box = QComboBox(maxVisibleItems=32, minimumContentsLength=8)
        self.box.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self.box.setItemDelegate(QStyledItemDelegate(self.box))  # it heeds colours
        super().__init__(name, value, tooltip, self.box)
        self.other = other
        self._listed: list[Option] = []
        self._just_picked = False
        self.offer(options, value)
        self.box.currentIndexChanged.connect(self._picked)
        self.box.activated.connect(self._picked_again)

    @property
    def choices(self) -> tuple[Any, ...]:
        """The values that can be picked."""
        return tuple(option.value for option in self._listed if option.enabled)

    def offer(self, options: Sequence[Option], value: Any) -> None:
        """Replace the list and the value."""
        self._options = list(options)
        self.display(value)

    def _picked(self, index: int) -> None:
        self._just_picked = True
        if self._listed[index].enabled:
            self.value = self._listed[index].value
        self._show()

    def _picked_again(self) -> None:
        """Pass on a pick of the entry that was on show, which makes a start a choice."""
        if not self._just_picked:
            self.value = self._value
        self._just_picked = False

    def _show(self) -> None:
        listed = self._options
        if not any(option.value == self._value and not option.heading for option in listed):
            listed = [*listed, Option(self.other or str(self._value), self._value)]
        with QSignalBlocker(self.box):
            if listed != self._listed:
                self._listed = listed
                self._fill()
            shown = (
                option.value == self._value and not option.heading for option in listed
            )
            self.box.setCurrentIndex(list(shown).index(True))

    def _fill(self) -> None:
        self.box.clear()
        self.box.addItems([declared.label for declared in self._listed])
        for index, declared in enumerate(self._listed):
            item = self.box.model().item(index)
            item.setToolTip(declared.tooltip)
            item.setData(f"{declared.label} {declared.tooltip}", _SEARCHED)
            item.setEnabled(declared.enabled)
            font = item.font()
            font.setBold(declared.heading)
            font.setItalic(not declared.enabled and not declared.heading)
            item.setFont(font)
            if declared.heading:
                item.setForeground(QColor(ACCENT))
        view = self.box.view()
        view.setMinimumWidth(min(view.sizeHintForColumn(0) + 30, 480))


class SearchPicker(Picker):
    """A long list. A click opens it, and typing narrows it by labels and tooltips."""

    def __init__(self, name: str, tooltip: str) -> None:
        #: What stands in the box. If it does not fit, the value does.
        self.caption = ""
        super().__init__(name, [], None, tooltip)
        self.box.setLineEdit(text := NumberBox())
        self.box.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        text.setStyleSheet("background: transparent; padding: 0; min-width: 0")
        text.setPlaceholderText("Type to search")
        self.search = QCompleter(self.box.model(), self.box, maxVisibleItems=24)
        self.search.setCompletionRole(_SEARCHED)
        self.search.setFilterMode(Qt.MatchFlag.MatchContains)
        self.search.setCaseSensitivity(Qt.CaseSensitivity.CaseInsensitive)
        self.search.popup().setParent(self.box, Qt.WindowType.Popup)
        self.search.popup().setItemDelegate(QStyledItemDelegate(self.box))
        self.box.setCompleter(None)  # it would write the tooltip into the box
        self.search.setWidget(text)
        self.search.activated[QModelIndex].connect(self._found)
        text.textEdited.connect(self._narrow)
        watcher = _SearchWatch(self.box, self)
        for part in (text, self.search.popup()):
            part.installEventFilter(watcher)

    def open_search(self) -> None:
        """Show the whole list, with the box empty to type in."""
        self.box.lineEdit().clear()
        self._narrow("")

    def close_search(self) -> None:
        """Show the value again."""
        self.box.lineEdit().setModified(False)
        self._show()

    def _narrow(self, text: str) -> None:
        popup = self.search.popup()
        self.box.lineEdit().setModified(True)
        self.search.setCompletionPrefix(text)
        colours = self.box.palette()  # napari's theme has no rule for such a list
        popup.setStyleSheet(
            f"QListView {{ background: {colours.button().color().name()};"
            f"color: {colours.text().color().name()} }}"
        )
        place = self.box.rect().translated(-self.box.lineEdit().pos())
        place.setLeft(min(place.left(), place.right() - self.box.view().minimumWidth()))
        self.search.complete(place)  # it ends where the box does, and so on the screen
        model = self.search.completionModel()
        rows = (model.index(row, 0) for row in range(model.rowCount()))
        usable = [row for row in rows if row.flags() & Qt.ItemFlag.ItemIsEnabled]
        if text and usable:  # for Return to take: a name that begins so comes first
            named = [row for row in usable if row.data().startswith(text.lower())]
            popup.setCurrentIndex(min(named, key=_name_length, default=usable[0]))

    def _found(self, index: QModelIndex) -> None:
        option = self._listed[self.search.completionModel().mapToSource(index).row()]
        self.close_search()
        if option.enabled:
            self.value = option.value

    def _show(self) -> None:
        text = self.box.lineEdit()
        if text is None or not text.isModified():
            super()._show()
        if text is not None and not text.isModified():
            label = self.caption or self.box.itemText(self.box.currentIndex())
            fits = text.fontMetrics().horizontalAdvance(label) < text.width() - 4
            text.setText(label if fits else str(self._value))
            text.setCursorPosition(0)


def _name_length(row: QModelIndex) -> int:
    return len(row.data().split()[0])


class _SearchWatch(QObject):
    def __init__(self, parent: QComboBox, picker: SearchPicker) -> None:
        super().__init__(parent)
        self._picker = ref(picker)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if (picker := self._picker()) is None:
            return False
        kind, types, search = event.type(), QEvent.Type, picker.search
        if kind == types.MouseButtonRelease and isinstance(watched, QLineEdit):
            picker.open_search()
        elif kind == types.Resize and watched is not search.popup():
            picker.close_search()
        elif kind in (types.Hide, types.FocusOut):
            # A list that closes as nothing matches leaves the text to be corrected.
            ended = (
                search.completionCount()
                if kind == types.Hide
                else not search.popup().isVisible()
            )
            if ended:
                picker.close_search()
        return False


class Ticks(Control):
    """Any of a few options, as a tuple."""

    def __init__(self, name: str, tooltip: str) -> None:
        super().__init__(name, (), tooltip)
        self._boxes: dict[Any, QCheckBox] = {}
        self._options: Sequence[Option] = ()

    def offer(self, options: Sequence[Option], value: tuple[Any, ...]) -> None:
        """Replace the options and the value."""
        if options != self._options:
            self._fill(options)
        self.display(value)

    def _fill(self, options: Sequence[Option]) -> None:
        for box in self._boxes.values():
            box.hide()
            box.deleteLater()
        self._options = options
        self._boxes = {
            option.value: QCheckBox(option.label.replace("&", "&&")) for option in options
        }
        for box in self._boxes.values():
            self.native.layout().addWidget(box)
            box.toggled.connect(self._ticked)

    def _ticked(self) -> None:
        self.value = tuple(value for value, box in self._boxes.items() if box.isChecked())

    def _show(self) -> None:
        for value, box in self._boxes.items():
            with QSignalBlocker(box):
                box.setChecked(value in self._value)
