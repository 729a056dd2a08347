"""The original beside the result, on the main canvas."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from napari.utils.events import Event

from ..core.pixels.source import sliceable
from . import geometry
from .background import Pause
from .binding import Binding
from .originals import Originals
from .workarounds import camera

#: How near to the divider, in screen pixels, a drag takes hold of it.
_GRIP = 12


class BeforeAfter:
    """The two ways to see the original: hold a button, or split the canvas."""

    def __init__(self, session: Binding) -> None:
        self._session = session
        self.held = self.split = False
        #: Where the divider is, as a share of the width.
        self.share = 0.5
        self.view: SplitView | None = None
        self._made_for: object = None
        self._later = Pause(
            session.root, 0, self._update
        )  # not while napari changes layers
        session.changed.connect(self._on_change)

    def set(
        self,
        held: bool | None = None,
        split: bool | None = None,
        share: float | None = None,
    ) -> None:
        """Hold the original, split the canvas, or move the divider."""
        self.held = self.held if held is None else held
        self.split = self.split if split is None else split
        self.share = self.share if share is None else min(max(share, 0.0), 1.0)
        self._update()
        self._session.changed.emit()

    def _on_change(self) -> None:
        if self.view or self.split:
            self._later.start()

    def _update(self) -> None:
        session = self._session
        shown = [channel for image in session.model.on_view for channel in image.shown]
        layers = list(map(session.results.live_layer, shown))
        whole = self.view is None or self.view.whole
        if (
            not (session.awake and whole)
            or session.model.resting
            or session.stage.suspended
        ):
            self.held = self.split = False
        wanted = (self.held or self.split) and any(one is not None for one in layers)
        made_for = (session.model.current, shown, layers) if wanted else None
        share = 1.0 if self.held else self.share
        if made_for != self._made_for:
            view, self.view, self._made_for = self.view, None, made_for
            if view:
                view.close()
            self.view = SplitView(session, share, self._on_drag) if wanted else None
        if self.view:
            self.view.follow(share)

    def _on_drag(self, share: float) -> None:
        self.set(share=share)


class SplitView:
    """Layers on top that hold the left part of the sources; their frame is the divider.

    napari's clipping planes would spare those layers, but they do not work in 2-D.
    """

    def __init__(
        self, session: Binding, share: float, moved: Callable[[float], None]
    ) -> None:
        self._session, self._viewer = session, session.viewer
        self.share, self._moved = share, moved
        self._source = session.sources.layer(session.model.in_use().channels[0])
        self.originals: list[Originals] = []
        for image in session.model.on_view:
            sources = list(map(session.sources.layer, image.shown))
            self.originals.append(
                originals := Originals(self._viewer, sources, self._cropped)
            )
            for overlay in originals.overlays if image in session.stage.offsets else ():
                overlay.shift(session.stage.offsets[image])
            originals.insert([*sources, *map(session.results.live_layer, image.channels)])
            first = originals.overlays[0]
            first.layer.bounding_box.update(
                {
                    "visible": True,
                    "points": False,
                    "line_color": "white",
                    "line_thickness": 2,
                }
            )
            first.connections.add(self._viewer.dims, ("order",), originals.refresh)
        self._viewer.mouse_drag_callbacks.append(self._drag)

    @property
    def whole(self) -> bool:
        """Whether the user has deleted none of its layers."""
        return all(x in self._viewer.layers for one in self.originals for x in one.layers)

    def follow(self, share: float) -> None:
        """Put the divider at a share of the width, and take the ranges of the results."""
        moved, self.share = share != self.share, share
        for originals in self.originals:
            originals.take_ranges(self._session.results.previews.values())
            if moved:
                originals.refresh()

    def close(self) -> None:
        """Take the layers and the divider away."""
        self._viewer.mouse_drag_callbacks.remove(self._drag)
        for originals in self.originals:
            originals.remove()

    @property
    def _axis(self) -> int:
        return geometry.layout(self._source, self._viewer.dims).plane[1]

    def _cropped(self, levels: list[Any]) -> list[Any]:
        # Cut at a whole pixel of the coarsest level, so that the levels stay aligned.
        axis = self._axis - self._source.ndim + levels[0].ndim - self._source.rgb
        coarsest = levels[-1].shape[axis]
        share = max(round(self.share * coarsest), 1) / coarsest
        before = (slice(None),) * axis
        return [
            sliceable(level)[(*before, slice(round(share * level.shape[axis])))]
            for level in levels
        ]

    def _drag(self, _: object, event: Event) -> Iterator[None]:
        source, axis, view = self._source, self._axis, camera(self._viewer)
        width, units = source.level_shapes[0][axis], self._viewer.dims.units

        def place() -> float:
            return float(
                (geometry.to_data(source, event.position, units)[axis] + 0.5) / width
            )

        step = geometry.to_world(source)[:-1, axis] / geometry.unit_factors(units, source)
        on_screen = width * np.linalg.norm(step) * view.zoom
        if self._viewer.dims.ndisplay != 2 or abs(place() - self.share) * on_screen > _GRIP:
            return
        panning, view.mouse_pan = view.mouse_pan, False
        try:
            yield
            while event.type == "mouse_move":
                self._moved(place())
                yield
        finally:
            view.mouse_pan = panning
