"""A size, an interval or an axis is the one that a file states, or else unknown."""

import logging
from dataclasses import replace
from pathlib import Path

import liffile
import mrcfile
import nd2
import nrrd
import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_array_equal
from PIL import Image, PngImagePlugin
from pytest import approx

import napari_histeq as he
from napari_histeq.files.units import measured_interval


@pytest.mark.parametrize(
    ("name", "micrometers"),
    [
        ("cp_MetamorphImage.tif", 0.645),
        ("em_test_loading_image_saved_with_DM.tif", 0.1687),
        ("em_test_tiff_Zeiss_SEM_512pix.tif", 0.01165),
        ("ix_plate/9987_B02_s1_w1.TIF", 1.3672),
        ("gdcm-US-ALOKA-16.dcm", 382.65),
        ("fo_RI6XDosiGap.dcm", 392),
    ],
)
def test_an_instruments_pixel_size_reaches_the_output(
    more, enhance, opened, name, micrometers
):
    assert "unknown" not in enhance(more / name, "-m he --format ome-tiff")
    [output] = Path("out").glob("*.tif")
    assert opened(output).sizes == approx({"Y": micrometers, "X": micrometers}, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("em_JEOL.tif", "93 dpi"),
        ("em_optical_Zeiss_AxioVision_BW.tif", "150 dpi"),
        ("operetta/r03c03f01p01-ch1sk1fk1fl1.tiff", "camera"),
        ("ROI_Random_Scan_movie.mrc", ""),
    ],
)
def test_what_is_no_pixel_size_stays_unknown(more, enhance, opened, name, cause):
    said = enhance(more / name, "-m he --format ome-tiff")
    assert "its pixel size is unknown" in said
    assert cause in said
    [output] = Path("out").glob("*.tif")
    assert opened(output).sizes == {}


@pytest.mark.parametrize("dpi", [93, 300, 1200])
def test_a_printers_resolution_is_no_pixel_size_in_any_unit(dim, opened, dpi):
    plane = dim(8, 9, dtype="uint8")
    Image.fromarray(plane).save("a.png", dpi=(dpi, dpi))
    Image.fromarray(plane).save("a.jpg", dpi=(dpi, dpi))
    tifffile.imwrite("cm.tif", plane, resolution=[dpi / 2.54] * 2, resolutionunit=3)
    inches = {"resolution": (dpi, dpi), "metadata": {"unit": "inch"}}
    tifffile.imwrite("imagej.tif", plane, imagej=True, **inches)
    for name in ("a.png", "a.jpg", "cm.tif", "imagej.tif"):
        assert (opened(name).sizes, f"{dpi} dpi" in opened(name).notes) == ({}, True)


@pytest.mark.parametrize("micrometers", [0.65, 10, 100])
def test_a_metric_resolution_is_a_pixel_size(dim, opened, micrometers):
    per_cm = [1e4 / micrometers] * 2
    tifffile.imwrite("a.tif", dim(8, 9), resolution=per_cm, resolutionunit=3)
    assert opened("a.tif").sizes["X"] == approx(micrometers)


def test_our_own_figures_have_no_pixel_size(dim, opened):
    plane, software = dim(8, 9, dtype="uint8"), "napari-histeq 1.0 picture"
    texts = PngImagePlugin.PngInfo()
    texts.add_text("histeq", "{}")
    texts.add_text("Software", software)
    Image.fromarray(plane).save("a.png", dpi=(254, 254), pnginfo=texts)
    tifffile.imwrite("a.tif", plane, resolution=(1270, 1270), software=software)
    assert opened("a.png").sizes == opened("a.tif").sizes == {}


def test_scanimage_frames_are_time(more, opened):
    found = opened(path := more / "scanimage_Blank.tif")
    assert (found.axes, 1 / found.sizes["T"]) == ("TYX", approx(8.138, rel=1e-3))
    assert_array_equal(found.pixels, tifffile.imread(path))


def test_scanimage_channels_and_slices_are_taken_apart(dim, opened):
    state = {"frameRate": 4, "numberOfZSlices": 3, "zStepSize": -2, "numberOfFrames": 1}
    state |= {"savingChannel1": 1, "savingChannel2": 1}
    text = "".join(f"state.acq.{key}={value}\r" for key, value in state.items())
    tifffile.imwrite("a.tif", dim(6, 8, 9), description=text, metadata=None)
    found = opened("a.tif")
    assert (found.axes, found.sizes) == ("ZCYX", {"Z": 2})
    assert_array_equal(found.pixels, dim(6, 8, 9).reshape(3, 2, 8, 9))


def test_a_wavelength_sweep_is_no_depth(more, enhance, opened):
    path = more / "LeicaLASX_wavelength-sweep_example.lif"
    assert_array_equal(opened(path, 2).pixels, liffile.imread(path, 2))
    assert opened(path, 2).axes == "TCZYX"
    assert "emission wavelengths" in enhance(path, "-m he --series 0")
    found = opened(next(Path("out").glob("*.tif")))
    assert (found.axes, found.names[:2]) == ("CYX", ["550 nm", "560 nm"])


def test_an_axis_without_a_name_is_noted(dim, enhance):
    tifffile.imwrite("a.tif", dim(5, 8, 9), metadata=None)
    assert "axis without a name" in enhance("a.tif -m he")


