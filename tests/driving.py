"""Driving the docks of a real viewer, for the tests, the benchmarks and the screenshots."""

import time

import numpy as np
from qtpy.QtCore import QEvent, QMimeData, QPoint, QPointF, Qt, QUrl
from qtpy.QtGui import QDragEnterEvent, QDropEvent, QMouseEvent
from qtpy.QtWidgets import QApplication

import napari_histeq as he
from napari_histeq.viewer import opening
from napari_histeq.viewer.background import Pause
from napari_histeq.viewer.session import Session
from napari_histeq.widgets.parts.layout import Note

#: Only a guard against a hang: a first call may have many kernels to compile.
PATIENCE_SECONDS = 300


def open_dock(viewer, name, **options):
    """Open a dock by its name, or a method's widget by the method's."""
    if name in he.METHODS:
        name = f"{name}: {he.METHODS[name].about.title}"
    return viewer.window.add_plugin_dock_widget("napari-histeq", name, **options)[1]


def choose(widget, text):
    """Pick an entry of a widget's "Save and load" menu."""
    menu_entry(widget.keeping.menu.menu(), text).trigger()


def menu_entry(menu, *path):
    for text in path:
        (entry,) = (action for action in menu.actions() if action.text().startswith(text))
        menu = entry.menu()
    return entry


def window(viewer):
    return viewer.window._qt_window


def spin():
    QApplication.processEvents()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    time.sleep(0.002)


def until(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        assert time.monotonic() < deadline, "it never came about"
        spin()


def idle(viewer):
    sessions = [
        one for one in viewer.layers.events.inserted.callbacks if type(one) is Session
    ]
    waiting = any(pause.isActive() for pause in window(viewer).findChildren(Pause))
    return not waiting and not any(session.busy for session in sessions)


def results(widget):
    """List the live layers of the image in use."""
    session = widget.session
    layers = map(session.results.live_layer, session.model.in_use().shown)
    return [layer for layer in layers if layer is not None]


def result(widget):
    return results(widget)[0]


def said(widget):
    """Return all that a dock says in sentences."""
    notes = widget.native.findChildren(Note)
    return " ".join(note.sentence for note in notes if note.isVisibleTo(widget.native))


def follow(widget, text):
    """Click the link that begins with a text."""
    notes = widget.native.findChildren(Note)
    next(one for one in notes if one.link and one.link[0].startswith(text)).follow()


def settle(viewer):
    """Run the event loop until no dock has work running or waiting."""
    for _ in range(3):  # a repaint can bring more work
        spin()
        until(lambda: idle(viewer))


def shown(layer):
    """Return the pixels that napari has sliced for the canvas."""
    return np.asarray(layer._slice.image.raw)


def whole(layer):
    return np.asarray(layer.data[0] if layer.multiscale else layer.data)


def recipe_of(layer):
    return he.Recipe.from_dict(layer.metadata["histeq"])


def drag(widget, start, end, steps=6):
    """Drag with the left button across a widget."""
    left, none = Qt.MouseButton.LeftButton, Qt.MouseButton.NoButton
    start, end = QPointF(start), QPointF(end)
    events = [(QEvent.Type.MouseMove, start, none, none)]
    events += [(QEvent.Type.MouseButtonPress, start, left, left)]
    events += [
        (QEvent.Type.MouseMove, start + (end - start) * (n / steps), none, left)
        for n in range(1, steps + 1)
    ]
    events += [(QEvent.Type.MouseButtonRelease, end, left, none)]
    for kind, at, changed, held in events:
        on_screen = QPointF(widget.mapToGlobal(at.toPoint()))
        event = QMouseEvent(
            kind, at, on_screen, changed, held, Qt.KeyboardModifier.NoModifier
        )
        QApplication.sendEvent(widget, event)
        time.sleep(0.03)  # vispy and pyqtgraph drop moves that come faster than a hand's
        spin()


def drop(widget, path):
    """Drop a file or a folder on a widget."""
    carried = QMimeData()
    carried.setUrls([QUrl.fromLocalFile(str(path))])
    how = Qt.DropAction.CopyAction, carried
    how += Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
    QApplication.sendEvent(widget, QDragEnterEvent(QPoint(50, 50), *how))
    QApplication.sendEvent(widget, QDropEvent(QPointF(50, 50), *how))


def add_file(viewer, path):
    """Open a file as the launcher does, and return its first layer."""
    return open_file(viewer, path)[0]


def open_file(viewer, path):
    return opening.add_layers(viewer, opening.read_layers(path))
