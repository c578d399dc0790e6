"""When no gains meet every limit: which limit is at fault, and the nearest value that can be met."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from lfcdesign.analysis.measuring_delay import measuring_delay
from lfcdesign.analysis.modes import modes
from lfcdesign.analysis.over_range import WorstCase
from lfcdesign.analysis.requirements import Verdict
from lfcdesign.controllers.closed_loop import close_loop
from lfcdesign.core.errors import InfeasibleError, listed
from lfcdesign.core.quantities import NUMBER
from lfcdesign.linear import Array
from lfcdesign.synthesis.tuning.constraints import DECAY
from lfcdesign.synthesis.tuning.options import Constraints
from lfcdesign.synthesis.tuning.problem import Problem

# The shares by which the nearest value is relaxed, one after another, until a new search meets it.
_RELAXATIONS = (0.002, 0.03, 0.1, 0.25)
# The slack down to which the other limits count as met, while one limit is relaxed.
_NEARLY_MET = -0.003


class Attempt(NamedTuple):
    """One whole search: where it started, the best gains, and whether they meet every limit."""

    problem: Problem
    starts: Sequence[Array]
    gains: Array
    passed: bool


_Searcher = Callable[[Constraints], Attempt]


def solve_or_explain(search: _Searcher, constraints: Constraints) -> tuple[Problem, Array]:
    """The gains that `search` finds. If it finds none, an `InfeasibleError` says why."""
    attempt = search(constraints)
    if not attempt.passed:
        raise _explain(attempt, search)
    return attempt.problem, attempt.gains


def _explain(attempt: Attempt, search: _Searcher) -> InfeasibleError:
    problem = attempt.problem
    kind = problem.structure.controller(attempt.gains).kind
    span = problem.constraints.describe_range()
    if problem.deadline.passed:
        seconds = problem.constraints.time_limit
        return InfeasibleError(
            f"no {kind} that meets every limit was found in {seconds:g} s. Allow more time.", "time_limit"
        )
    check = problem.check(attempt.gains)
    if check.unstable_at is not None:
        return _explain_instability(problem, attempt.gains, check.unstable_at)

    worst_first = sorted(problem.user_keys, key=lambda key: check.worst[key].verdict.slack)
    for key in worst_first:
        nearest = _nearest_under_other_limits(attempt, key)
        if nearest is None:
            continue
        inertia, verdict = nearest
        with_others = " and the other limits" if len(worst_first) > 1 else ""
        place = f", set by {verdict.where} at {100 * inertia:.3g} % inertia" if key != "min_damping_ratio" else ""
        return InfeasibleError(
            f"no {kind} was found that meets the limit of {_with_unit(verdict, verdict.limit)}{with_others} {span}. "
            f"The nearest value that can be met is {_confirmed_value(verdict, problem, search)}{place}.",
            key,
        )
    relaxed = []
    for key in worst_first:
        verdict = check.worst[key].verdict
        if not verdict.passed:
            relaxed.append(f"{key} = {relaxed_value(verdict)}")
    return InfeasibleError(
        f"no {kind} was found that meets these limits {span}. It is not enough to relax only one of them. "
        f"The nearest values that can be met together are {listed(relaxed)}."
    )


def _nearest_under_other_limits(attempt: Attempt, key: str) -> WorstCase | None:
    """The best that can be done for one limit while the others are met. None if the others cannot be met."""
    problem = attempt.problem
    others = [other for other in problem.limits if other != key]
    results = [problem.raise_slack(start, [key], others, enough=0.0) for start in (attempt.gains, *attempt.starts)]
    best = max(results, key=lambda result: result.slack)
    if not best.slack > -math.inf:
        return None
    check = problem.check(best.gains)
    if check.unstable_at is not None:
        return None
    if all(case.verdict.slack > _NEARLY_MET for other, case in check.worst.items() if other != key):
        return check.worst[key]
    return None


def _confirmed_value(verdict: Verdict, problem: Problem, search: _Searcher) -> str:
    """A search can stall where a limit is not smooth. So the value is relaxed until a new search does meet it."""
    for relaxation in _RELAXATIONS:
        value = relaxed_value(verdict, relaxation)
        if problem.deadline.passed or not verdict.value > 0:
            break
        limit = float(value.split()[0]) if verdict.criterion.kind is NUMBER else value
        if search(problem.constraints.replace(**{verdict.criterion.key: limit})).passed:
            break
    return value


def _explain_instability(problem: Problem, gains: Array, inertia: float) -> InfeasibleError:
    controller = problem.structure.controller(gains)
    constraints = problem.constraints
    mode = modes(close_loop(constraints.apply(problem.model, inertia), controller))[0]
    remedies = "tie damping or wind support" if problem.model.plant.ties else "wind support"
    advice = _nearest_stable_range(problem, gains) or f"Check the data of these parts, add {remedies}, or try an LQR."
    delay = measuring_delay(problem.model, constraints, [inertia])
    if delay and delay.unstable_inertias:
        advice = (
            f"The response of {listed(delay.inverters, most=3)} comes after a measuring delay, and makes the grid "
            "unstable there even with no AGC. Shorten `delay`, or lower `inertia_gain`."
        )
    message = (
        f"no {controller.kind} was found that is stable {constraints.describe_range()}. With the best gains, at "
        f"{100 * inertia:.3g} % inertia, {mode.description} (pole {mode.pole.real:.3g} ± {mode.pole.imag:.3g}j). "
        f"{advice}"
    )
    low, high = constraints.inertia
    return InfeasibleError(message, "inertia") if low < high else InfeasibleError(message)


def _nearest_stable_range(problem: Problem, gains: Array) -> str:
    """A sentence on how far down the range stable gains exist, found by bisection. It is empty if none exist."""
    unstable_end, top = problem.constraints.inertia

    def can_be_stabilised(low: float) -> bool:
        narrower = problem.over((low, top))
        for start in (gains, *problem.structure.trials()[::6]):
            result = narrower.raise_slack(start, [DECAY], [], enough=0.02)
            if result.slack > 0 and narrower.check(result.gains).unstable_at is None:
                return True
        return False

    if unstable_end == top or not can_be_stabilised(top):
        return ""
    stable_end = top
    while stable_end - unstable_end > 0.01 and not problem.deadline.passed:
        middle = (stable_end + unstable_end) / 2
        if can_be_stabilised(middle):
            stable_end = middle
        else:
            unstable_end = middle
    low = min(top, math.ceil(100 * stable_end) / 100)
    return f"The nearest range that can be kept stable is [{low:g}, {top:g}]."


def _with_unit(verdict: Verdict, value: float) -> str:
    return f"{value:g} {verdict.criterion.unit}".strip()


def relaxed_value(verdict: Verdict, relaxation: float = _RELAXATIONS[0]) -> str:
    """The value with its unit, rounded to three digits towards the side that is easier to meet."""
    if not verdict.value > 0:
        return _with_unit(verdict, 0)
    last_digit = 10.0 ** (math.floor(math.log10(verdict.value)) - 2)
    if verdict.criterion.is_ceiling:
        steps = math.ceil((1 + relaxation) * verdict.value / last_digit)
    else:
        steps = math.floor((1 - relaxation) * verdict.value / last_digit)
    return _with_unit(verdict, steps * last_digit)
