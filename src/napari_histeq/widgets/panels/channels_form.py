"""The controls that say which channels are enhanced, and which are tuned together."""

from collections.abc import Sequence

from napari.layers import Image
from psygnal import Signal
from qtpy.QtCore import QSignalBlocker, QSize, Qt
from qtpy.QtGui import QColor, QIcon, QPixmap
from qtpy.QtWidgets import QCheckBox, QGridLayout, QWidget

from ...core.methods.base import Method
from ...live.request import PendingReference
from ..parts.buttons import Button
from ..parts.controls import Control, Option, Picker
from ..parts.dialogs import literal
from ..parts.layout import Column
from ..viewer.watched import Links

#: A method as the form gives it, with a reference that is yet to be counted.
Tuning = tuple[Method, PendingReference | None]
_COLUMNS, _TEXT_WIDTH = 3, 186


def colour_of(layer: Image) -> QColor:
    """Return the colour that tells a channel from the others."""
    ends = [
        QColor.fromRgbF(*map(float, rgba[:3])) for rgba in layer.colormap.map([1.0, 0.0])
    ]
    colour = max(ends, key=QColor.saturation)
    return colour if colour.saturation() else QColor("#9aa0a8")


def swatch(layer: Image) -> QPixmap:
    """Return a small square of a channel's colour."""
    square = QPixmap(9, 9)
    square.fill(colour_of(layer))
    return square


class ChannelTicks(Control):
    """The channels that are left as they are; all others have a tick."""

    def __init__(self) -> None:
        holder = QWidget()
        self._grid = QGridLayout(holder)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(1)
        tooltip = "The channels that are enhanced. One without a tick stays as it is."
        super().__init__("left_out", frozenset(), tooltip, holder)
        self.boxes: dict[Image, QCheckBox] = {}

    def offer(self, channels: Sequence[Image]) -> None:
        """List these layers, with their names and colours."""
        if list(channels) != list(self.boxes):
            for box in self.boxes.values():
                box.hide()
                box.deleteLater()
            self.boxes = {layer: QCheckBox() for layer in channels}
            for index, box in enumerate(self.boxes.values()):
                box.setStyleSheet("QCheckBox { spacing: 2px }")
                box.setIconSize(QSize(9, 9))
                self._grid.addWidget(box, *divmod(index, _COLUMNS))
                box.toggled.connect(self._ticked)
        width = _TEXT_WIDTH // max(min(len(channels), _COLUMNS), 1)
        for (layer, box), name in zip(
            self.boxes.items(), short_names(channels), strict=True
        ):
            name = name.removeprefix("channel ")  # the row's label says so
            name = box.fontMetrics().elidedText(name, Qt.TextElideMode.ElideMiddle, width)
            box.setToolTip(literal(layer.name))
            box.setText(name.replace("&", "&&"))
            box.setIcon(QIcon(swatch(layer)))
        self._show()

    def _ticked(self) -> None:
        self.value = frozenset(
            one for one, box in self.boxes.items() if not box.isChecked()
        )

    def _show(self) -> None:
        for layer, box in self.boxes.items():
            with QSignalBlocker(box):
                box.setChecked(layer not in self._value)


def short_names(channels: Sequence[Image]) -> list[str]:
    """Name channels without the words that all their names begin with."""
    words = [layer.name.split() for layer in channels]
    least = 2 if all(w and w[-1].strip("[]").isdigit() for w in words) else 1  # "channel 0"
    while len(words) > 1 and all(len(w) > least and w[0] == words[0][0] for w in words):
        words = [rest for _, *rest in words]
    return [
        " ".join(name).strip(": ") or layer.name
        for name, layer in zip(words, channels, strict=True)
    ]


