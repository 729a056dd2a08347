"""The command that lists the methods."""

import argparse
import shutil
import textwrap

from ..core.methods import families
from ..core.methods.base import parameters
from ..core.pixels.threads import Watch
from . import terminal


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add none: the command has no flags."""


def run(args: argparse.Namespace, watch: Watch) -> int:
    """List the methods and their parameters."""
    width = max(min(shutil.get_terminal_size().columns, 100), 60)

    def show(head: str, text: str, indent: int) -> None:
        terminal.show(
            textwrap.fill(text, width, initial_indent=head, subsequent_indent=" " * indent)
        )

    for family, members in families().items():
        terminal.show(f"{family}:")
        for cls in members:
            show(f"  {cls.name:<10}", f"{cls.about.title}. {cls.about.use}", 12)
            for name, parameter in parameters(cls).items():
                default = "".join(str(parameter.default).lower().strip("()").split())
                show(
                    f"{'':<12}-p {name}={default}  ",
                    f"{parameter.help} Takes {parameter.describe()}.",
                    17,
                )
        terminal.show("")
    return 0
