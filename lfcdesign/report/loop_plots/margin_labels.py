"""The margins of each case of a plot: where they are marked, and how the legend gives them."""

from __future__ import annotations

import math
from typing import NamedTuple

from lfcdesign.analysis.margins.bode import BodeCurve
from lfcdesign.analysis.margins.marks import CurvePoint, MarginMarks, margin_marks, unit_gain_points
from lfcdesign.analysis.margins.single_loop import Margins
from lfcdesign.report import drawing
from lfcdesign.report.loop_plots.family import LegendEntry, Member, PlottedFunction
from lfcdesign.report.palette import INK
from lfcdesign.report.wording import figure

GAIN_CROSSOVER: drawing.Style = {"marker": "o", "markersize": 6.5, "markeredgecolor": "white", "linestyle": ""}
PHASE_CROSSOVER: drawing.Style = {"marker": "s", "markersize": 6, "markeredgecolor": "white", "linestyle": ""}
OTHER_CROSSOVER: drawing.Style = {"marker": "o", "markersize": 4, "markerfacecolor": "white", "linestyle": ""}


class MarkedLoop(NamedTuple):
    """L of one case. An unstable case has no marks."""

    member: Member
    curve: BodeCurve
    margins: Margins
    marks: MarginMarks

    @property
    def points(self) -> list[CurvePoint]:
        return [point for point in self.marks if point]

    @property
    def other_crossovers(self) -> list[CurvePoint]:
        """The gain crossovers that do not set the phase margin. One of them may set the delay margin."""
        if not self.margins.stable:
            return []
        marked_hz = self.marks.gain_crossover.frequency_hz if self.marks.gain_crossover else 0.0
        crossovers = unit_gain_points(self.curve)
        return [point for point in crossovers if not math.isclose(point.frequency_hz, marked_hz, rel_tol=5e-3)]

    @property
    def hides_gain_margin(self) -> bool:
        return math.isfinite(self.margins.gain_margin_db) and not self.marks.phase_crossover

    @property
    def hides_phase_margin(self) -> bool:
        return math.isfinite(self.margins.phase_margin_deg) and not self.marks.gain_crossover

    @property
    def label(self) -> str:
        if not self.margins.stable:
            return self.member.style["label"]
        gain = gain_margin_text(self.margins) + "*" * self.hides_gain_margin
        phase = phase_margin_text(self.margins) + "*" * self.hides_phase_margin
        return f"{self.member.label}: {gain}, {phase}"


def marked_loops(open_loop: PlottedFunction) -> list[MarkedLoop]:
    return [
        MarkedLoop(member, member.curve, margins, margin_marks(member.curve, margins))
        for member, margins in zip(open_loop.members, open_loop.margins, strict=True)
    ]


def gain_margin_text(margins: Margins) -> str:
    return f"GM {figure(margins.gain_margin_db)}" + (" dB" if math.isfinite(margins.gain_margin_db) else "")


def phase_margin_text(margins: Margins) -> str:
    return f"PM {figure(margins.phase_margin_deg)}" + ("°" if math.isfinite(margins.phase_margin_deg) else "")


def marker_entries(loops: list[MarkedLoop]) -> list[LegendEntry]:
    entries = []
    if any(marked.marks.gain_crossover for marked in loops):
        entries.append(drawing.key("gain crossover: phase margin PM", INK, **GAIN_CROSSOVER))
    if any(marked.marks.phase_crossover for marked in loops):
        entries.append(drawing.key("phase crossover: gain margin GM", INK, **PHASE_CROSSOVER))
    return entries


def footnote_entries(loops: list[MarkedLoop]) -> list[LegendEntry]:
    """Why a margin in the legend has no marker."""
    reasons = []
    for marked in loops:
        is_at_an_end = marked.margins.phase_crossover_hz in (0, math.inf)
        if marked.hides_gain_margin and is_at_an_end:
            reasons.append("* at frequency 0 or ∞, so not marked")
        if marked.hides_phase_margin or (marked.hides_gain_margin and not is_at_an_end):
            reasons.append("* with aliases: the curve differs" if marked.member.is_sampled else "* not marked")
    return [drawing.key(reason, linestyle="") for reason in dict.fromkeys(reasons)]
