"""The controls that say which channels are shown, and which of them are being tuned."""

from functools import partial

from qtpy.QtCore import QSignalBlocker
from qtpy.QtWidgets import QCheckBox, QLineEdit

from ...files.channels import COLORMAPS
from ...tuning.inspection import percent
from ..parts.buttons import Button, Entry, MenuButton
from ..parts.dock import Dock, Panel
from ..parts.layout import Fold, Note, side_by_side
from ..parts.pickers import Option, Picker
from .channel_list import ChannelList, ContactSheet

#: The list scrolls beyond so many lines, and then has a search box.
_MOST_LINES = 5
#: More than this share of clipped pixels is worth balancing.
_MOST_CLIPPED = 0.02


class ChannelsForm(Panel):
    """Channels follow the controls together, until one is tuned by itself."""

    def __init__(self, dock: Dock) -> None:
        super().__init__(dock)
        self.clipped = Note()
        self.clipped.setWordWrap(False)
        self.clipped.setMinimumWidth(0)
        self.clipped.setToolTip(
            "The share of the lit pixels where the colours add up to more than the screen "
            "has. Balance dims the channels until they fit, and changes no pixel."
        )
        self.fold = Fold("Channels", self.clipped)
        self.list = ChannelList(self.session, self.edit)
        self.list.currentRowChanged.connect(self._on_highlight)
        self.search = QLineEdit(placeholderText="Search by name", clearButtonEnabled=True)
        self.search.textChanged.connect(self.list.search)
        self.search.returnPressed.connect(self.list.show_alone)
        tooltip = "Show and tune the highlighted channel alone. ← and → step on."
        self.alone = Button("Show only this", tooltip, self._show_alone)
        colours = [Entry(name, partial(self._colour, name)) for name in COLORMAPS.values()]
        self.colour = MenuButton("Colour", "The highlighted channel's.", self.edit, colours)
        self.enhanced = QCheckBox("Enhance", toolTip="Without a tick, it stays as it is.")
        self.enhanced.toggled.connect(self._on_enhanced)
        self.sheet = ContactSheet(self.native, self.session, self.edit)
        self.sheet_button = Button(
            "Contact sheet", "See all channels at once.", self.sheet.show
        )
        self.fold.content.add(side_by_side(self.search, self.sheet_button), self.list)
        self.fold.content.add(side_by_side(self.alone, self.colour, self.enhanced))
        tooltip = "Pick one channel to give it a method, parameters and a range of its own."
        self.picker = self.sends(Picker("tuned", [], None, tooltip), self._tune)
        tooltip = "Give this channel the settings of the others again."
        self.rejoin = Button(
            "As the others", tooltip, partial(self.edit, self.model.rejoin)
        )
        self.add(self.fold)
        self.add_row("Tune", self.picker).add(self.rejoin)

    def refresh(self) -> None:
        image = self.model.current
        self.set_shown(composite := image is not None and len(image.channels) > 1)
        for view in (self.list, self.sheet.view):
            view.refresh()
        if image is None or not composite:
            self.sheet.hide()
            return
        count, tuned = len(image.channels), self.model.channels()
        self.fold.set_title(f"Channels: {len(image.shown)} of {count} shown")
        self.list.setFixedHeight(
            min(count, _MOST_LINES) * max(self.list.sizeHintForRow(0), 32) + 6
        )
        apart = [one for one in tuned if one.tuning.apart]
        options = [
            Option(f"All but {len(apart)} set apart" if apart else "All channels", None)
        ]
        for one in tuned:
            label = f"{one.channel.name} ({'set apart' if one.tuning.apart else 'alone'})"
            options.append(Option(label, self.session.sources.layer(one.channel)))
        self.picker.offer(options, image.tuned and self.session.sources.layer(image.tuned))
        self.rejoin.setHidden(not any(one.channel is image.tuned for one in apart))
        self._on_highlight()
        if clipping := self.session.findings.clipping.found.get(image):
            much = clipping.clipped > _MOST_CLIPPED
            link = "Balance", self.session.findings.restore_balance
            self.clipped.say(
                f"{percent(clipping.clipped).replace('under ', '<')} clipped", much, link
            )
        elif len(image.shown) < 2:
            self.clipped.say("")

    def _tune(self, layer: object) -> None:
        channel = self.session.sources.channel(layer) or self.session.results.channel(layer)
        if channel is None or channel in self.model.in_use().channels:
            self.session.stage.select_result = True
            self.model.tune(channel)

    def _show_alone(self) -> None:
        self.list.show_alone()
        self.list.setFocus()

    def _on_highlight(self, *_: object) -> None:
        channel, image = self.list.current, self.model.current
        for part in (self.colour, self.enhanced):
            part.setEnabled(channel is not None)
        with QSignalBlocker(self.enhanced):
            tuned = self.model.tuned(image, channel) if image and channel else None
            self.enhanced.setChecked(tuned is None or tuned.options.enhanced)

    def _on_enhanced(self, enhanced: bool) -> None:
        if channel := self.list.current:
            self.edit(self.model.set_enhanced, channel, enhanced)

    def _colour(self, name: str) -> None:
        if channel := self.list.current:
            self.session.sources.layer(channel).colormap = name  # its result follows
