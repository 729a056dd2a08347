"""Images for the tests, and driving the model with no window."""

import numpy as np
from scipy.ndimage import gaussian_filter

import napari_histeq as he
from napari_histeq.core.running.result_array import ResultArray
from napari_histeq.tuning.images import OpenChannel, OpenImage
from napari_histeq.tuning.requests import ImageRequest, requests
from napari_histeq.tuning.scope import Layout


def textured(shape, dtype=np.uint8, top=200, seed=0):
    """Return smooth noise on a ramp, so that no two planes are alike."""
    noise = np.random.default_rng(seed).random(shape)
    smooth = gaussian_filter(noise, 1.5) + 0.1 * noise
    smooth += np.linspace(0, 0.1, smooth.size).reshape(shape)
    return (10 + (top - 10) * (smooth - smooth.min()) / np.ptp(smooth)).astype(dtype)


def spanning(shape, dtype=np.uint8, top=255):
    """Return such noise with a black and a white corner, so that all ranges are alike."""
    image = textured(shape, dtype, 0.8 * top)
    colour = (slice(None),) * (shape[-1] == 3 and len(shape) == 3)
    image[..., :2, :2, *colour], image[..., -2:, -2:, *colour] = 0, top
    return image


def by_default(image, method, **options):
    """Enhance as a dock does with a method that was picked, until a range is chosen.

    That is as `enhance` does in 8 bits, and otherwise over the whole stack's own range.
    """
    finest = image[0] if isinstance(image, list) else image
    if finest.dtype != np.uint8 and not {"value_range", "reference"} & set(options):
        rgb = options.get("rgb", finest.ndim > 2 and finest.shape[-1] in (3, 4))
        options = {"value_range": "auto", "range_axes": range(finest.ndim - rgb)} | options
    return he.enhance(image, method, **options)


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
