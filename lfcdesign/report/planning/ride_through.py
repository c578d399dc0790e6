"""The report of a ride-through study."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

from matplotlib.figure import Figure as Canvas

from lfcdesign.report import drawing
from lfcdesign.report.page import Cell, Figure, Findings, Paragraph, Part, Section, Table, TableRow
from lfcdesign.report.palette import COLOURS, GREY
from lfcdesign.report.planning.words import OUTCOMES, clearing_time, findings, header, one_panel
from lfcdesign.report.wording import amount, count, exact, figure, percent
from lfcdesign.studies.planning.ride_through.settings import RideThroughSettings
from lfcdesign.studies.planning.ride_through.study import FaultResponse, RideThroughResult
from lfcdesign.studies.planning.transient.swings import STABLE

_LABELS = {"none": "no support", "svc": "SVC", "storage": "storage machine"}
_IN_A_SENTENCE = {"none": "no support", "svc": "the SVC", "storage": "the storage machine"}
_COLOURS = {"none": GREY, "svc": COLOURS[0], "storage": COLOURS[1]}


def sections(result: RideThroughResult) -> list[Section]:
    parts: list[Part] = [_findings(result), _responses_table(result), _assumptions(result.settings)]
    for name, responses in result.responses.items():
        caption = f"{name}: {result.settings.faults[name].describe()}."
        parts.append(Figure(f"ride-{name}", caption, partial(_draw_responses, responses), explorable=True))
    caption = "The steady-state output of one turbine on an infinite bus."
    parts.append(Figure("power-curve", caption, partial(_draw_power_curve, result)))
    return [Section("Ride-through", parts)]


def _findings(result: RideThroughResult) -> Findings:
    def stable_faults(support: str) -> int:
        return sum(responses[support].outcome == STABLE for responses in result.responses.values())

    headline = (
        f"Of {count(len(result.responses), 'fault')}, the farm rides through {stable_faults('none')} with no support, "
        f"{stable_faults('svc')} with an SVC and {stable_faults('storage')} with a storage machine."
    )
    steady = result.before_fault
    lines = [
        f"Before a fault, the farm gives {amount(steady.power_mw, 'MW')} at a slip of {figure(100 * steady.slip)} % "
        f"and a terminal voltage of {amount(steady.terminal_pu, 'pu')}. Its generators draw "
        f"{amount(steady.reactive_drawn_mvar, 'Mvar')}."
    ]
    for name, responses in result.responses.items():
        times = {support: response.recovery_s for support, response in responses.items() if response.recovery_s >= 0}
        if len(set(times.values())) > 1:
            fastest = min(times, key=times.__getitem__)
            lines.append(f'After the fault "{name}", the voltage recovers fastest with {_IN_A_SENTENCE[fastest]}.')
    return findings(headline, [*lines, *result.notes])


def _responses_table(result: RideThroughResult) -> Table:
    rows: list[TableRow] = []
    for name, responses in result.responses.items():
        rows.append([f"{name}: {result.settings.faults[name].describe()}"])
        for support, response in responses.items():
            label = Cell(_LABELS[support], colour=_COLOURS[support])
            values = [clearing_time(response.critical), figure(response.sag_pu), figure(response.recovery_s)]
            rows.append([label, OUTCOMES[response.outcome], *values])
    titles = header("Support", "Outcome", "Critical clearing time", "Voltage in the fault|pu", "Recovery time|s")
    caption = (
        "The critical clearing time is found in steps of 8.3 ms. The voltage is that of the farm's terminal just "
        f"before the fault is cleared. It has recovered when it stays above {percent(result.settings.recovered)} of "
        "its value before the fault."
    )
    return Table(titles, rows, caption, labels=2)


def _assumptions(settings: RideThroughSettings) -> Paragraph:
    svc = settings.svc
    machines = settings.machines
    lowest, highest = svc.limits_mvar
    return Paragraph(
        "The model assumes balanced faults, loads of constant admittance, third-order induction generators and no "
        f"protection. The SVC has a range of {exact(lowest)} to {highest:g} Mvar, a droop of {percent(svc.droop)} and "
        f"a time constant of {svc.response_time:g} s. The storage machine is rated {settings.storage.rating_mva:g} "
        "MVA. Each synchronous machine has a one-axis model, and a voltage regulator "
        f"{machines.regulator_gain:g}/(1 + {machines.regulator_time:g}·s) with a ceiling of {machines.ceiling_pu:g} pu."
    )


def _draw_responses(responses: Mapping[str, FaultResponse], canvas: Canvas) -> None:
    voltage_axes, speed_axes = drawing.panels(canvas, 1, 2, 2.6, sharex=True).flat
    for support, response in responses.items():
        for axes, values in ((voltage_axes, response.voltage), (speed_axes, response.speed)):
            axes.plot(response.times, values, color=_COLOURS[support], linewidth=1.2)
    end = max(response.times[-1] for response in responses.values())
    voltage_axes.set(xlabel="time (s)", ylabel="terminal voltage (pu)", xlim=(-0.1, min(4, end)))
    speed_axes.set(xlabel="time (s)", ylabel="generator speed (pu)")
    drawing.legend(canvas, [drawing.key(_LABELS[support], _COLOURS[support]) for support in responses])


def _draw_power_curve(result: RideThroughResult, canvas: Canvas) -> None:
    axes = one_panel(canvas, 1.8)
    axes.plot(result.power_curve.wind_m_per_s, result.power_curve.power_mw, color=COLOURS[0])
    axes.set(xlabel="wind speed (m/s)", ylabel="power (MW)")


def tables(result: RideThroughResult) -> dict[str, Any]:
    rows = []
    for name, responses in result.responses.items():
        for support, response in responses.items():
            rows.append({"fault": name, "support": support, **response.record()})
    return {"ride-through": rows}
