"""A design: which controllers to make for a plant, and how to analyse them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Annotated, Self

from pydantic import AfterValidator, SerializeAsAny, model_validator

from lfcdesign.analysis.requirements import Requirements
from lfcdesign.analysis.wind_limit.penetration import Penetration
from lfcdesign.core.errors import InputError, unknown
from lfcdesign.core.quantities import RATIO
from lfcdesign.core.spec import (
    FORMAT,
    Check,
    Flag,
    Format,
    Name,
    Spec,
    Stored,
    at_least_one,
    at_most,
    converted,
    one_of,
    one_or_many,
)
from lfcdesign.plant.displacement import Displacement, InertiaFactor
from lfcdesign.plant.model import Model
from lfcdesign.plant.reduced import ReductionSetting, reduced
from lfcdesign.simulation.scenario import Scenario
from lfcdesign.studies.control.ensembles import Ensemble
from lfcdesign.studies.control.recipes import RECIPE_TYPES, Recipe, as_recipe
from lfcdesign.studies.control.variations import MOST_SWEEP_POINTS, Map, Vary

MOST_TABLES = 100
FREQUENCY_UNITS = ("Hz", "rad/s")
InertiaFactors = Annotated[
    Stored[tuple[InertiaFactor, ...]],
    at_most(MOST_SWEEP_POINTS, "points"),
    Check(one_or_many),
    AfterValidator(at_least_one("factor")),
]


class Sweep(Displacement):
    """The levels of inertia at which every controller is analysed.

    Parameters
    ----------
    inertia
        The factors on the plant's inertia, such as [1.0, 0.75, 0.5].
    """

    inertia: InertiaFactors = (1.0,)


class Analysis(Spec):
    """Turns the optional analyses of a controller study on or off, and says how they are shown.

    Parameters
    ----------
    tradeoff
        Whether to compute the curves of control error against control effort. By default they are computed if the
        design has a PI and another type of secondary controller, and the plant has at most 100 states.
    gain_map
        Whether to map the stable PI gains (kp, ki), with their peak sensitivity and delay margin. By default they are
        mapped if the design has a PI, and the plant has at most 40 states.
    derivatives
        Whether to compute the parameter sensitivity: the exact derivatives of the nadir, the peak sensitivity and the
        modes. By default it is computed if the design has an inertia sweep, and the plant has at most 100 states.
    inertia_limit
        Whether to search for the lowest inertia at which the requirements are met. With false, they are judged only at
        the inertias of the sweep.
    search_long_runs
        Whether the searches for the limits on inertia and wind also run the scenarios of normal operation that last an
        hour or more. By default they do, unless a grid code gives them a reference incident.
    inertia_error
        The relative error in inertia for which the report bounds the frequency response, such as "20 %".
    frequency_unit
        The unit of the frequency axes in the report's plots: "Hz" or "rad/s". The CSV tables and `results.json` are
        always in Hz.
    reduction
        Whether linear analysis and design use a reduced model of each area's units and converters. With true, they do
        if the plant has more than 150 states, and the error bound is 1 %. With false, they never do. A tolerance such
        as "0.1 %" sets the error bound, for a plant of any size.
    """

    tradeoff: Flag | None = None
    gain_map: Flag | None = None
    derivatives: Flag | None = None
    inertia_limit: Flag = True
    search_long_runs: Flag | None = None
    inertia_error: Annotated[Stored[float], converted(RATIO, above=0, most=0.9)] = 0.2
    frequency_unit: Annotated[str, one_of(*FREQUENCY_UNITS)] = "Hz"
    reduction: ReductionSetting = True

    @model_validator(mode="after")
    def _check_full_model_for_derivatives(self) -> Self:
        if self.derivatives and not isinstance(self.reduction, bool):
            raise InputError("the parameter sensitivity needs the full model, so leave this key out.", "reduction")
        return self

    def model_of(self, model: Model) -> Model:
        """The model on which a study with these settings works."""
        return model if self.derivatives else reduced(model, self.reduction)


class Design(Spec):
    """Which controllers to make for a plant, and how to analyse them.

    Parameters
    ----------
    format
        The version of the file format.
    name
        The title of the report. By default it is the plant's name.
    notes
        Free text, which the report shows near the top.
    plant
        The plant file, as a path from the design file, or a bundled name such as "two-area".
    controllers
        The controllers, by name. The `type` of each says how it is made, such as "pi" or "lqr".
    scenarios
        The disturbances to simulate, by name. With none, a default load step is used.
    sweep
        The levels of inertia at which every controller is analysed. By default only full inertia is.
    requirements
        The limits that every controller must meet at every inertia, such as {"max_deviation": "0.2 Hz"}.
    analysis
        Turns the optional analyses on or off: `tradeoff`, `gain_map` and `derivatives`. It also sets the
        `reduction` of a large plant, and the `frequency_unit` of the plots.
    vary
        Sweeps over one parameter, by name. Each finds the values at which stability or a requirement is lost.
    maps
        Maps over two parameters, by name. Each finds the region in which every requirement is met.
    ensembles
        Monte Carlo studies over noise and uncertain parameters, by name.
    penetration
        Asks how much of the conventional generation wind can replace. By default this is not computed.
    """

    format: Format = FORMAT
    name: str = ""
    notes: str = ""
    plant: Annotated[str, Check(advice='Give the plant file, or a bundled name such as "two-area".')]
    controllers: Annotated[
        Stored[Mapping[Name, Annotated[SerializeAsAny[Recipe], Check(as_recipe, takes=RECIPE_TYPES)]]],
        Check(advice='Add one, such as [controllers.lqr] with type = "lqr".'),
        AfterValidator(at_least_one("controller")),
        at_most(MOST_TABLES, "controllers"),
    ]
    scenarios: Annotated[Mapping[Name, Scenario], at_most(MOST_TABLES, "scenarios")] = {}
    sweep: Sweep = Sweep()
    requirements: Requirements = Requirements()
    analysis: Analysis = Analysis()
    vary: Annotated[Mapping[Name, Vary], at_most(MOST_TABLES, "sweeps")] = {}
    maps: Annotated[Mapping[Name, Map], at_most(MOST_TABLES, "maps")] = {}
    ensembles: Annotated[Mapping[Name, Ensemble], at_most(MOST_TABLES, "ensembles")] = {}
    penetration: Penetration | None = None

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        for name in self.requirements.scenarios or ():
            if name not in self.scenarios:
                raise unknown("scenario", name, self.scenarios, "requirements", "scenarios")
        if self.penetration:
            self._check_controllers(self.penetration.controllers, "penetration")
        for name, variation in self.vary.items():
            self._check_controllers(variation.controllers, "vary", name)
        for name, parameter_map in self.maps.items():
            self._check_controllers(parameter_map.controllers, "maps", name)
        for name, ensemble in self.ensembles.items():
            self._check_controllers(ensemble.controllers, "ensembles", name)
        return self

    def _check_controllers(self, names: Sequence[str] | None, *table: str) -> None:
        for name in names or ():
            if name not in self.controllers:
                raise unknown("controller", name, self.controllers, *table, "controllers")
