"""The stored forms of a recipe: a plain dict, a JSON file, and Python source.

Whatever a release has written must open in all later ones. A change to the dict means
a new `FORMAT`, a migration in `arguments`, and a fixture in tests/recipes.
"""

import json
import os
import pprint
import re
import textwrap
from collections.abc import Iterable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from .. import __version__
from .atomic import replacing
from .errors import HistEqError, explain, unknown
from .fitting.settings import Settings, as_in_format_2, color_of_format_1
from .methods import method_class
from .methods.base import Method, parameters
from .methods.fixed import FixedCurve

FORMAT = 3
#: The format of a recipe that names none, by the start of its "version".
_FORMAT_OF_RELEASE = {"0.1.": 1, "0.2.": 2}
_HEAD = ("format", "version")
_KEYS = ("method", "parameters", "options")
_COMPOSITE_KEYS = ("channel_axis", "channels")
_OPTIONS = (
    *("axes", "value_range", "range_axes", "rgb", "color", "dtype"),
    *("background", "everywhere", "needs_mask"),
)
#: Enough for 256 channels, each with a curve or a reference of 16 bits.
_MOST_BYTES = 1 << 28


def to_dict(recipe: Settings) -> dict[str, Any]:
    """Spell out every value, so that a later change of default changes no result."""
    return {"format": FORMAT, "version": __version__, **_spelt_out(recipe)}


def composite_to_dict(
    channels: Iterable[tuple[str, Settings | None]], axis: int
) -> dict[str, Any]:
    """Spell out the settings of each channel. One without is left as it is."""
    listed = [
        {"name": name, **(_spelt_out(recipe) if recipe else {"method": None})}
        for name, recipe in channels
    ]
    return {
        "format": FORMAT,
        "version": __version__,
        "channel_axis": axis,
        "channels": listed,
    }


def _spelt_out(recipe: Settings) -> dict[str, Any]:
    options = {name: getattr(recipe, name) for name in _OPTIONS} | {
        "color": recipe.color_rule
    }
    return {
        "method": recipe.method.name,
        "parameters": {
            name: parameter.dump(getattr(recipe.method, name))
            for name, parameter in parameters(recipe.method).items()
        },
        "options": {k: list(v) if isinstance(v, tuple) else v for k, v in options.items()},
    }


def arguments(stored: Any) -> dict[str, Any]:
    """Turn a stored dict into the arguments of a recipe, ignoring letter case.

    Those of a composite are "channel_axis" and "channels": pairs of a name, and the
    arguments of its recipe or None.
    """
    stored = _section(stored, "recipe")
    release = str(stored.get("version"))[:4]
    version = stored.get("format", _FORMAT_OF_RELEASE.get(release, FORMAT))
    if type(version) not in (int, float) or version < 1 or version % 1:
        raise HistEqError(f'"format" cannot be {version!r}. Set it to {FORMAT}.')
    if version > FORMAT:
        raise HistEqError(
            f"The recipe has format {version}, and this release reads up to format "
            f"{FORMAT}. Update napari-histeq."
        )
    if "channels" not in stored:
        _only(stored, _HEAD + _KEYS, "recipe key")
        return _arguments(stored, version)
    _only(stored, _HEAD + _COMPOSITE_KEYS, "key of a recipe with channels")
    if not isinstance(stored["channels"], list | tuple):
        raise HistEqError('"channels" must be a list, with an object for each channel.')
    return {
        "channels": [_channel(channel, version) for channel in stored["channels"]],
        "channel_axis": stored.get("channel_axis"),
    }


def _channel(stored: Any, version: int) -> tuple[str, dict[str, Any] | None]:
    stored = _section(stored, "channel")
    _only(stored, ("name", *_KEYS), "channel key")
    name = "" if stored.get("name") is None else str(stored["name"])
    if stored.get("method", "") in (None, "none"):
        return name, None
    try:
        return name, _arguments(stored, max(version, 2))  # format 1 had no channels
    except HistEqError as error:
        raise HistEqError(f"Channel {name}: {error}" if name else str(error)) from None


def _arguments(stored: dict[str, Any], version: int) -> dict[str, Any]:
    if "method" not in stored:
        raise HistEqError('The recipe names no "method". Add one, such as "clahe".')
    cls = method_class(stored["method"])
    values = _section(stored.get("parameters", {}), '"parameters"')
    options = _section(stored.get("options", {}), '"options"')
    _only(options, _OPTIONS, "option")
    found = {"method": cls(**values), **options}
    if isinstance(found["method"], FixedCurve):
        found["method"].check_range(options.get("value_range"))
    if version == 1:
        found["color"] = color_of_format_1(found["method"], found.get("color"))
    return as_in_format_2(found) if version <= 2 else found


