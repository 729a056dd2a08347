"""A method with its parameters and options, which can be stored and run again."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from . import recipe_format
from .errors import HistEqError
from .fitting.plan import Plan
from .fitting.settings import Settings
from .pixels import pyramid
from .pixels.labelled import labelled_like, matched
from .pixels.source import ImageLike, Sliceable, as_array, load
from .running.channels import Stacked, take
from .running.in_memory import render
from .running.on_demand import Enhancement, Pyramid
from .running.result_array import ResultArray


class Recipe(Settings):
    """A method, its parameters and the options of `enhance`.

    It takes the arguments of `enhance`, less the image and the mask. A recipe with
    `needs_mask` refuses to run without a mask. One that was saved from a composite has
    settings for each channel, and takes images with those channels.

    Examples
    --------
    >>> recipe = Recipe("clahe", clip_limit=4, axes=(-2, -1))
    >>> Recipe.from_dict(recipe.to_dict()) == recipe
    True
    """

    #: Each channel's name and recipe, if this is the recipe of a composite.
    channels: "tuple[Channel, ...]" = ()
    #: Where the channels of a composite lie, counted from the end.
    channel_axis: int | None = None

    def apply(self, image: ImageLike, *, mask: ImageLike | None = None) -> Any:
        """Enhance an image, as `enhance` does."""
        levels = pyramid.sources(image, self.rgb, mask, self.background)
        plan, fitted = Plan.of_pyramid(self, levels)
        multiscale = pyramid.is_pyramid(image)
        if not multiscale and levels[0].chunks is None:
            return labelled_like(image, render(plan, levels[0].read()))
        from .running.lazy import enhance_lazily

        results = enhance_lazily(plan, levels, fitted)
        return _like(image, results)

    def to_dict(self) -> dict[str, Any]:
        """Return the plain form that files and ``layer.metadata["histeq"]`` hold."""
        return recipe_format.to_dict(self)

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Recipe":
        """Read what `to_dict` gave, in this release or an earlier one."""
        arguments = recipe_format.arguments(stored)
        if "channels" not in arguments:
            return (Recipe if cls is CompositeRecipe else cls)(**arguments)
        channels = [
            Channel(name, given and Recipe(**given))
            for name, given in arguments["channels"]
        ]
        return CompositeRecipe(channels, arguments["channel_axis"])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the recipe as JSON."""
        recipe_format.write(self.to_dict(), path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Recipe":
        """Read a recipe from a JSON file."""
        try:
            return cls.from_dict(recipe_format.read(path))
        except HistEqError as error:
            raise HistEqError(f"{os.fspath(path)}: {error}") from None


class Channel(NamedTuple):
    """A channel of a composite. Without a recipe, it is left as it is."""

    name: str
    recipe: Recipe | None


class CompositeRecipe(Recipe):
    """A recipe for each channel. Its own fields are those of the first that has one.

    The axes that a channel's recipe names are counted without the channel axis.
    """

    channel_axis: int

    def __init__(self, channels: Sequence[Channel], channel_axis: int) -> None:
        recipes = [channel.recipe for channel in channels if channel.recipe]
        if not recipes:
            raise HistEqError("No channel has a method. Give at least one channel one.")
        if type(channel_axis) is not int:
            raise HistEqError(
                f'"channel_axis" cannot be {channel_axis!r}. Give the number of the '
                "axis, such as -3 for the one before the plane."
            )
        vars(self).update(
            vars(recipes[0]),
            needs_mask=any(recipe.needs_mask for recipe in recipes),
            channels=tuple(channels),
            channel_axis=channel_axis,
        )

    def __repr__(self) -> str:
        return f"<Recipe of channels {dict(self.channels)} along axis {self.channel_axis}>"

    def map(
        self, change: Callable[[Recipe], Recipe], axis: int | None = None
    ) -> "CompositeRecipe":
        """Change the recipe of every channel that has one, and perhaps the channel axis."""
        channels = [
            Channel(name, recipe and change(recipe)) for name, recipe in self.channels
        ]
        return CompositeRecipe(channels, self.channel_axis if axis is None else axis)

    def to_dict(self) -> dict[str, Any]:
        return recipe_format.composite_to_dict(self.channels, self.channel_axis)

    def apply(self, image: ImageLike, *, mask: ImageLike | None = None) -> Any:
        if isinstance(image, list | tuple) and not pyramid.is_pyramid(image):
            return self.map(lambda same: same, 0).apply(_stack(image, 0), mask=mask)
        results = [
            recipe.apply(data, mask=inside) if recipe else data
            for recipe, data, inside in self._split(image, mask)
        ]
        levels = zip(*results, strict=True) if pyramid.is_pyramid(image) else [results]
        return _like(image, [_stack(level, self.channel_axis) for level in levels])

    def on_demand(self, image: ImageLike, mask: ImageLike | None = None) -> Stacked:
        """Return the result at full resolution, to be read region by region."""
        results = []
        for recipe, data, inside in self._split(image, mask):
            if recipe:
                levels = pyramid.sources(data, False, inside, recipe.background)
                results.append(ResultArray(Enhancement(Pyramid(levels), recipe)))
            else:
                results.append(data[0] if isinstance(data, list) else data)
        return Stacked(results, self.channel_axis)

    def recipes(self, dtype: np.dtype[Any]) -> list[Recipe | None]:
        """Return what to run on each channel of an image, so that all get one type."""
        types = {
            np.dtype(recipe.dtype or dtype).name for _, recipe in self.channels if recipe
        }
        if len(types) > 1:
            raise HistEqError(
                f"The channels would become {' and '.join(sorted(types))}, but an image "
                'has one type. Give all of them the same "dtype".'
            )
        (result,) = types
        convert = (
            Recipe("stretch", low=0, high=100, value_range="data", rgb=False, dtype=result)
            if result != dtype.name
            else None
        )
        return [recipe or convert for _, recipe in self.channels]

    def _split(self, image: Any, mask: Any) -> list[tuple[Recipe | None, Any, Any]]:
        multiscale, axis, count = (
            pyramid.is_pyramid(image),
            self.channel_axis,
            len(self.channels),
        )
        levels = [as_array(level, "image") for level in (image if multiscale else [image])]
        shape = levels[0].shape
        if len(shape) < 2 or not -len(shape) <= axis < len(shape) or shape[axis] != count:
            names = ", ".join(channel.name for channel in self.channels)
            raise HistEqError(
                f"The recipe is for {count} channels ({names}) along axis {axis}, and the "
                f"image is {tuple(shape)}. Move its channels to that axis, pass them as "
                "a list, or tune a recipe on this image."
            )
        mask = matched(mask, image[0] if multiscale else image)
        masks = [mask] * count
        if mask is not None and len((mask := as_array(mask, "mask")).shape) == len(shape):
            masks = [take(mask, axis, at % mask.shape[axis]) for at in range(count)]
        apart = [[take(level, axis, at) for level in levels] for at in range(count)]
        data = apart if multiscale else [finest for (finest,) in apart]
        return list(zip(self.recipes(np.dtype(levels[0].dtype)), data, masks, strict=True))


def _like(image: Any, levels: list[Any]) -> Any:
    """Return the results for an image's levels in the form that the image came in."""
    if pyramid.is_pyramid(image):
        return list(map(labelled_like, image, levels))
    return labelled_like(image, levels[0])


def _stack(arrays: Sequence[Any], axis: int) -> Sliceable:
    if any(hasattr(array, "dask") for array in arrays):
        import dask.array as da

        lazy: Sliceable = da.stack(arrays, axis)
        return lazy
    masked = any(isinstance(array, np.ma.MaskedArray) for array in arrays)
    return (np.ma.stack if masked else np.stack)(list(map(load, arrays)), axis)
