"""Text in figures: as it was typed, in fonts that have its letters, and wrapped to fit."""

import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import Any

import matplotlib.style
from matplotlib import font_manager
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

#: In points. Journals ask for 5 to 8 at the printed size.
SIZE, SMALL = 7.0, 6.0
MM_PER_POINT = 25.4 / 72
#: The height of a line over the size of its font.
LEADING = 1.25
#: The fonts that journals name, and the one that comes with matplotlib.
_PREFERRED, _BUNDLED = ("Arial", "Liberation Sans"), "DejaVu Sans"
#: matplotlib's settings are global, so only one thread at a time may have ours.
_LOCK = threading.RLock()


@contextmanager
def house_style(text: str) -> Iterator[None]:
    """Draw and save without the user's matplotlib settings, and with text kept as text."""
    # matplotlib can embed only TrueType outlines as TrueType. Type 3 takes any.
    truetype = all(
        str(font_manager.findfont(FontProperties(family=[family]))).lower().endswith(".ttf")
        for family in families(text)
    )
    settings = {
        "svg.fonttype": "none",
        "pdf.fonttype": 42 if truetype else 3,
        "image.composite_image": False,
        "text.parse_math": False,
    }
    with _LOCK, matplotlib.style.context(["default", settings]), ExitStack() as stack:
        if missing_letters(text):  # a figure's notes say so once, and not for each letter
            stack.enter_context(warnings.catch_warnings())
            warnings.filterwarnings(
                "ignore", "Glyph .* missing|Matplotlib currently does not"
            )
        yield


def font(text: str, size: float = SIZE, **more: Any) -> FontProperties:
    """Return the fonts that have a text's letters between them."""
    return FontProperties(family=[*families(text), "sans-serif"], size=size, **more)


def families(text: str) -> list[str]:
    """List the usual font, and then those that have the letters which it lacks."""
    found = (_family_with(letter) for letter in " " + text)
    return list(dict.fromkeys(filter(None, found)))


def missing_letters(text: str) -> str:
    """Return the letters that no font on this machine has."""
    return "".join(letter for letter in dict.fromkeys(text) if not _family_with(letter))


def width_of(text: str, size: float = SIZE) -> float:
    """Measure a line, in millimetres."""
    width, _, _ = text_to_path.get_text_width_height_descent(text, font(text, size), False)
    return float(width) * MM_PER_POINT


def wrapped(text: str, width: float, size: float = SIZE) -> list[str]:
    """Break text into lines of so many millimetres: between words, or else within one."""
    if width_of(text, size) <= width:
        return [text] if text else []
    lines = [""]
    for word in re.findall(r"[^ _]+[ _]*|[ _]+", text):
        for piece in [word] if width_of(word.rstrip(), size) <= width else word:
            if lines[-1] and width_of((lines[-1] + piece).rstrip(), size) > width:
                lines.append("")
            lines[-1] += piece
    return [line.strip() for line in lines]


@cache
def _family_with(letter: str) -> str | None:
    for candidates in (_usual_families, _all_families):
        for family in candidates():
            with suppress(OSError, RuntimeError, ValueError):  # damaged, or gone
                path = font_manager.findfont(
                    FontProperties(family=[family]), fallback_to_default=False
                )
                if font_manager.get_font(path).get_char_index(ord(letter)):
                    return family
    return None


def _usual_families() -> list[str]:
    installed = set(font_manager.get_font_names())
    return [*(name for name in _PREFERRED if name in installed), _BUNDLED]


@cache
def _all_families() -> list[str]:
    """List the upright fonts, those without serifs first."""
    manager = font_manager.fontManager
    # matplotlib keeps its list on disk, and misses fonts that were installed since.
    known = {entry.fname for entry in manager.ttflist}
    for path in set(font_manager.findSystemFonts()) - known:
        with suppress(Exception):  # as matplotlib does, for the fonts that it cannot read
            manager.addfont(path)
    names = {
        entry.name
        for entry in manager.ttflist
        if entry.style == "normal"
        and entry.weight == 400
        # These have placeholders, or symbols under the codes of letters.
        and not entry.name.startswith(
            ("Last Resort", "LastResort", ".", "cm", "STIXNonUni")
        )
    }
    return sorted(names, key=lambda name: ("Sans" not in name, "Mono" in name, name))
