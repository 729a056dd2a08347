"""What is shown of an image: its channels, how each is displayed, and which plane."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ..core.pixels.jit import Array
from ..core.pixels.levels import Span
from ..core.pixels.regions import Region, Shape, extent, rescale
from ..core.pixels.source import Sliceable
from ..core.recipe import Recipe
from ..core.running.on_demand import Enhancement, View
from ..core.running.result_array import ResultArray
from ..files.units import Step

GRAY = np.array([(0.0, 0.0, 0.0), (1.0, 1.0, 1.0)])


@dataclass(frozen=True, eq=False)
class Display:
    """How values become colours. The fields are those of napari's image layer."""

    contrast_limits: Span
    #: Rows of RGB or RGBA in 0..1, at equal steps from the lower limit to the upper.
    #: An RGB image ignores them.
    colors: Array = field(default_factory=lambda: GRAY, repr=False)
    gamma: float = 1.0
    opacity: float = 1.0
    blending: str = "translucent"
    nan_color: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0)


@dataclass(frozen=True, eq=False)
class ShownChannel:
    """A channel, or a whole gray or RGB image, before and after its enhancement."""

    name: str
    #: The levels of each, finest first; often there is just one.
    source: Sequence[Sliceable]
    result: Sequence[Sliceable]
    source_display: Display
    display: Display
    #: None if the result is the source.
    recipe: Recipe | None = None
    #: What works the result out. Without it, a figure cannot draw the curve.
    enhancement: Enhancement | None = None
    #: The channel's axis and index, if `enhancement` is that of all channels together.
    within: tuple[int, int] | None = None

    @classmethod
    def plain(cls, name: str, levels: Sequence[Sliceable], display: Display) -> Self:
        """Make a channel that is shown as it is."""
        return cls(name, levels, levels, display, display)

    @classmethod
    def enhanced(
        cls, name: str, enhancement: Enhancement, source_display: Display, display: Display
    ) -> Self:
        """Make a channel whose result is worked out as it is read."""
        levels, recipe = enhancement.pyramid.levels, enhancement.settings
        return cls(
            name,
            [level.data for level in levels],
            [ResultArray(enhancement, level) for level in range(len(levels))],
            source_display,
            display,
            recipe if isinstance(recipe, Recipe) else None,
            enhancement,
        )


@dataclass(frozen=True, eq=False)
class Scene:
    """An image on the canvas.

    Axes are counted from 0, without the axis of channels or of RGB. Indices are those of
    the finest level.
    """

    name: str
    #: The channels that are shown, from the bottom up. All have one shape.
    channels: Sequence[ShownChannel]
    #: A letter of TCZYX or "?" for each axis.
    axes: str
    #: The index along each axis. Those along the displayed axes are ignored.
    position: Shape
    #: The axes that run down and across the screen, and whether each is reversed there.
    displayed: tuple[int, int]
    flipped: tuple[bool, bool] = (False, False)
    #: The part of the plane, as slices down and across; None for all of it.
    region: tuple[slice, slice] | None = None
    #: The pixel size or time step, by axis, where it is known.
    steps: Mapping[int, Step] = field(default_factory=dict)
    rgb: bool = False
    #: The axis along which the greatest value is shown, as in napari's 3-D display.
    depth_axis: int | None = None
    #: How the source was made from its file's image, such as "mean projection over Z".
    derived: str = ""
    #: The recipe of the whole image, with its hidden channels, to be stored in pictures.
    recipe: Recipe | None = None
    #: Channels that are no part of the composite, but that a figure shows by themselves.
    apart: Sequence[ShownChannel] = ()

    @property
    def shape(self) -> Shape:
        """The shape of the finest level."""
        return tuple(self.channels[0].result[0].shape[: len(self.axes)])

    @property
    def box(self) -> Region:
        """The part of the finest level that the picture is made of."""
        shape = self.shape
        box = [slice(at, at + 1) for at in self.position]
        for axis, part in zip(
            self.displayed, self.region or (slice(None),) * 2, strict=True
        ):
            box[axis] = slice(*part.indices(shape[axis])[:2])
        if self.depth_axis is not None:
            box[self.depth_axis] = slice(0, shape[self.depth_axis])
        return tuple(box)

    @property
    def size(self) -> tuple[int, int]:
        """The rows and columns of the finest level that the picture covers."""
        lengths = extent(self.box)
        return lengths[self.displayed[0]], lengths[self.displayed[1]]

    @property
    def aspect(self) -> float:
        """A pixel's height over its width."""
        down, across = (self.steps.get(axis, Step(1.0)) for axis in self.displayed)
        return abs((down.to(str(across.unit)) or down.size) / across.size)

    @property
    def pixel_width(self) -> Step | None:
        """The width of a pixel, if it is known in a unit of length."""
        step = self.steps.get(self.displayed[1])
        if step is None or not step.unit or step.temporal or not step.informative:
            return None
        return Step(abs(step.size), step.unit)

    @property
    def stack_axes(self) -> list[int]:
        """The axes along which there are other planes than the one shown."""
        seen = (*self.displayed, self.depth_axis)
        return [at for at, n in enumerate(self.shape) if n > 1 and at not in seen]

    def view(self, levels: Sequence[Sliceable], most_pixels: int) -> View:
        """Return `box` in the finest of the levels where it has at most so many pixels.

        That is the coarsest level if none is small enough.
        """
        for level, data in enumerate(levels):
            lengths = zip(self.box, self.shape, data.shape, strict=False)
            view = View(level, tuple(_rescaled(*axis) for axis in lengths))
            if math.prod(extent(view.region)[at] for at in self.displayed) <= most_pixels:
                break
        return view

    def at(self, axis: int, index: int) -> Self:
        """Move to another plane."""
        position = (*self.position[:axis], index, *self.position[axis + 1 :])
        return replace(self, position=position)

    def before(self) -> Self:
        """Show the sources in place of the results."""
        channels = [
            ShownChannel.plain(channel.name, channel.source, channel.source_display)
            for channel in self.channels
        ]
        return replace(self, channels=channels, recipe=None)

    def with_displays(self, displays: Sequence[Display]) -> Self:
        """Display each channel's result in another way."""
        pairs = zip(self.channels, displays, strict=True)
        return replace(self, channels=[replace(one, display=new) for one, new in pairs])

    def only(self, channel: ShownChannel) -> Self:
        """Show one channel by itself, in gray."""
        display, source_display = (
            Display(shown.contrast_limits, GRAY, shown.gamma)
            for shown in (channel.display, channel.source_display)
        )
        gray = replace(channel, display=display, source_display=source_display)
        return replace(self, channels=[gray])


def _rescaled(part: slice, length: int, new_length: int) -> slice:
    first, last = (
        int(rescale(at, length, new_length)) for at in (part.start, part.stop - 1)
    )
    return slice(first, last + 1)
