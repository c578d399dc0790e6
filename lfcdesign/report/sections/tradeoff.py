"""Error against effort: how far each design is from the best that any controller can do."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial

import numpy as np
from matplotlib.figure import Figure as Canvas

from lfcdesign.core.errors import listed
from lfcdesign.linear import Array
from lfcdesign.plant.model import Model
from lfcdesign.report import drawing
from lfcdesign.report.drawing import Style
from lfcdesign.report.page import Cell, Figure, Paragraph, Section, Table, TableRow
from lfcdesign.report.palette import GREY, INK, NOTE_GREY
from lfcdesign.report.sections.controllers import measurements
from lfcdesign.report.wording import exact, figure
from lfcdesign.studies.control.results import ControlResult
from lfcdesign.synthesis.tradeoff import Tradeoff

_CURVE_STYLES: dict[str, Style] = {
    "LQR": {"label": "LQR (lower bound)", "colour": INK, "linestyle": "-"},
    "LQG": {"label": "best LQG", "colour": GREY, "linestyle": "--"},
    "PI": {"label": "best PI", "colour": GREY, "linestyle": (0, (1, 1.3))},
}


def standing_in_words(study: ControlResult) -> str:
    if study.tradeoff is None:
        return ""
    clauses = [f"{name} {_excess_in_words(standing.excess)}" for name, standing in study.tradeoff.designs.items()]
    return (
        f"Compared with the smallest error that any controller can reach with the same effort, {listed(clauses)}. "
        "That error is the integral of (B·Δf)² + ACE² after load steps, on the linear model at full inertia."
    )


def _excess_in_words(ratio: float) -> str:
    if ratio < 1.005:
        return "has the same error"
    if ratio >= 2:
        return f"has {figure(ratio, 2)} times the error"
    return f"has {100 * (ratio - 1):.0f}\u00a0% more error"


def tradeoff_section(study: ControlResult, colours: Mapping[str, str]) -> Section | None:
    tradeoff = study.tradeoff
    if tradeoff is None:
        return None
    steps = "; ".join(_steps_in_words(study.model, sizes) for sizes in tradeoff.steps.T)
    text = (
        "A controller that moves its units more can keep the frequency closer to nominal. So a comparison of errors is "
        "fair only at equal control effort. The error is ∫Σ((B·Δf)² + ACE²) dt, and the effort is ∫Σ(d command/dt)² "
        f"dt. Both are computed at full inertia, after load steps of {steps}. An LQR that measures every state is "
        "optimal for this cost, so no controller lies below the LQR curve. These curves ignore stability margins. A "
        "controller designed with margin limits lies above the curve for its type."
    )
    controllers = [study.controllers[name].controller for name in tradeoff.designs]
    settings = {repr((controller.timing, controller.wind_support)) for controller in controllers}
    caption = "Error against control effort. Points that are lower and further to the left are better."
    if len(settings) > 1:
        caption += (
            f" The curves use the delay, sample time and wind support of {tradeoff.reference}. "
            "The table compares each design with the lower bound for its own settings."
        )
    plot = Figure("tradeoff", caption, partial(_draw, tradeoff, colours), explorable=True)
    return Section("Error against effort", [Paragraph(text), plot, _table(study, tradeoff, colours)])


def _steps_in_words(model: Model, sizes: Array) -> str:
    steps = zip(model.areas, sizes, strict=True)
    return listed(f"{exact(size * model.base.power_mw, 'MW')} in {area}" for area, size in steps if size)


def _table(study: ControlResult, tradeoff: Tradeoff, colours: Mapping[str, str]) -> Table:
    rows: list[TableRow] = []
    for name, standing in tradeoff.designs.items():
        measured = measurements(study.controllers[name].nominal).brief
        values = (standing.effort, standing.error, standing.least_error, standing.excess)
        rows.append([Cell(name, colour=colours[name]), measured, *map(figure, values)])
    header: TableRow = [
        "Design",
        "Measurements needed",
        Cell("Effort", note="pu²/s"),
        Cell("Error", note="pu²·s"),
        Cell("Lower bound", note="pu²·s, at this effort"),
        Cell("Ratio", note="error / bound"),
    ]
    return Table(header, rows, labels=2)


def _draw(tradeoff: Tradeoff, colours: Mapping[str, str], canvas: Canvas) -> None:
    axes = drawing.panels(canvas, 1, 1, 3.8, wide=True)[0, 0]
    entries = []
    for kind, curve in tradeoff.curves.items():
        points = [point for point in curve if math.isfinite(point.error)]
        efforts = [point.effort for point in points]
        errors = [point.error for point in points]
        style = _CURVE_STYLES[kind]
        axes.plot(efforts, errors, color=style["colour"], linestyle=style["linestyle"], label=style["label"])
        entries.append(drawing.key(**style))
    for name, standing in tradeoff.designs.items():
        axes.plot(standing.effort, standing.error, color=colours[name], zorder=5, label=name, **drawing.DESIGN_MARKER)
        entries.append(drawing.key(name, colours[name], **drawing.DESIGN_MARKER))

    bound_errors, bound_efforts = np.transpose(tradeoff.curves["LQR"])
    design_errors = [standing.error for standing in tradeoff.designs.values()]
    design_efforts = [standing.effort for standing in tradeoff.designs.values()]
    highest = max(bound_errors.max(), *design_errors)
    lowest = min(bound_errors.min(), *design_errors)
    right = max(bound_efforts.max(), 1.1 * max(design_efforts))
    axes.fill_between(bound_efforts, bound_errors, lowest / 2, color="#EEF0F3", linewidth=0, zorder=0)
    axes.text(0.02, 0.04, "not achievable", transform=axes.transAxes, color=NOTE_GREY)
    drawing.log_scale(axes, "x")
    drawing.log_scale(axes, "y")
    axes.set(xlim=(bound_efforts.min(), right), ylim=(lowest / 1.2, 1.25 * highest))
    axes.set(xlabel="effort (pu²/s)", ylabel="error (pu²·s)")
    drawing.legend(canvas, entries)
