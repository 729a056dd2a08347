"""A recipe's background is left out of its reference too."""

import numpy as np
import pytest
from core.pictures import assert_same, colour, disc, gray

import napari_histeq as he

BRAIN = disc(gray().shape)
SCAN, OTHER = gray() * BRAIN, (gray()[::-1] // 2 + 60) * BRAIN


@pytest.mark.parametrize("name", ["match", "exact"])
@pytest.mark.parametrize("dtype", ["u1", "i2", "f4"])
def test_two_masked_scans_match_in_their_brains(name, dtype):
    scan, other = SCAN.astype(dtype), OTHER.astype(dtype)
    result = he.enhance(scan, name, reference=other, background=0)
    assert result[BRAIN].min() >= other[BRAIN].min() - 0.01
    quartiles = [np.percentile(one[BRAIN], (25, 50, 75)) for one in (result, other)]
    assert quartiles[0] == pytest.approx(quartiles[1], abs=2)
    assert not result[~BRAIN].any()


@pytest.mark.parametrize("color", ["value", "affine", "channels"])
def test_in_colour_too(color):
    image, other = ((colour() // n + 40) * BRAIN[..., None] for n in (2, 3))
    options = {"background": 0, "color": color}
    assert_same(
        he.enhance(image, "match", reference=other, **options),
        he.enhance(image, "match", reference=other[None, BRAIN], **options),
    )


def test_it_survives_saving_and_an_old_recipe_keeps_its_pixels():
    recipe = he.Recipe(he.Match(reference=OTHER), background=0)
    stored = recipe.to_dict()
    assert_same(he.Recipe.from_dict(stored).apply(SCAN), recipe.apply(SCAN))
    del stored["parameters"]["reference"]["has_background"]
    old = he.Recipe.from_dict(stored | {"format": 2})
    assert_same(old.apply(SCAN), he.enhance(SCAN, "match", reference=OTHER, mask=BRAIN))
    assert he.Recipe.from_dict(old.to_dict()) == old


def test_a_reference_of_nothing_but_background_is_kept_whole():
    result = he.enhance(SCAN, "match", reference=OTHER // 8, background=40)
    assert_same(result, he.enhance(SCAN, "match", reference=OTHER // 8, mask=SCAN > 40))
