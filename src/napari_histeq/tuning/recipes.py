"""What the user has set for a channel, and the recipe that follows from it.

A `Tuning` holds the user's choices alone. Whatever it leaves open comes from the
channel's start, so a channel can be tuned before it has been read.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Final

import numpy as np

from ..core.errors import HistEqError
from ..core.fitting.plan import group_axes
from ..core.methods.base import Method, SpatialMethod, parameters
from ..core.pixels.ranges import RangeRule
from ..core.pixels.regions import Shape
from ..core.recipe import Recipe
from .images import PLAIN_START, OpenChannel
from .scope import Layout

AUTO: Final = "auto"


@dataclass(frozen=True)
class FromRecipe:
    """A recipe's range, where the plain choice would share or fill it differently."""

    rule: RangeRule
    range_axes: Shape | None


@dataclass(frozen=True)
class Frame:
    """A part of each channel as its own reference: an index along some of its axes."""

    at: tuple[tuple[int, int], ...]
    label: str


@dataclass(frozen=True)
class Options:
    """The options of `enhance`, as the controls offer them."""

    value_range: RangeRule | FromRecipe = AUTO
    #: A key of `scope.SCOPES`, or the axes that were ticked.
    scope: str | Shape = "plane"
    background: float | None = None
    everywhere: bool = False
    color: str | None = None
    dtype: str | None = None
    #: What a method that takes a reference is matched to.
    reference: OpenChannel | Frame | None = None
    enhanced: bool = True


@dataclass(frozen=True)
class Tuning:
    """The choices that the user has made for a channel."""

    method: type[Method] | None = None
    #: The parameters that were set for each method; under None, for that of the start.
    values: Mapping[type[Method] | None, Mapping[str, Any]] = field(default_factory=dict)
    #: Fields of `Options`.
    options: Mapping[str, Any] = field(default_factory=dict)
    #: A suggestion that was taken. It stands in the place of the start.
    suggestion: Recipe | None = None
    #: Whether it is tuned apart from the other channels of its image.
    apart: bool = False

    def with_method(self, method: Method) -> "Tuning":
        """Pick a method with all its parameters."""
        values = {**self.values, type(method): values_of(method)}
        return replace(self, method=type(method), values=values, suggestion=None)

    def with_value(self, method: type[Method], name: str, value: Any) -> "Tuning":
        """Set a parameter of a method, and of the start while that holds."""
        keys = [method] if self.method else [method, None]
        changed = {key: {**self.values.get(key, {}), name: value} for key in keys}
        return replace(self, values={**self.values, **changed})

    def with_options(self, **options: Any) -> "Tuning":
        """Set options."""
        return replace(self, options={**self.options, **options})

    def without(self, *names: str) -> "Tuning":
        """Leave options to the start again."""
        kept = {name: value for name, value in self.options.items() if name not in names}
        return replace(self, options=kept)


