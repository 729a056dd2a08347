"""Gathering the scenes of a picture, a figure or a movie, once the viewer has them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..core.errors import HistEqError
from ..core.recipe import Recipe
from ..pictures.scene import Scene, ShownChannel
from ..tuning.gallery import Candidate
from ..tuning.images import OpenImage, short_names
from ..tuning.requests import ImageRequest
from ..tuning.runner import Job
from .scenes import scene_of
from .session import Session

#: Takes the scenes that were asked for.
Receiver = Callable[[list[Scene]], object]


def with_scenes(session: Session, then: Receiver, linked: bool = False) -> None:
    """Call with the image in use, or all `linked` with it, once the layers are settled.

    The scenes have the region on the canvas, and the recipe of all channels.
    """

    def settled() -> None:
        refuse_if_writing(session)
        model = session.model
        images = model.on_view if linked else [model.in_use()]
        names = short_names(images)
        scenes = [_as_stacked(session, *pair) for pair in zip(images, names, strict=True)]

        def completed(asked: ImageRequest) -> list[Scene]:
            recipe = asked.recipe()
            return [replace(scene, recipe=recipe) for scene in scenes]

        if any(channel.recipe for channel in scenes[0].channels):
            session.with_request(
                lambda asked: _hand(session, partial(completed, asked), then)
            )
        else:
            then(scenes)

    session.model.in_use()
    if session.comparing.grid:
        raise HistEqError("The viewer shows Compare's grid. Go back to your layers first.")
    if session.results.error:
        raise HistEqError(session.results.error)
    session.when_settled(settled)


def with_gallery(session: Session, candidates: Sequence[Candidate], then: Receiver) -> None:
    """Call with the results in Compare's gallery, with the region on the canvas."""
    refuse_if_writing(session)
    compared = session.comparing.comparison
    if compared is None or not candidates:
        raise HistEqError("The gallery holds no result. Choose some methods first.")
    base = replace(scene_of(session, session.model.in_use(), True), depth_axis=None)

    def shown(at: int, recipe: Recipe | None) -> ShownChannel:
        channel, display = base.channels[at], compared.channels[at].display
        _, plain = compared.shown(at, None)
        before = replace(channel.source_display, contrast_limits=(plain.lo, plain.hi))
        enhancement, levels = compared.shown(at, recipe)
        after = replace(display, contrast_limits=(levels.lo, levels.hi))
        if recipe is None:
            return ShownChannel.plain(channel.name, channel.source, after)
        return ShownChannel.enhanced(channel.name, enhancement, before, after)

    def scenes() -> list[Scene]:
        return [
            replace(base, channels=[shown(*pair) for pair in enumerate(one.recipes)])
            for one in candidates
        ]

    _hand(session, scenes, then)


def refuse_if_writing(session: Session) -> None:
    """Refuse work that would take the place of a file that is being written."""
    if session.files.busy:
        raise HistEqError("A file is being written. Wait for it, or cancel it.")


def _hand(session: Session, work: Callable[[], list[Scene]], then: Receiver) -> None:
    """Make scenes off the GUI thread, as a recipe or a range may have to be counted."""
    session.files.submit(
        Job(lambda: [work()], partial(session.attempt, then), session.warn)
    )


def _as_stacked(session: Session, image: OpenImage, name: str) -> Scene:
    """Describe an image with its channels in the order of their layers."""
    scene, places = scene_of(session, image, on_canvas=True), []
    for channel in image.shown:
        result = session.results.layer(channel)
        layer = session.sources.layer(channel) if result is None else result
        places.append(session.viewer.layers.index(layer))
    channels = [scene.channels[at] for at in np.argsort(places)]
    return replace(scene, name=name, channels=channels)
