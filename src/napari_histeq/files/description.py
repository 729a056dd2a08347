"""All that is known of an image beside its pixels. It is read once, from its file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..core.errors import HistEqError
from ..core.pixels.jit import Array
from ..core.pixels.regions import Shape
from .units import Step, parse_pixel_size, parse_time_step

Color = tuple[int, int, int]
Matrix = tuple[tuple[float, ...], ...]
WHITE = (255, 255, 255)
RED_GREEN_BLUE = ((255, 0, 0), (0, 255, 0), (0, 0, 255))
#: Notes on what a file does not state. A reader may go on after one to say why.
UNKNOWN_AXIS = "it has an axis without a name"
UNKNOWN_PIXEL_SIZE = "its pixel size is unknown"
UNKNOWN_DEPTH = "its Z step is unknown"
UNKNOWN_TIME_STEP = "its time step is unknown"


@dataclass(frozen=True)
class Channel:
    """How a channel is named and shown. What its file does not say is empty."""

    name: str = ""
    #: The colour of its highest value.
    color: Color | None = None
    #: 256 colours as 768 bytes, where they are no plain ramp from black to `color`.
    lut: bytes | None = field(default=None, repr=False)
    #: The values to show as its first and its last colour, which the writers store.
    #: Readers leave it empty, since a source's limits would not fit its result.
    contrast_limits: tuple[float, float] | None = None
    #: Whether it is marked as shown; None if nothing says.
    visible: bool | None = None

    @property
    def table(self) -> Array:
        """Its colour map, as 256 rows of R, G and B."""
        if self.lut:
            return np.frombuffer(self.lut, np.uint8).reshape(256, 3)
        return np.linspace((0, 0, 0), self.color or WHITE, 256).round().astype(np.uint8)

    def with_table(self, table: Array) -> "Channel":
        """Return the channel with a colour map of 256 rows of R, G and B."""
        table = np.asarray(table, np.uint8)
        red, green, blue = map(int, table[-1])
        ramp = replace(self, color=(red, green, blue), lut=None)
        if np.abs(ramp.table.astype(int) - table).max() <= 1:
            return ramp
        return replace(ramp, lut=table.tobytes())


@dataclass(frozen=True)
class Header:
    """Fields of a file's header that an output in the same format takes over."""

    format: str
    #: They hold for an image of this shape only.
    shape: Shape
    fields: Mapping[str, Any] = field(repr=False)


