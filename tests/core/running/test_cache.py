"""Caches keep to their budget."""

import numpy as np

import napari_histeq as he
from napari_histeq.core.pixels.source import Source
from napari_histeq.core.running.cache import Cache
from napari_histeq.core.running.on_demand import Enhancement, Pyramid


def test_the_least_recently_used_entry_goes_first():
    cache, made = Cache(250), []
    for key in "abacab":
        cache.get(key, lambda key=key: made.append(key) or np.zeros(100, np.uint8))
    assert (made, cache.nbytes) == (list("abcb"), 200)


def test_the_statistics_of_many_planes_stay_within_the_budget():
    stack = np.random.default_rng(0).integers(0, 65536, (20, 8, 8), np.uint16)
    pyramid = Pyramid([Source.of(stack)], budget=3 << 20)
    enhancement = Enhancement(pyramid, he.Recipe("he", axes=(1, 2), value_range="dtype"))
    for plane in range(20):
        enhancement.mapping((plane,))
    assert 2 << 20 < pyramid.statistics.nbytes <= 3 << 20
