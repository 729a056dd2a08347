"""A reference that is chosen on the GUI thread, and counted on a job's."""

from collections.abc import Callable

from ..core.methods.targets import Reference
from ..core.source import Source


class PendingReference:
    """Gives the histogram of an image, which it lets go of once that is known."""

    def __init__(self, source: Callable[[], Source]) -> None:
        self._state: Callable[[], Source] | Reference = source

    def get(self) -> Reference:
        """Return the histogram, counting it on the first call."""
        state = self._state
        if not isinstance(state, Reference):
            state = self._state = Reference.of(state())
        return state
