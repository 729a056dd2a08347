"""The command that enhances files."""

import argparse
from contextlib import closing
from dataclasses import replace
from typing import Any

from ..core.errors import HistEqError
from ..core.fitting.settings import DTYPES
from ..core.methods import resolve
from ..core.methods.base import parameters
from ..core.methods.targets import Reference
from ..core.pixels.threads import Watch
from ..core.recipe import Recipe, each_channel
from ..files import batch, names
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
        help="made if missing",
    )
    how = parser.add_mutually_exclusive_group(required=True)
    how.add_argument("-m", "--method", help="see 'napari-histeq methods'")
    how.add_argument(
        "--recipe", type=options.path, metavar="FILE", help="other flags override it"
    )
    add(
        "-p",
        "--param",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a parameter of the method; repeat for more",
    )
    options.add_sharing(parser)
    options.add_arguments(parser)
    options.add_corrections(parser)
    add("--dtype", type=str.lower, choices=DTYPES, help="default: the input's type")
    add(
        "--format",
        type=str.lower,
        choices=names.FORMATS,
        help="default: the input's; "
        "png for JPEG and BMP, and ome-tiff for DICOM and the rest",
    )
    add = parser.add_mutually_exclusive_group().add_argument
    add("--overwrite", action="store_true", help="replace outputs that exist")
    add("--skip-existing", action="store_true", help="leave them, to resume a run")


def run(args: argparse.Namespace, watch: Watch) -> int:
    """Enhance files, and write each with its recipe."""
    recipe = Recipe.load(args.recipe) if args.recipe else Recipe(args.method)
    if recipe.needs_mask and not args.mask:
        raise HistEqError(f"{args.recipe} needs a mask. Give one with --mask FILE.")
    values = dict(map(_assignment, args.param))
    read = [args.recipe, args.mask, values.get("reference")]
    if values.get("reference"):
        with options.side_input(values["reference"]) as reference:
            values["reference"] = Reference.of(reference)
    recipe = _overridden(recipe, values, args.dtype)
    job = batch.Batch(
        options.matches(args.inputs),
        args.output,
        options.treatment(args, recipe, from_file=not args.recipe),
        args.format,
        "overwrite" if args.overwrite else "skip" if args.skip_existing else "refuse",
        list(filter(None, read)),
        args.series,
        args.stack,
        args.shared,
        options.matches(args.fit_on),
    )
    statuses, advice = [], {}
    with terminal.progress("", watch), closing(job.run()) as reports:
        for report in reports:
            if isinstance(report, batch.Notice):
                say(f"{report} {report.remedy}".rstrip())
                continue
            statuses.append(report.status)
            count = "[{}/{}] ".format(*report.place) if report.place else ""
            (warn if report.status == "failed" else say)(f"{count}{report}")
            if report.warning:
                warn(f"Warning: {report.path}: {report.warning} {report.remedy}".rstrip())
            elif report.remedy:
                advice[report.remedy] = None
    say(", ".join(f"{statuses.count(s)} {s}" for s in ("written", "skipped", "failed")))
    for remedy in advice:
        warn(remedy)
    return FAILED if "failed" in statuses else 0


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
    name, equals, value = text.partition("=")
    if not equals:
        raise HistEqError(f"-p takes NAME=VALUE, such as clip_limit=4, not {text!r}.")
    name, read = name.strip().lower().replace("-", "_"), options.value(value)
    is_file = name == "reference" and read is not None
    return name, options.path(value) if is_file else read
