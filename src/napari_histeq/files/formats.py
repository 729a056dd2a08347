"""Which reader and which writer a path calls for."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..core import recipe_format
from ..core.atomic import replacing
from ..core.errors import HistEqError
from ..core.running.on_demand import Enhancement, Pyramid
from ..core.running.result_array import ResultArray
from . import omezarr, photo, plugins, tiff
from .picture import Picture, reading, unlabelled, unreadable

#: The formats that can be written, each with its endings; the first is the one given.
FORMATS = {
    "ome-tiff": (".ome.tif", ".ome.tiff", ".ome.btf"),
    "ome-zarr": (".ome.zarr", ".zarr"),
    "tiff": (".tif", ".tiff", ".btf"),
    "png": (".png",),
}
#: These are read, but saved as PNG, so that no pixel changes on the way out.
PHOTO_ENDINGS = (".jpg", ".jpeg", ".bmp")
_ZARR_MARKERS = (".zgroup", ".zarray", "zarr.json")


def split_name(path: Path) -> tuple[str, str | None]:
    """Return a file's name without its ending, and the format which that ending means."""
    for name, endings in FORMATS.items():
        for ending in endings:
            if path.name.lower().endswith(ending):
                return path.name[: -len(ending)], name
    stem = Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem
    return stem, "ome-zarr" if is_zarr(path) else None


def is_zarr(path: Path) -> bool:
    """Tell whether a folder holds Zarr data."""
    with suppress(OSError):  # such as a system folder that is closed to the user
        return any((path / marker).is_file() for marker in _ZARR_MARKERS)
    return False


def readable(path: Path) -> bool:
    """Tell whether an entry of a folder looks like an image that can be opened."""
    if path.is_dir():
        return is_zarr(path)
    own = split_name(path)[1] or path.suffix.lower() in (*PHOTO_ENDINGS, ".npy")
    return bool(own) or plugins.claimed(path)


@contextmanager
def opened(path: Path) -> Iterator[Picture]:
    """Open an image file for as long as its pixels are needed."""
    with ExitStack() as cleanup:
        try:
            picture = _read(path, cleanup)
        except HistEqError:
            raise
        except Exception as error:  # readers fail in ways of their own
            raise unreadable(error) from error
        yield picture


def sidecar(path: Path) -> Path:
    """Return where the recipe of an output is kept."""
    return path.with_name(f"{path.name}.histeq.json")


def export(enhancement: Enhancement, like: Picture, path: Path) -> None:
    """Stream an enhancement to a file, with the axes of `like` and the recipe."""
    if (kind := split_name(path)[1]) is None:
        endings = ", ".join(own[0] for own in FORMATS.values())
        raise HistEqError(f"{path.name} has no known ending. Use one of {endings}.")
    if path.is_dir() and not (kind == "ome-zarr" and is_zarr(path)):
        raise HistEqError(f"{path} is a folder that holds no image. Choose another name.")
    if enhancement.plan.spatial and enhancement.fitted_level:  # it would be an enlargement
        enhancement = Enhancement(
            Pyramid(enhancement.pyramid.levels[:1]), enhancement.settings
        )
    picture = replace(like, levels=[ResultArray(enhancement)]).planar()
    stored = recipe_format.to_dict(enhancement.settings)
    with replacing(sidecar(path)) as note:
        note.write_text(recipe_format.to_json(stored), encoding="utf-8")
        with replacing(path) as draft:
            _fit_lone_group(enhancement)
            if kind == "ome-zarr":
                omezarr.write(picture, draft, json.dumps(stored))
            elif kind == "png":
                photo.write(picture, draft, json.dumps(stored))
            else:
                tiff.write(picture, draft, json.dumps(stored), ome=kind == "ome-tiff")


def _fit_lone_group(enhancement: Enhancement) -> None:
    """Gather whole-stack statistics, which as part of the first read show no progress."""
    plan = enhancement.plan
    if all(plan.shape[axis] == 1 for axis in plan.others):
        with reading():
            enhancement.mapping((0,) * len(plan.others))


def protect(inputs: Sequence[Path], outputs: Sequence[Path]) -> None:
    """Refuse outputs that are an input, lie inside one, or hold one."""
    read = {_identity(path): path for path in inputs}
    holding = {_identity(up): path for path in inputs for up in _real(path).parents}
    for output in outputs:
        real = _real(output)
        hits = [read.get(_identity(own)) for own in (real, *real.parents)]
        if hit := next(filter(None, hits), holding.get(_identity(real))):
            raise HistEqError(
                f"{output} would overwrite the input {hit}. Choose another place for it."
            )


def _real(path: Path) -> Path:
    """Follow links and "..", also through folders that are yet to be made."""
    return Path(os.path.realpath(path))


def _identity(path: Path) -> object:
    """Identify a file through links and letter case."""
    with suppress(OSError):
        if (status := path.stat()).st_ino:  # some network drives give all files 0
            return status.st_dev, status.st_ino
    return _real(path)


def _read(path: Path, cleanup: ExitStack) -> Picture:
    if not path.exists():
        raise HistEqError("There is no such file. Check the path.")
    if path.is_file() and not path.stat().st_size:
        raise HistEqError("The file is empty. Copy or save it again.")
    kind, ending = split_name(path)[1], path.suffix.lower()
    if kind == "ome-zarr":
        return omezarr.read(path)
    if kind in ("tiff", "ome-tiff"):
        return tiff.read(path, cleanup)
    if kind == "png" or ending in PHOTO_ENDINGS:
        return photo.read(path)
    if ending == ".npy":
        return unlabelled(np.lib.format.open_memmap(path, mode="r"))
    return plugins.read(path)
