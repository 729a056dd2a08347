"""Recipes that were tuned on a composite or on one channel, run on files."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile
from core.pictures import nuclei
from numpy.testing import assert_array_equal
from skimage.measure import label

import napari_histeq as he
from napari_histeq.core.recipe import CompositeRecipe
from napari_histeq.files import treatment
from napari_histeq.files.reading import open_image

VOLUME = he.Recipe("he", axes=(-3, -2, -1), range_axes=(-3, -2, -1))
PLANES = he.Recipe("clahe", axes=(-2, -1), range_axes=(-3, -2, -1), value_range="auto")


def write(name, image, axes="ZCYX", names=("DAPI", "GFP", "RFP")):
    channels = [
        {"Name": n, "Color": 65535 << at % 4 * 4 | 255} for at, n in enumerate(names)
    ]
    tifffile.imwrite(
        name, image, photometric="minisblack", metadata={"axes": axes, "Channel": channels}
    )


@pytest.fixture
def image(dim):
    """The pixels of a.ome.tif, and a recipe for its channels in r.json."""
    write("a.ome.tif", image := dim(4, 3, 12, 13))
    channels = [("DAPI", VOLUME), ("GFP", None), ("RFP", PLANES)]
    CompositeRecipe(channels, -3).save("r.json")
    return image


def each(image, *recipes):
    parts = zip(recipes, np.moveaxis(image, 1, 0), strict=True)
    return np.stack([recipe.apply(part) if recipe else part for recipe, part in parts], 1)


def test_a_composite_runs_on_the_files_channel_axis(image, enhance):
    write("b.ome.tif", image.swapaxes(0, 1)[::-1], "CZYX", ("rfp", "GFP", "DAPI"))
    enhance("a.ome.tif b.ome.tif --recipe r.json")
    expected = each(image, VOLUME, None, PLANES)
    assert_array_equal(tifffile.imread("out/a.ome.tif"), expected)
    assert_array_equal(tifffile.imread("out/b.ome.tif"), expected.swapaxes(0, 1)[::-1])
    assert_array_equal(he.Recipe.load("out/a.ome.tif.histeq.json").apply(image), expected)
    before, after = (open_image(Path(x, "a.ome.tif")).description for x in (".", "out"))
    assert after.channels == before.channels


def test_flags_override_every_channel(image, enhance):
    enhance("a.ome.tif --recipe r.json -p clip_limit=5 --axes YX --value-range 100,2000")
    changes = {"axes": (-2, -1), "value_range": (100, 2000)}
    clahe = replace(PLANES, method=he.CLAHE(clip_limit=5), **changes)
    expected = each(image, replace(VOLUME, **changes), None, clahe)
    assert_array_equal(tifffile.imread("out/a.ome.tif"), expected)


@pytest.mark.parametrize(
    ("names", "has"),
    [
        (("DAPI", "GFP"), "2 channels (DAPI, GFP)"),
        (("DAPI", "GFP", "Cy5"), "Cy5"),
        (("a",), "1 channel"),
    ],
)
def test_a_file_with_other_channels_is_refused(image, run, names, has):
    write("b.ome.tif", image[:, : len(names)], names=names)
    done = run("enhance b.ome.tif -o out --recipe r.json")
    assert (done.status, list(Path("out").iterdir())) == (1, [])
    assert "for 3 channels (DAPI, GFP, RFP)" in done.err
    assert has in done.err


def test_a_file_that_names_no_channels_is_taken_in_order(image, enhance):
    tifffile.imwrite("b.tif", image, imagej=True, metadata={"axes": "ZCYX"})
    enhance("b.tif --recipe r.json")
    assert_array_equal(tifffile.imread("out/b.tif"), each(image, VOLUME, None, PLANES))


@pytest.mark.parametrize("recipe", [VOLUME, PLANES])
def test_the_recipe_of_one_layer_serves_each_channel_apart(image, enhance, run, recipe):
    recipe.save("one.json")
    write("plane.ome.tif", image[0], "CYX")
    enhance("a.ome.tif plane.ome.tif --recipe one.json")
    assert_array_equal(
        tifffile.imread("out/a.ome.tif"), expected := each(image, *[recipe] * 3)
    )
    assert_array_equal(
        tifffile.imread("out/plane.ome.tif"), each(image[:1], *[recipe] * 3)[0]
    )
    run("enhance a.ome.tif -o again --recipe out/a.ome.tif.histeq.json")
    assert_array_equal(tifffile.imread("again/a.ome.tif"), expected)


def test_a_format_1_recipe_keeps_its_pixels_and_says_what_it_does(image, enhance):
    stored = {"format": 1, "method": "he", "options": {"axes": [-3, -2, -1]}}
    Path("old.json").write_text(json.dumps(stored))
    assert "channels share one histogram" in enhance("a.ome.tif --recipe old.json")
    assert_array_equal(
        tifffile.imread("out/a.ome.tif"), he.enhance(image, "he", axes=(1, 2, 3))
    )


def test_a_mask_without_channels_serves_them_all(image, enhance):
    tifffile.imwrite("mask.tif", inside := image[:, 0] % 3 > 0, photometric="minisblack")
    enhance("a.ome.tif -m he --mask mask.tif")
    expected = he.enhance(image, "he", axes=(0, 2, 3), mask=inside[:, None])
    assert_array_equal(tifffile.imread("out/a.ome.tif"), expected)


def test_outliers_are_warned_of_with_the_flag_that_leaves_them_out(dim, run):
    (image := dim(2, 20, 20))[1, 5, 5] = 60000
    write("a.ome.tif", image, "CYX", "ab")
    done = run("enhance a.ome.tif -o out -m clahe")
    assert (done.status, "--value-range auto" in done.err) == (0, True)
    assert run("enhance a.ome.tif -o auto -m clahe --value-range Auto").err == ""
    expected = he.enhance(image, "clahe", axes=(1, 2), value_range="auto")
    assert_array_equal(tifffile.imread("auto/a.ome.tif"), expected)


def test_the_advice_on_memory_speaks_of_flags(image, fails, monkeypatch):
    def exhausted(_):
        raise MemoryError

    monkeypatch.setattr(treatment, "full_resolution", exhausted)
    fails("a.ome.tif", "Out of memory", "--axes YX")


def spoilt(kind):
    """Twelve frames that a recipe would spoil."""
    cells, _ = nuclei()
    frames = np.stack([np.roll(cells, step, 0) for step in range(12)]).astype(np.int16)
    if kind == "label image":
        return np.stack([label(nuclei(seed=seed)[1]) for seed in range(12)]).astype(
            np.int16
        )
    if kind == "signed map":
        return frames - frames[:, ::-1]
    frames[5] *= 20
    return frames


@pytest.mark.parametrize("kind", ["label image", "signed map", "flash"])
@pytest.mark.parametrize("channels", [False, True])
def test_what_a_method_would_spoil_is_warned_of_with_a_remedy(run, kind, channels):
    if channels:
        plain = np.broadcast_to(nuclei()[0], (12, 160, 160))
        write("a.ome.tif", np.stack([plain, spoilt(kind)], 1), "TCYX", ("DAPI", "odd"))
    else:
        write("a.ome.tif", spoilt(kind), "TYX", "a")
    command = "enhance a.ome.tif -o out -m he --axes TYX --overwrite"
    done = run(command)
    assert (done.status, kind in done.err, "odd: " in done.err) == (0, True, channels)
    assert "DAPI" not in done.err
    if kind != "label image":
        flags = done.err[done.err.index(" --") :].strip().removesuffix(".")
        assert run(command, flags).err == ""


def test_flags_correct_the_axes_and_the_sizes_of_a_file(dim, enhance, run):
    tifffile.imwrite(
        "a.tif", image := dim(5, 12, 13), imagej=True, metadata={"axes": "ZYX"}
    )
    enhance("a.tif -m he --input-axes tyx --pixel-size 0.5um --time-step 30s")
    with tifffile.TiffFile("out/a.tif") as file:
        assert_array_equal(file.asarray(), he.enhance(image, "he", axes=(1, 2)))
        assert (file.series[0].axes, file.imagej_metadata["finterval"]) == ("TYX", 30)
        assert file.pages.first.resolution == (2, 2)
    assert run("enhance a.tif -o bad -m he --pixel-size large").status == 2
    assert run("enhance a.tif -o bad -m he --input-axes TCYX").status == 1


@pytest.mark.parametrize("row", [1, 30])
def test_a_large_image_is_warned_of_wherever_its_hot_pixel_lies(run, row):
    image = np.random.default_rng(0).poisson(100, (300, 40)).astype(np.uint16)
    image[row, 5] = 60000
    tifffile.imwrite("a.tif", image)
    assert "outliers" in run("enhance a.tif -o out -m clahe").err


def test_of_many_channels_with_a_warning_the_rest_are_only_named(dim, run):
    (image := dim(6, 20, 20))[:, 5, 5] = 60000
    write("a.ome.tif", image, "CYX", "abcdef")
    said = run("enhance a.ome.tif -o out -m he").err
    assert (said.count("outliers"), "such warnings for e, f too" in said) == (4, True)
