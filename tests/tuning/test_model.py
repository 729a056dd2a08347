"""What an edit does to the model, and which pixels the model then asks for."""

import numpy as np
import pytest
from core.pictures import nuclei
from modelling import by_default, open_image, recipe, result, results, spanning, textured
from numpy.testing import assert_array_equal
from scipy.stats import entropy

import napari_histeq as he
from napari_histeq.core.methods import applicable
from napari_histeq.core.recipe import CompositeRecipe
from napari_histeq.core.running.on_demand import View
from napari_histeq.tuning import inspection
from napari_histeq.tuning.images import Mask
from napari_histeq.tuning.model import Model
from napari_histeq.tuning.overview import time_course
from napari_histeq.tuning.requests import requests

IMAGE, DEEP = textured((48, 56)), textured((48, 56), np.uint16, 3000)
STACK = textured((5, 40, 48), np.uint16, 3000)
HYPER = spanning((3, 5, 2, 24, 32))
FADING = np.array([100 + DEEP * 0.8**t for t in range(6)], np.uint16)


@pytest.fixture
def model():
    return Model()


def measured(model):
    (request,) = requests(model, model.current, model.current.channels).values()
    region = tuple(slice(0, n) for n in model.current.layout.shape)
    region = (*(slice(n - 1, n) for n in model.current.layout.shape[:-2]), *region[-2:])
    return inspection.measures(request.enhancement(), View(0, region))


@pytest.mark.parametrize("rgb", [False, True])
def test_in_8_bits_a_method_that_is_picked_gives_what_enhance_does(model, rgb):
    image = textured((40, 48, 3)) if rgb else IMAGE
    open_image(model, image, rgb=rgb)
    assert recipe(model).value_range == "auto"
    for name in applicable(rgb):
        model.pick_method(he.METHODS[name])
        assert_array_equal(result(model), he.enhance(image, name), name)


def test_a_slider_leaves_the_starts_range_and_a_chosen_range_outlasts_a_pick(model):
    open_image(model, nuclei()[0].astype(np.uint8))
    model.set_parameter(model.controlled()[0].method_class, "clip_limit", 5)
    assert (recipe(model).value_range, recipe(model).method.clip_limit) == ("auto", 5)
    model.set_range((20, 90))
    model.pick_method(he.HE)
    assert recipe(model).value_range == (20, 90)


def test_a_suggestions_range_ends_with_the_next_pick(model):
    image = open_image(model, IMAGE)
    suggested = image and model.controlled()[0].trying(he.AGCWD(), value_range="auto")
    model.adopt({image.channels[0]: suggested})
    assert recipe(model) == suggested
    model.pick_method(he.HE)
    assert_array_equal(result(model), he.enhance(IMAGE, "he"))
    model.undo()
    assert recipe(model) == suggested


@pytest.mark.parametrize(
    ("labels", "scope", "axes"),
    [
        ("TZCYX", "plane", (3, 4)),
        ("TZCYX", "volume", (1, 3, 4)),
        ("TZCYX", "stack", (0, 1, 3, 4)),
        ("ZTCYX", "volume", (0, 3, 4)),
    ],
)
def test_scopes_keep_channels_apart(model, labels, scope, axes):
    open_image(model, HYPER, labels=labels)
    model.pick_method(he.HE)
    model.set_options(scope=scope)
    assert_array_equal(result(model), he.enhance(HYPER, "he", axes=axes))


@pytest.mark.parametrize("method", [None, he.CLAHE, he.NACLAHE, he.HE])
def test_still_pixels_of_a_time_series_do_not_flicker(model, method):
    series = np.repeat(nuclei()[0][None].astype(np.uint16), 9, 0)
    series[::2, 20:50, 20:50] += 300
    open_image(model, series, labels="tyx")
    if method:
        model.pick_method(method)
    still = np.ones(series.shape[1:], bool)
    still[20:50, 20:50] = False
    assert not np.ptp(result(model), axis=0)[still].any()
    model.set_options(scope="plane")  # the start's tiles for each axis must not stay
    assert recipe(model).axes == (-2, -1)
    assert result(model).shape == series.shape


