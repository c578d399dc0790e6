"""A design that names a grid code: its reference incident, and the rulings on each controller."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from lfcdesign.analysis.grid_codes.keys import CodeLimits
from lfcdesign.analysis.grid_codes.rules import INCIDENT_RULES, Ruling, worst_ruling
from lfcdesign.analysis.grid_codes.runs import has_own_ace, judged_areas, long_runs
from lfcdesign.analysis.requirements import Requirements
from lfcdesign.core.errors import InputError, listed, located, unknown
from lfcdesign.core.quantities import NOMINAL_FREQUENCY, POWER
from lfcdesign.plant.model import Model
from lfcdesign.simulation.defaults import STORED_SECONDS
from lfcdesign.simulation.events.shapes import LoadStep
from lfcdesign.simulation.scenario import Scenario
from lfcdesign.simulation.trips import island_of
from lfcdesign.studies.control.contingencies import Contingencies, largest_losses, loss_above
from lfcdesign.studies.control.design import Design
from lfcdesign.studies.grid_code import code_record

if TYPE_CHECKING:
    from lfcdesign.studies.control.results import ControllerResult

INCIDENT = "reference incident"
_SURPLUS = "reference surplus"
# The run goes on past the longest time limit, to show that the frequency stays in its range.
_BEYOND_THE_LIMIT_S = 300.0
# A code's own incident is refused if it is more than this share of the grid. The real ones are at most 6 %.
_LARGEST_SHARE = 0.1


class CodedDesign(NamedTuple):
    """A design whose scenarios hold the reference incident, and sentences on what that incident is."""

    design: Design
    incident: Sequence[str] = ()


def with_reference_incident(design: Design, model: Model) -> CodedDesign:
    """Controllers are designed without the added scenarios, so naming a code does not change them."""
    requirements = design.requirements
    if requirements.grid_code is None:
        return CodedDesign(design)
    with located("requirements"):
        area = _incident_area(requirements, model)
        requirements.check_nominal(model.nominal_hz(area), f"area {area}")
        _check_levels(requirements, island_of(model, area))
        if requirements.incident_scenarios:
            names = requirements.incident_scenarios
            _check_own_incidents(requirements, design.scenarios)
            added = Contingencies({}, [f"The reference incident is scenario {listed(names)}."])
        else:
            added = _incidents(requirements, model, area)
            names = tuple(added.scenarios)
    for name in added.scenarios:
        if name in design.scenarios:
            raise InputError(
                "the grid code adds a scenario of this name. Rename yours, or list it in `incident_scenarios`.",
                "scenarios",
                name,
            )

    scenarios = {**added.scenarios, **design.scenarios}
    if "cps_epsilon" in requirements.code.clauses:
        # Each run's own CPS1 then agrees with the one that is judged.
        epsilon = requirements.setting("cps_epsilon")
        for name, scenario in scenarios.items():
            if "cps_epsilon" not in scenario.model_fields_set:
                scenarios[name] = scenario.replace(cps_epsilon=epsilon)
    judged = requirements.scenarios and tuple(dict.fromkeys([*names, *requirements.scenarios]))
    requirements = requirements.replace(incident_area=area, incident_scenarios=names or None, scenarios=judged)
    # An ensemble's default stays the design's own first scenario.
    first = next(iter(design.scenarios), None)
    ensembles = {name: own.replace(scenario=own.scenario or first) for name, own in design.ensembles.items()}
    coded = design.replace(scenarios=scenarios, requirements=requirements, ensembles=ensembles)
    if not names and not long_runs(requirements, scenarios):
        raise InputError(
            f"{requirements.grid_code} takes the largest single loss as its reference incident, and the plant does not "
            'say what that is. Give its size, such as "500 MW", or state an area\'s `largest_unit`.',
            "requirements",
            "reference_incident",
        )
    remarks = list(added.remarks)
    if len(island_of(model, area)) < len(model.areas):
        remarks.append(f"The grid code is applied only to {listed(judged_areas(requirements, model))}.")
    if own := [name for name in island_of(model, area) if has_own_ace(model, name)]:
        remarks.append(f"No rule on ACE is judged in {listed(own, 'or')}, which does not use tie-line bias.")
    return CodedDesign(coded, remarks)


def _incident_area(limits: CodeLimits, model: Model) -> str:
    if limits.incident_area:
        with located("incident_area"):
            model.check_areas([limits.incident_area])
        return limits.incident_area
    nominal = NOMINAL_FREQUENCY(limits.setting("nominal_frequency"))
    # A large loss in a light area would show a local swing, and the texts are about the frequency of the whole grid.
    return max(model.areas, key=lambda area: (model.nominal_hz(area) == nominal, model.inertia(area)))


def _check_levels(limits: CodeLimits, areas: Sequence[str]) -> None:
    for key in ("level_1", "level_2"):
        levels = getattr(limits, key)
        for area in levels if isinstance(levels, Mapping) else ():
            if area not in areas:
                raise unknown("area", area, areas, key)


def _check_own_incidents(limits: CodeLimits, scenarios: Mapping[str, Scenario]) -> None:
    if limits.reference_incident:
        raise InputError("give this or `incident_scenarios`, not both.", "reference_incident")
    for name in limits.incident_scenarios or ():
        if name not in scenarios:
            raise unknown("scenario", name, scenarios, "incident_scenarios")


def _incidents(limits: CodeLimits, model: Model, area: str) -> Contingencies:
    times = [limit for key, limit in limits.code_limits().items() if key in INCIDENT_RULES and key.endswith("_time")]
    duration = max(times) + _BEYOND_THE_LIMIT_S
    size = limits.setting("reference_incident")
    searched = [area] if limits.incident_area else island_of(model, area)
    if size is None:
        trips = largest_losses(model, searched, INCIDENT) or Contingencies({})
        scenarios = {name: scenario.replace(duration=duration) for name, scenario in trips.scenarios.items()}
        return Contingencies(scenarios, trips.remarks)

    loss_mw = POWER(size, model.base) * model.base.power_mw
    larger = loss_above(model, searched, POWER(size, model.base), INCIDENT)
    if larger and limits.code.takes_larger_loss and not limits.reference_incident:
        trip = Scenario(events=[larger.event], duration=duration, model="nonlinear")
        remark = f"In place of the code's {size}, the incident is the larger loss of {larger.description}"
        return Contingencies({INCIDENT: trip}, [remark])
    if not limits.reference_incident:
        _check_size(limits, model, area, loss_mw)
    steps = {INCIDENT: loss_mw} | ({_SURPLUS: -loss_mw} if limits.code.has_both_directions else {})
    scenarios = {
        name: Scenario(events=[LoadStep(area, f"{megawatts:.12g} MW")], duration=duration, model="nonlinear")
        for name, megawatts in steps.items()
    }
    lost = "generation or of load" if limits.code.has_both_directions else "generation"
    place = f" in {area}" if len(model.areas) > 1 else ""
    remarks = [f"The incident is a loss of {size} of {lost}{place}, with no loss of inertia."]
    if larger:
        larger_mw = larger.size * model.base.power_mw
        remarks.append(f"Warning: the plant has a larger single loss, of {larger_mw:.5g} MW, which is not checked.")
    return Contingencies(scenarios, remarks)


def _check_size(limits: CodeLimits, model: Model, area: str, loss_mw: float) -> None:
    island = island_of(model, area)
    load = sum(model.plant.areas[name].demand(model.base) or 0 for name in island)
    size_mw = (load or sum(map(model.inertia, island)) / STORED_SECONDS) * model.base.power_mw
    if loss_mw > _LARGEST_SHARE * size_mw:
        raise InputError(
            f"the reference incident of {limits.grid_code} is {loss_mw:g} MW, which is for the whole synchronous area, "
            f"and this grid has only about {float(f'{size_mw:.2g}'):g} MW. Give the loss that it must survive, such as "
            "that of its largest unit.",
            "reference_incident",
        )


@dataclass(frozen=True)
class LeastInertia:
    """The inertia of the synchronous area at a limit. `starting_time_s` is 2H on the load, if the plant states that."""

    energy_gws: float
    starting_time_s: float | None


def _least_inertia(design: Design, model: Model, factor: float) -> LeastInertia:
    areas = judged_areas(design.requirements, model)
    swept = design.sweep.areas or areas
    energy = sum(model.inertia(area) * (factor if area in swept else 1) for area in areas)
    loads = [model.plant.areas[area].demand(model.base) for area in areas]
    load = 0 if None in loads else sum(filter(None, loads))
    return LeastInertia(energy * model.base.power_mw / 1000, 2 * energy / load if load else None)


@dataclass(frozen=True)
class CodeCheck:
    """`limits` are as the user stated them. `rulings` is by controller, and then by inertia, highest first."""

    limits: Requirements
    incident: Sequence[str]
    rulings: Mapping[str, Mapping[float, Sequence[Ruling]]]
    # By controller, where a limit on inertia was found.
    least_inertia: Mapping[str, LeastInertia]

    def worst(self, controller: str) -> list[Ruling]:
        """For each rule, over all inertias."""
        return [worst_ruling(of_rule) for of_rule in zip(*self.rulings[controller].values(), strict=True)]

    @property
    def is_complete(self) -> bool:
        return not any(ruling.not_judged for name in self.rulings for ruling in self.worst(name))

    @property
    def is_void(self) -> bool:
        """Whether no rule at all was judged. That is no pass."""
        return all(ruling.not_judged for name in self.rulings for ruling in self.worst(name))

    def record(self) -> dict[str, Any]:
        controllers = {}
        for name, by_inertia in self.rulings.items():
            controllers[name] = [
                {"inertia": inertia, "rules": {ruling.rule.key: ruling.record() for ruling in rulings}}
                for inertia, rulings in by_inertia.items()
            ]
        found = {"incident": self.incident, "controllers": controllers, "least_inertia": self.least_inertia}
        return code_record(self.limits) | found


def check_grid_code(
    stated: Requirements, coded: CodedDesign, controllers: Mapping[str, ControllerResult]
) -> CodeCheck | None:
    if stated.grid_code is None:
        return None
    rulings = {
        name: {case.inertia: coded.design.requirements.rulings(case.evaluation) for case in result.points}
        for name, result in controllers.items()
    }
    least_inertia = {}
    for name, result in controllers.items():
        if result.inertia_limit and result.inertia_limit.status == "found":
            least_inertia[name] = _least_inertia(
                coded.design, result.nominal.closed.model, result.inertia_limit.inertia
            )
    return CodeCheck(stated, coded.incident, rulings, least_inertia)