def test_channels_have_their_names_and_colours(more, opened):
    czi = opened(more / "DAPI_GFP.czi")
    assert (czi.names, czi.colors) == (["DAPI", "GFP"], [(0, 0, 255), (0, 255, 0)])
    akoya = opened(more / "akoya_component_data.tif")
    assert (akoya.names[:2], akoya.colors[0]) == (["Alexa 594", "Cy3"], (255, 128, 0))
    assert len(set(akoya.names)) == 5
    ndtiff = opened(more / "ndtiff_12bit")
    assert (ndtiff.names, ndtiff.colors[0]) == (["DAPI", "FITC"], (51, 255, 0))


@pytest.mark.parametrize(
    ("times", "stated", "interval"),
    [
        ([0, 10, 20.2], 1, 10.1),
        ([0, 1.001, 2.003], 1, 1),
        ([0, 0, 0], 3, 3),
        ([], 3, 3),
        ([0, 1, 2, 60], 1, 0),
        ([2, 1, 0], 1, 0),
    ],
)
def test_an_interval_is_the_measured_one(times, stated, interval):
    assert measured_interval(dict(enumerate(times)), stated) == approx(interval)


def test_nd2_frames_that_came_slower_than_asked(data, opened, monkeypatch):
    with nd2.ND2File(path := data / "formats/cluster.nd2") as file:
        began = [e["Time [s]"] for e in file.events() if e.get("Z Index") == 0]
        time, *others = file.experiment
    hurried = replace(time, parameters=replace(time.parameters, periodMs=100))
    monkeypatch.setattr(nd2.ND2File, "experiment", [hurried, *others])
    assert opened(path).sizes["T"] == approx(np.diff(began).mean())


@pytest.mark.parametrize(
    ("delays", "seconds"),
    [([0, 5, 2000, 2005, 4000, 4005], 2), ([0, 1, 2, 3, 90, 91], None)],
)
def test_ome_delta_t(dim, opened, delays, seconds):
    planes = {"DeltaT": delays, "DeltaTUnit": ["ms"] * 6}
    tifffile.imwrite(
        "a.ome.tif", dim(3, 2, 8, 9), metadata={"axes": "TCYX", "Plane": planes}
    )
    found = opened("a.ome.tif")
    assert found.sizes.get("T") == seconds
    assert ("time step is unknown" in found.notes) == (seconds is None)


@pytest.mark.parametrize("silence", ["disable", "level", "disabled"])
def test_missing_planes_are_refused_whatever_the_log_level(
    dim, fails, monkeypatch, silence
):
    tifffile.imwrite("a.ome.tif", dim(5, 8, 9), metadata={"axes": "ZYX"})
    xml = tifffile.tiffcomment("a.ome.tif").replace('SizeZ="5"', 'SizeZ="8"')
    tifffile.tiffcomment("a.ome.tif", xml)
    logger = logging.getLogger("tifffile")
    monkeypatch.setattr(logger, "disabled", silence == "disabled")
    try:
        logger.setLevel(logging.CRITICAL if silence == "level" else logging.NOTSET)
        logging.disable(logging.CRITICAL if silence == "disable" else logging.NOTSET)
        fails("a.ome.tif", "damaged")
    finally:
        logger.setLevel(logging.NOTSET)
        logging.disable(logging.NOTSET)


def test_tifffile_still_logs_for_other_callers(caplog):
    Path("a.tif").write_bytes(b"II*\0\xff\xff\0\0")
    tifffile.TiffFile("a.tif").close()
    assert "invalid offset" in caplog.text


@pytest.mark.parametrize(("axes", "shape"), [("TYX", (2, 5, 1)), ("TCYX", (2, 3, 4, 1))])
@pytest.mark.parametrize("kind", ["tiff", "ome-tiff"])
def test_a_stack_one_pixel_wide_comes_back(dim, enhance, opened, axes, shape, kind):
    values = dim(*shape, dtype="uint8")
    zarr.create_array("a.zarr", data=values, dimension_names=list(axes))
    enhance(f"a.zarr -m he --format {kind}")
    found = opened(next(Path("out").glob("*.tif")))
    assert found.axes == axes
    assert_array_equal(found.pixels, he.enhance(values, "he", axes=(-2, -1)))


def test_an_nrrd_origin_outside_a_patient(dim, opened):
    header = {"space dimension": 3, "space directions": np.diag([1.0, 2, 3])}
    header["space origin"] = np.array([10.0, 20, 30])
    nrrd.write("a.nrrd", dim(4, 5, 6), header, index_order="C")
    assert opened("a.nrrd").about.origin == {0: 30, 1: 20, 2: 10}


def test_bioformats2raw_lists_its_series(dim, opened):
    root = zarr.open_group("a.zarr", mode="w", zarr_format=2)
    root.attrs["bioformats2raw.layout"] = 3
    root.create_group("OME").attrs["series"] = ["late/b", "0"]
    for key, width in (("0", 9), ("late/b", 7)):
        group = root.create_group(key)
        group.attrs["multiscales"] = [{"axes": ["y", "x"], "datasets": [{"path": "0"}]}]
        group.create_array("0", data=dim(8, width))
    assert [opened("a.zarr", at).pixels.shape for at in (0, 1)] == [(8, 7), (8, 9)]


def test_an_mrc_without_a_machine_stamp_is_read(dim, opened, fails):
    mrcfile.write("a.mrc", dim(4, 5, 6), voxel_size=2)
    with Path("a.mrc").open("r+b") as file:
        file.seek(212)
        file.write(bytes(4))
    assert_array_equal(opened("a.mrc").pixels, dim(4, 5, 6))
    for name, filler in (("text.mrc", b"words "), ("zeros.mrc", b"\0")):
        Path(name).write_bytes(filler * 2000)
        fails(name, name)
