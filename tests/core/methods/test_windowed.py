"""The methods over windows and blocks, against their formulas and across the drivers."""

import itertools
import math

import dask.array as da
import numpy as np
import pytest
import skimage.data
from core.pictures import (
    WINDOWED,
    assert_rounds,
    assert_same,
    colour,
    disc,
    gap,
    gray,
    noise,
)
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import minimum_filter
from scipy.optimize import brentq

import napari_histeq as he
from napari_histeq.core.pixels import pyramid
from napari_histeq.core.pixels.regions import whole
from napari_histeq.core.running.on_demand import Enhancement, Pyramid, View

IMAGE = gray()[10:34, 20:50]
MASKS = [np.ones(IMAGE.shape, bool), disc(IMAGE.shape)]

every_windowed_method = pytest.mark.parametrize("name", WINDOWED)


def swahe(level, around, everyone, clip_limit=3, spread="once"):
    s, c = np.bincount(around, minlength=256) / around.size, clip_limit / 256
    if spread == "once":
        s = np.minimum(s, c) + np.maximum(s - c, 0).sum() / 256
    elif clip_limit <= 1:
        s = np.full(256, 1 / 256)
    else:
        s = np.minimum(s + brentq(lambda d: np.minimum(s + d, c).sum() - 1, -1, 1), c)
    return 255 * s[: level + 1].sum()


def stark(level, around, everyone, alpha=0.3, beta=0.3):
    x = level / 255
    d = x - around / 255
    terms = np.sign(d) * np.abs(2 * d) ** alpha / 2 - beta * d
    return 255 * (0.5 + beta * (x - 0.5) + terms.mean())


def agcch(level, around, everyone):
    return level * (level / around.mean()) ** (1 - (everyone <= level).mean())


@pytest.mark.parametrize(
    ("formula", "window", "params"),
    [
        (swahe, 9, {}),
        (swahe, 1001, {"clip_limit": 7.7}),
        (swahe, 3, {"clip_limit": math.inf}),
        (swahe, 15, {"spread": "repeat"}),
        (swahe, 15, {"spread": "repeat", "clip_limit": 1.05}),
        (swahe, 15, {"spread": "repeat", "clip_limit": 0.7}),
        (stark, 11, {}),
        (stark, 5, {"alpha": 0, "beta": 0}),
        (stark, 1001, {"alpha": 0.7, "beta": 1}),
        (agcch, 7, {}),
    ],
)
def test_a_windowed_method_follows_its_formula(formula, window, params):
    for mask in MASKS:
        expected, r = IMAGE.astype(float), window // 2
        for y, x in np.argwhere(mask):
            box = np.s_[max(y - r, 0) : y + r + 1, max(x - r, 0) : x + r + 1]
            around = IMAGE[box][mask[box]]
            expected[y, x] = formula(int(IMAGE[y, x]), around, IMAGE[mask], **params)
        result = he.enhance(IMAGE, formula.__name__, window=window, mask=mask, **params)
        assert_rounds(result, expected.clip(0, 255))


@pytest.mark.parametrize("name", ["swahe", "stark"])
def test_the_largest_window_on_one_level_does_not_overflow(name):
    image = np.full((1001, 1001), 255, np.uint8)
    image[0, 0] = 0
    result = he.enhance(image, name, window=1001)
    assert result[500, 500] == {"swahe": 255, "stark": round(255 * 0.65)}[name]


def test_stark_leaves_no_bands_on_a_smooth_deep_slope():
    slope = np.tile(np.linspace(0.4, 0.45, 2000), (11, 1))
    result = he.enhance(slope, "stark", value_range=(0, 1))
    assert gap(result, 0.5 + 0.3 * (slope - 0.5))[:, 5:-5].max() < 0.5 / 255


@given(
    st.sampled_from(WINDOWED),
    st.sampled_from([3, 9, 41]),
    st.tuples(st.integers(1, 2), st.integers(5, 20), st.integers(7, 20)),
    st.sampled_from([None, (1, 2), (0, 2), (2,)]),
    st.sampled_from([None, "affine", "channels"]),
)
def test_chunks_and_views_equal_the_result_in_memory(name, window, chunks, axes, color):
    image = noise((2, 20, 23, 3), 0, 4000, np.float32)
    image[0, 3, 4], image[..., 2] = np.nan, 7  # a gap in one chunk, a constant channel
    if not color:
        image = image[..., 0]
    recipe = he.Recipe(name, window=window, axes=axes, color=color)
    expected = recipe.apply(image)
    lazy = da.from_array(image, (*chunks, 3)[: image.ndim])
    assert_same(recipe.apply(lazy).compute(scheduler="sync"), expected)
    enhancement = Enhancement(Pyramid(pyramid.sources(image, None, None, None)), recipe)
    view = View(0, (slice(1, 2), slice(4, chunks[1]), slice(chunks[2], 22)))
    enhancement.prepare([view])
    assert_same(enhancement.read(view), expected[view.region])


