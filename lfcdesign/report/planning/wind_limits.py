"""The report that compares the frequency, voltage and transient limits on wind."""

from __future__ import annotations

from functools import partial
from typing import Any

from matplotlib.figure import Figure as Canvas

from lfcdesign.report import drawing
from lfcdesign.report.page import Cell, Figure, Part, Section, Table, TableRow
from lfcdesign.report.palette import COLOURS, GREY
from lfcdesign.report.planning.words import findings, one_panel
from lfcdesign.report.wording import exact
from lfcdesign.studies.planning.wind_limits import WindCapacityLimit, WindLimitsResult

_KINDS = {"frequency": "frequency", "voltage": "voltage stability", "transient": "transient stability"}
_COLOURS = {"as_is": GREY, "emulation": COLOURS[0], "storage": COLOURS[1]}


def sections(result: WindLimitsResult) -> list[Section]:
    headline, *lines = [_answer(result, measure) for measure in result.limits]
    parts: list[Part] = [
        findings(headline, lines),
        _limits_table(result),
        Figure("wind-limits", "The three limits side by side.", partial(_draw, result)),
    ]
    return [Section("How much wind can this grid take?", parts)]


def _label(result: WindLimitsResult, measure: str) -> str:
    if measure == "storage":
        return f"with {exact(result.storage_mw, 'MW')} of storage"
    return "with inertia emulation" if measure == "emulation" else "with no support"


def _power(limit: WindCapacityLimit) -> str:
    return exact(float(f"{limit.secure_mw:.4g}"), "MW")


def _short_text(limit: WindCapacityLimit) -> str:
    power = _power(limit)
    by_status = {"found": power, "none": f"≥ {power}", "at_start": "no wind", "undetermined": f"unknown above {power}"}
    return by_status[limit.status]


def _answer(result: WindLimitsResult, measure: str) -> str:
    kind = result.binding_kind(measure)
    limit = result.limits[measure][kind]
    can_take = f"the grid can take {_power(limit)} of wind"
    is_slack = kind == "voltage" and measure in result.limited_by_slack
    by_status = {
        "found": f"{can_take}. The limit is set by {'the machines at the slack bus' if is_slack else _KINDS[kind]}.",
        "none": f"{can_take}, which is the most that was tried.",
        "at_start": f"the grid fails on {_KINDS[kind]} even with no wind.",
        "undetermined": f"{can_take}. Above that, the study of {_KINDS[kind]} could not be solved.",
    }
    label = _label(result, measure)
    return f"{label[0].upper()}{label[1:]}, {by_status[limit.status]}"


def _limits_table(result: WindLimitsResult) -> Table:
    titles: TableRow = ["Limit"]
    titles += [Cell(_label(result, measure), colour=_COLOURS[measure]) for measure in result.limits]
    rows = []
    for kind, words in _KINDS.items():
        row: TableRow = [words.capitalize()]
        for measure, limits in result.limits.items():
            binds = result.binding_kind(measure) == kind
            row.append(Cell(_short_text(limits[kind]), "best" if binds else ""))
        rows.append(row)
    caption = (
        "The lowest value in each column is the binding limit. The sign ≥ marks a limit that was not reached. Inertia "
        "emulation changes only the frequency limit, and the farms are assumed to have the reserve that it needs. The "
        "store is a synchronous machine at the wind's bus, with a droop of 2 %. In the voltage study, no unit retires, "
        "and the slack bus balances the wind, within any limits that the network gives it."
    )
    return Table(titles, rows, caption)


def _draw(result: WindLimitsResult, canvas: Canvas) -> None:
    axes = one_panel(canvas, 2.4)
    canvas.subplots_adjust(left=0.21)
    height = 0.8 / len(result.limits)
    keys = []
    for position, (measure, limits) in enumerate(result.limits.items()):
        centres = [row - 0.4 + height * (position + 0.5) for row in range(len(_KINDS))]
        bars = axes.barh(centres, [limits[kind].secure_mw for kind in _KINDS], 0.9 * height, color=_COLOURS[measure])
        axes.bar_label(bars, [_short_text(limits[kind]) for kind in _KINDS], padding=4, size=8.5)
        keys.append(drawing.key(_label(result, measure), _COLOURS[measure], linewidth=6))
    axes.set_yticks(range(len(_KINDS)), _KINDS.values())
    axes.set(xlabel="wind (MW)", ylim=(len(_KINDS) - 0.5, -0.5), xlim=(0, 1.18 * axes.get_xlim()[1]))
    axes.grid(False, axis="y")
    drawing.legend(canvas, keys)


def tables(result: WindLimitsResult) -> dict[str, Any]:
    rows = []
    for measure, limits in result.limits.items():
        for kind, limit in limits.items():
            rows.append({"measure": measure, "limit": kind, **limit._asdict()})
    return {"wind-limits": rows}
