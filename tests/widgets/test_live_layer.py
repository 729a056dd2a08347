"""A result in napari's menus, in scripts, and on a plane too large to redraw."""

import pickle
import threading

import dask.array as da
import numpy as np
import pytest
import tifffile
from driving import result, settle, shown, until, whole
from modelling import by_default, textured
from napari.layers import Labels, _layer_actions
from numpy.testing import assert_array_equal
from qtpy.QtCore import qInstallMessageHandler

from napari_histeq.viewer import edits
from napari_histeq.viewer.workarounds import camera

HYPER = textured((2, 5, 24, 32), np.uint16, 3000)
EXPECTED = by_default(HYPER, "clahe", axes=(2, 3))


@pytest.mark.filterwarnings("ignore:projection mode")  # napari's, for any image
@pytest.mark.parametrize("kept", [False, True])
def test_napari_s_layer_menu_and_writer(viewer, tune, tmp_path, kept):
    _, widget = tune(HYPER, axis_labels=tuple("tzyx"))
    layer = result(widget)
    if kept:
        widget.keep()
        widget.wait()

    def act(action, on=layer, **options):
        viewer.layers.selection.active, before = on, list(viewer.layers)
        action(viewer.layers, **options)
        return [one for one in viewer.layers if one not in before]

    layer.save(str(tmp_path / "saved.tif"), plugin="napari")
    assert_array_equal(tifffile.imread(tmp_path / "saved.tif"), EXPECTED)
    assert_array_equal(pickle.loads(pickle.dumps(layer.data)), EXPECTED)
    (projected,) = act(_layer_actions._project, mode="max")
    assert_array_equal(projected.data, EXPECTED.max(0))
    (twin,) = act(_layer_actions._duplicate_layer)
    halves = act(_layer_actions._split_stack, twin)
    assert_array_equal([whole(half) for half in halves], EXPECTED)
    (labels,) = act(_layer_actions._convert_to_labels)
    assert isinstance(labels, Labels)
    labels.paint((0, 2, 5, 5), 9)
    assert labels.data[0, 2, 5, 5] == 9
    labels.undo()
    assert_array_equal(whole(labels), EXPECTED)


def test_dask_and_split_stack_compute_only_what_is_drawn(viewer, tune, gate):
    _, widget = tune(HYPER, axis_labels=tuple("tzyx"))
    layer = viewer.layers.selection.active = result(widget)
    gate.passed.clear()
    da.from_array(layer.data)
    assert not gate.passed
    _layer_actions._split_stack(viewer.layers)
    planes = {(region[0].start, region[1].start) for _, (_, region) in gate.passed}
    assert all(region[1].stop - region[1].start == 1 for _, (_, region) in gate.passed)
    assert len(planes) <= 4


def test_a_script_can_wait_for_the_picture(viewer, tune, gate):
    _, widget = tune(HYPER, axis_labels=tuple("tzyx"))
    gate.close()
    viewer.dims.set_current_step(1, 4)
    with pytest.raises(TimeoutError):
        widget.wait(0.05)
    gate.opened.set()
    widget.wait()
    assert_array_equal(shown(result(widget)), EXPECTED[0, 4])


def test_a_result_far_above_255_can_turn_into_uint8(viewer, tune):
    image = HYPER[0, 0] + 1000
    _, widget = tune(image)
    widget.dtype.value = "uint8"
    widget.wait()
    assert_array_equal(shown(result(widget)), by_default(image, "clahe", dtype="uint8"))


def test_qt_has_no_complaint_while_layers_come_and_go(viewer, tune):
    messages = []
    before = qInstallMessageHandler(lambda _kind, _context, text: messages.append(text))
    try:
        _, widget = tune(HYPER[:, 0], channel_axis=0)
        viewer.add_points()
        for _ in range(2):
            camera(viewer).zoom *= 2  # which the layers learn of at the next draw
            widget.before_after.split.click()
            widget.wait()
        widget.keep()
        widget.clip_limit.value = 5
        widget.wait()
    finally:
        qInstallMessageHandler(before)
    assert not [text for text in messages if "dataChanged" in text]


@pytest.mark.parametrize(
    ("method", "name"), [("naclahe", "clip_limit"), ("rmshe", "r"), ("gle", "window")]
)
def test_a_large_plane_maps_what_is_on_screen_and_reads_exact(
    viewer, tune, gate, monkeypatch, tmp_path, method, name
):
    monkeypatch.setattr(edits, "_MOST_DRAWN_PIXELS", 1 << 20)
    image = np.tile(textured((500, 601), np.uint16, 3000), (5, 5))
    _, widget = tune(image, method)
    layer, expected = result(widget), by_default(image, method, **{name: 5})
    camera(viewer).zoom *= 16
    until(lambda: layer.data_level == 0)
    settle(viewer)
    gate.passed.clear()
    widget[name].value = 5
    settle(viewer)
    assert threading.main_thread() not in [thread for thread, _ in gate.passed]
    mapped = sum(
        np.prod([s.stop - s.start for s in region]) for _, (_, region) in gate.passed
    )
    assert mapped < image.size / 4
    (top, left), (bottom, right) = layer.corner_pixels
    assert_array_equal(shown(layer), expected[top : bottom + 1, left : right + 1])
    assert_array_equal(np.asarray(layer.data), expected)
    assert_array_equal(layer.data[700:900, 5], expected[700:900, 5])
    layer.save(str(tmp_path / "saved.tif"), plugin="napari")
    assert_array_equal(tifffile.imread(tmp_path / "saved.tif"), expected)
    widget.keep()
    settle(viewer)
    kept = viewer.layers[-1]
    assert (len(viewer.layers), kept.multiscale, kept.name) == (2, False, layer.name)
    assert_array_equal(kept.data, expected)
