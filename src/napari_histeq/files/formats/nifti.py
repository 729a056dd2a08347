"""NIfTI-1 and NIfTI-2, read and written."""

import gzip
import math
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import HistEqError
from ...core.pixels.jit import Array
from ...core.pixels.regions import Region, Shape
from ...core.pixels.source import Sliceable
from .. import anatomy, arrays
from ..description import Header, ImageDescription
from ..series import Image, Series, library
from ..units import Step, step

nibabel = library("nibabel", "nibabel", "NIfTI")

#: Its axes, fastest first.
_AXES = "XYZTC"
#: No data deflates to less than this share of its size.
_BEST_DEFLATION = 1032
_WIDENED = {"bool": "uint8", "float16": "float32"}
#: Free text, which may name the patient, and what spoke of the values before.
_CLEARED = ("descrip", "aux_file", "db_name", "data_type", "intent_name")
_ZEROED = ("cal_min", "cal_max", "glmin", "glmax", "intent_code", "vox_offset")


def list_series(path: Path) -> list[Series]:
    """Return the one volume of a file."""
    return [Series(path, partial(read, path))]


def read(path: Path) -> Image:
    """Open a NIfTI file, or a pair of a header and an image."""
    file = nibabel.load(path, mmap="r")
    if not isinstance(file, nibabel.Nifti1Pair):
        raise HistEqError("It holds no volume. Only NIfTI files of voxels are read.")
    header, shape = file.header, (*file.shape, 1)[: max(len(file.shape), 2)]
    if math.prod(shape[len(_AXES) :]) > 1:
        raise HistEqError(f"It has {len(shape)} axes, and up to 5 are read. Split it.")
    data = _values(file).reshape(shape[: len(_AXES)][::-1] + _samples(file))
    letters = _AXES[: len(shape)][::-1]
    key = tuple(
        0 if a in "TC" and n == 1 else slice(None)
        for a, n in zip(letters, data.shape, strict=False)
    )
    letters = "".join(a for a, part in zip(letters, key, strict=True) if part != 0)
    length, duration = _units(header)
    sizes = [abs(float(size)) for size in header["pixdim"][1:5]]
    steps = {
        a: step(size, length) for a, size in zip("XYZ", sizes, strict=False) if a in letters
    }
    if "T" in letters:
        steps["T"] = step(sizes[3], duration)
    stored = ImageDescription(letters, rgb=bool(_samples(file))).with_steps(steps)
    affine: Array | None = np.array(file.affine)
    if (
        affine is not None
        and (header["sform_code"] or header["qform_code"])
        and anatomy.usable(affine)
    ):
        affine[:3] *= step(1, length).to("millimeter") or 1
    else:
        affine, stored = None, stored.noting("it does not say which way the patient lies")
    image = anatomy.shown(data[key], stored, affine)
    kept = header.copy()
    for name in set(_CLEARED) & set(kept.keys()):
        kept[name] = b""
    description = replace(
        image.description,
        header=Header("nifti", image.levels[0].shape, {"bytes": kept.binaryblock}),
    )
    if any(x.get_code() != 6 for x in header.extensions):
        description = description.noting("its header extensions are left out")
    return Image(image.levels, description)


def _units(header: Any) -> tuple[str | None, str | None]:
    code = int(header["xyzt_units"])
    lengths, durations = {1: "m", 2: "mm", 3: "um"}, {8: "s", 16: "ms", 24: "us"}
    return lengths.get(code & 7), durations.get(code & 56)


def _samples(file: Any) -> tuple[int, ...]:
    names = file.get_data_dtype().names
    return (len(names),) if names else ()


def _inflate(path: Path, offset: int, shape: Shape, dtype: Any, region: Region) -> Array:
    """Read a run of whole volumes."""
    start = np.ravel_multi_index([part.start for part in region], shape)
    count = math.prod(part.stop - part.start for part in region) * dtype.itemsize
    with gzip.open(path) as stream:
        stream.seek(offset + int(start) * dtype.itemsize)
        if len(raw := stream.read(count)) < count:
            raise arrays.cut_short(
                offset + math.prod(shape) * dtype.itemsize, stream.tell()
            )
        stream.read(1)  # at the end, this checks the sum
    return np.frombuffer(raw, dtype)


