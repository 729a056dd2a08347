"""Files as layers: through the launcher's code, the manifest's reader and Open…."""

import copy
from pathlib import Path

import nibabel
import numpy as np
import pydicom
import pytest
import tifffile
from driving import menu_entry, open_dock, open_file, said, settle, until, whole
from modelling import textured
from napari.components import ViewerModel
from napari.layers._source import layer_source
from npe2 import PluginManager
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtWidgets import QInputDialog
from scans import write_series

import napari_histeq as he
from napari_histeq import reader
from napari_histeq.core.recipe import CompositeRecipe
from napari_histeq.core.running.channels import Stacked
from napari_histeq.files import writing
from napari_histeq.files.reading import open_image
from napari_histeq.viewer import describing, layer_list
from napari_histeq.viewer.session import Session
from napari_histeq.viewer.workarounds import camera

STACK = textured((2, 5, 3, 12, 13), np.uint16, 4000)
STORED = he.Recipe("he").to_dict()


@pytest.fixture
def model(qapp):
    PluginManager.instance().discover()
    return ViewerModel()


@pytest.fixture
def hyperstack(tmp_path):
    about = {"axes": "TZCYX", "unit": "um", "spacing": 3, "Labels": ["a", "b", "c"] * 10}
    tifffile.imwrite(path := tmp_path / "h.tif", STACK, imagej=True, metadata=about)
    return path


@pytest.fixture
def widget(viewer):
    return open_dock(viewer, "Workbench")


def export_description(viewer, layers):
    """Describe layers as an export does."""
    session, layers = Session.of(viewer), layers if isinstance(layers, list) else [layers]
    session.update()
    about = session.sources.describe(session.image_of(layers[0]))
    return describing.for_export(layers, layers, about)


def exported(viewer, layers, path):
    description = export_description(viewer, layers)
    if isinstance(layers, list):
        pixels = Stacked([layer.data for layer in layers], description.channel_axis)
    else:
        pixels = layers.data
    writing.export(pixels, description, STORED, path)
    return open_image(path)


def test_the_reader_gives_a_series_in_hounsfield_units_and_millimetres(model, tmp_path):
    volume = textured((70, 6, 7), np.uint16, 3000)
    about = {
        "RescaleIntercept": -1024,
        "RescaleSlope": 1,
        "WindowCenter": 40,
        "WindowWidth": 80,
    }
    paths = write_series(tmp_path / "Lovelace", volume, BitsStored=12, **about)
    [layer] = model.open(tmp_path / "Lovelace", plugin="napari-histeq")
    assert_array_equal(layer.data, volume.astype("i2") - 1024)
    assert (list(layer.scale), list(layer.contrast_limits)) == ([2, 0.5, 0.75], [0, 79])
    assert_allclose(layer.translate, (5, 20, -30))
    assert {str(unit) for unit in layer.units} == {"millimeter"}
    assert layer.name == "CT series 7"
    assert copy.deepcopy(layer.metadata) == layer.metadata
    assert describing.described(layer).description.modality == "CT"
    assert set(layer_list.files(model)) == set(paths)
    named = [path.rename(path.with_suffix(".dcm")) for path in paths]
    expected = volume.astype("i2") - 1024
    [stacked] = model.open(named, plugin="napari-histeq", stack=True)
    assert_array_equal(stacked.data, expected)


def test_the_reader_declines_a_folder_without_images(tmp_path):
    (tmp_path / "notes.txt").write_text("no image")
    assert reader.get_reader(str(tmp_path)) is None


