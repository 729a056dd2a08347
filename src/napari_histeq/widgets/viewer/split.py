"""The original beside the result, on the main canvas."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Image
from napari.utils.events import Event
from psygnal import Signal

from ...core.pixels.source import sliceable
from . import geometry, origins
from .composites import channels_of
from .originals import Originals

#: How near to the divider, in screen pixels, a drag takes hold of it.
_GRIP = 12


class SplitView:
    """Layers on top that hold the left part of the sources; their frame is the divider.

    napari's clipping planes would spare those layers, but they do not work in 2-D.
    """

    moved = Signal(float)

    def __init__(self, viewer: Viewer, results: Sequence[Image], share: float) -> None:
        self._viewer, self.share = viewer, share
        by_source = {origins.ORIGINS[result].source(): result for result in results}
        self._source = next(iter(by_source))
        channels = channels_of(viewer, self._source)
        shown = [one for one in channels if by_source.get(one, one).visible] or channels
        self.originals = Originals(viewer, shown, self._cropped)
        for source, result in by_source.items():
            self.originals.follow(source, result)
        self.originals.insert(above=origins.with_results(viewer, channels)[-1])
        first = self.originals.overlays[0]
        first.layer.bounding_box.update(
            {"visible": True, "points": False, "line_color": "white", "line_thickness": 2}
        )
        first.links.add(viewer.dims, ("order",), self.originals.refresh)
        viewer.mouse_drag_callbacks.append(self._drag)

    def move(self, share: float) -> None:
        """Put the divider at a share of the width."""
        if (share := min(max(share, 0.0), 1.0)) != self.share:
            self.share = share
            self.originals.refresh()
            self.moved.emit(share)

    def close(self) -> None:
        """Take the layers and the divider away."""
        self._viewer.mouse_drag_callbacks.remove(self._drag)
        self.originals.remove()

    @property
    def _axis(self) -> int:
        return geometry.layout(self._source, self._viewer.dims).order[-1]

    def _cropped(self, levels: list[Any]) -> list[Any]:
        # Cut at a whole pixel of the coarsest level, so that the levels stay aligned.
        axis = self._axis
        coarsest = levels[-1].shape[axis]
        share = max(round(self.share * coarsest), 1) / coarsest
        before = (slice(None),) * axis
        return [
            sliceable(level)[(*before, slice(round(share * level.shape[axis])))]
            for level in levels
        ]

    def _drag(self, _: object, event: Event) -> Iterator[None]:
        source, axis, camera = self._source, self._axis, geometry.camera(self._viewer)
        width, units = source.level_shapes[0][axis], self._viewer.dims.units

        def place() -> float:
            return float(
                (geometry.to_data(source, event.position, units)[axis] + 0.5) / width
            )

        step = geometry.to_world(source)[:-1, axis] / geometry.unit_factors(units, source)
        on_screen = width * np.linalg.norm(step) * camera.zoom
        if self._viewer.dims.ndisplay != 2 or abs(place() - self.share) * on_screen > _GRIP:
            return
        panning, camera.mouse_pan = camera.mouse_pan, False
        try:
            yield
            while event.type == "mouse_move":
                self.move(place())
                yield
        finally:
            camera.mouse_pan = panning
