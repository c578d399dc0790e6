"""A linear run as a sum over modes, which spares a large grid its matrix exponentials."""

from __future__ import annotations

import numpy as np

from lfcdesign.controllers.closed_loop import ClosedLoop
from lfcdesign.linear import Array
from lfcdesign.simulation.stepping import Motion, Timeline

_FEWEST_STATES = 80
# A mode's forced and free parts cancel by the square of this, where it hardly moves within the run.
_LEAST_POLE_TIMES_DURATION = 0.01


def suits_modes(closed: ClosedLoop, duration: float) -> bool:
    """Repeated poles, a sampler and small loops are left to `Timeline.states`."""
    if closed.sampler or len(closed.flow.A) < _FEWEST_STATES or not (closed.stable and closed.resolvent.is_modal):
        return False
    return bool(np.abs(closed.resolvent.poles).min() * duration > _LEAST_POLE_TIMES_DURATION)


def modal_states(closed: ClosedLoop, timeline: Timeline, motion: Motion) -> Array:
    """What `Timeline.states` gives. One pole of each pair stands for both."""
    resolvent, n = closed.resolvent, len(closed.flow.A)
    kept, m = resolvent.poles.imag >= 0, (len(motion.rates) - n) // 2
    poles = resolvent.poles[kept]
    # Where each mode would rest under a unit of each input.
    rests = -(resolvent.left[kept] @ motion.rates[:n, n : n + m]).T / poles
    modal, states = np.empty((len(timeline.times), len(poles)), complex), np.empty((len(timeline.times), n + 2 * m))
    now, drive = np.zeros(len(poles), complex), np.zeros(2 * m)
    for stretch, first in zip(timeline.stretches, timeline.first_rows, strict=False):
        rows, drive = slice(first, first + stretch.moves + 1), drive if stretch.drive is None else stretch.drive
        elapsed, drift = stretch.step * np.arange(stretch.moves + 1)[:, None], drive[m:] @ rests
        forced = drive[:m] @ rests + drift / poles
        modal[rows] = np.exp(poles * stretch.step)
        modal[first] = now - forced
        modal[rows] = modal[rows].cumprod(axis=0) + forced + elapsed * drift
        states[rows, n : n + m], states[rows, n + m :] = drive[:m] + elapsed * drive[m:], drive[m:]
        now, drive = modal[rows][-1], states[rows][-1, n:]
    shapes = np.ascontiguousarray(resolvent.right[:, kept].conj() * np.where(poles.imag > 0, 2, 1), complex)
    states[:, :n] = modal.view(float) @ shapes.view(float).T
    return states
