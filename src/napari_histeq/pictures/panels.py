"""Drawing one panel of a figure: its picture, and what stands on it and under it.

Places are in millimetres from the top left corner of the page.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.transforms import Affine2D

from ..core.errors import HistEqError
from ..core.pixels.jit import Array
from ..files.names import printable
from . import curves, lettering
from .canvas import blend, color_table, composite, read_planes
from .layouts import FigureOptions
from .lettering import LEADING, MM_PER_POINT, SIZE, SMALL
from .marks import ink, scale_bar
from .methods_text import number
from .scene import Scene, ShownChannel

_BAR, _HISTOGRAM, _GAP = 1.6, 11.0, 0.8
_SMALL_LINE = SMALL * LEADING * MM_PER_POINT
_LINE_WIDTH = 0.4
_BINS = 128
#: An inset's side as a share of its picture's shorter side, and how much it magnifies.
_INSET, _ZOOM = 0.42, 3
_GRAY = "0.35"


class Box(NamedTuple):
    """A rectangle on the page."""

    left: float
    top: float
    width: float
    height: float


class Page:
    """A figure that is drawn on from the top down, before its height is known."""

    def __init__(self, figure: Figure) -> None:
        self.figure = figure
        #: From millimetres to shares of the figure. `finish` sets it.
        self._to_figure = Affine2D()
        self._transform = self._to_figure + figure.transFigure
        self._boxes: dict[Axes, Box] = {}

    def axes(self, box: Box, framed: bool = False) -> Axes:
        """Add axes without ticks."""
        axes = self.figure.add_axes((0, 0, 1, 1))
        axes.set_axis_off()
        self._boxes[axes] = box
        if framed:
            self.rectangle(box, fill=False, edgecolor=_GRAY, linewidth=_LINE_WIDTH)
        return axes

    def image(self, box: Box, pixels: Array, framed: bool = False) -> Axes:
        """Stretch 8-bit RGB over a box."""
        axes = self.axes(box, framed)
        axes.imshow(pixels, aspect="auto")
        return axes

    def rectangle(self, box: Box, **look: Any) -> None:
        """Draw a rectangle over the pictures. It has no outline unless one is asked for."""
        look = {"linewidth": 0, "zorder": 2, "transform": self._transform, **look}
        self.figure.add_artist(Rectangle(box[:2], box.width, box.height, **look))

    def text(self, x: float, y: float, text: str, size: float = SIZE, **look: Any) -> None:
        """Write one line from its baseline."""
        text = printable(text)
        font = lettering.font(text, size, weight=look.pop("weight", "normal"))
        self.figure.text(x, y, text, fontproperties=font, transform=self._transform, **look)

    def lines(
        self, x: float, top: float, lines: list[str], size: float = SIZE, **look: Any
    ) -> float:
        """Write lines downwards from `top`, and return where they end."""
        height = size * LEADING * MM_PER_POINT
        for at, line in enumerate(lines):
            self.text(x, top + (at + 0.75) * height, line, size, **look)
        return top + len(lines) * height

    def finish(self, width: float, height: float) -> None:
        """Give the figure its size, to the nearest pixel, and put everything in place."""
        dpi = self.figure.dpi
        # matplotlib rounds the number of pixels down.
        inches = [(round(length / 25.4 * dpi) + 1e-6) / dpi for length in (width, height)]
        self.figure.set_size_inches(inches[0], inches[1])
        self._to_figure.scale(1 / width, -1 / height).translate(0, 1)
        for axes, (left, top, across, down) in self._boxes.items():
            bottom = 1 - (top + down) / height
            axes.set_position((left / width, bottom, across / width, down / height))


@dataclass(frozen=True)
class PanelPainter:
    """Draws the panels of one figure."""

    page: Page
    options: FigureOptions
    #: The most pixels that are read for a panel.
    most_pixels: int

    def picture(
        self, scene: Scene, box: Box, inset: tuple[slice, slice] | None
    ) -> list[Array]:
        """Draw a scene with its scale bar and inset, and return its channels' values."""
        planes = read_planes(scene, self.most_pixels)
        pixels = blend(planes, [channel.display for channel in scene.channels], scene.rgb)
        border = np.concatenate([pixels[0], pixels[-1], pixels[:, 0], pixels[:, -1]])
        like_paper = bool(np.mean(border.min(axis=1) > 230) > 0.1)
        self.page.image(box, pixels, framed=like_paper).set_label("picture")
        self._scale_bar(scene, box, pixels, 0.25)
        if inset:
            self._inset(scene, box, inset)
        return planes

    def intensity_bars(self, scene: Scene, left: float, top: float, width: float) -> float:
        """Draw for each channel how its source's values are shown, and return the end."""
        reasons, without = [], []
        for channel in scene.channels:
            name = channel.name if len(scene.channels) > 1 else ""
            if ramp := curves.ramp(scene, channel):
                box = Box(left, top + _GAP, width, _BAR)
                colors = blend([ramp.results[None]], [channel.display], scene.rgb)
                self.page.image(box, colors, framed=True).set_label("intensity bar")
                span = float(ramp.values[0]), float(ramp.values[-1])
                top = self._ends(span, name, left, box.top + _BAR, width)
                continue
            reasons.append(curves.why_no_curve(scene, channel))
            without.append(name)
            if name:
                swatch = Box(left, top + _GAP, 2 * _BAR, _BAR)
                self.page.rectangle(swatch, facecolor=color_table(channel.display)[-2, :3])
                self.page.rectangle(
                    swatch, fill=False, edgecolor=_GRAY, linewidth=_LINE_WIDTH
                )
                indent = swatch.width + _GAP
                lines = lettering.wrapped(printable(name), width - indent, SMALL)
                top = self.page.lines(left + indent, top + _GAP / 3, lines, SMALL)
        if reasons:
            some = len(without) < len(scene.channels)
            whose = printable(f" for {', '.join(without)}") if some else ""
            said = f"No intensity bar{whose}: {', '.join(dict.fromkeys(reasons))}"
            lines = lettering.wrapped(said, width, SMALL)
            top = self.page.lines(left, top + _GAP / 2, lines, SMALL, color=_GRAY)
        return top

    def histogram(
        self, scene: Scene, planes: list[Array], left: float, top: float, width: float
    ) -> float:
        """Draw the histograms of what is shown, between black and white; return the end."""
        box = Box(left, top + _GAP, width, _HISTOGRAM)
        axes, tallest = self.page.axes(box, framed=True), 1.0
        axes.set_label("histogram")
        if scene.rgb:
            parts = [
                (scene.channels[0], planes[0][..., at], np.eye(3)[at]) for at in range(3)
            ]
        else:
            pairs = zip(scene.channels, planes, strict=True)
            parts = [(channel, values, _line_color(channel)) for channel, values in pairs]
        for channel, values, color in parts:
            heights = np.log1p(_counts(values, channel))
            edges, tallest = (
                np.linspace(0, 1, len(heights) + 1),
                max(tallest, heights.max()),
            )
            if len(parts) == 1:
                axes.stairs(heights, edges, fill=True, color="0.55", linewidth=0)
            else:
                axes.stairs(heights, edges, color=tuple(color), linewidth=1.5 * _LINE_WIDTH)
        axes.set(xlim=(0, 1), ylim=(0, 1.05 * tallest))
        bottom = box.top + box.height
        if len(scene.channels) > 1:
            return self.page.lines(
                left + width / 2, bottom, ["log count"], SMALL, ha="center"
            )
        return self._ends(
            scene.channels[0].display.contrast_limits, "log count", left, bottom, width
        )

    def _ends(
        self, span: tuple[float, float], middle: str, left: float, top: float, width: float
    ) -> float:
        """Label an axis with its two ends, and between them a name or else the midpoint."""
        lo, hi = map(number, span)
        top += _GAP / 4
        self.page.lines(left, top, [lo], SMALL)
        self.page.lines(left + width, top, [hi], SMALL, ha="right")
        room = (
            width - 2 * max(lettering.width_of(end, SMALL) for end in (lo, hi)) - 2 * _GAP
        )
        if not middle:
            self._ticks(span, Box(left, top, width, 0), room)
        elif lettering.width_of(printable(middle), SMALL) <= room:
            self.page.lines(left + width / 2, top, [middle], SMALL, ha="center")
        else:
            lines = lettering.wrapped(printable(middle), width, SMALL)
            return self.page.lines(
                left + width / 2, top + _SMALL_LINE, lines, SMALL, ha="center"
            )
        return top + _SMALL_LINE

    def _ticks(self, span: tuple[float, float], axis: Box, room: float) -> None:
        """Mark the round values that fit in the middle `room` of an axis."""
        from matplotlib.ticker import MaxNLocator

        lo, hi = span
        whole = all(float(end).is_integer() for end in span) and hi - lo > 1
        locator = MaxNLocator(
            max(int(axis.width / 13), 2), steps=[1, 2, 5, 10], integer=whole
        )
        for value in locator.tick_values(lo, hi) if lo < hi else []:
            along, text = axis.width * (value - lo) / (hi - lo), number(round(value, 12))
            if (
                abs(along - axis.width / 2) + lettering.width_of(text, SMALL) / 2
                <= room / 2
            ):
                tick = Box(axis.left + along - 0.07, axis.top - _GAP / 4, 0.14, 0.5)
                self.page.rectangle(tick, facecolor=_GRAY)
                self.page.lines(axis.left + along, axis.top, [text], SMALL, ha="center")

    def _scale_bar(self, scene: Scene, box: Box, pixels: Array, most_share: float) -> None:
        if not self.options.scale_bar or (bar := scale_bar(scene, most_share)) is None:
            return
        length, thickness = bar.share * box.width, min(0.7, 0.02 * box.width + 0.1)
        across = max(length, lettering.width_of(bar.label, SMALL))
        margin = min(1.8, 0.05 * box.width)
        right, bottom = box.left + box.width - margin, box.top + box.height - margin
        height = thickness + _SMALL_LINE
        around = Box(right - across - 0.5, bottom - height - 0.3, across + 1, height + 0.8)
        rows = (
            (np.array([0, around.height]) + around.top - box.top) / box.height * len(pixels)
        )
        columns = (np.array([0, around.width]) + around.left - box.left) / box.width
        under = (
            slice(*ends.clip(0).astype(int)) for ends in (rows, columns * pixels.shape[1])
        )
        rgb, boxed = ink(pixels[tuple(under)])
        color = tuple(value / 255 for value in rgb)
        if boxed or around.top < box.top or around.left < box.left:
            color = (1.0, 1.0, 1.0)
            self.page.rectangle(around, facecolor="black", alpha=0.65)
        middle = right - across / 2
        line = Box(middle - length / 2, bottom - thickness, length, thickness)
        self.page.rectangle(line, facecolor=color, snap=False)
        self.page.lines(
            middle, line.top - _SMALL_LINE, [bar.label], SMALL, color=color, ha="center"
        )

    def _inset(self, scene: Scene, box: Box, region: tuple[slice, slice]) -> None:
        """Outline a region, and magnify it in the upper corner that is further from it."""
        shares = []
        for axis, part, flipped in zip(scene.displayed, region, scene.flipped, strict=True):
            whole = scene.box[axis]
            start = whole.stop - part.stop if flipped else part.start - whole.start
            shares.append(
                np.array([start, part.stop - part.start]) / (whole.stop - whole.start)
            )
        (top, height), (left, width) = shares[0] * box.height, shares[1] * box.width
        outline = {"fill": False, "edgecolor": "white", "linewidth": 0.6}
        self.page.rectangle(Box(box.left + left, box.top + top, width, height), **outline)
        zoom = min(_ZOOM, 0.5 * box.width / width, 0.5 * box.height / height)
        on_the_right = left + width / 2 < box.width / 2
        start = box.left + box.width - zoom * width if on_the_right else box.left
        place = Box(start, box.top, zoom * width, zoom * height)
        detail = replace(scene, region=region)
        pixels = composite(detail, self.most_pixels)
        self.page.image(place, pixels).set_label("inset")
        self.page.rectangle(place, **outline)
        self._scale_bar(detail, place, pixels, 0.45)


