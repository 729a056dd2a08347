"""The picture that layers make together, worked out as napari's canvas does."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.pixels.jit import Array
from ..core.pixels.levels import Span
from ..core.pixels.regions import Region, Shape
from ..core.pixels.source import Sliceable, load


@dataclass(frozen=True)
class ShownPlane:
    """A plane of a gray layer, with all that decides its colours."""

    data: Sliceable
    region: Region
    #: Its axes, down and across the screen.
    axes: Shape
    contrast_limits: Span
    gamma: float
    opacity: float
    #: R, G and B in 0..1, at equal steps from the lower limit to the upper.
    colors: Array
    blending: str

    def rgb(self) -> Array:
        """Return its colours, in 0..1."""
        values = np.moveaxis(np.asarray(load(self.data[self.region])), self.axes, (-2, -1))
        lo, hi = self.contrast_limits
        share = np.nan_to_num((values.reshape(values.shape[-2:]) - float(lo)) / (hi - lo))
        steps = share.clip(0, 1) ** self.gamma * (len(self.colors) - 1)
        return np.asarray(self.colors.astype(np.float32)[steps.round().astype(np.intp)])


def blend(planes: Sequence[ShownPlane]) -> Array:
    """Lay planes over each other, from the bottom, and return 8-bit RGB."""
    total = planes[0].rgb() * planes[0].opacity
    for plane in planes[1:]:
        if plane.blending == "minimum":
            np.minimum(total, plane.rgb(), out=total)
        else:
            total *= 1 if plane.blending == "additive" else 1 - plane.opacity
            total += plane.opacity * plane.rgb()
    return np.asarray((255 * total.clip(0, 1)).round(), np.uint8)
