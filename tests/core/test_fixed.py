"""One curve for many images."""

import json
import pickle
from dataclasses import replace
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from core.pictures import CURVES, assert_same, colour, disc, gray, noise, nuclei
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp

import napari_histeq as he
from napari_histeq.core import recipe_format
from napari_histeq.core.pixels.source import Source
from napari_histeq.core.recipe import CompositeRecipe, match_channels
from napari_histeq.core.running.on_demand import Enhancement, Pyramid
from napari_histeq.core.running.pooling import fixed_curve, share_beyond
from napari_histeq.core.running.result_array import ResultArray

saturating = pytest.mark.filterwarnings("ignore:.*beyond the curve's range")
BRIGHT, DIM = gray().astype(np.uint16) * 9, gray()[:40].astype(np.uint16) * 5 + 7
FIXED = he.Recipe("he").fixed([BRIGHT, DIM])


def stored(recipe):
    return he.Recipe.from_dict(json.loads(recipe_format.to_json(recipe.to_dict())))


def each(recipe, images):
    return np.concatenate([recipe.apply(image) for image in images])


@saturating
@pytest.mark.parametrize("dtype", ["u2", "i2", "i8", "f4", "f8"])
@pytest.mark.parametrize("options", [{}, {"value_range": "robust", "dtype": "uint8"}])
def test_he_on_two_images_is_he_on_the_two_joined(dtype, options):
    images = [BRIGHT.astype(dtype), DIM.astype(dtype)]
    fixed = stored(he.Recipe("he", **options).fixed(images))
    assert fixed.method.name == "curve"
    assert_same(each(fixed, images), he.enhance(np.concatenate(images), "he", **options))


@pytest.mark.parametrize("name", CURVES)
def test_the_curve_of_one_image_gives_its_own_result(name):
    fixed = stored(he.Recipe(name).fixed([BRIGHT]))
    assert_same(fixed.apply(BRIGHT), he.enhance(BRIGHT, name))


