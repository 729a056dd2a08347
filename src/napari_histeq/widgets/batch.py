"""The dock that runs one recipe over many files."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import napari
import numpy as np
from napari.layers import Labels
from qtpy.QtWidgets import QLabel, QListWidget, QPlainTextEdit

from ..core.comparing import comparison
from ..core.errors import HistEqError
from ..core.pixels.threads import steps
from ..core.recipe import Recipe
from ..files import names
from ..files.batch import Batch, Outcome
from ..files.treatment import Treatment
from ..live.runner import Job
from .panels.recipe_menu import RECIPE_FILES
from .parts import dialogs
from .parts.background import Background, BusySign
from .parts.buttons import Button
from .parts.controls import Option, Picker
from .parts.dock import Dock
from .parts.layout import Note, side_by_side
from .viewer import origins

_EXISTING = [
    Option("Report them as failed", "refuse"),
    Option("Skip them", "skip", "Resumes a run that was stopped."),
    Option("Overwrite them", "overwrite", "Inputs are never overwritten."),
]


class BatchDock(Dock):
    """A run goes on while the dock is closed, and ends with the viewer."""

    def __init__(self, napari_viewer: "napari.Viewer") -> None:
        super().__init__(napari_viewer, tall=True)
        self.paths: list[Path] = []
        self.folder: Path | None = None
        self.outcomes: list[Outcome] = []
        self.summary, self.folder_note, self.status = Note(), Note(), Note()
        self.listing = QListWidget(maximumHeight=90)
        self.log = QPlainTextEdit(readOnly=True, placeholderText="Results are listed here.")

        tooltip = "An enhanced layer, or a recipe that was saved."
        self.page.add_row("Recipe", Picker("recipe", [], None, tooltip, "Tune or load one"))
        self.page.add(
            Button("Load recipe…", "Read a saved recipe.", self.load_recipe), self.summary
        )
        tooltip = "The recipe's range suits files of equal exposure."
        self._range_row = self.page.add_row(
            "Range", Picker("own_range", [], False, tooltip)
        )
        tooltip = "A Labels layer, used for every file."
        self._mask_row = self.page.add_row(
            "Mask", Picker("mask", [], None, tooltip, "Choose one")
        )
        self.page.add(QLabel("Inputs"), self.listing)
        self.page.add(
            side_by_side(
                Button("Add files…", "Choose image files.", self.add_files),
                Button(
                    "Add folder…", "All images in a folder, or a Zarr.", self.add_folder
                ),
                Button("Clear", "Empty the list.", lambda: self.set_inputs([])),
            )
        )
        planes = [Option("Each is an image", False), Option("Join each folder's", True)]
        tooltip = "Single planes can be joined as a stack, in the order of their names."
        self.page.add_row("Planes", Picker("stack", planes, False, tooltip))
        tooltip = "Outputs keep their input's name, and get the recipe beside them."
        self.page.add(
            Button("Output folder…", tooltip, self.choose_folder), self.folder_note
        )
        kinds = [Option(title, kind) for kind, title in names.TITLES.items()]
        kinds.insert(
            0, Option("As each input", None, "JPEG becomes PNG, and DICOM OME-TIFF.")
        )
        self.page.add_row(
            "Format", Picker("format", kinds, None, "The outputs' file format.")
        )
        tooltip = "What to do where an output exists already."
        self.page.add_row(
            "Existing outputs", Picker("existing", _EXISTING, "refuse", tooltip)
        )
        self.page.add(self.log, stretch=1)

        self.background_work = Background(self.native)
        self.busy = BusySign(self.background_work, "Enhancing")
        self.run_button = Button("Enhance the files", "Runs in the background.", self.run)
        for part in (self.status, self.busy, self.run_button):
            self.footer.addWidget(part)
        self.busy.stopped.connect(self._on_stopped)
        self.recipe.changed.connect(self._describe)
        for name in ("inserted", "removed", "renamed"):
            self.viewer.layers.events.emitters[name].connect(self.reset_choices)
        self.reset_choices()

    def reset_choices(self, *_: object) -> None:
        """Follow the viewer's list of layers."""
        enhanced = [x for x in origins.selected(self.viewer) if "histeq" in x.metadata]
        self.recipe.offer([Option(layer.name, layer) for layer in enhanced])
        if not isinstance(self.recipe.value, Recipe) and self.recipe.value not in enhanced:
            self.recipe.other = "Tune or load one"
            self.recipe.value = next(iter(enhanced), None)
        for layer in enhanced:
            layer.events.data.connect(self._describe)
        masks = [layer for layer in self.viewer.layers if isinstance(layer, Labels)]
        self.mask.offer([Option(layer.name, layer) for layer in masks])
        if self.mask.value not in masks:
            self.mask.value = None
        self._describe()

    def load_recipe(self) -> None:
        """Ask for a recipe file."""
        if path := dialogs.ask_open(self.native, "Load recipe", RECIPE_FILES):
            try:
                self.recipe.other, self.recipe.value = path.name, Recipe.load(path)
            except HistEqError as error:
                self.status.warn(str(error))

    def add_files(self) -> None:
        """Ask for inputs."""
        self.set_inputs([*self.paths, *dialogs.ask_files(self.native, "Add files")])

    def add_folder(self) -> None:
        """Ask for a folder of inputs."""
        if path := dialogs.ask_folder(self.native, "Add folder"):
            self.set_inputs([*self.paths, path])

    def set_inputs(self, paths: list[Path]) -> None:
        """Replace the list of inputs."""
        self.paths = list(dict.fromkeys(paths))
        self.listing.clear()
        for path in self.paths:
            self.listing.addItem(names.printable(path.name))
            self.listing.item(self.listing.count() - 1).setToolTip(dialogs.literal(path))

    def choose_folder(self) -> None:
        """Ask where the outputs go."""
        if path := dialogs.ask_folder(self.native, "Output folder"):
            self.folder = path
            self.folder_note.say(names.printable(path))

    def run(self) -> None:
        """Start the batch."""
        try:
            batch = self._batch()
        except HistEqError as error:
            self.status.warn(str(error))
            return
        self.outcomes = []
        self.log.clear()
        self.status.say("")
        self.run_button.setEnabled(False)
        job = Job(partial(_run, batch), self._receive, partial(self._end, warning=True))
        self.background_work.submit(job)

    def _recipe(self) -> Recipe:
        if (chosen := self.recipe.value) is None:
            raise HistEqError("Tune an image in the Workbench, or load a recipe.")
        return (
            chosen
            if isinstance(chosen, Recipe)
            else Recipe.from_dict(chosen.metadata["histeq"])
        )

    def _describe(self, *_: object) -> None:
        self._range_row.visible = self._mask_row.visible = False
        try:
            recipe = self._recipe()
        except HistEqError as error:
            self.summary.say(str(error))
            return
        methods = [
            f"{name or at}: {comparison.label(part.method) if part else 'none'}"
            for at, (name, part) in enumerate(recipe.channels)
        ]
        self.summary.say("; ".join(methods) or f"Method: {comparison.label(recipe.method)}")
        self._mask_row.visible = recipe.needs_mask
        if spans := _fixed_ranges(recipe):
            fixed = "Fixed: " + ", ".join(f"{lo:g} to {hi:g}" for lo, hi in spans)
            each = Option("Each file's own", True, "From its least to its greatest value.")
            self.own_range.offer([Option(fixed, False), each])
            self._range_row.visible = True

    def _batch(self) -> Batch:
        recipe, mask = self._recipe(), None
        if not self.paths:
            raise HistEqError("There are no inputs. Add files or a folder.")
        if not self.folder:
            raise HistEqError("Choose an output folder.")
        if recipe.needs_mask:
            if (layer := self.mask.value) is None:
                raise HistEqError(
                    "This recipe was tuned with a mask. Choose one under Mask."
                )
            mask = layer.data[0] if layer.multiscale else layer.data
            mask = mask != 0 if isinstance(mask, np.ndarray) else mask
        span = "file" if self.own_range.value and _fixed_ranges(recipe) else None
        treatment = Treatment(recipe, value_range=span, mask=mask)
        choices = self.format.value, self.existing.value
        return Batch(self.paths, self.folder, treatment, *choices, stack=self.stack.value)

    def _receive(self, outcome: Outcome | None) -> None:
        if outcome:
            self.outcomes.append(outcome)
            line = replace(outcome, path=Path(outcome.path.name))
            self.log.appendPlainText(f"{line} {outcome.warning}".rstrip())
            return
        statuses = [outcome.status for outcome in self.outcomes]
        counts = (
            f"{statuses.count(word)} {word}" for word in ("written", "skipped", "failed")
        )
        self._end(", ".join(counts) + ".", "failed" in statuses)

    def _on_stopped(self) -> None:
        self._end("Cancelled; no partial file is left.")

    def _end(self, text: str, warning: bool = False) -> None:
        self.status.say(text, warning)
        self.run_button.setEnabled(True)


def _fixed_ranges(recipe: Recipe) -> list[tuple[float, float]]:
    parts = [part for _, part in recipe.channels if part] or [recipe]
    return [part.value_range for part in parts if isinstance(part.value_range, tuple)]


def _run(batch: Batch) -> Iterator[Outcome | None]:
    """Yield what becomes of each input, and None to end."""
    tasks, passed = batch.prepare()
    yield from passed
    for task in steps(tasks, "Enhancing files"):
        yield batch.run_one(task)
    yield None
