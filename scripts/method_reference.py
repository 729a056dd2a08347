"""The tables of docs/methods.md that generate.py writes."""

import re
from pathlib import Path

from napari_histeq.core.methods import METHODS
from napari_histeq.core.methods.base import parameters

PAGE = Path(__file__).parents[1] / "docs" / "methods.md"


def table(header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def overview() -> str:
    rows = [
        [f"`{name}`", cls.about.family, cls.about.use, cls.about.source]
        for name, cls in METHODS.items()
    ]
    return table(["method", "family", "what it does", "source"], rows)


def parameter_table() -> str:
    users: dict[tuple[str, ...], list[str]] = {}  # methods that share a row
    for name, cls in METHODS.items():
        for key, declared in parameters(cls).items():
            default = repr(declared.default).replace("'", '"')
            row = f"`{key}`", f"`{default}`", declared.describe(), declared.help
            users.setdefault(row, []).append(f"`{name}`")
    rows = [[", ".join(names), *row] for row, names in users.items()]
    return table(["method", "parameter", "default", "takes", "meaning"], rows)


def refreshed(page: str) -> str:
    """Return the page with the text between each pair of markers made anew."""
    for marker, text in (("methods", overview()), ("parameters", parameter_table())):
        start, end = f"<!-- generated {marker} -->", f"<!-- end of generated {marker} -->"
        before, _, after = re.split(f"{start}|{end}", page)
        page = f"{before}{start}\n\n{text}\n{end}{after}"
    return page
