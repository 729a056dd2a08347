"""An opened image and a recipe as a scene, as the viewer would first show them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.errors import HistEqError, unknown
from ..core.methods.fixed import FixedCurve
from ..core.pixels.jit import Array
from ..core.pixels.levels import Span, type_span
from ..core.pixels.regions import Region, Shape
from ..core.pixels.source import Sliceable, Source, chunk_shape, load
from ..core.pixels.threads import steps
from ..core.running.on_demand import Enhancement, Pyramid
from ..core.start import start
from ..files.channels import MOST_CHANNELS, shown_channels
from ..files.description import WHITE, Channel, ImageDescription
from ..files.series import Image
from ..files.treatment import Remarks, Treated, Treatment
from .canvas import read_planes
from .curves import group_axes, output_range
from .projection import TITLES, Projection, depth_axis, projected
from .scene import GRAY, Display, Scene, ShownChannel

#: The bytes of statistics and mappings that are kept. Each plane is pictured only once.
_BUDGET = 2 << 20
#: A projection up to this many bytes is held, so that its stack is read only once.
_MOST_HELD = 1 << 26
#: A source's contrast limits are found in at most this many pixels of its plane.
_MOST_INSPECTED = 1 << 22
ALL = "all"


@dataclass(frozen=True)
class Selection:
    """Which part of an image is pictured."""

    #: An index along the stack, or indices by their axes' letters. The rest are middles.
    plane: int | Mapping[str, int] | None = None
    projection: Projection | None = None
    #: Names or numbers, or `ALL`. With none, those that the viewer starts with.
    channels: Sequence[str] = ()
    #: Whether the channels that the viewer would hide are wanted too, each by itself.
    apart: bool = False

    def __post_init__(self) -> None:
        if self.projection not in (None, *TITLES):
            raise unknown("projection", self.projection, TITLES)
        indices = self.plane if isinstance(self.plane, Mapping) else {"Z": self.plane or 0}
        whole = all(isinstance(at, int | np.integer) for at in indices.values())
        if not whole or not set(indices) <= set("TCZ"):
            raise HistEqError(
                f"The plane cannot be {self.plane!r}. Give its index, counted from 0, or "
                "an index for each of T and Z."
            )

    def image(self, image: Image) -> tuple[Image, str]:
        """Return what is enhanced of an image, and in words how it was derived."""
        about = image.description
        if self.projection is None:
            return image, ""
        if (axis := depth_axis(about.axes, image.shape)) is None:
            return image.noting("it is no z-stack, and was not projected"), ""
        flat = projected(image, self.projection, axis)
        finest = flat.levels[0]
        if (
            len(flat.levels) == 1
            and np.prod(finest.shape) * finest.dtype.itemsize <= _MOST_HELD
        ):
            flat = replace(flat, levels=[load(finest)])
        over = "Z" if about.axes[axis] == "Z" else "the stack"
        return flat, f"{TITLES[self.projection]} over {over}"


def staged(
    image: Image, name: str, treatment: Treatment | None, selection: Selection
) -> tuple[Scene, Remarks]:
    """Return an image's scene, which is yet to be balanced, and what to say of it."""
    image, derived = selection.image(treatment.corrected(image) if treatment else image)
    treated = _starting(treatment, image).settle(image) if treatment else None
    about = treated.description if treated else image.description
    shape = tuple(image.levels[0].shape[: len(image.levels[0].shape) - about.rgb])
    if len(about.axes) < len(shape):  # colour that is treated as channels
        about = replace(about, axes=about.axes + "C")
    axis = about.channel_axis
    composite = bool(treated and treated.recipe.channels)
    if (
        axis is not None
        and not composite
        and (about.rgb or not 1 < shape[axis] <= MOST_CHANNELS)
    ):
        axis = None
    kept = [at for at in range(len(shape)) if at != axis]
    if len(kept) < 2:
        raise HistEqError(f"A picture needs two axes, and this image is {shape}.")
    if axis is None:
        looks: Sequence[Channel] = [
            about.channels[0] if len(about.channels) == 1 else Channel()
        ]
        looks = [replace(looks[0], name=looks[0].name or name, visible=True)]
    else:
        looks = shown_channels(about, shape[axis])
    channels = _channels(image, treated, about, axis, looks)
    shown = _chosen(looks, selection.channels)
    rest = about.select(kept)
    scene = Scene(
        name,
        [channels[at] for at in shown],
        rest.axes,
        tuple(shape[at] // 2 for at in kept),
        (len(kept) - 2, len(kept) - 1),
        steps=rest.steps,
        rgb=about.rgb,
        derived=derived,
        recipe=treated.recipe if treated else None,
    )
    said = treated.remarks() if treated else Remarks(list(about.notes), [], [])
    scene = _positioned(scene, selection.plane, said.notes)
    others = [channel for at, channel in enumerate(channels) if at not in shown]
    if others and not selection.channels:
        names = ", ".join(channel.name for channel in scene.channels)
        said.notes.append(
            f"{len(shown)} of its {len(channels)} channels are merged: {names}"
        )
    apart = others if selection.apart and not selection.channels else []

    def ready(channel: ShownChannel) -> ShownChannel:
        may_be_empty = axis is not None and treatment and _is_bare(treatment)
        if may_be_empty and (dark := _left_dark(scene, channel)):
            said.notes.append(f"{channel.name} holds only noise, and is left dark")
            return dark
        return _with_limits(scene, channel, about)

    merged, apart = list(map(ready, scene.channels)), list(map(ready, apart))
    return replace(scene, channels=merged, apart=apart), said


def over_frames(scene: Scene, axis: int) -> Scene:
    """Widen the contrast limits to hold every frame, where each has a range of its own."""
    displays = []
    for channel in scene.channels:
        spans = [channel.display.contrast_limits]
        if channel.enhancement and axis not in group_axes(channel, of_range=True):
            indices = steps(range(scene.shape[axis]), "Finding the range")
            frames = (scene.at(axis, index) for index in indices)
            spans += filter(None, (output_range(frame, channel) for frame in frames))
        limits = min(lo for lo, _ in spans), max(hi for _, hi in spans)
        displays.append(replace(channel.display, contrast_limits=limits))
    return scene.with_displays(displays)


def _is_bare(treatment: Treatment) -> bool:
    """Tell whether only a method was named, which leaves the range to each file."""
    recipe = treatment.recipe
    settled = recipe.channels or isinstance(recipe.method, FixedCurve) or recipe.value_range
    return treatment.padding and not (settled or treatment.value_range)


def _left_dark(scene: Scene, channel: ShownChannel) -> ShownChannel | None:
    """Show a channel as it is, over a wide range, if the viewer would find it empty."""
    first = start(Pyramid([Source(level, False) for level in channel.source]), scene.axes)
    if first.kind != "empty" or not isinstance(first.recipe.value_range, tuple):
        return None
    display = replace(channel.display, contrast_limits=first.recipe.value_range)
    return ShownChannel.plain(channel.name, channel.source, display)


def _starting(treatment: Treatment, image: Image) -> Treatment:
    """Give a bare method the range that the viewer would: the window, or no outliers.

    The corrections are dropped, as they were made before the image was projected.
    """
    treatment = replace(treatment, corrections={})
    if not _is_bare(treatment):
        return treatment
    if image.description.window:
        return replace(treatment, value_range="window")
    if image.levels[0].dtype in (np.uint8, bool):
        return treatment
    return replace(treatment, recipe=replace(treatment.recipe, value_range="auto"))


def _channels(
    image: Image,
    treated: Treated | None,
    about: ImageDescription,
    axis: int | None,
    looks: Sequence[Channel],
) -> list[ShownChannel]:
    """Make every channel, without its contrast limits and without reading any."""
    blending = "translucent" if axis is None else "additive"
    displays = [Display((0, 1), _colors(look, about), blending=blending) for look in looks]

    def shown(part: int, index: int) -> ShownChannel:
        name, display = looks[index].name, displays[index]
        if treated is None:
            return ShownChannel.plain(name, image.levels, display)
        recipe, levels = treated.parts[part]
        if recipe is None:
            return ShownChannel.plain(name, [level.data for level in levels], display)
        enhancement = Enhancement(Pyramid(levels, _BUDGET), recipe, _BUDGET)
        return ShownChannel.enhanced(name, enhancement, display, display)

    if axis is None or (treated and treated.recipe.channels):
        return [shown(index, index) for index in range(len(looks))]
    whole = shown(0, 0)
    return [
        replace(
            whole,
            name=look.name,
            source=[_OneChannel(level, axis, index) for level in whole.source],
            result=[_OneChannel(level, axis, index) for level in whole.result],
            source_display=displays[index],
            display=displays[index],
            within=(axis, index),
        )
        for index, look in enumerate(looks)
    ]


def _colors(look: Channel, about: ImageDescription) -> Array:
    if about.inverted:
        return GRAY[::-1]
    # A gray that ends short of white would only dim the image.
    gray = not look.lut and len(set(look.color or WHITE)) == 1
    return GRAY if gray else look.table / 255


def _with_limits(
    scene: Scene, channel: ShownChannel, about: ImageDescription
) -> ShownChannel:
    """Show a source as napari does, and a result over the range that it fills."""
    dtype, recipe = np.dtype(channel.source[0].dtype), channel.recipe
    limits: Span = type_span(dtype)
    if about.window:
        limits = about.window
    elif dtype != np.uint8 and recipe and isinstance(recipe.method, FixedCurve):
        limits = recipe.method.curve.span  # the same in all images that are compared
    elif dtype != np.uint8:
        alone = replace(scene, channels=[channel]).before()
        (values,) = read_planes(alone, _MOST_INSPECTED)
        values = values[..., :3] if scene.rgb else values
        values = values[np.isfinite(values)]
        if values.size and values.min() < values.max():
            limits = float(values.min()), float(values.max())
    before = replace(channel.source_display, contrast_limits=limits)
    if about.window_curve:
        grays = np.frombuffer(about.window_curve, np.uint8) / 255
        grays = 1 - grays if about.inverted else grays
        before = replace(before, colors=np.column_stack([grays] * 3))
    filled = output_range(scene, channel)
    after = replace(channel.display, contrast_limits=filled) if filled else before
    return replace(channel, source_display=before, display=after)


def _chosen(looks: Sequence[Channel], wanted: Sequence[str]) -> list[int]:
    every = list(range(len(looks)))
    if not wanted or len(looks) == 1:
        return [at for at in every if looks[at].visible]
    names = [look.name.casefold() for look in looks]
    chosen = []
    for name in wanted:
        if name.casefold() in names:
            chosen.append(names.index(name.casefold()))
        elif name.casefold() == ALL:
            chosen += every
        elif name.isdecimal() and int(name) in every:
            chosen.append(int(name))
        else:
            raise unknown("channel", name, [look.name for look in looks])
    return list(dict.fromkeys(chosen))


def _positioned(
    scene: Scene, plane: int | Mapping[str, int] | None, notes: list[str]
) -> Scene:
    """Move to the plane that is asked for, and add to the notes what cannot be found."""
    if plane is None:
        return scene
    stacked = scene.stack_axes
    deep = depth_axis(scene.axes, scene.shape)
    asked: dict[str, tuple[int | None, int]] = {}
    if isinstance(plane, Mapping):
        for letter, index in plane.items():
            named = [axis for axis in stacked if scene.axes[axis] == letter]
            unnamed = deep if letter == "Z" and deep in stacked else None
            asked[f"axis {letter}"] = named[0] if named else unnamed, index
    else:
        asked["stack"] = deep if deep in stacked else max(stacked, default=None), plane
    for what, (axis, index) in asked.items():
        if axis is None:
            notes.append(f"it has no {what} to take plane {index} of")
        elif not -scene.shape[axis] <= index < scene.shape[axis]:
            raise HistEqError(
                f"There is no plane {index}. Its {what} has 0 to {scene.shape[axis] - 1}."
            )
        else:
            scene = scene.at(axis, int(index) % scene.shape[axis])
    return scene


@dataclass(frozen=True)
class _OneChannel:
    """A channel of any array, read region by region, where `take` would need dask."""

    array: Sliceable
    axis: int
    index: int

    @property
    def shape(self) -> Shape:
        return self._without_axis(self.array.shape)

    @property
    def chunks(self) -> Shape:
        return self._without_axis(chunk_shape(self.array))

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.array.dtype

    def __getitem__(self, region: Region) -> Array:
        one = slice(self.index, self.index + 1)
        key = (*region[: self.axis], one, *region[self.axis :])
        return load(self.array[key]).squeeze(self.axis)

    def _without_axis(self, lengths: Shape) -> Shape:
        return (*lengths[: self.axis], *lengths[self.axis + 1 :])
