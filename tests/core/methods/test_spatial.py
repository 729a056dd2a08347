"""gle, msrcr and cebr against plain readings of their definitions."""

import itertools
import math

import numpy as np
import pytest
from core.pictures import assert_rounds, assert_same, colour, disc, gray, noise
from scipy import ndimage

import napari_histeq as he


def window_mean(plane, radius, inside=None):
    """The mean of each window, cut at the borders and at the mask."""
    weights = np.ones(plane.shape) if inside is None else inside * 1.0
    sums, counts = (
        ndimage.uniform_filter(term, 2 * radius + 1, mode="constant")
        for term in (plane * weights, weights)
    )
    return sums / np.maximum(counts, 1e-12)


def test_gle_by_hand():
    # The mean is 60, and the windows' means are 30, 60 and 80.
    assert he.enhance(np.uint8([[20, 40, 120]]), "gle").tolist() == [[0, 40, 140]]


@pytest.mark.parametrize("window", [1, 3, 15, 1001])
@pytest.mark.parametrize("masked", [False, True])
def test_gle_adds_the_local_mean_less_the_global_one(window, masked):
    image = gray()
    inside = disc(image.shape) if masked else np.ones(image.shape, bool)
    expected = image + window_mean(image, window // 2, inside) - image[inside].mean()
    result = he.enhance(image, "gle", window=window, mask=inside if masked else None)
    assert_rounds(result[inside], np.clip(expected, 0, 255)[inside])


def test_gle_on_a_volume_has_one_mean_and_windows_in_the_plane():
    volume = np.stack([gray(), gray() // 2])
    expected = volume + np.stack([window_mean(p, 1) for p in volume]) - volume.mean()
    assert_rounds(he.enhance(volume, "gle"), np.clip(expected, 0, 255))


def plain_msrcr(image, sigmas=(15, 80, 250), saturate=1.0):
    light, channels = np.atleast_3d(image + 1.0), []
    for j in np.moveaxis(light, -1, 0):
        blurred = [
            ndimage.gaussian_filter(j, s, mode="reflect", truncate=8) for s in sigmas
        ]
        retinex = np.log(j) - np.log(blurred).mean(0)
        if image.ndim == 3:
            retinex *= np.log(125 * j / light.sum(-1))
        black, white = np.percentile(retinex, [saturate, 100 - saturate])
        channels.append(255 * np.clip((retinex - black) / (white - black), 0, 1))
    return np.stack(channels, -1).reshape(image.shape)


@pytest.mark.parametrize("image", [gray(), colour()], ids=["gray", "rgb"])
@pytest.mark.parametrize("params", [{}, {"sigmas": (2, 9), "saturate": 5}], ids=str)
def test_msrcr_follows_its_definition(image, params):
    # The transform and the logarithms are float32.
    assert_rounds(he.enhance(image, "msrcr", **params), plain_msrcr(image, **params), 0.01)


def test_msrcr_follows_its_definition_on_a_plane_wider_than_its_scales():
    image = np.kron(gray(), np.ones((5, 6), np.uint8)) + noise((320, 444), 0, 30)
    result = he.enhance(image, "msrcr", sigmas=(15, 40))
    assert_rounds(result, plain_msrcr(image, (15, 40)), 0.01)


def grown_blocks(image, block):
    tiles = {
        (y // block, x // block): image[y : y + block, x : x + block]
        for y in range(0, image.shape[0], block)
        for x in range(0, image.shape[1], block)
    }
    labels = {}
    for seed, first in tiles.items():
        waiting = [seed]
        while waiting:
            if (at := waiting.pop()) in labels or at not in tiles:
                continue
            apart = abs(tiles[at].mean() - first.mean()) + abs(
                tiles[at].std() - first.std()
            )
            if apart <= image.std():
                labels[at] = list(tiles).index(seed)
                waiting += itertools.product(*(range(i - 1, i + 2) for i in at))
    at = np.ndindex(image.shape)
    return np.reshape([labels[y // block, x // block] for y, x in at], image.shape)


def ray_lengths(region, y, x):
    (height, width), total = (len(region), len(region[0])), 0
    for down, right in set(itertools.product((-1, 0, 1), repeat=2)) - {(0, 0)}:
        v, u = y, x
        while not region[v][u] and 0 <= v + down < height and 0 <= u + right < width:
            v, u = v + down, u + right
            total += math.hypot(down, right)
    return total


def plain_regions(image, block=8, min_region=0.1):
    grown = grown_blocks(image, block)
    large = [grown == n for n in np.unique(grown) if (grown == n).mean() > min_region]
    if len(large) < 2:
        return np.ones(image.shape, int)
    labels = sum(number * region for number, region in enumerate(large, 1))
    reach = sum(image.shape) + math.hypot(*image.shape)
    known = [(image[region].mean(), region.tolist()) for region in large]
    for y, x in np.argwhere(labels == 0).tolist():
        costs = [
            abs(image[y, x] - m) / 255 + ray_lengths(r, y, x) / reach for m, r in known
        ]
        labels[y, x] = 1 + np.argmin(costs)
    return labels


def region_curve(image, region):
    in_region = image[region].astype(float)
    g = 1 + (1 - in_region.std() / 127.5) * np.ptp(in_region) / 255
    share = np.clip((image - in_region.min()) / np.ptp(in_region), 0, 1)
    return 255 * share ** (g if in_region.mean() >= 127.5 else 1 / g)


def guided(guide, mask, radius):
    mean, covered = window_mean(guide, radius), window_mean(mask, radius)
    variance = window_mean(guide * guide, radius) - mean**2
    slope = (window_mean(guide * mask, radius) - mean * covered) / (variance + 0.01)
    offset = covered - slope * mean
    return np.clip(window_mean(slope, radius) * guide + window_mean(offset, radius), 0, 1)


@pytest.mark.parametrize(
    "params", [{}, {"block": 5, "min_region": 0.03}, {"min_region": 0.9}], ids=str
)
def test_cebr_finds_the_regions_of_its_definition(params):
    regions = he.fit(gray(), "cebr", **params).details["regions"]
    assert regions.tolist() == plain_regions(gray(), **params).tolist()


def test_cebr_feathers_its_regions_curves_with_a_guided_filter():
    image = gray()
    labels = plain_regions(image)
    regions = [labels == number for number in np.unique(labels)]
    assert len(regions) > 1
    weights = [guided(image / 255, region, min(image.shape) // 8) for region in regions]
    curves = [region_curve(image, region) for region in regions]
    # The filter's variances are differences of float32 sums.
    assert_rounds(he.enhance(image, "cebr"), np.average(curves, 0, weights), 0.01)


def test_cebr_can_average_with_the_original_where_regions_meet():
    image = gray()
    labels = plain_regions(image)
    curves = sum(
        (labels == n) * region_curve(image, labels == n) for n in np.unique(labels)
    )
    seam = ndimage.maximum_filter(labels, 5) != ndimage.minimum_filter(labels, 5)
    expected = np.where(seam, (curves + image) / 2, curves)
    assert_rounds(he.enhance(image, "cebr", borders="average"), expected)


@pytest.mark.parametrize("borders", ["feather", "average"])
def test_cebr_leaves_flat_regions_as_they_are(borders):
    image = np.repeat(np.uint8([[40] * 16 + [200] * 16]), 32, axis=0)
    fitted = he.fit(image, "cebr", borders=borders)
    assert fitted.details["regions"][0].tolist() == [1] * 16 + [2] * 16
    assert_same(fitted.apply(image), image)


def test_cebr_labels_no_pixel_outside_the_mask():
    mask = disc(gray().shape)
    assert_same(he.fit(gray(), "cebr", mask=mask).details["regions"] > 0, mask)
