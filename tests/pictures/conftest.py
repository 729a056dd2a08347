import shutil
import subprocess

import numpy as np
import pytest
import tifffile

from napari_histeq.cli import main


@pytest.fixture
def render(capsys):
    """Run the command into the folder "out", and return what it printed."""

    def run(*words, status=0):
        assert main(["render", *map(str, words), "-o", "out"]) == status
        printed = capsys.readouterr()
        return printed.out + printed.err

    return run


@pytest.fixture(scope="session")
def imagej():
    """Write a file as ImageJ does, with pixel sizes in micrometres."""

    def write(name, pixels, axes="YX", x=None, y=None, **metadata):
        resolution = x and (1 / x, 1 / (y or x))
        metadata = {"axes": axes} | ({"unit": "um"} if x else {}) | metadata
        pixels = np.asarray(pixels)
        tifffile.imwrite(
            name, pixels, imagej=True, resolution=resolution, metadata=metadata
        )
        return name

    return write


@pytest.fixture(scope="session")
def program():
    """Run a program of Poppler or FFmpeg, which must have no complaint."""

    def run(*words):
        if not shutil.which(words[0]):
            pytest.skip(f"{words[0]} is not installed")
        done = subprocess.run(list(map(str, words)), capture_output=True, check=True)
        assert not done.stderr
        return done.stdout

    return run
