"""What users do to layers and docks while a widget is at work."""

import gc
import weakref

import napari
import numpy as np
import pytest
from driving import (
    choose,
    menu_entry,
    open_dock,
    recipe_of,
    result,
    settle,
    shown,
    until,
    whole,
)
from modelling import by_default, spanning, textured
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtTest import QTest

import napari_histeq as he
from napari_histeq.viewer import geometry, viewport
from napari_histeq.viewer.workarounds import camera

IMAGE = textured((64, 80))
PLACED = {
    "scale": (2, 3),
    "translate": (5, -7),
    "rotate": 30,
    "shear": [0.2],
    "affine": [[1, 0.1, 4], [0, 1, 2], [0, 0, 1]],
    "units": ("um", "um"),
    "axis_labels": ("y", "x"),
    "colormap": "magma",
}


@pytest.mark.parametrize("later", [False, True])
def test_the_result_overlays_its_source(viewer, tune, later):
    source, _ = tune(IMAGE, **({} if later else PLACED))
    for name, value in PLACED.items() if later else ():
        setattr(source, name, value)
    layer = viewer.layers[-1]
    assert_allclose(layer.data_to_world((9, 11)), source.data_to_world((9, 11)))
    assert (layer.units, layer.axis_labels) == (source.units, ("y", "x"))
    assert layer.colormap.name == "magma"
    assert viewer.layers.selection.active is layer


def test_an_empty_viewer_says_what_to_do_and_takes_up_the_first_image(viewer):
    widget = open_dock(viewer, "Workbench")
    assert "Open an image" in widget.status.note.sentence
    viewer.add_image(IMAGE)
    settle(viewer)
    assert_array_equal(viewer.layers[1].data, recipe_of(viewer.layers[1]).apply(IMAGE))


