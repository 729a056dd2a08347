"""Drawn shapes as a mask."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from napari_histeq.core.pixels.regions import whole
from napari_histeq.tuning.masks import OutlineMask

POINTS = st.lists(st.tuples(*[st.integers(-10, 50)] * 2), min_size=3, max_size=6)


@given(POINTS, st.integers(0, 29), st.integers(0, 39))
def test_a_part_is_drawn_as_in_the_whole(points, top, left):
    mask = OutlineMask.over([np.array(points, float)], (0, 1), (30, 40))
    part = np.s_[top:30, left:40]
    assert_array_equal(mask[part], mask[whole(mask.shape)][part])


def test_a_coarser_level_covers_the_same_place():
    box = np.array([(8, 4), (8, 19), (15, 19), (15, 4)], float)
    fine = OutlineMask.over([box], (1, 2), (5, 32, 32))
    coarse = fine.resized((1, 16, 16))
    assert_array_equal(coarse[whole(coarse.shape)], fine[whole(fine.shape)][:, ::2, ::2])
