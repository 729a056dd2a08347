"""Results as thumbnails and as a table."""

import math
from typing import Any

from qtpy.QtCore import QRect, QSize, Qt, Signal
from qtpy.QtGui import QIcon, QPixmap
from qtpy.QtWidgets import (
    QAbstractItemView,
    QHeaderView,
    QListWidget,
    QListWidgetItem,
    QSizePolicy,
    QSplitter,
    QTableWidget,
    QTableWidgetItem,
)

from ...core import metrics
from ...live.gallery import THUMBNAIL_SIDE, GalleryEntry
from .figure import fitted
from .metrics import digits

#: Thumbnails fill the width in as many columns as leave each at least this wide.
_LEAST_WIDTH = 125
_ENTRY = Qt.ItemDataRole.UserRole
#: The columns that most choices rest on come first.
_LEADING = ("contrast", "ambe", "psnr", "ssim")


class Gallery(QSplitter):
    """Thumbnails above a table. A click in either picks the result."""

    picked = Signal(object)

    def __init__(self) -> None:
        super().__init__(Qt.Orientation.Vertical)
        self.entries: list[GalleryEntry] = []
        self.thumbnails = _Thumbnails()
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        self.setMinimumHeight(220)
        self.table = QTableWidget(minimumHeight=70)
        self.table.verticalHeader().hide()
        self.table.verticalHeader().setDefaultSectionSize(20)
        self.table.horizontalHeader().setSectionResizeMode(
            QHeaderView.ResizeMode.ResizeToContents
        )
        self.table.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.table.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        for part, stretch in ((self.thumbnails, 2), (self.table, 1)):
            self.addWidget(part)
            self.setStretchFactor(self.count() - 1, stretch)
            part.itemClicked.connect(self._clicked)
        self.setSizes([270, 150])
        self.keys: list[str] = []

    def unsort(self) -> None:
        """Let the next results stand in the order in which they come."""
        self.table.horizontalHeader().setSortIndicator(-1, Qt.SortOrder.AscendingOrder)

    def begin(self, rgb: bool) -> None:
        """Empty it, for the results of a gray or an RGB image."""
        self.entries = []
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

    def add(self, entry: GalleryEntry) -> None:
        """Show one more result."""
        self.entries.append(entry)
        item = QListWidgetItem(
            _icon(entry), entry.label + " cannot run" * (entry.thumbnail is None)
        )
        item.setData(_ENTRY, len(self.entries) - 1)
        if trial := entry.trial:
            use = trial.recipe.method.about.use
            item.setToolTip(trial.error or f"{use}\nClick to tune it in the Workbench.")
            values = [trial.measures.get(key, math.nan) for key in self.keys]
            self._add_row(entry, [*values, round(1000 * trial.seconds, 1)])
        elif entry.thumbnail is not None:
            self.thumbnails.aspect = entry.thumbnail.shape[0] / entry.thumbnail.shape[1]
        self.thumbnails.addItem(item)
        self.thumbnails.arrange()

    def _add_row(self, entry: GalleryEntry, values: list[float]) -> None:
        self.table.setSortingEnabled(False)
        self.table.insertRow(row := self.table.rowCount())
        for column, cell in enumerate(
            [QTableWidgetItem(entry.label), *map(_Number, values)]
        ):
            cell.setData(_ENTRY, len(self.entries) - 1)
            cell.setToolTip(entry.trial.error if entry.trial else "")
            self.table.setItem(row, column, cell)
        self.table.setSortingEnabled(True)

    def _clicked(self, item: Any) -> None:
        self.picked.emit(self.entries[item.data(_ENTRY)])


class _Thumbnails(QListWidget):
    def __init__(self) -> None:
        super().__init__(wordWrap=True, minimumHeight=120)
        self.setViewMode(QListWidget.ViewMode.IconMode)
        self.setMovement(QListWidget.Movement.Static)
        self.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
        self.setVerticalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.aspect = 1.0

    def arrange(self) -> None:
        room, text = self.viewport().width() - 4, self.fontMetrics()
        width = room // max(room // _LEAST_WIDTH, 1)
        height = round((width - 6) * min(max(self.aspect, 0.3), 0.9))
        self.setIconSize(QSize(width - 6, height))
        items = [self.item(row) for row in range(self.count())]
        wraps = any(text.horizontalAdvance(item.text()) > width - 8 for item in items)
        for item in items:
            item.setSizeHint(QSize(width, height + text.height() * (1 + wraps) + 6))

    def resizeEvent(self, event: Any) -> None:
        self.arrange()
        super().resizeEvent(event)


class _Number(QTableWidgetItem):
    def __init__(self, value: float) -> None:
        super().__init__(digits(value))
        self.value = value
        self.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)

    def __lt__(self, other: "_Number") -> bool:
        return math.isnan(self.value) > math.isnan(other.value) or self.value < other.value


def _icon(entry: GalleryEntry) -> QIcon:
    if entry.thumbnail is None:
        return QIcon()
    side = QRect(0, 0, THUMBNAIL_SIDE, THUMBNAIL_SIDE)
    pixmap = QPixmap.fromImage(fitted(entry.thumbnail, side)[1])
    icon = QIcon(pixmap)
    icon.addPixmap(pixmap, QIcon.Mode.Selected)  # untinted
    return icon
