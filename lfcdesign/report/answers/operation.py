"""The answer for hours of operation with bids: frequency quality, ACE, mileage and cost, side by side."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial

import numpy as np
from matplotlib.figure import Figure as Canvas
from matplotlib.ticker import MaxNLocator

from lfcdesign.core.errors import listed
from lfcdesign.core.quantities import FREQUENCY
from lfcdesign.report import drawing
from lfcdesign.report.answers.answer import Answer, plain_lines
from lfcdesign.report.answers.notes import gains_in_words, warnings_on
from lfcdesign.report.page import Cell, Figure, Table, TableRow
from lfcdesign.report.palette import INK
from lfcdesign.report.sections.assumptions import timing_in_words, unit_states_in_words
from lfcdesign.report.sections.verdict import headline, ratio_in_words
from lfcdesign.report.wording import NO_CERTIFICATE, amount, exact, figure, joined
from lfcdesign.simulation.quality import MINUTE_S, QUARTER_HOUR_S
from lfcdesign.studies.control.operation import AreaCourse, OperatedRun, OperationResult
from lfcdesign.studies.control.results import ControlResult

_HOUR_S = 3600.0


def operation_answer(study: ControlResult, colours: Mapping[str, str]) -> Answer:
    operation = study.operation
    assert operation is not None
    scenario = study.scenarios[operation.scenario]
    has_requirements = bool(study.design.requirements.limits(study.model.base))
    verdict = headline(study)[0] if has_requirements or not study.passed else ""
    synthetic = "The noise is synthetic." if any(hasattr(event, "seed") for event in scenario.events) else ""
    is_tuned = any(result.controller.origin for result in study.controllers.values())
    assumed = joined(
        gains_in_words(study) if is_tuned else "", timing_in_words(study), unit_states_in_words(study), *study.remarks
    )
    return Answer(
        title="Operation",
        sentence=f"Over {exact(scenario.duration / _HOUR_S, 'h')}, {_comparison(study, operation)}.",
        tone="",
        figure=_lead_figure,
        tables=[_table(study, operation, colours)],
        warnings=plain_lines(verdict) + warnings_on(study, colours, study.controllers),
        notes=plain_lines(joined(assumed, synthetic, NO_CERTIFICATE)),
    )


def _comparison(study: ControlResult, operation: OperationResult) -> str:
    """The two controllers that hold the frequency best. Primary control alone counts only if there is no other."""
    secondary = [name for name in operation.runs if study.controllers[name].nominal.has_secondary_control]
    ranked = sorted(secondary or operation.runs, key=lambda name: operation.runs[name].worst("frequency_std_hz"))
    name = ranked[0]
    best = operation.runs[name]
    if len(ranked) > 1:
        clauses = _contrasts(best, operation.runs[ranked[1]])
        if clauses:
            return f"compared with {ranked[1]}, {name} has {listed(clauses[:2])}, with {listed(clauses[2:])}"
    cost = "" if math.isnan(best.cost) else f" and a cost of {figure(best.cost)}"
    return (
        f"{name} holds the frequency to a standard deviation of {amount(1e3 * best.worst('frequency_std_hz'), 'mHz')} "
        f"and ACE to {amount(best.worst('ace_rms_mw'), 'MW')}, with {amount(best.mileage_mw, 'MW')} of mileage{cost}"
    )


def _contrasts(run: OperatedRun, other: OperatedRun) -> list[str]:
    """Of frequency, ACE, mileage and perhaps cost. There are none if a ratio of the first three has no meaning."""
    pairs = {
        "frequency deviation": (run.worst("frequency_std_hz"), other.worst("frequency_std_hz")),
        "ACE": (run.worst("ace_rms_mw"), other.worst("ace_rms_mw")),
        "mileage": (run.mileage_mw, other.mileage_mw),
    }
    if not all(min(pair) > 0 for pair in pairs.values()):
        return []
    clauses = [f"{ratio_in_words(own / others)} {noun}" for noun, (own, others) in pairs.items()]
    if run.cost > 0 and other.cost > 0:
        clauses.append(f"{ratio_in_words(run.cost / other.cost)} cost")
    elif not math.isnan(run.cost):
        clauses.append(f"a cost of {figure(run.cost)} against {figure(other.cost)}")
    return clauses


def _table(study: ControlResult, operation: OperationResult, colours: Mapping[str, str]) -> Table:
    header: TableRow = [
        "",
        Cell("Δf std", note="mHz"),
        Cell(f"|Δf|>{study.scenarios[operation.scenario].settling_band}", note="min"),
        Cell("ACE rms", note="MW"),
        Cell("15-min ACE", note="MW, rms"),
        Cell("Mileage", note="MW"),
        "Cost",
        "Ms",
    ]
    rows: list[TableRow] = []
    for name, result in study.controllers.items():
        values = [math.nan] * (len(header) - 1)
        if run := operation.runs.get(name):
            worst = [run.worst(key) for key in ("minutes_outside", "ace_rms_mw", "ace_15min_rms_mw")]
            ms = study.worst_margins[name].ms if result.nominal.has_secondary_control else math.nan
            values = [1e3 * run.worst("frequency_std_hz"), *worst, run.mileage_mw, run.cost, ms]
        rows.append([Cell(name, colour=colours[name]), *map(figure, values)])
    caption = "Frequency, ACE and Ms are of the worst area. Each bid is paid its own price."
    return Table(header, rows, caption)


def _lead_figure(study: ControlResult, colours: Mapping[str, str]) -> Figure:
    operation = study.operation
    assert operation is not None
    runs = operation.runs
    with_bids = [name for name, area in study.model.plant.areas.items() if area.bids]
    area = max(with_bids, key=lambda name: max(run.areas[name].ace_rms_mw for run in runs.values()))
    # The calmest curve is drawn last, so that it hides the least of the others.
    widest_first = sorted(runs, key=lambda name: -runs[name].areas[area].frequency_std_hz)
    courses = {name: runs[name].courses[area] for name in widest_first}
    scenario = study.scenarios[operation.scenario]
    caption = (
        f"Scenario {operation.scenario} in {area}, which has the largest ACE of the areas with bids. The frequency and "
        "the activated reserve are means over each minute, and ACE over each quarter of an hour."
    )
    draw = partial(_draw, courses, colours, 1e3 * FREQUENCY(scenario.settling_band), scenario.duration / _HOUR_S)
    return Figure("operation", caption, draw, explorable=True)


def _draw(
    courses: Mapping[str, AreaCourse], colours: Mapping[str, str], band_mhz: float, hours: float, canvas: Canvas
) -> None:
    grid = drawing.panels(canvas, 3, 1, 1.65, wide=True, sharex=True, height_ratios=[3, 2, 2])
    frequency, ace, reserve = grid[:, 0]
    for name, course in courses.items():
        style = {"color": colours[name], "label": name, "linewidth": 0.9}
        for axes, values in ((frequency, 1e3 * course.deviation_hz), (reserve, course.activated_mw)):
            axes.plot((np.arange(len(values)) + 0.5) * MINUTE_S / _HOUR_S, values, **style)
        edges = np.arange(len(course.ace_mw) + 1) * QUARTER_HOUR_S / _HOUR_S
        ace.plot(np.repeat(edges, 2)[1:-1], np.repeat(course.ace_mw, 2), **style)
    for level in (-band_mhz, band_mhz):
        drawing.limit_line(frequency, level)
    frequency.set_ylabel("Δf (mHz)")
    ace.set_ylabel("ACE (MW)")
    reserve.set(xlim=(0, hours), xlabel="time (h)", ylabel="reserve (MW)")
    reserve.xaxis.set_major_locator(MaxNLocator(12, steps=[1, 2, 3, 6, 10]))
    entries = [drawing.key(name, colours[name]) for name in courses]
    drawing.legend(canvas, [*entries, drawing.key(f"±{exact(band_mhz, 'mHz')}", INK, **drawing.LIMIT_STYLE)])
