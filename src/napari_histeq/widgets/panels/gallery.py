"""Results as thumbnails and as a table."""

import math
from typing import Any

from qtpy.QtCore import QSize, Qt, Signal
from qtpy.QtGui import QColor, QIcon, QPainter, QPixmap
from qtpy.QtWidgets import (
    QAbstractItemView,
    QHeaderView,
    QListWidget,
    QListWidgetItem,
    QSplitter,
    QTableWidget,
    QTableWidgetItem,
)

from ...core import metrics
from ...live.cards import Card
from .figure import fitted
from .metrics import digits

_ICON = QSize(116, 96)
_CARD = Qt.ItemDataRole.UserRole
#: The columns that most choices rest on come first.
_LEADING = ("contrast", "ambe", "psnr", "ssim")


class Gallery(QSplitter):
    """Thumbnails above a table. A click in either picks the result."""

    picked = Signal(object)

    def __init__(self) -> None:
        super().__init__(Qt.Orientation.Vertical)
        self.cards: list[Card] = []
        self.thumbnails = QListWidget(wordWrap=True, iconSize=_ICON)
        self.thumbnails.setViewMode(QListWidget.ViewMode.IconMode)
        self.thumbnails.setMovement(QListWidget.Movement.Static)
        self.thumbnails.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.thumbnails.setMinimumHeight(_ICON.height() + 40)
        self.table = QTableWidget(minimumHeight=70)
        self.table.verticalHeader().hide()
        self.table.verticalHeader().setDefaultSectionSize(20)
        self.table.horizontalHeader().setSectionResizeMode(
            QHeaderView.ResizeMode.ResizeToContents
        )
        self.table.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.table.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.table.horizontalHeader().setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        for part, stretch in ((self.thumbnails, 2), (self.table, 1)):
            self.addWidget(part)
            self.setStretchFactor(self.count() - 1, stretch)
            part.itemClicked.connect(self._clicked)
        self.setSizes([290, 150])
        self.keys: list[str] = []

    def begin(self, rgb: bool) -> None:
        """Empty it, for the results of a gray or an RGB image."""
        self.cards = []
        self.keys = [*_LEADING, *(key for key in metrics.keys(rgb) if key not in _LEADING)]
        self.thumbnails.clear()
        self.table.setRowCount(0)
        headings = [("Method", "Click a row to tune it in the Workbench.")]
        headings += [
            (metrics.METRICS[k].label, metrics.METRICS[k].reading) for k in self.keys
        ]
        headings.append(
            ("Time, ms", "The run time. A method's first run loads its code too.")
        )
        self.table.setColumnCount(len(headings))
        for column, (label, tooltip) in enumerate(headings):
            item = QTableWidgetItem(label)
            item.setToolTip(tooltip)
            self.table.setHorizontalHeaderItem(column, item)

    def add(self, card: Card) -> None:
        """Show one more result."""
        self.cards.append(card)
        item = QListWidgetItem(_icon(card), card.label)
        item.setData(_CARD, len(self.cards) - 1)
        lines = self.thumbnails.fontMetrics().height() * (2 if " " in card.label else 1)
        item.setSizeHint(_ICON + QSize(6, lines + 8))
        if trial := card.trial:
            use = trial.recipe.method._about.use
            item.setToolTip(trial.error or f"{use}\nClick to tune it in the Workbench.")
            values = [trial.measures.get(key, math.nan) for key in self.keys]
            self._add_row(card, [*values, round(1000 * trial.seconds, 1)])
        self.thumbnails.addItem(item)

    def _add_row(self, card: Card, values: list[float]) -> None:
        self.table.setSortingEnabled(False)
        self.table.insertRow(row := self.table.rowCount())
        for column, cell in enumerate(
            [QTableWidgetItem(card.label), *map(_Number, values)]
        ):
            cell.setData(_CARD, len(self.cards) - 1)
            cell.setToolTip(card.trial.error if card.trial else "")
            self.table.setItem(row, column, cell)
        self.table.setSortingEnabled(True)

    def _clicked(self, item: Any) -> None:
        self.picked.emit(self.cards[item.data(_CARD)])


class _Number(QTableWidgetItem):
    def __init__(self, value: float) -> None:
        super().__init__(digits(value))
        self.value = value
        self.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)

    def __lt__(self, other: "_Number") -> bool:
        return math.isnan(self.value) > math.isnan(other.value) or self.value < other.value


def _icon(card: Card) -> QIcon:
    pixmap = QPixmap(2 * _ICON)  # sharp on dense screens too
    pixmap.fill(QColor(0, 0, 0, 0))
    with QPainter(pixmap) as painter:
        if card.thumbnail is None:
            font = painter.font()
            font.setPixelSize(26)
            painter.setFont(font)
            painter.setPen(QColor("gray"))
            painter.drawText(pixmap.rect(), Qt.AlignmentFlag.AlignCenter, "cannot run")
        else:
            painter.drawImage(*fitted(card.thumbnail, pixmap.rect()))
    icon = QIcon(pixmap)
    icon.addPixmap(pixmap, QIcon.Mode.Selected)  # untinted
    return icon
