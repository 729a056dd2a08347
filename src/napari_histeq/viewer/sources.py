"""Keeps the model's images and masks in step with napari's layers."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import takewhile
from pathlib import Path

import numpy as np
from napari import Viewer
from napari.layers import Image, Labels, Layer, Shapes

from ..core.pixels.levels import Span
from ..files import names
from ..files.channels import visible_at_first
from ..files.description import Channel, ImageDescription
from ..files.units import axis_letters
from ..tuning.images import Mask, OpenChannel, OpenImage
from ..tuning.model import Model
from ..tuning.runner import Job
from ..tuning.scope import Layout
from . import composites, geometry, layer_list, limits
from .background import Background
from .describing import as_it_is, channel_names, described
from .edits import EditWatch, drawn_levels, mask_over
from .foreign import FileCheck, check_file
from .layer_list import TEMPORARY
from .workarounds import unwrapped


class _Source:
    """A source layer, its channel in the model, and what has been found out about it."""

    def __init__(self, viewer: Viewer, layer: Image, edited: Callable[[], None]) -> None:
        self.layer, self._edited = layer, edited
        self.channel = OpenChannel(layer.name, [], layer.rgb, shown=layer.visible)
        self.read()
        self.watch = EditWatch(viewer, layer, self._on_edit)
        #: The contrast limits that napari gives these pixels by itself.
        self.guess: Span | None = None
        self._checks: list[FileCheck | None] = []

    def read(self) -> None:
        """Give the channel the layer's pixels."""
        self.channel.set_pixels(drawn_levels(self.layer), len(self.layer.level_shapes))
        self.channel.limits = limits.limits(self.layer)

    @property
    def check(self) -> FileCheck | None:
        """What we make of the file, if another reader has opened it."""
        self._checks = self._checks or [check_file(self.layer)]
        return self._checks[0]

    @property
    def description(self) -> ImageDescription | None:
        """What its file says of the layer's own pixels, whichever reader opened it."""
        if file := described(self.layer):
            return file.layer_description
        return self.check.description if self.check else None

    def _on_edit(self) -> None:
        self.read()
        self._checks = []
        self._edited()


