"""Detuning a design: raising its weight on control effort until it meets its limits."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache, partial
from typing import TypeVar

from lfcdesign.analysis.evaluation import Evaluation
from lfcdesign.analysis.over_range import LimitsOverRange, RangeCheck, check_over_range
from lfcdesign.analysis.requirements import STABILITY
from lfcdesign.controllers.base import Controller
from lfcdesign.controllers.closed_loop import close_loop
from lfcdesign.core.errors import InfeasibleError
from lfcdesign.plant.activation import without_ramps
from lfcdesign.plant.model import Model
from lfcdesign.synthesis.bisection import geometric_boundary

_Designed = TypeVar("_Designed", bound=Controller)
# The weight is multiplied by _STEP until the limits are met. The last step is then bisected down to _CLOSE_ENOUGH.
_STEP = 3.0
_MOST_STEPS = 16
_CLOSE_ENOUGH = 1.03


def detuned(
    model: Model, design_for: Callable[[float], _Designed], first_weight: float, limits: LimitsOverRange
) -> _Designed:
    """The design with the least weight, from `first_weight` up, that meets the limits over their range of inertia.

    The search looks at a few inertias. Its result is checked over the range, and any inertia that fails is added.
    On a plant with bids, the limits must hold both with the lags that stand for their ramps and without them.
    """
    inertias = sorted({*limits.inertia, limits.nominal})
    ramps = without_ramps(model.plant.areas)
    variants = [model, model.scaled(ramps)] if ramps else [model]
    keys = list(limits.limits(model.base))
    quick_keys = [key for key in keys if key != "min_delay_margin"]

    # A model keeps its decomposition, so each is made once for all weights.
    @cache
    def models_at(inertia: float) -> list[Model]:
        return [limits.apply(variant, inertia) for variant in variants]

    @lru_cache(maxsize=4)
    def evaluated(weight: float, inertia: float) -> list[Evaluation]:
        return [Evaluation(close_loop(variant, design_for(weight)), {}) for variant in models_at(inertia)]

    @cache
    def slack(weight: float, inertia: float, key: str) -> float:
        try:
            evaluations = evaluated(weight, inertia)
        except InfeasibleError:
            return -math.inf
        if key == STABILITY:
            return math.inf if all(evaluation.closed.stable for evaluation in evaluations) else -math.inf
        return min(limits.verdict(evaluation, key).slack for evaluation in evaluations)

    def slacks(keys: Sequence[str], weight: float) -> Iterator[float]:
        return (slack(weight, inertia, key) for inertia in inertias for key in (STABILITY, *keys))

    def meets(keys: Sequence[str], weight: float) -> bool:
        return all(value >= 0 for value in slacks(keys, weight))

    def least_weight(start: float) -> float | None:
        """The delay margin is slow to find and seldom binds, so the search first tries to do without it."""
        weight = _least_feasible(partial(meets, quick_keys), start, highest)
        if weight is None or meets(keys, weight):
            return weight
        return _least_feasible(partial(meets, keys), start, highest)

    def check_range(weight: float) -> RangeCheck:
        return _worst([check_over_range(variant, design_for(weight), limits, {}, inertias) for variant in variants])

    highest = first_weight * _STEP**_MOST_STEPS * _CLOSE_ENOUGH
    weight = least_weight(first_weight)
    while weight is not None:
        check = check_range(weight)
        if not check.failing_inertias:
            return _described(design_for(weight), weight / first_weight, check, limits)
        inertias += check.failing_inertias
        weight = least_weight(weight)

    tried = [first_weight * _STEP**step for step in range(_MOST_STEPS + 1)]
    nearest = max(tried, key=lambda trial: min(slacks(keys, trial)))
    raise _refusal(design_for(nearest).kind, nearest, check_range(nearest), limits)


def _worst(checks: Sequence[RangeCheck]) -> RangeCheck:
    for check in checks:
        if check.unstable_at is not None:
            return check
    worst = {
        key: min((check.worst[key] for check in checks), key=lambda case: case.verdict.slack) for key in checks[0].worst
    }
    return RangeCheck(None, worst, max(check.fastest for check in checks))


def _least_feasible(is_feasible: Callable[[float], bool], start: float, highest: float) -> float | None:
    infeasible = start
    weight = start
    while not is_feasible(weight):
        infeasible = weight
        weight *= _STEP
        if weight > highest:
            return None
    return geometric_boundary(is_feasible, weight, infeasible, _CLOSE_ENOUGH)


def _described(controller: _Designed, factor: float, check: RangeCheck, limits: LimitsOverRange) -> _Designed:
    assert controller.origin is not None
    sentence = check.describe(limits)
    if factor > 1:
        sentence += f" To achieve this, its weight on control effort was multiplied by {factor:.3g}."
    origin = controller.origin.extended(sentence, **check.figures(limits), eased_by=factor)
    return controller.replace(origin=origin)


def _refusal(kind: str, weight: float, check: RangeCheck, limits: LimitsOverRange) -> InfeasibleError:
    span = limits.describe_range()
    if check.unstable_at is not None:
        return InfeasibleError(
            f"no weight on effort makes this {kind} stable {span}. It is unstable at {100 * check.unstable_at:.3g} % "
            "inertia. Narrow the range, or add tie damping or wind support.",
            "inertia",
        )
    inertia, verdict = min(check.worst.values(), key=lambda case: case.verdict.slack)
    limit = f"{verdict.limit:.4g} {verdict.criterion.unit}".strip()
    value = f"{verdict.value:.4g} {verdict.criterion.unit}".strip()
    return InfeasibleError(
        f"no weight on effort lets this {kind} meet the limit of {limit} {span}. The nearest value that was found is "
        f"{value}, set by {verdict.where} at {100 * inertia:.3g} % inertia, with effort_weight = {weight:.3g}.",
        verdict.criterion.key,
    )
