"""The result layers: one for each channel that has been on view."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial

from napari import Viewer
from napari.layers import Image, Layer
from napari.utils.events import Event
from psygnal import Signal

from ..core.errors import HistEqError
from ..tuning.images import OpenChannel, OpenImage
from ..tuning.model import Model
from ..tuning.requests import Prepared, Request, requests
from . import keeping, layer_list
from .background import Background, Pause
from .preview import Preview
from .sources import Sources
from .workarounds import unwrapped

#: Hidden layers catch up this long after the last edit, so that a drag leaves them alone.
_RENEW_MS = 200


class Results:
    """Each channel has a thread of its own, and their pictures change together."""

    #: A preview has made this channel's layer, and it is in the viewer.
    made = Signal(object)
    changed = Signal()

    def __init__(
        self,
        viewer: Viewer,
        model: Model,
        sources: Sources,
        work: Background,
        ranges: Background,
    ) -> None:
        self._viewer, self._model, self._sources = viewer, model, sources
        self._work, self._ranges = work, ranges
        self.previews: dict[OpenChannel, Preview] = {}
        #: What was kept last. It stands for the result for as long as the model rests.
        self._kept: dict[OpenChannel, tuple[Image, Preview]] = {}
        #: Hidden results whose source has gone. They go once napari has done with it.
        self._orphans: list[Image | None] = []
        self._renewing = Pause(work, _RENEW_MS, self._renew_hidden)
        viewer.layers.events.removed.connect(self._on_removed)

    def channel(self, layer: object) -> OpenChannel | None:
        """Return the channel that a layer is the live result of."""
        layer = unwrapped(layer)
        return next((key for key, one in self.previews.items() if one.layer is layer), None)

    def live_layer(self, channel: OpenChannel) -> Image | None:
        """Return the layer that follows a channel's settings."""
        return self.previews[channel].layer if channel in self.previews else None

    def layer(self, channel: OpenChannel) -> Image | None:
        """Return the layer that shows a channel's result, be it live or just kept."""
        return self._kept[channel][0] if channel in self._kept else self.live_layer(channel)

    def preview(self, channel: OpenChannel) -> Preview | None:
        """Return what has made `layer`."""
        return (
            self._kept[channel][1] if channel in self._kept else self.previews.get(channel)
        )

    def prepared(self, channel: OpenChannel) -> Prepared | None:
        """Return what `layer` shows."""
        return preview.prepared if (preview := self.preview(channel)) else None

    @property
    def error(self) -> str:
        """Why a request was refused, if one was."""
        return next(filter(None, (one.error for one in self.previews.values())), "")

    @property
    def pending(self) -> bool:
        """Whether any layer is behind its newest request."""
        return any(preview.pending for preview in self.previews.values())

    def ask(self, asked: Mapping[OpenChannel, Request]) -> None:
        """Work on these channels, and on no others."""
        if not self._model.resting:
            self._kept = {}
        left_alone = [
            channel
            for image in self._model.on_view
            for channel in image.channels
            if channel in self.previews
            and not self._model.tuned(image, channel).tuning.options.get("enhanced", True)
        ]
        orphans, self._orphans = self._orphans, []
        gone = [self.previews.pop(channel).release() for channel in left_alone]
        layer_list.remove(self._viewer, [*orphans, *gone])
        for channel, preview in self.previews.items():
            if channel not in asked:
                preview.pause()
        for channel, request in asked.items():
            if channel not in self.previews:
                self._add(channel)
            self.previews[channel].ask(request)
        if asked and len(self.previews) > len(asked):
            self._renewing.start()

    def keep(self, image: OpenImage, replaced: Callable[[], None]) -> list[Image]:
        """Leave an image's results to the user, as the layers of a new image."""
        for channel in [one for one in image.channels if one in self.previews]:
            preview = self.previews.pop(channel)
            if (layer := preview.release()) is not None and preview.prepared:
                self._kept[channel] = layer, preview
                then = partial(self._replace, channel, layer, replaced)
                keeping.fill_in(
                    self._viewer, layer, preview.prepared.exact, self._work, then
                )
        kept = {one: self._kept[one][0] for one in image.channels if one in self._kept}
        sources = list(map(self._sources.layer, kept))
        keeping.make_image(list(kept.values()), sources, f"{image.name}, kept")
        return list(kept.values())

    def _replace(
        self, channel: OpenChannel, old: Image, then: Callable[[], None], new: Image
    ) -> None:
        if channel in self._kept and self._kept[channel][0] is old:
            self._kept[channel] = new, self._kept[channel][1]
        then()

    def _add(self, channel: OpenChannel) -> None:
        source = self._sources.layer(channel)
        preview = Preview(self._viewer, source, self._work, self._ranges)
        preview.made.connect(self._insert)
        preview.changed.connect(self.changed)
        self.previews[channel] = preview

    def _insert(self, preview: Preview) -> None:
        channel = self._sources.channel(preview.source)
        if (image := self._sources.image(channel)) and preview.layer is not None:
            earlier = image.channels[: image.channels.index(channel)]  # type: ignore[arg-type]
            below = [*self._sources.layers(image), *map(self.live_layer, earlier)]
            layer_list.insert(self._viewer, preview.layer, below)
            self.made.emit(channel)

    def _renew_hidden(self) -> None:
        for image in self._model.images:
            hidden = [one for one in image.channels if one in self.previews and one.start]
            with suppress(HistEqError):  # it is reported when the image is on view
                for channel, request in requests(self._model, image, hidden).items():
                    self.previews[channel].renew(request)

    def _on_removed(self, event: Event) -> None:
        layer: Layer = event.value
        self._kept = {key: one for key, one in self._kept.items() if one[0] is not layer}
        if (channel := self._sources.channel(layer)) in self.previews:
            result = self.previews.pop(channel).release()
            if result is not None and not result.visible:
                self._orphans.append(result)
        elif channel := self.channel(layer):
            self.previews.pop(channel).release()
            if any(channel in image.shown for image in self._model.on_view):
                self._model.resting = True
