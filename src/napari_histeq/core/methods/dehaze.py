"""Haze removal by the dark channel prior."""

import numpy as np

from ..pixels.block import Block, planes
from ..pixels.color import JOINT, luminance
from ..pixels.jit import Array
from .base import About, Fit, FitContext, Rendered, SpatialMethod, method
from .guided import GuidedFilter
from .parameters import Flag, Number

_LEAST_TRANSMISSION = 0.1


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

    def fit(self, gathered: Block, context: FitContext) -> Fit:
        light = gathered.values / np.float32(context.top)
        if self.low_light:
            np.subtract(1, light, out=light)
        image = gathered.with_values(light, gathered.mask)
        dark = self._dark_channel(image)
        if not (airlight := dark.pixels().max()):
            return Fit()
        transmission = 1 - dark.values * np.float32(self.strength / airlight)
        gray = image.with_values(
            luminance(light, np.float32) if image.rgb else light, image.mask
        )
        for (guide, inside), plane in zip(gray.planes(), planes(transmission), strict=True):
            GuidedFilter(guide, inside).smooth(plane)
        if self.low_light:
            transmission *= np.clip(2 * transmission, 0, 1)  # 2t², where t is under a half
        np.maximum(transmission, _LEAST_TRANSMISSION, out=transmission)
        light -= airlight
        light /= transmission[..., None] if image.rgb else transmission
        light += airlight
        if self.low_light:
            np.subtract(1, light, out=light)
        light *= context.top
        return Fit(Rendered(light, context.shape))

    def _dark_channel(self, image: Block) -> Block:
        """Return the least value over the channels and each pixel's window."""
        from scipy.ndimage import minimum_filter

        least: Array = image.values
        if image.rgb:
            least = np.minimum(np.minimum(least[..., 0], least[..., 1]), least[..., 2])
        if image.mask is not None:
            least = np.where(image.mask, least, np.float32(1))
        dark = minimum_filter(planes(least), (1, self.window, self.window), mode="nearest")
        return image.with_values(dark.reshape(image.shape), image.mask)
