"""`suggest`, judged by `measure`, by known objects, and by published outlines."""

import itertools
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from core.pictures import assert_same, colour, disc, gap, gray, noise, nuclei
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_histeq as he
from napari_histeq.core.comparing import excerpt, suggestion
from napari_histeq.core.pixels.source import Source
from napari_histeq.core.running.on_demand import Pyramid

IMAGE, OBJECTS = nuclei()
AIMS = pytest.mark.parametrize("aim", ["visibility", "natural"])


def methods(recipes):
    return [recipe.method for recipe in recipes]


def verdict(image, aim="visibility", **limits):
    return suggestion.recipes_for(image, suggestion.Aim(aim, **limits))[1]


def test_the_picks_come_by_visibility_and_look_different():
    recipes = he.suggest(IMAGE)
    results = [recipe.apply(IMAGE) for recipe in recipes]
    shown = he.enhance(IMAGE, "match", blend=1, value_range="auto", dtype="uint8")
    scores = [he.measure(result, shown)["visibility"] for result in results]
    assert 3 <= len(recipes) <= 5
    assert he.Stretch() in methods(recipes)
    # The original is rounded to 8 bits here, and not in the search.
    assert all(a > 0.98 * b for a, b in itertools.pairwise(scores))
    assert scores[0] >= he.measure(he.enhance(IMAGE, "naclahe"), shown)["visibility"]
    for a, b in itertools.combinations(results, 2):
        assert np.sqrt(np.mean(gap(a, b) ** 2)) >= 8
    assert verdict(IMAGE) == ""


def test_the_first_pick_lifts_faint_objects_and_leaves_them_an_inside():
    best, plain = he.suggest(IMAGE)[0].apply(IMAGE), he.enhance(IMAGE, "stretch")
    faint, bright = OBJECTS & (IMAGE < 45), OBJECTS & (IMAGE > 90)
    contrast = [one[faint].mean() - np.median(one[~OBJECTS]) for one in (best, plain)]
    assert contrast[0] > 1.5 * contrast[1]
    assert np.mean(best[OBJECTS] >= 250) <= 0.05
    assert best[bright].std() > 10


