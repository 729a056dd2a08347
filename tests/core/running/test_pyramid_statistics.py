"""A pyramid's statistics come from its finest level, whole or sampled."""

import dask.array as da
import numpy as np
import pytest
from core.pictures import NOT_SPATIAL, assert_same
from hypothesis import given, seed, settings
from hypothesis import strategies as st

import napari_histeq as he
from napari_histeq.core.fitting import plan
from napari_histeq.core.pixels.pyramid import sources
from napari_histeq.core.pixels.regions import rescale
from napari_histeq.core.pixels.sampling import Sample
from napari_histeq.core.running.on_demand import Enhancement, Pyramid
from napari_histeq.core.running.result_array import ResultArray
from napari_histeq.tuning.requests import Prepared, describe_fit

SIDE, CHUNK = 1024, 64


def noisy(*shape, rgb=False):
    """Cells under uneven light, with noise that averaging takes away."""
    *leading, height, width = shape
    y, x = np.ogrid[:height, :width]
    scene = 95 + 20 * x / width + 15 * y / height + 25 * np.sin(x / 3.1) * np.sin(y / 2.7)
    if rgb:
        scene = scene[..., None] * (1.1, 1.0, 0.8)
    noise = np.random.default_rng(0).normal(0, 20, (*leading, *scene.shape))
    return (scene + noise).clip(0, 255).astype(np.uint8)


def pyramid(image, chunks=CHUNK, rgb=False):
    planes = np.moveaxis(image, -1, 0) if rgb else image
    *leading, height, width = planes.shape
    coarse = planes.reshape(*leading, height // 4, 4, width // 4, 4).mean((-3, -1))
    coarse = (np.moveaxis(coarse, 0, -1) if rgb else coarse).astype(image.dtype)
    return [da.from_array(image, chunks), da.from_array(coarse, -1)]


def on_demand(levels, name, mask=None, **options):
    recipe = he.Recipe(name, **options)
    return Enhancement(Pyramid(sources(levels, None, mask, recipe.background)), recipe)


def difference(result, expected):
    return np.abs(np.asarray(result, float) - expected).mean()


@pytest.fixture
def sampled(monkeypatch):
    monkeypatch.setattr(plan, "PYRAMID_SAMPLE_LIMIT", SIDE**2 // 4)


@pytest.mark.parametrize("name", NOT_SPATIAL)
def test_averaged_levels_take_no_part(name, monkeypatch):
    monkeypatch.setattr(plan, "PYRAMID_FIT_LIMIT", 1000)
    rgb = he.METHODS[name].about.rgb_only
    image = noisy(96, 128, rgb=rgb)
    levels, expected = pyramid(image, rgb=rgb), he.enhance(image, name)
    assert_same(he.enhance(levels, name)[0].compute(), expected)
    assert_same(np.asarray(ResultArray(on_demand(levels, name))), expected)


@pytest.mark.parametrize("name", NOT_SPATIAL)
def test_a_sample_is_within_a_level_of_all_pixels(name, sampled):
    rgb = he.METHODS[name].about.rgb_only
    image = noisy(SIDE, SIDE, rgb=rgb)
    options = {"tiles": 2} if name.endswith("clahe") else {}
    enhancement = on_demand(pyramid(image, rgb=rgb), name, **options)
    assert bool(enhancement.plan.sample) != he.METHODS[name].uses_extremes
    result = np.asarray(ResultArray(enhancement))
    assert difference(result, he.enhance(image, name, **options)) < 1


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("he", {"value_range": "robust", "axes": (-2, -1), "range_axes": 0}),
        ("he", {"value_range": "data", "axes": (-2, -1)}),
        ("naclahe", {"tiles": (1, 2, 2)}),
    ],
)
def test_the_graph_and_the_viewer_take_the_same_sample(name, options, monkeypatch):
    monkeypatch.setattr(plan, "PYRAMID_SAMPLE_LIMIT", 512**2 // 4)
    monkeypatch.setattr(plan, "PYRAMID_RANGE_LIMIT", 512**2 // 2)
    image = noisy(2, 512, 512)
    levels = pyramid(image, (2, 32, 32))
    enhancement = on_demand(levels, name, **options)
    assert enhancement.plan.sample
    assert enhancement.plan.range_sample
    result = he.enhance(levels, name, **options)[1].compute(scheduler="sync")
    assert_same(result, np.asarray(ResultArray(enhancement, 1)))


@pytest.mark.parametrize("rule", ["data", "robust", "auto"])
def test_the_range_is_that_of_all_pixels_while_the_histogram_is_sampled(rule, sampled):
    image = noisy(SIDE, SIDE).astype(np.uint16)
    image[700:704, 300:304] = 300
    enhancement = on_demand(pyramid(image), "he", value_range=rule)
    assert enhancement.plan.sample
    assert enhancement.value_range(()) == he.fit(image, "he", value_range=rule).value_range
    result = np.asarray(ResultArray(enhancement))
    assert difference(result, he.enhance(image, "he", value_range=rule)) < 1


def test_only_the_sample_is_read_and_the_panel_says_so(sampled):
    image, read = noisy(SIDE, SIDE), []
    fine, coarse = pyramid(image)
    fine = fine.map_blocks(lambda chunk: read.append(chunk.size) or chunk, meta=image[:0])
    enhancement = on_demand([fine, coarse], "he")
    said = describe_fit(Prepared(enhancement, [], enhancement.mapping(()), enhancement, {}))
    assert sum(read) == image.size // 4
    assert said == "Fitted on 1 in 4 chunks of the finest level."


@pytest.mark.parametrize("name", ["he", "naclahe"])
def test_a_small_mask_is_not_missed(name, sampled):
    image, mask = noisy(SIDE, SIDE), np.zeros((SIDE, SIDE), bool)
    mask[70:120, 200:250] = True
    result = np.asarray(ResultArray(on_demand(pyramid(image), name, mask)))
    assert_same(result, he.enhance(image, name, mask=mask))


def test_a_lone_image_is_never_sampled(sampled):
    assert on_demand(pyramid(noisy(SIDE, SIDE))[0], "he").plan.sample is None


@seed(16)
@settings(max_examples=60, deadline=None)
@given(
    st.lists(
        st.tuples(st.integers(1, 400), st.integers(5, 30), st.integers(1, 6)),
        min_size=1,
        max_size=3,
    ),
    st.integers(1, 10_000),
)
def test_a_sample_leaves_no_tile_empty(axes, limit):
    shape, sides, grid = zip(*axes, strict=True)
    grid = tuple(map(min, grid, shape))
    sample = Sample.of(da.empty(shape, chunks=sides).chunks, limit, grid)
    seen = np.full(grid, sample is None)
    for region in sample.regions() if sample else ():
        tiles = (
            slice(rescale(part.start, n, t), rescale(part.stop - 1, n, t) + 1)
            for part, n, t in zip(region, shape, grid, strict=True)
        )
        seen[tuple(tiles)] = True
    assert seen.all()
