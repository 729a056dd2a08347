"""What was done to the images, in sentences for a paper's methods section."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .. import __version__
from ..core.methods import METHODS
from ..core.methods.base import Method, parameters
from ..core.methods.fixed import FixedCurve
from ..core.methods.targets import Reference
from ..files.names import printable
from .curves import group_axes, is_local, mapping_of, output_range, ramp
from .marks import which_plane
from .scene import Scene, ShownChannel

#: A channel of a scene.
Part = tuple[Scene, ShownChannel]
#: A longer list of weights is not spelt out.
_MOST_LISTED = 8


def methods_text(scenes: Sequence[Scene], through: int | None = None) -> str:
    """Describe the enhancement and the display of images that are shown together.

    `through` is the axis that a movie runs along. This fits the images' mappings, if that
    is yet to be done.
    """
    parts = [(scene, one) for scene in scenes for one in (*scene.channels, *scene.apart)]
    name = _namer(parts)

    def whose(members: Sequence[Part], form: str) -> str:
        names = [name(*part) for part in members]
        everyone = set(names) == {name(*part) for part in parts}
        return "" if everyone else form.format(_listed(names))

    sentences = []
    for method, members in _grouped(parts, lambda part: [_treatment(*part)]).items():
        span, of = (
            _each(members, name, lambda part: _range(*part)),
            whose(members, " of {}"),
        )
        if method:
            over = f" The range was {span}." if span else ""
            sentences.append(f"The contrast{of} was enhanced by {method}.{over}")
        else:
            sentences.append(f"The values{of} were shown unchanged, from {span}.")
    for remark, members in _grouped(parts, lambda part: _remarks(*part, through)).items():
        sentences.append(f"{remark}{whose(members, ' ({})')}.")
    sentences += [_sharing(scenes), *_display(parts, name)]
    sentences.append(f"This was done with napari-histeq {__version__}.")
    return printable(" ".join(filter(None, sentences)))


def method_name(name: str) -> str:
    """Spell a method's name as in print, such as CLAHE for clahe."""
    return METHODS[name].__name__ if name in METHODS else name


def number(value: float) -> str:
    """Write a pixel value: a whole one in full, and any other to four digits."""
    if float(value).is_integer() and abs(value) < 1e15:
        return str(int(value))
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e15 else f"{value:.4g}"


def _treatment(scene: Scene, channel: ShownChannel) -> str:
    """Name a channel's method and the kind of its mapping; empty if it has none."""
    if channel.recipe is None:
        return ""
    if is_local(channel):
        kind = "non-linear and local: equal values can be shown differently in two places"
    elif (curve := ramp(scene, channel)) is None:
        kind = "non-linear"
    else:
        kind = f"{'linear' if curve.linear else 'non-linear'} and the same for all pixels"
    return f"{_method(channel.recipe.method)}. The mapping is {kind}"


def _remarks(scene: Scene, channel: ShownChannel, through: int | None) -> list[str]:
    """Say how a method was applied and what is shown, in sentences without a full stop."""
    said = []
    if recipe := channel.recipe:
        if scene.rgb and recipe.color_rule:
            said.append(f'Colour was treated by the rule "{recipe.color_rule}"')
        if channel.enhancement and not isinstance(recipe.method, FixedCurve):
            said += _scope(scene, channel)
        if recipe.background is not None:
            said.append(f"Values up to {number(recipe.background)} were left out")
        if recipe.needs_mask:
            applied = "" if recipe.everywhere else " and applied"
            said.append(f"The mapping was fitted{applied} inside a mask")
    if scene.derived:
        said.append(f"The image is a {scene.derived}")
    if scene.depth_axis is not None:
        said.append("The result is shown as a maximum projection")
    if plane := which_plane(replace(scene, derived=""), but=through):
        said.append(f"Shown is {plane}")
    return said


def _method(method: Method) -> str:
    name, fitted_on = method.name, ""
    if isinstance(method, FixedCurve):
        name, _, values = method.made_from.method.partition(" ")
        fitted_on = str(method.made_from).removeprefix(method.made_from.method)
        if name not in METHODS:
            return f"a fixed curve{fitted_on}"
        values = re.sub(r" (?=\w+=)", ", ", values).replace("=", " = ")
    else:
        values = ", ".join(
            f"{key} = {_value(value)}"
            for key, parameter in parameters(method).items()
            if parameter.when(method)
            and (value := getattr(method, key)) is not None
            and value is not False
        )
    about = METHODS[name].about if name in METHODS else method.about
    details = "; ".join(filter(None, (about.title.lower(), about.source, values)))
    fixed = "a fixed curve of " if isinstance(method, FixedCurve) else ""
    return f"{fixed}{method_name(name)} ({details}){fitted_on}"


