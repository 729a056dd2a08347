"""One enhanced layer that follows the requests of a widget, and the user's scrolling."""

import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any
from weakref import WeakMethod, ref

import numpy as np
from psygnal import Signal

from ...core import recipe_format
from ...core.pixels.jit import Array
from ...core.pixels.regions import extent, whole
from ...core.running.on_demand import Enhancement, View
from ...core.running.result_array import ResultArray
from ...live.inspection import Saturation
from ...live.request import Prepared, Request, detached
from ...live.runner import Job
from ..parts.background import Background
from . import geometry
from .origins import ORIGINS, Origin, topmost_result
from .overlay import Overlay

#: How long a scroll waits for its plane before it shows the source's in its place.
_GRACE_SECONDS = 0.03


class Preview:
    """A refused request leaves the last good one in force."""

    #: A layer is about to be put into the viewer.
    added = Signal(object)
    #: The layer now shows this.
    shown = Signal(Prepared)
    saturation_found = Signal(Saturation)
    refused = Signal(str)
    #: The layer is gone, or is no longer this preview's.
    released = Signal()

    def __init__(self, viewer: Any, background: Background, name: str = "") -> None:
        self._viewer, self._background, self._name = viewer, background, name
        self.active = True
        self.source: Any = None
        self._overlay: Overlay | None = None
        self._wanted: Request | None = None
        self._good: Request | None = None
        #: The views of the newest job, and those that napari has last drawn.
        self._asked: list[View] = []
        self._drawn: list[View] = []
        self._shown: Enhancement | None = None
        self._stood_in = False
        self._given: dict[str, Any] = {}
        for name in geometry.VIEW_EVENTS:
            viewer.dims.events.emitters[name].connect(self._on_view)
        viewer.layers.events.removed.connect(self._on_removed)

    @property
    def layer(self) -> Any:
        """The enhanced layer, if there is one."""
        return self._overlay.layer if self._overlay else None

    @property
    def pending(self) -> bool:
        """Whether the layer is behind the newest request."""
        return self._wanted is not None and self._wanted is not self._good

    def ask(self, source: Any, request: Request) -> None:
        """Show a request's result as soon as it is known."""
        if source != self.source:
            self.drop()
        if self._good and _form(self._good) != _form(request):
            self._good = None
        if request != self._wanted:
            self.source, self._wanted = source, request
            self._submit()

    def withdraw(self) -> None:
        """Give up a request that is not shown yet."""
        if self.pending:
            self._background.runner.cancel()
        self._wanted = None

    def set_active(self, active: bool) -> None:
        """Stop or resume. An idle preview's layer computes what is read, on the spot."""
        self.active = active
        if active:
            self._submit()
        else:
            self.withdraw()

    def release(self) -> None:
        """Leave the layer to the user."""
        if self.source is None:
            return
        overlay = self._overlay
        self._background.runner.cancel()
        self.source = self._overlay = self._wanted = self._good = self._shown = None
        if overlay:
            overlay.links.cut()
            origin = ORIGINS[overlay.layer]
            origin.owner = lambda: None
            attached, origin.enhancement = origin.enhancement, detached(origin.enhancement)
            if overlay.present and (self._stood_in or origin.enhancement is not attached):
                overlay.show(self._data(origin.enhancement))
        self.released.emit()

    def drop(self) -> None:
        """Take the layer out of the viewer."""
        if self._overlay:
            self._overlay.remove()
        self.release()

    def _views(self) -> list[View]:
        drawn = self.layer if self._good and self._overlay else self.source
        return geometry.views(drawn, self._viewer.dims)

    def _submit(self) -> None:
        request = self._wanted or self._good
        if request and self.active:
            self._asked = views = self._views()
            self._background.submit(
                Job(
                    partial(request.answers, views),
                    partial(self._receive, request),
                    partial(self._fail, request),
                    request.groundwork(views[0]),
                )
            )

    def _receive(self, request: Request, answer: Prepared | Saturation) -> None:
        if isinstance(answer, Saturation):
            if request is self._good:
                self.saturation_found.emit(answer)
        elif self._wanted and _form(request) != _form(self._wanted):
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
        enhancement = self._shown = answer.enhancement
        filled = answer.mapping.target(enhancement.plan.asked_type)
        limits = [filled.lo, filled.hi]
        name = self._name or f"{self.source.name} [{enhancement.settings.method.name}]"
        if self._overlay and not self._good:  # the source has changed shape
            old, self._overlay = self._overlay, None
            old.remove()
        renewed, self._good, self._drawn = request is not self._good, request, []
        if not self._overlay:
            self._add_layer(enhancement, name=name, contrast_limits=limits)
        elif renewed:
            ORIGINS[self.layer].enhancement = enhancement
            self.layer.metadata["histeq"] = recipe_format.to_dict(enhancement.settings)
            with self.layer.events.set_data.blocker(self._on_view):
                self._overlay.show(self._data(enhancement))
        elif self._stood_in:
            self.layer.refresh()
        self._stood_in, self._drawn = False, list(answer.views)
        if limits != self._given["contrast_limits"]:
            self.layer.contrast_limits = self.layer.contrast_limits_range = limits
            self._given["contrast_limits"] = limits
        if name != self._given["name"] and self.layer.name.startswith(self._given["name"]):
            self.layer.name = self._given["name"] = name  # unless the user has named it
        ORIGINS[self.layer].changed.emit()
        if request is self._wanted:
            self.shown.emit(answer)

    def _add_layer(self, enhancement: Enhancement, **given: Any) -> None:
        self._given, metadata = (
            given,
            {"histeq": recipe_format.to_dict(enhancement.settings)},
        )
        data = self._data(enhancement)
        overlay = Overlay(self._viewer, self.source, data, metadata=metadata, **given)
        ORIGINS[overlay.layer] = Origin(self.source, enhancement)
        ORIGINS[overlay.layer].owner = ref(self)
        overlay.links.add(overlay.layer, ("set_data",), self._on_view)
        self._overlay = overlay
        self.added.emit(overlay.layer)
        overlay.insert(above=topmost_result(self._viewer, self.source))

    def _data(self, enhancement: Enhancement) -> Any:
        levels = enhancement.pyramid.levels
        ready = enhancement.ready(View(0, whole(levels[0].shape)))
        if ready is not None and len(levels) == 1:
            return ready
        stand_in = partial(_weakly, WeakMethod(self._stand_in), enhancement)
        arrays = [ResultArray(enhancement, n, stand_in) for n in range(len(levels))]
        return arrays if len(arrays) > 1 else arrays[0]

    def _stand_in(self, enhancement: Enhancement, view: View) -> Array | None:
        """Keep napari from computing a new plane on the GUI thread.

        napari draws before it tells plugins of a scroll. So a read of views that have
        not been drawn yet is napari's; any other is a user's, and gets true pixels.
        """
        if not (self.active and self._good and enhancement is self._shown):
            return None
        if not self._overlay:  # a layer that is being made reads its first plane
            return _blank(enhancement, view)
        views = self._views()
        if views == self._drawn or all(view.within(own) is None for own in views):
            return None
        if views != self._asked:
            self._submit()
            self._background.runner.wait(_GRACE_SECONDS)
        if (pixels := enhancement.ready(view)) is not None:
            return pixels
        self._stood_in = True
        source, dtype = enhancement.pyramid.levels[view.level], enhancement.plan.result_type
        if dtype == source.dtype:
            with suppress(Exception):  # the job meets the same error, and reports it
                return np.asarray(source.read(view.region).values, dtype)
        return _blank(enhancement, view)

    def _on_view(self, _: object) -> None:
        if self.source is not None and self.source in self._viewer.layers:
            self._drawn = self._views()
            if self._drawn != self._asked:
                self._submit()

    def _on_removed(self, event: Any) -> None:
        if event.value in (self.source, self.layer):
            self.release()


def _weakly(method: Callable[[], Any], enhancement: Enhancement, view: View) -> Any:
    """Call a stand-in on the GUI thread alone, and only while its widget lives."""
    on_gui = threading.current_thread() is threading.main_thread()
    return stand_in(enhancement, view) if on_gui and (stand_in := method()) else None


def _blank(enhancement: Enhancement, view: View) -> Array:
    colour = enhancement.pyramid.levels[0].data.shape[len(view.region) :]
    return np.zeros((*extent(view.region), *colour), enhancement.plan.result_type)


def _form(request: Request) -> list[Any]:
    return [level.data.shape for level in request.pyramid.levels]