@every_windowed_method
def test_the_squares_that_threads_take_leave_no_seam(name):
    image = np.tile(gray(), (9, 8))
    result = he.enhance(image, name, window=21)
    assert_same(result[448:560, 444:570], result[64:176, 74:200])


@every_windowed_method
def test_a_zoomed_out_view_shows_pixels_of_the_full_result(name):
    image = np.tile(gray(), (1, 15))
    levels = pyramid.sources(pyramid.subsampled(image, False), False, None, None)
    enhancement = Enhancement(Pyramid(levels, stored=1), he.Recipe(name))
    expected = he.enhance(image, name)[::4, ::4]
    assert_same(enhancement.read(View(2, whole(expected.shape))), expected)
    part = slice(3, 9), slice(100, 278)
    assert_same(enhancement.read(View(2, part)), expected[part])


def test_windows_shrink_with_a_pyramids_levels_but_not_with_another_image():
    half = gray()[::2, ::2]
    _, coarse = he.enhance([gray(), half], "swahe", window=17)
    assert_same(coarse, he.enhance(half, "swahe", window=9))
    fitted = he.fit(gray(), "swahe", window=17)
    assert_same(fitted.apply(half), he.enhance(half, "swahe", window=17))


@pytest.mark.parametrize(("blocks", "overlap"), [(2, 4), (4, 8), (3, 1), (64, 64)])
def test_poshe_follows_its_formula(blocks, overlap):
    def spans(length):
        side = min(length, max(length // blocks, 8))
        starts = {*range(0, length - side, max(side // overlap, 1)), length - side}
        return [slice(start, start + side) for start in starts]

    for mask in MASKS:
        total, count = np.zeros((2, *IMAGE.shape))
        for box in itertools.product(*map(spans, IMAGE.shape)):
            if (counted := np.sort(IMAGE[box][mask[box]])).size:
                total[box] += 255 * counted.searchsorted(IMAGE[box], "right") / counted.size
            count[box] += 1
        result = he.enhance(IMAGE, "poshe", blocks=blocks, overlap=overlap, mask=mask)
        assert_rounds(result, np.where(mask, total / count, IMAGE))


@pytest.mark.parametrize("low_light", [False, True])
def test_dehaze_follows_its_formula(low_light):
    light = 1 - colour() / 255 if low_light else colour() / 255
    dark, guide = minimum_filter(light.min(-1), 5), light.mean(-1)
    t = 1 - 0.8 * dark / dark.max()

    def mean(plane):
        boxes = (
            plane[max(y - 8, 0) : y + 9, max(x - 8, 0) : x + 9]
            for y, x in np.ndindex(plane.shape)
        )
        return np.reshape([box.mean() for box in boxes], plane.shape)

    m, mean_t = mean(guide), mean(t)
    slope = (mean(guide * t) - m * mean_t) / (mean(guide**2) - m**2 + 0.01)
    t = mean(slope) * guide + mean(mean_t - slope * m)
    if low_light:
        t = np.where(t < 0.5, 2 * t.clip(0) ** 2, t)
    clear = (light - dark.max()) / np.maximum(t, 0.1)[..., None] + dark.max()
    expected = 255 * (1 - clear if low_light else clear).clip(0, 1)
    result = he.enhance(colour(), "dehaze", window=5, strength=0.8, low_light=low_light)
    assert_rounds(result, expected, slack=0.01)


def test_dehaze_brings_a_hazed_picture_nearer_to_the_original():
    clear = skimage.data.coffee()[::2, ::2]
    t = np.linspace(0.05, 0.9, len(clear))[:, None, None]  # the horizon is at the top
    hazed = (clear * t + 240 * (1 - t)).round().astype(np.uint8)
    assert gap(he.enhance(hazed, "dehaze"), clear).mean() < gap(hazed, clear).mean() / 2
