"""The `color` modes, and the methods that work in the RGB cube."""

import math

import numpy as np
import pytest
import skimage.data
from core.pictures import (
    CURVES,
    GRAY,
    RGB_ONLY,
    assert_rounds,
    assert_same,
    colour,
    every_gray_method,
    gap,
    gray,
    noise,
)

import napari_histeq as he
from napari_histeq.core.pixels.color import recolor

HUE_MODES = ["affine", "luminance", "naik-murthy", "value"]


def recoloured(pixel, old, new, mode):
    if mode == "affine" and old and pixel.max() * new > 255 * old:
        return new + (pixel - old) * (255 - new) / (pixel.max() - old)
    scaled = pixel * new / old if old else np.full(3, float(new))
    if scaled.max() > 255 + 1e-9 or (mode == "naik-murthy" and new > old):
        return 255 - (255 - pixel) * (255 - new) / (255 - old)
    return scaled


def hue_error(result, image):
    """How far, in levels, each pixel lies from the half-plane of its first hue."""
    before, after = (a - a.mean(-1, keepdims=True) for a in (image * 1.0, result * 1.0))
    length = np.maximum((before * before).sum(-1, keepdims=True), 1e-9)
    along = np.maximum((after * before).sum(-1, keepdims=True), 0) / length
    return np.linalg.norm(after - along * before, axis=-1)


def shares_below(pixels, channel_sets):
    """For each pixel, the product of the shares of pixels at or below it."""
    below = pixels[None] <= pixels[:, None]
    return np.prod(
        [below[..., channels].all(-1).mean(1) for channels in channel_sets], axis=0
    )


@pytest.mark.parametrize(
    ("mode", "expected"),
    [
        ("affine", (50, 150, 250)),
        ("luminance", (50, 150, 250)),
        ("naik-murthy", (141, 150, 159)),
        ("value", (30, 90, 150)),
    ],
)
def test_one_pixel_brought_to_150(mode, expected):
    # 10 of 17 pixels lie at or below it, and 255·10/17 = 150.
    image = np.array([[(10, 30, 50)] * 10 + [(200, 200, 200)] * 7], np.uint8)
    assert tuple(he.enhance(image, "he", color=mode)[0, 0]) == expected


def test_black_becomes_gray():
    image = np.array([[(0, 0, 0), (9, 50, 90), (90, 50, 99)]], np.uint8)
    for mode in HUE_MODES:
        assert tuple(he.enhance(image, "he", color=mode)[0, 0]) == (85, 85, 85)


@pytest.mark.parametrize("mode", HUE_MODES)
def test_a_mode_follows_its_rule(mode):
    image = colour()[::2, ::2]
    old = image.max(-1) if mode == "value" else image.mean(-1)
    levels = np.rint(old).astype(int)
    new = 255 * (np.bincount(levels.ravel()).cumsum() / levels.size)[levels]
    expected = [
        recoloured(image[at] * 1.0, float(old[at]), new[at], mode)
        for at in np.ndindex(old.shape)
    ]
    assert_rounds(he.enhance(image, "he", color=mode), np.reshape(expected, image.shape))


@every_gray_method
def test_channels_enhances_each_alone(name):
    planes = [he.enhance(colour()[..., index], name) for index in range(3)]
    assert_same(he.enhance(colour(), name, color="channels"), np.stack(planes, -1))


@every_gray_method
def test_value_enhances_the_largest_channel(name):
    result = he.enhance(colour(), name, color="value", dtype="float32").max(-1)
    expected = he.enhance(colour().max(-1), name, dtype="float32")
    assert gap(result, expected).max() < 1e-6


@pytest.mark.parametrize("name", [*CURVES, "clahe"])
@pytest.mark.parametrize("mode", [*HUE_MODES, "channels"])
def test_gray_stored_as_rgb_stays_gray(name, mode):
    result = he.enhance(np.dstack([gray()] * 3), name, color=mode, dtype="float32")
    assert gap(result, he.enhance(gray(), name, dtype="float32")[..., None]).max() < 1e-6


