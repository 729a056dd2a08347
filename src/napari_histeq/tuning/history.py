"""Values that change in steps, which can be undone image by image."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

#: An older step is forgotten.
_MOST_STEPS = 500


@dataclass(frozen=True)
class _Step:
    before: dict[Hashable, Any]
    after: dict[Hashable, Any]
    #: The images that it changed. It is part of the history of each.
    images: frozenset[Hashable]
    gesture: Hashable


class History:
    """A mapping of immutable values, in which None stands for "not set"."""

    def __init__(self) -> None:
        self._values: dict[Hashable, Any] = {}
        self._done: list[_Step] = []
        self._undone: list[_Step] = []

    def __getitem__(self, key: Hashable) -> Any:
        return self._values.get(key)

    def assume(self, values: Mapping[Hashable, Any]) -> None:
        """Set values as they are from the start, which is no step."""
        self._values.update(values)

    def change(
        self,
        values: Mapping[Hashable, Any],
        images: Collection[Hashable],
        gesture: Hashable = None,
    ) -> None:
        """Take a step. Those in a row with one `gesture`, such as a drag, become one."""
        after = {key: value for key, value in values.items() if value != self[key]}
        if not after:
            return
        before, changed = {key: self[key] for key in after}, frozenset(images)
        self._values.update(after)
        if gesture is not None and self._done and self._done[-1].gesture == gesture:
            last = self._done.pop()
            before, after = before | last.before, last.after | after
            changed |= last.images
        self._done = [
            *self._done[1 - _MOST_STEPS :],
            _Step(before, after, changed, gesture),
        ]
        self._undone = [step for step in self._undone if not step.images & changed]

    def can_undo(self, image: Hashable) -> bool:
        """Tell whether an image has a step to take back."""
        return _latest(self._done, image) is not None

    def can_redo(self, image: Hashable) -> bool:
        """Tell whether a step of an image was taken back, and none made since."""
        return _latest(self._undone, image) is not None

    def undo(self, image: Hashable) -> None:
        """Take back the latest step of an image."""
        if (at := _latest(self._done, image)) is not None:
            self._undone.append(step := self._done.pop(at))
            self._values.update(step.before)

    def redo(self, image: Hashable) -> None:
        """Take the step again that was undone last."""
        if (at := _latest(self._undone, image)) is not None:
            self._done.append(step := self._undone.pop(at))
            self._values.update(step.after)


def _latest(steps: list[_Step], image: Hashable) -> int | None:
    return next((at for at in range(len(steps))[::-1] if image in steps[at].images), None)
