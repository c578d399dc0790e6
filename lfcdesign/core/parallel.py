"""Many independent tasks, on every core or on a Dask cluster. Where they run changes no result."""

from __future__ import annotations

import gc
import sys
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from functools import lru_cache, partial
from importlib import import_module
from typing import Any, NamedTuple, TypeVar

from lfcdesign.core.cluster import Cluster, connected
from lfcdesign.core.errors import InputError, shown
from lfcdesign.core.jobs import Jobs, SharedJob, helper_count, keep_helpers
from lfcdesign.core.progress import announce
from lfcdesign.core.threads import one_blas_thread

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
# A helper takes seconds to start, so less work than this is left to the calling process.
_WORTH_STARTING_S = 4.0
_BATCH_S = 0.2
_MOST_BATCHES = 1000
# A study has only a few jobs at a time, and each helper takes memory.
_MOST_HELPERS_FOR_JOBS = 3
_LARGEST_JOB_BYTES = 200_000_000
MOST_WORKERS = 512


class _Choice(NamedTuple):
    processes: int | None = None
    cluster: Cluster | None = None
    # Whether helpers take single jobs too, and not only the items of a long `spread`.
    shares_jobs: bool = False
    # If they are not as many as the processes.
    threads: int | None = None


_choice: ContextVar[_Choice | None] = ContextVar("workers", default=None)
_head_starts: list[SharedJob[None]] = []


@contextmanager
def use_workers(count: int | None = None, *, scheduler: str | None = None) -> Iterator[None]:
    """Choose where sweeps, maps, ensembles and nonlinear tunings run, inside a `with` block.

    Outside such a block, they use every core. The choice changes no result.

    Parameters
    ----------
    count : int, optional
        The number of processes, from 1 to 512. By default there is one for each core. If you give a count, the
        processes also share the designs, the searches and the figures of a study.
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
    connection = connected(scheduler) if scheduler else nullcontext()
    with connection as cluster, _chosen(_Choice(count, cluster, shares_jobs=count is not None)):
        yield


@contextmanager
def _chosen(choice: _Choice) -> Iterator[None]:
    token = _choice.set(choice)
    try:
        yield
    finally:
        _choice.reset(token)


@contextmanager
def helped_from_the_start(*modules: str) -> Iterator[None]:
    """For the start of a command: this process and its helpers import these modules at the same time.

    So the helpers' start takes no time from it. If it has imported them already it would, and none is started.
    """
    choice = _choice.get() or _Choice()
    if choice.cluster is None and not any(module in sys.modules for module in modules):
        choice = choice._replace(shares_jobs=True)
        _keep_helpers_for_jobs(choice, partial(_import, modules))
        _import(modules)
    with _chosen(choice):
        yield


@contextmanager
def head_start(task: Callable[[], None]) -> Iterator[None]:
    """A helper begins a task that fills a cache on disk, while this process does other work. One core gets no help."""
    if _core_count() == 1:
        yield
        return
    keep_helpers(max(helper_count(), 1))
    with Jobs(lambda own: own) as group:
        _head_starts.append(group.add(task))
        try:
            yield
        finally:
            _head_starts.clear()


def finish_head_start() -> bool:
    """Wait for the task of `head_start`, or run it here if no helper has it. False if there is none left."""
    if not _head_starts:
        return False
    _head_starts.pop().result()
    return True


def _import(modules: Iterable[str]) -> None:
    """What imports make is never garbage, so no collection need look at it, now or later."""
    gc.disable()
    try:
        for module in modules:
            import_module(module)
        gc.freeze()
    finally:
        gc.enable()


def _keep_helpers_for_jobs(choice: _Choice, preparation: Callable[[], None] | None = None) -> None:
    allowed = (choice.processes or _core_count()) - 1
    keep_helpers(min(max(helper_count(), _MOST_HELPERS_FOR_JOBS), allowed), preparation)


def side_by_side() -> Jobs:
    """A group of independent jobs. Unless helpers were asked for, each runs here, when its result is needed."""
    choice = _choice.get() or _Choice()
    if not choice.shares_jobs or choice.processes == 1:
        return Jobs(None)
    _keep_helpers_for_jobs(choice)
    return Jobs(partial(_for_helper, threads=choice.processes or _core_count()), _LARGEST_JOB_BYTES)


def _for_helper(task: Callable[..., _Result], threads: int = 1) -> Callable[..., _Result]:
    def in_helper(*arguments: Any) -> _Result:
        with _chosen(_Choice(processes=1, threads=threads)), one_blas_thread():
            return task(*arguments)

    return in_helper


def spread(task: Callable[[_Item], _Result], items: Sequence[_Item], what: str) -> list[_Result]:
    """`task` of each item, in order."""
    choice = _choice.get() or _Choice()
    if choice.cluster is not None and items:
        return choice.cluster.results(partial(_run_batch, _packed(task)), items, what)
    results: list[_Result] = []
    recent: deque[float] = deque(maxlen=20)
    for item in items:
        if recent and choice.processes != 1:
            each_s = max(sum(recent) / len(recent), 1e-6)
            if each_s * (len(items) - len(results)) > (2 * _BATCH_S if helper_count() else _WORTH_STARTING_S):
                return _in_batches(task, items, results, each_s, what)
        announce(f"{what}: {len(results)} of {len(items)}")
        start = time.monotonic()
        results.append(task(item))
        # The first may have paid for imports.
        if len(results) > 1:
            recent.append(time.monotonic() - start)
    return results


def _in_batches(
    task: Callable[[_Item], _Result], items: Sequence[_Item], results: list[_Result], each_s: float, what: str
) -> list[_Result]:
    """`results` holds those of the first items."""
    processes = (_choice.get() or _Choice()).processes or _core_count()
    keep_helpers(processes - 1)
    first, left = len(results), len(items) - len(results)
    size = max(1, left // _MOST_BATCHES, min(int(_BATCH_S / each_s), left // (3 * processes)))
    batches = [items[start : start + size] for start in range(first, len(items), size)]
    with Jobs(_for_helper) as group:
        jobs = group.add_each(lambda batch: list(map(task, batch)), batches)
        for job in jobs:
            done = first + sum(len(batch) for batch, other in zip(batches, jobs, strict=True) if other.is_done)
            announce(f"{what}: {done} of {len(items)}")
            results += job.result()
    return results


def thread_count() -> int:
    """How many tasks `in_threads` runs at once."""
    choice = _choice.get() or _Choice()
    return choice.threads or choice.processes or _core_count()


def in_threads(tasks: Iterable[Callable[[], _Result]]) -> list[_Result]:
    """The result of each task, in order. This is for short tasks in compiled code, which need no other process.

    The calling thread makes the tasks, a few ahead of the workers.
    """
    count = thread_count()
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
