"""The designs that are put together for a plant that comes with no design file."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, cast

from lfcdesign.controllers.base import Controller
from lfcdesign.controllers.pid import PI
from lfcdesign.core.errors import InfeasibleError
from lfcdesign.core.progress import announce
from lfcdesign.files.toml import toml_text
from lfcdesign.plant.model import Model
from lfcdesign.plant.reduced import reduced
from lfcdesign.simulation.events.custom import CustomEvent
from lfcdesign.studies.control.checks import check_against, check_analyses
from lfcdesign.studies.control.design import Design, Sweep
from lfcdesign.studies.control.design_files import PlantSource
from lfcdesign.studies.control.nonlinear_check import is_upset_by_rate_limits
from lfcdesign.studies.control.parameters import is_of_controller
from lfcdesign.studies.control.recipes import DesignContext, GivenRecipe, Recipe, as_recipe
from lfcdesign.studies.control.recipes.base import DEFAULT_LIMITS, DEFAULT_SWEEP
from lfcdesign.studies.control.recipes.pi import PiRecipe
from lfcdesign.studies.control.results import ControlResult
from lfcdesign.studies.control.study import ControlStudy

PRIMARY_CONTROL = {"droop": {"type": "none"}}
_DEFAULT_KINDS = ("PI", "LQG", "LQR")
_DEFAULT_OBJECTIVE = "itae_mw"
_RETUNING_TIME_LIMIT_S = 90


@dataclass(frozen=True)
class ControllerRequest:
    """Which default controllers to design, and what the user has stated about them."""

    kinds: tuple[str, ...] = _DEFAULT_KINDS
    # `delay` and `sample_time`, if they were stated.
    timing: Mapping[str, Any] = field(default_factory=dict)
    match_effort: bool = False
    # Keys for the `tune` table of a PI or PID. They are never relaxed.
    tuning: Mapping[str, Any] = field(default_factory=dict)
    # Whether a controller that cannot be designed is an error. If not, it is left out, with a remark.
    required: bool = False
    # The inertias to design for, if they are not those of the study's sweep.
    inertia: tuple[float, ...] = ()
    # Whether a PI is tuned on a load step in each area even if the study has scenarios.
    ignores_scenarios: bool = False


class DefaultControllers(NamedTuple):
    """The secondary controllers that could be designed, the recipe of each, and remarks on what was relaxed."""

    controllers: dict[str, Controller]
    recipes: dict[str, Recipe]
    remarks: list[str]


class _Attempt(NamedTuple):
    recipe: Recipe
    # What this attempt gives up, as the end of a sentence about the controller.
    concession: str


def run_with_controllers(
    source: PlantSource, controllers: Mapping[str, Any], tables: Mapping[str, Any]
) -> ControlResult:
    """Run a design with these controllers. `tables` are its other keys. The report shows the design as a file."""
    design = Design(plant=source.name, controllers=controllers, **tables)
    result = ControlStudy(design, source.model, design_inputs(design, source)).run()
    return replace(result, as_file=design if _fits_in_a_file(design) else None)


def run_with_defaults(source: PlantSource, request: ControllerRequest, tables: Mapping[str, Any]) -> ControlResult:
    """Run a design with primary control and the default controllers. `tables` are its other keys."""
    tables = {"sweep": {"inertia": DEFAULT_SWEEP}, **tables}
    # The placeholders let the other tables be checked before the slow design work starts.
    placeholders = {kind: {"type": "lqr"} for kind in request.kinds}
    draft = Design(plant=source.name, controllers=PRIMARY_CONTROL | placeholders, **tables)
    model = draft.analysis.model_of(source.model)
    check_against(draft, model)
    check_analyses(
        _on_plant_alone(draft), DesignContext(model, draft.scenarios, draft.sweep, {}, pending=list(draft.controllers))
    )

    sweep = draft.sweep.replace(inertia=request.inertia) if request.inertia else draft.sweep
    scenarios = {} if request.ignores_scenarios else draft.scenarios
    defaults = _design_defaults(DesignContext(model, scenarios, sweep, {}), sweep, request)
    recipes = dict(defaults.recipes)
    for kind, pi in defaults.controllers.items():
        if isinstance(pi, PI) and scenarios != draft.scenarios:
            # A design file would tune on its own scenarios, so it gets the gains themselves.
            recipes[kind] = _with_gains(pi, request)
    as_file = draft.replace(controllers={**PRIMARY_CONTROL, **recipes})
    already_built = {name: GivenRecipe(controller=controller) for name, controller in defaults.controllers.items()}
    design = draft.replace(controllers={**PRIMARY_CONTROL, **already_built})
    study = ControlStudy(design, model, design_inputs(as_file, source), defaults.remarks)
    return replace(study.run(), as_file=as_file if _fits_in_a_file(as_file) else None)


def _on_plant_alone(design: Design) -> Design:
    """Without the tables that change a controller, which a placeholder cannot check."""

    def of_plant(*parameters: str) -> bool:
        return not any(map(is_of_controller, parameters))

    return design.replace(
        vary={key: own for key, own in design.vary.items() if of_plant(own.parameter)},
        maps={key: own for key, own in design.maps.items() if of_plant(own.x.parameter, own.y.parameter)},
        ensembles={key: own for key, own in design.ensembles.items() if of_plant(*own.uncertain)},
    )


def _with_gains(pi: PI, request: ControllerRequest) -> Recipe:
    return as_recipe({"type": pi.kind.lower(), **{key: getattr(pi, key) for key in pi.GAINS}, **request.timing})


def _fits_in_a_file(design: Design) -> bool:
    """A file cannot describe a controller or an event that was made in Python."""
    for scenario in design.scenarios.values():
        if any(isinstance(event, CustomEvent) for event in (*scenario.events, *(scenario.forecast or ()))):
            return False
    return not any(isinstance(recipe, GivenRecipe) for recipe in design.controllers.values())


def design_inputs(design: Design, source: PlantSource) -> dict[str, str]:
    """The text of the design and of its plant, for the report."""
    return {"Design": toml_text(design), **source.inputs}


def default_controllers(model: Model, kinds: tuple[str, ...] = _DEFAULT_KINDS) -> DefaultControllers:
    """The secondary controllers that `compare` designs when it is given no option."""
    sweep = Sweep(inertia=DEFAULT_SWEEP)
    context = DesignContext(reduced(model), {}, sweep, {})
    return _design_defaults(context, sweep, ControllerRequest(kinds, match_effort=True))


def inertia_range(sweep: Sweep) -> list[float]:
    """The lowest and the highest factor of the sweep. The range always includes full inertia."""
    return [min(1.0, *sweep.inertia), max(1.0, *sweep.inertia)]


def _design_defaults(context: DesignContext, sweep: Sweep, request: ControllerRequest) -> DefaultControllers:
    designer = _DefaultDesigner(context, sweep, request)
    if context.model.controlled or request.required:
        for kind in request.kinds:
            announce(f"Designing {kind}")
            designer.design(kind)
    else:
        designer.remarks.append("No area has a unit under secondary control, so only primary control is shown.")
    return DefaultControllers(designer.controllers, designer.recipes, designer.remarks)


class _DefaultDesigner:
    """Designs each controller within the default limits. If that fails, it relaxes them and adds a remark."""

    def __init__(self, context: DesignContext, sweep: Sweep, request: ControllerRequest) -> None:
        self.controllers: dict[str, Controller] = {}
        self.recipes: dict[str, Recipe] = {}
        self.remarks: list[str] = []
        self._context = replace(context, built=self.controllers)
        self._request = request
        self._inertia_range = inertia_range(sweep)

    def design(self, kind: str) -> None:
        attempts = self._attempts(kind)
        first_failure = ""
        for attempt in attempts:
            try:
                self.controllers[kind] = attempt.recipe.build(self._context)
            except InfeasibleError as error:
                if self._request.required and attempt is attempts[-1]:
                    raise
                first_failure = first_failure or f"The default design of {kind} fails: {error.problem}"
                continue
            self.recipes[kind] = attempt.recipe
            if first_failure:
                self.remarks.append(f"{first_failure} So {kind} {attempt.concession}.")
            self._retune_if_restless(kind)
            return
        self.remarks.append(f"{first_failure} It also fails with no limits, so {kind} is left out.")

    def _retune_if_restless(self, kind: str) -> None:
        """A PI that the rate limits upset is tuned again with them. On a large plant, that would take too long."""
        recipe, context = self.recipes[kind], self._context
        if not isinstance(recipe, PiRecipe) or recipe.tune is None or context.model.is_large:
            return
        if recipe.tune.model == "nonlinear" or not recipe.tune.measures_runs:
            return
        if not is_upset_by_rate_limits(context.model, self.controllers[kind], context.scenarios.values()):
            return
        announce(f"Tuning {kind} with the rate limits")
        recipe = recipe.replace(tune=recipe.tune.replace(model="nonlinear", time_limit=_RETUNING_TIME_LIMIT_S))
        # It is tuned on the runs that upset it.
        nonlinear = {name: scenario for name, scenario in context.scenarios.items() if scenario.model == "nonlinear"}
        with suppress(InfeasibleError):
            self.controllers[kind] = pi = cast(PI, recipe.build(replace(context, scenarios=nonlinear)))
            self.recipes[kind] = recipe if nonlinear == context.scenarios else _with_gains(pi, self._request)

    def _attempts(self, kind: str) -> list[_Attempt]:
        """From the strictest design to the most relaxed, with no design twice."""
        levels: list[tuple[Mapping[str, Any], str]] = [
            ({**DEFAULT_LIMITS, "inertia": self._inertia_range}, "does not match the control effort of the PI"),
            (DEFAULT_LIMITS, "meets the default margin limits only at full inertia"),
            ({}, "does not meet the default margin limits, and may have small stability margins"),
        ]
        attempts: list[_Attempt] = []
        for limits, concession in levels:
            for table in self._tables(kind, limits):
                recipe = as_recipe({**table, **self._request.timing})
                if all(recipe.model_dump() != earlier.recipe.model_dump() for earlier in attempts):
                    attempts.append(_Attempt(recipe, concession))
        return attempts

    def _tables(self, kind: str, limits: Mapping[str, Any]) -> list[dict[str, Any]]:
        """The controller tables to try under these limits, in order."""
        table: dict[str, Any] = {"type": kind.lower()}
        if kind in ("PI", "PID"):
            tune = {"objective": _DEFAULT_OBJECTIVE, **limits}
            if any(scenario.model == "nonlinear" for scenario in self._context.scenarios.values()):
                # The linear tuner is quick, and its gains are those of every other command.
                tune["model"] = "linear"
            return [table | {"tune": {**tune, **self._request.tuning}}]
        if self._request.match_effort and "PI" in self.controllers:
            return [{**table, "cost": "step", "match_effort": "PI", **limits}, {**table, **limits}]
        return [{**table, **limits}]
