from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from napari_histeq.pictures.balance import balanced, clipping_of, is_bright_field
from napari_histeq.pictures.canvas import picture
from napari_histeq.pictures.scene import Display, Scene, ShownChannel

COLORS = [(1, 0, 1), (0, 1, 1), (1, 1, 0), (0, 1, 0), (1, 0, 0), (0, 0, 1), (1, 1, 1)]
NUCLEUS = np.hypot(*np.ogrid[-64:64, -64:64]) < 30


def texture(seed):
    smooth = gaussian_filter(np.random.default_rng(seed).normal(size=(128, 128)), 2)
    return (smooth - smooth.min()) / np.ptp(smooth)


def scene_of(planes, colors=COLORS):
    channels = []
    for at, plane in enumerate(planes):
        table = np.array([(0, 0, 0), colors[at % len(colors)]])
        display = Display((0, 1), table, blending="additive")
        channels.append(ShownChannel.plain(f"channel {at}", [plane], display))
    return Scene("", channels, "YX", (0, 0), (0, 1))


def white_share(scene):
    shown = picture(scene)
    return (shown.min(-1) >= 245).sum() / (shown.max(-1) > 20).sum()


@pytest.mark.parametrize("count", [3, 4, 12, 30])
def test_stains_that_overlap_keep_their_texture(count):
    planes = [NUCLEUS * (0.5 + 0.5 * texture(n)) for n in range(count)]
    scene = scene_of(planes)
    assert white_share(scene) > 0.9
    assert clipping_of(scene).white == pytest.approx(white_share(scene), abs=0.02)
    after = balanced(scene)
    assert white_share(after) <= 0.02
    assert clipping_of(after).clipped <= 0.02
    displays = [channel.display for channel in after.channels]
    red = sum(p * d.opacity * d.colors[1, 0] for p, d in zip(planes, displays, strict=True))
    shown = picture(after)[NUCLEUS]
    assert np.corrcoef(shown[:, 0], red[NUCLEUS])[0, 1] > 0.9
    assert shown.max(-1).mean() > 180  # and it is no darker than it has to be
    assert all(a.result[0] is b for a, b in zip(after.channels, planes, strict=True))


def test_stains_that_lie_apart_are_not_dimmed():
    scene = balanced(scene_of([NUCLEUS * texture(0), ~NUCLEUS * texture(1) ** 3]))
    assert [channel.display.opacity for channel in scene.channels] == [1, 1]


def test_balancing_twice_changes_nothing():
    once = balanced(scene_of([texture(n) for n in range(4)]))
    assert np.array_equal(picture(balanced(once)), picture(once))


def test_a_bright_field_goes_under_the_stains():
    field = 0.85 - 0.5 * NUCLEUS * texture(1) + 0.02 * texture(2)
    spot = np.roll(NUCLEUS, 30, 0) * 0.9
    scene = balanced(scene_of([spot, field], [(0, 1, 0), (1, 0, 1)]))
    assert [channel.name for channel in scene.channels] == ["channel 1", "channel 0"]
    shown = picture(scene).astype(int)
    assert np.ptp(shown[0, 0]) == 0
    assert 30 < shown[0, 0, 0] < 80
    assert (shown[..., 1] - shown[..., 0])[spot > 0].min() > 150


def test_what_counts_as_bright_field():
    rng = np.random.default_rng(0)
    assert is_bright_field(3000 - 900 * NUCLEUS + rng.normal(0, 30, NUCLEUS.shape))
    assert is_bright_field(texture(0), "TL Brightfield")
    assert not is_bright_field(100 + 900 * NUCLEUS + rng.normal(0, 5, NUCLEUS.shape))
    assert not is_bright_field(500 + 2500 * texture(0), "Transferrin")
    assert not is_bright_field(rng.poisson(0.1, (64, 64)), "tdTomato")
    assert not is_bright_field(np.full((4, 4), np.nan))


def test_empty_and_inverted_composites_are_left_alone():
    empty = balanced(scene_of([np.zeros((8, 8)), np.full((8, 8), np.nan)]))
    assert not picture(empty).any()
    assert clipping_of(empty) == (0, 0)
    scene = scene_of([texture(0), texture(1)])
    displays = [replace(one.display, blending="minimum") for one in scene.channels]
    inverted = scene.with_displays(displays)
    assert np.array_equal(picture(balanced(inverted)), picture(inverted))
