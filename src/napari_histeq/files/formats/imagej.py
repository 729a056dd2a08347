"""The metadata of ImageJ's TIFF files, read and written."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.pixels.jit import Array
from ...core.pixels.regions import Shape
from ..arrays import converted
from ..description import Channel, ImageDescription, for_print
from ..series import Image
from ..units import UNITS, Step, print_resolution, step

#: Lines of Info or a label that are not passed on: DICOM elements, which ImageJ copies
#: from a scan's header, whatever else speaks of a patient, and an earlier recipe.
_DROPPED_LINE = re.compile(
    r'^\s*\(?[0-9a-f]{4},[0-9a-f]{4}\b|patient|^(histeq = )?\{"format": \d', re.I
)
#: The label that Bio-Formats gives each plane, which is no name of a channel.
_PLANE_NUMBER = re.compile(r"[czt]:\d+")


def describe(image: Image, about: Mapping[str, Any], page: Any) -> Image:
    """Add ImageJ's calibration, channels and texts, and undo its offset of int16."""
    description, levels = image.description, image.levels
    axes = description.axes
    steps = {axes[at]: found for at, found in description.steps.items()}
    if axes.count("?") == 1 and "Z" not in axes:
        axes = axes.replace("?", "Z")  # as ImageJ takes a stack that says no more
    unit = about.get("unit") or steps.get("X", Step(1)).unit
    if "unit" in about:
        for axis, per_unit in zip("XY", page.resolution, strict=True):
            size = 1 / per_unit if per_unit else 0
            steps[axis] = step(size, about.get(f"{axis.lower()}unit", unit))
        # ImageJ takes a photo's dpi for its calibration, and saves it as one.
        ours = '{"format": ' in str(about.get("Info"))
        if steps["X"].unit == "inch" and not ours and (dpi := print_resolution(steps["X"])):
            steps, unit = {}, None
            description = description.noting(for_print(dpi))
    if "spacing" in about or ("unit" in about and "Z" in axes):
        steps["Z"] = step(abs(about.get("spacing", 1)), about.get("zunit", unit))
    if "finterval" in about:
        steps["T"] = step(about["finterval"], about.get("tunit", "sec"))
    description = replace(description, axes=axes).with_steps(steps)
    origin = {
        at: -about[key] * description.steps.get(at, Step(1)).size
        for at, letter in enumerate(axes)
        if isinstance(about.get(key := f"{letter.lower()}origin"), int | float)
    }
    labels = about.get("Labels", [])
    labels = [_cleaned(text) for text in ([labels] if isinstance(labels, str) else labels)]
    if len(labels) != math.prod(image.shape[:-2]):
        labels = []
    description = replace(
        description,
        origin=origin,
        info=_cleaned(str(about.get("Info", ""))),
        plane_labels=tuple(labels),
        channels=_channels(image, about, labels),
    )
    function = [about.get(key) for key in ("cf", "c0", "c1")]
    if function == [0, -32768, 1] and levels[0].dtype.name == "uint16":
        levels = [converted(level, _signed) for level in levels]
        description = replace(description, bits=None)
    elif function[0] is not None:
        description = description.noting("ImageJ's calibration of its values is dropped")
    if "ROI" in about or "Overlays" in about:
        description = description.noting("its ImageJ selections are left out")
    return Image(levels, description)


def _signed(values: Array) -> Array:
    return (values ^ np.uint16(1 << 15)).view("i2")


def metadata(description: ImageDescription, shape: Shape, recipe: str) -> dict[str, Any]:
    """Return what tifffile needs to write a hyperstack, but for the pixel size."""
    axes, steps = description.named_axes(), description.named_steps()

    def unit(axis: str) -> str:
        name = steps.get(axis, Step(1)).unit
        return UNITS[name][1] if name else "frame" if axis == "T" else "pixel"

    about: dict[str, Any] = {"unit": unit("X")} if steps.keys() - {"T"} else {}
    for axis in "ZY":
        if (axis in axes or axis in steps) and unit(axis) != unit("X"):
            about[f"{axis.lower()}unit"] = unit(axis)
    if "Z" in steps:
        about["spacing"] = steps["Z"].size
    if "T" in steps:
        about |= {"finterval": steps["T"].size, "tunit": unit("T")}
    for axis, at in description.named_origin().items():
        if axis != "T" and at:
            about[f"{axis.lower()}origin"] = -at / steps.get(axis, Step(1)).size
    info = description.info.rstrip("\n")
    about["Info"] = f"{info}\nhisteq = {recipe}" if info else recipe

    channels, planes = description.channels, shape[: len(axes) - 2]
    labels = list(description.plane_labels)
    if "C" in axes and not description.rgb:
        channel_axis = axes.index("C")
        about["mode"] = "composite" if 1 < planes[channel_axis] <= 7 else "color"
        if len(channels) == planes[channel_axis]:
            if any(channel.color for channel in channels):
                about["LUTs"] = [channel.table.T.copy() for channel in channels]
            names = [channel.name for channel in channels]
            if any(names) and _channel_names(labels, planes, channel_axis) != names:
                labels = [names[index[channel_axis]] for index in np.ndindex(planes)]
    if any(labels) and len(labels) == math.prod(planes):
        about["Labels"] = labels
    return about


def display_ranges(
    limits: Sequence[tuple[float, float]], dtype: np.dtype[Any]
) -> dict[str, Any]:
    """Return the metadata for each channel's contrast limits, always of the same length."""
    shift = 1 << 15 if dtype.name == "int16" else 0  # ImageJ holds these as uint16
    ends = [float(end) + shift for pair in limits for end in pair]
    about: dict[str, Any] = {"min": f"{ends[0]:+.9e}", "max": f"{ends[1]:+.9e}"}
    return about | {"Ranges": ends} if len(limits) > 1 else about


def _channels(
    image: Image, about: Mapping[str, Any], labels: list[str]
) -> tuple[Channel, ...]:
    description, axis = image.description, image.description.channel_axis
    count = 1 if axis is None else image.shape[axis]
    if description.rgb:
        return ()
    channels = list(description.channels) or [Channel()] * count
    tables = np.reshape(about.get("LUTs", []), (-1, 3, 256))
    if len(tables) == count:
        channels = [c.with_table(t.T) for c, t in zip(channels, tables, strict=True)]
    if axis is not None and (names := _channel_names(labels, image.shape[:-2], axis)):
        channels = [replace(c, name=name) for c, name in zip(channels, names, strict=True)]
    return tuple(channels) if set(channels) != {Channel()} else ()


def _channel_names(labels: list[str], planes: Shape, axis: int) -> list[str]:
    """Return the labels, if each channel has one of its own on all of its planes."""
    if len(labels) != math.prod(planes) or axis >= len(planes):
        return []
    lines = np.array([label.partition("\n")[0] for label in labels], object)
    rows = np.moveaxis(lines.reshape(planes), axis, 0).reshape(planes[axis], -1)
    names = [str(row[0]) for row in rows if len(set(row)) == 1]
    distinct = len(set(filter(None, names))) == len(list(filter(None, names)))
    named = len(names) == len(rows) and not any(map(_PLANE_NUMBER.match, names))
    return names if distinct and named else []


def _cleaned(text: str) -> str:
    if re.search(r"^0010,0010 ", text, re.MULTILINE):  # all of it is a DICOM header
        return ""
    return "\n".join(line for line in text.split("\n") if not _DROPPED_LINE.search(line))
