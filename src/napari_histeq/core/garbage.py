"""Keeping the garbage collector from work that would find nothing."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def uncollected() -> Iterator[None]:
    """Pause the collector while code is loaded, which it would slow by a quarter."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if not gc.get_freeze_count():  # move what was loaded to the oldest generation
            gc.freeze()
            gc.unfreeze()
        if was_enabled:
            gc.enable()
