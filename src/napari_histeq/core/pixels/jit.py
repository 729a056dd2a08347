"""Numba kernels that cost nothing until they are first called.

Kernels are serial and release the GIL; `threads.spread` runs them side by side.
``parallel=True`` is ruled out: under numba's default threading layer, two threads
that enter such a kernel abort the process. So is ``fastmath``, under which a pixel's
value would depend on where its chunk begins.

Compiling takes seconds, and loading what is compiled half a second. The common kernels
therefore have a twin: a NumPy function with the same results. It stands in until the
viewer's kernels are ready, and does all the work of a short command.
"""

import functools
import os
import sys
import threading
import time
from collections.abc import Callable, Hashable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from contextvars import ContextVar
from typing import Any, TypeVar, cast

import numpy as np
import numpy.typing as npt

from ..context import set_to
from ..garbage import uncollected
from .kernel_cache import compile_lazily
from .threads import exiting

Array = npt.NDArray[Any]
F = TypeVar("F", bound=Callable[..., Any])

#: Compiling holds the GIL, so it waits until no twin has been needed for this long...
_QUIET_SECONDS = 0.5
#: ...or, under a slider that never rests, for this long at most.
_LONGEST_WAIT_SECONDS = 1.5
_SWITCH_SECONDS = 0.0005
#: Twins get through about this many items in the time that numba takes to load.
_SHORT_JOB_ITEMS = 1 << 25

_lock = threading.RLock()
_unregistered: list[Callable[[], object]] = []
_hurried: ContextVar[bool] = ContextVar("hurried", default=False)
_short_job: ContextVar["_ShortJob | None"] = ContextVar("short_job", default=None)


def on_load(register: Callable[[], object]) -> None:
    """Have something made known to numba before the next kernel is compiled."""
    _unregistered.append(register)


def helper(function: F) -> F:
    """Let kernels call a plain function."""

    def register() -> None:
        from numba.extending import register_jitable

        register_jitable(error_model="numpy")(function)

    on_load(register)
    return function


def kernel(function: F) -> F:
    """Compile a function, or load it from numba's cache, on its first call."""
    return cast("F", Kernel(function))


def kernel_with(twin: Callable[..., Any]) -> Callable[[F], F]:
    """Make a kernel that `twin` stands in for, in `without_waiting` and `twins_first`."""

    def declare(function: F) -> F:
        return cast("F", Kernel(function, twin))

    return declare


def without_waiting() -> AbstractContextManager[None]:
    """Let twins do the work of kernels that are not ready, and get those ready."""
    return set_to(_hurried, True)


def twins_first() -> AbstractContextManager[None]:
    """Leave the work to twins, until there has been enough of it to pay for numba."""
    return set_to(_short_job, _ShortJob())


class _ShortJob:
    """Counts what a job asks of kernels. Threads may miscount, which changes no pixel."""

    def __init__(self) -> None:
        self._items = 0

    def stays_short(self, items: int) -> bool:
        self._items += items
        return self._items <= _SHORT_JOB_ITEMS


class Kernel:
    """A function that numba compiles for each kind of arguments that it meets."""

    def __init__(
        self, function: Callable[..., Any], twin: Callable[..., Any] | None = None
    ) -> None:
        functools.update_wrapper(self, function)
        self.function, self.twin = function, twin
        self._compiled: Any = None
        #: The kinds of arguments that are known to be compiled, if there is a twin.
        self._ready: set[Hashable] = set()

    def __call__(self, *args: Any) -> Any:
        job = _short_job.get() if self._compiled is None else None
        if self.twin and job and job.stays_short(args[0].size):
            return self.twin(*args)
        if self.twin and _hurried.get() and not self._is_ready(kind := _kind(args), args):
            try:
                return self.twin(*args)
            finally:
                _background.request(self, kind, args)
        return (self._compiled or self._load(args))(*args)

    def _is_ready(self, kind: Hashable, args: tuple[Any, ...]) -> bool:
        signatures = (
            () if kind in self._ready else getattr(self._compiled, "signatures", ())
        )
        if signatures and self._signature(args) in signatures:
            self._ready.add(kind)
        return kind in self._ready

    def _signature(self, args: tuple[Any, ...]) -> tuple[Any, ...]:
        from numba import typeof

        return tuple(map(typeof, args))

    def __reduce__(self) -> str:
        return self.function.__qualname__

    def prepare(self, kind: Hashable, args: tuple[Any, ...]) -> None:
        """Compile for arguments like these, without running."""
        try:
            self._load(args)
        finally:  # if it failed, the next call meets the error and reports it
            self._ready.add(kind)

    def _load(self, args: tuple[Any, ...]) -> Any:
        with _lock, uncollected():
            while _unregistered:
                _unregistered.pop()()
            if self._compiled is None:
                self._compiled = compile_lazily(
                    self.function, nogil=True, error_model="numpy"
                )
            if hasattr(self._compiled, "compile"):  # not under NUMBA_DISABLE_JIT
                self._compiled.compile(self._signature(args))
            return self._compiled


