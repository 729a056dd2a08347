import subprocess
import sys
import textwrap
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from napari_histeq import cli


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


@pytest.fixture
def run(capsys):
    """Run the command line, with words split at spaces; a list or a path stays whole."""

    def run(*parts):
        words = []
        for part in parts:
            words += part.split() if isinstance(part, str) else np.ravel(part).tolist()
        try:
            status = cli.main(list(map(str, words)))
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run


@pytest.fixture(scope="session")
def run_apart():
    """Run the command line in a new process, after some code that sets the scene."""

    def run(scene, words):
        code = (
            f"import sys\n{textwrap.dedent(scene)}\n"
            "from napari_histeq.cli import main\nsys.exit(main())"
        )
        done = subprocess.run(
            [sys.executable, "-c", code, *words.split()],
            capture_output=True,
            encoding="utf-8",
            errors="replace",
        )
        return SimpleNamespace(status=done.returncode, out=done.stdout, err=done.stderr)

    return run


@pytest.fixture(scope="session")
def snapshot():
    """Record everything under a folder, hidden entries included."""

    def take(folder="."):
        return {p: p.is_file() and p.read_bytes() for p in Path(folder).rglob("*")}

    return take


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
