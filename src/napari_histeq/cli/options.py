"""The flags that the commands share: which images to read, and how to take them."""

import argparse
import glob
import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..core.errors import HistEqError
from ..core.methods import resolve
from ..core.methods.base import parameters
from ..core.methods.fixed import FixedCurve
from ..core.methods.targets import Reference
from ..core.pixels.color import MODES
from ..core.pixels.ranges import RULES
from ..core.pixels.source import Source
from ..core.recipe import Recipe, channel_recipes, each_channel
from ..files import arrays, reading, units
from ..files.treatment import APART, Treatment

_FILE_RANGES = ("file", "window")


def add_arguments(
    parser: argparse.ArgumentParser,
    default_range: str = "'dtype' for uint8 and 'data' otherwise",
) -> None:
    """Declare the inputs and the options."""
    add = parser.add_argument
    add("inputs", nargs="+", type=path, metavar="INPUT", help="an image file or a folder")
    add("--series", type=int, metavar="N", help="only this image of each file, from 0")
    add(
        "--stack",
        action="store_true",
        help="join single planes along Z, and a plate's files by well and site",
    )
    add(
        "--axes",
        help="the axes that share statistics: letters (YX, ZYX), numbers (-2,-1) or "
        "'all'; default: all but the file's channel and time axes",
    )
    add(
        "--value-range",
        metavar="LO,HI",
        help="the values to enhance; or 'auto' (all but outliers), 'median', 'data', "
        "'robust', 'dtype', 'file' (each file's own extremes) or 'window' (each file's "
        f"own); default: {default_range}",
    )
    add("--mask", type=path, metavar="FILE", help="an image that is nonzero inside")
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


def add_recipe(parser: argparse.ArgumentParser) -> None:
    """Declare the flags that `recipe` reads."""
    add = parser.add_argument
    how = parser.add_mutually_exclusive_group(required=True)
    how.add_argument("-m", "--method", help="see 'napari-histeq methods'")
    how.add_argument("--recipe", type=path, metavar="FILE", help="other flags override it")
    add(
        "-p",
        "--param",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a parameter of the method; repeat for more",
    )


def add_sharing(parser: argparse.ArgumentParser) -> None:
    """Declare the flags that give all inputs one curve."""
    parser.add_argument(
        "--shared",
        action="store_true",
        help="fit one curve on all inputs, so that their brightness can be compared",
    )
    parser.add_argument(
        "--fit-on",
        action="append",
        default=[],
        type=path,
        metavar="INPUT",
        help="fit that one curve on this file or folder; repeat for more",
    )


def add_corrections(parser: argparse.ArgumentParser) -> None:
    """Declare the flags that overrule what files say of their axes and sizes."""
    add = parser.add_argument
    add("--input-axes", metavar="LETTERS", help="what the inputs' axes are, such as TCYX")
    add(
        "--pixel-size", metavar="SIZE", help="such as 0.65um, or 2,0.5,0.5um for Z, Y and X"
    )
    add("--time-step", metavar="TIME", help="the time between frames, such as 30s")


def path(text: str) -> Path:
    """Read a path, expanding the ~ that quotes, `=` or a shell of Windows have left."""
    given = Path(text)
    try:
        return given if given.exists() else given.expanduser()
    except (OSError, RuntimeError):  # no user has the name that follows the ~
        return given


def recipe(args: argparse.Namespace) -> tuple[Recipe, list[Path]]:
    """Make the recipe that the flags ask for, and list the files that they name."""
    recipe = Recipe.load(args.recipe) if args.recipe else Recipe(args.method)
    if recipe.needs_mask and not args.mask:
        raise HistEqError(f"{args.recipe} needs a mask. Give one with --mask FILE.")
    values = dict(map(_assignment, args.param))
    read = [args.recipe, args.mask, values.get("reference")]
    if values.get("reference"):
        with side_input(values["reference"]) as reference:
            values["reference"] = Reference.of(reference)
    dtype = getattr(args, "dtype", None)
    return _overridden(recipe, values, dtype), list(filter(None, read))


def _overridden(recipe: Recipe, values: dict[str, Any], dtype: str | None) -> Recipe:
    """Set parameters and the type. In a composite, each channel takes those it has."""
    methods = [part.method for _, part in recipe.channels if part]
    known = {name for method in methods for name in parameters(method)}

    def change(part: Recipe) -> Recipe:
        others = known - set(parameters(part.method))
        given = {name: value for name, value in values.items() if name not in others}
        return replace(part, method=resolve(part.method, given), dtype=dtype or part.dtype)

    return each_channel(recipe, change)


def _assignment(text: str) -> tuple[str, Any]:
    name, equals, given = text.partition("=")
    if not equals:
        raise HistEqError(f"-p takes NAME=VALUE, such as clip_limit=4, not {text!r}.")
    name, read = name.strip().lower().replace("-", "_"), value(given)
    is_file = name == "reference" and read is not None
    return name, path(given) if is_file else read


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
    for part in channel_recipes(recipe):
        if isinstance(part.method, FixedCurve):
            if file_range:
                raise HistEqError(
                    "A fixed curve has its own range. Leave --value-range out."
                )
            part.method.check_range(part.value_range)
    return Treatment(
        recipe, rule, file_range, args.rgb, inside, from_file, _corrections(args)
    )


def _corrections(args: argparse.Namespace) -> dict[str, str]:
    flags = {"axes": "input_axes", "pixel_size": "pixel_size", "time_step": "time_step"}
    given = {name: getattr(args, flag, None) for name, flag in flags.items()}
    if given["pixel_size"] is not None:  # refused at once, and not for each file
        units.parse_pixel_size(given["pixel_size"])
    if given["time_step"] is not None:
        units.parse_time_step(given["time_step"])
    return {name: text for name, text in given.items() if text is not None}


@contextmanager
def side_input(file: Path) -> Iterator[Source]:
    """Open a mask or a reference."""
    try:
        image = reading.open_image(file)
        with arrays.reading((OSError, RuntimeError)):
            yield Source.of(
                image.levels[0], image.description.rgb, None, image.description.padding
            )
    except HistEqError as error:
        raise HistEqError(f"{file}: {error}") from None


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
