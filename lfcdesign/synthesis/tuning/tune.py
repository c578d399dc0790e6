"""Tuning PI and PID gains."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress

from lfcdesign.controllers.base import Origin
from lfcdesign.controllers.pid import PI
from lfcdesign.core.errors import InfeasibleError
from lfcdesign.core.progress import Deadline
from lfcdesign.linear import Array
from lfcdesign.plant.model import Model
from lfcdesign.simulation.scenario import Scenario
from lfcdesign.synthesis.tuning.infeasibility import Attempt, solve_or_explain
from lfcdesign.synthesis.tuning.margin_targets import meet_margins
from lfcdesign.synthesis.tuning.objectives import cost_maker
from lfcdesign.synthesis.tuning.on_runs import members_to_run, started_on_runs
from lfcdesign.synthesis.tuning.options import Constraints, Tuning
from lfcdesign.synthesis.tuning.problem import CostMaker, Problem
from lfcdesign.synthesis.tuning.run_costs import TuningRun
from lfcdesign.synthesis.tuning.run_problem import RunProblem
from lfcdesign.synthesis.tuning.structure import PidStructure
from lfcdesign.synthesis.tuning.summary import describe_run_tuning, describe_tuning

# With this many areas or fewer, further starts are cheap, and they do find other optima.
_FEW_AREAS = 4
# Of the work of a tuning on runs, the share for the shared gains from which each area's own gains start.
_WORK_ON_SHARED = 0.4


def tune(
    model: Model, template: PI, tuning: Tuning, scenarios: Mapping[str, Scenario], drawn: Sequence[TuningRun] = ()
) -> PI:
    """`template` with its gains tuned. The template is a PI or a PID, and gives the delay and the sample time.

    `drawn` are the runs of an ensemble, which then replace the scenarios.
    """
    template = template.timed_for(model.plant)
    if tuning.gain_margin is not None:
        method = (
            f"Tuned to a gain margin of {tuning.gain_margin} and a phase margin of {tuning.phase_margin} "
            f"on the {tuning.loop} loop, {tuning.describe_range()}."
        )
        return meet_margins(model, template, tuning).replace(origin=Origin(method))
    if members := members_to_run(model, tuning, scenarios, drawn):
        runs, gains = _search_on_runs(model, template, tuning, members)
        assert isinstance(runs.linear.structure, PidStructure)
        origin = describe_run_tuning(runs, gains, tuning, scenarios)
        return runs.linear.structure.controller(gains).replace(origin=origin)
    problem, gains = search(model, template, tuning, scenarios, cost_maker(tuning, scenarios))
    assert isinstance(problem.structure, PidStructure)
    return problem.structure.controller(gains).replace(origin=describe_tuning(problem, gains, tuning, scenarios))


def _search_on_runs(
    model: Model, template: PI, tuning: Tuning, members: Sequence[TuningRun]
) -> tuple[RunProblem, Array]:
    """Gains by area also start from the best shared gains, so they are never worse than those."""
    deadline = Deadline(tuning.time_limit)

    def on_linear_model(tuning: Tuning, scenarios: Mapping[str, Scenario]) -> tuple[Problem, Array]:
        return search(model, template, tuning, scenarios, cost_maker(tuning, scenarios))

    starts = []
    work = 0
    if not tuning.shared and len(model.controlled) > 1:
        with suppress(InfeasibleError):
            shared, start = started_on_runs(on_linear_model, model, tuning.replace(shared=True), members, deadline)
            by_area = PidStructure(model, template, shared=False, wind=tuning.wind)
            starts.append(by_area.from_shared(shared.solve([start], _WORK_ON_SHARED)))
            work = shared.work
    runs, start = started_on_runs(on_linear_model, model, tuning, members, deadline, work)
    return runs, runs.solve([*starts, start])


def search(
    model: Model, template: PI, tuning: Tuning, scenarios: Mapping[str, Scenario], make_cost: CostMaker
) -> tuple[Problem, Array]:
    """Screen a fixed set of shared gains, and descend from the best few. Gains by area then start from the result."""
    deadline = Deadline(tuning.time_limit)

    def with_shared_gains(limits: Constraints) -> Attempt:
        structure = PidStructure(model, template, shared=True, wind=tuning.wind)
        problem = Problem(structure.model, structure, limits, scenarios, make_cost, deadline)
        starts = problem.screen(structure.trials())
        gains, passed = problem.solve(starts)
        return Attempt(problem, starts, gains, passed)

    def with_gains_by_area(limits: Constraints) -> Attempt:
        shared = with_shared_gains(limits)
        structure = PidStructure(model, template, shared=False, wind=tuning.wind)
        problem = Problem(structure.model, structure, limits, scenarios, make_cost, deadline)
        starts = [structure.from_shared(shared.gains)]
        if len(model.controlled) <= _FEW_AREAS or not shared.passed:
            starts += [structure.from_shared(start) for start in shared.starts]
        gains, passed = problem.solve(starts)
        if shared.passed and not passed:
            return Attempt(problem, starts, gains=starts[0], passed=True)
        return Attempt(problem, starts, gains, passed)

    is_shared = tuning.shared or len(model.controlled) == 1
    return solve_or_explain(with_shared_gains if is_shared else with_gains_by_area, tuning)
