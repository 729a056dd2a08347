"""Specks, borders, blank frames and gaps do not move the range "auto"."""

import pickle

import dask.array as da
import numpy as np
import pytest
from core.pictures import assert_same, colour, gray
from core.scenes import cells, discs, on_screen, pyramid_of, started
from hypothesis import given, seed, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter, median_filter

import napari_histeq as he
from napari_histeq.core.pixels.outliers import LeftOut
from napari_histeq.core.running.on_demand import Enhancement

NACLAHE = he.Recipe("naclahe")


def mapping(image, rule="auto"):
    return Enhancement(pyramid_of(image), he.Recipe("he", value_range=rule)).mapping(())


def span(image, rule="auto", **options):
    return he.fit(image, "he", value_range=rule, **options).value_range


def speck(image):
    image[5:8, 5:8] = 10_000 + np.arange(9).reshape(3, 3)


def border(image):
    image[:6] = 0


def gaps(image):
    image[:, 90:96] = np.iinfo(image.dtype).max if image.dtype.kind in "iu" else 1e30


def all_three(image):
    for junk in (border, gaps):
        junk(image)
    speck(image[10:])


@pytest.mark.parametrize("dtype", ["u2", "u4", "f4"])
@pytest.mark.parametrize("junk", [speck, border, gaps, all_three])
def test_junk_hardly_moves_the_other_pixels(junk, dtype):
    clean = cells().astype(dtype)
    junk(spoilt := clean.copy())
    moved = np.abs(started(spoilt) - started(clean))[spoilt == clean]
    assert np.percentile(moved, 90) <= 12
    assert started(spoilt)[discs()].mean() > 150


@pytest.mark.parametrize("dtype", ["u4", "i4", "u8", "i8"])
@pytest.mark.parametrize("ground", [0, 20])
def test_gaps_at_the_limit_of_a_type_beside_small_counts(dtype, ground):
    speck(image := (cells() - 500 + ground).astype(dtype))
    gaps(image)
    assert span(image) == pytest.approx(by_the_formulas(image), abs=1)
    if dtype[0] == "i":
        image[image == image.max()] = np.iinfo(dtype).min
        assert span(image) == pytest.approx(by_the_formulas(image), abs=1)


def test_a_blank_frame_is_black_and_changes_no_other():
    series = np.stack([cells(seed) for seed in range(6)])
    blank = series.copy()
    blank[2] = 0
    for letters in ("TYX", "ZYX"):
        shown = started(blank, letters)
        assert not shown[2].any()
        assert np.percentile(np.abs(shown - started(series, letters))[3:], 90) <= 12


@pytest.mark.parametrize("name", ["he", "clahe", "naclahe", "gle", "stretch"])
def test_fills_count_as_if_masked_and_come_out_black_or_white(name):
    image = cells()
    border(image), gaps(image)
    others = (image > 0) & (image < 65535)
    result = he.enhance(image, name, value_range="auto")
    lo, hi = span(image)
    assert_same(
        result[others], he.enhance(image, name, value_range=(lo, hi), mask=others)[others]
    )
    assert (set(result[image == 0]), set(result[image == 65535])) == ({lo}, {hi})


def test_the_mapping_says_what_was_left_out_and_median_takes_it_back():
    image = cells()
    all_three(image)
    found = mapping(image)
    assert found.left_out == LeftOut(0, 65535, (found.levels.hi, 10_004))
    assert found.left_out.describe() == (
        "The range leaves out the fill value 0, the fill value 65535 and a few bright "
        "pixels up to 10004."
    )
    assert span(image, "median") == (0, 65535)
    assert not mapping(image, "median").left_out
    assert not mapping(cells()).left_out
    assert pickle.loads(pickle.dumps(found)).left_out == found.left_out


def test_a_lesion_shows_beside_a_hot_bladder():
    z, y, x = np.indices((24, 64, 64))
    lesion = np.sqrt((z - 8) ** 2 + (y - 24) ** 2 + (x - 40) ** 2) < 3.5
    bladder = np.sqrt((z - 19) ** 2 + (y - 38) ** 2 + (x - 30) ** 2) < 3
    uptake = 1.0 * (np.hypot(y - 32, x - 32) < 22) + 3 * lesion + 71 * bladder
    counts = np.random.default_rng(0).poisson(30 * gaussian_filter(uptake, 0.8))
    scan = gaussian_filter(counts.astype(np.float32), 0.7)
    assert started(scan, "ZYX", medical=True)[8, 24, 40] > 150


@pytest.mark.parametrize("count", [3, 12, 120])
@pytest.mark.parametrize(("sigma", "peak"), [(1, 3000), (2, 200)])
def test_sparse_spots_keep_their_range(count, sigma, peak):
    random, light = np.random.default_rng(count), np.zeros((400, 400))
    light[tuple(random.integers(5, 395, (2, count)))] = peak * 2 * np.pi * sigma**2
    image = (100 + random.poisson(5 + gaussian_filter(light, sigma))).astype(np.uint16)
    assert span(image) == span(image, "median")


