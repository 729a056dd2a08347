"""The recipe that an image starts with."""

import subprocess
import sys

import dask.array as da
import numpy as np
import pytest
import skimage.data
from core.pictures import assert_same
from core.scenes import cells, discs, grain, on_screen, start_of, started, stretched
from hypothesis import given, seed, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter

import napari_histeq as he

RANDOM = np.random.default_rng


def tissue(seed=0):
    field = gaussian_filter(RANDOM(seed).random((192, 192)), 3)
    return RANDOM(seed).poisson(100 + 2000 * (field - field.min()) / np.ptp(field))


@pytest.mark.parametrize(
    ("image", "kind", "name"),
    [
        (cells(where=discs(count=4)), "sparse", "naclahe"),
        (RANDOM(0).poisson(0.05 + discs()), "sparse", "naclahe"),
        (cells(where=discs(count=30)), "dense", "naclahe"),
        (tissue(), "dense", None),
        (
            RANDOM(0).poisson(3000 - 1500 * gaussian_filter(discs() * 1.0, 2)),
            "bright-field",
            None,
        ),
        (skimage.data.astronaut()[::2, ::2], "other", None),
        (skimage.data.moon(), "bright-field", "clahe"),
    ],
)
def test_each_kind_is_told_from_its_own_data(image, kind, name):
    found = start_of(image)
    assert (found.kind, found.recipe.method.name) == (
        kind,
        name or found.recipe.method.name,
    )
    assert found.reason.endswith(".")


@pytest.mark.parametrize(
    "image",
    [
        np.zeros((64, 64), np.uint16),
        np.full((64, 64), 100, np.uint8),
        np.full((64, 64), 0.3, np.float32),
        cells(photons=0),
        RANDOM(0).poisson(4, (300, 300)).astype(np.uint8),
        RANDOM(0).normal(0, 1e-3, (300, 300)).astype(np.float32),
        RANDOM(0).normal(100, 0.6, (1100, 1100)).round().astype(np.uint16),
        np.pad(cells(photons=0), 8),
    ],
)
def test_an_empty_channel_stays_dark(image):
    found = start_of(image)
    assert found.kind == "empty"
    assert np.percentile(on_screen(found.recipe, image), 99) < 20


def test_faint_cells_and_a_few_spots_in_a_large_field_are_not_empty():
    assert start_of(cells(photons=5)).kind != "empty"
    low_dose = RANDOM(0).normal(1000 - 5 * discs(count=40), 10).astype(np.float32)
    assert start_of(low_dose).kind != "empty"
    field = RANDOM(0).poisson(100, (2000, 2000)).astype(np.uint16)
    field[3:8, 3:8] += np.arange(500, 525, dtype=np.uint16).reshape(5, 5)
    assert start_of(field).kind != "empty"


def test_a_smooth_image_does_not_turn_to_snow():
    shading = gaussian_filter(discs() * 1.0, 4)
    image = RANDOM(0).normal(1000 - 100 * shading, 10).astype(np.uint16)
    most = 1.5 * grain(stretched(image))
    assert grain(on_screen(he.Recipe("clahe", value_range="auto"), image)) > most
    assert grain(started(image)) <= most


def test_a_vignette_gets_no_plaid():
    radius = np.hypot(*(np.indices((256, 256)) - 128)) / 128
    light = 5 + 220 * np.exp(-1.2 * radius**2) * (radius < 1)
    image = RANDOM(0).normal(light * (1 - 0.8 * discs(256, 1)), 0.5).astype(np.uint8)

    def rising_outward(recipe):
        steps = np.diff(gaussian_filter(on_screen(recipe, image), 3)[:, 136:])
        return np.mean(steps[radius[:, 137:] < 0.9] > 0.05)

    most = 2 * rising_outward(he.Recipe("stretch"))
    assert rising_outward(he.Recipe("clahe")) > most
    assert rising_outward(start_of(image).recipe) < most
    assert rising_outward(he.suggest(image)[0]) < most


@pytest.mark.parametrize("tint", [(0, 0, 1), (0, 1, 0), (1, 0, 1), (1, 0.5, 0)])
def test_one_stain_saved_as_rgb_gains_no_colour(tint):
    image = ((cells() - 500)[..., None] * np.array(tint)).astype(np.uint8)
    for recipe in (start_of(image).recipe, he.suggest(image)[0]):
        shown = on_screen(recipe, image)
        assert recipe.color == "value"
        astray = np.abs(shown - shown.max(-1, keepdims=True) * tint)
        assert astray[shown.max(-1) < 255].max() <= 4
        assert np.mean(shown.max(-1)[discs()] == 255) < 0.1
    assert he.measure(start_of(image).recipe.apply(image), image)["lost"] <= 0.25


