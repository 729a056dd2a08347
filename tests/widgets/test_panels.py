"""Histograms, metrics, the drawn target, and before and after."""

import subprocess
import sys

import numpy as np
import pytest
from driving import drag, open_dock, recipe_of, result, settle, shown, until, window
from modelling import spanning
from napari.utils.theme import get_theme
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtCore import QPoint, QPointF, Qt
from qtpy.QtWidgets import QPushButton, QScrollArea

import napari_histeq as he
from napari_histeq.tuning import inspection

IMAGE, STACK = spanning((64, 80)), spanning((4, 64, 80), np.uint16, 3000)
KINDS = {"gray": IMAGE, "rgb": spanning((64, 80, 3)), "stack": STACK}
every_kind = pytest.mark.parametrize("image", KINDS.values(), ids=list(KINDS))


def test_histograms_show_counts_curve_and_thresholds(viewer, tune):
    _, widget = tune(IMAGE)
    widget.method.value = "rmshe"
    settle(viewer)
    panel, fitted = widget.histograms.panel, he.fit(IMAGE, "rmshe")
    for bars, pixels in (
        (panel.histograms.before, IMAGE),
        (panel.histograms.after, fitted.apply(IMAGE)),
    ):
        assert_array_equal(bars.counts[0], np.histogram(pixels, bars.edges)[0])
    assert_allclose(255 * panel.curves[0].yData, fitted.curve, atol=0.5)
    assert panel.thresholds.xData[::2].tolist() == fitted.details["thresholds"]
    linear = panel.before[0].yData.copy()
    panel.log.click()
    assert (panel.before[0].yData > linear).any()
    viewer.theme = "light"
    assert (
        panel.plot.backgroundBrush().color().name()
        == get_theme("light").background.as_hex()
    )


def test_rgb_has_a_histogram_per_channel_and_the_colour_metrics(viewer, tune):
    image = KINDS["rgb"]
    _, widget = tune(image)
    histograms, metrics = widget.histograms.panel, widget.metrics.panel
    expected = [np.bincount(image[..., c].ravel(), minlength=256) for c in range(3)]
    assert_array_equal(histograms.histograms.before.counts, expected)
    after = he.measure(viewer.layers[-1].data, image)
    assert metrics.measures[1] == pytest.approx(after, nan_ok=True)
    metrics.every.click()
    until(metrics._cells["cci"][2].isVisible)


def test_both_panels_follow_the_plane_on_view(viewer, tune):
    _, widget = tune(STACK)
    viewer.dims.set_current_step(0, 3)
    settle(viewer)
    histograms, metrics = widget.histograms.panel, widget.metrics.panel
    bars, span = histograms.histograms.before, result(widget).contrast_limits
    plane = STACK[3].clip(*map(int, span))
    assert_array_equal(bars.counts[0], np.histogram(plane, bars.edges)[0])
    after = he.measure(shown(viewer.layers[-1]), plane, value_range=span)
    assert metrics.measures[:2] == (he.measure(plane, value_range=span), after)


def test_slow_metrics_are_marked_and_hold_nothing_back(viewer, tune, gate, monkeypatch):
    _, widget = tune(IMAGE)
    panel, slow = widget.metrics.panel, type(gate)()
    monkeypatch.setattr(
        inspection, "measure", lambda *a, **k: slow.stop_here() or he.measure(*a, **k)
    )
    slow.close()
    widget.clip_limit.value = 5
    slow.wait()
    widget.clip_limit.value = 9
    until(lambda: recipe_of(viewer.layers[-1]).method.clip_limit == 9)
    assert panel.stale
    slow.opened.set()
    settle(viewer)
    assert not panel.stale
    assert panel.measures[1] == he.measure(viewer.layers[-1].data, IMAGE)


def test_the_workbench_s_plots_stay_with_a_kept_layer(viewer, tune):
    _, widget = tune(IMAGE)
    panel = widget.metrics.panel
    widget.keep()
    settle(viewer)
    assert panel.measures[1] == he.measure(viewer.layers[-1].data, IMAGE)
    viewer.layers.pop()
    settle(viewer)
    assert panel.measures is None


def test_the_plot_docks_show_what_any_widget_has_set(viewer, tune):
    tune(IMAGE, "he")
    metrics, histograms = (open_dock(viewer, name) for name in ("Metrics", "Histograms"))
    for name in ("he", "gle"):
        widget = open_dock(viewer, name)
        settle(viewer)
        assert metrics.metrics.panel.measures.after == he.measure(
            he.enhance(IMAGE, name), IMAGE
        )
        counts = histograms.histograms.panel.histograms.after.counts[0]
        assert_array_equal(counts, np.bincount(result(widget).data.ravel(), minlength=256))
    viewer.layers.clear()
    settle(viewer)
    assert metrics.metrics.panel.measures is None


