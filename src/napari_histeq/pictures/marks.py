"""Scale bars and time stamps: what they say, and drawing them into a picture's pixels."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..core.pixels.jit import Array
from ..files.units import UNITS, Step
from .scene import Scene

if TYPE_CHECKING:
    from PIL.ImageFont import FreeTypeFont

#: A bar is the longest round length within this share of the picture's width.
_MOST_SHARE = 0.25
#: The units that a bar is labelled in, from the largest.
_LENGTHS = ("kilometer", "meter", "millimeter", "micrometer", "nanometer", "picometer")
_LEAST_FONT = 9
_WHITE, _BLACK = (255, 255, 255), (0, 0, 0)


class ScaleBar(NamedTuple):
    """A round length."""

    label: str
    #: Its length as a share of the picture's width.
    share: float


class Ink(NamedTuple):
    """How a mark stands out from what lies under it."""

    color: tuple[int, int, int]
    #: Whether it needs a dark box behind it.
    boxed: bool


def scale_bar(scene: Scene, most_share: float = _MOST_SHARE) -> ScaleBar | None:
    """Choose 1, 2 or 5 times a power of ten. Without a known pixel size, there is none."""
    if (pixel := scene.pixel_width) is None:
        return None
    width = Step(pixel.size * scene.size[1], pixel.unit)
    unit, size = str(width.unit), width.size
    if unit != "angstrom":  # those who measure in it read it best
        for name in _LENGTHS:
            if (converted := width.to(name)) and converted * most_share >= 1 - 1e-9:
                unit, size = name, converted
                break
    longest = size * most_share * (1 + 1e-9)
    power = 10.0 ** math.floor(math.log10(longest))
    length = max(digit * power for digit in (1, 2, 5) if digit * power <= longest)
    return ScaleBar(f"{length:g} {UNITS[unit][0]}", length / size)


def stamp(scene: Scene, axis: int) -> str:
    """Say when or how deep the plane lies, from the first; or else give its index."""
    index, step = scene.position[axis], scene.steps.get(axis)
    if step is None or not step.unit:
        return f"{'frame' if scene.axes[axis] == 'T' else 'plane'} {index}"
    step = Step(abs(step.size), step.unit)
    for unit in ("second", "minute", "hour"):
        larger = step.to(unit)
        if (
            larger
            and larger >= 1
            and (unit == "second" or math.isclose(larger, round(larger, 1)))
        ):
            step = Step(larger, unit)
    if (micrometers := step.to("micrometer")) and step.unit == "meter" and step.size < 0.01:
        step = Step(micrometers, "micrometer")
    # As many decimals as the step has, up to its second digit.
    most = max(1 - math.floor(math.log10(step.size)), 0)
    decimals = next(
        n for n in range(most + 1) if round(step.size, n) == round(step.size, most)
    )
    text = f"{index * step.size:.{decimals}f} {UNITS[str(step.unit)][0]}"
    return (
        text
        if step.temporal or scene.axes[axis] == "?"
        else f"{scene.axes[axis].lower()} = {text}"
    )


def which_plane(scene: Scene, but: int | None = None) -> str:
    """Say which of a stack's planes is shown, such as "Z=12 of 0..24"."""
    said = [scene.derived] if scene.derived else []
    for axis in scene.stack_axes:
        if axis != but:
            name = "plane " if scene.axes[axis] == "?" else f"plane {scene.axes[axis]}="
            said.append(f"{name}{scene.position[axis]} of 0..{scene.shape[axis] - 1}")
    return ", ".join(said)


def ink(under: Array) -> Ink:
    """Choose white or black by the RGB pixels that a mark covers."""
    if not under.size:
        return Ink(_WHITE, False)
    dark, bright = np.percentile(under @ [0.3, 0.59, 0.11], (5, 95))
    if bright < 150:
        return Ink(_WHITE, False)
    return Ink(_BLACK, False) if dark > 130 else Ink(_WHITE, True)


class Marks:
    """A scale bar at the bottom right and a stamp at the top left, for pictures of a size.

    Their colours are chosen on one picture, so that they do not flicker in a movie.
    """

    def __init__(
        self, pixels: Array, bar: ScaleBar | None, longest_stamp: str = ""
    ) -> None:
        height, width = pixels.shape[:2]
        size = max(
            round(min(math.sqrt(height * width), 2 * height, 2 * width) / 26), _LEAST_FONT
        )
        self._font, self._gap = _font(size), max(size // 4, 1)
        self._margin = margin = max(min(round(0.7 * size), min(height, width) // 16), 1)
        #: What to tell the user of marks that found no room.
        self.notes: list[str] = []
        self._bar: tuple[int, int, int, int] | None = None
        self._label = ""
        if bar and (round(bar.share * width) < 2 or height < 4):
            self.notes.append("it is too small for a scale bar")
        elif bar:
            length, thickness = (
                round(bar.share * width),
                max(min(size // 4, height // 24), 1),
            )
            text_width = math.ceil(self._font.getlength(bar.label))
            fits = text_width <= 0.55 * width and 4 * size <= height
            if not fits:
                self.notes.append(f"its scale bar is {bar.label}, with no room to say so")
            self._label, across = (
                (bar.label, max(text_width, length)) if fits else ("", length)
            )
            right, bottom = width - margin, height - margin
            left = right - (across + length) // 2
            self._bar = left, bottom - thickness, left + length, bottom
            top = bottom - thickness - (size + self._gap if fits else 0)
            self._bar_box = right - across, top, right, bottom
            self._bar_ink = ink(pixels[self._around(self._bar_box)])
        stamp_width = math.ceil(self._font.getlength(longest_stamp))
        self._stamp_box = margin, margin, margin + stamp_width, margin + size
        self._stamp_ink = ink(pixels[self._around(self._stamp_box)])

    def drawn(self, pixels: Array, stamp: str = "") -> Array:
        """Return a copy of a picture with the marks in it."""
        from PIL import Image, ImageDraw

        pixels = pixels.copy()
        if self._bar and self._bar_ink.boxed:
            pixels[self._around(self._bar_box)] //= 3
        if stamp and self._stamp_ink.boxed:
            pixels[self._around(self._stamp_box)] //= 3
        image = Image.fromarray(pixels)
        draw = ImageDraw.Draw(image)
        if self._bar:
            left, top, right, bottom = self._bar
            draw.rectangle((left, top, right - 1, bottom - 1), self._bar_ink.color)
            above = (left + right) / 2, top - self._gap - 0.15 * self._font.size
            draw.text(above, self._label, self._bar_ink.color, self._font, "ms")
        if stamp:
            start = self._margin, self._margin + 0.8 * self._font.size
            draw.text(start, stamp, self._stamp_ink.color, self._font, "ls")
        return np.asarray(image)

    def _around(self, box: tuple[int, int, int, int]) -> tuple[slice, slice]:
        (left, top, right, bottom), gap = box, self._gap
        return slice(max(top - gap, 0), bottom + gap), slice(
            max(left - gap, 0), right + gap
        )


def _font(size: int) -> "FreeTypeFont":
    import matplotlib
    from PIL import ImageFont

    return ImageFont.truetype(
        Path(matplotlib.get_data_path(), "fonts/ttf/DejaVuSans.ttf"), size
    )
