"""The Compare dock."""

import csv
import io

import imageio.v3 as iio
import numpy as np
import pytest
from driving import menu_entry, open_dock, recipe_of, settle, shown, textured, until, window
from numpy.testing import assert_array_equal
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication

import napari_histeq as he
from napari_histeq.widgets.viewer.geometry import camera

KINDS = {
    "gray": textured((64, 80)),
    "rgb": textured((64, 80, 3)),
    "stack": textured((4, 64, 80), np.uint16, 3000),
}


@pytest.fixture(params=KINDS)
def compared(request, tune):
    """The source, the dock, the plane on view, and the options that it is compared with."""
    source, dock = tune(KINDS[request.param], "Compare")
    return source, dock, shown(source), {"value_range": source.contrast_limits}


def column(dock, index):
    table = dock.gallery.table
    return [table.item(row, index) for row in range(table.rowCount())]


def test_the_table_equals_measure_and_sorts_by_number(viewer, compared):
    source, dock, plane, options = compared
    assert 3 <= len(dock.table()) <= 6
    dock.methods.every.click()
    settle(viewer)
    table = dock.table()
    assert len(table) == (24 if source.rgb else 20) == dock.gallery.thumbnails.count() - 1
    for name, row in table.iterrows():
        expected = he.measure(he.enhance(plane, name, **options), plane, **options)
        assert row[list(expected)].to_dict() == pytest.approx(expected, rel=0, nan_ok=True)
    dock.gallery.table.sortByColumn(
        1 + dock.gallery.keys.index("mse"), Qt.SortOrder.AscendingOrder
    )
    order = [item.text() for item in column(dock, 0)]
    assert table.loc[order, "mse"].is_monotonic_increasing


def test_a_click_loads_the_result_in_the_workbench(viewer, compared, qtbot):
    source, dock, plane, options = compared
    dock.tabs.setCurrentWidget(dock.sweep)
    dock.sweep.parameter.value = ("rmshe", "r")
    settle(viewer)
    assert [item.text() for item in column(dock, 0)] == [f"rmshe r={r}" for r in range(6)]
    assert dock.sweep.line.yData.tolist() == dock.table()["contrast"].tolist()
    thumbnails = dock.gallery.thumbnails
    place = thumbnails.visualItemRect(thumbnails.item(2)).center()
    qtbot.mouseClick(thumbnails.viewport(), Qt.MouseButton.LeftButton, pos=place)
    settle(viewer)
    workbench = open_dock(viewer, "Workbench")
    assert (workbench.image.value, workbench.method.value, workbench.r.value) == (
        source,
        "rmshe",
        1,
    )
    assert_array_equal(shown(viewer.layers[-1]), he.enhance(plane, "rmshe", r=1, **options))


def test_docks_from_the_menu_become_tabs_and_share_one_workbench(viewer):
    viewer.add_image(KINDS["stack"])
    for name in ("Workbench", "Compare"):
        menu_entry(viewer.window.plugins_menu, "napari-histeq", name).trigger()
        settle(viewer)
    workbench, dock = open_dock(viewer, "Workbench"), open_dock(viewer, "Compare")
    tabs = window(viewer).tabifiedDockWidgets(workbench.native.parent())
    assert (tabs, dock.awake) == ([dock.native.parent()], True)
    dock.gallery.picked.emit(dock.gallery.entries[2])
    settle(viewer)
    assert [layer.name for layer in viewer.layers] == ["Image", "Image [he]"]
    assert (workbench.awake, dock.awake) == (True, False)


def test_the_cost_over_k_marks_the_automatic_choice(viewer, compared):
    _, dock, plane, options = compared
    dock.tabs.setCurrentWidget(dock.sweep)
    dock.sweep.parameter.value = ("mmlsemhe", "k")
    settle(viewer)
    k = he.fit(plane, "mmlsemhe", **options).details["k"]
    assert np.argmin(dock.sweep.line.yData) + 1 == k
    assert dock.sweep.note.toPlainText() == f"least at k = {k}"


