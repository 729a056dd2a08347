"""Results as tiles, as a table, or two at a time."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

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
from ...core.recipe import Recipe
from ...live.gallery import Candidate, GalleryEntry
from ..parts.controls import Option, Picker
from ..parts.layout import fill_with_view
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
_LEADING = ("visibility", "contrast", "ambe", "psnr", "ssim")
_TIME = metrics.Metric(
    "Time, ms", "The run time. A method's first run loads its code too.", lowest_first=True
)
_COLUMNS = metrics.METRICS | {"seconds": _TIME}


class Gallery(QWidget):
    """The original comes first. A click on a tile or a row picks that result."""

    picked = Signal(object)
    pin_clicked = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self._entries: dict[Candidate, GalleryEntry] = {}
        self._pinned: Collection[tuple[Recipe | None, ...]] = ()
        self._reversed = False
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
        self.mode.changed.connect(self._draw)
        self.order.changed.connect(self._on_order)
        header.sectionClicked.connect(self._on_heading)
        self.table.cellClicked.connect(self._on_row)
        self.grid.picked.connect(self._on_tile)
        self.grid.pin_clicked.connect(self.pin_clicked)
        self.grid.resized.connect(self._say_scale)
        self.pair.resized.connect(self._say_scale)

    @property
    def entries(self) -> list[GalleryEntry]:
        """The original and the results, as they were listed."""
        return list(self._entries.values())

    @property
    def ordered(self) -> list[GalleryEntry]:
        """The original, and then the results as they are sorted."""
        if (key := self.order.value) is None:
            return self.entries
        sign = 1 if _COLUMNS[key].lowest_first != self._reversed else -1

        def place(entry: GalleryEntry) -> tuple[bool, float]:
            value = entry.measures.get(key, math.nan)
            return (True, 0.0) if math.isnan(value) else (False, sign * value)

        return [*self.entries[:1], *sorted(self.entries[1:], key=place)]

    def adapt(self, rgb: bool, composite: bool) -> None:
        """Empty it, for the results of another image."""
        rest = [key for key in metrics.keys(rgb) if key not in _LEADING]
        self.keys = [*_LEADING, *rest, "seconds"]
        note = " It is the mean over the channels." * composite
        options = [
            Option(_COLUMNS[k].label, k, _COLUMNS[k].reading + note) for k in self.keys
        ]
        with self.order.changed.blocked():
            if self.order.value not in self.keys:
                self.order.value = None
            self.order.offer([Option("As listed", None), *options])
        headings = [
            Option("Method", None, "Click a row to tune it in the Workbench."),
            *options,
        ]
        self.table.setColumnCount(len(headings))
        for column, heading in enumerate(headings):
            self.table.setHorizontalHeaderItem(
                column, item := QTableWidgetItem(heading.label)
            )
            item.setToolTip(heading.tooltip)
        self.begin([], same_plane=False)

    def begin(self, candidates: Sequence[Candidate], same_plane: bool) -> None:
        """List what is to come. What stays keeps its picture until it has a new one."""
        self._entries = {
            one: self._entries.get(one, GalleryEntry(one)) for one in candidates
        }
        if not same_plane:
            self._entries = {
                one: GalleryEntry(one, entry.picture)
                for one, entry in self._entries.items()
            }
        self._draw()

    def add(self, entry: GalleryEntry) -> None:
        """Show what has become known of a candidate."""
        if (old := self._entries.get(entry.candidate)) is not None:
            only_redrawn = entry.picture is not None and not entry.counts
            self._entries[entry.candidate] = (
                replace(old, picture=entry.picture, error="") if only_redrawn else entry
            )
            self._draw()

    def mark_pinned(self, pinned: Collection[tuple[Recipe | None, ...]]) -> None:
        """Show the tiles with these recipes as pinned."""
        self._pinned = pinned
        self._draw()

    def caption(self, entry: GalleryEntry) -> str:
        """Write the measure that the results are sorted by, or else their visibility."""
        key = self.order.value or "visibility"
        return f"{_COLUMNS[key].label} {_figure(entry, key)}" if entry.measures else ""

    def _draw(self) -> None:
        mode, entries = self.mode.value, self.ordered
        if mode == "table":
            self._pages.setCurrentWidget(self.table)
            self._fill_table(entries[1:])
        elif mode in _TILE_WIDTHS:
            self._pages.setCurrentWidget(self.grid)
            self.grid.least_width = _TILE_WIDTHS[mode]
            self.grid.keep([entry.candidate for entry in entries])
            for entry, tile in zip(entries, self.grid.tiles.values(), strict=True):
                tile.display(
                    entry, self.caption(entry), entry.candidate.recipes in self._pinned
                )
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
        rising = key is not None and _COLUMNS[key].lowest_first != self._reversed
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
            text = "Measured on the whole plane on view." * bool(self._entries)
        elif not any(view.picture for view in views):
            text = ""
        elif (reduction := max(view.reduction for view in views)) > 1.05:
            text = f"Reduced 1:{float(f'{reduction:.2g}'):g}."
            text += " Zoom in on the canvas for full resolution."
        else:
            text = "The region on the canvas, at full resolution."
        self.scale.setText(text)

    def _on_order(self) -> None:
        self._reversed = False
        self._draw()

    def _on_heading(self, column: int) -> None:
        key = self.keys[column - 1] if column else None
        if key == self.order.value:
            self._reversed = not self._reversed
            self._draw()
        else:
            self.order.value = key

    def _on_row(self, row: int, _: int) -> None:
        self.picked.emit(self.ordered[1 + row])

    def _on_tile(self, candidate: Candidate) -> None:
        self.picked.emit(self._entries[candidate])


def _figure(entry: GalleryEntry, key: str) -> str:
    value = entry.measures.get(key, math.nan)
    return digits(round(1000 * value, 1) if key == "seconds" else value)
