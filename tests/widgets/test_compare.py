"""The Compare dock."""

import csv
import io
import threading

import dask.array as da
import numpy as np
import pytest
from core.pictures import nuclei
from driving import menu_entry, open_dock, recipe_of, result, settle, shown, until, window
from modelling import textured
from numpy.testing import assert_array_equal
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication

import napari_histeq as he
from napari_histeq.core.methods import applicable
from napari_histeq.viewer.workarounds import camera

KINDS = {
    "gray": textured((64, 80)),
    "rgb": textured((64, 80, 3)),
    "stack": textured((4, 64, 80), np.uint16, 3000),
}


@pytest.fixture(params=KINDS)
def compared(request, viewer, tune):
    """The source, the dock, the plane on view, and the options that it is compared with."""
    image = KINDS[request.param]
    source, dock = tune(image, "Compare")
    dock.value_range.value = "data" if image.ndim == 2 else "dtype"
    span = (image.min(), image.max()) if image.ndim == 2 else (0, np.iinfo(image.dtype).max)
    if request.param == "stack":
        source.contrast_limits = span = (0, 3200)
        dock.value_range.value = "contrast limits"
    settle(viewer)
    return source, dock, shown(source), {"value_range": span}


def column(dock, index):
    dock.gallery.mode.value, table = "table", dock.gallery.table
    return [table.item(row, index) for row in range(table.rowCount())]


def tiles(dock):
    return {one.label: tile for one, tile in dock.gallery.grid.tiles.items()}


def pixels(dock, label):
    return tiles(dock)[label].view.picture.pixels


def zoom_out(viewer):
    """Fit the image to the canvas, which the dock has narrowed."""
    viewer.reset_view()
    settle(viewer)


def as_shown(values, lo, hi):
    return np.rint((values.astype(float).clip(lo, hi) - lo) * (255 / (hi - lo)))


def test_the_table_equals_measure_and_sorts_by_number(viewer, compared):
    source, dock, plane, options = compared
    assert 3 <= len(dock.comparing.table()) <= 8
    dock.methods.every.click()
    settle(viewer)
    table = dock.comparing.table()
    assert len(table) == (len(applicable(source.rgb))) == len(tiles(dock)) - 1
    for name, row in table.iterrows():
        expected = he.measure(he.enhance(plane, name, **options), plane, **options)
        assert row[list(expected)].to_dict() == pytest.approx(expected, rel=0, nan_ok=True)
    dock.gallery.order.value = "visibility"
    original, *order = tiles(dock)
    assert original == "original"
    assert table.loc[order, "visibility"].is_monotonic_decreasing
    for rising in (True, False):
        dock.gallery.table.horizontalHeader().sectionClicked.emit(
            1 + dock.gallery.keys.index("mse")
        )
        order = [item.text() for item in column(dock, 0)]
        assert table.loc[order[:: 1 if rising else -1], "mse"].is_monotonic_increasing


def test_a_click_loads_the_result_in_the_workbench(viewer, compared, qtbot):
    source, dock, plane, options = compared
    dock.tabs.setCurrentWidget(dock.sweep.native)
    dock.sweep.parameter.value = ("rmshe", "r")
    settle(viewer)
    assert list(tiles(dock))[1:] == [f"rmshe r={r}" for r in range(6)]
    assert tiles(dock)["rmshe r=4"].title.text() == "Splits, r = 4"
    assert dock.sweep.line.yData.tolist() == dock.comparing.table()["visibility"].tolist()
    qtbot.mouseClick(tiles(dock)["rmshe r=1"].view, Qt.MouseButton.LeftButton)
    settle(viewer)
    workbench = open_dock(viewer, "Workbench")
    assert (workbench.image.value, workbench.method.value, workbench.r.value) == (
        source,
        "rmshe",
        1,
    )
    assert_array_equal(shown(viewer.layers[-1]), he.enhance(plane, "rmshe", r=1, **options))


