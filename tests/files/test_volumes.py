"""NIfTI, NRRD and MRC: shown upright, and written back as they were stored."""

import gzip
import itertools
import os
import sys
from pathlib import Path

import mrcfile
import nibabel
import nrrd
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scans import voxels
from scipy.spatial.transform import Rotation

import napari_histeq as he
from napari_histeq.files import arrays
from napari_histeq.files.reading import open_image
from napari_histeq.files.units import Step

#: Each way of storing a volume's axes, a few degrees off the patient's.
AFFINES = [
    nibabel.affines.from_matvec(
        Rotation.from_rotvec((0.1, -0.2, 0.05)).as_matrix()
        @ (np.eye(3)[:, order] * signs * (0.5, 1.25, 3)),
        (-20, 7, 11),
    )
    for order in itertools.permutations(range(3))
    for signs in itertools.product((1, -1), repeat=3)
]


def upright(values, affine):
    """Turn a volume with nibabel: slices go up, rows back, and columns to the left."""
    turn = nibabel.orientations.ornt_transform(
        nibabel.io_orientation(affine), nibabel.orientations.axcodes2ornt("LPS")
    )
    return nibabel.apply_orientation(values, turn).T


def write_nrrd(name, values, affine, **fields):
    lps = np.diag([-1, -1, 1, 1]) @ affine
    header = {"space": "LPS", "space directions": lps[:3, :3].T, "space origin": lps[:3, 3]}
    nrrd.write(name, values, header | fields)


@pytest.mark.parametrize("ending", ["nii", "nii.gz", "nrrd"])
def test_every_storage_order_is_shown_alike_and_written_back(dim, enhance, ending):
    values = np.random.default_rng(0).permuted(dim(8, 9, 10).ravel()).reshape(8, 9, 10)
    Path("in").mkdir()
    for number, affine in enumerate(AFFINES):
        if ending == "nrrd":
            write_nrrd(f"in/{number}.nrrd", values, affine)
        else:
            nibabel.Nifti1Image(values, affine).to_filename(f"in/{number}.{ending}")
    enhance("in -m he --axes YX")
    for number, affine in enumerate(AFFINES):
        name = f"{number}.{ending}"
        image = open_image(Path("in", name))
        assert_array_equal(image.levels[0], shown := upright(values, affine))
        placed = voxels(shown.T, np.array(image.description.affine))
        assert_allclose(placed, voxels(values, affine), atol=1e-4)
        if ending == "nrrd":
            found, header = nrrd.read(f"out/{name}")
            for key, value in nrrd.read_header(f"in/{name}").items():
                assert_array_equal(header[key], value)
        else:
            output = nibabel.load(f"out/{name}")
            assert_array_equal(output.affine, nibabel.load(f"in/{name}").affine)
            found = np.asarray(output.dataobj)
        assert_array_equal(upright(found, affine), he.enhance(shown, "he", axes=(1, 2)))


@pytest.mark.parametrize("affine", AFFINES[::7])
def test_nifti_and_nrrd_convert_with_each_voxel_in_its_place(dim, enhance, affine):
    nibabel.Nifti1Image(values := dim(5, 6, 7, 2), affine).to_filename("a.nii")
    enhance("a.nii -m he --format nrrd")
    enhance("out/a.nrrd -m he --format nifti")
    once = he.enhance(values, "he", axes=(0, 1, 2))
    assert_array_equal(nrrd.read("out/a.nrrd")[0], once)
    output = nibabel.load("out/a.nii.gz")
    assert_array_equal(output.dataobj, he.enhance(once, "he", axes=(0, 1, 2)))
    assert_allclose(output.affine, affine, atol=1e-5)


@pytest.mark.parametrize("most", [0, 300, 1 << 20])
@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz"])
def test_time_stays_the_fourth_axis_and_names_stay_out(
    dim, enhance, monkeypatch, name, most
):
    monkeypatch.setattr(arrays, "MOST_LOADED_BYTES", most)
    file = nibabel.Nifti1Image(
        dim(5, 6, 2, 3), AFFINES[9], nibabel.Nifti1Header(endianness=">")
    )
    file.header.set_data_dtype("u2")
    file.header.set_slope_inter(0.5, -3)
    file.header.set_xyzt_units("mm", "sec")
    file.header["pixdim"][4], file.header["descrip"] = 2.5, b"Lovelace"
    file.to_filename(name)
    values, about = (
        nibabel.load(name).get_fdata(dtype="f4"),
        open_image(Path(name)).description,
    )
    assert (about.axes, about.steps[0]) == ("TZYX", Step(2.5, "second"))
    enhance(name, "-m he")
    output = nibabel.load(f"out/{name}")
    assert_array_equal(output.dataobj, he.enhance(values, "he", axes=(0, 1, 2), rgb=False))
    assert output.header.get_zooms() == file.header.get_zooms()
    assert b"Lovelace" not in output.header.binaryblock


