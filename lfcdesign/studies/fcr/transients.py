"""The judge of the step test of FCR-N, and of the ramp test of FCR-D."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import median_filter

from lfcdesign.linear import Array
from lfcdesign.studies.fcr import rules
from lfcdesign.studies.fcr.checks import RuleCheck, at_least, within
from lfcdesign.studies.fcr.rules import Product
from lfcdesign.studies.fcr.sequences import Injection

# The power at these times of a test, per unit of the declared steady response.
Power = Callable[[Array], Array]
_SPACING_S = 0.01
# A level is read this long before the next change, so that a step's own jump is left out.
_JUST_BEFORE_S = 1e-6


def judge_steps(test: Injection, power: Power) -> list[RuleCheck]:
    first, raised, lowered, last = power(np.array([*test.marks[1:], test.duration]) - _JUST_BEFORE_S)
    rest = (first + last) / 2
    return _steady({"steady_up": raised - rest, "steady_down": rest - lowered})


def judge_ramps(product: Product, test: Injection, power: Power) -> list[RuleCheck]:
    first, _, third, fourth, fifth, sixth = test.marks

    def activated(start: float, since: float, until: float) -> tuple[Array, Array]:
        """The power in the product's direction, from its level at `start`. Both bounds count from there too."""
        times = np.linspace(since, until, round((until - since) / _SPACING_S) + 1)
        return times, -product.side * (power(start + times) - power(np.array([start - _JUST_BEFORE_S])))

    # Both levels are held equally long, even if ramp 5 waits longer.
    full, none = -product.side * power(np.array([fourth, 2 * fourth - third]) - _JUST_BEFORE_S)
    times, rising = activated(fifth, 0, rules.FAST_TIME_S)
    _, held = activated(fifth, rules.FAST_TIME_S, sixth - fifth)
    later, falling = activated(first, rules.NADIR_TIME_S, rules.NADIR_TIME_S + rules.DEACTIVATION_WINDOW_S)
    overshoot = cumulative_trapezoid(falling - min(abs(falling[0]), 0.5), later, initial=0)
    return [
        *_steady({"steady_up" if product.side < 0 else "steady_down": full - none}),
        at_least("power", rising[-1], rules.LEAST_FAST_POWER),
        at_least("energy", float(np.trapezoid(rising, times)), rules.LEAST_FAST_ENERGY_S),
        within("sag", held[0] - held.min(), most=rules.MOST_SAG),
        within("deactivation", overshoot.max(), most=rules.MOST_DEACTIVATION_S),
    ]


def activations(product: Product, changes: Sequence[float]) -> list[tuple[float, float, int]]:
    """The start, the end and the direction of each held activation. `changes` are the test's `marks`, or a log's."""
    if product.side:
        third, fourth, fifth, sixth = changes[-4:]
        return [(third, fourth, -product.side), (fifth, sixth, -product.side)]
    first, second, third = changes[-3:]
    return [(first, second, 1), (second, third, -1)]


def largest_fall(held: Iterable[tuple[float, float, int]], power: Power) -> tuple[float, float]:
    """How far the power falls back during these `activations`, and when.

    It counts from what the power had reached, or from where it ends if that is less. So neither a slow rise nor the
    decay of an overshoot is a fall.
    """
    worst = (0.0, 0.0)
    for start, end, direction in held:
        times = np.arange(start + 0.5, end - 0.5)
        level = median_filter(direction * power(times), rules.ENDURANCE_WINDOW_S + 1, mode="mirror")
        falls = np.minimum(np.maximum.accumulate(level), level[-1]) - level
        falls[: rules.ENDURANCE_WAIT_S] = 0
        worst = max(worst, (float(falls.max()), float(times[falls.argmax()])))
    return worst


def judge_fall(fall: float) -> RuleCheck:
    return within("endurance", fall, most=rules.MOST_FALL)


def _steady(levels: Mapping[str, float]) -> list[RuleCheck]:
    """One factor serves all levels. So derating for a low one can take a high one above its limit."""
    checks = [
        at_least(rule, level, rules.LEAST_STEADY)._replace(most=rules.MOST_STEADY) for rule, level in levels.items()
    ]
    shared = min(check.factor for check in checks)
    usable = shared if shared >= rules.FCR_N.least_factor else 1.0
    return [check._replace(factor=0.0) if check.value > check.most * usable else check for check in checks]
