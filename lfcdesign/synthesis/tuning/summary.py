"""The sentences and values that say how gains were tuned."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lfcdesign.analysis.requirements import MARGIN_KEYS
from lfcdesign.controllers.base import Origin
from lfcdesign.core.errors import listed
from lfcdesign.linear import Array
from lfcdesign.simulation.defaults import DEFAULT_STEP
from lfcdesign.simulation.scenario import Scenario
from lfcdesign.synthesis.tuning.options import Tuning
from lfcdesign.synthesis.tuning.problem import Problem
from lfcdesign.synthesis.tuning.run_costs import CORNER
from lfcdesign.synthesis.tuning.run_problem import RunProblem

LINEAR_TUNING = "The tuner used the linear model, so it did not see the dead bands and limits of the nonlinear run."


def describe_tuning(problem: Problem, gains: Array, tuning: Tuning, scenarios: Mapping[str, Scenario]) -> Origin:
    sentences = _describe_method(problem, tuning, _describe_objective(tuning, scenarios))
    limit_sentences, values = describe_limits(problem, gains)
    if tuning.objective == "h2":
        values["h2_norm"] = math.exp(problem.evaluate(gains).cost / 2)
    elif any(scenario.model == "nonlinear" for scenario in scenarios.values()):
        sentences.append(LINEAR_TUNING)
        values["tuned_on"] = "linear"
    return Origin(" ".join(sentences + limit_sentences), {"objective": tuning.objective, **values})


def describe_run_tuning(runs: RunProblem, gains: Array, tuning: Tuning, scenarios: Mapping[str, Scenario]) -> Origin:
    models = {member.scenario.model for member in runs.members}
    tuned_on = "nonlinear" if "nonlinear" in models else "linear"
    objective = _describe_objective(tuning, scenarios)
    if tuning.has_ensemble:
        source = runs.members[0].name.partition(" of ")[2]
        statistic = "worst-case" if tuning.statistic == "worst" else "mean"
        corners = sum(member.name.startswith(CORNER) for member in runs.members)
        objective = (
            f"the least {statistic} {_cost_name(tuning)} of {len(runs.members) - corners} random runs of {source}"
        )
        objective += f" and {corners} at the ends of its ranges" if corners else ""
    on_model = "each scenario's own model" if len(models) > 1 else f"the {tuned_on} model"
    sentences = _describe_method(runs.linear, tuning, f"{objective}, on {on_model}")
    limit_sentences, values = describe_limits(runs.linear, gains, runs)
    if tuned_on == "nonlinear":
        further = f", and also with {runs.further_delay:g} s of further delay" if runs.further_delay else ""
        sentences.append(f"Every nonlinear run of the tuning comes to rest with these gains{further}.")
    if runs.further_delay:
        values["rests_with_further_delay_s"] = runs.further_delay
    if tuning.has_ensemble:
        values["ensemble_runs"] = [
            {"name": member.name.partition(" of ")[0], "factors": dict(member.factors), "cost": cost}
            for member, cost in zip(runs.members, runs.costs, strict=True)
        ]
        sentences.append(f"Its {describe_worst_run(values['ensemble_runs'])}.")
        if tuning.statistic == "worst" and runs.members[0].factors and not corners:
            sentences.append("Random draws do not reach the ends of the ranges. `corners` adds those.")
    if not runs.is_global or runs.is_cut_short:
        extent = "ended before it had converged" if runs.is_global else "was only local"
        limit_sentences.append(
            f"For a problem of this size, the search {extent}, so better gains may exist. "
            "It plans its work by time_limit."
        )
    if tuned_on == "nonlinear" or any(scenario.model == "nonlinear" for scenario in scenarios.values()):
        values["tuned_on"] = tuned_on
    figures = {"objective": tuning.objective, "cost": runs.cost, "runs": runs.run_count, **values}
    return Origin(" ".join(sentences + limit_sentences), figures)


def describe_worst_run(runs: Sequence[Mapping[str, Any]]) -> str:
    """Of the figure `ensemble_runs`, such as "worst run is run 3 (inertia × 0.61), with a cost of 29.4"."""
    worst = max(runs, key=lambda run: run["cost"])
    factors = ", ".join(f"{name} × {factor:.3g}" for name, factor in worst["factors"].items())
    return f"worst run is {worst['name']}{f' ({factors})' if factors else ''}, with a cost of {worst['cost']:.4g}"


def _describe_method(problem: Problem, tuning: Tuning, objective: str) -> list[str]:
    method = f"Tuned for {objective}"
    if len(problem.model.controlled) > 1:
        method += ", with shared gains" if tuning.shared else ", with each area's own gains"
    return [f"{method}.", *(["The wind support was tuned together with the gains."] if tuning.wind else [])]


def _cost_name(tuning: Tuning) -> str:
    return "ITAE of B·Δf and the exports" if tuning.objective == "itae_mw" else tuning.objective.upper()


def _describe_objective(tuning: Tuning, scenarios: Mapping[str, Scenario]) -> str:
    if tuning.objective == "h2":
        return "the least H2 norm under load and wind noise"
    if tuning.target == "setpoint":
        name = tuning.objective.removesuffix("_mw").upper()
        return f"the least {name} after a step in the {tuning.loop} loop's set point"
    name = _cost_name(tuning)
    if all(scenario.startswith(DEFAULT_STEP) for scenario in scenarios):
        return f"the least {name} after a load step in each area"
    noun = "scenarios" if len(scenarios) > 1 else "scenario"
    return f"the least {name} in {noun} {listed(scenarios)}"


def describe_limits(problem: Problem, gains: Array, runs: RunProblem | None = None) -> tuple[list[str], dict[str, Any]]:
    """Sentences on the limits that the result meets and on what stopped the search; and the values for results.json."""
    constraints = runs.tuning if runs else problem.constraints
    check = (runs or problem).check(gains)
    limits_met = check.describe(constraints)
    sentences = [limits_met] if limits_met else []
    if runs and check.worst.keys() & MARGIN_KEYS and any(each.scenario.model == "nonlinear" for each in runs.members):
        sentences.append("These margins are those of the linear model.")
    values: dict[str, Any] = check.figures(constraints)
    if problem.model.has_bids:
        sentences.append("The tuner asked the same of commands too small to meet a bid's ramp.")
    at_bound = []
    for free_gain, gain in zip(problem.structure.free_gains, gains, strict=True):
        if np.isclose(gain, [free_gain.low, free_gain.high], rtol=1e-3).any():
            at_bound.append(free_gain.name)
    if at_bound:
        sentences.append(f"The search ended at the edge of its range for {listed(at_bound)}.")
    if any(name.startswith("ki of") for name in at_bound):
        sentences.append(
            "If no scenario disturbs an area, integral action there does not lower the cost. Add a load step there."
        )
    if problem.deadline.passed:
        values["stopped_at_time_limit"] = True
        sentences.append(
            f"The search stopped at its time limit of {constraints.time_limit:g} s, so better gains may exist."
        )
    return sentences, values
