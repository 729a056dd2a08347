"""Folders of single planes: plates, series, and names that tell nothing."""

import itertools
import os
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from scans import write_series

import napari_histeq as he
from napari_histeq.files.reading import list_series

GUID = "{c}F0C{z}A1B-1111-2222-3333-44445555666{t}"


def write(names):
    """Write a plane under each name, filled with the name's number in the list."""
    Path("in").mkdir()
    for number, name in enumerate(names):
        tifffile.imwrite(f"in/{name}.tif", np.full((4, 5), number, "u2"))


def test_an_imagexpress_plate_is_wells_and_sites_with_channels(more, enhance, opened):
    folder = more / "ix_plate"
    assert "4 written" in enhance(folder, "-m he --stack")
    for at, site in enumerate(("B02_s1", "B02_s2", "B03_s1", "B03_s2")):
        planes = np.array([tifffile.imread(folder / f"9987_{site}_w{w}.TIF") for w in "12"])
        assert_array_equal(opened(folder, at).pixels, planes)
        found = opened(next(Path("out").glob(f"9987_{site}.TIF")))
        assert (found.axes, found.names) == ("CYX", ["DAPI", "FITC"])
        assert_array_equal(found.pixels, he.enhance(planes, "he", axes=(1, 2)))


def test_operetta_fields_stay_apart(more, enhance):
    assert [series.shape for series in list_series(more / "operetta")] == [(1080, 1080)] * 2
    assert "2 written" in enhance(more / "operetta", "-m he --stack")


@pytest.mark.parametrize(
    "pattern",
    [
        "r02c0{well}f0{site}p0{z}-ch{c}sk{t}fk1fl1",
        "plate_C0{well}_T000{t}F00{site}L01A0{c}Z0{z}C0{c}",
        "W001{well}F000{site}T000{t}Z00{z}C{c}",
        "plate 7_t{t}_C0{well}_s{site}_w{c}_z{z}" + GUID,
        "img_channel00{c}_position0{well}{site}_time00{t}_z00{z}",
    ],
)
def test_plates_with_time_and_depth(opened, pattern):
    keys = ("well", "site", "t", "z", "c")
    places = itertools.product((1, 2), repeat=5)
    write(pattern.format(**dict(zip(keys, place, strict=True))) for place in places)
    assert len(list_series(Path("in"))) == 4
    for at, expected in enumerate(np.arange(32).reshape(4, 2, 2, 2)):
        found = opened("in", at)
        assert found.axes == "TZCYX"
        assert_array_equal(found.pixels[..., 0, 0], expected)


@pytest.mark.parametrize(
    ("names", "axes"),
    [
        ("a_z1 a_z2 a_z10", "ZYX"),
        ("a_t1 a_t2 a_t3", "TYX"),
        ("a_ch00 a_ch01 a_ch02", "CYX"),
        ("brain0001 brain0002 brain0003", "?YX"),
        ("8 9 10", "?YX"),
    ],
)
def test_a_folder_is_joined_along_the_axis_that_its_names_give(opened, names, axes):
    write(names.split())
    found = opened("in")
    assert (found.axes, found.pixels[:, 0, 0].tolist()) == (axes, [0, 1, 2])
    assert ("gaps" in found.notes) == ("z10" in names)


@pytest.mark.parametrize(
    "names",
    [
        "control treated",
        "mouse1 mouse2",
        "p_A01 p_A02",
        "p_C01 p_C02",
        "a_pos001 a_pos002",
        "a_001_001 a_002_002",
        "a_z1_t1 a_z2_t1 a_z1_t2",
    ],
)
def test_names_that_vary_otherwise_are_not_joined(names):
    write(names.split())
    assert len(list_series(Path("in"))) == len(names.split())


def test_channels_of_unlike_depth_are_images_of_their_own():
    write(["a_c1_z1", "a_c1_z2", "a_c2_z1"])
    assert [series.shape for series in list_series(Path("in"))] == [(2, 4, 5), (4, 5)]


def test_two_dicom_series_stay_two_volumes(dim, enhance):
    write_series("other", dim(4, 6, 7), SeriesInstanceUID="1.2.4")
    write_series("in", dim(3, 6, 7))
    for path in Path("other").iterdir():
        path.rename(f"in/{path.name}b")
    enhance("in -m he --stack")
    assert sorted(len(tifffile.imread(path)) for path in Path("out").glob("*.tif")) == [
        3,
        4,
    ]


@pytest.mark.skipif(os.name != "posix", reason="it sets a limit of POSIX")
def test_300_planes_are_stacked_with_256_open_files(dim, run_apart):
    Path("in").mkdir()
    for number, plane in enumerate(stack := dim(300, 6, 7)):
        np.save(f"in/{number}.npy", plane)
    scene = """
        import resource
        most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        resource.setrlimit(resource.RLIMIT_NOFILE, (256, most))
    """
    done = run_apart(scene, "enhance in -o out -m he --stack")
    assert done.status == 0, done.err
    assert_array_equal(tifffile.imread("out/in.ome.tif"), he.enhance(stack, "he"))


def test_what_the_system_leaves_in_a_folder_is_skipped(enhance, opened):
    write(["a_z1", "a_z2"])
    for name in ("Thumbs.db", "desktop.ini"):
        Path("in", name).write_bytes(b"\xd0\xcf\x11\xe0")
    assert opened("in").axes == "ZYX"
    assert "2 written" in enhance(sorted(Path("in").iterdir()), "-m he")
