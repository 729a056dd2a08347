import json
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_array_equal
from ome_zarr.io import parse_url
from ome_zarr.reader import Reader
from ome_zarr_models.v04 import Image as ValidatedImage
from PIL import Image

import napari_histeq as he
from napari_histeq.core.fitting import plan
from napari_histeq.core.pixels import pyramid, source
from napari_histeq.core.pixels.threads import Cancelled, Watch
from napari_histeq.core.running import result_array
from napari_histeq.core.running.on_demand import Enhancement, Pyramid
from napari_histeq.files import arrays, writing
from napari_histeq.files.description import ImageDescription
from napari_histeq.files.formats import omezarr_writer, tiff_writer
from napari_histeq.files.reading import open_image
from napari_histeq.files.units import UNITS, Step

RECIPE = he.Recipe("he", axes=(-2, -1))
STACKS = ["a.tif", "a.ome.tif", "a.ome.zarr"]
STEPS = {
    "T": Step(2.5, "minute"),
    "Z": Step(0.75, "micrometer"),
    "Y": Step(0.125, "micrometer"),
    "X": Step(0.25, "micrometer"),
}


def export(image, name, axes="YX", steps=STEPS, recipe=RECIPE):
    """Export an array, or a list of levels. An axis without a letter is colour."""
    levels = image if isinstance(image, list) else [image]
    rgb = levels[0].ndim > len(axes)
    known = {at: steps[a] for at, a in enumerate(axes) if a in steps}
    enhancement = Enhancement(Pyramid(pyramid.sources(image, rgb, None, None)), recipe)
    pixels, description = (
        writing.full_resolution(enhancement),
        ImageDescription(axes, rgb, known),
    )
    writing.export(pixels, description, recipe.to_dict(), Path(name))


def reopened(name):
    image = open_image(Path(name))
    steps = {
        image.description.axes[at]: step for at, step in image.description.steps.items()
    }
    return np.array(image.levels[0][...]), image.description.axes, steps


@pytest.fixture
def small_pieces(monkeypatch):
    for module in (arrays, source, result_array, omezarr_writer):
        monkeypatch.setattr(module, "READ_LIMIT", 2048)
    monkeypatch.setattr(omezarr_writer, "_CHUNK", 16)
    monkeypatch.setattr(tiff_writer, "_TILE", 16)


@pytest.mark.parametrize("name", STACKS)
@pytest.mark.parametrize(
    "axes", ["YX", "ZYX", "TYX", "CYX", "ZCYX", "CZYX", "TZCYX", "CTYX"]
)
def test_pixels_axes_and_calibration_survive(dim, name, axes):
    image = dim(*(2, 5, 6, 9, 11)[-len(axes) :])
    export(image, name, axes)
    pixels, found, steps = reopened(name)
    assert found == ("".join(sorted(axes, key="TCZYX".index)) if "zarr" in name else axes)
    assert_array_equal(
        pixels.transpose([found.index(a) for a in axes]), RECIPE.apply(image)
    )
    assert steps == {a: STEPS[a] for a in axes if a != "C"}


@pytest.mark.parametrize("name", STACKS)
@pytest.mark.parametrize(
    "steps",
    [
        {},
        {"Z": Step(3.0), "Y": Step(0.5), "X": Step(0.5)},
        {"Z": Step(3.0, "micrometer")},
        {"T": Step(4.0)},
        {"Y": Step(1.0, "nanometer"), "X": Step(1.0, "nanometer")},
        {"Z": Step(1.0, "millimeter"), "Y": Step(4.0, "angstrom"), "X": Step(2.0, "inch")},
        {"Y": Step(1e-11, "meter"), "X": Step(1e11, "meter")},
    ],
    ids=str,
)
def test_a_partial_or_odd_calibration_is_neither_lost_nor_added_to(dim, name, steps):
    export(dim(2, 5, 9, 11), name, "TZYX", steps)
    unsayable = name == "a.ome.tif" and "T" in steps  # OME-XML would make it seconds
    assert reopened(name)[2] == ({} if unsayable else steps)


@pytest.mark.parametrize("name", STACKS)
@pytest.mark.parametrize("unit", UNITS)
def test_every_unit_survives(dim, name, unit):
    steps = dict.fromkeys("T" if Step(2, unit).temporal else "YX", Step(2.0, unit))
    export(dim(2, 9, 11), name, "TYX", steps)
    assert reopened(name)[2] == steps


@pytest.mark.parametrize("name", STACKS)
def test_an_unnamed_axis_in_seconds_is_time_and_a_flip_is_no_size(dim, name):
    steps = {"?": Step(2.0, "second"), "Y": Step(-0.5, "meter"), "X": Step(0.0)}
    export(dim(2, 9, 11), name, "?YX", steps)
    assert reopened(name)[1:] == ("TYX", {"T": steps["?"], "Y": Step(0.5, "meter")})


@pytest.mark.parametrize("name", STACKS)
@pytest.mark.parametrize("dtype", ["u1", "i1", ">u2", "i2", "u4", "f2", "f4", "f8", "?"])
def test_every_type_keeps_its_values(dim, name, dtype):
    image = dim(2, 9, 11) > 900 if dtype == "?" else dim(2, 9, 11, dtype=dtype)
    export(image, name, "ZYX")
    assert_array_equal(reopened(name)[0], RECIPE.apply(image))


