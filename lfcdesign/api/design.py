"""Designing controllers."""

from __future__ import annotations

from typing import Any

from lfcdesign.api.arguments import PlantLike, ScenariosLike, as_model, as_scenarios
from lfcdesign.controllers.linear import StateFeedback
from lfcdesign.controllers.pid import PI, PID
from lfcdesign.simulation.defaults import steps_in_every_area
from lfcdesign.synthesis import lqr
from lfcdesign.synthesis.tuning.options import Tuning
from lfcdesign.synthesis.tuning.tune import tune
from lfcdesign.work import one_blas_thread


@one_blas_thread()
def _tuned(plant: PlantLike, template: PI, scenario: ScenariosLike | None, options: dict[str, Any]) -> Any:
    tuning, model = Tuning(**options), as_model(plant)
    return tune(model, template, tuning, as_scenarios(model, scenario) or steps_in_every_area(model))


def tune_pi(
    plant: PlantLike,
    scenario: ScenariosLike | None = None,
    *,
    delay: float | str = 0.0,
    sample_time: float | str | None = None,
    **options: Any,
) -> PI:
    """PI gains that minimise an objective, under limits that hold over a range of inertia.

    `scenario` is an event, a list of events, a `Scenario`, or several of those; by default, a load step in each
    area. `options` are the keys of `tune` in a design file, such as `objective="itae"`, `shared=False`,
    `max_sensitivity=1.6` and `inertia=(0.5, 1.0)`. The result is always stable, and the same on every run.
    Raises `InfeasibleError`, with the nearest value that can be kept, if no gains keep the limits.
    """
    return _tuned(plant, PI(delay=delay, sample_time=sample_time), scenario, options)


def tune_pid(
    plant: PlantLike,
    scenario: ScenariosLike | None = None,
    *,
    filter_time: float | str = 0.1,
    delay: float | str = 0.0,
    sample_time: float | str | None = None,
    **options: Any,
) -> PID:
    """As `tune_pi`, with a derivative term behind a filter of `filter_time` seconds."""
    return _tuned(plant, PID(filter_time=filter_time, delay=delay, sample_time=sample_time), scenario, options)


@one_blas_thread()
def design_lqr(plant: PlantLike, **options: Any) -> StateFeedback:
    """LQR with integral action on ACE, so that frequency and exports return to schedule.

    It needs no options. They are the keys of an `lqr` controller in a design file, such as
    `max_frequency="50 mHz"`, `weights={"flow_north_south": 1e4}`, `Q` and `R`, `decentralised` and `sample_time`.
    """
    return lqr.design_lqr(as_model(plant), lqr.LqrOptions(**options))
