"""Simulated microscope images, the start on them, and plain readings of its guards."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter

import napari_histeq as he
from napari_histeq.core.pixels import pyramid
from napari_histeq.core.pixels.block import Block
from napari_histeq.core.pixels.noise import Noise
from napari_histeq.core.running.on_demand import Pyramid
from napari_histeq.core.start import start


def discs(side=192, count=14, seed=0):
    """Flag discs at random places, clear of the borders."""
    random, (y, x) = np.random.default_rng(seed), np.indices((side, side))
    centres = random.integers(20, side - 20, (count, 2))
    return np.any([np.hypot(y - row, x - column) < 9 for row, column in centres], 0)


def cells(seed=0, photons=100, where=None):
    """Blurred discs on a camera's offset, with Poisson noise. Only the noise is seeded."""
    light = photons * gaussian_filter((discs() if where is None else where) * 1.0, 1.5)
    return (500 + np.random.default_rng(seed).poisson(10 + light)).astype(np.uint16)


def pyramid_of(image, rgb=None):
    return Pyramid(pyramid.sources(image, rgb, None, None))


def start_of(image, letters="YX", **options):
    return start(pyramid_of(image), letters, **options)


def on_screen(recipe, image):
    """A recipe's result in screen levels."""
    return replace(recipe, dtype="uint8").apply(image).astype(float)


def started(image, letters="YX", **options):
    return on_screen(start_of(image, letters, **options).recipe, image)


def stretched(image, **options):
    return on_screen(he.Recipe("stretch", **({"value_range": "auto"} | options)), image)


def grain(shown):
    return 1.48 * np.median(np.abs(shown - gaussian_filter(shown, 1.5)))


def lost(shown, stretch):
    """The formula of docs/metrics.md, on whole cells of a gray plane."""
    rows, columns = (length // 12 for length in shown.shape)

    def band(plane):
        return gaussian_filter(plane, 1) - gaussian_filter(plane, 3)

    def means(plane):
        return plane[: rows * 12, : columns * 12].reshape(rows, 12, -1, 12).mean((1, 3))

    sigma = Noise.of(Block.of(stretch.round().astype(np.uint8)))(means(stretch))
    energy = means(band(stretch) ** 2)
    structure = np.sqrt(energy) > np.maximum(0.5, 0.48 * sigma)
    return np.mean(
        means(band(stretch) * band(shown))[structure] / energy[structure] < 2 / 3
    )
