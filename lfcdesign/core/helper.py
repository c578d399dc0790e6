"""Another Python process that runs tasks for this one.

It is a fresh interpreter that never imports the user's script, so it needs neither `fork` nor a main guard. It imports
little here, because a command starts it before its own imports.
"""

from __future__ import annotations

import gc
import logging
import os
import pickle
import signal
import subprocess
import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from queue import SimpleQueue
from typing import IO, Any, NamedTuple

from lfcdesign.core.errors import LocatedError

_START = "import sys; sys.path[:] = sys.argv[1:]; from lfcdesign.core.helper import serve; serve()"
_shown_warnings: dict[Any, Any] = {}


def collect_garbage_seldom() -> None:
    """Imports and figures make millions of small objects. The default garbage collection costs a quarter of a run."""
    gc.set_threshold(200_000, 20, 20)


class Pickled(NamedTuple):
    """A value for another process. Its arrays are not copied until they are written to the pipe."""

    head: bytes
    arrays: Sequence[pickle.PickleBuffer] = ()

    @classmethod
    def of(cls, value: object) -> Pickled:
        import cloudpickle

        arrays: list[pickle.PickleBuffer] = []
        return cls(cloudpickle.dumps(value, buffer_callback=arrays.append), arrays)

    @property
    def size(self) -> int:
        return len(self.head) + sum(memoryview(array).nbytes for array in self.arrays)

    def value(self) -> Any:
        return pickle.loads(self.head, buffers=self.arrays)


class TaskOutcome(NamedTuple):
    """What a task returned or why it refused, and the warnings that it gave: text, category, file and line."""

    value: Any
    error: Exception | None = None
    warned: Sequence[tuple[str, type[Warning], str, int]] = ()

    def delivered(self) -> Any:
        """As if the task had run here."""
        for warning in self.warned:
            warnings.warn_explicit(*warning, registry=_shown_warnings)
        if self.error:
            raise self.error
        return self.value


class HelperLost(Exception):
    """The process has ended."""


class Helper:
    """The calling side. It holds one task at a time, so a large task travels once for all of its calls."""

    def __init__(self) -> None:
        # In a process group of its own, it does not hear Ctrl-C. The calling process does, and ends it.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    def load(self, task: Pickled) -> bool:
        """Whether it could unpickle the task."""
        return bool(self._ask("load", task))

    def call(self, arguments: Pickled) -> Pickled | None:
        """The `TaskOutcome` of the task that it holds. None after a fault, which is best shown by running it here."""
        return self._ask("call", arguments)

    def _ask(self, request: str, content: Pickled) -> Any:
        assert self._process.stdin and self._process.stdout
        try:
            _send((request, content), self._process.stdin)
            return pickle.load(self._process.stdout)
        except Exception as error:
            raise HelperLost from error

    def kill(self) -> None:
        """Any thread may call this."""
        self._process.kill()
        self._process.wait()

    def close(self) -> None:
        """For the thread that talks to it."""
        self.kill()
        for pipe in filter(None, (self._process.stdin, self._process.stdout)):
            with suppress(OSError):
                pipe.close()


def _send(message: object, pipe: IO[bytes]) -> None:
    pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()


def serve() -> None:
    """The helper's side."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    collect_garbage_seldom()
    # The calling process says so when it compiles, and once is enough.
    logging.getLogger("lfcdesign.compiling").disabled = True
    # A task that prints or reads must not touch the pipes.
    from_caller, to_caller = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    requests: SimpleQueue[tuple[str, Pickled]] = SimpleQueue()
    threading.Thread(target=_listen, args=(from_caller, requests), daemon=True).start()
    task: Any = None
    while True:
        request, content = requests.get()
        reply: Pickled | bool | None = None
        with suppress(BaseException):
            if request == "load":
                task, reply = content.value(), True
            else:
                reply = _outcome(task, content.value())
        with suppress(OSError):
            _send(reply, to_caller)


def _listen(pipe: IO[bytes], requests: SimpleQueue[tuple[str, Pickled]]) -> None:
    """However the calling process ends, its pipe closes. The helper then ends too, even within a task."""
    try:
        while True:
            requests.put(pickle.load(pipe))
    finally:
        os._exit(0)


def _outcome(task: Callable[..., Any], arguments: Sequence[Any]) -> Pickled:
    value = error = None
    with warnings.catch_warnings(record=True, action="default") as caught:
        try:
            value = task(*arguments)
        except LocatedError as refusal:
            error = refusal
    warned = [(str(warning.message), warning.category, warning.filename, warning.lineno) for warning in caught]
    return Pickled.of(TaskOutcome(value, error, warned))
