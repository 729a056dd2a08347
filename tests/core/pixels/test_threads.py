"""Results do not depend on how many threads share the work."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from core.pictures import ALL, assert_same, disc, every_method, noise, picture

import napari_histeq as he
from napari_histeq.core.pixels import threads


def large(name):
    """An image that is cut into several strips."""
    image = picture(name).repeat(12, 0).repeat(10, 1)
    return image * np.uint16(9) + noise(image.shape, 0, 40)


def with_threads(count, work, monkeypatch):
    with ThreadPoolExecutor(count) as pool, monkeypatch.context() as patch:
        patch.setattr(threads, "THREADS", count)
        patch.setattr(threads, "_pool", pool)
        return work()


@every_method
def test_one_thread_and_five_give_the_same_pixels(name, monkeypatch):
    image = large(name)
    mask = ~disc(image.shape)

    def work():
        return he.enhance(image, name, mask=mask, dtype="float32")

    assert_same(with_threads(5, work, monkeypatch), with_threads(1, work, monkeypatch))


def test_one_thread_and_five_give_the_same_measures(monkeypatch):
    image = large("c1dhe") / 7

    def work():
        return he.measure(image[::-1], image)

    assert with_threads(5, work, monkeypatch) == with_threads(1, work, monkeypatch)


def test_callers_on_several_threads_do_not_disturb_each_other():
    def work(name):
        return he.enhance(picture(name), name)

    with ThreadPoolExecutor(4) as pool:
        for name, result in zip(ALL * 2, pool.map(work, ALL * 2), strict=True):
            assert_same(result, work(name))
