"""A method with the options of `enhance`, checked and in their plain forms."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import DTypeLike

from ..errors import HistEqError, unknown
from ..methods import resolve
from ..methods.base import Method
from ..methods.naclahe import NACLAHE
from ..pixels.color import MODES
from ..pixels.ranges import RangeLike, RangeRule, check_rule

DTYPES = ("uint8", "uint16", "float32")
AxesLike = int | Iterable[int] | None


@dataclass(frozen=True, init=False, eq=False)
class Settings:
    """All that decides a result, but for the image and its mask."""

    method: Method
    axes: tuple[int, ...] | None
    value_range: RangeRule
    range_axes: tuple[int, ...] | None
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
        axes: AxesLike = None,
        value_range: RangeLike = None,
        range_axes: AxesLike = None,
        rgb: bool | None = None,
        color: str | None = None,
        dtype: DTypeLike | None = None,
        background: float | None = None,
        everywhere: bool = False,
        needs_mask: bool = False,
        **params: Any,
    ) -> None:
        if color not in (None, *MODES):
            raise unknown("color", color, MODES)
        vars(self).update(
            method=resolve(method, params),
            axes=_axes("axes", axes),
            range_axes=_axes("range_axes", range_axes),
            value_range=check_rule(value_range),
            rgb=None if rgb is None else _flag("rgb", rgb),
            color=color,
            dtype=_dtype(dtype),
            background=_background(background),
            everywhere=_flag("everywhere", everywhere),
            needs_mask=_flag("needs_mask", needs_mask),
        )

    @property
    def range_rule(self) -> RangeRule:
        """The `value_range` that holds: the one given, or the method's own."""
        if isinstance(self.method, NACLAHE) and self.method.legacy:
            return self.value_range or "median"
        return self.value_range or self.method.about.value_range

    @property
    def color_rule(self) -> str | None:
        """The `color` that holds; None for a method that takes R, G and B together."""
        rule = self.color or self.method.about.color
        return rule if rule in MODES else None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Settings) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> frozenset[tuple[str, object]]:
        return frozenset((vars(self) | {"color": self.color_rule}).items())

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"format": 3}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if "range_axes" not in state:  # pickled by release 0.1
            color = color_of_format_1(state["method"], state["color"])
            state.update(range_axes=None, color=color)
        if state.pop("format", None) is None:  # pickled by release 0.1 or 0.2
            state = as_in_format_2(state)
        vars(self).update(state)


def as_in_format_2(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arguments with which a recipe of format 1 or 2 keeps its pixels."""
    changed = dict(arguments)
    if changed.get("value_range") == "auto":
        changed["value_range"] = "median"
    if isinstance(changed["method"], NACLAHE):
        changed["method"] = replace(changed["method"], legacy=True)
    return changed


def color_of_format_1(method: Method, color: str | None) -> str | None:
    """Return the colour rule of a recipe from before "affine" became the default."""
    return "luminance" if color is None and method.about.color == "affine" else color


def _axes(name: str, axes: Any) -> tuple[int, ...] | None:
    if axes is None:
        return None
    listed = list(axes) if np.iterable(axes) else [axes]
    if not listed or not all(_finite(axis) and axis % 1 == 0 for axis in listed):
        raise HistEqError(
            f"{name} cannot be {axes!r}. Give axis numbers, such as (-2, -1) for each "
            "plane, or None for all."
        )
    return tuple(map(int, listed))


def _finite(value: object) -> TypeGuard[float]:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _flag(name: str, value: object) -> bool:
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


def _background(value: object) -> float | None:
    if value is None:
        return None
    if not _finite(value):
        raise HistEqError(f"background cannot be {value!r}. It takes a finite number.")
    return int(float(value)) if float(value).is_integer() else float(value)
