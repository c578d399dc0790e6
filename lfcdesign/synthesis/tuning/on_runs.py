"""The stages of a tuning on nonlinear runs or on an ensemble, for any structure."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

from lfcdesign.core.progress import Deadline
from lfcdesign.linear import Array
from lfcdesign.plant.model import Model
from lfcdesign.simulation.defaults import steps_in_every_area
from lfcdesign.simulation.scenario import Scenario
from lfcdesign.synthesis.tuning.options import Tuning
from lfcdesign.synthesis.tuning.problem import Problem
from lfcdesign.synthesis.tuning.run_costs import TuningRun
from lfcdesign.synthesis.tuning.run_problem import RunProblem

# Tunes a structure on the linear model, or raises an `InfeasibleError`.
LinearSearch = Callable[[Tuning, Mapping[str, Scenario]], tuple[Problem, Array]]

# The linear search only gives a start, so default steps stand in for a scenario that is longer than this, in seconds.
_LONGEST_FOR_START = 1800.0
_LINEAR_SHARE_OF_TIME = 1 / 3


def members_to_run(
    model: Model, tuning: Tuning, scenarios: Mapping[str, Scenario], drawn: Sequence[TuningRun] = ()
) -> list[TuningRun]:
    """The runs to tune on. There are none if the linear tuner does it all. `drawn` are those of an ensemble."""
    members = list(drawn) or [TuningRun(f"scenario {name}", scenario, model) for name, scenario in scenarios.items()]
    is_nonlinear = tuning.model != "linear" and any(member.scenario.model == "nonlinear" for member in members)
    if not (drawn or tuning.model == "nonlinear" or (is_nonlinear and tuning.measures_runs)):
        return []
    if tuning.model is None:
        return members
    return [member._replace(scenario=member.scenario.replace(model=tuning.model)) for member in members]


def started_on_runs(
    search: LinearSearch, model: Model, tuning: Tuning, members: Sequence[TuningRun], deadline: Deadline, work: int = 0
) -> tuple[RunProblem, Array]:
    """The problem, and its first start: the best gains on the linear model that keep the margins."""
    scenarios = {member.name: member.scenario for member in (members[:1] if tuning.has_ensemble else members)}
    if any(scenario.duration > _LONGEST_FOR_START for scenario in scenarios.values()):
        scenarios = steps_in_every_area(model)
    seconds = min(_LINEAR_SHARE_OF_TIME * tuning.time_limit, deadline.remaining)
    linear, gains = search(tuning.replace(max_command=None, max_effort=None, time_limit=seconds), scenarios)
    linear.deadline = deadline
    return RunProblem(linear, tuning, members, work), gains
