"""Taking what was tuned away: as a file, as a recipe, or as Python."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from qtpy.QtWidgets import QApplication

from ...core import recipe_format
from ...core.errors import HistEqError
from ...core.recipe import CompositeRecipe, Recipe
from ...tuning.requests import ImageRequest
from ...tuning.runner import Job
from ...viewer import exporting, layer_list
from ..parts import dialogs
from ..parts.buttons import Entry, MenuButton
from ..parts.dock import Dock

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


class SaveMenu(MenuButton):
    """It acts on all channels of the image in use, shown or not."""

    def __init__(self, dock: Dock) -> None:
        tooltip = "Take the result away, or store the settings as a recipe."
        super().__init__("Save and load", tooltip, dock.edit)
        self._session = dock.session
        self.offer(
            [
                Entry("Export data…", self.export),
                Entry(),
                Entry("Save recipe…", self.save),
                Entry("Copy as Python", partial(self._with_recipe, self._copy)),
                Entry("Load recipe…", self.load),
                Entry("Load from the selected layer", self.restore),
                Entry(),
                Entry("Apply a second method to the result", dock.session.chain),
            ]
        )

    def export(self) -> None:
        """Stream the result at full resolution to a file."""
        session = self._session
        if path := self._ask("Export data", _IMAGE_FILES):

            def start(asked: ImageRequest) -> None:
                work = exporting.exporter(session, asked, path)
                session.files.submit(Job(work, session.say, session.warn))

            session.say("")
            session.with_request(start)

    def save(self) -> None:
        """Write the recipe to a file."""
        if path := self._ask("Save recipe", [RECIPE_FILES]):
            self._with_recipe(partial(self._save, path))

    def load(self) -> None:
        """Set the image in use from a file."""
        if path := dialogs.ask_open(self, "Load recipe", RECIPE_FILES):
            self.set_to(Recipe.load(path))

    def restore(self) -> None:
        """Set the image in use to the recipe of an enhanced layer."""
        session = self._session
        for layer in session.viewer.layers.selection:
            if "histeq" in layer.metadata:
                image = session.sources.image(session.sources.channel(layer))
                layers = session.sources.layers(image) if image else [layer]
                first, *others = (
                    Recipe.from_dict(one.metadata["histeq"]) for one in layers
                )
                if image and others:
                    names = [channel.name for channel in image.channels]
                    first = CompositeRecipe(
                        list(zip(names, [first, *others], strict=True)), -3
                    )
                self.set_to(first)
                return
        raise HistEqError("No enhanced layer is selected. Select one in the layer list.")

    def set_to(self, recipe: Recipe) -> None:
        """Set the image in use to a recipe, and say what did not fit."""
        if remark := self._session.model.load(recipe):
            self._session.warn(remark)

    def _with_recipe(self, then: Callable[[Recipe], None]) -> None:
        session = self._session

        def complete(asked: ImageRequest) -> None:
            if any(one and (one.reference or one.pool) for _, one in asked.channels):
                receive = partial(session.attempt, then)
                session.files.submit(Job(lambda: [asked.recipe()], receive, session.warn))
            else:
                then(asked.recipe())

        self._refuse_if_busy()
        session.with_request(complete)

    def _save(self, path: Path, recipe: Recipe) -> None:
        recipe.save(path)
        self._session.say(f"Saved {path.name}.")

    def _copy(self, recipe: Recipe) -> None:
        if recipe.channels:
            code = recipe_format.composite_to_python(recipe.to_dict())
            meaning = "the array with all channels, or a list of them"
        else:
            code, meaning = recipe_format.to_python(recipe), "the source layer's data"
        QApplication.clipboard().setText(code)
        self._session.say(f"Copied. In the code, image stands for {meaning}.")

    def _refuse_if_busy(self) -> None:
        if self._session.files.busy:
            raise HistEqError("A file is being written. Wait for it, or cancel it.")

    def _ask(self, title: str, kinds: list[str]) -> Path | None:
        self._refuse_if_busy()
        inputs, stem = (
            layer_list.files(self._session.viewer),
            exporting.proposed_name(self._session),
        )
        return dialogs.ask_save(self, inputs, title, stem, kinds)
