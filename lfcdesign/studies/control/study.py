"""The controller study: builds each controller of a design, and analyses it at each inertia of the sweep."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

from lfcdesign.analysis.evaluation import Evaluation
from lfcdesign.analysis.inertia_limits import InertiaLimit, critical_inertia, requirement_limit
from lfcdesign.controllers.base import Controller, PrimaryOnly
from lfcdesign.controllers.closed_loop import ClosedLoop, close_for_runs, close_loop
from lfcdesign.controllers.pid import PI
from lfcdesign.core.errors import located
from lfcdesign.core.jobs import Jobs, SharedJob
from lfcdesign.core.parallel import side_by_side, spread
from lfcdesign.core.progress import announce
from lfcdesign.core.rehearsal import work_starts
from lfcdesign.plant.model import Model
from lfcdesign.simulation.defaults import default_scenario, load_steps
from lfcdesign.simulation.scenario import Scenario
from lfcdesign.studies.control.agc_remarks import agc_remarks
from lfcdesign.studies.control.checks import check_controllers, check_design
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
        with side_by_side() as jobs:
            designer = _Designer(self.design, self._analysed, made, jobs)
            design_context = designer.context
            analyser = _Analyser(design, design_context, scenarios, scope if finds_limit else None, jobs)
            analysing = {name: jobs.add(partial(analyser.analyse, name), here=True) for name in designer.each_built()}
            analysed = {name: job.result() for name, job in analysing.items()}
            nominal_cases = {name: analysis.nominal for name, analysis in analysed.items()}
            trading_off = self._tradeoff(nominal_cases, scenarios, jobs)
            nonlinear_check = check_nonlinear(self._analysed, design_context.built, scenarios.values())
            analyses = run_further_analyses(design, design_context, scenarios, scope)
            derivatives = self._derivatives(nominal_cases)
            controllers = {name: analysis.result() for name, analysis in analysed.items()}
            error_against_effort = trading_off.result() if trading_off else None
        reduction = summarise_reduction(self._analysed, controllers, design.requirements)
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
            analyses=analyses,
            tradeoff=error_against_effort,
            derivatives=derivatives,
        )

    def _tradeoff(
        self, cases: Mapping[str, InertiaCase], scenarios: Mapping[str, Scenario], jobs: Jobs
    ) -> SharedJob[Tradeoff | None] | None:
        controllers = {name: case.controller for name, case in cases.items() if case.closed.is_linear}
        wanted = self.design.analysis.tradeoff
        if wanted is None:
            secondary = [controller for controller in controllers.values() if not isinstance(controller, PrimaryOnly)]
            pi_count = sum(isinstance(controller, PI) for controller in secondary)
            wanted = 0 < pi_count < len(secondary) and self._is_small(_MOST_STATES_FOR_TRADEOFF)
        if not wanted:
            return None
        steps = load_steps(self._analysed, scenarios)
        return jobs.add(partial(tradeoff, self._analysed, controllers, steps), "Computing error against effort")

    def _derivatives(self, cases: Mapping[str, InertiaCase]) -> dict[str, dict[str, ParameterSensitivity]]:
        sweep = self.design.sweep
        wanted = self.design.analysis.derivatives
        if wanted is None:
            has_sweep = any(inertia != 1 for inertia in sweep.inertia)
            wanted = has_sweep and self._is_small(_MOST_STATES_FOR_DERIVATIVES)
        if not wanted:
            return {}
        announce("Computing the parameter sensitivity")
        return {name: parameter_sensitivities(case, sweep.areas) for name, case in cases.items() if case.stable}


def build_controllers(design: Design, model: Model) -> DesignContext:
    """The design's context, with each of its controllers in `built`."""
    made = check_controllers(design, model).built
    with side_by_side() as jobs:
        designer = _Designer(design, model, made, jobs)
        list(designer.each_built())
    return designer.context


