"""Magicgui controls whose values are those of the Python API."""

import math
from contextlib import suppress
from numbers import Real
from typing import Any

from magicgui.widgets.bases import ValuedContainerWidget
from psygnal import Signal
from qtpy.QtCore import QEvent, QObject, QSignalBlocker, Qt
from qtpy.QtGui import QKeyEvent
from qtpy.QtWidgets import (
    QCheckBox,
    QComboBox,
    QLineEdit,
    QPushButton,
    QSlider,
    QWidget,
)

from ...core.methods.parameters import Number
from ...viewer.workarounds import unwrapped

_POSITIONS = 200


class Control(ValuedContainerWidget[Any]):
    """A value of the model, shown by a row of Qt widgets."""

    #: The user or a script has given it a value, which may be the one that it had.
    assigned = Signal(object)

    def __init__(self, name: str, value: Any, tooltip: str, *parts: QWidget) -> None:
        super().__init__(name=name, tooltip=tooltip, layout="horizontal", labels=False)
        self._value = value
        self.margins = (0, 0, 0, 0)
        self.native.layout().setSpacing(4)
        for part in parts:
            self.native.layout().addWidget(part)
            if isinstance(part, QSlider | QComboBox):
                part.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
                part.installEventFilter(_Guard(part))

    def __bool__(self) -> bool:
        return True  # a magicgui container counts as false while it is empty

    def get_value(self) -> Any:
        return self._value

    def set_value(self, value: Any) -> None:
        self.assigned.emit(unwrapped(value))

    def display(self, value: Any) -> None:
        """Show what the model holds."""
        old, self._value = self._value, value
        self._show()
        if old != value:
            self.changed.emit(value)

    def _show(self) -> None:
        raise NotImplementedError


class Slider(Control):
    """A slider over the useful values, a box that takes any, and a reset.

    Text that is no number is passed on as it is, for the method to refuse.
    """

    #: The handle was taken hold of, or let go.
    held = Signal(bool)
    #: The handle was moved to a value. This takes the place of `assigned`.
    slid = Signal(object)

    def __init__(
        self, name: str, parameter: Number, value: Any, automatic: str = "auto"
    ) -> None:
        self.slider, self.text = QSlider(Qt.Orientation.Horizontal), NumberBox()
        self.auto, self.reset = QCheckBox(automatic), QPushButton("↺")
        self._parameter, self._ceiling = parameter, math.inf
        self._stops = self._list_stops(math.inf)
        #: What stands in the box while the value is automatic.
        self._chosen = parameter.sweep[0]
        tooltip = f"{parameter.help}\nThe box takes {parameter.describe()}."
        parts = self.slider, self.text, self.auto, self.reset
        super().__init__(
            name, value, tooltip.replace("None for automatic", automatic), *parts
        )
        self.auto.setVisible(parameter.default is None)
        self.text.setFixedWidth(84 if isinstance(parameter.default, tuple) else 52)
        self.reset.setStyleSheet("min-width: 14px; padding: 2px")
        self.reset.setToolTip(f"Reset to {_text(parameter.default)}")
        self._show()
        self.slider.valueChanged.connect(self._slid)
        self.slider.sliderPressed.connect(self._on_handle)
        self.slider.sliderReleased.connect(self._on_handle)
        self.text.editingFinished.connect(self._typed)
        self.auto.toggled.connect(self._toggled)
        self.reset.clicked.connect(self._reset)

    def describe(self, value: Any, ceiling: float, chosen: float | None) -> None:
        """Show a value, the most that it can be, and what the automatic one came to."""
        if ceiling != self._ceiling:
            self._ceiling, self._stops = ceiling, self._list_stops(ceiling)
        self._chosen = chosen or self._chosen
        self.display(value)

    def _on_handle(self) -> None:
        self.held.emit(self.slider.isSliderDown())

    def _list_stops(self, ceiling: float) -> list[float]:
        """List the value at each position of the slider."""
        declared = self._parameter
        lo, hi = declared.sweep[0], min(declared.sweep[-1], ceiling)
        if declared.integer and not declared.log:
            return list(range(int(lo), int(hi) + 1, 2 if declared.odd else 1))
        shares = (at / _POSITIONS for at in range(_POSITIONS + 1))
        stops = (
            lo * (hi / lo) ** s if declared.log else lo + (hi - lo) * s for s in shares
        )
        return [round(stop) if declared.integer else float(f"{stop:.3g}") for stop in stops]

    def _slid(self, position: int) -> None:
        self.slid.emit(self._stops[position])

    def _toggled(self, automatic: bool) -> None:
        self.set_value(None if automatic else self._chosen)

    def _reset(self) -> None:
        self.value = self._parameter.default

    def _typed(self) -> None:
        if self.text.take_edit():
            self.value = parse(self.text.text(), self._parameter.several)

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
        self.text.display(_text(shown))
        self.reset.setEnabled(self._value != self._parameter.default)


