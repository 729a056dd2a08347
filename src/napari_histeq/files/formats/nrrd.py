"""NRRD, read and written. pynrrd does either with the whole array in memory."""

import math
import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import HistEqError
from ...core.pixels.jit import Array
from ...core.pixels.source import Sliceable
from .. import anatomy, arrays
from ..description import Header, ImageDescription
from ..series import Image, Series, library
from ..units import UNITS, Step, step

#: For each space, the signs that turn its coordinates into right, front and head.
_SPACES = {
    **dict.fromkeys(("right-anterior-superior", "ras"), (1, 1, 1)),
    **dict.fromkeys(("left-anterior-superior", "las"), (-1, 1, 1)),
    **dict.fromkeys(("left-posterior-superior", "lps"), (-1, -1, 1)),
}
#: The fields that an output takes over. Others may name the patient.
_KEPT = re.compile(
    r"space( dimension| directions| origin| units)?|spacings|thicknesses|kinds|units|"
    r"labels|center(ing)?s|axis ?(mins|maxs)|measurement frame|modality|DWMRI_.*"
)
_NOT_LOST = re.compile(
    r"type|dimension|sizes|endian|encoding|data ?file|(line|byte) ?skip|"
    r"histeq|(old ?)?m(in|ax)"
)
_WIDENED = {"bool": "uint8", "float16": "float32"}


def list_series(path: Path) -> list[Series]:
    """Return the one volume of a file, or of a header and its data file."""
    header = library("nrrd", "pynrrd", "NRRD").read_header(str(path))
    apart = header.get("data file") or header.get("datafile")
    members = [path, path.parent / apart] if apart else []
    return [Series(path, partial(_read, path, header, [path, *members][-1]), members)]


def _read(path: Path, header: dict[str, Any], data_file: Path) -> Image:
    nrrd = library("nrrd", "pynrrd", "NRRD")
    count, size = math.prod(map(int, header["sizes"])), data_file.stat().st_size
    if header.get("encoding") == "raw" and count > size:
        raise arrays.cut_short(count, size)
    try:
        data, _ = nrrd.read(str(path), index_order="C")
    except (nrrd.NRRDError, ValueError) as error:
        if not re.match("Size of the data|buffer size", str(error)):
            raise
        raise HistEqError(
            "The file is cut short, or its sizes are wrong. Copy it again."
        ) from None
    directions = _directions(header)
    letters = _letters(header, directions)  # fastest first, as all in the header
    spatial = [at for at, a in enumerate(letters) if a in "XYZ"]
    units = dict(enumerate(header.get("units", [])))
    units |= dict(zip(spatial, header.get("space units", []), strict=False))
    sizes = np.array(header.get("spacings", [np.nan] * data.ndim), float)
    sizes = np.where(np.isnan(directions[:, 0]), sizes, np.linalg.norm(directions, axis=1))
    steps = {a: step(abs(sizes[at]), units.get(at)) for at, a in enumerate(letters)}
    stored, rgb = letters[::-1], "S" in letters
    if rgb:
        data = np.moveaxis(data, stored.index("S"), -1)
    description = ImageDescription(stored.replace("S", ""), rgb).with_steps(steps)
    affine = None
    if (signs := _SPACES.get(str(header.get("space")).lower())) and len(spatial) in (2, 3):
        columns = list(directions[spatial])
        columns += (
            [np.cross(*columns) / np.prod(sizes[spatial])] if len(columns) < 3 else []
        )
        affine = np.eye(4)
        affine[:3] = np.transpose([*columns, header.get("space origin", np.zeros(3))])
        affine[:3] *= (
            np.c_[list(signs)]
            * (steps["X"].to("millimeter") or sizes[spatial[0]])
            / sizes[spatial[0]]
        )
        affine = affine if anatomy.usable(affine) else None
    if affine is None:
        corner = _corner(header, directions, letters)
        origin = {at: corner[a] for at, a in enumerate(description.axes) if corner.get(a)}
        description = replace(description, origin=origin)
    image = anatomy.shown(data, description, affine)
    kept = {key: value for key, value in header.items() if _KEPT.fullmatch(key)}
    shown = list(image.description.stored_axes)
    if rgb:
        shown.insert(stored.index("S"), "S")
    fields = {"fields": kept, "axes": "".join(shown)}
    description = replace(
        image.description, header=Header("nrrd", image.levels[0].shape, fields)
    )
    lost = any(key not in kept and not _NOT_LOST.fullmatch(key) for key in header)
    return Image(
        image.levels,
        description.noting("its free-text fields are left out" if lost else ""),
    )


