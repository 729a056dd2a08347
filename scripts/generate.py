"""Write all that is derived from the registry of methods.

That is the package's public names, the plugin's manifest and the tables of
docs/methods.md.

Usage: python scripts/generate.py
"""

from pathlib import Path

import manifest
import method_reference

import napari_histeq
from napari_histeq.core.methods import METHODS

STUB = Path(napari_histeq.__file__).with_suffix(".pyi")
#: The public names that are no methods, each with its module.
NAMES = {
    "METHODS": ".core.methods",
    "HistEqError": ".core.errors",
    "Recipe": ".core.recipe",
    "compare": ".core.comparing.comparison",
    "enhance": ".core.api",
    "figure": ".pictures.figure",
    "fit": ".core.api",
    "measure": ".core.metrics",
    "suggest": ".core.comparing.suggestion",
}
LINE_LENGTH = 92


def stub() -> str:
    """Return the stub that type checkers read, and that the package loads names by."""
    modules = NAMES | {
        cls.__name__: cls.__module__.removeprefix(napari_histeq.__name__)
        for cls in METHODS.values()
    }
    # In the order of ruff's rules: CONSTANTS, Classes, functions.
    names = sorted(modules, key=lambda name: (not name.isupper(), name))
    lines = ["# Written by scripts/generate.py."]
    for module in sorted(set(modules.values())):
        held = [name for name in names if modules[name] == module]
        line = f"from {module} import {', '.join(held)}"
        if len(line) <= LINE_LENGTH:
            lines.append(line)
        else:
            lines += [f"from {module} import (", *(f"    {name}," for name in held), ")"]
    lines += ["", "__all__ = [", *(f'    "{name}",' for name in names), "]"]
    return "\n".join([*lines, "", "__version__: str", ""])


def generated() -> dict[Path, str]:
    """Return what each file should hold."""
    page = method_reference.PAGE
    return {
        STUB: stub(),
        manifest.PATH: manifest.manifest(),
        page: method_reference.refreshed(page.read_text("utf-8")),
    }


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text, "utf-8", newline="\n")
