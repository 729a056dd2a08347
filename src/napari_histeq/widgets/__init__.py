"""The docks that the manifest names. Internal: open them through napari."""

from functools import cache

from ..core.methods import METHODS
from .batch import BatchDock
from .compare import CompareDock
from .inspectors import HistogramsDock, MetricsDock
from .workbench import Workbench

__all__ = ["BatchDock", "CompareDock", "HistogramsDock", "MetricsDock", "Workbench"]


@cache
def __getattr__(name: str) -> type[Workbench]:
    """Give each method's own widget, under the method's name."""
    if name not in METHODS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return type(
        f"{METHODS[name].__name__}Widget",
        (Workbench,),
        {"only": METHODS[name], "title": name},
    )
