"""Finding the images in files and folders, and opening them."""

import importlib
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..core.errors import HistEqError
from ..core.pixels.jit import Array
from ..core.pixels.regions import Shape
from . import names
from .arrays import from_planes, reading
from .formats import plugins
from .series import ONLY, Image, Series, refused
from .units import Step

#: The key of a series that was joined from single planes.
STACK = "stack"


def open_image(path: Path, series: int = 0) -> Image:
    """Open an image of a file or a folder; the first, unless another is asked for."""
    return pick(list_series(path), series).open()


def list_series(path: Path) -> list[Series]:
    """List the images of a file or a folder. A folder of like planes is one stack."""
    if not is_folder(path):
        return _of_file(path)
    with reading():
        files = [entry for entry in entries(path) if readable(entry, plugins_too=False)]
    found = [series for listed in gather(files) for series in listed]
    if not found:
        raise HistEqError(
            "The folder holds no image. Subfolders are not searched; name one of them."
        )
    alike = len({series.shape for series in found}) == 1
    if len(found) > 1 and alike and all(series.loose_plane for series in found):
        return [stacked(found)]
    return found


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
                    listed = dicom.gather(paths)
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
        found += [fresh] * bool(fresh)
    return found


def stacked(planes: Sequence[Series]) -> Series:
    """Join single planes along Z, in the natural order of their names."""
    planes = sorted(planes, key=lambda series: names.natural_key(series.path))

    def read_plane(series: Series) -> Image:
        try:
            return series.open()
        except HistEqError as error:
            raise HistEqError(f"{series.path.name}: {error}") from None

    def read() -> Image:
        first = read_plane(planes[0])
        data, about = first.levels[0], first.description
        lengths = zip(about.axes[:-2], first.shape, strict=False)
        if any(letter != "C" and n > 1 for letter, n in lengths) and about.axes != "YXC":
            raise HistEqError(
                f"{planes[0].path.name} is a stack already, and only single planes are "
                "joined. Leave it out."
            )

        def plane(index: Shape) -> Array:
            other = read_plane(series := planes[index[0]])
            forms = [
                f"{'×'.join(map(str, image.levels[0].shape))} {image.levels[0].dtype.name}"
                + " with 0 as white" * image.description.inverted
                for image in (other, first)
            ]
            if forms[0] != forms[1]:
                raise HistEqError(
                    f"{series.path.name} is {forms[0]}, and {planes[0].path.name} is "
                    f"{forms[1]}. Only like planes are joined."
                )
            return np.asarray(other.levels[0][...])

        for at, series in enumerate(planes):  # so that an odd one is found at once
            if series.shape != planes[0].shape:
                plane((at,))
        kept = [at for at, a in enumerate(about.axes) if a in "CYX" or first.shape[at] > 1]
        shape = (*(first.shape[at] for at in kept), *data.shape[len(first.shape) :])
        description = replace(
            about.select(["Z", *kept]),
            affine=None,
            stored_axes="",
            flipped="",
            header=None,
            multiscale=False,
            plane_labels=(),
            name="",
        )
        if (depth := about.singleton_steps.get("Z", Step(1))).informative:
            description = replace(description, steps={0: depth, **description.steps})
        note = f"{len(planes)} planes are joined along Z, in the order of their names"
        pixels = from_planes(plane, (len(planes),), shape, data.dtype)
        return Image([pixels], description.noting(note))

    members = [file for series in planes for file in series.files]
    folder = _real(planes[0].path.parent).name or "stack"
    return Series(planes[0].path, read, members, STACK, stem=folder)


def is_folder(path: Path) -> bool:
    """Tell a folder of files from a file or a Zarr store."""
    return path.is_dir() and not names.is_zarr(path)


def entries(folder: Path) -> list[Path]:
    """List a folder but for hidden files and recipes, or only its DICOMDIR."""
    listed = [
        path
        for path in sorted(folder.iterdir(), key=lambda p: (names.natural_key(p), p))
        if not path.name.startswith(".") and path.suffix.lower() != ".json"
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
        listed: list[Series] = adapter.list_series(path)
    if not listed:
        raise HistEqError("The file holds no image.")
    return listed


def _is_dicomdir(path: Path) -> bool:
    return path.name.upper() == "DICOMDIR"


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))
