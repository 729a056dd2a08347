"""Control and treated: one curve, whichever way they are taken."""

import numpy as np
import pytest
import tifffile
from driving import choose, menu_entry, open_dock, result, results, settle, whole
from modelling import textured
from numpy.testing import assert_array_equal

import napari_histeq as he
from napari_histeq import cli


def linked(viewer, paths):
    """Open files in the Workbench, and link them as its menu does."""
    widget = open_dock(viewer, "Workbench")
    for path in paths:
        widget.opener.open(path)
        widget.wait()
    for path in paths[:-1]:
        menu_entry_at(widget, path.stem).trigger()
    widget.wait()
    return widget


def menu_entry_at(widget, name):
    return next(one for one in widget.links.button.menu().actions() if one.text() == name)


def side_by_side(widget):
    session = widget.session
    return [
        [session.results.live_layer(c) for c in one.shown] for one in session.model.on_view
    ]


@pytest.mark.parametrize(("method", "on_control"), [("bhepl", False), ("naclahe", True)])
def test_every_way_gives_the_same_pixels(
    viewer, data, answer, tmp_path, method, on_control
):
    paths = sorted((data / "more-real").glob("*nuclei_PLK1*"))
    widget = linked(viewer, paths)
    widget.method.value = method
    if on_control:
        widget.gate.reset.click()  # which the start has lowered
        widget.fit_on.box.setCurrentText(paths[0].stem)
    widget.wait()
    shown = [whole(layer) for (layer,) in side_by_side(widget)]

    fixed = he.Recipe(method).fixed(paths[:1] if on_control else paths)
    flags = ["--fit-on", paths[0]] if on_control else ["--shared"]
    assert (
        cli.main(list(map(str, ["enhance", *paths, "-o", "command", "-m", method, *flags])))
        == 0
    )
    batch = open_dock(viewer, "Batch")
    batch.set_inputs(paths)
    for folder in ("linked", "asked"):
        answer(tmp_path / folder)
        batch.choose_folder()
        batch.run_button.click()
        batch.wait()
        if folder == "linked":
            menu_entry(widget.links.button.menu(), "Unlink all").trigger()
        widget.method.value, batch.shared.value = method, True
        batch.fit_on.value = (paths[0],) if on_control else ()
        batch.wait()
    for path, pixels in zip(paths, shown, strict=True):
        assert_array_equal(fixed.apply(tifffile.imread(path)), pixels)
        for folder in ("command", "linked", "asked"):
            assert_array_equal(
                tifffile.imread(tmp_path / folder / path.name), pixels, folder
            )


@pytest.fixture
def files(tmp_path):
    paths = [tmp_path / f"cells_{name}.tif" for name in ("control", "low", "high")]
    for at, path in enumerate(paths):
        image = textured((2, 48, 64 + 16 * at), np.uint16, 3000 // (at + 1), seed=at)
        tifffile.imwrite(path, image, imagej=True, metadata={"axes": "CYX"})
    return paths


@pytest.mark.parametrize("theme", ["dark", "light"])
def test_they_lie_side_by_side_and_look_alike(viewer, files, theme):
    viewer.theme = theme
    widget = linked(viewer, files)
    rows = side_by_side(widget)
    edges = np.array([row[0].extent.world[:, 1] for row in rows])
    assert (edges[1:, 0] > edges[:-1, 1]).all()
    assert list(viewer.layers["names"].features["name"]) == ["control", "low", "high"]
    result(widget).gamma = 0.6
    assert (
        len({(row[0].gamma, row[0].opacity, *row[0].contrast_limits) for row in rows}) == 1
    )
    assert len(widget.histograms.panel.channels) == 3
    picture = viewer.screenshot(canvas_only=True, flash=False)[..., :3]
    middle = picture[len(picture) // 2, picture.shape[1] // 20 : -picture.shape[1] // 20]
    assert np.mean(middle.min(-1) > 240) < 0.02


def test_a_slider_moves_all_and_leaving_is_undone(viewer, files, answer, tmp_path):
    widget = linked(viewer, files)
    widget.method.value, widget.r.value = "rmshe", 1
    widget.wait()
    before = [whole(row[1]) for row in side_by_side(widget)]
    widget.r.value = 3
    widget.wait()
    after = [whole(row[1]) for row in side_by_side(widget)]
    assert all((one != other).any() for one, other in zip(before, after, strict=True))
    left = side_by_side(widget)[0][0]
    menu_entry_at(widget, "cells_control").trigger()
    widget.wait()
    assert (len(side_by_side(widget)), left.visible) == (2, False)
    assert left.metadata["histeq"]["method"] != "curve"
    assert not left.affine.translate.any()
    widget.undo()
    answer(tmp_path / "out.tif")
    choose(widget, "Export data")
    widget.wait()
    assert_array_equal(whole(side_by_side(widget)[0][1]), after[0])
    assert_array_equal(tifffile.imread("out.tif"), list(map(whole, results(widget))))
    widget.keep()
    settle(viewer)
    assert not any(
        x.affine.translate.any() for x in viewer.layers if "histeq" in x.metadata
    )
