"""The sources as they are, shown over the range that their results are made from."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from napari import Viewer
from napari.layers import Image

from . import layer_list
from .composites import mixing
from .edits import drawn_levels
from .overlay import Overlay
from .preview import Preview

#: Takes the levels of a source, and returns those to show.
Crop = Callable[[list[Any]], list[Any]]


class Originals:
    """Temporary layers for the channels of one image. Together they are opaque."""

    def __init__(
        self, viewer: Viewer, channels: Sequence[Image], crop: Crop = list
    ) -> None:
        self._viewer, self._crop = viewer, crop
        self.overlays: list[Overlay] = []
        for source in channels:
            overlay = Overlay(
                source,
                self._data(source),
                name=f"original {source.name}" if self.overlays else "original",
                contrast_limits=source.contrast_limits,
                metadata={layer_list.TEMPORARY: True},
            )
            if self.overlays:
                overlay.layer.blending = mixing(source)
            overlay.connections.add(source, ("data",), self.refresh)
            self.overlays.append(overlay)
        self.overlays[0].layer.name_overlay.visible = True

    @property
    def layers(self) -> list[Image]:
        """The layers, from the bottom."""
        return [overlay.layer for overlay in self.overlays]

    def insert(self, above: Sequence[Image | None]) -> None:
        """Put the layers into the viewer."""
        for layer in self.layers:
            layer_list.insert(self._viewer, layer, above)
            above = [layer]

    def take_ranges(self, previews: Iterable[Preview]) -> None:
        """Set each layer's limits to the range of its source's preview."""
        spans = {preview.source: preview.value_range for preview in previews}
        for overlay in self.overlays:
            span = spans.get(overlay.source)
            if span and span[0] < span[1] and list(span) != overlay.layer.contrast_limits:
                overlay.layer.contrast_limits = span

    def refresh(self, *_: object) -> None:
        """Take the sources' pixels anew."""
        for overlay in self.overlays:
            if overlay.source.ndim == overlay.layer.ndim:
                data = self._data(overlay.source)
                if isinstance(data, list) == overlay.layer.multiscale:
                    overlay.show(data)

    def remove(self) -> None:
        """Take the layers out of the viewer."""
        for overlay in self.overlays:
            overlay.connections.cut()
        layer_list.remove(self._viewer, self.layers[::-1])

    def _data(self, source: Image) -> Any:
        cropped = self._crop(drawn_levels(source))
        return cropped if len(cropped) > 1 else cropped[0]
