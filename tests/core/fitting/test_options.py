"""Masks, ranges and output types, over every method."""

import numpy as np
import pytest
from core.pictures import (
    POINTWISE,
    RGB_ONLY,
    SPATIAL,
    WINDOWED,
    assert_rounds,
    assert_same,
    colour,
    disc,
    every_method,
    gap,
    gray,
    median_extremes,
    noise,
    picture,
    stack,
)

import napari_histeq as he

MASK = disc(gray().shape)


@every_method
@pytest.mark.parametrize("value_range", [None, "robust"])
def test_pixels_outside_the_mask_neither_count_nor_change(name, value_range):
    for plain in (picture(name), colour()):
        image = plain * np.int16(5) + noise(plain.shape, 0, 50)
        other = image.copy()
        other[~MASK] = noise(image[~MASK].shape, -9000, 9000, np.int16)
        results = [
            he.enhance(one, name, mask=MASK, value_range=value_range)
            for one in (image, other)
        ]
        assert_same(results[0][MASK], results[1][MASK])
        assert_same(results[1][~MASK], other[~MASK])
        assert (results[0] != image).any()


# The others lay tiles, blocks or whole windows by the image's borders.
@pytest.mark.parametrize(
    "name",
    sorted(
        he.METHODS.keys() - {"clahe", "naclahe", "cebr", "msrcr", "cvc", "poshe", "dehaze"}
    ),
)
def test_a_rectangular_mask_is_a_crop(name):
    box, mask = np.s_[10:50, 20:65], np.zeros(gray().shape, bool)
    mask[box] = True
    image = picture(name)
    assert_same(he.enhance(image, name, mask=mask)[box], he.enhance(image[box], name))


@every_method
def test_a_full_mask_is_no_mask_and_an_empty_one_changes_nothing(name):
    for image in (picture(name), picture(name) / 7):
        full = np.ones(MASK.shape, bool)
        assert_same(he.enhance(image, name, mask=full), he.enhance(image, name))
        assert_same(he.enhance(image, name, mask=~full), image)


@every_method
def test_a_mask_of_one_pixel_changes_nothing(name):
    mask = np.zeros(MASK.shape, bool)
    mask[30, 31] = True
    assert_same(he.enhance(picture(name), name, mask=mask), picture(name))


@every_method
def test_a_plane_with_nothing_inside_leaves_the_others_alone(name):
    image, mask = stack(name), np.stack([MASK, np.zeros_like(MASK), MASK])
    for axes in (None, (-2, -1)):
        result = he.enhance(image, name, mask=mask, axes=axes)
        assert_same(result[1], image[1])
        assert (result[2] != image[2]).any()


@pytest.mark.parametrize(
    "mask", [MASK, MASK[:, 30:31], MASK[30], np.array([1, 0, 1], bool)[:, None, None], True]
)
@pytest.mark.parametrize("name", ["he", "hp1dhe"])
def test_a_mask_is_broadcast(name, mask):
    full = np.broadcast_to(mask, (3, *MASK.shape)).copy()
    image = stack(name)
    assert_same(he.enhance(image, name, mask=mask), he.enhance(image, name, mask=full))


def test_labels_and_lists_serve_as_masks():
    expected = he.enhance(gray(), "he", mask=MASK)
    assert_same(he.enhance(gray(), "he", mask=MASK * 256), expected)
    assert_same(he.enhance(gray(), "he", mask=MASK.tolist()), expected)


def test_a_masked_entry_of_the_mask_is_outside():
    mask = np.ma.masked_array(np.ones(MASK.shape, bool), ~MASK)
    assert_same(he.enhance(gray(), "he", mask=mask), he.enhance(gray(), "he", mask=MASK))


def test_a_mask_may_have_the_colour_axis():
    expected = he.enhance(colour(), "he", mask=MASK)
    assert_same(he.enhance(colour(), "he", mask=MASK[..., None]), expected)
    assert_same(
        he.enhance(colour(), "he", mask=np.dstack([MASK, MASK | True, MASK])), expected
    )


@every_method
def test_the_gaps_of_a_masked_array_are_outside(name):
    image = np.ma.masked_array(picture(name).copy())
    image[~MASK] = np.ma.masked
    result = he.enhance(image, name)
    assert_same(result.mask, image.mask)
    assert_same(result.data, he.enhance(picture(name), name, mask=MASK))


@every_method
def test_background_is_a_mask_of_the_values_above_it(name):
    image = picture(name)
    above = (image > 60).any(-1) if name in RGB_ONLY else image > 60
    assert_same(he.enhance(image, name, background=60), he.enhance(image, name, mask=above))
    both = he.enhance(image, name, background=60.5, mask=MASK)
    assert_same(both, he.enhance(image, name, mask=above & MASK))


