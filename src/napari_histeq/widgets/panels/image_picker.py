"""The control that chooses the source layer."""

from collections.abc import Callable
from typing import Any

from ..parts.controls import Option, Picker
from ..viewer import origins

NO_IMAGE = "Choose an image above, or open one: File > Open Sample has some."


class ImagePicker(Picker):
    """Tracks layers, not names. It never offers what follows its widget's own result."""

    def __init__(self, viewer: Any, own_result: Callable[[], Any]) -> None:
        self._viewer, self._own_result = viewer, own_result
        first = next(iter(origins.selected(viewer)), None)
        *_, source = None, *origins.ancestry(first)
        super().__init__("image", [], source, "The layer to enhance. It is never changed.")
        self.other = "Choose an image"
        self.refresh()

    def layers(self) -> list[Any]:
        """List the layers that can be a source."""
        return origins.images(self._viewer, self._own_result())

    def refresh(self) -> None:
        """Follow the viewer's list."""
        layers = self.layers()
        self.offer([Option(layer.name, layer) for layer in layers])
        if self._value not in layers:
            self.value = None

    def set_value(self, value: Any) -> None:
        # The list holds the layer itself where the caller may hold a proxy of it.
        layers = origins.images(self._viewer)
        super().set_value(next((layer for layer in layers if layer == value), None))

    def welcome(self, event: Any) -> None:
        """Take up a new layer, if there is no source."""
        if self._value is None and event.value not in origins.ORIGINS:
            self.value = event.value
