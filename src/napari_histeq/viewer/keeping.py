"""Turning what has been worked out into ordinary layers."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from napari import Viewer
from napari.layers import Image

from ..core.pixels.jit import Array
from ..core.pixels.regions import corner, extent
from ..core.running.on_demand import Enhancement
from ..core.running.result_array import ResultArray
from ..files.layers import METADATA_KEY
from ..tuning.requests import Prepared
from ..tuning.runner import Job
from . import geometry, layer_list
from .background import Background
from .composites import IMAGE_ID
from .describing import described
from .workarounds import auto_contrast_name

#: A kept layer up to this size is worked out in full; a larger one stays lazy.
_MOST_KEPT_BYTES = 1 << 30


def make_image(layers: Sequence[Image], sources: Sequence[Image], name: str) -> None:
    """Mark layers as the channels of a new image, which lies where their sources do."""
    image_id = name, os.urandom(8).hex()
    for layer, source in zip(layers, sources, strict=True):
        layer.metadata[IMAGE_ID] = image_id
        if file := described(source):  # its values are no longer the file's
            about = replace(
                file.description,
                window=None,
                window_curve=None,
                padding=None,
                bits=None,
                notes=(),
            )
            kept = replace(file, description=about, series_count=1, name=layer.name)
            layer.metadata[METADATA_KEY] = kept


def fill_in(
    viewer: Viewer,
    layer: Image,
    enhancement: Enhancement,
    work: Background,
    replaced: Callable[[Image], None],
) -> None:
    """Give a kept layer a plain array in place of its lazy one, where that is affordable.

    One that was multiscale only to be drawn quickly is `replaced`, as napari cannot
    change that on a layer.
    """
    held, pyramid, plan = layer.data, enhancement.pyramid, enhancement.plan
    found = not isinstance(plan.range_finder, tuple) and plan.asked_type is None
    if found and any(plan.shape[axis] > 1 for axis in plan.range_plan.others):
        own = getattr(enhancement.settings.method, "reference", None) is None
        setattr(
            layer, auto_contrast_name(layer), own
        )  # its planes fill ranges of their own
    lazy = held[0] if layer.multiscale else held
    in_memory = pyramid.stored == 1 and pyramid.levels[0].chunks is None
    if not (
        isinstance(lazy, ResultArray) and in_memory and lazy.nbytes <= _MOST_KEPT_BYTES
    ):
        return

    def receive(pixels: Array) -> None:
        work.drop_runner(runner)
        if layer.data is not held or layer not in viewer.layers:
            return
        if not layer.multiscale:
            layer.data = pixels
            return
        _, state, _ = layer.as_layer_data_tuple()
        plain = Image(pixels, **state | {"multiscale": False})
        layer_list.insert(viewer, plain, [layer])
        replaced(plain)
        layer_list.remove(viewer, [layer])
        plain.name = state["name"]

    runner = work.add_runner()
    work.submit(Job(lambda: [np.array(lazy)], receive, lambda _: None), runner)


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
