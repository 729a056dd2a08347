from pathlib import Path

import numpy as np
import pydicom
import pytest
import tifffile
from core.pictures import assert_same, disc, nuclei

import napari_histeq as he

IMAGE = nuclei((96, 112), 6)[0]
DEEP = IMAGE * np.uint16(9)


def test_each_input_gets_its_best_recipe_which_enhance_runs(run, enhance):
    images = {"a": IMAGE, "b": DEEP[::-1]}
    for name, image in images.items():
        tifffile.imwrite(f"{name}.tif", image)
    done = run("suggest a.tif b.tif -o recipes")
    assert (done.status, done.err) == (0, "")
    for name, image in images.items():
        best = he.suggest(image)[0]
        assert f"{name}.json ({best.method.name}" in done.out
        assert_same(he.Recipe.load(f"recipes/{name}.json").apply(image), best.apply(image))
        enhance(f"{name}.tif --recipe recipes/{name}.json")
        assert_same(tifffile.imread(f"out/{name}.tif"), best.apply(image))


def test_channels_get_a_composite_recipe_and_time_points_share_a_range(run, enhance):
    empty = nuclei(IMAGE.shape, 0)[0] * np.uint16(9)
    image = np.array([[DEEP, empty], [DEEP // 2, empty[::-1]]])
    about = {"axes": "TCYX", "Channel": {"Name": ["DAPI", "blank"]}}
    tifffile.imwrite("a.ome.tif", image, metadata=about, photometric="minisblack")
    assert "blank: stretch" in run("suggest a.ome.tif -o recipes").out
    recipe = he.Recipe.load("recipes/a.json")
    assert [name for name, _ in recipe.channels] == ["DAPI", "blank"]
    expected = he.suggest(image, channel_axis=1, axes=(-2, -1), range_axes=0)[0].apply(
        image
    )
    assert_same(recipe.apply(image), expected)
    enhance("a.ome.tif --recipe recipes/a.json")
    assert_same(tifffile.imread("out/a.ome.tif"), expected)


def test_the_aim_and_the_shared_flags_are_honoured(run):
    mask = disc(IMAGE.shape)
    tifffile.imwrite("a.tif", DEEP)
    tifffile.imwrite("m.tif", mask.astype("u1"))
    flags = "--aim natural --min-psnr 20 --mask m.tif --value-range 0,1500 --background 90"
    assert run("suggest a.tif -o recipes", flags).status == 0
    options = {"mask": mask, "value_range": (0, 1500), "background": 90}
    best = he.suggest(DEEP, "natural", min_psnr=20, **options)[0]
    saved = he.Recipe.load("recipes/a.json")
    assert saved.needs_mask
    assert_same(saved.apply(DEEP, mask=mask), best.apply(DEEP, mask=mask))


def test_each_series_gets_a_recipe(run):
    with tifffile.TiffWriter("a.ome.tif") as file:
        file.write(DEEP)
        file.write(DEEP[:64])
    assert run("suggest a.ome.tif -o all").status == 0
    assert run("suggest a.ome.tif -o one --series 1").status == 0
    assert sorted(path.name for path in Path("all").iterdir()) == ["a.json", "a_s1.json"]
    assert [path.name for path in Path("one").iterdir()] == ["a_s1.json"]


def test_a_ct_keeps_its_window_and_leaves_out_its_padding(run, data):
    path = Path(data, "real", "ct_int16_padding.dcm")
    assert run("suggest", [path], "-o .").status == 0
    recipe, header = he.Recipe.load("ct_int16_padding.json"), pydicom.dcmread(path)
    assert np.mean(recipe.value_range) == pytest.approx(header.WindowCenter, abs=1)
    assert recipe.background == header.PixelPaddingValue + header.RescaleIntercept


def test_it_says_when_the_stretch_is_as_good_as_any(run):
    tifffile.imwrite("a.tif", nuclei(count=0)[0])
    assert "nothing clearly beats the plain stretch" in run("suggest a.tif -o .").out


def test_nothing_is_lost_and_a_bad_file_stops_no_other(run):
    tifffile.imwrite("a.tif", IMAGE)
    Path("bad.tif").write_text("no image")
    Path("a.json").write_text("mine")
    done = run("suggest a.tif -o .")
    assert (done.status, Path("a.json").read_text()) == (1, "mine")
    assert "--overwrite" in done.err
    done = run("suggest bad.tif a.tif -o . --overwrite")
    assert (done.status, len(done.err.splitlines())) == (1, 1)
    assert he.Recipe.load("a.json").value_range == "auto"


def test_inputs_of_one_name_are_refused_before_any_work(run):
    for name in ("a.tif", "a.tiff"):
        tifffile.imwrite(name, IMAGE)
    done = run("suggest . -o recipes")
    assert (done.status, Path("recipes").exists()) == (2, False)
    assert "would both be written" in done.err
