"""The flags that the commands share: which images to read, and how to take them."""

import argparse
import glob
import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..core.errors import HistEqError
from ..core.pixels.color import MODES
from ..core.pixels.ranges import RULES
from ..core.pixels.source import Source
from ..core.recipe import CompositeRecipe, Recipe
from ..files import arrays, reading
from ..files.treatment import APART, Treatment

_FILE_RANGES = ("file", "window")


def add_arguments(
    parser: argparse.ArgumentParser,
    default_range: str = "'dtype' for uint8 and 'data' otherwise",
) -> None:
    """Declare the inputs and the options."""
    add = parser.add_argument
    add("inputs", nargs="+", type=Path, metavar="INPUT", help="an image file or a folder")
    add("--series", type=int, metavar="N", help="only this image of each file, from 0")
    add("--stack", action="store_true", help="join the single planes of each folder")
    add(
        "--axes",
        help="the axes that share statistics: letters (YX, ZYX), numbers (-2,-1) or "
        "'all'; default: all but the file's channel and time axes",
    )
    add(
        "--value-range",
        metavar="LO,HI",
        help="the values to enhance; or 'auto' (all but outliers), 'data', 'robust', "
        "'dtype', 'file' (each file's own extremes) or 'window' (each file's own); "
        f"default: {default_range}",
    )
    add("--mask", type=Path, metavar="FILE", help="an image that is nonzero inside")
    add(
        "--background",
        type=float,
        metavar="VALUE",
        help="leave out values up to this; default: the file's padding",
    )
    add(
        "--everywhere",
        action="store_true",
        default=None,
        help="take statistics from inside the mask, but enhance all pixels",
    )
    add("--color", type=str.lower, choices=MODES, help="how a gray method treats RGB")
    add(
        "--rgb",
        action=argparse.BooleanOptionalAction,
        help="whether the last axis is colour; default: as the file says",
    )


def treatment(args: argparse.Namespace, recipe: Recipe, from_file: bool) -> Treatment:
    """Lay the flags over a recipe. With `from_file`, files give their axes and padding."""
    options = {name: getattr(args, name) for name in ("color", "background", "everywhere")}
    options = {name: given for name, given in options.items() if given is not None}
    rule = APART if from_file else None
    if args.axes is not None:
        letters, rule = args.axes.upper().replace(",", ""), "numbers"
        if letters and set(letters) <= set("TCZYX"):
            rule = letters
        elif letters == "ALL":
            options["axes"] = None
        elif isinstance(numbers := value(args.axes), int | list):
            options["axes"] = numbers
        else:
            raise HistEqError(
                f"--axes takes letters of TCZYX, numbers or 'all', not {args.axes!r}."
            )
    span = None
    if args.value_range is not None:
        word = args.value_range.strip().lower()
        span = word if word in RULES else value(word)
        if isinstance(span, list) or span in RULES:
            options["value_range"] = span
        elif span not in _FILE_RANGES:
            raise HistEqError(
                f"--value-range takes LO,HI, such as 0,4095, or one of "
                f"{', '.join((*RULES, *_FILE_RANGES))}, not {args.value_range!r}."
            )
    inside = None
    if args.mask:
        with side_input(args.mask) as mask:
            marked = mask.read().values != 0
        inside = marked[..., :3].any(-1) if mask.rgb else marked
    recipe = each_channel(recipe, lambda part: replace(part, **options))
    file_range = span if span in _FILE_RANGES else None
    return Treatment(recipe, rule, file_range, args.rgb, inside, padding=from_file)


def each_channel(recipe: Recipe, change: Callable[[Recipe], Recipe]) -> Recipe:
    """Change a recipe, or that of every channel of a composite."""
    return recipe.map(change) if isinstance(recipe, CompositeRecipe) else change(recipe)


@contextmanager
def side_input(path: Path) -> Iterator[Source]:
    """Open a mask or a reference."""
    try:
        image = reading.open_image(path)
        with arrays.reading((OSError, RuntimeError)):
            yield Source.of(
                image.levels[0], image.description.rgb, None, image.description.padding
            )
    except HistEqError as error:
        raise HistEqError(f"{path}: {error}") from None


def matches(inputs: Sequence[Path]) -> list[Path]:
    """Expand * and ?, which the shells of Windows leave to the program, but not [ ]."""
    paths = []
    for given in inputs:
        pattern = str(given).replace("[", "[[]")
        found = [] if given.exists() else glob.glob(pattern)  # noqa: PTH207
        paths += sorted(map(Path, found)) or [given]
    return paths


def value(text: str) -> Any:
    """Read a number, a list with commas, true, false, none or auto, or else a name."""
    text = text.strip(" []()").lower()
    if "," in text:
        return [value(part) for part in text.split(",")]
    if text in ("none", "auto"):
        return None
    for convert in (json.loads, float):
        with suppress(ValueError):
            return convert(text)
    return text
