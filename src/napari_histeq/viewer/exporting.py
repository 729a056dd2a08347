"""The image in use as a file, with its values and its geometry."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..core.recipe import CompositeRecipe
from ..core.running.channels import Stacked
from ..core.running.on_demand import Enhancement
from ..files import writing
from ..tuning.requests import ImageRequest, detached_pyramid
from .describing import for_export

if TYPE_CHECKING:
    from .session import Session


def proposed_name(session: "Session") -> str:
    """Return what to call a file that is made of the image in use."""
    return f"{session.model.in_use().name} enhanced"


def exporter(
    session: "Session", asked: ImageRequest, path: Path
) -> Callable[[], list[str]]:
    """Return the work that writes all channels, for another thread. It says what it did."""
    image, results = session.model.in_use(), session.results
    sources = session.sources.layers(image)
    layers = map(results.layer, image.channels)
    shown = [one if x is None else x for one, x in zip(sources, layers, strict=True)]
    about = for_export(sources, shown, session.sources.describe(image))
    about = replace(about, window_curve=None)
    # A hidden layer has the limits of an earlier result, and a lazy one those of a plane.
    channels = [
        replace(look, visible=channel.shown, contrast_limits=None)
        if channel not in image.shown or results.prepared(channel) is None
        else look
        for look, channel in zip(about.channels, image.channels, strict=False)
    ]
    if len(about.channels) == len(image.channels):
        about = replace(about, channels=tuple(channels))
    pyramids = [
        detached_pyramid(request.pyramid) if request else channel.pyramid()
        for (_, request), channel in zip(asked.channels, image.channels, strict=True)
    ]

    def work() -> list[str]:
        recipe = asked.recipe()
        composite = isinstance(recipe, CompositeRecipe)
        each = recipe.recipes(image.channels[0].dtype) if composite else [recipe]  # type: ignore[attr-defined]
        parts: list[Any] = [
            writing.full_resolution(Enhancement(pyramid, one))
            if one
            else pyramid.levels[0].data
            for pyramid, one in zip(pyramids, each, strict=True)
        ]
        pixels = Stacked(parts, about.axes.index("C")) if composite else parts[0]
        notes = "; ".join(writing.export(pixels, about, recipe.to_dict(), path))
        return [f"Exported {path.name} ({notes})." if notes else f"Exported {path.name}."]

    return work
