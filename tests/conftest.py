import os
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick",
    max_examples=40,
    derandomize=True,
    database=None,
    deadline=None,  # a kernel's first call compiles it
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="a sample, for work in progress")


def pytest_collection_modifyitems(config, items):
    """With --quick, keep one case of each test, but none that is slow.

    A test is slow if it is marked so, or needs a viewer or another process and is not
    marked as quick.
    """
    if not config.getoption("--quick"):
        return
    cases = Counter()

    def wanted(item):
        cases[item.function] += 1
        heavy = {"make_napari_viewer", "run_apart"} & set(item.fixturenames)
        slow = item.get_closest_marker("slow") or (
            heavy and not item.get_closest_marker("quick")
        )
        return not slow and cases[item.function] == 1

    kept = [item for item in items if wanted(item)]
    config.hook.pytest_deselected(items=list(set(items) - set(kept)))
    items[:] = kept


@pytest.fixture(scope="session")
def data():
    """The folder of outside files that docs/validation.md describes."""
    if not (folder := os.environ.get("HISTEQ_DATA")):
        pytest.skip("HISTEQ_DATA is not set")
    if not Path(folder, "real").is_dir():
        pytest.fail(f"HISTEQ_DATA is {folder}, which holds no folder 'real'")
    return Path(folder)


@pytest.fixture
def own_settings(tmp_path_factory):
    """Keep the list of recent files out of the user's home."""
    from qtpy.QtCore import QSettings

    folder = str(tmp_path_factory.mktemp("settings"))
    QSettings.setPath(QSettings.Format.IniFormat, QSettings.Scope.UserScope, folder)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def dim():
    """Make a dim, noisy image that grows brighter from its first pixel to its last."""

    def make(*shape, dtype="uint16"):
        ramp = np.linspace(10, 70, np.prod(shape)).reshape(shape)
        values = ramp + np.random.default_rng(0).gamma(2, 6, shape).clip(0, 50)
        return (values * (1 if np.dtype(dtype).itemsize == 1 else 20)).astype(dtype)

    return make


@pytest.fixture(scope="session")
def counting():
    """Wrap an array as a chunked one that records the size of every read."""

    class Counting:
        def __init__(self, array, chunks):
            self._array, self.chunks, self.reads = array, chunks, []
            self.shape, self.dtype, self.ndim = array.shape, array.dtype, array.ndim

        def __getitem__(self, key):
            self.reads.append(self._array[key].size)
            return self._array[key]

    return Counting
