"""Volumes in the patient: turned for showing, and turned back for writing."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.errors import HistEqError
from ..core.pixels.jit import Array
from ..core.pixels.regions import Shape
from ..core.pixels.source import Sliceable, chunk_shape
from .arrays import Reordered
from .description import ImageDescription, as_matrix
from .series import Image
from .units import Step

#: From DICOM's left, back and head to NIfTI's right, front and head, and the other way.
LPS_TO_RAS = np.diag([-1.0, -1.0, 1.0, 1.0])
#: For each axis of RAS, its negative and its positive end.
_ENDS = ("LR", "PA", "IS")
#: The way of x, y and z on screen, as an axis of RAS and a sign, by the axis of the slices.
_VIEWS = {
    2: ((0, -1), (1, -1), (2, 1)),
    1: ((0, -1), (2, -1), (1, -1)),
    0: ((1, -1), (2, -1), (0, 1)),
}


def placed(description: ImageDescription, affine: Array) -> ImageDescription:
    """Take the affine, and from it the voxel size and the origin along each axis."""
    sizes = np.linalg.norm(affine[:3, :3], axis=0)
    corner = np.linalg.solve(affine[:3, :3] / sizes, affine[:3, 3])
    steps = {description.axes[at]: found for at, found in description.steps.items()}
    steps |= {a: Step(float(n), "millimeter") for a, n in zip("XYZ", sizes, strict=True)}
    along = dict(zip("XYZ", map(float, corner), strict=True))
    origin = {at: along[a] for at, a in enumerate(description.axes) if a in along}
    return replace(description.with_steps(steps), affine=as_matrix(affine), origin=origin)


def usable(affine: Array) -> bool:
    """Tell whether an affine spans a volume."""
    return bool(np.isfinite(affine).all() and np.linalg.matrix_rank(affine[:3, :3]) == 3)


def shown(data: Any, stored: ImageDescription, affine: Array | None = None) -> Image:
    """Sort the axes, and turn a volume to its nearest axial planes without resampling.

    `stored` has the file's order, with X for the first axis of the affine. A lone slice
    is shown as a plane, whichever way it was cut.
    """
    letters, flipped = stored.axes, ""
    if affine is not None:
        lengths = [data.shape[letters.index(a)] if a in letters else 1 for a in "XYZ"]
        nearest = _nearest_axes(affine)
        thin = [nearest[at] for at in range(3) if lengths[at] == 1]
        view = _VIEWS[max(thin, default=2)]
        columns = [nearest.index(axis) for axis, _ in view]
        affine = affine[:, [*columns, 3]]
        for at, (axis, sign) in enumerate(view):
            if affine[axis, at] * sign < 0:
                flipped += "XYZ"[at]
                affine = _flip(affine, at, lengths[columns[at]])
        renamed = {"XYZ"[old]: new for old, new in zip(columns, "XYZ", strict=True)}
        letters = "".join(renamed.get(a, a) for a in letters)
    data = np.flip(data, tuple(at for at, a in enumerate(letters) if a in flipped))
    order = sorted(range(len(letters)), key=lambda at: "?TCZYX".index(letters[at]))
    data = data.transpose([*order, *range(len(order), data.ndim)])
    description = replace(stored, axes=letters).select(order)
    description = replace(description, stored_axes=letters, flipped=flipped)
    return Image([data], description if affine is None else placed(description, affine))


def stored_affine(description: ImageDescription, shape: Shape, order: str) -> Array | None:
    """Return the affine of the unflipped volume, with its columns in `order`."""
    if description.affine is None:
        return None
    affine, axes = np.array(description.affine), description.axes
    for letter in set(description.flipped) & set(axes):
        affine = _flip(affine, "XYZ".index(letter), shape[axes.index(letter)])
    return affine[:, [*map("XYZ".index, order), 3]]


def spatial_order(description: ImageDescription) -> str:
    """Return X, Y and Z in the order of the source file, fastest first."""
    stored = [a for a in reversed(description.stored_axes) if a in "XYZ"]
    return "".join(dict.fromkeys([*stored, *"XYZ"]))


def in_file_order(
    pixels: Sliceable, description: ImageDescription, letters: str
) -> tuple[Reordered, Shape]:
    """Undo the flips, and give the axes `letters`, where S is colour.

    Also returns the unit to read in: whole volumes, if the file cuts them another way
    than they are enhanced.
    """
    if description.irregular:
        raise HistEqError(
            f"This format cannot place its voxels, since {description.irregular}. "
            "Save it as OME-TIFF."
        )
    named = description.named_axes() + ("S" if description.rgb else "")
    order = [named.index(a) if a in named else None for a in letters]
    flipped = [at for at, a in enumerate(named) if a in description.flipped]
    turned = Reordered(pixels, order, flipped)
    across = next(a for a in letters if a in "XYZ")
    unit = [
        length if a in "YXS" or (a == "Z" and across != "Z") else 1
        for a, length in zip(letters, turned.shape, strict=True)
    ]
    if across == "Z":
        unit[letters.index("Z")] = chunk_shape(turned)[letters.index("Z")]
    first = next((at for at, n in enumerate(unit) if n > 1), len(unit))
    return turned, (*unit[: first + 1], *turned.shape[first + 1 :])


def direction(description: ImageDescription, letter: str) -> str:
    """Name the way an axis runs through the patient, such as "R→L"."""
    if description.affine is None or letter not in "XYZ":
        return ""
    affine, column = np.array(description.affine), "XYZ".index(letter)
    axis = _nearest_axes(affine)[column]
    return "→".join(_ENDS[axis][:: 1 if affine[axis, column] > 0 else -1])


def _nearest_axes(affine: Array) -> Shape:
    """Give each column the axis of the patient that it runs nearest to, each once."""
    cosines = np.abs(affine[:3, :3] / np.linalg.norm(affine[:3, :3], axis=0))
    return max(itertools.permutations(range(3)), key=lambda p: cosines[p, range(3)].sum())


def _flip(affine: Array, column: int, length: int) -> Array:
    affine = affine.copy()
    affine[:, 3] += affine[:, column] * (length - 1)
    affine[:, column] *= -1
    return affine
