"""Jobs that this process shares with its helpers.

The calling process takes jobs from the front of the line, and helpers take them from the back. A helper claims a job
only once it has all that the job needs. So a slow start, the loss of a helper, or a job that cannot be sent costs
nothing but the help.
"""

from __future__ import annotations

import atexit
import math
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Generic, Self, TypeVar

from lfcdesign.core.errors import LocatedError
from lfcdesign.core.helper import Helper, HelperLost, Pickled, TaskOutcome
from lfcdesign.core.progress import announce

_Result = TypeVar("_Result")
_IDLE_S = 60.0
# On Windows, Ctrl-C does not end a wait for a lock.
_LONGEST_WAIT_S = 0.2

# It guards the two lists below, and the state of every job.
_changed = threading.Condition()
_waiting: list[SharedJob[Any]] = []
_helpers: list[Helper] = []


@dataclass(eq=False)
class _Parcel:
    """A pickled task, which many jobs may share. It is None if no helper can run it."""

    content: Pickled | None


def _pickled(value: object, most_bytes: float = math.inf) -> Pickled | None:
    """None if it cannot be sent. A user's object may hold a lock or a connection."""
    try:
        pickled = Pickled.of(value)
    except Exception:
        return None
    return pickled if pickled.size <= most_bytes else None


class SharedJob(Generic[_Result]):
    """One call of a task. With no helper, it runs when its result is first asked for."""

    def __init__(
        self, group: Jobs, task: Callable[..., _Result], arguments: Sequence[Any], what: str, parcel: _Parcel
    ) -> None:
        self._group = group
        self._call = task, arguments
        self._what = what
        self._parcel = parcel
        self._sent = _pickled(arguments) if parcel.content else None
        self._helper: Helper | None = None
        self._outcome: TaskOutcome | Pickled | None = None

    @property
    def is_done(self) -> bool:
        return self._outcome is not None

    def result(self) -> _Result:
        """A refusal or a warning comes from here, wherever and whenever the job ran."""
        while job := self._next_to_run():
            job._run()
        self._announce()
        if isinstance(self._outcome, Pickled):
            try:
                self._outcome = self._outcome.value()
            except Exception:
                self._run()
        assert isinstance(self._outcome, TaskOutcome)
        return self._outcome.delivered()

    def _next_to_run(self) -> SharedJob[Any] | None:
        """This job, or another of its group while a helper has this one. None once it is done."""
        while True:
            with _changed:
                if self.is_done:
                    return None
                others = (job for job in _waiting if job._group is self._group)
                if job := next(others, None) if self._helper else self:
                    _waiting.remove(job)
                    return job
                if not self._what:
                    _changed.wait(_LONGEST_WAIT_S)
            self._announce()

    def _announce(self) -> None:
        what, self._what = self._what, ""
        if what:
            announce(what)

    def _run(self) -> None:
        self._announce()
        task, arguments = self._call
        try:
            self._outcome = TaskOutcome(task(*arguments))
        except LocatedError as refusal:
            self._outcome = TaskOutcome(None, refusal)


class Jobs:
    """A group of jobs, for a `with` block. Its end drops those whose results were never asked for.

    `for_helper` wraps a task in what it needs in another process. Without it, every job runs here. So does a task
    that holds more than `most_bytes`.
    """

    def __init__(
        self, for_helper: Callable[[Callable[..., Any]], Callable[..., Any]] | None, most_bytes: float = math.inf
    ) -> None:
        self._for_helper = for_helper
        self._most_bytes = most_bytes
        self._jobs: list[SharedJob[Any]] = []

    def add(self, task: Callable[[], _Result], what: str = "", *, here: bool = False) -> SharedJob[_Result]:
        """`what` is announced for it. A job that is kept `here` fills the time in which this process would wait."""
        return self._queued([SharedJob(self, task, (), what, _Parcel(None) if here else self._parcel(task))])[0]

    def add_each(self, task: Callable[[Any], _Result], items: Iterable[Any]) -> list[SharedJob[_Result]]:
        """A job for each item. The task is sent to each helper only once."""
        parcel = self._parcel(task)
        return self._queued([SharedJob(self, task, (item,), "", parcel) for item in items])

    def _parcel(self, task: Callable[..., Any]) -> _Parcel:
        return _Parcel(_pickled(self._for_helper(task), self._most_bytes) if self._for_helper and _helpers else None)

    def _queued(self, jobs: list[SharedJob[_Result]]) -> list[SharedJob[_Result]]:
        self._jobs += jobs
        with _changed:
            _waiting.extend(jobs)
            _changed.notify_all()
        return jobs

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        with _changed:
            _waiting[:] = [job for job in _waiting if job._group is not self]
            for job in self._jobs:
                if job._helper:
                    _dismiss(job._helper)
                    job._helper = None
        self._jobs.clear()


def helper_count() -> int:
    return len(_helpers)


def keep_helpers(count: int, preparation: Callable[[], object] | None = None) -> None:
    """Start or end helpers, so that there are this many. A new one runs `preparation` first."""
    with _changed:
        for helper in _helpers[count:]:
            _dismiss(helper)
        # A machine that allows no further process gets no help.
        with suppress(OSError):
            while len(_helpers) < count:
                _helpers.append(Helper())
                threading.Thread(target=_feed, args=(_helpers[-1], preparation), daemon=True).start()


atexit.register(keep_helpers, 0)


def _dismiss(helper: Helper) -> None:
    if helper in _helpers:
        _helpers.remove(helper)
        helper.kill()
        _changed.notify_all()


def _feed(helper: Helper, preparation: Callable[[], object] | None) -> None:
    """A thread for each helper gives it its next job, however busy the calling thread is."""
    held = None
    try:
        if preparation and helper.load(Pickled.of(preparation)):
            helper.call(Pickled.of(()))
        while job := _next_for(helper, held):
            if job._helper is helper:
                _run_on(helper, job)
            elif (content := job._parcel.content) and helper.load(content):
                held = job._parcel
            else:
                job._parcel.content = None
    except HelperLost:
        pass
    finally:
        with _changed:
            _dismiss(helper)
        helper.close()


def _next_for(helper: Helper, held: _Parcel | None) -> SharedJob[Any] | None:
    """The last job that can be sent, which is claimed if the helper holds its task. None when the helper should end."""
    end = time.monotonic() + _IDLE_S
    with _changed:
        while helper in _helpers and time.monotonic() < end:
            if job := next((job for job in reversed(_waiting) if job._sent and job._parcel.content), None):
                if job._parcel is held:
                    _waiting.remove(job)
                    job._helper = helper
                return job
            _changed.wait(end - time.monotonic())
    return None


def _run_on(helper: Helper, job: SharedJob[Any]) -> None:
    assert job._sent
    outcome = None
    try:
        outcome = helper.call(job._sent)
    finally:
        with _changed:
            if outcome is None and job._helper:
                job._parcel.content = None
                _waiting.append(job)
            job._helper, job._outcome = None, outcome
            _changed.notify_all()
