"""Tuning a structure with named parameters: a built-in one, or the user's function."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from lfcdesign.analysis.evaluation import Evaluation
from lfcdesign.controllers.base import Origin, Timing
from lfcdesign.controllers.closed_loop import close_loop
from lfcdesign.controllers.pid import PI
from lfcdesign.controllers.structures.base import BuiltIn, Parameters, Parametric, Values
from lfcdesign.controllers.structures.own import OwnFunction
from lfcdesign.core.errors import InfeasibleError, InputError, listed, located, unknown
from lfcdesign.core.progress import Deadline
from lfcdesign.linear import Array
from lfcdesign.plant.assembly import LARGE_STATES
from lfcdesign.plant.model import Model
from lfcdesign.simulation.scenario import Scenario
from lfcdesign.synthesis.tuning.evolution import NO_RIVAL, Ranked, evolve
from lfcdesign.synthesis.tuning.infeasibility import Attempt, solve_or_explain
from lfcdesign.synthesis.tuning.objectives import cost_maker
from lfcdesign.synthesis.tuning.on_runs import members_to_run, started_on_runs
from lfcdesign.synthesis.tuning.options import Constraints, Tuning
from lfcdesign.synthesis.tuning.parametric import Builder, ParametricStructure, Ranges
from lfcdesign.synthesis.tuning.problem import Problem
from lfcdesign.synthesis.tuning.run_costs import TuningRun
from lfcdesign.synthesis.tuning.summary import describe_run_tuning, describe_tuning
from lfcdesign.synthesis.tuning.tune import search, tune

MOST_PARAMETERS = 30
MOST_GAINS = 200
# The share of the time limit for each simpler controller that is tuned first.
_TIME_FOR_SIMPLER = 0.25
_GENERATIONS = 12
# The starts are spread around this PI if none meets the limits.
_GENTLE_PI = {"kp": 0.0, "ki": 0.05}


class Task(NamedTuple):
    """What to tune for. `drawn` are the runs of an ensemble, which then replace the scenarios."""

    model: Model
    tuning: Tuning
    scenarios: Mapping[str, Scenario]
    drawn: Sequence[TuningRun] = ()


@dataclass(frozen=True)
class _Space:
    """Where to look. The search descends from each of `starts`, and from the best few of the other points."""

    build: Builder
    ranges: Ranges
    timing: Timing
    starts: Sequence[Parameters]
    suggested: Sequence[Values] = ()
    fills_ranges: bool = True

    def structure(self, model: Model, shared: bool) -> ParametricStructure:
        is_shared = shared or len(model.controlled) == 1
        count = len(self.ranges) * (1 if is_shared else len(model.controlled))
        if count > MOST_GAINS:
            raise InputError(
                f"with each area's own, there are {count} parameters. The limit is {MOST_GAINS}.", "shared"
            )
        suggested = [*self.starts, *self.suggested]
        return ParametricStructure(model, self.build, self.ranges, self.timing, is_shared, suggested, self.fills_ranges)


def tune_function(
    task: Task, function: Callable[..., Any], timing: Timing, ranges: Ranges, start: Values
) -> Parametric:
    if not ranges:
        raise InputError('give the range of each parameter of the function, such as {"ki": (0.01, 2)}.', "ranges")
    _check_task(task, ranges, start)
    timing = timing.timed_for(task.model.plant)
    build = OwnFunction(function, list(ranges), timing, task.model)
    space = _Space(build, ranges, timing, [start] if start else [])
    space.structure(task.model, task.tuning.shared).check()
    return _tuned(task, space, Deadline(task.tuning.time_limit))


def tune_built_in(task: Task, template: BuiltIn, stated_ranges: Ranges, start: Values) -> Parametric:
    """The parameters that `template` states are held. The search starts from the simpler controllers, tuned alike."""
    template = template.timed_for(task.model.plant)
    held = [
        name for name in template.NAMES if name in template.model_fields_set and getattr(template, name) is not None
    ]
    ranges = _ranges_of(template, held, stated_ranges)
    _check_task(task, ranges, start)
    space = _Space(lambda parameters: template.replace(**parameters), ranges, template, [start] if start else [])
    space.structure(task.model, task.tuning.shared).check()

    deadline = Deadline(task.tuning.time_limit)
    simpler = _tuned_simpler(task, template.simpler())
    starts = [_by_name({area: template.nearest_to(own) for area, own in each.items()}) for each in simpler.gains]
    centre = next(iter(simpler.gains[0].values())) if simpler.gains else _GENTLE_PI
    suggested = template.variations(centre["kp"], centre["ki"])
    space = replace(
        space, starts=[*space.starts, *starts], suggested=suggested, fills_ranges=bool(held or stated_ranges)
    )
    controller = _tuned(task, space, deadline)

    origin = controller.origin
    assert origin is not None
    if held:
        origin = origin.extended(f"The search held {listed(held)} as given.")
    if costs := {kind: cost for kind, cost in simpler.costs.items() if cost > 0}:
        shares = [f"{100 * origin.figures['cost'] / cost:.3g} % of that of the {kind}" for kind, cost in costs.items()]
        origin = origin.extended(f"Its cost is {listed(shares)}, tuned in the same way.", simpler_costs=costs)
    return controller.replace(origin=origin)


def _ranges_of(template: BuiltIn, held: Sequence[str], stated: Ranges) -> Ranges:
    for name, ends in stated.items():
        if name not in template.NAMES:
            raise unknown("parameter", name, template.NAMES, "ranges", name)
        if name in held:
            raise InputError(
                "this parameter is given, and so it is held. Leave out its value or its range.", "ranges", name
            )
        with located("ranges"):
            for end in ends:
                template.replace(**{name: end})
    if len(held) == len(template.NAMES):
        raise InputError("every parameter is given, so there is nothing to tune. Leave out those to tune.")
    return {name: stated.get(name, ends) for name, ends in template.ranges().items() if name not in held}


def _check_task(task: Task, ranges: Ranges, start: Values) -> None:
    if not task.model.controlled:
        raise InputError("no area has a unit under secondary control, so there is nothing to tune.")
    for name, value in start.items():
        if name not in ranges:
            raise unknown("tuned parameter", name, ranges, "start", name)
        low, high = ranges[name]
        if not low <= value <= high:
            raise InputError(f"found {value:g}, but its range is {low:g} to {high:g}.", "start", name)
    if start and (missing := [name for name in ranges if name not in start]):
        raise InputError(f"a start needs every tuned parameter. Add {listed(missing)}.", "start")


def _by_name(by_area: Mapping[str, Values]) -> Parameters:
    return {name: {area: values[name] for area, values in by_area.items()} for name in next(iter(by_area.values()))}


class _Simpler(NamedTuple):
    """Of those simpler controllers that can meet the limits: their gains by area, and their costs by kind."""

    gains: list[dict[str, dict[str, float]]]
    costs: dict[str, float]


def _tuned_simpler(task: Task, templates: Sequence[PI]) -> _Simpler:
    model, tuning, scenarios, drawn = task
    tuning = tuning.replace(time_limit=_TIME_FOR_SIMPLER * tuning.time_limit)
    simpler = _Simpler([], {})
    for template in templates:
        with suppress(InfeasibleError):
            if members_to_run(*task):
                tuned = tune(model, template, tuning, scenarios, drawn)
                assert tuned.origin is not None
                cost = tuned.origin.figures["cost"]
            else:
                problem, gains = search(model, template, tuning, scenarios, cost_maker(tuning, scenarios))
                found = problem.structure.controller(gains)
                assert isinstance(found, PI)
                tuned, cost = found, _cost(problem, gains)
            simpler.gains.append(tuned.gains(model))
            simpler.costs[tuned.kind] = cost
    return simpler


def _cost(problem: Problem, gains: Array) -> float:
    return math.exp(problem.evaluate(gains, with_gradient=False).cost)


def _tuned(task: Task, space: _Space, deadline: Deadline) -> Parametric:
    model, tuning, scenarios, _ = task

    def on_linear_model(tuning: Tuning, scenarios: Mapping[str, Scenario]) -> tuple[Problem, Array]:
        return _search(Task(model, tuning, scenarios), space, Deadline(min(tuning.time_limit, deadline.remaining)))

    structure = space.structure(model, tuning.shared)
    if members := members_to_run(*task):
        runs, start = started_on_runs(on_linear_model, model, tuning, members, deadline)
        gains = runs.solve([*map(structure.gains, space.starts), start])
        origin = describe_run_tuning(runs, gains, tuning, scenarios)
    else:
        problem, gains = on_linear_model(tuning, scenarios)
        origin = describe_tuning(problem, gains, tuning, scenarios)
        origin = Origin(origin.method, {**origin.figures, "cost": _cost(problem, gains)})
    controller = structure.controller(gains)
    figures = {"parameters": controller.parameters, "ranges": {name: list(ends) for name, ends in space.ranges.items()}}
    origin = Origin(origin.method, {**origin.figures, **figures})
    if not tuning.limits(model.base):
        origin = origin.extended(_without_limits(task, controller))
    return controller.replace(origin=origin)


def _without_limits(task: Task, controller: Parametric) -> str:
    """Only stability and the ranges then hold the gains back, and the reader must see what that has cost."""
    closed = close_loop(task.tuning.apply(task.model, min(task.tuning.inertia)), controller)
    margins = Evaluation(closed, {}).margins["secondary"].values()
    ms = max((each.ms for each in margins), default=math.nan)
    delay = min((each.delay_margin_s for each in margins), default=math.nan)
    return (
        f"No limit was stated, so only stability and the ranges held the gains back: Ms is {ms:.3g}, and the delay "
        f"margin is {delay:.3g} s, on the linear model. For a design to use, give max_sensitivity and min_delay_margin."
    )


def _promising(problem: Problem) -> list[Array]:
    """Starts for the local search. A free structure has many local optima, so a short global search adds one."""
    structure = problem.structure
    trials = structure.trials()
    screened = problem.screen(trials)
    if len(problem.model.system.A) > LARGE_STATES:
        return screened

    def ranked(gains: Array) -> Ranked:
        if problem.deadline.passed or not problem.is_stable(gains):
            return NO_RIVAL._replace(gains=gains)
        return Ranked(gains, *problem.evaluate(gains, with_gradient=False).rank)

    def judge(candidates: Sequence[Array], rivals: Sequence[Ranked]) -> list[Ranked]:
        return list(map(ranked, candidates))

    best, *_ = evolve(judge, judge(screened, ()), trials, structure.free_gains, problem.deadline, _GENERATIONS)
    return [best.gains, *screened[:2]]


def _search(task: Task, space: _Space, deadline: Deadline) -> tuple[Problem, Array]:
    """On the linear model. Parameters by area start from the best shared ones."""
    model, tuning, scenarios, _ = task
    make_cost = cost_maker(tuning, scenarios)

    def attempt(limits: Constraints, shared: bool = tuning.shared or len(model.controlled) == 1) -> Attempt:
        structure = space.structure(model, shared)
        problem = Problem(model, structure, limits, scenarios, make_cost, deadline)
        known = [structure.gains(start) for start in space.starts]
        if shared:
            screened = _promising(problem)
        else:
            common = attempt(limits, shared=True)
            known.insert(0, structure.gains(space.structure(model, True).parameters(common.gains)))
            screened = []
        starts = list({gains.tobytes(): gains for gains in (*known, *screened)}.values())
        gains, passed = problem.solve(starts)
        # The search keeps a little clear of each limit, so a start that lies right on one can still be the best.
        for start in known:
            is_better = not passed or _cost(problem, start) < _cost(problem, gains)
            if is_better and not problem.check(start).failing_inertias and problem.evaluate(start).violation < 0.01:
                gains, passed = start, True
        return Attempt(problem, starts, gains, passed)

    return solve_or_explain(attempt, tuning)
