"""Images that a recipe would spoil, each with its remedy."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from ..fitting.plan import group_axes
from ..methods.matching import Match
from ..metrics.patches import inside_of
from ..pixels.block import Block
from ..pixels.jit import Array, without_waiting
from ..pixels.levels import Span
from ..pixels.ranges import find_range
from ..pixels.regions import Region
from ..pixels.source import Source
from ..recipe import Recipe
from ..running.on_demand import Pyramid
from . import kinds
from .axes import Axes
from .sample import (
    READ_PIXELS,
    as_source,
    gray,
    is_lazy,
    overview,
    plane_region,
    plane_size,
    read_planes,
    read_sample,
)

#: A flash is this many times as bright as the brightest of the other frames.
_FLASH = 2.5
#: At most one frame in this many is a flash.
_ONE_IN = 10
#: The search for a flash reads at most this many frames, and if lazy this many pixels.
_MOST_FRAMES, _MOST_READ = 2048, 1 << 25
#: A frame's brightness is taken from about this many of its pixels.
_PER_FRAME = 1 << 12
_MOST_NAMED = 3
T = TypeVar("T")


@dataclass(frozen=True)
class Advice:
    """A warning and its remedy."""

    #: A sentence that says what will go wrong.
    text: str
    #: A few words that name the remedy.
    remedy: str
    #: The recipe with the remedy; None to leave the image as it is.
    recipe: Recipe | None
    #: The flags that do the same on the command line; none if `recipe` is None.
    flags: tuple[str, ...] = ()


def advise(pyramid: Pyramid, letters: str, recipe: Recipe | None) -> list[Advice]:
    """Warn of a label image, a signed map and a flash frame, from a sample.

    Parameters
    ----------
    pyramid : Pyramid
        One channel, or one RGB image.
    letters : str
        One of TCZYX, or "?", for each axis but that of colour.
    recipe : Recipe or None
        What is to be done to it; None if it is left as it is.

    Returns
    -------
    list of Advice
        Empty if nothing is known to go wrong, as once a remedy is applied.
    """
    axes = Axes.of(pyramid.levels[0].shape, letters)
    if recipe is None or len(axes.plane) < 2:
        return []
    source = replace(overview(pyramid, axes), background=recipe.background)

    def once(look: Callable[[Source, Axes], T]) -> T:  # not at every move of a slider
        key = look, letters, recipe.background
        with without_waiting(), np.errstate(all="ignore"):
            return pyramid.statistics.get(key, lambda: look(source, axes))

    labels, reach = once(_labels_or_signs)
    if labels:
        text = (
            "This looks like a label image. Enhancing it changes the numbers of its "
            "objects, and may split or merge them."
        )
        return [Advice(text, "Leave it as it is", None)]
    if reach is not None:
        return _keep_zero(reach, recipe)
    if _shares_frames(recipe, axes, len(source.shape)) and (flash := once(_find_flash)):
        return _leave_out(*flash, recipe)
    return []


def _labels_or_signs(source: Source, axes: Axes) -> tuple[bool, float | None]:
    """Tell whether an image holds labels, and how far from zero a signed map reaches."""
    sample = read_sample(source, axes)
    if not inside_of(sample).any():
        return False, None
    if (labels := kinds.holds_labels(sample)) or not kinds.is_signed(sample):
        return labels, None
    lo, hi = find_range("auto", as_source(sample))
    reach = _rounded(max(-lo, hi))
    if sample.values.dtype.kind == "i":
        reach = min(reach, np.iinfo(sample.values.dtype).max)
    return False, reach


def _keep_zero(reach: float, recipe: Recipe) -> list[Advice]:
    linear, rule = Match(blend=1), recipe.value_range
    if recipe.method == linear and isinstance(rule, tuple) and rule[0] == -rule[1]:
        return []
    text = (
        "This looks like a signed map, such as a difference. Enhancing it moves zero "
        "away from the middle, so that signs can no longer be read."
    )
    flags = "--method", "match", "--param", "blend=1", _range_flag((-reach, reach))
    remedy = replace(recipe, method=linear, value_range=(-reach, reach), range_axes=None)
    return [Advice(text, "Keep zero in the middle", remedy, flags)]


def _shares_frames(recipe: Recipe, axes: Axes, ndim: int) -> bool:
    shared = group_axes(recipe.axes, ndim)
    if recipe.range_axes is not None:
        shared += group_axes(recipe.range_axes, ndim)
    return axes.frames is not None and axes.frames % ndim in shared


def _leave_out(text: str, span: Span, recipe: Recipe) -> list[Advice]:
    rule, (lo, hi) = recipe.value_range, span
    if isinstance(rule, tuple) and rule[1] <= hi + (hi - lo) / 2:
        return []
    remedy = replace(recipe, value_range=span)
    return [Advice(text, "Use the other frames' range", remedy, (_range_flag(span),))]


def _find_flash(source: Source, axes: Axes) -> tuple[str, Span] | None:
    """Return a sentence on the frames that are flashes, and the range of the others."""
    frames = _frames(source, axes)
    ends = np.array([_ends(source, axes, region) for region in frames.values()])
    seen = np.flatnonzero(np.isfinite(ends[:, 0]))
    if len(seen) < 3:
        return None
    floor = np.median(ends[seen, 0])
    order = seen[np.argsort(-ends[seen, 1], kind="stable")]
    heights = ends[order, 1] - floor
    most = max(len(order) // _ONE_IN, 1)
    ratios = heights[: most + 1] / heights[1 : most + 2]
    # Bleaching dims the frames step by step, while a flash stands apart from all.
    apart = (ratios[:-1] > np.maximum(_FLASH, 2 * ratios[1:])) & np.isfinite(ratios[:-1])
    if not apart.any():
        return None
    count = int(np.flatnonzero(apart)[-1]) + 1
    numbers = list(frames)
    picks = sorted({order[count], order[(count + len(order)) // 2], order[-1]})
    usual = read_planes(
        source, axes, [frames[numbers[at]] for at in picks], READ_PIXELS // 3
    )
    lo, hi = find_range("auto", as_source(usual))
    in_range = ends[order[count - 1], 1] > hi  # else only the background is lit
    if not (lo < hi and in_range) or kinds.noise_only(gray(usual), (lo, hi)):
        return None
    flashes = sorted(numbers[at] for at in order[:count])
    named = ", ".join(map(str, flashes[:_MOST_NAMED]))
    if count > _MOST_NAMED:
        named += f" and {count - _MOST_NAMED} more"
    subject = f"Frame {named} is" if count == 1 else f"Frames {named} are"
    text = (
        f"{subject} {heights[count - 1] / heights[count]:.0f} times as bright as the "
        "others. Such a flash takes up the range, and leaves them dark."
    )
    return text, (lo, hi)


def _frames(source: Source, axes: Axes) -> dict[int, Region]:
    """Return the middle plane of each frame, or of as many as may be read."""
    assert axes.frames is not None
    total, most = source.shape[axes.frames], _MOST_FRAMES
    if is_lazy(source):
        cost = math.prod(source.chunk_shape or (plane_size(source, axes),))
        most = min(most, max(_MOST_READ // cost, 3))
    numbers = np.unique(np.linspace(0, total - 1, min(total, most)).round().astype(int))
    return {
        number: plane_region(
            source,
            axes,
            [number if a == axes.frames else source.shape[a] // 2 for a in axes.stack],
        )
        for number in numbers.tolist()
    }


def _ends(source: Source, axes: Axes, plane: Region) -> Array:
    """Return the 1st and 99th percentile of a plane, or if lazy of its middle chunk."""
    region = list(plane)
    if source.chunk_shape:
        for axis in axes.plane:
            side = source.chunk_shape[axis]
            first = source.shape[axis] // 2 // side * side
            region[axis] = slice(first, min(first + side, source.shape[axis]))
    block = source.read(tuple(region))
    step = max(math.isqrt(block.size // _PER_FRAME), 1)
    lattice = (slice(None, None, step),) * len(region)
    mask = None if block.mask is None else block.mask[lattice]
    values = Block.of(block.values[lattice], mask, source.rgb).usable().pixels()
    if not values.size:
        return np.full(2, np.nan)
    return np.asarray(np.percentile(values.astype(np.float64), (1, 99)))


def _rounded(value: float) -> float:
    return value if isinstance(value, int) else float(f"{value:.4g}")


def _range_flag(span: Span) -> str:
    return f"--value-range={span[0]},{span[1]}"
