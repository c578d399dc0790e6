"""Each controller: how it was designed, which measurements it needs, and its gains."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from lfcdesign.controllers.base import PrimaryOnly, WindSupport
from lfcdesign.controllers.gains import continental
from lfcdesign.controllers.linear import StateFeedback
from lfcdesign.controllers.own.controller import StepController
from lfcdesign.controllers.pid import PI, PID
from lfcdesign.controllers.structures.base import Parametric
from lfcdesign.core.errors import listed
from lfcdesign.report.page import Cell, Folded, Heading, Paragraph, Part, Section, Table, TableRow
from lfcdesign.report.sections.code_controllers import not_applicable_in_words
from lfcdesign.report.sections.predictive import planning_parts
from lfcdesign.report.selection import MOST_ROWS, shown_points
from lfcdesign.report.wording import count, exact, figure, kind_unless_named, percent
from lfcdesign.studies.control.inertia_case import InertiaCase
from lfcdesign.studies.control.recommendation import unmeasured_signals
from lfcdesign.studies.control.results import ControllerResult, ControlResult

_MOST_GAINS_SHOWN = 1200
_MOST_STATES_UNFOLDED = 6


def controllers_section(study: ControlResult, colours: Mapping[str, str]) -> Section:
    parts: list[Part] = []
    for name, result in study.controllers.items():
        controller = result.controller
        kind = kind_unless_named(name, controller.kind)
        parts.append(Heading(f"{name}: {kind}" if kind else name, colours[name]))
        parts.append(Paragraph(_describe(result)))
        if isinstance(controller, PI):
            table = gains_table(result)
            parts.append(table if len(table.rows) <= MOST_ROWS else Folded("Gains", [table]))
        elif isinstance(controller, Parametric):
            table = _parameter_table(controller)
            parts.append(Paragraph(controller.describe_law()))
            parts.append(table if len(table.rows) <= MOST_ROWS else Folded("Parameters", [table]))
        elif isinstance(controller, StateFeedback):
            parts.append(_state_gain(controller))
        parts += planning_parts(result)
    return Section("Controllers", parts)


def _describe(result: ControllerResult) -> str:
    controller = result.controller
    if isinstance(controller, PrimaryOnly):
        sentences = ["Only the governors and the wind support act. Nothing returns the frequency to its nominal value."]
    else:
        sentences = [controller.origin.method if controller.origin else "Its parameters were given, not designed here."]
        if result.is_retuned:
            sentences.append("It is tuned again at each inertia of the sweep (gain scheduling).")
        sentences.append(f"The controller measures {measurements(result.nominal).full}.")
        timing = controller.describe_command()
        if timing:
            sentences.append(f"Its command {timing}.")
    if text := not_applicable_in_words(result, in_full=True):
        sentences.append(f"It {text}")
    for farm, support in controller.wind_support.items():
        settings = _support_settings(support)
        if settings:
            sentences.append(f"With this controller, wind farm {farm} has {listed(settings)}.")
    return " ".join(sentences)


def _support_settings(support: WindSupport) -> list[str]:
    settings = []
    if support.inertia_gain is not None:
        settings.append(f"an inertia gain of {exact(round(support.inertia_gain, 3), 's')}")
    if support.droop:
        settings.append(f"a droop of {support.droop}")
    return settings


class Measurements(NamedTuple):
    """What a controller measures: `brief` is for a table cell, and `full` for a sentence."""

    brief: str
    full: str


def measurements(case: InertiaCase) -> Measurements:
    model = case.closed.model
    measured = case.closed.law.inputs
    if not measured:
        return Measurements("–", "nothing")
    if isinstance(case.controller, StepController) and case.controller.inputs is None:
        return Measurements("not known", "whichever it reads of the frequencies, exports and ACEs that it is given")
    internal = unmeasured_signals(case)
    if internal and set(model.system.states) <= set(measured):
        states = f"all {len(model.full.matrices.states)} states"
        return Measurements(states, f"{states} of the grid, including those inside the units")
    if internal:
        signals = count(len(measured), "signal")
        return Measurements(signals, f"{signals}, with {len(internal)} of them inside the units or the network")
    if all(name.startswith("ace_") for name in measured):
        return Measurements("ACE", "only the area control error (ACE)")
    if {name.partition("_")[0] for name in measured} == {"ace", "frequency"}:
        return Measurements("ACE, Δf", "the area control error (ACE) and the frequency")
    if any(name.startswith("flow_") for name in measured):
        return Measurements("Δf, tie flows", "the frequencies and the flow on each tie line")
    if not model.ties:
        return Measurements("Δf", "only the frequency")
    return Measurements("Δf, exports", "the frequencies and the net exports, as a control centre does")


def gains_table(result: ControllerResult) -> Table:
    controller = result.controller
    retuned = result.is_retuned
    cases = shown_points(result, MOST_ROWS) if retuned else [result.nominal]
    rows = []
    for case in cases:
        inertia_column = [percent(case.inertia)] if retuned else []
        for area, gains in gains_by_area(case).items():
            values = [figure(gain, 4) for gain in gains.values()]
            reset_time = figure(continental(gains)["tn_s"], 4) if gains["ki"] else "–"
            rows.append([*inertia_column, area, *values, reset_time])

    labels = ["Inertia", "Area"] if retuned else ["Area"]
    header: TableRow = [*labels, "kp = β", Cell("ki", note="1/s")]
    law = "kp + ki/s"
    if isinstance(controller, PID):
        header.append(Cell("kd", note="s"))
        law += f" + kd·s/(1 + {exact(controller.filter_time)}·s)"
    header.append(Cell("T_n = 1/ki", note="s"))
    is_biased = all(area.ace_mode == "tie_line_bias" for area in result.nominal.closed.model.plant.areas.values())
    ace = "ACE = export + B·Δf" if is_biased else "each area's ACE as its mode defines it"
    caption = (
        f"The control law is command = −({law})·ACE, with {ace}. All signals are in pu. β and T_n are those of the "
        "Continental form β + 1/(T_n·s), in which β does not multiply the integral."
    )
    return Table(header, rows, caption, labels=len(labels))


def gains_by_area(case: InertiaCase) -> Mapping[str, Mapping[str, float]]:
    """If all areas have the same gains, one entry stands for them all."""
    assert isinstance(case.controller, PI)
    model = case.closed.model
    by_area = case.controller.gains(model)
    distinct = {tuple(gains.values()) for gains in by_area.values()}
    if len(by_area) == 1 or len(distinct) != 1:
        return by_area
    label = "all" if len(by_area) == len(model.areas) else "all controlled"
    return {label: next(iter(by_area.values()))}


def _parameter_table(controller: Parametric) -> Table:
    header: TableRow = ["Area", *(Cell(name, note=controller.UNITS.get(name, "")) for name in controller.parameters)]
    rows = []
    for area, values in controller.parameter_rows().items():
        rows.append([area, *(figure(value, 4) for value in values.values())])
    return Table(header, rows)


def _state_gain(controller: StateFeedback) -> Part:
    size = f"{count(len(controller.commands), 'command')} from {count(len(controller.states), 'state')}"
    if controller.gain.size > _MOST_GAINS_SHOWN:
        return Paragraph(f"Its gain matrix ({size}) is in results.json and in the CSV tables.")
    rows = []
    for state, gains in zip(controller.states, controller.gain.T, strict=True):
        values = [figure(gain, 4) for gain in gains]
        rows.append([state, *values])
    caption = "The control law is command = −gain·state. Speeds and powers are in pu, and angles are in radians."
    table = Table(["State", *controller.commands], rows, caption)
    return Folded(f"Gain matrix: {size}", [table]) if len(rows) > _MOST_STATES_UNFOLDED else table
