"""What each tab of Compare puts into the gallery, and what it says of the results."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.comparing import comparison
from ..core.comparing.suggestion import Aim, Suggestions
from ..core.methods import METHODS, applicable
from ..core.methods.base import Method, parameters
from ..core.methods.gamma import Stretch
from ..core.recipe import Recipe
from .choices import CompareChoices
from .gallery import Candidate, GalleryChannel, numbered
from .images import OpenImage
from .recipes import AUTO

_CLICK = "Click a result to tune it."


def aim_for(choices: CompareChoices, image: OpenImage | None) -> Aim:
    """Return what Suggest looks for. Unless the user says, a photograph is kept natural."""
    photograph = image and image.channels[0].rgb and image.channels[0].dtype == np.uint8
    name = choices.aim or ("natural" if photograph else "visibility")
    return Aim(name, choices.max_shift, choices.min_psnr)


def search_options(channel: GalleryChannel, aim: Aim) -> Recipe:
    """Return the options that Suggest searches with, as `suggest` chooses them."""
    options = channel.tuned.trying(Stretch)
    if options.value_range is None and aim.name != "natural":
        return channel.tuned.trying(Stretch, value_range=AUTO)
    return options


def candidates(
    choices: CompareChoices,
    image: OpenImage,
    channels: Sequence[GalleryChannel],
    found: Suggestions | None,
) -> list[Candidate]:
    """List the original, and what the open tab compares it with."""
    if choices.tab == "methods":
        names = [
            name for name in applicable(image.channels[0].rgb) if name in choices.methods
        ]
        listed = [_of_method(METHODS[name], channels) for name in names]
    elif choices.tab == "sweep":
        listed = _swept(*choices.swept, channels)
    elif choices.tab == "suggest":
        aim = aim_for(choices, image)
        listed = [_suggested(pick, channels, aim) for pick in found.picks] if found else []
    else:
        listed = [
            Candidate.of(pin, channels) for pin in image.pins if len(pin) == len(channels)
        ]
    return numbered([Candidate.of([None] * len(channels), channels), *listed])


def costs_of(choices: CompareChoices) -> Method | None:
    """Return the method whose costs over k the sweep can plot."""
    method = METHODS[choices.swept[0]]()
    return method if choices.tab == "sweep" and hasattr(method, "rho") else None


def verdict(
    choices: CompareChoices, aim: Aim, found: Suggestions | None, count: int
) -> str:
    """Sum up a gallery of `count` results. `found` is None until a search has ended."""
    if choices.tab == "suggest" and found is None:
        return "These are the best so far." if count else ""
    if choices.tab == "suggest" and found:
        said = found.verdict(aim)
        if said and aim.name == "natural":
            return f"{said} Allow more shift or less PSNR."
        return said or f"The best comes first. {_CLICK}"
    if count:
        return _CLICK
    if choices.tab == "pinned":
        return "Nothing is pinned. Press Pin on any tile, or pin what you have tuned."
    return "Choose the methods to compare."


def _of_method(
    method: Method | type[Method], channels: Sequence[GalleryChannel]
) -> Candidate:
    return Candidate.of([one.tuned.trying(method) for one in channels], channels)


def _suggested(
    pick: Sequence[Method], channels: Sequence[GalleryChannel], aim: Aim
) -> Candidate:
    """Take a pick, but leave a composite's empty channel dark, or its noise would cover."""
    recipes = []
    for channel, method in zip(channels, pick, strict=True):
        start = channel.tuned.channel.start
        if start and start.kind == "empty" and len(channels) > 1:
            recipes.append(channel.tuned.trying(start.recipe.method))
        else:
            recipes.append(replace(search_options(channel, aim), method=method))
    return Candidate.of(recipes, channels)


def _swept(name: str, key: str, channels: Sequence[GalleryChannel]) -> list[Candidate]:
    """List a candidate for each value of a parameter, titled by that value."""
    method = channels[0].tuned.trying(METHODS[name]).method
    return [
        replace(
            _of_method(one, channels),
            label=f"{name} {key}={getattr(one, key):g}",
            title=f"{parameters(one)[key].label} = {getattr(one, key):g}",
            use="",
        )
        for one in comparison.sweep(method, key)
    ]
