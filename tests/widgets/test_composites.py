"""The channels of one image, tuned together in their colours."""

import dask.array as da
import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
from driving import (
    add_file,
    by_default,
    choose,
    open_dock,
    recipe_of,
    settle,
    textured,
    whole,
)
from napari.components import ViewerModel
from napari.layers.utils.stack_utils import stack_to_images
from napari_histeq.widgets.viewer.composites import channels_of
from numpy.testing import assert_array_equal
from qtpy.QtWidgets import QApplication

import napari_histeq as he
from napari_histeq import cli

#: Three channels, far apart in brightness, of two planes.
IMAGE = np.stack([textured((2, 48, 64), np.uint16, 300 * 5**c, seed=c) for c in range(3)])


@pytest.fixture
def composite(viewer):
    sources = viewer.add_image(IMAGE, channel_axis=0, name=["DNA", "Actin", "Tubulin"])
    widget = open_dock(viewer, "Workbench")
    settle(viewer)
    return sources, widget


def enhanced(channel, method="clahe", **parameters):
    return by_default(IMAGE[channel], method, axes=(1, 2), **parameters)


def canvas(viewer):
    settle(viewer)
    return viewer.screenshot(canvas_only=True, flash=False)[..., :3]


OPENERS = {
    "channel_axis": lambda v: v.add_image(IMAGE, channel_axis=0),
    "dask": lambda v: v.add_image(da.from_array(IMAGE), channel_axis=0),
    "split stack": lambda v: [
        v.add_layer(one) for one in stack_to_images(ViewerModel().add_image(IMAGE), 0)
    ],
    "by hand": lambda v: [
        v.add_image(channel.copy(), colormap=colour, blending="additive")
        for channel, colour in zip(IMAGE, ("red", "green", "blue"), strict=True)
    ],
}


@pytest.mark.parametrize("opener", OPENERS)
def test_channels_are_recognised_and_others_are_not_swept_in(opener):
    viewer = ViewerModel()
    before = viewer.add_image(IMAGE[0].copy())
    first = list(OPENERS[opener](viewer))
    second = list(viewer.add_image(IMAGE.copy(), channel_axis=0))
    after = viewer.add_image(IMAGE[1].copy())
    assert channels_of(viewer, first[1]) == first
    viewer.layers.reverse()
    assert channels_of(viewer, first[0]) == first
    assert channels_of(viewer, second[2]) == second
    assert (channels_of(viewer, before), channels_of(viewer, after)) == ([before], [after])


def test_planes_that_were_added_one_by_one_are_no_composite():
    viewer = ViewerModel()
    first, _ = viewer.add_image(IMAGE[0]), viewer.add_image(IMAGE[1])
    assert channels_of(viewer, first) == [first]


def test_every_channel_is_enhanced_over_its_own_range_in_its_colour(viewer, composite):
    sources, widget = composite
    assert not any(source.visible for source in sources)
    for channel, layer in enumerate(widget.previews.layers):
        assert_array_equal(whole(layer), enhanced(channel))
        assert (layer.blending, layer.visible) == ("additive", True)
        assert layer.colormap == sources[channel].colormap
    histograms, metrics = (inspector.panel for inspector in widget.inspectors)
    assert len(histograms.channels) == len(metrics._cells["psnr"][1:]) == 3
    assert len({item.opts["pen"].color().name() for item in histograms.after}) == 3


@pytest.mark.quick
def test_an_unlinked_channel_has_its_own_method_and_is_recomputed_alone(composite, gate):
    sources, widget = composite
    widget.tuned.box.setCurrentText("Actin alone")
    widget.method.value = "rmshe"
    widget.wait()
    assert [(note[0].name) for _, note in gate.passed] == ["rmshe"]
    widget.tuned.value = None
    assert widget.method.value == "clahe"
    widget.clip_limit.value = 6
    widget.channels.ticks.boxes[sources[2]].click()
    widget.wait()
    dna, actin = widget.previews.layers
    assert_array_equal(whole(dna), enhanced(0, clip_limit=6))
    assert_array_equal(whole(actin), enhanced(1, "rmshe"))
    assert [source.visible for source in sources] == [False, False, True]
    widget.tuned.value = sources[1]
    widget.channels.link_button.click()
    widget.wait()
    assert_array_equal(whole(actin), enhanced(1, clip_limit=6))


def test_the_limits_of_one_channel_change_its_range_alone(composite):
    sources, widget = composite
    sources[1].contrast_limits = 100, 900
    widget.wait()
    ranges = [recipe_of(layer).value_range for layer in widget.previews.layers]
    assert ranges == ["auto", (100, 900), "auto"]


def test_a_method_s_widget_leaves_the_other_channels_on_view(viewer):
    sources = viewer.add_image(IMAGE, channel_axis=0)
    widget = open_dock(viewer, "he")
    widget.wait()
    assert widget.preview.layer.blending == "additive"
    assert [source.visible for source in sources] == [True, True, False]


