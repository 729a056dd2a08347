"""An image layer that lies on a source layer, and stays there."""

from functools import cache
from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Image
from napari.utils.events import Event

from . import geometry
from .origins import insert_layer, same_selection
from .watched import Links

_LOOK = ("colormap", "interpolation2d", "interpolation3d", "rendering", "projection_mode")


@cache
def _finest_by_default(multiscale: type[Any]) -> type[Any]:
    """Extend napari's list of levels for a layer that has them only to be drawn quickly.

    Its user gave a plain array and reads one, where napari would give the coarsest level.
    """

    class FinestByDefault(multiscale):
        def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
            return np.asarray(self[0], dtype)

        def __getitem__(self, key: Any) -> Any:
            if isinstance(key, tuple):
                return np.asarray(self[0][key])
            return super().__getitem__(key)

        def __reduce__(self) -> tuple[Any, ...]:
            return multiscale, (list(self),)

    return FinestByDefault


class Overlay:
    """Keeps the source's placement and look, and the attributes named in `also`."""

    def __init__(
        self,
        viewer: Viewer,
        source: Image,
        data: Any,
        also: tuple[str, ...] = (),
        **arguments: Any,
    ) -> None:
        self._viewer, self.source = viewer, source
        self.layer = Image(
            data,
            rgb=source.rgb,
            multiscale=isinstance(data, list),
            blending="translucent_no_depth",
            **geometry.placement(source),
            **{name: getattr(source, name) for name in (*_LOOK, *also)},
            **arguments,
        )
        self._read_finest()
        self.links = Links()
        self.links.add(source, (*geometry.PLACEMENT, *_LOOK, *also), self._follow)

    @property
    def present(self) -> bool:
        """Whether the layer is in the viewer."""
        return self.layer in self._viewer.layers

    def insert(self, above: Image) -> None:
        """Put the layer into the viewer."""
        with same_selection(self._viewer):
            insert_layer(self._viewer, self.layer, above)

    def remove(self) -> None:
        """Take the layer out of the viewer."""
        self.links.cut()
        if self.present:
            with same_selection(self._viewer):
                self._viewer.layers.remove(self.layer)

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

    def _read_finest(self) -> None:
        if self.layer.multiscale and not self.source.multiscale:
            levels = self.layer.data
            levels.__class__ = _finest_by_default(levels.__class__)

    def _follow(self, event: Event) -> None:
        if self.source.ndim == self.layer.ndim:
            placed = geometry.placement(self.source)
            value = (
                placed[event.type]
                if event.type in placed
                else getattr(self.source, event.type)
            )
            setattr(self.layer, event.type, value)