def test_layers_are_tracked_through_renaming_and_reordering(viewer, tune):
    source, widget = tune(IMAGE)
    layer, other = viewer.layers[-1], viewer.add_image(IMAGE // 2, name="other")
    source.name = "renamed"
    viewer.layers.reverse()
    widget.clip_limit.value = 6
    settle(viewer)
    assert widget.image.box.currentText() == "renamed"
    assert set(widget.image.choices) == {source, other}
    assert_array_equal(layer.data, by_default(IMAGE, "clahe", clip_limit=6))
    widget.image.value = other
    settle(viewer)
    assert [layer for layer in viewer.layers if layer.visible] == [other, result(widget)]


@pytest.mark.parametrize(
    "new", [IMAGE[::-1], textured((20, 30), np.float32), textured((3, 20, 30), np.uint16)]
)
def test_replaced_data_is_followed(viewer, tune, new):
    if new.ndim != IMAGE.ndim and napari.__version__ == "0.7.0":
        pytest.skip("this napari fails by itself when a layer gains an axis")
    source, widget = tune(IMAGE)
    widget.value_range.value = "data"
    source.data = new
    settle(viewer)
    assert len(viewer.layers) == 2
    expected = by_default(new, "clahe", value_range="data", axes=(-2, -1))
    assert_array_equal(whole(viewer.layers[1]), expected)


def test_an_edit_in_place_drops_the_statistics(viewer, tune):
    stack = spanning((4, 40, 48))
    source, widget = tune(stack, "he")
    widget.scope.value = "stack"
    settle(viewer)
    stack[3] = 0
    source.refresh()
    settle(viewer)
    assert_array_equal(shown(viewer.layers[1]), by_default(stack, "he")[1])


def test_a_deleted_result_stays_gone_until_a_control_changes(viewer, tune):
    source, widget = tune(textured((4, 40, 48)))
    viewer.layers.pop()
    viewer.dims.set_current_step(0, 3)
    source.data = source.data[::-1]
    settle(viewer)
    assert list(viewer.layers) == [source]
    widget.clip_limit.value = 5
    settle(viewer)
    assert len(viewer.layers) == 2


def test_a_deleted_source_leaves_its_result(viewer, tune):
    stack = spanning((4, 40, 48))
    source, widget = tune(stack)
    viewer.layers.remove(source)
    widget.clip_limit.value = 5
    viewer.dims.set_current_step(0, 3)
    settle(viewer)
    (layer,) = viewer.layers
    assert widget.image.value is None
    assert_array_equal(shown(layer), by_default(stack[3], "clahe"))


def test_a_late_answer_does_not_bring_back_a_deleted_source(viewer, tune, gate):
    _, widget = tune(IMAGE)
    gate.close()
    widget.clip_limit.value = 5
    gate.wait()
    viewer.layers.clear()
    gate.opened.set()
    settle(viewer)
    assert not viewer.layers


def test_two_methods_are_chained_as_a_choice(viewer, tune):
    source, first = tune(IMAGE, "rmshe")
    first.r.value = 1
    choose(first, "Apply a second method")
    settle(viewer)
    second = open_dock(viewer, "clahe")
    settle(viewer)
    second.clip_limit.value = 2
    settle(viewer)
    assert second.image.value is not source
    expected = he.enhance(he.enhance(IMAGE, "rmshe", r=1), "clahe", clip_limit=2)
    assert_array_equal(result(second).data, expected)


def test_a_hidden_dock_does_no_work_and_catches_up(viewer, tune, gate):
    source, widget = tune(IMAGE)
    widget.native.parent().hide()
    gate.passed.clear()
    source.contrast_limits = (20, 100)
    settle(viewer)
    assert not gate.passed
    widget.native.parent().show()
    settle(viewer)
    assert recipe_of(viewer.layers[-1]).value_range == (20, 100)


@pytest.mark.parametrize("name", ["Workbench", "Compare", "Histograms", "Metrics", "Batch"])
def test_a_removed_dock_is_freed_and_its_layer_lives_on(viewer, tune, name):
    stack = spanning((4, 40, 48))
    _, tuner = tune(stack, "clahe")
    layer, widget = viewer.layers[-1], open_dock(viewer, name)
    settle(viewer)
    viewer.layers.remove(viewer.add_points(name="or napari would copy our locals"))
    freed = [weakref.ref(tuner), weakref.ref(widget)]
    viewer.window.remove_dock_widget("all")
    settle(viewer)
    del tuner, widget
    until(lambda: gc.collect() >= 0 and not any(alive() for alive in freed))
    viewer.dims.set_current_step(0, 3)
    assert_array_equal(shown(layer), by_default(stack[3], "clahe"))


def test_closing_the_viewer_during_a_job_ends_it(viewer, tune, gate):
    _, widget = tune(IMAGE)
    gate.close()
    widget.clip_limit.value = 5
    until(widget.status.busy.isVisible)
    (thread, _) = gate.passed[-1]
    viewer.close()
    until(lambda: not thread.is_alive())


@pytest.mark.parametrize("key", ["gray", "rgb", "stack"])
def test_samples(viewer, key):
    (source,) = viewer.open_sample("napari-histeq", key)
    widget = open_dock(viewer, "Workbench")
    settle(viewer)
    layer = result(widget)
    assert_array_equal(whole(layer), recipe_of(layer).apply(source.data))
    assert whole(layer).std() > source.data.std()


def test_the_filter_menu_lists_the_methods_by_family(viewer):
    viewer.add_image(IMAGE)
    path = "Filter", "Histogram equalization", "Brightness", "rmshe"
    menu_entry(viewer.window.layers_menu, *path).trigger()
    settle(viewer)
    assert_array_equal(viewer.layers[1].data, by_default(IMAGE, "rmshe"))


def pick(picker, layer):
    """Choose from the list with the keyboard."""
    QTest.keyClick(picker.box, layer.name[0])
    assert picker.value is layer


@pytest.mark.parametrize(
    "place",
    [
        {"translate": (500, 0, 0)},
        {"translate": (0, 900, -900)},
        {"units": "mm"},
        {"units": "nm", "translate": (0, 9000, 9000)},
    ],
    ids=["other planes", "off the canvas", "far larger", "far smaller"],
)
def test_an_image_that_is_picked_comes_into_view(viewer, tune, place):
    _, widget = tune(textured((1, 40, 48)), units="um")
    view, image = camera(viewer), textured((9, 40, 48))
    other = viewer.add_image(image, name="other", **{"units": "um"} | place)
    settle(viewer)
    pick(widget.image, other)
    settle(viewer)
    canvas = widget.session.canvas
    assert viewport.on_canvas(viewer, other, canvas).region == np.s_[4:5, 0:40, 0:48]
    assert_array_equal(shown(result(widget)), whole(result(widget))[4])
    pixel = {"um": 1, "mm": 1000, "nm": 1}[place.get("units", "um")]  # in the smaller unit
    filled = view.zoom * pixel * np.divide((40, 48), canvas.size)
    assert 0.8 < filled.max() <= 1


def test_picking_an_image_that_is_in_view_leaves_the_view_alone(viewer, tune):
    _, widget = tune(textured((9, 40, 48)))
    other = viewer.add_image(textured((9, 40, 48)), name="other")
    settle(viewer)
    view = camera(viewer)
    view.zoom *= 5
    viewer.dims.set_point(0, 8)
    before = view.zoom, view.center, viewer.dims.point
    settle(viewer)
    pick(widget.image, other)
    settle(viewer)
    assert (view.zoom, view.center, viewer.dims.point) == before


def test_a_layer_in_millimetres_is_located_in_a_world_of_micrometres(viewer, tune):
    viewer.add_image(np.ones((3, 8, 8)), units="um")
    image = textured((9, 40, 48))
    source, widget = tune(image, units="mm", scale=(2, 1, 1))
    viewer.dims.set_point(0, 6000)
    settle(viewer)
    assert_array_equal(shown(source), image[3])
    (view,) = geometry.views(result(widget), viewer.dims)
    assert view.region[0] == slice(3, 4)

    widget.session.stage.look_anew()
    canvas = widget.session.canvas
    assert viewport.on_canvas(viewer, source, canvas).region == np.s_[4:5, 0:40, 0:48]
    camera(viewer).zoom *= 4
    columns = viewport.on_canvas(viewer, source, canvas).region[2]
    assert 0 < columns.start < 24 < columns.stop < 48

    box = 1000 * np.array([[9.8, 9.8], [9.8, 29.2], [19.2, 29.2], [19.2, 9.8]])
    widget.mask.value = viewer.add_shapes([box], units="um")
    settle(viewer)
    inside = np.zeros((40, 48), bool)
    inside[10:20, 10:30] = True
    layer = result(widget)
    assert_array_equal(whole(layer), recipe_of(layer).apply(image, mask=inside))
