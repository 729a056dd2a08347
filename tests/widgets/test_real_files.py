"""Real files, opened as the launcher opens them, tuned, and run from their recipes."""

import os

import napari
import numpy as np
import pytest
from driving import (
    drop,
    open_dock,
    open_file,
    recipe_of,
    result,
    results,
    settle,
    shown,
    whole,
    window,
)
from napari.settings import get_settings
from numpy.testing import assert_array_equal

from napari_histeq import __main__, cli
from napari_histeq.files.reading import open_image
from napari_histeq.viewer import describing
from napari_histeq.viewer.workarounds import camera
from napari_histeq.widgets import launcher

FILES = [
    "ct_int16_padding.dcm",
    "float32_timelapse_golgi.tif",
    "fluor_12bit_offset32768_scanR.tif",
    "fluor_12bit_saturated.tif",
    "fluor_zstack_golgi.tif",
    "histology_he.jpg",
    "hyperstack_zcyx_dna.tif",
    "mitotic_plate.ome.zarr",
    "mri_gd.nii.gz",
    "multichannel_hot_pixel.tif",
    "rgb16_hela_cells.tif",
    "xray_monochrome1.dcm",
]


def with_sources(widget):
    """List each enhanced layer with its source."""
    sources = widget.session.sources.layers(widget.session.model.current)
    return list(zip(results(widget), sources, strict=True))


def test_no_file_is_left_out(data):
    assert {path.name for path in (data / "real").iterdir()} == set(FILES)


@pytest.mark.parametrize("name", FILES)
def test_tuning(viewer, data, name):
    sources = open_file(viewer, data / "real" / name)
    before, widget = {x: whole(x).copy() for x in sources}, open_dock(viewer, "Workbench")
    settle(viewer)
    for method, scope, values in (
        ("clahe", "plane", {"clip_limit": 6}),
        ("mmlsemhe", "stack", {"k": 2}),
    ):
        widget.method.value, widget.scope.value = method, scope
        for key, value in values.items():
            widget[key].value = value
        settle(viewer)
        assert (widget.status.note.sentence, bool(with_sources(widget))) == ("", True)
        for layer, source in with_sources(widget):
            assert vars(recipe_of(layer).method).items() >= values.items()
            assert_array_equal(whole(layer), recipe_of(layer).apply(before[source]))
            assert np.mean(whole(layer) != before[source]) > 0.05
    for source in sources:
        assert_array_equal(whole(source), before[source])


@pytest.mark.parametrize("name", ["real/mri_gd.nii.gz", "formats/series/enhanced_4d"])
def test_a_layers_recipe_gives_its_pixels_on_the_command_line(viewer, data, tmp_path, name):
    open_file(viewer, data / name)
    widget = open_dock(viewer, "Workbench")
    settle(viewer)
    [(layer, _)] = with_sources(widget)
    recipe_of(layer).save(recipe := tmp_path / "r.json")
    words = [
        "enhance",
        data / name,
        "-o",
        tmp_path,
        "--recipe",
        recipe,
        "--format",
        "nifti",
    ]
    assert cli.main(list(map(str, words))) == 0
    [output] = tmp_path.glob("*.nii.gz")
    assert_array_equal(open_image(output).levels[0], whole(layer))


@pytest.mark.parametrize(
    ("name", "labels", "channels"),
    [
        (None, "zyx", 1),
        ("real/hyperstack_zcyx_dna.tif", "zyx", 2),
        ("formats/series/repeated_positions", "tzyx", 1),
        ("formats/companion/multifile-Z3.ome.tiff", "zyx", 1),
        ("formats/built/zero_interval.ome.tif", "tyx", 1),
    ],
)
def test_the_launcher_docks_the_workbench(
    viewer, request, monkeypatch, name, labels, channels
):
    arguments = [str(request.getfixturevalue("data") / name)] if name else []
    monkeypatch.setattr(napari, "Viewer", lambda: viewer)
    monkeypatch.setattr(napari, "run", lambda: settle(viewer))
    __main__._main(arguments)
    sources = [layer for layer in viewer.layers if "histeq" not in layer.metadata]
    assert ["".join(layer.axis_labels) for layer in sources] == [labels] * channels
    assert len(viewer.layers) == 2 * channels


def test_the_launchers_picture_fills_the_canvas_once_the_window_has_its_size(viewer):
    launcher.start(viewer, None)
    for size in ((1100, 740), (1550, 950)):  # as a window manager does, a moment later
        before = camera(viewer).zoom
        viewer.window.resize(*size)
        settle(viewer)
    shown_at = camera(viewer).zoom
    viewer.reset_view()
    assert before < camera(viewer).zoom == pytest.approx(shown_at)


@pytest.mark.filterwarnings("ignore:Function. .QDragEnterEvent")  # PySide 6.12 has another
@pytest.mark.parametrize("way", ["drop", "File menu", "Open…"])
def test_the_launchers_sample_gives_way_to_a_file(viewer, data, answer, way):
    path = data / "formats/series/gantry_tilt"
    launcher.start(viewer, None)
    widget = open_dock(viewer, "Workbench")
    settle(viewer)
    if way == "drop":
        get_settings().plugins.extension2reader = {f"*{os.sep}": "napari-histeq"}  # folders
        drop(window(viewer)._qt_viewer, path)
    elif way == "File menu":
        viewer.open(path, plugin="napari-histeq")
    else:
        answer(path)
        widget.opener.ask_folder()
    settle(viewer)
    assert list(viewer.layers) == [widget.image.value, result(widget)]
    assert describing.described(widget.image.value).path == path
    assert shown(result(widget)).std() > 0


def test_a_dropped_composite_is_reopened_in_its_colours(viewer, data):
    viewer.open(data / "formats/xyc_16bit__cell_dna_mts_actin.tif", plugin="napari")
    widget = open_dock(viewer, "Workbench")
    settle(viewer)
    assert "channels" in widget.opener.note.sentence
    widget.opener.note.follow()
    settle(viewer)
    colours = [layer.colormap.name for layer in results(widget)]
    assert (colours, len(viewer.layers)) == (["cyan", "magenta", "yellow"], 6)


def test_an_opened_composite_fills_the_canvas_alone(viewer, data, answer):
    earlier = viewer.add_image(np.ones((9, 900, 900)), translate=(500, 0, 0), units="um")
    widget = open_dock(viewer, "Workbench")
    settle(viewer)
    answer(data / "real/hyperstack_zcyx_dna.tif")
    widget.opener.ask_file()
    settle(viewer)
    assert [layer for layer in viewer.layers if layer.visible] == results(widget)
    assert earlier in viewer.layers
    lit = viewer.screenshot(canvas_only=True, flash=False)[..., :3].any(-1)
    assert 0.8 < max(lit.any(0).mean(), lit.any(1).mean()) < 1
