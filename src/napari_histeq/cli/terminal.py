"""Reporting, and showing and stopping long work, in a terminal."""

import errno
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from tqdm import tqdm

from ..core.pixels.threads import Watch
from ..files.names import printable

FAILED, REFUSED, INTERRUPTED = 1, 2, 130


def say(line: object) -> None:
    """Print a line, in which a file's name cannot move the cursor or start another."""
    with _piped(), tqdm.external_write_mode():
        print(printable(line), flush=True)


def warn(line: object) -> None:
    """Print a line to standard error."""
    flush()
    with _piped(), tqdm.external_write_mode():
        print(printable(line), file=sys.stderr, flush=True)


def show(text: str) -> None:
    """Print lines of our own making, such as a table."""
    with _piped():
        print(text, flush=True)


def flush() -> None:
    """Send on what has been printed."""
    with _piped():
        sys.stdout.flush()


@contextmanager
def _piped() -> Iterator[None]:
    """Report a closed pipe alike on all systems. Windows calls it an invalid argument."""
    try:
        yield
    except OSError as error:
        if error.errno == errno.EINVAL:
            raise BrokenPipeError(errno.EPIPE, "The pipe is closed") from error
        raise


@contextmanager
def interruptible(watch: Watch) -> Iterator[None]:
    """Unwind on Ctrl-C, Ctrl-Break, `kill` or a closed terminal, to remove drafts."""

    def stop(*_: Any) -> None:
        # The flag stops work even if compiled code swallows the exception, and keeps a
        # second Ctrl-C from cutting the cleanup short.
        if not watch.cancelled:
            watch.cancel()
            raise KeyboardInterrupt

    with ExitStack() as cleanup:
        for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
            with suppress(AttributeError, ValueError):  # not here; not the main thread
                number = getattr(signal, name)
                if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
                    cleanup.callback(signal.signal, number, signal.signal(number, stop))
        yield


@contextmanager
def progress(name: str, watch: Watch) -> Iterator[None]:
    """Show a bar on a terminal while the block works."""
    name = printable(name)
    done, layout = threading.Event(), "{desc} {percentage:3.0f}% |{bar}| {elapsed}"

    def draw() -> None:
        with tqdm(total=1, desc=name, leave=False, disable=None, bar_format=layout) as bar:
            while not done.wait(0.2):
                label, bar.n = watch.progress or ("", 0)
                bar.set_description_str(f"{name} {label}".strip())

    watch.progress = None
    thread = threading.Thread(target=draw, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
