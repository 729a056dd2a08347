"""Metrics are ratios of sums, which are gathered strip by strip."""

import math
from dataclasses import dataclass
from typing import Any

from ..jit import Array
from ..levels import Levels


@dataclass(frozen=True)
class Strip:
    """Rows of an image and perhaps its reference; those around `core` are neighbours."""

    images: list[Array]
    inside: Array | None
    core: slice
    levels: Levels

    def counted(self, plane: Array) -> Array:
        """List the entries of `plane` that this strip answers for."""
        if self.inside is None:
            return plane[self.core].reshape(-1, *plane.shape[2:])
        picked: Array = plane[self.core][self.inside[self.core]]
        return picked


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
