"""Pictures against napari's own canvas, and lazy reading against plain NumPy."""

from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_histeq import HistEqError
from napari_histeq.files.units import Step
from napari_histeq.pictures import canvas
from napari_histeq.pictures.canvas import composite, picture
from napari_histeq.pictures.scene import Display, Scene, ShownChannel

ZOOM = 6


def scene_of(viewer):
    channels = []
    for layer in viewer.layers:
        display = Display(
            tuple(layer.contrast_limits),
            layer.colormap.map(np.linspace(0, 1, 1024)),
            layer.gamma,
            layer.opacity,
            layer.blending,
            tuple(layer.colormap.nan_color),
        )
        channels.append(ShownChannel.plain(layer.name, [layer.data], display))
    dims = viewer.dims
    return Scene(
        "",
        channels,
        "?" * layer.ndim,
        dims.current_step,
        dims.order[-2:],
        steps={axis: Step(size) for axis, size in enumerate(layer.scale)},
        rgb=layer.rgb,
        depth_axis=dims.order[-3] if dims.ndisplay == 3 else None,
    )


def camera(viewer):
    return getattr(viewer, "scene", viewer).camera


def difference(viewer, scene):
    """Compare a picture with the canvas at the middle of each of its pixels."""
    ours = picture(scene)
    viewer.reset_view()
    camera(viewer).zoom = ZOOM
    shot = viewer.screenshot(flash=False)[..., :3]
    rows, columns = (
        ((np.arange(n) + 0.5 - n / 2) * ZOOM + full / 2).astype(int)
        for n, full in zip(ours.shape[:2], shot.shape, strict=False)
    )
    return np.abs(shot[np.ix_(rows, columns)].astype(int) - ours).max()


def noise(*shape, dtype="float32", top=1.0, seed=0):
    return (np.random.default_rng(seed).random(shape) * top).astype(dtype)


def test_every_way_of_showing_matches_the_canvas(make_napari_viewer):
    viewer = make_napari_viewer(show=True)
    holes = noise(20, 30)
    holes[3:6, 4:9] = np.nan
    counts = noise(20, 30, dtype="uint16", top=4095)
    cases = {
        "window": [(counts, {"contrast_limits": (500, 3000)})],
        "polarity": [(counts, {"colormap": "gray_r"})],
        "signed": [(counts.astype("int16") - 2000, {"colormap": "viridis", "gamma": 0.6})],
        "marked ends": [(counts, {"colormap": "HiLo", "contrast_limits": (500, 3000)})],
        "nan": [(holes, {"colormap": "gray_r", "contrast_limits": (0, 1)})],
        "bool": [(holes > 0.5, {"opacity": 0.6})],
        "rgb": [(noise(20, 30, 3, dtype="uint8", top=255), {"gamma": 1.5})],
        "rgba": [(noise(20, 30, 4, dtype="uint8", top=255), {"rgb": True})],
        "float rgba": [(noise(20, 30, 4), {"rgb": True})],
        "rgb16": [(noise(20, 30, 3, dtype="u2", top=4095), {"contrast_limits": (9, 4000)})],
        "aspect": [(counts, {"scale": (2, 1)})],
    }
    for blending in ("additive", "translucent", "minimum", "opaque", "multiplicative"):
        cases[blending] = [
            (
                noise(20, 30, seed=n),
                {"colormap": name, "blending": blending, "opacity": 0.7},
            )
            for n, name in enumerate(("magenta", "bop orange", "I Blue"))
        ]
    found = {}
    for name, layers in cases.items():
        viewer.layers.clear()
        for data, arguments in layers:
            viewer.add_image(data, **arguments)
        found[name] = difference(viewer, scene_of(viewer))
    assert {name: levels for name, levels in found.items() if levels > 2} == {}


def test_orientation_and_the_3d_display_match_the_canvas(make_napari_viewer):
    viewer = make_napari_viewer(show=True)
    layer = viewer.add_image(noise(12, 20, 30), contrast_limits=(0, 1))
    viewer.dims.order = (1, 2, 0)
    assert difference(viewer, scene_of(viewer)) <= 2
    camera(viewer).orientation2d = ("up", "right")
    assert difference(viewer, replace(scene_of(viewer), flipped=(True, False))) <= 2
    camera(viewer).orientation2d = ("down", "right")
    viewer.dims.order, viewer.dims.ndisplay = (0, 1, 2), 3
    layer.interpolation3d = "nearest"
    assert difference(viewer, scene_of(viewer)) <= 2


def plain(levels, **fields):
    channel = ShownChannel.plain("", levels, Display((0, 255)))
    ndim = levels[0].ndim
    fields = {"position": (0,) * ndim, "displayed": (ndim - 2, ndim - 1)} | fields
    return Scene("", [channel], "?" * ndim, **fields)


@given(st.permutations(range(3)), st.integers(1, 4), st.integers(0, 5), st.booleans())
def test_a_lazy_volume_is_read_in_pieces(order, stride, start, deep):
    volume = noise(11, 14, 17, dtype="uint8", top=255)
    scene = plain(
        [da.from_array(volume, (4, 5, 3))],
        position=(2, 2, 2),
        displayed=tuple(order[1:]),
        region=(slice(start, None), slice(1, 10)),
        depth_axis=order[0] if deep else None,
    )
    turned = volume.transpose(order)
    expected = (turned.max(0) if deep else turned[2])[start:, 1:10]
    most = -(-expected.size // stride**2)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(canvas, "READ_LIMIT", 200)
        assert np.array_equal(composite(scene, most)[..., 0], expected[::stride, ::stride])


def test_a_plane_too_large_comes_from_a_coarser_level():
    levels = [np.full((64 >> n, 96 >> n), n, np.uint8) for n in range(3)]
    assert picture(plain(levels)).shape == (64, 96, 3)
    assert np.array_equal(picture(plain(levels), 2000), np.ones((32, 48, 3)))
    part = plain(levels, region=(slice(0, 40), slice(50, 96)))
    assert np.array_equal(picture(part, 2000), np.zeros((40, 46, 3)))


def test_the_aspect_heeds_units():
    steps = {0: Step(500, "nanometer"), 1: Step(1, "micrometer")}
    assert picture(plain([noise(10, 10)], steps=steps)).shape == (10, 20, 3)


def test_nothing_on_view_is_refused():
    scene = plain([noise(10, 10)])
    with pytest.raises(HistEqError, match="hidden"):
        picture(replace(scene, channels=[]))
    with pytest.raises(HistEqError, match="on view"):
        picture(replace(scene, region=(slice(20, 30), slice(0, 5))))
