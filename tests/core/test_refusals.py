"""Bad input gets a HistEqError that names the cause and the way out."""

import dataclasses
import math

import dask.array as da
import numpy as np
import pytest
from core.pictures import assert_same, colour, every_method, gray, noise, picture

import napari_histeq as he
from napari_histeq.core.errors import explain
from napari_histeq.core.methods.base import parameters
from napari_histeq.core.methods.parameters import Number

DECLARED = [(name, key) for name, cls in he.METHODS.items() for key in parameters(cls)]
NUMBERS = [(n, k) for n, k in DECLARED if isinstance(parameters(he.METHODS[n])[k], Number)]
UNSIZED = da.arange(9, chunks=4)[da.arange(9, chunks=4) > 2]
BAD_IMAGES = {
    "empty": (np.zeros((0, 5)), "empty.*cropped"),
    "no planes": ([], "empty"),
    "complex": (np.ones((5, 5), complex), "complex128.*magnitude"),
    "text": (np.array([["a"]]), "not real numbers"),
    "path": ("cells.tif", "file.*[Rr]ead"),
    "dates": (np.zeros((5, 5), "datetime64[s]"), "not real numbers"),
    "records": (np.zeros((5, 5), "u1,u1"), "not real numbers"),
    "0-d": (np.array(3), "0-d.*Pass an array"),
    "an object": (object(), "of type object.*array"),
    "ragged": ([[1, 2], [3]], "not an array"),
    "unsized": (UNSIZED, "unknown.*compute_chunk_sizes"),
}


def test_a_refusal_is_a_value_error():
    assert issubclass(he.HistEqError, ValueError)


@pytest.mark.parametrize("case", BAD_IMAGES)
def test_a_bad_image_is_refused_wherever_it_is_given(case):
    image, message = BAD_IMAGES[case]
    for role, call in [
        ("image", lambda: he.enhance(image, "he")),
        ("image", lambda: he.fit(image, "he")),
        ("image", lambda: he.measure(image)),
        ("image", lambda: he.compare(image)),
        ("reference", lambda: he.Match(reference=image)),
    ]:
        with pytest.raises(he.HistEqError, match=f"The {role}.*{message}"):
            call()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mask": np.ones((5, 5), bool)}, r"\(5, 5\) does not fit.*\(64, 74\).*Use"),
        ({"mask": np.ones((2, 64, 74), bool)}, "does not fit"),
        ({"mask": np.ones((64, 74))}, "floats.*Pass booleans"),
        ({"value_range": (9, 9)}, "lo must be below hi"),
        ({"value_range": (9, 2)}, "lo must be below hi"),
        ({"value_range": (0, math.inf)}, "two finite numbers"),
        ({"value_range": (0, math.nan)}, "two finite numbers"),
        ({"value_range": (1, 2, 3)}, "two finite numbers"),
        ({"value_range": 255}, "two finite numbers"),
        ({"value_range": (300, 400)}, "outside what uint8 holds"),
        ({"value_range": "robst"}, "Did you mean 'robust'"),
        ({"axes": (0, 2)}, "do not exist.*from -2 to 1"),
        ({"axes": (1, -1)}, "twice"),
        ({"axes": ()}, "Give axis numbers"),
        ({"axes": "yx"}, "Give axis numbers"),
        ({"rgb": True}, "last axis of 3 or 4.*rgb=False"),
        ({"rgb": "yes"}, "True or False"),
        ({"color": "chanels"}, "Did you mean 'channels'"),
        ({"dtype": "int16"}, "uint8, uint16, float32"),
        ({"background": math.nan}, "finite number"),
        ({"cliplimit": 2}, "Did you mean 'clip_limit'"),
        ({"clip_limit": 0}, "clip_limit cannot be 0. It takes a number from"),
        ({"tiles": 2.5}, "whole number from 1 to 256"),
        ({"tiles": (2, 2, 2)}, "3 counts for 2 axes"),
        ({"distribution": "raleigh"}, "Did you mean 'rayleigh'"),
    ],
    ids=lambda value: next(iter(value)) if isinstance(value, dict) else "",
)
def test_a_bad_option_is_refused_in_memory_and_at_once_when_chunked(options, message):
    for image in (gray(), da.from_array(gray(), 30)):
        with pytest.raises(he.HistEqError, match=message):
            he.enhance(image, "clahe", **options)


