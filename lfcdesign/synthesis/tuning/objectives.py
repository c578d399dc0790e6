"""The cost that each objective of the tuner stands for."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from lfcdesign.analysis.energies import noise_form
from lfcdesign.analysis.margins.loops import channel
from lfcdesign.linear import Array, signal, signals
from lfcdesign.plant.model import Model
from lfcdesign.simulation.events import Waveform
from lfcdesign.simulation.metrics import error_signals
from lfcdesign.simulation.scenario import Scenario, combine
from lfcdesign.synthesis.tuning.family import Family
from lfcdesign.synthesis.tuning.options import Tuning
from lfcdesign.synthesis.tuning.problem import Cost, CostMaker
from lfcdesign.synthesis.tuning.quadratic_costs import H2Cost, noise_sources
from lfcdesign.synthesis.tuning.time_costs import SCORES, TimeCost


def cost_maker(tuning: Tuning, scenarios: Mapping[str, Scenario]) -> CostMaker:
    def make_cost(family: Family, step: float) -> Cost:
        if tuning.objective == "h2":
            return _noise_cost(family, tuning)
        if tuning.target == "setpoint":
            return _setpoint_cost(family, tuning, scenarios, step)
        return _scenario_cost(family, tuning, scenarios, step)

    return make_cost


def _noise_cost(family: Family, tuning: Tuning) -> Cost:
    sources = noise_sources(family.model, tuning.noise)
    outputs = error_signals(family.model)
    return H2Cost(family, lambda closed: noise_form(closed, sources, outputs))


def _scenario_cost(family: Family, tuning: Tuning, scenarios: Mapping[str, Scenario], step: float) -> Cost:
    model = family.model
    score = SCORES[tuning.objective]
    drives = [scenario.drive(model) for scenario in scenarios.values()]
    if tuning.objective == "itae_mw":
        factors = megawatt_factors(model)
        return TimeCost(family, drives, list(factors), score, step, factors=list(factors.values()))
    return TimeCost(family, drives, error_signals(model), score, step)


def _setpoint_cost(family: Family, tuning: Tuning, scenarios: Mapping[str, Scenario], step: float) -> Cost:
    """The error after a unit step in a loop's set point is the step response of its sensitivity function S."""
    duration = max(scenario.duration for scenario in scenarios.values())
    costs = []
    for area in family.model.controlled:
        unit_step = Waveform(channel(tuning.loop, area, "S").input, np.zeros(1), np.ones(1))
        error = signal("command" if tuning.loop == "secondary" else "mechanical_power", area)
        costs.append(TimeCost(family, [combine([unit_step], duration)], [error], SCORES[tuning.objective], step))
    return weighted_sum(dict.fromkeys(costs, 1.0))


def megawatt_factors(model: Model) -> dict[str, float]:
    """For each area's frequency and export, the factor that turns it into MW. The result has no per-unit base."""
    power_mw = model.base.power_mw
    factors = {}
    for area in model.areas:
        factors[signal("frequency", area)] = model.error_bias(area) * power_mw / model.nominal_hz(area)
    return factors | dict.fromkeys(signals("export", model.areas), power_mw)


def weighted_sum(weight_by_cost: Mapping[Cost, float]) -> Cost:
    def total(gains: Array, with_gradient: bool) -> tuple[float, Array]:
        results = [cost(gains, with_gradient) for cost in weight_by_cost]
        values = np.array([value for value, _ in results])
        gradients = np.array([gradient for _, gradient in results])
        weights = np.array(list(weight_by_cost.values()))
        return float(weights @ values), weights @ gradients

    return total