class _Designer:
    """`made` are the controllers that the checks have made already."""

    def __init__(self, design: Design, model: Model, made: Mapping[str, Controller], jobs: Jobs) -> None:
        self._recipes = design.controllers
        self._made = made
        self._jobs = jobs
        self._built: dict[str, Controller] = {}
        self.context = DesignContext(model, design.scenarios, design.sweep, self._built, ensembles=design.ensembles)

    def each_built(self) -> Iterator[str]:
        """The name of each controller in turn, once it is in the context."""
        pending = {name: recipe for name, recipe in self._recipes.items() if name not in self._made}
        started = {name: self._start(name) for name, recipe in pending.items() if recipe.stands_alone}
        for name in self._recipes:
            if name in pending:
                with located("controllers", name):
                    self._built[name] = (started.get(name) or self._start(name)).result()
                    # Closing the loop finds a controller that does not fit the plant.
                    close_for_runs(self.context.model, self._built[name])
            else:
                self._built[name] = self._made[name]
            yield name

    def _start(self, name: str) -> SharedJob[Controller]:
        recipe = self._recipes[name]
        return self._jobs.add(partial(recipe.build, self.context), f"Designing {name}", here=not recipe.stands_alone)


class _SweepPoint(NamedTuple):
    case: InertiaCase
    is_retuned: bool


class _Analysis(NamedTuple):
    """A controller whose sweep is done. The search for its limits on inertia may still be running."""

    nominal: InertiaCase
    sweep: Sequence[InertiaCase]
    limits: SharedJob[tuple[InertiaLimit, InertiaLimit | None]] | None = None

    def result(self) -> ControllerResult:
        critical, limit = self.limits.result() if self.limits else (None, None)
        return ControllerResult(self.nominal, self.sweep, critical, limit)


@dataclass(frozen=True)
class _Analyser:
    """With no `scope`, the limit that the requirements put on inertia is not searched for."""

    design: Design
    context: DesignContext
    scenarios: Mapping[str, Scenario]
    scope: SearchScope | None
    jobs: Jobs

    def analyse(self, name: str) -> _Analysis:
        design, context, scenarios = self.design, self.context, self.scenarios
        controller, sweep = context.built[name], design.sweep
        host = controller.host(context.model)

        def closed_at(inertia: float) -> ClosedLoop:
            return close_for_runs(sweep.apply(host, inertia), controller)

        def point_at(inertia: float) -> _SweepPoint:
            with located("controllers", name):
                retuned = design.controllers[name].retuned(context, inertia)
                if retuned is None:
                    closed = closed_at(inertia)
                else:
                    closed = close_loop(sweep.apply(context.model, inertia), retuned)
            # An error of a controller that is code names that controller.
            with located("controllers", name) if closed.stepping else nullcontext():
                case = InertiaCase.judged(
                    inertia, retuned or controller, Evaluation(closed, scenarios), design.requirements
                )
                return _SweepPoint(case.analysed(), is_retuned=retuned is not None)

        inertias = list(dict.fromkeys((1.0, *sweep.inertia)))
        points = dict(zip(inertias, spread(point_at, inertias, f"Analysing {name}"), strict=True))
        is_retuned = points[1.0].is_retuned
        # A case from another process holds a copy of the controller, which would pass for a retuned one.
        by_inertia = {
            inertia: case if is_retuned or case.controller is controller else replace(case, controller=controller)
            for inertia, (case, _) in points.items()
        }
        nominal, cases = by_inertia[1.0], [by_inertia[inertia] for inertia in sweep.inertia]
        if is_retuned or not controller.HAS_LINEAR_LAW:
            return _Analysis(nominal, cases)

        scope = self.scope if nominal.verdicts else None
        failing = [case.inertia for case in cases if not case.passed]
        search: Callable[[InertiaLimit], InertiaLimit | None]
        if scope and not nominal.passed:
            # This search ends at full inertia, which has been run already.
            search = partial(requirement_limit, lambda _: nominal.evaluation, design.requirements)
        else:
            search = partial(_searched_limit, closed_at, scope, failing)

        def limits() -> tuple[InertiaLimit, InertiaLimit | None]:
            with located("controllers", name):
                critical = critical_inertia(closed_at)
            return critical, search(critical)

        return _Analysis(nominal, cases, self.jobs.add(limits, f"Finding how far inertia can fall with {name}"))


def _searched_limit(
    closed_at: Callable[[float], ClosedLoop],
    scope: SearchScope | None,
    failing: Sequence[float],
    critical: InertiaLimit,
) -> InertiaLimit | None:
    """None if the `failing` inertias of the sweep show that a scenario which the search leaves out fails sooner."""
    if scope is None:
        return None
    limit = requirement_limit(
        lambda inertia: Evaluation(closed_at(inertia), scope.scenarios), scope.requirements, critical
    )
    lowest = limit.inertia if limit.status == "found" else 0.0
    fails_sooner = any(lowest < inertia < 1 for inertia in failing)
    return None if scope.left_out and fails_sooner else limit
