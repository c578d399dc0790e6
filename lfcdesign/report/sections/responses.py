"""The time responses."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lfcdesign.core.errors import listed
from lfcdesign.linear import signal
from lfcdesign.plant.devices.base import ACTIVATED
from lfcdesign.plant.links import link_exports
from lfcdesign.plant.model import Model
from lfcdesign.report.bid_tables import reserve_tables
from lfcdesign.report.lead_plot import area_with_deepest_nadir, by_inertia_figure
from lfcdesign.report.link_tables import link_flow_tables
from lfcdesign.report.page import Figure, Heading, Paragraph, Part, Section
from lfcdesign.report.sections.agc import netting_tables
from lfcdesign.report.sections.response_tables import limits_and_scores, metrics_table
from lfcdesign.report.selection import MOST_AREAS, areas_left_out, is_judged, shown_areas
from lfcdesign.report.time_plots import Curve, Panel, PanelRow, time_figure
from lfcdesign.report.wording import exact, percent
from lfcdesign.simulation.events.switching import LinkTrip, TieTrip
from lfcdesign.simulation.scenario import Scenario
from lfcdesign.simulation.traces import Traces
from lfcdesign.studies.control.inertia_case import InertiaCase
from lfcdesign.studies.control.operation import is_operation
from lfcdesign.studies.control.results import ControlResult


class _PlottedQuantity(NamedTuple):
    """`scale` multiplies the signal. None stands for the base power, and so turns pu into MW."""

    name: str
    label: str
    scale: float | None = None


class _DeviceFigure(NamedTuple):
    """`owners` names the devices, or the areas that have them."""

    name: str
    title: str
    owners: Sequence[str]
    quantities: Sequence[_PlottedQuantity]


_POWER = _PlottedQuantity("power", "power (MW)")
_FARM_QUANTITIES = (
    _PlottedQuantity("wind_speed", "wind (m/s)", 1.0),
    _POWER,
    _PlottedQuantity("rotor_speed", "rotor speed (%)", 100.0),
    _PlottedQuantity("pitch_angle", "pitch (deg)", 1.0),
)
_STORE_QUANTITIES = (_POWER, _PlottedQuantity("charge", "state of charge (%)", 100.0))
_FLOW = _PlottedQuantity("flow", "flow (MW)")
_SHED_LOAD = _PlottedQuantity("shed_load", "load shed (MW)")
_NETTING = (_PlottedQuantity("need", "need (MW)"), _PlottedQuantity("netting", "netted import (MW)"))
_VIRTUAL_ENERGY = _PlottedQuantity("virtual_energy", "energy stored (MW·s)")


def responses_section(study: ControlResult, colours: Mapping[str, str]) -> Section:
    parts: list[Part] = []
    for name, scenario in study.scenarios.items():
        text = f"In this {scenario.model} simulation of {exact(scenario.duration, 's')}, {scenario.describe()}."
        curves = {key: _curve(result.nominal, name, colours[key]) for key, result in study.controllers.items()}
        parts.append(Heading(f"Scenario {name}"))
        parts.append(Paragraph(text))
        parts.append(_area_figure(study, colours, name, curves))
        parts += device_figures(study.model, name, scenario, curves)
        parts.append(metrics_table(study, colours, name))
        runs = {key: result.nominal.evaluation.metrics[name] for key, result in study.controllers.items()}
        parts += reserve_tables(runs, colours)
        parts += link_flow_tables(study, colours, name)
        parts += netting_tables(study, colours, name)
        parts += limits_and_scores(study, colours, name)
    return Section("Time responses", parts)


def _curve(case: InertiaCase, scenario: str, colour: str) -> Curve:
    stated = case.evaluation.scenarios[scenario]
    # The linear model keeps a tripped tie or link in service, so its response would be that of another event.
    is_comparable = not any(isinstance(event, TieTrip | LinkTrip) for event in stated.events)
    shows_linear = stated.model == "nonlinear" and is_comparable and bool(case.stable)
    shows_linear = shows_linear and not is_operation(case.closed.model, stated)
    linear_traces = case.linear_traces(scenario) if shows_linear else None
    comes_to_rest = not case.unstable and not case.evaluation.metrics[scenario].failure
    return Curve(case.traces(scenario), colour, comes_to_rest, linear_traces)


def _area_figure(
    study: ControlResult, colours: Mapping[str, str], scenario: str, curves: Mapping[str, Curve]
) -> Figure:
    """`curves` are those at full inertia. The frequency is also shown at the lowest inertia."""
    panels = area_panels(study.model, shown_areas(study))
    rows: list[PanelRow] = [(row, curves) for row in panels]
    low_curves = {key: _curve(result.points[-1], scenario, colours[key]) for key, result in study.controllers.items()}
    lowest_inertia = study.inertias[-1]
    if lowest_inertia < 1:
        label = f"Δf at {percent(lowest_inertia)}\ninertia (Hz)"
        rows.insert(1, ([panel._replace(label=label) for panel in panels[0]], low_curves))

    caption = f"Scenario {scenario}. The responses are at full inertia, unless an axis label gives another inertia."
    caption += _unstable_in_words([curves, low_curves])
    caption += areas_left_out(study)
    return time_figure(f"time-{scenario}", caption, study.scenarios[scenario], rows, _limit(study, scenario))


def _unstable_in_words(panels: Iterable[Mapping[str, Curve]]) -> str:
    """A sentence to add to a caption. An unstable response is faint only in a panel that has a stable one too."""
    stabilities = [{curve.stable for curve in curves.values()} for curves in panels]
    if {True, False} in stabilities:
        return " A faint dashed line is a response that grows or never comes to rest."
    return " A response here grows or never comes to rest." if {False} in stabilities else ""


def _limit(study: ControlResult, scenario: str) -> float | None:
    """The largest frequency deviation that is allowed in this scenario, in Hz."""
    requirements = study.design.requirements
    if requirements.max_deviation:
        applies = is_judged(study, scenario)
    else:
        applies = scenario in (requirements.incident_scenarios or ())
    return requirements.limits(study.model.base).get("max_deviation") if applies else None


def device_figures(model: Model, name: str, scenario: Scenario, curves: Mapping[str, Curve]) -> Iterator[Figure]:
    """A figure for each kind of device that responds in this scenario."""
    shedding_areas = [key for key, area in model.plant.areas.items() if area.load_shedding]
    storing_areas = [key for key, area in model.plant.areas.items() if area.virtual_storage]
    other_devices = [place.name for place in model.placements if place.device.TABLE == "devices"]
    bids = [f"{place.area}_{place.name}" for place in model.placements if place.has_bid]
    kinds = (
        _DeviceFigure("wind", "The wind farms", model.farms, _FARM_QUANTITIES),
        _DeviceFigure("storage", "The storage", tuple(model.plant.stores), _STORE_QUANTITIES),
        _DeviceFigure("inverters", "The inverters", _responding_inverters(model), [_POWER]),
        _DeviceFigure("devices", "The other devices", other_devices, [_POWER]),
        _DeviceFigure("links", "The DC links", _links_that_move(model, curves), [_FLOW]),
        _DeviceFigure("bids", "The bids", bids, [_PlottedQuantity(ACTIVATED, "activated (MW)")]),
        _DeviceFigure("shedding", "Load shedding", shedding_areas, [_SHED_LOAD]),
        _DeviceFigure("netting", "Imbalance netting", model.netted, _NETTING),
        _DeviceFigure("virtual-storage", "Virtual storage", storing_areas, [_VIRTUAL_ENERGY]),
    )
    for kind in kinds:
        rows: list[PanelRow] = []
        for quantity in kind.quantities:
            panels = _panels_of(quantity, kind.owners[:MOST_AREAS], model)
            if any(_responds(curve.traces, panels) for curve in curves.values()):
                rows.append((panels, curves))
        if rows:
            caption = f"{kind.title} in scenario {name}. The values are changes from the operating point."
            if len(kind.owners) > MOST_AREAS:
                caption += f" The figure shows {MOST_AREAS} of the {len(kind.owners)}."
            yield time_figure(f"{kind.name}-{name}", caption, scenario, rows)


def _responding_inverters(model: Model) -> list[str]:
    """The largest comes first. An imported case has many inverters that hold their power, and those are left out."""
    places = [place for place in model.placements if place.device.TABLE == "inverters"]
    system = model.full.matrices
    rows = system.outputs.find(place.power_signal for place in places)
    moving = [place for place, row in zip(places, rows, strict=True) if abs(system.C[[row]]).sum()]
    return [place.name for place in sorted(moving, key=lambda place: -place.device.size(place.base))]


def _links_that_move(model: Model, curves: Mapping[str, Curve]) -> list[str]:
    """Most links of a large grid hold their flow, and would crowd out those that do not."""
    moving = []
    for link in model.links:
        if any(_responds(curve.traces, _panels_of(_FLOW, [link], model)) for curve in curves.values()):
            moving.append(link)
    return moving


def _responds(traces: Traces, panels: Sequence[Panel]) -> bool:
    signals = [panel.signal for panel in panels if panel.signal in traces.names]
    return any(np.abs(traces[name]).max() > 1e-12 for name in signals)


def _panels_of(quantity: _PlottedQuantity, owners: Sequence[str], model: Model) -> list[Panel]:
    scale = quantity.scale or model.base.power_mw
    return [Panel(signal(quantity.name, owner), owner, quantity.label, scale) for owner in owners]


def area_panels(model: Model, areas: Sequence[str]) -> list[list[Panel]]:
    """Three rows: the frequency, the export (or, with no tie lines, the units' power) and the command."""
    frequency = _PlottedQuantity("frequency", "Δf (Hz)", 1.0)
    if model.ties:
        power = _PlottedQuantity("export", "export (MW)")
    else:
        power = _PlottedQuantity("mechanical_power", "units' power (MW)")
    command = _PlottedQuantity("command", "command (MW)")
    return [_panels_of(quantity, areas, model) for quantity in (frequency, power, command)]


def link_panels(model: Model, areas: Sequence[str]) -> list[list[Panel]]:
    """A row with each area's export over its DC link. There is none unless each area has exactly one link."""
    row = []
    for area in areas:
        exports = link_exports(list(model.links.values()), area)
        if len(exports) != 1:
            return []
        ((flow, sign),) = exports.items()
        row.append(Panel(flow, area, "link export (MW)", sign * model.base.power_mw))
    return [row]


def lead_response_figure(study: ControlResult, colours: Mapping[str, str]) -> Figure:
    cases = {key: [result.nominal, result.points[-1]] for key, result in study.controllers.items()}
    shown = [case for pair in cases.values() for case in pair if not case.unstable]
    # A run that does not come to rest decides the verdict, so its scenario goes before the first.
    failing = [name for name in study.scenarios if any(case.evaluation.metrics[name].failure for case in shown)]
    return response_figure(study, colours, next(iter(failing or study.scenarios)), cases)


def response_figure(
    study: ControlResult, colours: Mapping[str, str], name: str, cases: Mapping[str, Sequence[InertiaCase]]
) -> Figure:
    """The area with the deepest nadir in the scenario `name`: its frequency, and below it its export or its command."""
    scenario = study.scenarios[name]
    # Beside others, one that settles only in the linear model must not look like them.
    restless = [key for key in cases if key in study.restless and not cases.keys() <= set(study.restless)]
    columns: dict[float, dict[str, Curve]] = {}
    for key, of_controller in cases.items():
        for case in of_controller:
            # The section on time responses compares a nonlinear run with the linear model.
            curve = _curve(case, name, colours[key])._replace(linear_traces=None)
            columns.setdefault(case.inertia, {})[key] = curve._replace(stable=False) if key in restless else curve

    area = area_with_deepest_nadir(study.model.areas, columns)
    frequency, export, command = (row[0] for row in area_panels(study.model, [area]))
    if study.model.ties:
        below = export
        meaning = "its export over the tie lines"
    elif any(result.nominal.has_secondary_control for result in study.controllers.values()):
        below = command
        meaning = "its secondary command"
    else:
        below = export
        meaning = "the power of its units"
    caption = f"The frequency deviation of {area}, and {meaning}, in scenario {name}: {scenario.describe()}."
    if len(study.model.areas) > 1:
        caption += " This area has the deepest nadir."
    caption += _unstable_in_words(columns.values())
    if restless and scenario.model == "linear":
        caption += f" For {listed(restless)}, only a nonlinear run shows that."
    return by_inertia_figure("response", caption, scenario, (frequency, below), columns, _limit(study, name))
