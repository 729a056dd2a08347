"""The reader that the manifest names, for the formats that napari lacks or misreads."""

from collections.abc import Callable, Sequence
from pathlib import Path

from .core.errors import HistEqError
from .files import layers, names, reading, stacks
from .files.layers import LayerData
from .files.series import Series

#: Of a plate or another large set, the rest is left to the Workbench's Open….
_MOST_SERIES = 16
Paths = str | Sequence[str]


def get_reader(path: Paths) -> Callable[[Paths], list[LayerData]] | None:
    """Decline what holds no image of ours, as most folders do."""
    try:
        ours = all(map(_holds_images, _paths(path)))
    except OSError:
        return None
    return _read if ours else None


def _paths(given: Paths) -> list[Path]:
    return [Path(given)] if isinstance(given, str) else list(map(Path, given))


def _holds_images(path: Path) -> bool:
    if reading.is_folder(path):
        return any(reading.readable(entry, False) for entry in reading.entries(path))
    if names.is_zarr(path):
        try:
            return bool(reading.list_series(path))
        except HistEqError:
            return False
    return bool(names.adapter_for(path))


def _read(given: Paths) -> list[LayerData]:
    paths = _paths(given)
    try:
        listed = _listed(paths)
        found, failures = [], []
        for number, series in enumerate(listed[:_MOST_SERIES]):
            try:
                found.append((number, series, series.open()))
            except HistEqError as error:
                failures.append(error)
        if not found:
            raise failures[0]
    except HistEqError as error:
        raise HistEqError(f"{names.printable(paths[0].name)}: {error}") from None
    notes = [f"another of its images was not opened ({error})" for error in failures]
    if len(listed) > _MOST_SERIES:
        notes.append(f"only {_MOST_SERIES} of its {len(listed)} images were opened")
    path = paths[0].parent if paths[1:] else paths[0]
    return [
        layer
        for number, series, image in found
        for layer in layers.layer_data(
            image.noting(*notes), series, path, number, len(listed)
        )
    ]


def _listed(paths: list[Path]) -> list[Series]:
    """List the series of one path, or of the files that were opened as a stack."""
    if len(paths) == 1:
        return reading.list_series(paths[0])
    paths = [path for path in paths if not names.is_clutter(path)] or paths
    listed = [series for found in reading.gather(paths) for series in found]
    return stacks.joined(listed) if len(listed) == len(paths) else listed
