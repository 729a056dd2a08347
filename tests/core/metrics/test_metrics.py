"""Every key of `measure`, against its definition or scikit-image."""

import math

import dask.array as da
import numpy as np
import pytest
import skimage.color
import skimage.data
import skimage.metrics
from core.pictures import colour, disc, gray, noise

import napari_histeq as he

ALONE = ["mean", "std", "entropy", "contrast"]
AGAINST = ["ambe", "mse", "psnr", "ssim"]
SAMPLED = ["visibility", "lost", "grain"]
COLOUR = ["contrast_lstar", "cci", "cni", "q"]
#: The measures that are in the image's units, with their power.
SCALED = {"mean": 1, "std": 1, "contrast": 1, "ambe": 1, "mse": 2}


def plain_contrast(plane, inside=None):
    inside = np.ones(plane.shape, bool) if inside is None else inside
    windows = [
        np.s_[max(y - 24, 0) : y + 25, max(x - 24, 0) : x + 25]
        for y, x in np.argwhere(inside)
    ]
    return np.mean([plane[window][inside[window]].std() for window in windows])


def their_ssim(first, second, peak):
    return skimage.metrics.structural_similarity(
        first.astype(float),
        second.astype(float),
        data_range=peak,
        gaussian_weights=True,
        use_sample_covariance=False,
    )


def test_the_keys_depend_on_colour_and_on_a_reference():
    assert list(he.measure(gray())) == ALONE
    assert list(he.measure(gray(), gray())) == [*ALONE, *AGAINST, *SAMPLED]
    assert list(he.measure(colour())) == ALONE + COLOUR
    found = he.measure(colour(), colour())
    assert list(found) == [*ALONE, *AGAINST, *COLOUR, "hue_shift", *SAMPLED]
    assert {type(value) for value in found.values()} == {float}


def test_four_pixels_by_hand():
    found = he.measure(np.uint8([[0, 0], [10, 30]]), np.uint8([[4, 4], [14, 26]]))
    assert math.isnan(found.pop("ssim"))  # smaller than its window
    assert found.pop("visibility") <= 0  # too small for any structure
    assert found.pop("lost") == 1  # a stretch would spread these over all of 0..255
    assert found.pop("grain") > 0
    spread = math.sqrt(150)
    expected = {"mean": 10, "std": spread, "entropy": 1.5, "contrast": spread}
    expected |= {"ambe": 2, "mse": 16, "psnr": 20 * math.log10(255 / 4)}
    assert found == pytest.approx(expected)


def test_identical_images():
    found = he.measure(colour(), colour())
    assert [found[key] for key in ("ambe", "mse", "psnr", "hue_shift")] == [
        0,
        0,
        math.inf,
        0,
    ]
    assert found["ssim"] == pytest.approx(1)


def test_entropy_counts_256_equal_bins_of_the_range():
    ramp = np.arange(4096, dtype=np.uint16).reshape(64, 64)
    assert he.measure(ramp)["entropy"] == pytest.approx(8)
    assert he.measure(ramp, value_range="dtype")["entropy"] == pytest.approx(4)
    assert he.measure(ramp / 7)["entropy"] == pytest.approx(8)


@pytest.mark.parametrize("image", [gray(), noise((600, 5)), noise((1, 70))], ids=np.shape)
def test_contrast_is_the_mean_deviation_in_windows_cut_at_the_borders(image):
    assert he.measure(image)["contrast"] == pytest.approx(plain_contrast(image))


@pytest.mark.parametrize(
    ("scale", "offset", "dtype"),
    [(1, 0, np.uint8), (16, 32768, np.uint16), (9, -1024, np.int16), (1 / 64, -2, "f4")],
)
def test_psnr_and_ssim_are_scikit_images(scale, offset, dtype):
    image = (skimage.data.camera()[:, :150] * float(scale) + offset).astype(dtype)
    result = he.enhance(image, "clahe")
    peak = 255 if dtype is np.uint8 else float(image.max()) - float(image.min())
    found, pair = he.measure(result, image), (image.astype(float), result.astype(float))
    assert found["mse"] == pytest.approx(skimage.metrics.mean_squared_error(*pair))
    psnr = skimage.metrics.peak_signal_noise_ratio(*pair, data_range=peak)
    assert found["psnr"] == pytest.approx(psnr)
    assert found["ssim"] == pytest.approx(their_ssim(*pair, peak))


