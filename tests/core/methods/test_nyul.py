"""Landmark matching: its references and its landmarks."""

import numpy as np
import pytest
import skimage.data
from core import formulas
from core.pictures import assert_rounds, assert_same, gray

import napari_histeq as he

MOON = skimage.data.moon()[::4, ::4]


@pytest.mark.parametrize("foreground", ["all", "above-mean"])
def test_nyul_follows_its_formula_with_a_reference(foreground):
    for image in (gray(), gray() // 64 * 50):  # the second has equal landmarks
        result = he.enhance(image, "nyul", reference=MOON, foreground=foreground)
        assert_rounds(result, formulas.nyul(image, MOON, foreground=foreground)[image])


def test_scans_of_different_gain_come_to_the_values_of_the_reference():
    reference = gray().astype(np.int16) * 3 + 100
    for scan in (gray().astype(np.int16) * 9 - 700, gray().astype(np.int16)):
        assert_same(he.enhance(scan, "nyul", reference=reference), reference)


def test_several_references_are_averaged_between_the_ends_of_the_first():
    image = np.array([[0, 1, 2]], np.uint8)
    # The middle landmarks lie 0.2 and 0.6 of the way up.
    references = [np.array([[50, 70, 150]], np.uint8), np.array([[0, 600, 1000]])]
    recipe = he.Recipe("nyul", reference=references, landmarks=(0, 50, 100))
    assert recipe.apply(image).tolist() == [[50, 90, 150]]
    recipe.save("recipe.json")
    assert he.Recipe.load("recipe.json") == recipe


def test_a_count_of_landmarks_spaces_them_evenly():
    assert_same(he.enhance(gray(), "nyul", landmarks=11), he.enhance(gray(), "nyul"))


@pytest.mark.parametrize("landmarks", [(50,), (10, 10), (90, 10), (0, 101), 1, 2.5])
def test_landmarks_that_do_not_rise_within_100_are_refused(landmarks):
    with pytest.raises(he.HistEqError, match=r"landmarks cannot be.*rising percentiles"):
        he.Nyul(landmarks=landmarks)
