"""The frequency limit on wind, for the studies that combine it with other limits."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import model_validator

from lfcdesign.analysis.requirements import Requirements
from lfcdesign.analysis.wind_limit.penetration import LOAD, Penetration, WindLimit, WindStudy
from lfcdesign.controllers.base import PrimaryOnly
from lfcdesign.core.errors import InputError, located
from lfcdesign.core.rehearsal import work_starts
from lfcdesign.core.spec import Check, Deviation, Name, Names, PositivePower, Spec
from lfcdesign.core.user_files import naming_folder
from lfcdesign.files.bundled import locate
from lfcdesign.files.plants import read_plant
from lfcdesign.plant.devices.storage import Storage
from lfcdesign.plant.model import Model, assemble
from lfcdesign.plant.plant import Plant
from lfcdesign.simulation.defaults import default_area, default_scenario
from lfcdesign.simulation.events.shapes import LoadStep
from lfcdesign.studies.planning.keys import Rocof


class FrequencyLimit(Spec):
    """The most wind that a plant can take under primary control, judged by the frequency after a loss of generation.

    Give `max_deviation`, `max_rocof` or both.

    Parameters
    ----------
    plant
        A plant file, a bundled name such as "rts79", or a `Plant`.
    loss
        The generation that is lost, such as "200 MW". It is applied as a load step.
    area
        The area in which the loss happens. By default it is the area with the least inertia, among those with load
        and secondary control.
    max_deviation
        The largest allowed frequency deviation, such as "0.8 Hz". By default the deviation is not limited.
    max_rocof
        The largest allowed rate of change of frequency, such as "1 Hz/s". By default the RoCoF is not limited.
    retire
        The units that wind replaces, in order, such as ["grid.gen3"]. By default all units shrink in proportion.
    step
        The wind that is added in each step of `retire`, such as "7 MW". By default it is a fifth of a unit.
    emulation
        Keys of a wind farm that replace the default settings of inertia emulation, as in `[penetration]`.
    """

    plant: Annotated[Any, Check(advice="Give a plant file, or a bundled name.")]
    loss: PositivePower
    area: Name | None = None
    max_deviation: Deviation | None = None
    max_rocof: Rocof | None = None
    retire: Names | None = None
    step: PositivePower | None = None
    emulation: Mapping[str, Any] = {}

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        if self.max_deviation is None and self.max_rocof is None:
            raise InputError("give max_deviation, max_rocof or both.")
        return self

    def model(self) -> Model:
        with located("plant"):
            if isinstance(self.plant, Plant):
                return assemble(self.plant)
            return read_plant(locate("plant", self.plant, naming_folder()))[0]

    def limit(self, emulating: bool = False, store: Storage | None = None) -> WindLimit:
        """Find the limit, with or without inertia emulation. A `store` is added to the area of the loss."""
        model = self.model()
        scenario = default_scenario(model)
        area = self.area or default_area(model)
        with located("area"):
            model.check_areas([area])
        if store is not None:
            model = _with_store(model, area, store)
        options = Penetration(retire=self.retire, step=self.step, emulation=self.emulation)
        scenarios = {"loss": scenario.replace(events=LoadStep(area, self.loss))}
        requirements = Requirements(max_deviation=self.max_deviation, max_rocof=self.max_rocof)
        study = WindStudy(model, PrimaryOnly(), options, None, scenarios, requirements)
        work_starts()
        farm = options.farm if emulating else None
        limit = study.by_retirement(farm) if self.retire else study.by_displacement(farm)
        if limit.binding == LOAD:
            # The search stopped because wind supplies the whole load, so frequency sets no limit.
            return replace(limit, status="none", binding=None)
        return limit


def _with_store(model: Model, area_name: str, store: Storage) -> Model:
    area = model.plant.areas[area_name]
    area = area.replace(storage={**area.storage, "added store": store})
    return assemble(model.plant.replace(areas={**model.plant.areas, area_name: area}), sparse=True)
