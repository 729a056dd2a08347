"""The ``napari-histeq`` command. Its flags are public; this module's names are not."""

import argparse
import glob
import json
import os
import shutil
import sys
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from . import __version__
from .core.comparing import comparison
from .core.errors import HistEqError, explain
from .core.fitting.settings import DTYPES
from .core.methods import families, resolve
from .core.methods.base import parameters
from .core.methods.targets import Reference
from .core.pixels.color import MODES
from .core.pixels.ranges import RULES
from .core.pixels.source import Source
from .core.pixels.threads import Cancelled, Watch
from .core.recipe import Recipe
from .files import batch, formats, tables, terminal
from .files.picture import reading

FAILED, REFUSED, INTERRUPTED = 1, 2, 130
#: Their values may begin with a minus, which argparse would take for another flag.
_SIGNED_FLAGS = ("--axes", "--value-range", "--background")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    words = iter(sys.argv[1:] if argv is None else argv)
    joined = [f"{w}={next(words, '')}" if w in _SIGNED_FLAGS else w for w in words]
    for stream in (sys.stdout, sys.stderr):  # a console may lack ρ, or a file's é
        with suppress(AttributeError):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    args = _parser().parse_args(joined or ["--help"])
    watch = Watch()
    try:
        with terminal.interruptible(watch), watch.watching():
            status = int(args.run(args, watch))
        sys.stdout.flush()
    except BrokenPipeError:  # as with `| head`; Python would complain again at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except (HistEqError, OSError) as error:
        _warn(f"napari-histeq: {explain(error)}")
        return REFUSED
    except (KeyboardInterrupt, Cancelled):
        _warn("napari-histeq: interrupted. The files that were finished are kept.")
        return INTERRUPTED
    return status


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "napari-histeq",
        description="Enhance contrast by histogram equalization.",
        epilog="For example: napari-histeq enhance images -o enhanced -m clahe",
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, run: Any) -> argparse.ArgumentParser:
        own = commands.add_parser(
            name, help=run.__doc__, description=run.__doc__, allow_abbrev=False
        )
        own.set_defaults(run=run)
        return own

    enhance = command("enhance", _enhance)
    add = enhance.add_argument
    add(
        "-o", "--output", type=Path, required=True, metavar="FOLDER", help="made if missing"
    )
    how = enhance.add_mutually_exclusive_group(required=True)
    how.add_argument("-m", "--method", help="see 'napari-histeq methods'")
    how.add_argument("--recipe", type=Path, metavar="FILE", help="other flags override it")
    add(
        "-p",
        "--param",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a parameter of the method; repeat for more",
    )
    _add_options(enhance)
    add("--dtype", type=str.lower, choices=DTYPES, help="default: the input's type")
    add(
        "--format",
        type=str.lower,
        choices=formats.FORMATS,
        help="default: the input's; png for JPEG and BMP, and ome-tiff for the rest",
    )
    add = enhance.add_mutually_exclusive_group().add_argument
    add("--overwrite", action="store_true", help="replace outputs that exist")
    add("--skip-existing", action="store_true", help="leave them, to resume a run")

    compare = command("compare", _compare)
    add = compare.add_argument
    add("-m", "--method", action="append", help="repeat for more; default: all that apply")
    add("--csv", type=Path, metavar="FILE", help="save the table too")
    add("--overwrite", action="store_true", help="replace that file if it exists")
    _add_options(compare)
    command("methods", _methods)
    return parser


def _add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", nargs="+", type=Path, metavar="INPUT", help="an image file or a folder")
    add(
        "--axes",
        help="the axes that share statistics: letters (YX, ZYX), numbers (-2,-1) or "
        "'all'; default: all but the file's channel and time axes",
    )
    add(
        "--value-range",
        metavar="LO,HI",
        help="the values to enhance; or 'data', 'robust', 'dtype', or 'file' for "
        "each file's own extremes; default: 'dtype' for uint8 and 'data' otherwise",
    )
    add("--mask", type=Path, metavar="FILE", help="an image that is nonzero inside")
    add("--background", type=float, metavar="VALUE", help="leave out values up to this")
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


def _enhance(args: argparse.Namespace, watch: Watch) -> int:
    """Enhance files, and write each with its recipe."""
    recipe = Recipe.load(args.recipe) if args.recipe else Recipe(args.method)
    if recipe.needs_mask and not args.mask:
        raise HistEqError(f"{args.recipe} needs a mask. Give one with --mask FILE.")
    values = dict(map(_assignment, args.param))
    read = [args.recipe, args.mask, values.get("reference")]
    if values.get("reference"):
        with _side_input(values["reference"]) as reference:
            values["reference"] = Reference.of(reference)
    method, dtype = resolve(recipe.method, values), args.dtype or recipe.dtype
    job = batch.Batch(
        _matches(args.inputs),
        args.output,
        _treatment(args, replace(recipe, method=method, dtype=dtype), not args.recipe),
        args.format,
        "overwrite" if args.overwrite else "skip" if args.skip_existing else "refuse",
        list(filter(None, read)),
    )
    pairs, outcomes = job.prepare()
    blocked = not args.skip_existing and any(job.in_the_way(own) for _, own in pairs)
    for outcome in outcomes:
        print(outcome)
    for number, (path, output) in enumerate(pairs, 1):
        with terminal.progress(f"[{number}/{len(pairs)}] {path.name}", watch):
            outcomes.append(job.run_one(path, output))
        stream = sys.stderr if outcomes[-1].status == "failed" else sys.stdout
        print(f"[{number}/{len(pairs)}] {outcomes[-1]}", file=stream, flush=True)
    statuses = [outcome.status for outcome in outcomes]
    print(", ".join(f"{statuses.count(s)} {s}" for s in ("written", "skipped", "failed")))
    if blocked:
        _warn("Add --overwrite to replace outputs, or --skip-existing to resume a run.")
    return FAILED if "failed" in statuses else 0


