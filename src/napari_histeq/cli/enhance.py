"""The command that enhances files."""

import argparse
from contextlib import closing
from dataclasses import replace

from ..core.fitting.settings import DTYPES
from ..core.pixels.threads import Watch
from ..files import batch, names
from . import options, terminal
from .terminal import FAILED, say, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    add_batch_arguments(parser)
    add = parser.add_argument
    add("--dtype", type=str.lower, choices=DTYPES, help="default: the input's type")
    add(
        "--format",
        type=str.lower,
        choices=names.FORMATS,
        help="default: the input's; "
        "png for JPEG and BMP, and ome-tiff for DICOM and the rest",
    )
    add("--scheduler", metavar="ADDRESS", help="of a dask cluster that does the work")


def add_batch_arguments(parser: argparse.ArgumentParser, **more: str) -> None:
    """Declare the flags that `render` has too. `more` goes to `options.add_arguments`."""
    add = parser.add_argument
    add(
        "-o",
        "--output",
        type=options.path,
        required=True,
        metavar="FOLDER",
        help="made if missing",
    )
    options.add_recipe(parser)
    options.add_sharing(parser)
    options.add_arguments(parser, **more)
    options.add_corrections(parser)
    add = parser.add_mutually_exclusive_group().add_argument
    add("--overwrite", action="store_true", help="replace outputs that exist")
    add("--skip-existing", action="store_true", help="leave them, to resume a run")


def run(args: argparse.Namespace, watch: Watch) -> int:
    """Enhance files, and write each with its recipe."""
    job = replace(batch_of(args), scheduler=args.scheduler, processes=True)
    return run_batch(job, watch)


def batch_of(args: argparse.Namespace) -> batch.Batch:
    """Turn the flags of `add_batch_arguments` into a batch."""
    recipe, read = options.recipe(args)
    return batch.Batch(
        options.matches(args.inputs),
        args.output,
        options.treatment(args, recipe, from_file=not args.recipe),
        args.format,
        "overwrite" if args.overwrite else "skip" if args.skip_existing else "refuse",
        read,
        args.series,
        args.stack,
        args.shared,
        options.matches(args.fit_on),
    )


def run_batch(job: batch.Batch, watch: Watch) -> int:
    """Run a batch, print what it says, and return the exit status."""
    statuses: list[str] = []
    advice: dict[str, None] = {}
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
