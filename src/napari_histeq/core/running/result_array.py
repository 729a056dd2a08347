"""An enhancement in the guise of an array, for napari and for file writers."""

import itertools
import math
import uuid
from collections.abc import Callable, Iterator
from copy import copy
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ..pixels.jit import Array
from ..pixels.regions import Region, Shape, corner, cut, extent, relative
from ..pixels.source import READ_LIMIT
from ..pixels.threads import steps
from .on_demand import Enhancement, View

#: Given a view that is not prepared, returns pixels to show in its place, or None.
StandIn = Callable[[View], Array | None]
_TILE = 256


class ResultArray(NDArrayOperatorsMixin):
    """An array whose pixels are enhanced when they are read.

    Indexing gives NumPy arrays, with two exceptions that stay lazy for napari's sake:
    slices of a pyramid's level, as it cuts a tile through all planes before it picks
    one; and ``[i, :, :, :]``, by which it splits a stack into stacks.

    Writing loads it, so that the pixels are its own from then on. It has no
    ``__array_ufunc__``, or dask would load it to make a copy.
    """

    def __init__(
        self, enhancement: Enhancement, level: int = 0, stand_in: StandIn | None = None
    ) -> None:
        self._enhancement, self._level, self._stand_in = enhancement, level, stand_in
        self._source = enhancement.pyramid.levels[level]
        #: What it covers of each axis of the level. An index stands for a dropped axis.
        self._window: tuple[range | int, ...] = tuple(map(range, self._source.data.shape))
        self._loaded: Array | None = None
        self.dtype = enhancement.plan.result_type

    @property
    def shape(self) -> Shape:
        return tuple(len(axis) for axis in self._window if isinstance(axis, range))

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def itemsize(self) -> int:
        return self.dtype.itemsize

    @property
    def nbytes(self) -> int:
        return self.size * self.itemsize

    @property
    def T(self) -> Array:  # noqa: N802
        return np.asarray(self).T

    @property
    def chunks(self) -> Shape:
        """The shape of the pieces that are cheapest to read."""
        shape = self._source.shape
        unit = self._source.chunk_shape
        if len(self._enhancement.pyramid.levels) > self._enhancement.pyramid.stored:
            unit = (*(1 for _ in shape[:-2]), _TILE, _TILE)  # napari draws whole chunks
        unit = unit or (*(1 for _ in shape[:-2]), *shape[-2:])
        lengths = (*unit, *self._source.data.shape[len(unit) :])
        pairs = zip(lengths, self._window, strict=True)
        return tuple(min(n, len(axis)) or 1 for n, axis in pairs if isinstance(axis, range))

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[Any]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, key: Any) -> Any:
        if self._loaded is not None:
            return self._loaded[key]
        kept, rest = _resolve(key, tuple(a for a in self._window if isinstance(a, range)))
        picks = iter(kept)
        picked = [next(picks) if isinstance(a, range) else a for a in self._window]
        if rest is None and self._stays_lazy(key, kept):
            window = copy(self)
            window._window = tuple(picked)
            return window
        pixels = self._read(picked)
        return pixels if rest is None else pixels[rest]

    def _stays_lazy(self, key: Any, kept: list[Any]) -> bool:
        spans = [pick for pick in kept if isinstance(pick, range)]
        if len(spans) == self.ndim:
            multiscale = len(self._enhancement.pyramid.levels) > 1
            return multiscale and all(span.step == 1 for span in spans)
        spelt_out = isinstance(key, tuple) and key.count(slice(None)) == self.ndim - 1
        return spelt_out and len(spans) > 2 + self._source.rgb

    def __setitem__(self, key: Any, value: Any) -> None:
        if self._loaded is None:
            self._loaded = np.array(self)
        self._loaded[key] = value

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        if self._loaded is not None:
            return np.array(self._loaded, dtype, copy=copy)
        return np.asarray(self._read(list(self._window)), dtype)  # always a new array

    if TYPE_CHECKING:  # NumPy's stubs ask for it; its operators do without
        __array_ufunc__: Any

    def __dask_tokenize__(self) -> str:
        return uuid.uuid4().hex  # dask would pickle the source to name it

    def __getattr__(self, name: str) -> Any:
        if name not in _LOADING:
            raise AttributeError(f"{name!r}: load this lazy array with np.asarray() first.")
        return lambda *args, **options: getattr(np.asarray(self), name)(*args, **options)

    def __copy__(self) -> "ResultArray":
        twin = object.__new__(ResultArray)
        vars(twin).update(vars(self))
        return twin

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_stand_in": None}

    def __deepcopy__(self, memo: Any) -> "ResultArray":
        twin = copy(self)
        twin._stand_in, twin._loaded = None, copy(self._loaded)
        return twin

    def __repr__(self) -> str:
        return (
            f"<{self._enhancement.settings.method.name} result {self.shape} {self.dtype}>"
        )

    def _read(self, picked: list[Any]) -> Any:
        spans = [
            pick if isinstance(pick, range) else range(pick, pick + 1) for pick in picked
        ]
        if not all(spans):
            return np.empty(
                [len(pick) for pick in picked if isinstance(pick, range)], self.dtype
            )
        for axis, pick in enumerate(spans[: len(self._source.shape) - 2]):
            if len(pick) > 1 and abs(pick.step) > 1:  # the planes in between are not needed
                parts = [
                    self._read([*picked[:axis], at, *picked[axis + 1 :]]) for at in pick
                ]
                return np.stack(parts, sum(isinstance(p, range) for p in picked[:axis]))
        box = tuple(slice(min(s[0], s[-1]), max(s[0], s[-1]) + 1) for s in spans)
        spatial = len(self._source.shape)
        pixels = self._pixels(box[:spatial])[(slice(None),) * spatial + box[spatial:]]
        return pixels[
            tuple(
                slice(None, None, pick.step) if isinstance(pick, range) else 0
                for pick in picked
            )
        ]

    def _pixels(self, region: Region) -> Array:
        view = View(self._level, region)
        pixels = self._enhancement.ready(view)
        if pixels is None and self._stand_in:
            pixels = self._stand_in(view)
        if pixels is not None:
            return pixels.copy()  # napari paints into what it reads, and writes that back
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
    *("all", "any", "argmax", "argmin", "max", "mean", "min", "std", "sum", "var"),
    *("astype", "clip", "copy", "nonzero", "round", "tobytes", "tolist"),
    *("flatten", "ravel", "reshape", "squeeze", "swapaxes", "transpose"),
)


