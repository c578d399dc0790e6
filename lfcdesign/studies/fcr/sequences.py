"""The frequency that each test injects, as a deviation from nominal."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lfcdesign.linear import Array
from lfcdesign.studies.fcr import rules
from lfcdesign.studies.fcr.rules import Product

_CORNERS_A_CYCLE = 100
_FAST_RAMP_HZ_PER_S = 0.24


class Injection(NamedTuple):
    """Straight lines between corners. A time that appears twice holds a step.

    `marks` are the times at which steps 0 to 3 or ramps 1 to 6 start, or at which the fit of a sine starts.
    """

    times: Array
    hertz: Array
    marks: tuple[float, ...]

    @property
    def duration(self) -> float:
        return float(self.times[-1])

    def at(self, times: Array) -> Array:
        return np.interp(times, self.times, self.hertz)


def sine_test(product: Product, period_s: float, settling_s: float) -> Injection:
    """Whole cycles for at least `settling_s`, and then those to fit. The frequency falls first."""
    settling_cycles = max(1, math.ceil(settling_s / period_s))
    cycles = settling_cycles + rules.fitted_cycles(period_s)
    phases = np.arange(cycles * _CORNERS_A_CYCLE + 1) / _CORNERS_A_CYCLE
    hertz = product.centre_hz - rules.SINE_AMPLITUDE_HZ * np.sin(math.tau * phases)
    return Injection(phases * period_s, hertz, (settling_cycles * period_s,))


def step_test(hold_s: float = rules.SHORTEST_HOLD_S) -> Injection:
    """Table 3, for FCR-N. The small first step takes up any backlash."""
    changes = np.array([0, 30, *(60 + hold_s * np.arange(5))], float)
    levels = rules.NORMAL_BAND_HZ * np.array([0, -0.5, 0, -1, 1, 0])
    return Injection(np.repeat(changes, 2)[1:-1], np.repeat(levels, 2), tuple(changes[2:-1].tolist()))


def ramp_test(product: Product, hold_s: float = rules.SHORTEST_HOLD_S, rest_s: float = 0.0) -> Injection:
    """Ramps 1 to 6 of table 4, for FCR-D. Ramp 5 waits for `rest_s` after ramp 4, if that is longer than `hold_s`."""
    fifth = 90 + hold_s + max(hold_s, rest_s)
    starts = (30.0, 34.9, 90.0, 90 + hold_s, fifth, fifth + 60)
    targets = (0.55, 0.1, 0.5, 0.1, 1.0, 0.0)
    # The table gives the ends of the first two ramps, and rounds their rates.
    lengths = [3.1, 5.0, *(np.abs(np.diff(targets[1:])) / _FAST_RAMP_HZ_PER_S)]
    corners = [(0.0, rules.NORMAL_BAND_HZ)]
    for start, length, target in zip(starts, lengths, targets, strict=True):
        corners += [(start, corners[-1][1]), (start + length, target)]
    corners.append((starts[-1] + rules.SHORTEST_HOLD_S, 0.0))
    times, sizes = np.array(corners).T
    return Injection(times, product.side * sizes, starts)
