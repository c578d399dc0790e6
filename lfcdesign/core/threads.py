"""How many threads the linear algebra takes."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import LibController, ThreadpoolController

from lfcdesign.core.interrupts import heeding_interrupts

_is_limited = False


@cache
def _libraries() -> list[LibController]:
    # numpy and scipy each bring a BLAS, and only those already loaded are found.
    import scipy.linalg  # noqa: F401

    return ThreadpoolController().select(user_api="blas").lib_controllers


@contextmanager
def limited_blas() -> Iterator[None]:
    """Threads slow the many small products here down, and make the last digits depend on the machine."""
    global _is_limited
    # Setting the limit takes as long as a small study's arithmetic, so only the outermost call does it.
    if _is_limited:
        yield
        return
    # threadpoolctl's own `limit` describes every library in full each time, which takes several times as long.
    counts = [(library, library.get_num_threads()) for library in _libraries()]
    try:
        _is_limited = True
        for library, _ in counts:
            library.set_num_threads(1)
        yield
    finally:
        _is_limited = False
        for library, count in counts:
            library.set_num_threads(count)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Every public call that computes comes through here, so this is also the place to heed Ctrl-C."""
    with limited_blas(), heeding_interrupts():
        yield
