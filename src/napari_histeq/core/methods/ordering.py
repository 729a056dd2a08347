"""Strict orderings of a group's pixels, for exact histogram specification."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..block import Block, planes
from ..jit import Array, frozen, kernel
from ..threads import checkpoint
from . import variational
from .base import Analysis


@dataclass(frozen=True, eq=False)
class Order:
    """The flat indices of the pixels inside a group, darkest first."""

    group: Block
    indices: Array
    details: dict[str, Any]


@dataclass(frozen=True)
class Variational(Analysis):
    """Order by level, then by the offset that smoothing gives (Nikolova 2013)."""

    beta: float
    alphas: tuple[float, float]
    penalty: str
    diagonal: bool

    def of(self, group: Block, top: int) -> Order:
        offsets, iterations = variational.offsets(
            group.values, group.mask, self.beta, self.alphas, self.penalty, self.diagonal
        )
        return _order(group, [offsets], iterations=iterations)


@dataclass(frozen=True)
class LocalMean(Analysis):
    """Order by sums over growing discs (Coltuc, Bolon and Chassery 2006)."""

    def of(self, group: Block, top: int) -> Order:
        around = _Neighbours(_thirds(group.values), group.mask)
        steps = list(itertools.product(range(-2, 3), repeat=2))
        # With the smaller discs equal, the next ring decides.
        rings = [
            np.sum([around(y, x) for y, x in steps if y * y + x * x == ring], axis=0)
            for ring in (1, 2, 4, 5, 8)
        ]
        return _order(group, rings)


@dataclass(frozen=True)
class Wavelet(Analysis):
    """Order by an undecimated Haar transform (Wan and Shi 2007)."""

    def of(self, group: Block, top: int) -> Order:
        keys, smooth = [], _thirds(group.values)
        for gap in (1, 2):
            around = _Neighbours(smooth, group.mask)
            a, b, c, d = (around(y, x) for y in (0, gap) for x in (0, gap))
            smooth = a + b + c + d
            keys += [smooth, abs(a + b - c - d), abs(a - b + c - d), abs(a - b - c + d)]
        return _order(group, keys)


class _Neighbours:
    """Shifts planes, mirrored at the borders. A pixel stands in for one outside."""

    def __init__(self, values: Array, inside: Array | None) -> None:
        margins = ((0, 0), (2, 2), (2, 2))
        self._own = planes(values)
        self._padded = np.pad(self._own, margins, "symmetric")
        self._inside = inside
        if inside is not None:
            self._inside = np.pad(planes(inside), margins, "symmetric")

    def __call__(self, down: int, right: int) -> Array:
        checkpoint()
        _, height, width = self._own.shape
        at = np.s_[:, 2 + down : 2 + down + height, 2 + right : 2 + right + width]
        if self._inside is None:
            return self._padded[at]
        return np.where(self._inside[at], self._padded[at], self._own)


def _thirds(levels: Array) -> Array:
    """Count in thirds of a level, in which luminance is a whole number too."""
    return np.asarray(np.rint(3 * levels), np.int32)


def _order(group: Block, keys: list[Array], **details: Any) -> Order:
    """Sort by level, then by each of `keys`, then by position.

    NumPy sorts plain integers many times faster than it sorts by several keys. So the
    level, the leading bits of the first key and the index are packed into one, and
    only the pixels which that leaves undecided are sorted in full.
    """
    thirds = _thirds(group.values).ravel()
    keys = [key.ravel() for key in keys]
    level_bits = int(thirds.max()).bit_length()
    index_bits = thirds.size.bit_length()
    packed = np.empty(thirds.size, np.uint64)
    first = frozen(keys[0].astype(np.float64, copy=False)).view(np.uint64)
    _pack(thirds, first, np.uint64(level_bits), np.uint64(index_bits), packed)
    if group.mask is not None:
        packed = packed[group.mask.ravel()]
    packed.sort()
    checkpoint()

    indices = packed.astype(np.uint32) & np.uint32((1 << index_bits) - 1)
    packed >>= np.uint64(index_bits)
    undecided = np.flatnonzero(_equal_to_a_neighbour([packed]))
    pixels = indices[undecided]
    columns = [packed[undecided], *(key[pixels] for key in keys)]
    full = np.lexsort(columns[::-1])
    indices[undecided] = pixels[full]
    tied = _equal_to_a_neighbour([column[full] for column in columns])
    details["tied_fraction"] = int(np.count_nonzero(tied)) / len(indices)
    return Order(group, indices, details)


def _equal_to_a_neighbour(columns: list[Array]) -> Array:
    same = np.logical_and.reduce([column[1:] == column[:-1] for column in columns])
    marks = np.zeros(len(columns[0]), bool)
    marks[1:] = same
    marks[:-1] |= same
    return marks


@kernel
def _pack(levels: Array, keys: Array, level_bits: Any, index_bits: Any, out: Array) -> None:
    sign = np.uint64(1 << 63)
    for i in range(out.size):
        # The bits of a float, turned so that they count up as it does; -0 is 0.
        key = ~keys[i] if keys[i] > sign else keys[i] | sign
        head = np.uint64(levels[i]) << (np.uint64(64) - level_bits) | key >> level_bits
        out[i] = head >> index_bits << index_bits | np.uint64(i)
