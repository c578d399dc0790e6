"""The delay margin of a sampled loop.

Phase margin over crossover frequency holds for whole samples of delay only. Within a sample, a swing faster than
the Nyquist frequency turns at its own rate, not at that of its alias. So the delay is added, and stability tested.
"""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from lfcdesign.controllers.closed_loop import ClosedLoop, close_with_law, loop_gain
from lfcdesign.linear import signal

_MOST_SAMPLES, _MOST_STEPS_A_SAMPLE = 30, 60
# Above the Nyquist frequency, a loop gain below this cannot upset the loop by itself.
_HARMLESS_GAIN = 0.2


def sampled_delay_margin(closed: ClosedLoop, area: str, estimate: float) -> float:
    """The least delay added to this area's command that loses stability. `estimate` is the whole-sample figure."""
    period = closed.law.dt
    this_area = np.array([name == signal("command", area) for name in closed.law.outputs])

    def growth(extra: float) -> float:
        delayed = close_with_law(closed.model, closed.law, closed.delays + extra * this_area)
        assert delayed.sampler is not None
        return float(np.abs(np.linalg.eigvals(delayed.sampler.transition(delayed.flow))).max() - 1)

    omega, gain = loop_gain(closed.sensed, closed.law)
    aliased = omega[(omega * period > np.pi) & (gain > _HARMLESS_GAIN)]
    far_out = estimate > _MOST_SAMPLES * period
    if len(aliased):
        step = period / min(_MOST_STEPS_A_SAMPLE, math.ceil(3 * aliased.max() * period))
        trials = np.arange(0, 4 * period if far_out else estimate + 2 * period, step)
    else:
        trials = np.zeros(0) if far_out else np.array([0, *(estimate + period / 4 * np.arange(-4, 9))]).clip(0)
    for stable, extra in pairwise(trials):
        if growth(extra) >= 0:
            return float(brentq(growth, stable, extra, xtol=1e-7))
    # Far out, the crossover is so slow that the estimate is as good as exact.
    return estimate
