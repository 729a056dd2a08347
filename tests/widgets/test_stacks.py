"""Stacks, hyperstacks, pyramids and lazy data in the viewer."""

import threading

import dask.array as da
import numpy as np
import pytest
import tifffile
from driving import recipe_of, result, settle, shown, until, whole
from modelling import by_default, spanning, textured
from napari.settings import get_settings
from napari.utils import progress
from numpy.testing import assert_array_equal

import napari_histeq as he
from napari_histeq.core.fitting import plan
from napari_histeq.core.pixels import source
from napari_histeq.viewer.workarounds import camera

STACK = spanning((6, 40, 48))
HYPER = spanning((3, 5, 2, 24, 32))


class Stored:
    """A stack on a slow disk, which notes the planes that the plugin's jobs read."""

    def __init__(self, array, before_read=lambda planes: None):
        self.array, self.before_read, self.read = array, before_read, []
        self.shape, self.dtype = array.shape, array.dtype
        self.ndim, self.size, self.chunks = array.ndim, array.size, (1, *array.shape[1:])

    def __getitem__(self, key):
        if threading.current_thread().name.startswith("histeq"):
            planes = np.atleast_1d(np.arange(len(self.array))[key[0]]).tolist()
            self.before_read(planes)
            self.read += planes
        return self.array[key]


@pytest.fixture
def small_reads(monkeypatch):
    monkeypatch.setattr(source, "READ_LIMIT", STACK[0].size)


def test_only_the_plane_on_view_is_computed_and_never_on_the_gui_thread(viewer, tune, gate):
    _, widget = tune(STACK)
    widget.clip_limit.value = 5
    settle(viewer)
    viewer.dims.set_current_step(0, 4)
    settle(viewer)
    assert [note[1][0] for _, note in gate.passed] == [
        slice(2, 3),
        slice(2, 3),
        slice(4, 5),
    ]
    assert threading.main_thread() not in [thread for thread, _ in gate.passed]
    assert_array_equal(
        shown(viewer.layers[-1]), by_default(STACK[4], "clahe", clip_limit=5)
    )


def test_a_slow_plane_shows_the_source_meanwhile_but_reads_true(viewer, tune, gate):
    tune(STACK)
    layer = viewer.layers[-1]
    gate.close()
    viewer.dims.set_current_step(0, 4)
    assert_array_equal(shown(layer), STACK[4])
    assert_array_equal(layer.data[4], by_default(STACK[4], "clahe"))
    gate.opened.set()
    settle(viewer)
    assert_array_equal(shown(layer), by_default(STACK[4], "clahe"))


def test_napari_saves_all_planes(viewer, tune, tmp_path):
    tune(STACK)
    viewer.layers[-1].save(str(tmp_path / "saved.tif"), plugin="napari")
    expected = by_default(STACK, "clahe", axes=(1, 2))
    assert_array_equal(tifffile.imread(tmp_path / "saved.tif"), expected)


@pytest.mark.parametrize(
    ("labels", "scope", "axes"),
    [
        ("TZCYX", "plane", (3, 4)),
        ("TZCYX", "volume", (1, 3, 4)),
        ("TZCYX", "stack", (0, 1, 3, 4)),
        ("ZTCYX", "volume", (0, 3, 4)),
    ],
)
def test_scopes_keep_channels_apart(viewer, tune, labels, scope, axes):
    _, widget = tune(HYPER, "he", axis_labels=tuple(labels))
    widget.scope.value = scope
    settle(viewer)
    assert_array_equal(whole(viewer.layers[-1]), by_default(HYPER, "he", axes=axes))
    assert ", ".join(labels[axis] for axis in axes) in widget.scope.box.currentText()


def test_axes_are_ticked_by_label(viewer, tune):
    _, widget = tune(HYPER, "he", axis_labels=tuple("TZCYX"))
    widget.scope.value = "custom"
    settle(viewer)
    boxes = {box.text(): box for box in widget.axes._boxes.values()}
    boxes["C"].click()
    settle(viewer)
    assert_array_equal(whole(viewer.layers[-1]), by_default(HYPER, "he", axes=(2, 3, 4)))
    for label in "CYX":
        boxes[label].click()
    assert "No axis is ticked" in widget.status.note.sentence


def test_rolled_thick_and_3d_views(viewer, tune, gate):
    tune(STACK, "he", scale=(2, 1, 1))
    layer, by_plane = viewer.layers[-1], by_default(STACK, "he", axes=(1, 2))
    gate.passed.clear()
    viewer.dims.transpose()
    settle(viewer)
    assert_array_equal(shown(layer), by_plane[2].T)
    viewer.dims.transpose()
    viewer.dims.thickness = (4, 0, 0)
    settle(viewer)
    assert_array_equal(shown(layer), by_plane[1:4].mean(0))
    viewer.dims.thickness = (0, 0, 0)
    viewer.dims.ndisplay = 3
    settle(viewer)
    assert_array_equal(shown(layer), by_plane)
    viewer.dims.ndisplay = 2
    viewer.dims.order = (1, 0, 2)
    settle(viewer)
    assert threading.main_thread() not in [thread for thread, _ in gate.passed]
    assert_array_equal(
        shown(layer), he.enhance(STACK[:, viewer.dims.current_step[1]], "he")
    )


