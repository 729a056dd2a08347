"""The tiles of the gallery: a picture each, with its names and a line on what it does."""

from collections.abc import Sequence

from qtpy.QtCore import QRect, QSize, Qt, Signal
from qtpy.QtGui import QImage, QMouseEvent, QPainter, QPaintEvent, QResizeEvent
from qtpy.QtWidgets import (
    QFrame,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from ...tuning.gallery import Candidate, GalleryEntry
from ...tuning.tiles import Picture
from ..parts.layout import ACCENT, WARNING

_SPACING = 6
_TIGHT, _SMALL = "padding: 0; margin: 0", "font-size: 11px"
#: A tile is no flatter and no taller than this, whatever the shape of its picture.
_ASPECTS = 0.3, 1.0


def fitted(picture: Picture, room: QRect, density: float = 1.0) -> tuple[QRect, QImage]:
    """Scale a picture into the middle of a rectangle. Enlarged pixels stay square-edged."""
    height, width, _ = picture.pixels.shape
    raw = picture.pixels.tobytes()
    image = QImage(raw, width, height, 3 * width, QImage.Format.Format_RGB888).copy()
    across = max(min(room.width(), round(room.height() / picture.aspect)), 1)
    place = QRect(0, 0, across, max(min(round(across * picture.aspect), room.height()), 1))
    place.moveCenter(room.center())
    size, modes = place.size() * density, Qt.TransformationMode
    mode = modes.SmoothTransformation if size.width() < width else modes.FastTransformation
    return place, image.scaled(size, Qt.AspectRatioMode.IgnoreAspectRatio, mode)


def plain_label(style: str = "") -> QLabel:
    """Return a label that wraps, takes no markup, and never widens its column."""
    label = QLabel(wordWrap=True)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setAlignment(Qt.AlignmentFlag.AlignTop | Qt.AlignmentFlag.AlignLeft)
    label.setMinimumWidth(1)
    label.setStyleSheet(f"{_TIGHT}; {style}")
    return label


class PictureView(QWidget):
    """Shows a picture as large as it fits."""

    def __init__(self) -> None:
        super().__init__()
        self.picture: Picture | None = None
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Expanding)

    def display(self, picture: Picture | None) -> None:
        """Show another picture, or none."""
        self.picture = picture
        self.update()

    @property
    def reduction(self) -> float:
        """How many of the image's pixels share one of the screen, along a side."""
        if self.picture is None:
            return 1.0
        width = max(min(self.width(), self.height() / self.picture.aspect), 1)
        return self.picture.reduction(width * self.devicePixelRatioF())

    def paintEvent(self, event: QPaintEvent) -> None:
        if self.picture is not None:
            with QPainter(self) as painter:
                painter.drawImage(
                    *fitted(self.picture, self.rect(), self.devicePixelRatioF())
                )


class Tile(QWidget):
    """One candidate. A click anywhere but on its pin picks it."""

    picked = Signal(object)
    pin_clicked = Signal(object)

    def __init__(self, candidate: Candidate) -> None:
        super().__init__()
        self.candidate, self.view = candidate, PictureView()
        self.title = plain_label("font-weight: bold")
        self.label, self.use = (
            plain_label(f"{_SMALL}; color: {ACCENT}"),
            plain_label(_SMALL),
        )
        self.value = plain_label(f"{_SMALL}; font-style: italic")
        self.title.setText(candidate.title)
        self.label.setText(candidate.label)
        self.pin = QPushButton("Pin", checkable=True)
        self.pin.setStyleSheet(
            "QPushButton { padding: 0 5px; min-height: 14px; font-size: 11px }"
        )
        self.pin.setToolTip("Keep this under Pinned, to compare it with other settings.")
        self.pin.clicked.connect(self._on_pin)
        last_line = QHBoxLayout()
        last_line.addWidget(self.value, 1)
        last_line.addWidget(self.pin)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 2)
        layout.setSpacing(1)
        for part in (self.view, self.title, self.label, self.use):
            layout.addWidget(part)
        layout.addLayout(last_line)
        layout.addStretch(1)
        if candidate.method is None:
            self.pin.hide()
            self.label.hide()
        else:
            self.setCursor(Qt.CursorShape.PointingHandCursor)
            self.setToolTip("Click to tune it in the Workbench.")

    def display(self, entry: GalleryEntry, value: str, pinned: bool) -> None:
        """Show what is known of the candidate."""
        if entry.picture is not self.view.picture:
            self.view.display(entry.picture)
        self.use.setText(entry.error or self.candidate.use)
        style = f"{_TIGHT}; {_SMALL}" + (f"; color: {WARNING}" if entry.error else "")
        self.use.setHidden(not self.use.text())
        if style != self.use.styleSheet():
            self.use.setStyleSheet(style)
        self.value.setText(value)
        self.pin.setChecked(pinned)
        self.pin.setText("Unpin" if pinned else "Pin")

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton and self.rect().contains(
            event.pos()
        ):
            self.picked.emit(self.candidate)

    def _on_pin(self) -> None:
        self.pin_clicked.emit(self.candidate)


class TileGrid(QScrollArea):
    """Tiles that fill the width, in as many columns as leave each `least_width`."""

    picked = Signal(object)
    pin_clicked = Signal(object)
    resized = Signal()

    def __init__(self) -> None:
        super().__init__(widgetResizable=True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)
        self.setWidget(page := QWidget())
        self._grid = QGridLayout(page)
        self._grid.setContentsMargins(0, 0, 2, 0)
        self._grid.setSpacing(_SPACING)
        self._grid.setAlignment(Qt.AlignmentFlag.AlignTop | Qt.AlignmentFlag.AlignLeft)
        #: In the order in which they stand.
        self.tiles: dict[Candidate, Tile] = {}
        self.least_width = 190
        self._arranged: object = None

    def keep(self, candidates: Sequence[Candidate]) -> None:
        """Have a tile for each of these, in this order."""
        old = self.tiles
        self.tiles = {
            one: old.pop(one) if one in old else self._new_tile(one) for one in candidates
        }
        for tile in old.values():
            self._grid.removeWidget(tile)
            tile.hide()
            tile.deleteLater()

    def arrange(self) -> None:
        """Lay the tiles out for the width, and for the shape of their pictures."""
        room, tiles = self.viewport().width() - 2 + _SPACING, list(self.tiles.values())
        columns = max(room // (self.least_width + _SPACING), 1)
        width = max(room // columns - _SPACING, 1)
        aspect = next((one.view.picture.aspect for one in tiles if one.view.picture), 0.75)
        size = QSize(width, round(width * min(max(aspect, _ASPECTS[0]), _ASPECTS[1])))
        if (tiles, size, columns) == self._arranged:
            return
        self._arranged = tiles, size, columns
        for tile in tiles:
            self._grid.removeWidget(tile)
        for index, tile in enumerate(tiles):
            tile.setFixedWidth(width)
            tile.view.setFixedSize(size)
            self._grid.addWidget(tile, *divmod(index, columns))

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self.arrange()
        self.resized.emit()

    def _new_tile(self, candidate: Candidate) -> Tile:
        tile = Tile(candidate)
        tile.picked.connect(self.picked)
        tile.pin_clicked.connect(self.pin_clicked)
        return tile
