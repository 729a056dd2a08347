"""Showing the channels of a composite so that their sum does not burn white.

Additive blending clips wherever colours add up to more than the screen has. Only the
channels' opacities give way, which scales each linearly; pixels, contrast limits and
gamma stay as they are.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.pixels.jit import Array
from ..core.start.kinds import Brightness
from .canvas import blend, brightness, color_table, colored, read_planes
from .scene import GRAY, Display, Scene

#: About how many pixels stand for a plane.
SAMPLE_SIZE = 1 << 16
#: A pixel is lit if a colour exceeds the first, and white if all three reach the second.
_LIT, _WHITE = 0.1, 0.94
#: The shares of the lit pixels that may be white, and clipped in any one colour. Both are
#: under 2 %, since other planes differ from the sample.
_MOST_WHITE, _MOST_CLIPPED = 0.008, 0.018
#: The share of one stain's light that may fall where its colour is clipped. Without this
#: limit, a sparse stain could drown among dense ones.
_MOST_LOST = 0.2
#: How bright a gray channel may be at its median, as it lies like a veil over the others.
_VEIL = 0.25
#: Each round dims the channel that is most to blame by this share.
_STEP = 0.04
_TRANSMITTED = re.compile(
    r"bright.?field|transmi|(?<![a-z])(bf|dic|tl|td|trans|phase|esid|t.?pmt)(?![a-z])",
    re.IGNORECASE,
)


class Balance(NamedTuple):
    """How to show a composite."""

    #: One for each channel, in the order that the channels were given in.
    displays: list[Display]
    #: The channels' numbers, from the bottom up.
    order: list[int]


class Clipping(NamedTuple):
    """Shares of a composite's lit pixels, in 0..1."""

    #: White in all three colours.
    white: float
    #: With a colour whose channels add up to more than the screen can show.
    clipped: float


def balanced(scene: Scene) -> Scene:
    """Return a scene with its channels in balance."""
    return _shown(scene, balance_of(scene))


def balanced_alike(scenes: Sequence[Scene]) -> list[Scene]:
    """Balance images that are compared: those of the same colours get one balance."""
    groups: dict[tuple[bytes, ...], list[Scene]] = {}
    for scene in scenes:
        colors = tuple(color_table(channel.display).tobytes() for channel in scene.channels)
        groups.setdefault(colors, []).append(scene)
    shown = {}
    for group in groups.values():
        balances = list(map(balance_of, group))
        opacities = np.min([[one.opacity for one in b.displays] for b in balances], axis=0)
        for scene, (displays, order) in zip(group, balances, strict=True):
            pairs = zip(displays, opacities.tolist(), strict=True)
            displays = [replace(display, opacity=opacity) for display, opacity in pairs]
            shown[scene] = _shown(scene, Balance(displays, order))
    return [shown[scene] for scene in scenes]


def balanced_by_colors(scene: Scene) -> Scene:
    """Dim a composite so that its colours could not clip, whatever its pixels.

    It is darker than it need be, but the same for every image that has these colours.
    """
    displays = [channel.display for channel in scene.channels]
    peaks = np.array([color_table(display)[:, :3].max(axis=0) for display in displays])
    sums = np.where(peaks > 0, peaks.sum(axis=0), 0).max(axis=1).clip(1)
    pairs = zip(displays, (1 / sums).tolist(), strict=True)
    return scene.with_displays([replace(one, opacity=opacity) for one, opacity in pairs])


def balance_of(scene: Scene) -> Balance:
    """Balance a scene's channels on a sample of its plane. This reads pixels."""
    displays = [channel.display for channel in scene.channels]
    if len(displays) < 2 or scene.rgb:
        return Balance(displays, list(range(len(displays))))
    sources = zip(scene.channels, read_planes(scene.before(), SAMPLE_SIZE), strict=True)
    transmitted = [is_bright_field(values, channel.name) for channel, values in sources]
    return balance(read_planes(scene, SAMPLE_SIZE), displays, transmitted)


