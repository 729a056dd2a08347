"""Files as layers."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from napari import Viewer
from napari.layers import Image

from ..core.errors import HistEqError
from ..files import names, reading
from ..files.description import ImageDescription
from ..files.layers import LayerData, layer_data
from ..files.series import Series
from ..tuning.runner import Job
from . import layer_list, recent

if TYPE_CHECKING:
    from .session import Session

#: Of more channels than this, a hidden one joins napari's list when it is first shown.
#: napari takes as long to list a hidden layer as a visible one.
_MOST_LAYERS = 16
#: Asks which of a file's images to open. It returns None if the user cancels.
Chooser = Callable[[Path, Sequence[Series]], int | None]


def read_layers(
    path: Path,
    number: int = 0,
    listed: Sequence[Series] | None = None,
    corrected: ImageDescription | None = None,
) -> list[LayerData]:
    """Read a series of a file or a folder. This needs no viewer, and any thread will do."""
    listed = listed or reading.list_series(path)
    series = reading.pick(listed, number)
    image = series.open()
    if corrected:
        image = replace(image, description=corrected)
    return layer_data(image, series, path, number, len(listed))


def add_layers(viewer: Viewer, read: Sequence[LayerData]) -> list[Image]:
    """Add what `read_layers` gave to the viewer."""
    added = [viewer.add_image(data, **arguments) for data, arguments, _ in read]
    for layer, (_, arguments, _) in zip(added, read, strict=True):
        if "contrast_limits" in arguments and layer.visible:
            # napari would have its slider end at these limits.
            lo, hi = arguments["contrast_limits"]
            layer.reset_contrast_limits_range()
            least, most = layer.contrast_limits_range
            layer.contrast_limits_range = min(lo, least), max(hi, most)
            layer.contrast_limits = lo, hi
    return added


def open_path(
    session: "Session", path: Path, choose: Chooser, replacing: Sequence[Image] = ()
) -> None:
    """Open a file or a folder in the background, perhaps in place of some layers."""

    def read_one(listed: Sequence[Series]) -> None:
        if (number := choose(path, listed) if len(listed) > 1 else 0) is None:
            session.say("")
        else:
            read(session, path, partial(read_layers, path, number, listed), replacing)

    _submit(session, path, partial(reading.list_series, path), read_one)


def read(
    session: "Session",
    path: Path,
    work: Callable[[], list[LayerData]],
    replacing: Sequence[Image] = (),
) -> None:
    """Read layers in the background, and make them the image in use."""

    def add(layers: list[LayerData]) -> None:
        recent.add(path)
        show(session, layers, replacing)

    _submit(session, path, work, add)


def show(
    session: "Session", layers: Sequence[LayerData], replacing: Sequence[Image] = ()
) -> None:
    """Add layers as the image in use. Those that they replace go with their results."""
    channels = filter(None, map(session.sources.channel, replacing))
    results = list(map(session.results.live_layer, channels))
    layer_list.remove(session.viewer, [*results, *replacing])
    listed, hidden = [layers[0]], []  # the first stands for its image in the controls
    for data, arguments, kind in layers[1:]:
        if len(layers) <= _MOST_LAYERS or arguments["visible"]:
            listed.append((data, arguments, kind))
        else:
            hidden.append(Image(data, **arguments))
    added = add_layers(session.viewer, listed)
    session.sources.hold_back(hidden, added)
    session.update()
    session.use(session.image_of(added[0]))


def _submit(
    session: "Session", path: Path, work: Callable[[], object], then: Callable[..., None]
) -> None:
    name = names.printable(path.name)

    def named() -> list[object]:
        try:
            return [work()]
        except HistEqError as error:
            raise HistEqError(f"{name}: {names.printable(error)}") from None

    session.say(f"Opening {name}…")
    session.work.submit(Job(named, then, session.warn), session.reading)
