"""The report of a voltage stability study."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure as Canvas

from lfcdesign.core.errors import listed
from lfcdesign.report import drawing
from lfcdesign.report.page import Figure, Findings, Part, Section, Table, TableRow
from lfcdesign.report.palette import COLOURS, GREY, INK, shades
from lfcdesign.report.planning.words import findings, header, one_panel
from lfcdesign.report.selection import MOST_ROWS
from lfcdesign.report.wording import amount, exact, figure
from lfcdesign.studies.planning.feeder import FeederState
from lfcdesign.studies.planning.voltage import VoltageResult, WindLevel

_LEVELS = {"parity": "As stable as with no wind", "acceptable": "Still acceptable", "edge": "Last step that converges"}
_MOST_P_V_CURVES = 4


def sections(result: VoltageResult) -> list[Section]:
    caption = "Left: the P-V curves of the buses whose voltage falls lowest. Right: the smallest eigenvalue."
    parts: list[Part] = [
        _findings(result),
        _levels_table(result),
        Figure("voltage", caption, partial(_draw_p_v_curves, result), explorable=True),
    ]
    if result.curves:
        caption = (
            f"The reactive power that a condenser at bus {result.bus} must give to hold each voltage. The reactive "
            "margin is the depth of a curve below 0."
        )
        parts.append(Figure("q-v", caption, partial(_draw_q_v_curves, result), explorable=True))
    parts.append(_weakest_buses_table(result))
    return [Section("Voltage stability", parts)]


def _findings(result: VoltageResult) -> Findings:
    wind = f"{amount(result.last.wind_mw, 'MW', 5)} of wind at bus {result.bus}"
    if result.ending == "collapse":
        headline = f"The voltage collapses at {wind}."
    elif result.ending == "no_convergence":
        headline = f"The power flow does not converge above {wind}. This does not prove a voltage collapse."
    else:
        headline = f"The voltage does not collapse up to {wind}, which is the most that was tried."

    acceptable = result.levels["acceptable"]
    lines = [_acceptable_sentence(acceptable)]
    if limit := result.slack_limit:
        reached = f"The slack bus reaches {limit.breach.limit_in_words} at {_wind(limit.state.wind_mw, 'MW')} of wind."
        if not limit.state.wind_mw:
            reached = f"With no wind, the slack bus is already at or beyond {limit.breach.limit_in_words}."
        if acceptable.limited_by == "slack" and not acceptable.wind_mw:
            lines = [
                "This comes from the dispatch in the network's file, and says nothing about voltage stability. To find "
                "the levels that voltage allows, set slack_limits = false. Or give the slack bus room, by changing the "
                "output of other machines.",
                f"The curves take the slack bus as unlimited. {headline}",
            ]
            headline = f"{reached} So it can balance no wind, and the acceptable level is 0 MW."
        elif acceptable.limited_by == "slack":
            lines.insert(0, f"Beyond that, the curves take the slack bus as unlimited. {headline}")
            lines.append("To find the levels that voltage alone allows, set slack_limits = false.")
            headline = reached
        else:
            lines.append(f"{reached} Beyond that, the curves take it as unlimited.")
    no_wind = result.steps[0]
    if len(no_wind.modes.buses):
        lines.append(
            f"With no wind, the smallest eigenvalue is {figure(no_wind.modes.smallest, 5)}, and the weakest bus is "
            f"bus {result.summary(no_wind)['weakest_bus']}."
        )
    return findings(headline, [*lines, *result.notes])


def _acceptable_sentence(level: WindLevel) -> str:
    if level.state is None:
        return f"Even with no wind, {level.reason}. The key voltage_band sets another range."
    sentence = (
        f"Up to {_wind(level.wind_mw, 'MW')}, every voltage stays within its range, and the smallest eigenvalue falls "
        "by no more than is allowed."
    )
    return f"{sentence} With more wind, {level.reason}." if level.reason else sentence


def _wind(wind_mw: float, unit: str = "") -> str:
    """The slack's limit lies between the steps, so it is rounded."""
    return exact(float(f"{wind_mw:.4g}" if wind_mw != round(wind_mw, 3) else wind_mw), unit)


def _levels_table(result: VoltageResult) -> Table:
    rows = [_level_row(result, "No wind", result.steps[0])]
    rows += [_level_row(result, _LEVELS[name], level.state) for name, level in result.levels.items() if level.state]
    titles = header(
        "Level",
        "Wind|MW",
        "Share of load|%",
        "Smallest eigenvalue|all PQ buses",
        "Smallest eigenvalue|load buses",
        "Lowest voltage|pu",
        "Losses|MW",
        "Slack|MW",
        "Q margin|Mvar",
        "At Q limit|bus",
    )
    caption = (
        "The two eigenvalues differ after a machine reaches its reactive limit, which makes its bus a PQ bus. The "
        "levels use the eigenvalue of the load buses, as in Le (2010)."
    )
    return Table(titles, rows, caption)


