"""What the panels say about a view: its histograms, its saturation and its measures."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core.fitting.mapping import GroupMapping
from ..core.methods.base import Method
from ..core.methods.matching import Specification
from ..core.methods.targets import resample, shape_weights
from ..core.metrics import measure
from ..core.pixels import color
from ..core.pixels.block import Block
from ..core.pixels.counting import count
from ..core.pixels.jit import Array
from ..core.pixels.levels import Levels, Span
from ..core.pixels.ranges import Extremes
from ..core.pixels.regions import extent, whole
from ..core.pixels.threads import spread
from ..core.running.on_demand import Enhancement, Pyramid, View

_BARS = 256
#: Pixels are crowded if all but the outer 0.1 % lie within this share of the range.
_CROWDED = 0.1
#: The least value looks like padding if this share of the pixels has it.
_PADDED = 0.15
#: The saturated share is counted in the whole stack if that is no larger than this.
_MOST_COUNTED = 1 << 26
_HANDLES, _DRAWN_WEIGHTS = 9, 65


@dataclass(frozen=True)
class Bars:
    """A histogram per channel, over edges in the image's units."""

    edges: Array
    counts: Array


@dataclass(frozen=True)
class Histograms:
    """A view before and after, and what led from one to the other."""

    before: Bars
    after: Bars
    #: Per curve, the output as a share of its range, at equal steps over `before`.
    curves: list[Array]
    thresholds: list[float]
    #: The histogram aimed at, at equal steps over `after`.
    target: Array | None
    #: The heights, in counts, of the points by which the target can be reshaped.
    handles: Array | None
    #: Whether the result is spread over another type's range, and so has other units.
    rescaled: bool = False


@dataclass(frozen=True)
class Saturation:
    """How the pixels of a view sit in the range."""

    span: Span
    #: The share of pixels beyond the range; None if the mask leaves no pixel.
    saturated: float | None
    #: The share of the range that nearly all pixels lie in, if that is small.
    crowded: float | None = None
    #: The least value and the share of pixels that have it, if that is large.
    padding: tuple[float, float] | None = None
    #: Whether `saturated` is of all pixels that share the range, or of those on view.
    covers_all: bool = False
    provisional: bool = False


class Measures(NamedTuple):
    """The metrics of a view."""

    before: dict[str, float]
    after: dict[str, float]
    #: How the two were compared, if they have different scales.
    how: str


def on_disk(pyramid: Pyramid) -> bool:
    """Tell whether going through an image means reading it."""
    finest = pyramid.levels[0]
    return finest.chunks is not None or isinstance(finest.data, np.memmap)


def plain(value: float) -> float:
    """Return a number as an int if it is a whole one."""
    return int(value) if float(value).is_integer() and abs(value) < 2**63 else float(value)


def span_text(span: Span) -> str:
    """Write a range with about four digits at each end."""
    return " to ".join(map(number_text, span))


def number_text(value: float) -> str:
    """Write a value of an image with about four digits."""
    return f"{value:.10g}" if abs(value) >= 1e3 and value % 1 == 0 else f"{value:.5g}"


def percent(share: float) -> str:
    """Write a share with two digits."""
    return "under 0.01 %" if 0 < share < 1e-4 else f"{float(f'{100 * share:.2g}'):g} %"


