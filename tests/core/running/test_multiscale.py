"""A multiscale image has one mapping for all its levels."""

import dask.array as da
import numpy as np
import pytest
from core.pictures import (
    POINTWISE,
    SPATIAL,
    assert_same,
    disc,
    gray,
    picture,
    stack,
)

import napari_histeq as he
from napari_histeq.core.fitting import plan


class Multiscale(list):
    """What napari's multiscale data looks like from outside."""

    @property
    def shapes(self):
        return [level.shape for level in self]


def pyramid(image):
    """Each coarser pixel is the one at its centre."""
    image = image[:63, :72] * np.uint16(5)
    return [image, image[1::3, 1::3], image[4::9, 4::9]]


@pytest.mark.parametrize("name", POINTWISE)
def test_every_level_gets_the_mapping_of_the_finest(name):
    levels = pyramid(picture(name))
    fitted = he.fit(levels[0], name)
    results = he.enhance([da.from_array(level, 40) for level in levels], name)
    assert [type(result) for result in results] == [da.Array] * 3
    for level, result in zip(levels, da.compute(*results), strict=True):
        assert_same(result, fitted.apply(level))


@pytest.mark.parametrize("name", POINTWISE + SPATIAL)
@pytest.mark.parametrize("mask", [None, disc((63, 72))], ids=["whole", "masked"])
def test_zooming_out_does_not_change_the_look(name, mask):
    levels = pyramid(picture(name))
    fine, coarse, _ = da.compute(*he.enhance(levels, name, mask=mask, dtype="float32"))
    assert_same(fine, he.enhance(levels[0], name, mask=mask, dtype="float32"))
    # clahe works out a pixel's place among the tiles anew, in float32.
    np.testing.assert_allclose(coarse, fine[1::3, 1::3], rtol=0, atol=1e-6)


@pytest.mark.parametrize("name", SPATIAL)
def test_a_coarser_level_is_fitted_when_the_finest_is_too_large(name, monkeypatch):
    monkeypatch.setattr(plan, "PYRAMID_FIT_LIMIT", 1000)
    levels = pyramid(gray())
    fine, middle, _ = da.compute(*he.enhance(levels, name))
    assert_same(middle, he.enhance(levels[1], name))
    assert_same(fine[1::3, 1::3], middle)


@pytest.mark.parametrize("name", ["he", "gle"])
def test_a_plane_of_a_coarser_stack_gets_the_mapping_of_the_plane_it_stands_for(name):
    fine = np.concatenate([stack(name), stack(name)[::-1] // 2])[:, :63, :72]
    levels = [da.from_array(a, (2, 30, 72)) for a in (fine, fine[1::3, 1::3, 1::3])]
    expected = he.enhance(fine, name, axes=(-2, -1))
    results = he.enhance(levels, name, axes=(-2, -1))
    assert_same(results[0].compute(), expected)
    assert_same(results[1].compute(), expected[1::3, 1::3, 1::3])


@pytest.mark.parametrize(
    "mask", [True, np.arange(63)[:, None] > 20, da.from_array(disc((63, 72)), 25)]
)
def test_a_broadcast_or_chunked_mask_is_resampled_too(mask):
    fine, coarse, _ = da.compute(*he.enhance(pyramid(gray()), "he", mask=mask))
    assert_same(coarse, fine[1::3, 1::3])


def test_naparis_multiscale_data_gives_a_list_even_with_one_level():
    (result,) = he.enhance(Multiscale([gray()]), "he")
    assert_same(result.compute(), he.enhance(gray(), "he"))


@pytest.mark.parametrize("wrap", [Multiscale, list])
def test_elsewhere_a_level_must_be_picked(wrap):
    levels = wrap(pyramid(gray()))
    for call in (he.measure, he.compare, lambda image: he.fit(image, "he")):
        with pytest.raises(he.HistEqError, match=r"multiscale. Pick a level"):
            call(levels)


@pytest.mark.parametrize(
    "other", [gray()[::2, ::2] / 2, stack("he"), np.tile(gray(), 2)[::2]], ids=np.shape
)
def test_a_list_of_unrelated_images_is_refused(other):
    with pytest.raises(he.HistEqError, match="one at a time"):
        he.enhance([gray(), other], "he")
