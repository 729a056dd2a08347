"""Open files that pickle as the way to open them, for dask's worker processes."""

import mmap
import threading
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any, SupportsIndex

import numpy as np

from ..core.pixels.jit import Array
from ..core.pixels.regions import Shape


class Handle:
    """What a library reads a file through: opened when first needed, closed when unused.

    As a context manager, it gives that object to one thread at a time.
    """

    def __init__(self, open_file: Callable[[], Any], opened: Any = None) -> None:
        self._open, self._opened, self._lock = open_file, opened, threading.RLock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Handle, (self._open,)

    def get(self) -> Any:
        """Return the library's object, which must be safe to share among threads."""
        with self._lock:
            if self._opened is None:
                self._opened = self._open()
                if close := getattr(self._opened, "close", None):
                    weakref.finalize(self, close)
            return self._opened

    def __enter__(self) -> Any:
        opened = self.get()
        self._lock.acquire()
        return opened

    def __exit__(self, *_: object) -> None:
        self._lock.release()


class ReopenedArray:
    """A library's chunked array that would not pickle by itself."""

    def __init__(self, open_array: Callable[[], Any], opened: Any) -> None:
        self._handle = Handle(open_array, opened)
        self.shape: Shape = opened.shape
        self.chunks: Shape = opened.chunks
        self.dtype, self.ndim, self.size = opened.dtype, opened.ndim, opened.size

    def __getitem__(self, key: Any) -> Any:
        return self._handle.get()[key]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self[...], dtype)


class _MappedFile(np.memmap[Any, Any]):
    """A memory map whose views pickle as their place in the file, and not as pixels."""

    _mmap: mmap.mmap | None

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        if self._mmap is None or not self.size:  # it is a copy
            return np.asarray(self).__reduce_ex__(protocol)
        offset = self.ctypes.data - np.frombuffer(self._mmap, np.uint8).ctypes.data
        return map_file, (self.filename, self.dtype, self.shape, offset, self.strides)


def map_file(
    path: Path,
    dtype: np.dtype[Any],
    shape: Shape,
    offset: int,
    strides: Shape | None = None,
) -> Array:
    """Map pixels of a file into memory, for reading only."""
    whole = _MappedFile(path, np.uint8, "r")
    view = np.ndarray.__new__(_MappedFile, shape, dtype, whole._mmap, offset, strides)
    view.__dict__.update(whole.__dict__)
    return view
