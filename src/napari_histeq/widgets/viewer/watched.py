"""A source layer and its mask, as a pyramid that is renewed when their pixels change."""

from collections.abc import Callable
from typing import Any

import numpy as np
from napari.layers import Shapes

from ...core.errors import HistEqError
from ...core.pixels.pyramid import sources
from ...core.running.on_demand import Pyramid
from ...live.masks import OutlineMask, ellipse
from . import geometry


class Links:
    """Connections to napari's events that are cut together."""

    def __init__(self) -> None:
        self._made: list[tuple[Any, Callable[..., None]]] = []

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

    def __init__(self, viewer: Any, layer: Any, edited: Callable[[], None]) -> None:
        self._dims, self._layer, self._edited = viewer.dims, layer, edited
        self._seen = self._state()
        self.links = Links()
        self.links.add(layer, ("data", "paint", "labels_update"), self._on_edit)
        if not isinstance(layer, Shapes):
            self.links.add(layer, ("set_data",), self._on_refresh)
            self.links.add(layer, ("visible", *geometry.PLACEMENT), self._on_view)
            self.links.add(viewer.dims, geometry.VIEW_EVENTS, self._on_view)

    def _state(self) -> list[Any]:
        layer = self._layer
        state = [getattr(self._dims, name) for name in geometry.VIEW_EVENTS]
        state += [layer.visible, layer.projection_mode, geometry.to_world(layer).tolist()]
        if layer.multiscale:
            state += [layer.data_level, layer.corner_pixels.tolist()]
        return state

    def _on_edit(self, _: object) -> None:
        self._edited()

    def _on_view(self, _: object) -> None:
        if self._layer.loaded:  # otherwise its refresh is still to come
            self._seen = self._state()

    def _on_refresh(self, _: object) -> None:
        if not self._layer.loaded:  # napari may slice twice for one scroll
            return
        before, self._seen = self._seen, self._state()
        if before == self._seen:
            self._edited()


class Watched:
    """Keeps one pyramid, and with it all statistics, for as long as it holds true."""

    def __init__(self, viewer: Any, changed: Callable[[], None]) -> None:
        self._viewer, self._changed = viewer, changed
        self._inputs: tuple[Any, Any, float | None] = (None, None, None)
        self._pyramid: Pyramid | None = None
        self._watches: list[EditWatch] = []

    def watch(self, image: Any, mask: Any, background: float | None) -> None:
        """Turn to other layers, or none."""
        if (image, mask, background) == self._inputs:
            return
        self._inputs, self._pyramid = (image, mask, background), None
        for old in self._watches:
            old.links.cut()
        layers = [layer for layer in (image, mask) if layer is not None]
        self._watches = [EditWatch(self._viewer, own, self._drop) for own in layers]
        if mask is not None:
            for watch, layer in zip(self._watches, layers, strict=True):
                watch.links.add(layer, geometry.PLACEMENT, self._drop)

    def pyramid(self) -> Pyramid:
        """Return the image with its mask."""
        if self._pyramid is None:
            image, mask, background = self._inputs
            inside = None if mask is None else _mask(mask, image)
            self._pyramid = Pyramid(sources(pixels(image), image.rgb, inside, background))
        return self._pyramid

    def _drop(self, *_: object) -> None:
        self._pyramid = None
        self._changed()


def pixels(layer: Any) -> Any:
    """Return a layer's array, or the list of its levels if it has several."""
    if not layer.multiscale:
        return layer.data
    levels = [layer.data[level] for level in range(len(layer.data))]
    return levels if len(levels) > 1 else levels[0]


def _mask(layer: Any, image: Any) -> Any:
    if isinstance(layer, Shapes):
        return _outlines(layer, image)
    shared = np.s_[-min(layer.ndim, image.ndim) - 1 :]
    own, other = (geometry.to_world(each)[shared, shared] for each in (layer, image))
    if not np.allclose(own, other, atol=1e-3 * np.abs(image.scale).min()):
        raise HistEqError(
            f"{layer.name} does not lie pixel for pixel on {image.name}. Give both the "
            "same scale and position, or draw the region in a Shapes layer."
        )
    return layer.data[0] if layer.multiscale else layer.data


def _outlines(layer: Any, image: Any) -> OutlineMask:
    outlines = []
    for corners, kind in zip(layer.data, layer.shape_type, strict=True):
        if kind != "line" and len(corners) > 2:
            world = np.array([layer.data_to_world(corner) for corner in corners])
            world = np.pad(world, ((0, 0), (image.ndim, 0)))[:, -image.ndim :]
            own = np.array([image.world_to_data(corner) for corner in world])
            outlines.append(ellipse(own) if kind == "ellipse" else own)
    spans = np.ptp(outlines[0], axis=0) if outlines else np.arange(image.ndim)
    first, second = sorted(np.argsort(spans, kind="stable")[-2:].tolist())
    return OutlineMask.over(
        [outline[:, [first, second]] for outline in outlines],
        (first, second),
        tuple(map(int, image.level_shapes[0])),
    )
