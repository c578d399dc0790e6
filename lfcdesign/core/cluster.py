"""Batches of work on a Dask cluster, with a clear end if the cluster goes away."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from lfcdesign.core.errors import InputError, shown
from lfcdesign.core.extras import install_hint
from lfcdesign.core.interrupts import POLL_S
from lfcdesign.core.progress import Deadline, announce
from lfcdesign.core.silence import unlogged

_CONNECTING_S = 10
# A scheduler that is busy with other people's work may answer late.
_ANSWERING_S = 60
_WAIT_FOR_WORKER_S = 120
_BETWEEN_QUESTIONS_S = 1.0


@contextmanager
def connected(address: str) -> Iterator[Cluster]:
    """Dask logs each failure with a traceback. Here, each is raised as an error instead."""
    try:
        from distributed import Client
    except ImportError:
        raise _failure(f"this needs Dask. {install_hint('cluster')}") from None
    # Dask gives several of its loggers a level of their own.
    loggers = [name for name in list(logging.root.manager.loggerDict) if name.startswith("distributed")]
    with unlogged(*loggers, "tornado.application"):
        try:
            client = Client(address, timeout=_CONNECTING_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise _failure(f"no Dask scheduler answers at {shown(address)}: {error}") from None
        try:
            cluster = Cluster(client, shown(address))
            cluster.wait_for_threads()
            yield cluster
        finally:
            with suppress(OSError, CancelledError):
                client.close(timeout=2)


def _failure(problem: str) -> InputError:
    error = InputError(problem, "scheduler")
    # The fault is not in the design, so the error must not be put under one of its keys.
    error.file = ""
    return error


class Cluster:
    def __init__(self, client: Any, address: str) -> None:
        self._client = client
        self._address = address

    def wait_for_threads(self) -> int:
        """The number of the workers' threads. A cluster that is starting, or replacing its workers, gets time."""
        deadline = Deadline(_WAIT_FOR_WORKER_S)
        while not (threads := self._threads()):
            if deadline.passed:
                raise _failure(
                    f"the scheduler at {self._address} has had no worker for {_WAIT_FOR_WORKER_S} s. "
                    "Start a worker, or run with no scheduler."
                )
            announce(f"The cluster has no worker yet. Waiting up to {deadline.remaining:.0f} s more")
            time.sleep(_BETWEEN_QUESTIONS_S)
        return threads

    def _threads(self) -> int:
        with self._noticing_loss():
            return sum(self._client.nthreads(callback_timeout=_ANSWERING_S).values())

    @contextmanager
    def _noticing_loss(self) -> Iterator[None]:
        lost = _failure(f"the scheduler at {self._address} was lost. Start it again, or run with no scheduler.")
        try:
            yield
        except (OSError, CancelledError):
            raise lost from None
        except Exception:
            # A client that has lost its scheduler fails in many ways.
            if self._client.status != "running":
                raise lost from None
            raise

    def results(self, run_batch: Callable[[Sequence[Any]], list[Any]], items: Sequence[Any], what: str) -> list[Any]:
        """Dask runs a batch again if its worker is lost."""
        size = max(1, len(items) // (8 * self.wait_for_threads()))
        with self._noticing_loss():
            futures = [
                self._client.submit(run_batch, items[k : k + size], pure=False) for k in range(0, len(items), size)
            ]
        batches: dict[Any, list[Any]] = {}
        next_question = Deadline(_BETWEEN_QUESTIONS_S)
        try:
            while waiting := [future for future in futures if future.key not in batches]:
                finished = [future for future in waiting if future.done()]
                for future in finished:
                    batches[future.key] = self._result(future)
                    announce(f"{what}: {sum(map(len, batches.values()))} of {len(items)}")
                if not finished:
                    time.sleep(POLL_S / 5)
                if next_question.passed:
                    self.wait_for_threads()
                    next_question = Deadline(_BETWEEN_QUESTIONS_S)
        finally:
            # Dask drops the work that nobody holds. Unlike `cancel`, this waits for no answer.
            for future in futures:
                future.release()
        return [result for future in futures for result in batches[future.key]]

    def _result(self, future: Any) -> list[Any]:
        from distributed import KilledWorker

        if future.status != "error":
            with self._noticing_loss():
                while True:
                    # The worker that holds the result may have gone, and the batch then waits for another.
                    with suppress(TimeoutError):
                        return future.result(timeout=_BETWEEN_QUESTIONS_S)
                    self.wait_for_threads()
        try:
            return future.result()
        except KilledWorker:
            raise _failure("several workers died on the same work. They may have too little memory.") from None
        except ImportError as error:
            raise _failure(f"a worker lacks a package ({error}). Install the same lfcdesign there.") from None
