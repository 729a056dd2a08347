"""`fit`: the curve, the details, and applying a mapping to other images."""

import pickle

import dask.array as da
import numpy as np
import pytest
from core.pictures import (
    CURVES,
    NOT_SPATIAL,
    SPATIAL,
    assert_same,
    colour,
    disc,
    every_method,
    gap,
    gray,
    picture,
    stack,
)

import napari_histeq as he


@every_method
def test_fit_then_apply_is_enhance(name):
    for image in (picture(name), colour() / np.float32(3)):
        assert_same(he.fit(image, name).apply(image), he.enhance(image, name))


@pytest.mark.parametrize("name", CURVES)
def test_the_curve_has_the_result_for_each_level(name):
    image = gray() * np.int16(3) - 200
    fitted = he.fit(image, name)
    assert fitted.value_range == (image.min(), image.max())
    assert len(fitted.curve) == np.ptp(image) + 1
    assert_same(fitted.curve[image - image.min()], he.enhance(image, name))


@pytest.mark.parametrize("name", sorted(he.METHODS.keys() - CURVES))
def test_other_methods_have_no_curve(name):
    assert he.fit(picture(name), name).curve is None


def test_separate_channels_have_no_single_curve_and_details_for_each():
    fitted = he.fit(colour(), "bbhe", color="channels")
    assert fitted.curve is None
    assert fitted.details == {"thresholds": [[int(m)] for m in colour().mean((0, 1))]}


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("he", set()),
        ("rmshe", {"thresholds"}),
        ("mwcvmhe", {"thresholds", "k", "costs"}),
        ("exact", {"iterations", "tied_fraction"}),
        ("cebr", {"regions"}),
    ],
)
def test_the_details_are_those_that_apply(name, keys):
    assert he.fit(gray(), name).details.keys() == keys


def test_thresholds_are_in_the_images_units():
    image = gray() / 100 - 7
    (threshold,) = he.fit(image, "bbhe").details["thresholds"]
    assert threshold == pytest.approx(image.mean(), abs=np.ptp(image) / 65535)


def test_a_curve_applies_to_any_shape_and_saturates_beyond_its_range():
    fitted = he.fit(np.int16([[10, 10, 20, 30]]), "he")
    assert fitted.apply(np.int16([-5, 10, 15, 20, 99])).tolist() == [20, 20, 20, 25, 30]


@pytest.mark.parametrize("name", [*CURVES, "c1dhe", "hp1dhe", "hp2dhe", "tv3dhe"])
def test_a_mapping_of_values_applies_to_a_stack(name):
    fitted = he.fit(picture(name), name)
    planes = np.stack([fitted.apply(plane) for plane in stack(name)])
    assert_same(fitted.apply(stack(name)), planes)


def test_the_tiles_of_clahe_stretch_over_another_shape():
    fitted = he.fit(gray(), "clahe")
    result = fitted.apply(gray().repeat(3, 0).repeat(3, 1))
    assert gap(result[1::3, 1::3], fitted.apply(gray())).max() <= 1  # halves round apart
    with pytest.raises(he.HistEqError, match="fitted on 2 axes"):
        fitted.apply(stack("clahe"))


@every_method
def test_chunked_images_are_fitted_and_applied_alike(name):
    image, mask = picture(name) * np.uint16(3), disc(gray().shape)
    chunked, expected = (
        da.from_array(image, 40),
        he.fit(image, name, mask=mask).apply(image),
    )
    result = he.fit(chunked, name, mask=mask).apply(chunked)
    assert isinstance(result, da.Array)
    assert_same(result.compute(), expected)


@pytest.mark.parametrize("name", NOT_SPATIAL)
def test_a_mapping_survives_pickling(name):
    fitted = he.fit(picture(name), name)
    copy = pickle.loads(pickle.dumps(fitted))
    assert_same(copy.apply(picture(name)), fitted.apply(picture(name)))


@pytest.mark.parametrize("name", SPATIAL)
def test_a_spatial_fit_holds_for_its_own_image_and_mask_alone(name):
    mask = disc(gray().shape)
    fitted, expected = he.fit(gray(), name, mask=mask), he.enhance(gray(), name, mask=mask)
    mask[:] = False  # the fit keeps its own copy
    assert_same(fitted.apply(gray().copy()), expected)
    for other in (gray()[::-1], gray()[1:]):
        with pytest.raises(he.HistEqError, match="Call enhance"):
            fitted.apply(other)


def test_a_spatial_fit_tells_a_masked_array_from_its_data():
    fitted = he.fit(np.ma.masked_array(gray(), disc(gray().shape)), "gle")
    with pytest.raises(he.HistEqError, match="Call enhance"):
        fitted.apply(gray())


def test_an_image_of_another_kind_is_refused():
    with pytest.raises(he.HistEqError, match=r"fitted on uint8.*float64"):
        he.fit(gray(), "he").apply(gray() / 255)
    with pytest.raises(he.HistEqError, match=r"fitted on RGB"):
        he.fit(colour(), "he").apply(gray())


@pytest.mark.parametrize("option", ["axes", "dtype", "everywhere"])
def test_fit_points_to_enhance_for_the_options_it_lacks(option):
    with pytest.raises(he.HistEqError, match=f"no {option}.*enhance"):
        he.fit(gray(), "he", **{option: None})