@pytest.mark.parametrize(
    ("name", "shapes"),
    [
        ("emri_small.dcm", [(10, 64, 64)]),
        ("cluster.nd2", [(3, 10, 31, 38)] * 2),
        ("xyz__multiple_images.czi", [(2, 251, 251)] * 2),
        ("EMD-3197.map", [(20, 20, 20)]),
        ("BallBinary30x30x30.nrrd", [(30, 30, 30)]),
        ("companion/multifile.companion.ome", [(5, 24, 18)]),
        ("master", [(5, 24, 18)]),
        ("slices", [(10, 256, 256)] * 2),
        ("built/positions", [(128, 128)] * 3),
        ("series/two_orientations", [(2, 288, 288)] * 2),
        ("series/enhanced_4d", [(4, 8, 64, 64)]),
        ("plate_ones.zarr", [(2, 4320, 2560)] * 2),
    ],
)
def test_the_reader_gives_every_series_and_channel(model, data, name, shapes):
    layers = model.open(data / "formats" / name, plugin="napari-histeq")
    assert [layer.data.shape for layer in layers] == shapes


def test_monochrome1_keeps_its_values_and_shows_bone_white(model, data):
    [layer] = model.open(path := data / "formats/dx_image.dcm", plugin="napari-histeq")
    assert_array_equal(layer.data, pydicom.dcmread(path).pixel_array)
    assert layer.colormap.name == "gray_r"
    assert export_description(model, layer).inverted


def test_channels_are_layers_in_the_files_colours(model, data):
    layers = open_file(model, data / "formats/xyc_16bit__cell_dna_mts_actin.tif")
    assert [layer.colormap.name for layer in layers] == ["cyan", "magenta", "yellow"]
    assert {layer.blending for layer in layers} == {"additive"}
    files = [describing.described(layer) for layer in layers]
    assert [file.channel for file in files] == [0, 1, 2]
    assert len({file.image_id for file in files}) == 1


def test_a_composite_is_exported_as_its_layers_now_are(model, hyperstack, tmp_path):
    layers = open_file(model, hyperstack)
    assert [layer.name for layer in layers] == ["a", "b", "c"]
    assert len({layer.colormap.name for layer in layers}) == 3
    layers[2].name, layers[2].colormap = "actin", "red"
    layers[0].colormap = "blue"
    image = exported(model, [layers[2], layers[0]], tmp_path / "out.tif")
    assert_array_equal(image.levels[0], STACK[:, :, [2, 0]])
    found = [(channel.name, channel.color) for channel in image.description.channels]
    assert found == [("actin", (255, 0, 0)), ("a", (0, 0, 255))]
    assert (image.description.axes, image.description.steps[1].size) == ("TZCYX", 3)


def test_a_composite_of_another_origin_is_exported_too(model, tmp_path):
    about = {"name": ["x", "y", "z"], "colormap": ["red", "green", "blue"]}
    layers = model.add_image(STACK[0], channel_axis=1, **about)
    image = exported(model, layers, tmp_path / "out.ome.tif")
    assert_array_equal(image.levels[0], STACK[0])
    assert [channel.name for channel in image.description.channels] == about["name"]


def test_a_files_axes_hold_whatever_was_open_before(model, hyperstack, tmp_path):
    model.add_image(np.zeros((2,) * 5), axis_labels=tuple("tczyx"))
    model.dims.axis_labels = tuple("tczyx")
    [layer] = model.open(hyperstack, plugin="napari")
    about = exported(model, layer, tmp_path / "out.tif").description
    assert (about.axes, about.steps[1].size) == ("TZCYX", 3)
    assert_array_equal(tifffile.imread(tmp_path / "out.tif"), STACK)


def test_the_viewers_axis_names_serve_a_bare_array_unless_they_are_anothers(model):
    layer = model.add_image(STACK[0, :, 0])
    model.dims.axis_labels = tuple("tyx")
    assert export_description(model, layer).axes == "TYX"
    model.layers.clear()
    model.add_image(STACK[0, :, 0], axis_labels=tuple("cyx"))
    assert "C" not in export_description(model, model.add_image(STACK[0, :, 0])).axes


