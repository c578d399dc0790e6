"""Ctrl-C, where other libraries would put it off, swallow it or disguise it.

Python hears Ctrl-C only between its own instructions. LAPACK and slycot cannot be stopped, and cvxpy gives no way to
ask HiGHS to stop. So a long solve runs in a second process, which is ended on an interrupt. That needs no signal but
Python's own, so it works on Windows too.
"""

from __future__ import annotations

import atexit
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import IO, Any, TypeVar

_Result = TypeVar("_Result")
# From this many rows on, the eigenvalues of a dense matrix take more than about a second.
LONG_FROM_ROWS = 1000
# On Windows, Ctrl-C does not end a wait for a lock, so no wait is longer than this.
POLL_S = 0.05
# After this long with nothing to do, the second process ends and gives its memory back.
_IDLE_S = 120.0
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1")

_heard: list[int] = []
_idle: list[_SolverProcess] = []


def _note_and_raise(number: int, frame: object) -> None:
    _heard.append(number)
    raise KeyboardInterrupt


def hears_interrupts() -> bool:
    """Workers ignore Ctrl-C, because the process that started them ends them."""
    is_main = threading.current_thread() is threading.main_thread()
    return is_main and callable(signal.getsignal(signal.SIGINT))


@contextmanager
def heeding_interrupts() -> Iterator[None]:
    """After Ctrl-C, the block ends with a `KeyboardInterrupt`, whatever a library has made of the first one.

    numba wraps it in a `SystemError`, and a bare `except` takes it for a failure of the solver.
    """
    if not hears_interrupts():
        yield
        return
    is_outermost = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    earlier = len(_heard)
    if is_outermost:
        signal.signal(signal.SIGINT, _note_and_raise)
    try:
        yield
    except Exception:
        if len(_heard) == earlier:
            raise
    finally:
        was_interrupted = len(_heard) > earlier
        del _heard[earlier:]
        if is_outermost:
            signal.signal(signal.SIGINT, signal.default_int_handler)
    if was_interrupted:
        raise KeyboardInterrupt


def stoppable(function: Callable[..., _Result], is_long: bool) -> Callable[..., _Result]:
    """`function`, in a form that Ctrl-C stops. It must change nothing but its result. A short call is left as it is."""
    return partial(_in_solver_process, function) if is_long and hears_interrupts() else function


def decomposed(function: Callable[..., _Result], matrix: Any, *more: Any, **options: Any) -> _Result:
    """A decomposition of a dense matrix, such as `np.linalg.eig`, that Ctrl-C stops."""
    return stoppable(function, len(matrix) >= LONG_FROM_ROWS)(matrix, *more, **options)


def has_solver_process() -> bool:
    """Whether a long call would start at once."""
    return any(process.is_running for process in _idle)


def _in_solver_process(function: Callable[..., _Result], /, *arguments: Any, **options: Any) -> _Result:
    import cloudpickle

    call = partial(function, *arguments, **options)
    if not has_solver_process():
        _end_idle()
    try:
        process = _idle.pop() if _idle else _SolverProcess()
    except OSError:
        return call()
    try:
        answer = process.answer_to(cloudpickle.dumps(call))
    except BaseException:
        process.end()
        raise
    if answer is None:
        # A Python that is built into another program may be unable to start a second one.
        process.end()
        return call()
    _idle.append(process)
    result, error = pickle.loads(answer)
    if error is not None:
        raise error
    return result


@atexit.register
def _end_idle() -> None:
    while _idle:
        _idle.pop().end()


class _SolverProcess:
    """It has a process group of its own, so the terminal's Ctrl-C does not reach it."""

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import _serve; _serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**os.environ, **_ONE_THREAD, "PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
            | getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )

    @property
    def is_running(self) -> bool:
        return self._process.poll() is None

    def answer_to(self, request: bytes) -> bytes | None:
        """None if the process has ended."""
        answers: SimpleQueue[bytes | None] = SimpleQueue()
        threading.Thread(target=lambda: answers.put(self._exchange(request)), daemon=True).start()
        while True:
            with suppress(Empty):
                return answers.get(timeout=POLL_S)

    def _exchange(self, request: bytes) -> bytes | None:
        assert self._process.stdin and self._process.stdout
        with suppress(OSError, ValueError):
            _send(self._process.stdin, request)
            return _received(self._process.stdout)
        return None

    def end(self) -> None:
        self._process.kill()
        self._process.wait()
        for pipe in filter(None, (self._process.stdin, self._process.stdout)):
            with suppress(OSError):
                pipe.close()


def _send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(8))
    pipe.write(message)
    pipe.flush()


def _received(pipe: IO[bytes]) -> bytes | None:
    """None if the other end has gone."""
    size = int.from_bytes(pipe.read(8))
    message = pipe.read(size)
    return message if size and len(message) == size else None


def _serve() -> None:
    """The second process. It ends as soon as the first has gone, even in the middle of a solve."""
    incoming = os.fdopen(os.dup(0), "rb")
    outgoing = os.fdopen(os.dup(1), "wb")
    # A solver must not print into the pipe. And on Windows, loading a library waits for any read of standard input.
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(nowhere, 1)
    requests: SimpleQueue[bytes] = SimpleQueue()

    def listen() -> None:
        while request := _received(incoming):
            requests.put(request)
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    try:
        while True:
            _send(outgoing, _outcome_of(pickle.loads(requests.get(timeout=_IDLE_S))))
    finally:
        os._exit(0)


def _outcome_of(call: Callable[[], Any]) -> bytes:
    try:
        return pickle.dumps((call(), None))
    except Exception as error:
        return pickle.dumps((None, error))
