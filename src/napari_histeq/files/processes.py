"""More processes for a folder of many small files.

Half of the work on such a file is Python's, which the threads of one process do in turns.
These take a share once they have started, and nothing waits for them until then.

`multiprocessing` would run the program's main module again, and its workers outlive a
parent that is killed. These end when their pipe is closed.
"""

import gc
import importlib
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from typing import IO, Any, TypeVar

import numpy as np

from ..core.atomic import SpareFolders
from ..core.garbage import uncollected
from ..core.pixels.threads import THREADS, available, unshared
from ..core.recipe import Recipe
from .workers import reuse_freed_memory

T = TypeVar("T")
R = TypeVar("R")
#: A process is started for this many files, which outlast its start.
FILES_FOR_EACH = 100
#: Each takes about 150 MB.
_MOST = 3
_PROGRAM = f"import gc; gc.disable(); from {__name__} import _serve; _serve()"


class Processes:
    """Other processes on this machine; none at first."""

    def __init__(self) -> None:
        self._started: list[_Process] = []

    def start(self, files: int, *modules: str) -> None:
        """Start as many as suit a number of files, and have them import some modules."""
        with suppress(OSError):  # this process can do it all
            for _ in range(min(files // FILES_FOR_EACH, THREADS - 1, _MOST)):
                self._started.append(_Process(modules))

    def sharing(self, there: Callable[[T], R], here: Callable[[T], R]) -> Callable[[T], R]:
        """Return a function that has an idle process do its work, if there is one.

        `there` is pickled, and `here` does the same in this process. Work that has several
        threads to itself stays here, and so does whatever a process fails at.
        """

        def anywhere(item: T) -> R:
            for process in self._started if available() == 1 else ():
                if process.idle.acquire(blocking=False):
                    with suppress(Exception):
                        result: R = process.call(there, item)
                        process.idle.release()
                        return result
            return here(item)

        return anywhere

    def close(self) -> None:
        """End them, once none has any work."""
        for process in self._started:
            process.close()


class _Process:
    """One of them, and the pipes that its work and its results go through."""

    def __init__(self, modules: Sequence[str]) -> None:
        # In a group of its own, Ctrl-C leaves it to finish its file.
        apart: dict[str, Any] = {"process_group": 0}
        if sys.platform == "win32":
            apart = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
        path = os.pathsep.join(filter(None, sys.path))
        self._popen = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM, *modules],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"},
            **apart,
        )
        assert self._popen.stdin
        assert self._popen.stdout
        self._work, self._results = self._popen.stdin, self._popen.stdout
        self._has_function = False
        #: It is free from when the process is ready, but for the time of a call.
        self.idle = threading.Semaphore(0)
        self._waiting = threading.Thread(target=self._await_start, name="histeq-process")
        self._waiting.start()

    def _await_start(self) -> None:
        with suppress(Exception):
            pickle.load(self._results)
            self.idle.release()

    def call(self, function: Callable[[Any], Any], item: object) -> Any:
        """Return a function's result. It must be the same function in every call."""
        if not self._has_function:
            _send(function, self._work)
            self._has_function = True
        _send(item, self._work)
        return pickle.load(self._results)

    def close(self) -> None:
        if not self._has_function:  # it has written nothing, and may still be starting
            self._popen.kill()
        with suppress(OSError):
            self._work.close()
        self._popen.wait()
        self._waiting.join()
        self._results.close()


def _send(value: object, pipe: IO[bytes]) -> None:
    pipe.write(pickle.dumps(value))
    pipe.flush()


def _serve() -> None:
    """Get ready, say so, and then do a function's work until the pipe is closed."""
    results = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # a library may print
    with uncollected():
        for module in sys.argv[1:]:
            importlib.import_module(module)
        Recipe("he").apply(np.arange(9, dtype=np.uint16))  # loads numba
    gc.enable()
    reuse_freed_memory()
    pipe_closed = suppress(EOFError, OSError, pickle.UnpicklingError)
    with pipe_closed, closing(SpareFolders()) as folders, unshared():
        _send("ready", results)
        function = folders.used_by(pickle.load(sys.stdin.buffer))
        while True:
            _send(function(pickle.load(sys.stdin.buffer)), results)
    os._exit(0)  # the run waits for this end, and nothing is left to tidy
