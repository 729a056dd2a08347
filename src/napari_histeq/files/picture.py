"""An image with the facts that must survive from file to file."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..core.errors import HistEqError, explain
from ..core.pixels.jit import Array
from ..core.pixels.regions import Region, Shape, cut, whole
from ..core.pixels.source import READ_LIMIT
from ..core.pixels.threads import steps

#: Units by their OME-Zarr name. The first spelling is OME-XML's, the second ImageJ's.
UNITS = {
    "picometer": ("pm", "pm"),
    "angstrom": ("Å", "angstrom", "\\u00c5"),
    "nanometer": ("nm", "nm"),
    "micrometer": ("µm", "micron", "um", "μm", "\\u00b5m"),
    "millimeter": ("mm", "mm"),
    "centimeter": ("cm", "cm"),
    "meter": ("m", "m"),
    "kilometer": ("km", "km"),
    "inch": ("in", "inch", "inches"),
    "nanosecond": ("ns", "ns", "nsec"),
    "microsecond": ("µs", "usec", "us", "μs"),
    "millisecond": ("ms", "ms", "msec"),
    "second": ("s", "sec"),
    "minute": ("min", "min"),
    "hour": ("h", "hour", "hr"),
    "day": ("d", "day"),
}
_AXIS_NAMES = {
    "T": ("t", "time", "frame", "frames"),
    "C": ("c", "ch", "channel", "channels", "s"),
    "Z": ("z", "depth", "slice", "plane"),
    "Y": ("y",),
    "X": ("x",),
}


@dataclass(frozen=True)
class Step:
    """The distance between samples along an axis."""

    size: float
    unit: str | None = None

    @property
    def temporal(self) -> bool:
        """Whether the unit is one of time."""
        return str(self.unit).endswith(("second", "minute", "hour", "day"))


@dataclass(frozen=True)
class Picture:
    """Pixel data, finest level first, with a letter of TCZYX or "?" for each axis.

    An RGB picture has one more axis, the last, that has no letter.
    """

    levels: Sequence[Any]
    axes: str
    rgb: bool = False
    #: By the position of the axis.
    steps: Mapping[int, Step] = field(default_factory=dict)
    #: What its user should know about how it was read.
    note: str = ""

    @property
    def shape(self) -> Shape:
        """The shape without the colour axis."""
        return tuple(self.levels[0].shape[: len(self.axes)])

    @property
    def chunks(self) -> Shape:
        """The shape of the pieces of an enhanced picture that are cheapest to read."""
        return tuple(self.levels[0].chunks[: len(self.axes)])

    @property
    def guessed(self) -> bool:
        """Whether nothing is known of the axes, so that `rgb` is only a guess."""
        return not self.axes.strip("?")

    def noting(self, note: str) -> "Picture":
        """Return the picture with one more note."""
        return replace(self, note=f"{self.note}; {note}" if self.note else note)

    def seen_as(self, rgb: bool) -> "Picture":
        """Return the picture with its last axis taken as colour, or a guess undone."""
        if rgb == self.rgb or not (rgb or self.guessed):
            return self
        if not rgb:
            return replace(self, axes=self.axes + "?", rgb=False)
        axes = self.axes[:-1] if self.axes.endswith("C") else "?" * (len(self.axes) - 1)
        steps = {at: own for at, own in self.steps.items() if at < len(axes)}
        return replace(self, axes=axes, rgb=True, steps=steps)

    def planar(self) -> "Picture":
        """Return the picture with channels that come last moved before the plane."""
        if len(self.axes) < 3 or self.axes[-1] != "C" or self.rgb:
            return self
        *leading, y, x, c = range(len(self.axes))
        order = (*leading, c, y, x)
        return replace(
            self,
            levels=[_Transposed(self.levels[0], order)],
            axes="".join(self.axes[at] for at in order),
            steps={order.index(at): own for at, own in self.steps.items()},
        )

    def named_axes(self) -> str:
        """Return distinct letters that end in YX, taking unknown axes as Z, T and C."""
        if not 2 <= len(self.axes) <= 5:
            raise HistEqError(
                f"Image files hold 2 to 5 axes, and this image has {len(self.axes)}. "
                "Split it, or save the array from Python."
            )
        timed = [at for at, own in self.steps.items() if own.temporal]
        given = ["T" if at in timed else a for at, a in enumerate(self.axes[:-2])]
        leading = [a if a in "TCZ" and given.count(a) == 1 else "?" for a in given]
        spare = [a for a in "ZTC" if a not in leading]
        named = [spare.pop(0) if a == "?" else a for a in reversed(leading)]
        return "".join(reversed(named)) + "YX"

    def named_steps(self) -> dict[str, Step]:
        """Return the calibration that files can hold, by the letters of `named_axes`."""
        axes = self.named_axes()
        return {
            axes[at]: Step(
                abs(own.size), own.unit if own.temporal == (axes[at] == "T") else None
            )
            for at, own in self.steps.items()
            if axes[at] != "C" and 0 < abs(own.size) < math.inf
        }

    def pieces(self, unit: Shape) -> Iterator[tuple[Region, Array]]:
        """Read the finest level in C order, in multiples of `unit`, with progress."""
        for region in steps(cut(whole(self.shape), READ_LIMIT, unit), "Writing"):
            with reading():
                pixels = np.asarray(self.levels[0][region])
            yield region, pixels


class _Transposed:
    """A lazy array with its axes in another order, read region by region."""

    def __init__(self, data: Any, order: Shape) -> None:
        self._data, self._order, self.dtype = data, order, data.dtype
        self.shape = tuple(data.shape[at] for at in order)
        self.chunks = tuple(data.chunks[at] for at in order)

    def __getitem__(self, region: Region) -> Array:
        own = tuple(region[self._order.index(at)] for at in range(len(region)))
        return np.asarray(self._data[own]).transpose(self._order)


def unreadable(error: Exception) -> HistEqError:
    """Return the refusal of a file that a reader has failed on."""
    return HistEqError(f"Could not read the image. {explain(error)}")


@contextmanager
def reading() -> Iterator[None]:
    """Keep a failure to read pixels from passing for a failure to write them."""
    try:
        yield
    except (OSError, RuntimeError) as error:  # codecs raise the latter
        raise unreadable(error) from error


def guess_rgb(shape: Shape) -> bool:
    """Tell whether `enhance` would take the last axis for colour."""
    return len(shape) > 2 and shape[-1] in (3, 4)


def unlabelled(data: Any) -> Picture:
    """Wrap an array of which nothing else is known."""
    rgb = guess_rgb(data.shape)
    return Picture([data], "?" * (data.ndim - rgb), rgb)


def axis_letters(labels: Sequence[Any]) -> str:
    """Turn axis names, as files and users give them, into letters."""
    letters = {name: letter for letter, names in _AXIS_NAMES.items() for name in names}
    return "".join(letters.get(str(label).strip().lower(), "?") for label in labels)


def step(size: Any, unit: Any) -> Step:
    """Make a step from any spelling of its unit. An unknown unit is dropped."""
    spellings = {own: name for name, spelt in UNITS.items() for own in (name, *spelt)}
    plain = str(unit).strip().lower().replace("metre", "meter")
    tried = (str(unit), plain, plain.removesuffix("s"))
    return Step(float(size), next(filter(None, map(spellings.get, tried)), None))


def calibration(scale: Sequence[Any], units: Sequence[Any]) -> dict[int, Step]:
    """Pair sizes with units, leaving out the axes that have neither."""
    paired = enumerate(step(*pair) for pair in zip(scale, units, strict=True))
    return {at: own for at, own in paired if own != Step(1.0)}
