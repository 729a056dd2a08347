"""The registry of methods."""

from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import Any

from ..errors import unknown
from .base import Method
from .cebr import CEBR
from .clahe import CLAHE
from .classes import BBHE, DSIHE, HE, MMBEBHE, MMLSEMHE, MWCVMHE, RMSHE
from .exact import Exact
from .gamma import AGC, AGCWD, Stretch
from .matching import BPHEME, Match
from .naclahe import NACLAHE
from .pairs import CVC, LDR, WAHE
from .rgb import C1DHE, HP1DHE, HP2DHE, TV3DHE
from .surround import GLE, MSRCR

_IN_ORDER: tuple[type[Method], ...] = (
    *(CLAHE, NACLAHE, CEBR, GLE, MSRCR),
    *(HE, Stretch),
    *(BBHE, DSIHE, MMBEBHE, RMSHE, MWCVMHE, MMLSEMHE, BPHEME),
    *(Match, Exact),
    *(WAHE, CVC, LDR),
    *(AGCWD, AGC),
    *(C1DHE, HP1DHE, HP2DHE, TV3DHE),
)

#: Every method's class by its name, family by family.
METHODS: Mapping[str, type[Method]] = MappingProxyType({m.name: m for m in _IN_ORDER})


def families() -> dict[str, list[type[Method]]]:
    """Group the methods by family."""
    grouped: dict[str, list[type[Method]]] = {}
    for cls in METHODS.values():
        grouped.setdefault(cls.about.family, []).append(cls)
    return grouped


def applicable(rgb: bool) -> list[str]:
    """Name the methods that can run on an RGB or a gray image."""
    return [name for name, cls in METHODS.items() if rgb or not cls.about.rgb_only]


def resolve(method: Any, values: Mapping[str, Any]) -> Method:
    """Make a method from a name, a class or an instance, and parameter values."""
    if isinstance(method, Method):
        return replace(method, **values) if values else method
    if isinstance(method, type) and issubclass(method, Method):
        return method(**values)
    if not isinstance(method, str) or method.lower() not in METHODS:
        raise unknown("method", method, METHODS)
    return METHODS[method.lower()](**values)