@dataclass(frozen=True)
class TunedChannel:
    """A channel with its tuning. All that the controls show of it is derived here."""

    channel: OpenChannel
    tuning: Tuning = field(hash=False)
    layout: Layout = field(hash=False)
    #: Whether it has a painted mask.
    masked: bool = False
    #: Whether its image is linked with others, and so has no start of its own.
    linked: bool = False

    @property
    def start(self) -> Recipe:
        """The recipe that holds wherever the user has not chosen."""
        start = None if self.linked else self.channel.start
        return self.tuning.suggestion or (start.recipe if start else PLAIN_START)

    @property
    def method_class(self) -> type[Method]:
        """The method that was picked, or else that of the start."""
        return self.tuning.method or type(self.start.method)

    @cached_property
    def options(self) -> Options:
        """The options: the user's, laid over those of the start."""
        chosen, start = self.tuning, self._options_of(self.start)
        if chosen.method and self.channel.dtype == np.uint8:  # as in the papers
            start = replace(start, value_range=None, color=None, dtype=None)
        if chosen.method and issubclass(chosen.method, SpatialMethod):
            start = replace(start, scope="plane")  # a whole stack may not fit in memory
        given = dict(chosen.options)
        if "reference" not in parameters(self.method_class):
            given.pop("reference", None)
        elif isinstance(reference := given.get("reference"), OpenChannel):
            given["reference"] = reference if reference.levels else None  # it was closed
        if given.get("reference"):  # the result is to have the reference's values
            start = replace(start, value_range=None, dtype=None)
        return replace(start, **given)

    @property
    def axes(self) -> Shape:
        """The axes whose pixels share statistics, counted from the end."""
        return self._axes(self.options)

    def method(self, cls: type[Method] | None = None) -> Method:
        """Return the method in force, or another one as picking it would give it."""
        if cls not in (None, self.method_class):
            return replace(self, tuning=replace(self.tuning, method=cls)).method()
        cls, picked = self.method_class, self.tuning.method
        values = values_of(self.start.method)
        if "scope" in self.tuning.options or picked:
            # The start's tiles along each axis belong to the start's scope.
            tiles, same = values.pop("tiles", None), self.axes == self._start_axes()
            values = {} if picked else values
            if same and isinstance(tiles, tuple):
                values["tiles"] = tiles
        values |= self.tuning.values.get(picked, {})
        values = {name: value for name, value in values.items() if name in parameters(cls)}
        return _capped(cls, values, self.group_shape)

    @property
    def group_shape(self) -> Shape:
        """The shape of the pixels that share statistics."""
        return tuple(self.layout.shape[axis] for axis in self.axes)

    @cached_property
    def recipe(self) -> Recipe:
        """The recipe, but for a reference that has yet to be counted."""
        return self._recipe(self.method(), self.options)

    def trying(self, method: Method | type[Method], **options: Any) -> Recipe:
        """Return the recipe that picking a method would give, with no reference."""
        tuning = self.tuning.without("reference").with_options(**options)
        if isinstance(method, Method):
            return replace(self, tuning=tuning.with_method(method)).recipe
        defaults = replace(tuning, method=method, values={}, suggestion=None)
        return replace(self, tuning=defaults).recipe

    def loading(self, recipe: Recipe | None) -> Tuning:
        """Return the tuning that gives a recipe, and keeps all its options."""
        if recipe is None:
            return self.tuning.with_options(enhanced=False)
        options = vars(self._options_of(recipe))
        return self.tuning.with_method(recipe.method).with_options(**options)

    def adopting(self, recipe: Recipe | None) -> Tuning:
        """Return the tuning that gives a recipe with the fewest choices that outlast it."""
        if recipe is None:
            return self.loading(None)
        tuning = self.tuning.without("enhanced", "reference")
        values = {**tuning.values, None: {}}
        suggested = replace(tuning, method=None, values=values, suggestion=recipe)
        for tried in (tuning.with_method(recipe.method), suggested):
            if replace(self, tuning=tried).recipe == recipe:
                return tried
        return self.loading(recipe)

    def carried(self, ndim: int) -> Tuning:
        """Return the same settings for a channel of another image, of `ndim` axes."""
        tuning = self.tuning.with_method(self.method())
        chosen = {name: getattr(self.options, name) for name in ("value_range", "color")}
        if ndim == len(self.layout.shape):
            return tuning.with_options(**chosen, scope=self.options.scope)
        if isinstance(self.options.reference, Frame):
            raise HistEqError("It has other axes than the series that is being corrected.")
        if isinstance(chosen["value_range"], FromRecipe):
            chosen["value_range"] = chosen["value_range"].rule
        for name in ("tiles", "tile_size"):  # one for each axis: keep that of the plane
            if isinstance(value := getattr(self.method(), name, None), tuple):
                tuning = tuning.with_value(self.method_class, name, value[-1])
        return tuning.with_options(**chosen).without("scope")

    def _start_axes(self) -> Shape:
        return self._axes(self._options_of(self.start))

    def _axes(self, options: Options) -> Shape:
        ndim = len(self.layout.shape)
        if isinstance(options.scope, str):
            return self.layout.axes(options.scope)
        if not (axes := tuple(axis for axis in options.scope if -axis <= ndim)):
            raise HistEqError("No axis is ticked. Tick those that share statistics.")
        return axes

    def _recipe(self, method: Method, options: Options) -> Recipe:
        masked = self.masked or options.background is not None
        rule, range_axes, dtype = self._range(options)
        return Recipe(
            method,
            axes=self._axes(options),
            value_range=rule,
            range_axes=range_axes,
            rgb=self.channel.rgb,
            color=options.color if self.channel.rgb else None,
            dtype=dtype,
            background=options.background,
            everywhere=options.everywhere and masked,
            needs_mask=self.masked,
        )

    def _range(self, options: Options) -> tuple[RangeRule, Shape | None, str | None]:
        """Return the rule, the axes that share the range, and the type of the result."""
        choice, dtype = options.value_range, options.dtype
        if isinstance(choice, FromRecipe):
            return choice.rule, choice.range_axes, dtype
        if choice not in (AUTO, "median"):
            return choice, None, dtype
        axes = self._axes(options)
        shared = tuple(sorted({*axes, *self.layout.axes("stack")}))
        masked = self.masked or options.background is not None
        if self.channel.dtype == np.uint8 and not masked:
            dtype = dtype or "uint8"  # a dim image's own range has too few levels
        return choice, None if shared == axes else shared, dtype

    def _options_of(self, recipe: Recipe) -> Options:
        """Return the plainest options that give a recipe's pixels."""
        ndim, stored = len(self.layout.shape), replace(self.layout, order=None)
        axes = tuple(axis - ndim for axis in group_axes(recipe.axes, ndim))
        # A start speaks of planes as they are stored. They turn with the view.
        layout = stored if recipe is self.start else self.layout
        scopes = [key for key in ("plane", "stack", "volume") if layout.axes(key) == axes]
        default_color = recipe.method.about.color
        options = Options(
            recipe.value_range,
            scopes[0] if scopes else axes,
            recipe.background,
            recipe.everywhere,
            None if recipe.color == default_color else recipe.color,
        )
        if recipe is self.start and not self.tuning.suggestion:
            implied = self.channel.dtype == np.uint8 and recipe.value_range == AUTO
            return options if implied else replace(options, dtype=recipe.dtype)
        for plain in (options, replace(options, dtype=recipe.dtype)):
            if self._range(plain)[1:] == (recipe.range_axes, recipe.dtype):
                return plain
        choice = FromRecipe(recipe.value_range, recipe.range_axes)
        return replace(options, value_range=choice, dtype=recipe.dtype)


def values_of(method: Method) -> dict[str, Any]:
    """Return a method's parameters by name."""
    return {name: getattr(method, name) for name in parameters(method)}


def _capped(cls: type[Method], values: dict[str, Any], shape: Shape) -> Method:
    """Make a method, with each parameter kept to what a group of this shape allows."""
    capped = cls().upper_limits(shape) if cls.about.listed else {}
    if capped:
        free = {name: value for name, value in values.items() if name not in capped}
        for name, most in cls(**free).upper_limits(shape).items():
            value = values.get(name, parameters(cls)[name].default)
            values[name] = min(value, most) if isinstance(value, int | float) else value
    return cls(**values)
