"""The image in use made into another: projected, or with its axes and sizes corrected."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.errors import HistEqError
from ..files.layers import METADATA_KEY, LayerData, placement
from ..files.series import Image
from ..pictures.projection import TITLES, Projection, depth_axis, projected
from ..tuning.runner import Job
from . import opening
from .composites import IMAGE_ID, mixing
from .describing import described
from .edits import pixels
from .scenes import DERIVED

if TYPE_CHECKING:
    from .session import Session


def project(session: "Session", how: Projection) -> None:
    """Open the maximum or the mean over Z as an image of its own."""
    image = session.model.in_use()
    about, sources = session.sources.describe(image), session.sources.layers(image)
    if (axis := depth_axis(image.layout.letters, image.layout.shape)) is None:
        raise HistEqError("This image is no z-stack, so there is nothing to project.")
    image_id = f"{image.name} {how}", os.urandom(8).hex()
    stacks: list[Image] = []
    looks: list[dict[str, Any]] = []
    for channel, source in zip(image.channels, sources, strict=True):
        data = pixels(source)
        stacks.append(Image(data if isinstance(data, list) else [data], about))
        look: dict[str, Any] = {
            "name": f"{source.name} {how}" if len(sources) == 1 else channel.name,
            "rgb": source.rgb,
            "colormap": source.colormap,
            "visible": channel in image.shown,
            "metadata": {IMAGE_ID: image_id, DERIVED: f"{TITLES[how]} over Z"},
        }
        looks.append(look | {"blending": mixing(source)} if len(sources) > 1 else look)
    file = described(sources[0])

    def work() -> list[list[LayerData]]:
        layers: list[LayerData] = []
        for stack, look in zip(stacks, looks, strict=True):
            flat = projected(stack, how, axis)
            levels, known = list(flat.levels), replace(flat.description, notes=())
            if file:  # for its window and polarity, and so that it is never overwritten
                shape = tuple(levels[0].shape)
                look["metadata"][METADATA_KEY] = replace(
                    file, description=known, channel=None, series_count=1, shape=shape
                )
            arguments = look | placement(known) | {"multiscale": len(levels) > 1}
            if known.window:
                arguments["contrast_limits"] = known.window
            layers.append((levels if len(levels) > 1 else levels[0], arguments, "image"))
        return [layers]

    session.work.submit(
        Job(work, partial(opening.show, session), session.warn), session.reading
    )


def correct(session: "Session", corrections: Mapping[str, str]) -> None:
    """Give the image in use other axes, another pixel size or another time step.

    The corrections are those of `ImageDescription.corrected`, for all axes of its file.
    """
    image = session.model.in_use()
    sources = session.sources.layers(image)
    file = described(sources[0])
    before = file.description if file else session.sources.describe(image)
    after = before.corrected(**corrections)
    if file and after.channel_axis != before.channel_axis:
        if IMAGE_ID in sources[0].metadata:
            raise HistEqError("Correct the channels of the image that this was made from.")
        work = partial(opening.read_layers, file.path, file.series, None, after)
        opening.read(session, file.path, work, replacing=sources)
        return
    for layer in sources:
        if own := described(layer):
            own = layer.metadata[METADATA_KEY] = replace(own, description=after)
        layer.affine = np.eye(layer.ndim + 1)  # any size that lay there is in `after`
        for name, value in placement(own.layer_description if own else after).items():
            setattr(layer, name, value)
    session.update()
    session.stage.look_anew()
