"""HDF5. Each array of numbers is a series, with the axes that ilastik or Fiji gave it."""

import importlib
import json
import math
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import HistEqError
from ...core.pixels.jit import Array
from ...core.pixels.regions import Region, Shape
from ...core.pixels.source import chunk_shape
from .. import arrays
from ..description import ImageDescription
from ..handles import Handle
from ..series import Image, Series, guess_rgb, library
from ..units import Step, axis_letters

#: Small chunks are read together, in pieces of at least this many values.
_LEAST_PIECE = 1 << 18


def list_series(path: Path) -> list[Series]:
    """List the datasets that can be images. Links to other files are not followed."""
    found = []

    def visit(key: str, item: Any) -> None:
        shape = getattr(item, "shape", None) or ()  # a group has none
        image = len(shape) > 1 and min(shape) > 0 and item.dtype.kind in "biuf"
        if image and not item.external:
            found.append(Series(path, partial(_read, path, key), (), key, key, shape=shape))

    with open_file(path) as file:
        file.visititems(visit)
    return found


def open_file(path: Path) -> Any:
    """Open a file for reading."""
    h5py = library("h5py", "h5py", "HDF5")
    with suppress(ImportError):  # it adds LZ4, Blosc and other filters, if it is there
        importlib.import_module("hdf5plugin")
    return h5py.File(path, "r")


def check_dataset(dataset: Any) -> None:
    """Refuse a dataset whose compression is unknown, or whose pixels lie elsewhere."""
    h5py, settings = library("h5py", "h5py", "HDF5"), dataset.id.get_create_plist()
    for code, *_ in map(settings.get_filter, range(settings.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            raise HistEqError(
                f"Its compression (filter {code}) needs: pip install hdf5plugin"
            )
    folder = Path(dataset.file.filename).parent
    for source in dataset.virtual_sources() if dataset.is_virtual else ():
        # HDF5 would give zeros for it.
        if source.file_name != "." and not (folder / source.file_name).is_file():
            raise HistEqError(
                f"Its pixels are in {source.file_name}, which is missing. Copy it too."
            )


def piece_shape(dataset: Any) -> Shape:
    """Return the shape of the pieces to read a dataset in: whole chunks, or planes."""
    piece = list(chunk_shape(dataset))
    for axis in reversed(range(len(piece))):
        times = -(-_LEAST_PIECE // math.prod(piece))
        piece[axis] = min(piece[axis] * times, dataset.shape[axis])
    return tuple(piece)


def text(value: Any) -> str:
    """Return an attribute as text. Imaris stores each letter by itself."""
    if isinstance(value, np.ndarray):
        value = (
            value.tobytes() if value.dtype.kind == "S" else " ".join(map(str, value.flat))
        )
    if isinstance(value, bytes):
        try:
            value = value.decode()
        except UnicodeDecodeError:
            value = value.decode("latin-1")
    return str(value).strip("\0 ")


def _piece(handle: Handle, key: str, region: Region) -> Array:
    with handle as file:
        return np.asarray(file[key][region])


def _read(path: Path, key: str) -> Image:
    handle = Handle(partial(open_file, path))
    dataset = handle.get()[key]
    check_dataset(dataset)
    read, shape = partial(_piece, handle, key), dataset.shape
    data = arrays.from_pieces(read, shape, dataset.dtype, piece_shape(dataset))
    axes = _letters(dataset)
    if "Y" in axes and "X" in axes:
        order = _plane_last(axes)
        data = data.transpose(order)
        description = ImageDescription(axes).select(order)
    elif len(shape) > 2 and shape[-1] <= 2 < min(shape[-3:-1]):
        description = ImageDescription("?" * (len(shape) - 3) + "YXC").noting(
            f"it does not name its axes, and the last, of length {shape[-1]}, is taken as "
            "channels"
        )
    else:
        rgb = guess_rgb(shape)
        description = ImageDescription("?" * (len(shape) - rgb), rgb)
    sizes = np.ravel(dataset.attrs.get("element_size_um", []))  # of Z, Y and X
    if len(sizes) in (2, 3) and sizes.dtype.kind in "iuf":
        if description.axes in ("??", "???") and len(description.axes) <= len(sizes):
            description = ImageDescription("ZYX"[-len(description.axes) :], description.rgb)
        lengths = zip("XYZ", sizes[::-1].tolist(), strict=False)
        description = description.with_steps({a: Step(n, "micrometer") for a, n in lengths})
    return Image([data], description)


def _letters(dataset: Any) -> str:
    """Return the axes that VIGRA's tags or HDF5's labels give, if they name each once."""
    labels = [dimension.label for dimension in dataset.dims]
    with suppress(KeyError, TypeError, ValueError):
        labels = [
            axis["key"] for axis in json.loads(text(dataset.attrs["axistags"]))["axes"]
        ]
    axes = axis_letters(labels)
    distinct = all(axes.count(letter) <= 1 for letter in "TCZYX")
    return axes if distinct and len(axes) == dataset.ndim else ""


def _plane_last(axes: str) -> list[int]:
    """Order the axes so that they end in YX, or in YXC if the channels come last."""
    if axes.endswith(("YX", "YXC")):
        return list(range(len(axes)))
    wanted = "?TZYXC" if axes.endswith("C") else "?TCZYX"
    return sorted(range(len(axes)), key=lambda at: wanted.index(axes[at]))
