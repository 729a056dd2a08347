"""Taking what was tuned away: as a recipe, as Python, or as a file."""

from collections.abc import Callable
from pathlib import Path

from napari import Viewer
from napari.layers import Image
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QApplication

from ...core import recipe_format
from ...core.errors import HistEqError
from ...core.recipe import Recipe
from ...live.runner import Job
from ..parts import dialogs
from ..parts.background import Background, BusySign
from ..parts.buttons import Action, MenuButton
from ..parts.layout import Note
from ..viewer import origins
from ..viewer.composites import siblings
from ..viewer.exporting import Results
from ..viewer.origins import ORIGINS

RECIPE_FILES = "Recipe (*.json)"
_IMAGE_FILES = [
    "ImageJ TIFF (*.tif *.tiff)",
    "OME-TIFF (*.ome.tif *.btf)",
    "OME-Zarr (*.ome.zarr *.zarr)",
    "PNG, one plane (*.png)",
    "NIfTI (*.nii.gz *.nii)",
    "NRRD (*.nrrd)",
    "MRC (*.mrc)",
]


class RecipeMenu(MenuButton):
    """Saves and exports the widget's own layers, or else the selected enhanced one."""

    #: A recipe to set the controls to, and its source layer if that is known.
    loaded = Signal(object, object)

    def __init__(
        self,
        viewer: Viewer,
        layers: Callable[[], list[Image]],
        composite: bool,
        status: Note,
    ) -> None:
        actions: dict[str, Action] = {
            "Export the whole image…": self.export,
            "Save recipe…": self.save,
            "Copy as Python": self.copy,
            "Load recipe…": self.load,
            "Load from the selected layer": self.restore,
        }
        tooltip = "Export the result, or store the settings as a recipe."
        super().__init__("Save and load", tooltip, actions, status)
        self._viewer, self._layers, self._composite = viewer, layers, composite
        self.background = Background(self)
        self.busy = BusySign(self.background, "Exporting")
        self.busy.stopped.connect(self._on_stopped)

    def save(self) -> None:
        """Write the recipe to a file."""
        if path := self._ask("Save recipe", [RECIPE_FILES]):
            self._results().recipe().save(path)
            self.status.say(f"Saved {path.name}.")

    def copy(self) -> None:
        """Put the call that reproduces the result on the clipboard."""
        if (recipe := self._results().recipe()).channels:
            code = recipe_format.composite_to_python(recipe.to_dict())
            meaning = "the array with all channels, or a list of them"
        else:
            code, meaning = recipe_format.to_python(recipe), "the source layer's data"
        QApplication.clipboard().setText(code)
        self.status.say(f"Copied. In the code, image stands for {meaning}.")

    def load(self) -> None:
        """Set the controls from a file."""
        if path := dialogs.ask_open(self, "Load recipe", RECIPE_FILES):
            self.loaded.emit(Recipe.load(path), None)

    def restore(self) -> None:
        """Set the controls from an enhanced layer."""
        for layer in self._viewer.layers.selection:
            if "histeq" in layer.metadata:
                source = ORIGINS[layer].source() if layer in ORIGINS else None
                recipe = Recipe.from_dict(layer.metadata["histeq"])
                if self._composite and source is not None:
                    recipe = Results(
                        self._viewer, siblings(self._viewer, layer), True
                    ).recipe()
                self.loaded.emit(recipe, source)
                return
        raise HistEqError("No enhanced layer is selected. Select one in the layer list.")

    def export(self) -> None:
        """Stream the result at full resolution to a file."""
        if self.background.runner.busy:
            raise HistEqError("An export is running. Wait for it, or cancel it.")
        if path := self._ask("Export", _IMAGE_FILES):
            work = self._results().exporter(path)
            self.status.say("")
            self.background.submit(Job(work, self.status.say, self.status.warn))

    def _ask(self, title: str, kinds: list[str]) -> Path | None:
        inputs = origins.files(self._viewer)
        return dialogs.ask_save(self, inputs, title, self._results().name, kinds)

    def _results(self) -> Results:
        if layers := self._layers():
            return Results(self._viewer, layers, self._composite)
        for layer in origins.selected(self._viewer):
            if layer in ORIGINS:
                return Results(self._viewer, [layer], composite=False)
        raise HistEqError("There is no enhanced layer yet. Choose an image first.")

    def _on_stopped(self) -> None:
        self.status.say("Export cancelled; nothing was written.")
