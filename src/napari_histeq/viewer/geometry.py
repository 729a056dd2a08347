"""Where a layer lies, and which of its pixels are on view."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.components import Dims
from napari.layers import Image

from ..core.pixels.jit import Array
from ..core.pixels.regions import Region, Shape
from ..core.running.on_demand import View
from ..tuning.scope import Layout, finest_within

if TYPE_CHECKING:
    from pint import Unit

#: The attributes that put one layer over another.
PLACEMENT = ("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")
#: The events of `viewer.dims` that change what is on view.
VIEW_EVENTS = ("point", "order", "ndisplay", "margin_left", "margin_right")
#: Plots and metrics of a pyramid use the finest level with at most this much on view.
_OVERVIEW_PIXELS = 1 << 20


def placement(layer: Image) -> dict[str, Any]:
    """Return the arguments that put a new layer where this one is."""
    found = {name: getattr(layer, name) for name in PLACEMENT}
    return found | {"affine": layer.affine.affine_matrix.copy()}


def to_world(layer: Image) -> Array:
    """Return the matrix from a layer's pixels to the world, in homogeneous form."""
    matrix = np.eye(layer.ndim + 1)
    matrix[:-1, -1] = layer.data_to_world(np.zeros(layer.ndim))
    for axis, step in enumerate(np.eye(layer.ndim)):
        matrix[:-1, axis] = layer.data_to_world(step) - matrix[:-1, -1]
    return matrix


def unit_factors(units: Sequence["Unit"] | None, layer: Image) -> Array:
    """Return what turns the world's `units` into a layer's, for each of its axes.

    Where layers differ in units, the viewer's coordinates are in the smallest, but a
    layer's own transforms know nothing of that.
    """
    factors = np.ones(layer.ndim)
    pairs = zip((units or ())[::-1], layer.units[::-1], strict=False)
    for back, (given, wanted) in enumerate(pairs, 1):
        if given != wanted and given.is_compatible_with(wanted):
            factors[-back] = (1 * given).m_as(wanted)
    return factors


def to_data(
    layer: Image, position: Sequence[float] | Array, units: Sequence["Unit"] | None
) -> Array:
    """Return where a position in the world, in those `units`, lies in a layer's pixels."""
    padded = np.append(np.zeros(layer.ndim), position)[-layer.ndim :]
    return np.asarray(layer.world_to_data(padded * unit_factors(units, layer)))


def layout(layer: Image, dims: Dims) -> Layout:
    """Return a layer's axes, in the order in which the viewer shows them."""
    return Layout.of(_shapes(layer)[0], _order(layer, dims), layer.axis_labels)


def _order(layer: Image, dims: Dims) -> Shape:
    offset = dims.ndim - layer.ndim
    if offset < 0:  # the viewer has not caught up with the layer
        return tuple(range(layer.ndim))
    return tuple(axis - offset for axis in dims.order if axis >= offset)


def bounds(layer: Image, dims: Dims) -> Array:
    """Return the two corners of a layer's outer edges, in the viewer's units."""
    half = layer.extent.step / 2
    edges = layer.extent.world + np.array([-half, half])
    return np.asarray(edges / unit_factors(dims.units, layer))


def views(layer: Image, dims: Dims, levels: Sequence[Shape] = ()) -> list[View]:
    """List what napari reads to draw a layer. The first has the whole plane on view.

    With `levels`, it is what a new layer of those shapes would read in its place.
    """
    shown = _order(layer, dims)[-dims.ndisplay :]
    shapes = list(levels) or _shapes(layer)
    every = [View(n, _region(layer, dims, shape, shown)) for n, shape in enumerate(shapes)]
    if len(every) == 1:
        return every
    overview = every[finest_within(shapes, shown, _OVERVIEW_PIXELS)]
    if shapes != _shapes(layer):
        return [overview, every[-1]]
    tile = list(every[layer.data_level].region)
    if dims.ndisplay == 2:
        for axis in shown:
            first, last = np.clip(layer.corner_pixels[:, axis], 0, tile[axis].stop - 1)
            tile[axis] = slice(int(first), int(last) + 1)
    return [overview, every[-1], View(layer.data_level, tuple(tile))]


def plane(layer: Image, dims: Dims, most_pixels: int) -> View:
    """Return the one plane on view, on the finest level within a size."""
    axes, shapes = _order(layer, dims)[-2:], _shapes(layer)
    level = finest_within(shapes, axes, most_pixels)
    return View(level, _region(layer, dims, shapes[level], axes, thick=False))


def _shapes(layer: Image) -> list[Shape]:
    return [tuple(map(int, shape)) for shape in layer.level_shapes]


def _region(
    layer: Image, dims: Dims, shape: Shape, shown: Shape, thick: bool = True
) -> Region:
    """Round the sliders' position to pixels, as napari does."""
    if len(shown) == len(shape):
        return tuple(slice(0, length) for length in shape)

    def locate(world: Array) -> Array:
        return np.asarray(
            to_data(layer, world, dims.units) / (layer.level_shapes[0] / shape)
        )

    point = np.array(dims.point, float)
    ends = [locate(point)]
    thick = thick and str(layer.projection_mode) != "none"
    if thick and any((*dims.margin_left, *dims.margin_right)):
        ends = [locate(point - dims.margin_left), locate(point + dims.margin_right)]
    region = []
    for axis, (length, *bounds) in enumerate(zip(shape, *ends, strict=True)):
        start, stop = (max(round(end), 0) for end in (min(bounds), max(bounds)))
        stop += thick and math.isclose(stop, max(bounds), rel_tol=1e-5, abs_tol=1e-8)
        start = min(start, length - 1)
        stop = min(max(stop, start + 1), length)
        region.append(slice(0, length) if axis in shown else slice(start, stop))
    return tuple(region)
