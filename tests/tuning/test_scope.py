"""Which axes a scope takes."""

import pytest

from napari_histeq.tuning.scope import Layout


@pytest.mark.parametrize(
    ("shape", "labels", "volume", "stack"),
    [
        ((9, 9), "", "23", "23"),
        ((3, 9, 9), "", "123", "123"),
        ((3, 9, 9), "cyx", "23", "23"),
        ((20, 9, 9), "tyx", "23", "123"),
        ((20, 2, 9, 9), "", "023", "023"),
        ((5, 20, 9, 9), "", "123", "0123"),
        ((2, 20, 9, 9), ("time", "depth", "y", "x"), "123", "0123"),
        ((20, 8, 9, 9), ("z", "channel", "y", "x"), "023", "023"),
    ],
)
def test_channels_stay_apart_and_time_is_no_volume(shape, labels, volume, stack):
    layout = Layout.of(shape, range(len(shape)), labels)
    assert layout.axes("plane") == (-2, -1)
    for scope, axes in (("volume", volume), ("stack", stack)):
        assert layout.axes(scope) == tuple(int(axis) - 4 for axis in axes)


def test_the_plane_is_the_one_on_screen():
    assert Layout.of((5, 6, 7), (1, 2, 0)).axes("plane") == (-3, -1)


def test_the_viewer_s_labels_fill_in_for_the_layer_s():
    layout = Layout.of((5, 6, 7), range(3), ("axis -3", "row", "-1"), ("z", "y", "2"))
    assert layout.labels == ["z", "row", "axis -1"]