def _compare(args: argparse.Namespace, watch: Watch) -> int:
    """Measure methods on each image, and on average."""
    methods = args.method and list(dict.fromkeys(resolve(m, {}) for m in args.method))
    treatment = _treatment(args, Recipe("he"), apart=True)
    paths, passed = batch.expand(_matches(args.inputs))
    if args.csv:
        formats.protect([*paths, *filter(None, [args.mask])], [args.csv])
        args.csv.parent.mkdir(parents=True, exist_ok=True)
        if args.csv.exists() and not args.overwrite:
            raise HistEqError(f"{args.csv} exists already. Add --overwrite to replace it.")
    for outcome in passed:
        print(outcome)
    found = {}
    for number, path in enumerate(paths, 1):
        name = f"[{number}/{len(paths)}] {path.name}"
        try:
            with terminal.progress(name, watch), formats.opened(path) as picture:
                setting, (source, *_) = treatment.settle(picture)
                found[str(path)] = table = comparison.tabulate(source, setting, methods)
        except Exception as error:
            _warn(batch.Outcome(path, "failed", explain(error)))
        else:
            note = f" ({picture.note})" if picture.note else ""
            print(f"{path}{note}\n{tables.to_text(table)}\n", flush=True)
    status = FAILED if len(found) < len(paths) else 0
    if len(found) > 1:
        found["(mean)"] = tables.averaged(list(found.values()))
        print(f"Mean over {len(found) - 1} images\n{tables.to_text(found['(mean)'])}")
    if args.csv and found:
        tables.save_csv(tables.joined(found), args.csv)
    return status


def _methods(args: argparse.Namespace, watch: Watch) -> int:
    """List the methods and their parameters."""
    width = max(min(shutil.get_terminal_size().columns, 100), 60)

    def show(head: str, text: str, indent: int) -> None:
        print(
            textwrap.fill(text, width, initial_indent=head, subsequent_indent=" " * indent)
        )

    for family, members in families().items():
        print(f"{family}:")
        for cls in members:
            show(f"  {cls.name:<10}", f"{cls.about.title}. {cls.about.use}", 12)
            for name, own in parameters(cls).items():
                default = "".join(str(own.default).lower().strip("()").split())
                show(
                    f"{'':<12}-p {name}={default}  ",
                    f"{own.help} Takes {own.describe()}.",
                    17,
                )
        print()
    return 0


def _treatment(args: argparse.Namespace, recipe: Recipe, apart: bool) -> batch.Treatment:
    """Lay the flags over a recipe. With `apart`, each file's own axes are the default."""
    options = {name: getattr(args, name) for name in ("color", "background", "everywhere")}
    options = {name: value for name, value in options.items() if value is not None}
    rule = batch.APART if apart and args.axes is None else None
    if args.axes is not None:
        letters = args.axes.upper().replace(",", "")
        if letters and set(letters) <= set("TCZYX"):
            rule = letters
        elif letters == "ALL":
            options["axes"] = None
        elif isinstance(numbers := _value(args.axes), int | list):
            options["axes"] = numbers
        else:
            raise HistEqError(
                f"--axes takes letters of TCZYX, numbers or 'all', not {args.axes!r}."
            )
    span = None if args.value_range is None else _value(args.value_range)
    if isinstance(span, list) or span in RULES:
        options["value_range"] = span
    elif args.value_range is not None and span != "file":
        raise HistEqError(
            f"--value-range takes LO,HI, such as 0,4095, or one of {', '.join(RULES)} "
            f"and file, not {args.value_range!r}."
        )
    inside = None
    if args.mask:
        with _side_input(args.mask) as mask:
            marked = mask.read().values != 0
        inside = marked[..., :3].any(-1) if mask.rgb else marked
    return batch.Treatment(
        replace(recipe, **options), rule, span == "file", args.rgb, inside
    )


@contextmanager
def _side_input(path: Path) -> Iterator[Source]:
    """Open a mask or a reference."""
    try:
        with formats.opened(path) as picture, reading():
            yield Source.of(picture.levels[0], picture.rgb)
    except HistEqError as error:
        raise HistEqError(f"{path}: {error}") from None


def _matches(inputs: Sequence[Path]) -> list[Path]:
    """Expand wildcards, which the shells of Windows leave to the program."""
    paths = []
    for given in inputs:
        found = [] if given.exists() else glob.glob(str(given))  # noqa: PTH207
        paths += sorted(map(Path, found)) or [given]
    return paths


def _assignment(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise HistEqError(f"-p takes NAME=VALUE, such as clip_limit=4, not {text!r}.")
    name, read = name.strip().lower().replace("-", "_"), _value(value)
    return name, Path(
        value
    ).expanduser() if name == "reference" and read is not None else read


def _value(text: str) -> Any:
    """Read a number, a list with commas, true, false, none or auto, or else a name."""
    text = text.strip(" []()").lower()
    if "," in text:
        return [_value(part) for part in text.split(",")]
    if text in ("none", "auto"):
        return None
    for convert in (json.loads, float):
        with suppress(ValueError):
            return convert(text)
    return text


def _warn(message: object) -> None:
    sys.stdout.flush()
    print(message, file=sys.stderr)
