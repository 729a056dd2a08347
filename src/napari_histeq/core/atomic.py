"""Files and folders that appear whole or not at all."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import HistEqError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft to write, which takes the place of `path` if the block succeeds."""
    # Not tempfile.mkdtemp: on Windows, what is made in there stays private when moved.
    scratch = path.parent / f".histeq-{os.urandom(6).hex()}"
    draft, old = scratch / path.name, scratch / "replaced" / path.name
    try:
        scratch.mkdir()
        yield draft
        try:
            if draft.is_dir() and path.is_dir():  # no call swaps two folders at once
                old.parent.mkdir()
                path.replace(old)
            draft.replace(path)
        finally:
            if old.exists() and draft.exists():
                old.replace(path)
    except OSError as error:
        cause = (error.strerror or error) if scratch.parent.exists() else "No such folder"
        raise HistEqError(f"Could not write {path}: {cause}.") from error
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
