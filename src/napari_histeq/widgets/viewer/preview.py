"""One enhanced layer that follows the requests of a widget, and the user's scrolling."""

import threading
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any
from weakref import WeakMethod, ref

import numpy as np
from napari import Viewer
from napari.layers import Image
from napari.utils.events import Event
from psygnal import Signal

from ...core import recipe_format
from ...core.pixels.jit import Array
from ...core.pixels.regions import Shape, extent, whole
from ...core.running.on_demand import Enhancement, View
from ...core.running.result_array import ResultArray
from ...live.inspection import Saturation
from ...live.request import Prepared, Request, detached
from ...live.runner import Job
from ..parts.background import Background
from . import geometry
from .origins import ORIGINS, Origin, with_results
from .overlay import Overlay

#: How long a scroll waits for its plane before it shows the source's in its place.
_GRACE_SECONDS = 0.03


class Preview:
    """A refused request leaves the last good one in force. Signals name the source first.

    Given `ranges`, it finds the range of a lazy stack there, and meanwhile draws each
    plane over that plane's own range.
    """

    #: A layer is about to be put into the viewer.
    added = Signal(object, object)
    #: The layer now shows this.
    shown = Signal(object, Prepared)
    saturation_found = Signal(object, Saturation)
    refused = Signal(str)
    #: The layer is gone, or is no longer this preview's.
    released = Signal(object)

    def __init__(
        self,
        viewer: Viewer,
        background: Background,
        ranges: Background | None = None,
        name: str = "",
    ) -> None:
        self._viewer, self._background, self._name = viewer, background, name
        self._runner, self._ranges = background.add_runner(), ranges
        self._range_runner = ranges and ranges.add_runner()
        #: The range that is being looked for.
        self._sought: Hashable = None
        self.active = True
        self.source: Image | None = None
        self._channels: Sequence[Image] = ()
        self._overlay: Overlay | None = None
        self._wanted: Request | None = None
        self._good: Request | None = None
        #: The views of the newest job, and those that napari has last drawn.
        self._asked: list[View] = []
        self._drawn: list[View] = []
        self._shown: Prepared | None = None
        self._stood_in = False
        self._given: dict[str, Any] = {}
        for event in geometry.VIEW_EVENTS:
            viewer.dims.events.emitters[event].connect(self._on_view)
        viewer.layers.events.removed.connect(self._on_removed)

    @property
    def layer(self) -> Image | None:
        """The enhanced layer, if there is one."""
        return self._overlay.layer if self._overlay else None

    @property
    def pending(self) -> bool:
        """Whether the layer is behind the newest request."""
        return self._wanted is not None and self._wanted is not self._good

    @property
    def provisional(self) -> bool:
        """Whether the canvas shows a range that is not yet the stack's."""
        return self._shown is not None and self._shown.provisional

    def ask(self, source: Image, request: Request, channels: Sequence[Image] = ()) -> None:
        """Show a request's result as soon as it is known, above all `channels`."""
        if source != self.source:
            self.drop()
        if self._good and _shapes(self._good) != _shapes(request):
            self._good = None
        self._channels = channels or [source]
        if request != self._wanted:
            self.source, self._wanted = source, request
            self._submit()

    def withdraw(self) -> None:
        """Give up a request that is not shown yet."""
        if self.pending:
            self._runner.cancel()
        self._wanted = None

    def find_range(self) -> None:
        """Look for the stack's range if it is still missing, unless that is under way."""
        if not (self._ranges and self._range_runner and self._shown and self._good):
            return
        view = self._shown.views[0]
        sought = self._good.range_key(view) if self.provisional else None
        if sought != self._sought or not self._range_runner.busy:
            self._range_runner.cancel()
            self._sought = sought
            if sought is not None:
                work = partial(self._good.find_range, view)
                self._ranges.submit(
                    Job(work, self._submit, self.refused.emit), self._range_runner
                )

    def set_active(self, active: bool) -> None:
        """Stop or resume. An idle preview's layer computes what is read, on the spot."""
        self.active = active
        if active:
            self._submit()
        else:
            self.withdraw()
            self._settle_for_shown()

    def release(self) -> None:
        """Leave the layer to the user."""
        if (source := self.source) is None:
            return
        overlay = self._overlay
        self._runner.cancel()
        self._settle_for_shown()
        self.source = self._overlay = self._wanted = self._good = self._shown = None
        self._channels = ()
        if overlay:
            overlay.links.cut()
            origin = ORIGINS[overlay.layer]
            origin.owner = lambda: None
            attached = origin.exact
            origin.exact = origin.enhancement = detached(attached)
            if overlay.present and (self._stood_in or origin.exact is not attached):
                overlay.show(self._data(origin.exact))
        self.released.emit(source)

    def drop(self) -> None:
        """Take the layer out of the viewer."""
        if self._overlay:
            self._overlay.remove()
        self.release()

    def _settle_for_shown(self) -> None:
        """Make a provisional range the layer's own, or a draw would read the stack."""
        if self._range_runner:
            self._range_runner.cancel()
        if self._shown and self._overlay and self.provisional:
            shown = self._shown.enhancement
            self._shown = self._shown._replace(exact=shown)
            if self._overlay.present:
                self._give(self._overlay, self._shown)

    def _views(self) -> list[View]:
        request = self._wanted or self._good
        if self._good and self._overlay:
            return geometry.views(self._overlay.layer, self._viewer.dims)
        return geometry.views(
            self.source, self._viewer.dims, _shapes(request) if request else ()
        )

    def _submit(self, *_: object) -> None:
        request = self._wanted or self._good
        if request and self.active:
            self._asked = views = self._views()
            job = Job(
                partial(request.answers, views, provisional=self._ranges is not None),
                partial(self._receive, request),
                partial(self._fail, request),
                request.statistics_key(views[0]),
            )
            self._background.submit(job, self._runner)

    def _receive(self, request: Request, answer: Prepared | Saturation) -> None:
        if isinstance(answer, Saturation):
            if request is self._good:
                self.saturation_found.emit(self.source, answer)
        elif self._wanted and _shapes(request) != _shapes(self._wanted):
            return  # the source has changed shape since
        elif answer.views == self._views():
            self._show(request, answer)
        elif self._asked != self._views():
            self._submit()

    def _fail(self, request: Request, reason: str) -> None:
        if request is (self._wanted or self._good):
            if request is not self._good:
                self._wanted = None
                self._submit()
            self.refused.emit(reason)

    def _show(self, request: Request, answer: Prepared) -> None:
        assert self.source is not None
        before, self._shown = self._shown, answer
        filled = answer.mapping.target(answer.exact.plan.asked_type)
        limits = [filled.lo, filled.hi]
        name = self._name or f"{self.source.name} [{request.recipe.method.name}]"
        if self._overlay and not self._good:  # the source has changed shape
            old, self._overlay = self._overlay, None
            old.remove()
        self._good, self._drawn = request, []
        if not self._overlay:
            self._add_layer(answer, name=name, contrast_limits=limits)
        elif (
            not before
            or before.enhancement is not answer.enhancement
            or ORIGINS[self.layer].exact is not answer.exact
        ):
            self._give(self._overlay, answer)
        elif self._stood_in:
            self._overlay.layer.refresh()
        self._stood_in, self._drawn = False, list(answer.views)
        layer = self.layer
        assert layer is not None
        if limits != self._given["contrast_limits"]:
            layer.contrast_limits = layer.contrast_limits_range = limits
            self._given["contrast_limits"] = limits
        if name != self._given["name"] and layer.name.startswith(self._given["name"]):
            layer.name = self._given["name"] = name  # unless the user has named it
        ORIGINS[layer].value_range = answer.mapping.levels.lo, answer.mapping.levels.hi
        ORIGINS[layer].changed.emit()
        self.find_range()
        if request is self._wanted:
            self.shown.emit(self.source, answer)
        self._on_view()

    def _give(self, overlay: Overlay, answer: Prepared) -> None:
        origin = ORIGINS[overlay.layer]
        origin.enhancement, origin.exact = answer.enhancement, answer.exact
        overlay.layer.metadata["histeq"] = recipe_format.to_dict(answer.exact.settings)
        with overlay.layer.events.set_data.blocker(self._on_view):
            overlay.show(self._data(answer.exact))

    def _add_layer(self, answer: Prepared, **given: Any) -> None:
        self._given = given
        metadata = {"histeq": recipe_format.to_dict(answer.exact.settings)}
        data = self._data(answer.exact)
        overlay = Overlay(self._viewer, self.source, data, metadata=metadata, **given)
        origin = ORIGINS[overlay.layer] = Origin(self.source, answer)
        origin.owner = ref(self)
        overlay.links.add(overlay.layer, ("set_data",), self._on_view)
        self._overlay = overlay
        self.added.emit(self.source, overlay.layer)
        overlay.insert(above=with_results(self._viewer, self._channels)[-1])

    def _data(self, enhancement: Enhancement) -> Array | ResultArray | list[ResultArray]:
        levels = enhancement.pyramid.levels
        ready = enhancement.ready(View(0, whole(levels[0].shape)))
        if ready is not None and len(levels) == 1:
            return ready
        stand_in = partial(_weakly, WeakMethod(self._stand_in), enhancement)
        arrays = [ResultArray(enhancement, n, stand_in) for n in range(len(levels))]
        return arrays if len(arrays) > 1 else arrays[0]

    def _stand_in(self, exact: Enhancement, view: View) -> Array | None:
        """Keep napari from computing a new plane on the GUI thread.

        napari draws before it tells plugins of a scroll. So a read of views that have
        not been drawn yet is napari's; any other is a user's, and gets true pixels.
        While the range is provisional, what is on view always reads as it is drawn.
        """
        if not (self.active and self._good and self._shown and exact is self._shown.exact):
            return None
        shown = self._shown.enhancement
        if (pixels := shown.ready(view)) is not None:
            return pixels
        if not self._overlay:  # a layer that is being made reads its first plane
            return _blank(exact, view)
        views = self._views()
        drawn = views == self._drawn and not self.provisional
        if drawn or all(view.within(outer) is None for outer in views):
            return None
        if views != self._asked:
            self._submit()
            self._runner.wait(_GRACE_SECONDS)
        if (pixels := shown.ready(view)) is not None:
            return pixels
        self._stood_in = True
        source = exact.pyramid.levels[view.level]
        if exact.plan.result_type == source.dtype:
            with suppress(Exception):  # the job meets the same error, and reports it
                return np.asarray(source.read(view.region).values, source.dtype)
        return _blank(exact, view)

    def _on_view(self, *_: object) -> None:
        if self.source is not None and self.source in self._viewer.layers:
            self._drawn = self._views()
            if self._drawn != self._asked:
                self._submit()

    def _on_removed(self, event: Event) -> None:
        if event.value in (self.source, self.layer):
            self.release()


def _weakly(method: Callable[[], Any], enhancement: Enhancement, view: View) -> Any:
    """Call a stand-in on the GUI thread alone, and only while its widget lives."""
    on_gui = threading.current_thread() is threading.main_thread()
    return stand_in(enhancement, view) if on_gui and (stand_in := method()) else None


def _blank(enhancement: Enhancement, view: View) -> Array:
    colour = enhancement.pyramid.levels[0].data.shape[len(view.region) :]
    return np.zeros((*extent(view.region), *colour), enhancement.plan.result_type)


def _shapes(request: Request) -> list[Shape]:
    return [level.shape for level in request.pyramid.levels]