@dataclass(frozen=True)
class ImageDescription:
    """An image as it is shown and enhanced, which may not be how its file stores it.

    It holds no name or identifier of a patient.
    """

    #: A letter of TCZYX or "?" for each axis. RGB is one more axis, the last, without one.
    axes: str
    rgb: bool = False
    #: The pixel size or time step, by the position of the axis.
    steps: Mapping[int, Step] = field(default_factory=dict)
    #: Where the first pixel lies, by the position of the axis and in its step's unit.
    origin: Mapping[int, float] = field(default_factory=dict)
    #: By their letters, the steps of axes that are left out for having one sample.
    singleton_steps: Mapping[str, Step] = field(default_factory=dict)
    #: One for each channel, or one for an image without that axis; empty if unknown.
    channels: tuple[Channel, ...] = ()

    #: The values that the file asks to be shown, as DICOM does.
    window: tuple[float, float] | None = None
    #: Values up to this one are no part of the image.
    padding: float | None = None
    #: Whether low values are shown white, as in MONOCHROME1.
    inverted: bool = False
    #: How many bits of an unsigned type are used, if the file says.
    bits: int | None = None
    #: DICOM's term, such as "CT" or "MR".
    modality: str | None = None
    #: Whether the file holds gray and alpha, which are shown as RGBA.
    gray_alpha: bool = False

    #: From the indices (x, y, z, 1) to millimetres towards the patient's right, front
    #: and head.
    affine: Matrix | None = None
    #: Why no affine describes this scan, if that is so.
    irregular: str = ""
    #: The file's order of the axes, slowest first, where it was reordered for showing.
    stored_axes: str = ""
    #: The letters of the axes that were reversed for showing.
    flipped: str = ""

    #: The image's name among those of its file.
    name: str = ""
    #: ImageJ's text about the image, and its label for each plane.
    info: str = field(default="", repr=False)
    plane_labels: tuple[str, ...] = field(default=(), repr=False)
    header: Header | None = None
    compressed: bool = False
    multiscale: bool = False
    #: What its user should know about how it was read; each is a clause in lower case.
    notes: tuple[str, ...] = ()

    @property
    def channel_axis(self) -> int | None:
        """The position of the axis of channels, if there is exactly one."""
        return self.axes.index("C") if self.axes.count("C") == 1 else None

    @property
    def guessed(self) -> bool:
        """Whether nothing is known of the axes, so that `rgb` is only a guess."""
        return not self.axes.strip("?")

    @property
    def unknowns(self) -> tuple[str, ...]:
        """A note for each axis without a name, and each size or interval without a unit."""
        sized = {self.axes[at] for at, found in self.steps.items() if found.unit}
        lacking = set(self.axes) - sized
        applies = {
            UNKNOWN_AXIS: "?" in self.axes[:-2],
            UNKNOWN_PIXEL_SIZE: not sized - {"T"} or bool(lacking & set("YX")),
            UNKNOWN_DEPTH: "Z" in lacking,
            UNKNOWN_TIME_STEP: "T" in lacking,
        }
        return tuple(note for note in applies if applies[note])

    def corrected(
        self,
        axes: str | None = None,
        pixel_size: str | None = None,
        time_step: str | None = None,
    ) -> "ImageDescription":
        """Return the description with what a user says in place of what the file says.

        Parameters
        ----------
        axes : str, optional
            A letter of TCZYX, or "?", for each axis in the order that it has. One more
            letter for an RGB image makes its colours an axis like any other.
        pixel_size : str, optional
            Such as "0.65 um" for the plane, or "2,0.5,0.5 um" for Z, Y and X.
        time_step : str, optional
            Such as "30 s".
        """
        from .correction import with_axes, with_sizes

        result = with_axes(self, axes) if axes else self
        if pixel_size or time_step:
            result = with_sizes(
                result,
                parse_pixel_size(pixel_size) if pixel_size else (),
                parse_time_step(time_step) if time_step else None,
            )
        settled = tuple(set(self.unknowns) - set(result.unknowns))
        notes = tuple(note for note in self.notes if not note.startswith(settled))
        return replace(result, notes=notes)

    def noting(self, *notes: str) -> "ImageDescription":
        """Return the description with more notes. Empty ones are left out."""
        added = dict.fromkeys(filter(None, (*self.notes, *notes)))
        return replace(self, notes=tuple(added))

    def seen_as(self, rgb: bool) -> "ImageDescription":
        """Return the description with the last axis taken as colour, or not."""
        if rgb == self.rgb or not (rgb or self.guessed):
            return self
        if not rgb:
            return replace(self, axes=self.axes + "?", rgb=False)
        axes = self.axes[:-1] if self.axes.endswith("C") else "?" * (len(self.axes) - 1)
        return replace(self.select(range(len(axes))), axes=axes, rgb=True, channels=())

    def select(self, order: Sequence[int | str]) -> "ImageDescription":
        """Reorder, drop or add axes. Each is an old position, or a new axis's letter."""
        kept = {new: old for new, old in enumerate(order) if isinstance(old, int)}
        return replace(
            self,
            axes="".join(self.axes[at] if isinstance(at, int) else at for at in order),
            steps={at: self.steps[old] for at, old in kept.items() if old in self.steps},
            origin={at: self.origin[old] for at, old in kept.items() if old in self.origin},
        )

    def of_channel(self, index: int) -> "ImageDescription":
        """Describe one channel by itself."""
        rest = [at for at in range(len(self.axes)) if at != self.channel_axis]
        channels = self.channels[index : index + 1]
        return replace(self.select(rest), channels=channels, plane_labels=())

    def with_steps(self, steps: Mapping[str, Step]) -> "ImageDescription":
        """Calibrate the axes by their letters. A step of zero is no step."""
        known = {letter: found for letter, found in steps.items() if found.informative}
        return replace(
            self,
            steps={at: known[a] for at, a in enumerate(self.axes) if a in known},
            singleton_steps={a: known[a] for a in known if a not in self.axes},
        )

    def named_axes(self) -> str:
        """Return distinct letters that end in YX, taking unknown axes as Z, T and C."""
        if not 2 <= len(self.axes) <= 5:
            raise HistEqError(
                f"Image files hold 2 to 5 axes, and this image has {len(self.axes)}. "
                "Split it, or save the array from Python."
            )
        timed = [at for at, found in self.steps.items() if found.temporal]
        given = ["T" if at in timed else a for at, a in enumerate(self.axes[:-2])]
        leading = [a if a in "TCZ" and given.count(a) == 1 else "?" for a in given]
        spare = [a for a in "ZTC" if a not in leading]
        named = [spare.pop(0) if a == "?" else a for a in reversed(leading)]
        return "".join(reversed(named)) + "YX"

    def named_steps(self) -> dict[str, Step]:
        """Return the calibration that files can hold, by the letters of `named_axes`."""
        axes = self.named_axes()
        steps = {a: found for a, found in self.singleton_steps.items() if a not in axes}
        steps |= {axes[at]: found for at, found in self.steps.items()}
        return {
            a: Step(abs(found.size), found.unit if found.temporal == (a == "T") else None)
            for a, found in steps.items()
            if a != "C" and found.informative
        }

    def named_origin(self) -> dict[str, float]:
        """Return the origin by the letters of `named_axes`."""
        axes = self.named_axes()
        return {axes[at]: value for at, value in self.origin.items() if axes[at] != "C"}

    def header_for(self, kind: str, shape: Shape) -> Mapping[str, Any]:
        """Return the source's header fields, if they hold for such an output."""
        header = self.header
        fits = header and (header.format, header.shape) == (kind, tuple(shape))
        return header.fields if header and fits else {}


def as_matrix(values: Array) -> Matrix:
    """Freeze an array of two axes."""
    return tuple(tuple(map(float, row)) for row in values)
