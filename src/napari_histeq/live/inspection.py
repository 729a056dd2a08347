"""What the panels say about a view: its histograms, its exposure and its measures."""

from dataclasses import dataclass

import numpy as np

from ..core import color
from ..core.block import Block
from ..core.counting import count
from ..core.jit import Array
from ..core.levels import Levels, Span
from ..core.mapping import GroupMapping
from ..core.methods.targets import resample
from ..core.metrics import measure
from ..core.on_demand import Enhancement, View
from ..core.regions import extent

_BARS = 256
#: Pixels are crowded if all but the outer 0.1 % lie within this share of the range.
_CROWDED = 0.1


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


@dataclass(frozen=True)
class Exposure:
    """How the pixels of a view sit in the range."""

    span: Span
    saturated: float
    #: The share of the range that nearly all pixels lie in, if that is small.
    crowded: float | None


def bars(block: Block, levels: Levels, axis: Span | None = None) -> Bars:
    """Count a block's pixels over `levels`, and lay the bars along `axis`."""
    counts = np.zeros((3 if block.rgb else 1, levels.top + 1), np.int64)
    for strip in map(Block.settled, block.strips()):
        own = levels.quantize(strip.pixels())
        for part, total in zip(
            color.split(own, "channels" if block.rgb else color.GRAY), counts, strict=True
        ):
            count(part, total)
    # Bars of equally many levels: unequal ones would draw a comb that is not there.
    starts = np.arange(0, levels.top + 1, -(-(levels.top + 1) // _BARS))
    lo, hi = axis or (levels.lo, levels.hi)
    edges = lo + (np.append(starts, levels.top + 1) - 0.5) * ((hi - lo) / levels.top)
    return Bars(edges, np.add.reduceat(counts, starts, axis=1))


def histograms(enhancement: Enhancement, view: View) -> Histograms:
    """Gather what the histogram panel draws."""
    mapping, source = enhancement.mapping_at(view), enhancement.pyramid.read(view)
    result = source.holding(enhancement.read(view), source.settled().mask)
    target = mapping.target(enhancement.plan.asked_type)
    after = bars(result, target, (mapping.output.lo, mapping.output.hi))
    steps = np.linspace(0, mapping.levels.top, _BARS).round().astype(int)
    thresholds = [
        value
        for fit in mapping.fits
        for value in mapping.levels.decode(fit.details.get("thresholds", [])).tolist()
    ]
    aimed = mapping.fits[0].target if len(mapping.fits) == 1 else None
    return Histograms(
        _source_bars(enhancement, view, mapping),
        after,
        [curve[steps] / mapping.levels.top for curve in mapping.curves or []],
        thresholds,
        None if aimed is None else resample(aimed, after.counts.shape[1] - 1),
    )


def exposure(enhancement: Enhancement, view: View) -> Exposure:
    """Find the share of a view that saturates, and whether the range suits it."""
    mapping = enhancement.mapping_at(view)
    lo, hi = mapping.levels.lo, mapping.levels.hi

    def look() -> Exposure:
        counts = _source_bars(enhancement, view, mapping).counts.sum(0)
        outside = 0
        for strip in enhancement.pyramid.read(view).strips():
            pixels = strip.settled().pixels()
            beyond = (pixels < lo) | (pixels > hi)
            outside += int(np.count_nonzero(beyond.any(-1) if strip.rgb else beyond))
        totals, channels = counts.cumsum(), 3 if enhancement.pyramid.levels[0].rgb else 1
        first, last = np.searchsorted(totals, totals[-1] * np.array([0.001, 0.999]))
        used = float(last - first + 1) / len(counts)
        crowded = used if used <= _CROWDED and not mapping.constant else None
        return Exposure((lo, hi), outside * channels / max(int(totals[-1]), 1), crowded)

    return enhancement.pyramid.statistics.get(("exposure", view.key, mapping.levels), look)


def measures(
    enhancement: Enhancement, view: View
) -> tuple[dict[str, float], dict[str, float]]:
    """Measure a view before and after, in the source's units."""
    mapping, block = enhancement.mapping_at(view), enhancement.pyramid.read(view)
    result = enhancement.read(view)
    if (dtype := enhancement.plan.asked_type) is not None:
        width = mapping.output.hi - mapping.output.lo
        result = mapping.output.lo + result * (width / Levels.over(dtype).hi)
    # Without the axes that the view is one pixel thick in, its plane comes last.
    shape = tuple(n for n in extent(view.region) if n > 1) or (1,)
    colour = block.values.shape[len(view.region) :]
    source, result = (own.reshape(*shape, *colour) for own in (block.values, result))
    mask = None if block.mask is None else block.mask.reshape(shape)
    span = mapping.levels.lo, mapping.levels.hi
    before = enhancement.pyramid.statistics.get(
        ("measures", view.key, span),
        lambda: measure(source, mask=mask, value_range=span, rgb=block.rgb),
    )
    return before, measure(result, source, mask=mask, value_range=span, rgb=block.rgb)


def _source_bars(enhancement: Enhancement, view: View, mapping: GroupMapping) -> Bars:
    return enhancement.pyramid.statistics.get(
        ("bars", view.key, mapping.levels),
        lambda: bars(enhancement.pyramid.read(view), mapping.levels),
    )
