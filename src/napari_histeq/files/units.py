"""Units and axis names, as files and users spell them."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import SupportsFloat

from ..core.errors import HistEqError

#: Units by their OME-Zarr name. The first spelling is OME-XML's, the second ImageJ's.
UNITS = {
    "femtometer": ("fm", "fm"),
    "picometer": ("pm", "pm"),
    "angstrom": ("Å", "angstrom", "\\u00c5", "Å"),
    "nanometer": ("nm", "nm"),
    "micrometer": ("µm", "micron", "um", "μm", "\\u00b5m"),
    "millimeter": ("mm", "mm"),
    "centimeter": ("cm", "cm"),
    "decimeter": ("dm", "dm"),
    "meter": ("m", "m"),
    "kilometer": ("km", "km"),
    "megameter": ("Mm", "Mm"),
    "gigameter": ("Gm", "Gm"),
    "inch": ("in", "inch", "inches"),
    "foot": ("ft", "ft", "feet"),
    "femtosecond": ("fs", "fs"),
    "picosecond": ("ps", "ps", "psec"),
    "nanosecond": ("ns", "ns", "nsec"),
    "microsecond": ("µs", "usec", "us", "μs"),
    "millisecond": ("ms", "ms", "msec"),
    "second": ("s", "sec"),
    "kilosecond": ("ks", "ks"),
    "megasecond": ("Ms", "Ms"),
    "minute": ("min", "min"),
    "hour": ("h", "hour", "hr"),
    "day": ("d", "day"),
}
_SPELLINGS = {word: name for name, words in UNITS.items() for word in (name, *words)}
_METERS = {
    "picometer": 1e-12,
    "angstrom": 1e-10,
    "nanometer": 1e-9,
    "micrometer": 1e-6,
    "millimeter": 1e-3,
    "centimeter": 1e-2,
    "decimeter": 0.1,
    "meter": 1.0,
    "kilometer": 1e3,
    "inch": 0.0254,
    "foot": 0.3048,
}
_SECONDS = {
    "nanosecond": 1e-9,
    "microsecond": 1e-6,
    "millisecond": 1e-3,
    "second": 1.0,
    "minute": 60.0,
    "hour": 3600.0,
    "day": 86400.0,
}
#: What programs write when they know nothing of the size of a pixel, and round to a
#: whole number of pixels in a centimetre or a metre.
_USUAL_DPI = (72, 75, 96, 100, 120, 144, 150, 180, 192, 200, 240, 300, 600)
#: No printer or scanner has a finer resolution.
_MOST_DPI = 9600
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

    @property
    def informative(self) -> bool:
        """Whether it says more than "one pixel", and is a size at all."""
        return self != Step(1.0) and 0 < abs(self.size) < math.inf

    def __str__(self) -> str:
        return f"{self.size:.6g} {UNITS[self.unit][0] if self.unit else ''}".rstrip()

    def to(self, unit: str) -> float | None:
        """Return the size in another unit, or None if it cannot be converted."""
        for factors in (_METERS, _SECONDS):
            if self.unit in factors and unit in factors:
                return self.size * (factors[self.unit] / factors[unit])
        return None


def step(size: SupportsFloat | str, unit: object) -> Step:
    """Make a step from any spelling of its unit. An unknown unit is dropped."""
    plain = str(unit).strip().lower().replace("metre", "meter")
    tried = (str(unit).strip(), plain, plain.removesuffix("s"))
    return Step(float(size), next(filter(None, map(_SPELLINGS.get, tried)), None))


def parse_pixel_size(text: str) -> tuple[Step, ...]:
    """Read one size, those of Y and X, or those of Z, Y and X, as in "2,0.5,0.5 um"."""
    steps = _parsed(text)
    if not 1 <= len(steps) <= 3 or not all(found.to("meter") for found in steps):
        raise HistEqError(
            f"{text!r} is no pixel size. Give a length above 0 with its unit (nm, um, mm "
            'and so on), such as "0.65 um", or those of Z, Y and X: "2,0.5,0.5 um".'
        )
    return steps


def parse_time_step(text: str) -> Step:
    """Read the time between frames, as in "30 s"."""
    steps = _parsed(text)
    if len(steps) != 1 or not steps[0].to("second"):
        raise HistEqError(
            f"{text!r} is no time step. Give one time above 0 with its unit (ms, s, min "
            'or h), such as "30 s" or "0.5 min".'
        )
    return steps[0]


def _parsed(text: str) -> tuple[Step, ...]:
    """Read a list of sizes, of which each has the next unit. Faulty text gives none."""
    steps: list[Step] = []
    unit = ""
    for part in reversed(re.split(r"[,x×]", text)):
        found = re.fullmatch(
            r"((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(\D*)", part.strip()
        )
        if not found or not 0 < float(found[1]) < math.inf:
            return ()
        unit = found[2] or unit
        steps.insert(0, step(found[1], unit))
    return tuple(steps)


def calibration(scale: Iterable[float], units: Iterable[object]) -> dict[int, Step]:
    """Pair sizes with units, leaving out the axes that have neither."""
    paired = enumerate(step(*pair) for pair in zip(scale, units, strict=True))
    return {at: found for at, found in paired if found.informative}


def print_resolution(pixel: Step) -> float | None:
    """Return the dpi, if a pixel size is merely that of a screen or a printer."""
    if not (inches := pixel.to("inch")):
        return None
    dpi = 1 / inches
    usual = any(math.isclose(dpi, n, rel_tol=2e-3) for n in _USUAL_DPI)
    # 127 dpi and its multiples are round metric sizes, such as 0.1 mm.
    whole = abs(dpi - round(dpi)) < 0.015 and dpi <= _MOST_DPI and round(dpi) % 127
    return dpi if usual or whole else None


def measured_interval(times: Mapping[int, float], stated: float = 0) -> float:
    """Return the time between frames, from when some of them were taken, by number.

    The interval that a file states is taken if the times bear it out, or tell nothing.
    Frames that came unevenly have none, which is 0.
    """
    numbers = sorted(number for number in times if math.isfinite(times[number]))
    if len({times[number] for number in numbers}) < 2:
        return stated
    first, last = numbers[0], numbers[-1]
    duration = times[last] - times[first]
    mean = duration / (last - first)
    off = max(abs(times[n] - times[first] - (n - first) * mean) for n in numbers)
    if mean <= 0 or off > max(mean / 4, duration / 50):
        return 0
    return stated if math.isclose(mean, stated, rel_tol=0.01) else mean


def axis_letters(labels: Sequence[object]) -> str:
    """Turn axis names into letters. A direction may follow a name, as in "z (I→S)"."""
    letters = {name: letter for letter, names in _AXIS_NAMES.items() for name in names}
    names = (str(label).partition("(")[0].strip().lower() for label in labels)
    return "".join(letters.get(name, "?") for name in names)
