"""Linear time responses, exact for steps, ramps and sampled series."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from lfcdesign.controllers.closed_loop import ClosedLoop
from lfcdesign.linear import Array, Labels
from lfcdesign.linear.stability import continuous_poles
from lfcdesign.simulation.modal import modal_states, suits_modes
from lfcdesign.simulation.scenario import Drive
from lfcdesign.simulation.stepping import Pace, Squares, Timeline, motion
from lfcdesign.simulation.traces import Traces

# The points are exact at any step. The cubic between them errs by (|pole|·step)⁴/384 of a mode's amplitude.
_POLE_TIMES_STEP = 0.06
# Ramps and samples stir the fast modes far less than a step does, and there can be very many of them.
_GENTLE_POLE_TIMES_STEP = 0.3
_FEWEST_STEPS, _SPARSE_FROM = 600, 50_000
# An unstable run is followed until it has grown by e to this power.
_MOST_GROWTH = 12


def lasting_frequency(poles: Array) -> float:
    """The size of the fastest pole that swings more than once before it is gone."""
    return float(np.abs(poles[np.abs(poles.imag) > -2 * poles.real]).max(initial=1.5))


def linear_response(closed: ClosedLoop, drive: Drive, outputs: Sequence[str], like: ClosedLoop | None = None) -> Traces:
    """The outputs, then the inputs that move. `like` is a loop with the same poles, if they are known there."""
    like = like or closed
    poles = np.linalg.eigvals(like.flow.A) if like.sampler else like.resolvent.poles
    if not like.stable:
        drive = _cut_short(drive, continuous_poles(like.resolvent.poles, like.law.dt).real.max())
    accuracy = _GENTLE_POLE_TIMES_STEP if closed.sampler else _POLE_TIMES_STEP
    timeline = Timeline(closed, drive, _pace(poles, drive.duration / _FEWEST_STEPS, accuracy))
    moving = motion(closed, drive.inputs, outputs)
    by_modes = like is closed and suits_modes(closed, drive.duration)
    states = (modal_states(closed, timeline, moving) if by_modes else timeline.states(moving, Squares(moving.rates))).T
    shown = np.vstack([moving.outputs, np.eye(len(drive.inputs), len(states), k=len(closed.flow.A))])
    traces = Traces(Labels((*outputs, *drive.inputs)), timeline.times, *_values_and_slopes(shown, moving.rates, states))
    return (
        traces.select([*outputs, *Labels(drive.inputs).public])
        if any(name[0] == "_" for name in drive.inputs)
        else traces
    )


def _values_and_slopes(shown: Array, rates: Array, states: Array) -> tuple[Array, Array]:
    """In a large grid, each output reads few states."""
    if shown.size < _SPARSE_FROM:
        return shown @ states, (shown @ rates) @ states
    rows, states = sparse.csr_array(shown), np.ascontiguousarray(states)
    return rows @ states, rows @ (sparse.csr_array(rates) @ states)


def _pace(poles: Array, longest: float, pole_times_step: float) -> Pace:
    """Steps that double as the fast modes die away, so that the error between points stays level."""
    sizes = np.maximum(np.abs(poles), 1e-9)
    doublings = max(0, int(np.ceil(np.log2(longest * sizes.max() / pole_times_step))))
    steps = longest / 2.0 ** np.arange(doublings, -1, -1)
    waits = 4 * np.log(steps[1:, None] * sizes / pole_times_step) / np.maximum(-poles.real, 1e-12)
    after_corner = np.searchsorted(steps, _GENTLE_POLE_TIMES_STEP / lasting_frequency(poles)) - 1
    return Pace(steps.tolist(), [*waits.max(axis=1).tolist(), np.inf], max(0, int(after_corner)))


def _cut_short(drive: Drive, growth_rate: float) -> Drive:
    moving = drive.times[(drive.values != 0).any(axis=1) | (drive.slopes != 0).any(axis=1)]
    end = moving.min(initial=drive.duration) + _MOST_GROWTH / max(growth_rate, 1e-12)
    kept = drive.times < end
    return Drive(drive.inputs, drive.times[kept], drive.values[kept], drive.slopes[kept], min(drive.duration, end))