def to_json(stored: Mapping[str, Any]) -> str:
    """Write one value to a line, and a list of numbers on one."""
    text = json.dumps(stored, indent=2)
    numbers = r'\[\n[^\[\]{}"]*\]'
    return re.sub(numbers, lambda found: json.dumps(json.loads(found[0])), text) + "\n"


def write(stored: Mapping[str, Any], path: str | os.PathLike[str]) -> None:
    """Save a recipe's dict, whole or not at all."""
    with replacing(Path(path)) as draft:
        draft.write_text(to_json(stored), encoding="utf-8")


def read(path: str | os.PathLike[str]) -> Any:
    """Parse a JSON file in whichever Unicode encoding it was saved."""
    try:
        with Path(path).open("rb") as file:
            raw = file.read(_MOST_BYTES)
        text = raw.decode(json.detect_encoding(raw)).strip("\ufeff\x1a")
        if not text.strip():
            raise HistEqError("The file is empty. Save the recipe again.")
        return json.loads(text, object_pairs_hook=_without_repeats)
    except OSError as error:
        raise HistEqError(f"Cannot read the recipe. {explain(error)}") from None
    except UnicodeDecodeError:
        raise HistEqError("Not a recipe, or not Unicode text. Save it as UTF-8.") from None
    except json.JSONDecodeError as error:
        raise HistEqError(
            f"Not valid JSON at line {error.lineno}, column {error.colno}: {error.msg}. "
            "Look for a comment or a stray comma, and use straight double quotes."
        ) from None


def changed(method: Method) -> dict[str, Any]:
    """Return the parameters that are not at their defaults."""
    return {
        entry.name: value
        for entry in fields(method)
        if (value := getattr(method, entry.name)) != entry.default
    }


def to_python(recipe: Settings) -> str:
    """Return source code that turns `image` into `result`."""
    if isinstance(recipe.method, FixedCurve):
        return composite_to_python(to_dict(recipe))
    declared = parameters(recipe.method)
    values = {k: declared[k].dump(v) for k, v in changed(recipe.method).items()}
    values |= {
        name: value
        for name in _OPTIONS[:-1]
        if (value := getattr(recipe, name)) is not None
        and (name == "rgb" or value is not False)
    }
    lines = ["image", repr(recipe.method.name)]
    for name, value in values.items():
        # Sorted, a reference would lose the order that says which histogram is its main.
        lines.append(f"{name}={pprint.pformat(value, compact=True, sort_dicts=False)}")
    if recipe.needs_mask:
        lines.append("mask=mask")
    listed = textwrap.indent("".join(f"{line},\n" for line in lines), "    ")
    return f"import napari_histeq as he\n\nresult = he.enhance(\n{listed})\n"


def composite_to_python(stored: Mapping[str, Any]) -> str:
    """Return source code that turns `image` into `result` through a recipe's dict."""
    shown = textwrap.indent(pprint.pformat(stored, compact=True, sort_dicts=False), "    ")
    parts = stored.get("channels", [stored])
    masked = any(part.get("options", {}).get("needs_mask") for part in parts)
    return (
        f"import napari_histeq as he\n\nrecipe = he.Recipe.from_dict(\n{shown}\n)\n"
        f"result = recipe.apply(image{', mask=mask' if masked else ''})\n"
    )


def _section(stored: Any, name: str) -> dict[str, Any]:
    if not isinstance(stored, Mapping):
        raise HistEqError(f'The {name} must be an object, like {{"name": value}}.')
    pairs = ((_folded(str(key)), value) for key, value in stored.items())
    return _without_repeats((k, v if k == "name" else _folded(v)) for k, v in pairs)


def _folded(value: Any) -> Any:
    if isinstance(value, Mapping):
        return _section(value, "")
    return value.strip().lower() if isinstance(value, str) else value


def _without_repeats(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    section: dict[str, Any] = {}
    for key, value in pairs:
        if key in section:
            raise HistEqError(f"The key {key!r} stands twice. Keep one.")
        section[key] = value
    return section


def _only(section: Mapping[str, Any], known: tuple[str, ...], kind: str) -> None:
    for key in section:
        if key not in known:
            raise unknown(kind, key, known)
