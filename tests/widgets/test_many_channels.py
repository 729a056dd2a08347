"""Multiplexed images, and composites that must not burn white."""

import dask.array as da
import numpy as np
import pytest
import tifffile
from driving import choose, follow, open_dock, recipe_of, result, results, settle, whole
from modelling import by_default
from numpy.testing import assert_array_equal
from qtpy.QtCore import Qt
from scipy.ndimage import gaussian_filter


def tissue(count, side=96):
    """Return stains that overlap in the same cells, far apart in brightness."""
    random = np.random.default_rng(count)
    cells = gaussian_filter(random.random((side, side)), 4)
    cells = cells > np.quantile(cells, 0.7)
    textures = (
        1 + 12 * gaussian_filter(random.random((count, side, side)) - 0.5, (0, 2, 2))
    ).clip(0)
    brightness = 40 * 2.0 ** (np.arange(count) % 7)[:, None, None]
    return (100 + random.poisson(5 + brightness * cells * textures)).astype(np.uint16)


def names(count):
    return [f"CD{at} " + "a very long name of a marker " * (at == 1) for at in range(count)]


def write(path, image):
    marked = {
        "axes": "CYX",
        "Channel": {"Name": [name.strip() for name in names(len(image))]},
    }
    tifffile.imwrite(path, image, ome=True, metadata=marked)
    return path


def white_share(viewer):
    settle(viewer)
    picture = viewer.export_figure(flash=False)[..., :3]
    return np.mean(picture[picture.max(-1) > 25].min(-1) >= 240)


@pytest.mark.parametrize(
    ("count", "way"), [(12, "script"), (30, "file"), (60, "file"), (128, "script")]
)
def test_an_image_starts_with_four_channels_and_none_burns(viewer, tmp_path, count, way):
    image, widget = tissue(count), open_dock(viewer, "Workbench")
    if way == "file":
        widget.opener.open(write(tmp_path / "tissue.ome.tif", image))
    else:
        viewer.add_image(
            image, channel_axis=0, name=[name.strip() for name in names(count)]
        )
    widget.wait()
    widget.channels.fold.heading.click()
    widget.wait()
    assert [layer for layer in viewer.layers if layer.visible] == results(widget)
    assert len({layer.colormap.name for layer in results(widget)}) == 4
    assert widget.channels.list.item(count - 1).text().startswith(f"CD{count - 1}")
    assert widget.native.width() <= 450
    assert white_share(viewer) <= 0.02
    for source, layer in zip(image, results(widget), strict=False):
        assert_array_equal(whole(layer), recipe_of(layer).apply(source))


def test_only_the_channels_on_view_of_a_lazy_pyramid_are_read(viewer, answer, tmp_path):
    image, read = tissue(40, 256), set()

    def note(block, block_id=None):
        read.add(block_id[0])
        return block

    levels = [
        da.from_array(image[:, ::n, ::n], (1, 64, 64)).map_blocks(note, meta=image[:0])
        for n in (1, 2)
    ]
    visible = [at < 4 for at in range(40)]
    viewer.add_image(
        levels, channel_axis=0, visible=visible, contrast_limits=[[0, 65535]] * 40
    )
    read.clear()
    widget = open_dock(viewer, "Workbench")
    widget.wait()
    widget.clip_limit.value = 5
    widget.wait()
    assert read == {0, 1, 2, 3}
    widget.method.value = "he"
    answer(tmp_path / "all.ome.tif")
    choose(widget, "Export data")
    widget.wait()
    written = tifffile.imread("all.ome.tif")
    assert_array_equal(written[39], recipe_of(result(widget)).apply(image[39]))


