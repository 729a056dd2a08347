"""Sample images that need no download. Internal: napari lists them under File."""

from typing import Any

import numpy as np

LayerData = list[tuple[Any, dict[str, Any], str]]


def gray() -> LayerData:
    """Return a low-contrast gray photograph."""
    from skimage import data

    return [(data.moon(), {"name": "moon"}, "image")]


def rgb() -> LayerData:
    """Return a dim colour photograph."""
    from skimage import data

    return [(data.rocket(), {"name": "rocket", "rgb": True}, "image")]


def stack() -> LayerData:
    """Return simulated 12-bit nuclei, lit unevenly and fading with depth."""
    from scipy.ndimage import gaussian_filter

    random, shape = np.random.default_rng(0), (24, 256, 256)
    z, y, x = np.ogrid[: shape[0], : shape[1], : shape[2]]
    nuclei = np.zeros(shape, np.float32)
    for depth, row, column in random.uniform(0, 1, (45, 3)) * shape:
        distance = (2.5 * (z - depth)) ** 2 + (y - row) ** 2 + (x - column) ** 2
        nuclei[distance < random.uniform(11, 19) ** 2] = random.lognormal(0, 0.6)
    texture = gaussian_filter(random.normal(size=shape), (0.7, 1.8, 1.8))
    signal = gaussian_filter(nuclei * np.exp(0.35 * texture / texture.std()), (0.5, 1, 1))
    light = np.exp(-z / 16 - ((y - 70) ** 2 + (x - 70) ** 2) / 30000)
    photons = random.poisson(100 + 900 * signal * light)
    about = {
        "name": "nuclei",
        "axis_labels": ("z", "y", "x"),
        "scale": (1.0, 0.4, 0.4),
        "units": ("um",) * 3,
    }
    return [(np.minimum(photons, 4095).astype(np.uint16), about, "image")]
