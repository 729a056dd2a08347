"""DICOM through the command line, against pydicom and the positions in the headers."""

import shutil
from pathlib import Path

import nibabel
import numpy as np
import pydicom
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from pydicom.pixels import apply_color_lut, apply_modality_lut
from scans import write_series, write_slice
from scipy.spatial.transform import Rotation

import napari_histeq as he
from napari_histeq.files.formats import dicom_pixels
from napari_histeq.files.reading import list_series, open_image
from napari_histeq.files.units import Step

SHIPPED = Path(pydicom.__file__).parent / "data" / "test_files"
#: pydicom's own files, one of each encoding and kind.
READ = [
    "CT_small",
    "MR_small",
    "MR_small_bigendian",
    "MR_small_implicit",
    "MR_small_RLE",
    "MR_small_padded",
    "MR_small_jp2klossless",
    "MR_small_jpeg_ls_lossless",
    "ExplVR_BigEnd",
    "image_dfl",
    "JPEG2000",
    "SC_rgb_jpeg_dcmtk",
    "SC_rgb_jpeg_gdcm",
    "SC_rgb_jpeg",
    "SC_rgb_rle_2frame",
    "SC_rgb_rle_16bit_2frame",
    "SC_rgb_small_odd",
    "SC_ybr_full_422_uncompressed",
    "examples_palette",
    "examples_overlay",
    "examples_ybr_color",
    "examples_rgb_color",
    "693_J2KI",
]


def values(path):
    """Read a file as pydicom's manual has it."""
    header = pydicom.dcmread(path)
    if header.PhotometricInterpretation == "PALETTE COLOR":
        return apply_color_lut(header.pixel_array, header)
    return apply_modality_lut(header.pixel_array, header)


def opened(path, series=0):
    image = open_image(Path(path), series)
    return np.asarray(image.levels[0]), image.description


def assert_placed(output, slices):
    """Check that each slice's corners lie in a NIfTI file where its header has them."""
    affine = np.diag([-1, -1, 1, 1]) @ nibabel.load(output).affine
    for at, header in enumerate(slices):
        across, down = np.reshape(header.ImageOrientationPatient, (2, 3)).astype(float)
        rows, columns = map(float, header.PixelSpacing)
        for x, y in ((0, 0), (header.Columns - 1, 0), (0, header.Rows - 1)):
            place = header.ImagePositionPatient + across * x * columns + down * y * rows
            assert_allclose((affine @ (x, y, at, 1))[:3], place, atol=0.01)


@pytest.mark.filterwarnings("ignore::UserWarning:pydicom")
@pytest.mark.parametrize("name", READ)
def test_every_encoding_gives_pydicoms_values(name):
    assert_array_equal(opened(SHIPPED / f"{name}.dcm")[0], values(SHIPPED / f"{name}.dcm"))


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("MR_truncated", "cut short"),
        ("rtplan", "no pixels"),
        ("JPEG2000-embedded-sequence-delimiter", "Could not read"),
    ],
)
def test_what_holds_no_readable_image_is_refused(fails, name, cause):
    fails(SHIPPED / f"{name}.dcm", f"{name}.dcm", cause)


def test_twelve_bit_jpeg_is_near_its_lossless_twin(data):
    lossless = values(data / "formats/JPEG-LL.dcm")
    lossy = opened(SHIPPED / "JPGExtended.dcm")[0]
    assert np.abs(lossy - lossless).mean() < 0.01 * np.ptp(lossless)


def test_a_dicomdir_gives_each_of_its_series(enhance):
    folder = SHIPPED / "dicomdirtests"
    listed = list_series(folder / "DICOMDIR")
    files = [path for series in listed for path in series.files if path.name != "DICOMDIR"]
    assert len(files) == len(set(files)) == 31
    for series in listed:
        headers = [pydicom.dcmread(path) for path in series.files[:-1]]
        assert len({header.SeriesInstanceUID for header in headers}) == 1
    enhance(folder, "-m he --series 1")
    assert len(list(Path("out").glob("*.ome.tif"))) == 1


