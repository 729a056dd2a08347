"""Exact specification: its targets, and the orderings that it deals levels along."""

import imageio.v3 as iio
import numpy as np
import pytest
from core import formulas
from core.pictures import assert_same, colour, disc, gap, gray, noise
from scipy import ndimage, optimize

import napari_histeq as he
from napari_histeq.core.methods import variational

ORDERINGS = ["variational", "local-mean", "wavelet"]
#: θ and θ′ of each penalty.
PENALTIES = {
    "sqrt": (lambda t, a: np.sqrt(t * t + a), lambda t, a: t / np.sqrt(t * t + a)),
    "logcosh": (lambda t, a: a * np.logaddexp(t / a, -t / a), lambda t, a: np.tanh(t / a)),
    "log": (
        lambda t, a: np.abs(t) - a * np.log1p(np.abs(t) / a),
        lambda t, a: t / (a + np.abs(t)),
    ),
}


def dealt(weights, pixels):
    """The histogram in which level j ends at rank ⟨n·Q(j)⟩."""
    return np.diff(np.floor(pixels * formulas.cumulative(weights) + 0.5), prepend=0)


def ranks(image, **params):
    """Each pixel's place in the order: with a level per pixel, that is the result."""
    deep = image.astype(np.uint16)
    return he.enhance(deep, "exact", value_range=(0, image.size - 1), rgb=False, **params)


def ranks_by(*keys):
    order = np.lexsort([key.ravel() for key in reversed(keys)])
    return np.argsort(order).reshape(keys[0].shape).astype(np.uint16)


def minimiser(image, beta=0.1, alpha1=0.05, alpha2=0.05, penalty="sqrt", diagonal=False):
    """Minimise the energy with a general optimiser."""
    value, slope = PENALTIES[penalty]
    f, places = image.ravel().astype(float), np.argwhere(np.ones(image.shape))
    apart = np.abs(places[:, None] - places)
    adjacent = (apart.max(-1) if diagonal else apart.sum(-1)) == 1
    first, second = np.nonzero(np.triu(adjacent))
    g = np.eye(f.size)[second] - np.eye(f.size)[first]

    def energy(d):
        steps = g @ (f + d)
        total = value(d, alpha1).sum() + beta * value(steps, alpha2).sum()
        return total, slope(d, alpha1) + beta * g.T @ slope(steps, alpha2)

    found = optimize.minimize(energy, np.zeros(f.size), jac=True, tol=1e-9)
    return found.x.reshape(image.shape)


@pytest.mark.parametrize("ordering", ORDERINGS)
@pytest.mark.parametrize(
    "target", ["uniform", "gaussian", "rayleigh", "exponential", "hyperbolic"]
)
def test_the_histogram_is_the_target_and_order_is_kept(target, ordering):
    image = gray()
    result = he.enhance(image, "exact", target=target, ordering=ordering)
    expected = dealt(formulas.target_weights(target), image.size)
    assert (formulas.histogram(result) == expected).all()
    by_input = result.ravel()[np.lexsort([result.ravel(), image.ravel()])]
    assert (np.diff(by_input.astype(int)) >= 0).all()


