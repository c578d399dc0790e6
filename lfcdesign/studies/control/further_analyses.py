"""The analyses that a design asks for beyond its inertia sweep: variations, maps, ensembles and wind limits."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product

from lfcdesign.analysis.measuring_delay import MeasuringDelay, measuring_delay
from lfcdesign.analysis.wind_limit.load_bound import WindRoom
from lfcdesign.analysis.wind_limit.penetration import Penetration, Support, WindLimit, WindStudy
from lfcdesign.controllers.base import NO_LINEAR_LAW, PrimaryOnly
from lfcdesign.core.errors import InputError, located, unknown
from lfcdesign.core.progress import announce
from lfcdesign.simulation.scenario import Scenario
from lfcdesign.studies.control.design import Design
from lfcdesign.studies.control.ensembles import DISTURBANCE, Ensemble, EnsembleResult, draw, run_ensemble
from lfcdesign.studies.control.parameters import AdjustableLoop
from lfcdesign.studies.control.recipes import DesignContext
from lfcdesign.studies.control.search_scope import SearchScope
from lfcdesign.studies.control.variations import (
    Axis,
    Map,
    ParameterMap,
    SweepEvaluator,
    Variation,
    Vary,
    run_map,
    run_variation,
)
from lfcdesign.studies.control.worst_margins import margins_between_points

_MOST_AREAS_WITH_BANDS = 3


@dataclass(frozen=True)
class ControllerWindLimits:
    """The wind limits under one controller. `methods` is by method, and then by a key of `Penetration.cases`.

    `most_wind_mw` is where the search ends: at the load, or when almost no conventional unit is left.
    """

    capacity_mw: float
    methods: Mapping[str, Mapping[str, WindLimit]]
    support: Support | None
    room: WindRoom
    most_wind_mw: float


@dataclass(frozen=True)
class FurtherAnalyses:
    """The first three are by the name of the design's table, and then by controller. `penetration` is by controller."""

    variations: dict[str, dict[str, Variation]] = field(default_factory=dict)
    maps: dict[str, dict[str, ParameterMap]] = field(default_factory=dict)
    ensembles: dict[str, dict[str, EnsembleResult]] = field(default_factory=dict)
    penetration: dict[str, ControllerWindLimits] = field(default_factory=dict)
    # No design needs to ask for this. It is None unless a grid-following inverter responds to frequency.
    measuring_delay: MeasuringDelay | None = None
    # By controller, and then by the key of a requirement.
    margins_between_points: dict[str, dict[str, float]] = field(default_factory=dict)

    @property
    def lost_in_ensembles(self) -> set[str]:
        """The controllers with which most runs of an ensemble are unstable, diverge or do not come to rest."""
        results = [pair for by_name in self.ensembles.values() for pair in by_name.items()]
        return {name for name, result in results if 2 * result.runaways > result.runs}


def wind_limit_controllers(design: Design, context: DesignContext) -> Sequence[str]:
    """A controller with no linear law is left out. It is refused if it is named, or if there is no other."""
    if design.penetration is None:
        return []
    linear = [name for name in design.controllers if name in context.pending or context.built[name].HAS_LINEAR_LAW]
    names = design.penetration.controllers or linear
    if not names or not set(names) <= set(linear):
        raise InputError(NO_LINEAR_LAW, "penetration")
    return names


def check_further_analyses(
    design: Design, context: DesignContext, scenarios: Mapping[str, Scenario], scope: SearchScope
) -> None:
    """Raise what `run_further_analyses` would refuse. The controllers may still be pending."""
    analyser = _FurtherAnalyser(design, context, scenarios)
    for key, variation in design.vary.items():
        with located("vary", key):
            analyser.check_axes(variation.controllers, [variation])
    for key, parameter_map in design.maps.items():
        with located("maps", key):
            analyser.check_axes(parameter_map.controllers, [parameter_map.x, parameter_map.y])
    for key, ensemble in design.ensembles.items():
        with located("ensembles", key):
            analyser.check_ensemble(ensemble)
    if design.penetration is not None:
        wind_limit_controllers(design, context)
        areas = design.sweep.areas
        with located("penetration"):
            WindStudy(context.model, PrimaryOnly(), design.penetration, areas, scope.scenarios, scope.requirements)


def run_further_analyses(
    design: Design, context: DesignContext, scenarios: Mapping[str, Scenario], scope: SearchScope
) -> FurtherAnalyses:
    analyser = _FurtherAnalyser(design, context, scenarios)
    inertias = list({1.0, *design.sweep.inertia})
    results = FurtherAnalyses(measuring_delay=measuring_delay(context.model, design.sweep, inertias))
    for name, controller in context.built.items():
        with located("controllers", name):
            results.margins_between_points[name] = margins_between_points(controller, context.model, design.sweep)
    for key, variation in design.vary.items():
        with located("vary", key):
            results.variations[key] = analyser.variations(variation)
    for key, parameter_map in design.maps.items():
        with located("maps", key):
            results.maps[key] = analyser.maps(parameter_map)
    for key, ensemble in design.ensembles.items():
        with located("ensembles", key):
            results.ensembles[key] = analyser.ensembles(ensemble)
    if design.penetration is not None:
        with located("penetration"):
            for name in wind_limit_controllers(design, context):
                announce(f"Finding the wind limit with {name}")
                results.penetration[name] = analyser.wind_limits(name, design.penetration, scope)
    return results


