"""Which part of a layer's plane is on the canvas."""

import itertools
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from weakref import ref

import numpy as np
from napari import Viewer
from napari.layers import Image
from qtpy.QtCore import QEvent, QObject, Signal
from qtpy.QtOpenGLWidgets import QOpenGLWidget
from qtpy.QtWidgets import QWidget

from ..core.pixels.jit import Array
from ..tuning.tiles import Viewport
from . import geometry
from .background import Pause
from .describing import described
from .workarounds import camera, find_canvas, grid, hold_notifications

#: The events of the camera that move the viewport.
CAMERA_EVENTS = ("center", "zoom", "orientation")
#: The share of the canvas that a fitted image takes, as in napari.
_FILLED = 0.95
#: A layer is in view if this many of its pixels, and of the screen's, show each way.
_LEAST_PIXELS, _LEAST_SCREEN_PIXELS = 2, 16


class Canvas(QObject):
    """Knows napari's canvas once a dock is in its window."""

    resized = Signal()

    def __init__(self, viewer: Viewer, parent: QObject) -> None:
        super().__init__(parent)
        self._widget: Callable[[], QOpenGLWidget | None] = lambda: None
        self._pause = Pause(self, 0, self._report)  # a filter hears of it before napari
        self._layers_changed = False
        viewer.layers.events.removing.connect(self._make_current)
        self._release: Callable[[], None] | None = None
        self._releasing = Pause(self, 0, self._let_go)  # should the change fail
        events = viewer.layers.events
        for event in (events.inserting, events.removing):
            event.connect(self._hold)
        for event in (events.inserted, events.removed):
            event.connect(self._on_layers, position="last")

    @property
    def size(self) -> tuple[int, int] | None:
        """Its height and width on the screen, if it has been found."""
        with suppress(RuntimeError):  # the window has closed
            if (widget := self._widget()) is not None:
                return widget.height(), widget.width()
        return None

    def find(self, dock: QWidget) -> None:
        """Look for the canvas in the window of a dock."""
        if self._widget() is None and (widget := find_canvas(dock)):
            self._widget = ref(widget)
            widget.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Resize:
            self._pause.start()
        elif event.type() == QEvent.Type.Paint and self._layers_changed:
            self._layers_changed = False
            self._hold()
            try:
                return bool(watched.event(event))
            finally:
                self._let_go()
        return False

    def _hold(self, *_: object) -> None:
        with suppress(RuntimeError):  # the window has closed
            self._releasing.start()
            self._release = self._release or hold_notifications()

    def _let_go(self) -> None:
        release, self._release = self._release, None
        if release:
            release()
            self._releasing.stop()

    def _on_layers(self, _: object) -> None:
        self._layers_changed = True
        self._let_go()

    def _report(self) -> None:
        self.resized.emit()

    def _make_current(self, _: object) -> None:
        """Make the canvas's OpenGL context current whenever a layer is about to go.

        napari (0.9.2) frees a layer's buffers in whichever context is current, often the
        window's own, and a later draw can then crash the process.
        """
        with suppress(RuntimeError):
            if (widget := self._widget()) is not None:
                widget.makeCurrent()


def whole_plane(viewer: Viewer, layer: Image) -> Viewport:
    """Return all of the plane on view."""
    axes = geometry.layout(layer, viewer.dims).plane
    region = geometry.plane(
        layer, viewer.dims, math.prod(map(int, layer.level_shapes[0]))
    ).region
    to_world = geometry.to_world(layer)
    down, across = (float(np.linalg.norm(to_world[:-1, axis])) for axis in axes)
    *_, vertical, horizontal = map(str, camera(viewer).orientation)
    flipped = (
        bool(to_world[axes[0], axes[0]] < 0) != (vertical == "up"),
        bool(to_world[axes[1], axes[1]] < 0) != (horizontal == "left"),
    )
    return Viewport(region, axes, flipped, down / across)


