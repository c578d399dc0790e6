"""One number that ranks settings: passing first, then the capacity, and then the least margin."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from lfcdesign.linear import Array
from lfcdesign.studies.fcr.checks import ProductVerdict
from lfcdesign.studies.fcr.sines import SineResponse

# A rule that allows no derating is aimed at from this far inside, so that rounding a gain does not break it.
_AIM = 0.001
# No gain in capacity pays for breaking a rule, and no margin pays for capacity.
_PENALTY = 20.0
_MARGIN_WEIGHT = 0.01
_DERATED = ("performance", "power", "energy")
_STRICT = ("distance", "linearity", "sag", "deactivation")
_STEADY = ("steady_up", "steady_down")


class Outcome(NamedTuple):
    """`dense_distance` is the linear model's distance from −1 over all periods, and not only those of the tests."""

    verdict: ProductVerdict
    dense_distance: float
    sines: SineResponse


def figures(outcome: Outcome) -> dict[str, float]:
    """Numbers that change smoothly with the settings. Each rule has a slack, as a share of its limit, that is 0 on it.

    For a rule that allows derating, a negative slack is the share of the capacity that is lost.
    """
    verdict = outcome.verdict
    checks = {check.rule: check for check in verdict.checks}
    slacks = {rule: checks[rule].relative_margin if rule in checks else 1.0 for rule in (*_DERATED, *_STRICT)}
    performance = checks["performance"]
    if performance.factor < 1:
        slacks["performance"] = (performance.factor or min(1 / performance.value, 0.25)) - 1
    least = checks["distance"].least
    slacks["dense"] = outcome.dense_distance / least - 1
    if not checks["encirclement"].factor:
        # The distance goes on falling once the curve has crossed −1.
        slacks["distance"] = -checks["distance"].value / least - 1
    if not checks["poles"].factor:
        slacks["dense"] = -outcome.dense_distance / least - 1
    levels = [checks[rule] for rule in _STEADY if rule in checks]
    slacks["low"] = min(check.value / check.least for check in levels) - 1
    slacks["high"] = min(1 - check.value / check.most for check in levels)
    slacks["reservoir"] = checks["reservoir"].value - 1 if "reservoir" in checks else 1.0
    slacks["completed"] = -1.0 if "completed" in checks else 1.0
    slacks["endurance"] = checks["endurance"].relative_margin
    # A rule that is missed by far must still show the way back.
    bounded = {name: -1 - math.log(-slack) if slack < -1 else slack for name, slack in slacks.items()}
    return bounded | {"size": math.log(verdict.declared_mw), "floor": verdict.product.least_factor}


def merit(products: Sequence[Mapping[str, Any]], margin: float) -> Array:
    """From the `figures` of each product, which may be arrays. `margin` is kept on the rules that allow no derating."""
    shortfalls, capacities, margins = [], [], []
    for slack in products:
        factor = 1 + np.minimum(0, np.min([slack[name] for name in (*_DERATED, "low")], axis=0))
        strict = np.min([slack[name] for name in _STRICT], axis=0)
        # The loop is stable for as long as the dense distance is positive.
        others = np.min([slack["high"], slack["completed"], slack["dense"] + 1, factor - slack["floor"]], axis=0)
        others = np.minimum(others, slack["endurance"])
        shortfalls.append(np.maximum(0, _AIM - np.minimum(strict - margin, others)))
        share = np.minimum(np.maximum(factor, slack["floor"]), np.maximum(1 + slack["reservoir"], 1e-6))
        capacities.append(share * np.exp(slack["size"]))
        margins.append(np.min([slack[name] for name in (*_DERATED, *_STRICT, "dense")], axis=0))
    capacity = np.log(np.sum(capacities, axis=0))
    return np.asarray(capacity - _PENALTY * np.max(shortfalls, axis=0) + _MARGIN_WEIGHT * np.min(margins, axis=0))


def least_margin(outcomes: Sequence[Outcome]) -> float:
    """The least slack of a dynamic rule."""
    return min(figures(outcome)[name] for outcome in outcomes for name in (*_DERATED, *_STRICT, "dense"))


def strict_margin(outcome: Outcome) -> float:
    """The share by which a figure may worsen before the product fails."""
    slacks = figures(outcome)
    return min(outcome.verdict.factor - slacks["floor"], *(slacks[name] for name in _STRICT))


def missed_rules(outcome: Outcome, margin: float) -> list[str]:
    """Those that fail, or else those that allow no derating and do not keep this margin."""
    if failures := outcome.verdict.failures:
        return [check.rule for check in failures]
    slacks = figures(outcome)
    return [name for name in _STRICT if slacks[name] < margin]
