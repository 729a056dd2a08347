"""The window that ``python -m napari_histeq`` opens."""

from collections.abc import Sequence

from napari import Viewer
from napari.layers import Image
from qtpy.QtCore import QObject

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
    """Takes the sample out of the viewer when the user opens an image of their own."""

    def __init__(self, workbench: Workbench, layer: Image) -> None:
        super().__init__(workbench.native)
        self._workbench, self._layer = workbench, layer
        self._pause = Pause(self, 0, self._give_way)  # until all channels are in
        workbench.viewer.layers.events.inserted.connect(self._on_inserted)

    def _on_inserted(self, *_: object) -> None:
        self._pause.start()

    def _give_way(self) -> None:
        viewer, picker = self._workbench.viewer, self._workbench.picker
        opened = [
            layer
            for layer in origins.images(viewer)
            if layer.source.path or opening.described(layer)
        ]
        if not opened:
            return
        viewer.layers.events.inserted.disconnect(self._on_inserted)
        if picker.value == self._layer:
            picker.value = opened[-1]
        if self._layer in viewer.layers:
            viewer.layers.remove(self._layer)
        viewport.bring_into_view(viewer, opened[-1], self._workbench.native)
