"""Which channels are shown and how, from a file to layers and back to a file."""

from pathlib import Path

import nibabel
import numpy as np
import pytest
import tifffile
import zarr
from napari.components import ViewerModel
from numpy.testing import assert_array_equal

import napari_histeq as he
from napari_histeq.files import arrays, writing
from napari_histeq.files.channels import shown_channels
from napari_histeq.files.description import Channel, ImageDescription
from napari_histeq.files.layers import METADATA_KEY
from napari_histeq.reader import get_reader

RECIPE = he.Recipe("he").to_dict()


def layers(path):
    return get_reader(str(path))(str(path))


def imagej(path):
    with tifffile.TiffFile(path) as file:
        return file.imagej_metadata


@pytest.mark.parametrize("count", [5, 40, 256])
def test_every_channel_is_a_layer_and_four_are_shown(dim, count):
    names = [f"CD{n}" for n in range(count)]
    about = {"axes": "CYX", "Channel": {"Name": names}}
    tifffile.imwrite("a.ome.tif", dim(count, 6, 7), metadata=about)
    found = [arguments for _, arguments, _ in layers("a.ome.tif")]
    assert [layer["name"] for layer in found] == names
    shown = [layer["colormap"] for layer in found if layer["visible"]]
    assert shown == ["magenta", "green", "cyan", "yellow"]
    assert all(layer["visible"] for layer in found[:4])


def test_a_spectrum_stays_one_layer(dim):
    tifffile.imwrite("a.ome.tif", dim(257, 6, 7), metadata={"axes": "CYX"})
    [(data, arguments, _)] = layers("a.ome.tif")
    assert data.shape == (257, 6, 7)
    assert "257 channels" in " ".join(arguments["metadata"][METADATA_KEY].description.notes)


@pytest.mark.parametrize(
    ("marks", "expected"),
    [
        ([at in (2, 9) for at in range(12)], [2, 9]),
        ([True] * 5, [0, 1, 2, 3, 4]),
        ([True] * 12, [0, 1, 2, 3]),
        ([False] * 12, [0, 1, 2, 3]),
    ],
)
def test_the_file_chooses_the_shown_channels_and_only_they_are_read(
    dim, monkeypatch, marks, expected
):
    channels = tuple(Channel(visible=mark) for mark in marks)
    about = ImageDescription("CYX", channels=channels)
    writing.export(dim(len(marks), 6, 7), about, RECIPE, Path("a.ome.zarr"))
    read, original = set(), zarr.Array.__getitem__

    def recording(array, key):
        if (pixels := original(array, key)).size:
            read.update(np.ravel(np.arange(len(marks))[key[0]]).tolist())
        return pixels

    monkeypatch.setattr(zarr.Array, "__getitem__", recording)
    viewer = ViewerModel()
    for data, arguments, _ in layers("a.ome.zarr"):
        viewer.add_image(data, **arguments)
    assert [at for at, layer in enumerate(viewer.layers) if layer.visible] == expected
    assert sorted(read) == expected


def test_hidden_channels_of_a_mapped_file_come_with_limits(dim, monkeypatch):
    monkeypatch.setattr(arrays, "MOST_LOADED_BYTES", 0)
    tifffile.imwrite("a.tif", dim(6, 6, 7), imagej=True, metadata={"axes": "CYX"})
    limits = [arguments.get("contrast_limits") for _, arguments, _ in layers("a.tif")]
    assert limits == [None] * 4 + [(0, 65535)] * 2


def test_shown_channels_can_be_told_apart_and_hidden_ones_keep_their_colour():
    colors = [(0, 0, 255), (0, 255, 0), (10, 200, 0), None, (0, 0, 255)]
    about = ImageDescription("CYX", channels=tuple(Channel("", c) for c in colors))
    found = [channel.color for channel in shown_channels(about, 5)]
    assert found == [(0, 0, 255), (0, 255, 0), (255, 0, 255), (0, 255, 255), (0, 0, 255)]


def test_contrast_limits_are_stored_where_the_format_holds_them(dim):
    red = Channel("a", (255, 0, 0), contrast_limits=(10, 900.5))
    two = ImageDescription("CYX", channels=(red, Channel("b", (0, 255, 0))))
    one = ImageDescription("ZYX", channels=(Channel(contrast_limits=(-100, 900)),))
    values = dim(2, 6, 7)
    writing.export(values, two, RECIPE, Path("a.tif"))
    assert imagej("a.tif")["Ranges"] == (10, 900.5, values[1].min(), values[1].max())
    assert imagej("a.tif")["LUTs"][0][:, -1].tolist() == [255, 0, 0]
    assert_array_equal(tifffile.imread("a.tif"), values)
    writing.export(values, two, RECIPE, Path("a.ome.zarr"))
    window = zarr.open_group("a.ome.zarr").attrs["omero"]["channels"][0]["window"]
    assert (window["start"], window["end"]) == (10, 900.5)
    writing.export(values.astype("i2"), one, RECIPE, Path("b.tif"))
    assert (imagej("b.tif")["min"], imagej("b.tif")["max"]) == (32668, 33668)
    writing.export(values.astype("i2"), one, RECIPE, Path("b.nii"))
    header = nibabel.load("b.nii").header
    assert (header["cal_min"], header["cal_max"]) == (-100, 900)


def test_one_plane_has_its_display_range_too(enhance, dim):
    tifffile.imwrite("a.tif", dim(8, 9))
    enhance("a.tif -m he")
    result, about = tifffile.imread("out/a.tif"), imagej("out/a.tif")
    assert (about["min"], about["max"]) == (result.min(), result.max())


@pytest.mark.parametrize("dtype", ["uint16", "float32"])
def test_a_display_range_fits_the_result_and_not_the_source(enhance, dim, dtype):
    stale = {"axes": "ZCYX", "min": 1, "max": 2, "Ranges": (1.0, 2.0, 3.0, 4.0)}
    tifffile.imwrite("a.tif", dim(3, 2, 8, 9, dtype=dtype), imagej=True, metadata=stale)
    enhance("a.tif -m he")
    result, about = tifffile.imread("out/a.tif"), imagej("out/a.tif")
    ends = [f(result[:, channel]) for channel in (0, 1) for f in (np.min, np.max)]
    assert list(about["Ranges"]) == ends
    assert [about["min"], about["max"]] == pytest.approx(ends[:2])


def test_a_16_bit_png_points_to_the_picture(enhance, dim):
    tifffile.imwrite("a.tif", dim(8, 9))
    assert "napari-histeq render" in enhance("a.tif -m he --format png")
