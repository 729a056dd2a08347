"""Imaris, HDF5, DeltaVision, zipped Zarr and nibabel's volumes, against their libraries."""

import json
import shutil
import struct
from pathlib import Path

import h5py
import mrc
import nibabel
import numpy as np
import pytest
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from scans import voxels

import napari_histeq as he
from napari_histeq.files.reading import list_series

SHIPPED = Path(nibabel.__file__).parent / "tests" / "data"


@pytest.mark.parametrize(
    "name", ["test.mgz", "tiny.mnc", "small.mnc", "minc2_4d.mnc", "phantom_varscale.PAR"]
)
def test_each_voxel_lies_where_nibabel_has_it(opened, name):
    file, found = nibabel.load(SHIPPED / name), opened(SHIPPED / name)
    values = file.get_fdata()
    if name.endswith(".PAR"):
        file.dataobj.file_like.close()
    if name == "minc2_4d.mnc":
        values = np.moveaxis(values, 0, -1)
    ours = voxels(found.pixels.T, np.array(found.about.affine))
    assert_allclose(ours, voxels(values, file.affine), rtol=1e-6, atol=1e-4)


def test_a_pair_is_one_volume_by_either_file(more, enhance, opened):
    assert_array_equal(opened(more / "ras.img").pixels, opened(more / "ras.hdr").pixels)
    assert "1 written" in enhance(
        more / "ras.hdr", more / "ras.img", "-m he --format nifti"
    )
    source, result = nibabel.load(more / "ras.hdr"), nibabel.load("out/ras.nii.gz")
    assert_allclose(result.affine, source.affine)
    assert_array_equal(result.dataobj, he.enhance(np.asarray(source.dataobj), "he"))


def test_analyze_has_a_voxel_size_and_no_orientation(dim, opened):
    volume = dim(4, 5, 6, dtype="int16")
    nibabel.AnalyzeImage(volume, np.diag([1, 2, 3, 1])).to_filename("a.hdr")
    found = opened("a.hdr")
    assert_array_equal(found.pixels, volume.T)
    assert (found.sizes, found.about.affine) == (
        approx({"Z": 3e3, "Y": 2e3, "X": 1e3}),
        None,
    )
    assert "which way the patient lies" in found.notes


def test_an_mgh_file_may_say_that_it_has_no_geometry(dim, opened):
    raw = bytearray(
        nibabel.MGHImage(dim(4, 5, 6, dtype="i2"), np.diag([2, 2, 2, 1])).to_bytes()
    )
    raw[28:30] = bytes(2)
    Path("a.mgh").write_bytes(raw)
    assert (opened("a.mgh").sizes, opened("a.mgh").about.affine) == ({}, None)


def test_a_rec_file_beside_its_par_is_no_mrc(opened, fails):
    assert opened(SHIPPED / "phantom_EPI_asc_CLEAR_2_1.REC").sizes["T"] == 2
    fails(SHIPPED / "T1.PAR", "T1.REC is missing")


def test_a_real_imaris_file(more, opened):
    found = opened(path := more / "PtK2Cell.ims")
    with h5py.File(path) as file:
        volumes = file["DataSet/ResolutionLevel 0/TimePoint 0"]
        assert_array_equal(found.pixels, [volumes[f"Channel {n}/Data"] for n in range(4)])
    assert (found.axes, found.names[0], found.colors[0]) == (
        "CZYX",
        "Kinetochores",
        (255, 0, 0),
    )
    assert found.sizes == approx({"Z": 0.2, "Y": 0.067, "X": 0.067}, rel=1e-3)


def test_an_imaris_pyramid_is_cut_from_its_padding(dim, enhance, opened):
    def note(group, **texts):
        for key, text in texts.items():
            group.attrs[key] = np.array(list(str(text)), "S1")

    image = dim(2, 4, 10, 12)
    with h5py.File("a.ims", "w") as file:
        for level, frames in enumerate([image, image[:, ::2, ::2, ::2]]):
            for time, volume in enumerate(frames):
                key = f"DataSet/ResolutionLevel {level}/TimePoint {time}/Channel 0"
                file[f"{key}/Data"] = np.pad(volume, (0, 3))
                sizes = zip("ZYX", volume.shape, strict=True)
                note(file[key], **{f"ImageSize{axis}": n for axis, n in sizes})
        times = {
            "TimePoint1": "2020-01-01 10:00:00.000",
            "TimePoint2": "2020-01-01 10:01:00.5",
        }
        note(file.create_group("DataSetInfo/TimeInfo"), **times)
    found = opened("a.ims")
    assert (found.axes, found.sizes) == ("TZYX", {"T": 60.5})
    assert_array_equal(found.pixels, image)
    assert_array_equal(found.levels[1], image[:, ::2, ::2, ::2])
    enhance("a.ims -m he")
    expected = he.enhance(image, "he", axes=(1, 2, 3))
    assert_array_equal(opened("out/a.ome.tif").pixels, expected)


