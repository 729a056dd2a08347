"""The maximum or the mean of a stack along one axis."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, overload

import numpy as np

from ..core.errors import HistEqError, unknown
from ..core.pixels.jit import Array
from ..core.pixels.source import Sliceable, is_pyramid, sliceable
from ..files.series import Image

Projection = Literal["max", "mean"]
TITLES = {"max": "maximum projection", "mean": "mean projection"}


@overload
def projection(
    data: Sliceable, axis: int, how: Projection, rgb: bool = False
) -> Sliceable: ...
@overload
def projection(
    data: Sequence[Sliceable], axis: int, how: Projection, rgb: bool = False
) -> list[Sliceable]: ...
def projection(
    data: Any, axis: int, how: Projection, rgb: bool = False
) -> Sliceable | list[Sliceable]:
    """Project an array, or each level of a pyramid, along an axis that it then lacks.

    A lazy array gives a lazy one. NaN is passed over. A maximum keeps the type, and so
    does the mean of RGB, whose type says what white is. Any other mean is a float.
    """
    if how not in TITLES:
        raise unknown("projection", how, TITLES)
    if isinstance(data, list | tuple) or is_pyramid(data):
        return [_project(level, axis, how, rgb) for level in data]
    return _project(data, axis, how, rgb)


def projected(image: Image, how: Projection, axis: int | None = None) -> Image:
    """Project an opened image, by default over Z, and describe what is left of it."""
    about = image.description
    axis = depth_axis(about.axes, image.shape) if axis is None else axis
    if axis is None:
        raise HistEqError("It is no z-stack, so there is nothing to project.")
    kept = about.select([at for at in range(len(about.axes)) if at != axis])
    description = replace(
        kept, affine=None, stored_axes="", flipped="", header=None, plane_labels=()
    )
    if how == "mean" and not about.rgb:
        description = replace(description, bits=None)
    return Image(projection(list(image.levels), axis, how, about.rgb), description)


def depth_axis(axes: str, shape: Sequence[int]) -> int | None:
    """Return a stack's axis of Z, or else its last unnamed one before the plane."""
    long = [at for at in range(len(axes)) if shape[at] > 1]
    named = [at for at in long if axes[at] == "Z"]
    unnamed = [at for at in long if axes[at] == "?" and at < len(axes) - 2]
    return max(named or unnamed, default=None)


def _project(data: Sliceable, axis: int, how: Projection, rgb: bool) -> Sliceable:
    array, dtype = sliceable(data), np.dtype(data.dtype).newbyteorder("=")
    lazy = not isinstance(array, np.ndarray)
    plane: Any
    if how == "max" and lazy:
        import dask.array as da

        plane = da.reduction(array, _greatest, _greatest, axis, dtype=dtype)
    elif how == "max":
        plane = _greatest(array, axis)
    else:
        plane = _mean(array, axis)
        if rgb:
            plane = (plane if dtype.kind == "f" else plane.round()).astype(dtype)
        else:
            plane = plane.astype(np.result_type(dtype, np.float32))
    projected: Sliceable = plane
    return projected


def _greatest(values: Array, axis: Any, keepdims: Any = False) -> Array:
    return np.asarray(np.fmax.reduce(values, axis, keepdims=keepdims))


def _mean(array: Any, axis: int) -> Any:
    """Average a NumPy or dask array. nanmean would warn of a pixel that is always NaN."""
    if array.dtype.kind != "f":
        return array.mean(axis, dtype=np.float64)
    count = (~np.isnan(array)).sum(axis)
    return np.nansum(array, axis, dtype=np.float64) / np.where(count > 0, count, np.nan)
