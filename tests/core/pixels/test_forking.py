"""A forked worker, as in a multiprocessing pool or a PyTorch loader, is whole."""

import subprocess
import sys
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from napari_histeq.core.pixels import threads

PROGRAM = """
import multiprocessing, threading, time, weakref
import numpy as np
import napari_histeq as he
from napari_histeq.core.pixels import jit, threads
from napari_histeq.core.running.cache import Cache

threads.THREADS = 2
image = np.random.default_rng(0).integers(0, 99, (1024, 1024), np.uint8)
expected, cache, entered = he.enhance(image, "he"), Cache(100), threading.Barrier(3)

def compiling():
    from numba.core.compiler_lock import global_compiler_lock
    with global_compiler_lock:
        entered.wait()
        time.sleep(0.3)

def making():
    cache.get("key", lambda: (entered.wait(), time.sleep(60)))

def worker():
    both = threading.Barrier(2, timeout=20)
    threads.spread(lambda _: both.wait(), range(2))  # the pool has a living thread
    copy = image.copy()
    assert (he.enhance(copy, "he") == expected).all()
    gone = weakref.ref(copy)
    del copy
    assert gone() is None
    he.enhance(image.astype("u2"), "he")  # another kernel has to be loaded
    assert cache.get("key", lambda: 5) == 5

for busy in (compiling, making):
    threading.Thread(target=busy, daemon=True).start()
entered.wait()
child = multiprocessing.get_context("fork").Process(target=worker, daemon=True)
child.start()
child.join(50)
assert child.exitcode == 0, child.exitcode
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks safely")
def test_a_worker_has_threads_and_no_lock_of_its_parents():
    subprocess.run([sys.executable, "-c", PROGRAM], check=True)


def test_a_busy_pool_keeps_no_array_in_its_queue(monkeypatch):
    release = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        monkeypatch.setattr(threads, "THREADS", 2)
        monkeypatch.setattr(threads, "_pool", pool)
        pool.submit(release.wait)
        array = np.arange(4)
        threads.spread(array.take, range(4))
        gone = weakref.ref(array)
        del array
        kept = gone() is not None
        release.set()
    assert not kept