@pytest.mark.parametrize("name", [*STACKS, "a.png"])
@pytest.mark.parametrize("samples", [3, 4])
@pytest.mark.parametrize("dtype", ["uint8", "uint16"])
def test_colour_survives(dim, name, samples, dtype):
    image = dim(9, 11, samples, dtype=dtype)
    export(image, name)
    pixels, axes, _ = reopened(name)
    assert axes == ("CYX" if "zarr" in name else "YX")
    pixels = np.moveaxis(pixels, 0, -1) if "zarr" in name else pixels
    assert_array_equal(pixels, RECIPE.apply(image), strict=True)


@pytest.mark.parametrize("name", STACKS)
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (1, 1, 9, 3), (3, 4, 3)])
def test_thin_images_are_not_taken_for_colour(dim, name, shape):
    export(dim(*shape), name, "TZYX"[-len(shape) :])
    expected = he.enhance(dim(*shape), "he", axes=(-2, -1), rgb=False)
    assert_array_equal(reopened(name)[0].squeeze(), expected.squeeze())


@pytest.mark.parametrize("name", STACKS)
def test_channels_that_come_last_go_before_the_plane(dim, name):
    image, recipe = dim(9, 11, 2), he.Recipe("he", axes=(0, 1))
    export(image, name, "YXC", recipe=recipe)
    pixels, axes, steps = reopened(name)
    assert (axes, steps) == ("CYX", {a: STEPS[a] for a in "YX"})
    assert_array_equal(pixels, np.moveaxis(recipe.apply(image), -1, 0))


def test_imagej_finds_its_own_tags(dim):
    export(dim(2, 5, 6, 9, 11), "a.tif", "TZCYX")
    with tifffile.TiffFile("a.tif") as file:
        about, resolution = file.imagej_metadata, file.pages.first.resolution
    assert resolution == (4, 8)
    assert [about[key] for key in ("frames", "slices", "channels")] == [2, 5, 6]
    assert (about["spacing"], about["unit"]) == (0.75, "micron")
    assert (about["finterval"], about["tunit"]) == (2.5, "min")
    assert he.Recipe.from_dict(json.loads(about["Info"])) == RECIPE


@pytest.mark.parametrize("axes", ["YX", "ZCYX", "TCZYX"])
def test_ome_xml_meets_its_schema(dim, axes):
    ome_types = pytest.importorskip("ome_types")
    export(dim(*(2, 5, 6, 9, 11)[-len(axes) :]), "a.ome.tif", axes)
    [image] = ome_types.from_xml(tifffile.tiffcomment("a.ome.tif"), validate=True).images
    assert (image.pixels.size_y, image.pixels.size_x) == (9, 11)
    assert image.pixels.physical_size_x == 0.25
    assert image.pixels.physical_size_x_unit.name == "MICROMETER"
    assert he.Recipe.from_dict(json.loads(image.description)) == RECIPE


def test_pillow_reads_the_planes_of_an_ome_tiff(dim):
    export(dim(2, 9, 11), "a.ome.tif", "ZYX")
    with Image.open("a.ome.tif") as file:
        file.seek(1)
        assert_array_equal(np.asarray(file), RECIPE.apply(dim(2, 9, 11))[1])


def test_the_ome_zarr_package_reads_every_level(dim, small_pieces, monkeypatch):
    monkeypatch.setattr(omezarr_writer, "_COARSEST_SIDE", 20)
    image = dim(2, 5, 45, 71)
    export(image, "a.ome.zarr", "TZYX")
    ValidatedImage.from_zarr(zarr.open_group("a.ome.zarr", mode="r"))
    node, *_ = Reader(parse_url("a.ome.zarr"))()
    units = [(axis["name"], axis["unit"]) for axis in node.metadata["axes"]]
    assert units == [("t", "minute"), *((name, "micrometer") for name in "zyx")]
    assert len(node.data) == 3
    for level, n in enumerate((1, 2, 4)):
        assert_array_equal(node.data[level], RECIPE.apply(image)[..., ::n, ::n])
        [transform] = node.metadata["coordinateTransformations"][level]
        assert transform["scale"] == [2.5, 0.75, 0.125 * n, 0.25 * n]
    stored = zarr.open_group("a.ome.zarr", mode="r").attrs["histeq"]
    assert he.Recipe.from_dict(stored) == RECIPE


@pytest.mark.parametrize("dtype", ["uint8", "uint16"])
def test_pillow_reads_a_png_with_its_pixel_size_and_recipe(dim, dtype):
    export(dim(1, 9, 11, dtype=dtype), "a.png", "ZYX")
    with Image.open("a.png") as file:
        assert_array_equal(np.asarray(file), RECIPE.apply(dim(9, 11, dtype=dtype)))
        assert file.info["dpi"] == pytest.approx((25400 / 0.25, 25400 / 0.125))
        assert he.Recipe.from_dict(json.loads(file.info["histeq"])) == RECIPE


