"""The measures of the view, before and after."""

import html
import math
from collections.abc import Sequence

from qtpy.QtCore import Qt
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QCheckBox, QGridLayout, QLabel, QWidget

from ...core.metrics import METRICS, keys
from ...tuning.inspection import Measures

#: What most choices rest on. A composite has room for the first four.
_MAIN = ("visibility", "lost", "contrast", "mean", "psnr", "ssim")


def digits(value: float) -> str:
    """Write a measure with about four digits."""
    if not math.isfinite(value):
        return "∞" if value > 0 else "–"
    if not value or 1e-2 <= abs(value) < 1e5:
        return f"{value:.5g}" if abs(value) >= 9999 else f"{value:.4g}"
    mantissa, exponent = f"{value:.2e}".split("e")
    return f"{mantissa}e{int(exponent)}"


class MetricsPanel(QWidget):
    """For one image: on the left before and after, on the right how far they are apart.

    A composite has a column for each channel's result.
    """

    def __init__(self, brief: bool = False) -> None:
        super().__init__()
        self.channels: Sequence[Measures] = ()
        self._labels: Sequence[tuple[str, QColor]] = ()
        self.stale = False
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setHorizontalSpacing(6)
        self._grid.setVerticalSpacing(1)
        self.every = QCheckBox("all", toolTip="Show all measures.", checked=not brief)
        self._grid.addWidget(self.every, 0, 0)
        self.every.setVisible(brief)
        self.every.toggled.connect(self._draw)
        self._cells: dict[str, list[QLabel]] = {}
        self._headings: list[QLabel] = []
        self._built: tuple[list[str], int] | None = None
        self._draw()

    @property
    def measures(self) -> Measures | None:
        """Those of the first channel."""
        return self.channels[0] if self.channels else None

    def display(
        self,
        channels: Sequence[Measures],
        labels: Sequence[tuple[str, QColor]],
        stale: bool,
    ) -> None:
        """Show the measures of each channel. They are grayed out while they are `stale`."""
        if (
            list(map(id, channels)) != list(map(id, self.channels))
            or labels != self._labels
        ):
            self.channels, self._labels = channels, labels
            self._draw()
        self.stale = stale
        for _, *cells in self._cells.values():
            for cell in cells:
                cell.setEnabled(not stale)

    def _draw(self, *_: object) -> None:
        count = max(len(self._labels), 1)
        channels = self.channels or [Measures({}, {}, "")] * count
        shown = keys(rgb="cci" in channels[0].after)
        if not self.every.isChecked():
            shown = [key for key in _MAIN[: 4 if count > 1 else None] if key in shown]
        if (shown, count) != self._built:
            self._build(shown, count)
        for key, (_, *cells) in self._cells.items():
            values = [one.after for one in channels] if count > 1 else channels[0][:2]
            for cell, found in zip(cells[::-1], values[::-1], strict=False):
                value = found.get(key, math.nan)
                cell.setText(digits(round(value, 2) if key == "lost" else value))
        for heading, (name, colour) in zip(
            self._headings, self._labels if count > 1 else (), strict=False
        ):
            fitted = self.fontMetrics().elidedText(
                name, Qt.TextElideMode.ElideMiddle, 190 // count
            )
            heading.setText(
                f'<span style="color: {colour.name()}">■</span> {html.escape(fitted)}'
            )

    def _build(self, shown: list[str], count: int) -> None:
        for label in (
            *self._headings,
            *(c for cells in self._cells.values() for c in cells),
        ):
            label.hide()
            label.deleteLater()
        self._built, self._cells, rows = (shown, count), {}, [0, 0]
        columns = {1: "before", 2: "after", 4: ""}
        if count > 1:
            columns = dict.fromkeys(range(1, count + 1), "")
        self._headings = list(map(_number, columns.values()))
        for column in range(max(self._grid.columnCount(), count + 5)):
            self._grid.setColumnStretch(column, int(column in columns))
        for heading, column in zip(self._headings, columns, strict=True):
            heading.setStyleSheet("font-style: italic")
            self._grid.addWidget(heading, 0, column)
        for key in shown:
            side = int(count == 1 and METRICS[key].needs_reference)
            rows[side] += 1
            values = count if count > 1 else 2 - side
            cells = [QLabel(METRICS[key].label), *(_number("") for _ in range(values))]
            cells[0].setIndent(8 if side else 0)
            for column, cell in enumerate(cells, 3 * side):
                cell.setToolTip(METRICS[key].reading)
                self._grid.addWidget(cell, rows[side], column)
            self._cells[key] = cells


def _number(text: str) -> QLabel:
    label = QLabel(text)
    label.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
    return label
