"""The cells that the tables of several answers share."""

from __future__ import annotations

from lfcdesign.analysis.inertia_limits import LOWEST_INERTIA
from lfcdesign.analysis.requirements import CRITERIA, MARGIN_KEYS, NOT_JUDGED
from lfcdesign.report.page import Cell, TableRow, Tone
from lfcdesign.report.sections.code_controllers import NOT_APPLICABLE
from lfcdesign.report.wording import figure, percent
from lfcdesign.studies.control.inertia_case import InertiaCase
from lfcdesign.studies.control.results import ControllerResult

MARGIN_HEADER: TableRow = [
    Cell("Ms"),
    Cell("Gain margin", note="dB"),
    Cell("Phase margin", note="deg"),
    Cell("Delay margin", note="s"),
]
DEVIATION_HEADER = Cell("Largest Δf", note="Hz")
SETTLING_HEADER = Cell("Settling time", note="s")


def margin_cells(case: InertiaCase, loop: str) -> TableRow:
    """The values under `MARGIN_HEADER`, each for its worst area."""
    return [figure(CRITERIA[key].worst(case.evaluation, loop).value) for key in MARGIN_KEYS]


def settling_cell(seconds: float) -> str:
    return figure(seconds, missing="never")


def row_without_values(labels: TableRow, case: InertiaCase, columns: int) -> TableRow | None:
    """The row of a case that is unstable, or whose run had to stop. None for any other case."""
    if not case.unstable and not any(metrics.stopped for metrics in case.evaluation.metrics.values()):
        return None
    word = "unstable" if case.unstable else "diverges"
    return [*labels, Cell(word, "bad"), *["–"] * (columns - len(labels) - 1)]


def lowest_inertia_cell(result: ControllerResult) -> Cell:
    """How far inertia can fall before the controller is unstable, or fails a requirement."""
    tone: Tone = "" if result.always_passes else "bad"
    limit = result.inertia_limit or result.critical_inertia
    if not result.nominal.unstable and result.nominal.evaluation.diverges:
        # The linear loop may be stable far lower, so the cell names what fails.
        return Cell("swings", "bad")
    if not result.nominal.passed:
        return Cell("fails", "bad")
    if result.nominal.not_judged:
        return Cell(NOT_JUDGED, tone)
    if not result.is_linear:
        # Nothing is known between the inertias of the sweep, and a loop can fail in a window there.
        failing = [case.inertia for case in result.points if not case.passed]
        return Cell(f"fails at {percent(failing[0])}" if failing else NOT_APPLICABLE, tone)
    # The limit of stability does not tell where a requirement fails, or where a nonlinear run starts to diverge.
    diverges = any(case.evaluation.diverges for case in result.points if case.stable)
    if limit is None or (result.inertia_limit is None and (diverges or result.nominal.verdicts)):
        return Cell(percent(_lowest_passing(result)), tone)
    if limit.status == "none":
        return Cell(f"<\u00a0{percent(LOWEST_INERTIA)}", tone)
    return Cell(percent(limit.inertia, 3), tone)


def _lowest_passing(result: ControllerResult) -> float:
    lowest = 1.0
    for case in result.points:
        if case.inertia < 1 and not case.passed:
            break
        lowest = min(lowest, case.inertia)
    return lowest
