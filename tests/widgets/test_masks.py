"""Labels, shapes and a background value as the mask."""

import numpy as np
import pytest
from driving import follow, said, settle, shown, whole
from modelling import by_default, textured
from numpy.testing import assert_array_equal

import napari_histeq as he

IMAGE = textured((64, 80))


def test_the_result_follows_painting_and_undo(viewer, tune):
    _, widget = tune(IMAGE)
    layer, labels = viewer.layers[-1], viewer.add_labels(np.zeros(IMAGE.shape, np.uint8))
    widget.mask.value = labels
    settle(viewer)
    assert "No pixel" in said(widget)
    labels.brush_size = 30
    for step in (
        lambda: labels.paint((20, 20), 1),
        lambda: labels.paint((40, 60), 2),
        labels.undo,
    ):
        step()
        settle(viewer)
        assert_array_equal(layer.data, by_default(IMAGE, "clahe", mask=labels.data > 0))
    inside = labels.data > 0
    histograms, metrics = widget.histograms.panel, widget.metrics.panel
    assert histograms.histograms.after.counts.sum() == inside.sum()
    after = he.measure(layer.data, IMAGE, mask=inside)
    assert metrics.measures[1] == pytest.approx(after, nan_ok=True)
    widget.everywhere.value = True
    settle(viewer)
    assert_array_equal(layer.data, by_default(IMAGE, "clahe", mask=inside, everywhere=True))
    viewer.layers.remove(labels)
    settle(viewer)
    assert_array_equal(layer.data, by_default(IMAGE, "clahe"))


def test_shapes_reach_through_a_stack_in_world_coordinates(viewer, tune):
    stack = textured((3, 64, 80))
    _, widget = tune(stack, "he", scale=(1, 2, 2))
    layer = viewer.layers[-1]
    widget.mask.value = shapes = viewer.add_shapes(ndim=3)
    shapes.add_rectangles([[(1, 20, 20), (1, 20, 100), (1, 60, 100), (1, 60, 20)]])
    settle(viewer)
    inside = np.zeros((64, 80), bool)
    inside[10:31, 10:51] = True
    assert_array_equal(whole(layer), by_default(stack, "he", mask=inside, axes=(1, 2)))


def test_an_ellipse_has_its_area(viewer, tune):
    _, widget = tune(textured((300, 300)))
    widget.mask.value = viewer.add_shapes([[(150, 150), (100, 140)]], shape_type="ellipse")
    settle(viewer)
    counted = widget.histograms.panel.histograms.before.counts.sum()
    assert counted == pytest.approx(np.pi * 100.5 * 140.5, rel=0.005)


def test_padding_is_noticed_and_left_out(viewer, tune):
    ct = textured((64, 80), np.int16, 2000)
    ct[:20] = -2000
    _, widget = tune(ct)
    assert "fill value -2000" in said(widget)
    follow(widget, "Take them in")
    settle(viewer)
    assert "31 % of the pixels are -2000" in said(widget)
    follow(widget, "Ignore them")
    settle(viewer)
    assert_array_equal(
        viewer.layers[-1].data,
        he.enhance(ct, "clahe", mask=ct > -2000, value_range="median"),
    )


@pytest.mark.parametrize(
    ("shape", "scale", "reason"),
    [((64, 80), (2, 2), "pixel for pixel"), ((10, 10), (1, 1), "does not fit")],
)
def test_labels_that_lie_elsewhere_are_refused(viewer, tune, shape, scale, reason):
    _, widget = tune(IMAGE)
    widget.mask.value = viewer.add_labels(np.ones(shape, np.uint8), scale=scale)
    settle(viewer)
    assert reason in widget.status.note.sentence


def test_painting_does_not_reach_a_kept_layer(viewer, tune):
    import dask.array as da

    stack, inside = textured((3, 64, 80)), np.zeros((3, 64, 80), np.uint8)
    inside[:, :30] = 1
    _, widget = tune(da.from_array(stack, (1, 64, 80)), "he")
    layer = viewer.layers[-1]
    widget.mask.value = viewer.add_labels(inside)
    widget.keep()
    settle(viewer)
    expected = by_default(stack, "he", mask=inside > 0, axes=(1, 2))
    inside[:] = 1
    viewer.dims.set_current_step(0, 2)
    assert_array_equal(shown(layer), expected[2])