def test_a_png_has_no_pixel_size_rather_than_a_wrong_one(dim):
    export(dim(9, 11), "a.png", steps=dict.fromkeys("YX", Step(0.4, "meter")))
    assert imagecodecs.png_check(Path("a.png").read_bytes())
    assert reopened("a.png")[2] == {}


@pytest.mark.parametrize("name", [*STACKS, "a.png", "Été 1.TIF"])
def test_the_recipe_lies_beside_the_output_and_nothing_else(dim, name):
    recipe = he.Recipe("match", reference=dim(20, 20))
    export(dim(9, 11), name, recipe=recipe)
    assert sorted(p.name for p in Path().iterdir()) == [name, f"{name}.histeq.json"]
    assert he.Recipe.load(f"{name}.histeq.json") == recipe


@pytest.mark.parametrize("colour", [(), (3,)])
def test_a_huge_image_becomes_a_tiled_bigtiff(dim, small_pieces, monkeypatch, colour):
    monkeypatch.setattr(tiff_writer, "_MOST_CLASSIC_BYTES", 1000)
    monkeypatch.setattr(tiff_writer, "_MOST_PLANE_PIXELS", 1000)
    image = dim(2, 37, 150, *colour)
    export(image, "a.tif", "ZYX")
    with tifffile.TiffFile("a.tif") as file:
        assert (file.is_bigtiff, file.is_ome, file.pages.first.is_tiled) == (True,) * 3
    pixels, _, steps = reopened("a.tif")
    assert_array_equal(pixels, RECIPE.apply(image))
    assert steps == {a: STEPS[a] for a in "ZYX"}


@pytest.mark.parametrize("name", STACKS)
@pytest.mark.parametrize("method", ["he", "clahe"])
@pytest.mark.parametrize("chunks", [(1, 1, 24, 40), (2, 5, 7, 16)])
def test_a_stack_is_streamed(dim, counting, small_pieces, name, method, chunks):
    image, recipe = dim(3, 12, 24, 40), he.Recipe(method)
    lazy = counting(image, chunks)
    export(lazy, name, "TZYX", recipe=recipe)
    assert_array_equal(reopened(name)[0], recipe.apply(image))
    assert max(lazy.reads) <= 2 * 2048 < image.size / 8


@pytest.mark.parametrize("method", ["he", "exact"])
def test_a_pyramid_is_exported_at_full_resolution(dim, monkeypatch, method):
    monkeypatch.setattr(plan, "PYRAMID_FIT_LIMIT", 500)
    levels, recipe = [dim(40, 40), dim(40, 40)[::2, ::2]], he.Recipe(method)
    export(levels, "a.tif", recipe=recipe)
    expected = recipe.apply(levels)[0] if method == "he" else recipe.apply(levels[0])
    assert_array_equal(reopened("a.tif")[0], expected)


class Recording(Watch):
    """Records what is reported, and cancels at the given label."""

    def __init__(self, cancel_at=None):
        self.seen, self._cancel_at = [], cancel_at
        super().__init__()

    def __setattr__(self, name, value):
        super().__setattr__(name, value)
        if name == "progress" and value:
            self.seen.append(value)
            self.cancelled |= value[0] == self._cancel_at and value[1] > 0.5


@pytest.mark.parametrize("name", STACKS)
def test_progress_covers_the_statistics_and_the_writing(dim, small_pieces, name):
    with (watch := Recording()).watching():
        export(dim(12, 24, 40), name, "ZYX", recipe=he.Recipe("he"))
    assert list(dict(watch.seen)) == ["Gathering statistics", "Writing"]
    assert min(dict(watch.seen).values()) > 0.8


@pytest.mark.parametrize("name", STACKS)
@pytest.mark.parametrize("when", ["Gathering statistics", "Writing"])
def test_cancelling_keeps_the_earlier_output(dim, small_pieces, snapshot, name, when):
    export(dim(9, 11), name)
    before = snapshot()
    with Recording(when).watching(), pytest.raises(Cancelled):
        export(dim(12, 24, 40), name, "ZYX", recipe=he.Recipe("bbhe"))
    assert snapshot() == before


@pytest.mark.parametrize(
    ("shape", "dtype", "axes", "name", "cause"),
    [
        ((2, 9, 11), "u1", "ZYX", "a.png", "holds one plane"),
        ((9, 11), "f4", "YX", "a.png", "cannot hold float32"),
        ((9, 11), "i8", "YX", "a.tif", "cannot hold int64"),
        ((2, 9, 11, 3), "u1", "CYX", "a.zarr", "RGB and channels"),
        ((2,) * 6, "u1", "????YX", "a.tif", "2 to 5 axes"),
        ((9, 11), "u1", "YX", "a.jpg", "no known ending"),
        ((9, 11), "u1", "YX", "missing/a.tif", "No such folder"),
    ],
)
def test_what_cannot_be_written_is_refused(dim, snapshot, shape, dtype, axes, name, cause):
    with pytest.raises(he.HistEqError, match=cause):
        export(dim(*shape, dtype=dtype), name, axes)
    assert snapshot() == {}
