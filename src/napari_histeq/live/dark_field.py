"""Which method an image should start with."""

from collections.abc import Sequence

import numpy as np

from ..core.pixels.jit import Array
from ..core.pixels.regions import whole
from ..core.running.on_demand import Pyramid, View
from .inspection import on_disk

#: An image is dark-field if half of its pixels lie in this share of its range.
_DARK = 0.25
#: A dim photograph is no fluorescence, so colour has to be darker.
_DARK_IN_COLOUR = 0.18
_SAMPLE = 1 << 16


def starting_method(
    images: Sequence[tuple[Pyramid, View]], medical: bool
) -> tuple[str, str]:
    """Name the method for the channels of an image, given a view of each, and say why."""
    if medical:
        return "clahe", "Chosen as this is a medical image."
    if 2 * sum(_is_dark_field(*image) for image in images) >= len(images):
        return "naclahe", "Chosen to keep a dark background quiet."
    return "clahe", "Chosen as most of the image is not dark."


def _is_dark_field(pyramid: Pyramid, view: View) -> bool:
    source = pyramid.levels[view.level]
    in_memory = not on_disk(pyramid)
    region = whole(source.shape) if in_memory else view.region
    values = np.asarray(source.data[region]) if in_memory else pyramid.read(view).values
    sample = _sample(np.asarray(values), len(region))
    sample = sample[:, :3].mean(-1) if source.rgb else sample
    sample = sample[np.isfinite(sample)]
    # The least value may be padding, or a background that was cut away.
    sample = sample[sample > sample.min(initial=np.inf)]
    if not sample.size:
        return False
    lo, median, hi = np.percentile(sample, (0.1, 50, 99.9))
    return bool(median - lo < (_DARK_IN_COLOUR if source.rgb else _DARK) * (hi - lo))


def _sample(values: Array, ndim: int) -> Array:
    random = np.random.default_rng(0)
    picks = tuple(random.integers(0, length, _SAMPLE) for length in values.shape[:ndim])
    return values[picks].astype(np.float64)
