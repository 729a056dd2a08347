from dataclasses import replace

import numpy as np
import pytest

import napari_histeq as he
from napari_histeq.core.pixels.source import Source
from napari_histeq.core.running.on_demand import Enhancement, Pyramid
from napari_histeq.pictures.curves import why_no_curve
from napari_histeq.pictures.methods_text import methods_text
from napari_histeq.pictures.scene import Display, Scene, ShownChannel


def channel(image, recipe, name="", mask=None, **look):
    enhancement = Enhancement(Pyramid([Source.of(image, False, mask)]), recipe)
    display = Display(**{"contrast_limits": (0, 255)} | look)
    return ShownChannel.enhanced(name, enhancement, display, display)


def scene(*channels, name="cells", axes="YX"):
    ndim = len(axes)
    return Scene(name, channels, axes, (0,) * ndim, (ndim - 2, ndim - 1))


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "float32"])
@pytest.mark.parametrize(
    ("method", "kind"),
    [
        (he.Stretch(low=5, high=90), "is linear and the same"),
        (he.Stretch(gamma=0.9), "is non-linear and the same"),
        (he.HE(), "is non-linear and the same"),
        (he.CLAHE(tiles=1), "is non-linear and the same"),
        (he.CLAHE(tiles=2), "is non-linear and local"),
        (he.Exact(), "is non-linear and local"),
    ],
)
def test_the_kind_of_mapping_is_found(dim, dtype, method, kind):
    image = dim(40, 40, dtype=dtype)
    assert kind in methods_text([scene(channel(image, he.Recipe(method)))])


def test_each_channel_has_its_method_range_and_display(dim):
    image = dim(32, 32, dtype="uint8")
    text = methods_text(
        [
            scene(
                channel(image, he.Recipe("he"), "DAPI", gamma=0.5),
                channel(image, he.Recipe("rmshe", r=3, value_range=(10, 99)), "GFP"),
                ShownChannel.plain("Cy5", [image], Display((5, 80), opacity=0.4)),
            )
        ]
    )
    for part in (
        "contrast of DAPI was enhanced by HE",
        "contrast of GFP was enhanced by RMSHE",
        "Chen and Ramli 2003; r = 3",
        "The range was 10 to 99.",
        "values of Cy5 were shown unchanged, from 5 to 80",
        "displayed from 0 to 255 (GFP)",
        "gamma of 0.5 (DAPI)",
        "scaled by 0.4 (Cy5)",
    ):
        assert part in text


def test_one_curve_is_not_shared_if_the_displays_differ(dim):
    image = dim(32, 32, dtype="uint8")
    fixed = he.Recipe("he").fixed([image])
    control = scene(channel(image, fixed), name="control")
    for gamma, said in ((1, "can be compared"), (2, "cannot be compared")):
        assert said in methods_text([control, scene(channel(image, fixed, gamma=gamma))])


def test_no_curve_is_claimed_under_a_mask_or_across_planes(dim):
    stack = dim(3, 16, 16, dtype="uint8")
    masked = channel(
        stack[0], he.Recipe("he", needs_mask=True), mask=np.eye(16, dtype=bool)
    )
    assert why_no_curve(scene(masked), masked) == "mapped inside a mask"
    assert "inside a mask" in methods_text([scene(masked)])
    apart = channel(stack, he.Recipe("he", axes=(-2, -1)))
    front = scene(apart, axes="ZYX")
    assert why_no_curve(front, apart) == ""
    assert "Each plane had a mapping of its own" in methods_text([front])
    for other in (replace(front, displayed=(0, 2)), replace(front, depth_axis=0)):
        assert why_no_curve(other, apart) == "mapped plane by plane"
