"""Refusing damaged TIFF files, whose missing pixels tifffile would fill with zeros."""

import logging
import operator
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import tifffile

from ...core.context import set_to
from ...core.errors import HistEqError
from .. import arrays

#: How tifffile's warnings tell of pixels that it could not find.
_LOSS = re.compile(
    "corrupted file|zeroed|missing files|failed to re|incompletely|segments, got|"
    "frames, got|no pages|invalid offset|out of range"
)
#: Many instruments write faulty tags that say nothing of where the pixels are: their
#: private ones, which have five digits, and the meaning of extra samples.
_HARMLESS_TAG = re.compile(r"TiffTag (\d{5}|338) ")


class _DamageLog(logging.Logger):
    """Keeps what tifffile says of damage, however the program has set up logging."""

    def __init__(self) -> None:
        super().__init__("tifffile")
        self.damage: list[str] = []

    def isEnabledFor(self, level: int) -> bool:  # noqa: N802
        return level >= logging.WARNING

    def handle(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        grave = record.levelno >= logging.ERROR or _LOSS.search(message)
        if grave and not _HARMLESS_TAG.search(message):
            self.damage.append(re.sub("^<.*?> ", "", message))


_LOG: ContextVar[_DamageLog | None] = ContextVar("tifffile's log", default=None)


def _logger() -> logging.Logger:
    return _LOG.get() or logging.getLogger("tifffile")


# A handler would hear nothing after `logging.disable`. Outside `opened`, tifffile gets
# the logger that it always had.
vars(sys.modules[tifffile.TiffFile.__module__])["logger"] = _logger


@contextmanager
def opened(path: Path, **options: Any) -> Iterator[Any]:
    """Open a file, raising for the damage that tifffile only logs before it goes on."""
    log = _DamageLog()
    try:
        with set_to(_LOG, log), tifffile.TiffFile(path, **options) as file:
            yield file
    finally:
        if log.damage:  # it says more than an error that followed from it
            raise HistEqError(f"The file is damaged or cut short ({log.damage[0]}).")


def check_length(series: Any) -> None:
    """Refuse a file that ends before the last pixels of a series."""
    if series.dataoffset is not None:
        end, page = series.dataoffset + series.nbytes, series.keyframe
    elif (page := series.pages[-1]) is not None:
        end = max(map(operator.add, page.dataoffsets, page.databytecounts))
        stored = series.keyframe
        if (
            stored.compression == 1
            and stored.bitspersample % 8 == 0
            and all(page.dataoffsets)
        ):
            end = max(end, stored.nbytes * (not stored.is_subsampled))
    else:
        return
    if end > (size := Path(page.parent.filehandle.path).stat().st_size):
        raise arrays.cut_short(int(end), size)
