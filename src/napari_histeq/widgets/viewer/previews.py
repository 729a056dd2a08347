"""A preview for each channel that a widget enhances."""

from collections.abc import Iterator, Mapping, Sequence

from napari import Viewer
from napari.layers import Image
from psygnal import Signal

from ...live.inspection import Saturation
from ...live.request import Prepared, Request
from ..parts.background import Background
from .composites import HiddenSources, mixes
from .preview import Preview


class Previews:
    """Each channel has a thread of its own, and their pictures change together."""

    shown = Signal(object, Prepared)
    saturation_found = Signal(object, Saturation)
    refused = Signal(str)
    #: The user has kept or deleted the result of this source.
    released = Signal(object)

    def __init__(self, viewer: Viewer, work: Background, ranges: Background) -> None:
        self._viewer, self._work, self._ranges = viewer, work, ranges
        self._sources = HiddenSources(viewer)
        self._all: list[Preview] = []
        self._channels: Sequence[Image] = ()
        self._active = True
        self._add()

    def __iter__(self) -> Iterator[Preview]:
        """Yield those that have a source, in the order of the channels."""
        for channel in self._channels:
            yield from (preview for preview in self._all if preview.source == channel)

    @property
    def layers(self) -> list[Image]:
        """The enhanced layers."""
        return [preview.layer for preview in self if preview.layer is not None]

    @property
    def pending(self) -> bool:
        """Whether any layer is behind its newest request."""
        return any(preview.pending for preview in self._all)

    def of(self, source: Image | None) -> Preview:
        """Return the preview of a source, or one that is free for it."""
        for wanted in (source, None):
            for preview in self._all:
                if preview.source == wanted:
                    return preview
        return self._add()

    def keep_only(self, sources: Sequence[Image]) -> None:
        """Remove the results of other sources. That of a deleted one is left."""
        with self.released.blocked():
            for preview in self._all:
                if preview.source is not None and preview.source not in sources:
                    gone = preview.source not in self._viewer.layers
                    (preview.release if gone else preview.drop)()

    def ask(self, requests: Mapping[Image, Request], channels: Sequence[Image]) -> None:
        """Show each source's result, mixed with the other `channels` if there are any."""
        self._channels = channels
        for source, request in requests.items():
            self.of(source).ask(source, request, channels)
        self._mix()

    def hand_over(self, old: Image, new: Image) -> None:
        """Take note that a kept layer was replaced by an equal one."""
        self._sources.hand_over(old, new)

    def withdraw(self) -> None:
        """Give up the requests that are not shown yet."""
        for preview in self._all:
            preview.withdraw()

    def set_active(self, active: bool) -> None:
        """Stop or resume. While stopped, the sources are as visible as they were."""
        self._active = active
        for preview in self._all:
            preview.set_active(active)
        (self._sources.resume if active else self._sources.restore)()

    def _mix(self) -> None:
        for preview in self if mixes(self._channels) and self._active else ():
            if preview.layer is not None:
                self._sources.replace(preview.source, preview.layer)

    def _add(self) -> Preview:
        preview = Preview(self._viewer, self._work, self._ranges)
        preview.shown.connect(self._on_shown)
        preview.saturation_found.connect(self.saturation_found)
        preview.refused.connect(self.refused)
        preview.released.connect(self.released)
        self._all.append(preview)
        return preview

    def _on_shown(self, source: Image, prepared: Prepared) -> None:
        self._mix()
        self.shown.emit(source, prepared)
