"""Recipes with settings for each channel."""

import pickle

import dask.array as da
import numpy as np
import pytest
from core.pictures import assert_same, disc, gray

import napari_histeq as he
from napari_histeq.core import recipe_format
from napari_histeq.core.pixels.source import Source
from napari_histeq.core.recipe import CompositeRecipe
from napari_histeq.core.running.on_demand import Enhancement, Pyramid

FIRST = he.Recipe("naclahe", axes=(-2, -1), range_axes=-3, rgb=False)
LAST = he.Recipe("stretch", gamma=0.5, rgb=False)
RECIPE = CompositeRecipe([("DAPI [405]", FIRST), ("Bright", None), ("Actin [a]", LAST)], -3)
IMAGE = (gray() * np.arange(1, 7).reshape(2, 3, 1, 1)).astype(np.uint16)


def expected(**options):
    first, last = FIRST.apply(IMAGE[:, 0], **options), LAST.apply(IMAGE[:, 2], **options)
    return np.stack([first, IMAGE[:, 1], last], 1)


def test_each_channel_gets_its_recipe():
    assert_same(RECIPE.apply(IMAGE), expected())
    assert_same(RECIPE.apply(list(IMAGE.swapaxes(0, 1))), expected().swapaxes(0, 1))
    assert_same(RECIPE.apply([IMAGE, IMAGE[..., ::2, ::2]])[0], expected())
    lazy = RECIPE.apply(da.from_array(IMAGE, 30), mask=(mask := disc(gray().shape)))
    assert isinstance(lazy, da.Array)
    assert_same(lazy, expected(mask=mask))


def test_it_is_stored_with_its_names_as_they_are():
    RECIPE.save("composite.json")
    assert he.Recipe.load("composite.json") == RECIPE == pickle.loads(pickle.dumps(RECIPE))
    assert RECIPE != FIRST
    names = {"image": IMAGE}
    exec(recipe_format.composite_to_python(RECIPE.to_dict()), names)
    assert_same(names["result"], expected())


def test_a_channel_without_a_method_takes_the_type_of_the_others():
    result = CompositeRecipe([("a", he.Recipe("he", dtype="uint8")), ("b", None)], 0).apply(
        IMAGE[:, 0]
    )
    plain = IMAGE[1, 0] - IMAGE[1, 0].min()
    assert np.abs(result[1] - 255.0 * plain / plain.max()).max() < 0.501


def test_a_name_of_null_is_no_name():
    stored = RECIPE.to_dict()
    stored["channels"][0]["name"] = None
    assert he.Recipe.from_dict(stored).channels[0].name == ""


def test_other_channels_are_refused_by_name():
    with pytest.raises(he.HistEqError, match=r"3 channels \(DAPI \[405\], Bright, Actin"):
        RECIPE.apply(IMAGE[:, :2])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"channels": []}, "No channel has a method"),
        ({"channels": "all"}, "must be a list"),
        ({"channels": [{"name": "a"}]}, 'names no "method"'),
        ({"channel_axis": None}, "channel_axis"),
        ({"method": "he"}, "Unknown key of a recipe with channels"),
    ],
)
def test_a_faulty_one_is_refused(change, cause):
    with pytest.raises(he.HistEqError, match=cause):
        he.Recipe.from_dict(RECIPE.to_dict() | change)


def test_it_does_not_pass_for_its_first_channel_but_shows_its_attributes():
    assert (RECIPE.method, RECIPE.axes, RECIPE.needs_mask) == (
        FIRST.method,
        (-2, -1),
        False,
    )
    with pytest.raises(he.HistEqError, match="settings for each channel"):
        Enhancement(Pyramid([Source.of(IMAGE)]), RECIPE)
