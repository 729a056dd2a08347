"""What each axis of an image is, by its letter."""

from dataclasses import dataclass

from ..errors import HistEqError
from ..pixels.regions import Shape

#: An axis without a letter and no longer than this may hold channels.
_MOST_CHANNELS = 4


@dataclass(frozen=True)
class Axes:
    """An image's axes by their roles, each counted from the end and in order."""

    #: The two axes of a plane; one, in an image that has no more.
    plane: Shape
    #: The other axes, less those of channels. All planes along them share a range.
    stack: Shape
    #: The axis of time, or else the stack's only long axis if that has no letter.
    frames: int | None
    #: Whether `frames` is known to be time.
    timed: bool
    #: Whether some axis holds several channels.
    has_channels: bool

    @classmethod
    def of(cls, shape: Shape, letters: str) -> "Axes":
        """Read a letter of TCZYX, or "?", for each axis."""
        if len(letters) != len(shape):
            raise HistEqError(
                f"The axes {letters!r} do not fit an image of {shape}. Give one letter "
                "for each axis but that of colour."
            )
        every = range(-len(shape), 0)
        plane = tuple(axis for axis in every if letters[axis] in "YX")
        if len(plane) != 2:
            plane = tuple(every[-2:])

        def holds_channels(axis: int) -> bool:
            short = len(shape) > 3 and 1 < shape[axis] <= _MOST_CHANNELS
            return letters[axis] == "C" or (letters[axis] == "?" and short)

        others = [axis for axis in every if axis not in plane]
        stack = tuple(axis for axis in others if not holds_channels(axis))
        long = [axis for axis in stack if shape[axis] > 1]
        times = [axis for axis in long if letters[axis] == "T"]
        frames = None
        if times:
            frames = times[0]
        elif len(long) == 1 and letters[long[0]] == "?":
            frames = long[0]
        has_channels = any(shape[axis] > 1 for axis in others if axis not in stack)
        return cls(plane, stack, frames, bool(times), has_channels)

    @property
    def whole(self) -> Shape:
        """The axes of all planes of one channel."""
        return tuple(sorted((*self.stack, *self.plane)))
