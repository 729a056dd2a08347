"""Small images and checks that the tests of the core share."""

from functools import cache

import numpy as np
import pytest
import skimage.data
from scipy.ndimage import gaussian_filter, median_filter

import napari_histeq as he
from napari_histeq.core.methods.base import SpatialMethod

RGB_ONLY = [name for name, cls in he.METHODS.items() if cls.about.rgb_only]
SPATIAL = [name for name, cls in he.METHODS.items() if issubclass(cls, SpatialMethod)]
ALL = list(he.METHODS)
GRAY = [name for name in ALL if name not in RGB_ONLY]
NOT_SPATIAL = [name for name in ALL if name not in SPATIAL]
WINDOWED = [name for name, cls in he.METHODS.items() if cls().halo]
#: The methods that map a pixel by its level and its place alone.
POINTWISE = [name for name in NOT_SPATIAL if name not in WINDOWED]
#: The methods that map a gray image through one curve.
CURVES = [name for name in GRAY if he.METHODS[name].one_curve]

every_method = pytest.mark.parametrize("name", ALL)
every_gray_method = pytest.mark.parametrize("name", GRAY)


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


@cache
def gray():
    """A 64×74 photograph that leaves both ends of uint8 unused."""
    return read_only(skimage.data.camera()[::8, ::7] // 4 * 3 + 20)


@cache
def colour():
    """A 64×74 RGB photograph."""
    return read_only(skimage.data.astronaut()[::8, ::7])


def picture(name):
    """An 8-bit photograph that the method can take."""
    return colour() if name in RGB_ONLY else gray()


def stack(name):
    """Three planes that differ in content and in brightness."""
    plane = picture(name)
    return np.stack([plane, plane[::-1] // 2, plane[:, ::-1] // 3 + 120])


def disc(shape):
    """A mask of about half of a plane."""
    y, x = np.ogrid[: shape[0], : shape[1]]
    return np.hypot(y / shape[0] - 0.5, x / shape[1] - 0.45) < 0.4


def noise(shape, low=0, high=256, dtype=np.uint8, seed=0):
    return np.random.default_rng(seed).integers(low, high, shape).astype(dtype)


def median_extremes(image):
    """The range "auto" of a gray image, by SciPy."""
    filtered = median_filter(image, (1,) * (image.ndim - 2) + (3, 3))
    return filtered.min(), filtered.max()


def gap(first, second):
    """The absolute difference, with no wrap-around."""
    return np.abs(np.asarray(first, np.float64) - np.asarray(second, np.float64))


def assert_same(actual, expected):
    """Equal in shape, type and every value."""
    np.testing.assert_array_equal(np.asarray(actual), np.asarray(expected), strict=True)


def assert_rounds(actual, real, slack=1e-3):
    """`actual` is `real`, rounded. The slack is for float32 on the way, near a half."""
    assert np.shape(actual) == np.shape(real)
    assert gap(actual, real).max() <= 0.5 + slack


def nuclei(shape=(160, 160), count=14, seed=0, sigma=2.0):
    """Textured discs from faint to bright on a dark, noisy ground; and where they are."""
    rng, (y, x) = np.random.default_rng(seed), np.indices(shape)
    light = np.zeros(shape)
    for level in np.geomspace(15, 150, count):
        row, column = (rng.integers(10, length - 10) for length in shape)
        light[np.hypot(y - row, x - column) < 9] = level
    texture = 1 + 0.15 * np.sin(y / 1.5) * np.cos(x / 1.9)
    image = 12 + gaussian_filter(light * texture, 1) + rng.normal(0, sigma, shape)
    return image.round().clip(0, 255).astype(np.uint8), light > 0
