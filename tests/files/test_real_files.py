"""Files as microscopes and their users save them, through the command line."""

from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_array_equal
from ome_zarr.io import parse_url
from ome_zarr.reader import Reader

import napari_histeq as he
from napari_histeq.files.names import FORMATS
from napari_histeq.files.reading import open_image

#: Each file, with the axes that must share statistics.
FILES = {
    "float32_timelapse_golgi.tif": (1, 2),
    "fluor_12bit_offset32768_scanR.tif": None,
    "fluor_12bit_saturated.tif": None,
    "fluor_zstack_golgi.tif": None,
    "histology_he.jpg": None,
    "hyperstack_zcyx_dna.tif": (0, 2, 3),
    "mitotic_plate.ome.zarr": (2, 3, 4),
    "multichannel_hot_pixel.tif": (1, 2),
    "rgb16_hela_cells.tif": None,
}
IMAGEJ = [name for name in FILES if name.endswith(".tif") and "rgb16" not in name]


def pixels(path):
    if path.suffix == ".zarr":
        return zarr.open_array(path / "0/0", mode="r")[...]
    return tifffile.imread(path) if path.suffix == ".tif" else iio.imread(path)


def sizes(picture):
    steps = picture.named_steps().items()
    return {(axis, step.unit): step.size for axis, step in steps if axis in picture.axes}


@pytest.mark.parametrize("kind", ["tiff", "ome-tiff", "ome-zarr"])
@pytest.mark.parametrize("name", FILES)
def test_a_file_comes_out_as_enhance_gives_it_with_its_calibration(data, run, name, kind):
    path = data / "real" / name
    done = run("enhance", path, f"-o . -m clahe --format {kind}")
    assert (done.status, bool(done.err)) == (0, "hot_pixel" in name)
    output = Path(name.split(".")[0] + FORMATS[kind][0])
    expected = he.enhance(pixels(path), "clahe", axes=FILES[name])
    before = open_image(path).description
    after = open_image(output).description
    kept = {key: size for key, size in sizes(before).items() if key[0] in after.axes}
    assert sizes(after) == pytest.approx(kept)
    axes = before.axes + "C" * before.rgb
    # A TIFF reader leaves out axes of length 1, and no others.
    assert {a for a, n in zip(axes, expected.shape, strict=True) if n > 1} <= set(
        after.axes + "C" * after.rgb
    )
    if kind == "ome-zarr":
        node, *_ = Reader(parse_url(output))()
        stored = [axis["name"].upper() for axis in node.metadata["axes"]]
        found = np.asarray(node.data[0]).transpose([stored.index(a) for a in axes])
    else:
        found = tifffile.imread(output)
    assert_array_equal(found.squeeze(), expected.squeeze(), strict=True)


@pytest.mark.parametrize("name", IMAGEJ)
def test_imagej_would_show_the_same_calibration(data, run, name):
    def calibration(path):
        with tifffile.TiffFile(path) as file:
            about, axes = file.imagej_metadata, file.series[0].axes
            unit = (about.get("unit") or "pixel").replace("\\u00B5m", "micron")
            depth = about.get("spacing", 1) if "Z" in axes else None
            interval = about.get("finterval") if "T" in axes else None
            return axes, unit, depth, interval, *file.pages.first.resolution

    run("enhance", data / "real" / name, "-o . -m he")
    assert calibration(name) == pytest.approx(calibration(data / "real" / name))


def test_bioformats2raw_output_keeps_its_scale(data, run):
    name = "mitotic_plate.ome.zarr"
    run("enhance", data / "real" / name, "-o . -m he")
    [before], [after] = (
        zarr.open_group(path, mode="r").attrs["multiscales"]
        for path in (data / "real" / name / "0", name)
    )
    assert (after["axes"], after["datasets"][0]) == (before["axes"], before["datasets"][0])
