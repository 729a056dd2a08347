from pathlib import Path

import numpy as np
import pytest
import tifffile
from npe2 import DynamicPlugin, PluginManager
from numpy.testing import assert_array_equal
from PIL import Image

import napari_histeq as he
from napari_histeq.files.reading import open_image, readable
from napari_histeq.files.units import Step


@pytest.fixture
def install(monkeypatch):
    """Install a reader that gives these layers, or raises them, among no others."""
    manager = PluginManager()
    monkeypatch.setattr(manager, "discover", lambda **_: 0)
    monkeypatch.setattr(PluginManager, "instance", lambda: manager)
    Path("a.scope").write_text("pixels")

    def install(layers, name="mock-reader", pattern="*.scope"):
        def read(path):
            assert Path(path).read_text() == "pixels"
            if isinstance(layers, Exception):
                raise layers
            return layers

        plugin = DynamicPlugin(name, plugin_manager=manager)
        plugin.register()

        @plugin.contribute.reader(filename_patterns=[pattern])
        def get_reader(path):
            return None if layers is None else read

    return install


def opened():
    return open_image(Path("a.scope"))


def test_a_plugins_image_is_enhanced_with_its_channels_apart(install, run, dim):
    image = dim(5, 2, 8, 9)
    about = {"channel_axis": 1, "scale": (2, 0.5, 0.5), "units": "um"}
    install([(np.zeros((3, 2)), {}, "points"), (image, about, "image")])
    Path("a.scope").rename("Été.SCOPE")
    assert run("enhance . -o out -m he").status == 0
    picture = open_image(Path("out/Été.ome.tif"))
    assert picture.description.axes == "ZCYX"
    assert picture.description.steps[0] == Step(2, "micrometer")
    assert_array_equal(picture.levels[0], he.enhance(image, "he", axes=(0, 2, 3)))


@pytest.mark.parametrize("rest", [(), ({},), (None, "image")])
@pytest.mark.parametrize("kind", [tuple, list])
def test_every_form_of_layer_is_taken(install, dim, rest, kind):
    install([kind([dim(8, 9, 3), *rest])])
    assert (opened().shape, opened().description.rgb) == ((8, 9), True)


def test_labels_levels_and_rgb_are_trusted(install, dim):
    about = {"axis_labels": ("time", "y", "x"), "rgb": False, "scale": np.array([5, 1, 1])}
    install([([dim(2, 8, 4), dim(2, 4, 2)], about)])
    picture = opened()
    assert (picture.description.axes, picture.description.rgb, len(picture.levels)) == (
        "TYX",
        False,
        2,
    )
    assert picture.description.steps == {0: Step(5)}


def test_channels_that_come_last_are_kept_apart(install, run, dim):
    install([(dim(8, 9, 3), {"channel_axis": -1, "scale": [(2, 2)] * 3})])
    assert run("enhance a.scope -o out -m he --axes YX").status == 0
    expected = he.enhance(np.moveaxis(dim(8, 9, 3), -1, 0), "he", axes=(1, 2))
    picture = open_image(Path("out/a.ome.tif"))
    assert (picture.description.axes, picture.description.steps) == (
        "CYX",
        {1: Step(2), 2: Step(2)},
    )
    assert_array_equal(picture.levels[0], expected)


def test_layers_of_one_shape_become_channels(install, run, dim):
    install([(channel, {"scale": (2, 2)}) for channel in dim(2, 8, 9)])
    assert "2 layers are taken as channels" in run("enhance a.scope -o out -m he").out
    expected = he.enhance(dim(2, 8, 9), "he", axes=(1, 2))
    assert_array_equal(tifffile.imread("out/a.ome.tif"), expected)
    assert opened().description.steps == {1: Step(2), 2: Step(2)}


def test_of_unlike_layers_the_first_is_used_and_that_is_said(install, dim):
    install([(dim(8, 9),), (dim(5, 5),)])
    assert opened().shape == (8, 9)
    assert "first of its 2 layers" in "; ".join(opened().description.notes)


@pytest.mark.parametrize("first", [None, [(None,)], ValueError("wrong header")])
def test_the_next_reader_is_tried(install, dim, first):
    install([(dim(5, 5),)], "a-catch-all", "*")
    install(first, "b-reader")
    install([(dim(8, 9),)], "c-reader")
    assert opened().shape == (8, 9)


def test_a_failing_reader_is_named_with_its_cause(install, run):
    install(ValueError("wrong header"))
    done = run("enhance a.scope -o out -m he")
    assert done.status == 1
    assert "a.scope" in done.err
    assert "mock-reader: ValueError: wrong header" in done.err


def test_a_catch_all_does_not_claim_a_folders_notes(install, dim):
    install([(dim(5, 5),)], pattern="*")
    assert not readable(Path("a.scope"))


def test_installed_readers_work_without_qt_or_a_display(run_apart, dim):
    image = dim(8, 9, dtype="uint8")
    np.savetxt("a.scope", image)
    Image.fromarray(image).save("b.pgm")  # which needs no plugin
    Path("c.py").write_text("open('ran', 'w')")
    site = Path("site")
    for name, text in {
        "mock-1.dist-info/METADATA": "Metadata-Version: 2.1\nName: mock\nVersion: 1\n",
        "mock-1.dist-info/entry_points.txt": "[napari.manifest]\nmock = scope:napari.yaml",
        "scope/__init__.py": "import numpy\n"
        "get = lambda path: lambda path: [(numpy.loadtxt(path).astype('u1'),)]",
        "scope/napari.yaml": "name: mock\ncontributions:\n"
        "  commands: [{id: mock.get, title: Read, python_name: 'scope:get'}]\n"
        "  readers: [{command: mock.get, filename_patterns: ['*.scope']}]",
    }.items():
        (site / name).parent.mkdir(parents=True, exist_ok=True)
        (site / name).write_text(text)
    scene = """
        import os
        os.environ.pop("DISPLAY", None)
        sys.path.append("site")
        sys.modules.update(dict.fromkeys(["PyQt5", "PyQt6", "PySide6", "qtpy"]))
    """
    done = run_apart(scene, "enhance . c.py -o out -m he")
    assert "2 written, 2 skipped, 1 failed" in done.out, done.err
    assert "c.py: failed" in done.err
    assert not Path("ran").exists()
    for name in ("out/a.ome.tif", "out/b.ome.tif"):
        assert_array_equal(tifffile.imread(name), he.enhance(image, "he"))


def test_channels_keep_the_names_that_a_plugin_gives(install, dim):
    install([(dim(2, 8, 9), {"channel_axis": 0, "name": ["DAPI", "GFP"]})])
    assert [channel.name for channel in opened().description.channels] == ["DAPI", "GFP"]
    install([(dim(8, 9), {"name": name}) for name in ("CD3", "CD8")], "a-reader")
    assert [channel.name for channel in opened().description.channels] == ["CD3", "CD8"]


def test_an_image_that_comes_as_labels_is_taken(install, dim):
    install([(dim(8, 9), {}, "labels")])
    assert_array_equal(opened().levels[0], dim(8, 9))
