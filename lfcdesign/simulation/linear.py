"""Linear time responses, exact for steps, ramps and sampled series."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from lfcdesign.controllers.closed_loop import ClosedLoop
from lfcdesign.core.interrupts import decomposed
from lfcdesign.core.threads import one_blas_thread
from lfcdesign.linear import Array, Labels
from lfcdesign.linear.stability import continuous_poles
from lfcdesign.simulation.modal import modal_run, suits_modes
from lfcdesign.simulation.scenario import Drive
from lfcdesign.simulation.stepping import Motion, Pace, Squares, Timeline, motion
from lfcdesign.simulation.traces import Traces

# The points are exact at any step. The cubic between them has an error of (|pole|·step)⁴/384 of a mode's amplitude.
_POLE_TIMES_STEP = 0.06
# Ramps and samples excite the fast modes far less than a step does, and there can be very many of them.
_GENTLE_POLE_TIMES_STEP = 0.3
_FEWEST_STEPS = 600
# From this many entries on, the output matrix is treated as sparse.
_SPARSE_FROM = 50_000
# An unstable run is simulated until it has grown by e to this power.
_MOST_GROWTH = 12


def lasting_frequency(poles: Array) -> float:
    """The magnitude of the fastest pole that oscillates more than once before it has decayed, in rad/s."""
    return max([1.5, *(abs(pole) for pole in poles.tolist() if abs(pole.imag) > -2 * pole.real)])


def linear_response(
    closed: ClosedLoop, drive: Drive, outputs: Sequence[str], like: ClosedLoop | None = None, on_demand: bool = False
) -> Traces:
    """The outputs, then the inputs that move. `like` is a loop with the same poles, if they are known there."""
    like = like or closed
    poles = decomposed(np.linalg.eigvals, like.flow.A) if like.sampler else like.resolvent.poles
    if not like.stable:
        growth_rate = continuous_poles(like.resolvent.poles, like.law.dt).real.max()
        drive = _cut_short(drive, growth_rate)
    timeline = Timeline(closed, drive, pace_of(closed, poles, drive))

    dynamics = motion(closed, drive.inputs, outputs)
    if like is closed and suits_modes(closed, drive.duration):
        shapes, course = modal_run(closed, timeline, dynamics)
    else:
        shapes, course = None, timeline.states(dynamics, Squares(dynamics.rates))
    traces = _TracesOnDemand(dynamics, Labels(outputs), Labels(drive.inputs), timeline.times, shapes, course.T)
    return traces if on_demand else traces.worked_out()


def pace_of(closed: ClosedLoop, poles: Array, drive: Drive) -> Pace:
    """`poles` are those of the motion between samples."""
    return _pace(poles, drive.duration / _FEWEST_STEPS, _GENTLE_POLE_TIMES_STEP if closed.sampler else _POLE_TIMES_STEP)


def traces_of(dynamics: Motion, outputs: Sequence[str], inputs: Sequence[str], times: Array, states: Array) -> Traces:
    input_rows = np.eye(len(inputs), len(states), k=len(states) - 2 * len(inputs))
    values, slopes = _values_and_slopes(np.concatenate([dynamics.outputs, input_rows]), dynamics.rates, states)
    traces = Traces(Labels((*outputs, *inputs)), times, values, slopes)
    public_inputs = Labels(inputs).public
    if len(public_inputs) < len(inputs):
        return traces.select([*outputs, *public_inputs])
    return traces


class _TracesOnDemand(Traces):
    """All signals of a grid take longer than its states or modes do, so they wait until they are read.

    The states are `shapes`·`course`, or `course` itself.
    """

    def __init__(
        self, dynamics: Motion, outputs: Labels, inputs: Labels, times: Array, shapes: Array | None, course: Array
    ) -> None:
        vars(self).update(times=times)
        self._dynamics = dynamics
        self._outputs = outputs
        self._inputs = inputs
        self._shapes = shapes
        self._course = course

    @cached_property
    def whole(self) -> Traces:
        with one_blas_thread():
            return self.worked_out()

    def worked_out(self) -> Traces:
        states = self._course if self._shapes is None else self._shapes @ self._course
        return traces_of(self._dynamics, self._outputs, self._inputs, self.times, states)

    @cached_property
    def names(self) -> Labels:
        return Labels((*self._outputs, *self._inputs.public))

    @property
    def values(self) -> Array:
        return self.whole.values

    @property
    def slopes(self) -> Array:
        return self.whole.slopes

    def select(self, names: Sequence[str]) -> Traces:
        is_few = 2 * len(names) < len(self._course) and all(name in self._outputs for name in names)
        if "whole" in vars(self) or not is_few:
            return self.whole.select(names)
        rows = self._dynamics.outputs[self._outputs.find(names)]
        if self._shapes is None:
            values, slopes = _values_and_slopes(rows, self._dynamics.rates, self._course)
        else:
            with one_blas_thread():
                of_values, of_slopes = _values_and_slopes(rows, self._dynamics.rates, self._shapes)
                values, slopes = of_values @ self._course, of_slopes @ self._course
        return Traces(Labels(names), self.times, values, slopes)


def _values_and_slopes(output_rows: Array, rates: Array, states: Array) -> tuple[Array, Array]:
    if output_rows.size < _SPARSE_FROM:
        return output_rows @ states, (output_rows @ rates) @ states
    # In a large grid, each output reads few states.
    sparse_rows = sparse.csr_array(output_rows)
    states = np.ascontiguousarray(states)
    return sparse_rows @ states, (sparse_rows @ sparse.csr_array(rates)) @ states


def _pace(poles: Array, longest_step: float, pole_times_step: float) -> Pace:
    """Steps that double as the fast modes decay, so that the error between points stays level."""
    magnitudes = np.maximum(np.abs(poles), 1e-9)
    doublings = max(0, math.ceil(math.log2(longest_step * magnitudes.max() / pole_times_step)))
    steps = [longest_step / 2**halvings for halvings in range(doublings, -1, -1)]
    # The time after which each mode is small enough for each longer step.
    waits = 4 * np.log(np.array(steps)[1:, None] * magnitudes / pole_times_step) / np.maximum(-poles.real, 1e-12)
    after_corner = bisect_left(steps, _GENTLE_POLE_TIMES_STEP / lasting_frequency(poles)) - 1
    return Pace(steps, [*waits.max(axis=1).tolist(), np.inf], max(0, after_corner))


def _cut_short(drive: Drive, growth_rate: float) -> Drive:
    """The drive of an unstable loop, ended before the response overflows."""
    is_active = (drive.values != 0).any(axis=1) | (drive.slopes != 0).any(axis=1)
    start = drive.times[is_active].min(initial=drive.duration)
    end = start + _MOST_GROWTH / max(growth_rate, 1e-12)
    kept = drive.times < end
    return Drive(drive.inputs, drive.times[kept], drive.values[kept], drive.slopes[kept], min(drive.duration, end))
