"""DICOM mosaics, slides, intervals and looks, against dcm2niix and pydicom."""

import itertools
import shutil
import subprocess
from pathlib import Path

import imagecodecs
import nibabel
import numpy as np
import pydicom
import pytest
from napari.layers import Image
from numpy.testing import assert_allclose, assert_array_equal
from pydicom.pixels import apply_voi_lut
from pytest import approx
from scans import write_slice

from napari_histeq.files.reading import list_series
from napari_histeq.reader import get_reader


def item(**elements):
    made = pydicom.Dataset()
    for keyword, value in elements.items():
        setattr(made, keyword, value)
    return made


def dcm2niix(folder):
    """Convert a folder with the other reader, and return its volumes by their names."""
    if not (program := shutil.which("dcm2niix")):
        pytest.skip("dcm2niix is not installed")
    subprocess.run(
        [program, "-o", ".", "-f", "peer", folder], check=True, capture_output=True
    )
    return {path.stem: canonical(path) for path in Path().glob("peer*.nii")}


def canonical(path):
    return nibabel.as_closest_canonical(nibabel.load(path, mmap=False))


def assert_same_volume(found, theirs):
    ours = nibabel.Nifti1Image(found.pixels.T, np.array(found.about.affine))
    ours = nibabel.as_closest_canonical(ours)
    assert_array_equal(ours.dataobj, theirs.dataobj)
    assert_allclose(ours.affine, theirs.affine, atol=0.01)


@pytest.mark.parametrize(
    ("name", "shape"),
    [("dcm_uih_dti", (17, 20, 64, 64)), ("dcm_mosaic_ax", (2, 36, 64, 64))],
)
def test_a_mosaic_is_a_volume_where_dcm2niix_places_it(more, opened, name, shape):
    found = opened(more / name)
    assert (found.axes, found.pixels.shape) == ("TZYX", shape)
    assert_same_volume(found, dcm2niix(more / name)["peer"])


def test_a_mosaic_without_its_direction_is_cut_and_not_placed(more, opened, fails):
    header = pydicom.dcmread(path := min((more / "dcm_mosaic_ax").iterdir()))
    del header[0x00291010]
    header.save_as("a.dcm")
    found = opened("a.dcm")
    assert_array_equal(found.pixels, opened(path).pixels)
    assert found.sizes["Z"] == approx(3600)
    fails(["a.dcm", "--format", "nifti"], "which way its slices run")


def test_a_field_map_is_apart_from_its_magnitude(more, opened):
    folder = more / "dcm_ge_b0"
    kinds = ["field map" in series.title for series in list_series(folder)]
    assert sorted(kinds) == [False, True]
    theirs = dcm2niix(folder)
    for at, is_map in enumerate(kinds):
        assert_same_volume(
            opened(folder, at), theirs["peer_fieldmaphz" if is_map else "peer"]
        )


@pytest.mark.parametrize(
    ("times", "more_elements", "seconds"),
    [
        (["115950", "120000", "120010"], {}, 10),
        (
            ["235950", "000000", "000010"],
            {"AcquisitionDate": [20240229, 20240301, 20240301]},
            10,
        ),
        (["120000", "120010", "120500"], {}, None),
        (["120000"] * 3, {}, None),
        (["120000"] * 3, {"TriggerTime": [0, 40, 80]}, 0.04),
        (["120000"] * 3, {"ScanningSequence": ["EP"] * 3}, 0.0045),
    ],
)
def test_the_time_between_volumes(dim, opened, times, more_elements, seconds):
    for t, z in itertools.product(range(3), range(2)):
        about = {key: str(values[t]) for key, values in more_elements.items()}
        about |= {"AcquisitionTime": times[t], "RepetitionTime": 4.5, "Modality": "MR"}
        write_slice(
            f"in/{t}{z}.dcm", dim(6, 7), (0, 0, z), InstanceNumber=2 * t + z, **about
        )
    found = opened("in")
    assert (found.axes, found.sizes.get("T")) == ("TZYX", approx(seconds))
    assert ("time step is unknown" in found.notes) == (seconds is None)


def test_frames_of_which_nothing_is_said_are_no_depth(dim, opened):
    write_slice("a.dcm", dim(3, 6, 7), position=None, Modality="OT")
    assert opened("a.dcm").axes == "?YX"


def test_a_real_slide_is_one_plane(more, opened):
    found = opened(path := more / "wsi_sm_image.dcm")
    tiles = pydicom.dcmread(path).pixel_array.reshape(5, 5, 10, 10, 3)
    assert_array_equal(found.pixels, tiles.swapaxes(1, 2).reshape(50, 50, 3))
    assert found.sizes == approx({"Y": 0.499, "X": 0.499})


def write_slide(path, image, spacing=0.001, order=None, flavor="VOLUME", **elements):
    """Write planes of (paths, rows, columns) in tiles of 4×4: all, or those in `order`."""
    paths, rows, columns = image.shape
    padded = np.pad(image, [(0, 0), (0, -rows % 4), (0, -columns % 4)])
    full = list(itertools.product(range(paths), range(0, rows, 4), range(0, columns, 4)))
    tiles = np.array([padded[c, y : y + 4, x : x + 4] for c, y, x in order or full])
    if order:
        elements["PerFrameFunctionalGroupsSequence"] = [
            item(
                PlanePositionSlideSequence=[
                    item(
                        RowPositionInTotalImagePixelMatrix=y + 1,
                        ColumnPositionInTotalImagePixelMatrix=x + 1,
                    )
                ]
            )
            for _, y, x in order
        ]
    write_slice(
        path,
        tiles,
        None,
        None,
        ImageType=["ORIGINAL", "PRIMARY", flavor],
        PixelSpacing=[spacing] * 2,
        TotalPixelMatrixRows=rows,
        TotalPixelMatrixColumns=columns,
        DimensionOrganizationType="TILED_SPARSE" if order else "TILED_FULL",
        OpticalPathSequence=[item(OpticalPathDescription=f"dye {n}") for n in range(paths)],
        **elements,
    )


