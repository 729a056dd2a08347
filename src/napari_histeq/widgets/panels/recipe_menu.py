"""Taking what was tuned away: as a recipe, as Python, or as a file."""

from collections.abc import Callable
from typing import Any

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QApplication

from ...core import recipe_format
from ...core.errors import HistEqError
from ...core.recipe import Recipe
from ...files import writing
from ...live.request import detached
from ...live.runner import Job
from ..parts import dialogs
from ..parts.background import Background, BusySign
from ..parts.buttons import Action, MenuButton
from ..parts.layout import Note
from ..viewer import opening, origins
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
    """Saves and exports the widget's own layer, or else the selected enhanced one."""

    #: A recipe to set the controls to, and its source layer if that is known.
    loaded = Signal(object, object)

    def __init__(self, viewer: Any, own_layer: Callable[[], Any], status: Note) -> None:
        actions: dict[str, Action] = {
            "Export the whole image…": self.export,
            "Save recipe…": self.save,
            "Copy as Python": self.copy,
            "Load recipe…": self.load,
            "Load from the selected layer": self.restore,
        }
        tooltip = "Export the result, or store the settings as a recipe."
        super().__init__("Save and load", tooltip, actions, status)
        self._viewer, self._own_layer = viewer, own_layer
        self.background = Background(self)
        self.busy = BusySign(self.background, "Exporting")
        self.busy.stopped.connect(self._on_stopped)

    def save(self) -> None:
        """Write the recipe to a file."""
        layer = self._layer()
        if path := dialogs.ask_save(
            self, origins.files(self._viewer), "Save recipe", layer.name, [RECIPE_FILES]
        ):
            recipe_format.write(layer.metadata["histeq"], path)
            self.status.say(f"Saved {path.name}.")

    def copy(self) -> None:
        """Put the call that reproduces the layer on the clipboard."""
        recipe = ORIGINS[self._layer()].enhancement.settings
        QApplication.clipboard().setText(recipe_format.to_python(recipe))
        self.status.say("Copied. In the code, image stands for the source layer's data.")

    def load(self) -> None:
        """Set the controls from a file."""
        if path := dialogs.ask_open(self, "Load recipe", RECIPE_FILES):
            self.loaded.emit(Recipe.load(path), None)

    def restore(self) -> None:
        """Set the controls from an enhanced layer."""
        for layer in self._viewer.layers.selection:
            if "histeq" in layer.metadata:
                source = ORIGINS[layer].source() if layer in ORIGINS else None
                self.loaded.emit(Recipe.from_dict(layer.metadata["histeq"]), source)
                return
        raise HistEqError("No enhanced layer is selected. Select one in the layer list.")

    def export(self) -> None:
        """Stream the result at full resolution to a file."""
        if self.background.runner.busy:
            raise HistEqError("An export is running. Wait for it, or cancel it.")
        layer = self._layer()
        if not (
            path := dialogs.ask_save(
                self, origins.files(self._viewer), "Export", layer.name, _IMAGE_FILES
            )
        ):
            return
        source = ORIGINS[layer].source()
        enhancement = detached(ORIGINS[layer].enhancement)
        description = opening.export_description(layer if source is None else source)
        stored = recipe_format.to_dict(enhancement.settings)

        def work() -> list[str]:
            pixels = writing.full_resolution(enhancement)
            notes = "; ".join(writing.export(pixels, description, stored, path))
            return [f"Exported {path.name}{f' ({notes})' * bool(notes)}."]

        self.status.say("")
        self.background.submit(Job(work, self.status.say, self.status.warn))

    def _layer(self) -> Any:
        for layer in (self._own_layer(), *origins.selected(self._viewer)):
            if layer is not None and layer in ORIGINS:
                return layer
        raise HistEqError("There is no enhanced layer yet. Choose an image first.")

    def _on_stopped(self) -> None:
        self.status.say("Export cancelled; nothing was written.")
