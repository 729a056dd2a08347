"""A recipe fitted to one file after another: to its axes, channels, range and padding."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..core.errors import HistEqError
from ..core.fitting.plan import group_axes
from ..core.methods.fixed import FixedCurve
from ..core.pixels import pyramid
from ..core.pixels.ranges import find_range
from ..core.pixels.regions import Shape
from ..core.pixels.source import Sliceable, Source
from ..core.recipe import ChannelMatch, CompositeRecipe, Recipe, match_channels
from ..core.running.channels import Stacked, take
from ..core.running.on_demand import Enhancement, Pyramid
from .arrays import reading
from .description import ImageDescription
from .inspection import EnhancedChannel, Remarks, inspect
from .series import Image
from .writing import full_resolution

__all__ = [
    "APART",
    "Enhancer",
    "Remarks",
    "Treated",
    "Treatment",
    "channel_names",
    "on_demand",
]
#: An `axes` rule: every axis but those that a file names as channels or time.
APART = "apart"


#: Gives the finest level of a recipe's result.
Enhancer = Callable[[Recipe, list[Source]], Sliceable]


def on_demand(recipe: Recipe, levels: list[Source]) -> Sliceable:
    """Enhance in this process, as the result is read."""
    # No statistic is needed twice but a shared range, which is small.
    return full_resolution(Enhancement(Pyramid(levels, budget=1 << 20), recipe))


@dataclass(frozen=True)
class Treated:
    """An image with the recipe as it stands for that image."""

    recipe: Recipe
    description: ImageDescription
    #: The image, or each channel of a composite: its recipe, if any, and its levels.
    parts: list[tuple[Recipe | None, list[Source]]]
    #: How a composite's channels were found in the file.
    match: ChannelMatch | None = None

    def pixels(self, enhanced: Enhancer = on_demand) -> Sliceable:
        """Return the result, which is worked out as it is read."""
        results = [
            enhanced(recipe, levels) if recipe else levels[0].data
            for recipe, levels in self.parts
        ]
        axis = self.recipe.channel_axis
        return results[0] if axis is None else Stacked(results, axis)

    def remarks(self) -> Remarks:
        """Look the image over for what its user should know."""
        said = Remarks(list(self.description.notes), [], [])
        if self.match and self.match.warning:
            said.warnings.append(self.match.warning)
        with reading((OSError, RuntimeError)):
            said.extend(inspect(self._channels()))
        return said

    def _channels(self) -> Iterator[EnhancedChannel]:
        """Yield each channel that is enhanced, as an image by itself."""
        about = self.description
        if self.recipe.channels:
            letters = about.axes.replace("C", "")
            named = zip(self.recipe.channels, self.parts, strict=True)
            for at, ((name, own), (_, levels)) in enumerate(named):
                if own:
                    yield EnhancedChannel(name or f"channel {at}", own, levels, letters)
            return
        [(_, levels)], recipe = self.parts, self.recipe
        letters = (about.axes + "C")[: len(levels[0].shape)]
        if letters.count("C") != 1 or len(letters) == 1:
            yield EnhancedChannel("", recipe, levels, letters)
            return
        axis, count = letters.index("C"), levels[0].shape[letters.index("C")]

        def without_channels(axes: Shape | None) -> Shape | None:
            kept = [a - (a > axis) for a in group_axes(axes, len(letters)) if a != axis]
            return tuple(kept) if axes and kept else None

        recipe = replace(
            recipe,
            axes=without_channels(recipe.axes),
            range_axes=without_channels(recipe.range_axes),
        )
        names = [channel.name for channel in about.channels] + [""] * count
        for at in range(count):
            name = (names[at] or f"channel {at}") if count > 1 else ""
            apart = [_channel_of(level, axis, at) for level in levels]
            yield EnhancedChannel(name, recipe, apart, letters.replace("C", ""))


def _channel_of(source: Source, axis: int, index: int) -> Source:
    mask = source.mask
    if mask is not None and (at := axis - len(source.shape)) >= -len(mask.shape):
        mask = take(mask, at, index % mask.shape[at])
    return replace(source, data=take(source.data, axis, index), mask=mask)


@dataclass(frozen=True)
class Treatment:
    """A recipe, and those of its options that are settled file by file."""

    recipe: Recipe
    #: `APART`, letters such as "ZYX", or "numbers" for the recipe's own as they stand.
    axes: str | None = None
    #: "file" for each file's least and greatest value, or "window" for its window.
    value_range: str | None = None
    #: Overrides what each file says.
    rgb: bool | None = None
    mask: Any = None
    #: Whether a file's padding becomes the background, if the recipe has none.
    padding: bool = False
    #: What overrules each file: the arguments of `ImageDescription.corrected`.
    corrections: Mapping[str, str] = field(default_factory=dict)

    def corrected(self, image: Image) -> Image:
        """Give an image the axes and sizes that the user has stated."""
        if not self.corrections:
            return image
        return replace(image, description=image.description.corrected(**self.corrections))

    def settle(self, image: Image) -> Treated:
        """Fit the recipe to an image."""
        image = self.corrected(image)
        if isinstance(self.recipe, CompositeRecipe):
            return self._composite(self.recipe, image)
        about, rgb = image.description, self.rgb
        if rgb is None:  # the recipe overrules a guess, but not what a file says
            rgb = about.rgb and not (about.guessed and self.recipe.rgb is False)
        about = about.seen_as(rgb)
        # Colour that is not to be treated as such is a channel axis.
        letters = (about.axes + "C")[: len(image.levels[0].shape) - rgb]
        recipe, mask = replace(self.recipe, rgb=rgb), self.mask
        if letters.count("C") == 1:
            recipe, mask, note = self._beside_channels(recipe, image, letters.index("C"))
            about = about.noting(note)
        recipe, levels = self._fitted(recipe, list(image.levels), letters, about, mask)
        return Treated(recipe, about, [(recipe, levels)])

    def _beside_channels(
        self, recipe: Recipe, image: Image, at: int
    ) -> tuple[Recipe, Any, str]:
        """Make room for the channel axis in a recipe and a mask that were made without."""
        shape, mask = (
            image.levels[0].shape[: len(image.levels[0].shape) - bool(recipe.rgb)],
            self.mask,
        )
        axis, ndim = at - len(shape), len(shape)
        # Channels never share a range. If `range_axes` seem to include theirs, the
        # recipe was tuned on one channel's layer, and its axes are counted without it.
        of_layer = axis in (recipe.range_axes or ())
        if mask is not None and tuple(mask.shape) == (*shape[:at], *shape[at + 1 :]):
            fits = tuple(mask.shape) == tuple(shape[1:])
            mask = np.expand_dims(mask, at) if of_layer or not fits else mask
        if self.axes or isinstance(recipe.method, FixedCurve):
            return recipe, mask, ""
        if of_layer:
            counted = [a if a < 0 else a - ndim + 1 for a in recipe.axes or range(ndim - 1)]
            moved = [a - (a <= axis) for a in counted]
            return replace(recipe, axes=tuple(a for a in moved if a >= -ndim)), mask, ""
        pooled = shape[at] > 1 and (recipe.axes is None or {axis, at} & set(recipe.axes))
        note = "its channels share one histogram, as the recipe's axes say"
        return recipe, mask, note if pooled else ""

    def _fitted(
        self,
        recipe: Recipe,
        data: list[Any],
        letters: str,
        about: ImageDescription,
        mask: Any,
    ) -> tuple[Recipe, list[Source]]:
        changes: dict[str, Any] = {"needs_mask": recipe.needs_mask or mask is not None}
        background = recipe.background
        if self.padding and background is None:
            changes["background"] = background = about.padding
        levels = pyramid.sources(
            data if data[1:] else data[0], recipe.rgb, mask, background
        )
        if isinstance(recipe.method, FixedCurve):  # it holds for all axes, and has a range
            return replace(recipe, **changes, axes=None, range_axes=None), levels
        every = range(-len(letters), 0)
        if self.axes not in (None, "numbers"):
            changes["axes"] = _axes(str(self.axes), letters)
        elif recipe.range_axes and recipe.axes and not self.axes:
            # A volume's recipe also serves a file with one plane.
            changes["axes"] = tuple(a for a in recipe.axes if a >= -len(letters))
        if recipe.range_axes:
            changes["range_axes"] = tuple(a for a in every if letters[a] != "C")
        if self.value_range == "file":
            lo, hi = find_range("data", levels[0])
            changes["value_range"] = (lo, hi) if lo < hi else "data"
        elif self.value_range == "window":
            if about.window is None:
                raise HistEqError("It has no window. Give the range as two numbers.")
            changes["value_range"] = about.window
        return replace(recipe, **changes), levels

    def _composite(self, composite: CompositeRecipe, image: Image) -> Treated:
        about = image.description
        match, at = _matched(composite, image)
        letters = about.axes[:at] + about.axes[at + 1 :]
        shape = image.levels[0].shape
        fitted, sources = [], []
        for index, (name, recipe) in enumerate(match.channels):
            data, mask = [take(level, at, index) for level in image.levels], self.mask
            if mask is not None and len(mask.shape) == len(shape):
                mask = take(mask, at, index % mask.shape[at])
            if recipe:
                plain = replace(recipe, rgb=False)
                recipe, levels = self._fitted(plain, data, letters, about, mask)
            else:
                levels = pyramid.sources(data[0], False, None, None)
            fitted.append((name, recipe))
            sources.append(levels)
        settled = CompositeRecipe(fitted, at - len(shape))
        recipes = settled.recipes(sources[0][0].dtype)
        about = replace(about, axes=f"{letters[:at]}C{letters[at:]}")
        return Treated(settled, about, list(zip(recipes, sources, strict=True)), match)


def channel_names(image: Image, axis: int) -> list[str]:
    """Name each channel of an image; "" where its file does not."""
    names = [channel.name for channel in image.description.channels]
    return names if len(names) == image.shape[axis] else [""] * image.shape[axis]


def _matched(composite: CompositeRecipe, image: Image) -> tuple[ChannelMatch, int]:
    """Find a composite's channels in a file, and the file's channel axis."""
    about = image.description
    at = about.channel_axis
    if at is None and about.guessed and len(about.axes) >= -composite.channel_axis > 0:
        at = composite.channel_axis % len(about.axes)
    given, lacking = [channel.name for channel in about.channels[:1]] or [""], ""
    if at is not None and not about.rgb:
        given = channel_names(image, at)
        match = match_channels(composite, given)
        if not match.missing:
            return match, at
        if any(given):
            lacking = f" It lacks {', '.join(match.missing)}."
    has = "is RGB" if about.rgb else f"has {_listing(given)}"
    raise HistEqError(
        f"The recipe is for {_listing([name for name, _ in composite.channels])}, and the "
        f"file {has}.{lacking} Tune a recipe on this file, or edit the recipe's channels."
    )


def _listing(names: list[str]) -> str:
    counted = "1 channel" if len(names) == 1 else f"{len(names)} channels"
    if not any(names):
        return counted
    return f"{counted} ({', '.join(names[:8])}{', ...' if names[8:] else ''})"


def _axes(rule: str, letters: str) -> tuple[int, ...]:
    places = list(enumerate(re.sub(r"\?\?(C?)$", r"YX\1", letters), -len(letters)))
    if rule == APART:
        return tuple(at for at, letter in places if letter not in "CT")
    letters = "".join(letter for _, letter in places)  # the plane comes last, named or not
    if "?" in letters and not set(rule) <= set(letters):
        raise HistEqError(
            "The file does not name its axes. Give them by number, such as -3,-2,-1."
        )
    if not set(rule) & set(letters):
        raise HistEqError(f"The file has no axis {rule}. Choose among {letters}.")
    # A letter that the file lacks is an axis of length 1, which readers leave out.
    return tuple(at for at, letter in places if letter in rule)
