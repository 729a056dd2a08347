"""Enhanced layers as a recipe, and as files."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Image

from ...core.atomic import replacing
from ...core.errors import HistEqError
from ...core.pixels.pyramid import sources
from ...core.recipe import Channel, CompositeRecipe, Recipe
from ...core.running.channels import Stacked
from ...core.running.on_demand import Enhancement, Pyramid
from ...files import names, writing
from ...files.description import ImageDescription
from ...live.blending import ShownPlane, blend
from ...live.request import detached
from . import geometry, opening, origins
from .composites import channel_axis, channels_of
from .origins import ORIGINS
from .watched import pixels

#: The picture of a pyramid is taken from its finest level with planes within this size.
_MOST_PICTURE_PIXELS = 1 << 26


class Results:
    """One enhanced layer, or those of a composite together with its other channels."""

    def __init__(self, viewer: Viewer, layers: Sequence[Image], composite: bool) -> None:
        self._viewer, self._first = viewer, layers[0]
        self._by_source = {ORIGINS[layer].source(): layer for layer in layers}
        source = ORIGINS[self._first].source()
        channels = channels_of(viewer, source) if composite else []
        self._channels = channels if len(channels) > 1 else []

    @property
    def name(self) -> str:
        """What to propose as the name of a file."""
        if not self._channels:
            return str(self._first.name)
        file = opening.described(self._channels[0])
        return f"{names.stem(file.path) if file else 'composite'} enhanced"

    def recipe(self) -> Recipe:
        """Return the recipe that gives these pixels."""
        if not self._channels:
            return Recipe.from_dict(self._first.metadata["histeq"])
        about = self._description()
        channels = [
            Channel(known.name, self._recipe_of(layer))
            for known, layer in zip(about.channels, self._channels, strict=True)
        ]
        in_file = about.axes.index("C") - len(about.axes)
        ours = opening.described(self._channels[0])
        return CompositeRecipe(
            channels, in_file if ours else channel_axis(self._channels) or in_file
        )

    def exporter(self, path: Path) -> Callable[[], list[str]]:
        """Return the work that writes the file, for another thread. It says what it did."""
        about, recipe = self._description(), self.recipe()
        stored = recipe.to_dict()
        if not isinstance(recipe, CompositeRecipe):
            return partial(
                _export, detached(ORIGINS[self._first].exact), about, stored, path
            )
        picture = path
        if names.format_of(path) != "png":
            picture = path.with_name(f"{path.name}.png")
            writing.protect(origins.files(self._viewer), [picture])
        parts, planes = self._channel_parts(recipe), self._planes()

        def work() -> list[str]:
            said = []
            if picture != path:
                stack = Stacked(list(map(_full_resolution, parts)), about.axes.index("C"))
                said = _export(stack, about, stored, path)
            with replacing(picture) as draft:
                shown = ImageDescription("YX", rgb=True)
                writing.write(blend(planes), shown, stored, draft, "png")
            return [" ".join([*said, f"The picture on view is in {picture.name}."])]

        return work

    def _description(self) -> ImageDescription:
        source = ORIGINS[self._first].source()
        return opening.export_description(
            self._channels or (self._first if source is None else source), self._viewer
        )

    def _recipe_of(self, source: Image) -> Recipe | None:
        result = self._by_source.get(source)
        return None if result is None else Recipe.from_dict(result.metadata["histeq"])

    def _channel_parts(self, recipe: CompositeRecipe) -> list[Any]:
        parts: list[Any] = []
        recipes = recipe.recipes(np.dtype(self._channels[0].dtype))
        for source, conversion in zip(self._channels, recipes, strict=True):
            if source in self._by_source:
                parts.append(detached(ORIGINS[self._by_source[source]].exact))
            else:
                levels = sources(pixels(source), False, None, None)
                parts.append(
                    Enhancement(Pyramid(levels), conversion)
                    if conversion
                    else levels[0].data
                )
        return parts

    def _planes(self) -> list[ShownPlane]:
        shown = [self._by_source.get(source, source) for source in self._channels]
        dims, planes = self._viewer.dims, []
        for layer in (one for one in self._viewer.layers if one in shown and one.visible):
            view = geometry.plane(self._channels[0], dims, _MOST_PICTURE_PIXELS)
            data = layer.data[view.level] if layer.multiscale else layer.data
            axes = geometry.layout(layer, dims).order[-2:]
            colors = layer.colormap.map(np.linspace(0, 1, 1024))[:, :3]
            look = tuple(layer.contrast_limits), layer.gamma, layer.opacity, colors
            planes.append(ShownPlane(data, view.region, axes, *look, layer.blending))
        if not planes:
            raise HistEqError("All channels are hidden. Show one, for the picture.")
        return planes


def _full_resolution(image: Any) -> Any:
    return writing.full_resolution(image) if isinstance(image, Enhancement) else image


def _export(
    image: Any, about: ImageDescription, stored: dict[str, Any], path: Path
) -> list[str]:
    notes = "; ".join(writing.export(_full_resolution(image), about, stored, path))
    return [f"Exported {path.name}{f' ({notes})' * bool(notes)}."]
