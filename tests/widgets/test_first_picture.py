"""The range and the method that the Workbench starts with, and what it says of them."""

import threading

import dask.array as da
import numpy as np
import pytest
import skimage.data
import tifffile
from driving import (
    add_file,
    choose,
    follow,
    open_dock,
    recipe_of,
    result,
    results,
    said,
    settle,
    shown,
    until,
    whole,
)
from modelling import by_default, textured
from numpy.testing import assert_array_equal

import napari_histeq as he
from napari_histeq import samples
from napari_histeq.viewer.session import Session

IMAGE = textured((64, 80), np.uint16, 3000)


def bright_stretch():
    """A stack too large for napari to look through, whose brightest planes it skips."""
    stack = np.tile(textured((1, 400, 400), np.uint16, 500), (64, 1, 1))
    stack[8:23] *= 9
    return stack


@pytest.mark.parametrize("lazy", [False, True])
def test_napari_s_guess_is_not_the_range(viewer, tune, answer, tmp_path, lazy):
    stack = bright_stretch()
    source, widget = tune(da.from_array(stack, (8, 400, 400)) if lazy else stack)
    assert source.contrast_limits[1] <= 500
    assert widget.value_range.box.currentText() == "Automatic"
    assert ("on view" in widget.ranges.outside.toolTip()) == lazy
    answer(tmp_path / "out.tif")
    choose(widget, "Export data")
    settle(viewer)
    written = tifffile.imread(tmp_path / "out.tif")
    assert_array_equal(written, by_default(stack, widget.method.value, axes=(1, 2)))
    assert np.mean(written[10] == written.max()) < 0.02


@pytest.mark.parametrize("when", ["argument", "before", "after"])
@pytest.mark.parametrize(
    "image", [IMAGE, da.from_array(IMAGE.astype("f4"))], ids=["plain", "lazy"]
)
def test_the_user_s_limits_are_followed_until_they_are_reset(viewer, image, when):
    source = viewer.add_image(
        image, contrast_limits=(500, 900) if when == "argument" else None
    )
    if when == "before":
        source.contrast_limits = 500, 900
    widget = open_dock(viewer, "Workbench")
    if when == "after":
        source.contrast_limits = 500, 900
    widget.wait()
    assert widget.value_range.box.currentText() == "Your contrast limits"
    assert recipe_of(result(widget)).value_range == (500, 900)
    source.reset_contrast_limits()
    widget.wait()
    assert recipe_of(result(widget)).value_range == "auto"


def test_the_saturated_share_is_that_of_the_whole_stack(tune):
    _, widget = tune(bright_stretch()[:32], contrast_limits=(0, 500))
    assert [box.text() for box in widget.ranges.ends] == ["0", "500"]
    assert "47 % outside" in said(widget)


@pytest.mark.quick
def test_a_hot_pixel_spoils_neither_the_picture_nor_the_numbers(viewer, tune):
    image = textured((64, 80), np.uint16)
    image[3, 3] = 60000
    _, widget = tune(image)
    layer, span = result(widget), he.fit(image, "he", value_range="auto").value_range
    assert span[1] <= 200
    assert_array_equal(layer.data, he.enhance(image, "clahe", value_range=span))
    assert widget.metrics.panel.measures.after["psnr"] > 10
    widget.before_after.split.click()
    assert tuple(viewer.layers["original"].contrast_limits) == span
    widget.value_range.value = "data"
    widget.wait()
    assert viewer.layers["original"].contrast_limits[1] == 60000
    assert "Nearly all" in said(widget)
    follow(widget, "Use the automatic range")
    widget.wait()
    assert recipe_of(layer).value_range == "auto"


@pytest.mark.parametrize("ending", ["found", "read", "kept", "closed"])
def test_a_lazy_stack_shows_a_provisional_range_first(viewer, gate, ending):
    stack, slow = bright_stretch()[6:12, :64, :64], type(gate)()

    def read(plane, block_id=None):
        drawn = any(one.prepared for one in Session.of(viewer).results.previews.values())
        if block_id == (5, 0, 0) and drawn and not slow.reached.is_set():  # for the range
            slow.stop_here()
        return plane

    Session.of(viewer)
    lazy = da.from_array(stack, (1, 64, 64)).map_blocks(read, meta=stack[:0])
    viewer.add_image(lazy, axis_labels=tuple("zyx"))
    viewer.dims.set_current_step(0, 1)
    slow.close()
    widget = open_dock(viewer, "Workbench")
    widget.method.value, widget.scope.value = "clahe", "plane"
    until(lambda: "provisional" in said(widget))
    slow.wait()
    layer, expected = result(widget), by_default(stack, "clahe", axes=(1, 2))
    widget.clip_limit.value = 5
    until(lambda: not widget.session.results.pending)
    assert_array_equal(shown(layer), by_default(stack[1], "clahe", clip_limit=5))
    widget.clip_limit.value = 3
    until(lambda: not widget.session.results.pending)
    if ending == "read":  # which waits for the range that is being found
        threading.Timer(0.2, slow.opened.set).start()
        assert_array_equal(whole(layer), expected)
    elif ending == "kept":
        widget.keeping.keep.click()
    elif ending == "closed":
        widget.native.parent().hide()
        assert_array_equal(whole(layer), recipe_of(layer).apply(stack))
        widget.native.parent().show()
    slow.opened.set()
    settle(viewer)
    assert_array_equal(shown(layer), expected[1])
    assert_array_equal(whole(layer), expected)
    assert (not results(widget)) == (ending == "kept")
    assert ending == "kept" or "provisional" not in said(widget)


@pytest.mark.parametrize("lazy", [False, True])
def test_each_image_has_its_own_start_until_the_user_chooses(viewer, tune, lazy):
    nuclei = samples.stack()[0][0]
    data = da.from_array(nuclei, (1, 256, 256)) if lazy else nuclei
    source, widget = tune(data, as_started=True)
    assert recipe_of(result(widget)).method.name == "naclahe"
    assert "dark background" in widget.form.use.sentence
    widget.method.value = "he"
    widget.image.value = viewer.add_image(skimage.data.moon())
    widget.wait()
    assert recipe_of(result(widget)).method.name != "he"
    widget.image.value = source
    widget.wait()
    assert recipe_of(result(widget)).method == he.HE()


def test_ct_starts_with_its_window_and_offers_the_usual_ones(viewer, data):
    source = add_file(viewer, data / "real" / "ct_int16_padding.dcm")
    widget = open_dock(viewer, "Workbench")
    widget.wait()
    recipe = recipe_of(result(widget))
    assert (recipe.method.name, recipe.value_range) == ("clahe", (-10, 89))
    assert recipe.background == source.data.min()
    widget.value_range.box.setCurrentText("Lung window")
    widget.wait()
    assert result(widget).contrast_limits == [-1350, 150]


def test_the_tile_size_is_given_in_the_image_s_units(tune):
    _, widget = tune(IMAGE, scale=(0.5, 0.25), units=("um", "um"))
    widget.tile_size.value = 16
    widget.wait()
    assert "A tile is 8 µm × 4 µm." in said(widget).replace(
        "\N{GREEK SMALL LETTER MU}", "µ"
    )
    assert_array_equal(result(widget).data, by_default(IMAGE, "clahe", tile_size=16))
