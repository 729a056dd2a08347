"""The ``napari-histeq`` command. Its flags are public; this package's names are not.

Each command is a module with ``add_arguments(parser)`` and ``run(args, watch)``.
"""

import argparse
import atexit
import gc
import importlib
import os
import sys
from collections.abc import Sequence
from contextlib import suppress

from .. import __version__
from ..core.errors import HistEqError, explain
from ..core.garbage import uncollected
from ..core.pixels.jit import twins_first
from ..core.pixels.threads import Cancelled, Watch
from . import terminal
from .terminal import FAILED, INTERRUPTED, REFUSED, warn

_COMMANDS = ("enhance", "render", "compare", "suggest", "methods")
#: Their values may begin with a minus, which argparse would take for another flag.
_SIGNED_FLAGS = ("--axes", "--value-range", "--background")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    words = iter(sys.argv[1:] if argv is None else argv)
    joined = [f"{w}={next(words, '')}" if w in _SIGNED_FLAGS else w for w in words]
    for stream in (sys.stdout, sys.stderr):  # a console may lack ρ, or a file's é
        with suppress(AttributeError):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    atexit.register(gc.freeze)  # a last search for garbage would only delay the exit
    with uncollected():
        args = _parser(joined[:1]).parse_args(joined or ["--help"])
    watch = Watch()
    try:
        with terminal.interruptible(watch), watch.watching(), twins_first():
            status = int(args.run(args, watch))
        terminal.flush()
    except BrokenPipeError:  # as with `| head`; Python would complain again at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except (HistEqError, OSError) as error:
        warn(f"napari-histeq: {explain(error)}")
        return REFUSED
    except (KeyboardInterrupt, Cancelled):
        warn("napari-histeq: interrupted. The files that were finished are kept.")
        return INTERRUPTED
    return status


def _parser(named: Sequence[str]) -> argparse.ArgumentParser:
    """Declare the command that is named, or else all, each of which takes time to load."""
    parser = argparse.ArgumentParser(
        "napari-histeq",
        description="Enhance contrast by histogram equalization.",
        epilog="For example: napari-histeq enhance images -o enhanced -m clahe",
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name in [name for name in named if name in _COMMANDS] or _COMMANDS:
        module = importlib.import_module(f"{__name__}.{name}")
        about = module.run.__doc__
        command = commands.add_parser(
            name, help=about, description=about, allow_abbrev=False
        )
        command.set_defaults(run=module.run)
        module.add_arguments(command)
    return parser
