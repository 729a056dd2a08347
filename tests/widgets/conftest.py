import gc
import threading
import traceback

import pytest
from driving import open_dock, settle, spin, until
from qtpy.QtWidgets import QFileDialog

from napari_histeq.core.pixels.threads import checkpoint
from napari_histeq.core.running import on_demand


def jobs():
    return [thread for thread in threading.enumerate() if thread.name == "histeq-job"]


@pytest.fixture(scope="module", autouse=True)
def quick_collections():
    """napari collects garbage whenever a layer goes. Spare it all that is imported."""
    gc.collect()
    gc.freeze()
    yield
    gc.unfreeze()


@pytest.fixture
def viewer(make_napari_viewer, own_settings):
    """A viewer on the screen. napari's fixture fails a test that leaks it, or a widget."""
    made = make_napari_viewer(show=True, strict_qt="raise")
    made.window.resize(1366, 740)
    yield made
    made.layers.clear()
    spin()  # controls that were replaced are deleted by the event loop
    until(lambda: not jobs())


@pytest.fixture
def tune(viewer):
    """Add an image, open a dock on it, and wait for the result.

    Unless it is to be left `as_started`, each plane is enhanced by itself, and the
    Workbench is set to clahe.
    """

    def opened(image, name="Workbench", as_started=False, **about):
        source = viewer.add_image(image, **about)
        widget = open_dock(viewer, name)
        if not as_started and name == "Workbench":
            widget.method.value = "clahe"
        if not as_started and hasattr(widget, "scope"):
            widget.scope.value = "plane"
        settle(viewer)
        return source, widget

    return opened


@pytest.fixture
def answer(monkeypatch):
    """Set what the user picks in the next file dialog."""

    def pick(*paths):
        names = list(map(str, paths))
        replies = {
            "getSaveFileName": (names[0], ""),
            "getOpenFileName": (names[0], ""),
            "getOpenFileNames": (names, ""),
            "getExistingDirectory": names[0],
        }
        for dialog, reply in replies.items():
            monkeypatch.setattr(QFileDialog, dialog, lambda *_, reply=reply: reply)

    return pick


class Gate:
    """Holds up the jobs that reach it, as slow work would."""

    def __init__(self):
        self.opened, self.reached = threading.Event(), threading.Event()
        self.opened.set()
        self.passed = []

    def close(self):
        self.reached.clear()
        self.opened.clear()

    def stop_here(self, note=None):
        self.passed.append((threading.current_thread(), note))
        if threading.current_thread() is not threading.main_thread():
            self.reached.set()
            while not self.opened.wait(0.01):
                checkpoint()

    def wait(self):
        until(self.reached.is_set)


@pytest.fixture
def gate(monkeypatch, viewer):
    """A gate before each rendering but a start's. It notes thread, method and region."""
    made, render = Gate(), on_demand.render

    def held(plan, block, *args):
        if not any(frame.name == "start" for frame in traceback.extract_stack()):
            made.stop_here((plan.settings.method, block.region))
        return render(plan, block, *args)

    monkeypatch.setattr(on_demand, "render", held)
    yield made
    made.opened.set()
