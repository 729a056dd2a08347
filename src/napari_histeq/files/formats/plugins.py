"""Formats that have no adapter here, through the reader plugins made for them.

napari's own reader is never asked. It guesses at formats, and for some it gives the
pixels of another file, or one frame of many.
"""

from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from ...core.errors import HistEqError, explain
from ...core.pixels.pyramid import is_pyramid
from ..description import Channel, ImageDescription
from ..series import Image, Series, guess_rgb
from ..units import axis_letters, calibration

#: Formats that are often met and are not ours to read, and a plugin that reads each.
_FOREIGN = {
    (".dm3", ".dm4"): ("DigitalMicrograph", "napari-rosettasciio"),
    (".ser", ".emi"): ("TIA (SER)", "napari-rosettasciio"),
    (".emd",): ("EMD", "napari-rosettasciio"),
    (".mha", ".mhd"): ("MetaImage (MHA)", "napari-itk-io"),
    (".oib", ".oif"): ("Olympus FluoView (OIB)", "ndevio"),
    (".oir",): ("Olympus OIR", "ndevio"),
    (".vsi",): ("Olympus cellSens (VSI)", "ndevio"),
    (".avi", ".mp4", ".mov", ".mkv", ".webm", ".mpg", ".wmv"): ("video", "napari-video"),
    (".fits", ".fit", ".fts"): ("FITS", ""),
}


def advice(path: Path) -> str:
    """Name a file's format and the way to read it, if it is a known one and not ours."""
    for endings, (name, plugin) in _FOREIGN.items():
        if path.suffix.lower() in endings:
            way = f"the plugin {plugin}" if plugin else "a napari reader plugin for it"
            return f"Its format is {name}. Install {way}, or convert it to TIFF."
    return ""


def claimed(path: Path) -> bool:
    """Tell whether a reader asks for files of this name in particular."""
    return any("*" not in reader.filename_patterns for reader in _readers(path))


def list_series(path: Path) -> list[Series]:
    """Return one series, since a plugin tells nothing before it has read the file."""
    return [Series(path, partial(_read, path))]


def _read(path: Path) -> Image:
    """Return the image of the first reader that gives one."""
    failures = []
    for reader in _readers(path):
        try:
            if images := _images(reader, path):
                image = _joined(images)
                unnamed = "?" in image.description.axes[:-3]
                note = f"{reader.plugin_name} does not name its axes, so check their order"
                return image.noting(note) if unnamed else image
        except Exception as error:  # the next reader may do better
            failures.append(f" ({reader.plugin_name}: {explain(error).splitlines()[0]})")
    way = (
        advice(path)
        or "Install a napari reader plugin for its format, or convert it to TIFF."
    )
    raise HistEqError(f"No installed reader could open it{''.join(failures)}. {way}")


def _images(reader: Any, path: Path) -> list[Image]:
    paths = [str(path)]
    function = reader.exec(kwargs={"path": paths, "stack": False})
    layers = function(paths, stack=False) if function else None
    # A layer is (data, attributes, kind), of which the last two may be left out.
    found: dict[str, list[Image]] = {"image": [], "labels": []}
    for data, *rest in layers or []:
        kind = rest[1] if rest[1:] else "image"
        if data is not None and kind in found:
            found[kind].append(_image(data, (rest and rest[0]) or {}))
    # Some readers take every image of whole numbers for labels.
    return found["image"] or found["labels"]


def _image(data: Any, about: dict[str, Any]) -> Image:
    listed = is_pyramid(data) or (isinstance(data, list) and len(data) == 1)
    levels = list(data) if listed else [data]
    shape, channel = levels[0].shape, about.get("channel_axis")
    said = about.get("rgb")
    rgb = channel is None and (guess_rgb(shape) if said is None else bool(said))
    count = len(shape) - rgb - (channel is not None)

    def per_axis(key: str, default: Any, for_channel: Any) -> list[Any]:
        given: Any = about.get(key)
        if channel is not None and _listed(given) and _listed(given[0]):
            given = given[0]  # there is one for each channel
        values = list(given) if _listed(given) else [given] * count
        if given is None or len(values) != count:
            values = [default] * count
        if channel is not None:
            values.insert(channel % len(shape), for_channel)
        return values

    steps = calibration(per_axis("scale", 1, 1), per_axis("units", None, None))
    axes = axis_letters(per_axis("axis_labels", "", "c"))
    names = about.get("name")
    description = ImageDescription(
        axes, rgb, steps, name=names if isinstance(names, str) else ""
    )
    if (
        channel is not None
        and isinstance(names, list | tuple)
        and len(names) == shape[channel]
    ):
        description = replace(
            description, channels=tuple(Channel(str(n or "")) for n in names)
        )
    return Image(levels, description)


def _listed(value: Any) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str) and len(value) > 0


def _joined(images: list[Image]) -> Image:
    """Put back together the channels that a reader has split into layers."""
    first, count = images[0], len(images)
    if count == 1:
        return Image(first.levels, replace(first.description, name=""))
    about = first.description
    forms = {(x.description.axes, *((a.shape, a.dtype) for a in x.levels)) for x in images}
    if len(forms) > 1 or about.rgb or "C" in about.axes:
        return first.noting(f"only the first of its {count} layers is used")
    import dask.array as da

    levels = [da.stack(same) for same in zip(*(x.levels for x in images), strict=True)]
    joined = replace(about.select(["C", *range(len(about.axes))]), name="")
    if len(set(names := [image.description.name for image in images])) == count:
        joined = replace(joined, channels=tuple(map(Channel, names)))
    return Image(levels, joined.noting(f"its {count} layers are taken as channels"))


def _readers(path: Path) -> list[Any]:
    """List those made for the format first, and then the catch-alls."""
    from npe2 import PluginManager

    found = _discovered(PluginManager.instance()).iter_compatible_readers([str(path)])
    return sorted(
        (r for r in found if r.plugin_name not in ("napari", "napari-histeq")),
        key=lambda reader: ("*" in reader.filename_patterns, reader.command),
    )


@cache
def _discovered(manager: Any) -> Any:
    manager.discover(include_npe1=True)
    return manager