@pytest.mark.parametrize("ordering", ORDERINGS)
@pytest.mark.parametrize("shape", [(512,), (8, 16, 16), (2, 4, 8, 8)])
def test_a_group_of_any_dimension_is_made_flat(shape, ordering):
    result = he.enhance(noise(shape, 90, 99), "exact", ordering=ordering)
    assert (formulas.histogram(result) == result.size // 256).all()


@pytest.mark.parametrize("ordering", ORDERINGS)
def test_the_pixels_inside_a_mask_meet_the_target(ordering):
    mask = disc(gray().shape)
    result = he.enhance(gray(), "exact", mask=mask, ordering=ordering)
    assert (formulas.histogram(result[mask]) == dealt(np.ones(256), mask.sum())).all()


def test_blend_mixes_the_own_histogram_into_the_target():
    original = formulas.histogram(gray())
    result = he.enhance(gray(), "exact", blend=0.25)
    expected = dealt(0.75 * original.mean() + 0.25 * original, original.sum())
    assert (formulas.histogram(result) == expected).all()
    assert_same(he.enhance(gray(), "exact", blend=1), gray())


@pytest.mark.parametrize("dtype", [np.uint8, np.int16])
def test_a_reference_of_as_many_pixels_gives_its_very_values(dtype):
    reference = noise(gray().size, 3, 200, dtype)
    result = he.enhance(gray().astype(dtype), "exact", reference=reference)
    assert_same(np.sort(result, axis=None), np.sort(reference))


def test_weights_are_a_target():
    result = he.enhance(gray(), "exact", target=[0, 3, 0, 1])
    assert np.bincount(result.ravel() // 64).tolist() == [0, 3552, 0, 1184]


@pytest.mark.parametrize("color", ["luminance", "naik-murthy"])
def test_the_luminance_of_a_colour_image_meets_the_target(color):
    result = he.enhance(colour(), "exact", color=color)
    # Rounding moves each channel by at most a half, and their mean by a third.
    luminance = np.rint(result.mean(-1)).astype(int)
    assert (formulas.histogram(luminance) == dealt(np.ones(256), luminance.size)).all()


@pytest.mark.parametrize(
    ("shape", "params"),
    [
        ((7, 9), {}),
        ((7, 9), {"beta": 0.22}),
        ((7, 9), {"alpha1": 0.2, "alpha2": 0.7}),
        ((7, 9), {"penalty": "logcosh", "alpha1": 0.5, "alpha2": 2.0}),
        ((7, 9), {"penalty": "log"}),
        ((7, 9), {"diagonal": True}),
        ((3, 4, 5), {}),
        ((3, 4, 5), {"diagonal": True, "beta": 0.03}),
        ((40,), {"beta": 0.4}),
    ],
    ids=str,
)
def test_the_variational_order_is_that_of_the_energys_minimiser(shape, params):
    image = noise(shape, 0, 4)
    smoothed = (image + minimiser(image, **params)).ravel()
    in_our_order = smoothed[np.argsort(ranks(image, **params), axis=None)]
    # The iteration stops at a gradient of 1e-6, so closer pixels may be swapped.
    assert np.diff(in_our_order).min() > -1e-6
    assert np.median(np.diff(in_our_order)) > 1e-5


def test_the_order_does_not_depend_on_where_the_threads_cut_a_large_image():
    image = noise((200, 320), 0, 6)
    moved = gap(ranks(image), ranks(image.T).T)
    # Transposing changes the order of additions, which can swap a few near-ties.
    assert (moved > 0).mean() < 1e-3


def test_local_mean_sorts_by_sums_over_growing_discs():
    image = noise((20, 23), 0, 3).astype(int)
    y, x = np.ogrid[-2:3, -2:3]
    discs = [(y * y + x * x <= size).astype(int) for size in (0, 1, 2, 4, 5, 8)]
    sums = [ndimage.correlate(image, one, mode="reflect") for one in discs]
    assert_same(ranks(image, ordering="local-mean"), ranks_by(*sums))


def test_wavelet_sorts_by_two_levels_of_haar_coefficients():
    image = noise((20, 23), 0, 3).astype(float)
    keys, smooth = [image], image
    for step in (1, 2):
        p = np.pad(smooth, (0, step), "symmetric")
        a, b = p[:-step, :-step], p[:-step, step:]
        c, d = p[step:, :-step], p[step:, step:]
        smooth = (a + b + c + d) / 4
        keys += [smooth, abs(a + b - c - d), abs(a - b + c - d), abs(a - b - c + d)]
    assert_same(ranks(image, ordering="wavelet"), ranks_by(*keys))


def test_ties_go_by_position_and_are_reported():
    image = np.repeat([[0, 3]], 4, axis=0)  # all rows alike
    assert ranks(image).T.ravel().tolist() == list(range(8))
    assert he.fit(image, "exact").details["tied_fraction"] == 1


def test_the_papers_images_are_ordered_with_no_ties_to_speak_of(data):
    paths = sorted((data / "sipi").glob("*.tiff"))
    assert len(paths) == 6
    for image in map(iio.imread, paths):
        fitted = he.fit(image, "exact")
        assert f"{fitted.details['tied_fraction']:.2%}" == "0.00%"
        assert fitted.details["iterations"] <= 12
        assert (formulas.histogram(fitted.apply(image)) == image.size // 256).all()


def test_offsets_stay_within_the_papers_bound():
    # ξ(βη) = 0.4·√(0.05/0.84) = 0.09759, which a lone extreme pixel all but reaches.
    image = noise((64, 64)).astype(np.float32)
    found, _ = variational.offsets(image, None, 0.1, (0.05, 0.05), "sqrt", False)
    assert 0.0975 < np.abs(found).max() <= 0.0976


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("beta", [1e-4, 0.1, 0.15, 0.2])
def test_the_iteration_converges_where_the_papers_does_not(penalty, beta):
    assert he.fit(gray(), "exact", penalty=penalty, beta=beta).details["iterations"] < 500


@pytest.mark.parametrize("penalty", PENALTIES)
def test_near_its_limit_the_iteration_is_slow_but_still_converges(penalty, monkeypatch):
    monkeypatch.setattr(variational, "MOST_ITERATIONS", 20_000)
    fitted = he.fit(gray()[:20, 20:40], "exact", penalty=penalty, beta=0.24)
    assert fitted.details["iterations"] < 20_000


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize(
    ("shape", "diagonal", "neighbours"),
    [((32, 32), False, 4), ((32, 32), True, 8), ((4, 16, 16), False, 6)],
)
def test_beta_works_up_to_its_limit_and_is_refused_there(
    shape, diagonal, neighbours, penalty
):
    image, params = noise(shape, 0, 9), {"penalty": penalty, "diagonal": diagonal}
    result = he.enhance(image, "exact", beta=0.999 / neighbours, **params)
    assert (formulas.histogram(result) == 4).all()
    with pytest.raises(he.HistEqError, match=f"below 1/{neighbours}"):
        he.enhance(image, "exact", beta=1 / neighbours, **params)
