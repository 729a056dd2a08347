"""The original beside the result, on the main canvas."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from psygnal import Signal

from . import geometry
from .origins import TEMPORARY
from .overlay import Overlay
from .watched import pixels

#: How near to the divider, in screen pixels, a drag takes hold of it.
_GRIP = 12


class SplitView:
    """A layer on top that holds the left part of the source; its frame is the divider.

    napari's clipping planes would spare that layer, but they do not work in 2-D.
    """

    moved = Signal(float)

    def __init__(self, viewer: Any, source: Any, result: Any, share: float) -> None:
        self._viewer, self._source, self.share = viewer, source, share
        also = "contrast_limits", "gamma"
        self.overlay = Overlay(viewer, source, self._cropped(), also, name="original")
        layer = self.overlay.layer
        TEMPORARY.add(layer)
        layer.bounding_box.update(
            {"visible": True, "points": False, "line_color": "white", "line_thickness": 2}
        )
        layer.name_overlay.visible = True
        self.overlay.insert(above=result)
        self.overlay.links.add(source, ("data",), self._crop)
        self.overlay.links.add(viewer.dims, ("order",), self._crop)
        viewer.mouse_drag_callbacks.append(self._drag)

    def move(self, share: float) -> None:
        """Put the divider at a share of the width."""
        if (share := min(max(share, 0.0), 1.0)) != self.share:
            self.share = share
            self._crop()
            self.moved.emit(share)

    def close(self) -> None:
        """Take the layer and the divider away."""
        self._viewer.mouse_drag_callbacks.remove(self._drag)
        self.overlay.remove()

    @property
    def _axis(self) -> int:
        return geometry.layout(self._source, self._viewer.dims).order[-1]

    def _crop(self, *_: object) -> None:
        if self._source.ndim == self.overlay.layer.ndim:
            self.overlay.show(self._cropped())

    def _cropped(self) -> Any:
        import dask.array as da

        data, axis = pixels(self._source), self._axis
        levels = data if isinstance(data, list) else [data]
        # Cut at a whole pixel of the coarsest level, so that the levels stay aligned.
        coarsest = levels[-1].shape[axis]
        share = max(round(self.share * coarsest), 1) / coarsest
        cropped = []
        for level in levels:
            if not isinstance(level, np.ndarray | da.Array):  # slicing would load it
                chunks = getattr(level, "chunks", None) or "auto"
                level = da.from_array(level, chunks, name=False)
            left = slice(round(share * level.shape[axis]))
            cropped.append(level[(slice(None),) * axis + (left,)])
        return cropped if isinstance(data, list) else cropped[0]

    def _drag(self, _: object, event: Any) -> Iterator[None]:
        source, axis, camera = self._source, self._axis, geometry.camera(self._viewer)
        width = source.level_shapes[0][axis]

        def place() -> float:
            return float((source.world_to_data(event.position)[axis] + 0.5) / width)

        on_screen = width * np.linalg.norm(geometry.to_world(source)[:, axis]) * camera.zoom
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
