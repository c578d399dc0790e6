"""Choosing the weight on control effort so that a controller uses as much effort as another."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple, TypeVar

from scipy.optimize import brentq

from lfcdesign.analysis.energies import step_costs
from lfcdesign.analysis.over_range import LimitsOverRange
from lfcdesign.controllers.base import Controller
from lfcdesign.controllers.closed_loop import close_loop
from lfcdesign.core.errors import InfeasibleError, InputError
from lfcdesign.core.progress import announce_detail
from lfcdesign.linear import Array
from lfcdesign.plant.model import Model
from lfcdesign.synthesis.detuning import detuned
from lfcdesign.synthesis.verification import require_stable
from lfcdesign.synthesis.weights import Weights

EFFORT_TWICE = "match_effort sets this weight, so give only one of them."
_Designed = TypeVar("_Designed", bound=Controller)
_LOG_WEIGHT_RANGE = math.log(1e8)
_CLOSE_ENOUGH = 1e-4


class EffortTarget(NamedTuple):
    """The control effort to match, in pu²/s: that of the controller `name` after the load `steps`."""

    name: str
    effort: float
    steps: Array


def effort_of(name: str, model: Model, controller: Controller, steps: Array) -> EffortTarget:
    costs = step_costs(close_loop(model, controller), steps)
    if costs is None:
        raise InputError(
            f"{name} is unstable or has no integral action, so its effort cannot be matched.", "match_effort"
        )
    return EffortTarget(name, costs.effort, steps)


def weight_for_effort(effort_at: Callable[[float], float], effort: float) -> float:
    """The weight at which `effort_at`, which falls as the weight rises, is nearest to `effort`."""

    @cache
    def excess(log_weight: float) -> float:
        """The log of the effort over the wanted effort."""
        try:
            log_ratio = math.log(min(effort_at(math.exp(log_weight)), 1e100) / effort)
        except InfeasibleError:
            if not log_weight:
                raise
            # The weight is too extreme for the solver, so the search turns back here.
            return -math.copysign(200, log_weight)
        return 0.0 if abs(log_ratio) < _CLOSE_ENOUGH else log_ratio

    current = 0.0
    while excess(current) and abs(current) < _LOG_WEIGHT_RANGE:
        # Effort falls about as the square root of the weight, so this step tends to bracket the answer.
        step = min(2.5 * abs(excess(current)) + 0.3, 5)
        ahead = current + math.copysign(step, excess(current))
        if excess(ahead) * excess(current) <= 0:
            root = brentq(excess, current, ahead, xtol=1e-4)
            if excess(root):
                root = min((root, root + 2e-4, root - 2e-4), key=lambda log_weight: abs(excess(log_weight)))
            return math.exp(root)
        current = ahead
    return math.exp(current)


def at_chosen_effort(
    model: Model,
    designer: Callable[[float], _Designed],
    weights: Weights,
    limits: LimitsOverRange,
    match: EffortTarget | None,
    advice: str,
) -> _Designed:
    """The design at the given weight on effort, or at the weight that matches; then detuned to meet its limits."""

    @cache
    def design_for(weight: float) -> _Designed:
        announce_detail(f"trying a weight on effort of {weight:.3g}")
        return designer(weight)

    weight = weights.effort_weight
    if match is not None:
        if "effort_weight" in weights.model_fields_set:
            raise InputError(EFFORT_TWICE, "effort_weight")
        weight = _matching_weight(model, design_for, match, advice)
    if limits.limits(model.base) or limits.inertia != (1, 1):
        controller = detuned(model, design_for, weight, limits)
    else:
        controller = design_for(weight)
        require_stable(model, controller, advice)
    if match is None:
        return controller
    assert controller.origin is not None
    if controller.origin.figures["effort_weight"] > weight:
        share = _effort(model, controller, match) / match.effort
        sentence = f"So it uses {100 * share:.3g} % of the effort of {match.name}."
    else:
        sentence = f"With this weight, it uses the same effort as {match.name}."
    return controller.replace(origin=controller.origin.extended(sentence))


def _effort(model: Model, controller: Controller, match: EffortTarget) -> float:
    costs = step_costs(close_loop(model, controller), match.steps)
    return costs.effort if costs else math.inf


def _matching_weight(
    model: Model, design_for: Callable[[float], Controller], match: EffortTarget, advice: str
) -> float:
    @cache
    def effort_at(weight: float) -> float:
        return _effort(model, design_for(weight), match)

    weight = weight_for_effort(effort_at, match.effort)
    require_stable(model, design_for(weight), advice)
    if not math.isclose(effort_at(weight), match.effort, rel_tol=0.01):
        raise InfeasibleError(
            f"no weight gives this {design_for(weight).kind} the effort of {match.name}, {match.effort:.3g} pu²/s. "
            f"The nearest effort is {effort_at(weight):.3g} pu²/s, with effort_weight = {weight:.3g}.",
            "match_effort",
        )
    return weight