def on_canvas(viewer: Viewer, layer: Image, canvas: Canvas) -> Viewport:
    """Return the part of the plane that the canvas shows; all of it in 3-D, or if none."""
    plane, dims = whole_plane(viewer, layer), viewer.dims
    if canvas.size is None or dims.ndisplay != 2:
        return plane
    reach, corners = _reach(viewer, canvas.size), []
    for signs in itertools.product((-1, 1), repeat=2):
        world = np.array(dims.point, float)
        world[list(dims.displayed)] = camera(viewer).center[-2:] + reach * signs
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


def _reach(viewer: Viewer, canvas_size: tuple[int, int]) -> Array:
    """Return how far the view extends from its centre, down and across, in the world."""
    cells = np.maximum(grid(viewer).shape, 1) if grid(viewer).enabled else (1, 1)
    size = np.divide(canvas_size, cells)
    return np.asarray(size / (2 * camera(viewer).zoom))


def in_view(viewer: Viewer, layer: Image, canvas: Canvas) -> bool:
    """Tell whether the sliders and the camera are where a layer can be made out."""
    dims, offset = viewer.dims, viewer.dims.ndim - layer.ndim
    least, most = geometry.bounds(layer, dims)
    sliders = [axis - offset for axis in dims.not_displayed if axis >= offset]
    point = np.asarray(dims.point)[offset:]
    if not ((least <= point) & (point <= most))[sliders].all():
        return False
    shown = [axis - offset for axis in dims.displayed if axis >= offset]
    if not (dims.ndisplay == len(shown) == 2 and canvas.size):
        return True
    centre, reach = camera(viewer).center[-2:], _reach(viewer, canvas.size)
    seen = np.minimum(most[shown], centre + reach) - np.maximum(
        least[shown], centre - reach
    )
    steps = ((most - least) / layer.level_shapes[0][: layer.ndim])[shown]
    needed = np.maximum(_LEAST_PIXELS * steps, _LEAST_SCREEN_PIXELS / camera(viewer).zoom)
    return bool((seen >= needed).all())


def is_fitted(viewer: Viewer, layer: Image, canvas: Canvas) -> bool:
    """Tell whether all of a layer's plane is on view, around the middle of the canvas."""
    plane = whole_plane(viewer, layer)
    middle = geometry.bounds(layer, viewer.dims).mean(0)[list(plane.axes)]
    centred = np.allclose(middle, camera(viewer).center[-2:], atol=1 / camera(viewer).zoom)
    return centred and on_canvas(viewer, layer, canvas).region == plane.region


def fit(viewer: Viewer, box: Array, canvas: Canvas) -> None:
    """Fill the canvas with a part of the world, whatever else is open."""
    dims, first = viewer.dims, viewer.dims.ndim - box.shape[1]
    viewer.reset_view()
    shown = [axis - first for axis in dims.displayed if axis >= first >= 0]
    if dims.ndisplay == len(shown) == 2 and canvas.size:
        least, most = box[:, shown]
        camera(viewer).center = tuple((least + most) / 2)
        camera(viewer).zoom = _FILLED * min(np.divide(canvas.size, most - least))


def go_to_middle(viewer: Viewer, layer: Image) -> None:
    """Move the sliders to a layer's middle plane."""
    dims = viewer.dims
    middle = layer.data_to_world((np.asarray(layer.level_shapes[0][: layer.ndim]) - 1) // 2)
    world = np.divide(middle, geometry.unit_factors(dims.units, layer))
    dims.set_point(range(dims.ndim - layer.ndim, dims.ndim), world)


def go_to_index(viewer: Viewer, layer: Image, axis: int, index: int) -> None:
    """Move the slider of one of a layer's axes."""
    dims, position = viewer.dims, np.zeros(layer.ndim)
    position[axis] = index
    world = layer.data_to_world(position) / geometry.unit_factors(dims.units, layer)
    dims.set_point(dims.ndim - layer.ndim + axis, world[axis])


def unmirror(viewer: Viewer, layer: Image) -> None:
    """Have a scan's slices recede from the eye. In 3-D, napari would show it mirrored."""
    if (file := described(layer)) and file.description.affine and layer.ndim > 2:
        camera(viewer).orientation = ("away", *camera(viewer).orientation[1:])
