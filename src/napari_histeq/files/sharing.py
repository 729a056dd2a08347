"""One curve for many images: fitting it on files and arrays, one at a time."""

import os
import re
from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from ..core.errors import HistEqError
from ..core.methods.fixed import MOST_NAMES, FixedCurve, Tables
from ..core.pixels import pyramid
from ..core.recipe import CompositeRecipe, Recipe, channel_recipes, each_channel
from ..core.running import pooling
from ..core.running.on_demand import Pyramid
from ..core.running.pooling import ImageTotal, Pool, PooledPass
from .arrays import reading
from .inputs import Input, Notice, find_inputs, reason
from .series import Image
from .treatment import Treatment, channel_names
from .workers import Workers


@dataclass(frozen=True)
class _Given:
    """An image that was passed as an array."""

    data: Any
    name: str
    pixels: None = None

    @property
    def label(self) -> str:
        return self.name


def fixed_recipe(recipe: Recipe, images: Any, mask: Any) -> Recipe:
    """Do the work of `Recipe.fixed`."""
    if isinstance(images, str | os.PathLike) or hasattr(images, "shape"):
        images = [images]
    if not isinstance(images, Iterable):
        raise HistEqError("Give the images as a list, of arrays or of paths.")
    if is_fixed(recipe):
        return recipe
    entries: list[Input | _Given] = []
    paths: list[Path] = []  # found together, as the slices of a DICOM series must be
    for number, image in enumerate(images, 1):
        if isinstance(image, str | os.PathLike):
            paths.append(Path(image).expanduser())
        else:
            entries.append(_Given(image, f"image {number}"))
    if paths:
        entries[:0] = find_inputs(paths)
    return _fit(Treatment(recipe, mask=mask), entries, False, Workers())[0]


def fit(
    treatment: Treatment,
    images: Sequence[Input],
    skip_unreadable: bool = False,
    workers: Workers | None = None,
) -> tuple[Treatment, list[Notice]]:
    """Fit one curve on files. Return the treatment that applies it, and what to say."""
    if is_fixed(treatment.recipe):
        return treatment, []
    fixed, left_out = _fit(treatment, images, skip_unreadable, workers or Workers())
    if treatment.mask is not None:
        fixed = each_channel(fixed, lambda part: replace(part, needs_mask=True))
    notices = [
        Notice(f"{label} cannot be read, and is left out of the fit.") for label in left_out
    ]
    made = dict.fromkeys(str(method.made_from) for method in _methods(fixed))
    what = "one curve for each channel" if fixed.channels else "one curve"
    notices.append(Notice(f"All get {what}: {'; '.join(made)}."))
    return replace(treatment, recipe=fixed, value_range=None), notices


def check(recipe: Recipe) -> None:
    """Refuse a recipe of which no curve can be made."""
    for part in channel_recipes(recipe):
        pooling.check_fixable(part.method)


def is_fixed(recipe: Recipe) -> bool:
    """Tell whether a recipe is a fixed curve, or one for each enhanced channel."""
    return len(_methods(recipe)) == len(channel_recipes(recipe))


def curves(recipe: Recipe) -> set[Tables]:
    """Return a recipe's fixed curves."""
    return {method.curve for method in _methods(recipe)}


def comes_from(fixed: Recipe, treatment: Treatment, names: Sequence[str]) -> bool:
    """Tell whether a fixed recipe was fitted with these settings, and on any `names`."""

    def settings(part: Recipe) -> tuple[object, ...]:
        method = part.method
        made = (
            method.made_from.method
            if isinstance(method, FixedCurve)
            else pooling.label(part)
        )
        if treatment.value_range == "window":  # its numbers were taken from the files
            made = re.sub(r" value_range=\(.*?\)", "", made)
        return made, part.dtype, part.color_rule, part.everywhere

    wanted = channel_recipes(_for_pooling(treatment).recipe)
    fitted_on = {method.made_from.images for method in _methods(fixed)}
    return (
        is_fixed(fixed)
        and set(map(settings, channel_recipes(fixed))) == set(map(settings, wanted))
        and (not names or fitted_on == {tuple(names[:MOST_NAMES])})
    )


def _methods(recipe: Recipe) -> list[FixedCurve]:
    methods = (part.method for part in channel_recipes(recipe))
    return [method for method in methods if isinstance(method, FixedCurve)]


def _for_pooling(treatment: Treatment) -> Treatment:
    """Drop the axes, and let the extremes of all files stand for those of each."""
    changes: dict[str, Any] = {"axes": None, "range_axes": None}
    if treatment.value_range == "file":
        changes["value_range"] = "data"
    recipe = each_channel(treatment.recipe, lambda part: replace(part, **changes))
    span = "window" if treatment.value_range == "window" else None
    return replace(treatment, recipe=recipe, axes="numbers", value_range=span)


