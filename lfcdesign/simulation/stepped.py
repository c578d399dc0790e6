"""A run of the linear plant under a stepping law. It is exact, as the plant moves by matrix exponentials."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from lfcdesign.controllers.closed_loop import ClosedLoop
from lfcdesign.linear import Array, signals
from lfcdesign.plant.activation import longest_activation
from lfcdesign.simulation.linear import pace_of, traces_of
from lfcdesign.simulation.meter import Meter
from lfcdesign.simulation.metrics import WIDEST_DEVIATION, Metrics, Stop, frequency_stop, no_metrics
from lfcdesign.simulation.rest import unrest
from lfcdesign.simulation.sample_calls import SampleCalls
from lfcdesign.simulation.scenario import Drive, Scenario
from lfcdesign.simulation.stepping import Pace, Squares, Timeline, motion
from lfcdesign.simulation.traces import Traces

# The test for rest needs only the range of the frequency, so its points are this far apart, in seconds.
_REST_STEP = 0.25


def stepped_run(
    closed: ClosedLoop, scenario: Scenario, drive: Drive, outputs: Sequence[str]
) -> tuple[Traces, Callable[[], Metrics], Stop | None]:
    """The traces, a function that gives the metrics, and why the run stopped early if it did.

    No poles tell whether this loop is stable. So the run stops, and is tested for rest, as a nonlinear run is.
    """
    model = closed.model
    runner = _Runner(closed, drive, outputs)
    traces = runner.through(drive, pace_of(closed, model.resolvent.poles, drive))
    stop = runner.stop
    counts = dict(runner.calls.stepper.counts())
    frequencies = signals("frequency", model.areas)

    def continue_run(until: float) -> tuple[Array, float | None]:
        further = runner.through(drive.held(runner.time, until), Pace([_REST_STEP]))
        return further.select(frequencies).values, runner.stop.time_s if runner.stop else None

    def measure() -> Metrics:
        if stop:
            return replace(no_metrics(model), stopped=stop, counts=counts)
        meter = Meter(closed, scenario)
        meter.add(traces)
        motion_left = unrest(
            traces.select(frequencies), model.areas, continue_run, longest_activation(model.plant.areas)
        )
        return replace(meter.metrics(), unrest=motion_left, counts=counts)

    return traces, measure, stop


class _Runner:
    def __init__(self, closed: ClosedLoop, drive: Drive, outputs: Sequence[str]) -> None:
        self.calls = SampleCalls(closed, drive)
        self.stop: Stop | None = None
        self.time = 0.0
        self._closed = closed
        self._outputs = outputs
        self._motion = motion(closed, drive.inputs, outputs)
        self._squares = Squares(self._motion.rates)
        self._state = np.zeros(len(self._motion.rates))
        rows = np.eye(len(self._state))
        rows[self.calls.sensed] = self._motion.jumps[0][self.calls.sensed]
        self._reading_rows = rows[self.calls.read]
        self._speeds = np.array(closed.flow.states.find(signals("speed", closed.model.areas)))

    def through(self, drive: Drive, pace: Pace) -> Traces:
        """Go on to the end of this drive, or to a stop."""
        timeline = Timeline(self._closed, drive, pace)
        states = timeline.states(self._motion, self._squares, self._state, self._sample)
        self._state = states[-1]
        self.time = drive.duration
        times = timeline.times[: len(states)]
        self._is_within_bounds(float(times[-1]), self._state)
        return traces_of(self._motion, self._outputs, drive.inputs, times, states.T)

    def _sample(self, time: float, state: Array) -> bool:
        if not self._is_within_bounds(time, state):
            return False
        state[self.calls.asked] = self.calls.stepper.step(time, self._reading_rows.dot(state))
        return True

    def _is_within_bounds(self, time: float, state: Array) -> bool:
        for position, speed in enumerate(state[self._speeds].tolist()):
            if not abs(speed) <= WIDEST_DEVIATION:
                self.stop = frequency_stop(self._closed.model, self._closed.model.areas[position], time)
                return False
        return True
