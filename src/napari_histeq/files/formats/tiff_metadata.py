"""What instruments state in their TIFF files, as far as tifffile parses it."""

import json
import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import tifffile

from ...core.pixels.source import sliceable
from ..description import UNKNOWN_PIXEL_SIZE, Channel, Color, for_print
from ..series import Image
from ..units import Step, measured_interval, print_resolution, step
from . import imagej
from .exif import is_our_picture

_RESOLUTION_UNITS = {2: "inch", 3: "centimeter", 4: "millimeter", 5: "micrometer"}
#: DigitalMicrograph's private tags: a size and its unit for each axis.
_GATAN_TAGS = {"X": (65009, 65003), "Y": (65010, 65004), "Z": (65011, 65005)}
#: The width of the image that a Zeiss SEM gives its pixel size for.
_ZEISS_SEM_WIDTH = 1024
_FAULTY_METADATA = (KeyError, IndexError, TypeError, ValueError, ZeroDivisionError)


def describe(file: Any, series: Any, image: Image) -> Image:
    """Add what the file's own kind of metadata says, or else its resolution."""
    page = series.keyframe
    kinds = (
        k for k in _INSTRUMENTS for of in (page, file) if getattr(of, f"is_{k}", False)
    )
    kind = next(kinds, None)
    if kind is None and _GATAN_TAGS["X"][0] in page.tags:
        kind = "gatan"
    try:
        image = _INSTRUMENTS[kind](file, series, image) if kind else _by_tags(page, image)
    except (*_FAULTY_METADATA, ElementTree.ParseError):
        image = image.noting("its instrument's metadata could not be read")
    return imagej.describe(image, file.imagej_metadata, page) if file.is_imagej else image


def _by_tags(page: Any, image: Image) -> Image:
    """Take the resolution, unless it is a screen's, a printer's or a sensor's."""
    unit = _RESOLUTION_UNITS.get(int(page.resolutionunit))
    steps = {
        axis: step(1 / per_unit, unit)
        for axis, per_unit in zip("XY", page.resolution, strict=True)
        if per_unit and per_unit != 1
    }
    if not steps or "unit" in (page.parent.imagej_metadata or {}):
        return image
    first = next(iter(steps.values()))
    dpi = print_resolution(Step(first.size, first.unit or "inch"))
    if not dpi and unit == "inch" and ("ExifTag" in page.tags or first.size > 1 / 600):
        dpi = 1 / first.size
    if is_our_picture(page.software):
        dpi = 1 / (first.to("inch") or first.size)
    if dpi:
        return image.noting(for_print(dpi))
    if "FlexXML" in page.tags:  # as from an Opera or an Operetta
        return image.noting(f"{UNKNOWN_PIXEL_SIZE}, since it states only its camera's")
    if unit != "inch" and 0 < (first.to("micrometer") or 0) < 100:
        steps = {a: Step(x.to("micrometer") or 0, "micrometer") for a, x in steps.items()}
    return _sized(image, steps)


def _sized(image: Image, steps: dict[str, Step]) -> Image:
    """Add the steps of the axes that the image has."""
    description = image.description
    known = {description.axes[at]: found for at, found in description.steps.items()}
    known |= {axis: found for axis, found in steps.items() if axis in description.axes}
    return Image(image.levels, description.with_steps(known))


def _with_channels(image: Image, channels: Sequence[Channel]) -> Image:
    description, axis = image.description, image.description.channel_axis
    count = 1 if axis is None else image.shape[axis]
    if description.rgb or len(channels) != count or set(channels) == {Channel()}:
        return image
    return Image(image.levels, replace(description, channels=tuple(channels)))


def _lengths(sizes: Sequence[float], unit: object) -> dict[str, Step]:
    """Return the steps of X, Y and Z, if their unit is a length."""
    steps = {a: step(size, unit) for a, size in zip("XYZ", sizes, strict=False)}
    return {axis: found for axis, found in steps.items() if found.to("meter")}


