"""Putting layers into napari's list and taking them out, without side effects."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from napari import Viewer
from napari.layers import Layer

from ..files.layers import METADATA_KEY, LayerFile

#: Marks, in its metadata, a layer that only serves a view and is never a source.
TEMPORARY = "histeq_temporary"


def files(viewer: Viewer) -> list[Path]:
    """List the files that the viewer's layers were read from."""
    found: list[Path] = []
    for layer in viewer.layers:
        if isinstance(file := layer.metadata.get(METADATA_KEY), LayerFile):
            found += file.files
        elif layer.source.path:
            found.append(Path(layer.source.path))
    return found


def insert(viewer: Viewer, layer: Layer, above: Iterable[Layer | None]) -> None:
    """Insert a layer above the highest of some others, or else at the bottom.

    It is added on top and moved down. napari draws before its list has made room, so a
    layer that was pushed up would report a change from a row that Qt does not know yet.
    """
    layers = viewer.layers
    with same_selection(viewer):
        layers.append(layer)
        if layer in layers:  # listeners may have changed the list
            places = [
                layers.index(other) + 1 for other in above if other in list(layers)[:-1]
            ]
            layers.move(layers.index(layer), max(places, default=0))


def remove(viewer: Viewer, layers: Iterable[Layer | None]) -> None:
    """Take out those of the layers that are in the viewer."""
    with same_selection(viewer):
        for layer in layers:
            if layer is not None and layer in viewer.layers:
                viewer.layers.remove(layer)


@contextmanager
def same_selection(viewer: Viewer) -> Iterator[None]:
    """Keep the user's selection while layers are added or removed."""
    before = list(viewer.layers.selection)
    yield
    remaining = {layer for layer in before if layer in viewer.layers}
    if remaining and remaining != set(viewer.layers.selection):
        viewer.layers.selection = remaining
