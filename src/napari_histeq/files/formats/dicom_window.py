"""How a DICOM file asks to be shown: its window, or its VOI look-up table."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .dicom_elements import number, pydicom

#: This many widths from its centre, a sigmoid is within half a gray level of its end.
_SIGMOID_REACH = 1.6


class Window(NamedTuple):
    """The values from black to white, and the way between them if it is not straight."""

    limits: tuple[float, float]
    curve: bytes | None = None


def window(header: Any, get: Callable[[str], Any]) -> Window | None:
    """Read the first of a frame's VOI tables, or else of its windows (PS3.3 C.11.2)."""
    if (tables := get("VOILUTSequence")) and (found := _of_table(header, tables)):
        return found
    center, width = number(get("WindowCenter")), number(get("WindowWidth"))
    if center is None or width is None or width <= 0:
        return None
    function = str(get("VOILUTFunction") or "LINEAR").upper()
    if function == "SIGMOID":
        reach = _SIGMOID_REACH * width
        gray = 255 / (1 + np.exp(-4 * np.linspace(-reach, reach, 256) / width))
        return Window((center - reach, center + reach), _as_bytes(gray))
    # LINEAR is made for whole numbers, and is not defined for the narrowest windows.
    shortened = 1 if function == "LINEAR" and width > 1 else 0
    return Window((center - width / 2, center + width / 2 - shortened))


def _of_table(header: Any, tables: Any) -> Window | None:
    holder = pydicom.Dataset()
    holder.file_meta, holder.VOILUTSequence = header.file_meta, tables
    try:
        entries, first, bits = tables[0].LUTDescriptor
        values = np.arange(first, first + (entries or 1 << 16))
        gray = pydicom.pixels.apply_voi(values, holder).astype(float)
    except Exception:  # a faulty table costs the look, and not the image
        return None
    if not len(changes := np.flatnonzero(np.diff(gray))):
        return None
    lo, hi = values[changes[0]], values[changes[-1] + 1]
    gray *= 255 / max(2**bits - 1, gray.max())
    curve = np.interp(np.linspace(lo, hi, 256), values, gray)
    return Window((float(lo), float(hi)), _as_bytes(curve))


def _as_bytes(gray: Any) -> bytes:
    return bytes(gray.round().astype(np.uint8))
