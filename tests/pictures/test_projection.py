import dask.array as da
import numpy as np
import pytest

from napari_histeq import HistEqError
from napari_histeq.pictures.projection import projection


@pytest.mark.parametrize("dtype", ["uint8", ">u2", "int64", "float32", "bool"])
@pytest.mark.parametrize("how", ["max", "mean"])
def test_a_projection_is_numpys_and_stays_lazy(dim, counting, dtype, how):
    stack = dim(3, 5, 8, 9).astype(dtype)
    expected = getattr(stack.astype(float), how)(1)
    stored = counting(stack, (1, 2, 4, 9))
    lazy, coarser = projection([stored, da.from_array(stack[..., ::2, ::2])], 1, how)
    assert not any(stored.reads)
    for found in (projection(stack, 1, how), lazy):
        assert np.asarray(found).dtype == found.dtype
        np.testing.assert_allclose(found, expected, rtol=1e-6)
    np.testing.assert_allclose(coarser, expected[..., ::2, ::2], rtol=1e-6)


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
def test_nan_is_passed_over(wrap):
    stack = wrap(np.array([[[1, np.nan, np.nan]], [[3, 4, np.nan]]]))
    np.testing.assert_equal(np.asarray(projection(stack, 0, "max")), [[3, 4, np.nan]])
    np.testing.assert_equal(np.asarray(projection(stack, 0, "mean")), [[2, 4, np.nan]])


def test_the_mean_of_rgb_keeps_its_type():
    stack = np.array([[[[10, 0, 255]]], [[[13, 0, 255]]]], np.uint8)
    mean = projection(stack, 0, "mean", rgb=True)
    assert (mean.dtype, mean.tolist()) == (np.uint8, [[[12, 0, 255]]])


def test_an_unknown_projection_is_refused():
    with pytest.raises(HistEqError, match="max, mean"):
        projection(np.zeros((2, 2, 2)), 0, "sum")
