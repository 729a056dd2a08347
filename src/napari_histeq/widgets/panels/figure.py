"""A gallery as a figure for a report."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from qtpy.QtCore import QPointF, QRect, QSize, Qt
from qtpy.QtGui import QColor, QImage, QPainter, QPolygonF

from ...core.atomic import replacing
from ...core.errors import HistEqError
from ...core.pixels.jit import Array
from ...live.gallery import THUMBNAIL_SIDE, GalleryEntry
from .histograms import CHANNEL_COLOURS, tallest


def fitted(pixels: Array, room: QRect) -> tuple[QRect, QImage]:
    """Scale RGB pixels into the middle of a rectangle."""
    height, width, _ = pixels.shape
    raw = pixels.tobytes()
    image = QImage(raw, width, height, 3 * width, QImage.Format.Format_RGB888).copy()
    smooth = Qt.TransformationMode.SmoothTransformation
    image = image.scaled(room.size(), Qt.AspectRatioMode.KeepAspectRatio, smooth)
    place = image.rect()
    place.moveCenter(room.center())
    return place, image


def save_figure(entries: Sequence[GalleryEntry], title: str, path: Path) -> None:
    """Draw each result with its label and its histogram, on white."""
    entries = [entry for entry in entries if entry.thumbnail is not None]
    side, gap, line, bars = THUMBNAIL_SIDE, 16, 26, 70
    height, width, _ = np.shape(entries[0].thumbnail)  # type: ignore[arg-type]
    tall = min(side, math.ceil(side * height / width))
    columns = math.ceil(math.sqrt(len(entries)))
    cell = QSize(side + gap, line + tall + 4 + bars + gap)
    rows = math.ceil(len(entries) / columns)
    size = gap + columns * cell.width(), gap + line + rows * cell.height()
    page = QImage(*size, QImage.Format.Format_RGB32)
    page.fill(QColor("white"))
    with QPainter(page) as painter:
        font = painter.font()
        font.setPixelSize(17)
        painter.setFont(font)
        painter.drawText(gap, line, title)
        for index, entry in enumerate(entries):
            x = gap + index % columns * cell.width()
            y = gap + line + index // columns * cell.height()
            painter.setPen(QColor("black"))
            painter.drawText(
                QRect(x, y, side, line), Qt.AlignmentFlag.AlignCenter, entry.label
            )
            if entry.thumbnail is not None and entry.counts is not None:
                painter.drawImage(*fitted(entry.thumbnail, QRect(x, y + line, side, tall)))
                _draw_bars(painter, entry.counts, QRect(x, y + line + tall + 4, side, bars))
    with replacing(path) as draft:
        if not page.save(str(draft), "PNG"):
            raise HistEqError(f"Could not write {path}. Choose another place.")


def _draw_bars(painter: QPainter, counts: Array, room: QRect) -> None:
    heights = np.minimum(counts / tallest(counts), 1) * room.height()
    edges = np.repeat(np.linspace(room.left(), room.right(), counts.shape[1] + 1), 2)
    painter.setPen(Qt.PenStyle.NoPen)
    for channel, own in enumerate(heights):
        colour = QColor(CHANNEL_COLOURS[channel] if len(counts) > 1 else "black")
        colour.setAlpha(130)
        painter.setBrush(colour)
        tops = room.bottom() - np.pad(np.repeat(own, 2), 1)
        painter.drawPolygon(QPolygonF(list(map(QPointF, edges, tops))))
