"""NumPy's own files."""

from functools import partial
from pathlib import Path

import numpy as np

from .. import arrays
from ..series import Image, Series, unlabelled


def list_series(path: Path) -> list[Series]:
    """Return the one array of a file."""
    shape = np.lib.format.open_memmap(path, mode="r").shape
    return [Series(path, partial(_read, path), shape=shape)]


def _read(path: Path) -> Image:
    stored = np.lib.format.open_memmap(path, mode="r")
    if stored.flags.c_contiguous:
        return unlabelled(arrays.from_raw(path, stored.dtype, stored.shape, stored.offset))
    return unlabelled(
        arrays.from_raw(path, stored.dtype, stored.shape[::-1], stored.offset).T
    )
