"""The curves of one controller along a sweep, and what all plots of them share."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas
from matplotlib.lines import Line2D

from lfcdesign.analysis.margins.bode import BodeCurve
from lfcdesign.analysis.margins.open_loop import top_frequency
from lfcdesign.analysis.margins.open_systems import reads_own_ace_only
from lfcdesign.analysis.margins.single_loop import Margins
from lfcdesign.linear import Array
from lfcdesign.report import drawing
from lfcdesign.report.frequency_axis import FrequencyAxis
from lfcdesign.report.palette import NOTE_GREY, shades
from lfcdesign.report.wording import FUNCTION_LABELS, percent
from lfcdesign.studies.control.inertia_case import PLOTTED_FUNCTIONS, InertiaCase

LegendEntry = tuple[Line2D, str]
_NYQUIST_STYLE: drawing.Style = {"color": NOTE_GREY, "linestyle": (0, (6, 2, 1, 2)), "linewidth": 1.1}
# The axis of a discrete function goes on this far past the Nyquist frequency, so that its line can be seen.
_PAST_NYQUIST = 1.3
_OPEN_LOOP_NAMES = {"L": "L", "G": "Plant G", "C": "Controller C"}


class Member(NamedTuple):
    """One function of one case."""

    label: str
    colour: Any
    stable: bool | None
    is_sampled: bool
    # The phase is NaN unless the function is one of `PLOTTED_FUNCTIONS`.
    curve: BodeCurve

    @property
    def style(self) -> drawing.Style:
        """The style of its curves. A dashed curve is that of an unstable case."""
        if self.stable:
            return {"color": self.colour, "label": self.label}
        return {"color": self.colour, "label": f"{self.label}: unstable", "linestyle": (0, (4, 2))}


@dataclass(frozen=True, eq=False)
class PlottedFunction:
    """All that a plot needs of one function along a sweep. It holds no model, so it is small to send to a worker."""

    loop: str
    function: str
    title: str
    axis: FrequencyAxis
    members: Sequence[Member]
    # Of each member, if the function is L or S.
    margins: Sequence[Margins]
    # Where the frequency axis may end.
    top_hz: float
    nyquist_hz: float | None

    def mark_nyquist(self, axes: Axes) -> None:
        if self.nyquist_hz:
            axes.axvline(self.axis.scaled(self.nyquist_hz), **_NYQUIST_STYLE)

    def nyquist_entries(self) -> list[LegendEntry]:
        if not self.nyquist_hz:
            return []
        beyond = " (off the plot)" if self.nyquist_hz > self.axis.hertz[-1] else ""
        return [(Line2D([], [], **_NYQUIST_STYLE), f"Nyquist frequency, {self.axis.in_words(self.nyquist_hz)}{beyond}")]


@dataclass(frozen=True, eq=False)
class CurveFamily:
    """`labels` names the cases. By default they are named by their inertia."""

    cases: Sequence[InertiaCase]
    colour: str
    axis: FrequencyAxis
    labels: Sequence[str] = ()

    @property
    def nyquist_hz(self) -> float | None:
        """None without a sampler, and in a sweep of the sample time, where each case has its own."""
        periods = {case.closed.law.dt for case in self.cases}
        return 0.5 / max(periods) if len(periods) == 1 and max(periods) else None

    def plotted(self, loop: str, function: str, area: str) -> PlottedFunction:
        labels = self.labels or [f"{percent(case.inertia)} inertia" for case in self.cases]
        members = []
        for case, label, colour in zip(self.cases, labels, shades(self.colour, len(self.cases)), strict=True):
            curve = self._curve(case, loop, function, area)
            members.append(Member(label, colour, case.stable, bool(case.closed.sampler), curve))
        margins = [case.evaluation.margins[loop][area] for case in self.cases] if function in ("L", "S") else []
        top_hz = _PAST_NYQUIST * max(top_frequency(case.closed, loop, function) for case in self.cases) / (2 * math.pi)
        title = self._title(loop, function, area)
        return PlottedFunction(loop, function, title, self.axis, members, margins, top_hz, self.nyquist_hz)

    def _curve(self, case: InertiaCase, loop: str, function: str, area: str) -> BodeCurve:
        """An unstable loop has no steady response to a sine, so its closed-loop functions are NaN."""
        hertz = self.axis.hertz
        if function in _OPEN_LOOP_NAMES or (case.stable and function in PLOTTED_FUNCTIONS):
            return case.bode(loop, function, area, hertz)
        (magnitude,) = case.magnitudes(loop, function, [area], hertz)
        gain_db = 20 * np.log10(np.where(magnitude > 1e-14, magnitude, np.nan))
        return BodeCurve(2 * np.pi * hertz, gain_db, np.full(len(hertz), np.nan))

    def _title(self, loop: str, function: str, area: str) -> str:
        """A plot in Python has no caption, so the title of an open loop says if the curve is not the plain thing."""
        place = drawing.short(area, 20)
        if function == "load_to_frequency":
            return f"From load to frequency in {place}"
        if function not in _OPEN_LOOP_NAMES:
            return f"{FUNCTION_LABELS[function]}: {loop} loop of {place}"
        closed = self.cases[0].closed
        name = _OPEN_LOOP_NAMES[function]
        if function == "C" and not (loop == "secondary" and reads_own_ace_only(closed, area)):
            name = "Equivalent C"
        without_aliases = ", without aliases" if closed.sampler and loop == "total" else ""
        return f"{name}: {loop} loop of {place}{without_aliases}"


def wide_panels(canvas: Canvas, rows: int, columns: int, row_inches: float, **options: Any) -> Array:
    """Panels that fill the width of the page, even in a single column."""
    grid = drawing.panels(canvas, rows, columns, row_inches, **options)
    width, height = canvas.get_size_inches()
    shrink = width / drawing.WIDTH_INCHES
    margins = canvas.subplotpars
    canvas.set_size_inches(drawing.WIDTH_INCHES, height)
    canvas.subplots_adjust(left=margins.left * shrink, right=1 - (1 - margins.right) * shrink)
    return grid
