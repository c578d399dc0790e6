"""The metrics of a linear run, each worked out when it is first read.

All of them take as long as the run itself, and a script that sweeps often reads only the nadir and the RoCoF.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from threading import RLock
from typing import Any
from weakref import ref

from lfcdesign.core.deferred import deferred
from lfcdesign.linear import signals
from lfcdesign.simulation.meter import ROCOF_WINDOW_S
from lfcdesign.simulation.metrics import AreaMetrics, Metrics
from lfcdesign.simulation.traces import Traces

# Metrics that wait hold their run's traces. So that a long list of them stays small, only the latest few may wait.
_MOST_WAITING = 4
_waiting: deque[ref[_Reader]] = deque()
_lock = RLock()


def metrics_on_demand(areas: Sequence[str], traces: Traces, measure: Callable[[], Metrics]) -> Metrics:
    """The same as `measure()` gives."""
    reader = _Reader(traces.select(signals("frequency", areas)), measure)
    with _lock:
        _waiting.append(ref(reader))
        oldest = _waiting.popleft()() if len(_waiting) > _MOST_WAITING else None
    if oldest:
        oldest.whole()
    by_area = {area: deferred(AreaMetrics, partial(reader.of_area, row, area)) for row, area in enumerate(areas)}
    return deferred(Metrics, reader.of_run, areas=by_area, stopped=None, unrest=None)


class _Reader:
    def __init__(self, frequency: Traces, measure: Callable[[], Metrics]) -> None:
        self._source: tuple[Traces, Callable[[], Metrics]] | Metrics = frequency, measure
        # What the frequencies alone give, with one value for each area.
        self._of_frequency: dict[str, list[float]] = {}

    def of_run(self, key: str) -> Any:
        return getattr(self.whole(), key)

    def of_area(self, row: int, area: str, key: str) -> float:
        source = self._source
        if key not in self._of_frequency and not isinstance(source, Metrics):
            self._measure_alone(source[0], key)
        if key in self._of_frequency:
            return self._of_frequency[key][row]
        return getattr(self.whole().areas[area], key)

    def _measure_alone(self, frequency: Traces, key: str) -> None:
        if key in ("nadir_hz", "nadir_time_s"):
            values, times = frequency.peaks()
            self._of_frequency.update(nadir_hz=values.tolist(), nadir_time_s=times.tolist())
        elif key == "final_hz":
            self._of_frequency[key] = frequency.values[:, -1].tolist()
        elif key == "rocof_500ms_hz_per_s":
            self._of_frequency[key] = frequency.steepest_over(ROCOF_WINDOW_S).tolist()

    def whole(self) -> Metrics:
        source = self._source
        if not isinstance(source, Metrics):
            source = self._source = source[1]()
        return source