def test_a_slides_files_are_a_pyramid_with_channels(dim, opened):
    image = dim(2, 10, 14)
    write_slide("in/a.dcm", image[:, ::2, ::2], 0.002)
    write_slide("in/b.dcm", image)
    write_slide("in/label.dcm", dim(1, 8, 8), flavor="LABEL")
    assert len(list_series(Path("in"))) == 1
    found = opened("in")
    assert (found.axes, found.names, found.sizes["X"]) == ("CYX", ["dye 0", "dye 1"], 1)
    assert_array_equal(found.pixels, image)
    assert_array_equal(found.levels[1], image[:, ::2, ::2])


def test_sparse_tiles_lie_where_they_say(dim, opened):
    write_slide("a.dcm", image := dim(1, 8, 8), order=[(0, 4, 4), (0, 0, 0), (0, 0, 4)])
    image[0, 4:, :4] = 0
    assert_array_equal(opened("a.dcm").pixels, image[0])
    assert "1 of its tiles" in opened("a.dcm").notes


def test_a_slide_that_cannot_be_assembled_is_refused_by_name(dim, fails):
    write_slide("a.dcm", dim(1, 8, 8), order=[(0, 0, 0), (0, 1, 3)])
    fails("a.dcm", "DICOM slide", "TILED_SPARSE")
    write_slide("b.dcm", dim(1, 8, 8), ConcatenationUID="1.2.5")
    fails("b.dcm", "DICOM slide", "concatenation")


def table():
    made = pydicom.Dataset()
    made.add_new("LUTDescriptor", "US", [1000, 300, 12])
    made.add_new("LUTData", "US", [round(4095 * x**2) for x in np.linspace(0, 1, 1000)])
    return [made]


@pytest.mark.parametrize(
    ("elements", "inverted"),
    [
        ({"WindowCenter": 700, "WindowWidth": 10}, False),
        ({"WindowCenter": 700, "WindowWidth": 10, "VOILUTFunction": "LINEAR_EXACT"}, False),
        ({"WindowCenter": 700, "WindowWidth": 300, "VOILUTFunction": "SIGMOID"}, False),
        ({"VOILUTSequence": table()}, False),
        ({"VOILUTSequence": table(), "PhotometricInterpretation": "MONOCHROME1"}, True),
        (
            {"WindowCenter": 700, "WindowWidth": 300, "PresentationLUTShape": "INVERSE"},
            True,
        ),
    ],
)
def test_a_layer_has_the_look_that_the_file_asks_for(elements, inverted):
    stored = np.arange(1600, dtype="u2").reshape(40, 40)
    write_slice("a.dcm", stored, BitsStored=12, **elements)
    [(data, arguments, _)] = get_reader("a.dcm")("a.dcm")
    layer = Image(data, **arguments)
    assert_array_equal(layer.data, stored)
    shown = layer.colormap.map(np.interp(stored.ravel(), layer.contrast_limits, (0, 1)))
    expected = apply_voi_lut(stored, pydicom.dcmread("a.dcm")).ravel() / 4095
    assert_allclose(shown[:, 0], 1 - expected if inverted else expected, atol=1 / 255)


def test_high_throughput_jpeg_2000(more, opened):
    header = pydicom.dcmread(path := more / "HTJ2KLossless_08_RGB.dcm")
    encoded = pydicom.encaps.get_frame(header.PixelData, 0, number_of_frames=1)
    # This is OpenJPH, and we decode with OpenJPEG.
    expected = imagecodecs.htj2k_decode(encoded, planar=False)
    assert_array_equal(opened(path).pixels, expected)


@pytest.mark.parametrize("in_stream", ["int16", "uint16"])
def test_signed_frames_in_high_throughput_jpeg_2000(dim, opened, in_stream):
    frames = dim(2, 40, 50, dtype="int16") - np.int16(900)
    write_slice("a.dcm", frames, position=None)
    header = pydicom.dcmread("a.dcm")
    encoded = [imagecodecs.htj2k_encode(x.view(in_stream), reversible=True) for x in frames]
    header.PixelData = pydicom.encaps.encapsulate(list(map(bytes, encoded)))
    header["PixelData"].VR = "OB"
    header.file_meta.TransferSyntaxUID = pydicom.uid.HTJ2KLossless
    header.save_as("a.dcm")
    assert_array_equal(opened("a.dcm").pixels, frames, strict=True)


@pytest.mark.parametrize(
    "module",
    [
        "raise ImportError('DLL load failed')",
        "raise AttributeError('RTLD_NOW')",
        "import warnings\n"
        "warnings.warn('builtin type SwigPyObject has no __module__', DeprecationWarning)\n"
        "raise ImportError",
    ],
)
def test_a_broken_gdcm_is_as_none(dim, run_apart, module):
    Path("site").mkdir()
    Path("site/gdcm.py").write_text(module)
    write_slice("a.dcm", dim(6, 7))
    scene = """
        import logging, warnings
        logging.basicConfig()
        warnings.filterwarnings("always", "builtin type")
        sys.path.insert(0, "site")
    """
    done = run_apart(scene, "enhance a.dcm -o out -m he")
    assert (done.status, done.err) == (0, "")