def bars(block: Block, levels: Levels) -> Bars:
    """Count a block's pixels over `levels`."""
    counts = np.zeros((3 if block.rgb else 1, levels.top + 1), np.int64)
    for strip in map(Block.usable, block.strips()):
        quantized = levels.quantize(strip.pixels())
        for part, total in zip(
            color.split(quantized, "channels" if block.rgb else color.GRAY),
            counts,
            strict=True,
        ):
            count(part, total)
    # Bars of equally many levels: unequal ones would draw a comb that is not there.
    starts = np.arange(0, levels.top + 1, -(-(levels.top + 1) // _BARS))
    lo, hi = levels.lo, levels.hi
    edges = lo + (np.append(starts, levels.top + 1) - 0.5) * ((hi - lo) / levels.top)
    return Bars(edges, np.add.reduceat(counts, starts, axis=1))


def histograms(enhancement: Enhancement, view: View) -> Histograms:
    """Gather what the histogram panel draws."""
    mapping, source = enhancement.mapping_at(view), enhancement.pyramid.read(view)
    result = source.with_values(enhancement.read(view), source.usable().mask)
    target = mapping.target(enhancement.plan.asked_type)
    after = bars(result, target)
    steps = np.linspace(0, mapping.levels.top, _BARS).round().astype(int)
    thresholds = [
        value
        for fit in mapping.fits
        for value in mapping.levels.decode(fit.details.get("thresholds", [])).tolist()
    ]
    height = after.counts[0].mean()
    aimed = mapping.fits[0].target
    if aimed is not None:
        aimed = resample(aimed, after.counts.shape[1] - 1)
    return Histograms(
        _source_bars(enhancement, view, mapping),
        after,
        [curve[steps] / mapping.levels.top for curve in mapping.curves or []],
        sorted(set(thresholds)),
        None if aimed is None else aimed * (height / aimed.mean()),
        _handles(enhancement.settings.method, height),
        (target.lo, target.hi) != (mapping.output.lo, mapping.output.hi),
    )


def drawn_target(heights: Sequence[float]) -> tuple[float, ...]:
    """Return the weights of a smooth curve through the handles."""
    from scipy.interpolate import pchip_interpolate

    knots = np.linspace(0, 1, len(heights))
    weights = pchip_interpolate(knots, heights, np.linspace(0, 1, _DRAWN_WEIGHTS))
    return tuple((weights / max(weights.max(), 1e-9)).clip(0).round(4).tolist())


def _handles(method: Method, height: float) -> Array | None:
    if not isinstance(method, Specification) or method.reference or not height:
        return None
    weights = shape_weights(method.target, method.center, method.width, _DRAWN_WEIGHTS - 1)
    picked = weights[:: (_DRAWN_WEIGHTS - 1) // (_HANDLES - 1)]
    return np.asarray(picked * (height / weights.mean()))


def saturation(enhancement: Enhancement, view: View) -> Saturation:
    """Find the share that saturates, and whether the range suits the view."""
    mapping = enhancement.mapping_at(view)
    lo, hi = mapping.levels.lo, mapping.levels.hi

    pyramid, plan = enhancement.pyramid, enhancement.plan
    shared = whole(plan.shape)  # what has this range
    if not isinstance(plan.range_finder, tuple):
        shared = plan.range_plan.group_region(plan.range_index(enhancement.index_at(view)))
    cheap = not on_disk(pyramid) and math.prod(extent(shared)) <= _MOST_COUNTED
    counted = View(enhancement.fitted_level, shared) if cheap else view

    def share_beyond() -> float:
        def count_strip(strip: Block) -> tuple[int, int]:
            values = strip.usable().pixels()
            beyond = (values < lo) | (values > hi)
            return len(values), int(
                np.count_nonzero(beyond.any(-1) if strip.rgb else beyond)
            )

        pixels, beyond = np.sum(spread(count_strip, pyramid.read(counted).strips()), axis=0)
        return float(beyond / max(pixels, 1))

    def look() -> Saturation:
        block = pyramid.read(view)
        least, _ = Extremes().run([block])
        pixels = lowest = 0
        for strip in block.strips():
            values = strip.usable().pixels()
            pixels += len(values)
            lowest += int(
                np.count_nonzero(
                    (values == least).all(-1) if block.rgb else values == least
                )
            )
        if not pixels:
            return Saturation((lo, hi), None)
        totals = _source_bars(enhancement, view, mapping).counts.sum(0).cumsum()
        first, last = np.searchsorted(totals, totals[-1] * np.array([0.001, 0.999]))
        used, varied = float(last - first + 1) / len(totals), lowest < pixels
        return Saturation(
            (lo, hi),
            pyramid.statistics.get(("beyond", counted.key, lo, hi), share_beyond),
            used if varied and used <= _CROWDED else None,
            (least, lowest / pixels) if varied and lowest >= _PADDED * pixels else None,
            counted == View(0, whole(pyramid.levels[0].shape))
            or (cheap and plan.settings.range_axes is not None),
        )

    key = "saturation", view.key, counted.key, mapping.levels
    return enhancement.pyramid.statistics.get(key, look)


def measures(enhancement: Enhancement, view: View) -> Measures:
    """Measure a view's source and its result, each in its own units.

    The source is taken as the range shows it, since one hot pixel would swamp the rest.
    Where the result fills another interval, the source is laid over that to compare them.
    """
    mapping, block = enhancement.mapping_at(view), enhancement.pyramid.read(view)
    levels, target = mapping.levels, mapping.target(enhancement.plan.asked_type)
    # Without the axes that the view is one pixel thick in, its plane comes last.
    shape = tuple(n for n in extent(view.region) if n > 1) or (1,)
    colour = block.values.shape[len(view.region) :]
    source, result = (
        array.reshape(*shape, *colour) for array in (block.values, enhancement.read(view))
    )
    mask = None if block.mask is None else block.mask.reshape(shape)
    span, filled = (levels.lo, levels.hi), (target.lo, target.hi)
    source = np.clip(source, *levels.decode([0, levels.top]))
    before = enhancement.pyramid.statistics.get(
        ("measures", view.key, span),
        lambda: measure(source, mask=mask, value_range=span, rgb=block.rgb),
    )
    how = ""
    if filled != span:
        gain = (target.hi - target.lo) / ((levels.hi - levels.lo) or 1)
        source = target.lo + gain * (source.astype(np.float64) - levels.lo)
        how = (
            f"To compare them, the input's {span_text(span)} is stretched to the "
            f"output's {span_text(filled)}."
        )
    after = measure(result, source, mask=mask, value_range=filled, rgb=block.rgb)
    return Measures(before, after, how)


def _source_bars(enhancement: Enhancement, view: View, mapping: GroupMapping) -> Bars:
    return enhancement.pyramid.statistics.get(
        ("bars", view.key, mapping.levels),
        lambda: bars(enhancement.pyramid.read(view), mapping.levels),
    )
