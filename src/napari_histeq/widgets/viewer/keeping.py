"""Turning what a preview has worked out into ordinary layers."""

from collections.abc import Callable

import numpy as np
from napari import Viewer
from napari.layers import Image
from qtpy.QtWidgets import QWidget

from ...core.pixels.jit import Array
from ...core.pixels.regions import corner, extent
from ...core.running.result_array import ResultArray
from ...live.request import Prepared
from ...live.runner import Job
from ..parts.background import Background
from . import geometry
from .origins import ORIGINS, insert_layer, same_selection

#: A kept layer up to this size is worked out in full; a larger one stays lazy.
_MOST_KEPT_BYTES = 1 << 30


def fill_in(
    viewer: Viewer, layer: Image, parent: QWidget, replaced: Callable[[Image, Image], None]
) -> None:
    """Give a kept layer a plain array in place of its lazy one, where that is affordable.

    One that was multiscale only to be drawn quickly is `replaced`, as napari cannot
    change that on a layer.
    """
    held, pyramid = layer.data, ORIGINS[layer].exact.pyramid
    lazy = held[0] if layer.multiscale else held
    in_memory = pyramid.stored == 1 and pyramid.levels[0].chunks is None
    if not (
        isinstance(lazy, ResultArray) and in_memory and lazy.nbytes <= _MOST_KEPT_BYTES
    ):
        return
    background = Background(parent)

    def receive(pixels: Array) -> None:
        background.deleteLater()
        if layer.data is not held or layer not in viewer.layers:
            return
        if not layer.multiscale:
            layer.data = pixels
            return
        _, state, _ = layer.as_layer_data_tuple()
        plain = Image(pixels, **state | {"multiscale": False})
        ORIGINS[plain] = ORIGINS[layer]
        with same_selection(viewer):
            insert_layer(viewer, plain, above=layer)
            replaced(layer, plain)
            viewer.layers.remove(layer)
        plain.name = state["name"]

    background.submit(Job(lambda: [np.array(lazy)], receive, lambda _: None))


def add_regions(viewer: Viewer, source: Image, prepared: Prepared) -> None:
    """Add cebr's regions of the group on view, where they lie in the source."""
    enhancement = prepared.enhancement
    region = enhancement.plan.group_region(enhancement.index_at(prepared.views[0]))
    regions = prepared.mapping.details["regions"]
    if isinstance(regions, list):  # a set for each channel
        regions = next(labels for labels in regions if labels is not None)
    zoom = source.downsample_factors[enhancement.fitted_level]
    into_source = np.diag([*zoom, 1.0])
    into_source[:-1, -1] = (np.array(corner(region)) + 0.5) * zoom - 0.5
    viewer.add_labels(
        regions.reshape(extent(region)).copy(),
        name=f"{source.name} regions",
        affine=geometry.to_world(source) @ into_source,
        units=source.units,
        axis_labels=source.axis_labels,
    )
