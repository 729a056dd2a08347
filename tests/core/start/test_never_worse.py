"""The start and Suggest's first pick beside a plain stretch, on real files."""

import numpy as np
import pytest
import visibility
from core.scenes import grain, lost, on_screen, start_of, started, stretched
from scipy.ndimage import binary_erosion, gaussian_filter

import napari_histeq as he
from napari_histeq.files.reading import open_image


def channels(path):
    """Each channel of a file, with its letters and what its file says of it."""
    image = open_image(path)
    about, pixels = image.description, np.asarray(image.levels[0])
    apart = (
        [pixels]
        if about.channel_axis is None
        else np.moveaxis(pixels, about.channel_axis, 0)
    )
    return [(one, about.axes.replace("C", ""), about) for one in apart]


def middle(stack, letters):
    return stack[tuple(length // 2 for length in stack.shape[: len(letters) - 2])]


def plane(data, name):
    pixels, letters, _ = channels(data / "more-real" / name)[0]
    return middle(pixels, letters)


@pytest.mark.parametrize("folder", ["real", "more-real"])
def test_no_start_loses_detail_or_is_snow(data, folder):
    for path in sorted((data / folder).iterdir()):
        for pixels, letters, about in channels(path):
            medical = bool(about.modality or about.affine)
            scan = {"medical": medical, "window": about.window, "padding": about.padding}
            shown = middle(started(pixels, letters, **scan), letters)
            stretch = stretched(
                middle(pixels, letters),
                value_range=about.window or "auto",
                background=about.padding,
            )
            if about.rgb:
                shown, stretch = shown.mean(-1), stretch.mean(-1)
            assert lost(shown, stretch) <= 0.25, path.name
            assert grain(shown) <= max(1.5 * grain(stretch), 12), path.name


def test_the_embryo_is_no_snow_and_the_pores_start_with_a_stretch(data):
    embryo = plane(data, "xy_16bit__embryo_transmission.tif")
    assert grain(started(embryo)) <= grain(stretched(embryo))
    found = start_of(plane(data, "xy_8bit__nup.tif"))
    assert (found.recipe.method, "stretch" in found.reason) == (he.Stretch(), True)


@pytest.mark.parametrize(
    "name",
    ["xy_8bit__nuclei_PLK1_inhibition.tif", "xy_calibrated_16bit__cells_eres_noisy.tif"],
)
def test_the_start_is_no_paler_copy_of_the_stretch(data, name):
    image = plane(data, name)
    shown, stretch = started(image), stretched(image)
    cells = gaussian_filter(stretch, 2) > 50
    assert np.median(shown[cells]) > 0.9 * np.median(stretch[cells])


def test_the_haze_of_a_widefield_stack_is_not_lifted_at_the_start(data):
    stack, letters, _ = channels(data / "real" / "hyperstack_zcyx_dna.tif")[1]
    shown = started(stack, letters)
    assert shown[0].max() / middle(shown, letters).max() < 0.6


@pytest.mark.parametrize(
    ("name", "darkest", "brightest"),
    [
        ("xy_8bit__nup.tif", 90, 200),  # the rims of the nuclei
        ("xy_calibrated_16bit__cells_eres_noisy.tif", 35, 80),  # the cytoplasm
        ("xyz_8bit__mri_head.tif", 60, 120),  # gray and white matter
        ("xyc_8bit__dapi_tublin.tif", 60, 200),  # the insides of the nuclei
    ],
)
def test_suggest_keeps_the_shades_that_a_stretch_shows(data, name, darkest, brightest):
    image = plane(data, name)
    shown, stretch = on_screen(he.suggest(image)[0], image), stretched(image)
    assert lost(shown, stretch) <= 0.25
    theirs, ours = (gaussian_filter(one, 2) for one in (stretch, shown))
    inside = binary_erosion((theirs > darkest) & (theirs < brightest))
    steps = [np.hypot(*np.gradient(one))[inside] for one in (theirs, ours)]
    assert np.median(steps[1] / steps[0]) > 0.85


@pytest.mark.parametrize(
    "pick",
    [lambda one: start_of(one).recipe, lambda one: he.suggest(one)[0]],
    ids=["start", "suggest"],
)
def test_q_on_the_nuclei(data, pick):
    images = visibility.load(data, "nuclei")
    assert visibility.mean_scores(images, lambda one: pick(one).apply(one))[2] >= 4.8