def test_a_marker_is_found_shown_alone_and_stepped_from(viewer, tmp_path, qtbot):
    widget = open_dock(viewer, "Workbench")
    widget.opener.open(write(tmp_path / "tissue.ome.tif", tissue(30)))
    widget.wait()
    form = widget.channels
    form.fold.heading.click()

    def on_view():
        widget.wait()
        return [layer.name.split()[0] for layer in viewer.layers if layer.visible]

    qtbot.keyClicks(form.search, "cd2")
    form.alone.click()
    assert on_view() == ["CD2"]
    qtbot.keyClick(form.list, Qt.Key.Key_Right)
    assert on_view() == ["CD20"]
    assert (widget.tuned.value.name, result(widget).opacity) == ("CD20", 1)
    form.list.item(25).setCheckState(Qt.CheckState.Checked)
    assert on_view() == ["CD20", "CD25"]
    viewer.layers["CD3"].visible = True
    assert on_view() == ["CD3", "CD20", "CD25"]
    result(widget).visible = False
    assert on_view() == ["CD20", "CD25"]

    form.sheet_button.click()
    sheet = form.sheet.view
    sheet.scrollToBottom()
    widget.wait()
    assert sheet.channels[29] in widget.session.findings.thumbnails.found
    qtbot.mouseClick(
        sheet.viewport(),
        Qt.MouseButton.LeftButton,
        pos=sheet.visualItemRect(sheet.item(29)).center(),
    )
    assert on_view() == ["CD29"]
    form.sheet.close()


def test_a_channel_that_was_never_shown_counts_and_goes_with_its_image(
    viewer, tmp_path, answer
):
    image, widget = tissue(17), open_dock(viewer, "Workbench")
    widget.opener.open(write(tmp_path / "tissue.ome.tif", image))
    widget.wait()
    assert len(viewer.layers) == 8
    widget.method.value = "he"
    answer(tmp_path / "all.ome.tif")
    choose(widget, "Export data")
    widget.wait()
    expected = [by_default(channel, "he") for channel in image]
    assert_array_equal(tifffile.imread("all.ome.tif"), expected)
    viewer.layers.clear()
    widget.wait()
    assert (widget.image.value, list(viewer.layers)) == (None, [])
    widget.opener.open(tmp_path / "tissue.ome.tif")
    widget.wait()
    widget.method.value = "he"
    widget.keep()
    widget.wait()
    assert_array_equal([whole(layer) for layer in viewer.layers[17:]], expected)


def test_the_balance_is_restored_by_a_click_and_changes_no_pixel(viewer):
    viewer.add_image(tissue(3), channel_axis=0)
    widget = open_dock(viewer, "Workbench")
    widget.method.value = "he"
    widget.wait()
    pixels = list(map(whole, results(widget)))
    for layer in results(widget):
        layer.opacity = 1
    assert white_share(viewer) > 0.1
    assert float(widget.channels.clipped.sentence.split()[0]) > 10
    follow(widget, "Balance")
    assert white_share(viewer) <= 0.02
    assert_array_equal(list(map(whole, results(widget))), pixels)


def test_an_empty_channel_stays_dark_and_a_bright_field_goes_under(viewer):
    stain, random = tissue(1)[0], np.random.default_rng(0)
    empty = 100 + random.poisson(5, stain.shape)
    bright = random.poisson(3000 - 900 * (stain > 120))
    viewer.add_image(np.stack([stain, empty, bright]).astype("u2"), channel_axis=0)
    widget = open_dock(viewer, "Workbench")
    widget.wait()
    _, dark, under = results(widget)
    lo, hi = dark.contrast_limits
    assert (whole(dark).mean() - lo) / (hi - lo) < 0.1
    assert (under.colormap.name, under.opacity < 0.4) == ("gray", True)


def test_keep_takes_the_hidden_channels_too(viewer):
    image = tissue(6)
    viewer.add_image(image, channel_axis=0)
    widget = open_dock(viewer, "Workbench")
    widget.method.value = "bbhe"
    widget.keep()
    widget.wait()
    kept = [layer for layer in viewer.layers if "histeq" in layer.metadata]
    assert [layer.visible for layer in kept] == [True] * 4 + [False] * 2
    assert_array_equal(kept[5].data, recipe_of(kept[5]).apply(image[5]))
    assert len(widget.image.choices) == 2


def test_a_real_multiplexed_file_shows_its_channels_by_name(viewer, data):
    widget = open_dock(viewer, "Workbench")
    widget.opener.open(data / "more-formats/akoya_component_data.tif")
    widget.wait()
    assert any("DAPI" in channel.name for channel in widget.channels.list.channels)
    assert white_share(viewer) <= 0.02
