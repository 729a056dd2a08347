"""Which part of a layer's plane is on the canvas."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from weakref import WeakMethod

import numpy as np
from napari import Viewer
from napari.layers import Image
from qtpy.QtCore import QEvent, QObject
from qtpy.QtWidgets import QWidget

from ...core.pixels.jit import Array
from ...live.tiles import Viewport
from ..parts.canvas import find_canvas
from ..parts.pause import Pause
from . import geometry

#: The events of the camera that move the viewport.
CAMERA_EVENTS = ("center", "zoom", "orientation")
#: The share of the canvas that a fitted image takes, as in napari.
_FILLED = 0.95
#: A layer is in view if this many of its pixels, and of the screen's, show each way.
_LEAST_PIXELS, _LEAST_SCREEN_PIXELS = 2, 16


def whole_plane(viewer: Viewer, layer: Image) -> Viewport:
    """Return all of the plane on view."""
    axes = geometry.layout(layer, viewer.dims).order[-2:]
    region = geometry.plane(
        layer, viewer.dims, math.prod(map(int, layer.level_shapes[0]))
    ).region
    to_world = geometry.to_world(layer)
    down, across = (float(np.linalg.norm(to_world[:-1, axis])) for axis in axes)
    *_, vertical, horizontal = map(str, geometry.camera(viewer).orientation)
    flipped = (
        bool(to_world[axes[0], axes[0]] < 0) != (vertical == "up"),
        bool(to_world[axes[1], axes[1]] < 0) != (horizontal == "left"),
    )
    return Viewport(region, axes, flipped, down / across)


def on_canvas(viewer: Viewer, layer: Image, canvas: QWidget | None) -> Viewport:
    """Return the part of the plane that the canvas shows; all of it in 3-D, or if none."""
    plane, camera, dims = whole_plane(viewer, layer), geometry.camera(viewer), viewer.dims
    if canvas is None or dims.ndisplay != 2:
        return plane
    reach, corners = _reach(viewer, canvas), []
    for signs in itertools.product((-1, 1), repeat=2):
        world = np.array(dims.point, float)
        world[list(dims.displayed)] = camera.center[-2:] + reach * signs
        corners.append(geometry.to_data(layer, world, dims.units))
    region = list(plane.region)
    for axis in plane.axes:
        places = [corner[axis] + 0.5 for corner in corners]  # a pixel starts half before
        start, stop = (
            max(math.floor(min(places)), 0),
            min(math.ceil(max(places)), region[axis].stop),
        )
        if start >= stop:
            return plane
        region[axis] = slice(start, stop)
    return replace(plane, region=tuple(region))


def _reach(viewer: Viewer, canvas: QWidget) -> Array:
    """Return how far the view extends from its centre, down and across, in the world."""
    grid = getattr(viewer, "canvas", viewer).grid
    cells = np.maximum(grid.shape, 1) if grid.enabled else (1, 1)
    size = np.divide((canvas.height(), canvas.width()), cells)
    return np.asarray(size / (2 * geometry.camera(viewer).zoom))


def in_view(viewer: Viewer, layer: Image, dock: QWidget) -> bool:
    """Tell whether the sliders and the camera are where a layer can be made out."""
    dims, camera = viewer.dims, geometry.camera(viewer)
    factors, offset = geometry.unit_factors(dims.units, layer), dims.ndim - layer.ndim
    steps, (first, last) = layer.extent.step / factors, layer.extent.world / factors
    least, most = first - steps / 2, last + steps / 2
    sliders = [axis - offset for axis in dims.not_displayed if axis >= offset]
    point = np.asarray(dims.point)[offset:]
    if not ((least <= point) & (point <= most))[sliders].all():
        return False
    shown = [axis - offset for axis in dims.displayed if axis >= offset]
    if not (dims.ndisplay == len(shown) == 2 and (canvas := find_canvas(dock))):
        return True
    centre, reach = camera.center[-2:], _reach(viewer, canvas)
    seen = np.minimum(most[shown], centre + reach) - np.maximum(
        least[shown], centre - reach
    )
    needed = np.maximum(_LEAST_PIXELS * steps[shown], _LEAST_SCREEN_PIXELS / camera.zoom)
    return bool((seen >= needed).all())


def bring_into_view(viewer: Viewer, layer: Image, dock: QWidget) -> None:
    """Go to a layer's middle plane, and fit it to the canvas whatever else is open."""
    dims, camera = viewer.dims, geometry.camera(viewer)
    axes = range(dims.ndim - layer.ndim, dims.ndim)
    middle = layer.data_to_world((np.asarray(layer.level_shapes[0][: layer.ndim]) - 1) // 2)
    factors = geometry.unit_factors(dims.units, layer)
    dims.set_point(axes, np.divide(middle, factors))
    viewer.reset_view()
    shown = [axis - axes[0] for axis in dims.displayed if axis in axes]
    if dims.ndisplay == len(shown) == 2 and (canvas := find_canvas(dock)):
        least, most = (layer.extent.world / factors)[:, shown]
        size = most - least + (layer.extent.step / factors)[shown]
        camera.center = tuple((least + most) / 2)
        camera.zoom = _FILLED * min(np.divide((canvas.height(), canvas.width()), size))


class CanvasWatch(QObject):
    """Finds the canvas once the dock is in a window, and reports when it is resized."""

    def __init__(self, dock: QWidget, resized: Callable[[], None]) -> None:
        super().__init__(dock)
        # Under PySide the canvas keeps its filters, which must not keep a dock alive.
        self._resized = WeakMethod(resized)
        self._canvas: QWidget | None = None
        self._pause = Pause(self, 0, self._report)  # a filter hears of it before napari

    def find(self) -> QWidget | None:
        """Return the canvas, if there is one."""
        if self._canvas is None and (canvas := find_canvas(self.parent())):
            self._canvas = canvas
            canvas.installEventFilter(self)
        return self._canvas

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Resize:
            self._pause.start()
        return False

    def _report(self) -> None:
        if resized := self._resized():
            resized()
