"""The original and several results, side by side in napari's grid."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Image
from qtpy.QtWidgets import QWidget

from ...live.request import Request
from ..parts.background import Background
from . import geometry
from .composites import mixing
from .originals import Originals
from .origins import TEMPORARY, same_selection
from .preview import Preview

#: For each cell's label, a request for each channel.
Requests = Mapping[str, Sequence[Request]]


class Grid:
    """Hides the user's layers for as long as it lasts. Each result is a live preview.

    napari deals layers out to cells from the bottom of the list, so these go there.
    """

    def __init__(
        self, viewer: Viewer, channels: Sequence[Image], requests: Requests, parent: QWidget
    ) -> None:
        self._viewer, self._channels = viewer, list(channels)
        self._grid = getattr(viewer, "canvas", viewer).grid
        self._camera = geometry.camera(viewer)
        self._grid_before = _state(self._grid, "shape", "stride", "spacing", "enabled")
        self._camera_before = _state(self._camera, "center", "zoom", "angles")
        self._hidden = [layer for layer in viewer.layers if layer.visible]

        self._originals = Originals(viewer, channels)
        self._originals.insert(above=channels[0])
        self._results: list[Image] = []
        for layer in self._hidden:
            layer.visible = False
        self._cells: dict[str, tuple[list[Preview], Background]] = {}
        for label in requests:
            background = Background(parent)
            names = [label, *(f"{label} {channel.name}" for channel in channels[1:])]
            previews = [Preview(viewer, background, name=name) for name in names]
            for preview in previews:
                preview.added.connect(self._enlist)
                preview.shown.connect(self._arrange)
            self._cells[label] = previews, background
        self.update(requests)
        *_, down, across = geometry.layout(channels[0], viewer.dims).order
        size = np.ptp(channels[0].extent.world, axis=0) + channels[0].extent.step
        shape = _shape(len(requests) + 1, size[down], size[across])
        self._arrange()
        self._grid.update(
            {"shape": shape, "stride": len(channels), "spacing": 4, "enabled": True}
        )
        viewer.reset_view()

    @property
    def layers(self) -> list[Image]:
        """The layers that are laid out so far, in the order of the cells."""
        results = (one.layer for previews, _ in self._cells.values() for one in previews)
        present = list(self._viewer.layers)
        return [one for one in (*self._originals.layers, *results) if one in present]

    def holds(self, channels: Sequence[Image], labels: Sequence[str]) -> bool:
        """Tell whether `update` can bring the grid to these results."""
        return list(channels) == self._channels and list(labels) == list(self._cells)

    def update(self, requests: Requests) -> None:
        """Ask anew, as after a change of range."""
        for label, (previews, _) in self._cells.items():
            for preview, source, request in zip(
                previews, self._channels, requests[label], strict=True
            ):
                preview.ask(source, request)

    def close(self) -> None:
        """Give the user back the layers and the view."""
        self._grid.enabled = False
        self._originals.remove()
        for previews, background in self._cells.values():
            for preview in previews:
                preview.release()
            background.deleteLater()
        with same_selection(self._viewer):
            for layer in self._results:
                if layer in self._viewer.layers:
                    self._viewer.layers.remove(layer)
        for layer in self._hidden:
            layer.visible = True
        self._grid.update(self._grid_before)
        self._camera.update(self._camera_before)

    def _enlist(self, source: Image, layer: Image) -> None:
        TEMPORARY.add(layer)
        self._results.append(layer)
        if source == self._channels[0]:
            layer.name_overlay.visible = True
        else:
            layer.blending = mixing(source)

    def _arrange(self) -> None:
        first, _ = next(iter(self._cells.values()))
        for preview in first:
            if preview.layer is not None:
                self._originals.follow(preview.source, preview.layer)
        layers = self._viewer.layers
        with same_selection(self._viewer):
            for cell, layer in enumerate(self.layers):
                if (at := layers.index(layer)) != cell:
                    layers.move(at, cell)


def _shape(cells: int, height: float, width: float) -> tuple[int, int]:
    """Return the rows and columns that show an image largest on a typical canvas."""
    shapes = [(math.ceil(cells / columns), columns) for columns in range(1, cells + 1)]
    return min(shapes, key=lambda shape: max(1.2 * shape[0] * height, shape[1] * width))


def _state(model: Any, *names: str) -> dict[str, Any]:
    return {name: getattr(model, name) for name in names}
