"""The dock that shows several methods on the region on the canvas."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from napari import Viewer
from napari.layers import Image
from qtpy.QtWidgets import QApplication, QPushButton, QTabWidget

from ..core.comparing import comparison
from ..core.comparing.comparison import Evaluation
from ..core.comparing.suggestion import Suggestions, search_channels
from ..core.errors import HistEqError
from ..core.methods.base import Method
from ..core.methods.classes import HE
from ..core.recipe import Channel as ChannelRecipe
from ..core.recipe import CompositeRecipe, Recipe
from ..files import tables
from ..live.gallery import Candidate, Channel, Comparison, GalleryEntry, numbered
from ..live.inspection import Saturation
from ..live.runner import Job
from .panels.compare_tabs import CompareTab, Methods, Pinned, Suggest, Sweep
from .panels.figure import bar_colours, save_figure
from .panels.gallery import Gallery
from .panels.image_picker import NO_IMAGE, ImagePicker
from .panels.options_form import OptionsForm
from .parts import dialogs
from .parts.background import Background, BusySign
from .parts.buttons import Action, MenuButton
from .parts.dock import Dock
from .parts.layout import Note, side_by_side
from .parts.pause import Pause
from .viewer import geometry, origins, viewport
from .viewer.composites import channel_axis, channels_of
from .viewer.grid import Grid
from .viewer.watched import Links

if TYPE_CHECKING:
    import pandas as pd

_PAUSE_MS = 100
#: What the job that fills the gallery answers. None ends it.
Answer = GalleryEntry | dict[int, Saturation] | list[float] | None


class CompareDock(Dock):
    """The open tab lists the candidates, and the gallery shows them."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer, tall=True, width=480)
        self.picker = ImagePicker(self.viewer, tuple)
        self.setting = OptionsForm(self.viewer, one_plane=True)
        self.tabs, self.gallery, self.status = QTabWidget(), Gallery(), Note()
        self.methods, self.sweep, self.suggest = Methods(), Sweep(self.viewer), Suggest()
        self.pinned = Pinned(self.pin_tuned)
        for tab in (self.methods, self.suggest, self.sweep, self.pinned):
            self.tabs.setTabToolTip(self.tabs.addTab(tab, type(tab).__name__), tab.__doc__)
            tab.edited.connect(self._on_edit)
        self.page.add_row("Image", self.picker)
        self.page.add(self.setting, self.tabs)
        self.page.add(self.gallery, stretch=1)

        #: Searching and finding ranges go on while the user pans and scrolls.
        self.background_work, self.search_work = (
            Background(self.native),
            Background(self.native),
        )
        self.busy = BusySign(self.background_work, "Comparing")
        self.search_busy = BusySign(self.search_work, "Searching")
        tooltip = "Lay the original and the results out in napari's grid, and back."
        self.grid_button = QPushButton("Show in viewer", toolTip=tooltip, checkable=True)
        actions: dict[str, Action] = {
            "Copy table": self.copy_table,
            "Save table as CSV…": self.save_table,
            "Save gallery as a figure…": self.save_gallery,
        }
        tooltip = "Take the table or the gallery away."
        self.save_button = MenuButton("Save", tooltip, actions, self.status)
        for part in (self.status, self.search_busy, self.busy):
            self.footer.addWidget(part)
        self.footer.addWidget(side_by_side(self.grid_button, self.save_button))

        self.grid: Grid | None = None
        self._layers: list[Image] = []
        self._links = Links()
        self._comparison: Comparison | None = None
        #: What the gallery's job and the search were last started for.
        self._shown: object = None
        self._searched: object = None
        self._cancelled = False
        self._pause = Pause(self.native, _PAUSE_MS, self._start)
        self._canvas = viewport.CanvasWatch(self.native, self._schedule)
        self._connect()
        self._on_source()

    def reset_choices(self, *_: object) -> None:
        """Follow the viewer's list of layers."""
        left = [layer for layer in self._layers if layer in self.viewer.layers]
        if left and self.picker.value not in self.viewer.layers:
            self.picker.value = left[0]  # the other channels go on
        self.picker.refresh()
        self.setting.refresh()
        if channels_of(self.viewer, self.picker.value) != self._layers:
            self._on_source()

    def wake(self) -> None:
        self._on_edit()

    def sleep(self) -> None:
        self._stop()
        self._schedule()

    def on_tab_change(self, in_front: bool) -> None:
        self._set_awake(in_front)  # leave the cores to the Workbench

    def pin_tuned(self) -> None:
        """Pin the settings of the image's topmost result, be it live or kept."""
        results = {
            origins.ORIGINS[layer].source(): Recipe.from_dict(layer.metadata["histeq"])
            for layer in origins.with_results(self.viewer, self._layers)
            if layer not in self._layers and layer not in origins.TEMPORARY
        }
        recipes = tuple(results.get(layer) for layer in self._layers)
        if not results:
            self.status.warn("This image has no result yet. Tune one in the Workbench.")
        elif recipes in self.pinned.recipes:
            self.status.say("These settings are pinned already.")
        else:
            self._toggle_pin(recipes)

    def table(self) -> "pd.DataFrame":
        """Return the results as `compare` does, with a row for each channel's layer."""
        rows = [
            (
                entry,
                layer.name,
                entry.evaluations.get(at) or Evaluation(recipe, error=entry.error),
            )
            for entry in self.gallery.entries[1:]
            for at, (layer, recipe) in enumerate(
                zip(self._layers, entry.candidate.recipes, strict=True)
            )
            if recipe and (entry.evaluations or entry.error)
        ]
        labels = [entry.candidate.label for entry, _, _ in rows]
        table = comparison.table([row[2] for row in rows], self._layers[0].rgb, labels)
        table.insert(0, "image", [name for _, name, _ in rows])
        return table

    def copy_table(self) -> None:
        """Put the table on the clipboard, as CSV."""
        QApplication.clipboard().setText(tables.to_csv(self.table()))
        self.status.say("Copied the table.")

    def save_table(self) -> None:
        """Write the table to a file."""
        name, table = self._layers[0].name, self.table()
        if path := dialogs.ask_save(
            self.native, origins.files(self.viewer), "Save table", name, ["CSV (*.csv)"]
        ):
            tables.save_csv(table, path)
            self.status.say(f"Saved {path.name}.")

    def save_gallery(self) -> None:
        """Write the tiles to a file, in their order."""
        entries = [(entry, self.gallery.caption(entry)) for entry in self.gallery.ordered]
        names, colours = [layer.name for layer in self._layers], bar_colours(self._layers)
        stem, inputs = f"{names[0]} compared", origins.files(self.viewer)
        if path := dialogs.ask_save(
            self.native, inputs, "Save figure", stem, ["PNG (*.png)"]
        ):
            save_figure(entries, ", ".join(names), colours, path)
            self.status.say(f"Saved {path.name}.")

    @property
    def _tab(self) -> CompareTab:
        tab: CompareTab = self.tabs.currentWidget()
        return tab

    def _connect(self) -> None:
        self.tabs.currentChanged.connect(self._on_tab)
        self.picker.changed.connect(self._on_source)
        self.setting.edited.connect(self._on_edit)
        self.setting.drifted.connect(self._schedule)
        self.gallery.picked.connect(self._open)
        self.gallery.pin_clicked.connect(self._on_pin)
        self.grid_button.toggled.connect(self._lay_out)
        for sign in (self.busy, self.search_busy):
            sign.stopped.connect(self._on_stopped)
        for name in geometry.VIEW_EVENTS:
            self.viewer.dims.events.emitters[name].connect(self._schedule)
        for name in viewport.CAMERA_EVENTS:
            geometry.camera(self.viewer).events.emitters[name].connect(self._schedule)
        events = self.viewer.layers.events
        events.inserted.connect(self.picker.welcome)
        for name in ("inserted", "removed", "reordered", "renamed"):
            events.emitters[name].connect(self.reset_choices)

    def _on_source(self) -> None:
        source = self.picker.value
        layers = channels_of(self.viewer, source)
        self.setting.set_source(source, layers)
        if layers != self._layers or not layers:
            self._stop()
            self._layers, self._comparison = layers, None
            self._links.cut()
            for layer in layers:
                self._links.add(
                    layer, ("colormap", "name", *geometry.PLACEMENT), self._schedule
                )
            for tab in (self.methods, self.sweep, self.suggest, self.pinned):
                tab.adapt(layers)
            self.gallery.adapt(bool(layers and layers[0].rgb), len(layers) > 1)
            self.gallery.mark_pinned(self.pinned.recipes)
        self._on_edit()

    def _on_tab(self, *_: object) -> None:
        self.gallery.order.value = None
        self._on_edit()

    def _on_edit(self, *_: object) -> None:
        self.tabs.setFixedHeight(self._tab.sizeHint().height() + 32)
        self.save_button.setEnabled(False)
        self._shown, self._cancelled = None, False
        self._schedule()

    def _on_pin(self, candidate: Candidate) -> None:
        self._toggle_pin(candidate.recipes)

    def _toggle_pin(self, recipes: tuple[Recipe | None, ...]) -> None:
        self.pinned.toggle(recipes)
        self.gallery.mark_pinned(self.pinned.recipes)
        if self._tab is self.pinned:
            self._on_edit()

    def _schedule(self, *_: object) -> None:
        if not self._pause.isActive():  # so that the tiles keep up with a long drag
            self._pause.start()

    def _stop(self) -> None:
        self._shown = None
        self.background_work.cancel()
        if self.search_work.busy:
            self.search_work.cancel()
            self._searched = None

    def _on_stopped(self) -> None:
        self._stop()
        self._cancelled = True
        self.status.say("Cancelled.", link=("Go on", self._on_edit))
        self._enable()

    def _channel(self, layer: Image) -> Channel:
        colours = 255 * layer.colormap.map(np.linspace(0, 1, 256))[:, :3]
        return Channel(
            self.setting.pyramid(layer),
            self.setting.recipe(HE(), layer),
            layer.name,
            colours.round().astype(np.uint8).tobytes(),
            layer.blending == "minimum",
        )

    def _start(self) -> None:
        """Bring the work in line with the controls and the canvas."""
        if not (self._layers and self.awake):
            self.grid_button.setChecked(False)
            self._enable()
            self.status.say(NO_IMAGE if self.awake else "")
            return
        if self._cancelled:
            return
        try:
            channels = [self._channel(layer) for layer in self._layers]
        except HistEqError as error:
            self._stop()
            self.status.warn(str(error))
            return
        compared = Comparison(channels, viewport.whole_plane(self.viewer, self._layers[0]))
        if same_plane := self._comparison is not None and compared == self._comparison:
            compared = replace(self._comparison, channels=channels)
        self._comparison = compared
        self._search(compared)
        original = Candidate.of([None] * len(channels), channels)
        candidates = numbered([original, *self._tab.candidates(channels)])
        region = viewport.on_canvas(self.viewer, self._layers[0], self._canvas.find())
        looks = [(channel.colormap, channel.darkens) for channel in channels]
        if (shown := (compared, candidates, region, looks)) != self._shown:
            self._shown = shown
            self.background_work.cancel()
            self.gallery.begin(candidates, same_plane)
            entries = partial(compared.entries, candidates, region)
            work = partial(_answers, compared, entries, self._tab.costs_of)
            self.background_work.submit(Job(work, self._receive, self.status.warn))

    def _search(self, compared: Comparison) -> None:
        """Start Suggest if it is open and has not run on this; else find the ranges."""
        aim = self.suggest.aim_chosen if self._tab is self.suggest else None
        if (wanted := (compared.channels, aim)) == self._searched:
            return
        self._searched = wanted
        self.search_work.cancel()
        if aim is None:
            job = Job(compared.find_ranges, self._schedule, self.status.warn)
        elif self.suggest.has_finished(compared.channels):
            return
        else:
            self.suggest.begin(compared.channels)
            pairs = [(one.pyramid, one.options) for one in compared.channels]

            def search() -> Iterator[Suggestions | None]:
                yield from search_channels(pairs, aim)
                yield None

            job = Job(search, self._on_suggestions, self._on_search_failed)
        self.search_work.submit(job)

    def _on_suggestions(self, found: Suggestions | None) -> None:
        self.suggest.receive(found)
        self._shown = None  # the verdict is new, even if the picks are not
        self._schedule()

    def _on_search_failed(self, reason: str) -> None:
        self.suggest.fail(reason)
        self.status.warn(reason)

    def _receive(self, answer: Answer) -> None:
        if isinstance(answer, GalleryEntry):
            self.gallery.add(answer)
        elif isinstance(answer, dict):
            for at, saturation in answer.items():
                self.setting.show_saturation(saturation, self._layers[at])
        elif answer is None:
            self.status.say(self._tab.verdict(self.gallery.entries[1:]))
            self._lay_out(self.grid_button.isChecked())
            self._enable()
        else:
            self.sweep.costs = answer
        self._tab.display(self.gallery.entries[1:])

    def _enable(self) -> None:
        results = self.gallery.entries[1:] if self.awake else []
        self.save_button.setEnabled(any(entry.picture for entry in results))
        self.grid_button.setEnabled(bool(results or self.grid))

    def _lay_out(self, on: bool) -> None:
        """Bring napari's grid in line with the gallery, or leave it."""
        requests = {}
        if on and self._comparison:
            channels = self._comparison.channels
            requests = {
                entry.candidate.label: list(
                    map(Channel.request, channels, entry.candidate.recipes)
                )
                for entry in self.gallery.entries[1:]
                if entry.picture is not None
            }
        if self.grid and not (requests and self.grid.holds(self._layers, list(requests))):
            grid, self.grid = self.grid, None
            grid.close()
        if self.grid:
            self.grid.update(requests)
        elif requests:
            self.grid = Grid(self.viewer, self._layers, requests, self.native)
        self.grid_button.setText("Back to my layers" if on else "Show in viewer")

    def _open(self, entry: GalleryEntry) -> None:
        """Load a result in the Workbench."""
        recipes = entry.candidate.recipes
        if entry.error:
            self.status.warn(entry.error)
        if entry.error or (recipe := next(filter(None, recipes), None)) is None:
            return
        if len(recipes) > 1:
            named = list(
                map(ChannelRecipe, (layer.name for layer in self._layers), recipes)
            )
            recipe = CompositeRecipe(named, channel_axis(self._layers) or -3)
        self.grid_button.setChecked(False)
        dock, workbench = self.viewer.window.add_plugin_dock_widget(
            "napari-histeq", "Workbench", tabify=True
        )
        dock.show()
        dock.raise_()
        workbench.load(recipe, self.picker.value, self.setting.mask.value)


def _answers(
    compared: Comparison,
    entries: Callable[[], Iterator[GalleryEntry]],
    costs_of: Method | None,
) -> Iterator[Answer]:
    yield from entries()
    yield dict(enumerate(compared.saturations()))
    if costs_of:
        yield compared.costs(costs_of)
    yield None
