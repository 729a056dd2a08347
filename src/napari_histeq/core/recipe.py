"""A method with its parameters and options, which can be stored and run again."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from . import pyramid, recipe_format
from .color import MODES
from .errors import HistEqError, unknown
from .methods import resolve
from .methods.base import Method
from .plan import Plan
from .ranges import RangeRule, check_rule

DTYPES = ("uint8", "uint16", "float32")


@dataclass(frozen=True, init=False)
class Recipe:
    """A method, its parameters and the options of `enhance`.

    It takes the arguments of `enhance`, less the image and the mask. A recipe with
    `needs_mask` refuses to run without a mask.

    Examples
    --------
    >>> recipe = Recipe("clahe", clip_limit=4, axes=(-2, -1))
    >>> Recipe.from_dict(recipe.to_dict()) == recipe
    True
    """

    method: Method
    axes: tuple[int, ...] | None
    value_range: RangeRule
    rgb: bool | None
    color: str | None
    dtype: str | None
    background: float | None
    everywhere: bool
    needs_mask: bool

    def __init__(
        self,
        method: str | Method,
        *,
        axes: Any = None,
        value_range: Any = None,
        rgb: bool | None = None,
        color: str | None = None,
        dtype: Any = None,
        background: float | None = None,
        everywhere: bool = False,
        needs_mask: bool = False,
        **params: Any,
    ) -> None:
        if color not in (None, *MODES):
            raise unknown("color", color, MODES)
        vars(self).update(
            method=resolve(method, params),
            axes=_axes(axes),
            value_range=check_rule(value_range),
            rgb=None if rgb is None else _flag("rgb", rgb),
            color=color,
            dtype=_dtype(dtype),
            background=_background(background),
            everywhere=_flag("everywhere", everywhere),
            needs_mask=_flag("needs_mask", needs_mask),
        )

    def apply(self, image: Any, *, mask: Any = None) -> Any:
        """Enhance an image, as `enhance` does."""
        levels = pyramid.sources(image, self.rgb, mask, self.background)
        plan, fitted = Plan.of_pyramid(self, levels)
        multiscale = pyramid.is_pyramid(image)
        if not multiscale and levels[0].chunks is None:
            return plan.render(levels[0].read())
        from .lazy import enhance_lazily

        results = enhance_lazily(plan, levels, fitted)
        return results if multiscale else results[0]

    def to_dict(self) -> dict[str, Any]:
        """Return the plain form that files and ``layer.metadata["histeq"]`` hold."""
        return recipe_format.to_dict(self)

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Recipe":
        """Read what `to_dict` gave, in this release or an earlier one."""
        return cls(**recipe_format.arguments(stored))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the recipe as JSON."""
        recipe_format.write(self.to_dict(), path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Recipe":
        """Read a recipe from a JSON file."""
        try:
            return cls.from_dict(recipe_format.read(path))
        except HistEqError as error:
            raise HistEqError(f"{os.fspath(path)}: {error}") from None


def _axes(axes: Any) -> tuple[int, ...] | None:
    if axes is None:
        return None
    listed = list(axes) if np.iterable(axes) else [axes]
    if not listed or not all(_finite(axis) and axis % 1 == 0 for axis in listed):
        raise HistEqError(
            f"axes cannot be {axes!r}. Give axis numbers, such as (-2, -1) for each "
            "plane, or None for all."
        )
    return tuple(map(int, listed))


def _finite(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise HistEqError(f"{name} cannot be {value!r}. It takes True or False.")
    return bool(value)


def _dtype(dtype: Any) -> str | None:
    if dtype is None:
        return None
    try:
        dtype = np.dtype(dtype).name
    except (TypeError, ValueError):
        dtype = str(dtype)
    if dtype not in DTYPES:
        raise unknown("dtype", dtype, DTYPES)
    return str(dtype)


def _background(value: Any) -> float | None:
    if value is None:
        return None
    if not _finite(value):
        raise HistEqError(f"background cannot be {value!r}. It takes a finite number.")
    return int(float(value)) if float(value).is_integer() else float(value)