def _kind(value: Any) -> Hashable:
    """Return what numba tells arguments apart by, without importing it."""
    if isinstance(value, np.ndarray):
        flags = value.flags
        return value.dtype, value.ndim, flags.writeable, flags.c_contiguous, flags.aligned
    return tuple(map(_kind, value)) if isinstance(value, tuple) else type(value).__name__


def _specimen(value: Any) -> Any:
    """Return an argument of the same kind that keeps no pixels alive."""
    if isinstance(value, tuple):
        return tuple(map(_specimen, value))
    if not isinstance(value, np.ndarray):
        return value
    small = np.empty((4,) * value.ndim, value.dtype)
    small = small if value.flags.c_contiguous else small[..., ::2]
    small.flags.writeable = value.flags.writeable
    return small


@contextmanager
def _yielding() -> Iterator[None]:
    """Hand the GIL back sooner. The GUI thread asks for it at every call out of Qt."""
    usual = sys.getswitchinterval()
    sys.setswitchinterval(min(usual, _SWITCH_SECONDS))
    try:
        yield
    finally:
        sys.setswitchinterval(usual)


class _Background:
    """Compiles kernels on a thread that ends with the work."""

    def __init__(self) -> None:
        self._guard = threading.Lock()
        self._wanted: dict[tuple[Kernel, Hashable], tuple[Any, ...]] = {}
        self._last_request = 0.0
        self.thread: threading.Thread | None = None

    def request(self, wanted: Kernel, kind: Hashable, args: tuple[Any, ...]) -> None:
        with self._guard, suppress(RuntimeError):  # no thread starts once Python exits
            self._wanted[wanted, kind] = _specimen(args)
            self._last_request = time.monotonic()
            if self.thread is None:
                thread = threading.Thread(target=self._serve, name="histeq-compile")
                thread.start()
                self.thread = thread

    def _serve(self) -> None:
        latest = time.monotonic() + _LONGEST_WAIT_SECONDS
        while True:
            with self._guard:
                if exiting() or not self._wanted:
                    self.thread = None
                    return
                (wanted, kind), args = next(iter(self._wanted.items()))
            if time.monotonic() < min(self._last_request + _QUIET_SECONDS, latest):
                time.sleep(0.05)
                continue
            with suppress(Exception), _yielding():
                wanted.prepare(kind, args)
            with self._guard:
                del self._wanted[wanted, kind]


_background = _Background()
_held_over_fork: list[Any] = []


def _before_fork() -> None:
    """Wait for any compilation, whose locks no thread of the child could release."""
    _lock.acquire()
    _held_over_fork.append(_lock)
    module = sys.modules.get("numba.core.compiler_lock")
    if compiling := getattr(module, "global_compiler_lock", None):
        compiling.acquire()
        _held_over_fork.append(compiling)


def _after_fork() -> None:
    held = _held_over_fork[::-1]
    _held_over_fork.clear()
    for lock in held:
        lock.release()


def _in_child() -> None:
    global _background
    _after_fork()
    _background = _Background()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_before_fork, after_in_parent=_after_fork, after_in_child=_in_child
    )


def frozen(array: Array, *shape: int) -> Array:
    """Reshape a kernel's input, as a contiguous and read-only array.

    Numba compiles once for every layout and write flag that it meets, so all inputs
    are brought to one.
    """
    view = np.ascontiguousarray(array).reshape(shape or -1)
    view.setflags(write=False)
    return view