@pytest.mark.parametrize("letters", ["TYX", "?YX", "TZYX"])
def test_still_pixels_do_not_flicker_when_an_object_blinks(letters):
    series = np.stack([cells()] * 6)
    series[::2, 4:16, 4:16] += RANDOM(0).integers(60, 120, (12, 12), np.uint16)
    still = (series == series[0]).all(0)
    if "Z" in letters:
        series = np.stack([series, series[:, ::-1]], 1)
    shown = started(series, letters).reshape(6, -1, 192, 192)[:, 0]
    assert not np.ptp(shown, axis=0)[still].any()


@pytest.mark.parametrize("letters", ["ZYX", "?YX"])
def test_the_planes_of_a_volume_share_only_their_range(letters):
    volume = np.stack([cells(z, where=discs(seed=z)) for z in range(5)])
    recipe = start_of(volume, letters).recipe
    assert (recipe.axes, recipe.range_axes) == ((-2, -1), (-3, -2, -1))


def test_a_scan_starts_in_its_window_and_without_its_padding():
    scan = np.pad(skimage.data.moon()[::2, ::2].astype(np.int16), 20, constant_values=-2000)
    recipe = start_of(scan, medical=True, window=(60, 160), padding=-2000).recipe
    assert (recipe.value_range, recipe.background) == ((60, 160), -2000)
    assert isinstance(recipe.method, he.CLAHE)


def counted(shape, chunks, read):
    """A lazy array of cells that notes the size of each chunk that is read."""
    tile = np.resize(cells(), chunks) if len(chunks) > 2 else np.tile(cells(), (2, 2))

    def chunk():
        read.append(tile.size)
        return tile

    grid = tuple(
        (size,) * (length // size) for length, size in zip(shape, chunks, strict=True)
    )
    return da.map_blocks(chunk, chunks=grid, meta=tile[:0])


@pytest.mark.parametrize(
    ("shapes", "chunks", "letters"),
    [
        ([(38400, 38400)], (384, 384), "YX"),
        ([(38400, 38400), (3840, 3840), (768, 768)], (384, 384), "YX"),
        ([(5000, 192, 192)], (1, 192, 192), "TYX"),
    ],
)
def test_little_of_lazy_data_is_read(shapes, chunks, letters):
    read = []
    levels = [counted(shape, chunks, read) for shape in shapes]
    found = start_of(levels if len(levels) > 1 else levels[0], letters)
    assert found.recipe.method.name == "naclahe"
    assert 0 < sum(read) < 1e7


def test_lazy_data_starts_as_it_does_in_memory():
    series = np.stack([cells(seed) for seed in range(7)])
    assert start_of(da.from_array(series, 50), "TYX") == start_of(series, "TYX")


@seed(21)
@settings(max_examples=40, deadline=None)
@given(
    shape=st.lists(st.sampled_from([1, 2, 7, 30]), min_size=1, max_size=4),
    dtype=st.sampled_from(["u1", ">u2", "i2", "f4", "?"]),
    spoil=st.sampled_from(["", "nan", "masked", "padding"]),
    data=st.data(),
)
def test_every_start_runs_on_its_image(shape, dtype, spoil, data):
    image = np.resize(cells()[80:110, 80:110] - 505.0, shape).clip(0).astype(dtype)
    if spoil == "nan" and dtype == "f4":
        image[::2] = np.nan
    elif spoil == "masked":
        image = np.ma.masked_greater(image, 6)
    letters = data.draw(st.text("TCZYX?", min_size=len(shape), max_size=len(shape)))
    before = image.copy()
    recipe = start_of(image, letters, padding=255 if spoil == "padding" else None).recipe
    assert recipe.apply(image).shape == image.shape
    assert he.Recipe.from_dict(recipe.to_dict()).to_dict() == recipe.to_dict()
    assert_same(image, before)


def test_letters_that_do_not_fit_are_refused():
    with pytest.raises(he.HistEqError, match="one letter for each axis"):
        start_of(cells(), "ZYX")


WITHOUT_NUMBA = """
import sys
import numpy as np
import napari_histeq as he
from napari_histeq.core.pixels import jit
from napari_histeq.core.pixels.source import Source
from napari_histeq.core.running.on_demand import Pyramid
from napari_histeq.core.start import advise, start

jit._QUIET_SECONDS = jit._LONGEST_WAIT_SECONDS = 60
ramp = np.indices((3, 40, 50)).sum(0)
stain = np.stack([ramp[0], 0 * ramp[0], 0 * ramp[0]], -1)
for dtype in ("u1", "u2", "f4"):
    for image, letters in ((ramp, "TYX"), (ramp.T, "YX"), (stain, "YX")):
        pyramid = Pyramid([Source.of(image.astype(dtype))])
        advise(pyramid, letters, start(pyramid, letters).recipe)
assert "numba" not in sys.modules
"""


def test_the_start_waits_for_no_kernel():
    subprocess.run([sys.executable, "-c", WITHOUT_NUMBA], check=True, timeout=100)
