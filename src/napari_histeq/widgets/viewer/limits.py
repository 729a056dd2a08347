"""Telling the contrast limits that a user set from those that napari guessed.

napari keeps no note of that, so it is asked to guess again, on a layer that is not shown.
"""

from collections.abc import Callable
from weakref import WeakKeyDictionary

import numpy as np
from napari.layers import Image

from ...core.pixels.levels import Span, type_span
from .opening import described
from .origins import ORIGINS
from .watched import pixels

_GUESSES: WeakKeyDictionary[Image, Span] = WeakKeyDictionary()


def limits(layer: Image) -> Span:
    """Return a layer's contrast limits, as whole numbers where they are."""
    lo, hi = map(plain, layer.contrast_limits)
    return lo, hi


def plain(value: float) -> float:
    """Return a number as an int if it is a whole one."""
    return int(value) if float(value).is_integer() and abs(value) < 2**63 else float(value)


def set_by_user(layer: Image) -> bool | None:
    """Tell whether a person chose the layer's limits, by hand or in a script.

    It is None for a lazy layer until the work of `guesser` has been done.
    """
    shown, dtype = limits(layer), np.dtype(layer.dtype)
    fills_slider = shown == tuple(layer.contrast_limits_range)
    continuous = getattr(
        layer, "auto_contrast", getattr(layer, "_keep_auto_contrast", False)
    )
    if continuous or shown == type_span(dtype):  # as on any lazy layer that is not yet read
        return False
    if (file := described(layer)) is not None and file.description.window:
        return shown != file.description.window
    if layer in ORIGINS:
        return not fills_slider
    if layer not in _GUESSES:
        if dtype == np.uint8 or isinstance(layer.data, np.ndarray):
            guesser(layer)()
        elif dtype.kind in "iu" and fills_slider:  # a guess would lie on the type's range
            return True
        else:
            return None
    return shown != _GUESSES[layer]


def guesser(layer: Image) -> Callable[[], None]:
    """Return the work of finding napari's guess. On a lazy layer, it reads a plane."""
    data, rgb = pixels(layer), layer.rgb

    def guess() -> None:
        uint8 = layer.dtype == np.uint8
        _GUESSES[layer] = (0, 255) if uint8 else limits(Image(data, rgb=rgb, cache=False))

    return guess
