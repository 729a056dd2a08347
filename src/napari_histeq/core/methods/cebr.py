"""Contrast enhancement by regions (Haithami 2018)."""

import math
from dataclasses import dataclass

import numpy as np

from ..block import Block, planes
from ..counting import histogram, look_up
from ..jit import Array
from ..threads import spread
from ..windows import WindowMeans
from .base import About, Analysis, Fit, Frame, Rendered, SpatialMethod, mean_level, method
from .parameters import Choice, Number
from .segmentation import segment

_GUIDE_EPSILON = 0.01
_SEAM_RADIUS = 2


@dataclass(frozen=True)
class _Regions(Analysis):
    block: int
    min_region: float

    def of(self, group: Block, top: int) -> tuple[Block, Array]:
        labels = [
            segment(plane, inside, top, self.block, self.min_region)
            for plane, inside in group.planes()
        ]
        return group, np.reshape(labels, group.shape)


@method
class CEBR(SpatialMethod):
    """Contrast enhancement based on the intensity of regions (Haithami 2018)."""

    name = "cebr"
    _about = About(
        "Region by region",
        "Local",
        "Finds the large bright and dark regions, and gives each its own curve.",
        "Haithami 2018",
        color="value",
    )

    min_region: float = Number(
        0.1,
        "Least region",
        "The share of the image above which a region keeps a curve of its own.",
        limits=(0.01, 1.0),
        sweep=(0.02, 0.05, 0.1, 0.2, 0.4),
    ).field()
    block: int = Number(
        8,
        "Block",
        "The side of the squares from which regions grow, in pixels.",
        limits=(1, 1024),
        sweep=(2, 4, 8, 16, 32, 64),
    ).field()
    borders: str = Choice(
        "feather",
        "Borders",
        "Feather blends regions along the image's edges; average is the thesis's way.",
        options=("feather", "average"),
    ).field()

    def _statistic(self) -> Analysis:
        return _Regions(self.block, self.min_region)

    def _fit(self, gathered: tuple[Block, Array], frame: Frame) -> Fit:
        group, labels = gathered
        join = _feather if self.borders == "feather" else _average
        result = group.values.copy()
        for (plane, inside), own, out in zip(
            group.planes(), planes(labels), planes(result), strict=True
        ):
            levels = np.rint(plane).astype(np.uint16)
            regions = [own == label for label in range(1, int(own.max()) + 1)]
            curves = [_curve(histogram(levels[r], frame.top)) for r in regions]
            if len(regions) == 1:
                look_up(levels, curves[0], out)
            elif regions:
                out[...] = join(levels, inside, regions, curves, frame.top)
        return Fit(Rendered(result, frame.shape), {"regions": labels})


def _curve(counts: Array) -> Array:
    top = len(counts) - 1
    levels = np.arange(top + 1, dtype=np.float64)
    least, most = np.flatnonzero(counts)[[0, -1]]
    if least == most:
        return levels.astype(np.float32)
    mean = mean_level(counts)
    deviation = math.sqrt(np.average((levels - mean) ** 2, weights=counts))
    gamma = 1 + (1 - deviation / (top / 2)) * (most - least) / top
    share = np.clip((levels - least) / (most - least), 0, 1)
    curve: Array = top * share ** (gamma if mean >= top / 2 else 1 / gamma)
    return curve.astype(np.float32)


def _average(
    levels: Array,
    inside: Array | None,
    regions: list[Array],
    curves: list[Array],
    top: int,
) -> Array:
    """Apply each region's curve, halfway only where a 5×5 window holds two regions."""
    out = levels.astype(np.float32)
    mean = WindowMeans(out, None, _SEAM_RADIUS)
    nearby = np.zeros(levels.shape, np.uint8)
    for region, curve in zip(regions, curves, strict=True):
        np.copyto(out, look_up(levels, curve), where=region)
        nearby += mean(region.astype(np.float32)) > 0
    return np.where(nearby > 1, (out + levels) / 2, out)


def _feather(
    levels: Array,
    inside: Array | None,
    regions: list[Array],
    curves: list[Array],
    top: int,
) -> Array:
    """Mix the regions' curves by their masks, smoothed with a guided filter."""
    guide = levels * np.float32(1 / top)
    mean = WindowMeans(guide, inside, max(min(levels.shape) // 8, 1))
    guide_mean, variance = spread(mean, [guide, guide * guide])
    variance -= guide_mean * guide_mean - _GUIDE_EPSILON

    def weigh(region: Array) -> Array:
        offset = mean(region.astype(np.float32))
        slope = mean(guide * region)
        slope -= guide_mean * offset
        slope /= variance
        offset -= slope * guide_mean
        weight = mean(slope)
        weight *= guide
        weight += mean(offset)
        return np.clip(weight, 0, 1, out=weight)

    total, mixed = np.zeros_like(guide), np.zeros_like(guide)
    for first in range(0, len(regions), 2):  # two at a time bounds the memory
        weights = spread(weigh, regions[first : first + 2])
        for weight, curve in zip(weights, curves[first:], strict=False):
            total += weight
            weight *= look_up(levels, curve)
            mixed += weight
    mixed /= np.maximum(total, 1e-6, out=total)
    return mixed
