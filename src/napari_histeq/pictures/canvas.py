"""The picture that channels make together, worked out as napari's canvas does."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..core.errors import HistEqError
from ..core.pixels.jit import Array
from ..core.pixels.levels import type_span
from ..core.pixels.regions import Region, cut, extent, rescale, whole
from ..core.pixels.source import READ_LIMIT, Sliceable, chunk_shape, load
from ..core.pixels.threads import spread, steps
from .scene import Display, Scene

#: A larger plane is pictured from a coarser level, or from every n-th row and column.
MOST_PIXELS = 1 << 26
#: The length of a colour map on the graphics card.
_TABLE_LENGTH = 1024
#: Colours are blended this many pixels at a time, which fit the processor's cache.
_STRIP = 1 << 16


def picture(scene: Scene, most_pixels: int = MOST_PIXELS) -> Array:
    """Return what the canvas shows as 8-bit RGB, with square pixels.

    Where a pixel of the image is not square, rows or columns are repeated.
    """
    pixels = composite(scene, most_pixels)
    rows, columns = pixels.shape[:2]
    proportion = scene.size[0] * scene.aspect / scene.size[1]
    if scene.aspect == 1 and (rows, columns) == scene.size:
        return pixels
    height, width = max(rows, columns * proportion), max(columns, rows / proportion)
    shrink = min(math.sqrt(most_pixels / (height * width)), 1)
    for axis, length in enumerate((height, width)):
        length = max(round(length * shrink), 1)
        pixels = pixels.take(rescale(np.arange(length), length, pixels.shape[axis]), axis)
    return pixels


def composite(scene: Scene, most_pixels: int = MOST_PIXELS) -> Array:
    """Return 8-bit RGB with one pixel for each of the image's, whatever their aspect."""
    if not scene.channels:
        raise HistEqError("All channels are hidden. Show one, for the picture.")
    planes = read_planes(scene, most_pixels)
    return blend(planes, [channel.display for channel in scene.channels], scene.rgb)


def read_planes(scene: Scene, most_pixels: int = MOST_PIXELS) -> list[Array]:
    """Return the values of each channel's result, as they lie on the screen."""
    if min(scene.size) < 1:
        raise HistEqError("No part of the image is on view. Move to it, or take all of it.")
    # Channels may differ in their number of levels, but must be read from the same one.
    count = min(len(channel.result) for channel in scene.channels)
    view = scene.view(scene.channels[0].result[:count], most_pixels)
    pixels = math.prod(extent(view.region)[axis] for axis in scene.displayed)
    stride = math.ceil(math.sqrt(pixels / most_pixels))
    return [
        _read_plane(scene, channel.result[view.level], view.region, stride)
        for channel in steps(scene.channels, "Reading channels")
    ]


def blend(planes: Sequence[Array], displays: Sequence[Display], rgb: bool = False) -> Array:
    """Lay arrays of one shape over black, from the bottom up, and return 8-bit RGB."""
    shape = planes[0].shape[:-1] if rgb else planes[0].shape
    tables = [None if rgb else color_table(display) for display in displays]
    out = np.empty((*shape, 3), np.uint8)

    def work(strip: Region) -> None:
        total = np.zeros((*extent(strip), 3), np.float32)
        for at, (plane, display) in enumerate(zip(planes, displays, strict=True)):
            rgba = colored(plane[strip], display, tables[at])
            total = _blended(total, rgba, display, is_bottom=at == 0)
            total = np.rint(total.clip(0, 255))  # the canvas holds 8 bits between layers
        out[strip] = total

    spread(work, cut(whole(shape), _STRIP))
    return out


def color_table(display: Display) -> Array:
    """Return a display's colours as many rows of RGBA, and its colour for NaN last."""
    colors = np.asarray(display.colors, np.float64)
    if colors.shape[1] == 3:
        colors = np.column_stack([colors, np.ones(len(colors))])
    places = np.linspace(0, len(colors) - 1, max(_TABLE_LENGTH, len(colors)))
    table = np.column_stack([np.interp(places, range(len(colors)), c) for c in colors.T])
    # The graphics card keeps them in 8 bits.
    return np.asarray(
        np.rint(255 * np.vstack([table, display.nan_color])) / 255, np.float32
    )


