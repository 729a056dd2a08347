"""Telling the contrast limits that a user set from those that napari guessed."""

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


def set_by_user(layer: Image) -> bool:
    """Tell whether a person chose the layer's limits, by hand or in a script."""
    continuous = getattr(
        layer, "auto_contrast", getattr(layer, "_keep_auto_contrast", False)
    )
    # A lazy layer has the limits of its type until napari has read a plane.
    if continuous or limits(layer) == type_span(np.dtype(layer.dtype)):
        return False
    if layer not in _GUESSES or layer in ORIGINS:
        _GUESSES[layer] = _guess(layer)
    return limits(layer) != _GUESSES[layer]


def _guess(layer: Image) -> Span:
    if (file := described(layer)) is not None and file.description.window:
        return file.description.window
    lo, hi = map(plain, layer.contrast_limits_range)
    if (lo, hi) != limits(layer) or layer in ORIGINS:
        return lo, hi
    # Limits that were passed to add_image fill the slider too, so napari is asked anew.
    return limits(Image(pixels(layer), rgb=layer.rgb))
