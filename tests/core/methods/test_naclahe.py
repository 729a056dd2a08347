"""naclahe against a plain reading of its formulas, synthetic noise, and outlines."""

import dask.array as da
import numpy as np
import pytest
import skimage.data
import visibility
from core.pictures import assert_same, disc, gray, median_extremes
from scipy import ndimage as ndi

import napari_histeq as he
from napari_histeq.core.pixels.block import Block
from napari_histeq.core.pixels.noise import Noise


def photons(signal, seed=0):
    random = np.random.default_rng(seed)
    noisy = 100 + 2 * random.poisson(signal) + random.normal(0, 3, signal.shape)
    return noisy.round().astype(np.uint16)


def spots(shape=(256, 256)):
    y, x = np.indices(shape)
    inside = np.hypot(y % 64 - 32, x % 64 - 32) < 10
    return 5 + ndi.gaussian_filter(inside * (10.0 + x), 1.5), ndi.binary_dilation(
        inside, iterations=8
    )


@pytest.mark.parametrize("shape", [(512, 512), (1500, 1300), (40, 200, 200)])
def test_the_noise_follows_poisson_and_read_noise(shape):
    signal = np.broadcast_to(np.linspace(5, 900, shape[-1]), shape)
    at = np.array([50, 300, 700])
    found = Noise.of(Block.of(photons(signal)))(100 + 2 * at)
    np.testing.assert_allclose(found, np.sqrt(4 * at + 9), rtol=0.07)


def test_one_tile_equals_a_plain_reading():
    image = skimage.data.coins()
    lo, hi = map(int, median_extremes(image))
    x = np.clip(image, lo, hi) - lo
    sigma = Noise.of(Block.of(x))
    g = ndi.uniform_filter(x.astype(float), 3)
    mean = ndi.uniform_filter(g, 3)
    counted = ndi.uniform_filter(g * g, 3) - mean**2 > 4 * sigma(mean) * sigma.sigmas[0]
    every, some = (np.bincount(v.ravel(), minlength=hi - lo + 1) for v in (x, x[counted]))
    weights = some * np.sqrt(some / np.maximum(every, 1)) + 0.01 * every.mean()
    kept = np.minimum(weights, 3 * weights.mean())
    curve = 255 * np.cumsum(kept + (weights - kept).mean()) / weights.sum()
    assert np.abs(he.enhance(image, "naclahe", tiles=1) - curve[x]).max() < 0.6


def test_the_background_is_quieter_than_under_clahe():
    signal, near = spots()
    image = photons(signal)
    plain, aware = (he.enhance(image, m, value_range="auto") for m in ("clahe", "naclahe"))

    def grain(result):
        return (result - ndi.uniform_filter(result * 1.0, 5))[~near].std()

    assert grain(aware) < 0.5 * grain(plain)


def test_a_plane_of_pure_noise_stays_dark():
    signal, near = spots()
    stack = photons(np.stack([signal, np.full(signal.shape, 5.0)]))
    result = he.enhance(stack, "naclahe", axes=(1, 2), range_axes=0, dtype="uint8")
    assert result[1].mean() < 1.5 * result[0][~near].mean() + 5
    assert result[1].max() < 40


def test_a_dim_uint8_image_fills_its_type():
    result = he.enhance(gray() // 8, "naclahe")
    assert result.min() < 20 and result.max() == 255


def test_a_sample_of_cells_does_not_depend_on_the_chunks():
    image = photons(np.stack([spots((600, 700))[0]] * 2))
    mask = disc(image.shape[1:])
    lazy = he.enhance(da.from_array(image, (1, 333, 257)), "naclahe", mask=mask)
    assert_same(lazy, he.enhance(image, "naclahe", mask=mask))


@pytest.mark.parametrize(
    ("name", "least"), [("nuclei", 4.7), ("retina", 2.0), ("membranes", 1.8)]
)
def test_outlined_objects_show(data, name, least):
    images = visibility.load(data, name)
    *_, quality, burnt = visibility.mean_scores(images, lambda i: he.enhance(i, "naclahe"))
    assert quality >= least
    assert burnt <= 0.05
