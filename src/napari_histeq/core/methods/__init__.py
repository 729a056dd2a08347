"""The registry of methods: every class in this folder that has a `name` of its own."""

import importlib
import pkgutil
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from types import MappingProxyType
from typing import Any

from ..errors import unknown
from .base import FAMILIES, Method


def _declared() -> Iterator[type[Method]]:
    """Yield the methods file by file, in the order in which they are written."""
    for name in sorted(found.name for found in pkgutil.iter_modules(__path__)):
        module = importlib.import_module(f"{__name__}.{name}")
        for cls in vars(module).values():
            is_method = isinstance(cls, type) and Method in cls.__mro__
            if is_method and cls.__module__ == module.__name__ and "name" in vars(cls):
                yield cls


def _place(cls: type[Method]) -> tuple[int, bool]:
    """Sort by family, and within one put the common methods first."""
    return FAMILIES.index(cls.about.family), not cls.about.purpose


_BY_NAME = {cls.name: cls for cls in sorted(_declared(), key=_place)}

#: Every listed method's class by its name, family by family.
METHODS: Mapping[str, type[Method]] = MappingProxyType(
    {name: cls for name, cls in _BY_NAME.items() if cls.about.listed}
)


def families() -> dict[str, list[type[Method]]]:
    """Group the methods by family."""
    grouped: dict[str, list[type[Method]]] = {}
    for cls in METHODS.values():
        grouped.setdefault(cls.about.family, []).append(cls)
    return grouped


def common() -> list[type[Method]]:
    """List the few methods that serve most needs. Each states its `about.purpose`."""
    return [cls for cls in METHODS.values() if cls.about.purpose]


def applicable(rgb: bool) -> list[str]:
    """Name the methods that can run on an RGB or a gray image."""
    return [name for name, cls in METHODS.items() if rgb or not cls.about.rgb_only]


def method_class(name: object) -> type[Method]:
    """Find a method, listed or not, by its name in any letter case."""
    if not isinstance(name, str) or name.lower() not in _BY_NAME:
        raise unknown("method", name, METHODS)
    return _BY_NAME[name.lower()]


def resolve(method: Any, values: Mapping[str, Any]) -> Method:
    """Make a method from a name, a class or an instance, and parameter values."""
    if isinstance(method, Method):
        return replace(method, **values) if values else method
    is_class = isinstance(method, type) and issubclass(method, Method)
    cls = method if is_class else method_class(method)
    if all(isinstance(value, str | int | float) for value in values.values()):
        return _checked_once(cls, **values)
    return cls(**values)


@lru_cache(maxsize=64, typed=True)
def _checked_once(cls: type[Method], /, **values: str | float) -> Method:
    """Share a method, which cannot change, among the calls of a loop over small images."""
    return cls(**values)
