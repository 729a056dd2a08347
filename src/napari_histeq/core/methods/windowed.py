"""Methods that set each pixel against the square window around it.

They need only a halo around a chunk, and so take images of any size.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..pixels.block import Block, mask_rows, planes
from ..pixels.jit import Array, frozen, kernel
from ..pixels.levels import COARSE_BINS, bin_count
from ..pixels.regions import Region, corner, extent
from ..pixels.windows import WindowMeans
from . import sliding
from .base import About, Fit, FitContext, Method, Transfer, cumulative, method, varied
from .parameters import Choice, Number


def _window(default: int, sweep: tuple[int, ...]) -> Any:
    return Number(
        default,
        "Window size",
        "The side of the square around each pixel. Smaller brings out finer detail.",
        limits=(3, 1001),
        sweep=sweep,
        odd=True,
    ).field()


@dataclass(frozen=True, eq=False)
class _Windows(Transfer):
    """Enhances the core of a block, plane by plane."""

    radius: int
    top: int

    @property
    def halo(self) -> int:
        return self.radius

    def scaled(self, factor: float) -> Transfer:
        return replace(self, radius=max(round(self.radius * factor), 1))

    def __call__(self, block: Block) -> Array:
        out = np.empty(extent(block.core), np.float32)
        core = (slice(0, 1), *block.core)[-2:]
        for (plane, inside), result in zip(block.planes(), planes(out), strict=True):
            self._enhance(
                frozen(plane.astype(np.uint16), *plane.shape), inside, core, result
            )
        return out

    @abstractmethod
    def _enhance(
        self, plane: Array, inside: Array | None, core: Region, out: Array
    ) -> None:
        """Write the enhanced levels of a plane's `core`."""


class _Windowed(Method):
    one_curve = False
    beyond_mask = False

    window: int

    @property
    def halo(self) -> int:
        return self.window // 2

    def fit(self, gathered: Array, context: FitContext) -> Fit:
        return Fit(self._transfer(gathered) if varied(gathered) else None)

    @abstractmethod
    def _transfer(self, counts: Array) -> _Windows: ...


@method
class SWAHE(_Windowed):
    """Sliding-window adaptive histogram equalization, with a clip limit."""

    name = "swahe"
    about = About(
        "Sliding-window equalization",
        "Local",
        "CLAHE without tiles, as Fiji's exact form: each pixel has its own curve.",
        "Pizer et al. 1987",
    )

    clip_limit: float = Number(
        3.0,
        "Contrast limit",
        "The steepest slope of a window's curve. Higher gives more contrast and noise.",
        limits=(1e-6, math.inf),
        sweep=(0.5, 1.0, 2.0, 3.0, 5.0, 10.0, 40.0),
        log=True,
    ).field()
    window: int = _window(127, (15, 31, 63, 127, 255, 511))
    spread: str = Choice(
        "once",
        "Spread the excess",
        "Share out the clipped counts once, as clahe does, or repeatedly, as Fiji does.",
        options=("once", "repeat"),
        rare=True,
    ).field()

    def _transfer(self, counts: Array) -> _Windows:
        repeat = self.spread == "repeat"
        return _Equalized(self.halo, len(counts) - 1, self.clip_limit, repeat)


@dataclass(frozen=True, eq=False)
class _Equalized(_Windows):
    clip_limit: float
    repeat: bool

    def _enhance(
        self, plane: Array, inside: Array | None, core: Region, out: Array
    ) -> None:
        rows, clipping = mask_rows(inside, plane.shape[1]), (self.clip_limit, self.repeat)
        sliding.equalize_windows(
            plane, rows, corner(core), self.radius, self.top, *clipping, out
        )
        out *= self.top


@method
class Stark(_Windowed):
    """Adaptive equalization with a power law in place of the rank."""

    name = "stark"
    about = About(
        "Power-law equalization",
        "Local",
        "ITK's adaptive equalization: from local ranks to an unsharp mask, by two dials.",
        "Stark 2000",
    )

    window: int = _window(11, (5, 11, 31, 63, 127, 255))
    alpha: float = Number(
        0.3,
        "Softness, α",
        "From equalization (0), which lifts the faintest detail, to an unsharp mask (1).",
        limits=(0.0, 1.0),
        sweep=(0.0, 0.15, 0.3, 0.5, 0.7, 1.0),
    ).field()
    beta: float = Number(
        0.3,
        "Keep brightness, β",
        "How much of the local mean is kept. At 0 every area becomes mid-gray.",
        limits=(0.0, 1.0),
        sweep=(0.0, 0.3, 0.5, 0.7, 0.85, 1.0),
    ).field()

    def _transfer(self, counts: Array) -> _Windows:
        top = len(counts) - 1
        darker = np.arange(COARSE_BINS - 1, -COARSE_BINS, -1) / (bin_count(top) - 1)
        darker = darker.clip(-1, 1)  # with fewer bins, no larger difference occurs
        table = np.sign(darker) * np.abs(2 * darker) ** self.alpha / 2 - self.beta * darker
        whole = np.rint(table * sliding.TABLE_UNIT).astype(np.int32)
        return _PowerLaw(self.halo, top, whole, self.beta)


@dataclass(frozen=True, eq=False)
class _PowerLaw(_Windows):
    table: Array
    beta: float

    def _enhance(
        self, plane: Array, inside: Array | None, core: Region, out: Array
    ) -> None:
        rows, table = mask_rows(inside, plane.shape[1]), frozen(self.table)
        sliding.weighted_means(plane, rows, corner(core), self.radius, self.top, table, out)
        out[...] = (
            self.top * (out.astype(float) + (1 - self.beta) / 2) + self.beta * plane[core]
        )


@method
class AGCCH(_Windowed):
    """Local gamma correction from the cumulative histogram."""

    name = "agcch"
    about = About(
        "Local gamma",
        "Adaptive gamma",
        "Sharpens the dark parts mildly, and leaves the brightness as it is.",
        "Huang, Zhang, Li and Fang 2016",
    )

    window: int = _window(15, (3, 7, 15, 31, 63, 127))

    def _transfer(self, counts: Array) -> _Windows:
        return _LocalGamma(self.halo, len(counts) - 1, 1 - cumulative(counts))


@dataclass(frozen=True, eq=False)
class _LocalGamma(_Windows):
    #: The power for each level.
    powers: Array

    def _enhance(
        self, plane: Array, inside: Array | None, core: Region, out: Array
    ) -> None:
        # A mask changes how the means round, and may be there in some chunks only.
        inside = np.ones(plane.shape, bool) if inside is None else inside
        means = WindowMeans(plane.shape, inside, self.radius)(plane.astype(np.float32))
        _raise(frozen(plane[core]), frozen(means[core]), frozen(self.powers), out.ravel())


@kernel
def _raise(levels: Array, means: Array, powers: Array, out: Array) -> None:
    for i in range(levels.size):
        level, power = np.float32(levels[i]), np.float32(powers[levels[i]])
        out[i] = level * (level / means[i]) ** power if means[i] > 0 else level
