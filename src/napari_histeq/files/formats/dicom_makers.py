"""What scanners say only in their makers' own elements: mosaics, and kinds of image."""

import importlib
import math
import warnings
from typing import Any, NamedTuple

import numpy as np

from .dicom_elements import Vector, number, private, terms, vector

_GE_KINDS = {1: "PHASE", 2: "REAL", 3: "IMAGINARY"}
_UIH = "Image Private Header"


class Mosaic(NamedTuple):
    """Slices that lie side by side on one sheet, row by row."""

    plane: tuple[int, int]
    across: int
    #: Of each slice's first pixel.
    positions: list[Vector]
    #: The item of the header that tells when the slices were taken.
    timing: Any = None
    #: Whether the header says which way the slices follow each other.
    directed: bool = True


def mosaic(header: Any) -> Mosaic | None:
    """Find the slices of a Siemens or a United Imaging mosaic, if the header tells them."""
    image_type = terms(header.get("ImageType"))
    if "MOSAIC" in image_type:
        return _siemens_mosaic(header)
    if "VFRAME" in image_type:
        return _united_imaging_mosaic(header)
    return None


def kind(header: Any) -> str | None:
    """Name what a GE image shows, if that is no magnitude. Its Image Type does not."""
    sequence = private(header, 0x0019, "GEMS_ACQU_01", 0x9E)
    if str(sequence).strip().lower() in ("b0map", "3db0map"):
        # The slices of the field map come first, and then those of the magnitude.
        slices = number(private(header, 0x0021, "GEMS_RELA_01", 0x4F)) or 0
        if 0 < (number(header.get("InstanceNumber")) or 0) <= slices:
            return "FIELD_MAP"
    component = number(private(header, 0x0043, "GEMS_PARM_01", 0x2F))
    return _GE_KINDS.get(int(component or 0)) if header.get("Modality") == "MR" else None


def _siemens_mosaic(header: Any) -> Mosaic | None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The DICOM readers are highly experimental")
        csa = importlib.import_module("nibabel.nicom.csareader")
    try:
        about = csa.get_csa_header(header)
        count, normal = csa.get_n_mosaic(about), csa.get_slice_normal(about)
    except Exception:  # anonymizers remove that header, or overwrite it
        count = int(number(private(header, 0x0019, "SIEMENS MR HEADER", 0x0A)) or 0)
        normal = None
    corner = vector(header.get("ImagePositionPatient"), 3)
    orientation = vector(header.get("ImageOrientationPatient"), 6)
    spacing = vector(header.get("PixelSpacing"), 2)
    gap = number(header.get("SpacingBetweenSlices"))
    if not (count and corner and orientation and spacing and gap) or count < 1:
        return None
    across = math.ceil(math.sqrt(count))
    if header.Rows % across or header.Columns % across:
        return None
    rows, columns = header.Rows // across, header.Columns // across
    # The header places the whole sheet as if it were one slice with the same centre.
    right, down = np.reshape(orientation, (2, 3))
    first = corner + right * spacing[1] * (header.Columns - columns) / 2
    first += down * spacing[0] * (header.Rows - rows) / 2
    advance = abs(gap) * (np.cross(right, down) if normal is None else normal)
    positions = [tuple(first + advance * at) for at in range(count)]
    return Mosaic((rows, columns), across, positions, directed=normal is not None)


def _united_imaging_mosaic(header: Any) -> Mosaic | None:
    items = private(header, 0x0065, _UIH, 0x51)
    if not items or isinstance(items, bytes):
        return None
    positions = [
        found for x in items if (found := vector(x.get("ImagePositionPatient"), 3))
    ]
    across = math.ceil(math.sqrt(len(items)))
    down = math.ceil(len(items) / across)
    if len(positions) < len(items) or header.Rows % down or header.Columns % across:
        return None
    plane = header.Rows // down, header.Columns // across
    return Mosaic(plane, across, positions, items[0])
