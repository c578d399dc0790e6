"""A linear run as a sum over modes, which saves the matrix exponentials of a large grid."""

from __future__ import annotations

import numpy as np

from lfcdesign.controllers.closed_loop import ClosedLoop
from lfcdesign.linear import Array
from lfcdesign.simulation.stepping import Motion, Timeline

_FEWEST_STATES = 80
# If a mode hardly moves within the run, its forced and free responses cancel, down to the square of this.
_LEAST_POLE_TIMES_DURATION = 0.01


def suits_modes(closed: ClosedLoop, duration: float) -> bool:
    """Repeated poles, a sampler and small loops are left to `Timeline.states`."""
    if closed.sampler or closed.state_count < _FEWEST_STATES:
        return False
    if not (closed.stable and closed.resolvent.is_modal):
        return False
    return bool(np.abs(closed.resolvent.poles).min() * duration > _LEAST_POLE_TIMES_DURATION)


def modal_states(closed: ClosedLoop, timeline: Timeline, motion: Motion) -> Array:
    """The same as `Timeline.states`, for n states and m inputs. One pole of each complex pair stands for both."""
    resolvent = closed.resolvent
    n = closed.state_count
    m = (len(motion.rates) - n) // 2
    kept = resolvent.poles.imag >= 0
    poles = resolvent.poles[kept]
    # The steady state of each mode under a unit of each input.
    steady_gains = -(resolvent.left[kept] @ motion.rates[:n, n : n + m]).T / poles

    amplitudes = np.empty((len(timeline.times), len(poles)), complex)
    states = np.empty((len(timeline.times), n + 2 * m))
    start_amplitudes = np.zeros(len(poles), complex)
    drive = np.zeros(2 * m)
    for stretch, first_row in zip(timeline.stretches, timeline.first_rows, strict=False):
        rows = slice(first_row, first_row + stretch.moves + 1)
        if stretch.drive is not None:
            drive = stretch.drive
        inputs = drive[:m]
        input_slopes = drive[m:]
        elapsed = stretch.step * np.arange(stretch.moves + 1)[:, None]
        drift = input_slopes @ steady_gains
        forced = inputs @ steady_gains + drift / poles
        # The cumulative product of these rows is the free response.
        amplitudes[rows] = np.exp(poles * stretch.step)
        amplitudes[first_row] = start_amplitudes - forced
        amplitudes[rows] = amplitudes[rows].cumprod(axis=0) + forced + elapsed * drift
        states[rows, n : n + m] = inputs + elapsed * input_slopes
        states[rows, n + m :] = input_slopes
        start_amplitudes = amplitudes[rows][-1]
        drive = states[rows][-1, n:]

    shapes = np.ascontiguousarray(resolvent.right[:, kept].conj() * np.where(poles.imag > 0, 2, 1), complex)
    states[:, :n] = amplitudes.view(float) @ shapes.view(float).T
    return states
