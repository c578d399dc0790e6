"""A linear run as a sum over modes, which saves the matrix exponentials of a large grid."""

from __future__ import annotations

from typing import NamedTuple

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


class ModalRun(NamedTuple):
    """The states of `Timeline.states` are shapes·amplitudesᵀ. `amplitudes` is indexed [point, mode]."""

    shapes: Array
    amplitudes: Array


def modal_run(closed: ClosedLoop, timeline: Timeline, motion: Motion) -> ModalRun:
    """For n states and m inputs, which follow the modes with their slopes. One pole of a pair stands for both."""
    resolvent = closed.resolvent
    n = closed.state_count
    m = (len(motion.rates) - n) // 2
    is_real = resolvent.poles.imag == 0
    is_upper = resolvent.poles.imag > 0
    modal_inputs = resolvent.left @ motion.rates[:n, n : n + m]

    amplitudes = np.empty((len(timeline.times), n + 2 * m))
    all_drives = amplitudes[:, n:].T
    drive = np.zeros(2 * m)
    for stretch, first in zip(timeline.stretches, timeline.first_rows, strict=False):
        if stretch.drive is not None:
            drive = stretch.drive
        drives = all_drives[:, first : first + stretch.moves + 1]
        drives[:] = drive[:, None]
        drives[:m] += drive[m:, None] * (stretch.step * np.arange(stretch.moves + 1))
        drive = drives[:, -1]

    # Real modes take real arithmetic. Each of the others takes two columns: its real and its imaginary part.
    pairs = 2 * np.count_nonzero(is_upper)
    swings = amplitudes[:, :pairs].view(complex)
    _fill(swings, resolvent.poles[is_upper], modal_inputs[is_upper], timeline, all_drives)
    _fill(amplitudes[:, pairs:n], resolvent.poles[is_real].real, modal_inputs[is_real].real, timeline, all_drives)
    shapes = np.eye(n + 2 * m)
    swing_shapes = resolvent.right.compress(is_upper, 1)
    np.multiply(swing_shapes.real, 2, shapes[:n, 0:pairs:2])
    np.multiply(swing_shapes.imag, -2, shapes[:n, 1:pairs:2])
    shapes[:n, pairs:n] = resolvent.right.real[:, is_real]
    return ModalRun(shapes, amplitudes)


def _fill(amplitudes: Array, poles: Array, modal_inputs: Array, timeline: Timeline, drives: Array) -> None:
    """The amplitudes of these modes, indexed [point, mode]. `drives` holds the inputs and their slopes."""
    # The steady state of each mode under a unit of each input.
    steady_gains = -modal_inputs.T / poles
    start = np.zeros_like(poles)
    for stretch, first in zip(timeline.stretches, timeline.first_rows, strict=False):
        rows = amplitudes[first : first + stretch.moves + 1]
        steady, drift = drives[:, first].reshape(2, -1) @ steady_gains
        forced = steady + drift / poles
        # The free response first.
        rows[0] = start - forced
        for level in range(stretch.moves.bit_length()):
            new = rows[2**level : 2 ** (level + 1)]
            np.multiply(rows[: len(new)], np.exp(poles * (stretch.step * 2**level)), new)
        rows += forced
        if drift.any():
            rows += stretch.step * np.arange(len(rows))[:, None] * drift
        start = rows[-1]
