"""Tiles given by their size in pixels."""

import pickle

import dask.array as da
import numpy as np
import pytest
from core.pictures import assert_same, noise
from hypothesis import given, seed, settings
from hypothesis import strategies as st

import napari_histeq as he

both = pytest.mark.parametrize("name", ["clahe", "naclahe"])


@both
@seed(16)
@settings(max_examples=15, deadline=None)
@given(st.lists(st.tuples(st.integers(1, 4), st.integers(4, 20)), min_size=1, max_size=3))
def test_a_size_that_divides_the_image_equals_the_matching_tiles(name, axes):
    tiles, sizes = zip(*axes, strict=True)
    image = noise(tuple(n * size for n, size in axes), 0, 200).astype(np.uint8)
    by_size = he.enhance(image, name, rgb=False, tiles=7, tile_size=sizes)
    assert_same(by_size, he.enhance(image, name, rgb=False, tiles=tiles))


@pytest.mark.parametrize(
    ("shape", "size", "grid"),
    [
        ((512, 1024), 64, (8, 16)),
        ((95, 96), 64, (1, 2)),
        ((5, 256, 256), 64, (1, 4, 4)),
        ((40, 256, 256), (10, 64, 1000), (4, 4, 1)),
        ((64, 64), 2, (8, 8)),
        ((32_000, 640), 64, (500, 10)),
    ],
)
def test_each_axis_gets_the_nearest_number_of_tiles(shape, size, grid):
    assert he.CLAHE(tile_size=size).grid(shape) == grid


@both
def test_chunks_do_not_matter(name):
    image = noise((90, 130), 0, 4000)
    lazy = he.enhance(da.from_array(image, 37), name, tile_size=20)
    assert_same(lazy.compute(), he.enhance(image, name, tile_size=20))


@both
def test_the_refusal_of_too_many_tiles_names_the_least_size_that_works(name):
    slide = da.zeros((100_000, 80_000), dtype=np.uint8, chunks=20_000)
    with pytest.raises(he.HistEqError, match="Use a tile_size of 350 or more"):
        he.enhance(slide, name, tile_size=349)
    he.enhance(slide, name, tile_size=350)


def test_a_size_for_each_axis_must_fit_the_scope():
    image = noise((3, 40, 40), 0, 200)
    with pytest.raises(he.HistEqError, match="tile_size lists 2 sizes for 3 axes"):
        he.enhance(image, "clahe", tile_size=(16, 16))
    he.enhance(image, "clahe", tile_size=16, tiles=(2, 2))  # tiles has no say


@pytest.mark.parametrize("size", [None, 64, (8, 64, 64)])
def test_a_recipe_stores_it(size):
    recipe = he.Recipe("naclahe", tile_size=size)
    assert he.Recipe.from_dict(recipe.to_dict()).method.tile_size == size


def test_a_pickle_from_before_it_opens():
    old = he.CLAHE(tiles=4)
    del vars(old)["tile_size"]
    assert pickle.loads(pickle.dumps(old)) == he.CLAHE(tiles=4)
