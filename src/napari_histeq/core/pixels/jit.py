"""Numba kernels that cost nothing until they are first called.

Kernels are serial and release the GIL; `threads.spread` runs them side by side.
``parallel=True`` is ruled out: under numba's default threading layer, two threads
that enter such a kernel abort the process. So is ``fastmath``, under which a pixel's
value would depend on where its chunk begins.
"""

import functools
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
import numpy.typing as npt

Array = npt.NDArray[Any]
F = TypeVar("F", bound=Callable[..., Any])

_lock = threading.Lock()
_unregistered: list[Callable[..., Any]] = []


def helper(function: F) -> F:
    """Let kernels call a plain function.

    Numba's cache watches only a kernel's own file. After editing a helper that another
    file uses, touch that file too.
    """
    _unregistered.append(function)
    return function


def kernel(function: F) -> F:
    """Compile a function, or load it from numba's cache, on its first call."""
    compiled: Callable[..., Any] | None = None

    @functools.wraps(function)
    def call(*args: Any) -> Any:
        nonlocal compiled
        if compiled is None:
            with _lock:
                compiled = compiled or _compile(function)
        return compiled(*args)

    return cast("F", call)


def _compile(function: Callable[..., Any]) -> Any:
    import numba
    from numba.extending import register_jitable

    while _unregistered:
        register_jitable(error_model="numpy")(_unregistered.pop())
    jit = functools.partial(numba.njit, nogil=True, error_model="numpy")
    try:
        return jit(cache=True)(function)
    except RuntimeError:  # neither the package nor the user's cache can be written
        return jit()(function)


def frozen(array: Array, *shape: int) -> Array:
    """Reshape a kernel's input, as a contiguous and read-only array.

    Numba compiles once for every layout and write flag that it meets, so all inputs
    are brought to one.
    """
    view = np.ascontiguousarray(array).reshape(shape or -1)
    view.flags.writeable = False
    return view
