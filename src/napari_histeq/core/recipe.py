"""A method with its parameters and options, which can be stored and run again."""

import importlib
import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any, NamedTuple, Protocol, TypeVar, overload

import numpy as np

from . import recipe_format
from .errors import HistEqError
from .fitting.plan import Plan
from .fitting.settings import Settings
from .methods.fixed import FixedCurve
from .pixels import pyramid
from .pixels.jit import Array
from .pixels.labelled import is_labelled, labelled_like, matched
from .pixels.ranges import RangeRule
from .pixels.source import ImageLike, Sliceable, Source, as_array, load
from .running.channel_names import is_named, pair_channels, same_name
from .running.channels import take
from .running.in_memory import render
from .running.on_demand import Enhancement, Pyramid
from .running.pooling import remarks_on
from .running.small import render_small


class _DaskCollection(Protocol):
    def __dask_graph__(self) -> object: ...


#: A dask array or an xarray DataArray, whose result is of its own kind.
Wrapped = TypeVar("Wrapped", bound=_DaskCollection)


class Recipe(Settings):
    """A method with its parameters and options, to store and to run again.

    A recipe cannot be changed, and can be compared, hashed and pickled. It is fitted
    anew to each image; for results that can be compared, see `fixed`.

    Parameters
    ----------
    method : str or method instance
        A name in `METHODS`, or an instance such as ``CLAHE(clip_limit=4)``.
    axes, value_range, range_axes, rgb, color, dtype, background, everywhere
        As in `enhance`. Each is kept as an attribute of that name.
    needs_mask : bool
        Refuse to run without a mask.
    **params
        The method's parameters, which become attributes of ``recipe.method``.

    Attributes
    ----------
    channels : tuple of (str, Recipe or None)
        For a recipe that was saved from a composite, each channel's name and recipe.
    channel_axis : int or None
        Where the channels of a composite lie.

    Examples
    --------
    >>> recipe = Recipe("clahe", clip_limit=4, axes=(-2, -1))
    >>> recipe.method.clip_limit
    4.0
    >>> Recipe.from_dict(recipe.to_dict()) == recipe
    True
    """

    channels: "tuple[ChannelRecipe, ...]" = ()
    channel_axis: int | None = None

    @property
    def range_rule(self) -> RangeRule:
        if isinstance(self.method, FixedCurve):
            self.method.check_range(self.value_range)
            return self.method.curve.span
        return super().range_rule

    @overload
    def apply(self, image: Array, *, mask: ImageLike | None = None) -> Array: ...
    @overload
    def apply(self, image: Wrapped, *, mask: ImageLike | None = None) -> Wrapped: ...
    @overload
    def apply(self, image: ImageLike, *, mask: ImageLike | None = None) -> Any: ...
    def apply(self, image: ImageLike | Wrapped, *, mask: ImageLike | None = None) -> Any:
        """Enhance an image.

        Parameters
        ----------
        image : array_like
            As in `enhance`. For a composite's recipe, an array with its channels along
            `channel_axis`, or a list of them.
        mask : array_like of bool, optional
            Only pixels inside count, and only they change.

        Returns
        -------
        array
            Of the same shape and kind, as from `enhance`.

        Warns
        -----
        UserWarning
            If a fixed curve was fitted on another type, or saturates over 1 % of an
            image that is in memory.

        Examples
        --------
        >>> Recipe("he").apply(np.array([[10, 20], [30, 40]], np.uint8)).tolist()
        [[64, 128], [191, 255]]
        """
        return self._apply(image, mask)

    def _apply(self, image: Any, mask: Any) -> Any:
        if mask is None and (small := render_small(self, image)) is not None:
            return small
        levels = pyramid.sources(image, self.rgb, mask, self.background)
        plan, fitted = Plan.of_pyramid(self, levels)
        in_memory = levels[0].chunks is None and not pyramid.is_pyramid(image)
        if isinstance(self.method, FixedCurve):
            if warning := remarks_on(self, Pyramid(levels), count=in_memory).warning:
                warnings.warn(warning, stacklevel=3)
            return _like(image, self._mapped(levels, in_memory))
        if in_memory:
            return labelled_like(image, render(plan, levels[0].read()))
        from .running.lazy import enhance_lazily

        return _like(image, enhance_lazily(plan, levels, fitted))

    def _mapped(self, levels: list[Source], in_memory: bool) -> list[Any]:
        """Put each level through a fixed curve, which takes no pass over the image."""
        whole = Enhancement(Pyramid(levels), replace(self, axes=None, range_axes=None))
        plan, mapping = whole.plan, whole.mapping(())
        if in_memory:
            return [render(plan, levels[0].read(), lambda _: mapping)]
        from .running.lazy import apply_lazily

        return [apply_lazily(plan, level, mapping) for level in levels]

    def fixed(
        self,
        images: Iterable[ImageLike | str | os.PathLike[str]],
        *,
        mask: ImageLike | None = None,
    ) -> "Recipe":
        """Fit one curve on the pooled pixels of images, so that results can be compared.

        Under it, equal values give equal results in every image, and brighter stays
        brighter. It takes every method that is one curve; clahe and naclahe are fitted
        with a single tile.

        Parameters
        ----------
        images : iterable of array_like or paths
            Of one type, and of any sizes. They are read one at a time. A folder stands
            for its files, and a file's channels get a curve each.
        mask : array_like of bool, optional
            Only pixels inside count. It serves all images.

        Returns
        -------
        Recipe
            Of the method "curve". Its `value_range` is the fitted range, beyond which
            values saturate, and ``method.made_from`` says where it comes from.

        Examples
        --------
        >>> control = np.array([[10, 20]], np.uint8)
        >>> treated = np.array([[20, 40]], np.uint8)
        >>> fixed = Recipe("he").fixed([control, treated])
        >>> fixed.apply(control).tolist(), fixed.apply(treated).tolist()
        ([[64, 191]], [[191, 255]])
        """
        # The readers build on this package, so they are loaded only when it is called.
        sharing = importlib.import_module("..files.sharing", __package__)
        fixed: Recipe = sharing.fixed_recipe(self, images, mask)
        return fixed

    def to_dict(self) -> dict[str, Any]:
        """Return the plain form that files and ``layer.metadata["histeq"]`` hold.

        Examples
        --------
        >>> Recipe("rmshe", r=3).to_dict()["method"]
        'rmshe'
        """
        return recipe_format.to_dict(self)

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Recipe":
        """Read what `to_dict` gave, in this release or an earlier one.

        Parameters
        ----------
        stored : dict
            Such as ``layer.metadata["histeq"]``.

        Examples
        --------
        >>> Recipe.from_dict(Recipe("rmshe", r=3).to_dict()).method
        RMSHE(r=3)
        """
        arguments = recipe_format.arguments(stored)
        if "channels" not in arguments:
            return (Recipe if cls is CompositeRecipe else cls)(**arguments)
        channels = [
            (name, given and Recipe(**given)) for name, given in arguments["channels"]
        ]
        return CompositeRecipe(channels, arguments["channel_axis"])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the recipe as JSON.

        Parameters
        ----------
        path : str or path
            The file to write. One that exists is replaced.

        Examples
        --------
        >>> Recipe("rmshe", r=3).save("gentle.json")  # doctest: +SKIP
        """
        recipe_format.write(self.to_dict(), path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Recipe":
        """Read a recipe from a JSON file.

        Parameters
        ----------
        path : str or path
            A saved recipe, or the ``.histeq.json`` beside a result.

        Examples
        --------
        >>> recipe = Recipe.load("enhanced/cells.tif.histeq.json")  # doctest: +SKIP
        """
        try:
            return cls.from_dict(recipe_format.read(path))
        except HistEqError as error:
            raise HistEqError(f"{os.fspath(path)}: {error}") from None


class ChannelRecipe(NamedTuple):
    """A channel of a composite. Without a recipe, it is left as it is."""

    name: str
    recipe: Recipe | None


def __getattr__(name: str) -> type[ChannelRecipe]:
    if name == "Channel":  # its name in the pickles of release 0.2
        return ChannelRecipe
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


class CompositeRecipe(Recipe):
    """A recipe for each channel, whose axes are counted without the channel axis.

    It holds no settings of its own, and what runs one channel refuses it. For scripts,
    `method` and the options can be read: they are those of its first enhanced channel.
    """

    channel_axis: int

    def __init__(
        self, channels: Iterable[tuple[str, Recipe | None]], channel_axis: int
    ) -> None:
        listed = tuple(ChannelRecipe(*channel) for channel in channels)
        if not any(recipe for _, recipe in listed):
            raise HistEqError("No channel has a method. Give at least one channel one.")
        if type(channel_axis) is not int:
            raise HistEqError(
                f'"channel_axis" cannot be {channel_axis!r}. Give the number of the '
                "axis, such as -3 for the one before the plane."
            )
        vars(self).update(channels=listed, channel_axis=channel_axis)

    def __getattr__(self, name: str) -> object:
        if name not in (option.name for option in fields(Settings)):
            raise AttributeError(f"{type(self).__name__!r} has no attribute {name!r}")
        values = [getattr(recipe, name) for recipe in channel_recipes(self)]
        return any(values) if name == "needs_mask" else values[0]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(channels=state["channels"], channel_axis=state["channel_axis"])

    def __repr__(self) -> str:
        return f"<Recipe of channels {dict(self.channels)} along axis {self.channel_axis}>"

    def _key(self) -> frozenset[tuple[str, object]]:
        return frozenset(vars(self).items())

    def map(
        self, change: Callable[[Recipe], Recipe], axis: int | None = None
    ) -> "CompositeRecipe":
        """Change the recipe of every channel that has one, and perhaps the channel axis."""
        channels = [(name, recipe and change(recipe)) for name, recipe in self.channels]
        return CompositeRecipe(channels, self.channel_axis if axis is None else axis)

    def to_dict(self) -> dict[str, Any]:
        return recipe_format.composite_to_dict(self.channels, self.channel_axis)

    def _apply(self, image: Any, mask: Any) -> Any:
        results = []
        for place, levels, inside in self.split(image, mask):
            recipe = self.recipes(np.dtype(levels[0].dtype))[place]
            if recipe is None:
                results.append(levels)
            elif pyramid.is_pyramid(image):
                results.append(recipe.apply(levels, mask=inside))
            else:
                results.append([recipe.apply(levels[0], mask=inside)])
        axis = 0 if _lists_channels(image) else self.channel_axis
        return _like(image, [_stack(level, axis) for level in zip(*results, strict=True)])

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

    def split(self, image: Any, mask: Any) -> list[tuple[int, list[Any], Any]]:
        """List each channel of an image: its place in the recipe, its levels and mask.

        Nothing is read. An xarray image may name its channels in another order.
        """
        if _lists_channels(image):
            return self.map(lambda same: same, 0).split(_stack(image, 0), mask)
        multiscale, axis = pyramid.is_pyramid(image), self.channel_axis
        finest = image[0] if multiscale else image
        levels = [as_array(level, "image") for level in (image if multiscale else [image])]
        shape, count = levels[0].shape, len(self.channels)
        if len(shape) < 2 or not -len(shape) <= axis < len(shape) or shape[axis] != count:
            names = ", ".join(channel.name for channel in self.channels)
            raise HistEqError(
                f"The recipe is for {count} channels ({names}) along axis {axis}, and the "
                f"image is {tuple(shape)}. Move its channels to that axis, pass them as "
                "a list, or tune a recipe on this image."
            )
        places = list(range(count))
        if is_labelled(finest):
            found = match_channels(self, list(map(str, finest[finest.dims[axis]].values)))
            if not found.missing:
                places = [place for place in found.places if place is not None]
        mask = matched(mask, finest)
        masks = [mask] * count
        if mask is not None and len((mask := as_array(mask, "mask")).shape) == len(shape):
            masks = [take(mask, axis, at % mask.shape[axis]) for at in range(count)]
        apart = [[take(level, axis, at) for level in levels] for at in range(count)]
        return list(zip(places, apart, masks, strict=True))


def _lists_channels(image: Any) -> bool:
    return isinstance(image, list | tuple) and not pyramid.is_pyramid(image)


def channel_recipes(recipe: Recipe) -> list[Recipe]:
    """List the recipes of a composite's enhanced channels, or any other recipe alone."""
    return [part for _, part in recipe.channels if part] or [recipe]