class Sources:
    """The layers behind the model. `outdated` is called when they need another `update`."""

    def __init__(
        self, viewer: Viewer, model: Model, work: Background, outdated: Callable[..., None]
    ) -> None:
        self._viewer, self._model, self._outdated = viewer, model, outdated
        self._work, self._guessing = work, work.add_runner()
        #: In the order of their arrival, which reordering the layers does not change.
        self._sources: dict[Image, _Source] = {}
        self._layers: dict[OpenChannel, Image] = {}
        self._masks: dict[Layer, tuple[Mask, EditWatch]] = {}
        #: Sources that are not in napari's list yet, each with its image's layers that are.
        self._held: dict[Image, list[Image]] = {}
        #: The channels whose contrast limits may be the user's, and if they came with them.
        self._in_doubt: dict[OpenChannel, bool] = {}

    def layer(self, channel: OpenChannel) -> Image:
        """Return a channel's source layer."""
        return self._layers[channel]

    def layers(self, image: OpenImage) -> list[Image]:
        """List an image's source layers."""
        return [self._layers[channel] for channel in image.channels]

    def channel(self, layer: object) -> OpenChannel | None:
        """Return the channel that a layer is the source of."""
        source = self._sources.get(unwrapped(layer))
        return source.channel if source else None

    def image(self, channel: OpenChannel | None) -> OpenImage | None:
        """Return the image that a channel belongs to."""
        return next((one for one in self._model.images if channel in one.channels), None)

    def hold_back(self, hidden: Sequence[Image], listed: list[Image]) -> None:
        """Take layers as channels of an image, for as long as any of `listed` is open."""
        self._held |= dict.fromkeys(hidden, listed)

    def bring_in(self, image: OpenImage, channel: OpenChannel) -> None:
        """Put a channel's layer into napari's list, if it was held back."""
        if (listed := self._held.pop(layer := self.layer(channel), None)) is not None:
            listed.append(layer)
            earlier = self.layers(image)[: image.channels.index(channel)]
            layer_list.insert(self._viewer, layer, earlier)

    def masks(self) -> dict[Layer, Mask]:
        """Return the layers that can be a mask."""
        return {layer: mask for layer, (mask, _) in self._masks.items()}

    def check(self, image: OpenImage) -> FileCheck | None:
        """Compare an image from another reader with its file."""
        return self._sources[self.layer(image.channels[0])].check

    def describe(self, image: OpenImage) -> ImageDescription:
        """Describe one channel of an image, with the size and place that it has now."""
        source = self._sources[self.layer(image.channels[0])]
        return as_it_is(source.layer, source.description, axis_letters(image.layout.labels))

    def update(self, is_result: Callable[[Layer], bool]) -> list[OpenImage]:
        """Go through the viewer's layers. Return the images that are new, oldest first."""
        layers = [one for one in self._viewer.layers if TEMPORARY not in one.metadata]
        self._update_masks([one for one in layers if isinstance(one, Labels | Shapes)])
        present = set(layers)
        self._held = {x: its for x, its in self._held.items() if present.intersection(its)}
        listed = [x for x in layers if isinstance(x, Image) and not is_result(x)]
        self._update_sources([*listed, *self._held])
        known, images = list(self._model.images), []
        for group in composites.images_among(list(self._sources)):
            channels = [self._sources[layer].channel for layer in group]
            image = next((one for one in known if set(one.channels) & set(channels)), None)
            if image is None:
                image = OpenImage("", channels, self._layout(group[0]))
                self._show_a_few(group)
            else:
                known.remove(image)
                self._model.welcome(image, [c for c in channels if c not in image.channels])
            image.channels = channels
            self._describe(image, group)
            images.append(image)
        _number_twins(images)
        new = [image for image in images if image not in self._model.images]
        self._model.set_open(images[::-1], list(self.masks().values())[::-1])
        return new

    def look_again(self, image: OpenImage) -> None:
        """Read an image in memory anew. napari tells of no edit while a layer is hidden."""
        for layer in self.layers(image):
            if type(layer.data) is np.ndarray and not layer.visible:
                self._sources[layer].read()

    def take_limits(self, channel: OpenChannel, at_start: bool = True) -> None:
        """Make a channel's contrast limits its range if they are the user's."""
        source, image = self._sources[self.layer(channel)], self.image(channel)
        before, channel.limits = channel.limits, limits.limits(source.layer)
        by_user = limits.set_by_user(source.layer, source.guess)
        if by_user is None and type(source.layer.data) is np.ndarray:
            source.guess = limits.guesser(source.layer)()
            by_user = limits.set_by_user(source.layer, source.guess)
        if by_user is None:
            channel.limits = before
            self._in_doubt[channel] = at_start
            self._ask_napari()
        elif image is not None:
            self._model.follow_limits(image, channel, before, by_user, at_start)

    def _ask_napari(self) -> None:
        """Find out in the background whose the limits of lazy layers are."""
        doubtful = [self._sources[self.layer(channel)] for channel in self._in_doubt]
        guessers = [limits.guesser(source.layer) for source in doubtful]

        def work() -> Iterator[tuple[_Source, Span]]:
            for source, guess in zip(doubtful, guessers, strict=True):
                yield source, guess()

        # A read error is reported by the preview, which meets it too.
        self._work.submit(Job(work, self._on_guess, lambda _: None), self._guessing)

    def _on_guess(self, answer: tuple[_Source, Span]) -> None:
        source, guess = answer
        source.guess = guess
        if source.channel in self._in_doubt:
            self.take_limits(source.channel, self._in_doubt.pop(source.channel))

    def _on_limits(self, layer: Image, _: object) -> None:
        if (channel := self._sources[layer].channel).start is not None:
            self.take_limits(channel, at_start=False)

    def _update_sources(self, layers: Sequence[Image]) -> None:
        for layer in self._sources.keys() - set(layers):
            gone = self._sources.pop(layer)
            gone.watch.connections.cut()
            gone.channel.set_pixels([])
            self._in_doubt.pop(gone.channel, None)
            del self._layers[gone.channel]
        for layer in layers:
            if layer not in self._sources:
                source = self._sources[layer] = _Source(self._viewer, layer, self._outdated)
                self._layers[source.channel] = layer
                connect = partial(source.watch.connections.add, layer)
                connect(("name", "colormap", "blending"), self._outdated)
                connect(geometry.PLACEMENT, self._on_moved)
                connect(("contrast_limits",), partial(self._on_limits, layer))

    def _update_masks(self, layers: Sequence[Layer]) -> None:
        for layer in self._masks.keys() - set(layers):
            self._masks.pop(layer)[1].connections.cut()
        for layer in layers:
            if layer not in self._masks:
                mask = Mask(layer.name, partial(self._mask_over, layer))
                watch = EditWatch(self._viewer, layer, partial(self._on_painted, mask))
                watch.connections.add(layer, geometry.PLACEMENT, self._on_moved)
                watch.connections.add(layer, ("name",), self._outdated)
                self._masks[layer] = mask, watch
            self._masks[layer][0].name = layer.name

    def _mask_over(self, layer: Layer, channel: OpenChannel) -> object:
        return mask_over(layer, self.layer(channel))

    def _on_painted(self, mask: Mask) -> None:
        mask.edits += 1
        if mask in map(self._model.mask, self._model.on_view):
            self._outdated()

    def _on_moved(self, _: object) -> None:
        for mask, _watch in self._masks.values():
            mask.edits += 1
        self._outdated()

    def _show_a_few(self, layers: Sequence[Image]) -> None:
        if not described(layers[0]) or not any(layer.visible for layer in layers):
            # Scripts show every channel, so only a choice among them says anything.
            chosen = len({layer.visible for layer in layers}) > 1
            marks = [Channel(visible=layer.visible if chosen else None) for layer in layers]
            for layer, shown in zip(layers, visible_at_first(marks), strict=True):
                self._sources[layer].channel.shown = shown

    def _describe(self, image: OpenImage, layers: Sequence[Image]) -> None:
        for channel, name in zip(image.channels, channel_names(layers), strict=True):
            channel.name = name
        layout, file = self._layout(layers[0]), described(layers[0])
        if layout.letters != image.layout.letters:
            for channel in image.channels:
                channel.start = None
        image.layout, image.name = layout, _image_name(layers)
        image.description = file.layer_description if file else None
        image.channel_axis = composites.channel_axis(layers)

    def _layout(self, layer: Image) -> Layout:
        layout, dims = geometry.layout(layer, self._viewer.dims), self._viewer.dims
        stored = self._sources[layer].description
        if stored and not stored.guessed and not axis_letters(layout.labels).strip("?"):
            return layout.named(stored.axes)
        # The viewer also takes its names from layers, and those are no names for this one.
        if any(axis_letters(one.axis_labels).strip("?") for one in self._viewer.layers):
            return layout
        given = dims.axis_labels[-layer.ndim :]
        return Layout.of(layout.shape, layout.order, layer.axis_labels, given)


def _image_name(layers: Sequence[Image]) -> str:
    if len(layers) == 1:
        return str(layers[0].name)
    file, path = described(layers[0]), layers[0].source.path
    if composites.IMAGE_ID in layers[0].metadata:
        return str(layers[0].metadata[composites.IMAGE_ID][0])
    if file and file.series_count > 1:
        return f"{names.stem(file.path)} {file.description.name or file.series}"
    if file or path:
        return names.printable(names.stem(file.path if file else Path(path)))
    columns = zip(*(layer.name.split() for layer in layers), strict=False)
    shared = " ".join(w[0] for w in takewhile(lambda w: len(set(w)) == 1, columns)).strip(
        " :"
    )
    return shared if len(shared) > 2 else ", ".join(channel_names(layers)[:3])


def _number_twins(images: Sequence[OpenImage]) -> None:
    seen: list[str] = []
    for image in images:
        seen.append(image.name)
        if (count := seen.count(image.name)) > 1:
            image.name += f" [{count - 1}]"