def test_the_grid_shows_all_and_gives_the_view_back(viewer, compared):
    source, dock, _, options = compared
    hidden = viewer.add_points(visible=False, ndim=source.ndim)
    camera(viewer).zoom = 17
    grid = getattr(viewer, "canvas", viewer).grid
    dock.methods.tick(["he", "gle"])
    settle(viewer)
    dock.grid_button.click()
    settle(viewer)
    viewer.dims.set_current_step(0, 3)
    settle(viewer)
    visible = [layer for layer in viewer.layers if layer.visible]
    assert [layer.name for layer in visible] == ["original", "gle", "he"]
    assert grid.enabled
    assert visible == list(viewer.layers)[:3]  # they get the first cells
    assert np.prod(grid.shape) >= 3
    assert all(layer.name_overlay.visible for layer in visible)
    plane = source.data[3] if source.ndim == 3 else source.data
    assert_array_equal(shown(visible[2]), he.enhance(plane, "he", **options))
    assert (
        dock.table().loc["he", "mean"] == he.measure(shown(visible[2]), **options)["mean"]
    )

    dock.grid_button.click()
    settle(viewer)
    assert list(viewer.layers) == [source, hidden]
    assert (source.visible, hidden.visible, grid.enabled) == (True, False, False)
    assert (camera(viewer).zoom, viewer.layers.selection.active) == (17, hidden)


@pytest.mark.parametrize("end", ["hide", "delete"])
def test_the_grid_ends_with_its_dock_or_its_source(viewer, tune, end):
    other = viewer.add_image(KINDS["rgb"])
    source, dock = tune(KINDS["gray"], "Compare")
    dock.grid_button.click()
    settle(viewer)
    if end == "hide":
        dock.native.parent().hide()
    else:
        viewer.layers.remove(source)
    settle(viewer)
    assert [layer for layer in viewer.layers if layer is not source] == [other]
    assert other.visible


def test_suggestions_keep_within_the_limits(viewer, compared):
    _, dock, plane, options = compared
    dock.tabs.setCurrentWidget(dock.suggest)
    settle(viewer)
    table, width = dock.table(), np.ptp(options["value_range"])
    assert table["contrast"].is_monotonic_decreasing
    assert table["contrast"].min() > he.measure(plane, **options)["contrast"]
    assert (table["ambe"] <= 0.02 * width).all()
    assert (table["psnr"] >= 25).all()
    dock.gallery.picked.emit(best := dock.gallery.entries[1])
    settle(viewer)
    assert recipe_of(viewer.layers[-1]).method == best.trial.recipe.method
    dock.native.parent().raise_()  # from behind the Workbench
    dock.suggest.psnr.setValue(100)
    settle(viewer)
    assert "No method" in dock.status.sentence


def test_a_hot_pixel_does_not_rule_out_every_suggestion(viewer, tune):
    image = textured((64, 80), np.uint16)
    image[3, 3] = 60000
    _, dock = tune(image, "Compare", contrast_limits=(0, 255))
    dock.tabs.setCurrentWidget(dock.suggest)
    settle(viewer)
    best = dock.gallery.entries[1].trial
    result = he.enhance(image, best.recipe.method, value_range=(0, 255))
    assert best.measures == he.measure(result, image.clip(0, 255), value_range=(0, 255))


def test_the_table_and_the_figure_are_saved(viewer, compared, answer, tmp_path):
    source, dock, _, _ = compared
    source.name = '=SUM(1,2) <b>"é"'
    copy, save_table, save_figure = dock.save_button.menu().actions()
    copy.trigger()
    answer(tmp_path / "out")
    save_table.trigger()
    save_figure.trigger()
    text = (tmp_path / "out.csv").read_text("utf-8-sig")
    rows = list(csv.DictReader(io.StringIO(text)))
    assert text == QApplication.clipboard().text()
    assert [float(row["psnr"]) for row in rows] == dock.table()["psnr"].tolist()
    assert rows[0]["image"] == "'" + source.name
    figure = iio.imread(tmp_path / "out.png")
    assert figure.shape[1] > 1000
    assert 0.3 < np.mean(figure[..., :3] < 250) < 0.9


def test_all_methods_on_a_large_image_fill_in_and_can_be_cancelled(viewer, tune, gate):
    _, dock = tune(np.tile(textured((256, 256)), (8, 8)), "Compare")
    dock.methods.every.click()
    until(lambda: len(dock.gallery.entries) == 3)
    gate.close()
    until(dock.busy.isVisible)
    dock.busy.stop.click()
    settle(viewer)
    assert 3 <= len(dock.gallery.entries) < 21
    assert dock.status.sentence == "Cancelled."
    assert all(thread.name.startswith("histeq") for thread, _ in gate.passed)


def test_a_method_that_cannot_run_gives_its_reason(viewer, tune):
    _, dock = tune(KINDS["gray"], "Compare")
    dock.background.value, dock.everywhere.value = 50, True
    dock.methods.tick(["he", "gle"])
    settle(viewer)
    assert "beyond the mask" in dock.table().loc["gle", "error"]
    assert dock.table().loc["he", "psnr"] > 0
