"""The curve methods against their formulas, and against cases worked out by hand."""

import itertools
import math

import numpy as np
import pytest
from core import formulas
from core.pictures import CURVES, assert_rounds, assert_same, gap, gray, noise
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.stats import rankdata

import napari_histeq as he

IMAGES = {
    "photo": gray(),
    "dim": gray() // 5 + 3,
    "pale": gray() // 5 + 190,
    "bright": gray() + 40,
    "noise": noise((23, 31)),
}
SETTINGS = [
    ("he", {}),
    ("he", {"weighting": "sqrt"}),
    ("bbhe", {}),
    ("dsihe", {}),
    ("mmbebhe", {}),
    *(("rmshe", {"r": r}) for r in (0, 1, 2, 5, 8)),
    *(("rsihe", {"r": r}) for r in (1, 2, 8)),
    ("bpdhe", {}),
    ("bpdhe", {"keep_mean": False}),
    ("bhepl", {}),
    ("plateau", {}),
    ("plateau", {"clip_limit": 0.3}),
    ("wthe", {}),
    ("wthe", {"power": 1.3, "ceiling": 0.8, "floor": 0.002, "gain": 3, "keep_mean": False}),
    ("esihe", {}),
    ("esihe", {"clip_limit": 2.5}),
    ("acmhe", {}),
    ("acmhe", {"r": 4, "clip_limit": 2.5}),
    ("bhemhb", {}),
    ("bhemhb", {"log_of": "counts"}),
    ("rswhe", {}),
    ("rswhe", {"r": 7, "split": "median"}),
    ("nyul", {}),
    ("nyul", {"landmarks": (5, 6, 50, 77.5), "foreground": "above-mean"}),
    *(("stretch", {"shape": s, "gamma": 0.8}) for s in ("log", "asinh", "sigmoid")),
    ("stretch", {"shape": "sigmoid", "gain": 70}),
    ("stretch", {}),
    ("stretch", {"low": 7.3, "high": 81, "gamma": 0.6}),
    ("match", {}),
    ("match", {"center": 0.3, "width": 0.15, "blend": 0.4}),
    *(("match", {"target": t}) for t in ("rayleigh", "exponential", "hyperbolic")),
    ("bpheme", {}),
    ("wahe", {}),
    ("wahe", {"strength": 1, "threshold": 7.5}),
    ("cvc", {}),
    ("cvc", {"window": 3}),
    ("ldr", {}),
    ("ldr", {"alpha": 0.5}),
    ("agcwd", {}),
    ("agcwd", {"alpha": 1.5}),
    ("agcwd", {"full_range": True}),
    ("agc", {}),
]


def row(*values, dtype=np.uint8):
    return np.array([values], dtype)


@pytest.mark.parametrize(("name", "params"), SETTINGS, ids=str)
def test_a_curve_follows_its_formula(name, params):
    for image in IMAGES.values():
        table = getattr(formulas, name)(image, **params)
        assert_rounds(he.enhance(image, name, **params), table[image], slack=1e-9)


@pytest.mark.parametrize(
    ("method", "limit"),
    [
        (he.RSIHE(r=0), he.HE()),
        (he.RSIHE(r=1), he.DSIHE()),
        (he.ACMHE(clip_limit=math.inf), he.RSIHE()),
        (he.Plateau(clip_limit=math.inf), he.HE()),
        (he.WTHE(power=1, ceiling=1, floor=0, gain=math.inf, keep_mean=False), he.HE()),
        (he.POSHE(blocks=1), he.HE()),
    ],
    ids=repr,
)
def test_a_method_at_its_limit_is_a_simpler_one(method, limit):
    assert_same(he.enhance(gray(), method), he.enhance(gray(), limit))


def test_a_low_plateau_spaces_the_levels_in_use_evenly():
    ranks = rankdata(gray(), "dense").reshape(gray().shape)
    assert_rounds(he.enhance(gray(), "plateau", clip_limit=1e-6), 255 * ranks / ranks.max())


