"""A viewer's model, and the work that keeps its layers in step with it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import NamedTuple
from weakref import WeakSet

from napari import Viewer
from napari.layers import Image, Layer
from napari.utils.events import Event
from psygnal import Signal
from qtpy.QtCore import QObject

from ..core.errors import HistEqError
from ..core.start import Start
from ..tuning.images import OpenChannel, OpenImage
from ..tuning.model import NO_IMAGE, Model
from ..tuning.requests import Request, requests
from ..tuning.runner import Job
from . import recent
from .background import Background, Pause
from .composites import MIXING
from .describing import described
from .results import Results
from .sources import Sources
from .stage import Stage
from .viewport import Canvas

#: The text of a link, and what a click on it does.
Offer = tuple[str, Callable[[], object]]
#: The docks are redrawn this long after a slider has moved, so that the image comes first.
_TELL_MS = 70


class Message(NamedTuple):
    """A line for the user."""

    text: str = ""
    warning: bool = False
    link: Offer | None = None


class Binding:
    """Follows napari's layers into the model, and the model's requests into the layers.

    It works while any dock is open.
    """

    #: Anything that a dock shows may have changed.
    changed = Signal()

    def __init__(self, viewer: Viewer) -> None:
        self.viewer, self.model = viewer, Model()
        self._docks: WeakSet[object] = WeakSet()
        #: Owns all timers, and so tells whether anything is still to come.
        self.root = root = QObject()
        self.work, self.ranges = Background(root), Background(root)
        self.canvas = Canvas(viewer, root)
        self._updating = Pause(root, 0, self.update)
        self._telling, self._in_no_hurry = Pause(root, _TELL_MS, self._tell), False
        self.sources = Sources(viewer, self.model, self.work, self._outdated)
        self.results = Results(viewer, self.model, self.sources, self.work, self.ranges)
        self.stage = Stage(viewer, self.model, self.sources, self.results, self.canvas)
        self._message, self._refusal = Message(), ""
        self._stopped = self._refreshing = self._again = self._closed = False
        #: What is to be done once the results are up to date, and whether it needs all.
        self._waiting: Callable[[], object] | None = None
        self._all_channels = False
        #: The channels whose start is being looked for.
        self.starting: list[OpenChannel] = []
        self._start_runner = self.work.add_runner()
        #: Files are opened there, and projections made.
        self.reading = self.work.add_runner()
        #: What has happened to the list of layers since the last `update`.
        self._added: list[Layer] = []
        self._removed = False
        self._connect()
        self.update()

    def __call__(self, event: Event) -> None:
        """Take note of a new layer. As a listener, it lives as long as its viewer."""
        self._added.append(event.value)
        self._outdated()

    @property
    def awake(self) -> bool:
        """Whether any dock is open."""
        return bool(self._docks)

    @property
    def busy(self) -> bool:
        """Whether anything is still to be worked out or shown."""
        working = any(one.busy for one in self.root.findChildren(Background))
        return working or any(one.isActive() for one in self.root.findChildren(Pause))

    @property
    def settled(self) -> bool:
        """Whether the layers show what is set, over their true range."""
        provisional = any(one.provisional for one in self.results.previews.values())
        return not (self.starting or self.results.pending or provisional)

    @property
    def status(self) -> Message:
        """What the docks say at their foot."""
        again = self.model.wake
        if self._message != Message():
            return self._message
        if self.model.current is None:
            return Message(NO_IMAGE)
        if refusal := self._refusal or self.results.error:
            return Message(refusal, warning=True)
        if self._stopped:
            return Message("Cancelled.", link=("Start again", again))
        if self.model.resting:
            return Message("There is no preview.", link=("Show one", again))
        return Message()

    def say(self, text: str, warning: bool = False, link: Offer | None = None) -> None:
        """Tell the user something, until the next edit."""
        self._message = Message(text, warning, link)
        self.changed.emit()

    def warn(self, text: str) -> None:
        """Tell the user of a refusal."""
        self.say(text, warning=True)

    def tell_soon(self) -> None:
        """Emit `changed` in a moment, once for all that happens until then."""
        if not (self._closed or self._telling.isActive()):
            self._telling.start()

    @contextmanager
    def image_first(self) -> Iterator[None]:
        """Have the docks learn of an edit only in a moment."""
        self._in_no_hurry = True
        try:
            yield
        finally:
            self._in_no_hurry = False

    def attend(self, dock: object, is_open: bool) -> None:
        """Take note of a dock that has been opened or closed."""
        if self._closed:
            return
        was_awake = self.awake
        (self._docks.add if is_open else self._docks.discard)(dock)
        if self.awake and not was_awake:
            self.update()
            self._added, selected = [], self.image_of(self.viewer.layers.selection.active)
            first = next((one for one in self.model.images if not self._is_kept(one)), None)
            image = selected if selected and not self._is_kept(selected) else None
            if (image := image or self.model.current or first) is not self.model.current:
                self.use(image)
            self.stage.clear()
        self._refresh()

    def close(self, *_: object) -> None:
        """Stop all work, as the window has closed."""
        self._docks.clear()
        self._closed = True
        with suppress(RuntimeError):  # Python is ending, and has deleted the timers
            for work in self.root.findChildren(Background):
                work.cancel()

    def image_of(self, layer: object) -> OpenImage | None:
        """Return the image that a layer is a source or a live result of."""
        return self.sources.image(
            self.sources.channel(layer) or self.results.channel(layer)
        )

    def use(self, image: OpenImage | None, select: bool = True) -> None:
        """Make an image the one in use."""
        if image is not None:
            if image not in self.model.on_view:
                self.sources.look_again(image)
            self.stage.select_result = select
            self.model.use(image)
            self.stage.clear()

    def update(self) -> None:
        """Take in what has happened to napari's layers."""
        self._updating.stop()
        if self._refreshing:  # napari has run the event loop in one of our calls
            self._updating.start()
            return
        added, removed, self._added, self._removed = self._added, self._removed, [], False
        before, active = self.stage.selected, self.viewer.layers.selection.active
        self.stage.selected = active
        clicked = active is not before and active not in added and not removed
        new = self.sources.update(lambda layer: self.results.channel(layer) is not None)
        new = [image for image in new if not self._is_kept(image)]
        selected = self.image_of(active)
        if selected and (selected is self.model.current or self._is_kept(selected)):
            selected = None
        if self.awake:
            self._take_over(new, selected, clicked)
        if self._waiting and self.settled:
            waiting, self._waiting, self._all_channels = self._waiting, None, False
            self.attempt(waiting)

    def find_starts(
        self, wanted: Sequence[tuple[OpenImage, OpenChannel]]
    ) -> Callable[[], Iterator[tuple[OpenChannel, Start]]]:
        """Return the work of finding the starts that channels lack, for `take_start`."""
        finders = [(one, image.starter(one)) for image, one in wanted if one.start is None]
        return lambda: ((channel, find()) for channel, find in finders)

    def take_start(self, answer: tuple[OpenChannel, Start]) -> None:
        """Give a channel its start."""
        channel, start = answer
        if channel.levels and channel.start is None:
            channel.start = start
            self.sources.take_limits(channel)
            self._refresh()

    def attempt(self, action: Callable[..., object], *arguments: object) -> None:
        """Do what the user has asked for, or say why it cannot be done."""
        if self._updating.isActive():
            self.update()
        try:
            action(*arguments)
        except HistEqError as error:
            self.warn(str(error))

    def when_settled(
        self, action: Callable[[], object], all_channels: bool = False
    ) -> None:
        """Do something once the layers show what is set, unless an edit comes first."""
        self._waiting, self._all_channels = action, all_channels
        self._refresh()
        self.update()

    def _connect(self) -> None:
        self.root.destroyed.connect(self.close)
        events = self.viewer.layers.events
        events.inserted.connect(self)
        events.removed.connect(self._on_removed)
        self.viewer.layers.selection.events.active.connect(self._outdated)
        for name in ("order", "axis_labels"):
            self.viewer.dims.events.emitters[name].connect(self._outdated)
        self.model.edited.connect(self._on_edit)
        self.model.changed.connect(self._refresh)
        self.results.changed.connect(self._on_results)
        self.stage.displayed.connect(self.changed)
        for work in (self.work, self.ranges):
            work.stopped.connect(self._on_stopped)

    def _outdated(self, *_: object) -> None:
        if not self._closed:
            self._updating.start()

    def _on_removed(self, _: object) -> None:
        self._removed = True
        self._outdated()

    def _on_edit(self) -> None:
        self._message, self._stopped = Message(), False
        self._waiting, self._all_channels = None, False

    def _on_stopped(self) -> None:
        self._on_edit()
        self._stopped = True
        self._refresh()

    def _is_kept(self, image: OpenImage) -> bool:
        return "histeq" in self.sources.layer(image.channels[0]).metadata

    def _take_over(
        self, new: list[OpenImage], selected: OpenImage | None, clicked: bool
    ) -> None:
        """Turn to a file that was opened, or to an image whose layer was clicked."""
        firsts = {image: self.sources.layer(image.channels[0]) for image in new}
        opened = [one for one, layer in firsts.items() if _was_opened(layer)]
        for layer in map(firsts.__getitem__, opened):
            recent.add(file.path if (file := described(layer)) else layer.source.path)
        if opened or (new and self.model.current is None):
            self.use((opened or new)[0])
        elif selected and clicked:
            self.use(selected, select=False)
        elif self.model.current is None:
            self.use(
                next((one for one in self.model.images if not self._is_kept(one)), None)
            )
        elif covering := [one for one, layer in firsts.items() if _covers(one, layer)]:
            for layer in (x for image in covering for x in self.sources.layers(image)):
                layer.visible = False
            text = f"{covering[-1].name} was added, and is hidden behind this image."
            self.say(text, link=("Go to it", partial(self.use, covering[-1])))
        if selected and selected is not self.model.current:
            # A click on a layer that is selected already would go unnoticed.
            self.stage.select_result = True
            self.stage.update()

    def _refresh(self) -> None:
        """Ask for the results that the model calls for."""
        if self._refreshing:
            self._again = True
            return
        self._refreshing = self._again = True
        try:
            while self._again:
                self._again = False
                self.results.ask(self._requests())
                self._follow_results()
        finally:
            self._refreshing = False
        (self.tell_soon if self._in_no_hurry else self._tell)()

    def _tell(self) -> None:
        self._telling.stop()
        self.changed.emit()

    def _requests(self) -> dict[OpenChannel, Request]:
        model, self._refusal = self.model, ""
        if not self.awake or model.resting or self._stopped or self.stage.suspended:
            self.starting = []
            return {}
        wanted = [
            (image, channel)
            for image in model.on_view
            for channel in (image.channels if self._all_channels else image.shown)
        ]
        for pair in wanted:
            self.sources.bring_in(*pair)
        present = set(self.viewer.layers)
        wanted = [pair for pair in wanted if self.sources.layer(pair[1]) in present]
        missing = [channel for _, channel in wanted if channel.start is None]
        asked: dict[OpenChannel, Request] = {}
        try:
            if not set(missing) <= set(self.starting):
                self._start_runner.cancel()
                job = Job(self.find_starts(wanted), self.take_start, self.warn)
                self.work.submit(job, self._start_runner)
            self.starting = missing
            for image, channel in wanted:
                if channel.start is not None:
                    asked |= requests(model, image, [channel])
        except HistEqError as error:
            self._refusal = str(error)
            return {}
        return asked

    def _on_results(self) -> None:
        if not self._refreshing:
            self._follow_results()
            self.tell_soon()

    def _follow_results(self) -> None:
        if self.awake:
            self.stage.update()
        if self.results.error or self._refusal:
            self._waiting, self._all_channels = None, False
        if self._waiting:
            self._outdated()  # it is called from `update`, outside of any other change


def _was_opened(layer: Image) -> bool:
    """Tell a layer from a file or a sample from one that a script or napari has made."""
    read = layer.source.path or layer.source.sample or described(layer)
    return bool(read) and layer.source.parent is None


def _covers(image: OpenImage, layer: Image) -> bool:
    overlay = len(image.channels) == 1 and (layer.blending in MIXING or layer.opacity < 1)
    return not overlay and any(channel.shown for channel in image.channels)