@pytest.mark.parametrize("dtype", ["bool", "uint8", "int64", "float16", "float32"])
def test_a_background_beyond_the_type_leaves_out_all_or_nothing(dtype):
    image = (gray() // 100).astype(dtype)
    assert_same(he.enhance(image, "he", background=-1e300), he.enhance(image, "he"))
    assert_same(he.enhance(image, "he", background=1e300), image)


@pytest.mark.parametrize("name", POINTWISE)
def test_everywhere_applies_the_mapping_of_the_inside_to_all_pixels(name):
    image = picture(name)
    result = he.enhance(image, name, mask=MASK, everywhere=True)
    assert_same(result[MASK], he.enhance(image, name, mask=MASK)[MASK])
    assert_same(result, he.fit(image, name, mask=MASK).apply(image))
    assert (result != image)[~MASK].mean() > 0.5


def test_everywhere_carries_clahe_to_tiles_far_from_the_mask():
    mask = np.zeros(MASK.shape, bool)
    mask[24:32, 28:37] = True  # one tile
    result = he.enhance(gray(), "clahe", mask=mask, everywhere=True)
    one_curve = he.enhance(gray(), "clahe", mask=mask, everywhere=True, tiles=1)
    assert gap(result, one_curve).max() <= 1  # a half may round either way


@pytest.mark.parametrize("name", SPATIAL + WINDOWED)
def test_everywhere_is_refused_where_there_is_no_curve(name):
    with pytest.raises(he.HistEqError, match=r"no curve.*use a curve method"):
        he.enhance(gray(), name, mask=MASK, everywhere=True)


@every_method
def test_values_outside_the_range_saturate(name):
    for image in (picture(name), picture(name) / 1):
        result = he.enhance(image, name, value_range=(50, 150))
        assert_same(result, he.enhance(image.clip(50, 150), name, value_range=(50, 150)))
        assert 50 <= result.min() < result.max() <= 150


@pytest.mark.parametrize(
    ("dtype", "rule", "expected"),
    [
        ("uint8", None, (0, 255)),
        ("uint8", "data", (3, 100)),
        ("int8", None, (3, 100)),
        ("int16", "dtype", (-32768, 32767)),
        ("uint16", None, (3, 100)),
        ("uint64", "dtype", (0, 2**64 - 1)),
        ("float32", None, (3, 100)),
        ("float32", "dtype", (0, 1)),
        ("uint8", (-50.0, 90.4), (0, 90)),
    ],
)
def test_a_rule_gives_its_range(dtype, rule, expected):
    image = np.array([[3, 50, 100]], dtype)
    assert he.fit(image, "he", value_range=rule).value_range == expected


@pytest.mark.parametrize("dtype", ["i1", "u2", "i4", "i8", "f2", "f4", "f8"])
def test_the_robust_range_is_numpys_percentiles(dtype):
    image = np.random.default_rng(0).normal(0, 20, (90, 70)) + 100 * (dtype == "u2")
    image = image.astype(dtype)
    expected = np.percentile(image.astype(float), [0.1, 99.9])
    found = he.fit(image, "he", value_range="robust").value_range
    assert found == pytest.approx(expected, abs=1e-9 if dtype[0] == "f" else 0.5)


def test_the_robust_range_of_a_nearly_flat_image_is_its_data_range():
    image = np.full((90, 90), 7, np.uint16)
    image[0, 0] = 900
    assert he.fit(image, "he", value_range="robust").value_range == (7, 900)


@every_method
def test_dtype_spreads_the_result_over_its_type_and_rounds_once(name):
    image = picture(name) * np.int16(3) - 100
    real = he.enhance(image, name, dtype="float32")
    assert real.dtype == np.float32
    assert 0 <= real.min() < real.max() <= 1
    lo, hi = median_extremes(image) if name == "naclahe" else (image.min(), image.max())
    assert_rounds(he.enhance(image, name), lo + (hi - lo) * real.astype(float))
    for dtype, top in ((np.uint8, 255), (np.uint16, 65535)):
        result = he.enhance(image, name, dtype=dtype)
        assert result.dtype == dtype
        assert_rounds(result, top * real.astype(float), slack=top * 2e-7)


def test_dtype_rescales_what_is_outside_the_mask_without_enhancing_it():
    result = he.enhance(gray(), "he", mask=MASK, dtype="uint16")
    assert_same(result[~MASK], gray()[~MASK] * np.uint16(257))


@pytest.mark.parametrize(("dtype", "expected"), [("uint8", 0), ("float32", np.nan)])
def test_nan_becomes_zero_in_an_integer_dtype(dtype, expected):
    result = he.enhance(np.array([[1.0, np.nan, 2.0]]), "he", dtype=dtype)
    np.testing.assert_equal(result[0, 1], expected)
