"""A piece of an image that is in memory, and knows where it lies."""

import itertools
import math
import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from .jit import Array, frozen
from .regions import Region, Shape, corner, cut, extent, grow, relative, whole
from .threads import available, spread

#: Pixels are worked on in strips of this many, so that temporaries stay in the cache.
STRIP = 1 << 18
#: Work with next to no temporaries takes strips of up to this many bytes instead.
_LONG_STRIP_BYTES = 1 << 21
#: An index into an array, of whole numbers and slices.
Key = tuple[int | slice, ...]


@dataclass(frozen=True)
class Block:
    """Pixels from a larger array of `shape`, starting at `origin`.

    `core` is the part of `values` that the block stands for; any pixels around it
    are there as neighbours. An RGB block has one more axis than `shape`.
    """

    values: Array
    mask: Array | None
    origin: Shape
    core: Region
    shape: Shape

    @classmethod
    def of(cls, values: Array, mask: Array | None = None, rgb: bool = False) -> "Block":
        """Wrap a whole array."""
        shape = values.shape[:-1] if rgb else values.shape
        return cls(values, mask, (0,) * len(shape), whole(shape), shape)

    @property
    def rgb(self) -> bool:
        """Whether the last axis of `values` holds colour."""
        return self.values.ndim > len(self.shape)

    @property
    def region(self) -> Region:
        """Where `core` lies in the larger array."""
        return relative(self.core, tuple(-start for start in self.origin))

    @property
    def size(self) -> int:
        """The number of pixels in `core`."""
        return math.prod(extent(self.core))

    def with_values(self, values: Array, mask: Array | None) -> "Block":
        """Return other pixels in the same place."""
        if values is self.values and mask is self.mask:
            return self
        return Block(values, mask, self.origin, self.core, self.shape)

    def usable(self) -> "Block":
        """Drop alpha, and fold NaN, inf and a masked array's gaps into the mask."""
        values = self.values[..., :3] if self.rgb else self.values
        usable = []
        if isinstance(values, np.ma.MaskedArray):
            usable.append(~np.ma.getmaskarray(values))
            values = values.data
        if values.dtype.kind == "f":
            usable.append(np.isfinite(values))
        mask = self.mask
        for flags in usable:
            if not flags.all():
                pixels = np.asarray(flags.all(-1)) if self.rgb else flags
                mask = pixels if mask is None else mask & pixels
        return self.with_values(values, mask)

    def pixels(self) -> Array:
        """List the pixels of `core` that are inside the mask."""
        values = self.values[self.core]
        if self.mask is not None:
            return np.asarray(values[self.mask[self.core]])
        return values.reshape(-1, *values.shape[len(self.shape) :])

    def planes(self) -> list[tuple[Array, Array | None]]:
        """List the planes of a gray block, each with its mask."""
        stack = planes(self.values)
        masks = [None] * len(stack) if self.mask is None else planes(self.mask)
        return list(zip(stack, masks, strict=True))

    def strip(self, core: Region, halo: int = 0) -> "Block":
        """Return a part of `values`, with `halo` neighbours in the last two axes."""
        outer = core
        if halo:
            held = self.values.shape[: len(self.shape)]
            outer = grow(core, halo, range(len(held))[-2:], held)
        values = self.values[outer]
        if core is self.core and values.shape == self.values.shape:
            return self
        start = corner(outer)
        return Block(
            values,
            None if self.mask is None else self.mask[outer],
            tuple(map(operator.add, self.origin, start)),
            relative(core, start) if halo else whole(extent(core)),
            self.shape,
        )

    def strips(self, halo: int = 0, limit: int = STRIP) -> list["Block"]:
        """Cut `core` into strips of at most `limit` pixels."""
        return [self.strip(core, halo) for core in cut(self.core, limit)]

    @property
    def long_strip(self) -> int:
        """The size of a strip for work so light that the Python around it would show."""
        if self.values.size <= STRIP:
            return STRIP
        most = _LONG_STRIP_BYTES // self.values.itemsize // (3 if self.rgb else 1)
        return max(min(most, math.ceil(self.size / available())), STRIP)

    def groups(self, axes: Shape) -> Iterator[tuple[Shape, Key, "Block"]]:
        """Yield the block's part of each group that spans `axes`.

        With it come the group's index along the other axes of the larger array, and
        the key that picks that part out of `values`.
        """
        if len(axes) == len(self.shape):
            yield (), (slice(None),) * len(axes), self
            return
        others = [axis for axis in range(len(self.shape)) if axis not in axes]
        for local in itertools.product(*(range(self.values.shape[a]) for a in others)):
            at = dict(zip(others, local, strict=True))
            key = tuple(at.get(axis, slice(None)) for axis in range(len(self.shape)))
            part = Block(
                self.values[key],
                None if self.mask is None else self.mask[key],
                tuple(self.origin[axis] for axis in axes),
                tuple(self.core[axis] for axis in axes),
                tuple(self.shape[axis] for axis in axes),
            )
            yield tuple(self.origin[axis] + at[axis] for axis in others), key, part


def planes(array: Array) -> Array:
    """View an array as a stack of planes; a 1-D array is one plane of one row."""
    return array.reshape(-1, *((1, *array.shape)[-2:]))


def mask_rows(mask: Array | None, width: int) -> Array:
    """Shape a mask for a kernel, which reads row y as ``rows[y % len(rows)]``.

    No mask becomes a single row that is all inside, so one signature serves both.
    """
    return frozen(np.ones(width, bool) if mask is None else mask, -1, width)


def in_strips(work: Callable[..., object], *arrays: Array) -> None:
    """Call `work` on matching strips of the arrays' first axis, on all threads.

    A NumPy formula that is run this way keeps its temporaries in the cache.
    """
    length = len(arrays[0])
    rows = max(STRIP * length // max(array.size for array in arrays), 1)
    spread(
        lambda at: work(*(array[at : at + rows] for array in arrays)),
        range(0, length, rows),
    )