@pytest.mark.parametrize(
    "recipe",
    [
        he.Recipe("c1dhe"),
        he.Recipe("agc"),
        he.Recipe("bbhe"),
        he.Recipe("he", color="channels"),
    ],
)
def test_colour_is_put_back_as_the_method_does(recipe):
    images = [colour(), colour()[:30] // 2]
    assert_same(each(stored(recipe.fixed(images)), images), recipe.apply(np.vstack(images)))


def test_a_match_fills_the_range_of_its_reference():
    recipe = he.Recipe("match", reference=BRIGHT * 4)
    assert_same(stored(recipe.fixed([DIM])).apply(DIM), recipe.apply(DIM))


@saturating
@pytest.mark.parametrize("name", ["clahe", "naclahe"])
def test_tiles_become_a_single_one(name):
    image, _ = nuclei()
    fixed = he.Recipe(name, tile_size=20, value_range="median").fixed([image])
    assert "with a single tile" in fixed.to_dict()["parameters"]["made_from"]["method"]
    assert_same(fixed.apply(image), he.enhance(image, name, tiles=1, value_range="median"))
    other = image[:90] // 2
    assert he.Recipe(name).fixed([image, other]) == he.Recipe(name).fixed(
        [other[None], image]
    )


@saturating
@pytest.mark.parametrize("dtype", ["u2", "f4"])
def test_auto_leaves_the_fill_and_the_hot_pixel_of_any_image_out(dtype):
    first, second = (nuclei(seed=seed)[0].astype(dtype) * 9 + 900 for seed in (0, 1))
    second[80, 80], second[100:106] = 60000, 0
    recipe, joined = he.Recipe("he", value_range="auto"), np.vstack([first, second])
    fixed = recipe.fixed([first, second])
    assert 800 < fixed.value_range[0] < fixed.value_range[1] < 4000
    assert_same(each(fixed, [first, second])[joined > 0], recipe.apply(joined)[joined > 0])


@st.composite
def image_sets(draw):
    dtype = np.dtype(draw(st.sampled_from(["u1", "u2", "i2", "f4"])))
    values = hnp.from_dtype(dtype, allow_nan=False, allow_infinity=False)
    shapes = hnp.array_shapes(min_dims=1, max_dims=3, max_side=9)
    return draw(
        st.lists(hnp.arrays(dtype, shapes, elements=values), min_size=1, max_size=4)
    )


@saturating
@given(image_sets(), st.sampled_from([*CURVES, "clahe", "naclahe"]), st.integers(1, 4))
def test_any_images_get_one_rising_curve(images, name, fitted):
    fixed = stored(he.Recipe(name, rgb=False).fixed(images[:fitted]))
    before = np.concatenate([image.ravel() for image in images])
    after = np.concatenate([fixed.apply(image).ravel() for image in images])
    order = np.argsort(before)
    before, after = before[order], after[order]
    assert (after[1:] >= after[:-1]).all()
    assert (after[1:] == after[:-1])[before[1:] == before[:-1]].all()


def test_a_constant_image_or_plane_goes_through_the_curve_too():
    expected = FIXED.apply(BRIGHT)[0, 0]
    flat = np.full((2, 5, 6), BRIGHT[0, 0])
    by_plane = replace(FIXED, axes=(-2, -1))
    viewed = ResultArray(Enhancement(Pyramid([Source.of(flat)]), by_plane))
    for result in (by_plane.apply(flat), by_plane.apply(da.from_array(flat, 2)), viewed):
        assert_same(result, np.full_like(flat, expected))


@pytest.mark.parametrize("value", [np.uint16(7), np.float32(-40), np.float32(0)])
def test_blank_images_stay_as_they_are(value):
    blank = np.full((4, 5), value)
    assert_same(stored(he.Recipe("he").fixed([blank, blank])).apply(blank), blank)


def test_lazy_images_are_fitted_alike_and_read_once_to_apply(counting):
    lazy = counting(DIM, (16, 16))
    assert he.Recipe("he").fixed(iter([da.from_array(BRIGHT, 20), lazy])) == FIXED
    lazy.reads.clear()
    result = FIXED.apply(lazy)
    assert not lazy.reads
    assert_same(result, FIXED.apply(DIM))
    assert sum(lazy.reads) == DIM.size
    assert_same(FIXED.apply([DIM, DIM[::2, ::2]])[1], FIXED.apply(DIM)[::2, ::2])


def test_pyramids_keep_their_totals_and_their_masks(counting):
    lazy, masks = counting(BRIGHT, (16, 16)), [disc(BRIGHT.shape), disc(DIM.shape)]
    pyramids = [
        Pyramid([Source.of(x, mask=m)]) for x, m in zip([lazy, DIM], masks, strict=True)
    ]
    fixed_curve(he.Recipe("he"), pyramids, "ab")
    lazy.reads.clear()
    fixed = fixed_curve(he.Recipe("rmshe"), pyramids, "ab")
    assert not lazy.reads
    assert fixed == he.Recipe("rmshe").fixed([BRIGHT[masks[0]], DIM[masks[1]]])
    assert he.Recipe("rmshe").fixed([DIM], mask=masks[1]) == he.Recipe("rmshe").fixed(
        [DIM[masks[1]]]
    )


def test_values_beyond_the_range_saturate_and_are_counted():
    fixed, share = he.Recipe("he").fixed([DIM]), np.mean(DIM.max() < BRIGHT)
    with pytest.warns(UserWarning, match=f"{100 * share:.3g} % of the pixels lie beyond"):
        result = fixed.apply(BRIGHT)
    assert (result[DIM.max() < BRIGHT] == DIM.max()).all()
    assert share_beyond(fixed, Pyramid([Source.of(BRIGHT)])) == share


@pytest.mark.parametrize("dtype", ["u1", "f4", bool])
def test_another_depth_is_refused(dtype):
    other = gray().astype(dtype)
    with pytest.raises(
        he.HistEqError, match=f"fitted on uint16, and this image is {other.dtype}"
    ):
        FIXED.apply(da.from_array(other))
    with pytest.raises(
        he.HistEqError, match=r"image 2: It is gray .*image 1 is gray uint16"
    ):
        he.Recipe("he").fixed([DIM, other])


def test_another_type_that_holds_the_same_values_is_warned_of():
    with pytest.warns(UserWarning, match="fitted on uint16, and this image is int16"):
        assert_same(FIXED.apply(DIM.astype("i2")), FIXED.apply(DIM).astype("i2"))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (
            lambda: he.Recipe("exact").fixed([DIM]),
            "exact gives.*Choose from: .*clahe.*bbhe",
        ),
        (lambda: he.Recipe("hp1dhe").fixed([colour()]), "no one curve"),
        (lambda: he.Recipe("he").fixed([]), "no images"),
        (lambda: he.Recipe("he").fixed(["gone.tif"]), "gone.tif: There is no such file"),
        (lambda: he.Recipe("he").fixed([gray(), colour()]), "It is RGB uint8"),
        (lambda: replace(FIXED, value_range="data").apply(DIM), "holds for its own"),
        (lambda: he.Recipe("he", color="channels").fixed(colour()).apply(gray()), "RGB"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(he.HistEqError, match=cause):
        call()


@pytest.mark.parametrize("name", ["he", "agcwd", "mmlsemhe", "clahe"])
def test_a_curve_of_65536_levels_is_small(name):
    image = np.random.default_rng(0).normal(size=(700, 700)).astype(np.float32)
    he.Recipe(name).fixed([image]).save("r.json")
    assert Path("r.json").stat().st_size < 200_000


def test_it_is_pickled_and_copied_as_python_with_where_it_comes_from():
    assert pickle.loads(pickle.dumps(FIXED)) == FIXED
    assert str(stored(FIXED).method.made_from) == "he, fitted on image 1, image 2"
    names = {"image": DIM}
    exec(recipe_format.to_python(FIXED), names)
    assert_same(names["result"], FIXED.apply(DIM))


@pytest.mark.parametrize(
    ("key", "change"),
    [
        ("tables", lambda old: [old[0][:-8]]),
        ("tables", lambda old: [old[0][:40] + old[0][40:60].swapcase() + old[0][60:]]),
        ("tables", lambda old: old * 2),
        ("tables", lambda old: [[0, 1]]),
        ("range", lambda old: [old[0], old[1] + 1]),
        ("range", lambda old: old[::-1]),
        ("range", lambda old: list(map(str, old))),
        ("output", lambda old: [0, 70000]),
        ("output", lambda old: [0, float("nan")]),
        ("dtype", lambda old: "complex64"),
        ("dtype", None),
    ],
)
def test_a_damaged_curve_is_refused_by_name(key, change):
    damaged = FIXED.to_dict()
    old = (curve := damaged["parameters"]["curve"]).pop(key)
    if change:
        curve[key] = change(old)
    Path("r.json").write_text(json.dumps(damaged))
    with pytest.raises(
        he.HistEqError, match=f'r.json: The stored curve is damaged: "{key}"'
    ):
        he.Recipe.load("r.json")


def test_a_composite_gets_a_curve_for_each_channel_by_name():
    first, second = noise((3, 9, 8), high=100), noise((3, 5, 8), seed=1)
    recipe = CompositeRecipe(
        [("a", he.Recipe("he")), ("b", None), ("c", he.Recipe("bbhe"))], -3
    )
    turned = xr.DataArray(second[::-1], {"channel": list("CBA")}, ("channel", "y", "x"))
    fixed = stored(recipe.fixed([list(first), turned]))
    joined = np.concatenate([fixed.apply(first), fixed.apply(turned).data[::-1]], 1)
    assert_same(joined, recipe.apply(np.concatenate([first, second], 1)))


@pytest.mark.parametrize(
    ("wanted", "given", "places", "missing", "warning"),
    [
        ("a,b,c", "C, a,b", (2, 0, 1), (), ""),
        ("a,b", ",", (0, 1), (), ""),
        ("x channel 0,b", "a,b", (0, 1), (), ""),
        ("a,a,b", "b,a,a", (2, 0, 1), (), ""),
        ("a,b", "x,y", (0, 1), (), "no a, b, so its channels are taken by position"),
        ("a,b", "a,y", (0, None), ("b",), "nothing for y"),
        ("a,b", "b,x,a", (1, None, 0), (), "nothing for x"),
        ("a,b", ",,", (None, None, None), ("a", "b"), "nothing for channel 0"),
    ],
)
def test_channels_are_matched_by_name_else_by_position(
    wanted, given, places, missing, warning
):
    recipe = CompositeRecipe([(name, he.Recipe("he")) for name in wanted.split(",")], 0)
    found = match_channels(recipe, given.split(","))
    assert (found.places, found.missing) == (places, missing)
    assert warning in found.warning
    assert bool(warning) == bool(found.warning)