@pytest.mark.parametrize("lazy", [False, True])
def test_tiles_follow_pan_zoom_and_plane_with_the_workbenchs_pixels(viewer, tune, lazy):
    stack = textured((3, 300, 1300), np.uint16, 3000)
    stack[1, 5, 5] = 60000
    source, dock = tune(
        da.from_array(stack, (1, 128, 512)) if lazy else stack, "Compare", scale=(1, 2, 2)
    )
    dock.value_range.value = "auto"
    zoom_out(viewer)
    assert dock.gallery.scale.text().startswith("Reduced 1:")
    assert pixels(dock, "clahe").shape == (150, 650, 3)
    about = tiles(dock)["naclahe"]
    assert (about.title.text(), about.use.text()) == (
        he.NACLAHE.about.title,
        he.NACLAHE.about.use,
    )
    lo, hi = he.fit(stack, "he", value_range="auto").value_range
    enhanced = he.enhance(stack, "clahe", axes=(-2, -1), value_range=(lo, hi))
    for plane, y, x in ((0, 100, 900), (2, 210, 70)):
        viewer.dims.set_current_step(0, plane)
        camera(viewer).center, camera(viewer).zoom = (0, 2 * y, 2 * x), 6
        settle(viewer)
        region = tiles(dock)["clahe"].view.picture.viewport.region
        drawn = source.corner_pixels[:, 1:].T
        assert (
            np.abs([(part.start, part.stop - 1) for part in region[1:]] - drawn).max() <= 2
        )
        assert region[0].start == plane
        for label, image in (("original", stack), ("clahe", enhanced)):
            assert_array_equal(
                pixels(dock, label)[..., 0], as_shown(image[region][0], lo, hi)
            )
        assert dock.gallery.scale.text().endswith("at full resolution.")
    dock.gallery.picked.emit(dock.gallery.entries[1])
    settle(viewer)
    assert_array_equal(shown(viewer.layers[-1]), enhanced[2])


def test_tiles_lie_as_the_canvas_does(viewer, tune):
    _, dock = tune(KINDS["gray"], "Compare", scale=(3, 1))
    zoom_out(viewer)
    upright = pixels(dock, "he")
    assert tiles(dock)["he"].view.picture.aspect == pytest.approx(3 * 64 / 80)
    viewer.dims.order = (1, 0)
    camera(viewer).orientation2d = ("up", "right")
    viewer.reset_view()
    settle(viewer)
    assert_array_equal(pixels(dock, "he"), upright.swapaxes(0, 1)[::-1])


def test_a_pyramid_is_read_at_the_level_that_the_zoom_needs(viewer, tune):
    image = np.tile(textured((300, 300)), (8, 8))
    _, dock = tune([image, image[::2, ::2], image[::4, ::4]], "Compare")
    zoom_out(viewer)
    assert pixels(dock, "he").shape == (600, 600, 3)
    camera(viewer).zoom = 5
    settle(viewer)
    region = tiles(dock)["he"].view.picture.viewport.region
    enhanced = he.enhance(image, "he")
    assert_array_equal(pixels(dock, "he")[..., 0], enhanced[region])


def test_tuned_settings_are_pinned_blinked_and_subtracted(viewer, tune):
    _, dock = tune(KINDS["gray"], "Compare")
    zoom_out(viewer)
    tiles(dock)["he"].pin.click()
    results = []
    for clip_limit in (1.5, 9):
        dock.gallery.picked.emit(dock.gallery.entries[1])
        workbench = open_dock(viewer, "Workbench")
        workbench.clip_limit.value = clip_limit
        settle(viewer)
        results.append(shown(viewer.layers[-1]).astype(int))
        dock.native.parent().raise_()
        settle(viewer)
        dock.pinned.pin.click()
    dock.tabs.setCurrentWidget(dock.pinned.native)
    settle(viewer)
    labels = ["clahe clip_limit=1.5", "clahe clip_limit=9"]
    assert list(tiles(dock)) == ["original", "he", *labels]
    tiles(dock)["he"].pin.click()
    settle(viewer)
    assert list(dock.comparing.table().index) == labels

    dock.gallery.mode.value, pair = "blink", dock.gallery.pair
    pair.first.value, pair.second.value = labels
    for letter, expected in zip("ABA", [*results, results[0]], strict=True):
        until(lambda letter=letter: pair.caption.text().startswith(letter + ":"))
        assert_array_equal(pair.view.picture.pixels[..., 0], expected)
    dock.gallery.mode.value = "difference"
    change = pair.view.picture.pixels[..., 0].astype(int) - 128
    assert_array_equal(np.sign(change), np.sign(results[1] - results[0]))
    dock.gallery.mode.value = "tiles"
    assert not pair.timer.isActive()


