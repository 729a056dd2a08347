"""Multiscale images: a list of sources, finest first, that share one mask."""

import operator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import HistEqError
from .jit import Array
from .regions import Region, Shape, nearest, whole
from .source import Source, is_pyramid, load, sliceable

__all__ = ["is_pyramid", "sources", "subsampled"]
#: Subsampling ends at a level whose longer side is at most this.
_COARSEST_SIDE = 512


def sources(
    image: Any, rgb: bool | None, mask: Any, background: float | None
) -> list[Source]:
    """Check every level of a pyramid, or a lone image. The mask fits the finest."""
    finest, *coarser = image if is_pyramid(image) else [image]
    levels = [Source.of(finest, rgb, mask, background)]
    for data in coarser:
        level = Source.of(data, levels[0].rgb, None, background)
        if len(level.shape) != len(levels[0].shape) or level.dtype != levels[0].dtype:
            raise HistEqError(
                "The levels of a multiscale image must have the same axes and type. "
                "Pass unrelated images one at a time."
            )
        if any(map(operator.gt, level.shape, levels[-1].shape)):
            raise HistEqError(
                f"A multiscale image lists its finest level first, and here {level.shape} "
                f"follows {levels[-1].shape}. Pass unrelated images one at a time."
            )
        if mask is not None:
            level = replace(level, mask=_resized(levels[0].mask, level.shape))
        levels.append(level)
    return levels


def subsampled(data: Any, rgb: bool) -> list[Any]:
    """List an image, and views of every second, fourth, ... row and column of it."""
    levels, colour = [data], (slice(None),) if rgb else ()
    while max(levels[-1].shape[: len(data.shape) - rgb][-2:]) > _COARSEST_SIDE:
        step = slice(None, None, 2 ** len(levels))
        levels.append(sliceable(data)[..., step, step, *colour])
    return levels


def _resized(mask: Any, shape: Shape) -> Any:
    pairs = zip(mask.shape, shape[len(shape) - len(mask.shape) :], strict=True)
    shape = tuple(1 if stored == 1 else length for stored, length in pairs)
    if hasattr(mask, "resized"):
        return mask.resized(shape)
    if not hasattr(mask, "dask"):
        return _Resampled(mask, shape)
    for axis, picks in enumerate(nearest(whole(shape), shape, mask.shape)):
        mask = mask[(*whole(shape[:axis]), picks)]  # it stays a graph that tasks can read
    return mask


@dataclass(frozen=True)
class _Resampled:
    mask: Any
    shape: Shape

    def __getitem__(self, region: Region) -> Array:
        picks = nearest(region, self.shape, self.mask.shape)
        around = load(
            self.mask[tuple(slice(indices[0], indices[-1] + 1) for indices in picks)]
        )
        return around[np.ix_(*(indices - indices[0] for indices in picks))]
