"""A method's docstring, written from its declarations."""

import textwrap
from collections.abc import Mapping

from .parameters import Choice, Number, Parameter

_WIDTH = 76


def docstring(
    cls: type, use: str, source: str, declared: Mapping[str, Parameter], rgb: bool
) -> str:
    """Continue a class's own docstring in numpydoc, with parameters and an example.

    Examples
    --------
    >>> from napari_histeq import RMSHE
    >>> "r : int, default 2" in RMSHE.__doc__
    True
    """
    parts = [cls.__doc__ or "", textwrap.fill(use, _WIDTH)]
    if declared:
        entries = (_entry(name, parameter) for name, parameter in declared.items())
        parts.append(_section("Parameters", *entries))
    if source:
        parts.append(_section("References", source))
    call = f"he.{cls.__name__}({_example_argument(declared)})"
    parts.append(
        _section(
            "Examples",
            ">>> import napari_histeq as he",
            ">>> import skimage.data",
            f">>> image = skimage.data.{'chelsea' if rgb else 'moon'}()",
            f">>> result = he.enhance(image, {call})",
        )
    )
    return "\n\n".join(parts) + "\n"


def _section(title: str, *lines: str) -> str:
    return "\n".join([title, "-" * len(title), *lines])


def _entry(name: str, parameter: Parameter) -> str:
    text = f"{parameter.help} It takes {parameter.describe()}."
    body = textwrap.fill(text, _WIDTH, initial_indent="    ", subsequent_indent="    ")
    return f"{name} : {parameter.kind}, default {parameter.default!r}\n{body}"


def _example_argument(declared: Mapping[str, Parameter]) -> str:
    """Set the first number or choice to a value other than its default."""
    for name, parameter in declared.items():
        if isinstance(parameter, Number | Choice):
            values = parameter.sweep if isinstance(parameter, Number) else parameter.options
            others = [value for value in values if value != parameter.default]
            return f"{name}={others[len(others) // 2]!r}"
    return ""
