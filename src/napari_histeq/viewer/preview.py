"""A channel's result layer, which follows its request and the user's scrolling."""

import threading
from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import partial
from typing import Any
from weakref import WeakMethod

import numpy as np
from napari import Viewer
from napari.layers import Image
from napari.settings import get_settings
from psygnal import Signal

from ..core import recipe_format
from ..core.pixels.jit import Array
from ..core.pixels.levels import Span
from ..core.pixels.regions import Shape, extent, whole
from ..core.running.on_demand import Enhancement, View
from ..core.running.result_array import ResultArray
from ..tuning.inspection import Saturation
from ..tuning.requests import Prepared, Request, detached
from ..tuning.runner import Job
from . import geometry, layer_list
from .background import Background
from .describing import described
from .edits import Connections
from .overlay import Overlay

#: How long a scroll waits for its plane before it shows the source's in its place.
_GRACE_SECONDS = 0.03


class Preview:
    """A refused request leaves the last good one in force.

    Given `ranges`, it finds the range of a lazy stack there, and meanwhile draws each
    plane over that plane's own range.
    """

    #: A layer has been made, and is to be put into the viewer.
    made = Signal(object)
    changed = Signal()

    def __init__(
        self,
        viewer: Viewer,
        source: Image,
        work: Background,
        ranges: Background | None = None,
        name: str = "",
    ) -> None:
        self._viewer, self.source, self._name = viewer, source, name
        self._work, self._runner = work, work.add_runner()
        self._ranges = (ranges, ranges.add_runner()) if ranges else None
        self.overlay: Overlay | None = None
        #: What the layer shows, and how its pixels sit in the range.
        self.prepared: Prepared | None = None
        self.saturation: Saturation | None = None
        #: Why the newest request was refused.
        self.error = ""
        self._active = False
        self._wanted: Request | None = None
        self._good: Request | None = None
        #: The range that is being looked for.
        self._sought: Hashable = None
        #: The views of the newest job, and those that napari has last drawn.
        self._asked: list[View] = []
        self._drawn: list[View] = []
        self._stood_in = False
        #: What the layer's pixels are read from, and the name and limits that we gave it.
        self._given: Enhancement | None = None
        self._given_name, self._given_limits = "", [0.0, 0.0]
        self._connections = Connections()

    @property
    def layer(self) -> Image | None:
        """The result layer, if there is one."""
        return self.overlay.layer if self.overlay else None

    @property
    def pending(self) -> bool:
        """Whether the layer is behind the newest request."""
        return self._active and self._wanted is not self._good and not self.error

    @property
    def provisional(self) -> bool:
        """Whether the canvas shows a range that is not yet the stack's."""
        return self.prepared is not None and self.prepared.provisional

    @property
    def value_range(self) -> Span | None:
        """The range of the pixels on view."""
        levels = self.prepared.mapping.levels if self.prepared else None
        return (levels.lo, levels.hi) if levels else None

    def ask(self, request: Request) -> None:
        """Show a request's result as soon as it is known, and keep up with the view."""
        if self._good and _shapes(self._good) != _shapes(request):
            self._good = None
        if not self._active:
            self._connections.add(self._viewer.dims, geometry.VIEW_EVENTS, self._on_view)
        elif request == self._wanted:
            return
        self._wanted = self._good if request == self._good else request
        self._active, self.error = True, ""
        self._submit()

    def pause(self) -> None:
        """Stop working. The layer then computes what is read, on the spot."""
        if self._active:
            self._active, self._wanted, self.error = False, self._good, ""
            self._connections.cut()
            self._runner.cancel()
            self._settle_for_shown()

    def renew(self, request: Request) -> None:
        """Give a hidden layer the pixels of a request, to be computed if they are read."""

        def work() -> list[tuple[Enhancement, dict[str, Any]]]:
            exact = request.enhancement()
            return [(exact, recipe_format.to_dict(exact.settings))]

        def receive(answer: tuple[Enhancement, dict[str, Any]]) -> None:
            self._good, self.prepared = request, None
            self._give(*answer)

        fits = self._good and _shapes(self._good) == _shapes(request)
        if self.overlay and fits and not self._active and request != self._wanted:
            self._wanted = request
            self._work.submit(Job(work, receive, lambda _: None), self._runner)

    def find_range(self) -> None:
        """Look for the stack's range if it is still missing, unless that is under way."""
        if not (self._ranges and self.prepared and self._good):
            return
        (ranges, runner), view = self._ranges, self.prepared.views[0]
        sought = self._good.range_key(view) if self.provisional else None
        if sought != self._sought or not runner.busy:
            runner.cancel()
            self._sought = sought
            if sought is not None:
                work = partial(self._good.find_range, view)
                ranges.submit(Job(work, self._submit, self._refuse), runner)

    def release(self) -> Image | None:
        """End, and leave the layer to the user, with pixels that no mask reaches."""
        self.pause()
        self._work.drop_runner(self._runner)
        if self._ranges:
            self._ranges[0].drop_runner(self._ranges[1])
        layer, overlay, self.overlay = self.layer, self.overlay, None
        if overlay and self._given:
            overlay.connections.cut()
            if layer in self._viewer.layers:
                overlay.shift(np.zeros(overlay.layer.ndim))
                if (exact := detached(self._given)) is not self._given or self._stood_in:
                    overlay.show(self._data(exact))
                if self.prepared:
                    self.prepared = self.prepared._replace(enhancement=exact, exact=exact)
        return layer

    def _settle_for_shown(self) -> None:
        """Make a provisional range the layer's own, or a draw would read the stack."""
        if self._ranges:
            self._ranges[1].cancel()
        if self.prepared and self.provisional:
            shown = self.prepared.enhancement
            self.prepared = self.prepared._replace(exact=shown)
            if self.layer in self._viewer.layers:
                self._give(shown, recipe_format.to_dict(shown.settings))

    def _views(self) -> list[View]:
        if self._good and self.overlay:
            return geometry.views(self.overlay.layer, self._viewer.dims)
        shapes = _shapes(self._wanted) if self._wanted else []
        return geometry.views(self.source, self._viewer.dims, shapes)

    def _submit(self, *_: object) -> None:
        request = self._good if self.error else self._wanted
        if request and self._active:
            self._asked = views = self._views()
            job = Job(
                partial(request.answers, views, provisional=self._ranges is not None),
                partial(self._receive, request),
                partial(self._fail, request),
                request.statistics_key(views[0]),
            )
            self._work.submit(job, self._runner)

    def _receive(self, request: Request, answer: Prepared | Saturation) -> None:
        if isinstance(answer, Saturation):
            if request is self._good:
                self.saturation = answer
                self.changed.emit()
        elif self._wanted and _shapes(request) != _shapes(self._wanted):
            return  # the source has changed shape since
        elif answer.views == self._views():
            self._show(request, answer)
        elif self._asked != self._views():
            self._submit()

    def _fail(self, request: Request, reason: str) -> None:
        if request is self._wanted:
            self._refuse(reason)
            if request is not self._good:
                self._submit()

    def _refuse(self, reason: str) -> None:
        self.error = reason
        self.changed.emit()

    def _show(self, request: Request, answer: Prepared) -> None:
        before, self.prepared = self.prepared, answer
        filled = answer.mapping.target(answer.exact.plan.asked_type)
        limits = [filled.lo, filled.hi]
        if self.overlay and not self._good:  # the source has changed shape
            old, self.overlay = self.overlay, None
            old.connections.cut()
            layer_list.remove(self._viewer, [old.layer])
        self._good, self._drawn = request, []
        if request is self._wanted:
            self.error = ""
        if not self.overlay:
            self._make_layer(answer, limits)
        elif (
            not before
            or before.enhancement is not answer.enhancement
            or self._given is not answer.exact
        ):
            self._give(answer.exact, answer.stored)
        elif self._stood_in:
            self.overlay.layer.refresh()
        self._stood_in, self._drawn = False, list(answer.views)
        if (layer := self.layer) is not None and limits != self._given_limits:
            layer.contrast_limits = layer.contrast_limits_range = limits
            self._given_limits = limits
        self.find_range()
        self.changed.emit()
        self._on_view()

    def _title(self) -> str:
        method = self._good.recipe.method.name if self._good else ""
        return self._name or f"{self.source.name} [{method}]"

    def _give(self, exact: Enhancement, stored: dict[str, Any]) -> None:
        if self.overlay is None:
            return
        layer, name, self._given = self.overlay.layer, self._title(), exact
        layer.metadata["histeq"] = stored
        with layer.events.set_data.blocker(self._on_view):
            self.overlay.show(self._data(exact))
        if name != self._given_name and layer.name.startswith(self._given_name):
            layer.name = self._given_name = name  # unless the user has named it

    def _make_layer(self, answer: Prepared, limits: list[float]) -> None:
        self._given, self._given_name, self._given_limits = (
            answer.exact,
            self._title(),
            limits,
        )
        self.overlay = Overlay(
            self.source,
            self._data(answer.exact),
            name=self._given_name,
            contrast_limits=limits,
            metadata={"histeq": answer.stored},
        )
        if (file := described(self.source)) and file.description.window_curve:
            # That curve is the look of the source, which the method takes the place of.
            self.overlay.layer.colormap = "gray_r" if file.description.inverted else "gray"
        self.overlay.connections.add(self.overlay.layer, ("set_data",), self._on_view)
        self.made.emit(self)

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
        if not (self._active and self._good and self.prepared):
            return None
        if exact is not self.prepared.exact:
            return None
        shown = self.prepared.enhancement
        if (pixels := shown.ready(view)) is not None:
            return pixels
        if not self.overlay:  # a layer that is being made reads its first plane
            return _blank(exact, view)
        if not self.overlay.layer.visible or get_settings().experimental.async_:
            return None  # napari does not draw this layer, or does so on another thread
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
        if self._active and self.source in self._viewer.layers:
            self._drawn = self._views()
            if self._drawn != self._asked:
                self._submit()


def _weakly(method: Callable[[], Any], enhancement: Enhancement, view: View) -> Any:
    """Call a stand-in on the GUI thread alone, and only while its preview lives."""
    on_gui = threading.current_thread() is threading.main_thread()
    return stand_in(enhancement, view) if on_gui and (stand_in := method()) else None


def _blank(enhancement: Enhancement, view: View) -> Array:
    colour = enhancement.pyramid.levels[0].data.shape[len(view.region) :]
    return np.zeros((*extent(view.region), *colour), enhancement.plan.result_type)


def _shapes(request: Request) -> list[Shape]:
    return [level.shape for level in request.pyramid.levels]
