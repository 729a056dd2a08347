"""Which layers are the channels of one image."""

from collections.abc import Hashable, Sequence

import numpy as np
from napari.layers import Image

from ..files.channels import MOST_CHANNELS
from . import geometry
from .describing import described

#: In their metadata, layers that we have made as the channels of one image agree in this.
IMAGE_ID = "histeq_image"
#: The ways of blending that let other channels through.
MIXING = ("additive", "minimum")


def images_among(layers: Sequence[Image]) -> list[list[Image]]:
    """Group layers, which are given in the order of their arrival, into images."""
    alike: dict[Hashable, list[Image]] = {}
    for layer in layers:
        alike.setdefault(layer if layer.rgb else (_origin(layer), _grid(layer)), []).append(
            layer
        )
    images = [image for group in alike.values() for image in _split(group)]
    return sorted(images, key=lambda image: min(map(layers.index, image)))


def channel_axis(channels: Sequence[Image]) -> int:
    """Return, from the end, where the channels lie in their file or their NumPy array."""
    if (file := described(channels[0])) and file.channel is not None:
        return file.description.axes.index("C") - len(file.description.axes)
    arrays = [layer.data for layer in channels[:2] if isinstance(layer.data, np.ndarray)]
    if len(arrays) < 2 or not isinstance(_origin(channels[0]), int):
        return -3
    step = abs(arrays[1].ctypes.data - arrays[0].ctypes.data)
    return -1 - sum(abs(stride) < step for stride in arrays[0].strides)


def mixing(source: Image) -> str:
    """Return the blending by which a channel's result mixes with the others."""
    return str(source.blending if source.blending in MIXING else "additive")


def _split(layers: list[Image]) -> list[list[Image]]:
    """Split layers of one origin and one grid into images."""
    if IMAGE_ID in layers[0].metadata:
        return [layers]
    files = [described(layer) for layer in layers]
    if files[0] is not None:
        by_channel: dict[int, Image] = {}
        for layer, file in zip(layers, files, strict=True):
            by_channel.setdefault((file and file.channel) or 0, layer)
        copies = [[layer] for layer in layers if layer not in by_channel.values()]
        return [[by_channel[index] for index in sorted(by_channel)], *copies]
    runs = _runs(layers, related=_origin(layers[0]) is not None)
    runs = [run for run in runs if 1 < len(run) <= MOST_CHANNELS]
    return runs + [[layer] for layer in layers if not any(layer in run for run in runs)]


def _grid(layer: Image) -> Hashable:
    shapes = np.asarray(layer.level_shapes).tobytes()
    place = tuple(float(f"{value:.7g}") for value in geometry.to_world(layer).flat)
    return str(layer.dtype), shapes, place


def _origin(layer: Image) -> Hashable:
    """Identify what a layer was cut from: a file, or a larger array."""
    if IMAGE_ID in layer.metadata:
        return str(layer.metadata[IMAGE_ID]), layer.source.parent is not None and layer
    if (known := described(layer)) is not None:
        return known.image_id
    if layer.source.path:
        return str(layer.source.path)
    data = whole = layer.data[0] if layer.multiscale else layer.data
    if hasattr(data, "dask"):
        sliced = data.name.startswith("getitem")
        return frozenset(data.dask.dependencies[data.name]) if sliced else None
    while isinstance(getattr(whole, "base", None), np.ndarray):
        whole = whole.base
    return id(whole) if whole.size > data.size else None


def _runs(layers: list[Image], related: bool) -> list[list[Image]]:
    """Group layers as napari adds channels: one that may be opaque, then mixing ones.

    A plain gray layer of unknown origin is just another image of the same size.
    """
    runs: list[list[Image]] = []
    for layer in layers:
        mixes = layer.blending in MIXING
        if not (mixes or related or layer.colormap.name != "gray"):
            continue
        colormaps = [other.colormap.name for other in runs[-1]] if runs else []
        repeats = not related and layer.colormap.name in colormaps
        if runs and mixes and not repeats:
            runs[-1].append(layer)
        else:
            runs.append([layer])
    return runs
