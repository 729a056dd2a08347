"""An image's channels with a small picture each: as a list, and as a contact sheet."""

from collections.abc import Callable

import numpy as np
from napari.layers import Image
from qtpy.QtCore import QSignalBlocker, QSize, Qt
from qtpy.QtGui import QColor, QHideEvent, QIcon, QImage, QKeyEvent, QPixmap, QShowEvent
from qtpy.QtWidgets import QDialog, QListWidget, QListWidgetItem, QVBoxLayout, QWidget

from ...core.pixels.jit import Array
from ...files.names import printable
from ...tuning.images import OpenChannel
from ...viewer.findings import THUMBNAIL_SIDE
from ...viewer.session import Session
from ..parts.dialogs import literal
from ..parts.layout import GRAY, Note

Edit = Callable[..., None]
_TICKED = {True: Qt.CheckState.Checked, False: Qt.CheckState.Unchecked}


def layer_of(session: Session, channel: OpenChannel) -> Image:
    """Return the layer whose colours a channel is shown in."""
    result = session.results.layer(channel)
    return session.sources.layer(channel) if result is None else result


def colour_of(layer: Image) -> QColor:
    """Return the colour that tells a channel from the others."""
    ends = [
        QColor.fromRgbF(*map(float, rgba[:3])) for rgba in layer.colormap.map([1.0, 0.0])
    ]
    colour = max(ends, key=QColor.saturation)
    return colour if colour.saturation() else QColor(GRAY)


class ChannelView(QListWidget):
    """Only the channels that are scrolled into view are read for their pictures."""

    def __init__(self, session: Session, edit: Edit, side: int) -> None:
        super().__init__(uniformItemSizes=True, iconSize=QSize(side, side))
        self._session, self._edit = session, edit
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.channels: list[OpenChannel] = []
        #: What each icon was painted from.
        self._painted: dict[int, tuple[Array | None, str]] = {}
        self.verticalScrollBar().valueChanged.connect(self.refresh)

    @property
    def current(self) -> OpenChannel | None:
        """The channel that is highlighted."""
        return self.channels[self.currentRow()] if self.currentRow() >= 0 else None

    def refresh(self, *_: object) -> None:
        """Show the channels of the image in use."""
        session, image = self._session, self._session.model.current
        channels = list(image.channels) if image else []
        with QSignalBlocker(self):
            if channels != self.channels:
                self.channels, self._painted = channels, {}
                self.clear()
                self.addItems([""] * len(channels))
            rows = range(len(channels)) if self.isVisible() else ()
            for row in rows:
                self.describe(self.item(row), channels[row])
            area, found = self.viewport().rect(), session.findings.thumbnails.found
            seen = [
                row for row in rows if self.visualItemRect(self.item(row)).intersects(area)
            ]
            for row in rows if not self._painted else seen:
                self._paint(row, found.get(channels[row]))
        wanted = [channels[row] for row in seen]
        if wanted != session.findings.previewed.get(self, []):
            session.findings.previewed[self] = wanted
            session.findings.update()

    def describe(self, item: QListWidgetItem, channel: OpenChannel) -> None:
        """Write a channel's line."""
        item.setText(printable(channel.name))
        item.setToolTip(literal(channel.name))

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self.refresh()

    def hideEvent(self, event: QHideEvent) -> None:
        self._session.findings.previewed.pop(self, None)

    def _paint(self, row: int, shades: Array | None) -> None:
        layer = layer_of(self._session, self.channels[row])
        old = self._painted.get(row)
        if old and old[1] == layer.colormap.name and (shades is None or shades is old[0]):
            return
        self._painted[row] = shades, layer.colormap.name
        square = QPixmap(self.iconSize())
        square.fill(colour_of(layer).darker(250))
        if shades is not None:
            table = (255 * layer.colormap.map(np.linspace(0, 1, 256))[:, :3]).astype(
                np.uint8
            )
            (height, width), raw = shades.shape, table[shades].tobytes()
            picture = QImage(raw, width, height, 3 * width, QImage.Format.Format_RGB888)
            modes = (
                Qt.AspectRatioMode.KeepAspectRatio,
                Qt.TransformationMode.SmoothTransformation,
            )
            square = QPixmap.fromImage(picture.scaled(self.iconSize(), *modes).copy())
        icon = QIcon(square)
        icon.addPixmap(square, QIcon.Mode.Selected)  # or Qt would tint it
        self.item(row).setIcon(icon)


class ChannelList(ChannelView):
    """A tick shows a channel. Left and right step through them, one at a time."""

    def __init__(self, session: Session, edit: Edit) -> None:
        super().__init__(session, edit, 30)
        self.setToolTip("Tick a channel to show it. ← and → show one channel at a time.")
        self.itemChanged.connect(self._on_tick)

    def search(self, text: str) -> None:
        """List only the channels whose names hold a text."""
        for row, channel in enumerate(self.channels):
            self.setRowHidden(row, text.casefold() not in channel.name.casefold())
        listed = self._listed()
        if listed and text and self.currentRow() not in listed:
            self.setCurrentRow(listed[0])
        self.refresh()

    def show_alone(self, step: int = 0) -> None:
        """Show and tune only the highlighted channel, or one some lines away from it."""
        if listed := self._listed():
            at = (
                listed.index(self.currentRow()) + step if self.currentRow() in listed else 0
            )
            self.setCurrentRow(listed[at % len(listed)])
            self._edit(self._session.model.tune, self.current, True)

    def describe(self, item: QListWidgetItem, channel: OpenChannel) -> None:
        super().describe(item, channel)
        model = self._session.model
        tuned = model.tuned(model.in_use(), channel)
        if not tuned.tuning.options.get("enhanced", True):
            item.setText(f"{item.text()}  (as it is)")
        elif channel.start or tuned.tuning.method:
            item.setText(f"{item.text()}  ({tuned.method_class.name})")
        item.setCheckState(_TICKED[channel.shown])

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if step := {Qt.Key.Key_Left: -1, Qt.Key.Key_Right: 1}.get(event.key()):
            self.show_alone(step)
        else:
            super().keyPressEvent(event)

    def _listed(self) -> list[int]:
        return [row for row in range(self.count()) if not self.isRowHidden(row)]

    def _on_tick(self, _: QListWidgetItem) -> None:
        rows = enumerate(self.channels)
        ticked = [one for row, one in rows if self.item(row).checkState() == _TICKED[True]]
        self._edit(self._session.model.show, ticked)


class ContactSheet(QDialog):
    """All channels enhanced, side by side."""

    def __init__(self, parent: QWidget, session: Session, edit: Edit) -> None:
        super().__init__(parent, windowTitle="Contact sheet")
        self._session, self._edit = session, edit
        self.view, note = ChannelView(session, edit, THUMBNAIL_SIDE - 40), Note()
        self.view.setViewMode(QListWidget.ViewMode.IconMode)
        self.view.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.view.setMovement(QListWidget.Movement.Static)
        self.view.setGridSize(self.view.iconSize() + QSize(12, 28))
        self.view.setUniformItemSizes(False)
        self.view.itemClicked.connect(self._on_click)
        note.say(
            "Click a channel to show it. A channel that is read from disk is fitted on its "
            "small picture here, and may look a little different on the canvas."
        )
        layout = QVBoxLayout(self)
        layout.addWidget(self.view, 1)
        layout.addWidget(note)
        self.resize(720, 540)

    def _on_click(self, _: QListWidgetItem) -> None:
        self._edit(self._session.model.tune, self.view.current, True)
