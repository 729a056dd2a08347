"""The dock that runs one recipe over many files."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from napari import Viewer
from qtpy.QtWidgets import QLabel, QListWidget, QPlainTextEdit

from ..core.comparing import comparison
from ..core.recipe import Recipe
from ..files import names
from ..files.sharing import is_fixed
from ..pictures.projection import TITLES
from ..tuning.inspection import span_text
from ..viewer import batching
from .panels.saving import RECIPE_FILES
from .parts import dialogs
from .parts.busy import BusySign
from .parts.buttons import Button
from .parts.dock import Dock
from .parts.layout import Column, Note, side_by_side
from .parts.pickers import Option, Picker

_SHARED = [
    Option(
        "Each image on its own", False, "Each looks its best, but they cannot be compared."
    ),
    Option("One curve for all, so brightness can be compared", True),
]
_EXISTING = [
    Option("Report them as failed", "refuse"),
    Option("Skip them", "skip", "Resumes a run that was stopped."),
    Option("Overwrite them", "overwrite", "Inputs are never overwritten."),
]
_PLANES = [Option("Each file is an image", False), Option("Join each folder's files", True)]
_OUTPUTS = [
    Option("The data", "data", "All values, for analysis."),
    Option("A picture", "picture", "8-bit RGB as it is shown, with a scale bar."),
    Option("A figure: before and after", "before-after"),
    Option("A figure: channels and merge", "channels"),
    Option("A movie", "movie", "Through time, or else through Z."),
]
_DATA_FORMATS = [
    Option("As each input", None, "JPEG becomes PNG, and DICOM OME-TIFF."),
    *(Option(title, kind) for kind, title in names.TITLES.items()),
]
_PROJECTIONS = [
    Option("Not projected", None, "A picture shows the middle plane."),
    *(Option(title.capitalize(), how) for how, title in TITLES.items()),
]
#: The summary names so many channels.
_MOST_NAMED = 6


class BatchDock(Dock):
    """A run goes on while the dock is closed, and ends with the viewer."""

    title = "Batch"

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer, "tall")
        self.choices = self.session.model.batch
        self.summary, self.folder_note, self.status = Note(), Note(), Note()
        self.listing = QListWidget(maximumHeight=70)
        self.log = QPlainTextEdit(readOnly=True, placeholderText="Results are listed here.")
        self._rows: dict[str, Column] = {}

        tooltip = "The settings of the image in use, or a recipe that was saved."
        load = Button("Load…", "Read a saved recipe.", partial(self.edit, self.load_recipe))
        self._add("Settings", "recipe", [], tooltip, field="loaded").add(load)
        self.page.add(self.summary)
        self._add("Range", "own_range", [], "A fixed range suits files of equal exposure.")
        self._add("Mask", "mask", [], "A Labels or Shapes layer, used for every file.")
        self.page.add(QLabel("Inputs"), self.listing)
        self.page.add(
            side_by_side(
                Button("Add files…", "Choose image files.", self.add_files),
                Button(
                    "Add folder…", "All images in a folder, or a Zarr.", self.add_folder
                ),
                Button("Clear", "Empty the list.", partial(self.set_inputs, [])),
            )
        )
        self._add("", "shared", _SHARED, "Whether equal values are to give equal results.")
        self._add(
            "Fit the curve on", "fit_on", [], "All inputs, or one such as the control."
        )
        tooltip = "Single planes can be joined as a stack, in the order of their names."
        self._add("Planes", "stack", _PLANES, tooltip)
        tooltip = "Outputs keep their input's name, and carry their recipe."
        self.page.add(
            Button("Output folder…", tooltip, self.choose_folder), self.folder_note
        )
        self._add("Write", "output", _OUTPUTS, "What to make of each input.")
        self._add("Format", "format", _DATA_FORMATS, "The outputs' file format.")
        self._add("Format", "picture_format", [], "The outputs' file format.")
        self._add("Z-stacks", "projection", _PROJECTIONS, "They are projected first.")
        self._add("Existing outputs", "existing", _EXISTING, "What to do where one exists.")
        self.page.add(self.log, stretch=1)

        self.busy = BusySign(self.session.batch, "Enhancing")
        self.run_button = Button("Enhance the files", "Runs in the background.", self.run)
        self.footer.add(self.status, self.busy, self.run_button)
        self.set_awake(True)

    def refresh(self) -> None:
        choices, model, page = self.choices, self.session.model, self.page
        options = [
            Option("Those of the image in use", None) for _ in filter(None, [model.current])
        ]
        options += [Option(loaded[0], loaded) for loaded in filter(None, [choices.loaded])]
        page.recipe.other = "Tune or load some"
        page.recipe.offer(options, choices.loaded)
        named, fixed = self._named_recipes(), self._is_fixed()
        recipes = [recipe for _, recipe in named if recipe]
        self.summary.say(self._summary(named))
        spans = [] if fixed else batching.fixed_ranges(recipes)
        whose = "That of all files" if choices.shared else "Each file's own"
        own = Option(whose, True, "From the least to the greatest value.")
        label = f"Fixed: {span_text(spans[0])}" if len(set(spans)) == 1 else "Fixed"
        page.own_range.offer([Option(label, False), own], choices.own_range)
        masks = [
            Option("That of the image", None),
            *(Option(one.name, one) for one in model.masks),
        ]
        page.mask.offer(masks, choices.mask if choices.mask in model.masks else None)
        inputs = [Option(names.printable(path.name), (path,)) for path in choices.inputs]
        page.fit_on.offer([Option("All inputs", ()), *inputs], choices.fit_on)
        for name in ("shared", "stack", "output", "format", "projection", "existing"):
            getattr(page, name).display(getattr(choices, name))
        kinds = [Option(kind.upper(), kind) for kind in choices.picture_formats]
        page.picture_format.offer(kinds, choices.chosen_picture_format)
        self._rows["format"].set_shown(choices.output == "data")
        for name in ("picture_format", "projection"):
            self._rows[name].set_shown(choices.output != "data")
        self._rows["own_range"].set_shown(bool(spans))
        self._rows["mask"].set_shown(any(recipe.needs_mask for recipe in recipes))
        self._rows["shared"].set_shown(not fixed)
        self._rows["fit_on"].set_shown(choices.shared and not fixed and len(inputs) > 1)
        self._show_files()

    def load_recipe(self) -> None:
        """Ask for a recipe file."""
        if path := dialogs.ask_open(self.native, "Load recipe", RECIPE_FILES):
            self.choices.loaded = names.printable(path.name), Recipe.load(path)

    def add_files(self) -> None:
        """Ask for inputs."""
        self.set_inputs(
            [*self.choices.inputs, *dialogs.ask_files(self.native, "Add files")]
        )

    def add_folder(self) -> None:
        """Ask for a folder of inputs."""
        if path := dialogs.ask_folder(self.native, "Add folder"):
            self.set_inputs([*self.choices.inputs, path])

    def set_inputs(self, paths: Sequence[Path]) -> None:
        """Replace the list of inputs."""
        self.choices.fit_on = tuple(path for path in self.choices.fit_on if path in paths)
        self.choices.inputs = tuple(dict.fromkeys(paths))

    def choose_folder(self) -> None:
        """Ask where the outputs go."""
        if path := dialogs.ask_folder(self.native, "Output folder"):
            self.choices.folder = path

    def run(self) -> None:
        """Start the batch."""
        self.session.say("")
        self.edit(batching.start, self.session)

    def _add(
        self, label: str, name: str, options: list[Option], tooltip: str, field: str = ""
    ) -> Column:
        picker = Picker(name, options, None, tooltip)
        picker.assigned.connect(partial(self._set, field or name))
        self._rows[name] = row = self.page.add_row(label, picker) if label else Column()
        if not label:  # it takes the whole width
            row.add(picker)
            self.page.add(row)
        return row

    def _set(self, name: str, value: Any) -> None:
        if name == "mask":  # a script gives the layer
            value = self.session.sources.masks().get(value, value)
        elif name == "loaded" and isinstance(value, Recipe):
            value = "A recipe", value
        elif name == "loaded" and hasattr(value, "metadata"):
            value = value.name, Recipe.from_dict(value.metadata["histeq"])
        setattr(self.choices, name, value)

    def _named_recipes(self) -> Sequence[tuple[str, Recipe | None]]:
        if loaded := self.choices.loaded:
            return loaded[1].channels or [("", loaded[1])]
        model = self.session.model
        known = [
            one
            for one in (model.channels() if model.current else [])
            if one.channel.start or one.tuning.method
        ]
        return [
            (one.channel.name, one.recipe if one.options.enhanced else None)
            for one in known
        ]

    def _is_fixed(self) -> bool:
        linked = not self.choices.loaded and len(self.session.model.on_view) > 1
        recipes = [recipe for _, recipe in self._named_recipes() if recipe]
        return linked or (bool(recipes) and all(map(is_fixed, recipes)))

    def _summary(self, named: Sequence[tuple[str, Recipe | None]]) -> str:
        labels = [comparison.label(one.method) if one else "none" for _, one in named]
        said = "; ".join(
            f"{name}: {label}"
            for (name, _), label in zip(named[:_MOST_NAMED], labels, strict=False)
        )
        if len(set(labels)) == 1:
            said = f"Method: {labels[0]}"
        elif len(named) > _MOST_NAMED:
            said += "; …"
        if named and self._is_fixed():
            said += ". All files get the same curve, as it stands now."
        return said

    def _show_files(self) -> None:
        choices = self.choices
        listed = [self.listing.item(row).toolTip() for row in range(self.listing.count())]
        if listed != list(map(dialogs.literal, choices.inputs)):
            self.listing.clear()
            for row, path in enumerate(choices.inputs):
                self.listing.addItem(names.printable(path.name))
                self.listing.item(row).setToolTip(dialogs.literal(path))
        self.folder_note.say(names.printable(choices.folder or ""))
        written = self.log.blockCount() if self.log.toPlainText() else 0
        if written > len(choices.log):
            self.log.clear()
        for line in choices.log[written:]:
            self.log.appendPlainText(line.replace("\n", " "))
        status = self.session.status
        self.status.say(*(status[:2] if status.warning else choices.ending or ("", False)))
        self.run_button.setEnabled(choices.ending is not None)
