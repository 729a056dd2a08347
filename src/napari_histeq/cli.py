"""The ``napari-histeq`` command. Its flags are public; this module's names are not."""

import argparse
import json
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from tqdm import tqdm

from . import __version__
from .core import comparison
from .core.color import MODES
from .core.errors import HistEqError, explain
from .core.methods import families, resolve
from .core.methods.base import parameters
from .core.methods.targets import Reference
from .core.recipe import DTYPES, Recipe
from .core.source import Source
from .core.threads import Watch
from .files import batch, formats, tables

FAILED, REFUSED, INTERRUPTED = 1, 2, 130
#: Their values may begin with a minus, which argparse would take for another flag.
_SIGNED_FLAGS = ("--axes", "--value-range", "--background")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    words = iter(sys.argv[1:] if argv is None else argv)
    joined = [f"{w}={next(words, '')}" if w in _SIGNED_FLAGS else w for w in words]
    args = _parser().parse_args(joined)
    with ExitStack() as cleanup:
        for stream in (sys.stdout, sys.stderr):  # a console may lack ρ, or a file's é
            with suppress(AttributeError):
                stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
        if threading.current_thread() is threading.main_thread():
            before = signal.signal(signal.SIGTERM, signal.default_int_handler)
            cleanup.callback(signal.signal, signal.SIGTERM, before)
        try:
            return int(args.run(args, cleanup))
        except (HistEqError, OSError) as error:
            print(f"napari-histeq: {explain(error)}", file=sys.stderr)
            return REFUSED
        except KeyboardInterrupt:
            print("napari-histeq: interrupted; no partial file is left.", file=sys.stderr)
            return INTERRUPTED


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "napari-histeq", description="Enhance contrast by histogram equalization."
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
    enhance.add_argument("-o", "--output", type=Path, required=True, metavar="FOLDER")
    how = enhance.add_mutually_exclusive_group(required=True)
    how.add_argument("-m", "--method", help="see 'napari-histeq methods'")
    how.add_argument("--recipe", type=Path, metavar="FILE", help="flags override it")
    enhance.add_argument(
        "-p",
        "--param",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a parameter of the method; repeat for more",
    )
    _add_options(enhance)
    enhance.add_argument("--dtype", choices=DTYPES, help="default: the input's type")
    enhance.add_argument("--format", choices=formats.FORMATS, help="default: the input's")
    again = enhance.add_mutually_exclusive_group()
    again.add_argument(
        "--overwrite",
        dest="existing",
        action="store_const",
        const="overwrite",
        help="replace outputs that exist",
    )
    again.add_argument(
        "--skip-existing",
        dest="existing",
        action="store_const",
        const="skip",
        help="leave outputs that exist, to resume a run",
    )

    compare = command("compare", _compare)
    compare.add_argument(
        "-m", "--method", action="append", help="repeat for more; default: all that apply"
    )
    compare.add_argument("--csv", type=Path, metavar="FILE", help="save the table too")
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
        metavar="RANGE",
        help="LO,HI, data, robust, dtype, or 'file' for each file's own extremes",
    )
    add("--mask", type=Path, metavar="FILE", help="an image that is nonzero inside")
    add("--background", type=float, metavar="VALUE", help="leave out values up to this")
    add(
        "--everywhere",
        action="store_true",
        default=None,
        help="take statistics from inside the mask, but enhance all pixels",
    )
    add("--color", choices=MODES, help="how a gray method treats RGB")
    add("--rgb", action=argparse.BooleanOptionalAction, help="default: as the file says")


def _enhance(args: argparse.Namespace, cleanup: ExitStack) -> int:
    """Enhance files, and write each with its recipe."""
    recipe = Recipe.load(args.recipe) if args.recipe else Recipe(args.method)
    values: dict[str, Any] = {}
    protected = [args.mask] if args.mask else []
    for pair in args.param:
        name, equals, text = pair.partition("=")
        if not equals:
            raise HistEqError(f"-p takes NAME=VALUE, such as clip_limit=4, not {pair!r}.")
        if (name := name.strip().lower().replace("-", "_")) == "reference":
            protected.append(Path(text))
            values[name] = Reference.of(_side_input(Path(text), cleanup))
        else:
            values[name] = _value(text)
    recipe = replace(
        recipe, method=resolve(recipe.method, values), dtype=args.dtype or recipe.dtype
    )
    treatment = _treatment(args, recipe, not args.recipe, cleanup)
    job = batch.Batch(
        args.inputs,
        args.output,
        treatment,
        args.format,
        args.existing or "refuse",
        protected,
    )
    pairs, outcomes = job.prepare()
    for outcome in outcomes:
        print(outcome)
    for number, (path, output) in enumerate(pairs, 1):
        with _progress(f"[{number}/{len(pairs)}] {path.name}"):
            outcomes.append(job.run_one(path, output))
        stream = sys.stderr if outcomes[-1].status == "failed" else sys.stdout
        print(f"[{number}/{len(pairs)}] {outcomes[-1]}", file=stream, flush=True)
    statuses = [outcome.status for outcome in outcomes]
    print(", ".join(f"{statuses.count(s)} {s}" for s in ("written", "skipped", "failed")))
    return FAILED if "failed" in statuses else 0


