"""The losses that a grid must survive, for a plant that comes with no scenario for them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from lfcdesign.core.errors import InputError, listed
from lfcdesign.core.quantities import POWER
from lfcdesign.plant.links import PlacedLink
from lfcdesign.plant.losses import Loss, largest_loss
from lfcdesign.plant.model import Model
from lfcdesign.plant.ties import islands
from lfcdesign.simulation.defaults import default_area, is_slight, nonlinear_duration
from lfcdesign.simulation.events import Event
from lfcdesign.simulation.events.shapes import LoadStep
from lfcdesign.simulation.events.switching import LARGEST_UNIT, LinkTrip, UnitTrip
from lfcdesign.simulation.scenario import Scenario
from lfcdesign.studies.control.link_losses import describe_link_loss, largest_links, links_left_out

# The loss that is assumed if nothing says what the largest unit is, as a share of the capacity.
_ASSUMED_SHARE = 0.05
# Results of earlier releases have the scenario under this name.
_SCENARIO = "step"
# In each island. Every further loss adds a nonlinear run at each share of wind.
_MOST_SMALLER_LOSSES = 3
# No single generator is larger.
_LARGEST_GENERATOR_MW = 2000


class Contingencies(NamedTuple):
    """The scenarios that a wind limit is checked on, and remarks that tell the reader how they were chosen."""

    scenarios: Mapping[str, Scenario]
    remarks: Sequence[str] = ()


class _AreaLoss(NamedTuple):
    area: str
    loss: Loss


class CheckedTrip(NamedTuple):
    """`size` is the lost power in pu, and `name` is that of its scenario."""

    event: Event
    size: float
    name: str
    description: str


def stated_loss(model: Model, size: str, area: str | None = None) -> Contingencies:
    step = LoadStep(area or default_area(model), size)
    remark = (
        f"The contingency is a loss of {size} in {step.area}. It is modelled as a load step, so no inertia or governor "
        "is lost with it."
    )
    return Contingencies({_SCENARIO: _nonlinear_scenario(model, step)}, [remark, *_overstated_in(model, step.area)])


def assumed_loss(model: Model, capacity: str | None = None) -> Contingencies:
    """A share of the capacity. It does not depend on the droop, or weaker governors would get a smaller loss."""
    base = model.base
    ratings: list[float] = []
    for area in model.plant.areas.values():
        ratings += [unit.size(base) for unit in area.units.values()]
    if not sum(ratings):
        raise InputError("there is no conventional unit for wind to replace.")
    capacity_pu = POWER(capacity, base) if capacity else sum(ratings)
    size_mw = _ASSUMED_SHARE * capacity_pu * base.power_mw
    step = LoadStep(default_area(model), f"{size_mw:.6g} MW")
    remark = (
        f"The plant does not say what its largest unit is, so a loss of {step.size} in {step.area} is assumed, which "
        f"is {100 * _ASSUMED_SHARE:g} % of the capacity. The result depends on this assumption. To replace it, give a "
        "scenario, an area's `largest_unit`, or each unit's `dispatch`."
    )
    return Contingencies({_SCENARIO: _nonlinear_scenario(model, step)}, [remark])


def largest_losses(model: Model, areas: Sequence[str] = (), name: str = _SCENARIO) -> Contingencies | None:
    """The trips that can set the limit in each island, or in `areas`. None if the plant states no such loss.

    The largest has the scenario `name`.
    """
    searched = areas or model.areas
    checked: list[_AreaLoss] = []
    left_out = []
    with_few_machines = []
    for island in islands(model.areas, model.plant.ties):
        losses = _losses_by_size(model, island, searched)
        local = [other for other in losses[1:] if is_slight(model, other.area)]
        with_few_machines += [other.area for other in local]
        candidates = _losses_that_can_bind(model, [loss for loss in losses if loss not in local])
        # A generator that is most of its area would have to keep running, and leave wind nothing to replace there.
        smaller = [other for other in candidates[1:] if other.loss.inertia < model.inertia(other.area) / 2]
        chosen = [*candidates[:1], *smaller[-_MOST_SMALLER_LOSSES:]]
        checked += chosen
        left_out += [candidate.area for candidate in candidates if candidate not in chosen]
    links = largest_links(model, searched)
    trips = [_unit_trip(model, area_loss, name) for area_loss in checked] + [_link_trip(model, link) for link in links]
    if not trips:
        return None

    scenarios: dict[str, Scenario] = {}
    remarks: list[str] = []
    for trip in sorted(trips, key=lambda trip: -trip.size):
        if scenarios:
            opening = "Another is the loss of"
        elif isinstance(trip.event, LinkTrip):
            opening = "The contingency is the loss of"
        else:
            opening = "The contingency is the loss of the largest unit that runs:"
        scenarios[trip.name if scenarios else name] = _nonlinear_scenario(model, trip.event)
        remarks.append(f"{opening} {trip.description}")
    remarks += _doubts_on(model, checked)
    remarks += links_left_out(model, links)
    if with_few_machines:
        remarks.append(
            f"No loss is checked in {listed(with_few_machines, 'or')}. Such an area has hardly any inertia, and the "
            "model would put the whole loss on its few machines, where a real network spreads it."
        )
    if left_out:
        remarks.append(
            f"The largest unit of {listed(left_out)} is smaller, but its loss could move that area's frequency faster. "
            "It is not checked here. To check it, name that area."
        )
    unknown_units = _units_of_unknown_output(model, searched)
    if unknown_units:
        remarks.append(
            f"The loss of {listed(unknown_units, 'or')} is not studied, because the plant does not give its size."
        )
    return Contingencies(scenarios, remarks)


def loss_above(model: Model, areas: Sequence[str], size: float, name: str) -> CheckedTrip | None:
    """The largest single loss in these areas, if it is more than `size` in pu. A unit too large to be one is not."""
    trips = [_link_trip(model, link) for link in largest_links(model, areas)]
    for island in islands(model.areas, model.plant.ties):
        for candidate in _losses_by_size(model, island, areas):
            is_single = candidate.loss.output * model.base.power_mw <= _LARGEST_GENERATOR_MW
            if is_single or model.plant.areas[candidate.area].largest_unit:
                trips.append(_unit_trip(model, candidate, name))
    return max((trip for trip in trips if trip.size > size * (1 + 1e-9)), key=lambda trip: trip.size, default=None)


def _doubts_on(model: Model, checked: Sequence[_AreaLoss]) -> list[str]:
    """Where a checked loss is likely to be harsher than the real one."""
    remarks = [remark for area, _ in checked for remark in _overstated_in(model, area)]
    # The description of any other loss already says that it may stand for several generators.
    stated = [loss.output for area, loss in checked if model.plant.areas[area].largest_unit]
    largest_mw = max(stated, default=0) * model.base.power_mw
    if largest_mw > _LARGEST_GENERATOR_MW:
        remarks.append(
            f"No single generator produces {largest_mw:.5g} MW. If that unit stands for several, the limit is too low: "
            "give the size of the real loss."
        )
    return remarks


def _overstated_in(model: Model, area: str) -> list[str]:
    if not is_slight(model, area):
        return []
    return [
        f"Warning: {area} has hardly any inertia, and the model puts the whole loss on its few machines. So it "
        "overstates the swing there. Join that area to a neighbour, or put the loss in another."
    ]


def _unit_trip(model: Model, area_loss: _AreaLoss, name: str) -> CheckedTrip:
    area, loss = area_loss
    description = _describe_loss(model, area, loss)
    return CheckedTrip(UnitTrip(area, LARGEST_UNIT), loss.output, f"{name} in {area}", description)


def _link_trip(model: Model, link: PlacedLink) -> CheckedTrip:
    description = describe_link_loss(model, link)
    return CheckedTrip(LinkTrip(link.name), abs(link.scheduled_flow), f"trip of {link.name}", description)


def _nonlinear_scenario(model: Model, event: Event) -> Scenario:
    return Scenario(events=[event], duration=nonlinear_duration(model), model="nonlinear")


def _losses_by_size(model: Model, island: Sequence[str], searched: Sequence[str]) -> list[_AreaLoss]:
    """The largest loss of each area, with the largest of all first."""
    candidates = []
    for area in island:
        loss = _credible_loss(model, area, island) if area in searched else None
        if loss:
            candidates.append(_AreaLoss(area, loss))
    return sorted(candidates, key=lambda candidate: (-candidate.loss.output, model.inertia(candidate.area)))


def _losses_that_can_bind(model: Model, candidates: Sequence[_AreaLoss]) -> list[_AreaLoss]:
    """A smaller loss is kept only if it gives its own area a higher RoCoF than each larger one."""
    kept: list[_AreaLoss] = []
    steepest = 0.0
    for candidate in candidates:
        rocof = candidate.loss.output / model.inertia(candidate.area)
        if rocof > steepest or not kept:
            kept.append(candidate)
            steepest = rocof
    return kept


def _credible_loss(model: Model, name: str, island: Sequence[str]) -> Loss | None:
    """An island's only unit stands for many generators, so it does not tell the size of the largest one."""
    area = model.plant.areas[name]
    loss = largest_loss(area, model.base)
    unit_count = sum(len(model.plant.areas[member].units) for member in island)
    if loss and loss.unit and unit_count == 1 and area.largest_unit is None:
        return None
    return loss


