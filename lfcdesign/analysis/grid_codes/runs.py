"""Judges a closed loop against a grid code: after the reference incident, and in its long runs."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from lfcdesign.analysis.evaluation import DIVERGED, UNSTABLE, Evaluation
from lfcdesign.analysis.grid_codes.keys import CodeLimits
from lfcdesign.analysis.grid_codes.operation import judge_operation, operation_rules
from lfcdesign.analysis.grid_codes.rules import INCIDENT_RULES, CodeRule, Ruling, worst_ruling
from lfcdesign.analysis.wind_limit.losses import imbalance_of
from lfcdesign.core.quantities import FREQUENCY, RATIO
from lfcdesign.linear import Labels, signal
from lfcdesign.plant.model import Model
from lfcdesign.simulation.events.custom import CustomEvent
from lfcdesign.simulation.events.noise import LoadNoise, WindTurbulence
from lfcdesign.simulation.events.series import SeriesEvent
from lfcdesign.simulation.quality import MINUTE_S, operation_of
from lfcdesign.simulation.scenario import Scenario
from lfcdesign.simulation.traces import Traces
from lfcdesign.simulation.trips import island_of

_FLUCTUATIONS = (LoadNoise, WindTurbulence, SeriesEvent, CustomEvent)
# Primary control alone is given at least this long to settle, after the last event.
_SETTLING_S = 600.0


def judged_areas(limits: CodeLimits, model: Model) -> Sequence[str]:
    """A grid code is for one synchronous area."""
    return island_of(model, limits.incident_area or model.areas[0])


def has_own_ace(model: Model, area: str) -> bool:
    """Whether the area controls on another error than the ACE of the texts, which is that of tie-line bias."""
    return model.plant.areas[area].ace_mode != "tie_line_bias" and len(island_of(model, area)) > 1


def long_runs(limits: CodeLimits, scenarios: Mapping[str, Scenario]) -> list[str]:
    """The scenarios that stand for normal operation. A long run of steps alone does not."""
    names = []
    for name, scenario in scenarios.items():
        fluctuates = any(isinstance(event, _FLUCTUATIONS) for event in scenario.events)
        if fluctuates and scenario.duration >= MINUTE_S and name not in (limits.incident_scenarios or ()):
            names.append(name)
    return names


def judge_runs(limits: CodeLimits, evaluation: Evaluation) -> list[Ruling]:
    """One ruling for each rule of the code. Which of them are judged does not depend on the plant's parameters."""
    incidents = [name for name in limits.incident_scenarios or () if name in evaluation.scenarios]
    rulings = []
    for key, rule in INCIDENT_RULES.items():
        if _applies(limits, key, evaluation.closed.model):
            found = [ruling for name in incidents for ruling in _after_incident(limits, rule, evaluation, name)]
            rulings.append(worst_ruling(found or [limits.ruling(rule, not_judged="there is no reference incident")]))
    for rule in operation_rules(limits):
        found = [
            ruling
            for name in long_runs(limits, evaluation.scenarios)
            for ruling in _in_operation(limits, rule, evaluation, name)
        ]
        # A short run beside a long one takes nothing from the verdict.
        found = [ruling for ruling in found if not ruling.not_judged] or found
        rulings.append(worst_ruling(found or [limits.ruling(rule, not_judged="there is no long run with noise")]))
    return rulings


def _is_restoration(limits: CodeLimits, key: str) -> bool:
    """The European guideline has ACE return as a part of restoration, from either side. NERC counts only a lack."""
    return key in ("max_restoration_time", "max_ace_recovery_time") and "max_restoration_time" in limits.code.clauses


def _applies(limits: CodeLimits, key: str, model: Model) -> bool:
    """With one area, the guideline's control error is the frequency deviation, which has its own rule."""
    if key == "max_ace_recovery_time" and _is_restoration(limits, key) and not limits.is_stated(key):
        return len(judged_areas(limits, model)) > 1
    return key in limits.code.clauses


def _failure(evaluation: Evaluation, name: str) -> str:
    if evaluation.closed.unstable:
        return UNSTABLE
    return DIVERGED if evaluation.measured(name).metrics.failure else ""


