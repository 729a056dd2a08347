"""The method "curve": a curve that was fitted once, and maps every image alike."""

import base64
import math
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import HistEqError
from ..pixels import color
from ..pixels.jit import Array
from ..pixels.levels import MAX_TOP, Levels, Span, type_span
from ..pixels.ranges import check_rule
from .base import About, Curve, Fit, FitContext, Method, method
from .parameters import Parameter

#: How many of the images' names a curve remembers.
MOST_NAMES = 20
_TYPES = {np.dtype(code).name for code in "?bBhHiIqQefdg"}


@dataclass(frozen=True, repr=False)
class Tables:
    """What each value of one type becomes."""

    dtype: str
    #: The values that are mapped, and those that the result fills.
    span: Span
    output: Span
    #: The output level for each level, as float64: one table, or those of R, G and B.
    tables: tuple[bytes, ...]

    @classmethod
    def of(cls, levels: Levels, output: Levels, tables: Sequence[Array]) -> "Tables":
        """Keep a fit's tables, less any rounding error that would make one fall."""
        rising = (
            np.maximum.accumulate(np.clip(table, 0, levels.top), dtype="<f8")
            for table in tables
        )
        spans = (levels.lo, levels.hi), (output.lo, output.hi)
        return cls(levels.dtype.name, *spans, tuple(table.tobytes() for table in rising))

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Tables":
        """Read what `to_dict` wrote, or say which part of it is damaged."""
        for key in sorted({"dtype", "range", "output", "tables"} ^ stored.keys()):
            raise _damaged(key, "is no part of a curve" if key in stored else "is missing")
        if not isinstance(stored["dtype"], str) or stored["dtype"] not in _TYPES:
            raise _damaged("dtype", "is no type of pixels")
        dtype = np.dtype(stored["dtype"])
        levels, output = (_levels(dtype, key, stored[key]) for key in ("range", "output"))
        if not isinstance(packed := stored["tables"], list) or len(packed) not in (1, 3):
            raise _damaged("tables", "must list one table, or three for R, G and B")
        return cls.of(levels, output, [_unpack(text, levels.top) for text in packed])

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON form."""
        spans = {"range": list(self.span), "output": list(self.output)}
        return {"dtype": self.dtype, **spans, "tables": list(self._packed)}

    @cached_property
    def curves(self) -> list[Curve]:
        """The tables, ready to look levels up in."""
        return [Curve(np.frombuffer(table, "<f8")) for table in self.tables]

    @cached_property
    def _packed(self) -> list[str]:
        return list(map(_pack, self.tables))

    def __reduce__(self) -> tuple[Any, ...]:
        return Tables, (self.dtype, self.span, self.output, self.tables)

    def __repr__(self) -> str:
        return f"<{self.span[0]:g}..{self.span[1]:g} of {self.dtype}>"


def _pack(table: bytes) -> str:
    """Compress a table without loss, through the differences of its numbers' bits.

    A histogram's steps repeat, so its first differences compress best. Of a smooth
    curve the second ones are small, and compress best with their bytes sorted by rank.
    """
    first = np.diff(np.frombuffer(table, "<i8"), prepend=0)
    second = np.diff(first, prepend=0).view(np.uint8).reshape(-1, 8).T
    layouts = b"1" + first.tobytes(), b"2" + second.tobytes()
    return base64.b64encode(min((zlib.compress(x, 4) for x in layouts), key=len)).decode()


def _unpack(text: Any, top: int) -> Array:
    stream = zlib.decompressobj()
    try:
        raw = stream.decompress(base64.b64decode(text, validate=True), 8 * MAX_TOP + 16)
    except (TypeError, ValueError, zlib.error):
        raw = b""
    if not stream.eof or stream.unused_data or raw[:1] not in (b"1", b"2"):
        raise _damaged("tables", "was changed or cut short")
    if len(raw) != 1 + 8 * (top + 1):
        raise _damaged("range", "is not the one that its table was made for")
    octets = np.frombuffer(raw, np.uint8, offset=1)
    if raw[:1] == b"2":
        steps = octets.reshape(8, -1).T.ravel().view("<i8").cumsum()
    else:
        steps = octets.copy().view("<i8")
    table: Array = steps.cumsum().view("<f8")
    if not (table[0] >= 0 and table[-1] <= top and (table[1:] >= table[:-1]).all()):
        raise _damaged("tables", "holds a table that does not rise within its range")
    return table


def _levels(dtype: np.dtype[Any], key: str, span: Any) -> Levels:
    try:
        lo, hi = span
        levels = Levels.over(dtype, (lo, hi))
        numbers = all(type(end) in (int, float) and math.isfinite(end) for end in span)
        if numbers and (levels.lo, levels.hi) == (lo, hi):
            return levels
    except (OverflowError, TypeError, ValueError):
        pass
    raise _damaged(key, f"must be two values of {dtype}, the lower one first")


def _damaged(key: str, fault: str) -> HistEqError:
    return HistEqError(
        f'The stored curve is damaged: "{key}" {fault}. Get the recipe again from where '
        "it was saved, or fit the curve anew."
    )


@dataclass(frozen=True)
class MadeFrom:
    """The method and the images that a curve comes from. They change no pixel."""

    #: With the parameters that are not at their defaults, such as "rmshe r=3".
    method: str = ""
    #: The names of the first `MOST_NAMES` images, and the number of all.
    images: tuple[str, ...] = ()
    count: int = 0

    def __str__(self) -> str:
        more = self.count - len(self.images)
        listed = ", ".join(self.images) + (f" and {more} more" if more > 0 else "")
        return f"{self.method}, fitted on {listed}" if listed else self.method


@dataclass(frozen=True)
class _StoredTables(Parameter):
    def check(self, name: str, value: Any) -> Tables:
        if isinstance(value, Tables):
            return value
        if not isinstance(value, Mapping):
            raise _damaged(name, "is missing" if value is None else "must be an object")
        return Tables.from_dict(value)

    def describe(self) -> str:
        return "the curve that Recipe.fixed has made"

    def dump(self, value: Any) -> Any:
        return value.to_dict()


@dataclass(frozen=True)
class _StoredOrigin(Parameter):
    def check(self, name: str, value: Any) -> MadeFrom:
        match value:
            case MadeFrom():
                return value
            case {"method": str(label), "images": list(names), "count": count}:
                whole = type(count) in (int, float) and count % 1 == 0
                if whole and len(value) == 3 and all(isinstance(x, str) for x in names):
                    return MadeFrom(label, tuple(names), int(count))
        raise _damaged(name, f"must hold {self.describe()}")

    def describe(self) -> str:
        return 'a "method", a list of "images" and their "count"'

    def dump(self, value: Any) -> Any:
        return vars(value) | {"images": list(value.images)}


@method
class FixedCurve(Method):
    """A curve that `Recipe.fixed` has fitted. It learns nothing of the image it maps."""

    name = "curve"
    about = About(
        "Fixed curve",
        "Global",
        "Gives equal values equal results in every image, so that they can be compared.",
        "",
        listed=False,
    )

    curve: Tables = _StoredTables(None, "Curve", "What each value becomes.").field()
    made_from: MadeFrom = field(
        default=MadeFrom(),
        compare=False,
        metadata={
            "parameter": _StoredOrigin(MadeFrom(), "Made from", "How it was fitted.")
        },
    )

    def check_range(self, value_range: Any) -> None:
        """Refuse a `value_range` beside the curve that is not the curve's own."""
        if check_rule(value_range) not in (None, self.curve.span):
            lo, hi = self.curve.span
            raise HistEqError(
                f'A fixed curve holds for its own "range", {lo:g}..{hi:g}, so value_range '
                f"cannot be {value_range!r}. Leave that out, or fit the curve anew."
            )

    def check_image(self, dtype: np.dtype[Any], mode: str) -> None:
        """Refuse an image whose values cannot mean what the fitted ones did."""
        fitted = np.dtype(self.curve.dtype)
        ends, (least, most) = (*self.curve.span, *self.curve.output), type_span(dtype)
        if dtype.kind == "f":
            limit = float(np.finfo(dtype).max)
            meant = fitted.kind == "f" and max(map(abs, ends)) <= limit
        else:  # as with CT, which is int16 or uint16 by what each file's values need
            wide = fitted.kind in "iu" and min(dtype.itemsize, fitted.itemsize) > 1
            meant = wide and least <= min(ends) and max(ends) <= most
        if dtype != fitted and not meant:
            raise HistEqError(
                f"The curve was fitted on {fitted}, and this image is {dtype}, so their "
                "values cannot be compared. Convert the image, or fit a curve on its like."
            )
        if len(self.curve.tables) > len(color.channels(mode)):
            raise HistEqError(
                "The curve was fitted on R, G and B apart. It takes only an RGB image, "
                'with color="channels".'
            )

    def levels(self, dtype: np.dtype[Any]) -> tuple[Levels, Levels]:
        """Return the values that are mapped, and those that the result fills."""
        return Levels.over(dtype, self.curve.span), Levels.over(dtype, self.curve.output)

    def fits(self, mode: str) -> list[Fit]:
        """Return the fit of each array that a colour mode splits an image into."""
        curves = self.curve.curves
        return [Fit(curves[at % len(curves)]) for at in range(len(color.channels(mode)))]

    def fit(self, gathered: Any, context: FitContext) -> Fit:
        by_color = dict(zip(color.RGB, self.fits("channels"), strict=True))
        return by_color.get(context.channel, by_color["red"])
