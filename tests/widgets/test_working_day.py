"""Many images and many docks in one window."""

import numpy as np
import pytest
import tifffile
from driving import (
    choose,
    drag,
    follow,
    menu_entry,
    open_dock,
    recipe_of,
    result,
    results,
    said,
    settle,
    shown,
    whole,
    window,
)
from modelling import by_default, textured
from napari.utils.notifications import notification_manager
from numpy.testing import assert_array_equal
from qtpy.QtCore import QPoint, Qt
from qtpy.QtWidgets import QLabel, QPushButton

import napari_histeq as he

IMAGE, DEEP = textured((64, 80)), textured((64, 80), np.uint16, 3000)
CHANNELS = np.stack([textured((64, 80), np.uint16, 900 * c, seed=c) for c in (1, 2, 3)])


@pytest.fixture
def widget(viewer):
    return open_dock(viewer, "Workbench")


@pytest.fixture
def opened(widget, answer, tmp_path):
    """Write a file, and open it with the Workbench's Open."""

    def open_file(name, pixels, axes="YX"):
        tifffile.imwrite(
            path := tmp_path / name, pixels, imagej=True, metadata={"axes": axes}
        )
        answer(path)
        menu_entry(widget.opener.button.menu(), "A file").trigger()
        widget.wait()
        return widget.image.value

    return open_file


def canvas(viewer):
    settle(viewer)
    return viewer.screenshot(canvas_only=True, flash=False)[..., :3]


def on_view(viewer):
    return [layer for layer in viewer.layers if layer.visible]


@pytest.mark.quick
def test_the_canvas_shows_the_image_that_is_picked(viewer, widget, opened):
    control = opened("control.tif", IMAGE)
    alone = canvas(viewer)
    opened("treated.tif", textured((200, 300), seed=3))
    assert (canvas(viewer) != alone).any()
    widget.image.value = control
    assert_array_equal(canvas(viewer), alone)
    assert widget.metrics.panel.measures.after["mean"] == result(widget).data.mean()


