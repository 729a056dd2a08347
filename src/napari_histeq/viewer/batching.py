"""The work behind the Batch dock. A run goes on while the dock is closed."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.layers import Labels

from ..core.errors import HistEqError
from ..core.pixels.levels import Span
from ..core.recipe import Recipe, channel_recipes
from ..files.batch import Batch, Notice, Outcome
from ..files.sharing import is_fixed
from ..files.treatment import Treatment
from ..pictures.layouts import LAYOUTS, FigureOptions
from ..pictures.rendering import Render
from ..pictures.staging import ALL, Selection
from ..tuning.choices import BatchChoices
from ..tuning.runner import Job

if TYPE_CHECKING:
    from .session import Session


def fixed_ranges(recipes: list[Recipe]) -> list[Span]:
    """List the ranges that are given as numbers, and could be each file's own instead."""
    spans = (one.value_range for one in recipes if not is_fixed(one))
    return [span for span in spans if isinstance(span, tuple)]


def start(session: "Session") -> None:
    """Run the batch with the recipe that was loaded, or else that of the image in use."""
    choices = session.model.batch
    if not (choices.loaded or session.model.current):
        raise HistEqError("Tune an image in the Workbench, or load a recipe.")
    if not choices.inputs:
        raise HistEqError("There are no inputs. Add files or a folder.")
    if choices.folder is None:
        raise HistEqError("Choose an output folder.")
    run = partial(_start, session, replace(choices), choices.folder)
    if loaded := choices.loaded:
        run(lambda: loaded[1])
    else:
        session.with_request(lambda asked: run(asked.recipe))


def _start(
    session: "Session", choices: BatchChoices, folder: Path, recipe_of: Callable[[], Recipe]
) -> None:
    mask, statuses, shown = _mask(session), [], _shown_channels(session)

    def work() -> Iterator[Outcome | Notice | None]:
        recipe = recipe_of()
        if recipe.needs_mask and mask is None:
            raise HistEqError("This recipe was tuned with a mask. Choose one under Mask.")
        own = choices.own_range and fixed_ranges(channel_recipes(recipe))
        treatment = Treatment(
            recipe,
            value_range="file" if own else None,
            mask=mask if recipe.needs_mask else None,
        )
        batch = Batch(
            choices.inputs,
            folder,
            treatment,
            choices.format,
            choices.existing,
            stack=choices.stack,
            shared=choices.shared,
            fit_on=choices.fit_on if choices.shared else (),
        )
        if choices.output != "data":
            layout = next((one for one in LAYOUTS if one == choices.output), None)
            batch = Render(
                **vars(replace(batch, format=choices.chosen_picture_format)),
                selection=Selection(projection=choices.projection, channels=shown),
                figure=FigureOptions(layout) if layout else None,
            )
        with closing(batch.run()) as reports:
            yield from reports
        yield None

    def receive(report: Outcome | Notice | None) -> None:
        batch = session.model.batch
        if isinstance(report, Outcome):
            statuses.append(report.status)
            line = replace(report, path=Path(report.path.name))
            batch.log += (f"{line}", *filter(None, [report.warning]))
        elif report:
            batch.log += (str(report),)
        else:
            counts = (
                f"{statuses.count(one)} {one}" for one in ("written", "skipped", "failed")
            )
            end(", ".join(counts) + ".", "failed" in statuses)

    def end(text: str, warning: bool = True) -> None:
        session.model.batch.ending = text, warning

    session.model.batch.log, session.model.batch.ending = (), None
    session.batch.submit(Job(work, receive, end))


def _shown_channels(session: "Session") -> list[str]:
    """Name the channels that pictures merge; none, to leave that to each file."""
    image = session.model.current
    if session.model.batch.loaded or image is None or image.description is None:
        return []
    if len(image.shown) == len(image.channels):
        return [ALL]
    return [channel.name for channel in image.shown]


def _mask(session: "Session") -> Any:
    """Return the pixels of the mask that was chosen, or else of the image in use."""
    model, image = session.model, session.model.current
    mask = (
        model.batch.mask if model.batch.mask in model.masks else image and model.mask(image)
    )
    layer = next((x for x, one in session.sources.masks().items() if one is mask), None)
    if isinstance(layer, Labels):
        data = layer.data[0] if layer.multiscale else layer.data
        return data != 0 if isinstance(data, np.ndarray) else data
    return mask.over(image.channels[0]) if layer is not None and mask and image else None
