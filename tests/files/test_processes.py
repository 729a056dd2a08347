"""Other processes take a share of a large folder, and nothing else shows it."""

import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
import tifffile
from numpy.testing import assert_array_equal

import napari_histeq as he
from napari_histeq.files import processes
from napari_histeq.files.batch import Batch

pytestmark = pytest.mark.slow
COUNT = 24


@pytest.fixture
def images(dim):
    Path("in").mkdir()
    made = [dim(20 + number, 30) for number in range(COUNT)]
    for number, pixels in enumerate(made):
        tifffile.imwrite(f"in/{number}.tif", pixels)
    return made


@pytest.fixture
def started(monkeypatch):
    """Start one process for these few files, and wait until it is ready."""
    found, start = [], processes.Processes.start

    def and_wait(self, *arguments):
        start(self, *arguments)
        for process in self._started:
            process._waiting.join()
        found.extend(process._popen for process in self._started)

    monkeypatch.setattr(processes, "FILES_FOR_EACH", COUNT)
    monkeypatch.setattr(processes, "THREADS", 2)
    monkeypatch.setattr(processes.Processes, "start", and_wait)
    return found


@pytest.fixture
def done_here(monkeypatch):
    outputs, image = [], Batch._image

    def noted(self, task):
        outputs.append(task.output)
        return image(self, task)

    monkeypatch.setattr(Batch, "_image", noted)
    return outputs


def check(images):
    assert len(list(Path("out").iterdir())) == 2 * COUNT, "no draft is left"
    for number, pixels in enumerate(images):
        result = tifffile.imread(f"out/{number}.tif")
        assert_array_equal(result, he.enhance(pixels, "clahe"))


def test_files_and_reports_are_those_of_one_process(
    images, started, done_here, run, snapshot, monkeypatch
):
    Path("numpy.py").write_text("raise SystemExit")  # a folder of data holds no modules
    words = "enhance in -o out -m clahe --overwrite"
    shared, files = run(words), snapshot("out")
    assert len(done_here) < COUNT
    assert [process.returncode for process in started] == [0]
    check(images)
    monkeypatch.setattr(processes, "FILES_FOR_EACH", COUNT + 1)
    assert (run(words), snapshot("out")) == (shared, files)
    assert len(started) == 1


def test_the_work_of_a_process_that_dies_is_done_again(images, started, run, monkeypatch):
    send = processes._send

    def fatal(value, pipe):
        if not callable(value):
            started[0].kill()
            started[0].wait()
        send(value, pipe)

    monkeypatch.setattr(processes, "_send", fatal)
    assert run("enhance in -o out -m clahe").status == 0
    assert started[0].returncode != 0
    check(images)


def test_a_process_that_cannot_start_is_done_without(images, started, run, monkeypatch):
    monkeypatch.setattr(sys, "executable", str(Path("gone").absolute()))
    assert run("enhance in -o out -m clahe").status == 0
    assert started == []
    check(images)


PARENT = """
import sys
from napari_histeq.files import processes

processes.THREADS = 2
others = processes.Processes()
others.start(processes.FILES_FOR_EACH)
print(others._started[0]._popen.pid, flush=True)
sys.stdin.read()
"""


def test_none_outlives_a_run_that_is_killed():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", PARENT], **pipes) as parent:
        child = psutil.Process(int(parent.stdout.readline()))
        parent.kill()

    def lives():
        try:
            return child.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    end = time.monotonic() + 120
    while lives() and time.monotonic() < end:
        time.sleep(0.05)
    assert not lives()
