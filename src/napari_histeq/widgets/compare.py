"""The dock that tries several methods on the plane on view."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from qtpy.QtWidgets import QApplication, QPushButton, QTabWidget

from ..core.comparing import comparison
from ..core.errors import HistEqError
from ..core.methods.classes import HE
from ..files import tables
from ..live.gallery import Comparison, GalleryEntry
from ..live.inspection import Saturation
from ..live.request import Request
from ..live.runner import Job
from .panels.compare_tabs import Methods, Suggest, Sweep, Work
from .panels.figure import save_figure
from .panels.gallery import Gallery
from .panels.image_picker import NO_IMAGE, ImagePicker
from .panels.options_form import OptionsForm
from .parts import dialogs
from .parts.background import Background, BusySign
from .parts.buttons import Action, MenuButton
from .parts.dock import Dock
from .parts.layout import Note, side_by_side
from .parts.pause import Pause
from .viewer import geometry, origins
from .viewer.grid import Grid

#: Of a multiscale image, the finest level with planes within this size is compared.
_MOST_PIXELS = 1 << 22
_PAUSE_MS = 120


class CompareDock(Dock):
    """Whichever tab is open asks the tab; the gallery and the table answer."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, tall=True, width=440)
        self.picker = ImagePicker(self.viewer, tuple)
        self.setting = OptionsForm(self.viewer, one_plane=True)
        self.tabs, self.gallery, self.status = QTabWidget(), Gallery(), Note()
        self.methods, self.sweep, self.suggest = Methods(), Sweep(self.viewer), Suggest()
        for tab in (self.methods, self.sweep, self.suggest):
            self.tabs.addTab(tab, type(tab).__name__)
            self.tabs.setTabToolTip(self.tabs.count() - 1, tab.__doc__)
            tab.edited.connect(self._schedule)
        self.tabs.setCornerWidget(self.methods.shortcuts)
        self.page.add_row("Image", self.picker)
        self.page.add(self.setting, self.tabs)
        self.page.add(self.gallery, stretch=1)

        self.background_work = Background(self.native)
        self.busy = BusySign(self.background_work, "Comparing")
        tooltip = "Lay the original and the results out in napari's grid, and back."
        self.grid_button = QPushButton("Show in viewer", toolTip=tooltip, checkable=True)
        actions: dict[str, Action] = {
            "Copy table": self.copy_table,
            "Save table as CSV…": self.save_table,
            "Save gallery as a figure…": self.save_gallery,
        }
        tooltip = "Take the table or the gallery away."
        self.save_button = MenuButton("Save", tooltip, actions, self.status)
        self.footer.addWidget(self.status)
        self.footer.addWidget(self.busy)
        self.footer.addWidget(side_by_side(self.grid_button, self.save_button))

        self.grid: Grid | None = None
        self._comparison: Comparison | None = None
        self._costs: list[float] = []
        self._pause = Pause(self.native, _PAUSE_MS, self._start)
        self._connect()
        self._on_tab()
        self._on_source()

    def reset_choices(self, *_: object) -> None:
        """Follow the viewer's list of layers."""
        self.picker.refresh()
        self.setting.refresh()

    def wake(self) -> None:
        self._schedule()

    def sleep(self) -> None:
        self._schedule()

    def on_tab_change(self, in_front: bool) -> None:
        self._set_awake(in_front)  # leave the cores to the Workbench

    def table(self) -> Any:
        """Return the results as `compare` does, with the source's name."""
        source = self.picker.value
        table = comparison.table(
            [entry.trial for entry in self._results() if entry.trial], source.rgb
        )
        table.insert(0, "image", source.name)
        return table

    def copy_table(self) -> None:
        """Put the table on the clipboard, as CSV."""
        QApplication.clipboard().setText(tables.to_csv(self.table()))
        self.status.say("Copied the table.")

    def save_table(self) -> None:
        """Write the table to a file."""
        name, table = self.picker.value.name, self.table()
        if path := dialogs.ask_save(
            self.native, origins.files(self.viewer), "Save table", name, ["CSV (*.csv)"]
        ):
            tables.save_csv(table, path)
            self.status.say(f"Saved {path.name}.")

    def save_gallery(self) -> None:
        """Write the gallery to a file."""
        name, entries = self.picker.value.name, list(self.gallery.entries)
        if path := dialogs.ask_save(
            self.native,
            origins.files(self.viewer),
            "Save figure",
            f"{name} compared",
            ["PNG (*.png)"],
        ):
            save_figure(entries, name, path)
            self.status.say(f"Saved {path.name}.")

    def _connect(self) -> None:
        self.tabs.currentChanged.connect(self._on_tab)
        self.picker.changed.connect(self._on_source)
        self.setting.edited.connect(self._schedule)
        self.setting.drifted.connect(self._on_view)
        self.gallery.picked.connect(self._open)
        self.grid_button.toggled.connect(self._lay_out)
        self.busy.stopped.connect(self._on_stopped)
        self.viewer.dims.events.point.connect(self._on_view)
        events = self.viewer.layers.events
        events.inserted.connect(self.picker.welcome)
        for name in ("inserted", "removed", "reordered", "renamed"):
            events.emitters[name].connect(self.reset_choices)

    def _on_source(self) -> None:
        source = self.picker.value
        self.setting.set_source(source)
        for tab in (self.methods, self.sweep):
            tab.adapt(source is not None and source.rgb)
        self._comparison = None
        self.gallery.begin(source is not None and source.rgb)
        self._schedule()

    def _on_tab(self, *_: object) -> None:
        tab = self.tabs.currentWidget()
        self.methods.shortcuts.setVisible(tab is self.methods)
        self.gallery.unsort()
        self.tabs.setFixedHeight(tab.sizeHint().height() + 32)
        self._schedule()

    def _on_view(self, *_: object) -> None:
        try:
            unchanged = (
                self.picker.value is None or self._new_comparison() == self._comparison
            )
        except HistEqError:
            unchanged = False
        if not unchanged:
            self._schedule()

    def _schedule(self, *_: object) -> None:
        self.background_work.runner.cancel()
        self.save_button.setEnabled(False)
        self._pause.start()

    def _new_comparison(self) -> Comparison:
        source, dims = self.picker.value, self.viewer.dims
        shades = source.colormap.map(np.linspace(0, 1, 256))[:, :3]
        return Comparison(
            self.setting.pyramid(),
            geometry.plane(source, dims, _MOST_PIXELS),
            geometry.layout(source, dims).order[-2:],
            self.setting.recipe(HE()),
            (255 * shades).round().astype(np.uint8).tobytes(),
        )

    def _start(self) -> None:
        if self.picker.value is None or not self.awake:
            self.grid_button.setChecked(False)
            self.grid_button.setEnabled(False)
            self.status.say(NO_IMAGE if self.awake else "")
            return
        try:
            compared = self._new_comparison()
        except HistEqError as error:
            self.status.warn(str(error))
            return
        if compared != self._comparison:
            self._comparison = compared
        self.status.say("")
        work = partial(_answers, self._comparison, self.tabs.currentWidget().work())
        self.background_work.submit(Job(work, self._receive, self.status.warn))

    def _receive(self, answer: GalleryEntry | Saturation | list[float] | None) -> None:
        tab = self.tabs.currentWidget()
        if isinstance(answer, Saturation):
            self.setting.show_saturation(answer)
            self.gallery.begin(self.picker.value.rgb)
            self._costs = []
        elif isinstance(answer, GalleryEntry):
            self.gallery.add(answer)
        elif answer is None:
            self.status.say(tab.verdict(self._results()))
            self._lay_out(self.grid_button.isChecked())
        else:
            self._costs = answer
        tab.display(self._results(), self._costs)
        self.save_button.setEnabled(bool(self._results()))
        self.grid_button.setEnabled(bool(self._results() or self.grid))

    def _results(self) -> list[GalleryEntry]:
        return self.gallery.entries[1:]

    def _on_stopped(self) -> None:
        self.status.say("Cancelled.", link=("Go on", self._schedule))

    def _lay_out(self, on: bool) -> None:
        """Bring napari's grid in line with the gallery, or leave it."""
        source, requests = self.picker.value, {}
        if on and self._comparison:
            requests = {
                entry.label: [Request(self._comparison.pyramid, self._recipe(entry))]
                for entry in self._results()
                if entry.thumbnail is not None
            }
        if self.grid and not (requests and self.grid.holds([source], list(requests))):
            grid, self.grid = self.grid, None
            grid.close()
        if self.grid:
            self.grid.update(requests)
        elif requests:
            self.grid = Grid(self.viewer, [source], requests, self.native)
        self.grid_button.setText("Back to my layers" if on else "Show in viewer")

    def _recipe(self, entry: GalleryEntry) -> Any:
        assert self._comparison and entry.trial
        return replace(self._comparison.setting, method=entry.trial.recipe.method)

    def _open(self, entry: GalleryEntry) -> None:
        """Load a result in the Workbench."""
        if not entry.trial:
            return
        if entry.trial.error:
            self.status.warn(entry.trial.error)
            return
        self.grid_button.setChecked(False)
        window = self.viewer.window
        dock, workbench = window.add_plugin_dock_widget(
            "napari-histeq", "Workbench", tabify=True
        )
        dock.show()
        dock.raise_()
        workbench.load(self._recipe(entry), self.picker.value, self.setting.mask.value)


def _answers(
    compared: Comparison, work: Work
) -> Iterator[GalleryEntry | Saturation | list[float] | None]:
    """Yield the saturation to begin with, and None to end."""
    yield compared.load()
    yield compared.original()
    yield from work(compared)
    yield None
