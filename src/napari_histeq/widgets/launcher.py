"""The window that ``python -m napari_histeq`` opens."""

from collections.abc import Sequence

from napari import Viewer
from napari.layers import Image
from qtpy.QtCore import QEvent, QObject
from qtpy.QtWidgets import QSplitter

from ..files.layers import LayerData
from .parts.pause import Pause
from .viewer import opening, origins, viewport
from .workbench import Workbench

#: In a lower window, the Workbench would have to scroll.
_ROOMY_HEIGHT = 740
#: For so long, the window and its docks may still be finding their sizes.
_SETTLING_MS = 3000


def start(viewer: Viewer, read: Sequence[LayerData] | None) -> None:
    """Show an image, or else a sample, with the Workbench."""
    if read:
        opening.add_layers(viewer, read)
    else:
        viewer.open_sample("napari-histeq", "stack")
    first = viewer.layers[0]
    dock, workbench = viewer.window.add_plugin_dock_widget("napari-histeq", "Workbench")
    if not read:
        _Sample(workbench, first)
    if dock.window().height() < _ROOMY_HEIGHT:
        dock.window().showMaximized()
    watch = viewport.CanvasWatch(workbench.native, viewer.reset_view)
    watch.find()
    viewer.reset_view()
    Pause(watch, _SETTLING_MS, watch.deleteLater).start()


class _Sample(QObject):
    """Takes the sample out of the viewer when the user opens an image of their own.

    It goes beforehand where that can be foreseen, or napari would warn of their units.
    """

    def __init__(self, workbench: Workbench, layer: Image) -> None:
        super().__init__(workbench.native)
        self._workbench, self._layer = workbench, layer
        self._pause = Pause(self, 0, self._give_way)  # until all channels are in
        workbench.viewer.layers.events.inserted.connect(self._on_inserted)
        workbench.opener.opening.connect(self._remove)
        for widget in workbench.native.window().findChildren(QSplitter):
            if widget.acceptDrops():  # the canvas's
                widget.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Drop and event.mimeData().hasUrls():
            self._remove()
        return False

    def _on_inserted(self, *_: object) -> None:
        if self._layer in self._workbench.viewer.layers:
            self._pause.start()

    def _give_way(self) -> None:
        workbench = self._workbench
        if opened := [one for one in origins.images(workbench.viewer) if one.source.path]:
            self._remove()
            workbench.picker.value = opened[-1]
            viewport.bring_into_view(workbench.viewer, opened[-1], workbench.native)

    def _remove(self) -> None:
        self._workbench.picker.leave(self._layer)
        if self._layer in (layers := self._workbench.viewer.layers):
            layers.remove(self._layer)
