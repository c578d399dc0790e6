"""Wording and layout that the planning reports share."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from itertools import cycle
from typing import TYPE_CHECKING

from lfcdesign.report import drawing
from lfcdesign.report.page import Cell, Findings, TableRow, Tone
from lfcdesign.report.palette import COLOURS
from lfcdesign.report.wording import count, exact
from lfcdesign.studies.planning.fleet import UnitGroup, total_capacity_mw, unit_count
from lfcdesign.studies.planning.profiles import SampledProfile

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

    from lfcdesign.studies.planning.transient.swings import CriticalClearing

OUTCOMES = {
    "stable": Cell("stable", "good"),
    "unstable": Cell("unstable", "bad"),
    "failed": Cell("the run fails numerically", "muted"),
    "no_power_flow": Cell("the power flow does not converge", "muted"),
}
_NO_CLEARING_TIME = {
    "beyond": "over 1 s",
    "never": "zero: even the shortest fault is unstable",
    "failed": "unknown: a run fails numerically",
}


def findings(headline: str, lines: Iterable[str], tone: Tone = "") -> Findings:
    """Empty lines are left out."""
    return Findings(headline, tone, [(Cell(""), line) for line in lines if line])


def header(*titles: str) -> TableRow:
    """A header row from titles such as "Wind|MW". The text after the bar is shown as a note."""
    row: TableRow = []
    for title in titles:
        text, _, note = title.partition("|")
        row.append(Cell(text, note=note))
    return row


def fleet_sentence(fleet: Sequence[UnitGroup]) -> str:
    """A misread table of units shows in these two numbers."""
    capacity = exact(round(total_capacity_mw(fleet), 3), "MW")
    return f"The fleet has {count(unit_count(fleet), 'unit')}, with {capacity} installed."


def averaging_warning(load: SampledProfile, effect: str) -> list[str]:
    if load.true_peak is None:
        return []
    return [
        f"The load is averaged over steps of {load.step_s / 60:g} min, and its true peak is {load.true_peak:.6g} MW. "
        f"{effect}"
    ]


def whole(value: float) -> str:
    """The value rounded to a whole number, with separators between the thousands."""
    return f"{value:,.0f}".replace("-", "−") if math.isfinite(value) else "–"


def clearing_time(critical: CriticalClearing) -> str:
    if critical.status in _NO_CLEARING_TIME:
        return _NO_CLEARING_TIME[critical.status]
    return f"{math.floor(1000 * critical.time_s + 1e-6)}\u00a0ms"


def case_colours(names: Iterable[str]) -> dict[str, str]:
    return dict(zip(names, cycle(COLOURS)))


def one_panel(canvas: Canvas, height_inches: float) -> Axes:
    return drawing.panels(canvas, 1, 1, height_inches)[0, 0]
