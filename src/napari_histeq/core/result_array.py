"""An enhancement in the guise of an array, for napari and for file writers."""

import math
from collections.abc import Callable, Iterator
from copy import copy
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .jit import Array
from .on_demand import Enhancement, View
from .regions import Region, Shape, corner, cut, extent, relative
from .source import READ_LIMIT
from .threads import steps

#: Given a view that is not prepared, returns pixels to show in its place, or None.
StandIn = Callable[[View], Array | None]


class ResultArray(NDArrayOperatorsMixin):
    """A read-only array whose pixels are enhanced when they are read.

    Indexing gives NumPy arrays. Only in a pyramid does plain slicing stay lazy, as
    napari cuts a tile through all planes before it picks the one to show.
    """

    def __init__(
        self, enhancement: Enhancement, level: int = 0, stand_in: StandIn | None = None
    ) -> None:
        self._enhancement, self._level, self._stand_in = enhancement, level, stand_in
        self._source = enhancement.pyramid.levels[level]
        self._window = tuple(range(length) for length in self._source.data.shape)
        self.dtype = enhancement.plan.result_type

    @property
    def shape(self) -> Shape:
        return tuple(map(len, self._window))

    @property
    def ndim(self) -> int:
        return len(self._window)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def nbytes(self) -> int:
        return self.size * self.dtype.itemsize

    @property
    def chunks(self) -> Shape:
        """The shape of the pieces that are cheapest to read."""
        shape = self._source.shape
        own = self._source.chunk_shape or (*(1 for _ in shape[:-2]), *shape[-2:])
        return (*own, *self.shape[len(own) :])

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[Any]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, key: Any) -> Any:
        if (plain := _spelled_out(key, self.ndim)) is None:
            return np.asarray(self)[key]
        picked = [own[part] for own, part in zip(self._window, plain, strict=True)]
        lazy = len(self._enhancement.pyramid.levels) > 1
        if lazy and all(isinstance(own, range) and own.step == 1 for own in picked):
            window = copy(self)
            window._window = tuple(picked)
            return window
        return self._read(picked)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self._read(list(self._window)), dtype)

    def __array_ufunc__(self, ufunc: Any, how: str, *inputs: Any, **options: Any) -> Any:
        if any(isinstance(out, ResultArray) for out in options.get("out", ())):
            return NotImplemented
        loaded = (np.asarray(x) if isinstance(x, ResultArray) else x for x in inputs)
        return getattr(ufunc, how)(*loaded, **options)

    def __getattr__(self, name: str) -> Any:
        if name in _LOADING:
            return getattr(np.asarray(self), name)
        raise AttributeError(f"{name!r}: use np.asarray() to load this lazy array first.")

    def __deepcopy__(self, memo: Any) -> "ResultArray":
        twin = copy(self)
        twin._stand_in = None
        return twin

    def __repr__(self) -> str:
        return f"<{self._enhancement.recipe.method.name} result {self.shape} {self.dtype}>"

    def _read(self, picked: list[Any]) -> Any:
        spans = [own if isinstance(own, range) else range(own, own + 1) for own in picked]
        if not all(spans):
            return np.empty(
                [len(own) for own in picked if isinstance(own, range)], self.dtype
            )
        box = tuple(slice(min(s[0], s[-1]), max(s[0], s[-1]) + 1) for s in spans)
        spatial = len(self._source.shape)
        pixels = self._pixels(box[:spatial])[(slice(None),) * spatial + box[spatial:]]
        return pixels[
            tuple(
                slice(None, None, own.step) if isinstance(own, range) else 0
                for own in picked
            )
        ]

    def _pixels(self, region: Region) -> Array:
        view = View(self._level, region)
        pixels = self._enhancement.ready(view)
        if pixels is None and self._stand_in:
            pixels = self._stand_in(view)
        if pixels is not None:
            pixels = pixels.view()
            pixels.flags.writeable = False
            return pixels
        pieces = cut(region, READ_LIMIT, self._source.chunk_shape)
        if len(pieces) == 1:
            return self._enhancement.read(view)
        colour = self._source.data.shape[len(region) :]
        out = np.empty((*extent(region), *colour), self.dtype)
        for piece in steps(pieces, "Enhancing"):
            out[relative(piece, corner(region))] = self._enhancement.read(
                View(self._level, piece)
            )
        return out


#: What users call on ``layer.data`` without a thought; each loads the whole array.
_LOADING = (
    *("all", "any", "max", "mean", "min", "std", "sum"),
    *("astype", "copy", "flatten", "ravel", "reshape", "squeeze", "transpose"),
)


def _spelled_out(key: Any, ndim: int) -> tuple[Any, ...] | None:
    """Return an integer or a slice for every axis; None for any fancier key."""
    key = key if isinstance(key, tuple) else (key,)
    if not all(
        part is ... or type(part) in (int, slice) or isinstance(part, np.integer)
        for part in key
    ):
        return None
    if ... not in key:
        key = (*key, ...)
    if len(key) > ndim + 1:
        raise IndexError(f"Too many indices for an array of {ndim} axes.")
    at = key.index(...)
    return (*key[:at], *(slice(None),) * (ndim + 1 - len(key)), *key[at + 1 :])