def _units_of_unknown_output(model: Model, areas: Sequence[str]) -> list[str]:
    island_of: dict[str, Sequence[str]] = {}
    for island in islands(model.areas, model.plant.ties):
        island_of |= dict.fromkeys(island, island)
    units = []
    for name in areas:
        area = model.plant.areas[name]
        if area.largest_unit is None:
            is_known = _credible_loss(model, name, island_of[name]) is not None
            units += [f"{name}.{key}" for key, unit in area.units.items() if unit.dispatch is None or not is_known]
    return units


def _describe_loss(model: Model, area: str, loss: Loss) -> str:
    power_mw = model.base.power_mw
    text = f"{loss.output * power_mw:.5g} MW in {area}"
    if loss.farm in model.plant.areas[area].inverters:
        advice = "if that stands for several plants, state the area's `largest_unit`"
        return f"{text}, the inverter {loss.farm} ({advice}), with any frequency support that it gives."
    if loss.farm:
        return f"{text}, the wind farm {loss.farm}, with its frequency support."
    if model.plant.areas[area].largest_unit is None:
        text += f" ({loss.unit}; if that stands for several generators, state the area's `largest_unit`)"
    inertia = f"{loss.inertia * power_mw:,.0f} MWs of inertia"
    if loss.unit:
        return f"{text}, with its governor and {inertia}."
    if loss.inertia:
        return f"{text}, with {inertia} and no governor."
    return f"{text}. The plant gives it no inertia and no governor, so none is lost with it."
