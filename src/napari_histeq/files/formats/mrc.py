"""MRC and CCP4 maps, tomograms and image stacks, read and written."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import HistEqError
from ...core.pixels.source import Sliceable
from .. import anatomy, arrays
from ..description import Header, ImageDescription
from ..series import Image, Series, library
from ..units import Step

_HEADER_BYTES = 1024
#: IMOD's mark in a header, and its flag there for bytes that are signed.
_IMOD_STAMP, _IMOD_SIGNED = 1146047817, 1
#: Their sections are pictures by themselves, such as the views of a tilt series.
_STACK_ENDINGS = (".mrcs", ".st", ".ali")
_MODES = {"int8": 0, "int16": 1, "float32": 2, "uint16": 6, "float16": 12}
_WIDENED = {"bool": "int8", "uint8": "uint16"}
_KEPT = (
    *("nxstart", "nystart", "nzstart", "mx", "my", "mz", "cella", "cellb"),
    *("mapc", "mapr", "maps", "ispg", "origin"),
)


def list_series(path: Path) -> list[Series]:
    """Return the one volume or stack of a file."""
    return [Series(path, partial(_read, path))]


@contextmanager
def _permissively() -> Iterator[None]:
    """Keep mrcfile from warning of a missing machine stamp, as older programs leave it."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=RuntimeWarning, module="mrcfile")
        yield


def _read(path: Path) -> Image:
    mrcfile = library("mrcfile", "mrcfile", "MRC")
    with _permissively(), mrcfile.open(path, permissive=True, header_only=True) as file:
        header = file.header.copy()
    shape = tuple(map(int, mrcfile.utils.data_shape_from_header(header)))
    if min(shape) < 1 or header.nsymbt < 0:
        raise HistEqError("The file is damaged, or not the image its name says.")
    dtype = mrcfile.utils.data_dtype_from_header(header)
    stamp, flags = np.frombuffer(header.tobytes(), header.mode.dtype, 2, 152)
    if header.mode == 0 and stamp == _IMOD_STAMP and not flags & _IMOD_SIGNED:
        dtype = np.dtype("uint8")
    if path.suffix.lower() == ".gz":
        with _permissively():
            if (data := mrcfile.read(path)) is None:
                raise HistEqError("The file is cut short. Copy or save it again.")
        data = data.view(dtype)
    else:
        data = arrays.from_raw(path, dtype, shape, _HEADER_BYTES + int(header.nsymbt))
    mapped = [int(header[name]) for name in ("maps", "mapr", "mapc")]
    stored = "".join(" XYZ"[at] for at in mapped) if sorted(mapped) == [1, 2, 3] else "ZYX"
    steps = {}
    for axis in "XYZ":
        cell, samples = float(header.cella[axis.lower()]), int(header[f"m{axis.lower()}"])
        steps[axis] = Step(max(cell, 0) / samples if samples > 0 else 0, "angstrom")
    letters = ("T" + stored)[-len(shape) :]
    if letters == "ZYX" and header.ispg == 0 and path.suffix.lower() in _STACK_ENDINGS:
        letters = "TYX"
    elif len(shape) == 2:
        letters = "YX"
    image = anatomy.shown(data, ImageDescription(letters).with_steps(steps))
    fields = {name: header[name].tolist() for name in _KEPT}
    corner = {a: float(header.origin[a.lower()]) for a in "XYZ"}
    for a, name in zip(stored, ("nzstart", "nystart", "nxstart"), strict=True):
        corner[a] = corner[a] or fields[name] * steps[a].size
    axes = image.description.axes
    description = replace(
        image.description,
        origin={at: corner[a] for at, a in enumerate(axes) if corner.get(a)},
        header=Header("mrc", image.shape, fields),
    )
    note = "its extended header is left out" if header.nsymbt else ""
    return Image(image.levels, description.noting(note))


def write(
    pixels: Sliceable, description: ImageDescription, path: Path, recipe: str
) -> list[str]:
    """Write a map or a stack. Its header has no room for the recipe."""
    mrcfile = library("mrcfile", "mrcfile", "MRC")
    axes = description.named_axes()
    if description.rgb or ("C" in axes and pixels.shape[axes.index("C")] > 1):
        raise HistEqError("MRC holds neither colour nor channels. Save it as OME-TIFF.")
    name, notes = _WIDENED.get(pixels.dtype.name, pixels.dtype.name), []
    if name not in _MODES:
        name, notes = "float32", [f"MRC cannot hold {name}, so it is written as float32"]
    header = np.zeros((), mrcfile.dtypes.HEADER_DTYPE).view(np.recarray)
    fields = description.header_for("mrc", pixels.shape)
    order = anatomy.spatial_order(description) if fields else "XYZ"
    plain = replace(description, flipped="", irregular="")
    turned, unit = anatomy.in_file_order(pixels, plain, "CT" + order[::-1])
    _, frames, depth, header.ny, header.nx = turned.shape
    header.nz, header.mode = frames * depth, _MODES[name]
    for key, value in (fields or _geometry(description, turned.shape[1:])).items():
        header[key] = value
    header.map, header.nversion = b"MAP ", 20141
    header.machst = mrcfile.utils.machine_stamp_from_byte_order("=")
    count, mean, squares, lo, hi = 0, 0.0, 0.0, math.inf, -math.inf
    with path.open("wb") as file:
        file.seek(_HEADER_BYTES)
        for _, piece in arrays.pieces(turned, unit):
            file.write((values := piece.astype(name, copy=False)).tobytes())
            if (values := values[np.isfinite(values)].astype(float)).size:
                shift, total = values.mean() - mean, count + values.size
                squares += values.size * (values.var() + shift**2 * count / total)
                count, mean = total, mean + shift * values.size / total
                lo, hi = min(lo, values.min()), max(hi, values.max())
        # These stand for "not known".
        known = (lo, hi, mean, math.sqrt(squares / count)) if count else (0, -1, -2, -1)
        header.dmin, header.dmax, header.dmean, header.rms = known
        file.seek(0)
        file.write(header.tobytes())
    return notes


def _geometry(description: ImageDescription, shape: tuple[int, ...]) -> dict[str, Any]:
    frames, *grid = shape
    steps, origin = description.named_steps(), description.named_origin()
    sizes = {a: steps.get(a, Step(0)).to("angstrom") or 0 for a in "XYZ"}
    corner = [origin.get(a, 0) * sizes[a] / steps.get(a, Step(1)).size for a in "XYZ"]
    volume = "Z" in description.named_axes()
    return {
        **dict(zip(("mz", "my", "mx"), grid, strict=True)),
        "cella": tuple(sizes[a] * n for a, n in zip("XYZ", grid[::-1], strict=True)),
        "cellb": (90, 90, 90),
        "mapc": 1,
        "mapr": 2,
        "maps": 3,
        "ispg": 0 if not volume else 401 if frames > 1 else 1,
        "origin": tuple(corner),
    }