def test_a_layer_of_fewer_axes_than_the_viewer(viewer, tune):
    viewer.add_image(HYPER)
    _, widget = tune(STACK, "he")
    viewer.dims.set_current_step(2, 5)
    settle(viewer)
    assert_array_equal(shown(result(widget)), by_default(STACK[5], "he"))


def test_the_first_preview_of_a_lazy_stack_reads_a_sample(tune):
    stored = Stored(np.tile(STACK, (50, 1, 1)))
    tune(stored, "he", contrast_limits=(5, 250), axis_labels=tuple("zyx"))
    assert 149 in stored.read
    assert len(set(stored.read)) < 50


@pytest.mark.parametrize("asynchronous", [False, True])
def test_statistics_are_gathered_once(viewer, tune, small_reads, asynchronous):
    get_settings().experimental.async_ = asynchronous
    stored = Stored(STACK)
    layer, widget = tune(stored, "rmshe")
    widget.scope.value = "stack"
    settle(viewer)
    assert set(stored.read) == set(range(6))
    stored.read.clear()
    for r in (1, 3):
        widget.r.value = r
        layer.visible = not layer.visible
        settle(viewer)
    viewer.dims.set_current_step(0, 5)
    until(lambda: layer.loaded and viewer.layers[-1].loaded)
    settle(viewer)
    assert stored.read == [5]
    assert_array_equal(shown(viewer.layers[-1]), by_default(STACK, "rmshe", r=3)[5])


def test_gathering_shows_napari_s_progress_bar_and_cancels_there(
    viewer, tune, gate, small_reads
):
    slow = type(gate)()
    stored = Stored(STACK, lambda planes: planes == [4] and slow.stop_here())
    _, widget = tune(stored, "he", contrast_limits=(5, 250))
    slow.close()
    stored.read.clear()
    widget.scope.value = "stack"
    until(lambda: any(bar.n > 50 for bar in progress._all_instances))
    (bar,) = progress._all_instances
    bar.cancel()
    settle(viewer)
    until(lambda: not progress._all_instances)
    assert widget.status.note.sentence == "Cancelled."
    assert 5 not in stored.read
    assert recipe_of(viewer.layers[-1]).axes == (-2, -1)


def test_a_read_error_mid_stack_leaves_the_last_good_result(viewer, tune, small_reads):
    def fail(planes):
        if 4 in planes:
            raise OSError(5, "Input/output error")

    _, widget = tune(Stored(STACK, fail), "he", contrast_limits=(5, 250))
    widget.scope.value = "stack"
    settle(viewer)
    viewer.dims.set_current_step(0, 1)
    settle(viewer)
    assert "Input/output error" in widget.status.note.sentence
    assert_array_equal(
        shown(viewer.layers[-1]), by_default(STACK[1], "he", value_range=(5, 250))
    )


def test_a_spatial_method_refuses_a_huge_scope_at_once(viewer, tune):
    huge = da.random.default_rng(0).integers(
        0, 255, (20000, 64, 64), np.uint8, (100, 64, 64)
    )
    _, widget = tune(huge, "gle", contrast_limits=(5, 250))
    widget.scope.value = "stack"
    settle(viewer)
    assert "smaller scope" in widget.status.note.sentence


@pytest.mark.parametrize("method", ["clahe", "gle"])
@pytest.mark.parametrize("leading", [(), (3,)])
def test_a_pyramid_has_one_look_at_every_zoom(
    viewer, tune, gate, monkeypatch, method, leading
):
    monkeypatch.setattr(plan, "PYRAMID_FIT_LIMIT", 1024**2)
    finest = np.tile(spanning((*leading, 256, 256)), (8, 8))
    levels = [da.from_array(finest[..., ::n, ::n], 256) for n in (1, 2, 4, 8)]
    _, widget = tune(levels, method, multiscale=True)
    layer = result(widget)
    assert layer.multiscale
    assert ("enlarged" in widget.form.found.sentence) == (method == "gle")
    camera(viewer).zoom *= 16
    until(lambda: layer.data_level == 0)
    name = "window" if method == "gle" else "clip_limit"
    widget[name].value = 7
    settle(viewer)
    assert threading.main_thread() not in [thread for thread, _ in gate.passed]
    expected = by_default(levels, method, axes=(-2, -1), **{name: 7})
    (top, left), (bottom, right) = layer.corner_pixels[:, -2:]
    tile = expected[0][(1,) * len(leading)][top : bottom + 1, left : right + 1]
    assert layer.data_level == 0
    assert_array_equal(shown(layer), tile)
    assert_array_equal(np.asarray(layer.data[2]), expected[2])


def test_matching_to_a_plane_corrects_bleaching(viewer, tune):
    plane = textured((40, 48), np.uint16, 4000)
    series = np.array([plane * 0.8**t for t in range(5)], np.uint16)
    _, widget = tune(series, "match", axis_labels=("t", "y", "x"))
    viewer.dims.set_current_step(0, 0)
    widget.reference.box.setCurrentText("The plane on view")
    viewer.dims.set_current_step(0, 4)
    settle(viewer)
    steady = whole(viewer.layers[-1])
    assert widget.reference.box.currentText() == "Plane t = 0"
    assert_array_equal(steady, by_default(series, "match", reference=plane, axes=(1, 2)))
    assert steady.mean((1, 2)) == pytest.approx(plane.mean(), rel=0.001)
