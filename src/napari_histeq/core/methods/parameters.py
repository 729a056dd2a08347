"""The kinds of parameter a method can declare.

A declaration is all that validation, controls, the command line, recipes, sweeps and
the reference table know about a parameter.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from ..errors import HistEqError, unknown

_MOST_SEVERAL = 8


@dataclass(frozen=True)
class Parameter(ABC):
    """What all kinds share."""

    default: Any
    #: A few plain words, with the paper's symbol after a comma: "Classes, k".
    label: str
    help: str
    _: KW_ONLY
    #: Folded away in the widget.
    rare: bool = False
    #: Given the method's other values, whether this one has any effect.
    when: Callable[[Any], bool] = lambda _: True

    def field(self) -> Any:
        """Return the dataclass field that carries this declaration."""
        return field(default=self.default, metadata={"parameter": self})

    @property
    def kind(self) -> str:
        """The type of its values, as a docstring names it."""
        return "array_like"

    @abstractmethod
    def check(self, name: str, value: Any) -> Any:
        """Return `value` in its plain, hashable form, or refuse it."""

    @abstractmethod
    def describe(self) -> str:
        """Say which values are allowed."""

    def dump(self, value: Any) -> Any:
        """Return the JSON form of a value, which `check` accepts in turn."""
        return list(value) if isinstance(value, tuple) else value

    def refuse(self, name: str, value: Any) -> HistEqError:
        """Return the refusal of `value`."""
        shown = repr(value) if len(repr(value)) < 60 else "that"
        return HistEqError(f"{name} cannot be {shown}. It takes {self.describe()}.")


@dataclass(frozen=True, kw_only=True)
class Number(Parameter):
    """A number. It is an integer if the limits are, and optional if it defaults to None."""

    limits: tuple[float, float]
    #: Values worth comparing, in order. The slider spans them.
    sweep: tuple[float, ...]
    log: bool = False
    odd: bool = False
    #: Whether a sequence of such numbers is accepted as well.
    several: bool = False

    @property
    def integer(self) -> bool:
        """Whether only whole numbers are allowed."""
        return isinstance(self.limits[0], int)

    @property
    def kind(self) -> str:
        one = "int" if self.integer else "float"
        return f"{one} or sequence" if self.several else one

    def check(self, name: str, value: Any) -> Any:
        if value is None and self.default is None:
            return None
        if isinstance(value, np.ndarray) and value.size <= _MOST_SEVERAL:
            value = value.tolist()
        if self.several and isinstance(value, list | tuple):
            if not 1 <= len(value) <= _MOST_SEVERAL:
                raise self.refuse(name, value)
            return tuple(self._check_one(name, item) for item in value)
        return self._check_one(name, value)

    def _check_one(self, name: str, value: Any) -> float:
        if isinstance(value, str) and value == "inf":
            value = math.inf
        if isinstance(value, bool) or not isinstance(value, Real):
            raise self.refuse(name, value)
        try:
            number = float(value)
        except OverflowError:
            raise self.refuse(name, value) from None
        if not self.limits[0] <= number <= self.limits[1]:
            raise self.refuse(name, value)
        if self.integer and (number % 1 or (self.odd and number % 2 == 0)):
            raise self.refuse(name, value)
        return int(number) if self.integer else number

    def describe(self) -> str:
        kind = "an odd number" if self.odd else "a whole number"
        text = f"{kind if self.integer else 'a number'} from "
        text += f"{self.limits[0]:g} to {self.limits[1]:g}"
        if self.several:
            text += f", or up to {_MOST_SEVERAL} of them"
        return text + (", or None for automatic" if self.default is None else "")

    def dump(self, value: Any) -> Any:
        return "inf" if value == math.inf else super().dump(value)


@dataclass(frozen=True, kw_only=True)
class Choice(Parameter):
    """One of a few names."""

    options: tuple[str, ...]

    @property
    def kind(self) -> str:
        return "str"

    def check(self, name: str, value: Any) -> Any:
        if not isinstance(value, str):
            raise self.refuse(name, value)
        if value not in self.options:
            raise unknown(name, value, self.options)
        return str(value)

    def describe(self) -> str:
        return "one of " + ", ".join(self.options)


@dataclass(frozen=True)
class Flag(Parameter):
    """On or off."""

    @property
    def kind(self) -> str:
        return "bool"

    def check(self, name: str, value: Any) -> bool:
        if not isinstance(value, bool | np.bool_):
            raise self.refuse(name, value)
        return bool(value)

    def describe(self) -> str:
        return "True or False"