def colored(values: Array, display: Display, table: Array | None) -> Array:
    """Return RGBA in 0..1, from a `color_table`, or without one from RGB or RGBA values."""
    if table is None:
        rgba = np.ones((*values.shape[:-1], 4), np.float32)
        rgba[..., :3] = np.nan_to_num(brightness(values[..., :3], display))
        if values.shape[-1] == 4:
            opaque = type_span(values.dtype)[1]
            rgba[..., 3] = np.nan_to_num(values[..., 3] / opaque).clip(0, 1)
        return rgba
    share, last = brightness(values, display), len(table) - 2
    # The ends are for values at the limits only, which some colour maps mark.
    rows = np.floor(share * (last + 1)).clip(share > 0, last - (share < 1))
    return np.asarray(table.take(np.nan_to_num(rows, nan=last + 1).astype(np.intp), axis=0))


def brightness(values: Array, display: Display) -> Array:
    """Return where values lie in the colour map, in 0..1. NaN stays NaN."""
    lo, hi = map(float, display.contrast_limits)
    exact = np.float32 if values.dtype.kind != "f" and values.itemsize <= 2 else np.float64
    with np.errstate(over="ignore", invalid="ignore"):
        share = (np.subtract(values, lo, dtype=exact) / ((hi - lo) or 1)).clip(0, 1)
    return np.asarray(share if display.gamma == 1 else share**display.gamma, np.float32)


def _blended(below: Array, rgba: Array, display: Display, is_bottom: bool) -> Array:
    """Apply OpenGL's blend functions as napari sets them, in levels of 0..255."""
    color = 255 * rgba[..., :3]
    alpha = np.rint(rgba[..., 3:] * np.float32(255 * display.opacity)) / 255
    if display.blending == "minimum":
        return color if is_bottom else np.minimum(below, color)
    if is_bottom or display.blending == "additive":
        return np.asarray(below + alpha * color)
    if display.blending == "multiplicative":
        return np.asarray(below * rgba[..., :3])
    if display.blending == "opaque":
        return color
    return np.asarray(below + alpha * (color - below))


def _read_plane(scene: Scene, data: Sliceable, box: Region, stride: int) -> Array:
    down, across = scene.displayed
    rows, columns = (range(box[at].start, box[at].stop, stride) for at in scene.displayed)
    plane = np.empty((len(rows), len(columns), *data.shape[len(box) :]), data.dtype)
    others = tuple(axis for axis in range(len(box)) if axis not in scene.displayed)
    written = np.zeros(plane.shape[:2], bool) if scene.depth_axis is not None else None
    for piece, place in _pieces(scene, data, box, stride):
        values = np.asarray(load(data[piece]))
        values = np.fmax.reduce(values, others)  # fmax passes over NaN
        values = (values.swapaxes(0, 1) if down > across else values)[::stride, ::stride]
        if written is not None:
            if written[place].all():
                values = np.fmax(values, plane[place])
            written[place] = True
        plane[place] = values
    return np.flip(plane, tuple(at for at in (0, 1) if scene.flipped[at]))


def _pieces(
    scene: Scene, data: Sliceable, box: Region, stride: int
) -> Iterator[tuple[Region, Region]]:
    """Cut a box into pieces that fit in memory, each with its place in the plane."""
    unit = None if isinstance(data, np.ndarray) else chunk_shape(data)[: len(box)]
    for piece in steps(cut(box, READ_LIMIT, unit), "Reading the plane"):
        parts, place = list(piece), []
        for axis in scene.displayed:
            start = box[axis].start
            first = -((start - piece[axis].start) // stride)  # rounded up, as is `stop`
            stop = -((start - piece[axis].stop) // stride)
            parts[axis] = slice(start + first * stride, piece[axis].stop)
            place.append(slice(first, stop))
        if all(part.start < part.stop for part in place):
            yield tuple(parts), tuple(place)
