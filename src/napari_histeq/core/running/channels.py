"""Taking the channels of an array apart, and putting their results together again."""

from collections.abc import Sequence

import numpy as np

from ..pixels.block import Key
from ..pixels.jit import Array
from ..pixels.regions import Shape
from ..pixels.source import Sliceable, chunk_shape, load, sliceable


def take(array: Sliceable, axis: int, index: int) -> Sliceable:
    """Return one channel, without reading a lazy array."""
    channel: Sliceable = sliceable(array)[
        (slice(None),) * (axis % len(array.shape)) + (index,)
    ]
    return channel


class Stacked:
    """Arrays of one shape and type along a new axis, read region by region."""

    def __init__(self, arrays: Sequence[Sliceable], axis: int) -> None:
        first = arrays[0]
        self._arrays, self._axis = arrays, axis % (len(first.shape) + 1)
        self.dtype, self.ndim = first.dtype, len(first.shape) + 1
        self.shape = self._inserted(first.shape, len(arrays))
        self.chunks = self._inserted(chunk_shape(first), 1)

    def _inserted(self, shape: Shape, length: int) -> Shape:
        return (*shape[: self._axis], length, *shape[self._axis :])

    def __getitem__(self, key: Key) -> Array:
        rest = [*key, *(slice(None) for _ in self.shape[len(key) :])]
        picked = rest.pop(self._axis)
        if not isinstance(picked, slice):
            return load(self._arrays[picked][tuple(rest)])
        axis = sum(isinstance(part, slice) for part in rest[: self._axis])
        return np.stack([load(array[tuple(rest)]) for array in self._arrays[picked]], axis)
