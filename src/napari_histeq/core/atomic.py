"""Files and folders that appear whole or not at all.

They are written as drafts in a hidden folder beside their place, and then moved. The
writer holds a lock on a file in that folder, which the system lifts when the process
ends in any way. That is how a later run tells what a killed one has left.
"""

import errno
import itertools
import json
import os
import re
import shutil
import socket
import stat
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO, TypeVar

from .context import set_to
from .errors import HistEqError

_FOLDER_NAME = re.compile(r"\.histeq-[0-9a-f]{4,12}")
#: It holds the writer's host, and in a second line the names that are being replaced.
_LOCK = "lock"
#: Drafts whose lock cannot tell, such as another host's, are left for this many seconds.
_PATIENCE = 24 * 60 * 60
T = TypeVar("T")
R = TypeVar("R")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft to write, which takes the place of `path` if the block succeeds."""
    with replacing_together([path]) as (draft,):
        yield draft


@contextmanager
def replacing_together(paths: Sequence[Path]) -> Iterator[list[Path]]:
    """Yield drafts for an output and the files beside it, to replace all or none.

    At no moment does an old one lie beside a new one.
    """
    parent = paths[0].parent
    try:
        spare = _spare.get()
        with (spare.lend if spare else draft_folder)(parent) as (folder, lock):
            yield _drafts(folder, paths)
            lock.write(b"\n" + json.dumps([path.name for path in paths]).encode())
            try:
                _move_in(folder, paths)
            except BaseException:
                _move_back(folder, paths)
                _settled(lock)
                raise
            _settled(lock)
    except OSError as error:
        cause = (error.strerror or error) if parent.exists() else "No such folder"
        raise HistEqError(f"Could not write {paths[0]}: {cause}.") from error


@contextmanager
def draft_folder(parent: Path) -> Iterator[tuple[Path, BinaryIO]]:
    """Make a hidden folder and lock it. Then remove it, unless a move is unsettled."""
    _clear_once(parent.absolute())
    folder, unsettled = _new_folder(parent), False
    try:
        with (folder / _LOCK).open("w+b", buffering=0) as lock:
            with suppress(OSError):  # some network drives have no locks
                _acquire(lock)
                lock.write(socket.gethostname().encode())
            try:
                yield folder, lock
            finally:
                lock.seek(0)
                unsettled = lock.read().endswith(b"]")
    finally:
        if not unsettled:
            _remove(folder)


class SpareFolders:
    """Draft folders that serve one file after another, until they are closed.

    Making and removing one takes longer than writing a small image.
    """

    def __init__(self) -> None:
        self._idle: dict[Path, list[tuple[ExitStack, Path, BinaryIO]]] = {}

    def used_by(self, function: Callable[[T], R]) -> Callable[[T], R]:
        """Have a function, on whichever thread it runs, write its drafts in them."""

        def using(item: T) -> R:
            with set_to(_spare, self):
                return function(item)

        return using

    @contextmanager
    def lend(self, parent: Path) -> Iterator[tuple[Path, BinaryIO]]:
        """Stand in for `draft_folder`. One in which anything fails is not lent again."""
        idle = self._idle.setdefault(parent, [])
        with ExitStack() as stack:
            try:
                kept, folder, lock = idle.pop()
                stack.enter_context(kept)
            except IndexError:
                folder, lock = stack.enter_context(draft_folder(parent))
            with set_to(_spare, None):  # no folder within this one may outlast its draft
                yield folder, lock
            with suppress(OSError):  # such as an old Zarr store, which is a folder
                for path in folder.iterdir():
                    if path.name != _LOCK:
                        path.unlink()
                idle.append((stack.pop_all(), folder, lock))

    def close(self) -> None:
        """Remove them, once no thread writes any more."""
        with ExitStack() as stack:
            for kept, *_ in itertools.chain(*self._idle.values()):
                stack.enter_context(kept)
            self._idle.clear()


_spare: ContextVar[SpareFolders | None] = ContextVar("spare", default=None)


def clear_leftovers(parent: Path) -> None:
    """Remove the drafts of runs that were killed, and settle what they were moving."""
    for folder in _draft_folders(parent):
        with suppress(OSError, ValueError, TypeError):
            with ExitStack() as stack:
                host, moving = b"", b""
                if (folder / _LOCK).exists():
                    lock = stack.enter_context((folder / _LOCK).open("r+b", buffering=0))
                    host, _, moving = lock.read().partition(b"\n")
                    if host:
                        _acquire(lock)  # which fails while its writer lives
                        lock.seek(0)
                        host, _, moving = lock.read().partition(b"\n")
                if host != socket.gethostname().encode() and not _long_untouched(folder):
                    continue
                if moving.endswith(b"]"):
                    _settle(
                        folder, [parent / Path(name).name for name in json.loads(moving)]
                    )
                    _settled(lock)
            _remove(folder)


#: Listing a folder for each file that is written to it would take ever longer.
_clear_once = lru_cache(maxsize=64)(clear_leftovers)


def _settled(lock: BinaryIO) -> None:
    """Drop the names from a lock. The host stays, in case of a kill during the removal."""
    lock.seek(0)
    lock.truncate(lock.seek(len(lock.read().partition(b"\n")[0])))


def _draft_folders(parent: Path) -> list[Path]:
    with suppress(OSError), os.scandir(parent) as entries:
        return [
            Path(entry)
            for entry in entries
            if _FOLDER_NAME.fullmatch(entry.name) and entry.is_dir(follow_symlinks=False)
        ]
    return []


def _long_untouched(folder: Path) -> bool:
    times = (path.lstat().st_mtime for path in (folder, *folder.rglob("*")))
    return time.time() - max(times) > _PATIENCE


def _new_folder(parent: Path) -> Path:
    # Not tempfile.mkdtemp: on Windows, what is made in there stays private when moved.
    while True:
        folder = parent / f".histeq-{os.urandom(2).hex()}"
        with suppress(FileExistsError):
            folder.mkdir()
            return folder


def _drafts(folder: Path, paths: Sequence[Path]) -> list[Path]:
    """Name drafts by a number and their ending, as Windows limits a path's length."""
    endings = (re.findall(r"(?:\.\w{1,3})?\.\w+$|$", path.name)[0] for path in paths)
    return [folder / f"{number}{ending}" for number, ending in enumerate(endings)]


