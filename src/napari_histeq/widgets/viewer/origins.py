"""Which layers this plugin made, and from what."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary, WeakSet, ref

from napari.layers import Image
from psygnal import Signal

from ...core.running.on_demand import Enhancement
from ...files.layers import METADATA_KEY, LayerFile


class Origin:
    """What an enhanced layer shows. The docks follow it, whichever widget made it."""

    #: The enhancement, or the part of it that is prepared, has changed.
    changed = Signal()
    #: The user has dragged the target histogram into these weights.
    target_drawn = Signal(tuple)

    def __init__(self, source: Any, enhancement: Enhancement) -> None:
        self.source, self.enhancement = ref(source), enhancement
        #: Who keeps the layer up to date, until it is kept.
        self.owner: Callable[[], Any] = lambda: None

    @property
    def live(self) -> bool:
        """Whether a widget is at work on the layer."""
        return bool((owner := self.owner()) and owner.active)


ORIGINS: WeakKeyDictionary[Any, Origin] = WeakKeyDictionary()
#: The layers of the split view and the grid, which are never a source.
TEMPORARY: WeakSet[Any] = WeakSet()


def files(viewer: Any) -> list[Path]:
    """List the files that the viewer's layers were read from."""
    found: list[Path] = []
    for layer in viewer.layers:
        if isinstance(file := layer.metadata.get(METADATA_KEY), LayerFile):
            found += file.files
        elif layer.source.path:
            found.append(Path(layer.source.path))
    return found


def ancestry(layer: Any) -> Iterator[Any]:
    """Yield a layer, and the sources that it still follows."""
    while layer is not None:
        yield layer
        origin = ORIGINS.get(layer)
        layer = origin.source() if origin and origin.owner() else None


def images(viewer: Any, unless_from: Any = None) -> list[Any]:
    """List the image layers, top first, but none that follows `unless_from`."""
    return [
        layer
        for layer in list(viewer.layers)[::-1]
        if isinstance(layer, Image)
        and layer not in TEMPORARY
        and not any(own == unless_from for own in ancestry(layer))
    ]


def topmost_result(viewer: Any, source: Any) -> Any:
    """Return the highest of a source and its results, which would hide a new one."""
    return next(
        layer
        for layer in list(viewer.layers)[::-1]
        if source in (layer, ORIGINS[layer].source() if layer in ORIGINS else None)
    )


def selected(viewer: Any) -> list[Any]:
    """List the image layers, the selected ones first."""
    selection = set(viewer.layers.selection)
    return sorted(images(viewer), key=lambda layer: layer not in selection)


@contextmanager
def same_selection(viewer: Any) -> Iterator[None]:
    """Keep the user's selection while layers are added or removed."""
    before = list(viewer.layers.selection)
    yield
    remaining = {layer for layer in before if layer in viewer.layers}
    if remaining and remaining != set(viewer.layers.selection):
        viewer.layers.selection = remaining
