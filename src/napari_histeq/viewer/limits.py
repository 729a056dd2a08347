"""Telling the contrast limits that a user set from those that napari guessed.

napari keeps no note of that, so it is asked to guess again, on a layer that is not shown.
"""

from collections.abc import Callable

import numpy as np
from napari.layers import Image

from ..core.pixels.levels import Span, type_span
from ..tuning.inspection import plain
from .describing import described
from .edits import pixels
from .workarounds import auto_contrast_name


def limits(layer: Image) -> Span:
    """Return a layer's contrast limits, as whole numbers where they are."""
    lo, hi = map(plain, layer.contrast_limits)
    return lo, hi


def set_by_user(layer: Image, guess: Span | None) -> bool | None:
    """Tell whether a person chose the layer's limits, by hand or in a script.

    It is None if that takes napari's `guess`, and there is none.
    """
    shown, dtype, file = limits(layer), np.dtype(layer.dtype), described(layer)
    fills_slider = shown == tuple(layer.contrast_limits_range)
    if getattr(layer, auto_contrast_name(layer), False):
        return False
    if shown == type_span(dtype):  # as on any lazy layer that is not yet read
        return False
    if file and file.description.window:
        return shown != file.description.window
    if file and file.description.bits and shown == (0, 2**file.description.bits - 1):
        return False  # our reader's, for a channel that it has not read
    if "histeq" in layer.metadata:
        return not fills_slider
    if dtype == np.uint8:
        return True
    if dtype.kind in "iu" and fills_slider and not isinstance(layer.data, np.ndarray):
        return True  # a guess would lie on the type's range
    return None if guess is None else shown != guess


def guesser(layer: Image) -> Callable[[], Span]:
    """Return the work of finding napari's guess. On a lazy layer, it reads a plane."""
    data, rgb = pixels(layer), layer.rgb
    return lambda: limits(Image(data, rgb=rgb, cache=False))
