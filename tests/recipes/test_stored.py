"""Recipes as each format stored them, which must open and give the same pixels for ever.

Beside each file lies its result for the image below. Add fixtures; never change one.
"""

import pickle
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import napari_histeq as he
from napari_histeq.core.recipe_format import FORMAT

STORED = sorted(Path(__file__).parent.glob("v*/*.json"))


def image(rgb):
    """A shaded pattern, in integer arithmetic that no library can change."""
    y, x, c = np.ogrid[:24, :32, :3]
    colours = (30 + 2 * y + x + 9 * c + (x * y + 7 * c) % 23).astype(np.uint8)
    return colours if rgb else colours[..., 0]


@pytest.mark.parametrize("path", STORED, ids=lambda p: f"{p.parent.name}/{p.stem}")
def test_a_stored_recipe_gives_its_stored_result(path):
    recipe = he.Recipe.load(path)
    source = image(recipe.rgb or bool(recipe.channels))
    mask = np.tri(24, 32, 8, bool) if recipe.needs_mask else None
    expected = iio.imread(path.with_suffix(".png"))
    assert_array_equal(recipe.apply(source, mask=mask), expected)


def test_every_format_has_fixtures():
    assert {path.parent.name for path in STORED} == {f"v{n + 1}" for n in range(FORMAT)}


@pytest.mark.parametrize("name", ["he", "agc", "msrcr"])
def test_format_1_keeps_its_colour_rule_through_format_2(name):
    old = he.Recipe.from_dict({"format": 1, "method": name, "options": {"color": None}})
    rule = {"he": "luminance", "agc": "value", "msrcr": None}[name]
    assert old.to_dict()["options"]["color"] == rule
    again = he.Recipe.from_dict(old.to_dict())
    assert_array_equal(again.apply(image(True)), he.enhance(image(True), name, color=rule))


def test_a_pickle_of_release_0_1_keeps_its_colour_rule():
    state = vars(he.Recipe("he")).copy()
    del state["range_axes"]
    old = he.Recipe.__new__(he.Recipe)
    old.__setstate__(state)
    assert old == he.Recipe("he", color="luminance") != he.Recipe("he")


@pytest.mark.parametrize("head", [{"format": 1}, {"format": 2}, {"version": "0.2.0"}])
def test_auto_of_the_earlier_formats_is_the_median_rule(head):
    stored = {"method": "he", "options": {"value_range": "Auto"}}
    assert he.Recipe.from_dict(head | stored).value_range == "median"
    composite = head | {"channel_axis": 0, "channels": [stored]}
    assert he.Recipe.from_dict(composite).channels[0].recipe.value_range == "median"
    assert he.Recipe.from_dict({"format": 3} | stored).value_range == "auto"


@pytest.mark.parametrize("path", STORED, ids=lambda p: f"{p.parent.name}/{p.stem}")
def test_a_recipe_that_is_saved_again_stays_the_same(path):
    (recipe := he.Recipe.load(path)).save("again.json")
    assert he.Recipe.load("again.json") == recipe


def test_a_composite_that_release_0_2_pickled_still_loads():
    recipe = pickle.loads((Path(__file__).parent / "v2/composite.pickle").read_bytes())
    assert recipe == he.Recipe.load(Path(__file__).parent / "v2/composite.json")
