"""The measures of the view, before and after."""

import math

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QGridLayout, QLabel, QWidget

from ...core.metrics import METRICS

Measures = tuple[dict[str, float], dict[str, float]]


def digits(value: float) -> str:
    """Write a measure with about four digits."""
    if not math.isfinite(value):
        return "∞" if value > 0 else "–"
    if not value or 1e-2 <= abs(value) < 1e5:
        return f"{value:.5g}" if abs(value) >= 9999 else f"{value:.4g}"
    mantissa, exponent = f"{value:.2e}".split("e")
    return f"{mantissa}e{int(exponent)}"


class MetricsPanel(QWidget):
    """On the left what has a before and an after; on the right how far they are apart."""

    def __init__(self) -> None:
        super().__init__()
        self.measures: Measures | None = None
        self.stale = False
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setHorizontalSpacing(6)
        grid.setVerticalSpacing(1)
        self.state = QLabel()
        self._cells: dict[str, list[QLabel]] = {}
        self._headings = [
            self.state,
            _number("before"),
            _number("after"),
            _number("change"),
        ]
        for heading, column in zip(self._headings, (0, 1, 2, 5), strict=True):
            heading.setStyleSheet("font-style: italic")
            grid.addWidget(heading, 0, column)
        rows = [0, 0]
        for key, metric in METRICS.items():
            side = int(metric.needs_reference)
            rows[side] += 1
            cells = [QLabel(metric.label), *(_number("") for _ in range(2 - side))]
            for column, cell in enumerate(cells, 4 * side):
                cell.setToolTip(metric.reading)
                grid.addWidget(cell, rows[side], column)
            self._cells[key] = cells
        grid.setColumnMinimumWidth(3, 6)
        for column in (1, 2, 5):
            grid.setColumnStretch(column, 1)
        self.display(None)

    def display(self, measures: Measures | None) -> None:
        """Show fresh measures, or none."""
        self.measures = measures
        before, after = measures or ({}, {})
        for key, (label, *cells) in self._cells.items():
            present = key in after or not METRICS[key].needs_rgb
            label.setVisible(present)
            for cell, values in zip(cells[::-1], (after, before), strict=False):
                cell.setText(digits(values.get(key, math.nan)))
                cell.setVisible(present)
        self.mark_stale(False)

    def mark_stale(self, stale: bool = True) -> None:
        """Gray out values that no longer belong to the image."""
        self.stale = stale
        self.state.setText("updating…" if stale else "")
        for _, *cells in self._cells.values():
            for cell in cells:
                cell.setEnabled(not stale)


def _number(text: str) -> QLabel:
    label = QLabel(text)
    label.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
    return label
