"""Files and folders that appear whole or not at all."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import HistEqError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft to write, which takes the place of `path` if the block succeeds."""
    try:
        scratch = Path(tempfile.mkdtemp(prefix=".histeq-", dir=path.parent))
        try:
            draft, old = scratch / path.name, scratch / "replaced" / path.name
            yield draft
            if draft.is_dir() and path.is_dir():  # no call swaps two folders at once
                old.parent.mkdir()
                path.replace(old)
            try:
                draft.replace(path)
            except BaseException:
                if old.exists():
                    old.replace(path)
                raise
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    except OSError as error:
        raise HistEqError(f"Could not write {path}: {error.strerror or error}.") from error
