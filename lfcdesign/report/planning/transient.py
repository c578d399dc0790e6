"""The report of a transient stability study."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure as Canvas

from lfcdesign.report import drawing
from lfcdesign.report.page import Cell, Figure, Findings, Part, Section, Table, TableRow
from lfcdesign.report.palette import COLOURS, GREY
from lfcdesign.report.planning.words import OUTCOMES, clearing_time, findings, header
from lfcdesign.report.wording import exact, figure, percent
from lfcdesign.studies.planning.transient.penetration import TransientPenetration
from lfcdesign.studies.planning.transient.study import TransientResult
from lfcdesign.studies.planning.transient.swings import STABLE

_MOST_MACHINES = 5


def sections(result: TransientResult) -> list[Section]:
    machines = _machines_with_largest_swings(result)
    caption = f"The rotor angles relative to {result.machines[0]}."
    parts: list[Part] = [
        _findings(result),
        _runs_table(result, machines),
        Figure("swings", caption, partial(_draw_swings, result, machines), explorable=True),
    ]
    if result.penetration:
        caption = (
            "Left: the probability of stability, for a Weibull distribution of wind speed. Right: the range of the "
            "largest angle over the wind outputs that are stable."
        )
        parts.append(Figure("transient-limit", caption, partial(_draw_wind, result.penetration, result.limit_deg)))
    return [Section("Transient stability", parts)]


def _machines_with_largest_swings(result: TransientResult) -> list[int]:
    """Their positions in `result.machines`, without the reference machine at position 0."""
    peaks = np.nan_to_num(result.runs.peaks_deg[0, 1:])
    largest = np.argsort(-peaks)[:_MOST_MACHINES]
    return sorted((1 + largest).tolist())


def _findings(result: TransientResult) -> Findings:
    lines = [f"The disturbance is {result.fault.describe()}."]
    penetration = result.penetration
    if penetration:
        lines.append(_limit_sentence(penetration))
        if any(step.unsolved_probability for step in penetration.steps):
            lines.append(
                "Some power flows do not converge, or some runs fail numerically. They count as neither stable nor "
                "unstable."
            )
    return findings(
        f"With no wind, the critical clearing time is {clearing_time(result.critical)}.", [*lines, *result.notes]
    )


def _limit_sentence(penetration: TransientPenetration) -> str:
    limit = penetration.limit
    wind = exact(np.nan_to_num(limit.wind_mw), "MW")
    stable = (
        f"The grid is stable after this fault with a probability of at least {percent(penetration.wind.probability)}"
    )
    if limit.status == "found":
        return f"{stable}, up to {wind} of wind."
    if limit.status == "none":
        return f"{stable} at every step that was tried, up to {wind} of wind."
    if limit.status == "at_start":
        return "The grid is unstable after this fault even with no wind."
    return f"The limit is not known. Above {wind} of wind, the result depends on runs that could not be solved."


def _runs_table(result: TransientResult, machines: Sequence[int]) -> Table:
    rows: list[TableRow] = []
    for time, outcome, peaks in zip(result.clearing_times, result.runs.outcomes, result.runs.peaks_deg, strict=True):
        angles = [figure(peaks[machine], 4) if outcome == STABLE else "–" for machine in machines]
        rows.append([f"{1000 * time:.4g}", OUTCOMES[outcome], *angles])
    titles = header("Clearing time|ms", "Outcome")
    titles += [Cell(result.machines[machine], note="deg") for machine in machines]
    caption = (
        f"The largest rotor angle relative to {result.machines[0]}, with no wind. The machines have the classical "
        f"model, and the loads are constant admittances. A run is unstable if an angle exceeds {result.limit_deg:g}° "
        f"within {result.duration:g} s after the fault is cleared."
    )
    return Table(titles, rows, caption, labels=2)


def _draw_swings(result: TransientResult, machines: Sequence[int], canvas: Canvas) -> None:
    runs = result.runs
    colours = dict(zip(machines, COLOURS, strict=False))
    panels = drawing.small_multiples(canvas, len(result.clearing_times), 2.2, "time (s)", "angle (deg)")
    for run, axes in enumerate(panels):
        for machine, colour in colours.items():
            axes.plot(runs.times[:, run], runs.angles_deg[:, run, machine], color=colour)
        drawing.limit_line(axes, result.limit_deg)
        axes.set_title(f"cleared after {1000 * result.clearing_times[run]:.4g} ms")
    bottom = max(panels[0].get_ylim()[0], -0.6 * result.limit_deg)
    panels[0].set_ylim(bottom, 1.15 * result.limit_deg)
    keys = [drawing.key(result.machines[machine], colour) for machine, colour in colours.items()]
    drawing.legend(canvas, [*keys, drawing.limit_key()])


def _draw_wind(penetration: TransientPenetration, limit_deg: float, canvas: Canvas) -> None:
    probability_axes, angle_axes = drawing.panels(canvas, 1, 2, 2.4).flat
    steps = penetration.steps
    winds = [step.wind_mw for step in steps]
    stable = np.array([step.probabilities[STABLE] for step in steps])
    unsolved = np.array([step.unsolved_probability for step in steps])
    probability_axes.plot(winds, stable, "o-", color=COLOURS[0])
    probability_axes.fill_between(winds, stable, stable + unsolved, color=GREY, alpha=0.3, linewidth=0)
    drawing.limit_line(probability_axes, penetration.wind.probability)
    probability_axes.set(xlabel="wind capacity (MW)", ylabel="probability of stability", ylim=(0, 1.05), xmargin=0.03)

    for step in steps:
        stable_peaks = [peak for peak in step.peaks_deg.values() if peak < limit_deg]
        if stable_peaks:
            angle_axes.plot([step.wind_mw] * 2, [min(stable_peaks), max(stable_peaks)], "_-", color=COLOURS[0])
    drawing.limit_line(angle_axes, limit_deg)
    angle_axes.set(xlabel="wind capacity (MW)", ylabel="largest angle (deg)", xmargin=0.03)

    keys = [drawing.limit_key()]
    if unsolved.any():
        keys.append(drawing.key("not solved", GREY, linewidth=6, alpha=0.3))
    drawing.legend(canvas, keys)


def tables(result: TransientResult) -> dict[str, Any]:
    runs = []
    for run in result.record()["runs"]:
        peaks = {f"peak_{name}_deg": peak for name, peak in run["peak_angles_deg"].items()}
        runs.append({"clearing_time_s": run["clearing_time_s"], "outcome": run["outcome"], **peaks})
    by_name = {"fault-runs": runs}
    if result.penetration:
        steps = result.penetration.steps
        by_name["transient-limit"] = [{"wind_mw": step.wind_mw, **step.probabilities} for step in steps]
    return by_name
