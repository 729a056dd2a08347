"""Metrics are ratios of sums, which are gathered strip by strip.

A single running sum of floats cannot be vectorised. So the kernels keep one sum per
column, and these are added up afterwards.
"""

import math
from dataclasses import dataclass
from typing import Any

from ..pixels.jit import Array
from ..pixels.levels import Levels


@dataclass(frozen=True)
class Strip:
    """Rows of an image and perhaps its reference; those around `core` are neighbours."""

    images: list[Array]
    #: The mask, as `mask_rows` gives it.
    inside: Array
    #: The first row that the strip answers for, and the one after its last.
    core: tuple[int, int]
    levels: Levels
    #: A typical gray value. Sums are taken about it, so that squares keep their digits.
    pivot: float


class Sums(dict[str, Any]):
    """Named sums, each 0 until something is added."""

    def __missing__(self, key: str) -> float:
        return 0.0

    def __iadd__(self, other: "Sums") -> "Sums":
        self.update({key: self[key] + value for key, value in other.items()})
        return self

    def mean(self, key: str, count: str = "pixels") -> float:
        """Divide one sum by another; NaN if that is 0."""
        return float(self[key] / self[count]) if self[count] else math.nan

    def deviation(self, key: str) -> float:
        """Return the population deviation, from the sums `key` and `key`²."""
        return math.sqrt(max(self.mean(f"{key}²") - self.mean(key) ** 2, 0))