def _compare(args: argparse.Namespace, cleanup: ExitStack) -> int:
    """Measure methods on each image, and on average."""
    import pandas as pd

    methods = args.method and [resolve(name, {}) for name in args.method]
    treatment = _treatment(args, Recipe("he"), True, cleanup)
    paths, _ = batch.expand(args.inputs)
    formats.protect([*paths, *filter(None, [args.mask])], [args.csv] if args.csv else [])
    found = {}
    for number, path in enumerate(paths, 1):
        try:
            with (
                formats.opened(path) as picture,
                _progress(f"[{number}/{len(paths)}] {path.name}"),
            ):
                setting, (source, *_) = treatment.settle(picture)
                found[str(path)] = comparison.tabulate(source, setting, methods)
        except Exception as error:
            print(batch.Outcome(path, "failed", explain(error)), file=sys.stderr)
        else:
            _print_table(str(path), found[str(path)])
    status = FAILED if len(found) < len(paths) else 0
    if len(found) > 1:
        rows = pd.concat(found.values()).drop(columns="error")
        found["(mean)"] = rows.groupby("method", sort=False).mean()
        _print_table(f"Mean over {len(found) - 1} images", found["(mean)"])
    if args.csv and found:
        tables.save_csv(pd.concat(found, names=["image"]), args.csv)
    return status


def _methods(args: argparse.Namespace, cleanup: ExitStack) -> int:
    """List the methods and their parameters."""
    for family, members in families().items():
        print(f"{family}:")
        for cls in members:
            print(f"  {cls.name:<9} {cls._about.title}. {cls._about.use}")
            for name, own in parameters(cls).items():
                print(f"{'':<12}{name}={own.default}: {own.describe()}")
        print()
    return 0


def _treatment(
    args: argparse.Namespace, recipe: Recipe, apart: bool, cleanup: ExitStack
) -> batch.Treatment:
    options = {name: getattr(args, name) for name in ("color", "background", "everywhere")}
    options = {name: value for name, value in options.items() if value is not None}
    rule = batch.APART if apart and args.axes is None else None
    if args.axes is not None:
        if args.axes.lower() == "all":
            options["axes"] = None
        elif args.axes and set(args.axes.upper()) <= set("TCZYX"):
            rule = args.axes.upper()
        else:
            options["axes"] = _value(args.axes)
    if args.value_range not in (None, "file"):
        options["value_range"] = _value(args.value_range)
    inside = None
    if args.mask:
        mask = _side_input(args.mask, cleanup)
        marked = mask.read().values != 0
        inside = marked[..., :3].any(-1) if mask.rgb else marked
    own_range = args.value_range == "file"
    return batch.Treatment(replace(recipe, **options), rule, own_range, args.rgb, inside)


def _side_input(path: Path, cleanup: ExitStack) -> Source:
    try:
        picture = cleanup.enter_context(formats.opened(path))
    except HistEqError as error:
        raise HistEqError(f"{path}: {error}") from None
    return Source.of(picture.levels[0], picture.rgb)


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


def _print_table(title: str, table: Any) -> None:
    numbers = table.drop(columns="error", errors="ignore")
    print(title, numbers.to_string(float_format="{:.4g}".format), sep="\n")
    for name, reason in table.get("error", {}).items():
        if reason:
            print(f"{name}: {reason}")
    print()


@contextmanager
def _progress(name: str) -> Iterator[None]:
    """Show a bar on a terminal while the block works."""
    watch, done = Watch(), threading.Event()

    def show() -> None:
        layout = "{desc} {percentage:3.0f}% |{bar}| {elapsed}"
        with tqdm(total=1, desc=name, leave=False, disable=None, bar_format=layout) as bar:
            while not done.wait(0.2):
                bar.n = (watch.progress or ("", 0))[1]
                bar.refresh()

    thread = threading.Thread(target=show, daemon=True)
    thread.start()
    try:
        with watch.watching():
            yield
    finally:
        done.set()
        thread.join()
