"""An xarray image keeps its labels and its laziness, and its mask is matched by name."""

import subprocess
import sys

import dask.array as da
import numpy as np
import pytest
from core.pictures import assert_same, noise

import napari_histeq as he
from napari_histeq.core.recipe import Channel, CompositeRecipe

xr = pytest.importorskip("xarray")
VALUES = noise((5, 24, 24), 0, 4000)
INSIDE = np.tri(24, 24, 3, bool)
CALLS = {
    "enhance": lambda image: he.enhance(image, "clahe"),
    "recipe": he.Recipe("he", axes=(-2, -1), dtype="uint8").apply,
    "fitted": lambda image: he.fit(VALUES, "he").apply(image),
    "composite": CompositeRecipe([Channel("c", he.Recipe("he"))] * 5, -3).apply,
}


def labelled(data=VALUES, name="cells"):
    coords = {"y": np.arange(24) * 0.5, "x": np.arange(24), "time": ("t", np.ones(5))}
    return xr.DataArray(data, coords, ("t", "y", "x"), name, {"unit": "photons"})


class Stored(xr.backends.BackendArray):
    """A file's array, as a backend hands it to xarray."""

    def __init__(self, values):
        self.values, self.shape, self.dtype = values, values.shape, values.dtype
        self.reads = []

    def __getitem__(self, key):
        part = self.values[key.tuple]
        self.reads += [part.size] * bool(part.size)
        return part


def opened(stored, dims=("t", "y", "x")):
    lazy = xr.core.indexing.LazilyIndexedArray(stored)
    return xr.DataArray(xr.Variable(dims, lazy, encoding={"dtype": "int16"}))


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
@pytest.mark.parametrize("lazy", [False, True])
def test_the_result_has_the_labels_of_the_image(call, lazy):
    image = labelled(da.from_array(VALUES, 10) if lazy else VALUES)
    image.name = None if lazy else image.name
    result, expected = call(image), call(VALUES)
    assert isinstance(result.data, da.Array) == lazy
    assert_same(np.asarray(result), expected)
    xr.testing.assert_identical(result, image.copy(data=expected))
    result.attrs["unit"] = "levels"
    assert image.attrs == {"unit": "photons"}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_an_image_in_a_file_is_read_late_and_in_pieces(call):
    stored = Stored(VALUES)
    result = call(opened(stored))
    assert not stored.reads
    assert not result.encoding
    assert_same(np.asarray(result), call(VALUES))
    assert max(stored.reads) == 24 * 24


def test_a_mask_in_a_file_is_read_late():
    stored = Stored(INSIDE.T)
    result = he.enhance(labelled().chunk(), "he", mask=opened(stored, ("x", "y")))
    assert not stored.reads
    assert_same(np.asarray(result), he.enhance(VALUES, "he", mask=INSIDE))


def test_each_level_of_a_pyramid_keeps_its_labels():
    levels = [labelled(), labelled()[:, ::2, ::2]]
    for level, result in zip(levels, he.enhance(levels, "he"), strict=True):
        assert result.coords.identical(level.coords)


@pytest.mark.parametrize(
    ("mask", "plain"),
    [
        (xr.DataArray(INSIDE.T, dims=("x", "y")), INSIDE),
        (xr.DataArray(INSIDE[:5].T, dims=("y", "t")), INSIDE[:5, :, None]),
        (xr.DataArray(INSIDE[:, ::-1], {"x": np.arange(24)[::-1]}, ("y", "x")), INSIDE),
        (xr.DataArray(INSIDE), INSIDE),
        (xr.DataArray(INSIDE, dims=("row", "column")), INSIDE),
    ],
    ids=["transposed", "broadcast", "flipped", "unnamed", "other names"],
)
def test_a_mask_is_matched_by_name(mask, plain):
    image = labelled()
    result = he.enhance(image, "he", mask=mask)
    assert_same(result.data, he.enhance(VALUES, "he", mask=plain))
    assert_same(
        he.fit(image, "he", mask=mask).curve, he.fit(VALUES, "he", mask=plain).curve
    )
    assert he.measure(image, mask=mask) == pytest.approx(
        he.measure(VALUES, mask=plain), nan_ok=True
    )


def test_a_mask_of_an_rgb_image_needs_no_colour_axis():
    rgb = np.moveaxis(VALUES[:3], 0, -1)
    image = xr.DataArray(rgb, dims=("y", "x", "c"))
    result = he.enhance(image, "he", mask=xr.DataArray(INSIDE.T, dims=("x", "y")))
    assert_same(result.data, he.enhance(rgb, "he", mask=INSIDE))


def test_a_mask_with_a_stray_dimension_is_refused():
    with pytest.raises(he.HistEqError, match="not among the image's"):
        he.enhance(labelled(), "he", mask=xr.DataArray(INSIDE, dims=("z", "x")))


def test_xarray_is_not_imported_for_other_images():
    program = (
        "import sys, napari_histeq as he; he.enhance([1, 2], 'he'); print(*sys.modules)"
    )
    assert b"xarray" not in subprocess.check_output([sys.executable, "-c", program]).split()
