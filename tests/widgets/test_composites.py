"""The channels of one image, tuned together in their colours."""

import dask.array as da
import numpy as np
import pytest
import tifffile
from driving import add_file, choose, open_dock, recipe_of, results, settle, whole
from modelling import by_default, textured
from napari.components import ViewerModel
from napari.layers.utils.stack_utils import stack_to_images
from numpy.testing import assert_array_equal
from qtpy.QtWidgets import QApplication

import napari_histeq as he
from napari_histeq import cli
from napari_histeq.viewer.composites import images_among

#: Three channels, far apart in brightness, of two planes.
IMAGE = np.stack([textured((2, 48, 64), np.uint16, 300 * 5**c, seed=c) for c in range(3)])


@pytest.fixture
def composite(viewer):
    sources = viewer.add_image(IMAGE, channel_axis=0, name=["DNA", "Actin", "Tubulin"])
    widget = open_dock(viewer, "Workbench")
    widget.method.value, widget.scope.value = "clahe", "plane"
    settle(viewer)
    return sources, widget


def set_enhanced(widget, row, enhanced):
    widget.channels.list.setCurrentRow(row)
    widget.channels.enhanced.setChecked(enhanced)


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
    assert images_among(list(viewer.layers)) == [[before], first, second, [after]]


def test_planes_that_were_added_one_by_one_are_no_composite():
    viewer = ViewerModel()
    first, second = viewer.add_image(IMAGE[0]), viewer.add_image(IMAGE[1])
    assert images_among([first, second]) == [[first], [second]]


def test_every_channel_is_enhanced_over_its_own_range_in_its_colour(viewer, composite):
    sources, widget = composite
    assert not any(source.visible for source in sources)
    for channel, layer in enumerate(results(widget)):
        assert_array_equal(whole(layer), enhanced(channel))
        assert (layer.blending, layer.visible) == ("additive", True)
        assert layer.colormap == sources[channel].colormap
    histograms, metrics = widget.histograms.panel, widget.metrics.panel
    assert len(histograms.channels) == len(metrics._cells["mean"][1:]) == 3
    assert len({item.opts["pen"].color().name() for item in histograms.after}) == 3


@pytest.mark.quick
def test_an_unlinked_channel_has_its_own_method_and_is_recomputed_alone(composite, gate):
    sources, widget = composite
    widget.tuned.box.setCurrentText("Actin (alone)")
    widget.method.value = "rmshe"
    widget.wait()
    assert {note[0].name for _, note in gate.passed} == {"rmshe"}
    widget.tuned.value = None
    assert widget.method.value == "clahe"
    widget.clip_limit.value = 6
    set_enhanced(widget, 2, False)
    widget.wait()
    dna, actin = results(widget)
    assert_array_equal(whole(dna), enhanced(0, clip_limit=6))
    assert_array_equal(whole(actin), enhanced(1, "rmshe"))
    assert [source.visible for source in sources] == [False, False, True]
    widget.tuned.value = sources[1]
    widget.channels.rejoin.click()
    widget.wait()
    assert_array_equal(whole(actin), enhanced(1, clip_limit=6))


def test_the_limits_of_one_channel_change_its_range_alone(composite):
    sources, widget = composite
    sources[1].contrast_limits = 100, 900
    widget.wait()
    ranges = [recipe_of(layer).value_range for layer in results(widget)]
    assert ranges == ["auto", (100, 900), "auto"]


def test_a_method_s_widget_takes_all_channels(viewer):
    viewer.add_image(IMAGE, channel_axis=0)
    widget = open_dock(viewer, "he")
    widget.wait()
    assert [layer for layer in viewer.layers if layer.visible] == results(widget)
    assert [recipe_of(layer).method.name for layer in results(widget)] == ["he"] * 3


def test_the_split_view_shows_all_channels_and_ends_with_the_dock(viewer, composite):
    _, widget = composite
    viewer.reset_view()
    whole_result, layers = canvas(viewer), results(widget)
    widget.before_after.split.click()
    split, half = canvas(viewer), whole_result.shape[1] // 2
    assert_array_equal(split[:, half + 20 :], whole_result[:, half + 20 :])
    originals = [layer for layer in viewer.layers if layer.name.startswith("original")]
    assert [one.contrast_limits for one in originals] == [
        one.contrast_limits for one in layers
    ]
    assert (split[:, : half - 20] != whole_result[:, : half - 20]).any((0, 1)).all()
    widget.native.parent().hide()
    settle(viewer)
    assert [layer for layer in viewer.layers if layer.visible] == layers


def test_keep_takes_all_channels_and_a_new_preview_hides_them(viewer, composite):
    _, widget = composite
    kept = results(widget)
    widget.keeping.keep.click()
    widget.wait()
    assert all(type(layer.data) is np.ndarray and layer.visible for layer in kept)
    widget.clip_limit.value = 9
    widget.wait()
    assert [layer for layer in viewer.layers if layer.visible] == results(widget)
    viewer.layers.selection.active = kept[1]
    choose(widget, "Load from")
    assert widget.clip_limit.value == 3


def test_the_other_channels_go_on_when_one_is_deleted(viewer, composite):
    sources, widget = composite
    viewer.layers.remove(widget.image.value)
    widget.clip_limit.value = 5
    widget.wait()
    assert widget.image.value is sources[1]
    assert_array_equal(whole(results(widget)[1]), enhanced(2, clip_limit=5))


def test_the_recipe_runs_in_python_and_loads_again(viewer, composite, answer, tmp_path):
    sources, widget = composite
    widget.tuned.value, widget.method.value = sources[0], "he"
    set_enhanced(widget, 1, False)
    widget.wait()
    expected = [enhanced(0, "he"), IMAGE[1], enhanced(2)]
    choose(widget, "Copy as Python")
    exec(QApplication.clipboard().text(), names := {"image": IMAGE})
    assert_array_equal(names["result"], expected)
    answer(tmp_path / "recipe.json")
    choose(widget, "Save recipe")
    widget.load(he.Recipe("agc"))
    widget.wait()
    assert len(results(widget)) == 3
    choose(widget, "Load recipe")
    widget.wait()
    assert_array_equal(list(map(whole, results(widget))), expected[::2])
    widget.image.value = viewer.add_image(IMAGE[0].copy())
    choose(widget, "Load recipe")
    assert "has no DNA, Actin, Tubulin" in widget.status.note.sentence


def test_an_export_holds_all_channels_by_name(viewer, composite, answer, tmp_path):
    sources, widget = composite
    results(widget)[1].visible = False
    answer(tmp_path / "all.ome.tif")
    choose(widget, "Export data")
    settle(viewer)
    assert not sources[1].visible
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
    assert (tifffile.imread(written) == whole(results(widget)[1]).max()).any()
