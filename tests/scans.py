"""DICOM files for tests."""

from pathlib import Path

import numpy as np
import pydicom
from pydicom.dataset import FileMetaDataset

AXIAL = (1, 0, 0, 0, 1, 0)
PATIENT = {"PatientName": "Lovelace^Augusta", "PatientID": "ID181512"}


def write_slice(path, pixels, position=(0, 0, 0), orientation=AXIAL, **elements):
    """Write a CT slice. An element that is None is left out."""
    header = pydicom.Dataset()
    header.file_meta = FileMetaDataset()
    header.file_meta.TransferSyntaxUID = pydicom.uid.ExplicitVRLittleEndian
    header.SOPClassUID = pydicom.uid.CTImageStorage
    header.set_pixel_data(
        pixels,
        elements.pop("PhotometricInterpretation", "MONOCHROME2"),
        elements.pop("BitsStored", 8 * pixels.itemsize),
    )
    usual = {
        "Modality": "CT",
        "SeriesInstanceUID": "1.2.3",
        "SeriesNumber": 7,
        "PixelSpacing": [0.5, 0.75],
        "ImagePositionPatient": position and [f"{x:.5f}" for x in position],
        "ImageOrientationPatient": orientation and [f"{x:.7f}" for x in orientation],
    }
    for keyword, value in (usual | PATIENT | elements).items():
        if keyword.startswith("PixelPadding"):
            header.add_new(keyword, "SS" if pixels.dtype.kind == "i" else "US", value)
        elif value is not None:
            setattr(header, keyword, value)
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    header.save_as(path, enforce_file_format=True)


def write_series(folder, volume, step=(0, 0, 2), orientation=AXIAL, **elements):
    """Write slices under names that say nothing of their order. Returns their paths."""
    names = np.random.default_rng(1).permutation(len(volume))
    paths = [Path(folder, f"IM{name}") for name in names]
    for at, (path, pixels) in enumerate(zip(paths, volume, strict=True)):
        position = tuple(np.add((-30, 20, 5), np.multiply(at, step)))
        write_slice(path, pixels, position, orientation, InstanceNumber=at + 1, **elements)
    return paths


def voxels(values, affine):
    """List each voxel's place and value, in an order that its storage has no say in."""
    places = (
        np.indices(values.shape[:3]).reshape(3, -1).T @ affine[:3, :3].T + affine[:3, 3]
    )
    rows = np.c_[places, values.reshape(len(places), -1)]
    return rows[np.argsort(places @ (1, np.pi * 100, np.e * 10_000))]
