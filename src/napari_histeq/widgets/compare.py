"""The dock that shows several methods on the region on the canvas."""

from functools import partial
from typing import get_args

from napari import Viewer
from qtpy.QtCore import QSignalBlocker
from qtpy.QtWidgets import QApplication, QPushButton, QTabWidget

from ..files import tables
from ..tuning.choices import Tab
from ..tuning.gallery import Candidate, GalleryEntry
from ..viewer.binding import Message
from ..viewer.picturing import with_gallery
from .panels.compare_tabs import Methods, Pinned, Suggest, Sweep
from .panels.gallery import Gallery
from .panels.image_form import ImageForm
from .panels.options_form import OptionsForm
from .panels.picture_dialogs import FigureDialog, ask_path
from .panels.range_form import RangeForm
from .parts.busy import BusySign
from .parts.buttons import Entry, MenuButton
from .parts.dock import Dock
from .parts.layout import Note, side_by_side


class CompareDock(Dock):
    """The open tab lists the candidates, and the gallery shows them."""

    title = "Compare"

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer, "tall", width=440)
        self.comparing = comparing = self.session.comparing
        self.options_form = OptionsForm(self, "Range, mask and output")
        self.options_form.fold.content.add(RangeForm(self))
        self.tabs, self.gallery, self.status = QTabWidget(), Gallery(self.session), Note()
        self.methods, self.suggest = Methods(self), Suggest(self)
        self.sweep, self.pinned = Sweep(self), Pinned(self)
        self._tabs = self.methods, self.suggest, self.sweep, self.pinned
        for tab in self._tabs:
            self.tabs.setTabToolTip(
                self.tabs.addTab(tab.native, type(tab).__name__), tab.__doc__
            )
        self.page.add(ImageForm(self, brief=True), self.options_form, self.tabs)
        self.page.add(self.gallery, stretch=1)

        self.busy = BusySign(comparing.work, "Comparing")
        self.search_busy = BusySign(comparing.search, "Searching")
        tooltip = "Lay the original and the results out in napari's grid, and back."
        self.grid_button = QPushButton("Show in viewer", toolTip=tooltip, checkable=True)
        entries = [
            Entry("Copy table", self.copy_table),
            Entry("Save table as CSV…", self.save_table),
            Entry("Save gallery as a figure…", self.make_figure),
        ]
        self.save_button = MenuButton(
            "Save", "Take the table or the gallery away.", self.edit, entries
        )
        self.files_busy = BusySign(self.session.files, "Writing")
        self.footer.add(self.status, self.search_busy, self.busy, self.files_busy)
        self.footer.add(side_by_side(self.grid_button, self.save_button))

        self.tabs.currentChanged.connect(self._on_tab)
        self.gallery.picked.connect(self._on_pick)
        self.gallery.pin_clicked.connect(self._on_pin)
        self.grid_button.toggled.connect(comparing.show_in_viewer)
        self.signals.append(comparing.changed)
        self.watching.append(comparing)
        self.set_awake(True)

    def refresh(self) -> None:
        comparing, at = self.comparing, get_args(Tab).index(self.session.model.compare.tab)
        if self not in comparing.watchers:  # it is behind another dock
            self.page.refresh()
            return
        super().refresh()
        with QSignalBlocker(self.tabs), QSignalBlocker(self.grid_button):
            self.tabs.setCurrentIndex(at)
            self.grid_button.setChecked(comparing.grid is not None)
        for tab in self._tabs:
            tab.refresh()
        self._tabs[at].native.layout().activate()
        self.tabs.setFixedHeight(self._tabs[at].native.sizeHint().height() + 32)
        self.gallery.refresh()
        pictures = any(entry.picture for entry in comparing.entries[1:])
        self.save_button.setEnabled(pictures and comparing.complete)
        self.grid_button.setEnabled(pictures or comparing.grid is not None)
        self.grid_button.setText(
            "Back to my layers" if comparing.grid else "Show in viewer"
        )
        status = self.session.status
        if comparing.cancelled:
            status = Message("Cancelled.", link=("Go on", comparing.go_on))
        elif comparing.error:
            status = Message(comparing.error, warning=True)
        self.status.say(*(status if status.text else Message(comparing.verdict)))

    def copy_table(self) -> None:
        """Put the table on the clipboard, as CSV."""
        QApplication.clipboard().setText(tables.to_csv(self.comparing.table()))
        self.session.say("Copied the table.")

    def save_table(self) -> None:
        """Write the table to a file."""
        table = self.comparing.table()
        stem = f"{self.session.model.in_use().name} compared"
        if path := ask_path(self.session, self.native, "Save table", stem, ["CSV (*.csv)"]):
            tables.save_csv(table, path)
            self.session.say(f"Saved {path.name}.")

    def make_figure(self) -> None:
        """Open the dialog for a figure of the gallery, in the order that it has."""
        shown = [one.candidate for one in self.gallery.ordered[1:] if not one.error]
        dialog = partial(FigureDialog, self.session, self.native, gallery=True)
        with_gallery(self.session, shown, lambda scenes: dialog(scenes).show())

    def _on_tab(self, at: int) -> None:
        choices = self.session.model.compare
        choices.order, choices.tab = None, get_args(Tab)[at]

    def _on_pin(self, candidate: Candidate) -> None:
        self.edit(self.comparing.toggle_pin, candidate.recipes)

    def _on_pick(self, entry: GalleryEntry) -> None:
        self.edit(self._take, entry)

    def _take(self, entry: GalleryEntry) -> None:
        self.comparing.take(entry)
        if entry.candidate.method:
            self.open_dock("Workbench")
