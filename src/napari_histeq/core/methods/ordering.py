"""Strict orderings of a group's pixels, for exact histogram specification."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..pixels.block import Block, planes
from ..pixels.counting import histogram
from ..pixels.jit import Array, kernel
from ..pixels.ranges import sortable
from ..pixels.threads import checkpoint
from . import variational
from .base import Analysis


@dataclass(frozen=True, eq=False)
class Order:
    """The flat indices of the pixels inside a group, darkest first."""

    group: Block
    indices: Array
    #: Their histogram.
    counts: Array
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
        return _order(group, top, [offsets], iterations=iterations)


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
        return _order(group, top, rings)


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
        return _order(group, top, keys)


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


def _order(group: Block, top: int, keys: list[Array], **details: Any) -> Order:
    """Sort by level, then by each of `keys`, then by position.

    NumPy sorts plain integers many times faster than it sorts by several keys. So each
    pass packs a pixel's rank so far, the next bits of a key and its position into one
    integer, and only the pixels that are still tied go on to the next pass.
    """
    indices = np.arange(group.values.size, dtype=np.uint32)
    if group.mask is not None:
        indices = indices[group.mask.ravel()]
    # The tied pixels' places in `indices`, and their ranks so far.
    places = np.arange(len(indices), dtype=np.uint32)
    ranks = _thirds(group.pixels()).view(np.uint32)
    for key in keys:
        values = key.ravel().take(indices.take(places)) + 0  # -0 becomes 0
        digits = sortable(values).astype(np.uint64, copy=False)
        digits -= digits.min(initial=2**64 - 1)
        unread = max(int(digits.max(initial=0)).bit_length(), 1)
        while unread and len(places):
            checkpoint()
            place_bits = len(places).bit_length()
            read = min(unread, 64 - int(ranks.max()).bit_length() - place_bits, 63)
            unread -= read
            packed = _pack(ranks, digits, unread, read, place_bits)
            packed.sort()
            places, ranks, digits = _unpack(packed, place_bits, places, digits, indices)
    details["tied_fraction"] = len(places) / len(indices)
    counts = histogram(np.rint(group.pixels()).astype(np.uint16), top)
    return Order(group, indices, counts, details)


@kernel
def _pack(ranks: Array, digits: Array, unread: int, read: int, place_bits: int) -> Array:
    packed = np.empty(ranks.size, np.uint64)
    for i in range(packed.size):
        next_bits = digits[i] >> unread & np.uint64((1 << read) - 1)
        packed[i] = (np.uint64(ranks[i]) << read | next_bits) << place_bits | np.uint64(i)
    return packed


@kernel
def _unpack(
    packed: Array, place_bits: int, places: Array, digits: Array, indices: Array
) -> tuple[Array, Array, Array]:
    """Put `indices` in the sorted order; return the places, ranks and digits of ties."""
    size, low = packed.size, np.uint64((1 << place_bits) - 1)
    pixels = np.empty(size, np.uint32)
    for i in range(size):
        pixels[i] = indices[places[i]]
    left, ranks = np.empty(size, np.uint32), np.empty(size, np.uint32)
    kept, ties, rank, like_last = np.empty(size, np.uint64), 0, 0, False
    for i in range(size):
        indices[places[i]] = pixels[packed[i] & low]
        like_next = i + 1 < size and packed[i] ^ packed[i + 1] <= low
        if like_last or like_next:
            rank += not like_last
            left[ties], ranks[ties], kept[ties] = places[i], rank, digits[packed[i] & low]
            ties += 1
        like_last = like_next
    return left[:ties], ranks[:ties], kept[:ties]
