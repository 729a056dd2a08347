"""What holds for every method."""

import dataclasses
import doctest
import pickle
import re

import numpy as np
import pytest
import skimage.data
from core.pictures import (
    CURVES,
    RGB_ONLY,
    assert_same,
    colour,
    every_method,
    gap,
    gray,
    noise,
    picture,
    stack,
)

import napari_histeq as he
from napari_histeq.core.fitting.plan import Plan
from napari_histeq.core.methods import common, families
from napari_histeq.core.methods.base import FAMILIES, parameters
from napari_histeq.core.pixels.source import Source


def test_the_registry_is_read_only_and_its_classes_are_public():
    for name, cls in he.METHODS.items():
        assert cls.name == name
        assert getattr(he, cls.__name__) is cls
    with pytest.raises(TypeError):
        he.METHODS["mine"] = he.HE


def test_methods_are_listed_by_family_and_the_common_ones_are_few():
    assert tuple(families()) == FAMILIES
    assert [*he.METHODS.values()] == [cls for kin in families().values() for cls in kin]
    assert common()[0] is he.CLAHE
    assert len(common()) <= 8


@every_method
def test_a_method_knows_whether_it_is_one_curve(name):
    image = Source.of(picture(name))
    mapping = Plan.of(he.Recipe(name), image).fit_block(image.read())
    assert he.METHODS[name].one_curve == (mapping.curves is not None)


@every_method
def test_help_names_every_parameter_and_its_example_runs(name):
    cls = he.METHODS[name]
    assert re.findall(r"^(\w+) : ", cls.__doc__, re.MULTILINE) == list(parameters(cls))
    assert cls.about.source in cls.__doc__
    names = {}
    exec(doctest.script_from_examples(cls.__doc__), names)
    assert (names["result"] != names["image"]).any()


@every_method
def test_labels_are_words_that_fit_a_narrow_dock(name):
    labels = [parameter.label for parameter in parameters(he.METHODS[name]).values()]
    assert len(set(labels)) == len(labels)
    for label in labels:
        assert re.match("[A-Z][a-z]", label)
        assert len(label) <= 20


@every_method
def test_a_method_is_a_frozen_value(name):
    method = he.METHODS[name]()
    assert {method} == {he.METHODS[name](), pickle.loads(pickle.dumps(method))}
    for entry in dataclasses.fields(method):
        with pytest.raises(dataclasses.FrozenInstanceError):
            setattr(method, entry.name, None)


def test_a_method_is_given_by_name_class_or_instance():
    expected = he.enhance(gray(), "clahe", clip_limit=4, tiles=2)
    assert_same(he.enhance(gray(), "CLAHE", clip_limit=4, tiles=2), expected)
    assert_same(he.enhance(gray(), he.CLAHE, clip_limit=4, tiles=2), expected)
    assert_same(he.enhance(gray(), he.CLAHE(clip_limit=4, tiles=2)), expected)
    assert_same(he.enhance(gray(), he.CLAHE(clip_limit=4), tiles=2), expected)


@every_method
@pytest.mark.parametrize(
    ("dtype", "scale", "offset"),
    [("uint8", 1, 0), ("uint16", 16, 500), ("int16", 9, -900), ("float32", 0.37, -11.1)],
)
def test_shape_type_and_range_are_kept_and_the_input_is_not_written(
    name, dtype, scale, offset
):
    for plain in (picture(name), colour()):
        image = (plain * float(scale) + offset).astype(dtype)
        before = image.copy()
        result = he.enhance(image, name, value_range="data")
        assert_same(image, before)
        assert not np.shares_memory(result, image)
        assert (type(result), result.shape, result.dtype) == (
            np.ndarray,
            image.shape,
            dtype,
        )
        assert image.min() <= result.min() < result.max() <= image.max()


@every_method
def test_a_method_changes_most_of_a_picture(name):
    assert (he.enhance(picture(name), name) != picture(name)).mean() > 0.5


@pytest.mark.parametrize("name", CURVES)
@pytest.mark.parametrize(
    "image",
    [gray(), gray() // 8 + 200, noise((40, 40), 0, 4000, np.int16), gray() ** 3.0],
    ids=["photo", "pale", "deep", "float"],
)
def test_a_curve_never_falls(name, image):
    assert (np.diff(he.fit(image, name).curve.astype(float)) >= 0).all()


@every_method
def test_planes_are_enhanced_as_if_alone(name):
    for image in (stack(name), stack(name) * np.float32(0.7)):
        alone = np.stack([he.enhance(plane, name) for plane in image])
        assert_same(he.enhance(image, name, axes=(-2, -1)), alone)


@every_method
def test_groups_may_lie_along_any_axis(name):
    image = np.stack([stack(name), stack(name)[::-1] // 2], axis=1)[:, :, :30, :20]
    alone = np.stack([he.enhance(image[:, c], name) for c in range(2)], axis=1)
    assert_same(he.enhance(image, name, axes=(3, 0, -2)), alone)
    across = np.moveaxis(stack(name), 0, 2)
    expected = np.moveaxis(he.enhance(stack(name), name, axes=(1, 2)), 0, 2)
    assert_same(he.enhance(across, name, axes=(0, 1), rgb=name in RGB_ONLY), expected)


@every_method
def test_an_axis_of_length_one_changes_nothing(name):
    image = picture(name)
    assert_same(he.enhance(image[None, None], name)[0, 0], he.enhance(image, name))


@every_method
def test_a_picture_looks_the_same_at_every_depth(name):
    image = skimage.data.astronaut()[::2, ::2] if name in RGB_ONLY else skimage.data.moon()
    shallow, deep, real = (
        255 * he.enhance(one, name, value_range="dtype", dtype="float32")
        for one in (image, image * np.uint16(257), image / np.float32(255))
    )
    assert_same(real, deep)
    if name == "exact":  # β acts on unscaled levels, so pixels of one level may swap
        assert gap(shallow, deep).mean() <= 0.5
        shallow, deep = np.sort(shallow, axis=None), np.sort(deep, axis=None)
    # A class starts one level above its threshold, which is 1/257 as far at 16 bits.
    # In clahe, level 257·l lies inside its bin, where the curve has up to the clip
    # limit and the spread excess, 3 + 1 levels, still to rise.
    assert gap(shallow, deep).max() <= (4 if "clahe" in name else 1.5)


@every_method
def test_deep_data_is_not_cut_to_8_bits(name):
    image = picture(name) * np.uint16(256) + noise(picture(name).shape)
    assert len(np.unique(he.enhance(image, name))) > 1000


@every_method
def test_a_colour_picture_looks_the_same_at_every_depth(name):
    image = skimage.data.astronaut()[::2, ::2]
    shallow, deep = (
        255 * he.enhance(one, name, dtype="float32")
        for one in (image, image * np.uint16(257))
    )
    # On average only: 16 bits resolve thirds of a level in the mean of R, G and B. clahe
    # rises within a bin by up to 4 levels, as above, and by half of that on average.
    assert gap(shallow, deep).mean() <= (2 if "clahe" in name else 1)
