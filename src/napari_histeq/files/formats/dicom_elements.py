"""Reading the elements of DICOM headers, as scanners write them."""

import struct
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import HistEqError
from ..series import library

pydicom = library("pydicom", "pydicom", "DICOM")

Vector = tuple[float, ...]
#: Python's warning filters are global, and not every decoder can run beside itself.
_LOCK = threading.RLock()


@contextmanager
def lenient() -> Iterator[None]:
    """Keep pydicom from warning of the small faults that most scanners' files have."""
    with _LOCK, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="pydicom")
        yield


def read(path: Path, **options: Any) -> Any:
    """Read a file, also one without a preamble or a transfer syntax."""
    try:
        header = pydicom.dcmread(path, force=True, **options)
    except (EOFError, struct.error):
        raise HistEqError("The file is cut short. Copy or save it again.") from None
    if not header.file_meta.get("TransferSyntaxUID"):
        header.file_meta.TransferSyntaxUID = {
            (False, True): pydicom.uid.ExplicitVRLittleEndian,
            (False, False): pydicom.uid.ExplicitVRBigEndian,
        }.get(header.original_encoding, pydicom.uid.ImplicitVRLittleEndian)
    return header


def flattened(groups: Any) -> dict[str, Any]:
    """Gather the elements of functional groups under their keywords."""
    found: dict[str, Any] = {}
    for group in groups:
        if group.keyword and group.VR == "SQ" and group.value:
            found |= {element.keyword: element.value for element in group.value[0]}
    return found


def private(header: Any, group: int, creator: str, offset: int) -> Any:
    """Return the value of a maker's own element, or None."""
    try:
        return header.get_private_item(group, offset, creator).value
    except KeyError:
        return None


def number(value: Any) -> float | None:
    """Return a value, or the first of several, if it is a finite number."""
    if isinstance(value, pydicom.multival.MultiValue | list):
        value = value[0] if value else None
    try:
        return found if np.isfinite(found := float(value)) else None
    except (TypeError, ValueError):
        return None


def vector(values: Any, length: int) -> Vector | None:
    """Return an element's values, if they are so many finite numbers."""
    if not isinstance(values, pydicom.multival.MultiValue | list) or len(values) != length:
        return None
    numbers = [found for value in values if (found := number(value)) is not None]
    return tuple(numbers) if len(numbers) == length else None


def terms(value: Any) -> list[str]:
    """Return the one or more texts of an element."""
    return [value] if isinstance(value, str) else list(value or [])


def seconds(date: Any, time: Any) -> float | None:
    """Return a moment as seconds, from a date that may be missing and a time of day."""
    try:
        clock = pydicom.valuerep.TM(str(time or "").replace(":", ""))
        day = pydicom.valuerep.DA(str(date or ""))
    except ValueError:
        return None
    if clock is None:
        return None
    hours = (day.toordinal() * 24 if day else 0) + clock.hour
    return float((hours * 60 + clock.minute) * 60 + clock.second + clock.microsecond / 1e6)