@pytest.mark.parametrize(
    ("name", "mode"),
    [(name, mode) for name in GRAY for mode in HUE_MODES]
    + [("hp1dhe", None), ("hp2dhe", None)],
)
@pytest.mark.parametrize("scale", [np.uint8(1), np.uint16(257)])
def test_hue_is_kept_up_to_rounding(name, mode, scale):
    # Saturated noise too: a channel that left the gamut would be clipped, and turn.
    image = np.concatenate([colour(), noise(colour().shape)]) * scale
    # Rounding moves a pixel at most √(2/3) across the gray axis.
    result = he.enhance(image, name, color=mode, value_range="dtype")
    assert hue_error(result, image).max() <= 0.82


@pytest.mark.parametrize(
    ("name", "mode"),
    [("he", "affine"), ("cebr", "value"), ("agc", "value"), ("agcwd", "value")],
)
def test_the_default_mode(name, mode):
    assert_same(he.enhance(colour(), name), he.enhance(colour(), name, color=mode))


def test_c1dhe_is_he_on_each_channel():
    assert_same(he.enhance(colour(), "c1dhe"), he.enhance(colour(), "he", color="channels"))


@pytest.mark.parametrize("gamut", ["limit", "clip"])
@pytest.mark.parametrize(
    ("name", "channel_sets"),
    [("hp1dhe", [[0], [1], [2]]), ("hp2dhe", [[0, 1], [0, 2], [1, 2]])],
)
def test_the_shift_is_the_largest_root_of_the_cubic(name, channel_sets, gamut):
    image = np.concatenate([colour()[::4, ::4], noise((5, 19, 3))])
    pixels, expected = image.reshape(-1, 3).astype(int), []
    for pixel, share in zip(pixels, shares_below(pixels, channel_sets), strict=True):
        roots = np.roots(np.poly(-1 - pixel) - [0, 0, 0, 256**3 * share])
        k = math.floor(roots[np.abs(roots.imag) < 1e-6].real.max() + 0.5)
        if gamut == "limit":
            k = np.clip(k, -pixel.min(), 255 - pixel.max())
        expected.append(np.clip(pixel + k, 0, 255))
    result = he.enhance(image, name, gamut=gamut)
    assert_same(result, np.reshape(expected, image.shape).astype(np.uint8))


def test_tv3dhe_ends_where_a_walk_through_the_cube_does():
    image = np.concatenate([colour()[::4, ::4], noise((5, 19, 3))])
    pixels = image.reshape(-1, 3).astype(int)
    walked = pixels.tolist()
    for pixel, share in zip(walked, shares_below(pixels, [[0, 1, 2]]), strict=True):

        def shortfall(pixel=pixel, share=share):
            return share - math.prod(level + 1 for level in pixel) / 256**3

        step, turn = int(np.sign(shortfall())), 0
        while step * shortfall() > 0:
            pixel[turn % 3] = min(max(pixel[turn % 3] + step, 0), 255)
            turn += 1
    assert_same(he.enhance(image, "tv3dhe"), np.uint8(walked).reshape(image.shape))


@pytest.mark.parametrize("name", RGB_ONLY)
def test_a_colour_method_refuses_gray(name):
    with pytest.raises(he.HistEqError, match=f"{name} needs an RGB image.*Use he"):
        he.enhance(gray(), name)


def test_the_affine_rule_stops_at_the_gamut():
    pixel, enhanced = np.uint8([[10, 30, 50]]), np.float32([160])
    assert recolor(pixel, enhanced, 255, "affine").tolist() == [[65, 160, 255]]


def test_near_equal_neighbours_keep_near_equal_colours():
    image = skimage.data.retina()[300:1100, 300:1100]
    alike = gap(image[:, 1:], image[:, :-1]).max(-1) <= 2

    def speckled(**options):
        result = he.enhance(image, "clahe", **options)
        return (gap(result[:, 1:], result[:, :-1]).max(-1) > 30)[alike].mean()

    assert speckled(color="luminance") > 0.005
    assert speckled() < 1e-4