@pytest.mark.parametrize(
    "stored",
    [
        he.Recipe("mwcvmhe", k=3, axes=(-2, -1), value_range=(100, 900), dtype="uint8"),
        he.Recipe("exact", target=[1, 3, 2], diagonal=True, axes=(0, 2), background=800),
        he.Recipe("match", reference=STACK[0] // 2, blend=0.2),
        he.Recipe("clahe", clip_limit=np.inf, tiles=(1, 2, 3), value_range="robust"),
        he.Recipe("naclahe", axes=(1, 2), value_range="auto"),
        he.Recipe("he", axes=(1, 2), value_range="data", range_axes=0),
        "fixed",
    ],
    ids=lambda one: getattr(one, "method", he.HE).name,
)
def test_a_loaded_recipe_gives_its_pixels_and_is_one_step(model, stored):
    stored = he.Recipe("bbhe").fixed([STACK, STACK // 2]) if stored == "fixed" else stored
    open_image(model, STACK, labels="zyx")
    before = result(model)
    model.load(stored)
    assert_array_equal(result(model), stored.apply(STACK))
    model.undo()
    assert_array_equal(result(model), before)
    assert not model.can_undo


def test_a_refused_edit_changes_nothing(model):
    open_image(model, IMAGE)
    before = recipe(model)
    for edit, reason in {
        lambda: model.set_parameter(he.CLAHE, "clip_limit", "much"): "cannot be",
        lambda: model.set_range((9, 3)): "lo must be below",
        lambda: model.pick_method(he.HP1DHE): "needs an RGB image",
        lambda: model.set_options(scope=()): "No axis is ticked",
    }.items():
        with pytest.raises(he.HistEqError, match=reason):
            edit()
    assert (recipe(model), model.can_undo) == (before, False)


def test_each_image_has_its_own_history_and_a_drag_is_one_step(model):
    first, second = open_image(model, IMAGE), open_image(model, DEEP)
    model.pick_method(he.RMSHE)
    model.use(first)
    model.pick_method(he.CLAHE)
    model.hold(True)
    for value in (4, 5, 6):
        model.set_parameter(he.CLAHE, "clip_limit", value)
    model.hold(False)
    model.set_parameter(he.CLAHE, "clip_limit", 7)
    seen = []
    while model.can_undo:
        seen.append(recipe(model).method)
        model.undo()
    assert [method.clip_limit for method in seen] == [7, 6, 3]
    assert recipe(model, second).method == he.RMSHE()
    model.redo()
    model.redo()
    model.set_parameter(he.CLAHE, "tiles", 4)
    assert (recipe(model).method, model.can_redo) == (
        he.CLAHE(clip_limit=6, tiles=4),
        False,
    )


def test_settings_are_carried_over_only_on_purpose(model):
    other, stack = open_image(model, DEEP[::-1]), open_image(model, STACK, labels="zyx")
    model.set_options(scope="stack")
    model.set_parameter(he.CLAHE, "tiles", (2, 4, 4))
    before = recipe(model, other)
    model.copy_to([other])
    assert recipe(model, other).method == he.CLAHE(tiles=4)
    model.undo()
    assert (recipe(model, other), model.current) == (before, stack)


def test_a_recipe_finds_its_channels_by_name_and_names_the_missing(model):
    open_image(model, DEEP, DEEP // 2, DEEP // 3, names=["CD4", "DAPI", "CD8"])
    parts = {"DAPI": he.Recipe("he"), "CD4": he.Recipe("bbhe"), "FOXP3": he.Recipe("agc")}
    said = model.load(CompositeRecipe(list(parts.items()), -3))
    assert "FOXP3" in said
    assert "CD8" in said
    expected = [he.enhance(DEEP, "bbhe"), he.enhance(DEEP // 2, "he"), DEEP // 3]
    assert_array_equal(results(model), expected)


def test_a_channel_that_was_hidden_follows_the_edits_made_meanwhile(model):
    image = open_image(model, DEEP, DEEP // 2)
    late, late.start = (image.channels[1], None)
    model.show(image.channels[:1])
    model.set_parameter(he.RMSHE, "r", 1)
    late.start = image.starter(late)()
    assert_array_equal(results(model)[1], by_default(DEEP // 2, "rmshe", r=1))


def test_linked_images_share_the_curve_of_recipe_fixed(model):
    pair = IMAGE, IMAGE[:30] // 2
    control, treated = (open_image(model, one) for one in pair)
    model.pick_method(he.HE)
    alone = result(model, control)
    model.link([control, treated])
    for fitted_on, images in ((None, pair), (control, pair[:1])):
        model.fit_on(fitted_on)
        fixed = he.Recipe("he").fixed(images)
        for image, pixels in zip((control, treated), pair, strict=True):
            assert_array_equal(result(model, image), fixed.apply(pixels))
    model.undo()
    late = open_image(model, IMAGE[::-1] // 3, use=False)
    model.link([control, treated, late])
    fixed = he.Recipe("he").fixed([*pair, IMAGE[::-1] // 3])
    assert_array_equal(result(model, control), fixed.apply(IMAGE))
    model.link([treated, late])
    assert_array_equal(result(model, control), alone)
    model.undo()
    assert model.on_view == [control, treated, late]


def test_what_cannot_share_a_curve_is_refused(model):
    deep, first, second = (open_image(model, one) for one in (DEEP, IMAGE, IMAGE // 2))
    with pytest.raises(he.HistEqError, match=r"uint16.*cannot share a curve"):
        model.link([deep, second])
    model.pick_method(he.GLE)
    model.link([first, second])
    assert recipe(model).method.made_from.method.startswith("stretch")
    with pytest.raises(he.HistEqError, match=r"Choose from: .*bbhe"):
        model.pick_method(he.GLE)


def test_bleaching_is_noticed_and_corrected_in_each_channel(model):
    image = open_image(model, FADING, FADING[:, ::-1] // 2, labels="tyx")
    assert time_course(image.channels[0].pyramid(), 0).left == pytest.approx(0.2, abs=0.15)
    model.correct_bleaching(1)
    for steady, channel in zip(results(model), image.channels, strict=True):
        assert steady.mean((1, 2)) == pytest.approx(channel.levels[0][1].mean(), rel=0.002)
    assert time_course(open_image(model, STACK).channels[0].pyramid(), 0).left is None


@pytest.mark.parametrize(
    ("image", "edit"),
    [
        (IMAGE, lambda model: None),
        (IMAGE, lambda model: model.pick_method(he.MMLSEMHE)),
        (IMAGE, lambda model: model.set_options(dtype="float32")),
        (DEEP, lambda model: model.set_options(dtype="uint8")),
        (DEEP, lambda model: model.set_range((500, 1500))),
        (DEEP.astype("f4") / 7 - 99, lambda model: model.set_options(dtype="uint16")),
        (FADING, lambda model: model.correct_bleaching(0)),
    ],
)
def test_the_numbers_are_those_of_the_result_in_its_units(model, image, edit):
    open_image(model, image, labels="tyx"[-image.ndim :])
    edit(model)
    plane, (before, after, how) = result(model).reshape(-1, 48, 56)[-1], measured(model)
    assert (after["mean"], after["std"]) == pytest.approx((plane.mean(), plane.std()), 1e-5)
    counts, _ = np.histogram(plane, 256)
    assert after["entropy"] == pytest.approx(entropy(counts, base=2), abs=0.25)
    assert after["psnr"] > 10
    same_scale = plane.dtype == image.dtype and recipe(model).method.name != "match"
    assert (not how) == (same_scale and recipe(model).dtype is None)
    assert image.min() <= before["mean"] <= image.max()


def test_a_mask_or_a_reference_that_has_gone_is_forgotten(model):
    other, _ = open_image(model, IMAGE // 2), open_image(model, IMAGE)
    mask = Mask("left", lambda channel: np.indices(IMAGE.shape)[1] < 20)
    model.set_open(model.images, [mask])
    model.set_mask(mask)
    model.set_reference(he.Match, other.channels[0])
    expected = he.enhance(IMAGE, "match", reference=IMAGE // 2, mask=mask.over(None))
    assert_array_equal(result(model), expected)
    other.channels[0].set_pixels([])
    model.set_open(model.images[:1], [])
    assert_array_equal(result(model), he.enhance(IMAGE, "match"))
