"""The short way for small images gives the pixels of the long one."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from modelling import textured

import napari_histeq as he
from napari_histeq.core.fitting.plan import Plan
from napari_histeq.core.methods import applicable
from napari_histeq.core.pixels.source import Source
from napari_histeq.core.running.in_memory import render
from napari_histeq.core.running.small import render_small


def the_long_way(recipe, image):
    source = Source.of(image, recipe.rgb, None, recipe.background)
    return render(Plan.of(recipe, source), source.read())


@pytest.mark.parametrize("name", applicable(rgb=False))
@pytest.mark.parametrize(
    ("dtype", "options"),
    [("u1", {}), ("u1", {"dtype": "float32"}), ("i2", {"value_range": (40, 150)})],
)
def test_every_method(name, dtype, options):
    recipe = he.Recipe(name, **options)
    for seed in range(2):  # the second finds the first's preparations
        image = textured((40, 52), dtype, seed=seed)
        expected = the_long_way(recipe, image)
        np.testing.assert_array_equal(recipe.apply(image), expected, strict=True)


@given(
    arrays(st.sampled_from(["u1", "i1", "<u2", ">u2", "i4"]), array_shapes(max_side=20)),
    st.sampled_from(["he", "clahe", "bbhe", "stretch"]),
    st.sampled_from([None, "dtype", "data", (3, 90)]),
    st.sampled_from([None, -1]),
    st.sampled_from([None, 5]),
    st.booleans(),
)
def test_any_integers(image, name, value_range, axes, background, reverse):
    image = image[::-1] if reverse else image
    recipe = he.Recipe(name, value_range=value_range, axes=axes, background=background)
    expected = the_long_way(recipe, image)
    np.testing.assert_array_equal(recipe.apply(image), expected, strict=True)


@pytest.mark.parametrize("name", ["he", "clahe"])
def test_a_tile_takes_it_and_a_constant_one_does_not(name):
    assert render_small(he.Recipe(name), textured((256, 256))) is not None
    assert render_small(he.Recipe(name), np.full((256, 256), 7, np.uint8)) is None
