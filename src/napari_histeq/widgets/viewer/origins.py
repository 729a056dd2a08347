"""Which layers this plugin made, and from what."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary, WeakSet, ref

from napari import Viewer
from napari.layers import Image
from psygnal import Signal

from ...files.layers import METADATA_KEY, LayerFile
from ...live.request import Prepared


class Origin:
    """What an enhanced layer shows. The docks follow it, whichever widget made it."""

    #: The enhancement, or the part of it that is prepared, has changed.
    changed = Signal()
    #: The user has dragged the target histogram into these weights.
    target_drawn = Signal(tuple)

    def __init__(self, source: Image, prepared: Prepared) -> None:
        self.source = ref(source)
        #: What is drawn, and what is read or exported. Only a provisional range parts them.
        self.enhancement, self.exact = prepared.enhancement, prepared.exact
        #: The range of the group on view.
        self.value_range = prepared.mapping.levels.lo, prepared.mapping.levels.hi
        #: Who keeps the layer up to date, until it is kept.
        self.owner: Callable[[], Any] = lambda: None

    @property
    def live(self) -> bool:
        """Whether a widget is at work on the layer."""
        return bool((owner := self.owner()) and owner.active)


ORIGINS: WeakKeyDictionary[Image, Origin] = WeakKeyDictionary()
#: The layers of the split view and the grid, which are never a source.
TEMPORARY: WeakSet[Image] = WeakSet()


def files(viewer: Viewer) -> list[Path]:
    """List the files that the viewer's layers were read from."""
    found: list[Path] = []
    for layer in viewer.layers:
        if isinstance(file := layer.metadata.get(METADATA_KEY), LayerFile):
            found += file.files
        elif layer.source.path:
            found.append(Path(layer.source.path))
    return found


def ancestry(layer: Image | None) -> Iterator[Image]:
    """Yield a layer, and the sources that it still follows."""
    while layer is not None:
        yield layer
        origin = ORIGINS.get(layer)
        layer = origin.source() if origin and origin.owner() else None


def images(viewer: Viewer, unless_from: Sequence[Image] = ()) -> list[Image]:
    """List the image layers, top first, but none that follows one of `unless_from`."""
    return [
        layer
        for layer in list(viewer.layers)[::-1]
        if isinstance(layer, Image)
        and layer not in TEMPORARY
        and not any(ancestor in unless_from for ancestor in ancestry(layer))
    ]


def with_results(viewer: Viewer, sources: Sequence[Image]) -> list[Image]:
    """List these sources and their results, from the bottom."""
    return [
        layer
        for layer in viewer.layers
        if layer in sources or (layer in ORIGINS and ORIGINS[layer].source() in sources)
    ]


def selected(viewer: Viewer) -> list[Image]:
    """List the image layers, the selected ones first."""
    selection = set(viewer.layers.selection)
    return sorted(images(viewer), key=lambda layer: layer not in selection)


def insert_layer(viewer: Viewer, layer: Image, above: Image) -> None:
    """Insert a layer by adding it on top, and moving it down.

    napari draws before its list has made room. A layer that was pushed up would then
    report a change from a row that Qt does not know yet, and Qt would log that.
    """
    layers = viewer.layers
    layers.append(layer)
    if layer in layers and above in layers:  # listeners may have changed the list
        layers.move(layers.index(layer), layers.index(above) + 1)


@contextmanager
def same_selection(viewer: Viewer) -> Iterator[None]:
    """Keep the user's selection while layers are added or removed."""
    before = list(viewer.layers.selection)
    yield
    remaining = {layer for layer in before if layer in viewer.layers}
    if remaining and remaining != set(viewer.layers.selection):
        viewer.layers.selection = remaining