@dataclass(frozen=True)
class _FurtherAnalyser:
    design: Design
    context: DesignContext
    scenarios: Mapping[str, Scenario]

    def variations(self, spec: Vary) -> dict[str, Variation]:
        evaluators = self._evaluators(spec.controllers, [spec.parameter])
        return {name: run_variation(evaluator, spec) for name, evaluator in evaluators.items()}

    def maps(self, spec: Map) -> dict[str, ParameterMap]:
        evaluators = self._evaluators(spec.controllers, [spec.x.parameter, spec.y.parameter])
        return {name: run_map(evaluator, spec) for name, evaluator in evaluators.items()}

    def check_axes(self, chosen: Sequence[str] | None, axes: Sequence[Axis]) -> None:
        """The ends of the axes stand for the values between them."""
        ends = [[axis.change(axis.numbers[0]), axis.change(axis.numbers[-1])] for axis in axes]
        for evaluator in self._evaluators(chosen, [axis.parameter for axis in axes]).values():
            for changes in product(*ends):
                evaluator.loop.check(changes)

    def check_ensemble(self, spec: Ensemble) -> None:
        scenario = spec.scenario or next(iter(self.scenarios))
        if scenario not in self.scenarios:
            raise unknown("scenario", scenario, self.scenarios, "scenario")
        loops = [evaluator.loop for evaluator in self._evaluators(spec.controllers, []).values()]
        for parameter in spec.uncertain:
            if parameter != DISTURBANCE and not any(loop.has(parameter) for loop in loops):
                raise InputError("none of the controllers has this parameter.", "uncertain", parameter)
        changes = draw(spec, self.scenarios[scenario], 0).changes
        with located("uncertain"):
            for loop in loops:
                loop.check([change for change in changes if loop.has(change.parameter)])

    def ensembles(self, spec: Ensemble) -> dict[str, EnsembleResult]:
        scenario = spec.scenario or next(iter(self.scenarios))
        evaluators = self._evaluators(spec.controllers, [])
        areas = self._areas_with_bands(self.scenarios[scenario])
        return {name: run_ensemble(evaluator, spec, scenario, areas) for name, evaluator in evaluators.items()}

    def wind_limits(self, name: str, options: Penetration, scope: SearchScope) -> ControllerWindLimits:
        study = WindStudy(
            self.context.model,
            self.context.built[name],
            options,
            self.design.sweep.areas,
            scope.scenarios,
            scope.requirements,
        )
        cases = options.cases
        displacement = {key: study.by_displacement(source) for key, source in cases.items()}
        methods = {"displacement": displacement}
        if study.has_closed_form:
            methods["closed_form"] = {
                key: _marked_if_optimistic(study.by_closed_form(source), displacement[key])
                for key, source in cases.items()
            }
        if options.retire:
            methods["retirement"] = {key: study.by_retirement(source) for key, source in cases.items()}
        support = study.least_support(options.target) if options.target else None
        return ControllerWindLimits(study.capacity_mw, methods, support, study.room, study.most_wind_mw)

    def _evaluators(self, chosen: Sequence[str] | None, parameters: Sequence[str]) -> dict[str, SweepEvaluator]:
        """One for each chosen controller. If none is chosen, one for each controller that has the parameters."""
        evaluators = {}
        problems = []
        for name in chosen or self.design.controllers:
            loop = AdjustableLoop(name, self.design.controllers[name], self.context)
            missing = [parameter for parameter in parameters if not loop.has(parameter)]
            if missing:
                problems.append(f"controller {name} has no {missing[0]}.")
            else:
                evaluators[name] = SweepEvaluator(loop, self.scenarios, self.design.requirements)
        if problems and (chosen or not evaluators):
            raise InputError(problems[0])
        return evaluators

    def _areas_with_bands(self, scenario: Scenario) -> list[str]:
        """A few areas, in the plant's order. Those in which an event happens are preferred."""
        areas = self.context.model.areas
        disturbed = [dict(event).get("area") for event in scenario.events]
        disturbed_first = sorted(areas, key=lambda area: area not in disturbed)
        return sorted(disturbed_first[:_MOST_AREAS_WITH_BANDS], key=areas.index)


def _marked_if_optimistic(closed_form: WindLimit, full_model: WindLimit) -> WindLimit:
    if closed_form.status == "at_start":
        return closed_form
    is_higher = full_model.status == "at_start" or closed_form.wind_mw > 1.001 * full_model.wind_mw
    return replace(closed_form, optimistic=is_higher)
