"""The other volumes that nibabel reads: Analyze, NIfTI pairs, MGH, PAR/REC and MINC."""

import math
import weakref
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import HistEqError
from ...core.pixels.jit import Array
from ...core.pixels.regions import Shape
from .. import anatomy, arrays, names
from ..description import ImageDescription
from ..handles import Handle
from ..series import Image, Series, library
from ..units import Step, measured_interval
from . import nifti

nibabel = library("nibabel", "nibabel", "This format")

#: The label of a PAR/REC file's volumes that counts time points.
_PAR_TIME = "dynamic scan number"


def list_series(path: Path) -> list[Series]:
    """Return the one volume of a file, or of a header and its data file."""
    files = names.pair_of(path) or (path,)
    for file in files:
        if not file.is_file():
            raise HistEqError(
                f"Its file {file.name} is missing. Copy both files into one folder."
            )
    return [Series(files[0], partial(_read, files[0]), files)]


def _load(path: Path) -> Any:
    """Load a header. nibabel would never close the pixels of PAR/REC and MGH."""
    if path.suffix.lower() == ".par":
        file = nibabel.parrec.load(path, strict_sort=True, mmap=False)
        weakref.finalize(file, file.dataobj.file_like.close)
        return file
    if path.suffix.lower() in (".mgh", ".mgz"):
        stream = nibabel.openers.ImageOpener(path)
        holder = nibabel.FileHolder(fileobj=stream.fobj)
        file = nibabel.MGHImage.from_file_map({"image": holder}, mmap=False)
        weakref.finalize(file, stream.close)
        return file
    if path.suffix.lower() == ".mnc":
        with path.open("rb") as raw:
            if raw.read(4) == b"\x89HDF":
                library("h5py", "h5py", "MINC 2")
    return nibabel.load(path)


def _read(path: Path) -> Image:
    handle = Handle(partial(_load, path))
    file = handle.get()
    if isinstance(file, nibabel.Nifti1Pair):
        return nifti.read(path)
    shape = tuple(map(int, file.shape))
    time_first = isinstance(file, nibabel.Minc1Image)  # the others have it last
    count = math.prod(shape[:-3] if time_first else shape[3:])
    volume = shape[-3:] if time_first else shape[:3]
    if len(shape) < 2 or (len(shape) > 4 and count > 1) or file.get_data_dtype().names:
        raise HistEqError("It is no gray image of 2 to 4 axes. Convert it to NIfTI.")
    read = partial(_volume, handle, time_first, len(shape) - len(volume))
    dtype = _value_type(file, read((0,)))
    data = arrays.from_planes(read, (count,) if count > 1 else (), volume[::-1], dtype)
    leading, interval, notes = _fourth_axis(file) if count > 1 else ("", Step(0), [])
    stored = ImageDescription(leading + "ZYX"[-len(volume) :], notes=tuple(notes))
    steps, affine = {"T": interval}, np.array(file.affine)
    if _affine_is_made_up(file, path) or not anatomy.usable(affine):
        # A size of 1 is what nibabel makes of none.
        sizes = [abs(float(size)) for size in file.header.get_zooms()[: len(volume)]]
        if set(sizes) != {1}:
            steps |= {a: Step(n, "millimeter") for a, n in zip("XYZ", sizes, strict=False)}
        stored = stored.noting("it does not say which way the patient lies")
        return anatomy.shown(data, stored.with_steps(steps))
    return anatomy.shown(data, stored.with_steps(steps), affine)


def _affine_is_made_up(file: Any, path: Path) -> bool:
    """Tell whether a file has no orientation, so that nibabel gave it a usual one."""
    if isinstance(file, nibabel.MGHImage):  # nibabel has set the flag in its own header
        offset = file.header.template_dtype.fields["goodRASFlag"][1]
        with nibabel.openers.ImageOpener(path) as raw:
            return not any(raw.read(offset + 2)[offset:])
    return isinstance(file, nibabel.AnalyzeImage)


def _volume(handle: Handle, time_first: bool, others: int, index: Shape) -> Array:
    at = (*index, *[0] * others)[:others]
    with handle as file:
        return np.asarray(file.dataobj[(*at, ...) if time_first else (..., *at)]).T


def _value_type(file: Any, sample: Array) -> np.dtype[Any]:
    """Return the type of the values. nibabel gives all rescaled ones as float64."""
    if sample.dtype.kind != "f":
        return sample.dtype.newbyteorder("=")
    return np.result_type(file.get_data_dtype(), np.float32)


def _fourth_axis(file: Any) -> tuple[str, Step, list[str]]:
    """Return the letter of the axis between volumes, its step, and notes."""
    header = file.header
    if isinstance(file, nibabel.parrec.PARRECImage):
        if varying := [key for key in header.get_volume_labels() if key != _PAR_TIME]:
            return "?", Step(0), [f"its volumes differ in {' and '.join(varying)}"]
        began = np.unique(header.image_defs["dyn_scan_begin_time"]).tolist()
        times = dict(enumerate(began)) if len(began) == file.shape[3] else {}
        return "T", Step(measured_interval(times), "second"), []
    if isinstance(file, nibabel.Minc1Image):
        return "T", Step(0), []
    return "?", Step(0), []