def test_each_file_of_a_folder_gives_its_own_pixels(data, enhance):
    Path("in").mkdir()
    for path in (data / "formats/MR2_UNCR.dcm", data / "real/ct_int16_padding.dcm"):
        shutil.copy(path, "in")
    enhance("in -m he")
    mr, ct = values("in/MR2_UNCR.dcm"), values("in/ct_int16_padding.dcm")
    assert_array_equal(
        tifffile.imread("out/MR2_UNCR.ome.tif"), he.enhance(mr.astype("f4"), "he")
    )
    expected = he.enhance(ct.astype("i2"), "he", background=-3024)
    assert_array_equal(tifffile.imread("out/ct_int16_padding.ome.tif"), expected)


@pytest.mark.parametrize("name", ["emri_small", "color-pl", "JPEG-LL"])
def test_frames_colour_and_compression(data, enhance, name):
    enhance(path := data / "formats" / f"{name}.dcm", "-m he")
    assert_array_equal(
        tifffile.imread(f"out/{name}.ome.tif"), he.enhance(values(path), "he")
    )


def test_enhanced_ct_is_in_hounsfield_units_and_sorted(data):
    header = pydicom.dcmread(path := data / "formats/eCT_Supplemental.dcm")
    plane = header.SharedFunctionalGroupsSequence[0].PlaneOrientationSequence[0]
    normal = np.cross(*np.reshape(plane.ImageOrientationPatient, (2, 3)))
    heights = [
        normal @ groups.PlanePositionSequence[0].ImagePositionPatient
        for groups in header.PerFrameFunctionalGroupsSequence
    ]
    pixels, about = opened(path)
    assert_array_equal(pixels, header.pixel_array[np.argsort(heights)] - np.int32(1024))
    assert (about.steps[0], about.window) == (Step(10, "millimeter"), (-2, 99))


def test_a_ct_has_its_window_padding_and_pixel_size(data, enhance):
    pixels, about = opened(path := data / "real/ct_int16_padding.dcm")
    assert_array_equal(pixels, values(path))
    assert (about.window, about.padding, about.modality) == ((-10, 89), -3024, "CT")
    enhance(path, "-m he --value-range window")
    expected = he.enhance(pixels, "he", value_range=(-10, 89), background=-3024)
    assert_array_equal(tifffile.imread("out/ct_int16_padding.ome.tif"), expected)
    size = opened("out/ct_int16_padding.ome.tif")[1].steps[1]
    assert (size.size, size.unit) == (pytest.approx(0.478516), "millimeter")


@pytest.mark.parametrize("kind", ["ome-tiff", "tiff", "ome-zarr", "png", "nrrd"])
@pytest.mark.parametrize(
    ("name", "top"), [("real/xray_monochrome1.dcm", 1023), ("formats/dx_image.dcm", 255)]
)
def test_bone_is_white_in_every_output(data, enhance, name, top, kind):
    assert_array_equal(
        opened(data / name)[0], stored := pydicom.dcmread(data / name).pixel_array
    )
    enhance(data / name, f"-m he --format {kind}")
    [output] = (path for path in Path("out").iterdir() if path.suffix != ".json")
    image = open_image(output)
    assert not image.description.inverted
    assert_array_equal(image.levels[0], top - he.enhance(stored, "he"))


def test_repeated_positions_are_an_axis_of_their_own(data, enhance):
    folder = data / "formats/series/repeated_positions"
    files = sorted(folder.iterdir())
    volumes = np.reshape([values(path) for path in files], (2, 4, 64, 64))
    assert "1 written" in enhance(folder, "-m he --format nifti")
    found = np.asarray(nibabel.load("out/repeated_positions.nii.gz").dataobj).T
    assert_array_equal(found, he.enhance(volumes, "he", axes=(1, 2, 3)))
    assert_placed("out/repeated_positions.nii.gz", map(pydicom.dcmread, files[:4]))


