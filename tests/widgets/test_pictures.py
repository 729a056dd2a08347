"""Pictures, figures and movies from the docks, against the canvas of a real viewer."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from driving import (
    choose,
    menu_entry,
    open_dock,
    open_file,
    result,
    results,
    said,
    settle,
    spin,
    window,
)
from modelling import textured
from PIL import Image, ImageSequence
from qtpy.QtWidgets import QApplication, QDialog

import napari_histeq as he
from napari_histeq.viewer import deriving
from napari_histeq.viewer.workarounds import camera

ZOOM = 5


@pytest.fixture
def opened(viewer):
    def open_them(*paths, dock="Workbench"):
        for path in paths:
            open_file(viewer, Path(path))
        widget = open_dock(viewer, dock)
        settle(viewer)
        return widget

    return open_them


def saved_picture(viewer, widget, answer):
    answer("picture.png")
    choose(widget, "Save picture")
    settle(viewer)
    assert "Saved picture.png" in said(widget)
    with Image.open("picture.png") as picture:
        assert picture.mode == "RGB"
        return np.asarray(picture), picture.info


def difference(viewer, layer, picture):
    """Zoom in on a layer's middle, and compare the pixels there with the picture's."""
    middle = np.array(picture.shape[:2]) // 2
    camera(viewer).zoom = ZOOM / layer.scale[-1]
    camera(viewer).center = layer.data_to_world([*[0] * (layer.ndim - 2), *middle])[-2:]
    settle(viewer)
    shot, near = viewer.screenshot(flash=False)[..., :3], np.arange(-25, 25)
    on_screen = shot[np.ix_(*(near * ZOOM + length // 2 for length in shot.shape[:2]))]
    assert on_screen.std() > 10
    in_picture = picture[np.ix_(*(near + at for at in middle))]
    return np.abs(on_screen.astype(int) - in_picture).max()


def dialog_of(viewer):
    settle(viewer)
    (dialog,) = (one for one in window(viewer).findChildren(QDialog) if one.isVisible())
    return dialog


def hyperstack(name="cells.tif", shape=(3, 4, 2, 64, 80)):
    about = {"axes": "TZCYX", "unit": "um", "finterval": 30}
    pixels = textured(shape, np.uint16, 3000)
    tifffile.imwrite(name, pixels, imagej=True, resolution=(2, 2), metadata=about)
    return name


@pytest.mark.parametrize(
    "name",
    [
        "real/ct_int16_padding.dcm",
        "real/xray_monochrome1.dcm",
        "real/rgb16_hela_cells.tif",
        "formats/xyc_16bit__cell_dna_mts_actin.tif",
    ],
)
def test_the_picture_is_what_the_canvas_shows(viewer, opened, answer, data, name):
    widget = opened(data / name)
    result(widget).gamma = 0.8
    picture, info = saved_picture(viewer, widget, answer)
    assert picture.shape[:2] == tuple(result(widget).level_shapes[0][:2])
    assert difference(viewer, result(widget), picture) <= 2
    assert "gamma of 0.8" in info["Description"]
    recipe = he.Recipe.from_dict(json.loads(info["histeq"]))
    assert recipe.method == he.Recipe.from_dict(result(widget).metadata["histeq"]).method


def test_a_projection_and_the_order_of_layers_are_followed(viewer, opened, answer):
    widget = opened(hyperstack())
    deriving.project(widget.session, "max")
    settle(viewer)
    below, above = results(widget)
    below.blending, below.opacity = "translucent", 0.5
    viewer.layers.move(viewer.layers.index(below), viewer.layers.index(above) + 1)
    picture, info = saved_picture(viewer, widget, answer)
    assert difference(viewer, below, picture) <= 2
    assert "maximum projection over Z" in info["Description"]


def test_linked_images_share_a_figure_and_a_methods_text(viewer, opened, answer):
    for name, top in (("well control.tif", 3000), ("well treated.tif", 1500)):
        tifffile.imwrite(name, textured((64, 64), np.uint16, top))
    widget = opened("well control.tif", "well treated.tif")
    widget.session.model.link(widget.session.model.images)
    picture, _ = saved_picture(viewer, widget, answer)
    assert difference(viewer, result(widget), picture) <= 2
    choose(widget, "Copy methods text")
    settle(viewer)
    assert "All images shared one mapping" in QApplication.clipboard().text()
    choose(widget, "Figure")
    dialog = dialog_of(viewer)
    assert {box.text() for box in dialog.labels} == {"control", "treated"}
    before = dialog.sheet.image.height()
    dialog.labels[0].setText("$1 <b>")
    dialog.histograms.click()
    dialog.inset.setCurrentText("Middle of the view")
    settle(viewer)
    assert dialog.sheet.image.height() > before > 0
    assert "pixel size is unknown" in dialog.note.sentence
    answer("figure.svg")
    dialog.accept()
    settle(viewer)
    assert "$1 &lt;b&gt;" in Path("figure.svg").read_text(encoding="utf-8")
    choose(widget, "Figure")
    dialog = dialog_of(viewer)
    assert dialog.histograms.isChecked()
    dialog.reject()


def test_the_part_on_view_is_copied_even_straight_after_an_edit(viewer, tune):
    image = textured((300, 400))
    _, widget = tune(image)
    camera(viewer).zoom, camera(viewer).center = 16, (20, 20)
    choose(widget, "Only the part on view")
    widget.method.value = "he"
    choose(widget, "Copy picture")
    settle(viewer)
    copied = QApplication.clipboard().image()
    assert 20 < copied.width() < 80
    assert 20 < copied.height() < 80
    assert result(widget).metadata["histeq"]["method"] == "he"
    assert copied.pixelColor(12, 15).red() == np.asarray(result(widget).data)[15, 12]
    QApplication.clipboard().clear()


def test_what_cannot_be_made_is_refused(viewer, tune, answer, tmp_path):
    _, widget = tune(textured((40, 40)))
    choose(widget, "Movie")
    settle(viewer)
    assert "a movie needs a stack" in said(widget)
    answer("movie.mp4")
    choose(widget, "Save picture")
    assert "does not write .mp4" in said(widget)
    assert not list(tmp_path.glob("movie*"))


def test_a_movie_has_the_frames_of_its_preview(viewer, opened, answer):
    widget = opened(hyperstack())
    choose(widget, "Movie")
    dialog = dialog_of(viewer)
    dialog.axis.setCurrentText("Z, 4 frames")
    dialog.fps.setValue(2)
    dialog.frame.setValue(3)
    settle(viewer)
    assert dialog.note.sentence == "80 × 64 pixels, 2.0 s."
    previewed = dialog.sheet.image.pixelColor(20, 30).getRgb()[:3]
    answer("a.gif")
    dialog.accept()
    settle(viewer)
    with Image.open("a.gif") as gif:
        frames = [np.asarray(frame.convert("RGB")) for frame in ImageSequence.Iterator(gif)]
    assert len(frames) == 4
    assert frames[3][30, 20].tolist() == pytest.approx(previewed, abs=12)


def test_a_cancelled_movie_leaves_no_file(viewer, opened, answer, gate, tmp_path):
    widget = opened(hyperstack())
    choose(widget, "Movie")
    dialog = dialog_of(viewer)
    answer("a.mp4")
    gate.close()
    dialog.accept()
    gate.wait()
    widget.session.files.stop()
    settle(viewer)
    assert "nothing was written" in said(widget)
    assert not [*tmp_path.glob("*.mp4"), *tmp_path.glob(".histeq*")]


def test_a_dialog_can_be_closed_while_it_draws(viewer, opened, gate):
    widget = opened(hyperstack())
    choose(widget, "Movie")
    dialog = dialog_of(viewer)
    gate.close()
    dialog.frame.setValue(0)
    gate.wait()
    dialog.reject()
    spin()
    settle(viewer)
    assert not widget.session.busy


def test_the_gallery_becomes_a_figure(viewer, tune, answer):
    _, widget = tune(textured((64, 64)), "Compare")
    widget.session.model.compare.methods = frozenset({"he", "clahe"})
    settle(viewer)
    menu_entry(widget.save_button.menu(), "Save gallery").trigger()
    dialog = dialog_of(viewer)
    dialog.millimeters.setValue(127)
    dialog.dpi.setValue(100)
    answer("gallery.png")
    dialog.accept()
    settle(viewer)
    with Image.open("gallery.png") as figure:
        assert figure.width == 500
        recipes = json.loads(figure.info["histeq"])
    assert {one["method"] for one in recipes} == {"he", "clahe"}


def test_batch_writes_the_picture_that_is_on_view(viewer, opened, answer):
    widget = opened(hyperstack(shape=(3, 5, 2, 64, 80)))
    choose(widget, "With a scale bar")
    picture, _ = saved_picture(viewer, widget, answer)
    batch = open_dock(viewer, "Batch")
    batch.set_inputs([Path("cells.tif")])
    answer("out")
    batch.choose_folder()
    for output in ("picture", "movie", "channels"):
        batch.output.value = output
        batch.picture_format.value = "pdf" if output == "channels" else None
        batch.run()
        settle(viewer)
        assert "1 written" in said(batch)
    assert {path.suffix for path in Path("out").iterdir()} == {".png", ".gif", ".pdf"}
    with Image.open("out/cells.png") as written:
        assert np.abs(np.asarray(written).astype(int) - picture).max() <= 2
