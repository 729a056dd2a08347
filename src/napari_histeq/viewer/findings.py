"""What is found out about the results on view, a moment after they are drawn."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar
from weakref import WeakKeyDictionary, WeakSet

from ..core.errors import HistEqError
from ..core.methods.gamma import Stretch
from ..core.pixels.jit import Array
from ..core.running.on_demand import Enhancement, View
from ..core.start import Advice, Start, advise
from ..pictures.balance import Balance, Clipping, balance_of, clipping_of
from ..pictures.scene import GRAY, Display
from ..tuning import inspection
from ..tuning.images import OpenChannel, OpenImage
from ..tuning.overview import TimeCourse, thumbnail, time_course
from ..tuning.recipes import Frame
from ..tuning.requests import Request, request
from . import geometry, viewport
from .binding import Binding
from .finding import Finding
from .scenes import scene_of

T = TypeVar("T")
THUMBNAIL_SIDE = 160


class Findings:
    """All docks draw on these, so that they agree and nothing is worked out twice."""

    def __init__(self, session: Binding) -> None:
        self._session, self._model = session, session.model
        self.histograms: Finding[OpenChannel, inspection.Histograms] = Finding(
            session, self._plotted, _call(inspection.histograms), 0, during_drag=True
        )
        self.measures: Finding[OpenChannel, inspection.Measures] = Finding(
            session, self._measured, _call(inspection.measures), 150
        )
        self.advice: Finding[OpenChannel, list[Advice]] = Finding(
            session, self._advised, _call(advise), 150
        )
        #: Of the first channel on view, "before" and "after".
        self.courses: Finding[str, TimeCourse] = Finding(
            session, self._followed, _call(time_course), 100
        )
        self.clipping: Finding[OpenImage, Clipping] = Finding(
            session, self._mixed, partial(self._on_scene, clipping_of), 150
        )
        self._balance: Finding[OpenImage, Balance] = Finding(
            session, self._unbalanced, partial(self._on_scene, balance_of), 0
        )
        #: Small pictures of channels, shown or not, which panels ask for in `previewed`.
        self.thumbnails: Finding[OpenChannel, Array] = Finding(
            session, self._to_preview, _call(thumbnail), 250
        )
        self.previewed: WeakKeyDictionary[object, list[OpenChannel]] = WeakKeyDictionary()
        self._starts: Finding[OpenChannel, Start] = Finding(
            session, self._to_start, lambda pair: pair[0].starter(pair[1]), 100
        )
        #: The channels that each image was last balanced with.
        self._balanced: WeakKeyDictionary[OpenImage, object] = WeakKeyDictionary()
        self._seen_fading: WeakSet[OpenImage] = WeakSet()
        for finding in (
            self.advice,
            self.courses,
            self._balance,
            self.thumbnails,
            self._starts,
        ):
            finding.watchers.add(self)
        session.changed.connect(self.update)
        for name in geometry.VIEW_EVENTS:
            session.viewer.dims.events.emitters[name].connect(self._on_view)

    def update(self) -> None:
        """Start on whatever has changed, and act on what has been found."""
        for finding in vars(self).values():
            if isinstance(finding, Finding):
                finding.update()
        for answer in self._starts.found.items():
            self._session.take_start(answer)
        self._apply_balance()
        self._go_to_first_frame()

    def restore_balance(self) -> None:
        """Balance the composites on view anew."""
        for image in self._model.on_view:
            self._balanced.pop(image, None)
        self.update()

    def _on_view(self, _: object) -> None:
        if self._model.resting:  # a live result tells of a scroll itself
            self._session.changed.emit()

    def _views(
        self, channels: list[OpenChannel]
    ) -> dict[OpenChannel, tuple[Enhancement, View]]:
        results, subjects = self._session.results, {}
        for channel in channels:
            prepared, layer = results.prepared(channel), results.layer(channel)
            if prepared and layer is not None:
                kept = layer is not results.live_layer(channel)
                views = geometry.views(layer, self._session.viewer.dims) if kept else None
                subjects[channel] = prepared.enhancement, (views or prepared.views)[0]
        return subjects

    def _across_link(self) -> list[OpenChannel]:
        """List the channel that the controls show, in each of the linked images."""
        model, lead = self._model, self._model.controlled()[0].channel
        twins = (model.counterpart(model.in_use(), lead, other) for other in model.on_view)
        return [twin for twin in twins if twin]

    def _plotted(self) -> dict[OpenChannel, tuple[Enhancement, View]]:
        if (image := self._model.current) is None:
            return {}
        if len(self._model.on_view) > 1 or image.tuned:
            return self._views(self._across_link())
        return self._views(image.shown)

    def _measured(self) -> dict[OpenChannel, tuple[Enhancement, View]]:
        return dict(list(self._plotted().items())[:4])  # more have no room

    def _advised(self) -> dict[OpenChannel, Any]:
        image, results = self._model.current, self._session.results
        if image is None or len(self._model.on_view) > 1:
            return {}
        return {
            channel: (prepared.exact.pyramid, image.layout.letters, prepared.exact.settings)
            for channel in image.shown
            if (prepared := results.prepared(channel)) and not prepared.provisional
        }

    def _followed(self) -> dict[str, Any]:
        image = self._model.current
        if image is None or (axis := image.layout.time_axis) is None or not image.shown:
            return {}
        tuned = self._model.tuned(image, image.tuned or image.shown[0])
        if (prepared := self._session.results.prepared(tuned.channel)) is None:
            return {}  # the picture comes first
        subjects: dict[str, Any] = {"before": (tuned.channel.pyramid(), axis)}
        if isinstance(tuned.options.reference, Frame):
            subjects["after"] = prepared.exact, axis
        return subjects

    def _go_to_first_frame(self) -> None:
        """Show a series that fades where it is bright, the first time that it is seen."""
        image, course = self._model.current, self.courses.found.get("before")
        if (
            image is None
            or course is None
            or self.courses.stale
            or image in self._seen_fading
        ):
            return
        self._seen_fading.add(image)
        viewer, layer = self._session.viewer, self._session.sources.layer(image.channels[0])
        if course.left is not None and (axis := image.layout.time_axis) is not None:
            at = viewport.whole_plane(viewer, layer).region[axis].start
            if abs(at - (image.layout.shape[axis] - 1) / 2) <= 0.5:  # where napari put it
                viewport.go_to_index(viewer, layer, axis, 0)

    def _previewed(self) -> list[tuple[OpenImage, OpenChannel]]:
        image, asked = (
            self._model.current,
            {c for one in self.previewed.values() for c in one},
        )
        return [(image, one) for one in image.channels if one in asked] if image else []

    def _to_start(self) -> dict[OpenChannel, Any]:
        return {one: (image, one) for image, one in self._previewed() if one.start is None}

    def _to_preview(self) -> dict[OpenChannel, Any]:
        session, subjects = self._session, {}
        started = [(image, one) for image, one in self._previewed() if one.start]
        if started:
            plane = viewport.whole_plane(
                session.viewer, session.sources.layer(started[0][1])
            )
        for image, channel in started:
            with suppress(HistEqError):  # the session reports it
                tuned = self._model.tuned(image, channel)
                asked = request(self._model, image, tuned)
                if not tuned.options.enhanced:
                    asked = Request(asked.pyramid, tuned.trying(Stretch(low=0, high=100)))
                subjects[channel] = asked, plane, THUMBNAIL_SIDE
        return subjects

    def _composites(self) -> list[OpenImage]:
        """List the composites on view, once all that they show is drawn."""
        session = self._session
        ready = not (session.starting or session.results.pending or session.stage.suspended)
        images = self._model.on_view if ready else []
        return [image for image in images if len(image.channels) > 1 and image.shown]

    def _mixed(self) -> dict[OpenImage, Any]:
        image = self._model.current
        if image is None or image not in self._composites() or len(image.shown) < 2:
            return {}
        layers = [x for x in map(self._session.results.layer, image.shown) if x is not None]
        looks = [
            (x.opacity, x.gamma, [*x.contrast_limits], x.colormap.name) for x in layers
        ]
        return {image: (image, self._views(image.shown), looks)}

    def _unbalanced(self) -> dict[OpenImage, Any]:
        images = [] if self._model.resting else self._composites()
        if all(self._balanced.get(one) == (one.shown, len(images)) for one in images):
            return {}
        return {image: (image, image.shown) for image in images}

    def _on_scene(
        self, look: Callable[[Any], T], subject: tuple[Any, ...]
    ) -> Callable[[], T]:
        return partial(look, scene_of(self._session, subject[0]))

    def _apply_balance(self) -> None:
        """Set the opacities. Linked images all get those of the brightest."""
        found = self._balance.found
        if not found or self._balance.stale:
            return
        model, results = self._model, self._session.results
        lead = model.in_use()
        displays: dict[OpenChannel, Display] = {}
        for image, balance in found.items():
            self._balanced[image] = list(image.shown), len(found)
            displays |= dict(zip(image.shown, balance.displays, strict=True))
        self._balance.update()
        for channel in lead.shown:
            twins = [model.counterpart(lead, channel, image) for image in found]
            if (layer := results.live_layer(channel)) is not None and channel in displays:
                opacity = min(displays[twin].opacity for twin in twins if twin in displays)
                layer.opacity = opacity if len(lead.shown) > 1 else 1
                if displays[channel].colors is GRAY:
                    layer.colormap = "gray"


def _call(look: Callable[..., T]) -> Callable[[tuple[Any, ...]], Callable[[], T]]:
    return lambda arguments: partial(look, *arguments)
