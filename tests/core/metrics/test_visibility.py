"""`visibility`, against a plain reading of docs/metrics.md and against what it is for."""

import dask.array as da
import numpy as np
import pytest
from core.pictures import disc, noise, nuclei
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage as ndi

import napari_histeq as he
from napari_histeq.core.metrics import patches
from napari_histeq.core.pixels.block import Block
from napari_histeq.core.pixels.levels import Levels
from napari_histeq.core.pixels.noise import Noise
from napari_histeq.core.pixels.source import Source

IMAGE, OBJECTS = nuclei()


def visibility(result, image=IMAGE, **options):
    return he.measure(result, image, **options)["visibility"]


def box(plane, radius):
    total, pixels = (
        ndi.uniform_filter(one, 2 * radius + 1, mode="constant")
        for one in (plane, np.ones(plane.shape))
    )
    return total / pixels


def span(plane):
    return ndi.maximum_filter(plane, 3) - ndi.minimum_filter(plane, 3)


def rms(values):
    return np.sqrt(np.mean(values**2))


def plain_visibility(result, image):
    f, d, scales = image.astype(float), result.astype(float), [(1, 5), (4, 16)]
    fitted = Noise.of(Block.of(image * np.uint16(257)))

    def sigma(level):
        return np.maximum(fitted(257 * level) / 257, 0.29)

    z = [
        (box(f, a) - box(f, b))
        / np.sqrt(sigma(box(f, b)) * sigma(0) * ((2 * a + 1) ** -2 - (2 * b + 1) ** -2))
        for a, b in scales
    ]
    activity, varying = box(np.maximum(abs(z[0]), abs(z[1])), 4), span(f) > 0
    quiet = varying & (activity <= np.percentile(activity[varying], 15))
    sign = 1 if f[abs(z[0]) > 8].mean() >= np.median(f[quiet]) else -1
    structure = [(sign * one > 8) & (f > f.min()) for one in z]
    black, white = np.percentile(f, [0.1, 99.9], method="inverted_cdf")
    s = 255 * (f - black) / (white - black)

    def bands(plane):
        return [sign * (box(plane, a) - box(plane, b)) for a, b in scales]

    def strength(plane):
        return sum(b[at].sum() for b, at in zip(bands(plane), structure, strict=True))

    def steps(plane):
        points = box(plane, 4)[4::8, 4::8]
        return np.concatenate([np.diff(points, axis=axis).ravel() for axis in (0, 1)])

    gain = np.clip(strength(d) / strength(s), 0, 1)
    body = varying & (box(s, 1) > 0.2 * 255) & (box(s, 1) < 0.98 * 255)
    n = rms((d - box(d, 4))[quiet])
    if body[quiet].mean() > 0.5:
        n = max(n, gain * rms((s - box(s, 4))[quiet]))
    allowed = np.sort([0 * steps(s), 8 * steps(s)], axis=0)
    h = rms(steps(d) - steps(d).clip(*allowed))
    cells = np.add.outer(
        *(np.arange(n) // 16 * k for n, k in zip(f.shape, (99, 1), strict=True))
    )
    bits = []
    for band, at in zip(bands(d), structure, strict=True):
        parts = [band[at & (cells == cell)] for cell in np.unique(cells)]
        c = np.array([max(part.mean(), 0) for part in parts if len(part) >= 16])
        bits += (
            [np.log2(1 + c / np.sqrt(16 + n**2 + (1.5 * h) ** 2)).mean()] if len(c) else []
        )
    burnt = ((abs(d - 127.5) > 122) & (abs(s - 127.5) <= 122))[structure[0] | structure[1]]
    ratios = ((span(d) + 0.5) / (gain * span(s) + 0.5))[body & (abs(z[0]) < 8)]
    return (
        (1 - burnt.mean())
        * min(np.exp(np.log(ratios.clip(max=1)).mean()) / 0.7, 1)
        * np.mean(bits)
    )


@pytest.mark.parametrize("image", [IMAGE, 255 - IMAGE], ids=["bright", "dark"])
@pytest.mark.parametrize("name", ["stretch", "naclahe", "he", "gle", "agc"])
def test_it_follows_its_definition(image, name):
    result = he.enhance(image, name)
    # The noise is tabulated, and the filters run in float32.
    assert visibility(result, image) == pytest.approx(
        plain_visibility(result, image), rel=2e-3
    )


def test_lifting_objects_counts_and_lifting_noise_does_not():
    names = "naclahe", "stretch", "he"
    naclahe, stretch, equalized = (visibility(he.enhance(IMAGE, name)) for name in names)
    assert naclahe > stretch > visibility(IMAGE) > equalized


@pytest.mark.parametrize(("black", "white"), [(0, 255), (20, 230)])
def test_objects_with_no_inside_left_score_below_the_original(black, white):
    binary = np.where(OBJECTS, white, black).astype(np.uint8)
    assert visibility(binary) < visibility(IMAGE) / 2


def test_invented_shading_and_added_noise_cost():
    result = he.enhance(IMAGE, "stretch") * 0.7
    waves = 30 + 30 * np.sin(np.arange(160) / 12)
    for spoilt in (result + waves, result + noise(result.shape, 0, 30)):
        assert visibility(spoilt) < 0.8 * visibility(result)


def test_pure_noise_is_best_left_dark():
    image = nuclei(count=0)[0]
    assert visibility(he.enhance(image, "he"), image) < visibility(image, image) < 0


def test_a_large_plane_is_judged_on_a_sample_that_meets_its_few_objects():
    image = np.tile(nuclei((200, 200), count=0)[0], (7, 7))
    image[900:1060, 300:460] = IMAGE
    regions = patches.patch_regions(Source.of(image), Levels.over(image.dtype))
    assert sum(image[region].size for region in regions) <= patches.SAMPLE_PIXELS
    assert len({(y.start, x.start) for y, x in regions}) == len(regions)
    result = he.enhance(image, "stretch", low=0, high=100)
    assert visibility(result, image) > visibility(image, image) > 1
    assert visibility(da.from_array(result, 500), da.from_array(image, 300)) == visibility(
        result, image
    )


def test_a_mask_in_one_plane_of_many_is_found():
    stack, mask = np.stack([IMAGE] * 60), np.zeros((60, *IMAGE.shape), bool)
    mask[41] = disc(IMAGE.shape)
    assert visibility(stack, stack, mask=mask) == visibility(IMAGE, mask=mask[41])


@given(
    shape=st.lists(st.sampled_from([1, 2, 7, 40, 97]), min_size=1, max_size=3),
    seed=st.integers(0, 99),
)
def test_any_shape_gives_a_number_that_ignores_the_units(shape, seed):
    image = ndi.uniform_filter(noise(shape, seed=seed), 5)
    result, options = he.enhance(image, "he", rgb=False), {"rgb": False}
    found = visibility(result, image, **options)
    assert np.isfinite(found)
    scaled = (one * 4.0 - 100 for one in (result, image))
    assert visibility(*scaled, value_range=(-100, 920), **options) == pytest.approx(found)
