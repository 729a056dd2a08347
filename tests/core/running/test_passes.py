"""How often the data is read, and in how many tasks."""

import dask.array as da
import numpy as np
import pytest
from core.pictures import assert_same, noise
from hypothesis import given, seed, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp

import napari_histeq as he
from napari_histeq.core.fitting import plan


@seed(16)
@settings(max_examples=40, deadline=None)
@given(
    hnp.arrays(st.sampled_from(["u1", "i1", "u2", "i2", ">u2"]), (2, 5, 6)),
    st.sampled_from(["he", "bbhe", "match"]),
    st.sampled_from([None, (1, 2)]),
    st.sampled_from([None, 0, 70_000]),
)
def test_one_pass_for_range_and_histogram_gives_what_two_do(image, name, axes, background):
    options = {"value_range": "data", "background": background}
    expected = he.enhance(image, name, axes=axes, **options)
    fitted = he.fit(image, name, **options)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plan, "LEAST_FOR_VALUE_PASS", 0)
        assert_same(he.enhance(image, name, axes=axes, **options), expected)
        lazy = he.enhance(da.from_array(image, 4), name, axes=axes, **options)
        assert_same(lazy.compute(scheduler="sync"), expected)
        again = he.fit(image, name, **options)
    assert again.value_range == fitted.value_range
    np.testing.assert_array_equal(again.curve, fitted.curve)


def test_a_16_bit_stack_is_read_once_for_its_statistics(monkeypatch):
    monkeypatch.setattr(plan, "LEAST_FOR_VALUE_PASS", 0)
    image, read = noise((4, 20, 20), 0, 4000).astype(np.uint16), []
    stack = da.from_array(image, 10).map_blocks(
        lambda chunk: read.append(chunk.size) or chunk, meta=image[:0]
    )
    he.fit(stack, "he")
    assert sum(read) == image.size
    he.enhance(stack, "he").compute()
    assert sum(read) == 3 * image.size


def test_many_tiles_are_not_counted_anew_for_every_chunk():
    slide = da.zeros((8192, 8192), dtype=np.uint8, chunks=512)
    tasks = he.enhance(slide, "clahe", tile_size=64).dask
    assert sum(str(key).startswith("histeq-reduce") for key in tasks) == 2