def test_enhanced_frames_are_placed_by_their_functional_groups(data):
    [path] = (data / "formats/series/enhanced_4d").iterdir()
    header, (pixels, about) = pydicom.dcmread(path), opened(path.parent)
    assert (about.axes, pixels.shape) == ("TZYX", (4, 8, 64, 64))
    inverse = np.linalg.inv(np.diag([-1, -1, 1, 1]) @ about.affine)
    for stored, groups in zip(
        header.pixel_array, header.PerFrameFunctionalGroupsSequence, strict=True
    ):
        x, y, z, _ = inverse @ (*groups.PlanePositionSequence[0].ImagePositionPatient, 1)
        assert_allclose((x, y, z), (0, 0, round(z)), atol=0.01)
        time = groups.FrameContentSequence[0].TemporalPositionIndex - 1
        expected = apply_modality_lut(stored, groups.PixelValueTransformationSequence[0])
        assert_array_equal(pixels[time, round(z)], expected.astype("f4"))


def test_one_position_is_a_time_series(data):
    pixels, about = opened(folder := data / "formats/series/one_position")
    assert about.axes == "TYX"
    assert_array_equal(pixels, [values(path) for path in sorted(folder.iterdir())])


def test_two_orientations_are_two_images(data, enhance):
    folder = data / "formats/series/two_orientations"
    assert "2 written" in enhance(folder, "-m he")
    found = [tifffile.imread(path).shape for path in sorted(Path("out").glob("*.tif"))]
    assert found == [(2, 288, 288)] * 2


def test_a_tilted_gantry_gives_a_sheared_affine(data, enhance):
    folder = data / "formats/series/gantry_tilt"
    assert "gantry tilt of 14.0°" in enhance(folder, "-m he --format nifti")
    assert_placed("out/gantry_tilt.nii.gz", map(pydicom.dcmread, sorted(folder.iterdir())))
    assert nibabel.load("out/gantry_tilt.nii.gz").header["qform_code"] == 0


def test_a_mosaic_is_a_sheet_with_a_note_and_never_nifti(data, enhance, fails):
    assert "mosaic, with its slices" in enhance(data / "formats/series/mosaic", "-m he")
    assert tifffile.imread("out/mosaic.ome.tif").shape == (2, 640, 640)
    fails([data / "formats/series/mosaic", "--format", "nifti"], "mosaic")


@pytest.mark.parametrize("seed", range(6))
def test_an_oblique_series_keeps_each_voxels_place(dim, enhance, seed):
    across, down, normal = Rotation.random(random_state=seed).as_matrix()
    volume = dim(5, 6, 7, dtype="int16")
    paths = write_series("scan", volume, 1.5 * normal, (*across, *down))
    enhance("scan -m he --format nifti")
    assert_placed("out/scan.nii.gz", map(pydicom.dcmread, paths))
    found = np.asarray(nibabel.load("out/scan.nii.gz").dataobj)
    assert_array_equal(found.T, he.enhance(volume, "he"))


def test_each_slice_has_its_own_rescaling(dim):
    volume, slopes = dim(3, 6, 7), (0.5, 2, 3.25)
    for at, slope in enumerate(slopes):
        write_slice(
            f"pet/{at}.dcm",
            volume[at],
            (0, 0, at),
            RescaleSlope=slope,
            RescaleIntercept=-at,
        )
    assert_array_equal(opened("pet")[0], [volume[n] * slopes[n] - n for n in range(3)])


def test_echoes_are_not_interleaved_with_slices(dim):
    echoes = dim(2, 3, 6, 7)
    for number, (z, echo) in enumerate([(0, 0), (0, 1), (1, 1), (1, 0), (2, 0), (2, 1)]):
        about = {"EchoNumbers": echo + 1, "InstanceNumber": number, "Modality": "MR"}
        write_slice(f"mr/{number}.dcm", echoes[echo, z], (0, 0, z), **about)
    assert_array_equal(opened("mr")[0], echoes)


def test_a_localizer_another_series_and_a_copy_stay_out_of_a_volume(dim, enhance):
    paths = write_series("in", volume := dim(4, 6, 7))
    shutil.copy(paths[1], "in/IM9 copy")
    write_slice("in/scout.dcm", dim(9, 9), orientation=(1, 0, 0, 0, 0, -1))
    write_slice("in/other.dcm", dim(6, 7), SeriesInstanceUID="1.2.4")
    assert "3 written" in enhance("in -m he")
    assert_array_equal(tifffile.imread("out/in.ome.tif"), he.enhance(volume, "he"))
    assert tifffile.imread("out/scout.ome.tif").shape == (9, 9)
    assert_array_equal(opened(paths[2])[0], volume[2])