@every_kind
@pytest.mark.parametrize("method", ["match", "exact"])
def test_dragging_a_dot_shapes_the_target(viewer, tune, image, method):
    source, widget = tune(image)
    widget.method.value = method
    settle(viewer)
    layer, panel = viewer.layers[-1], widget.histograms.panel
    before, dot = shown(layer).mean(), panel.handles[7].pos()
    start, end = (
        panel.plot.mapFromScene(panel.plot.box.mapViewToScene(point))
        for point in (dot, QPointF(dot.x(), 0.99))
    )
    drag(panel.plot.viewport(), start, end)
    settle(viewer)
    assert widget.target.box.currentText() == "drawn"
    assert np.argmax(recipe_of(layer).method.target) == 56
    assert shown(layer).mean() > before
    assert_array_equal(layer.data, recipe_of(layer).apply(source.data))


@every_kind
def test_split_view_and_hold(viewer, tune, qtbot, image):
    source, widget = tune(image)

    def canvas():
        settle(viewer)
        return viewer.screenshot(canvas_only=True, flash=False)

    viewer.reset_view()
    controls, layers, enhanced = widget.before_after, list(viewer.layers), canvas()
    qtbot.mousePress(controls.hold, Qt.MouseButton.LeftButton)
    original = canvas()
    qtbot.mouseRelease(controls.hold, Qt.MouseButton.LeftButton)
    assert_array_equal(canvas(), enhanced)

    height, width, _ = enhanced.shape
    row = height // 2 + 3  # the middle lies on the edge between two of the image's rows
    left, right = (np.s_[row, at : at + 40] for at in (width // 3, 2 * width // 3))
    assert (original[left] != enhanced[left]).any()
    controls.split.click()
    assert_array_equal(canvas()[left], original[left])
    assert_array_equal(canvas()[right], enhanced[right])
    assert widget.image.choices == (source,)

    surface = window(viewer)._qt_viewer.canvas.native
    middle = surface.rect().center()
    drag(surface, middle, middle + QPoint(surface.width() // 3, 0))
    assert controls.divider.value() > 750
    assert_array_equal(canvas()[right], original[right])
    controls.divider.setValue(100)
    assert_array_equal(canvas()[left], enhanced[left])
    controls.split.click()
    assert list(viewer.layers) == layers


def test_a_method_s_widget_and_both_docks_fit_above_each_other(viewer, tune):
    docks = [tune(STACK, "mmlsemhe")[1]]
    for name in ("Histograms", "Metrics"):
        docks.append(open_dock(viewer, name))
        settle(viewer)
    control = docks[0].rho.slider
    assert control.visibleRegion().boundingRect() == control.rect()
    assert not docks[2].metrics.panel._cells["ssim"][1].visibleRegion().isEmpty()


@pytest.mark.parametrize("name", ["Workbench", "Compare", "Histograms", "Metrics", "Batch"])
def test_nothing_is_cut_off_on_a_small_screen(viewer, tune, name):
    _, widget = tune(KINDS["rgb"], name)
    area = widget.native.findChild(QScrollArea)
    assert window(viewer).width() <= 1366
    assert window(viewer).height() <= 768
    assert area.horizontalScrollBar().maximum() == 0


@pytest.mark.parametrize("channels", [1, 3])
def test_the_histogram_and_the_main_metrics_stay_in_view_as_the_controls_grow(
    viewer, channels
):
    viewer.add_image(np.stack([STACK] * channels), channel_axis=0)
    widget = open_dock(viewer, "Workbench")
    for unfolded in (False, True):
        for fold in widget.native.findChildren(QPushButton) if unfolded else ():
            if fold.text().startswith("▸"):
                fold.click()
        settle(viewer)
        for part in (widget.histograms.panel, widget.metrics.panel):
            assert part.visibleRegion().boundingRect() == part.rect()
    assert window(viewer).height() <= 768


LEFT_OPEN = """
import napari, numpy as np
viewer = napari.Viewer()
viewer.add_image(np.random.default_rng(0).integers(0, 99, (40, 50), np.uint8))
for name in ("Workbench", "Batch", "Compare"):
    _, dock = viewer.window.add_plugin_dock_widget("napari-histeq", name)
    dock.wait()
import atexit
from qtpy.QtCore import QEvent
from qtpy.QtWidgets import QApplication

@atexit.register
def in_the_worst_order():
    dock.session.root.deleteLater()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    dock.native.window().hide()
"""


@pytest.mark.slow
def test_a_script_may_end_with_its_docks_open():
    done = subprocess.run([sys.executable, "-c", LEFT_OPEN], capture_output=True, text=True)
    assert "Traceback" not in done.stderr
    assert done.returncode == 0
