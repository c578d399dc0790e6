"""Many independent tasks, on every core or on a Dask cluster. Where they run changes no result."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from functools import lru_cache, partial
from itertools import chain
from typing import Any, NamedTuple, TypeVar

from lfcdesign.core.cluster import Cluster, connected
from lfcdesign.core.errors import InputError, shown
from lfcdesign.core.progress import announce
from lfcdesign.core.threads import one_blas_thread

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
# A helper takes seconds to start, so less work than this is left to the calling process.
_WORTH_STARTING_S = 4.0
_BATCH_S = 0.2
MOST_WORKERS = 512


class _Choice(NamedTuple):
    processes: int | None = None
    cluster: Cluster | None = None


_choice: ContextVar[_Choice | None] = ContextVar("workers", default=None)
_pool: dict[int, Any] = {}


@contextmanager
def use_workers(count: int | None = None, *, scheduler: str | None = None) -> Iterator[None]:
    """Choose where sweeps, maps, ensembles and nonlinear tunings run, inside a `with` block.

    Outside such a block, they use every core. The choice changes no result.

    Parameters
    ----------
    count : int, optional
        The number of processes, from 1 to 512. By default there is one for each core.
    scheduler : str, optional
        The address of a Dask scheduler, instead of `count`. This needs the extra `cluster`.

    Returns
    -------
    context manager
        Use it in a `with` statement.

    Raises
    ------
    InputError
        If the count is out of range, or the scheduler does not answer, is lost, or has no worker for two minutes.

    Examples
    --------
    >>> with lfc.use_workers(1):
    ...     results = lfc.compare("one-area", {"PI": lfc.PI(ki=0.3)}, inertia=1, analysis={"gain_map": False})
    >>> results.passed
    True
    """
    if count is not None and (not isinstance(count, int) or not 1 <= count <= MOST_WORKERS or scheduler):
        raise InputError(
            f"found {shown(count)}, but this takes a whole number from 1 to {MOST_WORKERS}, and no scheduler.",
            "workers",
        )
    with connected(scheduler) if scheduler else nullcontext() as cluster:
        token = _choice.set(_Choice(count, cluster))
        try:
            yield
        finally:
            _choice.reset(token)


def spread(task: Callable[[_Item], _Result], items: Sequence[_Item], what: str) -> list[_Result]:
    """`task` of each item, in order."""
    choice = _choice.get() or _Choice()
    if choice.cluster is not None and items:
        return choice.cluster.results(partial(_run_batch, _packed(task)), items, what)
    try:
        return _Sharing(task, items, choice.processes).run(what)
    except BaseException:
        _stop_helpers()
        raise


def in_threads(tasks: Iterable[Callable[[], _Result]]) -> list[_Result]:
    """The result of each task, in order. This is for short tasks in compiled code, which need no other process.

    The calling thread makes the tasks, a few ahead of the workers.
    """
    count = (_choice.get() or _Choice()).processes or _core_count()
    if count == 1:
        return [task() for task in tasks]
    results = []
    running: deque[Future[_Result]] = deque()
    pool = ThreadPoolExecutor(count)
    try:
        for task in tasks:
            running.append(pool.submit(task))
            if len(running) > 4 * count:
                results.append(running.popleft().result())
        return results + [future.result() for future in running]
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


@lru_cache(maxsize=1)
def _core_count() -> int:
    import loky

    return loky.cpu_count()


def _stop_helpers() -> None:
    while _pool:
        _pool.popitem()[1].shutdown(kill_workers=True)


def _packed(task: Callable[..., Any]) -> bytes:
    import cloudpickle

    try:
        return cloudpickle.dumps(task)
    except Exception as error:
        raise InputError(
            f"an object of this study cannot be sent to a cluster: {error}. Run it with no scheduler.", "scheduler"
        ) from error


@lru_cache(maxsize=1)
def _unpacked(task: bytes) -> Callable[..., Any]:
    import cloudpickle

    return cloudpickle.loads(task)


def _run_batch(task: bytes, items: Sequence[Any]) -> list[Any]:
    with use_workers(1), one_blas_thread():
        return list(map(_unpacked(task), items))


def _ignore_interrupts() -> None:
    """The calling process hears Ctrl-C, and ends its helpers itself."""
    import signal

    signal.signal(signal.SIGINT, signal.SIG_IGN)


class _Sharing:
    """The calling process works through the items from the front, and hands batches from the back to helpers.

    It never waits: at the end, it takes on whatever is not back yet. So a slow start, or the loss of a helper, costs
    nothing but the help, and an error in a task is raised here, where it has its place.
    """

    def __init__(self, task: Callable[[Any], Any], items: Sequence[Any], count: int | None) -> None:
        self._task = task
        self._items = items
        self._count = count
        self._waiting = deque(range(len(items)))
        self._packed = b""
        self._results: dict[int, Any] = {}
        self._away: dict[Future[list[Any]], list[int]] = {}

    def run(self, what: str) -> list[Any]:
        durations: list[float] = []
        while self._collect() < len(self._items):
            announce(f"{what}: {len(self._results)} of {len(self._items)}")
            position = self._waiting.popleft() if self._waiting else self._last_handed_out()
            start = time.monotonic()
            self._results[position] = self._task(self._items[position])
            durations.append(time.monotonic() - start)
            if len(durations) > 1 and self._count != 1:
                # The first may have paid for imports.
                recent = durations[1:][-20:]
                self._hand_out(max(sum(recent) / len(recent), 1e-6))
        for future in self._away:
            future.cancel()
        return [self._results[k] for k in range(len(self._items))]

    def _last_handed_out(self) -> int:
        """Of the items that are not back yet, the one that a helper would finish last."""
        handed_out = list(chain.from_iterable(self._away.values()))
        return next(position for position in reversed(handed_out) if position not in self._results)

    def _collect(self) -> int:
        for future in [future for future in self._away if future.done()]:
            batch = self._away.pop(future)
            if future.exception() is None:
                self._results |= dict(zip(batch, future.result(), strict=True))
            else:
                self._waiting.extend(k for k in batch if k not in self._results)
                self._count = 1
        return len(self._results)

    def _hand_out(self, each_s: float) -> None:
        if not self._packed and each_s * len(self._waiting) < (2 * _BATCH_S if _pool else _WORTH_STARTING_S):
            return
        import loky

        helpers = (self._count or loky.cpu_count()) - 1
        if not helpers:
            self._count = 1
            return
        if not self._packed:
            try:
                self._packed = _packed(self._task)
            except InputError:
                # A user's object may hold a lock or a connection. The work then stays in this process.
                self._count = 1
                return
            _pool.clear()
            _pool[helpers] = loky.get_reusable_executor(helpers, timeout=60, initializer=_ignore_interrupts)
        while self._waiting and len(self._away) < 2 * helpers:
            size = max(1, min(int(_BATCH_S / each_s), len(self._waiting) // (3 * helpers)))
            batch = [self._waiting.pop() for _ in range(size)]
            try:
                self._away[_pool[helpers].submit(_run_batch, self._packed, [self._items[k] for k in batch])] = batch
            except loky.BrokenProcessPool:
                self._waiting.extend(batch)
                self._count = 1
                return
