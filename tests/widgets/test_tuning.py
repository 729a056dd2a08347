"""The controls of the Workbench, and the layer that follows them."""

import threading

import numpy as np
import pytest
from driving import open_dock, recipe_of, result, said, settle, shown, until, whole
from modelling import by_default, textured
from numpy.testing import assert_array_equal
from qtpy.QtCore import Qt

import napari_histeq as he
from napari_histeq.core.methods.base import parameters

IMAGE = textured((64, 80))


@pytest.mark.parametrize(
    ("method", "name"),
    [
        ("mwcvmhe", "k"),
        ("rmshe", "r"),
        ("clahe", "clip_limit"),
        ("mmlsemhe", "rho"),
        ("exact", "beta"),
    ],
)
def test_a_slider_drives_the_layer(viewer, tune, qtbot, method, name):
    source, widget = tune(IMAGE.copy(), method)
    layer, control, seen = viewer.layers[-1], widget[name], set()
    assert_array_equal(layer.data, by_default(IMAGE, method))
    for key in (Qt.Key.Key_Home, Qt.Key.Key_PageUp, Qt.Key.Key_End):
        qtbot.keyClick(control.slider, key)
        settle(viewer)
        assert_array_equal(shown(layer), by_default(IMAGE, method, **{name: control.value}))
        seen.add(layer.data.tobytes())
    assert len(seen) > 1
    assert list(viewer.layers) == [source, layer]
    assert_array_equal(source.data, IMAGE)


def test_every_method_has_a_live_widget(viewer):
    image = textured((40, 48, 3))
    viewer.add_image(image, rgb=True)
    for name, cls in he.METHODS.items():
        widget = open_dock(viewer, name)
        settle(viewer)
        assert_array_equal(result(widget).data, by_default(image, name), name)
        assert all(
            widget[parameter].name == parameter and widget[parameter].tooltip
            for parameter in parameters(cls)
        )
        viewer.window.remove_dock_widget(widget.native)
        widget.native.deleteLater()
    settle(viewer)


def test_typing_resetting_and_refusing(viewer, tune, qtbot):
    _, widget = tune(IMAGE)
    layer, control = viewer.layers[-1], widget.clip_limit

    def type_in(text):
        control.text.selectAll()
        qtbot.keyClicks(control.text, text)
        qtbot.keyClick(control.text, Qt.Key.Key_Return)
        settle(viewer)

    for text, value in (("inf", np.inf), ("1,5", 1.5)):
        type_in(text)
        assert_array_equal(layer.data, by_default(IMAGE, "clahe", clip_limit=value))
    for text in ("-2", "much", "nan"):
        type_in(text)
        assert "clip_limit cannot be" in widget.status.note.sentence
        assert_array_equal(layer.data, by_default(IMAGE, "clahe", clip_limit=1.5))
        assert (control.value, control.text.text()) == (1.5, "1.5")
    control.reset.click()
    settle(viewer)
    assert widget.status.note.isHidden()
    assert_array_equal(layer.data, by_default(IMAGE, "clahe"))


def test_automatic_k_shows_its_choice_and_gates_rho(viewer, tune):
    _, widget = tune(IMAGE, "mwcvmhe")
    chosen = he.fit(IMAGE, "mwcvmhe").details["k"]
    assert (widget.k.value, widget.k.text.text()) == (None, str(chosen))
    assert widget.rho.enabled
    widget.k.slider.setValue(widget.k.slider.value() + 1)
    assert (widget.k.value, widget.k.auto.isChecked()) == (chosen + 1, False)
    assert not widget.rho.enabled
    widget.k.auto.click()
    settle(viewer)
    assert recipe_of(viewer.layers[-1]).method.k is None


def test_beta_stays_valid_and_exact_reports(viewer, tune):
    _, widget = tune(IMAGE, "exact")
    iterations = he.fit(IMAGE, "exact").details["iterations"]
    assert (
        widget.form.found.sentence
        == f"{iterations} iterations. 0.00 % of the pixels stay tied."
    )
    widget.beta.value = 0.9
    assert widget.beta.value < 1 / 4
    widget.diagonal.value = True
    settle(viewer)
    assert recipe_of(viewer.layers[-1]).method.beta == widget.beta.value < 1 / 8


def test_a_new_target_reuses_the_ordering(viewer, tune, monkeypatch):
    _, widget = tune(IMAGE, "exact")
    expected = by_default(IMAGE, "exact", target="rayleigh")
    monkeypatch.delattr("napari_histeq.core.methods.variational.offsets")
    widget.target.value = "rayleigh"
    settle(viewer)
    assert_array_equal(viewer.layers[-1].data, expected)


def test_the_chooser_remembers_values_and_renames_the_layer(viewer, tune):
    _, widget = tune(IMAGE, name="Workbench")
    layer = viewer.layers[-1]
    widget.clip_limit.value = 7
    widget.method.value = "rmshe"
    settle(viewer)
    assert layer.name.endswith("[rmshe]")
    layer.name = "mine"
    widget.method.value = "clahe"
    settle(viewer)
    assert (layer.name, recipe_of(layer).method.clip_limit) == ("mine", 7)


