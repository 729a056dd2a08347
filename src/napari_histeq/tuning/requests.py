"""The model as requests: a recipe asked of some pixels, and the answers for a view."""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..core import recipe_format
from ..core.errors import HistEqError
from ..core.fitting.mapping import GroupMapping
from ..core.fitting.plan import group_axes
from ..core.methods import resolve
from ..core.methods.targets import Reference
from ..core.pixels.pyramid import sources
from ..core.pixels.regions import rescale, whole
from ..core.pixels.source import Source
from ..core.recipe import CompositeRecipe, Recipe
from ..core.running.on_demand import Enhancement, Pyramid, View
from ..core.running.pooling import fixed_curve
from .images import OpenChannel, OpenImage
from .inspection import Saturation, on_disk, saturation
from .model import MASK_NEEDED, Model
from .recipes import Frame, TunedChannel
from .scope import finest_within

#: A multiscale reference is counted on its finest level with planes within this size.
_REFERENCE_PIXELS = 1 << 24


class Prepared(NamedTuple):
    """An enhancement whose `views` are ready, and the mapping of the first."""

    enhancement: Enhancement
    views: Sequence[View]
    mapping: GroupMapping
    #: What was asked for. Until its range is found, `enhancement` has a provisional one.
    exact: Enhancement
    #: The recipe of `exact` as a layer carries it.
    stored: dict[str, Any]

    @property
    def provisional(self) -> bool:
        """Whether the range is that of the plane on view, and not yet the stack's."""
        return self.enhancement is not self.exact


@dataclass(frozen=True)
class Request:
    """All that decides a channel's result. Making one reads no pixel."""

    pyramid: Pyramid
    recipe: Recipe
    #: The pixels whose histogram is the method's reference.
    reference: tuple[Pyramid, View] | None = field(default=None, hash=False)
    #: The images, with their names, that one curve is fitted on.
    pool: tuple[tuple[str, Pyramid], ...] = ()
    _made: dict[bool, Enhancement] = field(default_factory=dict, init=False, compare=False)

    def complete_recipe(self) -> Recipe:
        """Return the recipe with its reference counted and its curve fixed."""
        recipe = self.recipe
        if self.reference:
            counted = {"reference": _counted(*self.reference)}
            recipe = replace(recipe, method=resolve(recipe.method, counted))
        if self.pool:
            names, pyramids = zip(*self.pool, strict=True)
            fixed = fixed_curve(replace(recipe, needs_mask=False), pyramids, names)
            recipe = replace(fixed, needs_mask=recipe.needs_mask)
        return recipe

    def enhancement(self, provisional: bool = False) -> Enhancement:
        """Return the result. A `provisional` one gives each plane its own range."""
        if provisional not in self._made:
            recipe = self.complete_recipe()
            recipe = replace(recipe, range_axes=None) if provisional else recipe
            self._made.setdefault(provisional, Enhancement(self.pyramid, recipe))
        return self._made[provisional]

    def answers(
        self, views: Sequence[View], provisional: bool = False
    ) -> Iterator[Prepared | Saturation]:
        """Do the work. The pixels come first, so that nothing holds them back.

        With `provisional`, they do not wait for the range of a lazy stack either.
        """
        exact = shown = self.enhancement()
        if provisional and self._range_is_far(exact, views[0]):
            shown = self.enhancement(provisional=True)
        shown.prepare(views)
        stored = recipe_format.to_dict(exact.settings)
        yield Prepared(shown, views, shown.mapping_at(views[0]), exact, stored)
        yield replace(saturation(shown, views[0]), provisional=shown is not exact)

    def find_range(self, view: View) -> Iterator[None]:
        """Go through the stack for the range that a view shares with it."""
        exact = self.enhancement()
        exact.value_range(exact.index_at(view))
        self._ranges_found().add(self.range_key(view)[1:])
        yield None

    def range_key(self, view: View) -> tuple[Hashable, ...]:
        """Identify the range that a view shares."""
        exact = self.enhancement()
        index = exact.plan.range_index(exact.index_at(view))
        return self.pyramid, self.recipe.range_rule, exact.plan.range_plan.axes, index

    def statistics_key(self, view: View) -> object:
        """Identify the statistics that a view needs."""
        recipe = self.recipe
        axes = group_axes(recipe.axes, len(view.region))
        group = tuple(p.start for axis, p in enumerate(view.region) if axis not in axes)
        pixels = self.pyramid, self.reference, self.pool, group
        return pixels, axes, recipe.value_range, recipe.color, recipe.method.statistic()

    def _ranges_found(self) -> set[Hashable]:
        return self.pyramid.statistics.get("ranges found", set)

    def _range_is_far(self, exact: Enhancement, view: View) -> bool:
        plan = exact.plan
        wider = math.prod(plan.range_plan.group_shape) > math.prod(plan.group_shape)
        found = wider and self.range_key(view)[1:] in self._ranges_found()
        return wider and on_disk(self.pyramid) and not found