def _lsm(file: Any, series: Any, image: Image) -> Image:
    about = file.lsm_metadata
    steps = _lengths([about[f"VoxelSize{axis}"] * 1e6 for axis in "XYZ"], "um")
    times = dict(enumerate(map(float, about.get("TimeStamps", ()))))
    if "T" in series.axes and len(times) != series.shape[series.axes.index("T")]:
        times = {}
    steps["T"] = Step(measured_interval(times, about.get("TimeIntervall", 0)), "second")
    listed = about.get("ChannelColors") or {}
    colors = listed.get("Colors", [])
    names = [*listed.get("ColorNames", []), *[""] * len(colors)]
    channels = [Channel(name, tuple(c[:3])) for name, c in zip(names, colors, strict=False)]
    return _with_channels(_sized(image, steps), channels)


def _fei(file: Any, series: Any, image: Image) -> Image:
    scan = file.fei_metadata.get("Scan", {})
    sizes = [scan.get(key, 0) * 1e9 for key in ("PixelWidth", "PixelHeight")]
    return _sized(image, _lengths(sizes, "nm"))


def _zeiss_sem(file: Any, series: Any, image: Image) -> Image:
    about = file.sem_metadata
    if stated := about.get("ap_image_pixel_size"):
        size = stated[1]
    else:
        stated = about["ap_pixel_size"]
        size = stated[1] * _ZEISS_SEM_WIDTH / series.keyframe.imagewidth
    return _sized(image, _lengths([size, size], stated[-1]))


def _aperio(file: Any, series: Any, image: Image) -> Image:
    if size := re.search(r"\|MPP = ([\d.]+)", series.keyframe.description):
        return _sized(image, _lengths([float(size[1])] * 2, "um"))
    return _by_tags(series.keyframe, image)


def _gatan(file: Any, series: Any, image: Image) -> Image:
    tags = series.keyframe.tags
    steps = {
        axis: step(tags.valueof(size, 0), tags.valueof(unit))
        for axis, (size, unit) in _GATAN_TAGS.items()
    }
    return _sized(image, {a: found for a, found in steps.items() if found.to("meter")})


def _olympus_sis(file: Any, series: Any, image: Image) -> Image:
    sizes = [file.sis_metadata.get(f"pixelsize{axis}", 0) for axis in "xy"]
    if 1 in sizes:  # one metre stands for "not calibrated"
        return image
    return _sized(image, _lengths([size * 1e6 for size in sizes], "um"))


def _fluoview(file: Any, series: Any, image: Image) -> Image:
    steps = {
        name[:1].upper(): step(abs(size), unit)
        for name, _, _, size, unit in file.fluoview_metadata["Dimensions"]
        if name.upper() in ("X", "Y", "Z", "T", "TIME")
    }
    return _sized(image, {axis: found for axis, found in steps.items() if found.unit})


def _metamorph(file: Any, series: Any, image: Image) -> Image:
    about, steps = file.stk_metadata, {}
    if about.get("SpatialCalibration"):
        sizes = [about["XCalibration"], about["YCalibration"]]
        if len(distances := set(map(float, about.get("ZDistance", ())))) == 1:
            sizes.append(abs(distances.pop()))
        steps = _lengths(sizes, about.get("CalibrationUnits"))
    if "T" in series.axes:
        created = about["DatetimeCreated"]
        seconds = (created - created[0]).astype("timedelta64[ms]").astype(float) / 1000
        steps["T"] = Step(measured_interval(dict(enumerate(seconds.tolist()))), "second")
    properties = {entry["name"]: entry["value"] for entry in about.get("PlaneProperty", [])}
    name = str(properties.get("_IllumSetting_", ""))
    return _with_channels(_sized(image, steps), [Channel(name)])


def _metaseries(file: Any, series: Any, image: Image) -> Image:
    about = file.metaseries_metadata["PlaneInfo"]
    if about.get("spatial-calibration-state"):
        sizes = [about[f"spatial-calibration-{axis}"] for axis in "xy"]
        image = _sized(image, _lengths(sizes, about.get("spatial-calibration-units")))
    return _with_channels(image, [Channel(str(about.get("_IllumSetting_", "")))])


