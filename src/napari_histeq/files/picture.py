"""An image with the facts that must survive from file to file."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..core.errors import HistEqError, explain
from ..core.jit import Array
from ..core.regions import Region, Shape, cut, whole
from ..core.source import READ_LIMIT
from ..core.threads import steps

#: Units by their OME-Zarr name. The first spelling is OME-XML's, the second ImageJ's.
UNITS = {
    "angstrom": ("Å", "angstrom"),
    "nanometer": ("nm", "nm"),
    "micrometer": ("µm", "micron", "um", "μm", "microns", "\\u00b5m"),
    "millimeter": ("mm", "mm"),
    "centimeter": ("cm", "cm"),
    "meter": ("m", "m"),
    "inch": ("in", "inch"),
    "microsecond": ("µs", "usec", "us"),
    "millisecond": ("ms", "ms", "msec"),
    "second": ("s", "sec", "seconds"),
    "minute": ("min", "min"),
    "hour": ("h", "hour", "hr"),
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

    def named_axes(self) -> str:
        """Return distinct letters that end in YX, taking unknown axes as Z, T and C."""
        leading = [
            a if a in "TCZ" and self.axes.count(a) == 1 else "?" for a in self.axes[:-2]
        ]
        spare = [a for a in "ZTC" if a not in leading]
        if len(leading) > 3 or len(self.axes) < 2:
            raise HistEqError(
                f"Image files hold 2 to 5 axes, and this image has {len(self.axes)}. "
                "Split it, or save the array from Python."
            )
        named = [spare.pop(0) if a == "?" else a for a in reversed(leading)]
        return "".join(reversed(named)) + "YX"

    def named_steps(self) -> dict[str, Step]:
        """Return the calibration by the letters of `named_axes`."""
        axes = self.named_axes()
        return {axes[at]: step for at, step in self.steps.items() if axes[at] != "C"}

    def pieces(self, unit: Shape) -> Iterator[tuple[Region, Array]]:
        """Read the finest level in C order, in multiples of `unit`, with progress."""
        for region in steps(cut(whole(self.shape), READ_LIMIT, unit), "Writing"):
            try:
                pixels = np.asarray(self.levels[0][region])
            except OSError as error:
                raise HistEqError(f"Could not read the image. {explain(error)}") from error
            yield region, pixels


def axis_letters(labels: Sequence[Any]) -> str:
    """Turn axis names, as files and users give them, into letters."""
    letters = {name: letter for letter, names in _AXIS_NAMES.items() for name in names}
    return "".join(letters.get(str(label).strip().lower(), "?") for label in labels)


def step(size: Any, unit: Any) -> Step:
    """Make a step from any spelling of its unit. An unknown unit is dropped."""
    spellings = {own: name for name, spelt in UNITS.items() for own in (name, *spelt)}
    return Step(float(size), spellings.get(str(unit)) or spellings.get(str(unit).lower()))


def calibration(scale: Sequence[Any], units: Sequence[Any]) -> dict[int, Step]:
    """Pair sizes with units, leaving out the axes that have neither."""
    paired = enumerate(step(*pair) for pair in zip(scale, units, strict=True))
    return {at: own for at, own in paired if own != Step(1.0)}