def _fit(
    treatment: Treatment,
    entries: Sequence[Input | _Given],
    skip_unreadable: bool,
    workers: Workers,
) -> tuple[Recipe, list[str]]:
    """Return the fixed recipe, and the labels of the files that could not be opened."""
    check(treatment.recipe)
    if not entries:
        raise HistEqError("There are no images to fit a curve on. Give at least one.")
    treatment, pools = _start(_for_pooling(treatment), entries, skip_unreadable)
    left_out: list[str] = []
    number = 0
    while passes := {at: pool.next_pass for at, pool in pools.items() if not pool.fixed}:
        number += 1
        work = partial(_run_passes, treatment, passes, skip_unreadable and number == 1)
        readable = []
        with closing(
            workers.map(work, entries, f"Fitting the curve, pass {number}")
        ) as found:
            for entry, totals in zip(entries, found, strict=True):
                if totals is None:
                    left_out.append(entry.label)
                    continue
                readable.append(entry)
                for at, total in totals.items():
                    pools[at].add(total, entry.name)
        entries = readable
        for at in passes:
            pools[at].end_pass()
    fixed = {at: pool.fixed for at, pool in pools.items() if pool.fixed}
    if not isinstance(recipe := treatment.recipe, CompositeRecipe):
        return fixed[0], left_out
    channels = [
        (name, fixed.get(at, part)) for at, (name, part) in enumerate(recipe.channels)
    ]
    return CompositeRecipe(channels, recipe.channel_axis), left_out


def _start(
    treatment: Treatment, entries: Sequence[Input | _Given], skip_unreadable: bool
) -> tuple[Treatment, dict[int, Pool[Recipe]]]:
    """Take the channels and the type from the first image, and make each one's pool."""
    for entry in entries:
        try:
            if (image := _open(entry, skip_unreadable)) is None:
                continue
            if isinstance(image, Image):
                treatment = _by_channel(treatment, treatment.corrected(image))
            parts = _channels(treatment, image)
            return treatment, {
                at: Pool(recipe, source, entry.name, len(entries))
                for at, (recipe, source) in parts.items()
                if not isinstance(recipe.method, FixedCurve)
            }
        except HistEqError as error:
            raise HistEqError(f"{entry.label}: {error}") from None
    return _start(treatment, entries[:1], False)  # none can be read, and this says why


def _run_passes(
    treatment: Treatment,
    passes: dict[int, PooledPass],
    skip_unreadable: bool,
    entry: Input | _Given,
) -> dict[int, ImageTotal] | None:
    """Open an image once, and run each channel's pass over it."""
    try:
        if (image := _open(entry, skip_unreadable)) is None:
            return None
        parts = _channels(treatment, image)
        if any(
            parts[at][0].value_range != step.recipe.value_range
            for at, step in passes.items()
        ):
            raise HistEqError(
                "Its window is not that of the first file. Give the range as two numbers."
            )
        with reading((OSError, RuntimeError)):
            return {at: step.run(parts[at][1]) for at, step in passes.items()}
    except (HistEqError, MemoryError) as error:
        raise HistEqError(f"{entry.label}: {reason(error)}") from None


def _open(entry: Input | _Given, skip_unreadable: bool) -> Image | _Given | None:
    if isinstance(entry, _Given):
        return entry
    try:
        return entry.series.open()
    except HistEqError:
        if skip_unreadable:
            return None
        raise


def _channel_axis(treatment: Treatment, image: Image) -> int | None:
    at = image.description.channel_axis
    if at is None or image.description.rgb or treatment.rgb or image.shape[at] == 1:
        return None
    return at


def _by_channel(treatment: Treatment, image: Image) -> Treatment:
    """Give each channel of a file the recipe, if it is not that of a composite."""
    if treatment.recipe.channels or (at := _channel_axis(treatment, image)) is None:
        return treatment
    channels = [
        (name, replace(treatment.recipe, rgb=False)) for name in channel_names(image, at)
    ]
    return replace(treatment, recipe=CompositeRecipe(channels, at - len(image.shape)))


def _channels(
    treatment: Treatment, image: Image | _Given
) -> dict[int, tuple[Recipe, Pyramid]]:
    """Return the recipe and the pixels of each enhanced channel, by its place."""
    recipe = treatment.recipe
    wanted = [part for _, part in recipe.channels] or [recipe]
    if isinstance(image, _Given):
        pieces = [(0, image.data, treatment.mask)]
        if isinstance(recipe, CompositeRecipe):
            pieces = [
                (at, levels if levels[1:] else levels[0], mask)
                for at, levels, mask in recipe.split(image.data, treatment.mask)
            ]
        return {
            at: (part, Pyramid(pyramid.sources(data, part.rgb, mask, part.background)))
            for at, data, mask in pieces
            if (part := wanted[at])
        }
    if (
        not recipe.channels
        and _channel_axis(treatment, treatment.corrected(image)) is not None
    ):
        raise HistEqError(
            "It has several channels, and the first image has one. Fit a curve for each "
            "kind of image."
        )
    treated = treatment.settle(image)
    places = treated.match.places if treated.match else [0]
    found = {}
    for at, (settled, levels) in zip(places, treated.parts, strict=True):
        if at is not None and settled and (part := wanted[at]):
            # Its `rgb` and `background` are this file's, and lie in the levels.
            found[at] = replace(part, value_range=settled.value_range), Pyramid(levels)
    return found
