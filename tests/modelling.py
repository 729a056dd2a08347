"""Driving the model with no window."""

import numpy as np

from napari_histeq.core.running.result_array import ResultArray
from napari_histeq.tuning.images import OpenChannel, OpenImage
from napari_histeq.tuning.requests import ImageRequest, requests
from napari_histeq.tuning.scope import Layout


def open_image(model, *channels, labels="", names=(), rgb=False, use=True):
    """Open arrays as the channels of one image, and give each its start."""
    shape = channels[0].shape[: -1 if rgb else None]
    names = names or [f"channel {at}" for at in range(len(channels))]
    opened = [OpenChannel(name, [a], rgb) for name, a in zip(names, channels, strict=True)]
    layout = Layout.of(shape, None, tuple(labels))
    image = OpenImage(
        f"image {len(model.images)}", opened, layout, channel_axis=-len(shape) - 1
    )
    for channel in opened:
        channel.start = image.starter(channel)()
    model.set_open([image, *model.images], model.masks)
    if use:
        model.use(image)
    return image


def results(model, image=None):
    """Work out what the model asks of each channel of an image."""
    image = image or model.current
    asked = requests(model, image, image.channels)
    return [
        np.asarray(ResultArray(asked[one].enhancement())) if one in asked else one.levels[0]
        for one in image.channels
    ]


def result(model, image=None):
    (only,) = results(model, image)
    return only


def recipe(model, image=None):
    """Return what Save recipe, Copy as Python and Batch are given."""
    return ImageRequest.of(model, image or model.current).recipe()