def _in_operation(limits: CodeLimits, rule: CodeRule, evaluation: Evaluation, name: str) -> Iterator[Ruling]:
    model = evaluation.closed.model
    failure = _failure(evaluation, name)
    traces = _at_rest(model, evaluation.scenarios[name]) if failure else evaluation.measured(name).traces
    for area in judged_areas(limits, model):
        where = f"{area}, scenario {name}"
        operation = operation_of(traces, model, area)
        if has_own_ace(model, area):
            operation = replace(operation, ace_mw=None)
        ruling = judge_operation(limits, rule, operation, area, where=where, scenario=name)
        yield replace(ruling, value=math.nan, where=failure) if failure else ruling


def _at_rest(model: Model, scenario: Scenario) -> Traces:
    """Stands in for a run that failed, to tell which rules a run of that length would be judged on."""
    names = Labels(signal(quantity, area) for quantity in ("frequency", "ace") for area in model.areas)
    zeros = np.zeros((len(names), 2))
    return Traces(names, np.array([0, scenario.duration]), zeros, zeros)


def _after_incident(limits: CodeLimits, rule: CodeRule, evaluation: Evaluation, name: str) -> Iterator[Ruling]:
    model = evaluation.closed.model
    scenario = evaluation.scenarios[name]
    areas = judged_areas(limits, model)
    losses = imbalance_of(model, scenario.events).steps
    start = min(event.at for event in scenario.events)
    is_two_sided = _is_restoration(limits, rule.key)
    if rule.key == "max_ace_recovery_time":
        losses = {area: abs(loss) if is_two_sided else loss for area, loss in losses.items()}
        areas = [area for area in areas if losses.get(area, 0) > 0 and not has_own_ace(model, area)]

    if reason := _why_not_judged(limits, rule, evaluation, areas, scenario.duration - start):
        yield limits.ruling(rule, not_judged=reason)
        return
    if rule.key == "max_steady_deviation" and not evaluation.closed.unstable:
        long_enough = max(scenario.duration, max(event.end for event in scenario.events) + _SETTLING_S)
        evaluation = evaluation.without_secondary_control(name, scenario.replace(duration=long_enough))
    if failure := _failure(evaluation, name):
        yield limits.ruling(rule, where=failure, scenario=name)
        return

    run = evaluation.measured(name)
    for area in areas:
        frequency = run.traces.select([signal("frequency", area)])
        if rule.key == "max_deviation":
            value = abs(run.metrics.areas[area].nadir_hz)
        elif rule.key == "max_steady_deviation":
            # The worst of the last minute, in case a slow swing is left.
            value = np.abs(frequency.values_at(np.linspace(-MINUTE_S, 0, 61) + frequency.times[-1])).max()
        elif rule.key == "max_ace_recovery_time":
            tolerance = RATIO(limits.setting("ace_tolerance")) * losses[area]
            ace = run.traces.select([signal("ace", area)])
            value = (ace.last_outside(tolerance)[0] if is_two_sided else _last_below(ace, -tolerance)) - start
        else:
            value = frequency.last_outside(FREQUENCY(limits.setting(str(rule.needs))))[0] - start
        where = f"{area}, scenario {name}"
        yield limits.ruling(rule, value=float(np.maximum(value, 0)), where=where, scenario=name)


def _why_not_judged(
    limits: CodeLimits, rule: CodeRule, evaluation: Evaluation, areas: Sequence[str], seconds_after: float
) -> str:
    if not areas:
        return "no area on tie-line bias loses generation"
    closed = evaluation.closed
    if _is_restoration(limits, rule.key) and not any(map(closed.acts_on, judged_areas(limits, closed.model))):
        return "it needs secondary control"
    if rule.unit == "s" and seconds_after < limits.code_limits()[rule.key]:
        return "the run ends too early"
    if rule.key == "max_deviation" and seconds_after < MINUTE_S:
        return "the run ends too early"
    return ""


def _last_below(traces: Traces, level: float) -> float:
    """When a single signal last rises past a level. It is 0 if it is never below, and NaN if it ends below."""
    # Shifted so that the level is the lower edge of a band whose upper edge is never reached.
    band = np.abs(traces.values).max() + abs(level)
    return float(replace(traces, values=traces.values - level - band).last_outside(band)[0])