def test_nifti_is_shown_upright_and_exported_as_stored(model, tmp_path):
    values = STACK[:, :, 0].T
    affine = np.array([[0, 0, 3, 1], [-1, 0, 0, 2], [0, 2, 0, 3], [0, 0, 0, 1.0]])
    nibabel.Nifti1Image(values, affine).to_filename(path := tmp_path / "a.nii")
    [ours] = model.open(path, plugin="napari-histeq")
    assert ours.axis_labels == ("t", "z (I→S)", "y (A→P)", "x (R→L)")
    with layer_source(path=str(path), reader_plugin="other"):  # which gives x, y, z, t
        foreign = model.add_image(values)
    for layer in (ours, foreign):
        exported(model, layer, output := tmp_path / f"{layer.name}.nii.gz")
        assert_array_equal(nibabel.load(output).dataobj, values)
        assert_allclose(nibabel.load(output).affine, affine)
    ours.scale = np.multiply(ours.scale, (1, 2, 1, 1))
    exported(model, ours, output)
    assert nibabel.load(output).header.get_zooms()[:3] == (1, 4, 3)


def test_a_scan_is_not_mirrored_in_three_dimensions(viewer, widget, tmp_path):
    write_series(tmp_path, STACK[0, :, 0])
    open_file(viewer, tmp_path)
    widget.wait()
    # Seen from the feet, x runs right and y down, and the head is the far end.
    assert list(map(str, camera(viewer).orientation)) == ["away", "down", "right"]


def test_open_offers_each_series(viewer, widget, answer, monkeypatch, tmp_path):
    made, path = widget.opener, tmp_path / "a & two.tif"
    for image in (STACK[0, 0, 0], STACK[0, 0, 0, :5]):
        tifffile.imwrite(path, image, append=True)
    asked = []
    monkeypatch.setattr(
        QInputDialog, "getItem", lambda *a: asked.append(a) or (a[3][1], True)
    )
    answer(path)
    menu_entry(made.button.menu(), "A file").trigger()
    widget.wait()
    assert_array_equal(widget.image.value.data, STACK[0, 0, 0, :5])
    assert ("a &amp; two.tif" in asked[0][2], asked[0][3]) == (
        True,
        ["0: 12×13", "1: 5×13"],
    )
    assert "one of 2 images" in made.note.sentence


def test_open_shows_notes_and_refusals(viewer, widget, answer, tmp_path):
    made = widget.opener
    paths = write_series(tmp_path, STACK[0, :, 0], step=(0, 1, 2))
    answer(tmp_path)
    made.ask_folder()
    widget.wait()
    assert "gantry tilt" in made.note.sentence
    paths[2].unlink()
    made.ask_folder()
    until(lambda: "missing" in said(widget))
    assert len(widget.image.choices) == 1


def test_what_another_reader_misreads_is_reopened_in_one_click(viewer, widget, data):
    made, path = widget.opener, data / "formats/emri_small.dcm"
    with layer_source(path=str(path), reader_plugin="napari"):  # one frame of the ten
        viewer.add_image(pydicom.dcmread(path).pixel_array[0])
    widget.wait()
    assert "not those of emri_small.dcm" in made.note.sentence
    made.note.follow()
    widget.wait()
    assert_array_equal(whole(viewer.layers[0]), pydicom.dcmread(path).pixel_array)
    assert (len(viewer.layers), made.note.sentence) == (2, "")


def test_the_batch_dock_runs_a_composite_recipe(viewer, answer, hyperstack, tmp_path):
    channels = [
        ("a", he.Recipe("he")),
        ("b", None),
        ("c", he.Recipe("bbhe")),
    ]
    (recipe := CompositeRecipe(channels, -3)).save(tmp_path / "r.json")
    dock = open_dock(viewer, "Batch")
    for path, ask in (
        (tmp_path / "r.json", dock.load_recipe),
        (hyperstack, dock.add_files),
        (tmp_path / "out", dock.choose_folder),
    ):
        answer(path)
        ask()
    assert dock.summary.sentence == "a: he; b: none; c: bbhe"
    dock.run_button.click()
    settle(viewer)
    assert_array_equal(tifffile.imread(Path("out", "h.tif")), recipe.apply(STACK))
