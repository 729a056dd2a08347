"""The command that measures methods on files."""

import argparse

from ..core.comparing import comparison
from ..core.errors import HistEqError
from ..core.methods import resolve
from ..core.pixels.threads import Watch
from ..core.recipe import Recipe
from ..files import inputs, tables, writing
from . import options, terminal
from .terminal import FAILED, say, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    add = parser.add_argument
    add("-m", "--method", action="append", help="repeat for more; default: all that apply")
    add("--csv", type=options.path, metavar="FILE", help="save the table too")
    add("--overwrite", action="store_true", help="replace that file if it exists")
    options.add_arguments(parser)


def run(args: argparse.Namespace, watch: Watch) -> int:
    """Measure methods on each image, and on average."""
    methods = args.method and list(dict.fromkeys(resolve(m, {}) for m in args.method))
    treatment = options.treatment(args, Recipe("he"), from_file=True)
    files, passed = inputs.find_files(options.matches(args.inputs))
    listed = inputs.find_images(files, args.series, args.stack)
    images = [image for of_file in listed for image in of_file]
    if args.csv:
        members = [file for image in images for file in image.series.files]
        writing.protect([*files, *members, *filter(None, [args.mask])], [args.csv])
        args.csv.parent.mkdir(parents=True, exist_ok=True)
        if args.csv.exists() and not args.overwrite:
            raise HistEqError(f"{args.csv} exists already. Add --overwrite to replace it.")
    for outcome in passed:
        say(outcome)
    found = {}
    for number, image in enumerate(images, 1):
        path = image.series.path
        try:
            with terminal.progress(f"[{number}/{len(images)}] {path.name}", watch):
                treated = treatment.settle(image.series.open())
                [(_, (source, *_))] = treated.parts
                table = comparison.tabulate(source, treated.recipe, methods)
        except Exception as error:
            warn(inputs.Outcome(path, "failed", inputs.reason(error)))
        else:
            found[image.label], notes = table, "; ".join(treated.description.notes)
            say(f"{image.label} ({notes})" if notes else image.label)
            terminal.show(f"{tables.to_text(table)}\n")
    status = FAILED if len(found) < len(images) else 0
    if len(found) > 1:
        found["(mean)"] = tables.averaged(list(found.values()))
        terminal.show(
            f"Mean over {len(found) - 1} images\n{tables.to_text(found['(mean)'])}"
        )
    if args.csv and found:
        tables.save_csv(tables.joined(found), args.csv)
    return status
