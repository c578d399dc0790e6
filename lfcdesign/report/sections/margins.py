"""Stability margins and time responses against inertia."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas

from lfcdesign.analysis.margins.loops import LOOPS
from lfcdesign.core.errors import listed
from lfcdesign.linear import Array
from lfcdesign.report import drawing
from lfcdesign.report.figures_of_merit import DAMPING, Merit, margin_merits, response_merits
from lfcdesign.report.page import Cell, Figure, Folded, Paragraph, Part, Section, Table, TableRow
from lfcdesign.report.selection import (
    MOST_ROWS,
    CasesByController,
    areas_left_out,
    is_judged,
    shown_areas,
    shown_points,
)
from lfcdesign.report.wording import figure, percent, titled
from lfcdesign.studies.control.inertia_case import InertiaCase
from lfcdesign.studies.control.results import ControlResult

_MARKERS = "osD^vPX"
_MOST_MARKED_POINTS = 15
# Above this ratio between the largest and the smallest value, the axis is logarithmic.
_WIDEST_LINEAR_RANGE = 25


class MeritPanel(NamedTuple):
    """One figure of merit, with a curve for each controller."""

    title: str
    unit: str
    # The key of the requirement that can limit it, and that limit.
    requirement: str
    limit: float | None
    values: Mapping[str, Array]
    applies: bool


def merit_panel(merit: Merit, cases: CasesByController, limits: Mapping[str, float]) -> MeritPanel:
    values = {name: np.abs([merit.value(case) for case in sweep]) for name, sweep in cases.items()}
    applies = any(merit.applies_to(sweep[0]) for sweep in cases.values())
    limit = limits.get(merit.requirement)
    return MeritPanel(titled(merit.label, ""), merit.unit, merit.requirement, limit, values, applies)


def margins_section(study: ControlResult, colours: Mapping[str, str]) -> Section | None:
    linear = study.linear
    any_secondary = any(result.nominal.has_secondary_control for result in linear.controllers.values())
    loops = LOOPS if any_secondary else ("total",) if linear.controllers else ()
    if len(study.inertias) == 1:
        return Section("Margins", [_table(linear, colours, loop) for loop in loops]) if loops else None

    sweep = study.design.sweep
    areas = listed(sweep.areas) if sweep.areas else "every area"
    if sweep.displace_governors:
        governors = "The governor response is reduced with it, and the frequency bias is adjusted to match."
    else:
        governors = "The governors and the frequency bias do not change."
    scenario = next(iter(study.scenarios))
    parts: list[Part] = [Paragraph(f"The sweep reduces the inertia in {areas}. {governors}")]
    for loop in loops:
        caption = (
            f"The stability margins of the {loop} loop, in the worst area. "
            "A point is missing where the loop is unstable, or where the value is not finite."
        )
        draw = partial(_draw, _loop_merits(linear, loop), colours, study.inertias)
        parts.append(Figure(f"margins-{loop}", caption, draw, explorable=True))
    caption = f"The response of the worst area in scenario {scenario}, and the damping ratio of the least damped mode."
    draw = partial(_draw, _response_merits(study, scenario), colours, study.inertias)
    parts.append(Figure("responses-against-inertia", caption, draw, explorable=True))
    parts += [Folded(f"Margins of each area's {loop} loop", [_table(linear, colours, loop)]) for loop in loops]
    return Section(f"{'Margins' if loops else 'Responses'} against inertia", parts)


def _loop_merits(study: ControlResult, loop: str) -> list[MeritPanel]:
    requirements = study.design.requirements
    limits = requirements.limits(study.model.base) if loop == requirements.loop else {}
    return _against_inertia(study, margin_merits(loop)[:4], limits)


def _response_merits(study: ControlResult, scenario: str) -> list[MeritPanel]:
    base = study.model.base
    merits = response_merits(scenario, study.scenarios[scenario].settling_band, False, base.power_mw)
    limits = study.design.requirements.limits(base)
    if not is_judged(study, scenario):
        limits = {key: limit for key, limit in limits.items() if key == DAMPING.requirement}
    return _against_inertia(study, [*merits[:3], DAMPING], limits)


def _against_inertia(study: ControlResult, merits: Sequence[Merit], limits: Mapping[str, float]) -> list[MeritPanel]:
    cases = {name: result.points for name, result in study.controllers.items()}
    return [merit_panel(merit, cases, limits) for merit in merits]


def _draw(panels: Sequence[MeritPanel], colours: Mapping[str, str], inertias: Sequence[float], canvas: Canvas) -> None:
    grid = drawing.panels(canvas, 2, 2, 1.9, titles=True, sharex=True)
    percentages = 100 * np.array(inertias)
    for axes, panel in zip(grid.flat, panels, strict=True):
        draw_merit(axes, percentages, panel, colours)
    for axes in grid[-1]:
        axes.set_xlabel("inertia (%)")
    span = 100 * (inertias[0] - inertias[-1])
    grid[0, 0].set_xlim(percentages[0] + span / 15, percentages[-1] - span / 15)

    entries = []
    for position, name in enumerate(panels[0].values):
        entries.append(drawing.key(name, colours[name], marker=_marker(position)))
    if any(panel.limit is not None for panel in panels):
        entries.append(drawing.limit_key())
    drawing.legend(canvas, entries)


def _marker(position: int) -> str:
    return _MARKERS[position % len(_MARKERS)]


def draw_merit(axes: Axes, x: Sequence[float] | Array, panel: MeritPanel, colours: Mapping[str, str]) -> None:
    """Plot one figure of merit against `x`, with a line for the limit."""
    shown_values: list[float] = []
    for position, (name, values) in enumerate(panel.values.items()):
        is_finite = np.isfinite(values)
        marker = _marker(position) if len(values) <= _MOST_MARKED_POINTS else None
        axes.plot(x, np.where(is_finite, values, np.nan), color=colours[name], marker=marker, clip_on=False, label=name)
        shown_values += values[is_finite].tolist()
    if not shown_values:
        drawing.note(axes, "no finite value" if panel.applies else "does not apply")
    if panel.limit is not None:
        drawing.limit_line(axes, panel.limit)
        shown_values.append(panel.limit)

    lowest = min(shown_values, default=1)
    highest = max(shown_values, default=1)
    if panel.unit not in ("dB", "deg") and lowest > 0 and highest > _WIDEST_LINEAR_RANGE * lowest:
        drawing.log_scale(axes, "y")
    else:
        floor = 1.0 if panel.requirement == "max_sensitivity" and lowest >= 1 else 0.0
        axes.set_ylim(floor, floor + 1.1 * max(highest - floor, 0.05 * floor, 1e-9))
    axes.set(title=panel.title, ylabel=panel.unit or "ratio")


def _table(study: ControlResult, colours: Mapping[str, str], loop: str) -> Table:
    rows: list[TableRow] = []
    most_areas = MOST_ROWS if len(study.inertias) == 1 else 4
    for name, result in study.controllers.items():
        if loop == "secondary" and not result.nominal.has_secondary_control:
            continue
        rows.append([Cell(name, colour=colours[name])])
        for area in shown_areas(study, most_areas):
            rows += [_table_row(case, loop, area) for case in shown_points(result)]
    header: TableRow = [
        f"{loop.capitalize()} loop",
        "Inertia",
        "Ms",
        Cell("Frequency of Ms", note="Hz"),
        "Mt",
        Cell("Gain margin", note="dB"),
        Cell("Phase margin", note="deg"),
        Cell("Crossover", note="Hz"),
        Cell("Delay margin", note="s, this loop only"),
    ]
    caption = (
        "Each margin is the smallest over all crossover frequencies, and ∞ means that there is no crossover. "
        "A negative gain margin means that a decrease in gain makes the loop unstable."
    )
    return Table(header, rows, caption + areas_left_out(study, most_areas))


def _table_row(case: InertiaCase, loop: str, area: str) -> TableRow:
    margins = case.evaluation.margins[loop][area]
    return [
        area,
        percent(case.inertia),
        Cell(figure(margins.ms)) if margins.stable else Cell("unstable", "bad"),
        figure(margins.ms_frequency_hz),
        figure(margins.mt),
        figure(margins.gain_margin_db),
        figure(margins.phase_margin_deg),
        figure(margins.gain_crossover_hz),
        figure(margins.delay_margin_s),
    ]
