"""Warnings of label images, signed maps and flash frames, and their remedies."""

import dask.array as da
import numpy as np
import pytest
import skimage.data
import tifffile
from core.pictures import assert_same
from core.scenes import cells, discs, on_screen, pyramid_of, start_of
from scipy import ndimage as ndi

import napari_histeq as he
from napari_histeq import cli
from napari_histeq.core.start import advise

RANDOM = np.random.default_rng
LABELS = ndi.label(discs())[0]
WAVES = ndi.gaussian_filter(RANDOM(0).normal(0, 500, (192, 192)), 6)


def advice(image, letters="YX", recipe=None):
    return advise(pyramid_of(image), letters, recipe or start_of(image, letters).recipe)


def series(flashes=(4,), gain=30):
    frames = np.stack([cells(seed) for seed in range(20)])
    frames[list(flashes)] = 500 + (frames[list(flashes)] - 500) * gain
    return frames


def voronoi():
    seeds = np.zeros((192, 192), np.int32)
    seeds[tuple(RANDOM(0).integers(0, 192, (2, 80)))] = np.arange(1, 81)
    return seeds[tuple(ndi.distance_transform_edt(seeds == 0, return_indices=True)[1])]


@pytest.mark.parametrize(
    "image", [LABELS, LABELS.astype("u1"), LABELS.astype("f4"), voronoi(), 37 * voronoi()]
)
def test_a_label_image_is_to_be_left_as_it_is(image):
    (found,) = advice(image)
    assert ("label image" in found.text, found.recipe, found.flags) == (True, None, ())
    assert advise(pyramid_of(image), "YX", found.recipe) == []


@pytest.mark.parametrize(
    "image",
    [
        WAVES.astype(np.float32),
        WAVES.astype(np.int16),
        np.sin(np.indices((192, 192)).sum(0) / 20),
        cells(1).astype(np.int16) - np.roll(cells(2), 12, 0).astype(np.int16),
        np.where(WAVES > 0, 2.5 * WAVES, WAVES) / 1e4,
    ],
)
def test_a_signed_map_can_keep_zero_in_the_middle(image):
    (found,) = advice(image)
    assert "signed map" in found.text
    _, reach = found.recipe.value_range
    expected = 127.5 * (1 + (image / reach).clip(-1, 1))
    assert np.abs(on_screen(found.recipe, image) - expected).max() <= 1
    assert advice(image, recipe=found.recipe) == []


@pytest.mark.parametrize("name", ["naclahe", "clahe", "he", "stretch"])
@pytest.mark.parametrize("letters", ["TYX", "?YX"])
def test_a_flash_is_named_and_can_be_left_out(name, letters):
    frames, recipe = series(), he.Recipe(name, axes=(1, 2), range_axes=0)
    (found,) = advice(frames, letters, recipe)
    assert found.text.startswith("Frame 4 is 30 times as bright")
    assert on_screen(found.recipe, frames)[0][discs()].mean() > 150
    assert advice(frames, letters, found.recipe) == []
    assert advice(frames, letters, he.Recipe(name, axes=(1, 2))) == []


def test_flashes_are_found_at_the_start_and_in_lazy_data():
    frames = series((0, 13))
    (found,) = advice(frames, "TYX")
    assert found.text.startswith("Frames 0, 13 are")
    assert advice(da.from_array(frames, (1, 192, 192)), "TYX") == [found]
    assert on_screen(found.recipe, frames)[5][discs()].mean() > 150


def ct():
    body = np.hypot(*(np.indices((192, 192)) - 96)) < 80
    return RANDOM(0).normal(np.where(body, 40 + 900 * discs(), -1000), 15).astype(np.int16)


@pytest.mark.parametrize(
    ("image", "letters"),
    [
        (cells(), "YX"),
        (cells() - 510.0, "YX"),
        (ct(), "YX"),
        (skimage.data.camera(), "YX"),
        (skimage.data.checkerboard(), "YX"),
        (np.indices((200, 1000))[1] // 10, "YX"),
        ((200 * ndi.gaussian_filter(discs() * 1.0, 1)).astype(np.uint8), "YX"),
        (RANDOM(0).poisson(0.1 + discs()), "YX"),
        (np.stack([cells(t, 400 * 0.7**t) for t in range(20)]), "TYX"),
        (np.stack([cells(t, 3000 * 0.35**t) for t in range(5)]), "TYX"),
        (np.stack([cells(t, 100 * (t == 3)) for t in range(8)]), "TYX"),
        (np.stack([cells(t) * (t != 3) for t in range(8)]), "TYX"),
        (series(), "ZYX"),
    ],
)
def test_other_images_get_no_warning(image, letters):
    assert advice(image, letters) == []


@pytest.mark.parametrize(
    ("image", "letters"), [(series(), "TYX"), (WAVES.astype("f4"), "YX")]
)
def test_the_flags_do_what_the_remedy_does(image, letters):
    tifffile.imwrite("in.tif", image, imagej=True, metadata={"axes": letters})
    (found,) = advice(image, letters, he.Recipe("he"))
    command = ["enhance", "in.tif", "-o", "out", "-m", "he", "--axes", "all"]
    assert cli.main([*command, *found.flags]) == 0
    assert_same(tifffile.imread("out/in.tif"), found.recipe.apply(image))
