"""An opened image as the arguments of napari's layers, and what each layer keeps of it."""

import os
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..core.pixels.levels import Span, type_span
from ..core.pixels.regions import Shape
from ..core.pixels.source import sliceable
from . import anatomy, names
from .channels import COLORMAPS, MOST_CHANNELS, shown_channels
from .description import WHITE, Channel, ImageDescription
from .series import Image, Series
from .units import Step

#: The key of a `LayerFile` in a layer's metadata.
METADATA_KEY = "histeq_file"
LayerData = tuple[Any, dict[str, Any], str]


@dataclass(frozen=True)
class LayerFile:
    """Where a layer was read from."""

    #: Of the whole image, with its channel axis.
    description: ImageDescription
    #: The file or folder that was opened, and every file that the image is read from.
    path: Path
    files: tuple[Path, ...]
    #: Which image of how many in `path`, counted from 0.
    series: int
    series_count: int
    #: Which channel the layer is; None if the layer is the whole image.
    channel: int | None
    #: The same for all layers of one opening of an image, and for no others.
    image_id: str
    #: The name and the shape that the layer was given.
    name: str
    shape: Shape

    def __deepcopy__(self, memo: object) -> "LayerFile":
        return self

    @property
    def layer_description(self) -> ImageDescription:
        """The description of the layer's own pixels."""
        whole = self.description
        return whole if self.channel is None else whole.of_channel(self.channel)


def layer_data(
    image: Image, series: Series, path: Path, number: int = 0, count: int = 1
) -> list[LayerData]:
    """Make a layer of an image, or one of each of its channels."""
    description, image_id = image.description, os.urandom(8).hex()
    title = series.layer_name or series.stem or names.stem(series.path)
    if count > 1 and (series.stem or series.path == path) and title != description.name:
        title += f" {description.name or f'series {number}'}"
    axis, channels = description.channel_axis, list(description.channels)
    length = 1 if axis is None else image.shape[axis]
    if length > MOST_CHANNELS:
        description = description.noting(
            f"its {length} channels lie along a slider, since only up to {MOST_CHANNELS} "
            "become layers"
        )

    def layer(levels: list[Any], index: int | None, name: str, look: Channel) -> LayerData:
        name = names.printable(name)
        shape = tuple(levels[0].shape)
        source = LayerFile(
            description, path, series.files, number, count, index, image_id, name, shape
        )
        arguments = placement(source.layer_description) | {
            "name": name,
            "rgb": description.rgb,
            "multiscale": len(levels) > 1,
            "metadata": {METADATA_KEY: source},
        }
        if description.window_curve:
            arguments["colormap"] = _colormap(Channel(lut=_window_colors(description)))
        elif not description.rgb:
            arguments["colormap"] = "gray_r" if description.inverted else _colormap(look)
        if description.window:
            arguments["contrast_limits"] = description.window
        if index is not None:
            arguments |= {"blending": "additive", "visible": look.visible}
            # napari leaves other lazy arrays unread until they are shown.
            if not look.visible and isinstance(levels[-1], np.memmap):
                limits = _limits_without_reading(description, levels[-1].dtype)
                arguments.setdefault("contrast_limits", limits)
        return levels if len(levels) > 1 else levels[0], arguments, "image"

    if axis is None or not 1 < length <= MOST_CHANNELS or description.rgb:
        look = channels[0] if len(channels) == 1 else Channel()
        return [layer(list(image.levels), None, title, look)]
    return [
        layer(
            [sliceable(level)[(slice(None),) * axis + (index,)] for level in image.levels],
            index,
            channel.name,
            channel,
        )
        for index, channel in enumerate(shown_channels(description, length, title))
    ]


def placement(description: ImageDescription) -> dict[str, Any]:
    """Return the arguments that give a layer its size, its place and its axes."""
    axes = range(len(description.axes))
    steps = [description.steps.get(axis, Step(1.0)) for axis in axes]
    labels = []
    for axis, letter in enumerate(description.axes, -len(axes)):
        label = str(axis) if letter == "?" else letter.lower()
        if description.stored_axes and (way := anatomy.direction(description, letter)):
            label += f" ({way})"
        labels.append(label)
    return {
        "scale": [step.size for step in steps],
        "units": [step.unit or "pixel" for step in steps],
        "translate": [description.origin.get(axis, 0.0) for axis in axes],
        "axis_labels": labels,
    }


def _limits_without_reading(description: ImageDescription, dtype: Any) -> Span:
    if description.bits and dtype.kind == "u":
        return 0, 2**description.bits - 1
    return type_span(dtype)


def _window_colors(description: ImageDescription) -> bytes:
    gray = np.frombuffer(description.window_curve or b"", np.uint8)
    return np.repeat(255 - gray if description.inverted else gray, 3).tobytes()


def _colormap(channel: Channel) -> str | dict[str, Any]:
    color = channel.color if len(set(channel.color or WHITE)) > 1 else None
    color = color or WHITE  # a gray that ends short of white would only dim the image
    if not channel.lut and color in COLORMAPS:
        return COLORMAPS[color]
    if not channel.lut:
        colors = np.array([(0, 0, 0), color]) / 255
        return {"name": f"#{bytes(color).hex()}", "colors": colors}
    name = f"lut {zlib.crc32(channel.lut):08x}"  # napari keeps colour maps by name
    return {"name": name, "colors": channel.table / 255}
