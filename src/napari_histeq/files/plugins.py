"""Other formats, through whichever napari reader plugins are installed."""

from functools import cache
from pathlib import Path
from typing import Any

from ..core.errors import HistEqError
from ..core.pyramid import is_pyramid
from .picture import Picture, axis_letters, calibration

#: napari's own reader takes these too, but runs the one and tabulates the other.
_NOT_IMAGES = (".py", ".csv")


def claimed(path: Path) -> bool:
    """Tell whether a reader asks for files of this name in particular."""
    return any(
        "*" not in reader.filename_patterns and not reader.command.startswith("napari.")
        for reader in _readers(path)
    )


def read(path: Path) -> Picture:
    """Return the first image layer of the first reader that gives one."""
    for reader in _readers(path):
        function = reader.exec(kwargs={"path": str(path), "stack": False})
        layers = (function(str(path)) if function else None) or []
        # A layer is (data, attributes, kind), of which the last two may be left out.
        images = [
            (layer[0], layer[1] if layer[1:] else {})
            for layer in layers
            if layer[0] is not None and layer[2:] in ((), ("image",))
        ]
        if images:
            many = len(images) > 1
            note = f"only the first of its {len(images)} layers is used" if many else ""
            return _picture(*images[0], note)
    raise HistEqError(
        "No installed reader takes this file. Install a napari reader plugin for it, or "
        "convert it to TIFF."
    )


def _picture(data: Any, about: dict[str, Any], note: str) -> Picture:
    listed = is_pyramid(data) or (isinstance(data, list) and len(data) == 1)
    levels = list(data) if listed else [data]
    shape = levels[0].shape
    rgb = bool(about.get("rgb", len(shape) > 2 and shape[-1] in (3, 4)))
    channel = about.get("channel_axis")

    def per_axis(key: str, default: Any, for_channel: Any) -> list[Any]:
        given = about.get(key)
        count = len(shape) - rgb - (channel is not None)
        values = [default] * count if given is None else list(given)
        if len(values) != count or isinstance(values[0], list | tuple):
            values = [default] * count
        if channel is not None:
            values.insert(channel % len(shape), for_channel)
        return values

    rgb = rgb and channel is None
    steps = calibration(per_axis("scale", 1, 1), per_axis("units", None, None))
    return Picture(levels, axis_letters(per_axis("axis_labels", "", "c")), rgb, steps, note)


def _readers(path: Path) -> list[Any]:
    if path.suffix.lower() in _NOT_IMAGES:
        return []
    return list(_manager().iter_compatible_readers([str(path)]))


@cache
def _manager() -> Any:
    from npe2 import PluginManager

    manager = PluginManager.instance()
    manager.discover()
    return manager