def test_the_split_view_shows_all_channels_and_closing_restores_them(viewer, composite):
    sources, widget = composite
    viewer.reset_view()
    result, layers = canvas(viewer), widget.previews.layers
    widget.before_after.split.click()
    split, half = canvas(viewer), result.shape[1] // 2
    assert_array_equal(split[:, half + 20 :], result[:, half + 20 :])
    originals = widget.before_after.view.originals.layers
    assert [one.contrast_limits for one in originals] == [
        one.contrast_limits for one in layers
    ]
    assert (split[:, : half - 20] != result[:, : half - 20]).any((0, 1)).all()
    widget.native.parent().hide()
    assert_array_equal(canvas(viewer)[10, 10], result[10, 10])
    assert all(source.visible for source in sources)
    assert [layer.blending for layer in layers] == [
        "translucent_no_depth",
        "additive",
        "additive",
    ]
    widget.native.parent().show()
    assert not any(source.visible for source in sources)


def test_keep_takes_all_channels_and_a_new_preview_hides_them(viewer, composite):
    _, widget = composite
    kept = widget.previews.layers
    widget.keep_button.click()
    widget.wait()
    assert all(type(layer.data) is np.ndarray and layer.visible for layer in kept)
    widget.clip_limit.value = 9
    widget.wait()
    assert [layer for layer in viewer.layers if layer.visible] == widget.previews.layers
    viewer.layers.selection.active = kept[1]
    choose(widget, "Load from")
    assert widget.clip_limit.value == 3


def test_the_other_channels_go_on_when_one_is_deleted(viewer, composite):
    sources, widget = composite
    viewer.layers.remove(widget.image.value)
    widget.clip_limit.value = 5
    widget.wait()
    assert widget.channels.channels == list(sources[:2])
    assert_array_equal(whole(widget.previews.layers[1]), enhanced(1, clip_limit=5))


def test_the_recipe_runs_in_python_and_loads_again(viewer, composite, answer, tmp_path):
    sources, widget = composite
    widget.tuned.value, widget.method.value = sources[0], "he"
    widget.channels.ticks.boxes[sources[1]].click()
    widget.wait()
    expected = [enhanced(0, "he"), IMAGE[1], enhanced(2)]
    choose(widget, "Copy as Python")
    exec(QApplication.clipboard().text(), names := {"image": IMAGE})
    assert_array_equal(names["result"], expected)
    answer(tmp_path / "recipe.json")
    choose(widget, "Save recipe")
    widget.load(he.Recipe("agc"))
    assert len(widget.channels.enhanced) == 3
    choose(widget, "Load recipe")
    widget.wait()
    assert_array_equal(list(map(whole, widget.previews.layers)), expected[::2])
    widget.image.value = viewer.add_image(IMAGE[0].copy())
    choose(widget, "Load recipe")
    assert "for 3 channels (DNA, Actin, Tubulin)" in widget.status.sentence


def test_the_exported_picture_is_the_canvas(viewer, composite, answer, tmp_path):
    _, widget = composite
    widget.previews.layers[1].gamma = 0.7
    answer(tmp_path / "all.ome.tif")
    choose(widget, "Export")
    settle(viewer)
    drawn = viewer.export_figure(flash=False)[..., :3].astype(int)
    assert np.abs(iio.imread(tmp_path / "all.ome.tif.png") - drawn).mean() < 1.5
    with tifffile.TiffFile(tmp_path / "all.ome.tif") as file:
        assert_array_equal(file.asarray(), np.stack([enhanced(c) for c in range(3)], 1))
        assert all(f'Name="{name}"' in file.ome_metadata for name in ("DNA", "Tubulin"))


@pytest.mark.parametrize(
    "name",
    [
        "formats/xyc_16bit__cell_dna_mts_actin.tif",
        "formats/cluster.nd2",
        "real/hyperstack_zcyx_dna.tif",
    ],
)
def test_the_command_line_gives_the_exported_pixels(viewer, data, answer, tmp_path, name):
    first = add_file(viewer, data / name)
    widget = open_dock(viewer, "Workbench")
    widget.wait()
    widget.tuned.value, widget.method.value = first, "stretch"
    widget.wait()
    for entry, path in (("Export", "viewer.ome.tif"), ("Save recipe", "recipe.json")):
        answer(tmp_path / path)
        choose(widget, entry)
        widget.wait()
    words = [
        "enhance",
        data / name,
        "-o",
        "out",
        "--recipe",
        "recipe.json",
        "--format",
        "ome-tiff",
    ]
    assert cli.main(list(map(str, words))) == 0
    (written,) = (tmp_path / "out").glob("*.tif")
    assert_array_equal(tifffile.imread(written), tifffile.imread("viewer.ome.tif"))
    assert (tifffile.imread(written) == whole(widget.previews.layers[1]).max()).any()
