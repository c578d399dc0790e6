"""Whether a nonlinear run, or one under a stepping law, comes to rest.

A scenario can end in the middle of a transient, or of a slow cycle. So the run goes on with its inputs held, one
stretch at a time, until it is clear which of the two it is.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from lfcdesign.linear import Array
from lfcdesign.simulation.metrics import Unrest
from lfcdesign.simulation.traces import Traces

# A run is at rest once no frequency moves by this much, over its last `QUIET_S` or over a further stretch.
_AT_REST_HZ = 1e-3
QUIET_S = 60.0
_STRETCH_S = 200.0
_MOST_STRETCHES = 6
# A loop through bids swings with a period of a few full activation times.
_ACTIVATIONS_A_STRETCH = 3
# Over two stretches, a swing decays if it changes by less than the first factor, and grows if by more than the second.
_DECAYING = 0.85
_GROWING = 1.15

# Continues the run up to a time. It gives the frequencies, indexed [area, point], and the time of a stop if any.
ContinueRun = Callable[[float], tuple[Array, float | None]]


def unrest(frequencies: Traces, areas: Sequence[str], continue_run: ContinueRun, activation_s: float) -> Unrest | None:
    """None if the run comes to rest. `activation_s` is the longest full activation time of any bid."""
    stretch_s = max(_STRETCH_S, _ACTIVATIONS_A_STRETCH * activation_s)
    end = float(frequencies.times[-1])
    ending = frequencies.values[:, frequencies.times >= end - QUIET_S]
    if end > 2 * QUIET_S and np.ptp(ending, axis=1).max() < _AT_REST_HZ:
        return None

    swings = []
    for _ in range(_MOST_STRETCHES):
        end += stretch_s
        stretch, stopped_at = continue_run(end)
        worst = int(np.ptp(stretch, axis=1).argmax())
        hertz = stretch[worst]
        swings.append(float(np.ptp(hertz)))
        if stopped_at is not None:
            return Unrest("grows", areas[worst], swings[-1], stopped_at)
        if swings[-1] < _AT_REST_HZ:
            return None

    earlier = max(swings[-4:-2])
    later = max(swings[-2:])
    is_monotone = abs(hertz[-1] - hertz[0]) > 0.99 * swings[-1]
    # In a cycle that is slower than a stretch, the last stretch alone can look like a steady drift.
    drifts = is_monotone and min(swings[-4:]) > 0.7 * max(swings[-4:])
    recovers = drifts and abs(hertz[-1]) < abs(hertz[0]) and later < earlier
    if later < _DECAYING * earlier or recovers:
        return None
    grows = drifts or later > _GROWING * earlier
    return Unrest("grows" if grows else "limit_cycle", areas[worst], later, end)