class Threshold(Control):
    """A number that can be switched off, and is None then."""

    def __init__(self, name: str, caption: str, tooltip: str) -> None:
        self.tick, self.text = QCheckBox(caption), NumberBox()
        super().__init__(name, None, tooltip, self.tick, self.text)
        self.text.display("0")
        self._show()
        self.tick.toggled.connect(self._edited)
        self.text.editingFinished.connect(self._edited)

    def propose(self, value: float) -> None:
        """Fill in the number that switching on will give."""
        if self._value is None:
            self.text.display(_text(value))

    def _edited(self) -> None:
        self.text.take_edit()
        self.value = parse(self.text.text()) if self.tick.isChecked() else None

    def _show(self) -> None:
        with QSignalBlocker(self.tick), QSignalBlocker(self.text):
            self.tick.setChecked(self._value is not None)
            self.text.setEnabled(self._value is not None)
            if self._value is not None:
                self.text.display(_text(self._value))


class Tick(Control):
    """On or off."""

    def __init__(self, name: str, caption: str, tooltip: str) -> None:
        self.box = QCheckBox(caption)
        super().__init__(name, False, tooltip, self.box)
        self.box.toggled.connect(self.set_value)

    def _show(self) -> None:
        with QSignalBlocker(self.box):
            self.box.setChecked(bool(self._value))


class NumberBox(QLineEdit):
    """A narrow box. While nothing is being typed, undo and redo are the dock's."""

    def __init__(self) -> None:
        super().__init__()
        self.setStyleSheet("min-width: 0")
        self._displayed = ""

    def display(self, text: str) -> None:
        """Show a text, unless the user is typing another."""
        if not (self.hasFocus() and self.isModified()) and text != self.text():
            self.setText(text)
            self.setCursorPosition(0)
        self._displayed = text

    def take_edit(self) -> bool:
        """Tell whether the text is no longer the one displayed, and end the typing."""
        self.setModified(False)
        return bool(self.text() != self._displayed)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if history_step(event) and not self.isModified():
            event.ignore()
        else:
            super().keyPressEvent(event)


def history_step(event: QKeyEvent) -> int:
    """Return -1 for the keys of undo, 1 for those of redo on any system, and else 0."""
    keys = event.modifiers()
    if not keys & Qt.KeyboardModifier.ControlModifier:  # Qt gives this for Command on a Mac
        return 0
    if event.key() == Qt.Key.Key_Z:
        return 1 if keys & Qt.KeyboardModifier.ShiftModifier else -1
    return int(event.key() == Qt.Key.Key_Y)


class _Guard(QObject):
    """Leaves the dock the keys of undo and redo, and the wheel unless it has the focus."""

    def eventFilter(self, watched: QWidget, event: QEvent) -> bool:
        scrolls = event.type() == QEvent.Type.Wheel and not watched.hasFocus()
        if scrolls or (event.type() == QEvent.Type.KeyPress and history_step(event)):
            event.ignore()
            return True
        return False


def _number(value: Any) -> bool:
    return isinstance(value, Real) and not math.isnan(value)


def _text(value: Any) -> str:
    if isinstance(value, tuple | list):
        return ", ".join(map(_text, value))
    return "auto" if value is None else str(value).removesuffix(".0")


def parse(text: str, several: bool = False) -> Any:
    """Read a number, or `several`. Text that is none comes back as it is."""
    text = text.strip().lower().replace("−", "-")
    if several and "," in text:
        return tuple(parse(part) for part in text.split(","))
    for convert in (int, float):
        with suppress(ValueError):
            return convert(text.replace(",", "."))
    return None if text in ("auto", "") else text