@pytest.mark.parametrize("photometric", ["MONOCHROME1", "MONOCHROME2"])
def test_padding_that_is_not_the_lowest_value_is_left_out_too(dim, enhance, photometric):
    pixels = dim(6, 7)
    pixels[:, 0] = 4095
    write_slice(
        "a.dcm",
        pixels,
        PixelPaddingValue=4095,
        BitsStored=12,
        PhotometricInterpretation=photometric,
    )
    found, about = opened("a.dcm")
    assert_array_equal(found <= about.padding, pixels == 4095)
    sign = -1 if photometric == "MONOCHROME1" else 1
    assert_array_equal(found[:, 1:], sign * pixels[:, 1:].astype(int))
    assert "padding" in enhance("a.dcm -m he")


def test_uneven_spacing_is_noted_and_has_no_affine(dim, enhance, fails):
    for at, z in enumerate((0, 2, 4, 8, 12)):
        write_slice(f"in/{at}.dcm", dim(6, 7), (0, 0, z), InstanceNumber=at)
    assert "unevenly spaced, 2 to 4 mm" in enhance("in -m he")
    fails(["in", "--format", "nifti"], "unevenly spaced")


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("missing", "slice is missing between"),
        ("odd", "It is 5×7"),
        ("cut", "cut short"),
        ("cut in its header", "cut short"),
        ("compression", "is not known"),
    ],
)
def test_a_faulty_series_is_refused(dim, fails, fault, cause):
    paths = write_series("in", dim(6, 6, 7))
    if fault == "missing":
        paths[2].unlink()
    elif fault == "odd":
        write_slice(paths[2], dim(5, 7), (-30, 20, 9))
    elif fault == "compression":
        known = b"1.2.840.10008.1.2.1\0"
        paths[2].write_bytes(paths[2].read_bytes().replace(known, b"1.2.840.10008.1.2.77"))
    else:
        paths[5].write_bytes(paths[5].read_bytes()[: -10 if fault == "cut" else 400])
    fails("in", cause, paths[1 if fault == "missing" else 5 if "cut" in fault else 2].name)


def test_a_volume_that_lacks_a_time_point_is_refused(dim, fails):
    for at in range(5):
        write_slice(f"in/{at}.dcm", dim(6, 7), (0, 0, at % 3), InstanceNumber=at)
    fails("in", "slice is missing")


def test_a_header_that_claims_more_than_the_file_holds_is_refused(dim, fails):
    write_slice("a.dcm", dim(6, 7), NumberOfFrames=2_000_000_000)
    fails("a.dcm", "cut short")


def test_frames_are_decoded_without_reading_the_header_again(data, monkeypatch):
    [series] = list_series(path := data / "formats/emri_small.dcm")
    expected = values(path)
    monkeypatch.setattr(pydicom.filereader, "read_dataset", None)
    assert_array_equal(series.open().levels[0], expected)


def test_a_long_series_opens_from_its_headers(dim, monkeypatch):
    write_series("in", volume := dim(80, 6, 7))
    decoded, decode = [], dicom_pixels.decode
    monkeypatch.setattr(dicom_pixels, "decode", lambda f: decoded.append(f) or decode(f))
    image = open_image(Path("in"))
    assert len(decoded) == 1
    assert_array_equal(image.levels[0][7], volume[7])
    assert len(decoded) == 2


@pytest.mark.parametrize("kind", ["ome-tiff", "tiff", "ome-zarr", "nrrd", "mrc"])
def test_no_output_tells_of_the_patient(dim, enhance, snapshot, kind):
    write_series("Lovelace_CT", dim(3, 6, 7), SeriesDescription="Lovelace ID181512")
    enhance(f"Lovelace_CT -m he --format {kind}")
    written = repr(snapshot("out")).lower()
    assert "ct series 7" in written
    assert not any(word in written for word in ("lovelace", "augusta", "id181512"))
