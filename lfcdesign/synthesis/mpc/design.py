"""Designing a predictive controller: its LQG, its horizon, and what the report says about both."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from pydantic import InstanceOf

from lfcdesign.controllers.base import Origin
from lfcdesign.controllers.linear import LinearController
from lfcdesign.controllers.stepping_law import SteppingLaw
from lfcdesign.core.errors import InputError, listed
from lfcdesign.linear import signals
from lfcdesign.plant.model import Model
from lfcdesign.synthesis.effort_matching import EffortTarget, at_chosen_effort
from lfcdesign.synthesis.lqg import LqgParts
from lfcdesign.synthesis.mpc.law import RATE_PARTS, PredictiveLaw
from lfcdesign.synthesis.mpc.limits import (
    CommandLimits,
    SoftLimit,
    command_limits,
    looser_than_plant,
    soft_limits,
    unit_rates,
)
from lfcdesign.synthesis.mpc.options import MpcOptions
from lfcdesign.synthesis.mpc.prediction import Prediction

MOST_STEPS = 500
MOST_MOVES = 2000
MOST_SOFT_ROWS = 6000
_FEWEST_DEFAULT_STEPS = 10
_MOST_DEFAULT_STEPS = 60
_MOST_DEFAULT_MOVES = 600
_FORECASTS = {
    "given": "It uses a scenario's forecast of the loads, where there is one.",
    "none": "It uses no forecast.",
    "perfect": "It is told the true future of the loads, which no real controller knows.",
}


class PredictiveController(LinearController):
    """A predictive controller. Its matrices are those of its LQG, which it equals while no limit is active.

    Parameters
    ----------
    planning
        The law that time runs use in place of the matrices.
    """

    LINEAR_FORM: ClassVar[str] = "unconstrained form"

    planning: InstanceOf[PredictiveLaw]

    def stepping_law(self, model: Model) -> SteppingLaw:
        return self.planning


def design_mpc(model: Model, options: MpcOptions, match: EffortTarget | None = None) -> PredictiveController:
    options = options.timed_for(model.plant)
    period = options.sample_time
    if not period:
        raise InputError(
            "a predictive controller plans from sample to sample. Give the time, such as 2.", "sample_time"
        )
    model = options.fitting(model)
    hard = command_limits(model, options)
    soft = soft_limits(model, options)
    rates = unit_rates(model, options)
    most_steps = _most_steps(len(hard), len(soft) + RATE_PARTS * len(rates))
    _check_horizon(options, period, most_steps, bool(soft))

    parts = LqgParts(options.apply(model, options.nominal), options)

    def unconstrained(effort_weight: float) -> LinearController:
        lqg = parts.controller(effort_weight)
        return lqg.model_copy(update={"label": "MPC"})

    linear = at_chosen_effort(model, unconstrained, options, options.margin_limits, match, "Raise effort_weight.")
    assert linear.origin is not None
    prediction = Prediction(parts, linear.origin.figures["effort_weight"])
    steps = _samples(options.horizon, period) if options.horizon else _default_steps(model, options, prediction, hard)
    law = PredictiveLaw(
        inputs=prediction.inputs,
        outputs=linear.matrices.outputs,
        dt=period,
        prediction=prediction,
        steps=min(steps, most_steps),
        hard=list(hard.values()),
        soft=soft,
        unit_rates=rates,
        frequencies=signals("frequency", hard),
        loads=signals("load", model.areas),
        options=options,
        caution=_caution(model, options),
    )
    origin = _origin(model, law, hard, linear.origin)
    return PredictiveController(matrices=linear.matrices, label="MPC", planning=law, origin=origin, **options.timing)


def _samples(seconds: float, period: float) -> int:
    return math.ceil(seconds / period - 1e-9)


def _most_steps(command_count: int, soft_count: int) -> int:
    steps = min(MOST_STEPS, MOST_MOVES // max(command_count, 1), MOST_SOFT_ROWS // max(soft_count, 1))
    if not steps:
        raise InputError(f"each sample would have {soft_count} soft limits, and the most is {MOST_SOFT_ROWS}.")
    return steps


def _check_horizon(options: MpcOptions, period: float, most_steps: int, has_soft_limits: bool) -> None:
    steps = _samples(options.horizon, period) if options.horizon else most_steps
    if options.horizon and options.horizon < period:
        raise InputError(f"found {options.horizon:g} s, but this is less than one sample of {period:g} s.", "horizon")
    if steps > most_steps:
        raise InputError(
            f"it spans {steps} samples, and the limit for this plant is {most_steps}, or {most_steps * period:g} s.",
            "horizon",
        )
    if has_soft_limits and steps * period <= options.longest_delay:
        raise InputError(
            f"{steps * period:g} s ends before a command reaches the units, so the soft limits would have no effect.",
            "horizon",
        )


def _default_steps(model: Model, options: MpcOptions, prediction: Prediction, hard: Mapping[str, CommandLimits]) -> int:
    """Beyond the horizon the plan takes no limit to act. So it should see a ramp through, and the commands settle."""
    period = options.sample_time or math.inf
    steps = max(prediction.settling_steps(_MOST_DEFAULT_STEPS), _FEWEST_DEFAULT_STEPS)
    for area, own in hard.items():
        for room, rate in ((own.up, own.rise), (own.down, own.fall)):
            distance = room.size if math.isfinite(room.size) else options.allowed_power(model, area)
            steps = max(steps, _samples(distance / rate.size, period))
    affordable = max(min(_MOST_DEFAULT_STEPS, _MOST_DEFAULT_MOVES // len(hard)), _FEWEST_DEFAULT_STEPS)
    return max(min(steps, affordable), _samples(options.longest_delay, period) + _FEWEST_DEFAULT_STEPS // 2)


def _caution(model: Model, options: MpcOptions) -> str:
    areas = looser_than_plant(model, options)
    if not areas:
        return ""
    beyond = f"A limit given for {listed(areas, most=3)} is beyond the plant's own"
    if options.plant_limits:
        return f"{beyond}, so it keeps the plant's."
    return f"{beyond}, so it plans with more than the plant gives, and its counts can miss a shortage."


def _origin(model: Model, law: PredictiveLaw, hard: Mapping[str, CommandLimits], linear: Origin) -> Origin:
    options = law.options
    is_limited = law.soft or law.unit_rates or any(math.isfinite(bound.size) for own in hard.values() for bound in own)
    late = f", or takes over {options.time_limit:g} s" if options.time_limit else ""
    sentences = [
        f"It plans its commands {law.steps * law.dt:g} s ahead, in {law.steps} moves.",
        "" if is_limited else "It has no limit to keep, so only a forecast can make it differ from an LQG.",
        law.caution,
        _FORECASTS[options.forecast],
        f"If a solve fails within {options.max_iterations} iterations{late}, it sends the command of its "
        "unconstrained form, cut to the hard limits.",
        "That form is an LQG. All margins, poles and figures of error against effort are those of that form, and do "
        "not hold while a limit is active.",
        linear.method,
    ]
    figures = {
        "horizon_s": law.steps * law.dt,
        "horizon_samples": law.steps,
        "forecast": options.forecast,
        "margins_of": PredictiveController.LINEAR_FORM,
        "hard_limits": {area: _hard_record(own, model.base.power_mw) for area, own in hard.items()},
        "soft_limits": _soft_record(law.soft, model.base.power_mw),
        "soft_rate_limits_on": [rate.state for rate in law.unit_rates],
    }
    return Origin(" ".join(filter(None, sentences)), {**linear.figures, **figures})


def _hard_record(own: CommandLimits, base_mw: float) -> dict[str, Any]:
    record: dict[str, Any] = {}
    for name, unit, bound in zip(own._fields, ("mw", "mw", "mw_per_s", "mw_per_s"), own, strict=True):
        record |= {f"{name}_{unit}": bound.size * base_mw, f"{name}_from": bound.source or None}
    return record


def _soft_record(soft: Sequence[SoftLimit], base_mw: float) -> dict[str, float]:
    record = {}
    for name, size, _ in soft:
        unit, factor = ("mw", base_mw) if name.startswith("flow") else ("hz", 1.0)
        record[f"{name}_{unit}"] = size * factor
    return record
