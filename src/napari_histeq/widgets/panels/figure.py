"""A gallery as a figure for a report."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from napari.layers import Image
from qtpy.QtCore import QPointF, QRect, Qt
from qtpy.QtGui import QColor, QFont, QFontMetrics, QImage, QPainter, QPolygonF

from ...core.atomic import replacing
from ...core.errors import HistEqError
from ...core.pixels.jit import Array
from ...live.gallery import GalleryEntry
from .histograms import CHANNEL_COLOURS, tallest
from .tiles import fitted

_SIDE, _GAP, _BARS, _MOST_TALL = 512, 20, 70, 768
_WRAPPED = Qt.TextFlag.TextWordWrap


def save_figure(
    entries: Sequence[tuple[GalleryEntry, str]],
    title: str,
    colours: Sequence[str],
    path: Path,
) -> None:
    """Draw each result on white, with its names, its caption and its histograms."""
    shown = [(entry, entry.picture, text) for entry, text in entries if entry.picture]
    first = shown[0][1]
    tall = min(math.ceil(_SIDE * first.aspect), _MOST_TALL)
    reduction = first.reduction(min(_SIDE, tall / first.aspect))
    title += f", reduced 1:{float(f'{reduction:.2g}'):g}" * (reduction > 1.05)
    bold, plain = _font(19, bold=True), _font(16, bold=False)
    texts = [_description(entry, caption) for entry, _, caption in shown]
    line = QFontMetrics(bold).height() + 2
    lines = max(_height(plain, text, _SIDE) for text in texts)
    columns = math.ceil(math.sqrt(len(shown)))
    pitch = line + tall + 4 + _BARS + 4 + lines + _GAP
    width = _GAP + columns * (_SIDE + _GAP)
    top = 2 * _GAP + _height(plain, title, width - 2 * _GAP)
    page = QImage(
        width, top + math.ceil(len(shown) / columns) * pitch, QImage.Format.Format_RGB32
    )
    page.fill(QColor("white"))
    with QPainter(page) as painter:
        _write(painter, plain, title, QRect(_GAP, _GAP, width - 2 * _GAP, top))
        for index, ((entry, picture, _), text) in enumerate(zip(shown, texts, strict=True)):
            x, y = _GAP + index % columns * (_SIDE + _GAP), top + index // columns * pitch
            _write(painter, bold, entry.candidate.title, QRect(x, y, _SIDE, line))
            painter.drawImage(*fitted(picture, QRect(x, y + line, _SIDE, tall)))
            y += line + tall + 4
            for counts, colour in zip(entry.counts, colours, strict=False):
                _draw_bars(painter, counts, QColor(colour), QRect(x, y, _SIDE, _BARS))
            _write(painter, plain, text, QRect(x, y + _BARS + 4, _SIDE, lines))
    with replacing(path) as draft:
        if not page.save(str(draft), "PNG"):
            raise HistEqError(f"Could not write {path}. Choose another place.")


def bar_colours(layers: Sequence[Image]) -> list[str]:
    """Return the colour of each histogram, for white paper."""
    if len(layers) == 1:
        return list(CHANNEL_COLOURS) if layers[0].rgb else ["black"]
    tops = (QColor.fromRgbF(*layer.colormap.map([1.0])[0, :3]) for layer in layers)
    return [top.darker(130).name() if top.saturation() else "black" for top in tops]


def _description(entry: GalleryEntry, caption: str) -> str:
    about = entry.candidate
    alike = len({recipe and recipe.method for recipe in about.recipes}) == 1
    return "\n".join(
        filter(None, [about.label if alike and about.method else about.use, caption])
    )


def _font(pixels: int, bold: bool) -> QFont:
    font = QFont()
    font.setPixelSize(pixels)
    font.setBold(bold)
    return font


def _height(font: QFont, text: str, width: int) -> int:
    return int(
        QFontMetrics(font).boundingRect(QRect(0, 0, width, 0), _WRAPPED, text).height()
    )


def _write(painter: QPainter, font: QFont, text: str, room: QRect) -> None:
    painter.setFont(font)
    painter.setPen(QColor("black"))
    painter.drawText(room, _WRAPPED, text)


def _draw_bars(painter: QPainter, counts: Array, colour: QColor, room: QRect) -> None:
    heights = np.minimum(counts / tallest(counts[None]), 1) * room.height()
    edges = np.repeat(np.linspace(room.left(), room.right(), len(counts) + 1), 2)
    colour.setAlpha(130)
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(colour)
    tops = room.bottom() - np.pad(np.repeat(heights, 2), 1)
    painter.drawPolygon(QPolygonF(list(map(QPointF, edges, tops))))
