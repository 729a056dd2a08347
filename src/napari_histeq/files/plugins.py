"""Other formats, through whichever napari reader plugins are installed."""

from functools import cache
from pathlib import Path
from typing import Any

from ..core.errors import HistEqError, explain
from ..core.pixels.pyramid import is_pyramid
from .picture import Picture, axis_letters, calibration, guess_rgb

#: napari's own readers take these too. They would run the first, as a script.
_NOT_IMAGES = (".py", ".csv", ".obj")


def claimed(path: Path) -> bool:
    """Tell whether a reader asks for files of this name in particular."""
    return any("*" not in reader.filename_patterns for reader in _readers(path))


def read(path: Path) -> Picture:
    """Return the image of the first reader that gives one."""
    failures = []
    for reader in _readers(path):
        try:
            if images := _images(reader, path):
                picture = _joined(images)
                if reader.plugin_name == "napari":
                    return picture.noting("napari's own reader gives no pixel size")
                return picture
        except Exception as error:  # the next reader may do better
            failures.append(f" ({reader.plugin_name}: {explain(error).splitlines()[0]})")
    raise HistEqError(
        f"No installed reader could open it{''.join(failures)}. Install a napari reader "
        "plugin for its format, or convert it to TIFF."
    )


def _images(reader: Any, path: Path) -> list[Picture]:
    paths = [str(path)]
    function = reader.exec(kwargs={"path": paths, "stack": False})
    layers = function(paths, stack=False) if function else None
    # A layer is (data, attributes, kind), of which the last two may be left out.
    return [
        _picture(data, (rest and rest[0]) or {})
        for data, *rest in layers or []
        if data is not None and rest[1:] in ([], ["image"])
    ]


def _picture(data: Any, about: dict[str, Any]) -> Picture:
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
    return Picture(levels, axis_letters(per_axis("axis_labels", "", "c")), rgb, steps)


def _listed(value: Any) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str) and len(value) > 0


def _joined(images: list[Picture]) -> Picture:
    """Put back together the channels that a reader has split into layers."""
    first, count = images[0], len(images)
    if count == 1:
        return first
    forms = {(own.axes, *((a.shape, a.dtype) for a in own.levels)) for own in images}
    if len(forms) > 1 or first.rgb or "C" in first.axes:
        return first.noting(f"only the first of its {count} layers is used")
    import dask.array as da

    levels = [da.stack(same) for same in zip(*(own.levels for own in images), strict=True)]
    steps = {at + 1: own for at, own in first.steps.items()}
    note = f"its {count} layers are taken as channels"
    return Picture(levels, "C" + first.axes, False, steps, note)


def _readers(path: Path) -> list[Any]:
    """List those made for the format first, then napari's own, then the catch-alls."""
    if path.suffix.lower() in _NOT_IMAGES:
        return []
    from npe2 import PluginManager

    return sorted(
        _discovered(PluginManager.instance()).iter_compatible_readers([str(path)]),
        key=lambda r: ("*" in r.filename_patterns, r.plugin_name == "napari", r.command),
    )


@cache
def _discovered(manager: Any) -> Any:
    manager.discover(include_npe1=True)
    return manager
