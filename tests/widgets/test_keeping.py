"""Recipes, export and the Batch dock."""

import numpy as np
import pytest
import tifffile
from driving import choose, open_dock, recipe_of, result, settle, until, whole
from modelling import textured
from numpy.testing import assert_array_equal
from qtpy.QtWidgets import QApplication

import napari_histeq as he
from napari_histeq import cli
from napari_histeq.files.reading import open_image
from napari_histeq.files.writing import sidecar

STACK = textured((5, 40, 48), np.uint16, 3000)


@pytest.fixture
def tuned(viewer, tune):
    source, widget = tune(STACK)
    source.contrast_limits = (200, 2500.5)
    widget.clip_limit.value, widget.tiles.value, widget.scope.value = 7.5, 4, "stack"
    settle(viewer)
    return source, widget, viewer.layers[-1]


def test_a_saved_recipe_gives_the_layer_s_pixels_on_the_command_line(
    tuned, answer, tmp_path
):
    _, widget, layer = tuned
    answer(recipe := tmp_path / "my recipe.json")
    choose(widget, "Save recipe")
    tifffile.imwrite(file := tmp_path / "cells é.TIF", STACK)
    words = ["enhance", file, "-o", tmp_path / "out", "--recipe", recipe]
    assert cli.main(list(map(str, words))) == 0
    assert_array_equal(tifffile.imread(tmp_path / "out" / file.name), whole(layer))


def test_copy_as_python_reproduces_the_layer(tuned):
    source, widget, layer = tuned
    choose(widget, "Copy as Python")
    exec(QApplication.clipboard().text(), names := {"image": source.data})
    assert_array_equal(names["result"], whole(layer))


@pytest.mark.parametrize(
    "recipe",
    [
        he.Recipe("mwcvmhe", k=3, axes=(-2, -1), value_range=(100, 900), dtype="uint8"),
        he.Recipe("exact", target=[1, 3, 2], diagonal=True, axes=(0, 2), background=800),
        he.Recipe("match", reference=STACK[0] // 2, blend=0.2),
        he.Recipe("clahe", clip_limit=np.inf, tiles=(1, 2, 3), value_range="robust"),
    ],
    ids=lambda recipe: recipe.method.name,
)
def test_a_loaded_recipe_sets_every_control(viewer, tuned, answer, tmp_path, recipe):
    _, widget, layer = tuned
    recipe.save(path := tmp_path / "recipe.json")
    answer(path)
    choose(widget, "Load recipe")
    settle(viewer)
    assert recipe_of(layer).method == recipe.method
    assert_array_equal(whole(layer), recipe.apply(STACK))


def test_the_controls_are_restored_from_a_kept_layer(viewer, tuned):
    _, widget, kept = tuned
    widget.keep()
    settle(viewer)
    widget.method.value, widget.scope.value = "he", "plane"
    viewer.layers.selection.active = kept
    choose(widget, "Load from")
    settle(viewer)
    assert recipe_of(result(widget)) == recipe_of(kept)


def test_recipes_that_cannot_be_used_say_why(viewer, tuned, answer, tmp_path):
    _, widget, _ = tuned
    answer(path := tmp_path / "recipe.json")
    for text, reason in {
        '{"method": "he", "speed": 1}': "'speed'",
        '{"method": "he", "options": {"axes": [7]}}': "do not exist",
        '{"method": "he", "options": {"needs_mask": true}}': "painted mask",
    }.items():
        path.write_text(text)
        choose(widget, "Load recipe")
        settle(viewer)
        assert reason in widget.status.note.sentence
    widget.mask.value = viewer.add_labels(np.ones(STACK.shape, np.uint8))
    settle(viewer)
    assert recipe_of(result(widget)).needs_mask


@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif", "a.ome.zarr"])
def test_export_keeps_pixels_axes_and_calibration(viewer, tune, answer, tmp_path, name):
    about = {"scale": (2, 0.5, 0.5), "units": ("um",) * 3, "axis_labels": tuple("zyx")}
    _, widget = tune(STACK, **about)
    answer(path := tmp_path / name)
    choose(widget, "Export data")
    settle(viewer)
    layer = viewer.layers[-1]
    picture = open_image(path)
    assert_array_equal(picture.levels[0][:], whole(layer))
    assert picture.description.axes == "ZYX"
    assert [(step.size, step.unit) for step in picture.description.steps.values()] == [
        (size, "micrometer") for size in about["scale"]
    ]
    assert he.Recipe.load(sidecar(path)) == recipe_of(layer)


def test_export_reads_the_calibration_from_the_file_and_spares_it(viewer, answer, tmp_path):
    about = {"axes": "TYX", "unit": "micron", "finterval": 5}
    tifffile.imwrite(
        file := tmp_path / "in.tif", STACK, imagej=True, resolution=(4, 4), metadata=about
    )
    before = file.read_bytes()
    viewer.open(file, plugin="napari")
    widget = open_dock(viewer, "Workbench")
    settle(viewer)
    answer(file)
    choose(widget, "Export data")
    assert "would overwrite the input" in widget.status.note.sentence
    answer(tmp_path / "out.tif")
    choose(widget, "Export data")
    settle(viewer)
    with tifffile.TiffFile(tmp_path / "out.tif") as written:
        assert (written.series[0].axes, written.pages[0].resolution) == ("TYX", (4, 4))
    assert file.read_bytes() == before


def test_a_cancelled_export_leaves_nothing(viewer, tuned, gate, answer, tmp_path):
    _, widget, _ = tuned
    answer(tmp_path / "a.tif")
    gate.close()
    choose(widget, "Export data")
    until(widget.status.files_busy.isVisible)
    widget.status.files_busy.stop.click()
    settle(viewer)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("own_range", [False, True])
def test_the_batch_dock(viewer, tuned, answer, tmp_path, own_range):
    _, _, layer = tuned
    (inputs := tmp_path / "in").mkdir()
    tifffile.imwrite(inputs / "dim.tif", STACK // 2)
    (inputs / "broken.tif").write_text("not an image")
    dock = open_dock(viewer, "Batch", tabify=True)
    dock.run_button.click()
    assert "no inputs" in dock.status.sentence
    answer(inputs)
    dock.add_folder()
    answer(outputs := tmp_path / "out")
    dock.choose_folder()
    dock.own_range.value = own_range
    dock.run_button.click()
    settle(viewer)
    assert dock.status.sentence == "1 written, 0 skipped, 1 failed."
    assert "broken.tif: failed" in dock.log.toPlainText()
    span = "data" if own_range else recipe_of(layer).value_range
    expected = he.enhance(STACK // 2, recipe_of(layer).method, value_range=span)
    assert_array_equal(tifffile.imread(outputs / "dim.tif"), expected)
    dock.existing.value = "skip"
    dock.run_button.click()
    settle(viewer)
    assert dock.status.sentence == "0 written, 1 skipped, 1 failed."
