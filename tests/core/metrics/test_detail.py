"""The detail that is lost against a stretch, and grain."""

import dask.array as da
import numpy as np
import pytest
import skimage.data
from core.pictures import disc
from core.scenes import cells, grain, lost, stretched

import napari_histeq as he

IMAGE = skimage.data.camera()[:360, :480]


@pytest.mark.parametrize("method", [he.HE(), he.CLAHE(), he.Stretch(gamma=3), he.AGC()])
def test_they_follow_their_formulas(method):
    result = he.enhance(IMAGE, method)
    found = he.measure(result, IMAGE)
    assert found["lost"] == pytest.approx(lost(result * 1.0, stretched(IMAGE)), abs=0.002)
    assert found["grain"] == pytest.approx(grain(result * 1.0), rel=1e-3)


def test_a_stretch_loses_nothing_and_half_of_it_everything():
    stretch = he.enhance(IMAGE, "stretch")
    assert he.measure(stretch, IMAGE)["lost"] == 0
    assert he.measure(stretch // 2, IMAGE)["lost"] == 1


def test_they_do_not_depend_on_chunks_or_on_what_is_masked():
    image, mask = cells(), disc((192, 192))
    result = he.enhance(image, "stretch", gamma=3)
    found = he.measure(result, image, mask=mask)
    lazy = da.from_array(np.where(mask, image, 0), 50)
    again = he.measure(np.where(mask, result, 9), lazy, mask=mask)
    assert (again["lost"], again["grain"]) == (found["lost"], found["grain"])


def test_compare_has_the_numbers_of_an_image_matched_to_a_brighter_one():
    bright, dim = cells(photons=2000) + 200, cells(photons=50)
    found = he.compare(dim, [he.Match(reference=bright)]).iloc[0]
    alone = he.measure(he.enhance(dim, "match", reference=bright))
    assert found.entropy == pytest.approx(alone["entropy"], abs=0.3)
    assert found.psnr > 0
