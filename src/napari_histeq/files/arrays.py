"""Lazy arrays: over files for reading, and over results for writing."""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..core.errors import HistEqError, explain
from ..core.pixels.jit import Array
from ..core.pixels.regions import Region, Shape, cut, whole
from ..core.pixels.source import READ_LIMIT, Sliceable, chunk_shape, load, sliceable
from ..core.pixels.threads import steps
from .handles import map_file

#: Images up to this size, and of up to this many pieces, are loaded when they are opened.
MOST_LOADED_BYTES = 256 << 20
_MOST_LOADED_PIECES = 64


def unreadable(error: Exception) -> HistEqError:
    """Return the refusal of a file that a reader has failed on."""
    if isinstance(error, EOFError):
        return HistEqError("The file is cut short. Copy or save it again.")
    if isinstance(error, MemoryError):
        return HistEqError("The image does not fit in memory, or its header is damaged.")
    return HistEqError(f"Could not read the image. {' '.join(explain(error).split())}")


def cut_short(needed: int, held: int) -> HistEqError:
    """Return the refusal of a file that holds fewer bytes than its header says."""
    return HistEqError(
        f"The file is cut short: its header needs {needed:,} bytes, and it holds "
        f"{held:,}. Copy or save it again."
    )


@contextmanager
def reading(failures: tuple[type[Exception], ...] = (Exception,)) -> Iterator[None]:
    """Turn the failures of a format's library into refusals."""
    try:
        yield
    except HistEqError:
        raise
    except failures as error:
        raise unreadable(error) from error


