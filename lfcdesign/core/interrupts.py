"""Ctrl-C, where other libraries would put it off, swallow it or disguise it.

Python hears Ctrl-C only between its own instructions. LAPACK and slycot cannot be stopped, and cvxpy gives no way to
ask HiGHS to stop. So a long solve runs in a helper process, which is ended on an interrupt. That needs no signal but
Python's own, so it works on Windows too.
"""

from __future__ import annotations

import atexit
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from lfcdesign.core.helper import Helper, HelperLost, Pickled

_Result = TypeVar("_Result")
# From this many rows on, the eigenvalues of a dense matrix take more than about a second.
LONG_FROM_ROWS = 1000
# On Windows, Ctrl-C does not end a wait for a lock, so no wait is longer than this.
POLL_S = 0.05
_IDLE_S = 120.0

_heard: list[int] = []
# A helper that has solved, with the timer that ends it and gives its memory back.
_idle: list[tuple[Helper, threading.Timer]] = []


def _note_and_raise(number: int, frame: object) -> None:
    _heard.append(number)
    raise KeyboardInterrupt


def hears_interrupts() -> bool:
    """Workers ignore Ctrl-C, because the process that started them ends them."""
    return callable(_handler())


def _handler() -> object:
    return signal.getsignal(signal.SIGINT) if threading.current_thread() is threading.main_thread() else None


@contextmanager
def heeding_interrupts() -> Iterator[None]:
    """After Ctrl-C, the block ends with a `KeyboardInterrupt`, whatever a library has made of the first one.

    numba wraps it in a `SystemError`, and a bare `except` takes it for a failure of the solver.
    """
    handler = _handler()
    if not callable(handler):
        yield
        return
    is_outermost = handler is signal.default_int_handler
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
    """A decomposition of a dense matrix, such as `np.linalg.eig`, or its exponential, in a form that Ctrl-C stops."""
    return stoppable(function, len(matrix) >= LONG_FROM_ROWS)(matrix, *more, **options)


def has_solver_process() -> bool:
    """Whether a long call would start at once."""
    return bool(_idle)


def _in_solver_process(function: Callable[..., _Result], /, *arguments: Any, **options: Any) -> _Result:
    call = partial(function, *arguments, **options)
    try:
        helper = _idle_helper() or Helper()
    except OSError:
        return call()
    answers: SimpleQueue[Pickled | None] = SimpleQueue()
    answer = None
    try:
        threading.Thread(target=_ask, args=(helper, Pickled.of((call,)), answers), daemon=True).start()
        answer = _awaited(answers)
    finally:
        if answer is None:
            helper.kill()
    if answer is None:
        # A Python that is built into another program may be unable to start a second one.
        return call()
    timer = threading.Timer(_IDLE_S, _end_idle)
    timer.daemon = True
    _idle.append((helper, timer))
    timer.start()
    result, error = answer.value().delivered()
    if error is not None:
        raise error
    return result


def _ask(helper: Helper, arguments: Pickled, answers: SimpleQueue[Pickled | None]) -> None:
    answer = None
    try:
        with suppress(HelperLost):
            answer = helper.call(arguments) if helper.load(Pickled.of(_result_or_error)) else None
    finally:
        if answer is None:
            helper.close()
        answers.put(answer)


def _awaited(answers: SimpleQueue[_Result]) -> _Result:
    while True:
        with suppress(Empty):
            return answers.get(timeout=POLL_S)


def _result_or_error(call: Callable[[], Any]) -> tuple[Any, Exception | None]:
    from lfcdesign.core.threads import one_blas_thread

    try:
        with one_blas_thread():
            return call(), None
    except Exception as error:
        return None, error


def _idle_helper() -> Helper | None:
    try:
        helper, timer = _idle.pop()
    except IndexError:
        return None
    timer.cancel()
    return helper


@atexit.register
def _end_idle() -> None:
    if helper := _idle_helper():
        helper.close()
