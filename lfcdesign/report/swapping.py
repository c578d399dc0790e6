"""Swapping the files of a folder for new ones: all of them, or none.

The folder itself is never renamed. Windows refuses that while a shell or Explorer is in it, and elsewhere the shell
would be left behind. So the files are moved one by one, by a list that is written first. Whoever finds that list can
finish the work.

This file is also the program that does so after a kill. To start at once, it imports only the standard library.
"""

from __future__ import annotations

import errno
import hashlib
import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple, TypeVar

# It holds the new files until they go in, and the old ones once they are out.
WORK = ".lfcdesign-swap"
_MOVES = f"{WORK}/moves.json"
_LOCK = ".lfcdesign-lock"
_LONGEST_WAIT_S = 60.0
_PAUSE_S = 0.05
_TRIES = 10

_Value = TypeVar("_Value")


class FileMove(NamedTuple):
    """The paths start from the folder. With a digest, the file is moved only while it has that content."""

    source: str
    target: str
    digest: str | None = None


class InUseError(OSError):
    """Another program holds `filename`."""


def digest_of(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def patiently(action: Callable[[], _Value], path: Path) -> _Value:
    """On Windows, a virus scanner or the search index holds each new file for a moment."""
    for _ in range(_TRIES):
        try:
            return action()
        except PermissionError as error:
            reason = error.strerror
            time.sleep(_PAUSE_S)
    raise InUseError(errno.EACCES, f"it is open in another program, such as Excel, or is protected ({reason})", path)


@contextmanager
def alone_in(folder: Path) -> Iterator[None]:
    """Wait for other runs, and finish the work of one that was killed. The system frees the lock of a killed run."""
    path = folder / _LOCK
    deadline = time.monotonic() + _LONGEST_WAIT_S
    while (lock := _take_lock(path)) is None:
        if time.monotonic() > deadline:
            raise InUseError(errno.EBUSY, f"another run has been writing there for {_LONGEST_WAIT_S:g} s", folder)
        time.sleep(_PAUSE_S)
    try:
        _carry_out(folder)
        yield
    finally:
        if not (folder / _MOVES).exists():
            shutil.rmtree(folder / WORK, ignore_errors=True)
        # Windows removes only a file that nobody has open. Elsewhere, it must be gone before the lock is free.
        if sys.platform == "win32":
            os.close(lock)
        with suppress(OSError):
            path.unlink()
        if sys.platform != "win32":
            os.close(lock)


def _take_lock(path: Path) -> int | None:
    descriptor = patiently(lambda: os.open(path, os.O_RDWR | os.O_CREAT, 0o666), path)
    with suppress(FileNotFoundError):
        # The run before may have removed the file since it was opened.
        if _locks(descriptor) and os.path.samestat(os.fstat(descriptor), path.stat()):
            return descriptor
    os.close(descriptor)
    return None


def _locks(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        # Some network drives have no locks, and must still take results.
        return not isinstance(error, BlockingIOError | PermissionError)
    return True


def swap(folder: Path, moves: Sequence[FileMove]) -> None:
    """Make all these moves, or none. Call it inside `alone_in`."""
    draft = folder / f"{_MOVES}.part"
    draft.write_bytes(json.dumps(moves).encode())
    with _finished_if_killed(folder):
        patiently(lambda: draft.rename(folder / _MOVES), draft)
        _carry_out(folder)


def _carry_out(folder: Path) -> None:
    """A move that was made already is passed over, so this can start again from any point."""
    moves = _listed_moves(folder)
    try:
        for source, target, digest in moves:
            _move(folder / source, folder / target, digest)
    except BaseException:
        for source, target, digest in reversed(moves):
            if digest is None and os.path.lexists(folder / target):
                # A subfolder may have been made in the place of a user's file.
                with suppress(OSError):
                    (folder / source).rmdir()
            _move(folder / target, folder / source, digest)
        _clear(folder)
        raise
    _clear(folder)


def _listed_moves(folder: Path) -> list[FileMove]:
    """A folder may come from anyone, so a list that reaches outside it is not followed."""
    try:
        moves = [FileMove(*move) for move in json.loads((folder / _MOVES).read_bytes())]
        names = [Path(name) for move in moves for name in (move.source, move.target)]
    except (FileNotFoundError, NotADirectoryError, ValueError, TypeError):
        return []
    return [] if any(name.anchor or ".." in name.parts or len(name.parts) > 2 for name in names) else moves


def _move(source: Path, target: Path, digest: str | None) -> None:
    if not os.path.lexists(source) or os.path.lexists(target):
        return
    if source.parent.is_symlink() or target.parent.is_symlink() or target.parent.is_file():
        return
    if digest is None or (source.is_file() and digest == digest_of(patiently(source.read_bytes, source))):
        target.parent.mkdir(exist_ok=True)
        patiently(lambda: source.rename(target), target if source.parent.name == WORK else source)


def _clear(folder: Path) -> None:
    if (folder / _MOVES).exists():
        patiently((folder / _MOVES).unlink, folder / _MOVES)
    shutil.rmtree(folder / WORK, ignore_errors=True)


@contextmanager
def _finished_if_killed(folder: Path) -> Iterator[None]:
    """A second process waits on a pipe from this one. The pipe closes only if this one dies."""
    watcher = None
    # Where Python is part of another program, `executable` may be that program.
    if Path(sys.executable or "").name.lower().startswith("python"):
        with suppress(OSError):
            watcher = subprocess.Popen(
                # On Windows, a virtual environment's python.exe only starts this one, which `kill` would miss.
                [getattr(sys, "_base_executable", sys.executable), "-I", "-S", __file__, str(folder)],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                # It must outlive the terminal too.
                start_new_session=True,
                creationflags=getattr(subprocess, "DETACHED_PROCESS", 0),
            )
    try:
        yield
    finally:
        if watcher and watcher.stdin and (folder / _MOVES).exists():
            # Even the way back was cut short, as by a second Ctrl-C.
            watcher.stdin.close()
        elif watcher:
            watcher.kill()
            watcher.communicate()


if __name__ == "__main__":
    sys.stdin.read()
    with alone_in(Path(sys.argv[1])):
        pass
