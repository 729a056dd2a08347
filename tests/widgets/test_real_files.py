"""Every real file, tuned in the viewer."""

import napari
import numpy as np
import pytest
from driving import add_file, open_dock, recipe_of, settle, whole
from numpy.testing import assert_array_equal

from napari_histeq import __main__

#: Each file, and the fix that the Workbench should offer for it.
FILES = {
    "ct_int16_padding.dcm": "Ignore them",
    "float32_timelapse_golgi.tif": None,
    "fluor_12bit_offset32768_scanR.tif": None,
    "fluor_12bit_saturated.tif": None,
    "fluor_zstack_golgi.tif": None,
    "histology_he.jpg": None,
    "hyperstack_zcyx_dna.tif": None,
    "mitotic_plate.ome.zarr": None,
    "mri_gd.nii.gz": "Ignore them",
    "multichannel_hot_pixel.tif": "Use 0.1–99.9 %",
    "rgb16_hela_cells.tif": None,
    "xray_monochrome1.dcm": None,
}


def test_no_file_is_left_out(data):
    assert {path.name for path in (data / "real").iterdir()} == set(FILES)


@pytest.mark.parametrize("name", FILES)
def test_tuning(viewer, data, name):
    source = add_file(viewer, data / "real" / name)
    before, widget = whole(source).copy(), open_dock(viewer, "Workbench")
    settle(viewer)
    if FILES[name]:
        assert FILES[name] in widget.setting.note.text()
        widget.setting.note.follow()
    for method, scope, values in (
        ("clahe", "plane", {"clip_limit": 6}),
        ("mmlsemhe", "stack", {"k": 2}),
    ):
        widget.method.value, widget.scope.value = method, scope
        for key, value in values.items():
            widget[key].value = value
        settle(viewer)
        layer = widget.preview.layer
        assert widget.status.sentence == ""
        assert vars(recipe_of(layer).method).items() >= values.items()
        assert_array_equal(whole(layer), recipe_of(layer).apply(before))
        assert np.mean(whole(layer) != before) > 0.05
    assert_array_equal(whole(source), before)


@pytest.mark.parametrize("name", [None, "hyperstack_zcyx_dna.tif"])
def test_the_launcher_docks_the_workbench(viewer, request, monkeypatch, name):
    names = [str(request.getfixturevalue("data") / "real" / name)] if name else []
    monkeypatch.setattr(napari, "Viewer", lambda: viewer)
    monkeypatch.setattr(napari, "run", lambda: settle(viewer))
    __main__._main(names)
    source, result = viewer.layers
    assert "".join(source.axis_labels) == ("zcyx" if name else "zyx")
    assert recipe_of(result).method.name == "clahe"
