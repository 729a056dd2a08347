"""Haze removal by the dark channel prior."""

from dataclasses import dataclass

import numpy as np

from ..pixels.block import Block, in_strips, planes
from ..pixels.color import JOINT, luminance
from ..pixels.jit import Array
from .base import About, Analysis, Fit, FitContext, Rendered, SpatialMethod, method
from .guided import GuidedFilter
from .parameters import Flag, Number

_LEAST_TRANSMISSION = 0.1


@dataclass(frozen=True)
class _Haze:
    #: The image in 0..1; its negative for low light.
    light: Array
    #: The smoothed dark channel.
    dark: Array
    airlight: float


@dataclass(frozen=True)
class _DarkChannel(Analysis):
    """The least value over the channels and each pixel's window.

    The guided filter is linear. So smoothing this is smoothing the transmission, and
    need not be done again for another strength.
    """

    window: int
    low_light: bool

    def of(self, group: Block, top: int) -> _Haze:
        light = np.divide(group.values, np.float32(top), order="C")
        if self.low_light:
            np.subtract(1, light, out=light)
        if group.rgb:
            least = np.minimum(np.minimum(light[..., 0], light[..., 1]), light[..., 2])
            guide = luminance(light, np.float32)
        else:
            least, guide = light.copy(), light
        if group.mask is not None:
            least[~group.mask] = 1
        dark = group.with_values(least, group.mask)
        for plane, _ in dark.planes():
            _erode(plane, self.window)
        airlight = float(dark.pixels().max())
        for (plane, inside), guiding in zip(dark.planes(), planes(guide), strict=True):
            GuidedFilter(guiding, inside).smooth(plane)
        return _Haze(light, least, airlight)


@method
class Dehaze(SpatialMethod):
    """Haze removal by the dark channel prior, which also serves for low light."""

    name = "dehaze"
    about = About(
        "Remove haze",
        "Local",
        "Takes away a veil of haze or stray light; or brightens a night scene.",
        "He, Sun and Tang 2011; Dong et al. 2011",
        color=JOINT,
    )

    strength: float = Number(
        0.95,
        "Strength, ω",
        "The share of the haze that is taken away.",
        limits=(0.0, 1.0),
        sweep=(0.0, 0.3, 0.5, 0.7, 0.85, 0.95, 1.0),
    ).field()
    window: int = Number(
        15,
        "Window size",
        "The side of a square in which some pixel would be dark without the haze.",
        limits=(1, 1001),
        sweep=(3, 7, 15, 31, 63, 127),
        odd=True,
    ).field()
    low_light: bool = Flag(
        False, "Low light", "Brighten a dark image, by taking the haze off its negative."
    ).field()

    def statistic(self) -> Analysis:
        return _DarkChannel(self.window, self.low_light)

    def fit(self, gathered: _Haze, context: FitContext) -> Fit:
        airlight = gathered.airlight
        if not airlight:
            return Fit()

        def clear(light: Array, dark: Array, out: Array) -> None:
            transmission = 1 - dark * np.float32(self.strength / airlight)
            if self.low_light:
                transmission *= np.clip(2 * transmission, 0, 1)  # 2t² where t is under ½
            np.maximum(transmission, _LEAST_TRANSMISSION, out=transmission)
            if light.ndim > dark.ndim:
                transmission = transmission[..., None]
            scene = (light - airlight) / transmission + airlight
            np.multiply(1 - scene if self.low_light else scene, context.top, out=out)

        result = np.empty(gathered.light.shape, np.float32)
        in_strips(clear, gathered.light, gathered.dark, result)
        return Fit(Rendered(result, context.shape))


def _erode(plane: Array, window: int) -> None:
    """Give each pixel the least value of its window, in place."""
    from scipy.ndimage import minimum_filter1d

    def along_rows(rows: Array) -> None:
        rows[...] = minimum_filter1d(np.ascontiguousarray(rows), window, mode="nearest")

    in_strips(along_rows, plane)
    in_strips(along_rows, plane.T)
