"""The controller study: builds each controller of a design, and analyses it at each inertia of the sweep."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from lfcdesign.analysis.evaluation import Evaluation
from lfcdesign.analysis.inertia_limits import InertiaLimit, critical_inertia, requirement_limit
from lfcdesign.controllers.base import Controller, PrimaryOnly
from lfcdesign.controllers.closed_loop import ClosedLoop, close_for_runs, close_loop
from lfcdesign.controllers.pid import PI
from lfcdesign.core.errors import located
from lfcdesign.core.parallel import spread
from lfcdesign.core.progress import announce
from lfcdesign.core.rehearsal import work_starts
from lfcdesign.plant.model import Model
from lfcdesign.simulation.defaults import default_scenario, load_steps
from lfcdesign.simulation.scenario import Scenario
from lfcdesign.studies.control.agc_remarks import agc_remarks
from lfcdesign.studies.control.checks import check_design, fitted_controller
from lfcdesign.studies.control.design import Design
from lfcdesign.studies.control.ensembles import ensemble_remarks
from lfcdesign.studies.control.further_analyses import run_further_analyses
from lfcdesign.studies.control.grid_code import check_grid_code, with_reference_incident
from lfcdesign.studies.control.inertia_case import InertiaCase
from lfcdesign.studies.control.nonlinear_check import check_nonlinear
from lfcdesign.studies.control.operation import summarise_operation
from lfcdesign.studies.control.parameter_sensitivity import ParameterSensitivity, parameter_sensitivities
from lfcdesign.studies.control.recipes import DesignContext
from lfcdesign.studies.control.reduction import summarise_reduction
from lfcdesign.studies.control.results import ControllerResult, ControlResult
from lfcdesign.studies.control.search_scope import SearchScope, search_scope
from lfcdesign.studies.interface import NO_CONTEXT, Study, StudyContext
from lfcdesign.synthesis.tradeoff import Tradeoff, tradeoff

# A larger plant gets these analyses only if its design asks for them.
_MOST_STATES_FOR_TRADEOFF = 100
_MOST_STATES_FOR_DERIVATIVES = 100


@dataclass(frozen=True)
class ControlStudy(Study):
    """A design on its plant. `inputs` and `remarks` are passed on to the result.

    `finds_inertia_limit` is whether to search for the lowest inertia at which the requirements are met.
    """

    design: Design
    model: Model
    inputs: Mapping[str, str]
    remarks: Sequence[str] = ()
    finds_inertia_limit: bool = True

    @cached_property
    def _analysed(self) -> Model:
        return self.design.analysis.model_of(self.model)

    def _is_small(self, most_states: int) -> bool:
        return self._analysed.full is self._analysed and len(self._analysed.system.A) <= most_states

    def run(self, context: StudyContext = NO_CONTEXT) -> ControlResult:
        made = check_design(self.design, self._analysed)
        work_starts()
        coded = with_reference_incident(self.design, self._analysed)
        design = coded.design
        scenarios = design.scenarios or {"step": default_scenario(self._analysed)}
        scope = search_scope(design, scenarios)
        finds_limit = self.finds_inertia_limit and design.analysis.inertia_limit
        design_context = build_controllers(self.design, self._analysed, made)
        controllers = {
            name: _analyse(name, design, design_context, scenarios, scope if finds_limit else None)
            for name in design_context.built
        }
        reduction = summarise_reduction(self._analysed, controllers, design.requirements)
        nonlinear_check = check_nonlinear(self._analysed, design_context.built, scenarios.values())
        nominal_cases = {name: result.nominal for name, result in controllers.items()}
        has_limit = any(result.inertia_limit and result.nominal.passed for result in controllers.values())
        return ControlResult(
            design=design,
            model=self._analysed,
            scenarios=scenarios,
            controllers=controllers,
            inputs=self.inputs,
            remarks=[
                *self.remarks,
                *(reduction.remarks() if reduction else ()),
                *nonlinear_check.remarks,
                *agc_remarks(self.model, scenarios),
                *scope.remarks(on_inertia=has_limit, on_wind=design.penetration is not None),
                *ensemble_remarks(design.ensembles, scenarios),
            ],
            restless=nonlinear_check.restless,
            trials=nonlinear_check.trials,
            reduction=reduction,
            grid_code=check_grid_code(self.design.requirements, coded, controllers),
            operation=summarise_operation(self._analysed, scenarios, nominal_cases),
            analyses=run_further_analyses(design, design_context, scenarios, scope),
            tradeoff=self._tradeoff(controllers, scenarios),
            derivatives=self._derivatives(controllers),
        )

    def _tradeoff(self, results: Mapping[str, ControllerResult], scenarios: Mapping[str, Scenario]) -> Tradeoff | None:
        controllers = {name: result.controller for name, result in results.items() if result.is_linear}
        wanted = self.design.analysis.tradeoff
        if wanted is None:
            secondary = [controller for controller in controllers.values() if not isinstance(controller, PrimaryOnly)]
            pi_count = sum(isinstance(controller, PI) for controller in secondary)
            wanted = 0 < pi_count < len(secondary) and self._is_small(_MOST_STATES_FOR_TRADEOFF)
        if not wanted:
            return None
        announce("Computing error against effort")
        return tradeoff(self._analysed, controllers, load_steps(self._analysed, scenarios))

    def _derivatives(self, controllers: Mapping[str, ControllerResult]) -> dict[str, dict[str, ParameterSensitivity]]:
        sweep = self.design.sweep
        wanted = self.design.analysis.derivatives
        if wanted is None:
            has_sweep = any(inertia != 1 for inertia in sweep.inertia)
            wanted = has_sweep and self._is_small(_MOST_STATES_FOR_DERIVATIVES)
        if not wanted:
            return {}
        announce("Computing the parameter sensitivity")
        stable = {name: result.nominal for name, result in controllers.items() if result.nominal.stable}
        return {name: parameter_sensitivities(case, sweep.areas) for name, case in stable.items()}


def build_controllers(design: Design, model: Model, made: Mapping[str, Controller]) -> DesignContext:
    """The design's context, with each of its controllers in `built`. `made` are those that the checks have made."""
    built: dict[str, Controller] = {}
    context = DesignContext(model, design.scenarios, design.sweep, built, ensembles=design.ensembles)
    for name, recipe in design.controllers.items():
        announce(f"Designing {name}")
        with located("controllers", name):
            built[name] = made[name] if name in made else fitted_controller(recipe, context)
    return context