def _resolve(key: Any, window: tuple[range, ...]) -> tuple[list[Any], Any]:
    """Split a key into an index or a range per axis, and a key into what those give.

    The second is None for a key of integers and slices, which leaves nothing to do.
    """
    parts = [_part(part) for part in (key if isinstance(key, tuple) else (key,))]
    # NumPy refuses a bad key in its own words.
    np.broadcast_to(False, tuple(map(len, window)))[tuple(parts)]
    plain = all(part is ... or isinstance(part, int | slice) for part in parts)
    parts = [index for part in parts for index in _by_axis(part)]
    left_out = len(window) - sum(map(_takes_axis, parts))
    axes = iter(window)
    picked: list[Any] = []
    rest = []
    for part in parts:
        if part is ...:
            picked += itertools.islice(axes, left_out)
        elif isinstance(part, slice) or (plain and isinstance(part, int)):
            picked.append(next(axes)[part])
            part = slice(None)
        elif _takes_axis(part):  # read only from the first index to the last
            axis = next(axes)
            part = np.asarray(part, np.intp) % max(len(axis), 1)
            first, last = (part.min(), part.max()) if part.size else (0, -1)
            picked.append(axis[first : last + 1])
            part = part - first
        rest.append(part)
    return [*picked, *axes], None if plain else tuple(rest)


def _part(part: Any) -> Any:
    """Make an int of any integer, and an array of whatever NumPy would."""
    if part is None or part is ... or isinstance(part, slice):
        return part
    array = np.asarray(part)
    if not array.size and not isinstance(part, np.ndarray):
        return array.astype(np.intp)
    return int(array) if array.dtype.kind in "iu" and not array.ndim else array


def _by_axis(part: Any) -> tuple[Any, ...]:
    mask = isinstance(part, np.ndarray) and part.dtype == bool and part.ndim
    return part.nonzero() if mask else (part,)


def _takes_axis(part: Any) -> bool:
    return isinstance(part, int | slice) or bool(np.ndim(part))