def test_bhemhb_equalizes_logarithms_on_each_side_of_the_median():
    # Below the median, 100, the weights are ln 2 and ln 8: shares of 1/4 and 1.
    result = he.enhance(row(10, *[100] * 7, 200), "bhemhb", log_of="counts")
    assert_same(result, row(25, *[100] * 7, 255))
    assert gap(he.enhance(gray(), "bhemhb"), he.enhance(gray(), "dsihe")).max() <= 3


def test_thresholds_found_on_bins_are_given_in_the_images_values():
    (shallow,) = he.fit(gray(), "bhepl").details["thresholds"]
    deep = he.fit(gray() * np.uint16(257), "bhepl", value_range="dtype")
    assert deep.details["thresholds"] == [257 * shallow + 128]


@given(
    arrays("u2", (2, 6), elements=st.sampled_from([0, 1, 2, 30, 254, 255, 300, 65535])),
    st.sampled_from(["data", "dtype", (0, 255)]),
)
def test_a_curve_rises_on_any_sparse_histogram(image, value_range):
    for name in set(CURVES) - {"cvc", "ldr", "wahe"}:
        curve = he.fit(image, name, value_range=value_range).curve
        assert (curve[1:] >= curve[:-1]).all(), name


def test_every_curve_method_has_a_formula_or_a_search():
    assert {name for name, _ in SETTINGS} | {"mwcvmhe", "mmlsemhe"} == set(CURVES)


def test_he_maps_a_level_to_its_share_and_rounds_halves_up():
    # The shares are 2/4, 3/4 and 1: 127.5, 191.25 and 255.
    assert_same(he.enhance(row(10, 10, 20, 30), "he"), row(128, 128, 191, 255))


def test_bbhe_equalizes_each_side_of_the_mean():
    # The mean is 40: the classes are 0..40 and 41..255.
    assert_same(he.enhance(row(10, 20, 60, 70), "bbhe"), row(20, 40, 148, 255))


def test_dsihe_splits_at_the_first_level_that_reaches_half():
    # The share of 10, 0.4, is nearer to a half than that of 20, 0.8.
    assert he.fit(row(10, 10, 20, 20, 30), "dsihe").details["thresholds"] == [20]


@pytest.mark.parametrize(("name", "around_mean"), [("mwcvmhe", True), ("mmlsemhe", False)])
@pytest.mark.parametrize("k", [1, 2, 3, 4])
def test_the_classes_are_the_best_of_all_possible(name, around_mean, k):
    image = noise((20, 20), 0, 4, seed=k) * noise((20, 20), 0, 6)  # 0..15, with gaps
    h = np.bincount(image.ravel())
    # Listed from the top, so that the highest thresholds win among equals.
    options = [cuts[::-1] for cuts in itertools.combinations(range(14, -1, -1), k - 1)]
    best = min(options, key=lambda cuts: formulas.discrepancy(h, cuts, around_mean))
    fitted = he.fit(image, name, k=k, value_range=(0, 15))
    assert fitted.details["thresholds"] == list(best)
    assert fitted.details["k"] == k


@pytest.mark.parametrize(("name", "around_mean"), [("mwcvmhe", True), ("mmlsemhe", False)])
@pytest.mark.parametrize("rho", [0.05, 0.8, 5])
def test_automatic_k_has_the_least_cost(name, around_mean, rho):
    image, costs = gray(), {}
    h = formulas.histogram(image)
    for k in range(1, 33):
        cuts = he.fit(image, name, k=k).details["thresholds"]
        spread = formulas.discrepancy(h, cuts, around_mean)
        costs[k] = rho * math.sqrt(spread) + math.log2(k) ** 2
    fitted = he.fit(image, name, rho=rho)
    assert fitted.details["k"] == min(costs, key=costs.get)
    listed = fitted.details["costs"]
    assert listed == pytest.approx(list(costs.values())[: len(listed)])
    table = formulas.classes(h, fitted.details["thresholds"])
    assert_same(fitted.apply(image), table[image].astype(np.uint8))


