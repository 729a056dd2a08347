"""Methods that equalize the distribution of colours (Menotti et al. 2012).

Each finds the share c of pixels that lie below a pixel in the colour cube, then moves
the pixel to where a uniform cube has that share: (R + 1)(G + 1)(B + 1) = L³·c.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..pixels.block import Block
from ..pixels.color import JOINT
from ..pixels.counting import count_slots, look_up
from ..pixels.jit import Array, frozen, helper, kernel
from ..pixels.levels import Levels, bin_count, to_bins
from ..pixels.regions import Shape
from .base import About, CurveMethod, Fit, FitContext, Method, Statistic, Transfer, method
from .parameters import Choice
from .splitting import equalize

FAMILY = "Colour"
#: By the number of channels in a histogram, the channels of each histogram.
_CHANNEL_SETS = {1: ((0,), (1,), (2,)), 2: ((0, 1), (0, 2), (1, 2)), 3: ((0, 1, 2),)}
_BATCH = 1024


def _strides(order: int, side: int) -> Array:
    """Return, per histogram, how far a step in R, G or B moves in the flat table."""
    strides = np.zeros((len(_CHANNEL_SETS[order]), 3), np.uint32)
    for row, channels in zip(strides, _CHANNEL_SETS[order], strict=True):
        row[list(channels)] = side ** np.arange(order)[::-1]
    return strides


@dataclass(frozen=True)
class _JointHistograms(Statistic):
    order: int

    def size(self, top: int, shape: Shape) -> Shape:
        side = top + 1 if self.order == 1 else bin_count(top)
        return (len(_CHANNEL_SETS[self.order]), *(side,) * self.order)

    def add(self, counts: Array, block: Block, top: int) -> None:
        side = counts.shape[1]
        bins = frozen(to_bins(block.pixels(), top, side))
        if self.order == 1 and bins.itemsize == 1:
            _count_channels(bins, counts)
        else:
            _count_joint(bins, _strides(self.order, side), counts.reshape(len(counts), -1))


@dataclass(frozen=True, eq=False)
class _CubeTransfer(Transfer):
    #: Cumulative shares, one table for each set of channels.
    tables: Array
    top: int
    #: "limit" or "clip" to shift along the gray axis, None to step channels in turn.
    gamut: str | None

    def __call__(self, block: Block) -> Array:
        rgb, side = frozen(block.values), self.tables.shape[1]
        strides = _strides(self.tables.ndim - 1, side)
        tables = self.tables.reshape(len(strides), -1)
        volumes = np.full(rgb.size // 3, float(self.top + 1) ** 3)
        if side > self.top:
            _multiply_shares(rgb, strides, tables, volumes)
        else:
            _multiply_interpolated(rgb, strides, tables, side, self.top, volumes)
        out = np.empty(block.values.shape, np.float32)
        if self.gamut:
            _shift(rgb, volumes, self.top, self.gamut == "limit", out.ravel())
        else:
            _step_in_turn(rgb, volumes, self.top, out.ravel())
        return out

    def write(self, block: Block, top: int, output: Levels, out: Array) -> None:
        if not self.writes_directly(output) or block.values.itemsize > 1:
            super().write(block, top, output, out)
            return
        strides = _strides(self.tables.ndim - 1, top + 1)
        same = out.dtype == np.uint8 and (output.lo, output.hi) == (0, top)
        levels = out if same else np.empty(out.shape, np.uint8)
        tables, limit = self.tables.reshape(3, -1), self.gamut == "limit"
        _shift_bytes(frozen(block.values), strides, tables, top, limit, levels.ravel())
        if not same:
            look_up(levels, output.encode(np.arange(top + 1, dtype=np.float32), top), out)

    def writes_directly(self, output: Levels) -> bool:
        return self.gamut is not None and self.top < 256 and output.dtype.itemsize == 1


class _CubeMethod(Method):
    one_curve = False
    _order: ClassVar[int]

    def statistic(self) -> Statistic:
        return _JointHistograms(self._order)

    def fit(self, gathered: Array, context: FitContext) -> Fit:
        tables = np.empty(gathered.shape)
        cube = (len(gathered), *(1,) * (3 - self._order), *gathered.shape[1:])
        _accumulate(frozen(gathered, *cube), tables.reshape(cube))
        return Fit(_CubeTransfer(tables, context.top, getattr(self, "gamut", None)))


@method
class _HuePreserving(_CubeMethod):
    gamut: str = Choice(
        "limit",
        "Colours out of range",
        "At the edge of the colour cube: limit the shift and keep the hue, or clip.",
        options=("limit", "clip"),
    ).field()


@method
class C1DHE(CurveMethod):
    """Equalization of R, G and B, each alone."""

    name = "c1dhe"
    about = About(
        "Each channel alone",
        FAMILY,
        "Strong contrast that also removes a colour cast. Changes hues.",
        "Menotti et al. 2012",
        color="channels",
        rgb_only=True,
    )

    def curve(self, counts: Array) -> Array:
        return equalize(counts, [])


@method
class HP1DHE(_HuePreserving):
    """Hue-preserving equalization from 1-D histograms."""

    name = "hp1dhe"
    _order = 1
    about = About(
        "Hue-preserving, 1-D",
        FAMILY,
        "Strong contrast with the hues kept, from the three channel histograms.",
        "Menotti et al. 2012",
        color=JOINT,
        rgb_only=True,
    )


@method
class HP2DHE(_HuePreserving):
    """Hue-preserving equalization from 2-D histograms."""

    name = "hp2dhe"
    _order = 2
    about = About(
        "Hue-preserving, 2-D",
        FAMILY,
        "Like the 1-D form, from pairs of channels: darker and more colourful.",
        "Menotti et al. 2012",
        color=JOINT,
        rgb_only=True,
    )


@method
class TV3DHE(_CubeMethod):
    """Equalization of the 3-D histogram."""

    name = "tv3dhe"
    _order = 3
    about = About(
        "3-D histogram",
        FAMILY,
        "The classical colour method, for comparison. Tends to wash colours out.",
        "Trahanias and Venetsanopoulos 1992",
        color=JOINT,
        rgb_only=True,
    )


@helper
def _find_slots(rgb: Array, strides: Array, slots: Array) -> int:
    """Find where the first batch of pixels lies in a flat table, and return its size."""
    r, g, b = strides[0], strides[1], strides[2]
    size = min(rgb.size // 3, slots.size)
    for i in range(size):
        slots[i] = rgb[3 * i] * r + rgb[3 * i + 1] * g + rgb[3 * i + 2] * b
    return int(size)


@kernel
def _count_joint(rgb: Array, strides: Array, counts: Array) -> None:
    slots = np.empty(_BATCH, np.uint32)
    for start in range(0, rgb.size, 3 * _BATCH):
        for table in range(strides.shape[0]):
            size = _find_slots(rgb[start:], strides[table], slots)
            count_slots(slots[:size], counts[table])


@kernel
def _count_channels(rgb: Array, counts: Array) -> None:
    """Count bytes four pixels at a time, each of the twelve in a table of its own."""
    totals = np.zeros((12, 256 + 16), np.uint32)  # padded, or they share cache sets
    whole = rgb.size // 12 * 12
    for i in range(whole // 12):
        for turn in range(12):
            totals[turn, rgb[12 * i + turn]] += 1
    for turn in range(rgb.size - whole):
        totals[turn, rgb[whole + turn]] += 1
    for turn in range(12):
        for level in range(counts.shape[1]):
            counts[turn % 3, level] += totals[turn, level]


@kernel
def _accumulate(counts: Array, shares: Array) -> None:
    """Sum each 3-D table along all its axes, and divide by its total."""
    for table in range(counts.shape[0]):
        total = counts[table].sum()
        below = np.zeros(counts.shape[2:], np.int64)
        for i in range(counts.shape[1]):
            row = np.zeros(counts.shape[3], np.int64)
            for j in range(counts.shape[2]):
                running = 0
                for k in range(counts.shape[3]):
                    running += counts[table, i, j, k]
                    row[k] += running
                    below[j, k] += row[k]
                    shares[table, i, j, k] = below[j, k] / total


@kernel
def _multiply_shares(rgb: Array, strides: Array, tables: Array, out: Array) -> None:
    slots = np.empty(_BATCH, np.uint32)
    for start in range(0, out.size, _BATCH):
        for table in range(strides.shape[0]):
            shares, volumes = tables[table], out[start:]
            for i in range(_find_slots(rgb[3 * start :], strides[table], slots)):
                volumes[i] *= shares[slots[i]]


@helper
def _locate(level: int, side: int, top: int) -> tuple[int, float]:
    place = level * (side - 1.0) / top
    node = min(int(place), side - 2)
    return node, place - node


@kernel
def _multiply_interpolated(
    rgb: Array, strides: Array, tables: Array, side: int, top: int, out: Array
) -> None:
    for i in range(out.size):
        red, u = _locate(rgb[3 * i], side, top)
        green, v = _locate(rgb[3 * i + 1], side, top)
        blue, w = _locate(rgb[3 * i + 2], side, top)
        for table in range(strides.shape[0]):
            r, g, b = strides[table, 0], strides[table, 1], strides[table, 2]
            share = 0.0
            for corner in range(8):
                dr, dg, db = corner & 1, corner >> 1 & 1, corner >> 2
                weight = (u if dr else 1 - u) * (v if dg else 1 - v)
                at = (red + dr) * r + (green + dg) * g + (blue + db) * b
                share += weight * (w if db else 1 - w) * tables[table, at]
            out[i] *= share


@kernel
def _shift(rgb: Array, volumes: Array, top: int, limit: bool, out: Array) -> None:
    """Add to R, G and B the rounded root k of the cubic, found bit by bit.

    The bits are the outer loop and a batch of pixels the inner one, which vectorises.
    """
    middle, high, found = np.empty(_BATCH), np.empty(_BATCH), np.empty(_BATCH)
    for start in range(0, volumes.size, _BATCH):
        wanted = volumes[start : start + _BATCH]
        batch, result = rgb[3 * start :], out[3 * start :]
        for i in range(wanted.size):
            r, g, b = float(batch[3 * i]), float(batch[3 * i + 1]), float(batch[3 * i + 2])
            least = min(r, g, b)
            high[i] = max(r, g, b) - least
            middle[i] = r + g + b - 3 * least - high[i]
            found[i] = 0  # the darkest channel's new level, plus 1
        bit = 2.0 ** np.floor(np.log2(top + 1))
        while bit >= 1:
            for i in range(wanted.size):
                x = found[i] + bit - 0.5
                fits = x * (x + middle[i]) * (x + high[i]) <= wanted[i]
                found[i] += bit if fits else 0.0
            bit /= 2
        for i in range(wanted.size):
            r, g, b = float(batch[3 * i]), float(batch[3 * i + 1]), float(batch[3 * i + 2])
            darkest = found[i] - 1
            if limit:
                darkest = min(max(darkest, 0.0), top - high[i])
            k = darkest - min(r, g, b)
            result[3 * i], result[3 * i + 1], result[3 * i + 2] = r + k, g + k, b + k


@helper
def _fits(found: int, middle: int, high: int, volume: int) -> bool:
    """Test a candidate of `_shift` with every side doubled, which makes all whole."""
    x = np.int32(2 * found - 1)
    return bool(np.int32(np.int32(x * np.int32(x + middle)) * np.int32(x + high)) <= volume)


@kernel
def _shift_bytes(
    rgb: Array, strides: Array, tables: Array, top: int, limit: bool, out: Array
) -> None:
    """Do the work of `_multiply_shares` and `_shift` in 32-bit integers, batch by batch."""
    slots, state = np.empty((3, _BATCH), np.uint32), np.empty((4, _BATCH), np.int32)
    middle, high, volumes, found = state[0], state[1], state[2], state[3]
    ranked = np.empty((3, _BATCH), np.uint8)
    first, second, third = tables[0], tables[1], tables[2]
    cube, most = 8 * float(top + 1) ** 3, np.int32(top)
    for start in range(0, rgb.size, 3 * _BATCH):
        batch, result = rgb[start:], out[start:]
        size = min(batch.size // 3, _BATCH)
        if tables.shape[1] == top + 1:  # a table for each channel
            for i in range(size):
                r, g, b = batch[3 * i], batch[3 * i + 1], batch[3 * i + 2]
                volumes[i] = np.int32(cube * first[r] * second[g] * third[b])
        else:
            for table in range(3):
                _find_slots(batch, strides[table], slots[table])
            for i in range(size):
                r, g, b = slots[0, i], slots[1, i], slots[2, i]
                volumes[i] = np.int32(cube * first[r] * second[g] * third[b])
        for i in range(size):
            red, green, blue = batch[3 * i], batch[3 * i + 1], batch[3 * i + 2]
            low, peak = min(red, green), max(red, green)
            ranked[0, i], ranked[2, i] = min(low, blue), max(peak, blue)
            ranked[1, i] = max(low, min(peak, blue))
        for i in range(size):
            middle[i] = 2 * (np.int32(ranked[1, i]) - np.int32(ranked[0, i]))
            high[i], found[i] = 2 * (np.int32(ranked[2, i]) - np.int32(ranked[0, i])), 0
        for bit in (128, 64, 32, 16, 8, 4, 2, 1, 1):  # the root may be 256
            for i in range(size):
                fits = _fits(found[i] + bit, middle[i], high[i], volumes[i])
                found[i] += bit if fits else 0
        for i in range(size):
            darkest = np.int32(found[i] - 1)
            if limit:
                darkest = min(max(darkest, np.int32(0)), np.int32(most - (high[i] >> 1)))
            found[i] = darkest - np.int32(ranked[0, i])
        for i in range(size):
            for c in range(3):
                level = np.int32(batch[3 * i + c] + found[i])
                result[3 * i + c] = min(max(level, np.int32(0)), most)


@helper
def _stepped(level: float, steps: float, turn: int, sign: float, top: int) -> float:
    """Return a channel's level after `steps` turns, of which its first is `turn`."""
    return min(max(level + sign * np.floor((steps + 2.5 - turn) * (1 / 3)), 0.0), top)


