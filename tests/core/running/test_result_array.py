import copy
import pickle

import dask.array as da
import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp
from numpy import s_
from numpy.testing import assert_array_equal

import napari_histeq as he
from napari_histeq.core.pixels import pyramid
from napari_histeq.core.pixels.regions import whole
from napari_histeq.core.running import result_array
from napari_histeq.core.running.on_demand import Enhancement, Pyramid, View
from napari_histeq.core.running.result_array import ResultArray

RECIPE = he.Recipe("he", axes=(-2, -1))
SHAPE = (4, 5, 9, 7)


def enhancement(image, recipe=RECIPE):
    return Enhancement(Pyramid(pyramid.sources(image, None, None, None)), recipe)


@pytest.fixture(scope="module", params=["gray", "rgb", "pyramid"])
def pair(request, dim):
    """A lazy result, and the NumPy array that it must behave as."""
    image = dim(*SHAPE[1:], 3) if request.param == "rgb" else dim(*SHAPE)
    levels = [image, image[..., ::2, ::2]] if request.param == "pyramid" else image
    return ResultArray(enhancement(levels)), RECIPE.apply(image)


def assert_same(found, expected):
    assert found.shape == expected.shape
    assert_array_equal(np.asarray(found), expected, strict=True)


@settings(max_examples=200)
@given(st.data())
def test_basic_indexing_equals_numpy(pair, data):
    found, expected = pair
    for _ in range(2):  # in a pyramid, the second key indexes a lazy window
        key = data.draw(hnp.basic_indices(expected.shape, allow_newaxis=True))
        found, expected = found[key], expected[key]
        assert_same(found, expected)


@given(st.data())
def test_integer_arrays_equal_numpy(pair, data):
    lazy, expected = pair
    arrays = data.draw(hnp.integer_array_indices(expected.shape))
    key = tuple(
        data.draw(st.sampled_from([array, array, 1, -2, s_[:], s_[::-2]]))
        for array in arrays
    )
    assert_same(lazy[key], expected[key])


@pytest.mark.parametrize(
    "key",
    [
        *(s_[[2, 0, 2]], s_[[]], s_[:, [-1, 0]], s_[1, :, [0, 2]], s_[..., [1], None]),
        *(s_[[1], ..., [2]], s_[1, 2, [3], ..., 0], s_[(0, 1), 2], s_[range(2)]),
        *(s_[np.int64(1), np.uint8(2)], s_[np.array(1)], s_[np.array([3, 1], np.uint8)]),
        *(s_[True], s_[False], s_[1, np.True_], s_[()], s_[100:], s_[-100:100]),
    ],
    ids=repr,
)
def test_mixed_keys_equal_numpy(pair, key):
    lazy, expected = pair
    assert_same(lazy[key], expected[key])


def test_boolean_keys_equal_numpy(pair):
    lazy, expected = pair
    bright = expected > expected.mean()
    for key in (bright, bright[:, :, 0, 0], s_[..., bright[0, 0]], bright & False):
        assert_same(lazy[key], expected[key])


@pytest.mark.parametrize(
    "key", [99, -99, s_[0, 0, 0, 0, 0], s_[..., ...], 1.5, "a", [99], [True]], ids=repr
)
def test_a_bad_key_is_an_index_error(pair, key):
    with pytest.raises(IndexError):
        pair[0][key]


@pytest.mark.parametrize(
    "key", [7, s_[7, None], s_[[7, 8]], s_[::30], s_[7, [1, 2]]], ids=repr
)
def test_only_the_planes_asked_for_are_read(dim, counting, key):
    image = counting(dim(40, 8, 8, dtype="uint8"), (1, 8, 8))
    ResultArray(enhancement(image))[key]
    assert 0 < sum(image.reads) <= 2 * 2 * 8 * 8  # two planes, surveyed and then mapped


def test_looking_it_over_reads_nothing(dim, counting):
    image = counting(dim(4, 8, 8), (1, 8, 8))
    lazy = ResultArray(enhancement(image, he.Recipe("he", dtype="float32")))
    assert (lazy.shape, lazy.ndim, lazy.size, len(lazy)) == ((4, 8, 8), 3, 256, 4)
    assert (lazy.dtype, lazy.itemsize, lazy.nbytes) == (np.float32, 4, 1024)
    assert hasattr(lazy, "max")
    assert not hasattr(lazy, "compute")
    assert "he result" in repr(copy.deepcopy(lazy))
    assert image.reads == []


