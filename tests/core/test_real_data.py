"""Microscopy and medical files, as their users have them."""

import numpy as np
import pydicom
import pytest
import tifffile
from core.pictures import CURVES, assert_same, every_gray_method, every_method

import napari_histeq as he


@pytest.fixture(scope="module")
def ct(data):
    return pydicom.dcmread(data / "real" / "ct_int16_padding.dcm").pixel_array


@every_gray_method
def test_12_bits_above_32768_use_the_whole_output(data, name):
    image = tifffile.imread(data / "real" / "fluor_12bit_offset32768_scanR.tif")[::3, ::3]
    result = he.enhance(image, name)
    assert_same(result, he.enhance(image - 32768, name) + 32768)
    assert len(np.unique(result)) > 100


@every_gray_method
def test_ct_padding_is_left_out(ct, name):
    padding = ct == -2000
    result = he.enhance(ct, name, background=-2000)
    assert padding.any()
    assert_same(result == -2000, padding)
    assert ct[~padding].min() <= result[~padding].min() < result.max() <= ct.max()


@pytest.mark.parametrize("name", CURVES)
def test_ct_values_keep_their_order(ct, name):
    result = he.enhance(ct, name).ravel()[np.argsort(ct, axis=None)]
    assert (np.diff(result) >= 0).all()


def test_the_robust_range_rescues_an_image_with_a_hot_pixel(data):
    channels = tifffile.imread(data / "real" / "multichannel_hot_pixel.tif")
    image = max(channels, key=np.max)
    plain, robust = (
        he.enhance(image, "clahe", value_range=rule, dtype="uint8")
        for rule in ("data", "robust")
    )
    assert np.percentile(plain, 99) < 32
    assert np.percentile(robust, 99) > 128


@every_method
def test_16_bit_rgb_keeps_its_depth(data, name):
    image = tifffile.imread(data / "real" / "rgb16_hela_cells.tif")[::2, ::2]
    result = he.enhance(image, name)
    assert image.min() <= result.min() < result.max() <= image.max()
    assert len(np.unique(result)) > 1000