@kernel
def _step_in_turn(rgb: Array, volumes: Array, top: int, out: Array) -> None:
    """Find, bit by bit, the most steps that fall short of the volume; take one more."""
    state = np.empty((5, _BATCH))
    r, g, b, sign, steps = state[0], state[1], state[2], state[3], state[4]
    for start in range(0, volumes.size, _BATCH):
        wanted = volumes[start : start + _BATCH]
        batch, result = rgb[3 * start :], out[3 * start :]
        for i in range(wanted.size):
            r[i], g[i], b[i] = batch[3 * i], batch[3 * i + 1], batch[3 * i + 2]
            sign[i] = np.sign(wanted[i] - (r[i] + 1) * (g[i] + 1) * (b[i] + 1))
            steps[i] = 0
        bit = 2.0 ** np.floor(np.log2(3 * top))
        while bit >= 1:
            for i in range(wanted.size):
                volume = _stepped(r[i], steps[i] + bit, 0, sign[i], top) + 1
                volume *= _stepped(g[i], steps[i] + bit, 1, sign[i], top) + 1
                volume *= _stepped(b[i], steps[i] + bit, 2, sign[i], top) + 1
                steps[i] += bit if sign[i] * (wanted[i] - volume) > 0 else 0.0
            bit /= 2
        for i in range(wanted.size):
            result[3 * i] = _stepped(r[i], steps[i] + 1, 0, sign[i], top)
            result[3 * i + 1] = _stepped(g[i], steps[i] + 1, 1, sign[i], top)
            result[3 * i + 2] = _stepped(b[i], steps[i] + 1, 2, sign[i], top)
