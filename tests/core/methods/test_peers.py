"""Agreement with OpenCV and scikit-image, where they compute the same thing."""

import cv2
import numpy as np
import pytest
import skimage.data
import skimage.exposure
from core.pictures import assert_rounds, gap, gray, noise

import napari_histeq as he

PHOTOS = pytest.mark.parametrize("photo", ["camera", "moon"])


@PHOTOS
def test_he_is_opencvs_but_for_the_darkest_level(photo):
    image = getattr(skimage.data, photo)()
    # OpenCV takes the darkest level's share off the cumulative, so that it maps to 0.
    darkest = (image == image.min()).mean()
    ours = he.enhance(image, "he", dtype="float32")
    assert_rounds(cv2.equalizeHist(image), 255 * (ours - darkest) / (1 - darkest))


@PHOTOS
def test_he_is_scikit_images(photo):
    image = getattr(skimage.data, photo)()
    ours = he.enhance(image, "he", dtype="float32")
    assert gap(ours, skimage.exposure.equalize_hist(image)).max() < 1e-6


@PHOTOS
@pytest.mark.parametrize("clip_limit", [1, 3, 10])
@pytest.mark.parametrize(("side", "allowed"), [(512, 5), (1024, 2)])
def test_clahe_is_close_to_opencvs(photo, clip_limit, side, allowed):
    # OpenCV deals out the clipped excess in whole pixels, which moves a curve by up to
    # 64 pixels' worth: 4 levels in a tile of 64², 1 in one of 128². It also rounds each
    # curve, and puts the tiles' centres half a pixel further on.
    image = cv2.resize(getattr(skimage.data, photo)(), (side, side))
    theirs = cv2.createCLAHE(clip_limit, (8, 8)).apply(image)
    assert gap(he.enhance(image, "clahe", clip_limit=clip_limit), theirs).max() <= allowed


@pytest.mark.parametrize("clip_limit", [4, 8])
def test_scikit_images_clip_limit_is_ours_over_256(clip_limit):
    # It clips again after spreading the excess, which in ours adds up to 1 to the slope.
    # Where that is under a factor of 2, the converted limit must come nearest.
    image = skimage.data.camera()
    theirs = skimage.exposure.equalize_adapthist(image, clip_limit=clip_limit / 256)
    gaps = [
        gap(he.enhance(image, "clahe", clip_limit=clip_limit * factor), 255 * theirs).mean()
        for factor in (0.5, 1, 2)
    ]
    assert np.argmin(gaps) == 1


def test_match_is_scikit_images():
    # It interpolates between the reference's levels where we take the nearest, so with
    # every level present in the reference, the two lie within one.
    reference = np.append(noise(5000, 60, 120), np.arange(256, dtype=np.uint8))[None]
    theirs = skimage.exposure.match_histograms(
        gray().astype(float), reference.astype(float)
    )
    assert gap(he.enhance(gray(), "match", reference=reference), theirs).max() < 1


def test_stretch_is_scikit_images_rescale_and_gamma():
    ends = tuple(np.percentile(gray(), [2, 98]))
    linear = skimage.exposure.rescale_intensity(gray().astype(float), ends, (0, 1))
    ours = he.enhance(gray(), "stretch", low=2, high=98, gamma=0.7)
    assert_rounds(ours, 255 * skimage.exposure.adjust_gamma(linear, 0.7))