def test_a_colour_is_no_fill():
    stain = np.zeros((192, 192, 3), np.uint8)
    stain[..., 2] = cells() - 450
    assert not mapping(stain).left_out
    framed = colour() // 2 + 100
    framed[:4] = 0
    assert mapping(framed).left_out.fills == (0,)


def test_an_ordinary_image_keeps_its_pixels():
    for image in (gray(), colour(), cells(), cells().astype(np.float32) / 7):
        assert_same(NACLAHE.apply(image), he.enhance(image, "naclahe", legacy=True))


def by_the_formulas(image):
    """docs/api.md, for a gray plane of integers that is more than noise."""
    image = image.astype(float)
    values, counts = np.unique(image, return_counts=True)
    ends = [end for end in (0, -1) if counts[end] >= 9]
    others = image[~np.isin(image, values[ends])]
    gap = max(0.05 * np.ptp(np.percentile(others, (0.1, 99.9), method="nearest")), 8)
    fills = [values[end] for end in ends if np.diff(values)[end] > gap]
    m = median_filter(image, 3)
    m = m[~np.isin(m, fills)]
    s = max(1.48 * np.median(np.abs(m - np.median(m))), 0.5)
    signal, t = m[m > np.median(m) + 5 * s], np.percentile(m, 99, method="nearest")
    if len(signal) >= 100:
        t = max(t, np.percentile(signal, 98, method="nearest"))
    elif np.ptp(m) <= 50 * s:
        t = m.max()
    return m.min(), m[m <= m.min() + 2 * (t - m.min())].max()


@seed(21)
@settings(max_examples=15, deadline=None)
@given(
    st.sets(st.sampled_from([speck, border, gaps])),
    st.sampled_from(["u2", "i2", ">u2", "u4", "f4"]),
    st.integers(0, 99),
    st.sampled_from([50, 97]),
)
def test_it_follows_the_formulas_however_chunked(junks, dtype, entropy, chunk):
    image = cells(entropy, 40 + 3 * entropy).astype(dtype)
    for junk in sorted(junks, key=lambda junk: junk.__name__):
        junk(image)
    lo, hi = by_the_formulas(image)
    slack = 0.01 * (hi - lo) if image.itemsize > 2 else 0  # the bins of wide types
    assert span(image) == pytest.approx((lo, hi), abs=slack)
    lazy = NACLAHE.apply(da.from_array(image, chunk))
    assert_same(lazy.compute(scheduler="sync"), NACLAHE.apply(image))


@seed(21)
@settings(max_examples=30, deadline=None)
@given(st.sampled_from(["i8", "u8", "f4", "f8"]), st.integers(0, 999), st.booleans())
def test_any_values_give_a_range_within_them_however_chunked(dtype, entropy, masked):
    random = np.random.default_rng(entropy)
    pool = np.frombuffer(random.bytes(8 * 12), dtype)[: 2 + entropy % 11]
    limits = np.finfo(dtype) if dtype[0] == "f" else np.iinfo(dtype)
    pool = np.append(pool[np.isfinite(pool)], np.array([limits.min, limits.max], dtype))
    image = random.choice(pool, (9, 14))
    mask = random.random(image.shape) < 0.8 if masked else None
    lo, hi = span(image, mask=mask)
    assert image.min().item() <= lo < hi <= image.max().item()
    assert span(da.from_array(image, 4), mask=mask) == (lo, hi)


@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
@pytest.mark.parametrize("rate", [0.02, 0.3, 1.5])
@pytest.mark.parametrize("hot", [False, True])
def test_few_counts_stay_apart_and_zero_is_black(dtype, rate, hot):
    counts = np.random.default_rng(0).poisson(rate * (1 + 9 * discs())).clip(0, 3)
    image = counts.astype(dtype)
    if hot:
        image[0, 0], counts[0, 0] = 200, 3
    for shown in (started(image), on_screen(NACLAHE, image), NACLAHE.apply(image)):
        each = [shown[counts == count] for count in range(4)]
        assert each[0].max() < 1e-3
        assert all(each[n].max() < each[n + 1].min() for n in range(3))
    assert started(image)[counts == 1].min() > 40


def test_twenty_counts_leave_zero_black_too():
    image = np.random.default_rng(0).poisson(0.1 + 18 * discs()).astype(np.uint8)
    assert 16 <= span(image)[1] < 32
    assert not NACLAHE.apply(image)[image == 0].any()


@pytest.mark.parametrize("rule", [None, "auto", "data"])
def test_old_recipes_and_pickles_keep_their_pixels(rule):
    framed, counts = cells(), np.random.default_rng(0).poisson(0.5, (64, 64)).astype("u1")
    border(framed)
    stored = {"format": 2, "method": "naclahe", "options": {"value_range": rule}}
    pickled = he.Recipe.__new__(he.Recipe)
    pickled.__setstate__(vars(he.Recipe("naclahe", value_range=rule)))
    assert pickled == he.Recipe.from_dict(stored)
    # As in release 0.2, the border sets the range, and zero is lifted off black.
    assert pickled.apply(framed)[framed == 0].max() < 100
    assert pickled.apply(counts)[counts == 0].min() > 0 or rule is not None
    new = he.Recipe("naclahe", value_range=rule)
    assert pickle.loads(pickle.dumps(new)) == new != pickled
