"""Which axes share statistics, in the words that the widget offers."""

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
    order: Shape

    @classmethod
    def of(cls, shape: Shape, order: Sequence[int], *namings: Sequence[str]) -> "Layout":
        """Give each axis the first of its labels that is more than a number."""
        labels = [f"axis {axis}" for axis in range(-len(shape), 0)]
        for naming in reversed(namings):
            for axis, label in enumerate(naming, -len(naming)):
                if not label.removeprefix("axis ").lstrip("-").isdigit():
                    labels[axis] = label
        return cls(shape, labels, tuple(order))

    def named(self, letters: str) -> "Layout":
        """Take a file's letters for the axes that it names."""
        pairs = zip(letters, self.labels, strict=True)
        labels = [label if letter == "?" else letter.lower() for letter, label in pairs]
        return Layout(self.shape, labels, self.order)

    def axes(self, scope: str) -> Shape:
        """Return the axes of a scope, counted from the end."""
        *leading, _, _ = self.order
        letters = axis_letters(self.labels)
        if scope == "stack":
            extra = [axis for axis in leading if not self._channels(axis)]
        elif scope == "volume":
            fitting = [a for a in leading if letters[a] != "T" and not self._channels(a)]
            named = [axis for axis in fitting if letters[axis] != "?"]
            extra = (named or fitting)[-1:]
        else:
            extra = []
        return tuple(sorted(axis - len(self.shape) for axis in (*extra, *self.order[-2:])))

    def _channels(self, axis: int) -> bool:
        letter = axis_letters(self.labels)[axis]
        short = len(self.shape) > 3 and 1 < self.shape[axis] <= _MOST_CHANNELS
        return letter == "C" or (letter == "?" and short)
