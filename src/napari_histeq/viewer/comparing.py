"""The work behind the Compare dock: several methods on the region on the canvas."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING
from weakref import WeakSet

from psygnal import Signal

from ..core.comparing import comparison
from ..core.comparing.comparison import Evaluation
from ..core.comparing.suggestion import Suggestions, search_channels
from ..core.errors import HistEqError
from ..core.methods.base import Method
from ..core.methods.classes import HE
from ..core.recipe import Recipe
from ..tuning import candidates
from ..tuning.gallery import Candidate, Comparison, GalleryChannel, GalleryEntry
from ..tuning.images import OpenChannel, OpenImage, Recipes
from ..tuning.requests import request
from ..tuning.runner import Job
from . import geometry, viewport
from .background import Background, Pause
from .binding import Binding
from .grid import Grid
from .scenes import display_of
from .workarounds import camera

if TYPE_CHECKING:
    import pandas as pd

_PAUSE_MS = 100
#: What the job that fills the gallery answers: entries, costs, and None to end.
Answer = GalleryEntry | list[float] | None


class Comparing:
    """It works while the dock is in front, and otherwise leaves the cores to the tuning."""

    changed = Signal()

    def __init__(self, session: Binding) -> None:
        self._session, self._model, viewer = session, session.model, session.viewer
        #: Searching and finding ranges go on while the user pans and scrolls.
        self.work, self.search = Background(session.root), Background(session.root)
        self.watchers: WeakSet[object] = WeakSet()
        self.comparison: Comparison | None = None
        self._entries: dict[Candidate, GalleryEntry] = {}
        #: The tab that they were listed for, which lags a moment behind a click.
        self._tab = ""
        #: A multi-histogram method's cost for each k, in a sweep.
        self.costs: list[float] = []
        self.error, self.cancelled = "", False
        self.grid: Grid | None = None
        self._in_grid = False
        #: What the gallery's job and the search were last started for.
        self._shown: object = None
        self._searched: object = None
        self._found: Suggestions | None = None
        self._finished: object = None
        self._pause = Pause(session.root, _PAUSE_MS, self._start)
        for signal in (session.changed, session.canvas.resized):
            signal.connect(self.schedule)
        for signal in (self._model.compare.events, self._model.edited):
            signal.connect(self.go_on)
        for work in (self.work, self.search):
            work.stopped.connect(self._on_stopped)
        for name in geometry.VIEW_EVENTS:
            viewer.dims.events.emitters[name].connect(self.schedule)
        for name in viewport.CAMERA_EVENTS:
            camera(viewer).events.emitters[name].connect(self.schedule)

    @property
    def entries(self) -> list[GalleryEntry]:
        """The original and the results, as they are listed."""
        return list(self._entries.values())

    @property
    def channels(self) -> list[OpenChannel]:
        """The channels that the results are of."""
        compared = self.comparison.channels if self.comparison else ()
        return [one.tuned.channel for one in compared]

    @property
    def complete(self) -> bool:
        """Whether every result has its measures, or no more will come."""
        return self.cancelled or all(one.counts or one.error for one in self.entries)

    @property
    def verdict(self) -> str:
        """What there is to say of the results."""
        choices, count = self._model.compare, max(len(self._entries) - 1, 0)
        found = self._found if self._finished == self._searched else None
        aim = candidates.aim_for(choices, self._model.current)
        listed = self._entries and self._tab == choices.tab
        return candidates.verdict(choices, aim, found, count) if listed else ""

    def schedule(self, *_: object) -> None:
        """Bring the work in line with the model and the canvas, in a moment."""
        idle = not (self.watchers or self.grid or self.work.busy or self.search.busy)
        if not (idle or self._pause.isActive()):  # so the tiles keep up with a long drag
            self._pause.start()

    def go_on(self, *_: object) -> None:
        """Take up the work again, if it was cancelled."""
        self.cancelled = False
        self.schedule()

    def show_in_viewer(self, on: bool) -> None:
        """Lay the original and the results out in napari's grid, or end that."""
        self._in_grid = on
        self._lay_out()

    def take(self, entry: GalleryEntry) -> None:
        """Give the image in use the settings of a result."""
        if entry.error:
            raise HistEqError(entry.error)
        if any(entry.candidate.recipes) and self.channels == self._model.in_use().shown:
            self.show_in_viewer(False)
            self._model.adopt(
                dict(zip(self.channels, entry.candidate.recipes, strict=True))
            )

    def toggle_pin(self, recipes: Recipes) -> None:
        """Pin some settings of the image in use, or unpin them."""
        pins = self._model.in_use().pins
        (pins.remove if recipes in pins else pins.append)(recipes)
        self._model.changed.emit()

    def pin_tuned(self) -> None:
        """Pin the settings that the canvas shows."""
        image = self._model.in_use()
        shown = map(self._session.results.prepared, image.shown)
        recipes = tuple(Recipe.from_dict(one.stored) if one else None for one in shown)
        if not any(recipes):
            raise HistEqError("This image has no result yet. Tune one in the Workbench.")
        if recipes in image.pins:
            self._session.say("These settings are pinned already.")
        else:
            self.toggle_pin(recipes)

    def table(self) -> "pd.DataFrame":
        """Return the results as `compare` does, with a row for each channel's layer."""
        layers = list(map(self._session.sources.layer, self.channels))
        rows = [
            (
                entry,
                layer,
                entry.evaluations.get(at) or Evaluation(recipe, error=entry.error),
            )
            for entry in self.entries[1:]
            for at, (layer, recipe) in enumerate(
                zip(layers, entry.candidate.recipes, strict=True)
            )
            if recipe and (entry.evaluations or entry.error)
        ]
        labels = [entry.candidate.label for entry, _, _ in rows]
        table = comparison.table([row[2] for row in rows], layers[0].rgb, labels)
        table.insert(0, "image", [layer.name for _, layer, _ in rows])
        return table

    def _stop(self) -> None:
        self._shown = None
        self.work.cancel()
        if self.search.busy:
            self.search.cancel()
            self._searched = None

    def _on_stopped(self) -> None:
        self._stop()
        self.cancelled = True
        self.changed.emit()

    def _channel(self, image: OpenImage, channel: OpenChannel) -> GalleryChannel:
        session, tuned = self._session, self._model.tuned(image, channel)
        plain = replace(request(self._model, image, tuned), recipe=tuned.trying(HE))
        result = session.results.layer(channel)
        display = display_of(session.sources.layer(channel) if result is None else result)
        if len(image.shown) > 1 and display.blending != "minimum":
            display = replace(display, blending="additive")
        return GalleryChannel(replace(plain, reference=None), tuned, display)

    def _start(self) -> None:
        session, image = self._session, self._model.current
        if image is None or image.shown != self.channels or not self.watchers:
            self._stop()
            self.show_in_viewer(False)
        if image is None or image.shown != self.channels:
            self.comparison, self._entries, self.error = None, {}, ""
            self.changed.emit()
        if (
            image
            and image.shown
            and self.watchers
            and not (self.cancelled or session.starting)
        ):
            try:
                self._compare(image, [self._channel(image, one) for one in image.shown])
            except HistEqError as error:
                self._stop()
                self._fail(str(error))

    def _compare(self, image: OpenImage, channels: list[GalleryChannel]) -> None:
        session, choices = self._session, self._model.compare
        layer = session.sources.layer(image.shown[0])
        compared = Comparison(channels, viewport.whole_plane(session.viewer, layer))
        same_plane = compared == self.comparison
        if self.comparison and same_plane:  # which has its pixels and its fits
            compared = replace(self.comparison, channels=channels)
        self.comparison, self._tab = compared, choices.tab
        self._search(image, compared)
        listed = candidates.candidates(choices, image, channels, self._found)
        region = viewport.on_canvas(session.viewer, layer, session.canvas)
        looks = [
            (c.display.colors.tobytes(), c.display.opacity, c.display.gamma)
            for c in channels
        ]
        if (shown := (compared, listed, region, looks)) == self._shown:
            return
        self._shown, self.error, self.costs = shown, "", self.costs if same_plane else []
        old = {one: self._entries.get(one, GalleryEntry(one)) for one in listed}
        # What stays keeps its picture until it has a new one.
        self._entries = (
            old if same_plane else {c: GalleryEntry(c, e.picture) for c, e in old.items()}
        )
        self.work.cancel()
        entries = partial(compared.entries, listed, region)
        work = partial(_answers, compared, entries, candidates.costs_of(choices))
        self.work.submit(Job(work, self._receive, self._fail))
        self.changed.emit()

    def _search(self, image: OpenImage, compared: Comparison) -> None:
        """Start Suggest if it is open and has not run on this; else find the ranges."""
        aim = candidates.aim_for(self._model.compare, image)
        suggesting = self._model.compare.tab == "suggest"
        pairs = [(c.pyramid, candidates.search_options(c, aim)) for c in compared.channels]
        if (wanted := (pairs, aim if suggesting else None)) == self._searched:
            return
        self._searched = wanted
        self.search.cancel()

        def search() -> Iterator[Suggestions | None]:
            yield from search_channels(pairs, aim)
            yield None

        if not suggesting:
            self.search.submit(Job(compared.find_ranges, self.schedule, self._fail))
        elif wanted != self._finished:
            self._found = self._finished = None
            self.search.submit(Job(search, self._on_suggestions, self._fail))

    def _on_suggestions(self, found: Suggestions | None) -> None:
        self._found = found or self._found
        self._finished = None if found else self._searched
        self.schedule()
        self.changed.emit()

    def _fail(self, reason: str) -> None:
        self.error = reason
        self.changed.emit()

    def _receive(self, answer: Answer) -> None:
        if answer is None:
            self._lay_out()
        elif not isinstance(answer, GalleryEntry):
            self.costs = answer
        elif (old := self._entries.get(answer.candidate)) is not None:
            only_redrawn = answer.picture is not None and not answer.counts
            redrawn = replace(old, picture=answer.picture, error="")
            self._entries[answer.candidate] = redrawn if only_redrawn else answer
        self.changed.emit()

    def _lay_out(self) -> None:
        """Bring napari's grid in line with the gallery, or leave it."""
        session, had_grid = self._session, self.grid is not None
        requests, layers = {}, []
        if self._in_grid and self.comparison:
            channels, layers = (
                self.comparison.channels,
                list(map(session.sources.layer, self.channels)),
            )
            requests = {
                one.candidate.label: list(
                    map(GalleryChannel.request, channels, one.candidate.recipes)
                )
                for one in self.entries[1:]
                if one.picture is not None
            }
        if self.grid and not (requests and self.grid.holds(layers, list(requests))):
            grid, self.grid = self.grid, None
            grid.close()
        session.stage.suspended = bool(requests)
        if self.grid:
            self.grid.update(requests)
        elif requests:
            self.grid = Grid(session.viewer, layers, requests, session.root)
        if had_grid != (self.grid is not None):
            session.stage.clear()
            self._model.changed.emit()


def _answers(
    compared: Comparison,
    entries: Callable[[], Iterator[GalleryEntry]],
    costs_of: Method | None,
) -> Iterator[Answer]:
    yield from entries()
    if costs_of:
        yield compared.costs(costs_of)
    yield None