def _corner(header: dict[str, Any], directions: Array, letters: str) -> dict[str, float]:
    """Return where the first pixel lies along each axis, outside a patient's space."""
    corner = dict(zip(letters, header.get("axis mins", ()), strict=False))
    if "space origin" in header:
        for letter, row in zip(letters, directions, strict=True):
            if (length := np.linalg.norm(row)) > 0:
                corner[letter] = row @ header["space origin"] / length
    return {a: float(at) for a, at in corner.items() if a in "XYZ" and np.isfinite(at)}


def _directions(header: dict[str, Any]) -> Array:
    """Return a row for each axis, of NaN if it is no axis in space."""
    rows = [
        None if row is None else list(row) for row in header.get("space directions", [])
    ]
    width = max((len(row) for row in rows if row), default=1)
    rows = rows or [None] * header["dimension"]
    return np.array([row or [np.nan] * width for row in rows], float)


def _letters(header: dict[str, Any], directions: Array) -> str:
    kinds = [str(kind).lower() for kind in header.get("kinds", ["???"] * len(directions))]
    directed, spare, letters = not np.isnan(directions).all(), list("XYZT"), ""
    for kind, row, size in zip(kinds, directions, header["sizes"], strict=True):
        spatial = (
            not np.isnan(row[0]) if directed else kind in ("domain", "space", "???", "none")
        )
        if (kind, size) in (("rgb-color", 3), ("rgba-color", 4)):
            letters += "S"
        elif spatial and kind != "time" and spare:
            letters += spare.pop(0)
        elif kind in ("time", "list", "domain", "???", "none") and "T" in spare:
            letters += spare.pop()
        else:
            letters += "C"
    if len(set(letters)) < len(letters) or "Y" not in letters:
        raise HistEqError(
            f"Its axes ({', '.join(kinds)}) are not those of an image. Up to three in "
            "space, one of time and one of channels are read."
        )
    return letters


def write(
    pixels: Sliceable, description: ImageDescription, path: Path, recipe: str
) -> list[str]:
    """Write a volume in its source's order and space, with the recipe as a field."""
    nrrd = library("nrrd", "pynrrd", "NRRD")
    axes, order = description.named_axes(), anatomy.spatial_order(description)
    if source := description.header_for("nrrd", pixels.shape):
        letters, header = source["axes"], dict(source["fields"])
    else:
        spatial = [a for a in reversed(order) if a in axes or description.affine]
        letters = "".join(
            [*(a for a in "TC" if a in axes), *spatial, *(["S"] if description.rgb else [])]
        )
        header = _header(description, pixels, letters[::-1], order)
    turned, _ = anatomy.in_file_order(pixels, description, letters)
    data = np.empty(turned.shape, _WIDENED.get(pixels.dtype.name, pixels.dtype.name))
    [(_, data[...])] = arrays.pieces(turned, turned.shape)
    header |= {"encoding": "gzip", "histeq": recipe}
    nrrd.write(str(path), data, header, compression_level=1, index_order="C")
    return []


def _header(
    description: ImageDescription, pixels: Sliceable, letters: str, order: str
) -> dict[str, Any]:
    color = "RGB-color" if pixels.shape[-1] == 3 else "RGBA-color"
    kinds = {"T": "time", "C": "vector", "S": color}
    header: dict[str, Any] = {"kinds": [kinds.get(a, "domain") for a in letters]}
    steps = description.named_steps()
    if (affine := anatomy.stored_affine(description, pixels.shape, order)) is not None:
        affine = anatomy.LPS_TO_RAS @ affine
        none = np.full(3, np.nan)
        header |= {
            "space": "left-posterior-superior",
            "space directions": np.array(
                [affine[:3, order.index(a)] if a in order else none for a in letters]
            ),
            "space origin": affine[:3, 3],
        }
        steps = {a: found for a, found in steps.items() if a not in order}
    if steps.keys() & set(letters):
        listed = [steps.get(a, Step(np.nan)) for a in letters]
        header["spacings"] = [found.size for found in listed]
        # A header is ASCII, as the second spelling of each unit is.
        header["units"] = [UNITS[x.unit][1] if x.unit else "" for x in listed]
    return header
