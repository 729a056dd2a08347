"""The papers' results in the window, and the lines that say what will go wrong."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from core.pictures import nuclei
from driving import follow, open_dock, recipe_of, result, results, said, settle, whole
from modelling import textured
from napari.settings import get_settings
from numpy.testing import assert_array_equal
from reproduce_tables import misses

import napari_histeq as he

CELLS = nuclei()[0].astype(np.uint16) * 4 + 100


def test_the_printed_gray_table_is_met_by_the_layer_and_by_the_dock(viewer, data):
    widget = open_dock(viewer, "Workbench")
    table = pd.read_csv(data / "published" / "gray.csv")
    for name, rows in table.groupby("image"):
        widget.opener.open(data / "published" / f"{name}.png")
        widget.wait()
        image = whole(widget.image.value)
        for _, row in rows.iterrows():
            widget.method.value = row["method"]
            widget.wait()
            k = {"k": int(widget.k.text.text())} if pd.notna(row["k"]) else {}
            assert not misses(he.measure(whole(result(widget)), image) | k, row)
            assert not misses(widget.metrics.panel.measures.after | k, row)


def test_picking_the_method_of_the_start_ends_its_range_too(viewer, tune):
    image = nuclei()[0].astype(np.uint8) // 2
    _, widget = tune(image, as_started=True)
    assert widget.value_range.box.currentText() == "Automatic"
    assert "is stretched to the output's 0 to 255" in said(widget)
    widget.method.box.activated.emit(widget.method.box.currentIndex())
    widget.wait()
    assert_array_equal(result(widget).data, he.enhance(image, widget.method.value))
    assert widget.value_range.box.currentText() == "The method's own"


def test_the_gallery_shows_what_enhance_gives(viewer, tune):
    image = textured((64, 80), top=90)
    _, dock = tune(image, "Compare", as_started=True)
    viewer.reset_view()
    settle(viewer)
    for entry in dock.gallery.entries[1:]:
        name = entry.candidate.label
        if name != "naclahe":  # its result keeps the range, which the tile then fills
            assert_array_equal(entry.picture.pixels[..., 0], he.enhance(image, name), name)
        assert entry.measures["mean"] == pytest.approx(he.enhance(image, name).mean())


@pytest.mark.parametrize("junk", ["speck", "border"])
def test_what_the_range_leaves_out_is_said_and_taken_in_by_a_click(tune, junk):
    image = CELLS.copy()
    image[np.s_[9:12, 9:12] if junk == "speck" else np.s_[:6]] = (
        60000 if junk == "speck" else 0
    )
    _, widget = tune(image, as_started=True)
    assert result(widget).contrast_limits == pytest.approx(
        [int(CELLS.min()), int(CELLS.max())], rel=0.3
    )
    assert "leaves out" in said(widget)
    follow(widget, "Take them in")
    widget.wait()
    assert (60000 if junk == "speck" else 0) in result(widget).contrast_limits


def test_a_flash_frame_in_a_composite_is_mended_by_a_click(viewer, tmp_path):
    series = np.stack([[CELLS, CELLS[::-1]]] * 8)
    series[5] *= 40
    tifffile.imwrite(tmp_path / "flash.tif", series, imagej=True, metadata={"axes": "TCYX"})
    widget = open_dock(viewer, "Workbench")
    widget.opener.open(tmp_path / "flash.tif")
    widget.wait()
    assert "frame 5" in widget.remarks.notes[0].sentence.lower()
    widget.remarks.notes[0].follow()
    widget.wait()
    assert all(layer.contrast_limits[1] < 2 * CELLS.max() for layer in results(widget))
    assert "frame 5" not in said(widget).lower()


def test_a_label_image_is_left_as_it_is_by_a_click(viewer, tune):
    labels = np.kron(
        np.random.default_rng(0).permutation(64).reshape(8, 8), np.ones((16, 16))
    )
    source, widget = tune(labels.astype(np.uint16), as_started=True)
    assert "label" in widget.remarks.notes[0].sentence
    widget.remarks.notes[0].follow()
    widget.wait()
    assert (list(viewer.layers), source.visible) == ([source], True)
    follow(widget, "Enhance it")
    widget.wait()
    assert results(widget)


def test_zero_stays_the_middle_of_a_signed_map_after_a_click(tune):
    signed = CELLS.astype("f4") - 0.4 * np.roll(CELLS, 40, 1) - 0.6 * np.median(CELLS)
    _, widget = tune(signed, as_started=True)
    widget.remarks.notes[0].follow()
    widget.wait()
    lo, hi = result(widget).contrast_limits
    assert lo == -hi
    assert np.abs(result(widget).data[np.abs(signed) < 1]).max() < 0.01 * hi


def test_one_stain_saved_as_rgb_gains_no_colour(tune):
    image = np.zeros((*CELLS.shape, 3), np.uint8)
    image[..., 2] = nuclei()[0]
    _, widget = tune(image, as_started=True, rgb=True)
    assert not result(widget).data[..., :2].any()
    widget.method.value = "he"
    follow(widget, "Keep its colour")
    widget.wait()
    assert recipe_of(result(widget)).color == "value"


def test_the_3d_display_hints_at_the_haze_of_single_planes(viewer, tune):
    _, widget = tune(textured((6, 40, 48), np.uint16), axis_labels=tuple("zyx"))
    viewer.dims.ndisplay = 3
    widget.wait()
    follow(widget, "Treat all as one")
    assert widget.scope.value == "stack"


@pytest.mark.parametrize("how", ["hidden", "asynchronous"])
def test_a_callback_that_reads_a_slow_layer_gets_the_result(viewer, tune, gate, how):
    get_settings().experimental.async_ = how == "asynchronous"
    stack, read = textured((6, 40, 48)), []
    _, widget = tune(stack, "he")
    layer = result(widget)
    layer.visible = how != "hidden"
    viewer.dims.events.point.connect(lambda _: read.append(layer.data[4]), position="first")
    gate.close()
    viewer.dims.set_current_step(0, 4)
    gate.opened.set()
    settle(viewer)
    assert_array_equal(read[0], he.enhance(stack[4], "he"))
