"""Finding the images in files and folders, and opening them."""

import importlib
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from ..core.errors import HistEqError
from . import names, stacks
from .arrays import reading
from .formats import plugins
from .series import ONLY, Image, Series, refused


def open_image(path: Path, series: int = 0) -> Image:
    """Open an image of a file or a folder; the first, unless another is asked for."""
    return pick(list_series(path), series).open()


def list_series(path: Path) -> list[Series]:
    """List the images of a file or a folder. Planes are joined as their names say."""
    if not is_folder(path):
        return _of_file(path)
    with reading():
        files = [entry for entry in entries(path) if readable(entry, plugins_too=False)]
    found = [series for listed in gather(files) for series in listed]
    if not found:
        raise HistEqError(
            "The folder holds no image. Subfolders are not searched; name one of them."
        )
    return stacks.by_names(found)


def pick(listed: Sequence[Series], number: int) -> Series:
    """Return a series by its number, which counts from 0."""
    if not 0 <= number < len(listed):
        choice = "only series 0" if len(listed) == 1 else f"series 0 to {len(listed) - 1}"
        raise HistEqError(f"There is no series {number}. It holds {choice}.")
    return listed[number]


def gather(files: Iterable[Path]) -> list[list[Series]]:
    """List the series of each file, and those of each folder's DICOM files together.

    An image that spans files comes once. One that cannot be read fails when it is opened.
    """
    batches: dict[object, list[Path]] = {}
    for path in files:
        sliced = names.adapter_for(path) == "dicom" and not _is_dicomdir(path)
        batches.setdefault((_real(path.parent),) if sliced else path, []).append(path)
    found, seen = [], set()
    whole: set[Path] = set()
    for key, paths in batches.items():
        if len(paths) == 1 and paths[0].parent.resolve() / paths[0].name in whole:
            continue
        try:
            if isinstance(key, tuple):
                from .formats import dicom

                with reading():
                    listed = dicom.gather([path.absolute() for path in paths])
                listed = [_as_given(series, paths[0].parent) for series in listed]
            else:
                listed = _of_file(paths[0])
        except HistEqError as error:
            listed = [refused(paths[0], error, paths)]
        fresh = []
        for series in listed:
            members = frozenset(file.parent.resolve() / file.name for file in series.files)
            if (members, series.key) not in seen:
                seen.add((members, series.key))
                fresh.append(series)
            if series.key == ONLY:  # its other files need not be opened to learn that
                whole |= members
        if fresh:
            found.append(fresh)
    return found


def is_folder(path: Path) -> bool:
    """Tell a folder of files from a file or a Zarr store."""
    return path.is_dir() and not names.is_zarr(path)


def entries(folder: Path) -> list[Path]:
    """List a folder but for hidden files and recipes, or only its DICOMDIR."""
    listed = [
        path
        for path in sorted(folder.iterdir(), key=lambda p: (names.natural_key(p), p))
        if not names.is_clutter(path) and path.suffix.lower() != ".json"
    ]
    index = [path for path in listed if _is_dicomdir(path)]
    if index and any(path.is_dir() for path in listed):
        return index + [p for p in listed if names.adapter_for(p) not in (None, "dicom")]
    return [path for path in listed if path not in index]


def readable(path: Path, plugins_too: bool = True) -> bool:
    """Tell whether an entry of a folder looks like an image that can be opened."""
    if path.is_dir():
        return names.is_zarr(path)
    return bool(names.adapter_for(path)) or (plugins_too and plugins.claimed(path))


def _of_file(path: Path) -> list[Series]:
    if not path.exists():
        raise HistEqError("There is no such file. Check the path.")
    if path.is_file() and not path.stat().st_size:
        raise HistEqError("The file is empty. Copy or save it again.")
    name = names.adapter_for(path) or "plugins"
    adapter = importlib.import_module(f"{__package__}.formats.{name}")
    with reading():
        listed: list[Series] = adapter.list_series(path.absolute())
    if not listed:
        raise HistEqError("The file holds no image.")
    return [_as_given(series, path.parent) for series in listed]


def _as_given(series: Series, folder: Path) -> Series:
    """Spell paths as the user did. It is read by absolute ones, from any process."""
    base = folder.absolute()

    def given(path: Path) -> Path:
        return folder / path.relative_to(base) if path.is_relative_to(base) else path

    members = list(map(given, series.members))
    return replace(series, path=given(series.path), members=members)


def _is_dicomdir(path: Path) -> bool:
    return path.name.upper() == "DICOMDIR"


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))
