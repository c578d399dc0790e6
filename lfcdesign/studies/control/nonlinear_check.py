"""Tries linear designs against the plant's rate limits and dead bands, which can hold a stable loop in a cycle."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from lfcdesign.controllers.base import Controller
from lfcdesign.controllers.closed_loop import close_for_runs, close_loop
from lfcdesign.core.errors import listed, located
from lfcdesign.core.progress import announce, announce_detail
from lfcdesign.plant.activation import without_ramps
from lfcdesign.plant.model import Model
from lfcdesign.simulation.defaults import nonlinear_duration, steps_in_every_area
from lfcdesign.simulation.metrics import Metrics
from lfcdesign.simulation.run import run_scenario
from lfcdesign.simulation.scenario import Scenario

_RUNS_ON_LARGE_PLANTS = 2


class NonlinearRun(NamedTuple):
    """One nonlinear run at full inertia."""

    scenario: Scenario
    metrics: Metrics


class NonlinearCheck(NamedTuple):
    """The controllers that do not come to rest, and the sentences that tell the reader.

    `trials` has the runs on default steps, by controller.
    """

    restless: list[str]
    remarks: list[str]
    trials: Mapping[str, Sequence[NonlinearRun]]


def cycle_causes(model: Model) -> list[str]:
    """Which of "rate limits", "dead bands" and "backlash" the plant has."""
    causes = []
    # A unit's elements have two owners, the area and the unit. The pitch of every wind farm has a rate limit.
    owners = [element.owner for element in model.elements if "rate limit" in element.limit]
    if any(len(owner) == 2 or owner[0] not in model.farms for owner in owners):
        causes.append("rate limits")
    if any("dead band" in element.label for element in model.elements):
        causes.append("dead bands")
    if any(element.label == "backlash" for element in model.elements):
        causes.append("backlash")
    return causes


def check_nonlinear(
    model: Model, controllers: Mapping[str, Controller], scenarios: Iterable[Scenario]
) -> NonlinearCheck:
    """A study whose own `scenarios` include a nonlinear one needs no further nonlinear runs."""
    restless = [name for name, controller in controllers.items() if _leans_on_ramps(model, controller)]
    remarks = [
        f"{name} is unstable for commands too small to meet the ramps of the bids, so it keeps swinging."
        for name in restless
    ]
    if not cycle_causes(model) or any(scenario.model == "nonlinear" for scenario in scenarios):
        return NonlinearCheck(restless, remarks, {})
    causes = listed(cycle_causes(model))
    trials = {}
    for name, controller in controllers.items():
        announce(f"Trying {name} with the {causes}")
        with located("controllers", name):
            trials[name] = [] if name in restless else list(_trials_until_failure(model, controller))
        if trials[name] and (last := trials[name][-1]).metrics.failure:
            failure = f"{last.scenario.describe()}; {last.metrics.failure.describe()}"
            restless.append(name)
            remarks.append(f"With the plant's {causes}, {name} does not come to rest when {failure}.")
    if restless:
        return NonlinearCheck(restless, [*remarks, 'Try lower gains, or tune a PI with model = "nonlinear".'], trials)
    if not any(trials.values()):
        return NonlinearCheck([], [], trials)
    if model.has_bids:
        # The linear model has a lag for each ramp, so it does not leave these rate limits out.
        return NonlinearCheck([], ["Every stable loop comes to rest after nonlinear steps."], trials)
    left_out = f"The plant has {causes}, which the designs, margins and linear runs leave out."
    at_rest = "With them, every stable loop still comes to rest after a default step in each area."
    return NonlinearCheck([], [left_out, at_rest], trials)


def is_upset_by_rate_limits(model: Model, controller: Controller, scenarios: Iterable[Scenario]) -> bool:
    """Whether it fails to come to rest at full inertia, in the nonlinear scenarios or else in the default steps."""
    if "rate limits" not in cycle_causes(model):
        return False
    if nonlinear := [scenario for scenario in scenarios if scenario.model == "nonlinear"]:
        closed = close_loop(model, controller)
        return any(run_scenario(closed, scenario, False).metrics.failure for scenario in nonlinear)
    return any(trial.metrics.failure for trial in _trials_until_failure(model, controller))


def _leans_on_ramps(model: Model, controller: Controller) -> bool:
    """Whether the loop is stable only with the lags that stand for the ramps of the bids."""
    ramps = without_ramps(model.plant.areas) if controller.HAS_LINEAR_LAW else {}
    return (
        bool(ramps) and close_loop(model, controller).stable and not close_loop(model.scaled(ramps), controller).stable
    )


def _trials_until_failure(model: Model, controller: Controller) -> Iterator[NonlinearRun]:
    closed = close_for_runs(model, controller)
    if closed.unstable:
        return
    steps = steps_in_every_area(model, _RUNS_ON_LARGE_PLANTS) if model.is_large else steps_in_every_area(model)
    duration = nonlinear_duration(model)
    for name, scenario in steps.items():
        announce_detail(name)
        run = run_scenario(closed, scenario.replace(model="nonlinear", duration=duration), False)
        yield NonlinearRun(scenario, run.metrics)
        if run.metrics.failure:
            return