def from_pieces(
    read: Callable[[Region], Array],
    shape: Shape,
    dtype: DTypeLike,
    piece: Shape,
    lazy: bool = False,
) -> Any:
    """Make an array of what `read` gives for each piece: dask's, unless it is small.

    `read` must pickle, so that other processes can read too.
    """
    source = _Pieces(read, shape, np.dtype(dtype))
    counts = [-(-length // size) for length, size in zip(shape, piece, strict=True)]
    small = math.prod(shape) * source.dtype.itemsize <= MOST_LOADED_BYTES
    if small and math.prod(counts) <= _MOST_LOADED_PIECES and not lazy:
        loaded = np.empty(shape, dtype)
        for index in np.ndindex(*counts):
            region = tuple(
                slice(at * size, min((at + 1) * size, length))
                for at, size, length in zip(index, piece, shape, strict=True)
            )
            loaded[region] = source[region]
        return loaded
    import dask.array as da

    return da.from_array(
        source,
        piece,
        name=f"read-{os.urandom(16).hex()}",
        getitem=_whole_piece,
        meta=np.empty((0,) * len(shape), dtype),
    )


@dataclass(frozen=True, eq=False)
class _Pieces:
    read: Callable[[Region], Array]
    shape: Shape
    dtype: np.dtype[Any]

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, region: Region) -> Array:
        with reading():
            extent = [part.stop - part.start for part in region]
            return np.asarray(self.read(region), self.dtype).reshape(extent)


def _whole_piece(source: _Pieces, region: Region) -> Array:
    """Read a piece. With its own getter, dask would ask for any part of one."""
    return source[region]


def from_planes(
    read: Callable[[Shape], Array], leading: Shape, plane: Shape, dtype: DTypeLike
) -> Any:
    """Make an array of the planes that `read` gives for each index into `leading`."""
    return from_pieces(
        partial(_plane_at, read, len(leading)),
        (*leading, *plane),
        dtype,
        (*(1 for _ in leading), *plane),
    )


def _plane_at(read: Callable[[Shape], Array], leading: int, region: Region) -> Array:
    return read(tuple(part.start for part in region[:leading]))


def from_raw(path: Path, dtype: DTypeLike, shape: Shape, offset: int) -> Array:
    """Return the uncompressed pixels of a file: mapped into memory, unless they are few."""
    needed = offset + math.prod(shape) * np.dtype(dtype).itemsize
    if needed > (size := path.stat().st_size):
        raise cut_short(needed, size)
    mapped = map_file(path, np.dtype(dtype), shape, offset)
    return np.array(mapped) if mapped.nbytes <= MOST_LOADED_BYTES else mapped


def converted(data: Any, convert: Callable[[Array], Array], samples: int = 0) -> Any:
    """Apply a function to each pixel, lazily if the array is. It may add a colour axis."""
    if isinstance(data, np.ndarray) and not isinstance(data, np.memmap):
        return convert(data)
    piece = chunk_shape(data)
    if isinstance(data, np.memmap):  # dask would begin by copying all of it
        data = from_pieces(
            partial(_part_of, data), data.shape, data.dtype, piece, lazy=True
        )
    lazy = sliceable(data)
    meta = convert(np.zeros((1,) * (lazy.ndim - 1) + piece[-1:], lazy.dtype))
    if not samples:
        return lazy.map_blocks(convert, meta=meta)
    if meta.ndim == lazy.ndim:
        return lazy.map_blocks(convert, chunks=(*lazy.chunks[:-1], (samples,)), meta=meta)
    chunks = (*lazy.chunks, (samples,))
    return lazy.map_blocks(convert, chunks=chunks, new_axis=lazy.ndim, meta=meta)


def _part_of(data: Array, region: Region) -> Array:
    return data[region]


def rescaled_type(stored: DTypeLike, ends: Sequence[float], whole_numbers: bool) -> Any:
    """Choose the smallest usual type for values that a file's rescaling leads to."""
    if whole_numbers:
        for name in ("int16", "uint16", "int32"):
            if np.iinfo(name).min <= min(ends) and max(ends) <= np.iinfo(name).max:
                return np.dtype(name)
    return np.result_type(stored, np.float32)


def pieces(data: Sliceable, unit: Shape) -> Iterator[tuple[Region, Array]]:
    """Read in C order, in multiples of `unit`, with progress. Further axes stay whole."""
    for region in steps(cut(whole(data.shape[: len(unit)]), READ_LIMIT, unit), "Writing"):
        with reading((OSError, RuntimeError)):  # lest it pass for a failure to write
            pixels = np.asarray(load(data[region]))
        yield region, pixels


class Extremes:
    """The least and the greatest finite value of each channel, gathered while writing."""

    def __init__(self, shape: Shape, channel_axis: int | None) -> None:
        self._axis = channel_axis
        self._found = np.full(
            (1 if channel_axis is None else shape[channel_axis], 2), np.nan
        )

    def add(self, region: Region, piece: Array) -> None:
        """Take in the pixels of a region."""
        axis = self._axis
        parts = [piece] if axis is None else np.moveaxis(piece, axis, 0)
        first = region[axis].start if axis is not None and axis < len(region) else 0
        for at, part in enumerate(parts, first):
            if (finite := part[np.isfinite(part)] if part.dtype.kind == "f" else part).size:
                lo, hi = self._found[at]
                self._found[at] = np.fmin(lo, finite.min()), np.fmax(hi, finite.max())

    @property
    def spans(self) -> list[tuple[float, float]]:
        """Both values for each channel; zeros for one without a finite value."""
        return [(lo, hi) for lo, hi in np.nan_to_num(self._found).tolist()]


def _full(region: Region, shape: Shape) -> Region:
    return (*region, *whole(shape[len(region) :]))


class Reordered:
    """An array with other axes: `order` lists old positions, and None for a new axis."""

    def __init__(
        self, data: Sliceable, order: Sequence[int | None], flipped: Sequence[int] = ()
    ) -> None:
        self._data, self._order, self._flipped = data, list(order), tuple(flipped)
        self.dtype, chunks = data.dtype, chunk_shape(data)
        self.shape = tuple(1 if at is None else data.shape[at] for at in order)
        self.chunks = tuple(1 if at is None else chunks[at] for at in order)

    def __getitem__(self, region: Region) -> Array:
        region, wanted = _full(region, self.shape), []
        for axis, length in enumerate(self._data.shape):
            part = region[self._order.index(axis)]
            mirrored = slice(length - part.stop, length - part.start)
            wanted.append(mirrored if axis in self._flipped else part)
        pixels = np.flip(np.asarray(load(self._data[tuple(wanted)])), self._flipped)
        pixels = pixels.transpose([at for at in self._order if at is not None])
        return pixels.reshape([part.stop - part.start for part in region])


class Mapped:
    """An array whose values pass through a function that keeps their shape and type."""

    def __init__(self, data: Sliceable, convert: Callable[[Array], Array]) -> None:
        self._data, self._convert = data, convert
        self.shape, self.dtype = tuple(data.shape), data.dtype
        self.chunks = chunk_shape(data)

    def __getitem__(self, region: Region) -> Array:
        return self._convert(np.asarray(load(self._data[region])))
