"""Tables of measures: averaged, as text, and as CSV that spreadsheets read as meant."""

import csv
import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..core.atomic import replacing


def averaged(tables: Sequence[Any]) -> Any:
    """Average what `compare` gave, each method over the ``images`` that it ran on."""
    rows = joined(dict(enumerate(tables)))
    ran = rows.pop("error") == ""
    mean = rows.groupby("method", sort=False).mean()
    return mean.assign(images=ran.groupby("method").sum())


def joined(tables: Mapping[Any, Any]) -> Any:
    """Stack tables under the names of their images, with the widest one's columns first."""
    import pandas as pd

    measured = [table for table in tables.values() if "error" in table]
    rows = pd.concat(tables, names=["image"])
    first = list(max(measured, key=lambda table: table.shape[1]).columns)
    return rows[first + [name for name in rows if name not in first]]


def to_text(table: Any) -> str:
    """Lay a table out for a terminal, with the reasons of failed methods below it."""
    reasons = {name: why for name, why in table.get("error", {}).items() if why}
    numbers = table.drop(index=list(reasons)).drop(columns="error", errors="ignore")
    layouts = {name: _layout(column) for name, column in numbers.items()}
    text = numbers.to_string(formatters=layouts, na_rep="-", index_names=False)
    lines = [f"{name} did not run: {why}" for name, why in reasons.items()]
    return "\n".join(lines if numbers.empty else [text, *lines])


def _layout(column: Any) -> Callable[[float], str]:
    """Give a column the same decimals throughout, and its largest value four digits."""
    largest = max((abs(value) for value in column if math.isfinite(value)), default=0)
    if column.dtype.kind != "f" or not 1e-4 <= largest < 1e9:
        return "{:.4g}".format
    decimals = min(max(3 - math.floor(math.log10(largest)), 0), 5)
    return f"{{:.{decimals}f}}".format


def to_csv(table: Any) -> str:
    """Write a DataFrame with its index. Text is quoted, and never read as a formula."""
    plain = table.reset_index().map(_inert).rename(columns=_inert)
    return str(plain.to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n"))


def save_csv(table: Any, path: Path) -> None:
    """Save a table, with the byte-order mark that makes Excel read it as UTF-8."""
    with replacing(path) as draft:
        draft.write_text(to_csv(table), encoding="utf-8-sig", errors="replace")


def _inert(cell: Any) -> Any:
    formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if formula else cell