def inset_region(
    scene: Scene, middle: bool | tuple[int, int]
) -> tuple[slice, slice] | None:
    """Return a square about a row and a column, or with True about the most detail."""
    if middle is False:
        return None
    rows, columns = scene.size
    side = _INSET / _ZOOM * min(rows * scene.aspect, columns)
    lengths = max(round(side / scene.aspect), 1), max(round(side), 1)
    spans = [scene.box[axis] for axis in scene.displayed]
    if middle is True:
        middle = _most_detailed(scene, lengths)
    if not all(
        span.start <= at < span.stop for at, span in zip(middle, spans, strict=True)
    ):
        raise HistEqError(
            f"The inset's middle {middle} lies outside {scene.name}. Give a row below "
            f"{spans[0].stop} and a column below {spans[1].stop}."
        )
    down, across = (
        slice(start := min(max(at - n // 2, span.start), span.stop - n), start + n)
        for at, n, span in zip(middle, lengths, spans, strict=True)
    )
    return down, across


def _most_detailed(scene: Scene, lengths: tuple[int, int]) -> tuple[int, int]:
    from scipy import ndimage

    gray = composite(replace(scene, flipped=(False, False)), 1 << 18).mean(axis=-1)
    scale = np.divide(gray.shape, scene.size)
    edges = ndimage.gaussian_gradient_magnitude(gray, 1.5)
    detail = ndimage.gaussian_filter(edges, scale * lengths / 3, mode="constant")
    # Objects at the border are often cut off, so the middle is preferred.
    detail *= np.outer(*(np.hanning(length + 2)[1:-1] for length in gray.shape)) ** 0.3
    # The scale bar lies in the corner that is at the bottom right of the screen.
    on_screen = np.flip(detail, tuple(at for at in (0, 1) if scene.flipped[at]))
    on_screen[int(0.75 * len(gray)) :, int(0.6 * gray.shape[1]) :] = -1
    row, column = (np.array(np.unravel_index(detail.argmax(), detail.shape)) + 0.5) / scale
    first_row, first_column = (scene.box[axis].start for axis in scene.displayed)
    return first_row + int(row), first_column + int(column)


def _counts(values: Array, channel: ShownChannel) -> Array:
    """Count values between the contrast limits, and those beyond in the outer bins."""
    lo, hi = map(float, channel.display.contrast_limits)
    above = values[np.isfinite(values)].astype(np.float64) - lo
    bins, width = _BINS, hi - lo
    if values.dtype.kind != "f":  # each bin takes equally many whole values
        per_bin = np.ceil((width + 1) / _BINS)
        bins = int(np.ceil((width + 1) / per_bin))
        width = bins * per_bin
    return np.histogram(above.clip(0, width), bins, (0, width))[0]


def _line_color(channel: ShownChannel) -> Array:
    """Darken a channel's colour until it stands out on white."""
    color = color_table(channel.display)[-2, :3]
    return np.asarray(color * min(0.55 / max(float(color @ [0.3, 0.59, 0.11]), 0.01), 1))
