"""The original and several results, side by side in napari's grid."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from qtpy.QtWidgets import QWidget

from ...live.request import Request
from ..parts.background import Background
from . import geometry
from .origins import TEMPORARY, same_selection
from .overlay import Overlay
from .preview import Preview
from .watched import pixels


class Grid:
    """Hides the user's layers for as long as it lasts. Each result is a live preview.

    napari deals layers out to cells from the bottom of the list, so these go there.
    """

    def __init__(
        self, viewer: Any, source: Any, requests: dict[str, Request], parent: QWidget
    ) -> None:
        self._viewer, self._source = viewer, source
        self._grid = getattr(viewer, "canvas", viewer).grid
        self._camera = geometry.camera(viewer)
        self._grid_before = _state(self._grid, "shape", "stride", "spacing", "enabled")
        self._camera_before = _state(self._camera, "center", "zoom", "angles")
        self._hidden = [layer for layer in viewer.layers if layer.visible]

        self._enlisted: list[Any] = []
        also = "contrast_limits", "gamma"
        self._original = Overlay(viewer, source, pixels(source), also, name="original")
        self._enlist(self._original.layer)
        self._original.insert(above=source)
        for layer in self._hidden:
            layer.visible = False
        self._previews: dict[str, tuple[Preview, Background]] = {}
        for label in requests:
            background = Background(parent)
            preview = Preview(viewer, background, name=label)
            preview.added.connect(self._enlist)
            preview.shown.connect(self._arrange)
            self._previews[label] = preview, background
        self.update(requests)
        *_, down, across = geometry.layout(source, viewer.dims).order
        size = np.ptp(source.extent.world, axis=0) + source.extent.step
        shape = _shape(len(requests) + 1, size[down], size[across])
        self._arrange()
        self._grid.update({"shape": shape, "stride": 1, "spacing": 4, "enabled": True})
        viewer.reset_view()

    @property
    def layers(self) -> list[Any]:
        """The layers that are laid out so far, in the order of the cells."""
        own = self._original.layer, *(p.layer for p, _ in self._previews.values())
        return [layer for layer in own if layer in list(self._viewer.layers)]

    def holds(self, source: Any, labels: Sequence[str]) -> bool:
        """Tell whether `update` can bring the grid to these results."""
        return bool(source == self._source and list(labels) == list(self._previews))

    def update(self, requests: dict[str, Request]) -> None:
        """Ask anew, as after a change of range."""
        for label, (preview, _) in self._previews.items():
            preview.ask(self._source, requests[label])

    def close(self) -> None:
        """Give the user back the layers and the view."""
        self._grid.enabled = False
        for preview, background in self._previews.values():
            preview.drop()
            background.deleteLater()
        self._original.remove()
        for layer in self._enlisted:  # a preview lets go of its layer if the source goes
            if layer in self._viewer.layers:
                self._viewer.layers.remove(layer)
        for layer in self._hidden:
            layer.visible = True
        self._grid.update(self._grid_before)
        self._camera.update(self._camera_before)

    def _enlist(self, layer: Any) -> None:
        TEMPORARY.add(layer)
        self._enlisted.append(layer)
        layer.name_overlay.visible = True

    def _arrange(self) -> None:
        layers = self._viewer.layers
        with same_selection(self._viewer):
            for cell, layer in enumerate(self.layers):
                if (at := layers.index(layer)) != cell:
                    layers.move(at, cell)


def _shape(cells: int, height: float, width: float) -> tuple[int, int]:
    """Return the rows and columns that show an image largest on a typical canvas."""
    shapes = [(math.ceil(cells / columns), columns) for columns in range(1, cells + 1)]
    return min(shapes, key=lambda own: max(1.2 * own[0] * height, own[1] * width))


def _state(model: Any, *names: str) -> dict[str, Any]:
    return {name: getattr(model, name) for name in names}