def _level_row(result: VoltageResult, label: str, state: FeederState) -> TableRow:
    wind_mw = state.wind_mw
    summary = result.summary(state)
    curve = result.curves.get(wind_mw)
    return [
        label,
        _wind(wind_mw),
        figure(100 * wind_mw / (result.load_mw or math.nan)),
        figure(summary["smallest_eigenvalue"], 4),
        figure(summary["smallest_eigenvalue_at_loads"], 4),
        figure(summary["lowest_voltage_pu"], 4),
        figure(summary["losses_mw"], 4),
        figure(summary["slack_mw"], 4),
        figure(curve.margin_mvar if curve else math.nan, 4),
        listed(summary["at_reactive_limit"], most=4),
    ]


def _weakest_buses_table(result: VoltageResult) -> Table:
    names = list(result.network.buses)
    no_wind = result.steps[0]
    modes = no_wind.modes
    rows = []
    for position in np.argsort(-modes.sensitivities)[:MOST_ROWS]:
        bus = modes.buses[position]
        voltage = figure(abs(no_wind.flow.voltage[bus]), 4)
        participation = f"{100 * modes.participation[position]:z.1f}"
        rows.append([names[bus], voltage, figure(modes.sensitivities[position]), participation])
    titles = header("Bus", "Voltage|pu", "∂V/∂Q|pu/pu", "Participation in the weakest mode|%")
    return Table(titles, rows, "The weakest buses, with no wind.")


def _draw_p_v_curves(result: VoltageResult, canvas: Canvas) -> None:
    voltage_axes, eigenvalue_axes = drawing.panels(canvas, 1, 2, 2.6).flat
    states = [*result.steps, result.last]
    winds = [state.wind_mw for state in states]
    magnitudes = np.abs([state.flow.voltage for state in states])
    names = list(result.network.buses)
    lowest_buses = np.argsort(magnitudes[-1])[:_MOST_P_V_CURVES]
    keys = []
    for colour, bus in zip(COLOURS, lowest_buses, strict=False):
        voltage_axes.plot(winds, magnitudes[:, bus], color=colour)
        keys.append(drawing.key(f"bus {names[bus]}", colour))
    for lower_limit in {result.ranges[names[bus]][0] for bus in lowest_buses}:
        if lower_limit > 0:
            drawing.limit_line(voltage_axes, lower_limit)
    voltage_axes.set(xlabel="wind (MW)", ylabel="voltage (pu)", xmargin=0.02)

    eigenvalue_axes.plot(winds, [state.modes.smallest for state in states], color=INK)
    eigenvalue_axes.plot(winds, [state.modes.smallest_at_loads for state in states], "--", color=GREY)
    eigenvalue_axes.set(xlabel="wind (MW)", ylabel="smallest eigenvalue (pu/pu)", ylim=(0, None), xmargin=0.02)
    keys += [drawing.limit_key(), drawing.key("all PQ buses"), drawing.key("load buses", GREY, linestyle="--")]
    drawing.legend(canvas, keys)


def _draw_q_v_curves(result: VoltageResult, canvas: Canvas) -> None:
    axes = one_panel(canvas, 2.6)
    colours = shades(COLOURS[0], len(result.curves))
    keys = []
    for (wind_mw, curve), colour in zip(result.curves.items(), colours, strict=True):
        axes.plot(curve.voltages, curve.reactive_mvar, color=colour)
        keys.append(drawing.key(_wind(wind_mw, "MW"), colour))
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.set(xlabel=f"voltage of bus {drawing.short(result.bus)} (pu)", ylabel="reactive power (Mvar)")
    drawing.legend(canvas, keys)


def tables(result: VoltageResult) -> dict[str, Any]:
    steps = []
    for state in (*result.steps, result.last):
        summary = result.summary(state)
        steps.append({**summary, "at_reactive_limit": " ".join(summary["at_reactive_limit"])})
    q_v_points = []
    for wind_mw, curve in result.curves.items():
        for voltage, reactive in zip(curve.voltages, curve.reactive_mvar, strict=True):
            q_v_points.append({"wind_mw": wind_mw, "voltage_pu": voltage, "reactive_mvar": reactive})
    by_name: dict[str, Any] = {"voltage": steps}
    if q_v_points:
        by_name["q-v"] = q_v_points
    return by_name
