"""Data that other tools get wrong: odd ranges, types, shapes and layouts."""

import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
from core.pictures import (
    CURVES,
    RGB_ONLY,
    assert_rounds,
    assert_same,
    colour,
    every_gray_method,
    every_method,
    gap,
    gray,
    noise,
    picture,
    read_only,
    stack,
)

import napari_histeq as he


def look(image, name, **options):
    return he.enhance(image, name, dtype="float32", **options)


@every_method
@pytest.mark.parametrize(
    ("dtype", "offset"),
    [
        ("uint16", 32768),
        ("int16", -1024),
        ("uint32", 2**32 - 5000),
        ("int64", -(2**63)),
        ("uint64", 2**64 - 5000),
    ],
)
def test_levels_follow_the_values_wherever_they_lie(name, dtype, offset):
    image = picture(name) * np.uint16(16) + noise(picture(name).shape, 0, 16)
    moved = image.astype(dtype) + offset
    assert_same(he.enhance(moved, name), he.enhance(image, name).astype(dtype) + offset)


@pytest.mark.parametrize("name", CURVES)
def test_negative_values_keep_their_order(name):
    image = np.linspace(-1024, 3000, 4025).astype(np.int16).reshape(35, 115)
    result = he.enhance(image, name).ravel()
    assert (np.diff(result) >= 0).all()
    assert len(np.unique(result[:1024])) > 20


@every_method
@pytest.mark.parametrize(
    ("dtype", "lo", "hi"),
    [
        ("float32", 0, 255),
        ("float32", 1e-9, 2e-9),
        ("float32", -5, 5),
        ("float32", -3e38, 3e38),
        ("float64", -1.7e308, 1.7e308),
        ("float64", 1e-310, 2e-310),
        ("longdouble", -5, 5),
        ("int32", -(2**31), 2**31 - 1),
        ("int64", -(2**62), 2**62),
    ],
)
def test_any_finite_range_gives_the_same_look(name, dtype, lo, hi):
    share = picture(name) / 255
    image = (lo * (1 - share) + hi * share).astype(dtype)
    expected = look(share, name, value_range=(0, 1))
    assert_same(look(image, name, value_range=(lo, hi)), expected)
    result = he.enhance(image, name, value_range=(lo, hi)).astype(float)
    assert gap((result / 2 - lo / 2) / (hi / 2 - lo / 2), expected).max() < 1e-6


@every_method
@pytest.mark.parametrize("value_range", [None, "robust"])
def test_nan_and_inf_are_left_out_and_kept(name, value_range):
    image, mask = picture(name) / np.float32(9), np.ones(gray().shape, bool)
    mask[20, 30:33] = False
    expected = he.enhance(image, name, mask=mask, value_range=value_range)
    for one in (image, expected):
        one.reshape(64, 74, -1)[20, 30:33, 0] = np.nan, np.inf, -np.inf
    assert_same(he.enhance(image, name, value_range=value_range), expected)


@every_method
@pytest.mark.parametrize(
    "value", [np.uint8(0), np.uint8(77), np.int16(-5), np.float32(-3.3), np.nan, True]
)
def test_a_constant_image_comes_back_unchanged(name, value):
    for value_range in (None, "robust", "dtype"):
        image = np.full_like(picture(name)[:20, :20], value, type(value))
        assert_same(he.enhance(image, name, value_range=value_range), image)


@every_method
def test_an_image_of_one_colour_comes_back_unchanged(name):
    image = np.full((20, 20, 3), (10, 200, 90), np.uint16)
    assert_same(he.enhance(image, name), image)


@every_method
@pytest.mark.parametrize(
    "shape", [(1, 1), (1, 2), (1, 40), (40, 1), (2, 2), (5,), (2, 1, 2)]
)
def test_tiny_images_work(name, shape):
    for rgb in {name in RGB_ONLY, True}:
        image = noise((*shape, 3) if rgb else shape, 0, 3000, np.float32)
        result = he.enhance(image, name, rgb=rgb)
        assert result.shape == image.shape
        assert image.min() <= result.min() <= result.max() <= image.max()


@every_method
def test_a_black_background_can_be_left_black(name):
    image = np.zeros_like(picture(name), shape=(120, 130, *picture(name).shape[2:]))
    image[:64, :74] = np.maximum(picture(name), 1)
    result = he.enhance(image, name, background=0)
    assert not result[image == 0].any()
    assert result[:64, :74].std() > 0.5 * picture(name).std()


def test_clahe_leaves_no_rim_along_a_masked_background():
    image = np.zeros((128, 128), np.uint8)
    image[45:99, 37:91] = 100 + 20 * (np.indices((54, 54)).sum(0) % 2)
    result = he.enhance(image, "clahe", background=0)
    assert len(np.unique(result[image == 120])) == 1