def test_a_composite_is_compared_whole_in_its_colours(viewer):
    image = np.stack([nuclei(seed=1)[0] * np.uint16(20), nuclei(count=0)[0]])
    layers = viewer.add_image(
        image, channel_axis=0, colormap=["red", "green"], name=["<b>a", "b"]
    )
    dock = open_dock(viewer, "Compare")
    settle(viewer)
    zoom_out(viewer)
    for at, channel in enumerate(image):
        rule = recipe_of(viewer.layers[at - 2]).value_range  # wide for the empty one
        span = he.fit(channel, "he", value_range=rule).value_range
        expected = as_shown(he.enhance(channel, "he", value_range=rule), *span)
        expected *= viewer.layers[at - 2].opacity  # as on the canvas
        assert np.abs(pixels(dock, "he")[..., at] - expected).max() <= 1  # the colormap
    assert list(dock.comparing.table().loc["he", "image"]) == ["<b>a", "b"]

    dock.tabs.setCurrentWidget(dock.suggest.native)
    settle(viewer)
    best = he.suggest(image, channel_axis=0)[0]
    first = dock.gallery.entries[1]
    assert first.candidate.recipes[0].method == best.channels[0].recipe.method
    assert tiles(dock)[first.candidate.label].use.text().startswith("<b>a: ")
    dock.grid_button.click()
    settle(viewer)
    assert sum(layer.visible for layer in viewer.layers) == 2 * len(dock.gallery.entries)
    dock.gallery.picked.emit(first)
    settle(viewer)
    stained, empty = viewer.layers[2:]
    assert_array_equal(shown(stained), best.apply(image)[0])
    assert as_shown(shown(empty), *empty.contrast_limits).mean() < 20
    dock.native.parent().raise_()
    viewer.layers.remove(layers[0])
    settle(viewer)
    assert set(dock.comparing.table()["image"]) == {"b"}


def test_docks_from_the_menu_become_tabs_and_share_one_workbench(viewer):
    viewer.add_image(KINDS["stack"])
    for name in ("Workbench", "Compare"):
        menu_entry(viewer.window.plugins_menu, "napari-histeq", name).trigger()
        settle(viewer)
    workbench, dock = open_dock(viewer, "Workbench"), open_dock(viewer, "Compare")
    tabs = window(viewer).tabifiedDockWidgets(workbench.native.parent())
    assert (tabs, dock in dock.comparing.watchers) == ([dock.native.parent()], True)
    dock.gallery.picked.emit(dock.gallery.entries[3])
    settle(viewer)
    assert [layer.name for layer in viewer.layers] == ["Image", "Image [he]"]
    assert not dock.comparing.watchers


def test_the_cost_over_k_marks_the_automatic_choice(viewer, compared):
    _, dock, plane, options = compared
    dock.tabs.setCurrentWidget(dock.sweep.native)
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
        dock.comparing.table().loc["he", "mean"]
        == he.measure(shown(visible[2]), **options)["mean"]
    )

    dock.grid_button.click()
    settle(viewer)
    assert list(viewer.layers) == [source, result(dock), hidden]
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
    assert not any("original" in layer.name for layer in viewer.layers)
    assert not getattr(viewer, "canvas", viewer).grid.enabled
    assert (other.visible, result(dock).visible) == (end == "delete", True)


def test_natural_suggestions_keep_within_the_limits(viewer, compared):
    source, dock, plane, options = compared
    assert dock.suggest.aim.value == ("natural" if source.rgb else "visibility")
    dock.suggest.aim.value = "natural"
    dock.tabs.setCurrentWidget(dock.suggest.native)
    settle(viewer)
    table, width = dock.comparing.table(), np.ptp(options["value_range"])
    assert table.index[-1] == "stretch"
    if source.ndim == 2:  # a stack is judged by more than the plane on view
        table = table.iloc[:-1]
        assert table["contrast"].is_monotonic_decreasing
        assert table["contrast"].min() > he.measure(plane, **options)["contrast"]
        assert (table["ambe"] <= 0.02 * width).all()
        assert (table["psnr"] >= 25).all()
    dock.gallery.picked.emit(best := dock.gallery.entries[1])
    settle(viewer)
    assert recipe_of(viewer.layers[-1]).method == best.candidate.method
    dock.native.parent().raise_()  # from behind the Workbench
    dock.suggest.psnr.setValue(100)
    settle(viewer)
    assert "No method" in dock.status.sentence
    assert list(tiles(dock)) == ["original", "stretch"]


