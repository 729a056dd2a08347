"""A file as a layer, with the axis names and pixel size that napari's reader drops."""

from pathlib import Path
from typing import Any

from ...files import formats
from ...files.picture import Picture, Step
from .origins import FILES


def add_picture(viewer: Any, picture: Picture, path: Path) -> Any:
    """Add an opened file to the viewer, and return its layer."""
    ndim = len(picture.axes)
    steps = [picture.steps.get(axis, Step(1.0)) for axis in range(ndim)]
    layer = viewer.add_image(
        list(picture.levels) if len(picture.levels) > 1 else picture.levels[0],
        name=formats.split_name(path)[0],
        rgb=picture.rgb,
        scale=[step.size for step in steps],
        units=[step.unit or "pixel" for step in steps],
        axis_labels=[
            str(axis) if letter == "?" else letter.lower()
            for axis, letter in enumerate(picture.axes, -ndim)
        ],
    )
    FILES[layer] = path
    return layer