def test_colour_methods_are_disabled_on_gray_with_the_reason(viewer, tune):
    _, widget = tune(IMAGE)
    for_colour = {name for name, cls in he.METHODS.items() if cls.about.rgb_only}
    assert set(he.METHODS) - set(widget.method.choices) == for_colour > {"c1dhe", "tv3dhe"}
    assert widget.method.box.findText("Colour (needs an RGB image)") > 0
    widget.image.value = viewer.add_image(textured((32, 32, 3)), rgb=True)
    assert set(widget.method.choices) == set(he.METHODS)


@pytest.mark.parametrize("rule", ["data", "robust", "dtype", (500, 900)])
def test_ranges(viewer, tune, rule):
    image = textured((64, 80), np.uint16, 3000)
    source, widget = tune(image)
    if isinstance(rule, tuple):
        source.contrast_limits = rule
    else:
        widget.value_range.value = rule
    settle(viewer)
    lo, hi = he.fit(image, "clahe", value_range=rule).value_range
    assert_array_equal(viewer.layers[-1].data, by_default(image, "clahe", value_range=rule))
    assert viewer.layers[-1].contrast_limits == [lo, hi]
    share = float(f"{100 * np.mean((image < lo) | (image > hi)):.2g}")
    assert f"{share:g} % outside" in said(widget)


def test_colour_mode_and_output_type(viewer, tune):
    image = textured((40, 48, 4))
    _, widget = tune(image, rgb=True)
    widget.color.value, widget.dtype.value = "channels", "float32"
    settle(viewer)
    expected = by_default(image, "clahe", color="channels", dtype="float32")
    assert_array_equal(shown(viewer.layers[-1]), expected)
    assert viewer.layers[-1].contrast_limits == [0, 1]


def test_a_gray_stack_of_three_columns_stays_gray(viewer, tune):
    image = textured((5, 40, 3))
    tune(image, "he", rgb=False)
    assert_array_equal(
        whole(viewer.layers[-1]), by_default(image, "he", rgb=False, axes=(1, 2))
    )


def test_only_the_newest_request_waits_and_none_runs_on_the_gui_thread(viewer, tune, gate):
    _, widget = tune(IMAGE, "clahe")
    gate.close()
    widget.clip_limit.value = 4
    gate.wait()
    for value in range(5, 30):
        widget.clip_limit.value = value
    gate.opened.set()
    settle(viewer)
    assert [note[0].clip_limit for _, note in gate.passed] == [3, 4, 29]
    assert threading.main_thread() not in [thread for thread, _ in gate.passed]
    assert recipe_of(viewer.layers[-1]).method.clip_limit == 29


def test_slow_work_shows_a_sign_and_can_be_cancelled(viewer, tune, gate):
    _, widget = tune(IMAGE)
    gate.close()
    widget.clip_limit.value = 9
    until(widget.status.busy.isVisible)
    widget.status.busy.stop.click()
    until(widget.status.busy.isHidden)
    assert recipe_of(viewer.layers[-1]).method.clip_limit == 3
    gate.opened.set()
    widget.status.note.follow()
    settle(viewer)
    assert recipe_of(viewer.layers[-1]).method.clip_limit == 9


def test_keep_waits_for_the_controls_and_then_lets_go(viewer, tune):
    stack = textured((4, 40, 48))
    source, widget = tune(stack.copy())
    kept = viewer.layers[-1]
    widget.clip_limit.value = 5
    widget.keeping.keep.click()
    settle(viewer)
    assert len(viewer.layers) == 2
    source.data[:] = 0
    widget.clip_limit.value = 9
    settle(viewer)
    assert list(viewer.layers) == [source, result(widget), kept]
    assert not kept.visible
    assert type(kept.data) is np.ndarray
    assert_array_equal(kept.data, by_default(stack, "clahe", clip_limit=5, axes=(1, 2)))
    assert kept in widget.image.choices


def test_a_reference_layer_gives_its_values(viewer, tune):
    image, other = textured((40, 48), np.uint16), textured((30, 30), np.uint16, 900, seed=1)
    reference = viewer.add_image(other)
    _, widget = tune(image, "match")
    widget.reference.value = reference
    settle(viewer)
    layer = result(widget)
    assert not widget.target.enabled
    assert_array_equal(layer.data, by_default(image, "match", reference=other))
    reference.data = other // 2
    settle(viewer)
    assert_array_equal(layer.data, by_default(image, "match", reference=other // 2))
    viewer.layers.remove(reference)
    settle(viewer)
    assert_array_equal(layer.data, by_default(image, "match"))


def test_cebr_adds_its_regions_where_they_lie(viewer, tune):
    stack = textured((3, 64, 80), top=60)
    stack[..., 40:] += 170
    source, widget = tune(stack, "cebr", scale=(2, 0.5, 0.5), translate=(0, 3, 4))
    widget.form.found.follow()
    labels = viewer.layers[-1]
    assert_array_equal(
        shown(labels),
        he.fit(stack[1], "cebr").details["regions"],
    )
    assert labels.data.max() == 2
    assert labels.data_to_world((0, 5, 6)) == source.data_to_world((1, 5, 6))
