"""How many threads the linear algebra takes."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

from lfcdesign.core.interrupts import heeding_interrupts

_is_limited = False


@cache
def _pools() -> ThreadpoolController:
    # numpy and scipy each bring a BLAS, and only those already loaded are found.
    import scipy.linalg  # noqa: F401

    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Threads slow the many small products here down, and make the last digits depend on the machine."""
    global _is_limited
    # Setting the limit takes as long as a small study's arithmetic, so only the outermost call does it.
    # Every public call that computes comes through here, so this is also the place to heed Ctrl-C.
    if _is_limited:
        with heeding_interrupts():
            yield
        return
    with _pools().limit(limits=1, user_api="blas"), heeding_interrupts():
        _is_limited = True
        try:
            yield
        finally:
            _is_limited = False
