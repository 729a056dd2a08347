"""clahe against a pixel-by-pixel reading of its definition."""

import itertools
import math

import numpy as np
import pytest
from core.pictures import assert_rounds, assert_same, disc, gap, gray, noise

import napari_histeq as he


def shaped(share, distribution, width):
    share = np.minimum(share, 1)
    if distribution == "rayleigh":
        inner = 1 - share * (1 - math.exp(-1 / (2 * width**2)))
        return np.sqrt(-2 * width**2 * np.log(inner))
    if distribution == "exponential":
        return -np.log(1 - share * (1 - math.exp(-width))) / width
    return share


def plain_clahe(
    image,
    top=255,
    mask=None,
    clip_limit=3.0,
    tiles=8,
    bins=256,
    distribution="uniform",
    width=0.4,
):
    mask = np.ones(image.shape, bool) if mask is None else mask
    asked = np.broadcast_to(tiles, image.ndim)
    grid = [max(min(t, n // 8), 1) for t, n in zip(asked, image.shape, strict=True)]
    pixels = np.argwhere(mask)
    values = image[mask].astype(int)
    places = (pixels + 0.5) * grid / image.shape
    centres = np.clip(places - 0.5, 0, np.subtract(grid, 1))
    total, weights = np.zeros(len(values)), np.zeros(len(values))
    for tile in itertools.product(*map(range, grid)):
        in_tile = values[(np.floor(places) == tile).all(1)]
        if not in_tile.size:
            continue
        p = np.bincount(in_tile * bins // (top + 1), minlength=bins) / in_tile.size
        kept = np.minimum(p, clip_limit / bins)
        shares = np.append(0, np.cumsum(kept + (1 - kept.sum()) / bins))
        edges = np.linspace(0, top + 1, bins + 1)
        curve = np.interp(values + 1, edges, shaped(shares, distribution, width))
        weight = np.maximum(1 - np.abs(centres - tile), 0).prod(1)
        total += weight * top * curve
        weights += weight
    result = image.astype(float)
    result[mask] = total / weights
    return result


@pytest.mark.parametrize(
    "params",
    [
        {},
        {"clip_limit": 0.3},
        {"clip_limit": math.inf, "tiles": 3},
        {"tiles": (1, 5)},
        {"tiles": 256},
        {"bins": 16},
        {"bins": 100},
        {"distribution": "rayleigh"},
        {"distribution": "exponential", "width": 2.0},
    ],
    ids=str,
)
def test_a_plane_follows_the_definition(params):
    assert_rounds(he.enhance(gray(), "clahe", **params), plain_clahe(gray(), **params))


@pytest.mark.parametrize(
    "shape", [(100,), (1, 50), (50, 1), (5, 7), (17, 26, 33), (3, 40, 40), (16, 17, 9, 25)]
)
def test_one_to_four_axes_follow_the_definition(shape):
    image = noise(shape, 0, 16) * noise(shape, 0, 16, seed=1)
    assert_rounds(he.enhance(image, "clahe", tiles=3), plain_clahe(image, tiles=3))


@pytest.mark.parametrize(
    ("top", "bins"), [(4095, 256), (65535, 256), (999, 77), (300, 256)]
)
def test_a_curve_is_linear_inside_a_bin_on_deep_data(top, bins):
    image = (gray() * (top / 300)).astype(np.uint16) + noise(gray().shape, 0, top // 100)
    result = he.enhance(image, "clahe", tiles=4, bins=bins, value_range=(0, top))
    # Curves are float32: a few of its steps, 2^-23 of the range each, are allowed.
    assert_rounds(result, plain_clahe(image, top, tiles=4, bins=bins), top * 1e-6)


def test_a_large_plane_follows_the_definition_across_the_threads_strips():
    image = np.tile(gray(), (11, 11))[:701, :803] + noise((701, 803), 0, 30)
    assert_rounds(he.enhance(image, "clahe", tiles=3), plain_clahe(image, tiles=3))


def test_a_tile_outside_the_mask_has_no_weight():
    mask = disc(gray().shape)
    assert_rounds(he.enhance(gray(), "clahe", mask=mask), plain_clahe(gray(), mask=mask))


def test_one_tile_with_no_limit_is_plain_equalization():
    image = gray()[:63, :73]  # of odd size, so that no share lands on a half
    result = he.enhance(image, "clahe", tiles=1, clip_limit=math.inf)
    assert_same(result, he.enhance(image, "he"))


def test_the_result_is_continuous_in_the_clip_limit():
    limits = np.geomspace(1e-6, 1e3, 420)  # 5 % apart
    results = [he.enhance(gray(), "clahe", clip_limit=c, dtype="float32") for c in limits]
    # Raising the cap by 5 % moves at most 5 % of a tile's pixels between bins.
    assert max(gap(a, b).max() for a, b in itertools.pairwise(results)) <= 0.051
    assert gap(255 * results[0], gray()).max() <= 1
    for limit in (1e300, math.inf):
        result = he.enhance(gray(), "clahe", clip_limit=limit, dtype="float32")
        assert_same(result, results[-1])


@pytest.mark.parametrize("shape", [(126, 128), (511, 513)])
@pytest.mark.parametrize("tiles", [3, 7, 8])
def test_any_shape_is_free_of_seams(shape, tiles):
    # Every other pixel is mid-gray among surroundings that brighten to one corner.
    y, x = np.indices(shape)
    image = (255 * (y + x) / sum(shape)).astype(np.uint8)
    image[::2, ::2] = 128
    result = he.enhance(image, "clahe", tiles=tiles, clip_limit=math.inf)[::2, ::2]
    for axis in (0, 1):
        # Two curves differ by under 255, and a tile's length lies between them.
        steepest = 255 * 2 * tiles / shape[axis]
        assert np.abs(np.diff(result.astype(int), axis=axis)).max() <= steepest + 1
