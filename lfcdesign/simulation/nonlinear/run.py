"""A nonlinear run. It goes in pieces, so that its memory stays level however long it is, and Ctrl-C can stop it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numba
import numpy as np

from lfcdesign.controllers.closed_loop import ClosedLoop
from lfcdesign.core.errors import located
from lfcdesign.linear import Array, Labels, signal, signals
from lfcdesign.plant.activation import longest_activation
from lfcdesign.plant.equations import Tap
from lfcdesign.simulation.meter import ROCOF_WINDOW_S, Meter
from lfcdesign.simulation.metrics import LimitUse, Metrics, Stop, frequency_stop, no_metrics
from lfcdesign.simulation.nonlinear.course import plan_course
from lfcdesign.simulation.nonlinear.loop import nonlinear_loop
from lfcdesign.simulation.nonlinear.stepper import (
    ANSWERED,
    CORNERS,
    FINISHED,
    FULL,
    POINTS,
    SAMPLE,
    CompiledLoop,
    Progress,
    StepHistory,
    Workspace,
    advance,
)
from lfcdesign.simulation.rest import unrest
from lfcdesign.simulation.sample_calls import SampleCalls
from lfcdesign.simulation.scenario import TIME_DECIMALS, Drive, Scenario
from lfcdesign.simulation.traces import Traces
from lfcdesign.simulation.trips import after_trips

_NUMBERS_A_PIECE = 500_000
_NUMBERS_KEPT = 3_000_000


class RunPiece(NamedTuple):
    """A piece of a run. Its first `overlap` points belong to the piece before."""

    traces: Traces
    overlap: int

    @property
    def new_traces(self) -> Traces:
        return self.traces.since(self.overlap)


def nonlinear_run(
    closed: ClosedLoop, scenario: Scenario, outputs: Sequence[str], all_signals: bool
) -> tuple[Traces, Callable[[], Metrics], Stop | None]:
    """The traces, a function that gives the metrics, and why the run stopped early if it did."""
    model = closed.model
    drive = scenario.drive(model)
    reports = model.reports if all_signals else signals("netting", model.netted)
    outputs = list(dict.fromkeys([*outputs, *model.actuators]))
    report_ports = [f"_{name}" for name in reports]
    runner = Runner(closed, scenario, drive, [*outputs, *report_ports])
    names = Labels((*outputs, *reports, *drive.inputs))
    meter = Meter(closed, scenario)
    recorder = _TraceRecorder(scenario.duration)
    # The last piece is measured only if the metrics are asked for. Most runs have a single piece.
    unmeasured: list[RunPiece] = []
    for piece in runner.pieces(names):
        recorder.add(piece.new_traces.select(names.public))
        if unmeasured:
            meter.add(*unmeasured.pop())
        unmeasured.append(piece)

    traces = recorder.traces()
    counts = dict(runner.calls.stepper.counts()) if runner.calls else {}
    frequencies = signals("frequency", model.areas)

    def continue_run(until: float) -> tuple[Array, float | None]:
        values = [piece.new_traces.select(frequencies).values for piece in runner.held(names, until)]
        return np.hstack(values), runner.stop.time_s if runner.stop else None

    def measure() -> Metrics:
        if runner.stop:
            return replace(no_metrics(model), limits=runner.limits(), stopped=runner.stop, counts=counts)
        meter.add(*unmeasured.pop())
        # The limits are read first, since the test for rest runs on past the end of the scenario.
        metrics = replace(meter.metrics(), limits=runner.limits(), counts=counts)
        return replace(
            metrics,
            unrest=unrest(traces.select(frequencies), model.areas, continue_run, longest_activation(model.plant.areas)),
        )

    return traces, measure, runner.stop


class Runner:
    """Calls the compiled stepper piece by piece, and changes the grid at each trip."""

    def __init__(self, closed: ClosedLoop, scenario: Scenario, drive: Drive, outputs: Sequence[str]) -> None:
        self.stop: Stop | None = None
        self.calls = SampleCalls(closed, drive) if closed.stepping else None
        self._closed = closed
        self._scenario = scenario
        self._drive = drive
        self._loop = nonlinear_loop(closed, tuple(drive.inputs), tuple(outputs))
        self._course = plan_course(closed, drive, self._loop)
        self._signal_count = len(outputs) + len(drive.inputs) + len(self._loop.plant_delays)
        self._lost: set[Tap] = set()
        self._time = 0.0
        self._step = 1e-3
        self._history = self._new_history(0)
        self._overlap = 0
        node_count = len(self._loop.elements)
        self._progress = Progress(
            v=np.zeros(self._loop.size),
            peaks=np.zeros(len(self._loop.states)),
            counts=np.array([0, 0, 0 if self.calls else -1], np.int64),
            held=np.zeros(node_count),
            due=np.full(node_count, np.inf),
            first_active=np.full(node_count, np.inf),
            time_active=np.zeros(node_count),
            sensed=self.calls.sensed if self.calls else np.zeros(0, np.int64),
        )

    def _phases(self) -> Iterator[tuple[CompiledLoop, float]]:
        """The grid between trips, and the time at which each phase ends."""
        model = self._closed.model
        trip_times = {}
        for event in self._scenario.events:
            tap = event.switched_off(model)
            if tap:
                trip_times[tap] = round(event.at, TIME_DECIMALS)
        for end in sorted({self._scenario.duration, *trip_times.values()} - {0.0}):
            self._lost = {tap for tap, time in trip_times.items() if time < end}
            self._switch_off_stops()
            with located("events"):
                remaining = after_trips(model, self._lost) if self._lost else None
            yield self._loop.intact_program if remaining is None else self._loop.program(remaining), end

    def _switch_off_stops(self) -> None:
        """The equations of a tripped device run on, but must not end the run."""
        tripped = {tap.owner for tap in self._lost}
        for node, element in enumerate(self._loop.elements):
            if element.problem and element.owner in tripped:
                self._progress.held[node] = 1.0

    def pieces(self, names: Labels) -> Iterator[RunPiece]:
        """The pieces of the scenario."""
        for program, end in self._phases():
            self._program = program
            yield from self._full_pieces(names, end)
            if self.stop:
                return
        yield self._piece(names)

    def held(self, names: Labels, until: float) -> Iterator[RunPiece]:
        """The pieces of a further stretch after the scenario, with every input held at its final value."""
        course = plan_course(self._closed, self._drive.held(self._time, until), self._loop)
        self._course = course._replace(floor=self._course.floor)
        self._progress.counts[CORNERS] = 0
        self._start_piece()
        yield from self._full_pieces(names, until)
        if not self.stop:
            yield self._piece(names)

    def _full_pieces(self, names: Labels, end: float) -> Iterator[RunPiece]:
        while True:
            outcome = self._advance(end)
            if outcome == FINISHED:
                return
            if outcome != FULL:
                self.stop = self._stopped_by(outcome)
            yield self._piece(names)
            if self.stop:
                return
            self._start_piece()

    def _piece(self, names: Labels) -> RunPiece:
        history = self._history
        count = self._progress.counts[POINTS]
        # A piece must end on a whole step, not on the start of the next.
        if count > 2 and history.times[count - 1] == history.times[count - 2]:
            count -= 1
        shown = np.s_[:count, : len(names)]
        traces = Traces(names, history.times[:count], history.values[shown].T, history.slopes[shown].T)
        return RunPiece(traces, self._overlap)

    def _start_piece(self) -> None:
        """A delay and the window of RoCoF both look back into the last piece, so its end is kept."""
        previous = self._history
        filled = self._progress.counts[POINTS]
        look_back = max(self._closed.delays.max(), *self._loop.plant_delays.values(), ROCOF_WINDOW_S)
        times = previous.times[:filled]
        first = max(0, int(np.searchsorted(times, times[-1] - look_back)) - 2)
        kept_count = filled - first
        self._history = self._new_history(kept_count)
        for new_array, old_array in zip(self._history, previous, strict=True):
            new_array[:kept_count] = old_array[first:filled]
        self._progress.counts[POINTS] = kept_count
        self._overlap = kept_count - 1

    def _advance(self, end: float) -> int:
        run = (self._program, self._course, self._progress, Workspace.of(self._progress), self._history)
        # Each other type of argument would be compiled for separately.
        end = float(end)
        outcome, self._time, self._step = advance(*run, self._time, self._step, end)
        if self.calls is None:
            return outcome
        # Finding the types of the arguments takes longer than a sample's steps, so it is done once.
        resume = advance.compile(tuple(map(numba.typeof, (*run, self._time, self._step, end))))
        v = self._progress.v
        while outcome == SAMPLE:
            v[self.calls.asked] = self.calls.stepper.step(self._time, v[self.calls.read])
            self._progress.counts[ANSWERED] = 1
            outcome, self._time, self._step = resume(*run, self._time, self._step, end)
        return outcome

    def _new_history(self, kept_count: int) -> StepHistory:
        points = kept_count + max(1000, _NUMBERS_A_PIECE // self._signal_count)
        # One block is more often reused by the allocator than two, which saves the faults of fresh pages.
        return StepHistory(np.empty(points), *np.empty((2, points, self._signal_count)))

    def _stopped_by(self, outcome: int) -> Stop:
        if outcome >= len(self._loop.states):
            element = self._loop.elements[outcome - len(self._loop.states)]
            return Stop(self._time, signal(element.label.replace(" ", "_"), *element.owner), element.problem)
        name = self._loop.states[outcome]
        if name in signals("speed", self._closed.model.areas):
            model = self._closed.model
            return frequency_stop(model, model.areas[signals("speed", model.areas).index(name)], self._time)
        return Stop(self._time, name, "stalls" if name.startswith("rotor_speed_") else "grows without bound")

    def limits(self) -> dict[str, LimitUse]:
        """The limits that acted, in the order in which they first did. Those of tripped devices are left out."""
        tripped = {tap.owner for tap in self._lost}
        uses = []
        for node, element in enumerate(self._loop.elements):
            seconds = float(self._progress.time_active[node])
            if element.limit and seconds and element.owner not in tripped:
                uses.append((float(self._progress.first_active[node]), seconds, element.describe()))
        return {description: LimitUse(first, seconds) for first, seconds, description in sorted(uses)}


class _TraceRecorder:
    """Keeps every point of a run while they are few. Of a long run it keeps an even grid, for plots and tables."""

    def __init__(self, duration: float) -> None:
        self._duration = duration
        self._grid: Array | None = None
        self._pieces: list[Traces] = []

    def add(self, piece: Traces) -> None:
        if self._grid is not None:
            self._pieces.append(_on_grid(piece, self._grid))
            return
        self._pieces.append(piece)
        if sum(kept.values.size for kept in self._pieces) > _NUMBERS_KEPT:
            self._grid = np.linspace(0, self._duration, _NUMBERS_KEPT // len(piece.names) // 2)
            self._pieces = [_on_grid(kept, self._grid) for kept in self._pieces]

    def traces(self) -> Traces:
        if len(self._pieces) == 1 and self._grid is None:
            return self._pieces[0]
        times = np.concatenate([piece.times for piece in self._pieces])
        values = np.hstack([piece.values for piece in self._pieces])
        if self._grid is None:
            slopes = np.hstack([piece.slopes for piece in self._pieces])
        else:
            slopes = np.gradient(values, times, axis=1)
        return Traces(self._pieces[0].names, times, values, slopes)


def _on_grid(piece: Traces, grid: Array) -> Traces:
    """The values at the grid's times within the piece, with no slopes. Only the first piece includes its start."""
    start = piece.times[0] - 1e-12 * (piece.times[0] == 0)
    times = grid[(grid > start) & (grid <= piece.times[-1])]
    values = piece.values_at(times)
    return Traces(piece.names, times, values, values[:, :0])
