"""Taking what was tuned away: as data, as a picture, as a recipe, or as Python."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from qtpy.QtWidgets import QApplication

from ...core import recipe_format
from ...core.errors import HistEqError
from ...core.pixels.jit import Array
from ...core.recipe import CompositeRecipe, Recipe
from ...pictures import saving
from ...pictures.methods_text import methods_text
from ...pictures.scene import Scene
from ...tuning.requests import ImageRequest
from ...tuning.runner import Job
from ...viewer import exporting
from ...viewer.picturing import refuse_if_writing, with_scenes
from ..parts import dialogs
from ..parts.buttons import Entry, MenuButton
from ..parts.dock import Dock
from .picture_dialogs import (
    RASTER_FILES,
    FigureDialog,
    MovieDialog,
    ask_path,
    qt_image,
    with_notes,
    write_later,
)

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
        self._choices = dock.session.model.pictures
        self.menu().aboutToShow.connect(self._offer)
        self._offer()

    def _offer(self) -> None:
        def switch(text: str, name: str) -> Entry:
            return Entry(text, partial(self._switch, name), getattr(self._choices, name))

        self.offer(
            [
                Entry("Export data…", self.export),
                Entry(),
                Entry("Save picture…", self.save_picture),
                Entry("Copy picture", self.copy_picture),
                switch("Only the part on view", "on_canvas"),
                switch("With a scale bar", "scale_bar"),
                Entry(),
                Entry("Figure…", self.make_figure),
                Entry("Movie…", self.make_movie),
                Entry("Copy methods text", self.copy_methods_text),
                Entry(),
                Entry("Save recipe…", self.save),
                Entry("Copy as Python", partial(self._with_recipe, self._copy)),
                Entry("Load recipe…", self.load),
                Entry("Load from the selected layer", self.restore),
                Entry(),
                Entry("Apply a second method to the result", self._session.chain),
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

    def save_picture(self) -> None:
        """Write what is shown of the image in use, as 8-bit RGB."""
        session, bar = self._session, self._choices.scale_bar
        if path := self._ask("Save picture", RASTER_FILES):
            self._with_scene(
                lambda scene: write_later(
                    session, path, partial(saving.save_picture, scene, with_scale_bar=bar)
                )
            )

    def copy_picture(self) -> None:
        """Put what is shown of the image in use on the clipboard."""
        session, bar = self._session, self._choices.scale_bar

        def copy(answer: tuple[Array, list[str]]) -> None:
            pixels, notes = answer
            QApplication.clipboard().setImage(qt_image(pixels))
            size = f"{pixels.shape[1]} × {pixels.shape[0]} pixels"
            session.say(with_notes(f"Copied a picture of {size}", notes))

        def start(scene: Scene) -> None:
            job = Job(lambda: [saving.marked_picture(scene, bar)], copy, session.warn)
            session.files.submit(job)

        self._with_scene(start)

    def make_figure(self) -> None:
        """Open the dialog for a figure of the image in use, and those linked with it."""
        session = self._session
        with_scenes(
            session, lambda scenes: FigureDialog(session, self, scenes).show(), linked=True
        )

    def make_movie(self) -> None:
        """Open the dialog for a movie of the image in use."""
        session = self._session
        with_scenes(session, lambda only: MovieDialog(session, self, only[0]).show())

    def copy_methods_text(self) -> None:
        """Put sentences on the clipboard that say what was done."""
        session = self._session

        def copy(text: str) -> None:
            QApplication.clipboard().setText(text)
            session.say("Copied the methods text.")

        def start(scenes: list[Scene]) -> None:
            session.files.submit(Job(lambda: [methods_text(scenes)], copy, session.warn))

        with_scenes(session, start, linked=True)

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

        refuse_if_writing(session)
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

    def _switch(self, name: str) -> None:
        setattr(self._choices, name, not getattr(self._choices, name))

    def _with_scene(self, then: Callable[[Scene], object]) -> None:
        def framed(scenes: list[Scene]) -> None:
            then(scenes[0] if self._choices.on_canvas else replace(scenes[0], region=None))

        with_scenes(self._session, framed)

    def _ask(self, title: str, kinds: list[str]) -> Path | None:
        stem = exporting.proposed_name(self._session)
        return ask_path(self._session, self, title, stem, kinds)
