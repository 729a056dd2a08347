"""An image layer that lies on a source layer, and stays there."""

from typing import Any

import numpy as np
from napari.layers import Image
from napari.utils.events import Event

from ..core.pixels.jit import Array
from . import geometry
from .edits import Connections
from .workarounds import read_finest_by_default

_LOOK = (
    *("colormap", "gamma", "rendering", "projection_mode"),
    *("interpolation2d", "interpolation3d"),
)


class Overlay:
    """Makes a `layer` that keeps the placement and the look of its source."""

    def __init__(self, source: Image, data: Any, **arguments: Any) -> None:
        self.source = source
        self._shift = np.zeros(source.ndim)
        self.layer = Image(
            data,
            rgb=source.rgb,
            multiscale=isinstance(data, list),
            **geometry.placement(source),
            **{name: getattr(source, name) for name in _LOOK},
            **{"blending": "translucent_no_depth"} | arguments,
        )
        self._read_finest()
        self.connections = Connections()
        self.connections.add(source, (*geometry.PLACEMENT, *_LOOK), self._follow)

    def shift(self, offset: Array) -> None:
        """Lay it beside its source, at an offset in the layer's units."""
        if len(offset) == len(self._shift) and (offset != self._shift).any():
            self._shift = offset
            self.layer.affine = self._placement()["affine"]

    def show(self, data: Any) -> None:
        """Replace the pixels."""
        layer = self.layer
        if any(isinstance(limit, int) for limit in layer.contrast_limits):
            # napari's thumbnail fails on an int limit that the new type cannot hold.
            layer.contrast_limits = [float(limit) for limit in layer.contrast_limits]
        if not layer.multiscale:
            layer.data = data
            return
        # napari falls back to the coarsest level, which would flash up for a frame.
        level, corners = layer.data_level, layer.corner_pixels
        locked = getattr(layer, "locked_data_level", None)
        layer.corner_pixels = np.array(
            [np.zeros(layer.ndim, int), layer.level_shapes[-1] - 1]
        )
        layer.data = data
        self._read_finest()
        layer.corner_pixels = corners
        layer.data_level = level
        layer.refresh()
        if locked is not None:
            layer.locked_data_level = locked

    def _placement(self) -> dict[str, Any]:
        placed = geometry.placement(self.source)
        placed["affine"][:-1, -1] += self._shift
        return placed

    def _read_finest(self) -> None:
        if self.layer.multiscale and not self.source.multiscale:
            read_finest_by_default(self.layer)

    def _follow(self, event: Event) -> None:
        if self.source.ndim == self.layer.ndim:
            value = self._placement().get(event.type, getattr(self.source, event.type))
            setattr(self.layer, event.type, value)
