"""What is known of a layer: from its file, and from what the user has made of it."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from napari.layers import Image

from ..core.pixels.regions import Shape
from ..files.description import WHITE, Channel, ImageDescription, as_matrix
from ..files.layers import METADATA_KEY, LayerFile
from ..files.units import Step, calibration
from . import geometry


def described(layer: Image) -> LayerFile | None:
    """Return where our reader has read a layer from, if it still has that shape."""
    file = layer.metadata.get(METADATA_KEY)
    return file if isinstance(file, LayerFile) and file.shape == _shape(layer) else None


def channel_names(layers: Sequence[Image]) -> list[str]:
    """Name the channels of an image as its file does, unless the user has renamed them."""
    names = []
    for layer in layers:
        # napari numbers a layer whose name is taken, as by another file's channel.
        name, file = re.sub(r" \[\d+\]$", "", layer.name), described(layer)
        if file and file.channel is not None and name == file.name:
            known = file.layer_description.channels
            name = (known and known[0].name) or f"channel {file.channel}"
        names.append(str(name))
    if len(layers) > 1 and len(set(names)) == 1:
        return [f"channel {at}" for at in range(len(layers))]
    return names


def as_it_is(
    layer: Image, stored: ImageDescription | None, letters: str
) -> ImageDescription:
    """Describe a layer by its axes' `letters`, its file, and its own size and place."""
    ours, matrix = described(layer) is not None, geometry.to_world(layer)
    steps = calibration(np.linalg.norm(matrix[:-1, :-1], axis=0).round(12), layer.units)
    if np.array_equal(layer.affine.affine_matrix, np.eye(layer.ndim + 1)):
        steps = calibration(map(abs, layer.scale), layer.units)  # to the last digit
    origin = {axis: float(at) for axis, at in enumerate(matrix[:-1, -1]) if at}
    description = stored or ImageDescription(letters, layer.rgb)
    if ("?" not in letters or description.guessed) and not description.stored_axes:
        description = replace(description, axes=letters)
    if ours or (steps and not (stored and stored.affine)):
        description = _rescaled(description, steps)
    return replace(description, origin=origin) if ours or origin else description


def for_export(
    sources: Sequence[Image], shown: Sequence[Image], about: ImageDescription
) -> ImageDescription:
    """Add to a channel's description all channels, with the look of the layers `shown`.

    The pixels to export have them along the `channel_axis` of what is returned.
    """
    if len(sources) == 1:
        return _with_look(sources[0], shown[0], about)
    file, axis = described(sources[0]), max(len(about.axes) - 2, 0)
    labels: tuple[str, ...] = ()
    if file and file.channel is not None:
        axis = file.description.axes.index("C")
        indices = [found and found.channel for found in map(described, sources)]
        labels = file.description.plane_labels if indices == [*range(len(sources))] else ()
    unnamed = about.axes.replace("C", "?")
    order: list[int | str] = [*range(axis), "C", *range(axis, len(unnamed))]
    channels = [
        replace(
            _look(layer, Channel(), source),
            name="" if re.fullmatch(r"channel \d+", name) else name,
            visible=layer.visible,
        )
        for source, layer, name in zip(sources, shown, channel_names(sources), strict=True)
    ]
    joined = replace(about, axes=unnamed, inverted=False).select(order)
    return replace(joined, channels=tuple(channels), plane_labels=labels)


def _with_look(source: Image, shown: Image, about: ImageDescription) -> ImageDescription:
    if source.rgb or "C" in about.axes:
        return about
    look = _look(
        shown, about.channels[0] if len(about.channels) == 1 else Channel(), source
    )
    uncoloured = replace(look, color=None, lut=None)
    if about.inverted and (not described(source) or shown.colormap.name == "gray_r"):
        return replace(about, channels=(uncoloured,))
    gray = look.color == WHITE and not look.lut and not about.channels
    return replace(about, channels=(uncoloured if gray else look,), inverted=False)


def _rescaled(description: ImageDescription, steps: dict[int, Step]) -> ImageDescription:
    """Take the layer's pixel size, which the user may have corrected."""
    old = description.steps
    if steps == {at: replace(step, size=abs(step.size)) for at, step in old.items()}:
        return description
    affine = None if description.affine is None else np.array(description.affine)
    for axis, letter in enumerate(description.axes):
        if affine is not None and letter in "XYZ":
            column, step = affine[:3, "XYZ".index(letter)], steps.get(axis, Step(1.0))
            column *= (step.to("millimeter") or step.size) / np.linalg.norm(column)
    matrix = None if affine is None else as_matrix(affine)
    return replace(description, steps=steps, affine=matrix, header=None)


def _look(layer: Image, channel: Channel, source: Image) -> Channel:
    """Take a layer's colours, and its contrast limits unless they are the source's."""
    colors = layer.colormap.map(np.linspace(0, 1, 256))
    lo, hi = map(float, layer.contrast_limits)
    limits = None if layer is source else (lo, hi)
    return replace(
        channel.with_table(np.round(colors[:, :3] * 255)), contrast_limits=limits
    )


def _shape(layer: Image) -> Shape:
    return tuple((layer.data[0] if layer.multiscale else layer.data).shape)
