"""NumPy's own files."""

from pathlib import Path

import numpy as np

from ..series import Series, unlabelled


def list_series(path: Path) -> list[Series]:
    """Return the one array of a file."""
    return [Series(path, lambda: unlabelled(np.lib.format.open_memmap(path, mode="r")))]
