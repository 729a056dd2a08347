"""`suggest`: the recipes that serve an aim best."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from ..errors import HistEqError, unknown
from ..methods.base import Method
from ..pixels import pyramid
from ..pixels.source import ImageLike, as_array
from ..recipe import CompositeRecipe, Recipe
from ..running.channels import take
from ..running.on_demand import Pyramid
from ..start import holds_one_stain
from . import search
from .comparison import OPTIONS
from .excerpt import Excerpt
from .search import STRETCH, Ranking

#: Each aim with its plain name.
AIMS = {"visibility": "Show faint structure", "natural": "Keep it natural"}


@dataclass(frozen=True)
class Aim:
    """What is looked for. The limits are those of a natural look."""

    name: str = "visibility"
    #: How far the mean may move, in percent of the range.
    max_shift: float = 2.0
    min_psnr: float = 25.0

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or self.name not in AIMS:
            raise unknown("aim", self.name, AIMS)
        for name in ("max_shift", "min_psnr"):
            value = getattr(self, name)
            if not isinstance(value, Real) or not float(value) >= 0:
                raise HistEqError(f"{name} cannot be {value!r}. Give a number from 0 up.")


@dataclass(frozen=True)
class Suggestions:
    """The picks so far, best first, each with a method for every channel."""

    picks: list[tuple[Method, ...]]
    #: Whether the first is worth more than the plain stretch, in any channel.
    improves: bool

    def verdict(self, aim: Aim) -> str:
        """Say that there is nothing to gain, if so."""
        if self.improves:
            return ""
        if aim.name == "natural":
            return "No method adds contrast within these limits."
        return "Nothing clearly beats the plain stretch."


def suggest(image: ImageLike, aim: str = "visibility", **options: Any) -> list[Recipe]:
    """Find the methods and settings that serve an aim best on an image.

    Parameters
    ----------
    image : array_like
        Of a large or lazy image, a fixed sample is judged.
    aim : {"visibility", "natural"}
        "visibility" shows faint structure above the noise. "natural" gives the most
        local contrast while the result stays close to the original.
    **options
        ``mask`` and the other options of `enhance`; the range is "auto" unless one is
        given, but a uint8 image keeps 0..255 for "natural". With ``channel_axis``, each
        channel gets its own method, and ``axes`` are counted without that axis. For
        "natural", ``max_shift=2`` limits the shift of the mean, in percent of the range,
        and ``min_psnr=25`` the change, in dB.

    Returns
    -------
    list of Recipe
        A few that look different from each other, best first. The plain ``stretch`` is
        always among them. For "visibility" none shows less than it does, and it comes
        first if nothing clearly beats it. On a uint8 image their results fill 0..255.

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(100, 3, (64, 64))
    >>> [recipe.method.name for recipe in suggest(noise)]
    ['stretch']
    """
    limits = {
        name: options.pop(name) for name in ("max_shift", "min_psnr") if name in options
    }
    return recipes_for(image, Aim(aim, **limits), **options)[0]


def recipes_for(
    image: ImageLike,
    aim: Aim,
    /,
    *,
    mask: ImageLike | None = None,
    channel_axis: int | None = None,
    **options: Any,
) -> tuple[list[Recipe], str]:
    """Return what `suggest` does, and the verdict."""
    for name in options.keys() - {*OPTIONS, "dtype"}:
        raise HistEqError(
            f"suggest takes no {name}. Its options are mask, {', '.join(OPTIONS)}, dtype, "
            "channel_axis, max_shift and min_psnr; it finds the parameters itself."
        )
    given = Recipe(STRETCH, needs_mask=mask is not None, **options)
    channels = [(image, mask)]
    if channel_axis is not None:
        given = replace(given, rgb=False)
        channels, channel_axis = _split(image, mask, channel_axis)
    pyramids = [
        Pyramid(pyramid.sources(data, given.rgb, inside, given.background))
        for data, inside in channels
    ]
    chosen = with_colour(
        with_defaults(given, pyramids[0].levels[0].dtype, aim), pyramids[0]
    )
    *_, found = search_channels([(one, chosen) for one in pyramids], aim)
    recipes = []
    for pick in found.picks:
        each = [replace(chosen, method=method) for method in pick]
        named = [(f"channel {at}", recipe) for at, recipe in enumerate(each)]
        recipes.append(
            each[0] if channel_axis is None else CompositeRecipe(named, channel_axis)
        )
    return recipes, found.verdict(aim)


def with_defaults(options: Recipe, dtype: np.dtype[Any], aim: Aim) -> Recipe:
    """Fill in the range and the output type, where none is given."""
    eight_bit = dtype == np.uint8
    rule = options.value_range or (
        "dtype" if eight_bit and aim.name == "natural" else "auto"
    )
    filled = "uint8" if eight_bit and rule != "dtype" else None
    return replace(options, value_range=rule, dtype=options.dtype or filled)


def with_colour(options: Recipe, image: Pyramid) -> Recipe:
    """Keep one stain that was saved as RGB from gaining colours, if no rule is given."""
    if options.color is None and holds_one_stain(image):
        return replace(options, color="value")
    return options


def search_channels(
    channels: Sequence[tuple[Pyramid, Recipe]], aim: Aim
) -> Iterator[Suggestions]:
    """Search each channel with its options, in step. Yield as the picks improve."""
    searches = [_search(*channel, aim) for channel in channels]
    rankings = [next(one) for one in searches]
    while True:
        yield _combined(rankings)
        newer = [next(one, None) for one in searches]
        if not any(newer):
            return
        rankings = [new or old for new, old in zip(newer, rankings, strict=True)]


def _search(image: Pyramid, options: Recipe, aim: Aim) -> Iterator[Ranking]:
    excerpt, rgb = Excerpt(image, replace(options, method=STRETCH)), image.levels[0].rgb
    if aim.name == "natural":
        return search.for_natural_look(excerpt, rgb, aim.max_shift, aim.min_psnr)
    return search.for_visibility(excerpt, rgb)


def _combined(rankings: Sequence[Ranking]) -> Suggestions:
    """Put the channels' first picks together, then their second, and so on."""
    listed = [list(ranking.scores) for ranking in rankings]
    picks = [
        tuple(methods[min(place, len(methods) - 1)] for methods in listed)
        for place in range(max(map(len, listed)))
    ]

    def total(pick: tuple[Method, ...]) -> float:
        return sum(one.scores[method] for one, method in zip(rankings, pick, strict=True))

    distinct = dict.fromkeys([*picks, (STRETCH,) * len(rankings)])
    improves = any(ranking.improves for ranking in rankings)
    return Suggestions(sorted(distinct, key=total, reverse=True), improves)


def _split(image: Any, mask: Any, axis: Any) -> tuple[list[tuple[Any, Any]], int]:
    """Return each channel with its mask, and the axis counted from the end."""
    finest = as_array(image[0] if pyramid.is_pyramid(image) else image, "image")
    ndim = len(finest.shape)
    if not isinstance(axis, int | np.integer) or ndim < 3 or not -ndim <= axis < ndim:
        raise HistEqError(
            f"channel_axis cannot be {axis!r} for an image of {tuple(finest.shape)}. Give "
            "the number of an axis beside those of the plane."
        )
    axis = int(axis) % ndim - ndim
    mask = None if mask is None else as_array(mask, "mask")
    apart = mask is not None and len(mask.shape) == ndim
    return [
        (take(finest, axis, at), take(mask, axis, at % mask.shape[axis]) if apart else mask)
        for at in range(finest.shape[axis])
    ], axis
