"""Which axes share statistics, in the words that the widget offers."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from ..core.pixels.regions import Shape
from ..files.units import axis_letters

#: Each scope with its label and what it is for.
SCOPES = {
    "plane": ("Each plane", "Every plane is enhanced by itself. May flicker over time."),
    "volume": ("Each volume", "The planes of a z-stack are enhanced together."),
    "stack": ("Whole stack", "One treatment for all, so that planes stay comparable."),
    "custom": ("Chosen axes", "Tick the axes whose pixels share statistics."),
}
#: An axis without a name and no longer than this is taken to hold channels.
_MOST_CHANNELS = 4


@dataclass(frozen=True)
class Layout:
    """An image's axes, and their order on screen; the last two span the plane on view."""

    shape: Shape
    labels: Sequence[str]
    #: None for the order in which they are stored.
    order: Shape | None = None

    @property
    def plane(self) -> Shape:
        """The axes down and across the screen."""
        return self._order[-2:]

    @property
    def leading(self) -> Shape:
        """The axes that have a slider."""
        return self._order[:-2]

    @property
    def letters(self) -> str:
        """A letter of TCZYX for each axis, or "?" for one that nothing names."""
        letters = axis_letters(self.labels)
        letters = "".join("C" if self._channels(at) else a for at, a in enumerate(letters))
        return re.sub(r"\?\?$", "YX", letters)

    @property
    def time_axis(self) -> int | None:
        """The axis of time; else the first one, if nothing names it and it has a slider."""
        letters = self.letters
        axis = letters.index("T") if "T" in letters else 0
        fits = letters[axis] in "T?" and axis in self.leading and self.shape[axis] > 1
        return axis if fits else None

    @property
    def _order(self) -> Shape:
        return self.order or tuple(range(len(self.shape)))

    @classmethod
    def of(cls, shape: Shape, order: Shape | None, *namings: Sequence[str]) -> "Layout":
        """Give each axis the first of its labels that is more than a number."""
        labels = [f"axis {axis}" for axis in range(-len(shape), 0)]
        for naming in reversed(namings):
            for axis, label in enumerate(naming, -len(naming)):
                if not label.removeprefix("axis ").lstrip("-").isdigit():
                    labels[axis] = label
        return cls(shape, labels, order)

    def named(self, letters: str) -> "Layout":
        """Take a file's letters for the axes that it names."""
        pairs = zip(letters, self.labels, strict=True)
        labels = [label if letter == "?" else letter.lower() for letter, label in pairs]
        return Layout(self.shape, labels, self.order)

    def axes(self, scope: str) -> Shape:
        """Return the axes of a scope, counted from the end."""
        leading, letters = self.leading, axis_letters(self.labels)
        if scope == "stack":
            extra = [axis for axis in leading if not self._channels(axis)]
        elif scope == "volume":
            fitting = [a for a in leading if letters[a] != "T" and not self._channels(a)]
            named = [axis for axis in fitting if letters[axis] != "?"]
            extra = (named or fitting)[-1:]
        else:
            extra = []
        return tuple(sorted(axis - len(self.shape) for axis in (*extra, *self.plane)))

    def _channels(self, axis: int) -> bool:
        letter = axis_letters(self.labels)[axis]
        short = len(self.shape) > 3 and 1 < self.shape[axis] <= _MOST_CHANNELS
        short = short and axis < len(self.shape) - 2
        return letter == "C" or (letter == "?" and short)


def finest_within(shapes: Sequence[Shape], axes: Shape, most_pixels: int) -> int:
    """Return the first level with at most so many pixels along axes, or else the last."""
    sizes = [math.prod(shape[axis] for axis in axes) for shape in shapes]
    return min(sum(size > most_pixels for size in sizes), len(sizes) - 1)
