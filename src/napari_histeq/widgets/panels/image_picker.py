"""The control that chooses the source layer."""

from collections.abc import Callable, Sequence

from napari import Viewer
from napari.layers import Image
from napari.utils.events import Event

from ..parts.controls import Option, Picker
from ..viewer import origins, viewport

NO_IMAGE = "Choose an image above, or open one: File > Open Sample has some."


class ImagePicker(Picker):
    """Tracks layers, not names. It never offers what follows its widget's own results."""

    def __init__(self, viewer: Viewer, results: Callable[[], Sequence[Image]]) -> None:
        self._viewer, self._results = viewer, results
        first = next(iter(origins.selected(viewer)), None)
        *_, source = None, *origins.ancestry(first)
        super().__init__("image", [], source, "The layer to enhance. It is never changed.")
        self.other = "Choose an image"
        self.refresh()
        self.box.activated.connect(self._look_at_choice)  # only the user's own picks

    def layers(self) -> list[Image]:
        """List the layers that can be a source."""
        return origins.images(self._viewer, self._results())

    def refresh(self) -> None:
        """Follow the viewer's list."""
        layers = self.layers()
        self.offer([Option(layer.name, layer) for layer in layers])
        if self._value not in layers:
            self.value = None

    def set_value(self, value: Image | None) -> None:
        # The list holds the layer itself where the caller may hold a proxy of it.
        layers = origins.images(self._viewer)
        super().set_value(next((layer for layer in layers if layer == value), None))

    def leave(self, layer: Image | None) -> None:
        """Let go of a layer that is about to be removed, so that no result stays behind."""
        if self._value == layer:
            self.value = None

    def welcome(self, event: Event) -> None:
        """Take up a new layer, if there is no source."""
        if self._value is None and event.value not in origins.ORIGINS:
            self.value = event.value

    def _look_at_choice(self, _: int) -> None:
        layer = self._value
        if layer is not None and not viewport.in_view(self._viewer, layer, self.box):
            viewport.bring_into_view(self._viewer, layer, self.box)
