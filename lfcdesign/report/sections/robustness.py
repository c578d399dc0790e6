"""How close each loop is to instability: Nyquist plots, singular values and the disk margin."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure as Canvas

from lfcdesign.linear import Array
from lfcdesign.report import drawing
from lfcdesign.report.frequency_axis import FrequencyAxis, study_axis
from lfcdesign.report.page import Cell, Figure, Part, Section, Table, TableRow
from lfcdesign.report.palette import GREY, WARNING, shades
from lfcdesign.report.wording import figure, percent
from lfcdesign.studies.control.curves import RobustnessCurves
from lfcdesign.studies.control.results import ControlResult

# Larger values of |L| are far outside the plot.
_LARGEST_LOOP_GAIN = 30


class _Plotted(NamedTuple):
    """As `RobustnessCurves`, but of each case it keeps only the inertia."""

    inertias: Sequence[float]
    area: str
    open_loops: Sequence[Array | None]
    singular_values: Sequence[Array]


def robustness_section(study: ControlResult, colours: Mapping[str, str]) -> Section | None:
    curves = study.page_curves.robustness
    if not curves:
        return None
    caption = (
        "The Nyquist plot of the secondary loop L in each controller's worst area, for positive frequencies. The "
        "shortest distance from the curve to the cross at −1 is 1/Ms. The dotted circle is |L| = 1."
    )
    plotted = {
        name: _Plotted([case.inertia for case in own.cases], own.area, own.open_loops, own.singular_values)
        for name, own in curves.items()
    }
    parts: list[Part] = [Figure("nyquist", caption, partial(_draw_nyquist, plotted, colours))]
    if len(study.model.controlled) > 1:
        caption = (
            "The singular values of the sensitivity matrix S of all commands. The solid line is the largest singular "
            "value (the worst direction), and the dashed line is the smallest (the best direction)."
        )
        draw = partial(_draw_singular_values, plotted, colours, study_axis(study))
        parts.append(Figure("singular-values", caption, draw, explorable=True))
    parts.append(_disk_margin_table(curves, colours, study_axis(study)))
    return Section("Robustness", parts)


def _disk_margin_table(
    curves: Mapping[str, RobustnessCurves], colours: Mapping[str, str], axis: FrequencyAxis
) -> Table:
    rows: list[TableRow] = []
    for name, controller in curves.items():
        for case in controller.cases:
            disk = case.evaluation.disk_margin
            size = Cell(figure(disk.size)) if case.stable else Cell("unstable", "bad")
            values = [figure(disk.gain_db), figure(disk.phase_deg), figure(axis.scaled(disk.frequency_hz))]
            rows.append([Cell(name, colour=colours[name]), percent(case.inertia), size, *values])
    header: TableRow = [
        "Controller",
        "Inertia",
        "Disk margin",
        Cell("Gain", note="± dB"),
        Cell("Phase", note="± deg"),
        Cell("Critical frequency", note=axis.unit),
    ]
    caption = (
        "The disk margin shows how much the gain or the phase of the commands may change while the loop stays stable. "
        "All commands may change at the same time, and independently of each other."
    )
    return Table(header, rows, caption)


def _draw_nyquist(curves: Mapping[str, _Plotted], colours: Mapping[str, str], canvas: Canvas) -> None:
    grid = drawing.small_multiples(canvas, len(curves), 2.2, "real part of L", "imaginary part of L")
    circle = np.exp(1j * np.linspace(0, 2 * np.pi, 91))
    for axes, (name, controller) in zip(grid, curves.items(), strict=True):
        axes.plot(circle.real, circle.imag, ":", color=GREY, linewidth=0.9)
        axes.plot(-1, 0, "+", color=WARNING, markersize=10, markeredgewidth=1.8)
        for open_loop, shade in zip(
            controller.open_loops, shades(colours[name], len(controller.inertias)), strict=True
        ):
            if open_loop is not None:
                loop = np.where(np.abs(open_loop) > _LARGEST_LOOP_GAIN, np.nan, open_loop)
                axes.plot(loop.real, loop.imag, color=shade, linewidth=1.3)
        axes.set(xlim=(-2, 2), ylim=(-2.4, 1.4), aspect="equal")
        axes.set_title(f"{drawing.short(name, 14)}, {drawing.short(controller.area, 12)}")
    _add_legend(canvas, curves, colours)


def _draw_singular_values(
    curves: Mapping[str, _Plotted], colours: Mapping[str, str], axis: FrequencyAxis, canvas: Canvas
) -> None:
    grid = drawing.small_multiples(canvas, len(curves), 2.2, axis.label, "singular value (pu/pu)")
    highest = 1.0
    for axes, (name, controller) in zip(grid, curves.items(), strict=True):
        tones = shades(colours[name], len(controller.inertias))
        for inertia, values, shade in zip(controller.inertias, controller.singular_values, tones, strict=True):
            level = f"{percent(inertia)} inertia"
            axes.plot(axis.points, values[:, 0], color=shade, linewidth=1.3, label=f"largest, {level}")
            axes.plot(axis.points, values[:, -1], "--", color=shade, linewidth=0.9, label=f"smallest, {level}")
            highest = max(highest, np.nan_to_num(values).max())
        axes.set_title(drawing.short(name))
    grid[0].set_ylim(0.03, 1.5 * highest)
    axis.apply(grid[0])
    drawing.log_scale(grid[0], "y")
    _add_legend(canvas, curves, colours)


def _add_legend(canvas: Canvas, curves: Mapping[str, _Plotted], colours: Mapping[str, str]) -> None:
    name, controller = next(iter(curves.items()))
    colour = colours[name] if len(curves) == 1 else GREY
    drawing.inertia_legend(canvas, controller.inertias, colour)
