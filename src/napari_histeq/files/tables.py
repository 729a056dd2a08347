"""Tables as CSV that spreadsheets read as meant."""

import csv
from pathlib import Path
from typing import Any

from ..core.atomic import replacing


def to_csv(table: Any) -> str:
    """Write a DataFrame with its index. Text is quoted, and never read as a formula."""
    plain = table.reset_index().map(_inert)
    return str(plain.to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n"))


def save_csv(table: Any, path: Path) -> None:
    """Save a table, with the byte-order mark that makes Excel read it as UTF-8."""
    with replacing(path) as draft:
        draft.write_text(to_csv(table), encoding="utf-8-sig", errors="replace")


def _inert(cell: Any) -> Any:
    formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if formula else cell
