"""The closed-loop poles, and the least damped modes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas

from lfcdesign.analysis.modes import Mode
from lfcdesign.linear import Array
from lfcdesign.report import drawing, wording
from lfcdesign.report.drawing import Style
from lfcdesign.report.page import Cell, Figure, Section, Table, TableRow
from lfcdesign.report.palette import GREY, NOTE_GREY, WARNING, shades
from lfcdesign.report.selection import shown_points
from lfcdesign.studies.control.inertia_case import InertiaCase
from lfcdesign.studies.control.results import ControlResult

_MODES_LISTED = 3
_MODES_DRAWN = 80
_POLE_MARKER: Style = {"marker": "x", "linestyle": "", "markersize": 6.5, "markeredgewidth": 1.7}
_GUIDE_COLOUR = "#C5CAD1"
_ALIASES = (
    "In a sampled loop, the frequency of a swing above the Nyquist frequency is inferred. So its damping ratio is less "
    "certain, and in rare cases the swing is missed."
)


class _PoleWindow(NamedTuple):
    """How far the plot reaches from the origin in each direction."""

    left: float
    right: float
    top: float


def poles_section(study: ControlResult, colours: Mapping[str, str]) -> Section:
    caption = (
        "The closed-loop poles in the upper half-plane. The straight lines mark constant damping ratios, and the "
        "shaded region is unstable. Fast poles further to the left are not shown."
    )
    sweeps = {
        name: [(case.inertia, _drawn_poles(case)) for case in shown_points(result)]
        for name, result in study.controllers.items()
    }
    plot = Figure("poles", caption, partial(_draw, sweeps, colours), explorable=True)
    return Section("Poles", [plot, _table(study, colours)])


def _table(study: ControlResult, colours: Mapping[str, str]) -> Table:
    rows: list[TableRow] = []
    for name, result in study.controllers.items():
        rows.append([Cell(name, colour=colours[name])])
        for case in shown_points(result, 2):
            for mode in _listed_modes(case):
                ratio = wording.figure(mode.damping_ratio)
                damping = Cell(ratio) if mode.stable else Cell(ratio, "bad", "unstable")
                rows.append([wording.percent(case.inertia), wording.pole(mode.pole), damping, mode.description])
    header: TableRow = ["Inertia", Cell("Pole", note="1/s"), "Damping ratio", "Description"]
    is_sampled = any(result.nominal.evaluation.closed.sampler for result in study.controllers.values())
    return Table(header, rows, wording.joined("The least damped modes.", _ALIASES if is_sampled else ""), prose=[3])


def _listed_modes(case: InertiaCase) -> Sequence[Mode]:
    """The first modes that oscillate or are unstable. If there is no such mode, the first of all."""
    modes = case.evaluation.modes
    notable = [mode for mode in modes if mode.pole.imag or not mode.stable]
    return notable[:_MODES_LISTED] or modes[:1]


def _drawn_poles(case: InertiaCase) -> Array:
    return np.array([mode.pole for mode in case.evaluation.modes[:_MODES_DRAWN]])


def _draw(sweeps: Mapping[str, Sequence[tuple[float, Array]]], colours: Mapping[str, str], canvas: Canvas) -> None:
    """`sweeps` has each controller's inertias, with the poles at each."""
    window = _window_around(np.concatenate([poles for sweep in sweeps.values() for _, poles in sweep]))
    grid = drawing.small_multiples(canvas, len(sweeps), 2.7, "real part (1/s)", "imaginary part (rad/s)")
    for axes, (name, sweep) in zip(grid, sweeps.items(), strict=True):
        _draw_guides(axes, window)
        for (inertia, poles), shade in zip(sweep, shades(colours[name], len(sweep)), strict=True):
            label = f"{wording.percent(inertia)} inertia"
            axes.plot(poles.real, poles.imag, color=shade, label=label, **_POLE_MARKER)
        axes.set_title(drawing.short(name))
    inertias = [inertia for inertia, _ in next(iter(sweeps.values()))]
    colour = GREY if len(sweeps) > 1 else next(iter(colours.values()))
    drawing.inertia_legend(canvas, inertias, colour, **_POLE_MARKER)


def _window_around(poles: Array) -> _PoleWindow:
    """Wide enough for the lightly damped poles, the slowest pole and the unstable poles."""
    lightly_damped = poles[poles.imag > -poles.real]
    top = 1.12 * lightly_damped.imag.max(initial=0) or 1.2 * np.abs(poles).min() or 1.0
    left = max(1.2 * (-lightly_damped.real).max(initial=0), 0.35 * top, 1.5 * (-poles.real).min())
    right = max(0.08 * left, 1.3 * poles.real.max())
    return _PoleWindow(left, right, top)


def _draw_guides(axes: Axes, window: _PoleWindow) -> None:
    """Shade the right half-plane, and draw lines of constant damping ratio."""
    axes.set(xlim=(-window.left, window.right), ylim=(-0.04 * window.top, window.top))
    axes.grid(False)
    axes.axvspan(0, window.right, color=WARNING, alpha=0.07, linewidth=0)
    axes.axhline(0, color=_GUIDE_COLOUR, linewidth=0.8)
    for ratio in (0.1, 0.3, 0.7):
        direction = np.array([-ratio, np.sqrt(1 - ratio**2)])
        x, y = direction * min(window.left / ratio, window.top / direction[1])
        axes.plot([0, x], [0, y], color=_GUIDE_COLOUR, linewidth=0.8)
        backing = {"color": "white", "pad": 0.5}
        axes.text(0.93 * x, 0.93 * y, f"{ratio:g}", size=8, color=NOTE_GREY, ha="center", va="center", bbox=backing)
