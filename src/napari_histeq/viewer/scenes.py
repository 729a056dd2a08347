"""What the canvas shows of an image, as a `Scene` to make pictures of."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from napari.layers import Image

from ..core.comparing.comparison import label
from ..core.errors import HistEqError
from ..core.pixels.levels import Span
from ..core.recipe import Recipe
from ..files.units import Step
from ..pictures.scene import Display, Scene, ShownChannel
from ..tuning.images import OpenChannel, OpenImage
from ..tuning.requests import detached
from . import viewport
from .binding import Binding

#: In a layer's metadata, how it was made from its file's image.
DERIVED = "histeq_derived"


def display_of(layer: Image, limits: Span | None = None) -> Display:
    """Return how a layer turns values into colours, perhaps over other limits."""
    lo, hi = limits or map(float, layer.contrast_limits)
    colors = layer.colormap.map(np.linspace(0, 1, 1024))
    nan_color = tuple(getattr(layer.colormap, "nan_color", (0.0, 0.0, 0.0, 0.0)))
    return Display((lo, hi), colors, layer.gamma, layer.opacity, layer.blending, nan_color)


def scene_of(session: Binding, image: OpenImage, on_canvas: bool = False) -> Scene:
    """Describe the plane on view of an image: all of it, or the part `on_canvas`."""
    viewer, dims = session.viewer, session.viewer.dims
    if not image.shown:
        raise HistEqError("All channels are hidden. Show one, for the picture.")
    source = session.sources.layer(image.shown[0])
    result = session.results.layer(image.shown[0])
    placed = source if result is None else result  # a linked one lies beside its source
    plane = viewport.whole_plane(viewer, placed)
    region = viewport.on_canvas(viewer, placed, session.canvas).region
    down, across = plane.axes
    about, in_depth = (
        session.sources.describe(image),
        dims.ndisplay == 3 and source.ndim > 2,
    )
    steps = dict(about.steps)
    if down not in steps and across not in steps:
        steps[down] = Step(plane.pixel_aspect)
    return Scene(
        image.name,
        [_channel(session, channel) for channel in image.shown],
        about.axes,
        tuple(part.start for part in plane.region),
        (down, across),
        plane.flipped,
        (region[down], region[across]) if on_canvas else None,
        steps,
        source.rgb,
        image.layout.leading[-1] if in_depth else None,
        _derivation(source),
    )


def _derivation(source: Image) -> str:
    """Say how a source was made: by a projection, or by an earlier enhancement."""
    with suppress(KeyError, HistEqError):
        method = Recipe.from_dict(source.metadata["histeq"]).method
        return f"result of an earlier enhancement ({label(method)})"
    return str(source.metadata.get(DERIVED, ""))


def _channel(session: Binding, channel: OpenChannel) -> ShownChannel:
    source, result = session.sources.layer(channel), session.results.layer(channel)
    preview = session.results.preview(channel)
    if result is None or preview is None or preview.prepared is None:
        return ShownChannel.plain(channel.name, channel.levels, display_of(source))
    original = replace(display_of(source, preview.value_range), blending=result.blending)
    exact = detached(preview.prepared.exact)
    return ShownChannel.enhanced(channel.name, exact, original, display_of(result))