@every_gray_method
@pytest.mark.parametrize("planes", [3, 4])
def test_a_gray_stack_is_not_taken_for_colour_when_told(name, planes):
    image = np.dstack([gray() // (index + 1) for index in range(planes)])
    alone = np.dstack([he.enhance(image[..., index], name) for index in range(planes)])
    assert_same(he.enhance(image, name, rgb=False, axes=(0, 1)), alone)


def test_a_plane_three_pixels_wide_is_gray():
    image = gray()[:, 30:33]
    assert_same(he.enhance(image, "he"), he.enhance(image.T, "he").T)


@every_method
def test_alpha_passes_through_and_has_no_say_in_the_range(name):
    image, alpha = colour() * np.uint16(4), noise(gray().shape, 0, 65536, np.uint16)
    result = he.enhance(np.dstack([image, alpha]), name)
    assert_same(result, np.dstack([he.enhance(image, name), alpha]))


def test_alpha_is_rescaled_to_the_dtype():
    result = he.enhance(np.dstack([colour(), gray()]), "he", dtype="uint16")
    assert_same(result[..., 3], gray() * np.uint16(257))


@every_method
def test_a_channel_at_the_top_of_its_type_does_not_wrap(name):
    image = colour() * np.uint16(257)
    image[20:40, :, 0] = 65535
    assert_rounds(he.enhance(image, name), 65535.0 * look(image, name), slack=0.02)


def memmap(image, folder):
    np.save(folder / "image.npy", image)
    return np.load(folder / "image.npy", mmap_mode="r")


def unaligned(image, _):
    return np.frombuffer(b"\0" + image.tobytes(), image.dtype, offset=1).reshape(
        image.shape
    )


LAYOUTS = {
    "big-endian": lambda a, _: a.astype(a.dtype.newbyteorder(">")),
    "read-only": lambda a, _: read_only(a),
    "fortran": lambda a, _: np.asfortranarray(a),
    "reversed": lambda a, _: np.flip(np.flip(a).copy()),
    "strided": lambda a, _: np.repeat(a, 2, axis=1)[:, ::2],
    "memmap": memmap,
    "unaligned": unaligned,
    "labelled": lambda a, _: SimpleNamespace(dims=tuple("yxc")[: a.ndim], data=a),
}


@every_method
@pytest.mark.parametrize("dtype", ["uint16", "float32"])
def test_the_memory_layout_makes_no_difference(name, dtype, tmp_path):
    image = picture(name).astype(dtype) * 3
    expected = he.enhance(image, name, value_range="robust")
    for layout in LAYOUTS.values():
        result = he.enhance(layout(image, tmp_path), name, value_range="robust")
        assert type(result) is np.ndarray
        assert_same(result, expected)


def test_an_xarray_is_its_data():
    xarray = pytest.importorskip("xarray")
    labelled, expected = xarray.DataArray(gray()), he.enhance(gray(), "clahe")
    assert_same(he.enhance(labelled, "clahe").data, expected)
    assert_same(he.enhance(labelled.chunk(20), "clahe").data.compute(), expected)


def test_nested_lists_and_lists_of_planes_are_arrays():
    assert he.enhance([[1, 1, 2, 9]], "he").tolist() == [[5, 5, 7, 9]]
    assert_same(he.enhance(list(stack("he")), "he"), he.enhance(stack("he"), "he"))


@every_method
@pytest.mark.parametrize("dtype", ["int8", "uint32", "int64", "bool", "float16"])
def test_an_uncommon_type_gives_what_a_common_one_does(name, dtype):
    image = (picture(name) // (128 if dtype == "bool" else 2)).astype(dtype)
    expected = he.enhance(image.astype("float32" if dtype == "float16" else "int16"), name)
    assert_same(he.enhance(image, name), expected.astype(dtype))


@every_method
def test_the_robust_range_sees_past_a_hot_pixel(name):
    image = picture(name) * np.uint16(2)
    hot = image.copy()
    hot.flat[image.argmax()] = 60_000
    assert_same(
        look(hot, name, value_range="robust"), look(image, name, value_range="robust")
    )


@pytest.mark.parametrize("name", CURVES)
def test_a_whole_series_has_one_curve_and_does_not_flicker(name):
    series = np.stack([gray() // 2] * 2)
    series[1, :25] = 250  # a bright object enters
    result = he.enhance(series, name)
    assert_same(result[0, 25:], result[1, 25:])


def test_plane_by_plane_is_a_choice_and_then_it_does():
    series = np.stack([gray() // 2] * 2)
    series[1, :25] = 250
    result = he.enhance(series, "he", axes=(-2, -1))
    assert gap(result[0, 25:], result[1, 25:]).mean() > 5


def test_clahe_on_a_volume_needs_little_more_memory_than_its_output():
    volume = np.tile(noise((8, 512, 512), 0, 4096, np.uint16), (16, 1, 1))
    he.enhance(volume[:16, :32, :32], "clahe")  # load the kernels
    tracemalloc.start()
    try:
        he.enhance(volume, "clahe")
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert volume.nbytes <= peak <= 1.5 * volume.nbytes
