"""What a study on a reduced model says about that model: its size, its error bound, and the check on the full one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from lfcdesign.analysis.evaluation import Evaluation
from lfcdesign.analysis.full_check import FullCheck, check_on_full_model, describe_reduction, worst_of
from lfcdesign.analysis.over_range import LimitsOverRange
from lfcdesign.analysis.requirements import Requirements
from lfcdesign.controllers.base import Controller
from lfcdesign.controllers.closed_loop import close_loop
from lfcdesign.core.errors import InfeasibleError, listed
from lfcdesign.core.progress import announce
from lfcdesign.plant.model import Model
from lfcdesign.plant.reduced import ReducedModel
from lfcdesign.simulation.defaults import default_scenario
from lfcdesign.studies.control.recipes import DesignContext, Recipe

if TYPE_CHECKING:
    from lfcdesign.studies.control.results import ControllerResult


@dataclass(frozen=True, eq=False)
class ReductionSummary:
    """`checks` is by controller, and holds the worst of the highest and the lowest inertia."""

    model: ReducedModel
    checks: Mapping[str, FullCheck]
    # The controllers that have no linear law.
    unchecked: Sequence[str] = ()

    @property
    def agrees(self) -> bool:
        return not any(check.disagreements for check in self.checks.values())

    def remarks(self) -> list[str]:
        sentences = [describe_reduction(self.model)]
        if self.unchecked:
            sentences.append(f"The linear runs of {listed(self.unchecked)} were not checked on the full model.")
        if self.checks:
            differences = worst_of(list(self.checks.values())).describe_differences()
            outcome = "every verdict is the same there" if self.agrees else "some verdicts differ"
            findings = ", and ".join(filter(None, (outcome, differences)))
            each = "Each other controller" if self.unchecked else "Each controller"
            sentences.append(f"{each} was then checked on the full model: {findings}.")
        remarks = [" ".join([*sentences, "Nonlinear runs keep every unit."])]
        for name, check in self.checks.items():
            if check.disagreements:
                remarks.append(
                    f"Warning: on the full model, {name} {listed(check.disagreements)}. The reduced model says the "
                    'opposite. Set a smaller tolerance in the design, such as reduction = "0.1 %" under [analysis].'
                )
        return remarks

    def record(self) -> dict[str, Any]:
        model = self.model
        areas = {
            lump.area: {
                "full_states": len(lump.device_states),
                "states": len(lump.block.states),
                "error_bound": lump.error_bound,
            }
            for lump in model.lumps
        }
        return {
            "tolerance": model.tolerance,
            "error_bound": model.error_bound,
            "full_states": len(model.reducer.whole.matrices.states),
            "states": len(model.system.states),
            "areas": areas,
            "full_model_check": {name: check.record() for name, check in self.checks.items()},
        }


def summarise_reduction(
    model: Model, controllers: Mapping[str, ControllerResult], requirements: Requirements
) -> ReductionSummary | None:
    if not isinstance(model, ReducedModel):
        return None
    checks = {}
    for name, result in controllers.items():
        if not result.is_linear:
            continue
        announce(f"Checking {name} on the full model")
        ends = {case.inertia: case for case in (result.points[0], result.points[-1])}
        checks[name] = worst_of([check_on_full_model(case.evaluation, requirements.verdicts) for case in ends.values()])
    return ReductionSummary(model, checks, [name for name in controllers if name not in checks])


def checked_on_full_model(controller: Controller, recipe: Recipe, context: DesignContext) -> Controller:
    """For a design with no study around it. Its origin then tells of the reduced model, and of the check."""
    model = context.model
    if not isinstance(model, ReducedModel) or controller.origin is None:
        return controller
    options = getattr(recipe, "tune", recipe)
    stated = options.model_fields_set & LimitsOverRange.model_fields.keys()
    limits = LimitsOverRange(**{key: getattr(options, key) for key in stated})
    scenarios = {name: scenario.replace(model="linear") for name, scenario in context.scenarios.items()}
    checks = []
    for inertia in dict.fromkeys(limits.inertia):
        closed = close_loop(limits.apply(model, inertia), controller)
        evaluation = Evaluation(closed, scenarios or {"step": default_scenario(model)})
        checks.append(check_on_full_model(evaluation, limits.verdicts))
    check = worst_of(checks)
    if not check.stable:
        raise InfeasibleError(
            f'this {controller.kind} is unstable on the full model. Set a smaller tolerance, such as "0.1 %".',
            "reduction",
        )
    verdict = listed(["is stable", *check.disagreements])
    sentence = f"{describe_reduction(model)} On the full model it {verdict}; {check.describe_differences()}."
    figures = {"error_bound": model.error_bound, "full_model_check": check.record()}
    return controller.replace(origin=controller.origin.extended(sentence, **figures))
