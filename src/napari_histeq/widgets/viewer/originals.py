"""The sources as they are, shown over the range that their results are made from."""

from collections.abc import Callable, Sequence
from typing import Any

from napari import Viewer
from napari.layers import Image

from .composites import mixing
from .origins import ORIGINS, TEMPORARY
from .overlay import Overlay
from .watched import drawn_levels

#: Takes the levels of a source, and returns those to show.
Crop = Callable[[list[Any]], list[Any]]


class Originals:
    """Temporary layers for the channels of one image. Together they are opaque."""

    def __init__(
        self, viewer: Viewer, channels: Sequence[Image], crop: Crop = list
    ) -> None:
        self._viewer, self._crop = viewer, crop
        self._results: dict[Image, Image] = {}
        self.overlays: list[Overlay] = []
        for source in channels:
            name = f"original {source.name}" if self.overlays else "original"
            overlay = Overlay(
                viewer,
                source,
                self._data(source),
                ("gamma",),
                name=name,
                contrast_limits=source.contrast_limits,
            )
            if self.overlays:
                overlay.layer.blending = mixing(source)
            TEMPORARY.add(overlay.layer)
            overlay.links.add(source, ("data",), self.refresh)
            self.overlays.append(overlay)
        self.overlays[0].layer.name_overlay.visible = True

    @property
    def layers(self) -> list[Image]:
        """The layers, from the bottom."""
        return [overlay.layer for overlay in self.overlays]

    def follow(self, source: Image, result: Image) -> None:
        """Keep a source's limits at the range of a result."""
        self._results[source] = result
        ORIGINS[result].changed.connect(self._set_limits, unique=True)
        self._set_limits()

    def insert(self, above: Image) -> None:
        """Put the layers into the viewer."""
        for overlay in self.overlays:
            overlay.insert(above)
            above = overlay.layer

    def refresh(self, *_: object) -> None:
        """Take the sources' pixels anew."""
        for overlay in self.overlays:
            if overlay.source.ndim == overlay.layer.ndim:
                data = self._data(overlay.source)
                if isinstance(data, list) == overlay.layer.multiscale:
                    overlay.show(data)

    def remove(self) -> None:
        """Take the layers out of the viewer."""
        for result in self._results.values():
            ORIGINS[result].changed.disconnect(self._set_limits)
        for overlay in self.overlays[::-1]:
            overlay.remove()

    def _data(self, source: Image) -> Any:
        cropped = self._crop(drawn_levels(source))
        return cropped if len(cropped) > 1 else cropped[0]

    def _set_limits(self) -> None:
        for overlay in self.overlays:
            if (result := self._results.get(overlay.source)) is not None:
                span = list(ORIGINS[result].value_range)
                if span != list(overlay.layer.contrast_limits):
                    overlay.layer.contrast_limits = span