def test_it_loads_in_pieces(dim, monkeypatch):
    monkeypatch.setattr(result_array, "READ_LIMIT", 50)
    image, recipe = dim(3, 20, 21, 3), he.Recipe("clahe", tiles=2)
    assert_same(ResultArray(enhancement(image, recipe)), recipe.apply(image))


def test_functions_and_operators_equal_numpy(pair):
    lazy, expected = pair
    for use in (
        *(np.sqrt, np.max, np.median, np.squeeze, np.transpose, np.add.reduce, np.stack),
        lambda a: a + a,
        lambda a: 2.5 * a,
        lambda a: a == expected,
        lambda a: expected > a,
        lambda a: np.asarray(a, np.float32),
        lambda a: np.concatenate([a, a]),
        lambda a: a.astype(float).T,
        lambda a: a.mean(axis=0),
        lambda a: a.reshape(-1),
        lambda a: a.T,
        lambda a: np.array(list(a)),
        lambda a: da.from_array(a, chunks=2).compute(),
    ):
        assert_same(use(lazy), use(expected))


def test_writing_gives_it_pixels_of_its_own(pair):
    lazy, expected = pair
    twin = copy.deepcopy(lazy)
    twin[0, 0] = 7
    assert (np.asarray(twin)[0, 0] == 7).all()
    assert_array_equal(twin[1], expected[1])
    assert_array_equal(lazy, expected)
    with pytest.raises(TypeError):
        np.add(expected, 1, out=lazy)


def test_it_can_be_pickled(pair):
    lazy, expected = pair
    assert_array_equal(pickle.loads(pickle.dumps(lazy)), expected)


def test_dask_and_a_split_into_stacks_read_nothing(dim, counting):
    store = counting(image := dim(*SHAPE), (1, 1, 9, 7))
    lazy = ResultArray(
        Enhancement(Pyramid(pyramid.sources(store, False, None, None)), RECIPE)
    )
    wrapped, part = da.from_array(lazy), lazy[:, 2, :, :]
    assert not store.reads
    assert_array_equal(part[1], RECIPE.apply(image)[1, 2])
    assert sum(store.reads) <= 3 * 9 * 7
    assert_array_equal(wrapped, RECIPE.apply(image))


def test_a_copy_of_prepared_pixels_is_the_callers_own(dim):
    image = dim(8, 9)
    prepared = enhancement(image)
    prepared.prepare([View(0, whole(image.shape))])
    lazy = ResultArray(prepared)
    for copied in (lazy[:], np.asarray(lazy), np.array(lazy), lazy.copy(), np.copy(lazy)):
        copied[:] = 0
    assert_same(lazy, RECIPE.apply(image))


def test_a_deep_copy_never_shows_a_stand_in(dim):
    image = dim(8, 9)
    lazy = ResultArray(enhancement(image), stand_in=lambda view: image[view.region])
    assert_same(lazy, image)
    assert_same(copy.copy(lazy), image)
    assert_same(copy.deepcopy(lazy), RECIPE.apply(image))


def test_a_coarse_level_has_the_mapping_of_the_finest(dim):
    image = dim(2, 16, 16)
    coarse = ResultArray(enhancement([image, image[:, ::2, ::2]]), level=1)
    assert_same(coarse, RECIPE.apply(image)[:, ::2, ::2])


@pytest.mark.parametrize("options", [{}, {"compression": "zlib"}])
def test_tifffile_writes_it(pair, options):
    lazy, expected = pair
    tifffile.imwrite("a.tif", lazy, **options)
    assert_same(tifffile.imread("a.tif"), expected)


@pytest.mark.parametrize("shape", [(8, 9), (8, 9, 3)])
@pytest.mark.parametrize("name", ["a.png", "a.bmp", "a.tif"])
def test_napari_and_imageio_write_it(dim, shape, name):
    from napari.utils.io import imsave

    image = dim(*shape, dtype="uint8")
    imsave(name, ResultArray(enhancement(image)))
    read = tifffile.imread if name == "a.tif" else iio.imread
    assert_same(read(name), RECIPE.apply(image))