class ChannelsForm(Column):
    """Holds each channel's method. Linked ones share it; picking a channel unlinks it."""

    #: A channel was ticked, unticked or linked again.
    edited = Signal()
    #: The method's controls now belong to other channels.
    turned = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.channels: list[Image] = []
        #: The tuning of each unlinked channel, and under None that of all others.
        self._tunings: dict[Image | None, Tuning] = {}
        self._links = Links()
        self.ticks = ChannelTicks()
        tooltip = "Pick one channel to give it a method and parameters of its own."
        self.picker = Picker("tuned", [], None, tooltip)
        tooltip = "Give this channel the settings of the linked ones again."
        self.link_button = Button("Link again", tooltip, self.link)
        self.add_row("Channels", self.ticks)
        self.add_row("Tune", self.picker).add(self.link_button)
        self.ticks.changed.connect(self._on_ticks)
        self.picker.changed.connect(self._on_pick)
        self._show()

    @property
    def enhanced(self) -> list[Image]:
        """The channels that have a tick."""
        return [layer for layer in self.channels if layer not in self.ticks.value]

    @property
    def tuned_layers(self) -> list[Image]:
        """The channels that the controls are for."""
        if self.picker.value is not None:
            return [self.picker.value]
        return [layer for layer in self.channels if layer not in self._tunings]

    def set_channels(self, channels: Sequence[Image]) -> None:
        """Turn to other layers. Those that stay keep their settings."""
        self.channels = list(channels)
        self._links.cut()
        for layer in channels:
            self._links.add(layer, ("name", "colormap"), self._show)
        kept = [None, *channels] if len(channels) > 1 else [None]
        if len(channels) == 1 and channels[0] in self._tunings:
            self._tunings[None] = self._tunings[channels[0]]
        dropped = self._tunings.keys() - set(kept)
        self._tunings = {key: self._tunings[key] for key in kept if key in self._tunings}
        with self.ticks.changed.blocked(), self.picker.changed.blocked():
            self.ticks.value = self.ticks.value & set(kept)
            if self.picker.value not in kept:
                self.picker.value = None
        self._show()
        if dropped:
            self.turned.emit()

    def tuning(self, layer: Image | None) -> Tuning:
        """Return the method of a channel, or with None that of the linked ones."""
        return self._tunings.get(layer) or self._tunings[None]

    def store(self, tuning: Tuning) -> None:
        """Give the tuned channels a method."""
        if self._tunings.get(self.picker.value) != tuning:
            self._tunings[self.picker.value] = tuning
            self._show()

    def load(self, methods: Sequence[Method | None]) -> None:
        """Give each channel its method, and link those that have the commonest."""
        given = [method for method in methods if method]
        common = max(given, key=given.count)
        pairs = list(zip(self.channels, methods, strict=True))
        self._tunings = {None: (common, None)}
        self._tunings |= {layer: (m, None) for layer, m in pairs if m and m != common}
        with self.ticks.changed.blocked(), self.picker.changed.blocked():
            self.ticks.value = frozenset(layer for layer, method in pairs if not method)
            self.picker.value = None
        self._show()
        self.turned.emit()

    def link(self) -> None:
        """Make the tuned channel follow the linked ones again."""
        if (layer := self.picker.value) is not None:
            del self._tunings[layer]
            self.picker.value = None
            self.edited.emit()

    def _on_ticks(self) -> None:
        self.edited.emit()

    def _on_pick(self, layer: Image | None) -> None:
        self._tunings.setdefault(layer, self._tunings[None])
        self._show()
        self.turned.emit()

    def _show(self, *_: object) -> None:
        self.visible = len(self.channels) > 1
        self.ticks.offer(self.channels)
        linked = sum(layer not in self._tunings for layer in self.channels)
        every = linked == len(self.channels)
        options = [Option("All channels, linked" if every else "The linked channels", None)]
        for layer, name in zip(self.channels, short_names(self.channels), strict=True):
            tuning = self._tunings.get(layer)
            label = f"{name}, unlinked: {tuning[0].name}" if tuning else f"{name} alone"
            options.append(Option(label, layer))
        self.picker.offer(options)
        self.link_button.setVisible(self.picker.value is not None)