def test_ilastiks_channels_come_last(more, enhance, opened):
    with h5py.File(path := more / "ilastik_3d2c.h5") as file:
        stored = file["data"][...]
    assert "taken as channels" in enhance(path, "-m he")
    found = opened("out/ilastik_3d2c.ome.tif")
    assert found.axes == "ZCYX"
    expected = he.enhance(stored, "he", axes=(0, 1, 2))
    assert_array_equal(found.pixels, np.moveaxis(expected, -1, 1))


def test_hdf5_axes_by_tags_labels_and_element_size(dim, opened):
    with h5py.File("a.h5", "w") as file:
        file["a"], file["b/deep"], file["c"] = dim(5, 6, 7, 3), dim(2, 6, 7), dim(5, 6, 7)
        file["a"].attrs["axistags"] = json.dumps({"axes": [{"key": a} for a in "xyzc"]})
        for dimension, label in zip(file["b/deep"].dims, "tyx", strict=True):
            dimension.label = label
        file["c"].attrs["element_size_um"] = [2, 0.5, 0.5]
        file["curve"], file["words"] = np.arange(9), "no image"
    assert [series.title for series in list_series(Path("a.h5"))] == ["a", "b/deep", "c"]
    assert [opened("a.h5", at).axes for at in range(3)] == ["ZYXC", "TYX", "ZYX"]
    assert_array_equal(opened("a.h5").pixels, dim(5, 6, 7, 3).transpose(2, 1, 0, 3))
    assert opened("a.h5", 2).sizes == {"Z": 2, "Y": 0.5, "X": 0.5}


def test_a_virtual_dataset_without_its_source_is_refused(fails):
    layout = h5py.VirtualLayout((6, 7), "u2")
    layout[...] = h5py.VirtualSource("gone.h5", "data", (6, 7))
    with h5py.File("a.h5", "w") as file:
        file.create_virtual_dataset("data", layout)
    fails("a.h5", "gone.h5")


def test_deltavision(more, opened):
    found = opened(path := more / "toxo.dv")
    with mrc.DVFile(path) as file:
        assert_array_equal(found.pixels, file.asarray())
    assert (found.axes, found.names) == ("CZYX", ["525 nm", "632 nm"])
    assert found.sizes == approx({"Z": 0.3, "Y": 0.13262, "X": 0.13262})


def test_a_deltavision_series_has_its_measured_interval(more, opened):
    raw = (more / "toxo.dv").read_bytes()
    header, sections = bytearray(raw[:1024]), np.zeros((2, 17, 40), "<f4")
    struct.pack_into("<i", header, 92, sections.nbytes)  # the extended header's length
    struct.pack_into("<h", header, 180, 17)  # time points, in place of slices
    sections[..., 9] = 2.5 * np.arange(17)
    Path("a.dv").write_bytes(header + sections.tobytes() + raw[1024:])
    found = opened("a.dv")
    assert (found.axes, found.sizes["T"]) == ("CTYX", 2.5)
    assert_array_equal(found.pixels, opened(more / "toxo.dv").pixels)


def test_a_zipped_zarr(more, enhance, opened):
    path = more / "sample_float32_8bit_range.zarr.zip"
    with zarr.storage.ZipStore(path, mode="r") as store:
        assert_array_equal(opened(path).pixels, zarr.open(store, mode="r")["0"][...])
    enhance(path, "-m he")
    shutil.make_archive("b.zarr", "zip", "out", "sample_float32_8bit_range.ome.zarr")
    assert opened("b.zarr.zip").pixels.shape == (4, 100, 100)


@pytest.mark.parametrize("name", ["PtK2Cell.ims", "ilastik_3d2c.h5", "toxo.dv"])
def test_a_file_that_is_cut_short_is_refused(more, fails, name):
    whole = (more / name).read_bytes()
    Path(name).write_bytes(whole[: len(whole) // 2])
    fails(name, name)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("a.dm3", ["DigitalMicrograph", "napari-rosettasciio"]),
        ("a.MHA", ["MetaImage", "napari-itk-io"]),
        ("a.oir", ["OIR", "ndevio"]),
        ("a.fits", ["FITS"]),
        ("a.mp4", ["video"]),
    ],
)
def test_another_format_is_refused_by_its_name(fails, name, words):
    Path(name).write_bytes(b"pixels")
    fails(name, *words)