class _SweepPoint(NamedTuple):
    case: InertiaCase
    is_retuned: bool


def _analyse(
    name: str, design: Design, context: DesignContext, scenarios: Mapping[str, Scenario], scope: SearchScope | None
) -> ControllerResult:
    """With no `scope`, the limit that the requirements put on inertia is not searched for."""
    controller = context.built[name]
    host = controller.host(context.model)

    def closed_at(inertia: float) -> ClosedLoop:
        return close_for_runs(design.sweep.apply(host, inertia), controller)

    def point_at(inertia: float) -> _SweepPoint:
        with located("controllers", name):
            retuned = design.controllers[name].retuned(context, inertia)
            if retuned is None:
                closed = closed_at(inertia)
            else:
                closed = close_loop(design.sweep.apply(context.model, inertia), retuned)
        # An error of a controller that is code names that controller.
        with located("controllers", name) if closed.stepping else nullcontext():
            case = InertiaCase.judged(
                inertia, retuned or controller, Evaluation(closed, scenarios), design.requirements
            )
            return _SweepPoint(case.analysed(), is_retuned=retuned is not None)

    inertias = list(dict.fromkeys((1.0, *design.sweep.inertia)))
    points = dict(zip(inertias, spread(point_at, inertias, f"Analysing {name}"), strict=True))
    nominal = points[1.0].case
    sweep = [points[inertia].case for inertia in design.sweep.inertia]
    if points[1.0].is_retuned or not controller.HAS_LINEAR_LAW:
        return ControllerResult(nominal, sweep, critical_inertia=None, inertia_limit=None)

    announce(f"Finding how far inertia can fall with {name}")
    with located("controllers", name):
        critical = critical_inertia(closed_at)
    limit = None
    if scope and nominal.verdicts and nominal.passed:
        limit = _searched_limit(closed_at, scope, critical, sweep)
    elif scope and nominal.verdicts:
        # This search ends at full inertia, which has been run already.
        limit = requirement_limit(lambda _: nominal.evaluation, design.requirements, critical)
    return ControllerResult(nominal, sweep, critical, limit)


def _searched_limit(
    closed_at: Callable[[float], ClosedLoop], scope: SearchScope, critical: InertiaLimit, sweep: Sequence[InertiaCase]
) -> InertiaLimit | None:
    """None if the sweep shows that a scenario which the search leaves out fails sooner."""
    limit = requirement_limit(
        lambda inertia: Evaluation(closed_at(inertia), scope.scenarios), scope.requirements, critical
    )
    lowest = limit.inertia if limit.status == "found" else 0.0
    fails_sooner = any(lowest < case.inertia < 1 and not case.passed for case in sweep)
    return None if scope.left_out and fails_sooner else limit
