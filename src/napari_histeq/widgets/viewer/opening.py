"""Files as layers, and layers as descriptions to export with."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary, ref

import numpy as np

from ...core.errors import HistEqError
from ...core.pixels.regions import Shape
from ...core.pixels.source import sliceable
from ...files import anatomy, names, reading
from ...files.description import WHITE, Channel, ImageDescription, as_matrix
from ...files.layers import METADATA_KEY, LayerData, LayerFile, layer_data
from ...files.series import Image as OpenedImage
from ...files.series import Series
from ...files.units import Step, axis_letters, calibration
from . import geometry

if TYPE_CHECKING:
    from napari import Viewer
    from napari.layers import Image


@dataclass(frozen=True)
class FileCheck:
    """What we make of the file that another reader has opened a layer from."""

    path: Path
    #: Of the layer's own pixels, if they are those that we read.
    description: ImageDescription | None
    #: Whether our reader would show more, or show it otherwise.
    differs: bool


_CHECKS: WeakKeyDictionary[Any, tuple[Any, FileCheck | None]] = WeakKeyDictionary()


def read_layers(
    path: Path, number: int = 0, listed: Sequence[Series] | None = None
) -> list[LayerData]:
    """Read a series of a file or a folder. This needs no viewer, and any thread will do."""
    listed = listed or reading.list_series(path)
    series = reading.pick(listed, number)
    return layer_data(series.open(), series, path, number, len(listed))


def add_layers(viewer: "Viewer", read: Sequence[LayerData]) -> "list[Image]":
    """Add what `read_layers` gave to the viewer."""
    added = [viewer.add_image(data, **arguments) for data, arguments, _ in read]
    for layer, (_, arguments, _) in zip(added, read, strict=True):
        if "contrast_limits" in arguments:  # or the slider would end at the window
            lo, hi = arguments["contrast_limits"]
            layer.reset_contrast_limits_range()
            least, most = layer.contrast_limits_range
            layer.contrast_limits_range = min(lo, least), max(hi, most)
            layer.contrast_limits = lo, hi
    unmirror(viewer, added[0])
    return added


def open_file(viewer: "Viewer", path: Path, series: int = 0) -> "list[Image]":
    """Add a series of a file or a folder to the viewer, and return its layers."""
    return add_layers(viewer, read_layers(path, series))


def unmirror(viewer: "Viewer", layer: "Image") -> None:
    """Have a scan's slices recede from the eye. In 3-D, napari would show it mirrored."""
    if (file := described(layer)) and file.description.affine and layer.ndim > 2:
        camera = geometry.camera(viewer)
        camera.orientation = ("away", *camera.orientation[1:])


def described(layer: "Image") -> LayerFile | None:
    """Return where our reader has read a layer from, if it still has that shape."""
    file = layer.metadata.get(METADATA_KEY)
    return file if isinstance(file, LayerFile) and file.shape == _shape(layer) else None


def description_of(layer: "Image") -> ImageDescription | None:
    """Return what its file says of a layer's own pixels, whichever reader opened it."""
    if file := described(layer):
        return file.layer_description
    return check.description if (check := check_file(layer)) else None


def check_file(layer: "Image") -> FileCheck | None:
    """Compare a layer from another reader with its file, if that has a format of ours."""
    if METADATA_KEY in layer.metadata or not layer.source.path:
        return None
    data = _finest(layer)
    if layer not in _CHECKS or _CHECKS[layer][0]() is not data:
        _CHECKS[layer] = ref(data), _check(data, layer.rgb, Path(layer.source.path))
    return _CHECKS[layer][1]


def export_description(
    layers: "Image | Sequence[Image]", viewer: "Viewer | None" = None
) -> ImageDescription:
    """Describe a source layer, or the channels of a composite, as they now are.

    For a list, the pixels to export have the channels along the `channel_axis` of the
    description, in the order of the list. Axes that neither a layer nor its file names
    have the names that the user gave the viewer's.
    """
    if not isinstance(layers, Sequence):
        return _of_layer(layers, viewer)
    parts = [_of_layer(layer, viewer) for layer in layers]
    first, file = parts[0], described(layers[0])
    axis = max(len(first.axes) - 2, 0)
    labels: tuple[str, ...] = ()
    if file and file.channel is not None:
        axis = file.description.axes.index("C")
        indices = [found and found.channel for found in map(described, layers)]
        labels = file.description.plane_labels * (indices == list(range(len(layers))))
    unnamed = first.axes.replace("C", "?")
    order: list[int | str] = [*range(axis), "C", *range(axis, len(unnamed))]
    channels = [
        replace(_look(layer, part), name=_channel_name(layer, part))
        for layer, part in zip(layers, parts, strict=True)
    ]
    joined = replace(first, axes=unnamed).select(order)
    return replace(joined, channels=tuple(channels), plane_labels=labels)


def _of_layer(layer: "Image", viewer: "Viewer | None") -> ImageDescription:
    stored, ours = description_of(layer), described(layer) is not None
    letters = axis_letters(layer.axis_labels)
    if viewer is not None and (stored is None or stored.guessed):
        # The viewer also takes its names from layers, and those are no names for this one.
        named = any(axis_letters(x.axis_labels).strip("?") for x in viewer.layers)
        letters = letters if named else axis_letters(viewer.dims.axis_labels[-layer.ndim :])
    steps = calibration(map(abs, layer.scale), layer.units)
    origin = {axis: float(at) for axis, at in enumerate(layer.translate) if at}
    description = stored or ImageDescription(letters, layer.rgb)
    if ("?" not in letters or description.guessed) and not description.stored_axes:
        description = replace(description, axes=letters)
    if ours or (steps and not (stored and stored.affine)):
        description = _rescaled(description, steps)
    if ours or origin:
        description = replace(description, origin=origin)
    if layer.rgb or "C" in description.axes:
        return description
    if description.inverted and (not ours or layer.colormap.name == "gray_r"):
        return description
    look = _look(layer, description)
    if look.color == WHITE and not look.lut and not (ours and description.channels):
        return replace(description, inverted=False)
    return replace(description, channels=(look,), inverted=False)


def _rescaled(description: ImageDescription, steps: dict[int, Step]) -> ImageDescription:
    """Take the layer's pixel size, which the user may have corrected."""
    old = description.steps
    if steps == {at: replace(step, size=abs(step.size)) for at, step in old.items()}:
        return description
    affine = None if description.affine is None else np.array(description.affine)
    for axis, letter in enumerate(description.axes):
        if affine is not None and letter in "XYZ":
            column, step = affine[:3, "XYZ".index(letter)], steps.get(axis, Step(1.0))
            column *= (step.to("millimeter") or step.size) / np.linalg.norm(column)
    matrix = None if affine is None else as_matrix(affine)
    return replace(description, steps=steps, affine=matrix, header=None)


def _look(layer: "Image", description: ImageDescription) -> Channel:
    channel = description.channels[0] if len(description.channels) == 1 else Channel()
    colors = layer.colormap.map(np.linspace(0, 1, 256))
    return channel.with_table(np.round(colors[:, :3] * 255))


def _channel_name(layer: "Image", description: ImageDescription) -> str:
    """Return the layer's name, or the file's for it if the user has not renamed it."""
    file = described(layer)
    if not file or file.name not in (layer.name, re.sub(r" \[\d+\]$", "", layer.name)):
        return str(layer.name)
    return description.channels[0].name if description.channels else ""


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


def _finest(layer: "Image") -> Any:
    return layer.data[0] if layer.multiscale else layer.data


def _shape(layer: "Image") -> Shape:
    return tuple(_finest(layer).shape)