def test_windows_stay_in_their_plane():
    image = np.stack([gray(), 255 - gray() // 2])
    result = he.enhance(image, "he")
    planes = [he.measure(*pair) for pair in zip(result, image, strict=True)]
    for key in ("contrast", "ssim", "mse", "mean"):
        expected = np.mean([plane[key] for plane in planes])
        assert he.measure(result, image)[key] == pytest.approx(expected)


def test_the_gray_measures_of_rgb_are_those_of_its_luminance():
    result = he.enhance(colour(), "he")
    found = he.measure(result, colour())
    expected = he.measure(result.mean(-1), colour().mean(-1), value_range=(0, 255))
    del expected["entropy"]  # the bins of an integer range are a little wider
    assert {key: found[key] for key in expected} == pytest.approx(expected)


@pytest.mark.parametrize("image", [colour(), noise((40, 50, 3))], ids=["photo", "noise"])
def test_the_colour_measures_follow_from_scikit_images_luv(image):
    lightness, u, v = np.moveaxis(skimage.color.rgb2luv(image), -1, 0)
    saturation = np.hypot(u, v) / np.maximum(lightness, 1e-12)
    hue = np.degrees(np.arctan2(v, u)) % 360
    counted = (lightness >= 20) & (lightness <= 80) & (saturation > 0.1)
    scores = []
    for first, last, mean, spread in [
        (25, 70, 0.763, 0.524),
        (95, 135, 0.810, 0.528),
        (185, 260, 0.432, 0.221),
    ]:
        if (kind := saturation[counted & (hue >= first) & (hue <= last)]).size:
            scores += [math.exp(-0.5 * ((kind.mean() - mean) / spread) ** 2)] * kind.size
    cci, cni = saturation.mean() + saturation.std(), np.mean(scores)
    expected = [plain_contrast(lightness), cci, cni, 0.75 * cni + 0.25 * cci / 2.8396]
    found = he.measure(image)
    # The two white points agree to about six digits.
    assert [found[key] for key in COLOUR] == pytest.approx(expected, rel=1e-5)


def test_gray_stored_as_rgb_has_no_naturalness():
    found = he.measure(np.dstack([gray()] * 3))
    assert math.isnan(found["cni"])
    assert math.isnan(found["q"])
    assert found["cci"] < 1e-3


def test_hue_shift_by_hand():
    # Red to magenta is 60° the short way, at chroma 100; green to blue 120°, at 50.
    before = np.uint8([[(200, 0, 0), (0, 50, 0), (90, 90, 90)]])
    after = np.uint8([[(100, 0, 100), (0, 0, 250), (0, 255, 0)]])
    assert he.measure(after, before)["hue_shift"] == pytest.approx(80)


def test_hue_shift_follows_from_scikit_images_hsv():
    pair = he.enhance(colour(), "c1dhe"), colour()
    turn = np.abs(np.subtract(*(skimage.color.rgb2hsv(one)[..., 0] for one in pair)))
    weights = np.minimum(*(np.ptp(one, axis=-1) for one in pair)).astype(float)
    expected = 360 * np.average(np.minimum(turn, 1 - turn), weights=weights)
    assert he.measure(*pair)["hue_shift"] == pytest.approx(expected)


@pytest.mark.parametrize("scale", [np.uint16(257), 1 / 255, 1e-12, 1e12])
def test_measures_scale_with_the_units(scale):
    pair = he.enhance(colour(), "clahe"), colour()
    expected = he.measure(*pair)
    found = he.measure(*(one * scale for one in pair))
    # Thirds of a level fall into bins whose edges differ a little by depth.
    assert found.pop("entropy") == pytest.approx(expected.pop("entropy"), abs=0.02)
    unscaled = {k: value / float(scale) ** SCALED.get(k, 0) for k, value in found.items()}
    assert unscaled == pytest.approx(expected)


def test_only_pixels_inside_the_mask_count():
    image, mask = colour(), disc(gray().shape)
    result = he.enhance(image, "he")
    found = he.measure(result, image, mask=mask)
    others = [np.where(mask[..., None], one, noise(one.shape)) for one in (result, image)]
    assert he.measure(*others, mask=mask) == pytest.approx(found)
    assert found["mean"] == pytest.approx(result[mask].mean())
    assert found["contrast"] == pytest.approx(plain_contrast(result.mean(-1), mask))


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("image", [gray(), colour()], ids=["gray", "rgb"])
def test_a_pixel_that_is_not_finite_in_either_image_is_left_out(image, bad):
    pair, mask = [he.enhance(image, "he") / 255, image / 255], np.ones(gray().shape, bool)
    mask[30, 30] = mask[40, 20] = False
    expected = he.measure(*pair, mask=mask)
    pair[0][30, 30] = pair[1][40, 20] = bad
    assert he.measure(*pair) == pytest.approx(expected)


def test_nothing_inside_gives_nan_throughout():
    found = he.measure(colour(), colour(), mask=np.zeros(gray().shape, bool))
    assert np.isnan(list(found.values())).all()


@pytest.mark.parametrize("value", [np.uint8(7), np.int16(-5), np.float32(0.3), 1e9 + 0.1])
def test_a_constant_image_has_no_spread(value):
    found = he.measure(np.full((60, 60), value))
    assert found["mean"] == pytest.approx(value)
    assert [found[key] for key in ALONE[1:]] == pytest.approx([0, 0, 0], abs=1e-6)


def test_a_small_spread_far_from_the_start_of_the_range_is_not_lost():
    image = noise((60, 60), 0, 9, np.int32)
    found, expected = he.measure(image, value_range="dtype"), he.measure(image)
    for key in ("mean", "std", "contrast"):
        assert found[key] == pytest.approx(expected[key])


def test_a_chunked_image_measures_the_same():
    pair = he.enhance(colour(), "he"), colour()
    chunked = [da.from_array(one, (20, 31, 2)) for one in pair]
    assert he.measure(*chunked) == he.measure(*pair)


def test_alpha_is_not_measured():
    assert he.measure(np.dstack([colour(), gray()])) == he.measure(colour())


def test_a_reference_of_another_shape_is_refused():
    with pytest.raises(he.HistEqError, match="same shape"):
        he.measure(gray(), gray()[1:])
