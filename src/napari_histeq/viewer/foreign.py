"""Layers that another reader has opened from a file in one of our formats."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image

from ..core.errors import HistEqError
from ..core.pixels.source import sliceable
from ..files import anatomy, names, reading
from ..files.description import ImageDescription, as_matrix
from ..files.layers import METADATA_KEY
from ..files.series import Image as OpenedImage


@dataclass(frozen=True)
class FileCheck:
    """What we make of the file that another reader has opened a layer from."""

    path: Path
    #: Of the layer's own pixels, if they are those that we read.
    description: ImageDescription | None
    #: Whether our reader would show more, or show it otherwise.
    differs: bool


def check_file(layer: Image) -> FileCheck | None:
    """Compare a layer from another reader with its file, if that has a format of ours."""
    if METADATA_KEY in layer.metadata or not layer.source.path:
        return None
    data = layer.data[0] if layer.multiscale else layer.data
    return _check(data, layer.rgb, Path(layer.source.path))


def _check(data: Any, rgb: bool, path: Path) -> FileCheck | None:
    if not (names.adapter_for(path) or path.is_dir()):
        return None
    try:
        listed = reading.list_series(path)
        image = listed[0].open()
    except HistEqError:
        return None
    about = image.description
    if about.rgb == rgb and _same_pixels(image.levels[0], data):
        unseen = about.inverted or about.window or about.affine or listed[1:]
        axis = about.channel_axis
        return FileCheck(
            path, about, bool(unseen) or (axis is not None and image.shape[axis] > 1)
        )
    for pixels, description in _as_stored(image):
        if about.rgb == rgb and _same_pixels(pixels, data):
            return FileCheck(path, description, True)
    # Another reader may have made a layer of each channel.
    axis, channels = about.channel_axis, sliceable(image.levels[0])
    for index in range(0 if axis is None or rgb else image.shape[axis]):
        if _same_pixels(channels[(slice(None),) * int(axis or 0) + (index,)], data):
            return FileCheck(path, about.of_channel(index), len(listed) > 1)
    return FileCheck(path, None, True)


def _as_stored(image: OpenedImage) -> list[tuple[Any, ImageDescription]]:
    """Return a volume as other readers give it: unflipped, in C and in Fortran order."""
    about, axes = image.description, image.description.axes
    if about.rgb or sorted(about.stored_axes) != sorted(axes):
        return []
    affine = anatomy.stored_affine(about, image.shape, "XYZ")
    flips = tuple(at for at, letter in enumerate(axes) if letter in about.flipped)
    pixels = np.flip(sliceable(image.levels[0]), flips)
    about = replace(about, flipped="", header=None, origin={})
    about = replace(about, affine=None if affine is None else as_matrix(affine))
    order = [axes.index(letter) for letter in about.stored_axes]
    return [(pixels.transpose(way), about.select(way)) for way in (order[::-1], order)]


def _same_pixels(ours: Any, theirs: Any) -> bool:
    """Compare the shapes, and the first, the middle and the last piece of each."""
    if (shape := tuple(ours.shape)) != tuple(theirs.shape):
        return False
    lengths = [1 if axis < len(shape) - 3 else min(n, 512) for axis, n in enumerate(shape)]
    if len(shape) > 2 and shape[-1] > 4:
        lengths[-3] = min(shape[-3], 2)
    for share in (0, 0.5, 1):
        starts = (
            int((n - length) * share) for n, length in zip(shape, lengths, strict=True)
        )
        region = tuple(slice(at, at + n) for at, n in zip(starts, lengths, strict=True))
        first, second = np.asarray(ours[region]), np.asarray(theirs[region])
        if not np.allclose(first, second, rtol=1e-6, atol=0, equal_nan=True):
            return False
    return True
