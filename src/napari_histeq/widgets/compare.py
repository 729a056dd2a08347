"""The dock that tries several methods on the plane on view."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from qtpy.QtWidgets import QApplication, QPushButton, QTabWidget

from ..core import comparison
from ..core.errors import HistEqError
from ..core.methods.classes import HE
from ..files import tables
from ..live.cards import Bench, Card
from ..live.inspection import Exposure
from ..live.request import Request
from ..live.runner import Job
from .panels.figure import save_figure
from .panels.gallery import Gallery
from .panels.image_picker import NO_IMAGE, ImagePicker
from .panels.options_form import OptionsForm
from .panels.questions import Methods, Suggest, Sweep, Work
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
    """Whichever tab is open asks the question; the gallery and the table answer."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, tall=True, width=440)
        self.picker = ImagePicker(self.viewer, lambda: None)
        self.setting = OptionsForm(self.viewer, one_plane=True)
        self.tabs, self.gallery, self.status = QTabWidget(), Gallery(), Note()
        self.methods, self.sweep, self.suggest = Methods(), Sweep(self.viewer), Suggest()
        for question in (self.methods, self.sweep, self.suggest):
            self.tabs.addTab(question, type(question).__name__)
            self.tabs.setTabToolTip(self.tabs.count() - 1, question.__doc__)
            question.edited.connect(self._schedule)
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
        self._bench: Bench | None = None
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
            [card.trial for card in self._results() if card.trial], source.rgb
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
        name, cards = self.picker.value.name, list(self.gallery.cards)
        if path := dialogs.ask_save(
            self.native,
            origins.files(self.viewer),
            "Save figure",
            f"{name} compared",
            ["PNG (*.png)"],
        ):
            save_figure(cards, name, path)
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
        for question in (self.methods, self.sweep):
            question.adapt(source is not None and source.rgb)
        self._bench = None
        self.gallery.begin(source is not None and source.rgb)
        self._schedule()

    def _on_tab(self, *_: object) -> None:
        question = self.tabs.currentWidget()
        self.methods.shortcuts.setVisible(question is self.methods)
        self.gallery.unsort()
        self.tabs.setFixedHeight(question.sizeHint().height() + 32)
        self._schedule()

    def _on_view(self, *_: object) -> None:
        try:
            unchanged = self.picker.value is None or self._new_bench() == self._bench
        except HistEqError:
            unchanged = False
        if not unchanged:
            self._schedule()

    def _schedule(self, *_: object) -> None:
        self.background_work.runner.cancel()
        self.save_button.setEnabled(False)
        self._pause.start()

    def _new_bench(self) -> Bench:
        source, dims = self.picker.value, self.viewer.dims
        shades = source.colormap.map(np.linspace(0, 1, 256))[:, :3]
        return Bench(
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
            bench = self._new_bench()
        except HistEqError as error:
            self.status.warn(str(error))
            return
        if bench != self._bench:
            self._bench = bench
        self.status.say("")
        work = partial(_answers, self._bench, self.tabs.currentWidget().work())
        self.background_work.submit(Job(work, self._receive, self.status.warn))

    def _receive(self, answer: Card | Exposure | list[float] | None) -> None:
        question = self.tabs.currentWidget()
        if isinstance(answer, Exposure):
            self.setting.show_exposure(answer)
            self.gallery.begin(self.picker.value.rgb)
            self._costs = []
        elif isinstance(answer, Card):
            self.gallery.add(answer)
        elif answer is None:
            self.status.say(question.verdict(self._results()))
            self._lay_out(self.grid_button.isChecked())
        else:
            self._costs = answer
        question.display(self._results(), self._costs)
        self.save_button.setEnabled(bool(self._results()))
        self.grid_button.setEnabled(bool(self._results() or self.grid))

    def _results(self) -> list[Card]:
        return self.gallery.cards[1:]

    def _on_stopped(self) -> None:
        self.status.say("Cancelled.", link=("Go on", self._schedule))

    def _lay_out(self, on: bool) -> None:
        """Bring napari's grid in line with the gallery, or leave it."""
        source, requests = self.picker.value, {}
        if on and self._bench:
            requests = {
                card.label: Request(self._bench.pyramid, self._recipe(card))
                for card in self._results()
                if card.thumbnail is not None
            }
        if self.grid and not (requests and self.grid.holds(source, list(requests))):
            grid, self.grid = self.grid, None
            grid.close()
        if self.grid:
            self.grid.update(requests)
        elif requests:
            self.grid = Grid(self.viewer, source, requests, self.native)
        self.grid_button.setText("Back to my layers" if on else "Show in viewer")

    def _recipe(self, card: Card) -> Any:
        assert self._bench and card.trial
        return replace(self._bench.setting, method=card.trial.recipe.method)

    def _open(self, card: Card) -> None:
        """Load a result in the Workbench."""
        if not card.trial:
            return
        if card.trial.error:
            self.status.warn(card.trial.error)
            return
        self.grid_button.setChecked(False)
        window = self.viewer.window
        dock, workbench = window.add_plugin_dock_widget(
            "napari-histeq", "Workbench", tabify=True
        )
        dock.show()
        dock.raise_()
        workbench.load(self._recipe(card), self.picker.value, self.setting.mask.value)


def _answers(bench: Bench, work: Work) -> Iterator[Card | Exposure | list[float] | None]:
    """Yield the exposure to begin with, and None to end."""
    yield bench.load()
    yield bench.original()
    yield from work(bench)
    yield None
