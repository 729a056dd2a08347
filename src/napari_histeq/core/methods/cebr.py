"""Contrast enhancement by regions (Haithami 2018)."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..pixels.block import Block, in_strips, planes
from ..pixels.counting import look_up
from ..pixels.jit import Array, frozen, kernel
from ..pixels.threads import checkpoint
from ..pixels.windows import WindowMeans
from .base import (
    About,
    Analysis,
    Fit,
    FitContext,
    Rendered,
    SpatialMethod,
    mean_level,
    method,
)
from .guided import GuidedFilter
from .parameters import Choice, Number
from .segmentation import segment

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
    """Contrast enhancement based on the intensity of regions."""

    name = "cebr"
    about = About(
        "Region by region",
        "Local",
        "Finds the large bright and dark regions, and gives each its own curve.",
        "Haithami 2018",
        color="value",
    )

    min_region: float = Number(
        0.1,
        "Smallest region",
        "The share of the image above which a region keeps a curve of its own.",
        limits=(0.01, 1.0),
        sweep=(0.02, 0.05, 0.1, 0.2, 0.4),
    ).field()
    block: int = Number(
        8,
        "Block size",
        "The side of the squares from which regions grow, in pixels.",
        limits=(1, 1024),
        sweep=(2, 4, 8, 16, 32, 64),
    ).field()
    borders: str = Choice(
        "feather",
        "Region borders",
        "Feather blends regions along the image's edges; average is the thesis's way.",
        options=("feather", "average"),
    ).field()

    def statistic(self) -> Analysis:
        return _Regions(self.block, self.min_region)

    def fit(self, gathered: tuple[Block, Array], context: FitContext) -> Fit:
        group, labels = gathered
        join = _feather if self.borders == "feather" else _average
        result = np.empty(group.shape, np.float32)
        for (plane, inside), regions, out in zip(
            group.planes(), planes(labels), planes(result), strict=True
        ):
            levels = np.empty(plane.shape, np.uint16)
            counts = np.zeros((int(regions.max()) + 1, context.top + 1), np.int64)
            _count_by_region(frozen(plane), frozen(regions), levels.ravel(), counts)
            curves = [_curve(region) for region in counts[1:]]
            if len(curves) > 1:
                join(levels, inside, regions, curves, out)
            elif curves:
                look_up(levels, curves[0], out)
            else:
                out[...] = plane
        return Fit(Rendered(result, context.shape), {"regions": labels})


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
    levels: Array, inside: Array | None, labels: Array, curves: list[Array], out: Array
) -> None:
    """Apply each region's curve, halfway only where a 5×5 window holds two regions."""
    out[...] = levels
    mean = WindowMeans(levels.shape, None, _SEAM_RADIUS)
    nearby = np.zeros(levels.shape, np.uint8)
    for label, curve in enumerate(curves, 1):
        checkpoint()
        region = labels == label
        np.copyto(out, look_up(levels, curve), where=region)
        nearby += mean(region.astype(np.float32)) > 0
    np.copyto(out, (out + levels) / 2, where=nearby > 1)


def _feather(
    levels: Array, inside: Array | None, labels: Array, curves: list[Array], out: Array
) -> None:
    """Mix the regions' curves by their masks, smoothed with a guided filter."""
    guide, total, weight = np.zeros((3, *levels.shape), np.float32)
    in_strips(partial(_make_guide, len(curves[0]) - 1), levels, guide, out)
    guided = GuidedFilter(guide, inside)
    for label, curve in enumerate(curves, 1):
        in_strips(partial(np.equal, label), labels, weight)
        guided.smooth(weight)
        in_strips(partial(_mix, curve), levels, weight, total, out)
    in_strips(_normalize, total, out)


def _make_guide(top: int, levels: Array, guide: Array, out: Array) -> None:
    np.multiply(levels, np.float32(1 / top), out=guide)
    out[...] = 0


def _mix(curve: Array, levels: Array, weight: Array, total: Array, out: Array) -> None:
    np.clip(weight, 0, 1, out=weight)
    total += weight
    out += weight * look_up(levels, curve)


def _normalize(total: Array, out: Array) -> None:
    out /= np.maximum(total, 1e-6)


@kernel
def _count_by_region(plane: Array, labels: Array, levels: Array, counts: Array) -> None:
    """Round a plane into `levels`, and count them in the row of their label."""
    for i in range(plane.size):
        levels[i] = np.int32(np.rint(plane[i]))
    for i in range(plane.size):
        counts[labels[i], levels[i]] += 1