def test_a_hot_pixel_does_not_rule_out_every_suggestion(viewer, tune):
    image = textured((64, 80), np.uint16)
    image[3, 3] = 60000
    _, dock = tune(image, "Compare")
    dock.suggest.aim.value = "natural"
    dock.tabs.setCurrentWidget(dock.suggest.native)
    settle(viewer)
    best, span = (
        dock.gallery.entries[1],
        he.fit(image, "he", value_range="auto").value_range,
    )
    assert best.candidate.method != he.Stretch()
    enhanced = he.enhance(image, best.candidate.method, value_range=span)
    assert best.evaluations[0].measures == he.measure(
        enhanced, image.clip(*span), value_range=span
    )


def test_first_picks_show_while_the_search_runs_and_a_pan_does_not_restart_it(
    viewer, tune, monkeypatch
):
    _, dock = tune(image := nuclei()[0], "Compare")
    held, fits, fit = threading.Event(), [], he.BPHEME.fit

    def slow(*args):
        fits.append(held.wait(60))
        return fit(*args)

    monkeypatch.setattr(he.BPHEME, "fit", slow)
    dock.tabs.setCurrentWidget(dock.suggest.native)
    until(lambda: "so far" in dock.status.sentence)
    assert list(tiles(dock)) == ["original", "naclahe", "stretch"]
    camera(viewer).zoom *= 3
    view = tiles(dock)["stretch"].view
    until(lambda: view.picture and len(view.picture.pixels) < len(image))
    held.set()
    settle(viewer)
    for tab in (dock.methods, dock.suggest):
        dock.tabs.setCurrentWidget(tab.native)
        settle(viewer)
    assert fits == [True]
    picks = [entry.candidate.method for entry in dock.gallery.entries[1:]]
    assert picks == [recipe.method for recipe in he.suggest(image)]
    assert dock.status.sentence.startswith("The best comes first.")


def test_it_says_when_nothing_beats_the_stretch(viewer, tune):
    _, dock = tune(nuclei(count=0)[0], "Compare")
    dock.tabs.setCurrentWidget(dock.suggest.native)
    settle(viewer)
    assert dock.status.sentence == "Nothing clearly beats the plain stretch."


def test_the_table_is_saved(viewer, compared, answer, tmp_path):
    source, dock, _, _ = compared
    source.name = '=SUM(1,2) <b>"é"'
    menu_entry(dock.save_button.menu(), "Copy table").trigger()
    answer(tmp_path / "out")
    menu_entry(dock.save_button.menu(), "Save table").trigger()
    text = (tmp_path / "out.csv").read_text("utf-8-sig")
    rows = list(csv.DictReader(io.StringIO(text)))
    assert text == QApplication.clipboard().text()
    assert [float(row["psnr"]) for row in rows] == dock.comparing.table()["psnr"].tolist()
    assert rows[0]["image"] == "'" + source.name


def test_all_methods_on_a_large_image_fill_in_and_can_be_cancelled(viewer, tune, gate):
    _, dock = tune(np.tile(textured((256, 256)), (8, 8)), "Compare")
    dock.methods.every.click()
    until(
        lambda: (
            len(dock.gallery.entries) == 1 + len(applicable(False))
            and dock.gallery.entries[3].picture
        )
    )
    gate.close()
    until(dock.busy.isVisible)
    dock.busy.stop.click()
    settle(viewer)
    assert (
        3
        <= sum(bool(entry.measures) for entry in dock.gallery.entries)
        < len(applicable(False))
    )
    assert dock.status.sentence == "Cancelled."
    assert all(thread.name.startswith("histeq") for thread, _ in gate.passed)


def test_a_method_that_cannot_run_gives_its_reason(viewer, tune):
    _, dock = tune(KINDS["gray"], "Compare")
    dock.background.value, dock.everywhere.value = 50, True
    dock.methods.tick(["he", "gle"])
    settle(viewer)
    assert "beyond the mask" in dock.comparing.table().loc["gle", "error"]
    assert "beyond the mask" in tiles(dock)["gle"].use.text()
    assert dock.comparing.table().loc["he", "psnr"] > 0