def test_a_dim_uint8_image_fills_its_type_and_others_keep_theirs():
    result = he.suggest(IMAGE // 3)[0].apply(IMAGE // 3)
    assert (result.dtype, result.min() < 10, result.max() > 245) == (np.uint8, True, True)
    deep = IMAGE * np.uint16(16)
    assert he.suggest(deep)[0].apply(deep).dtype == np.uint16


def test_a_hot_pixel_changes_nothing():
    image = IMAGE * np.uint16(4)
    hot = image.copy()
    hot[3, 3] = 60000
    assert he.suggest(hot)[0] == he.suggest(image)[0]


@pytest.mark.parametrize("image", [nuclei(count=0)[0], np.full((40, 40), 7), noise((1, 1))])
def test_with_no_structure_there_is_only_the_stretch(image):
    assert methods(he.suggest(image)) == [he.Stretch()]
    assert verdict(image) == "Nothing clearly beats the plain stretch."


def test_natural_picks_are_within_the_limits_and_each_methods_best():
    image = gray() // 2 + 40
    *recipes, last = he.suggest(image, "natural", max_shift=100 * 5 / 255, min_psnr=22)
    found = {one.method.name: he.measure(one.apply(image), image) for one in recipes}
    assert len(found) == len(recipes) > 3
    contrasts = [measures["contrast"] for measures in found.values()]
    assert contrasts == sorted(contrasts, reverse=True)
    assert contrasts[-1] > he.measure(image)["contrast"]
    for measures in found.values():
        assert measures["ambe"] <= 5
        assert measures["psnr"] >= 22
    by_r = he.compare(image, [he.RMSHE(r=r) for r in range(6)])
    assert (
        found["rmshe"]["contrast"] == by_r.query("ambe <= 5 and psnr >= 22").contrast.max()
    )
    assert last.method == he.Stretch()


def test_the_limits_hold_on_a_plane_that_is_only_sampled():
    image = np.kron(gray() // 2 + 40, np.ones((9, 9), np.uint8)) + noise((576, 666), 0, 5)
    for recipe in he.suggest(image, "natural")[:-1]:
        found = he.measure(recipe.apply(image), image)
        assert (found["ambe"] <= 0.02 * 255, found["psnr"] >= 25) == (True, True)


def test_when_nothing_qualifies_the_stretch_stands_alone():
    assert methods(he.suggest(gray(), "natural", max_shift=0, min_psnr=200)) == [
        he.Stretch()
    ]
    assert verdict(gray(), "natural", min_psnr=200).startswith("No method adds contrast")


@AIMS
def test_no_pick_gives_false_colours(aim):
    for recipe in he.suggest(colour(), aim):
        assert he.measure(recipe.apply(colour()), colour())["hue_shift"] < 2


@AIMS
def test_the_search_goes_on_when_a_method_runs_out_of_memory(monkeypatch, aim):
    def fail(*_):
        raise MemoryError

    image = gray() // 2 + 40
    first = type(next(m for m in methods(he.suggest(image, aim)) if m.name != "stretch"))
    monkeypatch.setattr(first, "fit", fail)
    assert first not in [type(method) for method in methods(he.suggest(image, aim))]


def test_only_what_is_inside_the_mask_counts():
    mask = disc(IMAGE.shape)
    recipes = he.suggest(IMAGE, mask=mask, value_range=(0, 200))
    other = np.where(mask, IMAGE, noise(IMAGE.shape))
    assert he.suggest(other, mask=mask, value_range=(0, 200)) == recipes
    assert {(one.needs_mask, one.value_range) for one in recipes} == {(True, (0, 200))}


def test_a_stack_is_judged_by_several_planes():
    stack = np.stack([nuclei((300, 300), 0, seed)[0] for seed in range(4)])
    stack[0] = nuclei((300, 300), 40)[0]
    options = {"axes": (-2, -1), "range_axes": 0}
    recipes = he.suggest(stack, **options)
    assert len(recipes) > 1
    assert (recipes[0].axes, recipes[0].range_axes) == ((-2, -1), (0,))
    assert he.suggest(da.from_array(stack, (1, 128, 128)), **options) == recipes


def test_each_channel_gets_its_own_method():
    image = np.stack([IMAGE, nuclei(count=0)[0]], axis=-1)
    recipes = he.suggest(image, channel_axis=2)
    alone = he.suggest(IMAGE)[0]
    assert methods(one for _, one in recipes[0].channels) == [alone.method, he.Stretch()]
    assert_same(recipes[0].apply(image)[..., 0], alone.apply(IMAGE))
    assert [he.Stretch()] * 2 in [methods(one for _, one in r.channels) for r in recipes]
    assert he.Recipe.from_dict(recipes[0].to_dict()) == recipes[0]


def test_the_first_picks_come_before_most_methods_are_tried(monkeypatch):
    monkeypatch.setattr(he.BBHE, "fit", lambda *_: pytest.fail("tried too early"))
    channel = Pyramid([Source.of(IMAGE)]), he.Recipe("he")
    first = next(suggestion.search_channels([channel], suggestion.Aim()))
    assert set(first.picks) == {(he.NACLAHE(),), (he.Stretch(),)}


@pytest.mark.parametrize("shape", [(960, 1100), (40, 200, 200), (3, 9, 300, 200)])
def test_a_large_group_is_fitted_on_full_resolution_blocks_from_all_over(
    monkeypatch, shape
):
    monkeypatch.setattr(excerpt, "FIT_PIXELS", 1 << 18)
    places = np.arange(np.prod(shape), dtype=np.uint32).reshape(shape)
    taken = excerpt.Excerpt(Pyramid([Source.of(places)]), he.Recipe("he"))
    (block,) = taken._blocks()
    assert 0.5 < block.size / (1 << 18) < 1.5
    assert (np.diff(block.values[..., :96]) == 1).all()
    for at, length in zip(np.unravel_index(block.values, shape), shape, strict=True):
        assert abs(at.mean() + 0.5 - length / 2) <= max(0.02 * length, 0.5)


def test_a_small_mask_in_a_large_plane_is_not_missed(monkeypatch):
    monkeypatch.setattr(excerpt, "FIT_PIXELS", 1 << 16)
    image, mask = np.zeros((1500, 1500), np.uint8), np.zeros((1500, 1500), bool)
    image[:160, :160], mask[:160, :160] = IMAGE, True
    assert methods(he.suggest(image, mask=mask)) == methods(he.suggest(IMAGE))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"aim": "naturel"}, "natural"),
        ({"clip_limit": 2}, "finds the parameters itself"),
        ({"min_psnr": "high"}, "Give a number"),
        ({"channel_axis": 0}, "beside those of the plane"),
        ({"axes": -1}, "two or more axes"),
        ({"background": 255}, "lower the background"),
    ],
)
def test_refusals_name_the_way_out(options, words):
    with pytest.raises(he.HistEqError, match=words):
        he.suggest(IMAGE, **options)


@settings(max_examples=12)
@given(
    shape=st.lists(st.sampled_from([1, 5, 33]), min_size=2, max_size=3),
    dtype=st.sampled_from(["u1", ">u2", "i2", "f4", "?"]),
    aim=st.sampled_from(["visibility", "natural"]),
)
def test_every_pick_runs_on_its_image(shape, dtype, aim):
    image = np.resize(IMAGE[40:73, 60:93] - 12.0, shape).clip(0).astype(dtype)
    recipes = he.suggest(image, aim)
    assert he.Stretch() in methods(recipes)
    assert len(set(recipes)) == len(recipes)
    assert all(recipe.apply(image).shape == image.shape for recipe in recipes)


@pytest.mark.parametrize("name", ["nuclei", "retina", "membranes"])
def test_the_first_pick_shows_outlined_objects_as_well_as_naclahe(data, monkeypatch, name):
    monkeypatch.syspath_prepend(Path(__file__).parents[3] / "benchmarks")
    import visibility

    images = visibility.load(data, name)[::3]
    *_, quality, burnt = visibility.mean_scores(
        images, lambda one: he.suggest(one)[0].apply(one)
    )
    baseline = visibility.mean_scores(images, lambda one: he.enhance(one, "naclahe"))[2]
    assert quality >= baseline - 0.03
    assert burnt <= 0.05