@pytest.mark.parametrize("name", ["mwcvmhe", "mmlsemhe"])
def test_k_is_lowered_to_the_number_of_levels(name):
    image = noise((9, 9), 0, 3, np.int16)
    fitted = he.fit(image, name, k=32)
    assert fitted.details["k"] == 3
    assert_same(fitted.apply(image), image)


def test_match_takes_the_lowest_of_two_equally_near_levels():
    # The target's shares are 1/4, 1/2, 3/4 and 1, and the image's 3/8 and 1.
    image = row(1, 1, 1, 2, 2, 2, 2, 2)
    result = he.enhance(image, "match", target="uniform", value_range=(0, 3))
    assert_same(result, row(0, 0, 0, 3, 3, 3, 3, 3))


def test_match_spreads_a_short_list_of_weights_over_the_range():
    ramp = np.arange(256, dtype=np.uint8).reshape(16, 16)
    assert_same(
        he.enhance(ramp, "match", target=[0, 2, 0, 1]),
        he.enhance(ramp, "match", target=np.repeat([0, 2, 0, 1], 64)),
    )


def test_match_with_full_blend_changes_nothing():
    assert_same(he.enhance(gray(), "match", blend=1), gray())


def test_matching_an_image_to_itself_changes_nothing():
    for image in (gray(), gray().astype(np.int16) * 9 - 700):
        assert_same(he.enhance(image, "match", reference=image), image)


def test_match_takes_the_values_of_its_reference():
    image = row(5, 6, 7, 8, dtype=np.uint16)
    reference = np.array([[1000, 3000], [2000, 9000]], np.int32)
    result = he.enhance(image, "match", reference=reference)
    assert_same(result, row(1000, 2000, 3000, 9000, dtype=np.uint16))


def test_match_never_goes_below_the_darkest_level_of_its_reference():
    result = he.enhance(gray(), "match", reference=row(100, 200))
    assert set(np.unique(result)) == {100, 200}


def test_a_named_range_holds_against_the_reference():
    image = gray().astype(np.uint16)
    result = he.enhance(image, "match", reference=image * 9, value_range=(0, 300))
    assert (result.min(), result.max()) == (0, 300)


@pytest.mark.parametrize(
    ("span", "expected"), [((0, 1), (0, 255)), ((40, 200), (40, 200)), ((0, 999), (0, 255))]
)
def test_a_float_reference_keeps_its_values_where_the_type_can_hold_them(span, expected):
    result = he.enhance(gray(), "match", reference=np.linspace(*span, 50))
    assert (result.min(), result.max()) == expected


@pytest.mark.parametrize("mean", [0.001, 0.1, 0.5, 0.5001, 0.8, 0.999])
def test_bpheme_keeps_the_mean_from_very_dark_to_very_bright(mean):
    image = np.linspace(mean - 0.001, mean + 0.001, 4000)
    result = he.enhance(image, "bpheme", value_range=(0, 1))
    # Each of the 131 levels in use goes to the top of its share of the target.
    assert result.mean() == pytest.approx(mean, abs=1 / 131)
    assert np.ptp(result) > 2 * np.ptp(image)


def test_bpheme_at_a_mean_of_one_half_is_plain_equalization():
    image = np.concatenate([gray(), 255 - gray()])
    assert gap(he.enhance(image, "bpheme"), he.enhance(image, "he")).max() <= 1


@pytest.mark.parametrize(
    ("name", "image"),
    [
        ("wahe", row(7, 90, 7, 90, 7, 90)),  # equal to the pixel two columns left
        ("cvc", noise((6, 40))),  # no window fits
        ("agcwd", np.arange(256, dtype=np.uint8)),  # a flat histogram
        ("rswhe", np.arange(256, dtype=np.uint8)),
        ("nyul", row(*[9] * 5000, 200)),  # all landmarks on one level
        ("stretch", row(*[9] * 5000, 200)),  # both percentiles on one level
    ],
)
def test_a_formula_that_degenerates_changes_nothing(name, image):
    assert_same(he.enhance(image, name), image)