def each_channel(recipe: Recipe, change: Callable[[Recipe], Recipe]) -> Recipe:
    """Change a recipe, or that of every channel of a composite."""
    return recipe.map(change) if isinstance(recipe, CompositeRecipe) else change(recipe)


class ChannelMatch(NamedTuple):
    """A composite's recipe, laid over the channels of an image."""

    #: One for each channel of the image, in its order; without a recipe if none is its.
    channels: tuple[ChannelRecipe, ...]
    #: Where each of those stands in the recipe.
    places: tuple[int | None, ...]
    #: The recipe's channels that the image lacks.
    missing: tuple[str, ...]
    #: What the user should know about the others, as a sentence; often empty.
    warning: str


def match_channels(recipe: Recipe, names: Sequence[str]) -> ChannelMatch:
    """Find a composite's channels by name, else by position. "" is no name."""
    wanted = [name for name, _ in recipe.channels]
    places = pair_channels(wanted, names)
    channels, spare, renamed = [], [], []
    for at, (name, place) in enumerate(zip(names, places, strict=True)):
        if place is None:
            channels.append(ChannelRecipe(name, None))
            spare.append(name or f"channel {at}")
            continue
        channels.append(found := recipe.channels[place])
        if is_named(name) and is_named(found.name) and not same_name(name, found.name):
            renamed.append(found.name)
    missing = [
        name or f"channel {at}" for at, name in enumerate(wanted) if at not in places
    ]
    warning = ""
    if renamed:
        warning = f"It has no {', '.join(renamed)}, so its channels are taken by position."
    elif spare:
        warning = f"The recipe has nothing for {', '.join(spare)}, left unchanged."
    return ChannelMatch(tuple(channels), tuple(places), tuple(missing), warning)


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