def _value(value: Any) -> str:
    if isinstance(value, Reference):
        return "the histogram of another image"
    if isinstance(value, tuple):
        if len(value) > _MOST_LISTED:
            return f"{len(value)} given weights"
        return f"({', '.join(map(_value, value))})"
    return f"{value:g}" if isinstance(value, float) else str(value)


def _scope(scene: Scene, channel: ShownChannel) -> list[str]:
    long = {axis for axis, length in enumerate(scene.shape) if length > 1}
    shared, said = long & set(group_axes(channel)), []
    if shared != long:
        unit = "plane" if len(shared) <= 2 else "volume"
        said.append(f"Each {unit} had a mapping of its own")
    elif len(long) > 2:
        said.append("The mapping was fitted on all planes together")
    pooled = channel.enhancement.plan.axes if channel.enhancement else ()
    if channel.within and channel.within[0] in pooled:
        said.append("The channels shared their statistics")
    return said


def _range(scene: Scene, channel: ShownChannel) -> str:
    span: Any = (
        channel.recipe.value_range if channel.recipe else channel.display.contrast_limits
    )
    if mapping := mapping_of(scene, channel):
        span = mapping.levels.lo, mapping.levels.hi
    if not isinstance(span, tuple | list):
        return ""
    own = channel.enhancement and any(
        axis not in group_axes(channel, of_range=True) for axis in scene.stack_axes
    )
    fixed = channel.recipe and (
        isinstance(channel.recipe.method, FixedCurve)
        or isinstance(channel.recipe.range_rule, tuple)
    )
    where = " in the plane shown" if own and not fixed else ""
    return f"{number(span[0])} to {number(span[1])}{where}"


def _sharing(scenes: Sequence[Scene]) -> str:
    channels = [channel for scene in scenes for channel in scene.channels]
    methods = [channel.recipe.method for channel in channels if channel.recipe]
    fixed = all(isinstance(method, FixedCurve) for method in methods)
    several = len({scene.name for scene in scenes}) > 1
    if not methods:
        return ""
    if not several:
        if fixed:
            return "The same mapping holds for every image that it is applied to."
        return "The mapping was fitted on this image alone, and shared with no other."
    looks = {frozenset(map(_look, scene.channels)) for scene in scenes}
    if fixed and len(looks) == 1:
        each = " for each channel" if len(channels) > len(scenes) else ""
        return f"All images shared one mapping{each}, so their brightness can be compared."
    return "The images did not share one mapping, so their brightness cannot be compared."


def _look(channel: ShownChannel) -> tuple[object, ...]:
    display = channel.display
    method = channel.recipe and channel.recipe.method
    return method, tuple(display.contrast_limits), display.gamma, display.opacity


def _display(parts: Sequence[Part], name: Callable[..., str]) -> list[str]:
    def limits(part: Part) -> str:
        shown, filled = part[1].display.contrast_limits, output_range(*part)
        if filled is None or np.allclose(shown, filled, 0, 1e-4 * (filled[1] - filled[0])):
            return ""
        return f"{number(shown[0])} to {number(shown[1])}"

    def factor(value: float) -> str:
        return "" if value == 1 else f"{value:.2g}"

    said = []
    if spans := _each(parts, name, limits):
        said.append(f"The result was displayed from {spans}.")
    if gammas := _each(parts, name, lambda part: factor(part[1].display.gamma)):
        said.append(f"The display had a non-linear gamma of {gammas}.")
    if opacities := _each(parts, name, lambda part: factor(part[1].display.opacity)):
        said.append(f"For display, brightness was scaled by {opacities}.")
    return said


def _each(
    parts: Sequence[Part], name: Callable[..., str], say: Callable[[Part], str]
) -> str:
    """Give a figure once if all parts have it, and else each with whose it is."""
    groups = _grouped(parts, lambda part: [say(part)])
    found = {text: [name(*part) for part in members] for text, members in groups.items()}
    if len(found) == 1:
        return next(iter(found))
    return _listed([f"{text} ({_listed(names)})" for text, names in found.items() if text])


def _namer(parts: Sequence[Part]) -> Callable[[Scene, ShownChannel], str]:
    """Name a part by its image, its channel or both, whichever tell it from the others."""
    several = len({scene.name for scene, _ in parts}) > 1

    def name(scene: Scene, channel: ShownChannel) -> str:
        if len(scene.channels) + len(scene.apart) == 1:
            return scene.name
        return f"{channel.name} in {scene.name}" if several else channel.name

    return name


def _listed(items: Sequence[str]) -> str:
    *first, last = list(dict.fromkeys(items)) or [""]
    return f"{', '.join(first)} and {last}" if first else last


def _grouped(
    parts: Sequence[Part], say: Callable[[Part], list[str]]
) -> dict[str, list[Part]]:
    """Collect the parts of which each thing is said."""
    groups: dict[str, list[Part]] = {}
    for part in parts:
        for text in say(part):
            groups.setdefault(text, []).append(part)
    return groups