def test_match_with_a_reference_can_be_left(viewer, widget, opened):
    other, _ = opened("other.tif", IMAGE // 2), opened("image.tif", IMAGE)
    widget.method.value, widget.reference.value = "match", other
    widget.method.value, widget.r.value = "rmshe", 1
    widget.wait()
    assert_array_equal(result(widget).data, he.enhance(IMAGE, "rmshe", r=1))
    widget.method.value = "match"
    assert widget.reference.value is other


def test_a_correction_of_bleaching_stays_with_its_series(
    viewer, widget, opened, data, answer
):
    series = np.array([100 + DEEP * 0.7**t for t in range(9)], np.uint16)
    opened("series.tif", series, "TYX")
    assert viewer.dims.current_step[0] == 0
    assert "fades to" in said(widget)
    widget.stack.correct.click()
    widget.wait()
    # One level of the dimmest frame spans 17 of the first, and is met within half of that.
    steady = pytest.approx(series[0].mean(), abs=0.5 / 0.7**8)
    assert whole(result(widget)).mean((1, 2)) == steady
    assert widget.stack.lines["before"].yData == pytest.approx(series.mean((1, 2)))
    assert widget.stack.lines["after"].yData == steady
    widget.stack.frame.setValue(2)
    widget.wait()
    assert whole(result(widget)).mean() == pytest.approx(series[2].mean(), rel=0.002)
    corrected = whole(result(widget))
    follow(widget, "Enhance it")
    widget.wait()
    assert_array_equal(whole(widget.image.value), corrected)
    assert recipe_of(result(widget)).method.name != "match"
    answer(data / "real/ct_int16_padding.dcm")
    widget.opener.ask_file()
    widget.wait()
    recipe = recipe_of(result(widget))
    assert (recipe.method.name, recipe.value_range) == ("clahe", (-10, 89))


def test_a_channel_keeps_its_method_while_another_image_is_visited(widget, opened):
    first = opened("cells.tif", CHANNELS, "CYX")
    widget.tuned.value, widget.method.value = first, "bbhe"
    opened("other.tif", IMAGE)
    widget.image.value = first
    widget.wait()
    assert [recipe_of(one).method.name == "bbhe" for one in results(widget)] == [1, 0, 0]


@pytest.mark.parametrize("name", ["Workbench", "clahe"])
def test_closing_a_dock_and_opening_it_again_loses_nothing(viewer, tune, name, tmp_path):
    _, widget = tune(IMAGE, name)
    widget.clip_limit.value = 6
    open_dock(viewer, "Batch").set_inputs([tmp_path])
    open_dock(viewer, "Compare").methods.tick(["he"])
    settle(viewer)
    layers = list(viewer.layers)
    viewer.window.remove_dock_widget("all")
    settle(viewer)
    assert open_dock(viewer, "Batch").listing.count() == 1
    compare, widget = open_dock(viewer, "Compare"), open_dock(viewer, name)
    settle(viewer)
    assert [key for key, box in compare.methods.boxes.items() if box.isChecked()] == ["he"]
    assert (widget.clip_limit.value, list(viewer.layers)) == (6, layers)
    widget.undo()
    assert widget.clip_limit.value == 3


def test_batch_runs_each_channels_own_recipe(viewer, widget, opened, answer, tmp_path):
    first = opened("cells.tif", CHANNELS, "CYX")
    widget.tuned.value, widget.method.value = first, "bbhe"
    widget.wait()
    next(b for b in widget.native.findChildren(QPushButton) if b.text() == "Batch").click()
    batch = viewer.window.dock_widgets["Batch (napari-histeq)"]
    batch.set_inputs([tmp_path / "cells.tif"])
    answer(tmp_path / "out")
    batch.choose_folder()
    batch.run_button.click()
    batch.wait()
    assert_array_equal(tifffile.imread("out/cells.tif"), list(map(whole, results(widget))))


def test_one_curve_can_drop_the_fixed_range_of_the_image_in_use(
    viewer, widget, opened, answer, tmp_path
):
    opened("deep.tif", DEEP)
    widget.method.value, widget.value_range.value = "he", (10, 90)
    batch = open_dock(viewer, "Batch")
    batch.set_inputs([tmp_path / "deep.tif"])
    answer(tmp_path / "out")
    batch.choose_folder()
    batch.shared.value = batch.own_range.value = True
    batch.run_button.click()
    batch.wait()
    assert batch.own_range.box.isVisible()
    assert_array_equal(tifffile.imread("out/deep.tif"), he.enhance(DEEP, "he"))


def test_a_dropped_file_takes_over_and_nothing_peeks_out(viewer, widget, data, tmp_path):
    viewer.open(data / "real/ct_int16_padding.dcm", plugin="napari-histeq")
    points = viewer.add_points([[5, 5]], units="mm")
    widget.wait()
    known = len(notification_manager.records)
    tifffile.imwrite(tmp_path / "plain.tif", IMAGE)
    (dropped,) = viewer.open(tmp_path / "plain.tif", plugin="napari")
    widget.wait()
    assert widget.image.value is dropped
    assert on_view(viewer) == [points, dropped, result(widget)]
    assert notification_manager.records[known:] == []
    widget.opener.button.menu().aboutToShow.emit()
    menu_entry(widget.opener.button.menu(), "ct_int16_padding.dcm").trigger()
    widget.wait()
    assert widget.image.box.currentText().startswith("ct_int16_padding")


def test_a_click_on_a_layer_takes_over_but_nothing_else_does(viewer, tune):
    source, widget = tune(IMAGE)
    widget.keep()
    widget.wait()
    kept, added = viewer.layers[-1], viewer.add_image(DEEP, name="by a script")
    labels = viewer.add_labels(np.zeros(IMAGE.shape, int))
    widget.wait()
    viewer.layers.selection.active = kept
    widget.wait()
    assert (widget.image.value, added.visible, labels.visible) == (source, False, True)
    assert "by a script was added" in said(widget)
    viewer.layers.selection.active = added
    widget.wait()
    assert widget.image.value is added
    assert on_view(viewer) == [added, result(widget), labels]
    viewer.layers.remove_selected()
    widget.wait()
    assert widget.image.value is source


def test_methods_widgets_are_tabs_that_drive_one_layer(viewer, tune):
    source, first = tune(IMAGE, "mwcvmhe")
    for name in ("he", "bbhe", "clahe", "rmshe"):
        last = open_dock(viewer, name)
        settle(viewer)
    assert len(window(viewer).tabifiedDockWidgets(first.native.parent())) == 4
    assert last.r.slider.visibleRegion().boundingRect() == last.r.slider.rect()
    assert_array_equal(result(last).data, he.enhance(IMAGE, "rmshe"))
    first.k.value = 3
    settle(viewer)
    assert list(viewer.layers) == [source, result(first)]
    assert_array_equal(result(first).data, he.enhance(IMAGE, "mwcvmhe", k=3))
    assert "set to mwcvmhe" in said(last)
    first.native.parent().raise_()
    last.native.parent().raise_()
    settle(viewer)
    assert open_dock(viewer, "Workbench").method.value == "rmshe"


@pytest.mark.parametrize("selected", ["result", "source"])
def test_napari_s_gamma_slider_acts_on_what_is_shown(viewer, widget, opened, selected):
    source = opened("cells.tif", CHANNELS, "CYX")
    assert viewer.layers.selection.active is result(widget)
    if selected == "source":
        viewer.layers.selection.active = source
    before = canvas(viewer)
    viewer.layers.selection.active.gamma = 0.4
    assert canvas(viewer).mean() > before.mean() + 3


def test_a_channel_that_is_hidden_passes_napari_s_controls_on(viewer, widget, opened):
    opened("cells.tif", CHANNELS, "CYX")
    widget.channels.list.setCurrentRow(2)
    widget.channels.alone.click()
    widget.wait()
    assert [viewer.layers.selection.active] == results(widget) == on_view(viewer)


def test_a_kept_layer_of_forty_channels_is_shown_over_each_ones_range(viewer, tune):
    image = np.stack([DEEP // 40 * (c + 1) for c in range(40)])
    _, widget = tune(image, axis_labels=tuple("cyx"))
    widget.keep()
    widget.wait()
    for channel in (0, 39):
        viewer.dims.set_current_step(0, channel)
        expected = by_default(image[channel], "clahe")
        assert_array_equal(shown(viewer.layers[-1]), expected)
        assert viewer.layers[-1].contrast_limits == [expected.min(), expected.max()]


def test_a_drag_is_one_step_and_the_usual_keys_take_it_back(viewer, tune, qtbot):
    _, widget = tune(IMAGE)
    slider, control = widget.clip_limit.slider, Qt.KeyboardModifier.ControlModifier
    x = round(slider.width() * slider.value() / slider.maximum())
    drag(slider, QPoint(x, slider.height() // 2), QPoint(x + 50, slider.height() // 2))
    dragged = widget.clip_limit.value
    assert dragged > 4
    for focus in (
        slider,
        widget.clip_limit.text,
        widget.method.box.lineEdit(),
        widget.image.box,
    ):
        qtbot.keyClick(focus, Qt.Key.Key_Z, control)
        assert widget.clip_limit.value == 3, focus
        qtbot.keyClick(focus, Qt.Key.Key_Z, control | Qt.KeyboardModifier.ShiftModifier)
        assert widget.clip_limit.value == dragged
    widget.keeping.undo.click()
    widget.wait()
    assert_array_equal(result(widget).data, he.enhance(IMAGE, "clahe"))


def test_the_ends_of_the_range_can_be_typed(tune, qtbot):
    _, widget = tune(DEEP)
    for box, text in zip(widget.ranges.ends, ("400", "1800"), strict=True):
        box.selectAll()
        qtbot.keyClicks(box, text)
        qtbot.keyClick(box, Qt.Key.Key_Return)
        widget.wait()
    assert_array_equal(
        result(widget).data, he.enhance(DEEP, "clahe", value_range=(400, 1800))
    )


def test_a_method_is_found_by_typing_what_it_is_for(tune, qtbot):
    _, widget = tune(IMAGE)
    box = widget.method.box
    assert [box.itemText(0), box.itemText(1).split()[0]] == ["Common", "clahe"]
    qtbot.mouseClick(box.lineEdit(), Qt.MouseButton.LeftButton)
    qtbot.keyClicks(box.lineEdit(), "dim photo")
    qtbot.keyClick(widget.method.search.popup(), Qt.Key.Key_Return)
    assert (widget.method.value, box.currentText().split()[0]) == ("agcwd", "agcwd")
    for typed, name in (("str", "stretch"), ("he", "he"), ("agc", "agc")):
        qtbot.mouseClick(box.lineEdit(), Qt.MouseButton.LeftButton)
        qtbot.keyClicks(box.lineEdit(), typed)
        qtbot.keyClick(widget.method.search.popup(), Qt.Key.Key_Return)
        assert widget.method.value == name


def test_a_script_can_set_a_control_before_the_first_picture(viewer):
    viewer.add_image(DEEP)
    widget = open_dock(viewer, "Workbench")
    widget.clip_limit.value = 6
    widget.wait()
    assert recipe_of(result(widget)).method.clip_limit == 6


def test_settings_are_carried_to_another_image(widget, opened):
    first, _ = opened("first.tif", DEEP), opened("second.tif", DEEP[::-1] // 2)
    widget.method.value, widget.r.value = "rmshe", 1
    widget.links.button.menu().actions()[-1].trigger()
    widget.image.value = first
    widget.wait()
    assert_array_equal(result(widget).data, by_default(DEEP, "rmshe", r=1))


@pytest.mark.parametrize("how", ["max", "mean"])
def test_a_projection_is_an_image_like_any_other(widget, opened, answer, tmp_path, how):
    stack = np.stack([CHANNELS, CHANNELS[:, ::-1], CHANNELS // 2])
    opened("stack.tif", stack, "ZCYX")
    (widget.stack.maximum if how == "max" else widget.stack.mean).click()
    widget.wait()
    widget.method.value = "he"
    answer(tmp_path / "out.tif")
    choose(widget, "Export data")
    widget.wait()
    flat = stack.max(0) if how == "max" else stack.mean(0).astype("f4")
    assert widget.image.box.currentText() == f"stack {how}"
    assert_array_equal(tifffile.imread("out.tif"), [by_default(one, "he") for one in flat])


def test_the_axes_and_the_pixel_size_are_shown_and_corrected(
    widget, opened, answer, tmp_path
):
    from napari_histeq.files.reading import open_image
    from napari_histeq.widgets.parts.dialogs import TextsDialog

    def correct(**texts):
        follow(widget, "Correct")
        dialog = widget.native.findChildren(TextsDialog)[-1]
        for key, text in texts.items():
            dialog.boxes[key].setText(text)
        dialog.accept()
        refusal = dialog.note.sentence
        dialog.close()
        widget.wait()
        return refusal

    opened("stack.tif", CHANNELS, "ZYX")
    assert "3 × 64 × 80 (ZYX), pixel size unknown" in said(widget)
    assert correct(pixel_size="big")
    assert not correct(axes="TYX", pixel_size="0.5 um", time_step="30 s")
    assert "(TYX), pixel 0.5 µm, every 30 s" in said(widget)
    answer(tmp_path / "out.ome.tif")
    choose(widget, "Export data")
    widget.wait()
    about = open_image(tmp_path / "out.ome.tif").description
    assert (about.axes, [step.size for step in about.steps.values()]) == (
        "TYX",
        [30, 0.5, 0.5],
    )
    assert not correct(axes="CYX")
    assert (len(results(widget)), len(widget.image.choices)) == (3, 1)
    assert "pixel 0.5 µm" in said(widget)


def test_a_voxel_size_in_the_affine_is_exported(tune, answer, tmp_path):
    _, widget = tune(
        CHANNELS, affine=np.diag([2, 0.25, 0.25, 1]), units="um", axis_labels=tuple("zyx")
    )
    answer(tmp_path / "out.tif")
    choose(widget, "Export data")
    widget.wait()
    with tifffile.TiffFile("out.tif") as file:
        assert (file.imagej_metadata["spacing"], file.pages[0].resolution) == (2, (4, 4))
        limits = [file.imagej_metadata[key] for key in ("min", "max")]
    assert limits == result(widget).contrast_limits


@pytest.mark.parametrize("name", ["Workbench", "Compare", "Batch", "naclahe"])
def test_no_label_is_cut_off(viewer, name):
    viewer.add_image(np.stack([CHANNELS] * 2), channel_axis=1, axis_labels=tuple("tyx"))
    dock = open_dock(viewer, name)
    settle(viewer)
    parts = [*dock.native.findChildren(QLabel), *dock.native.findChildren(QPushButton)]
    for part in (one for one in parts if one.isVisible() and one.text()):
        if isinstance(part, QLabel) and part.wordWrap():
            assert part.heightForWidth(part.width()) <= part.height(), part.text()
        else:
            assert part.sizeHint().width() <= part.width(), part.text()