@pytest.mark.parametrize(
    "shape", [(6, 7), (6, 7, 1), (1, 6, 7), (6, 1, 7), (5, 6, 7, 1, 2)]
)
def test_a_lone_slice_is_shown_as_a_plane(dim, enhance, shape):
    nibabel.Nifti1Image(dim(*shape), np.eye(4)).to_filename("a.nii")
    assert min(open_image(Path("a.nii")).shape[-2:]) > 1
    enhance("a.nii -m he --axes all")
    expected = he.enhance(dim(*shape), "he", rgb=False)
    assert_array_equal(nibabel.load("out/a.nii").dataobj, expected)


def test_a_diffusion_nrrd_keeps_its_list_axis_first_and_its_gradients(dim, enhance):
    directions = np.r_[[[np.nan] * 3], np.diag([2.0, -1, 3])]
    fields = {"space directions": directions, "kinds": ["list", *["domain"] * 3]}
    fields |= {"DWMRI_gradient_0001": "1 0 0", "DICOM_0010_0010": "Lovelace"}
    write_nrrd("a.nhdr", values := dim(2, 5, 6, 7), np.eye(4), **fields)
    assert "free-text fields" in enhance("a.nhdr -m he")
    found, header = nrrd.read("out/a.nrrd")
    assert_array_equal(found, he.enhance(values, "he", axes=(1, 2, 3)))
    assert_array_equal(header["space directions"], directions)
    assert (header["DWMRI_gradient_0001"], "Lovelace" in str(header)) == ("1 0 0", False)


def test_a_real_nifti_file_has_its_slope_and_affine(data, enhance):
    file = nibabel.load(path := data / "real/mri_gd.nii.gz")
    shown = upright(file.get_fdata().astype("f4"), file.affine)
    assert_array_equal(open_image(path).levels[0], shown)
    enhance(path, "-m clahe")
    output = nibabel.load("out/mri_gd.nii.gz")
    assert_array_equal(output.affine, file.affine)
    assert_array_equal(
        upright(np.asarray(output.dataobj), file.affine), he.enhance(shown, "clahe")
    )


def test_a_real_nrrd_file_is_written_in_kind(data, enhance):
    values, header = nrrd.read(str(path := data / "formats/BallBinary30x30x30.nrrd"))
    enhance(path, "-m he")
    found, written = nrrd.read(f"out/{path.name}")
    assert_array_equal(found, he.enhance(values, "he"))
    assert_array_equal(written["space directions"], header["space directions"])


def test_a_real_map_is_written_in_kind(data, enhance):
    path = data / "formats/EMD-3197.map"
    assert open_image(path).description.steps[0] == Step(11.4, "angstrom")
    enhance(path, "-m he")
    assert mrcfile.validate(f"out/{path.name}")
    with mrcfile.open(f"out/{path.name}") as file:
        assert_array_equal(file.data, he.enhance(mrcfile.read(path), "he"))
        assert (file.voxel_size.x, file.header.nxstart) == (np.float32(11.4), -2)


def test_a_map_stored_along_other_axes_keeps_them(dim, enhance):
    with mrcfile.new("a.mrc", values := dim(5, 6, 7)) as file:
        file.header.mapc, file.header.mapr, file.header.maps = 3, 1, 2
        file.voxel_size = (1, 2, 3)
    image = open_image(Path("a.mrc"))
    assert_array_equal(image.levels[0], values.transpose(2, 0, 1))
    assert [step.size for step in image.description.steps.values()] == [3, 2, 1]
    enhance("a.mrc -m he")
    with mrcfile.open("out/a.mrc") as file:
        assert_array_equal(file.data, he.enhance(values, "he"))
        assert (file.header.mapc, file.voxel_size.z) == (3, 3)


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz", "a.nrrd", "raw.nrrd", "a.mrc"])
def test_a_volume_that_is_cut_short_is_refused(dim, fails, name):
    values = dim(20, 20, 20)
    if "nrrd" in name:
        nrrd.write(name, values, {"encoding": "raw" if "raw" in name else "gzip"})
    elif "mrc" in name:
        mrcfile.write(name, values)
    else:
        nibabel.Nifti1Image(values, np.eye(4)).to_filename(name)
    os.truncate(name, Path(name).stat().st_size * 3 // 4)
    fails(name, name, "cut short")


def test_a_header_that_claims_terabytes_is_refused(fails):
    header = nibabel.Nifti1Header()
    header.set_data_shape((30000, 30000, 30000))
    Path("a.nii.gz").write_bytes(gzip.compress(header.binaryblock + bytes(400)))
    fails("a.nii.gz", "cut short")


@pytest.mark.parametrize(
    ("name", "module", "package"),
    [
        ("a.nrrd", "nrrd", "pynrrd"),
        ("a.mrc", "mrcfile", "mrcfile"),
        ("a.nd2", "nd2", "nd2"),
        ("a.lif", "liffile", "liffile"),
        ("a.czi", "czifile", '"czifile'),
    ],
)
def test_a_missing_library_is_named_with_its_command(
    fails, monkeypatch, name, module, package
):
    monkeypatch.setitem(sys.modules, module, None)
    Path(name).write_text("never read")
    fails(name, f"pip install {package}")
