"""A histogram that lists only the values present, and the kernels that fill one."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .jit import Array, frozen, kernel_with

#: The two least and the two greatest values, ascending, each with its count.
Ends = tuple[tuple[float, int], ...]
_RUN = 1024


@dataclass(frozen=True, eq=False)
class Tally:
    """Distinct values in ascending order, and how many pixels have each."""

    values: Array
    counts: Array

    @classmethod
    def of(cls, values: Array, counts: Array) -> "Tally":
        """Add up the counts of values that may repeat, in any order."""
        distinct, places = np.unique(values[counts > 0], return_inverse=True)
        totals = np.zeros(len(distinct), np.int64)
        np.add.at(totals, places, counts[counts > 0])
        return cls(distinct, totals)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, key: slice | Array) -> "Tally":
        return Tally(self.values[key], self.counts[key])

    @cached_property
    def reals(self) -> Array:
        """The values as float64, in which differences do not wrap round."""
        return self.values.astype(np.float64)

    @property
    def pixels(self) -> int:
        """The sum of the counts."""
        return int(self.counts.sum())

    @property
    def least(self) -> float:
        """The first value, exactly; inf if there is none."""
        return self.values[0].item() if len(self) else np.inf

    @property
    def greatest(self) -> float:
        """The last value, exactly; -inf if there is none."""
        return self.values[-1].item() if len(self) else -np.inf

    @property
    def step(self) -> float:
        """The least difference between two values; 0 if there are not two."""
        return float(np.diff(self.reals).min()) if len(self) > 1 else 0.0

    def percentile(self, percent: float) -> float:
        """Return the value of the nearest rank."""
        return _percentile(self.reals, self.counts, percent)

    def spread(self, percent: float) -> float:
        """Return the width of the values, less this percentage at each end."""
        return self.percentile(100 - percent) - self.percentile(percent)

    def deviation(self, percent: float) -> float:
        """Return the standard deviation, with this percentage at each end clipped."""
        clipped = self.reals.clip(self.percentile(percent), self.percentile(100 - percent))
        mean = np.average(clipped, weights=self.counts)
        return float(np.sqrt(np.average((clipped - mean) ** 2, weights=self.counts)))

    def median_deviation(self) -> float:
        """Return the median distance from the median."""
        distances = np.abs(self.reals - self.percentile(50))
        order = np.argsort(distances, kind="stable")
        return _percentile(distances[order], self.counts[order], 50)

    def with_ends(self, ends: Ends) -> "Tally":
        """Give the outermost pixels of a binned tally their exact values back."""
        values = np.array([value for value, _ in ends], self.values.dtype)
        counts = np.array([count for _, count in ends], np.int64)
        if len(ends) < 4:
            return Tally(values, counts)
        ranks = self.counts.cumsum().clip(counts[:2].sum(), self.pixels - counts[2:].sum())
        inner = np.diff(ranks, prepend=counts[:2].sum())
        return Tally.of(
            np.append(values, self.values.clip(values[1], values[2])),
            np.append(counts, inner),
        )


def _percentile(ordered: Array, counts: Array, percent: float) -> float:
    totals = counts.cumsum()
    rank = round((totals[-1] - 1) * percent / 100)
    return float(ordered[totals.searchsorted(rank, "right")])


def ends_of(values: Array) -> Ends:
    """Return the ends of under 2³¹ finite values."""
    if not values.size:
        return ()
    found, counts = np.empty(4, values.dtype), np.zeros(4, np.int64)
    found[0], found[3] = values.min(), values.max()
    _find_ends(frozen(values), found, counts)
    pairs = zip(found.tolist(), counts.tolist(), strict=True)
    return tuple(sorted({value: count for value, count in pairs if count}.items()))


def merge_ends(first: Ends, second: Ends) -> Ends:
    """Return the ends of two sets of pixels together."""
    counts = dict(first)
    for value, count in second:
        counts[value] = counts.get(value, 0) + count
    ordered = sorted(counts.items())
    return tuple(ordered if len(ordered) <= 4 else ordered[:2] + ordered[-2:])


@dataclass(frozen=True)
class Bins:
    """65,536 bins, each under 1 % as wide as its distance from `centre`.

    Equal bins would not do: one outlier would push all other pixels into the first.
    A bin's number is the upper half of that distance as a float32.
    """

    centre: float
    #: A power of two that brings the largest distance well within float32.
    scale: float

    @classmethod
    def around(cls, centre: float, least: float, greatest: float) -> "Bins":
        """Lay bins over `least`..`greatest` that are finest at `centre`."""
        _, exponent = np.frexp(greatest / 2 - least / 2)
        return cls(float(centre), 2.0 ** min(100 - int(exponent), 1000))

    def numbers(self, values: Array) -> Array:
        """Return each value's bin."""
        numbers = np.empty(values.size, np.uint16)
        _bin_numbers(frozen(values), self.centre, self.scale, numbers)
        return numbers

    def tally(self, counts: Array, dtype: np.dtype[Any]) -> Tally:
        """List the bins in use, each by its edge that is nearer to the centre."""
        used = np.flatnonzero(counts)
        distances = (used.astype(np.uint32) << 16).view(np.float32).astype(np.float64)
        with np.errstate(all="ignore"):  # at the very limits of a type
            edges = 2 * (distances / self.scale + self.centre / 2)
            if dtype.kind != "f":  # an edge that was rounded past a limit would wrap round
                limits = np.iinfo(dtype)
                edges = edges.clip(limits.min, np.nextafter(limits.max + 1.0, 0))
            return Tally.of(edges.astype(dtype), counts[used])


def _find_ends_twin(values: Array, found: Array, counts: Array) -> None:
    least, greatest = found[0], found[3]
    found[1] = np.where(values == least, greatest, values).min()
    found[2] = np.where(values == greatest, least, values).max()
    counts[:] = [np.count_nonzero(values == end) for end in found]


@kernel_with(_find_ends_twin)
def _find_ends(values: Array, found: Array, counts: Array) -> None:
    """Given the first and the last of `found`, find those between, and count all four.

    Counting is vectorized and searching is not, so a run is searched only if it has to be.
    """
    least, greatest = found[0], found[3]
    above, below = greatest, least
    for start in range(0, values.size, _RUN):
        run, nearer = values[start : start + _RUN], np.int32(0)
        for i in range(run.size):
            low = (run[i] > least) & (run[i] < above)
            high = (run[i] < greatest) & (run[i] > below)
            nearer = np.int32(nearer + np.int32(low | high))
        for i in range(run.size if nearer else 0):
            if least < run[i] < above:
                above = run[i]
            if below < run[i] < greatest:
                below = run[i]
    found[1], found[2] = above, below
    for at in range(4):
        end, count = found[at], np.int32(0)
        for i in range(values.size):
            count = np.int32(count + np.int32(values[i] == end))
        counts[at] = count


def _bin_numbers_twin(values: Array, centre: float, scale: float, out: Array) -> None:
    distances = (values.astype(np.float64) * 0.5 - centre * 0.5) * scale
    out[...] = distances.astype(np.float32).view(np.uint32) >> 16


@kernel_with(_bin_numbers_twin)
def _bin_numbers(values: Array, centre: float, scale: float, out: Array) -> None:
    """Work on halves, whose difference cannot overflow."""
    for i in range(values.size):
        distance = np.float32((np.float64(values[i]) * 0.5 - centre * 0.5) * scale)
        out[i] = distance.view(np.uint32) >> 16