def balance(
    samples: Sequence[Array], displays: Sequence[Display], bright_field: Sequence[bool] = ()
) -> Balance:
    """Choose each channel's opacity, from the same pixels of every channel's result.

    Channels are added. One of `bright_field` goes to the bottom, in gray. The opacities
    that come in are ignored, so balancing twice changes nothing. Inverted colour maps,
    which are blended by their minimum, cannot burn white and are left as they are.
    """
    numbers = list(range(len(displays)))
    if len(displays) < 2 or any(display.blending == "minimum" for display in displays):
        return Balance(list(displays), numbers)
    # An empty channel has the histogram of a bright field, but is shown dark.
    under = [
        at
        for at, transmitted in enumerate(bright_field)
        if transmitted and _median(brightness(samples[at], displays[at])) > _VEIL / 2
    ]
    displays = [
        replace(one, colors=GRAY if at in under else one.colors, blending="additive")
        for at, one in enumerate(displays)
    ]
    light = np.stack(list(map(_light, samples, displays)))
    veils = np.median(light.min(axis=1), axis=1).astype(np.float64)
    opacities = _dimmed(light, _VEIL / np.maximum(veils, _VEIL))
    pairs = zip(displays, np.floor(1000 * opacities).clip(1) / 1000, strict=True)
    return Balance(
        [replace(display, opacity=float(opacity)) for display, opacity in pairs],
        sorted(numbers, key=lambda at: at not in under),
    )


def clipping_of(scene: Scene) -> Clipping:
    """Measure a sample of a scene's plane. This reads pixels."""
    if scene.rgb or not scene.channels:
        return Clipping(0.0, 0.0)
    displays = [channel.display for channel in scene.channels]
    return clipping(read_planes(scene, SAMPLE_SIZE), displays)


def clipping(samples: Sequence[Array], displays: Sequence[Display]) -> Clipping:
    """Measure a composite, from the same pixels of its channels from the bottom up."""
    shown = blend([values.ravel() for values in samples], displays).T / 255
    total = np.zeros(shown.shape, np.float32)
    for values, display in zip(samples, displays, strict=True):
        if display.blending != "additive":  # it takes the place of what lies below
            total *= 1 - display.opacity
        total += display.opacity * _light(values, display)
    lit = int(np.count_nonzero(shown.max(axis=0) > _LIT)) or 1
    white = np.count_nonzero(shown.min(axis=0) >= _WHITE)
    return Clipping(int(white) / lit, int(_over(total).any(axis=0).sum()) / lit)


def is_bright_field(source: Array, name: str = "") -> bool:
    """Tell transmitted light from a stain, by its name or a sample of its own values.

    Its background is bright and even, and what lies in it is darker, or in DIC and phase
    contrast both darker and brighter. A stain is only ever brighter than its background.
    """
    if _TRANSMITTED.search(name):
        return True
    values = source[np.isfinite(source)].astype(np.float64)
    if not values.size:
        return False
    low, median, high = np.percentile(values, (1, 50, 99))
    lit_evenly = Brightness.of(values, (values.min(), values.max())).is_bright_field()
    return bool(lit_evenly and median - low > 0.6 * (high - median))


def _shown(scene: Scene, balance: Balance) -> Scene:
    channels = scene.with_displays(balance.displays).channels
    return replace(scene, channels=[channels[at] for at in balance.order])


def _dimmed(light: Array, opacities: Array) -> Array:
    """Lower the opacities of the channels that burn, until few pixels do.

    `light` holds what each channel adds to R, G and B of each pixel at full opacity.
    """
    peaks = light.max(axis=1)
    stain = np.maximum(peaks - np.median(peaks, axis=1, keepdims=True), 0)
    stain /= np.maximum(stain.sum(axis=1, keepdims=True), 1e-9)
    own_colors = light.max(axis=2) >= 0.5 * peaks.max(axis=1, keepdims=True)
    while True:
        total = np.tensordot(opacities.astype(np.float32), light, 1)
        over, white = _over(total), total.min(axis=0) >= _WHITE
        lit = np.count_nonzero(total.max(axis=0) > _LIT)
        burnt = np.zeros_like(over)
        if np.count_nonzero(white) > _MOST_WHITE * lit:
            burnt |= white
        if np.count_nonzero(over.any(axis=0)) > _MOST_CLIPPED * lit:
            burnt |= over
        for weights, colors in zip(stain, own_colors, strict=True):
            if weights[over[colors].any(axis=0)].sum() > _MOST_LOST:
                burnt |= over & colors[:, None] & (weights > 0)
        if not burnt.any():
            return opacities
        blame = opacities * light[:, burnt].sum(axis=1)
        opacities = opacities * (1 - _STEP * blame / blame.max())


def _light(values: Array, display: Display) -> Array:
    rgba = colored(values.ravel(), display, color_table(display))
    return np.ascontiguousarray((rgba[:, :3] * rgba[:, 3:]).T)


def _over(total: Array) -> Array:
    return total > 1 + 1 / 255


def _median(values: Array) -> float:
    return float(np.median(np.nan_to_num(values)))