@pytest.mark.parametrize(
    ("method", "params", "message"),
    [
        ("clache", {}, "Did you mean 'clahe'"),
        ("sharpen", {}, "Choose from: clahe"),
        (None, {}, "Unknown method None"),
        ("bbhe", {"k": 2}, "There are none"),
        (he.RMSHE(), {"k": 2}, "Choose from: r"),
        ("stretch", {"low": 60, "high": 40}, "low .* must be below high"),
        ("gle", {"window": 4}, "an odd number"),
        ("match", {"target": [0, 0]}, "positive sum"),
        ("match", {"target": [2, -1]}, "weights ≥ 0"),
        ("match", {"target": [math.inf, -math.inf]}, "weights"),
        ("match", {"target": np.array([1j, 2])}, "weights"),
        ("match", {"reference": np.full(5, np.nan)}, "no usable pixels"),
    ],
)
def test_a_bad_method_is_refused(method, params, message):
    with pytest.raises(he.HistEqError, match=message):
        he.enhance(gray(), method, **params)


def test_parameters_are_given_by_name():
    with pytest.raises(he.HistEqError, match="by name"):
        he.CLAHE(4)


def test_clahe_refuses_five_axes():
    with pytest.raises(he.HistEqError, match=r"at most 4 axes.*smaller scope"):
        he.enhance(noise((2, 2, 2, 5, 5)), "clahe")


@pytest.mark.parametrize(("name", "key"), DECLARED)
def test_nonsense_is_refused_by_the_parameters_name(name, key):
    for value in ("many", math.nan, -1, 1j, 10**400, [], [[1], [2, 3]], [None], object()):
        with pytest.raises(he.HistEqError, match=key):
            he.METHODS[name](**{key: value})


@pytest.mark.parametrize(("name", "key"), NUMBERS)
def test_a_number_works_at_both_its_limits(name, key):
    cls = he.METHODS[name]
    declared = parameters(cls)[key]
    variants = [{}]
    if key == "width":  # it means something else for each shape
        choice = "distribution" if "clahe" in name else "target"
        variants = [{choice: shape} for shape in parameters(cls)[choice].options]
    limits = {"low": (0, 99), "high": (1, 100), "beta": (1e-4, 0.249)}.get(key)
    image = picture(name)[10:42, 20:52].astype(np.float32)
    for value in limits or declared.limits:
        for others in variants:
            result = he.enhance(image, name, **others, **{key: value})
            assert image.min() <= result.min() <= result.max() <= image.max()


@every_method
def test_numpy_numbers_are_stored_as_plain_ones(name):
    method = he.METHODS[name]()
    values = {
        key: np.array(value)[()]
        for key, value in dataclasses.asdict(method).items()
        if value is not None
    }
    assert repr(he.METHODS[name](**values)) == repr(method)


@pytest.mark.parametrize("weights", [[5e-324, 0], [1e308, 1e308]])
def test_the_scale_of_a_targets_weights_does_not_matter(weights):
    plain = np.divide(weights, weights[0])
    for name in ("match", "exact"):
        result = he.enhance(colour(), name, target=weights, blend=0.3)
        assert_same(result, he.enhance(colour(), name, target=plain, blend=0.3))


@pytest.mark.parametrize(
    ("error", "sentence"),
    [
        (he.HistEqError("Too big."), "Too big."),
        (MemoryError(), "Out of memory. Choose a smaller scope, or close other layers."),
        (OSError(2, "No such file", "a.tif"), "No such file: a.tif"),
        (KeyError("z"), "KeyError: 'z'"),
    ],
)
def test_any_failure_is_put_into_a_sentence(error, sentence):
    assert explain(error) == sentence
