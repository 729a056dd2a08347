"""The window that ``python -m napari_histeq`` opens."""

from collections.abc import Sequence

from napari import Viewer
from napari.layers import Image

from ..files.layers import LayerData
from ..viewer import layer_list, opening, recent
from ..viewer.background import Pause
from ..viewer.describing import described
from ..viewer.session import Session

#: In a lower window, the Workbench would have to scroll.
_ROOMY_HEIGHT = 740


def start(viewer: Viewer, read: Sequence[LayerData] | None) -> None:
    """Show an image, or else a sample, with the Workbench."""
    if read:
        opening.show(Session.of(viewer), read)
        file = described(viewer.layers[0])
        recent.add(file.path if file else None)
    else:
        viewer.open_sample("napari-histeq", "stack")
        _Sample(Session.of(viewer), viewer.layers[0])
    dock, _ = viewer.window.add_plugin_dock_widget("napari-histeq", "Workbench")
    if dock.window().height() < _ROOMY_HEIGHT:
        dock.window().showMaximized()
    Session.of(viewer).stage.look_anew()


class _Sample(Pause):
    """Takes the sample out of the viewer once the user has opened an image of their own."""

    def __init__(self, session: Session, layer: Image) -> None:
        super().__init__(session.root, 0, self._give_way)
        self._session, self._layer = session, layer
        session.model.edited.connect(self._on_edit)

    def _on_edit(self) -> None:
        self.start()

    def _give_way(self) -> None:
        session, image = self._session, self._session.model.current
        layer = session.sources.layer(image.channels[0]) if image else None
        if layer is not None and (layer.source.path or described(layer)):
            session.model.edited.disconnect(self._on_edit)
            channel = session.sources.channel(self._layer)
            result = session.results.live_layer(channel) if channel else None
            layer_list.remove(session.viewer, [result, self._layer])
            session.update()
            session.stage.look_anew()
