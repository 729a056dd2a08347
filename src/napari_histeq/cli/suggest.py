"""The command that finds a recipe for each file."""

import argparse
import os
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..core.comparing.comparison import label
from ..core.comparing.search import STRETCH
from ..core.comparing.suggestion import (
    AIMS,
    Aim,
    search_channels,
    with_colour,
    with_defaults,
)
from ..core.errors import HistEqError, explain
from ..core.pixels.threads import Watch
from ..core.recipe import CompositeRecipe, Recipe
from ..core.running.on_demand import Pyramid
from ..files import arrays, inputs, writing
from ..files.series import Image
from ..files.treatment import Treatment
from . import options, terminal
from .terminal import FAILED, say, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    add = parser.add_argument
    add(
        "-o",
        "--output",
        type=options.path,
        required=True,
        metavar="FOLDER",
        help="for the recipes",
    )
    add(
        "--aim",
        type=str.lower,
        choices=AIMS,
        default=Aim.name,
        help="to show faint structure (the default), or to keep it natural",
    )
    add(
        "--max-shift",
        type=float,
        default=Aim.max_shift,
        metavar="PERCENT",
        help="for 'natural': how far the mean may move, of the range; default: 2",
    )
    add(
        "--min-psnr",
        type=float,
        default=Aim.min_psnr,
        metavar="DB",
        help="for 'natural': lower allows a stronger change; default: 25",
    )
    add("--overwrite", action="store_true", help="replace recipes that exist")
    options.add_arguments(parser, default_range="the file's window, or else 'auto'")


def run(args: argparse.Namespace, watch: Watch) -> int:
    """Find the best method and settings for each image, and save them as a recipe."""
    aim = Aim(args.aim, args.max_shift, args.min_psnr)
    # Any `range_axes` is widened to all of a file's axes but its channels.
    treatment = options.treatment(args, Recipe(STRETCH, range_axes=-1), from_file=True)
    files, passed = inputs.find_files(options.matches(args.inputs))
    listed = inputs.find_images(files, args.series, args.stack)
    images = [image for of_file in listed for image in of_file]
    outputs = _outputs(images, args.output)
    members = [file for image in images for file in image.series.files]
    writing.protect([*files, *members, *filter(None, [args.mask])], outputs)
    try:
        args.output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise HistEqError(f"Cannot make the output folder. {explain(error)}") from None
    for outcome in passed:
        say(outcome)
    status = 0
    for number, (image, output) in enumerate(zip(images, outputs, strict=True), 1):
        path = image.series.path
        try:
            if os.path.lexists(output) and not args.overwrite:
                raise HistEqError(
                    f"{output} exists already. Add --overwrite to replace it."
                )
            with terminal.progress(f"[{number}/{len(images)}] {path.name}", watch):
                recipe, notes = _best(image.series.open(), treatment, aim)
            recipe.save(output)
        except Exception as error:
            which = f"Series {image.number}: " if image.number else ""
            warn(inputs.Outcome(path, "failed", which + inputs.reason(error)))
            status = FAILED
        else:
            say(inputs.Outcome(path, "written", f"{output.name} ({'; '.join(notes)})"))
    return status


def _outputs(images: Sequence[inputs.Input], folder: Path) -> list[Path]:
    taken: dict[str, inputs.Input] = {}
    for image in images:
        # On Windows and macOS, names that look alike are the same name.
        name = unicodedata.normalize("NFD", image.stem).casefold()
        if (rival := taken.setdefault(name, image)) is not image:
            raise HistEqError(
                f"The recipes of {rival.label} and {image.label} would both be written "
                f"as {image.stem}.json. Rename one, or run them into different folders."
            )
    return [folder / f"{image.stem}.json" for image in images]


def _best(image: Image, treatment: Treatment, aim: Aim) -> tuple[Recipe, list[str]]:
    """Return an image's best recipe, and what there is to say about it."""
    about, recipe = image.description, treatment.recipe
    if about.window and not (recipe.value_range or treatment.value_range):
        treatment = replace(treatment, value_range="window")
    at = None if about.rgb or treatment.rgb else about.channel_axis
    if at is not None and image.shape[at] > 1:
        given = [channel.name for channel in about.channels] or [""] * image.shape[at]
        channels = [(name or f"channel {n}", recipe) for n, name in enumerate(given)]
        treatment = replace(
            treatment, recipe=CompositeRecipe(channels, at - len(about.axes))
        )
    treated = treatment.settle(image)
    parts = []
    with arrays.reading((OSError, RuntimeError)):
        for part, levels in treated.parts:
            if part:
                pyramid, filled = Pyramid(levels), with_defaults(part, levels[0].dtype, aim)
                parts.append((pyramid, with_colour(filled, pyramid)))
        *_, found = search_channels(parts, aim)
    each = [
        replace(part, method=method)
        for (_, part), method in zip(parts, found.picks[0], strict=True)
    ]
    remarks = [*treated.description.notes, found.verdict(aim).lower().rstrip(".")]
    if isinstance(treated.recipe, CompositeRecipe):
        pairs = list(zip((name for name, _ in treated.recipe.channels), each, strict=True))
        best: Recipe = CompositeRecipe(pairs, treated.recipe.channel_axis)
        picks = [f"{name}: {label(part.method)}" for name, part in pairs]
    else:
        best, picks = each[0], [label(each[0].method)]
    return best, [*picks, *filter(None, remarks)]
