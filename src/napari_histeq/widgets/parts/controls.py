"""Magicgui controls whose values are those of the Python API."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any

from magicgui.widgets.bases import ValuedContainerWidget
from psygnal import Signal
from qtpy.QtCore import QEvent, QObject, QSignalBlocker, Qt
from qtpy.QtGui import QColor
from qtpy.QtWidgets import (
    QCheckBox,
    QComboBox,
    QLineEdit,
    QPushButton,
    QSlider,
    QStyledItemDelegate,
    QWidget,
)

from ...core.methods.parameters import Number
from .layout import ACCENT

_POSITIONS = 200


class Control(ValuedContainerWidget):
    """A value that is held in Python, and shown by a row of Qt widgets."""

    #: It was given a value, which may be the one that it had.
    assigned = Signal()

    def __init__(self, name: str, value: Any, tooltip: str, *parts: QWidget) -> None:
        super().__init__(name=name, tooltip=tooltip, layout="horizontal", labels=False)
        self._value = value
        self.margins = (0, 0, 0, 0)
        self.native.layout().setSpacing(4)
        for part in parts:
            self.native.layout().addWidget(part)
            if isinstance(part, QSlider | QComboBox):
                part.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
                part.installEventFilter(_WheelGuard(part))

    def __bool__(self) -> bool:
        return True  # a magicgui container counts as false while it is empty

    def get_value(self) -> Any:
        return self._value

    def set_value(self, value: Any) -> None:
        old, self._value = self._value, value
        self._show()
        if old != value:
            self.changed.emit(value)
        self.assigned.emit()

    def _show(self) -> None:
        raise NotImplementedError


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
        self.offer(options)
        self.box.currentIndexChanged.connect(self._picked)

    @property
    def choices(self) -> tuple[Any, ...]:
        """The values that can be picked."""
        return tuple(option.value for option in self._listed if option.enabled)

    def offer(self, options: Sequence[Option]) -> None:
        """Replace the list, keeping the value."""
        self._options = list(options)
        self._show()

    def _picked(self, index: int) -> None:
        self.value = self._listed[index].value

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
            item.setEnabled(declared.enabled)
            font = item.font()
            font.setBold(declared.heading)
            font.setItalic(not declared.enabled and not declared.heading)
            item.setFont(font)
            if declared.heading:
                item.setForeground(QColor(ACCENT))
        view = self.box.view()
        view.setMinimumWidth(min(view.sizeHintForColumn(0) + 30, 480))


class Slider(Control):
    """A slider over the useful values, a box that takes any, and a reset.

    Text that is no number becomes the value as it is, for the method to refuse.
    """

    def __init__(
        self, name: str, parameter: Number, value: Any, automatic: str = "auto"
    ) -> None:
        self.slider, self.text = QSlider(Qt.Orientation.Horizontal), QLineEdit()
        self.auto, self.reset = QCheckBox(automatic), QPushButton("↺")
        self._parameter, self._ceiling = parameter, math.inf
        #: What stands in the box while the value is automatic.
        self._chosen = parameter.sweep[0]
        tooltip = f"{parameter.help}\nThe box takes {parameter.describe()}."
        parts = self.slider, self.text, self.auto, self.reset
        super().__init__(
            name, value, tooltip.replace("None for automatic", automatic), *parts
        )
        self.auto.setVisible(parameter.default is None)
        self.text.setFixedWidth(84 if isinstance(parameter.default, tuple) else 52)
        self.text.setStyleSheet("min-width: 0")
        self.reset.setStyleSheet("min-width: 14px; max-width: 14px; padding: 2px")
        self.reset.setToolTip(f"Reset to {_text(parameter.default)}")
        self._show()
        self.slider.valueChanged.connect(self._slid)
        self.text.editingFinished.connect(self._typed)
        self.auto.toggled.connect(self._toggled)
        self.reset.clicked.connect(self._reset)

    def set_value(self, value: Any) -> None:
        super().set_value(min(value, self._ceiling) if _number(value) else value)

    def cap(self, ceiling: float) -> None:
        """Keep the value at or below a ceiling."""
        if ceiling != self._ceiling:
            self._ceiling = ceiling
            self.set_value(self._value)

    def show_chosen(self, chosen: float) -> None:
        """Show the value that the automatic choice came to."""
        self._chosen = chosen
        if not (self.text.hasFocus() and self.text.isModified()):
            self._show()

    @property
    def _stops(self) -> list[float]:
        """The value at each position of the slider."""
        declared = self._parameter
        lo, hi = declared.sweep[0], min(declared.sweep[-1], self._ceiling)
        if declared.integer and not declared.log:
            return list(range(int(lo), int(hi) + 1, 1 + declared.odd))
        shares = (at / _POSITIONS for at in range(_POSITIONS + 1))
        stops = (
            lo * (hi / lo) ** s if declared.log else lo + (hi - lo) * s for s in shares
        )
        return [round(stop) if declared.integer else float(f"{stop:.3g}") for stop in stops]

    def _slid(self, position: int) -> None:
        self.value = self._stops[position]

    def _toggled(self, automatic: bool) -> None:
        self.set_value(None if automatic else self._chosen)

    def _reset(self) -> None:
        self.value = self._parameter.default

    def _typed(self) -> None:
        if self.text.text() != _text(self._shown):
            self.value = _parse(self.text.text(), self._parameter.several)

    @property
    def _shown(self) -> Any:
        return self._chosen if self._value is None else self._value

    def _show(self) -> None:
        stops, shown = self._stops, self._shown
        with QSignalBlocker(self.slider), QSignalBlocker(self.auto):
            self.slider.setRange(0, len(stops) - 1)
            self.slider.setPageStep(max(len(stops) // 10, 1))
            if _number(shown) and stops[self.slider.value()] != shown:
                gaps = [abs(stop - min(shown, stops[-1])) for stop in stops]
                self.slider.setValue(gaps.index(min(gaps)))
            self.auto.setChecked(self._value is None)
        self.text.setText(_text(shown))
        self.text.setCursorPosition(0)
        self.reset.setEnabled(self._value != self._parameter.default)


class Threshold(Control):
    """A number that can be switched off, and is None then."""

    def __init__(self, name: str, caption: str, tooltip: str) -> None:
        self.tick, self.text = QCheckBox(caption), QLineEdit("0")
        super().__init__(name, None, tooltip, self.tick, self.text)
        self.text.setStyleSheet("min-width: 40px")
        self._show()
        self.tick.toggled.connect(self._edited)
        self.text.editingFinished.connect(self._edited)

    def propose(self, value: float) -> None:
        """Fill in the number that switching on will give."""
        if self._value is None:
            self.text.setText(_text(value))

    def _edited(self) -> None:
        self.value = _parse(self.text.text(), False) if self.tick.isChecked() else None

    def _show(self) -> None:
        with QSignalBlocker(self.tick), QSignalBlocker(self.text):
            self.tick.setChecked(self._value is not None)
            self.text.setEnabled(self._value is not None)
            if self._value is not None:
                self.text.setText(_text(self._value))


class Ticks(Control):
    """Any of a few options, as a tuple."""

    def __init__(self, name: str, tooltip: str) -> None:
        super().__init__(name, (), tooltip)
        self._boxes: dict[Any, QCheckBox] = {}
        self._options: Sequence[Option] = ()

    def offer(self, options: Sequence[Option]) -> None:
        """Replace the options, keeping the value."""
        if options == self._options:
            return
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
        self._show()

    def _ticked(self) -> None:
        self.value = tuple(value for value, box in self._boxes.items() if box.isChecked())

    def _show(self) -> None:
        for value, box in self._boxes.items():
            with QSignalBlocker(box):
                box.setChecked(value in self._value)


class _WheelGuard(QObject):
    """Lets the wheel scroll the dock, and turn only a control that has the focus."""

    def eventFilter(self, watched: QWidget, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Wheel and not watched.hasFocus():
            event.ignore()
            return True
        return False


def _number(value: Any) -> bool:
    return isinstance(value, Real) and not math.isnan(value)


def _text(value: Any) -> str:
    if isinstance(value, tuple | list):
        return ", ".join(map(_text, value))
    return "auto" if value is None else str(value).removesuffix(".0")


def _parse(text: str, several: bool) -> Any:
    text = text.strip().lower().replace("−", "-")
    if several and "," in text:
        return tuple(_parse(part, False) for part in text.split(","))
    for convert in (int, float):
        with suppress(ValueError):
            return convert(text.replace(",", "."))
    return None if text in ("auto", "") else text
