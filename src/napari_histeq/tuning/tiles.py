"""The part of a plane that is on the canvas, as the 8-bit picture of a gallery's tile."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from PIL import Image

from ..core.pixels.counting import look_up
from ..core.pixels.jit import Array
from ..core.pixels.levels import Levels
from ..core.pixels.regions import Region, Shape, extent, rescale
from ..core.pixels.threads import checkpoint
from ..core.running.on_demand import View

#: A picture is averaged down until its sides are at most this long.
LONGEST_SIDE = 1024
#: Of a multiscale image, the finest level with at most this much in the region is read.
MOST_PIXELS = 1 << 22
#: A difference is amplified at most this many times, or rounding would look like much.
_MOST_GAIN = 16


@dataclass(frozen=True)
class Viewport:
    """A region of one plane at full resolution, and how it lies on the screen."""

    region: Region
    #: The plane's axes, down and across the screen.
    axes: Shape
    #: Whether each of them runs backward.
    flipped: tuple[bool, bool] = (False, False)
    #: The height of a pixel over its width.
    pixel_aspect: float = 1.0

    @property
    def shape(self) -> Shape:
        """The number of pixels down and across."""
        return tuple(extent(self.region)[axis] for axis in self.axes)

    def view(self, shapes: Sequence[Shape], most_pixels: int = MOST_PIXELS) -> View:
        """Return the region on the finest of these levels at which it is not too large."""
        for level, shape in enumerate(shapes):
            region = tuple(map(_scaled, self.region, shapes[0], shape))
            if math.prod(extent(region)) <= most_pixels or level == len(shapes) - 1:
                break
        return View(level, region)


@dataclass(frozen=True, eq=False)
class Picture:
    """8-bit RGB pixels, the right way up, that stand for a viewport."""

    pixels: Array
    viewport: Viewport

    @property
    def aspect(self) -> float:
        """Its height over its width, as on the canvas."""
        height, width = self.viewport.shape
        return self.viewport.pixel_aspect * height / width

    def reduction(self, width: float) -> float:
        """Return how many of the image's pixels share one, along a side, at a width."""
        height = min(width * self.aspect, self.pixels.shape[0])
        down, across = self.viewport.shape
        return max(down / height, across / min(width, self.pixels.shape[1]))


def _scaled(part: slice, length: int, new_length: int) -> slice:
    first, last = (
        int(rescale(at, length, new_length)) for at in (part.start, part.stop - 1)
    )
    return slice(first, last + 1)


def read_shades(
    read: Callable[[View], Array],
    view: View,
    viewport: Viewport,
    levels: Levels,
    longest_side: int = LONGEST_SIDE,
) -> Array:
    """Read a view as it is shown over a range, in 8 bits, averaged down if it is large."""
    first, second = sorted(viewport.axes)
    rows, width = view.region[first], extent(view.region)[second]
    factor = math.ceil(max(extent(view.region)) / longest_side)
    step = max(MOST_PIXELS // (width * factor), 1) * factor
    table = np.linspace(0, 255, levels.top + 1).round().astype(np.uint8)
    bands = []
    for top in range(rows.start, rows.stop, step):
        checkpoint()
        region = list(view.region)
        region[first] = slice(top, min(top + step, rows.stop))
        values = np.asarray(read(View(view.level, tuple(region))))
        plane = values.reshape(-1, width, *values.shape[len(region) :])
        band = look_up(levels.quantize(plane[..., :3] if plane.ndim == 3 else plane), table)
        bands.append(np.asarray(Image.fromarray(band).reduce(factor)))
    shades = np.concatenate(bands)
    shades = shades.swapaxes(0, 1) if viewport.axes[0] != first else shades
    return np.flip(shades, tuple(axis for axis in (0, 1) if viewport.flipped[axis]))


def difference(first: Picture, second: Picture) -> tuple[Picture, int]:
    """Show `second` less `first` around mid-gray, and say how many levels give white."""
    change = second.pixels.astype(np.int16) - first.pixels
    counts = np.bincount(np.abs(change).ravel()).cumsum()
    full = max(int(counts.searchsorted(0.999 * counts[-1])), math.ceil(128 / _MOST_GAIN))
    pixels = (128 + change * np.float32(127 / full)).round().clip(0, 255).astype(np.uint8)
    return Picture(pixels, second.viewport), full
