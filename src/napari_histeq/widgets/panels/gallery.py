"""Results as tiles, as a table, or two at a time."""

import math
from collections.abc import Sequence

from qtpy.QtCore import QSignalBlocker, Qt, Signal
from qtpy.QtWidgets import (
    QAbstractItemView,
    QHeaderView,
    QSizePolicy,
    QStackedWidget,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from ...core import metrics
from ...tuning.gallery import Candidate, GalleryEntry
from ...viewer.session import Session
from ..parts.layout import fill_with_view
from ..parts.pickers import Option, Picker
from .metrics import digits
from .pair import Pair
from .tiles import TileGrid, plain_label

#: The least width of a tile, for each way of showing tiles.
_TILE_WIDTHS = {"tiles": 190, "large": 380, "small": 125}
_MODES = [
    Option("Tiles", "tiles", "The region on the canvas, for each result."),
    Option("Large tiles", "large", "Fewer and larger. A wider dock helps too."),
    Option("Small tiles", "small", "More at a glance."),
    Option("Table", "table", "Every measure of every result, on the whole plane."),
    Option("Blink two", "blink", "Two results in turn, in one place."),
    Option("Difference", "difference", "Where one result is brighter than another."),
]
#: The columns that most choices rest on come first.
_LEADING = ("visibility", "lost", "contrast", "ambe", "psnr", "ssim")
_TIME = metrics.Metric(
    "Time, ms", "The run time. A method's first run loads its code too.", lowest_first=True
)
_COLUMNS = metrics.METRICS | {"seconds": _TIME}


class Gallery(QWidget):
    """The original comes first. A click on a tile or a row picks that result."""

    picked = Signal(object)
    pin_clicked = Signal(object)

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._choices = session, session.model.compare
        self.keys: list[str] = []
        self.mode = Picker("mode", _MODES, "tiles", "How the results are shown.")
        self.order = Picker("order", [], None, "The measure that puts the best first.")
        self.grid, self.table, self.pair = TileGrid(), QTableWidget(), Pair()
        self.scale = plain_label("font-size: 11px")
        self.table.verticalHeader().hide()
        self.table.verticalHeader().setDefaultSectionSize(20)
        header = self.table.horizontalHeader()
        header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        header.setSortIndicatorShown(True)
        self.table.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.table.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self._pages = QStackedWidget(minimumHeight=180)
        self._pages.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        for page in (self.grid, self.table, self.pair):
            self._pages.addWidget(page)
        choices = {"Show": self.mode.native, "Sort by": self.order.native}
        fill_with_view(self, choices, self._pages, self.scale)
        self.mode.assigned.connect(self._on_mode)
        self.order.assigned.connect(self._on_order)
        header.sectionClicked.connect(self._on_heading)
        self.table.cellClicked.connect(self._on_row)
        self.grid.picked.connect(self._on_tile)
        self.grid.pin_clicked.connect(self.pin_clicked)
        self.grid.resized.connect(self._say_scale)
        self.pair.resized.connect(self._say_scale)

    @property
    def entries(self) -> list[GalleryEntry]:
        """The original and the results, as they were listed."""
        return self._session.comparing.entries

    @property
    def ordered(self) -> list[GalleryEntry]:
        """The original, and then the results as they are sorted."""
        if (key := self.order.value) is None:
            return self.entries
        sign = 1 if _COLUMNS[key].lowest_first != self._choices.reversed else -1

        def place(entry: GalleryEntry) -> tuple[bool, float]:
            value = entry.measures.get(key, math.nan)
            return (True, 0.0) if math.isnan(value) else (False, sign * value)

        return [*self.entries[:1], *sorted(self.entries[1:], key=place)]

    def refresh(self) -> None:
        """Show what is known of the results."""
        image = self._session.model.current
        rgb, composite = (
            bool(image and image.channels[0].rgb),
            bool(image and image.shown[1:]),
        )
        rest = [key for key in metrics.keys(rgb) if key not in _LEADING]
        self.keys = [*_LEADING, *rest, "seconds"]
        note = " It is the mean over the channels." if composite else ""
        options = [
            Option(_COLUMNS[k].label, k, _COLUMNS[k].reading + note) for k in self.keys
        ]
        order = self._choices.order if self._choices.order in self.keys else None
        self.order.offer([Option("As listed", None), *options], order)
        self.mode.display(self._choices.mode)
        if self._choices.mode == "table":
            headings = [Option("Method", None, "Click a row to tune it."), *options]
            self.table.setColumnCount(len(headings))
            for column, heading in enumerate(headings):
                self.table.setHorizontalHeaderItem(
                    column, item := QTableWidgetItem(heading.label)
                )
                item.setToolTip(heading.tooltip)
        self._draw(image.pins if image else [])

    def caption(self, entry: GalleryEntry) -> str:
        """Write the measure that the results are sorted by, or else their visibility."""
        key = self.order.value or "visibility"
        return f"{_COLUMNS[key].label} {_figure(entry, key)}" if entry.measures else ""

    def _draw(self, pinned: Sequence[object]) -> None:
        mode, entries = self.mode.value, self.ordered
        if mode == "table":
            self._pages.setCurrentWidget(self.table)
            self._fill_table(entries[1:])
        elif mode in _TILE_WIDTHS:
            self._pages.setCurrentWidget(self.grid)
            self.grid.least_width = _TILE_WIDTHS[mode]
            self.grid.keep([entry.candidate for entry in entries])
            for entry, tile in zip(entries, self.grid.tiles.values(), strict=True):
                tile.display(entry, self.caption(entry), entry.candidate.recipes in pinned)
            self.grid.arrange()
        else:
            self._pages.setCurrentWidget(self.pair)
            self.pair.display(entries)
            self.pair.set_blinking(mode == "blink")
        self._say_scale()

    def _fill_table(self, entries: Sequence[GalleryEntry]) -> None:
        self.table.setRowCount(len(entries))
        for row, entry in enumerate(entries):
            about = entry.candidate
            for column, text in enumerate(
                [about.label, *(_figure(entry, k) for k in self.keys)]
            ):
                self.table.setItem(row, column, cell := QTableWidgetItem(text))
                cell.setToolTip(entry.error or about.title)
                if column:
                    cell.setTextAlignment(
                        Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
                    )
        key, orders = self.order.value, Qt.SortOrder
        rising = key is not None and _COLUMNS[key].lowest_first != self._choices.reversed
        with QSignalBlocker(header := self.table.horizontalHeader()):
            header.setSortIndicator(
                -1 if key is None else 1 + self.keys.index(key),
                orders.AscendingOrder if rising else orders.DescendingOrder,
            )

    def _say_scale(self) -> None:
        page, views = self._pages.currentWidget(), [self.pair.view]
        if page is self.grid:
            views = [tile.view for tile in self.grid.tiles.values()]
        if page is self.table:
            text = "Measured on the whole plane on view." if self.entries else ""
        elif not any(view.picture for view in views):
            text = ""
        elif (reduction := max(view.reduction for view in views)) > 1.05:
            text = f"Reduced 1:{float(f'{reduction:.2g}'):g}."
            text += " Zoom in on the canvas for full resolution."
        else:
            text = "The region on the canvas, at full resolution."
        self.scale.setText(text)

    def _on_mode(self, mode: str) -> None:
        self._choices.mode = mode

    def _on_order(self, key: str | None) -> None:
        self._choices.reversed, self._choices.order = False, key

    def _on_heading(self, column: int) -> None:
        key = self.keys[column - 1] if column else None
        if key == self.order.value:
            self._choices.reversed = not self._choices.reversed
        else:
            self.order.value = key

    def _on_row(self, row: int, _: int) -> None:
        self.picked.emit(self.ordered[1 + row])

    def _on_tile(self, candidate: Candidate) -> None:
        self.picked.emit(next(one for one in self.entries if one.candidate == candidate))


def _figure(entry: GalleryEntry, key: str) -> str:
    value = entry.measures.get(key, math.nan)
    return digits(round(1000 * value, 1) if key == "seconds" else value)
