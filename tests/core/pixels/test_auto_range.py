"""The range "auto", and ranges that several groups share."""

import dask.array as da
import numpy as np
import pytest
from core.pictures import assert_same, gray, median_extremes, noise
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp

import napari_histeq as he
from napari_histeq.core.pixels.regions import whole
from napari_histeq.core.pixels.source import Source
from napari_histeq.core.running.on_demand import Enhancement, Pyramid, View


def found(image, rule, **options):
    return he.fit(image, "he", value_range=rule, rgb=False, **options).value_range


def auto(image, **options):
    return found(image, "auto", **options)


@given(
    hnp.array_shapes(min_dims=2, max_dims=3, min_side=1, max_side=12),
    st.sampled_from(["u1", ">u2", "i2", "f4"]),
    st.integers(0, 99),
    st.integers(1, 7),
)
def test_median_is_the_extremes_after_a_median_however_chunked(shape, dtype, seed, chunk):
    image = noise(shape, dtype=dtype, seed=seed)
    lo, hi = median_extremes(image.astype(image.dtype.newbyteorder("=")))
    lo, hi = (lo, hi) if lo < hi else (image.min(), image.max())
    if lo < hi:
        assert (
            found(image, "median")
            == found(da.from_array(image, chunk), "median")
            == (lo, hi)
        )


def test_hot_and_dead_pixels_drop_out_and_a_small_spot_stays():
    image = noise((200, 200), 100, 110, np.uint16)
    image[0, 0], image[50, 50], image[70, 70] = 60000, 65535, 0
    image[100:103, 100:103] = 900
    lo, hi = auto(image)
    assert (100 <= lo < 105, hi) == (True, 900)


def test_masked_and_missing_pixels_do_not_count():
    image = noise((40, 40), 100, 110, np.float32)
    image[:10], image[30:], image[10, 5] = 5000, np.nan, 4000
    lo, hi = auto(image, mask=np.arange(40)[:, None] >= 10)
    assert 100 <= lo < hi < 110


def test_a_lone_pixel_on_a_flat_image_gives_the_data_range():
    image = np.zeros((9, 9), np.uint16)
    image[4, 4] = 7
    assert auto(image) == (0, 7)


@pytest.mark.parametrize("rule", ["auto", "data", "robust"])
@pytest.mark.parametrize("name", ["naclahe", "he", "gle"])
def test_planes_share_the_range_of_their_channel_in_every_driver(name, rule):
    gains = np.array([[1, 9], [4, 30], [2, 20]])  # along z and c
    image = (gray() * gains[..., None, None]).astype(np.float32)
    spans = [he.fit(image[:, c], "he", value_range=rule).value_range for c in (0, 1)]
    expected = np.stack(
        [he.enhance(image[:, c], name, axes=(1, 2), value_range=spans[c]) for c in (0, 1)],
        1,
    )
    recipe = he.Recipe(name, axes=(-2, -1), value_range=rule, range_axes=0)
    assert_same(recipe.apply(image), expected)
    assert_same(recipe.apply(da.from_array(image, (2, 1, 40, 50))), expected)
    on_demand = Enhancement(Pyramid([Source.of(image)]), recipe)
    assert_same(on_demand.read(View(0, whole(image.shape))), expected)


def test_a_range_axis_that_does_not_exist_is_refused():
    with pytest.raises(he.HistEqError, match="do not exist"):
        he.enhance(gray(), "he", range_axes=-3)
