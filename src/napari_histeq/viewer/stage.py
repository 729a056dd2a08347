"""What the canvas shows: the image in use and those linked with it, and no other."""

from collections.abc import Hashable
from functools import partial

import numpy as np
from napari import Viewer
from napari.layers import Image, Layer, Points
from napari.utils.events import Event
from napari.utils.theme import get_theme
from psygnal import Signal

from ..core.pixels.jit import Array
from ..tuning.images import OpenChannel, OpenImage, short_names
from ..tuning.model import Model
from . import geometry, layer_list, viewport
from .composites import MIXING, mixing
from .edits import Connections
from .layer_list import TEMPORARY
from .results import Results
from .sources import Sources
from .viewport import Canvas
from .workarounds import camera

#: What linked images have in common, beside their curve, so that they can be compared.
_DISPLAY = ("gamma", "opacity", "contrast_limits", "colormap")
#: The gap between linked images, as a share of the widest.
_GAP = 0.03


class Stage:
    """It sets a layer's visibility only when that should change, so the eyes still work."""

    #: The gamma, the opacity, the limits or the colours of a result have changed.
    displayed = Signal()

    def __init__(
        self,
        viewer: Viewer,
        model: Model,
        sources: Sources,
        results: Results,
        canvas: Canvas,
    ) -> None:
        self._viewer, self._model, self._canvas = viewer, model, canvas
        self._sources, self._results = sources, results
        #: What it was last arranged for, and the visibility that each layer was given.
        self._arranged: Hashable = None
        self._visible: dict[Layer, bool] = {}
        #: The part of the world that was on view.
        self._bounds: Array | None = None
        #: How far each linked image lies from its source.
        self.offsets: dict[OpenImage, Array] = {}
        self._captions: list[Layer] = []
        self._connections = Connections()
        #: Whether the result is to become the selected layer, once there is one.
        self.select_result = True
        #: The selected layer as it was last seen or set. Any other has been clicked.
        self.selected: Layer | None = viewer.layers.selection.active
        #: Where the camera was put. Until the user moves it, it follows the canvas's size.
        self._fitted: object = None
        canvas.resized.connect(self._on_resize)
        #: While Compare's grid is on, that decides what is visible.
        self.suspended = False
        results.made.connect(self._on_made)

    def update(self) -> None:
        """Follow the model, and the results that have come in."""
        if self.suspended:
            return
        model, images = self._model, self._model.on_view
        layout = model.current.layout.plane if model.current else ()
        arranged = model.current, tuple(tuple(one.channels) for one in images), layout
        if arranged != self._arranged:
            turned = self._arranged is None or arranged[:2] != self._arranged[:2]  # type: ignore[index]
            self._arranged, self._visible = arranged, {}
            self._lay_out(images)
            if turned:
                self.clear()
                self._go_to(images)
        active = self._viewer.layers.selection.active
        was_visible = active is not None and active.visible
        for image in images:
            for channel in image.channels:
                self._show(image, channel)
        self.select_result |= was_visible and not active.visible
        self._select()

    def look_anew(self) -> None:
        """Lay the images out and go to them again, as after a change of their size."""
        self._arranged, self._bounds = None, np.zeros(0)
        self.update()

    def clear(self) -> None:
        """Hide the layers of every other image. Labels, points and shapes stay."""
        ours = {
            layer
            for image in self._model.on_view
            for channel in image.channels
            for layer in (self._sources.layer(channel), self._results.layer(channel))
        }
        for layer in list(self._viewer.layers) if ours and not self.suspended else ():
            other = isinstance(layer, Image) and layer not in ours
            if other and layer.visible and TEMPORARY not in layer.metadata:
                layer.visible = False

    def _mixes(self, image: OpenImage) -> bool:
        first = self._sources.layer(image.channels[0])
        return len(image.channels) > 1 or first.blending in MIXING

    def _show(self, image: OpenImage, channel: OpenChannel) -> None:
        source, result = self._sources.layer(channel), self._results.layer(channel)
        shown, in_place = channel in image.shown, image is self._model.current
        if result is None:
            self._set_visible(source, shown and in_place)
            return
        live = result is self._results.live_layer(channel)
        # A result that mixes, or lies elsewhere, would not cover its source.
        self._set_visible(source, in_place and not self._mixes(image))
        self._set_visible(result, shown and (live or in_place))

    def _set_visible(self, layer: Layer, visible: bool) -> None:
        if self._visible.get(layer) != visible:
            self._visible[layer] = visible
            if layer.visible != visible:
                layer.visible = visible

    def _on_made(self, channel: OpenChannel) -> None:
        image, preview = self._sources.image(channel), self._results.previews[channel]
        if image is None or preview.overlay is None:
            return
        layer = preview.overlay.layer
        if self._mixes(image):
            layer.blending = mixing(preview.source)
        if image in self.offsets:
            preview.overlay.shift(self.offsets[image])
            for twin in self._twins(image, channel)[:1]:
                _copy_display(twin, layer, ("gamma", "opacity", "colormap"))
        self._watch(image, channel)
        if not any(self._results.live_layer(c) for c in image.channels if c is not channel):
            self.clear()  # what was kept earlier is another image by now

    def _watch(self, image: OpenImage, channel: OpenChannel) -> None:
        if (result := self._results.live_layer(channel)) is not None:
            add = partial(self._connections.add, result)
            add(("visible",), partial(self._on_eye, image, channel))
            add(_DISPLAY, partial(self._on_display, image, channel))

    def _on_eye(self, image: OpenImage, channel: OpenChannel, event: Event) -> None:
        """Take the eye of a channel's layer for its tick."""
        layer, model = event.source, self._model
        expected = self._visible.get(layer, layer.visible)
        if layer.visible == expected or model.resting or self.suspended:
            return
        covered = layer is not self._results.live_layer(channel) and channel.shown
        if len(image.channels) < 2 or (covered and self._results.live_layer(channel)):
            return
        self._visible[layer] = layer.visible
        if model.current and (twin := model.counterpart(image, channel, model.current)):
            others = [one for one in model.current.shown if one is not twin]
            model.show([*others, twin] if layer.visible else others)

    def _on_display(self, image: OpenImage, channel: OpenChannel, event: Event) -> None:
        for twin in self._twins(image, channel):
            _copy_display(event.source, twin, (event.type,))
        self.displayed.emit()

    def _twins(self, image: OpenImage, channel: OpenChannel) -> list[Image]:
        others = [one for one in self._model.members(image) if one is not image]
        twins = (self._model.counterpart(image, channel, other) for other in others)
        layers = (self._results.live_layer(twin) for twin in twins if twin)
        return [layer for layer in layers if layer is not None]

    def _lay_out(self, images: list[OpenImage]) -> None:
        """Put linked images in a row. The one in use stays where its masks are."""
        self._connections.cut()
        captions, self._captions, self.offsets = self._captions, [], {}
        layer_list.remove(self._viewer, captions)
        if len(images) > 1:
            self._put_in_a_row(images)
        for image in self._model.images:
            for channel in image.channels:
                preview = self._results.previews.get(channel)
                if preview and preview.overlay:
                    nowhere = np.zeros(preview.source.ndim)
                    preview.overlay.shift(self.offsets.get(image, nowhere))
        for image in images:
            for channel in image.channels:
                eye = partial(self._on_eye, image, channel)
                self._connections.add(self._sources.layer(channel), ("visible",), eye)
                self._watch(image, channel)
                if image is self._model.current and (
                    layer := self._results.live_layer(channel)
                ):
                    for twin in self._twins(image, channel):
                        _copy_display(layer, twin, ("gamma", "opacity", "colormap"))

    def _put_in_a_row(self, images: list[OpenImage]) -> None:
        dims, lead = self._viewer.dims, self._model.in_use()
        firsts = [self._sources.layer(image.channels[0]) for image in images]
        boxes = [geometry.bounds(layer, dims) for layer in firsts]
        across = [image.layout.plane[1] - len(image.layout.shape) for image in images]
        widths = np.array([np.ptp(box[:, a]) for box, a in zip(boxes, across, strict=True)])
        lefts = np.cumsum([0, *(widths + _GAP * widths.max())[:-1]])
        anchor = boxes[at := images.index(lead)]
        for n, image in enumerate(images):
            shared = min(boxes[n].shape[1], anchor.shape[1])
            offset = np.zeros(firsts[n].ndim)
            offset[-shared:] = anchor[0, -shared:] - boxes[n][0, -shared:]
            offset[across[n]] += lefts[n] - lefts[at]
            self.offsets[image] = offset * geometry.unit_factors(dims.units, firsts[n])
            boxes[n] = boxes[n] + offset
        self._add_captions(images, [box[:, -2:] for box in boxes], firsts[at])

    def _add_captions(
        self, images: list[OpenImage], boxes: list[Array], like: Image
    ) -> None:
        factors = geometry.unit_factors(self._viewer.dims.units, like)[-2:]
        corners, size = np.array([box[0] for box in boxes]) * factors, like.extent.step[-2:]
        common = {"units": like.units[-2:], "metadata": {TEMPORARY: True}}
        colour = get_theme(self._viewer.theme).text.as_hex()
        names = Points(
            corners / size,
            name="names",
            scale=size,
            size=0,
            features={"name": short_names(images)},
            text={"string": "{name}", "anchor": "upper_left", "color": colour, "size": 9},
            **common,
        )
        names.editable = False
        self._captions.append(names)
        layer_list.insert(self._viewer, names, self._viewer.layers)
        if self._mixes(images[0]):  # or a white canvas would shine through their sum
            lengths = (np.max(boxes, axis=(0, 1)) - np.min(boxes, axis=(0, 1))) * factors
            middle = np.min(boxes, axis=(0, 1)) * factors + lengths / 4
            black = np.zeros((2, 2), np.uint8)
            ground = Image(
                black, name="ground", scale=lengths / 2, translate=middle, **common
            )
            self._captions.append(ground)
            layer_list.insert(self._viewer, ground, [])

    def _go_to(self, images: list[OpenImage]) -> None:
        """Bring images into view. One in the place of the last leaves the zoom as it is."""
        if (lead := self._model.current) is None:
            return
        dims, layer = self._viewer.dims, self._sources.layer(lead.channels[0])
        box = geometry.bounds(layer, dims)
        for image, offset in self.offsets.items():
            other = self._sources.layer(image.channels[0])
            edges = geometry.bounds(other, dims) + offset / geometry.unit_factors(
                dims.units, other
            )
            box[0, -2:] = np.minimum(box[0, -2:], edges[0, -2:])
            box[1, -2:] = np.maximum(box[1, -2:], edges[1, -2:])
        before, self._bounds = self._bounds, box
        same = before is None or (before.shape == box.shape and np.allclose(before, box))
        if not (same and viewport.in_view(self._viewer, layer, self._canvas)):
            viewport.go_to_middle(self._viewer, layer)
            self._fit()
        elif before is None and viewport.is_fitted(self._viewer, layer, self._canvas):
            self._fitted = self._camera_state()  # the dock is about to narrow the canvas
        viewport.unmirror(self._viewer, layer)

    def _camera_state(self) -> object:
        view = camera(self._viewer)
        return np.round([*view.center[-2:], np.log(view.zoom)], 4).tolist()

    def _fit(self) -> None:
        if self._bounds is not None:
            viewport.fit(self._viewer, self._bounds, self._canvas)
            self._fitted = self._camera_state()

    def _on_resize(self) -> None:
        if (
            self._fitted == self._camera_state()
            and not self.suspended
            and self._model.current
        ):
            self._fit()

    def _select(self) -> None:
        """Select the result, so that napari's controls act on what is shown."""
        image, selection = self._model.current, self._viewer.layers.selection
        if image is None or not self.select_result:
            return
        layers = map(
            self._results.live_layer, [image.tuned] if image.tuned else image.shown
        )
        if (result := next((one for one in layers if one is not None), None)) is not None:
            self.select_result = False
            if all(isinstance(layer, Image) for layer in selection):  # not while painting
                self.selected = selection.active = result


def _copy_display(origin: Image, to: Image, names: tuple[str, ...]) -> None:
    for name in names:
        value, old = getattr(origin, name), getattr(to, name)
        if (value.name != old.name) if name == "colormap" else (value != old):
            setattr(to, name, value)
