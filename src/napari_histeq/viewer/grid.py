"""The original and several results, side by side in napari's grid."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Image
from qtpy.QtCore import QObject

from ..tuning.requests import Request
from . import geometry, layer_list
from .background import Background
from .composites import mixing
from .originals import Originals
from .preview import Preview
from .workarounds import camera, grid

#: For each cell's label, a request for each channel.
Requests = Mapping[str, Sequence[Request]]


class Grid:
    """Hides the user's layers for as long as it lasts. Each result is a live preview.

    napari deals layers out to cells from the bottom of the list, so these go there.
    """

    def __init__(
        self, viewer: Viewer, channels: Sequence[Image], requests: Requests, parent: QObject
    ) -> None:
        self._viewer, self._channels = viewer, list(channels)
        self._grid_before = _state(grid(viewer), "shape", "stride", "spacing", "enabled")
        self._camera_before = _state(camera(viewer), "center", "zoom", "angles")
        self._hidden = [layer for layer in viewer.layers if layer.visible]
        self._originals = Originals(viewer, channels)
        self._originals.insert([])
        for layer in self._hidden:
            layer.visible = False
        self._cells: dict[str, tuple[list[Preview], Background]] = {}
        for label in requests:
            work = Background(parent)
            names = [label, *(f"{label} {channel.name}" for channel in channels[1:])]
            previews = [
                Preview(viewer, source, work, name=name)
                for source, name in zip(channels, names, strict=True)
            ]
            for preview in previews:
                preview.made.connect(self._enlist)
                preview.changed.connect(self._arrange)
            self._cells[label] = previews, work
        self.update(requests)
        down, across = geometry.layout(channels[0], viewer.dims).plane
        size = np.ptp(geometry.bounds(channels[0], viewer.dims), axis=0)
        shape = _shape(len(requests) + 1, size[down], size[across])
        grid(viewer).update(
            {"shape": shape, "stride": len(channels), "spacing": 4, "enabled": True}
        )
        viewer.reset_view()

    @property
    def layers(self) -> list[Image]:
        """The layers that are laid out so far, in the order of the cells."""
        results = (one.layer for previews, _ in self._cells.values() for one in previews)
        present = list(self._viewer.layers)
        every = (*self._originals.layers, *results)
        return [one for one in every if one is not None and one in present]

    def holds(self, channels: Sequence[Image], labels: Sequence[str]) -> bool:
        """Tell whether `update` can bring the grid to these results."""
        return list(channels) == self._channels and list(labels) == list(self._cells)

    def update(self, requests: Requests) -> None:
        """Ask anew, as after a change of range."""
        for label, (previews, _) in self._cells.items():
            for preview, request in zip(previews, requests[label], strict=True):
                preview.ask(request)

    def close(self) -> None:
        """Give the user back the layers and the view."""
        grid(self._viewer).enabled = False
        self._originals.remove()
        for previews, work in self._cells.values():
            for preview in previews:
                layer_list.remove(self._viewer, [preview.layer])
                preview.release()
            work.deleteLater()
        for layer in self._hidden:
            layer.visible = True
        grid(self._viewer).update(self._grid_before)
        camera(self._viewer).update(self._camera_before)

    def _enlist(self, preview: Preview) -> None:
        if (layer := preview.layer) is not None:
            layer.metadata[layer_list.TEMPORARY] = True
            if preview.source is self._channels[0]:
                layer.name_overlay.visible = True
            else:
                layer.blending = mixing(preview.source)
            layer_list.insert(self._viewer, layer, self._originals.layers)

    def _arrange(self) -> None:
        self._originals.take_ranges(next(iter(self._cells.values()))[0])
        layers = self._viewer.layers
        with layer_list.same_selection(self._viewer):
            for cell, layer in enumerate(self.layers):
                if (at := layers.index(layer)) != cell:
                    layers.move(at, cell)


def _shape(cells: int, height: float, width: float) -> tuple[int, int]:
    """Return the rows and columns that show an image largest on a typical canvas."""
    shapes = [(math.ceil(cells / columns), columns) for columns in range(1, cells + 1)]
    return min(shapes, key=lambda shape: max(1.2 * shape[0] * height, shape[1] * width))


def _state(model: Any, *names: str) -> dict[str, Any]:
    return {name: getattr(model, name) for name in names}
