"""The scenarios and the ensemble that a table `tune` names."""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import product
from typing import Annotated, Any, Self

from pydantic import model_validator

from lfcdesign.core.errors import InputError, located, unknown
from lfcdesign.core.spec import Check, Flag, Names
from lfcdesign.simulation.defaults import default_scenario, steps_in_every_area
from lfcdesign.simulation.scenario import Scenario
from lfcdesign.studies.control.ensembles import Ensemble, draw
from lfcdesign.studies.control.parameters import changed_model
from lfcdesign.studies.control.recipes.base import DesignContext
from lfcdesign.synthesis.tuning.options import Tuning
from lfcdesign.synthesis.tuning.run_costs import CORNER, TuningRun

MOST_TUNING_RUNS = 1000
# Rate limits draw a response out. In a shorter run, the best gains could be those that never restore the frequency.
_RESTORATION_S = 900.0


def _as_ensemble(value: object) -> object:
    if isinstance(value, Mapping):
        return Ensemble(**value)
    if value is None or isinstance(value, str | Ensemble):
        return value
    raise InputError("give the name of one of the design's ensembles, or a table such as { runs = 20, seed = 1 }.")


class TuneTable(Tuning):
    """How the gains of a PI or PID are tuned.

    Parameters
    ----------
    scenario
        The name of the scenario to tune on, or several names, whose costs are summed. By default all scenarios are
        used. If the design has none, there is a load step in each area.
    ensemble
        The ensemble to tune on: the name of one of the design's `ensembles`, or a table with the keys `scenario`,
        `runs`, `seed` and `uncertain`. By default the scenarios are run as they are stated.
    corners
        Whether the worst case of an ensemble also covers each combination of the ends of its ranges, which random
        draws do not reach. By default it covers only the draws.
    """

    scenario: Names | None = None
    ensemble: Annotated[Any, Check(_as_ensemble, takes=(str, Ensemble))] = None
    corners: Flag = False

    @property
    def has_ensemble(self) -> bool:
        return self.ensemble is not None

    @model_validator(mode="after")
    def _check_ensemble(self) -> Self:
        if self.has_ensemble and self.scenario:
            raise InputError("the ensemble names its own scenario, so leave this key out.", "scenario")
        if "statistic" in self.model_fields_set and not self.has_ensemble:
            raise InputError("this applies only with an `ensemble`.", "statistic")
        if self.corners and self.statistic != "worst":
            raise InputError('this applies only with an `ensemble` and statistic = "worst".', "corners")
        return self

    def scenarios_in(self, context: DesignContext) -> dict[str, Scenario]:
        for name in self.scenario or ():
            if name not in context.scenarios:
                raise unknown("scenario", name, context.scenarios, "scenario")
        scenarios = {name: context.scenarios[name] for name in self.scenario or context.scenarios}
        if scenarios:
            return scenarios
        steps = steps_in_every_area(context.model)
        if self.model != "nonlinear":
            return steps
        return {name: step.replace(duration=max(step.duration, _RESTORATION_S)) for name, step in steps.items()}

    def drawn_in(self, context: DesignContext) -> list[TuningRun]:
        """The runs of the ensemble, as its study draws them, and then any corners."""
        if not self.has_ensemble:
            return []
        with located("ensemble"):
            if isinstance(self.ensemble, str) and self.ensemble not in context.ensembles:
                raise unknown("ensemble", self.ensemble, context.ensembles)
            spec = context.ensembles[self.ensemble] if isinstance(self.ensemble, str) else self.ensemble
            ends = [sorted(set(pair)) for pair in spec.uncertain.values()]
            if self.corners and not ends:
                raise InputError("the ensemble has no `uncertain` range, so it has no `corners`.")
            count = spec.runs + (math.prod(map(len, ends)) if self.corners else 0)
            if count > MOST_TUNING_RUNS:
                included = ", corners included" if self.corners else ""
                raise InputError(f"found {count} runs{included}, but a tuning takes at most {MOST_TUNING_RUNS}.")
            scenarios = context.scenarios or {"step": default_scenario(context.model)}
            name = spec.scenario or next(iter(scenarios))
            if name not in scenarios:
                raise unknown("scenario", name, scenarios, "scenario")
            specs = {f"run {number + 1}": spec for number in range(spec.runs)}
            for number, corner in enumerate(product(*ends) if self.corners else (), 1):
                fixed = {key: (end, end) for key, end in zip(spec.uncertain, corner, strict=True)}
                specs[f"{CORNER} {number}"] = spec.replace(uncertain=fixed)
            members = []
            for number, (label, own) in enumerate(specs.items()):
                scenario, changes, factors = draw(own, scenarios[name], number)
                with located("uncertain"):
                    model = changed_model(context.model, changes, context.displacement)
                members.append(TuningRun(f"{label} of scenario {name}", scenario, model, factors))
        return members
