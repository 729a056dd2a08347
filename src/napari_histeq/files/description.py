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
    #: 256 gray values from one end of the window to the other, where the file asks for
    #: no straight ramp. They are for showing its own values, and never a result.
    window_curve: bytes | None = field(default=None, repr=False)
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
        result = _with_axes(self, axes) if axes else self
        if pixel_size or time_step:
            result = _with_sizes(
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
        """Calibrate the axes by their letters. A step of zero or less is no step."""
        known = {
            a: found for a, found in steps.items() if found.informative and found.size > 0
        }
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


def for_print(dpi: float) -> str:
    """Return the note on a resolution that is not taken for a pixel size."""
    return f"{UNKNOWN_PIXEL_SIZE}, since {dpi:.0f} dpi is meant for a screen or a printer"


def as_matrix(values: Array) -> Matrix:
    """Freeze an array of two axes."""
    return tuple(tuple(map(float, row)) for row in values)


def _with_axes(description: ImageDescription, text: str) -> ImageDescription:
    """Rename the axes, and drop what held only under their old names."""
    axes = "".join(text.replace(",", " ").split()).upper()
    if description.rgb and axes.endswith("S"):
        axes = axes[:-1]
    elif description.rgb and len(axes) == len(description.axes) + 1:
        if description.gray_alpha:
            raise HistEqError("Its last axis is gray and alpha. Name the axes before it.")
        description = replace(description, axes=description.axes + "?", rgb=False)
    _check_axes(axes, description)
    old = description.axes
    if axes == old:
        return description

    def still_holds(at: int) -> bool:
        if old[at] in (axes[at], "?"):
            found = description.steps.get(at, Step(1))
            fits = not found.unit or found.temporal == (axes[at] == "T")
            return old[at] == axes[at] or (fits and axes[at] != "C")
        return old[at] in "ZYX" and axes[at] in "ZYX"

    kept = set(filter(still_holds, range(len(axes))))
    spare = description.singleton_steps
    steps = {at: spare[letter] for at, letter in enumerate(axes) if letter in spare}
    steps |= {at: found for at, found in description.steps.items() if at in kept}
    same_channels = axes.find("C") == old.find("C")
    renamed = replace(
        description,
        axes=axes,
        steps=steps,
        origin={at: value for at, value in description.origin.items() if at in kept},
        singleton_steps={a: found for a, found in spare.items() if a not in axes},
        channels=description.channels if same_channels else (),
        stored_axes=description.stored_axes.translate(str.maketrans(old, axes)),
        header=None,
    )
    moved = [at for at in range(len(axes)) if axes[at] != old[at]]
    if any(old[at] in "ZYX" or axes[at] in "ZYX" for at in moved):
        return replace(renamed, affine=None, irregular="", stored_axes="", flipped="")
    return renamed


def _check_axes(axes: str, description: ImageDescription) -> None:
    if odd := sorted(set(axes) - set("TCZYX?")):
        raise HistEqError(
            f"{odd[0]!r} is no axis. Use T for time, C for channels, Z, Y and X for "
            "space, and ? for any other."
        )
    if len(axes) != (count := len(description.axes)):
        beside = " beside its colours" if description.rgb else ""
        raise HistEqError(
            f"The image has {count} axes{beside}, and {axes or 'an empty text'} names "
            f"{len(axes)}. Give one letter for each; they are now {description.axes}."
        )
    if twice := [letter for letter in "TCZYX" if axes.count(letter) > 1]:
        raise HistEqError(f"{axes} names {twice[0]} twice. Give each letter once.")
    plane = axes.removesuffix("C")[-2:]
    if axes[-2:] != description.axes[-2:] and plane not in ("YX", "ZX", "ZY"):
        raise HistEqError(
            f"{axes} does not end in a plane. The letters name the axes in the order that "
            "they have, so end in YX, or in YXC if the channels come last."
        )


def _with_sizes(
    description: ImageDescription, pixel_size: Sequence[Step], time_step: Step | None
) -> ImageDescription:
    """Set the size of a pixel or a voxel, and the time between frames."""
    if description.axes.endswith("??") and not set("YX") & set(description.axes):
        description = _with_axes(description, description.axes[:-2] + "YX")
    given = {}
    if pixel_size:
        plane = [letter for letter in description.axes if letter in "ZYX"][-2:]
        if len(plane) < 2:
            raise HistEqError("The image has no plane. Name its axes first, such as YX.")
        letters = "ZYX" if len(pixel_size) == 3 else plane
        sizes = [*pixel_size, *pixel_size] if len(pixel_size) == 1 else pixel_size
        given = dict(zip(letters, sizes, strict=True))
    if time_step:
        given["T"] = time_step
    axes = description.axes
    if missing := [letter for letter in given if letter not in axes]:
        if len(missing) == axes.count("?") == 1:
            description = _with_axes(description, axes.replace("?", missing[0]))
        elif "?" in axes or ("T" in missing and "Z" in axes):
            raise HistEqError(
                f"The image has no axis {missing[-1]}: its axes are {axes}. Name its axes "
                "too."
            )
    return _calibrated(description, given)


def _calibrated(description: ImageDescription, given: dict[str, Step]) -> ImageDescription:
    axes = description.axes
    steps = {at: given[letter] for at, letter in enumerate(axes) if letter in given}
    origin = dict(description.origin)
    for at in origin.keys() & steps.keys():
        unit = description.steps.get(at, Step(1)).unit
        origin[at] = Step(origin[at], unit).to(str(steps[at].unit)) or 0.0
    affine = description.affine
    if affine is not None:
        matrix = np.array(affine)
        for column, letter in zip(matrix[:3].T, "XYZ", strict=False):
            if letter in given:
                column *= (given[letter].to("millimeter") or 1) / np.linalg.norm(column)
        affine = as_matrix(matrix)
    spare = {letter: found for letter, found in given.items() if letter not in axes}
    return replace(
        description,
        steps={**description.steps, **steps},
        origin=origin,
        singleton_steps={**description.singleton_steps, **spare},
        affine=affine,
        header=None,
    )
