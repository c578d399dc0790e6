"""All that can be wrong with a controller study, found before any controller is tuned."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

from lfcdesign.controllers.base import Controller, Timing
from lfcdesign.controllers.closed_loop import check_room, close_for_runs
from lfcdesign.controllers.sampling import check_delays
from lfcdesign.core.errors import located
from lfcdesign.core.rehearsal import rehearsed
from lfcdesign.linear import signals
from lfcdesign.plant.model import Model
from lfcdesign.simulation.defaults import default_scenario
from lfcdesign.simulation.length import check_linear_points, check_nonlinear_steps
from lfcdesign.simulation.scenario import Drive, Scenario
from lfcdesign.studies.control.design import Design
from lfcdesign.studies.control.further_analyses import check_further_analyses
from lfcdesign.studies.control.grid_code import with_reference_incident
from lfcdesign.studies.control.recipes import DesignContext, Recipe
from lfcdesign.studies.control.recipes.predictive import MpcRecipe
from lfcdesign.studies.control.search_scope import search_scope
from lfcdesign.synthesis.mpc.design import PredictiveController


def check_design(design: Design, model: Model) -> Mapping[str, Controller]:
    """Returns the controllers that need no work, since checking them has made them."""
    drives = check_against(design, model)
    context = check_controllers(design, model)
    for name, recipe in design.controllers.items():
        controller = context.built.get(name)
        timing = controller or recipe
        is_code = controller is not None and not controller.HAS_LINEAR_LAW
        # Code and a predictive controller are run piece by piece, so their linear runs may be longer.
        is_stepped = is_code or isinstance(timing, MpcRecipe | PredictiveController)
        for key, scenario in design.scenarios.items():
            if isinstance(timing, Timing) and (scenario.model == "nonlinear" or not is_stepped):
                with located("scenarios", key):
                    _check_length(scenario, drives[key], timing.timed_for(model.plant), model)
    check_analyses(design, context)
    return context.built


def check_against(design: Design, model: Model) -> dict[str, Drive]:
    """Check that the sweep and the scenarios fit the plant. Returns the inputs of each scenario."""
    inertia_count = len({1.0, *design.sweep.inertia})
    variation_count = sum(len(axis.numbers) for axis in design.vary.values())
    loop_count = (inertia_count + variation_count) * len(design.controllers)
    check_room(model, loop_count, "vary" if design.vary else "sweep")
    drives = {}
    for name, scenario in design.scenarios.items():
        with located("scenarios", name):
            drives[name] = scenario.drive(model)
    with located("sweep"):
        design.sweep.apply(model, 1.0)
    with_reference_incident(design, model)
    return drives


def check_controllers(design: Design, model: Model) -> DesignContext:
    """The design's context. Each controller is either `built` or `pending`."""
    built: dict[str, Controller] = {}
    pending: list[str] = []
    context = DesignContext(model, design.scenarios, design.sweep, built, ensembles=design.ensembles, pending=pending)
    for name, recipe in design.controllers.items():
        with located("controllers", name):
            if isinstance(recipe, Timing) and (timing := recipe.timed_for(model.plant)).sample_time:
                check_delays(timing.delays(model, signals("command", model.controlled)), timing.sample_time)
            controller = rehearsed(partial(_fitted, recipe, context))
        if controller is None:
            pending.append(name)
        else:
            built[name] = controller
    return context


def check_analyses(design: Design, context: DesignContext) -> None:
    coded = with_reference_incident(design, context.model).design
    scenarios = coded.scenarios or {"step": default_scenario(context.model)}
    check_further_analyses(coded, context, scenarios, search_scope(coded, scenarios))


def _fitted(recipe: Recipe, context: DesignContext) -> Controller:
    controller = recipe.build(context)
    # Closing the loop finds a controller that does not fit the plant.
    close_for_runs(context.model, controller)
    return controller


def _check_length(scenario: Scenario, drive: Drive, timing: Timing, model: Model) -> None:
    """By what the timing alone asks for. The poles of the closed loop may ask for more, once they are known."""
    samples = drive.duration / timing.sample_time if timing.sample_time else 0.0
    if scenario.model == "linear":
        check_linear_points(max(4 * samples, 2 * len(drive.times)), len(model.system.A), drive.duration)
    elif samples:
        check_nonlinear_steps(2 * samples)
    elif timing.longest_delay:
        check_nonlinear_steps(drive.duration / timing.longest_delay)