def _old_ones(folder: Path, paths: Sequence[Path]) -> list[tuple[Path, Path]]:
    """Pair each path with where its old file is kept while the new one moves in."""
    return [(path, folder / f"old{number}") for number, path in enumerate(paths)]


def _move_in(folder: Path, paths: Sequence[Path]) -> None:
    pairs = list(zip(_drafts(folder, paths), paths, strict=True))
    for draft, path in pairs:
        if os.path.isdir(path) and not (draft.is_dir() or path.is_symlink()):  # noqa: PTH112
            raise OSError(errno.EISDIR, f"A folder has the name {path.name}")
    if paths[1:] or pairs[0][0].is_dir():  # a lone file is replaced in one step
        for path, old in reversed(_old_ones(folder, paths)):
            if os.path.lexists(path):
                _move(path, old, path)
    for draft, path in pairs:
        _move(draft, path, path)


def _move_back(folder: Path, paths: Sequence[Path]) -> None:
    """Undo a `_move_in` that has stopped half way."""
    pairs = list(zip(_drafts(folder, paths), paths, strict=True))
    if pairs[-1][0].exists():
        for draft, path in reversed(pairs):
            if not draft.exists():
                _move(path, draft, path)
        _settle(folder, paths)


def _settle(folder: Path, paths: Sequence[Path]) -> None:
    """Put beside an output what belongs to it: the new if it is new, or else the old."""
    drafts = _drafts(folder, paths)
    moves = _old_ones(folder, paths)
    if not drafts[0].exists():
        moves = list(zip(paths, drafts, strict=True))
    for path, kept in moves:
        if os.path.lexists(kept):
            if os.path.lexists(path):
                return  # another run has written it since
            _move(kept, path, path)


def _move(source: Path, target: Path, named: Path) -> None:
    # On Windows, a virus scanner holds each new file open for a moment.
    for pause in (0.05, 0.2, 0.5) if sys.platform == "win32" else ():
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    try:
        source.replace(target)
    except PermissionError as error:
        raise PermissionError(
            error.errno,
            f"{named.name} is open in another program, or is read-only. Close it there, "
            "or choose another place",
        ) from error


def _acquire(lock: BinaryIO) -> None:
    """Lock an open file until it is closed, or raise OSError at once."""
    if sys.platform == "win32":
        import msvcrt

        lock.seek(0)
        msvcrt.locking(lock.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _remove(folder: Path) -> None:
    """Remove a folder with all that it holds, read-only or not."""
    shutil.rmtree(folder, ignore_errors=True)
    if not folder.exists():
        return
    for top, folders, files in os.walk(folder):
        # Windows protects a file by its own mode, and other systems by its folder's.
        for name in folders + files if sys.platform == "win32" else folders:
            if not (path := Path(top, name)).is_symlink():
                with suppress(OSError):
                    path.chmod(stat.S_IRWXU)
    shutil.rmtree(folder, ignore_errors=True)
