"""Doing one piece of work for each of many files."""

from collections.abc import Callable, Generator, Sequence
from typing import TypeVar

from ..core.pixels.threads import steps

T = TypeVar("T")
R = TypeVar("R")


class Workers:
    """This process."""

    def map(
        self, function: Callable[[T], R], items: Sequence[T], label: str
    ) -> Generator[R, None, None]:
        """Yield the results in the order of the items, reporting progress."""
        for item in steps(items, label):
            yield function(item)
