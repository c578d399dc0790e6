"""Making the checks of a study or a design method, without its work.

The checks stay in the code that needs them. That code calls `work_starts` after them, and a rehearsal ends there.
"""

from __future__ import annotations

from collections.abc import Callable
from contextvars import ContextVar
from typing import TypeVar

from lfcdesign.core.progress import listening

_Result = TypeVar("_Result")
_is_rehearsal = ContextVar("is rehearsal", default=False)


class _WorkWouldStart(BaseException):
    """It is no `Exception`, so that nothing takes it for a failure and tries another way."""


def work_starts() -> None:
    if _is_rehearsal.get():
        raise _WorkWouldStart


def rehearsed(action: Callable[[], _Result]) -> _Result | None:
    """The result of an action that needs no work, or None. Either way, its checks have passed."""
    token = _is_rehearsal.set(True)
    try:
        with listening(lambda step: None):
            return action()
    except _WorkWouldStart:
        return None
    finally:
        _is_rehearsal.reset(token)
