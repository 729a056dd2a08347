"""Something that is worked out about what is on view, and kept in step with it."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, Generic, TypeVar
from weakref import WeakSet

from ..tuning.runner import Job
from .background import Background, Pause
from .binding import Binding

K = TypeVar("K")
T = TypeVar("T")


class Finding(Generic[K, T]):
    """Keeps `found` in step with some subjects, on a thread of its own.

    `subjects` gives for each key all that its finding depends on, and `prepare` turns
    that into the work. The pause leaves the cores to the image while a slider moves.
    """

    def __init__(
        self,
        session: Binding,
        subjects: Callable[[], Mapping[K, Any]],
        prepare: Callable[[Any], Callable[[], T]],
        pause_ms: int,
        during_drag: bool = False,
    ) -> None:
        self._session, self._subjects, self._prepare = session, subjects, prepare
        self._during_drag = during_drag
        self._work = Background(session.root)
        self._pause = Pause(session.root, pause_ms, self._submit)
        self._wanted: Mapping[K, Any] = {}
        self._found: dict[K, tuple[Any, T | None]] = {}
        #: The panels that show it. Without one, nothing is worked out.
        self.watchers: WeakSet[object] = WeakSet()

    @property
    def found(self) -> dict[K, T]:
        """The latest finding for each key, which may be `stale`."""
        known = ((key, self._found[key][1]) for key in self._wanted if key in self._found)
        return {key: value for key, value in known if value is not None}

    @property
    def stale(self) -> bool:
        """Whether it is behind the image."""
        return bool(self._missing()) or self._session.results.pending

    def update(self) -> None:
        """Start on whatever has changed."""
        wanted = self._subjects() if self.watchers and self._session.awake else {}
        if wanted != self._wanted or list(wanted) != list(self._wanted):
            self._wanted = wanted
            self._found = {key: one for key, one in self._found.items() if key in wanted}
            if not self._during_drag:
                self._work.cancel()
            if self._missing() and not (self._during_drag and self._pause.isActive()):
                self._pause.start()

    def _missing(self) -> list[K]:
        found = {key: subject for key, (subject, _) in self._found.items()}
        return [k for k, one in self._wanted.items() if k not in found or found[k] != one]

    def _submit(self) -> None:
        self.update()
        self._pause.stop()
        missing = [
            (k, self._wanted[k], self._prepare(self._wanted[k])) for k in self._missing()
        ]

        def work() -> Iterator[tuple[K, Any, T]]:
            for key, subject, find in missing:
                yield key, subject, find()

        if missing:
            self._work.submit(Job(work, self._receive, partial(self._fail, self._wanted)))

    def _receive(self, answer: tuple[K, Any, T | None]) -> None:
        key, subject, value = answer
        if key in self._wanted:
            self._found[key] = subject, value
            self._session.tell_soon()

    def _fail(self, subjects: Mapping[K, Any], _: str) -> None:
        """Show nothing. A read error is reported by the preview, which meets it too."""
        for key in set(self._missing()) & set(subjects):
            self._receive((key, subjects[key], None))
