"""Ties numba's cache to the sources that kernels are compiled from.

Numba watches only a kernel's own file, though it compiles in the helpers and constants
of others. It names its files after the function, so the sources' digest goes in that name.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import FunctionType
from typing import Any

#: The parts of core that have kernels. They import no other code that a kernel could use.
PARTS = ("pixels", "methods", "metrics")
#: The newest numba that the tests have run on. A later one loads in its own, slower way.
_LAST_KNOWN_NUMBA = 0, 68


def _digest() -> str:
    core, digest = Path(__file__).parents[1], hashlib.sha256()
    for part in PARTS:
        for path in sorted((core / part).rglob("[!.]*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


#: Taken on import: after an upgrade, a process that still runs has the old code.
_DIGEST = _digest()


def compile_lazily(function: Callable[..., Any], **options: Any) -> Any:
    """Return numba's dispatcher for a function, with a cache if there is room for one."""
    import numba

    named = FunctionType(
        function.__code__,
        function.__globals__,
        function.__name__,
        function.__defaults__,
        function.__closure__,
    )
    named.__qualname__ = f"{function.__name__}-{_DIGEST}"
    try:
        dispatcher = numba.njit(cache=True, **options)(named)
    except RuntimeError:  # neither the package nor the user's cache is writable
        return numba.njit(**options)(function)
    with suppress(OSError, AttributeError):  # no dispatcher under NUMBA_DISABLE_JIT
        if numba.version_info.short <= _LAST_KNOWN_NUMBA:
            _load_without_the_compiler(dispatcher._cache)
        _remove_outdated(Path(dispatcher.stats.cache_path), function)
    return dispatcher


def _load_without_the_compiler(cache: Any) -> None:
    """Spare a cached kernel the 200 modules that numba imports in case it must compile.

    They are more than half of the time to the first result. Machine code needs only the
    runtime, and the compiler imports them itself when it does start.
    """
    from numba.core.runtime.nrt import rtsys

    guarded, load = cache._guard_against_spurious_io_errors, cache._load_overload

    def load_overload(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with guarded():
            return load(signature, context)

    cache.load_overload = load_overload


def _remove_outdated(folder: Path, function: Callable[..., Any]) -> None:
    module = Path(function.__code__.co_filename).stem
    for path in folder.glob(f"{module}.{function.__name__}-*.nb[ic]"):
        if _DIGEST not in path.name:
            path.unlink()
