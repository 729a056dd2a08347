"""Which reader and which writer a path calls for."""

import json
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from ..core import recipe_format
from ..core.atomic import replacing
from ..core.errors import HistEqError, explain
from ..core.on_demand import Enhancement, Pyramid
from ..core.result_array import ResultArray
from . import omezarr, photo, plugins, tiff
from .picture import Picture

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
    return any((path / marker).is_file() for marker in _ZARR_MARKERS)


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
            raise HistEqError(f"Could not read it as an image. {explain(error)}") from error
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
            Pyramid(enhancement.pyramid.levels[:1]), enhancement.recipe
        )
    picture = replace(like, levels=[ResultArray(enhancement)])
    stored = enhancement.recipe.to_dict()
    with replacing(sidecar(path)) as note:
        note.write_text(recipe_format.to_json(stored), encoding="utf-8")
        with replacing(path) as draft:
            if kind == "ome-zarr":
                omezarr.write(picture, draft, json.dumps(stored))
            elif kind == "png":
                photo.write(picture, draft, json.dumps(stored))
            else:
                tiff.write(picture, draft, json.dumps(stored), ome=kind == "ome-tiff")


def protect(inputs: Sequence[Path], outputs: Sequence[Path]) -> None:
    """Refuse outputs that are an input, lie inside one, or hold one."""
    read = {key: path for path in inputs if (key := _identity(path))}
    holding = {_identity(up): path for path in inputs for up in path.resolve().parents}
    for output in outputs:
        around = (_identity(up) for up in (output, *output.resolve().parents))
        hit = next((read[key] for key in around if key in read), None)
        if hit := hit or (holding.get(_identity(output)) if output.exists() else None):
            raise HistEqError(
                f"{output} would overwrite the input {hit}. Choose another place for it."
            )


def _identity(path: Path) -> tuple[int, int] | None:
    """Identify a file through links and letter case."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino


def _read(path: Path, cleanup: ExitStack) -> Picture:
    if not path.exists():
        raise HistEqError("There is no such file. Check the path.")
    kind, ending = split_name(path)[1], path.suffix.lower()
    if kind == "ome-zarr":
        return omezarr.read(path)
    if kind in ("tiff", "ome-tiff"):
        return tiff.read(path, cleanup)
    if kind == "png" or ending in PHOTO_ENDINGS:
        return photo.read(path)
    return plugins.read(path)
