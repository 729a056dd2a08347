"""What we rely on in napari beyond its promises. A failure says that it has changed."""

import inspect
import pickle
import re
from pathlib import Path

import napari
import numpy as np
from napari.components import ViewerModel
from napari.layers import Image
from napari.utils._proxies import PublicOnlyProxy
from napari.utils.notifications import notification_manager, show_info, show_warning

import napari_histeq
from napari_histeq.viewer import workarounds


def test_a_plugins_proxy_is_unwrapped():
    viewer = ViewerModel()
    assert workarounds.unwrapped(PublicOnlyProxy(viewer)) is viewer
    assert workarounds.unwrapped(viewer) is viewer


def test_the_camera_and_the_grid_are_found():
    viewer = ViewerModel()
    assert workarounds.camera(viewer).zoom == 1
    assert workarounds.grid(viewer).enabled is False


def test_limits_follow_the_plane_under_auto_contrast():
    viewer = ViewerModel()
    layer = viewer.add_image(np.arange(3 * 16.0).reshape(3, 4, 4))
    name = workarounds.auto_contrast_name(layer)
    assert getattr(layer, name) is False
    setattr(layer, name, True)
    viewer.dims.set_point(0, 2)
    assert list(layer.contrast_limits) == [32, 47]


def test_a_multiscale_layer_reads_as_its_coarsest_level_until_it_is_told_otherwise():
    fine = np.arange(64).reshape(8, 8)
    layer = Image([fine, fine[::2, ::2]], multiscale=True)
    assert np.asarray(layer.data).shape == (4, 4)
    workarounds.read_finest_by_default(layer)
    assert np.array_equal(layer.data, fine)
    assert len(pickle.loads(pickle.dumps(layer.data))) == 2


def test_only_the_warning_of_units_is_dropped():
    canvas = Path(napari.__file__).with_name("_vispy") / "canvas.py"
    text, heard = "Inconsistent units across layers", []
    assert text in canvas.read_text("utf-8")
    listener = notification_manager.notification_ready.connect(
        lambda n: heard.append(n.message)
    )
    release = workarounds.hold_notifications()
    show_warning(f"{text}; and so on")
    show_info("Something else")
    assert not heard
    release()
    notification_manager.notification_ready.disconnect(listener)
    assert heard == ["Something else"]


def test_no_other_module_uses_a_private_name_of_napari():
    own = inspect.getfile(workarounds)
    private = re.compile(
        r"(viewer|layer|layers|dims|window|source)\._[a-z]|from napari\S*\._"
    )
    files = [
        path
        for path in Path(napari_histeq.__file__).parent.rglob("*.py")
        if str(path) != own and "core" not in path.parts[-3:]  # which knows no napari
    ]
    assert not [path.name for path in files if private.search(path.read_text("utf-8"))]
