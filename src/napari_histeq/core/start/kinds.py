"""What kind of image a sample shows."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..metrics.patches import inside_of
from ..pixels.block import Block
from ..pixels.jit import Array
from ..pixels.levels import Span
from ..pixels.outliers import FEW_LEVELS
from .sample import gray

Kind = Literal["sparse", "dense", "empty", "bright-field", "other"]

#: An image is dark-field if half of its pixels lie in this share of its range.
_DARK = 0.25
#: A dim photograph is no fluorescence, so colour has to be darker.
_DARK_IN_COLOUR = 0.18
#: Few counts leave at least this share of the pixels at zero, or go no higher than this.
_LEAST_ZEROS, _SURELY_FEW = 0.2, 4
#: In white noise, the means of 8×8 cells stay within this many deviations of a pixel.
_CELL, _QUIET_CELLS = 8, 0.9
#: Their own deviation is an eighth of a pixel's. More is faint structure, as in a low-dose
#: micrograph. It takes this many cells to tell.
_EVEN_CELLS, _LEAST_CELLS = 0.18, 16
#: Its 3×3 medians span fewer deviations than this.
_QUIET_MEDIANS = 5.5
#: The noise of an empty channel takes one part in this many of its range.
_EMPTY_RANGE = 200
#: Planes are frames of one scene if they differ by less than this share of its contrast.
_MOST_CHANGE = 0.5
#: A glance at a few small labels may meet this many of their edges and little else.
_FEW_EDGES = 32
_MOST_VALUES = 1 << 16


@dataclass(frozen=True)
class Brightness:
    """Percentiles of the pixels above the least value, which may be mere padding."""

    lo: float
    lower_quartile: float
    median: float
    upper_quartile: float
    hi: float
    #: The share of all pixels, with those at the least value, that lie near `lo`.
    dark_share: float

    @classmethod
    def of(cls, values: Array, span: Span) -> "Brightness":
        """Take some pixels, clipped to a range."""
        values = values[:: 1 + len(values) // _MOST_VALUES].clip(*span)
        lit = values[values > values.min()]
        found = np.percentile(lit if lit.size else values, (0.1, 25, 50, 75, 99.9))
        lo, lower, median, upper, hi = found.tolist()
        return cls(
            lo, lower, median, upper, hi, float(np.mean(values <= lo + (hi - lo) / 10))
        )

    def is_dark_field(self, rgb: bool) -> bool:
        """Tell whether most pixels are dark."""
        share = _DARK_IN_COLOUR if rgb else _DARK
        return self.median - self.lo < share * (self.hi - self.lo)

    def is_bright_field(self) -> bool:
        """Tell whether light falls everywhere, and objects only dim or bend it."""
        width = self.hi - self.lo
        if self.is_dark_field(False) or self.lo < 0:
            return False
        if self.median - self.lo > 0.62 * width and self.lo > 0.2 * self.median:
            return True
        even = self.upper_quartile - self.lower_quartile < 0.15 * width
        return (even and self.dark_share < 0.1) or self.lo > 0.5 * self.median


def has_few_counts(values: Array) -> bool:
    """Tell whether pixels hold small whole numbers, from zero up."""
    if values.min() != 0:
        return False
    if np.mean(values == 0) < _LEAST_ZEROS and np.mean(values > _SURELY_FEW) > 0.001:
        return False
    counts = values[values > 0]
    return bool(
        counts.size and np.percentile(counts, 99) < FEW_LEVELS and (counts % 1 == 0).all()
    )


def noise_only(sample: Block, span: Span) -> Span | None:
    """Return a range that keeps a sample dark, if nothing in it stands out of the noise.

    The sample is `gray`, and `span` is the range of the sample's 3×3 medians.
    """
    inside = inside_of(sample)
    lo, hi = np.percentile(sample.pixels()[:: 1 + sample.size // _MOST_VALUES], (0.1, 99.9))
    planes = sample.values.clip(lo, hi)
    steps = np.diff(planes)[inside[..., 1:] & inside[..., :-1]]
    if not steps.size or not (sigma := float(steps.std()) / np.sqrt(2)):
        return None
    # A camera's noise has tails. Values that are spread evenly over a wide range have none.
    if hi - lo < 4.2 * sigma and len(np.unique(planes)) > FEW_LEVELS:
        return None
    rounding = 1 if isinstance(span[0], int) else 0
    if span[1] - span[0] > _QUIET_MEDIANS * sigma + rounding:
        return None
    means = cell_means(planes, inside)
    if means.size < _LEAST_CELLS or means.std() > _EVEN_CELLS * sigma:
        return None
    if np.abs(means - np.median(means)).max() > _QUIET_CELLS * sigma:
        return None
    return float(lo), float(lo + _EMPTY_RANGE * sigma)


def cell_means(planes: Array, inside: Array) -> Array:
    """List, for each plane, the means of the cells that are inside the mask in all."""
    count, rows, columns = len(planes), *(n // _CELL for n in planes.shape[1:])

    def cells(array: Array) -> Array:
        cut = array[:, : rows * _CELL, : columns * _CELL]
        return cut.reshape(count, rows, _CELL, columns, _CELL)

    whole = cells(inside).all((0, 2, 4))
    return np.asarray(cells(planes).sum(2).sum(-1)[:, whole] / _CELL**2)


def shows_one_scene(sample: Block, span: Span) -> bool:
    """Tell whether `gray` planes from all over a stack look alike, as frames in time do."""
    means = cell_means(sample.values.clip(*span), inside_of(sample))
    if len(means) < 2 or not means.size:
        return False
    usual = np.median(means, 0)
    change = np.sqrt(np.mean((means - usual) ** 2, 1))
    return bool(change.max() <= _MOST_CHANGE * usual.std())


def holds_labels(sample: Block) -> bool:
    """Tell whether a sample is made of flat regions, numbered as objects are."""
    if sample.rgb or min(sample.shape[1:]) < 2:
        return False
    left, right = sample.values[:, ::8, :-1:8], sample.values[:, ::8, 1::8]
    if 2 * np.count_nonzero(left != right) > np.count_nonzero(left) + _FEW_EDGES:
        return False  # nearly all images end here, after a glance
    planes, inside = gray(sample).values, inside_of(sample)
    if planes.min() < 0:
        return False
    here = planes[:, :-1, :-1]
    steps = np.maximum(np.abs(planes[:, 1:, :-1] - here), np.abs(planes[:, :-1, 1:] - here))
    objects = inside[:, :-1, :-1] & (here > 0)
    values, steps = here[objects], steps[objects]
    if not values.size or np.mean(steps == 0) < 0.6 or (values % 1).any():
        return False
    labels, which, sizes = np.unique(values, return_inverse=True, return_counts=True)
    # A blurred edge has values of its own, which form no flat region.
    flat = np.median(np.bincount(which, steps == 0) / sizes) > 0.5
    numbered = len(labels) >= 16 or labels[-1] <= 4 * len(labels)
    # The bands of a smooth gradient are flat too, but follow each other in order.
    gradient = len(labels) > 8 and np.mean(steps[steps > 0] <= 2) > 0.8
    return bool(len(labels) > 1 and flat and numbered and not gradient)


def is_signed(sample: Block) -> bool:
    """Tell whether values reach about as far below zero as above, as differences do."""
    if sample.rgb or sample.values.dtype.kind in "bu":
        return False
    if not (sample.values[:, ::4, ::4] < 0).any():
        return False
    sample = gray(sample)
    values = sample.pixels()[:: 1 + sample.size // _MOST_VALUES]
    lowest, low, median, high, highest = np.percentile(values, (0.1, 10, 50, 90, 99.9))
    if not lowest < 0 < highest or abs(median) > 0.15 * (highest - lowest):
        return False
    # A CT has a plateau of air at its lower end, and noise on a dark ground has no
    # structure below zero.
    if np.mean(values < 0.85 * lowest) > 0.1 and high < -low / 2:
        return False
    means = cell_means(sample.values, inside_of(sample))
    down, up = (-means.min(), means.max()) if means.size else (-lowest, highest)
    return bool(min(down, up) > 0.2 * max(down, up))
