"""The pixels of a source or a mask layer, and telling when they change."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Image, Layer, Shapes
from napari.utils.events import EventEmitter

from ..core.errors import HistEqError
from ..core.pixels.pyramid import subsampled
from ..tuning.masks import OutlineMask, ellipse
from . import geometry

#: A larger plane is drawn as a pyramid, of which only what is on screen is worked out.
_MOST_DRAWN_PIXELS = 1 << 23


class Connections:
    """Connections to napari's events that are cut together."""

    def __init__(self) -> None:
        self._made: list[tuple[EventEmitter, Callable[..., None]]] = []

    def add(
        self, owner: Any, names: tuple[str, ...], callback: Callable[..., None]
    ) -> None:
        """Connect to those of the named events that `owner` has."""
        for name in names:
            if name in owner.events.emitters:
                owner.events.emitters[name].connect(callback)
                self._made.append((owner.events.emitters[name], callback))

    def cut(self) -> None:
        """Disconnect all."""
        while self._made:
            emitter, callback = self._made.pop()
            emitter.disconnect(callback)


class EditWatch:
    """Reports that a layer's pixels were replaced, painted, or edited in place.

    An edit in place has no event of its own. It shows as a refresh that no change of
    the view explains.
    """

    def __init__(self, viewer: Viewer, layer: Layer, edited: Callable[[], None]) -> None:
        self._dims, self._layer, self._edited = viewer.dims, layer, edited
        self._seen = self._state()
        self.connections = Connections()
        self.connections.add(layer, ("data", "paint", "labels_update"), self._on_edit)
        if not isinstance(layer, Shapes):
            self.connections.add(layer, ("set_data",), self._on_refresh)
            self.connections.add(layer, ("visible", *geometry.PLACEMENT), self._on_view)
            self.connections.add(viewer.dims, geometry.VIEW_EVENTS, self._on_scroll)

    def _state(self) -> list[Any]:
        layer = self._layer
        state = [getattr(self._dims, name) for name in geometry.VIEW_EVENTS]
        state += [layer.visible, layer.projection_mode, geometry.to_world(layer).tolist()]
        if layer.multiscale:
            state += [layer.data_level, layer.corner_pixels.tolist()]
        return state

    def _on_edit(self, _: object) -> None:
        self._edited()

    def _on_scroll(self, event: object) -> None:
        if self._layer.visible:  # napari leaves a hidden layer alone
            self._on_view(event)

    def _on_view(self, _: object) -> None:
        if self._layer.loaded:  # otherwise its refresh is still to come
            self._seen = self._state()

    def _on_refresh(self, _: object) -> None:
        if not self._layer.loaded:  # napari may slice twice for one scroll
            return
        before, self._seen = self._seen, self._state()
        if before == self._seen:
            self._edited()


def pixels(layer: Layer) -> Any:
    """Return a layer's array, or the list of its levels if it has several."""
    if not layer.multiscale:
        return layer.data
    levels = [layer.data[level] for level in range(len(layer.data))]
    return levels if len(levels) > 1 else levels[0]


def drawn_levels(layer: Image) -> list[Any]:
    """List a layer's levels, with subsampled ones if its plane is too large to redraw."""
    data = pixels(layer)
    if isinstance(data, list):
        return data
    large = (
        layer.ndim > 1
        and math.prod(map(int, layer.level_shapes[0][-2:])) > _MOST_DRAWN_PIXELS
    )
    return subsampled(data, layer.rgb) if large else [data]


def mask_over(layer: Layer, image: Image) -> Any:
    """Return the inside of a Labels or Shapes layer, on the pixels of an image."""
    if isinstance(layer, Shapes):
        return _outlines(layer, image)
    shared = np.s_[-min(layer.ndim, image.ndim) - 1 :]
    placed, other = (geometry.to_world(each)[shared, shared] for each in (layer, image))
    if not np.allclose(placed, other, atol=1e-3 * np.abs(image.scale).min()):
        raise HistEqError(
            f"{layer.name} does not lie pixel for pixel on {image.name}. Give both the "
            "same scale and position, or draw the region in a Shapes layer."
        )
    return layer.data[0] if layer.multiscale else layer.data


def _outlines(layer: Shapes, image: Image) -> OutlineMask:
    outlines = []
    for corners, kind in zip(layer.data, layer.shape_type, strict=True):
        if kind != "line" and len(corners) > 2:
            world = map(layer.data_to_world, corners)
            vertices = np.array([geometry.to_data(image, at, layer.units) for at in world])
            outlines.append(ellipse(vertices) if kind == "ellipse" else vertices)
    spans = np.ptp(outlines[0], axis=0) if outlines else np.arange(image.ndim)
    first, second = sorted(np.argsort(spans, kind="stable")[-2:].tolist())
    return OutlineMask.over(
        [outline[:, [first, second]] for outline in outlines],
        (first, second),
        tuple(map(int, image.level_shapes[0])),
    )