def _akoya(file: Any, series: Any, image: Image) -> Image:
    channels = []
    for page in series.pages:
        text = page.aspage().description
        about = ElementTree.fromstring(re.sub(r"^<\?xml.*?\?>", "", text).strip())
        name = about.findtext("Biomarker", "").strip() or about.findtext("Name", "")
        rgb = re.fullmatch(r"(\d+),(\d+),(\d+)", about.findtext("Color", ""))
        color = (int(rgb[1]), int(rgb[2]), int(rgb[3])) if rgb else None
        channels.append(Channel(name, color if color and any(color) else None))
    return _with_channels(_by_tags(series.keyframe, image), channels)


def _ndtiff(file: Any, series: Any, image: Image) -> Image:
    summary, folder = file.micromanager_metadata["Summary"], Path(file.filehandle.dirname)
    size = summary.get("PixelSize_um", 0)
    image = _sized(image, _lengths([size, size, abs(summary.get("z-step_um", 0))], "um"))
    if series.kind != "ndtiff":  # its index is missing
        return image
    index = tifffile.read_ndtiff_index(folder / "NDTiff.index")
    names = dict.fromkeys(axes.get("channel") for axes, *_ in index)
    shown = {}
    with suppress(OSError, ValueError):
        shown = json.loads((folder / "display_settings.txt").read_bytes())
    channels = [
        Channel(name, _from_argb(shown.get(name, {}).get("Color")))
        for name in names
        if isinstance(name, str)
    ]
    return _with_channels(image, channels)


def _from_argb(packed: int | None) -> Color | None:
    _, red, green, blue = ((packed or 0) % 2**32).to_bytes(4, "big")
    return (red, green, blue) if red or green or blue else None


def _scanimage(file: Any, series: Any, image: Image) -> Image:
    if about := file.scanimage_metadata.get("FrameData"):
        return _scanimage_since_2016(about, image)
    about = tifffile.matlabstr2py(series.keyframe.description.replace("\r", "\n"))
    if "state.acq.frameRate" not in about or image.description.axes not in ("?YX", "YX"):
        return image
    pages, depth = math.prod(image.shape[:-2]), about["state.acq.numberOfZSlices"]
    channels = sum(about.get(f"state.acq.savingChannel{n}", 0) for n in range(1, 5))
    averaged = about.get("state.acq.numAvgFramesSave", 1)
    frames = pages // channels
    if depth > 1:
        frames = about["state.acq.numberOfFrames"] // averaged
    if depth * frames * channels != pages:
        return image
    lengths = {a: n for a, n in zip("ZTC", (depth, frames, channels), strict=True) if n > 1}
    data = image.levels[0]
    if len(lengths) > 1:
        data = sliceable(data).reshape(*lengths.values(), *image.shape[-2:])
    steps = {
        "T": Step(averaged / about["state.acq.frameRate"], "second"),
        "Z": Step(abs(about.get("state.acq.zStepSize", 0)), "micrometer"),
    }
    description = replace(image.description, axes="".join(lengths) + "YX")
    return _sized(Image([data], description), steps)


def _scanimage_since_2016(about: dict[str, Any], image: Image) -> Image:
    axes, stack = image.description.axes, "SI.hStackManager"
    depth = about.get(f"{stack}.actualNumSlices", about.get(f"{stack}.numSlices"))
    # tifffile calls Z whatever is left over by the frames and the channels.
    if "Z" in axes and image.shape[axes.index("Z")] != depth:
        axes = axes.replace("Z", "T" if depth == 1 and "T" not in axes else "?")
    steps = {"Z": Step(abs(about.get(f"{stack}.stackZStepSize", 0)), "micrometer")}
    rate = about.get("SI.hRoiManager.scanFrameRate")
    if rate and not about.get("SI.hFastZ.enable"):
        steps["T"] = Step(about.get("SI.hScan2D.logAverageFactor", 1) / rate, "second")
    return _sized(Image(image.levels, replace(image.description, axes=axes)), steps)


#: By the flags that tifffile gives a file; it has none for Gatan's.
_INSTRUMENTS: dict[str, Callable[[Any, Any, Image], Image]] = {
    "lsm": _lsm,
    "fei": _fei,
    "sem": _zeiss_sem,
    "svs": _aperio,
    "sis": _olympus_sis,
    "fluoview": _fluoview,
    "metaseries": _metaseries,
    "stk": _metamorph,
    "qpi": _akoya,
    "ndtiff": _ndtiff,
    "scanimage": _scanimage,
    "gatan": _gatan,
}