def request(model: Model, image: OpenImage, tuned: TunedChannel) -> Request:
    """Return what the model asks of a channel."""
    channel, recipe, reference = tuned.channel, tuned.recipe, tuned.options.reference
    pyramid = _pyramid(model, image, channel, recipe.background)
    counted = None
    if isinstance(reference, Frame):
        counted = _reference(channel.pyramid(None, recipe.background), dict(reference.at))
    elif reference:
        counted = _reference(reference.pyramid(None, recipe.background), {})
    pool = []
    if tuned.linked and tuned.method_class.about.listed:
        chosen = model.fitted_on(image)
        for other in [chosen] if chosen else model.members(image):
            if twin := model.counterpart(image, channel, other):
                pool.append((other.name, _pyramid(model, other, twin, recipe.background)))
    return Request(pyramid, recipe, counted, tuple(pool))


def requests(
    model: Model, image: OpenImage, channels: Sequence[OpenChannel]
) -> dict[OpenChannel, Request]:
    """Return what the model asks of those channels that are enhanced."""
    each = (model.tuned(image, channel) for channel in channels)
    return {one.channel: request(model, image, one) for one in each if one.options.enhanced}


@dataclass(frozen=True)
class ImageRequest:
    """What is asked of all channels of an image, shown or not."""

    #: Each channel's name, and its request unless it is left as it is.
    channels: Sequence[tuple[str, Request | None]]
    channel_axis: int

    @classmethod
    def of(cls, model: Model, image: OpenImage) -> "ImageRequest":
        """Ask the model. Every channel has to have its start."""
        asked = requests(model, image, image.channels)
        if not asked:
            raise HistEqError("The image is left as it is. Have it enhanced first.")
        return cls([(c.name, asked.get(c)) for c in image.channels], image.channel_axis)

    def recipe(self) -> Recipe:
        """Return the recipe that gives these pixels. It may have to count some."""
        named = [
            (name, one.complete_recipe() if one else None) for name, one in self.channels
        ]
        (_, first), *others = named
        return first if first and not others else CompositeRecipe(named, self.channel_axis)


def _pyramid(
    model: Model, image: OpenImage, channel: OpenChannel, background: float | None
) -> Pyramid:
    if (mask := model.mask(image)) is MASK_NEEDED:
        raise HistEqError(
            "This recipe was tuned with a painted mask. Under Mask, choose a Labels "
            "or Shapes layer, or None to enhance the whole image."
        )
    return channel.pyramid(mask, background)


def _reference(pyramid: Pyramid, at: dict[int, int]) -> tuple[Pyramid, View]:
    """Locate the pixels at some indices, on a level that is not too large to count."""
    shapes = [level.shape for level in pyramid.levels[: pyramid.stored]]
    level = finest_within(shapes, (-2, -1), _REFERENCE_PIXELS)
    region = list(whole(shapes[level]))
    for axis, index in at.items():
        if axis >= len(region) or index >= shapes[0][axis]:
            raise HistEqError("The reference frame is gone. Choose the reference again.")
        index = int(rescale(index, shapes[0][axis], shapes[level][axis]))
        region[axis] = slice(index, index + 1)
    return pyramid, View(level, tuple(region))


def _counted(pyramid: Pyramid, view: View) -> Reference:
    def count() -> Reference:
        source = pyramid.levels[view.level]
        if view.region != whole(source.shape):
            values = source.read(view.region).values
            source = Source(values, source.rgb, None, source.background)
        return Reference.of(source)

    return pyramid.statistics.get(("reference", view.key), count)


def describe_fit(prepared: Prepared) -> str:
    """Say what a fit has found, and how a pyramid is treated."""
    enhancement, details, said = prepared.enhancement, prepared.mapping.details, []

    def most(key: str) -> Any:  # over the channels
        found = details[key] if isinstance(details[key], list) else [details[key]]
        return max(np.max(value) for value in found if value is not None)

    if "iterations" in details:
        said.append(f"{most('iterations')} iterations.")
    if "tied_fraction" in details:
        said.append(f"{100 * most('tied_fraction'):.2f} % of the pixels stay tied.")
    if "regions" in details:
        said.append(f"Regions found: {most('regions')}.")
    if level := enhancement.fitted_level:
        said.append(f"Worked out on level {level} and enlarged; an export uses the finest.")
    elif sample := enhancement.plan.sample:
        said.append(f"Fitted on 1 in {sample.weight} chunks of the finest level.")
    return " ".join(said)


def detached(enhancement: Enhancement) -> Enhancement:
    """Return an equal enhancement that later painting of its mask does not reach."""
    pyramid = detached_pyramid(enhancement.pyramid)
    return (
        enhancement if pyramid is enhancement.pyramid else enhancement.with_pyramid(pyramid)
    )


def detached_pyramid(pyramid: Pyramid) -> Pyramid:
    """Return the same pixels under a copy of their mask, if that can be painted on."""
    finest, *coarser = pyramid.levels
    if not isinstance(finest.mask, np.ndarray):
        return pyramid
    data = [level.data for level in pyramid.levels] if coarser else finest.data
    levels = sources(data, finest.rgb, finest.mask != 0, finest.background)
    return Pyramid(levels, stored=pyramid.stored)