def _values(file: Any) -> Any:
    """Return the rescaled values in C order, lazily if they are many."""
    path = Path(file.file_map["image"].filename)
    proxy, size = file.dataobj, path.stat().st_size
    needed = proxy.offset + math.prod(proxy.shape) * proxy.dtype.itemsize
    packed = path.suffix.lower() == ".gz"
    if needed > size * (_BEST_DEFLATION if packed else 1):
        raise arrays.cut_short(needed, size)
    shape = (*proxy.shape[::-1], *_samples(file))
    dtype = np.dtype("u1") if _samples(file) else proxy.dtype

    inflate = partial(_inflate, path, proxy.offset, shape, dtype)
    data: Any
    if packed:
        # Each piece is inflated from the start of the file, so there should be few.
        piece, leading = list(shape), len(proxy.shape) - 3
        for axis in range(leading):
            each = math.prod(shape[axis + 1 :]) * dtype.itemsize
            piece[axis] = min(max(arrays.MOST_LOADED_BYTES // each, 1), shape[axis])
        if tuple(piece) == shape:
            data = inflate(tuple(slice(0, n) for n in shape)).reshape(shape)
        else:
            data = arrays.from_pieces(inflate, shape, dtype, tuple(piece))
    else:
        data = arrays.from_raw(path, dtype, shape, proxy.offset)
    slope, offset = float(proxy.slope), float(proxy.inter)
    if (slope, offset) == (1, 0) or _samples(file) or dtype.kind == "c":
        return data
    whole = dtype.kind in "ui" and slope % 1 == offset % 1 == 0
    ends = (
        [slope * x + offset for x in (np.iinfo(dtype).min, np.iinfo(dtype).max)]
        if whole
        else []
    )
    result = arrays.rescaled_type(dtype, ends, whole)
    return arrays.converted(data, partial(_rescale, slope, offset, result))


def _rescale(slope: float, offset: float, dtype: Any, values: Array) -> Array:
    result = np.empty(values.shape, dtype)
    for at, part in enumerate(values):  # so that no whole volume is held as float64
        result[at] = part.astype(float) * slope + offset
    return result


def write(
    pixels: Sliceable, description: ImageDescription, path: Path, recipe: str
) -> list[str]:
    """Write a volume in its source's order and with its affine, the recipe as a comment."""
    axes, order = description.named_axes(), anatomy.spatial_order(description)
    letters = ("CT" + order[::-1])[0 if "C" in axes else 1 if "T" in axes else 2 :]
    turned, unit = anatomy.in_file_order(
        pixels, description, letters + ("S" if description.rgb else "")
    )
    dtype = np.dtype(_WIDENED.get(pixels.dtype.name, pixels.dtype.name))
    stored = dtype
    if description.rgb:
        if dtype != np.uint8:
            raise HistEqError("NIfTI holds colour only as uint8. Set that output type.")
        stored = np.dtype([(name, "u1") for name in "RGBA"[: turned.shape[-1]]])
    shape = turned.shape[: len(letters)][::-1]
    if raw := description.header_for("nifti", pixels.shape).get("bytes"):
        kind = nibabel.Nifti2Header if len(raw) > 348 else nibabel.Nifti1Header
        header = kind(raw).as_byteswapped("=")
        header["magic"] = header.single_magic  # the source may have been a pair of files
    else:
        header = (nibabel.Nifti2Header if max(shape) > 32767 else nibabel.Nifti1Header)()
        header.set_data_shape(shape)
        _place(header, description, pixels, order)
    for name in set(_ZEROED) & set(header.keys()):
        header[name] = 0
    limits = {channel.contrast_limits for channel in description.channels}
    if len(limits) == 1 and (shared := limits.pop()):  # a header has room for one pair
        header["cal_min"], header["cal_max"] = shared
    header.set_data_dtype(stored)
    header.set_slope_inter(1, 0)
    header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", recipe.encode()))
    with ExitStack() as stack:
        file: Any = stack.enter_context(path.open("wb"))
        if path.suffix.lower() == ".gz":
            file = stack.enter_context(gzip.GzipFile("", "wb", 1, file, mtime=0))
        header.write_to(file)
        file.write(bytes(int(header["vox_offset"]) - file.tell()))
        for _, piece in arrays.pieces(turned, unit):
            file.write(piece.astype(dtype, copy=False).tobytes())
    return []


def _place(
    header: Any, description: ImageDescription, pixels: Sliceable, order: str
) -> None:
    steps = description.named_steps()
    sizes = [steps.get(letter, Step(1)) for letter in order]
    known = [found.unit for found in sizes if found.to("millimeter")]
    unit = (
        "micrometer"
        if known and known[0] in ("micrometer", "nanometer", "angstrom")
        else "millimeter"
    )
    header["pixdim"][1:4] = [found.to(unit) or found.size for found in sizes]
    if (affine := anatomy.stored_affine(description, pixels.shape, order)) is not None:
        header.set_sform(affine, "scanner")
        header["pixdim"][1:4] = lengths = np.linalg.norm(affine[:3, :3], axis=0)
        cosines = affine[:3, :3] / lengths
        if np.allclose(cosines.T @ cosines, np.eye(3), atol=1e-4):  # a qform cannot shear
            header.set_qform(affine, "scanner")
        unit, known = "millimeter", ["millimeter"]
    interval = steps.get("T", Step(1))
    header["pixdim"][4] = interval.to("second") or interval.size
    length = {"micrometer": "micron", "millimeter": "mm"}[unit] if known else None
    header.set_xyzt_units(length, "sec" if interval.to("second") else None)
