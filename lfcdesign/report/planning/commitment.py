"""The report of a commitment study."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.figure import Figure as Canvas

from lfcdesign.errors import listed
from lfcdesign.planning.commitment.growth import MixResult, OutlookResult, Step
from lfcdesign.planning.commitment.schedule import Refusal, Schedule
from lfcdesign.planning.commitment.security import LIMITS
from lfcdesign.planning.commitment.study import CommitmentResult, Outcome
from lfcdesign.report import drawing
from lfcdesign.report.page import Cell, Figure, Folded, Paragraph, Part, Section, Table
from lfcdesign.report.palette import COLOURS, GREY, INK, shades
from lfcdesign.report.planning.words import findings, header, whole
from lfcdesign.report.wording import amount, count, figure, percent

_LIMITS = dict(zip(LIMITS, ("RoCoF", "nadir", "settled deviation"), strict=True))
_SWING_TITLES = ("RoCoF|Hz/s", "Nadir|Hz", "Settled|Hz")
_MOST_GROUPS = 40


def _named(keys: Sequence[str]) -> str:
    return listed(_LIMITS.get(key, key.replace("_", " ")) for key in keys)


def _swing_cells(found: Schedule) -> list[Cell]:
    worst = (float(part.max()) for part in found.swing)
    return [
        Cell(figure(value) if math.isfinite(value) else "collapse", "bad" if key in found.failing else "")
        for key, value in zip(LIMITS, worst, strict=True)
    ]


def _status(found: Schedule | Refusal) -> Cell:
    if isinstance(found, Refusal):
        return Cell(found.status.replace("_", " "), "bad")
    out_of_time = found.solution.status != "optimal"
    return Cell(
        "time limit" if out_of_time else "optimal",
        "bad" if out_of_time else "",
        note=f"gap\u00a0{100 * found.solution.gap:.2f}\u00a0%",
    )


def _verdict(name: str, own: Outcome) -> str:
    found = own.found
    if isinstance(found, Refusal):
        return f"Case {name} has no schedule. {found.reason}"
    words = [
        f"Case {name} fails on {_LIMITS[key]} in {count(len(hours), 'hour')}."
        for key, hours in list(found.failing.items())[:1]
    ]
    words += [f"It also fails on {_named(list(found.failing)[1:])}."] * (len(found.failing) > 1)
    if found.solution.status != "optimal":
        words.append(
            f"Case {name} ran out of time: this is the best schedule found, within "
            f"{100 * found.solution.gap:.2g} % of the optimum."
        )
    if shed := found.hours()["shed_mw"].sum():
        words.append(f"Case {name} sheds {amount(shed, 'MWh')} of load.")
    return " ".join(words)


def sections(result: CommitmentResult) -> list[Section]:
    made = [
        _cases(result),
        result.outlook and _outlook(result.outlook),
        result.mix and _mix(result.mix),
        _scenarios(result),
    ]
    return [section for section in made if isinstance(section, Section)]


def _cases(result: CommitmentResult) -> Section | None:
    if not result.cases:
        return None
    colours, rows = dict(zip(result.cases, cycle(COLOURS))), list[list[Cell | str]]()
    schedules = {name: own.found for name, own in result.cases.items() if isinstance(own.found, Schedule)}
    for name, own in result.cases.items():
        figures: list[Cell | str] = ["–"] * 7
        if isinstance(found := own.found, Schedule):
            tried = whole(own.tried.cost) if isinstance(own.tried, Schedule) else "no dispatch" if own.tried else "–"
            figures = [
                whole(found.cost),
                whole(own.cost_of_security),
                tried,
                whole(found.hours()["curtailed_mw"].sum()),
                *_swing_cells(found),
            ]
        rows.append([Cell(name, colour=colours[name], note=own.case.method), _status(found), *figures])
    headline = "No case has a schedule."
    for name in sorted(schedules, key=lambda name: not schedules[name].enforced)[:1]:
        extra, cost = result.cases[name].cost_of_security, schedules[name].cost
        headline = f"In case {name}, the schedule costs {whole(cost)} $" + (
            f", of which {whole(extra)} $ is for frequency." if math.isfinite(extra) else "."
        )
    caption = (
        "The last three columns are the worst hour, from simulating the loss. A method's own cost is no fair "
        "comparison, "
        "so each commitment is also dispatched on the same kept scenarios."
    )
    titles = header("Case", "Solver", "Cost|$", "Of security|$", "On scenarios|$", "Curtailed|MWh", *_SWING_TITLES)
    parts: list[Part] = [
        findings(headline, (_verdict(*item) for item in result.cases.items())),
        Table(titles, rows, caption, labels=2),
    ]
    if schedules:
        caption = (
            "Each hour, after the loss. Response and deviations are those of the worst profile, and a collapse is "
            "left blank."
        )
        parts.append(Figure("schedule-hours", caption, partial(_draw_hours, schedules, colours)))
    for position, (name, found) in enumerate(schedules.items()):
        drawn = Figure(
            f"commitment-{name}",
            f"The units on line in case {name}. The darker, the nearer to full output.",
            partial(_draw_units, found, colours[name]),
        )
        parts.append(Folded(f"The commitment of {name}", [drawn]) if position else drawn)
    return Section("Commitment", parts)


def _draw_hours(schedules: Mapping[str, Schedule], colours: Mapping[str, Any], canvas: Canvas) -> None:
    labels = {
        "inertia_mws": "inertia (MWs)",
        "response_mw": "response (MW)",
        "curtailed_mw": "curtailed (MW)",
        "rocof_hz_per_s": "RoCoF (Hz/s)",
        "nadir_hz": "nadir (Hz)",
        "final_hz": "settled deviation (Hz)",
    }
    grid, limits = drawing.panels(canvas, 2, 3, 1.9, sharex=True), next(iter(schedules.values())).system.security.limits
    for position, (name, found) in enumerate(schedules.items()):
        hours = found.hours()
        for axes, key in zip(grid.flat, labels, strict=True):
            values = np.where(np.isfinite(hours[key]), hours[key], np.nan)
            axes.stairs(
                values,
                np.arange(len(values) + 1),
                baseline=None,
                color=colours[name],
                linewidth=max(2.4 - 0.35 * position, 1),
            )
    for axes, label, key in zip(grid.flat, labels.values(), ("", "", "", *LIMITS), strict=True):
        axes.set(ylabel=label, xlabel="hour" if key else "", ylim=(0, max(1.08 * axes.get_ylim()[1], 1.0 * (not key))))
        if not any(np.isfinite(patch.get_data().values).any() for patch in axes.patches):
            drawing.note(axes, "collapse in every hour")
        if key in limits:
            drawing.limit_line(axes, limits[key])
            axes.set_ylim(0, max(min(axes.get_ylim()[1], 3 * limits[key]), 1.2 * limits[key]))
    drawing.legend(canvas, [*(drawing.key(name, colours[name]) for name in schedules), drawing.limit_key()])


def _draw_units(found: Schedule, colour: str, canvas: Canvas) -> None:
    from matplotlib.colors import LinearSegmentedColormap

    groups, on = found.system.groups, found.solution.on
    order = np.argsort(-found.system.column("capacity_mw").ravel(), kind="stable")[:_MOST_GROUPS]
    ((axes,),) = drawing.panels(canvas, 1, 1, max(1.0, 0.24 * len(order)))
    canvas.subplots_adjust(left=0.27)
    loading = found.expected(found.solution.power) / np.maximum(on * found.system.column("capacity_mw"), 1e-9)
    palette = LinearSegmentedColormap.from_list("", ["#F1F3F5", colour])
    axes.pcolormesh(
        np.where(on > 0, loading, np.nan)[order],
        cmap=palette,
        vmin=0,
        vmax=1,
        edgecolors="white" if on.shape[1] < 50 else "none",
        linewidth=0.5,
    )
    for row, hour in zip(*np.nonzero(on[order] * (on.shape[1] <= 36)), strict=True):
        ink = "white" if loading[order[row], hour] > 0.65 else INK
        axes.text(hour + 0.5, row + 0.55, f"{on[order[row], hour]:.0f}", ha="center", va="center", size=7.5, color=ink)
    axes.set_yticks(np.arange(len(order)) + 0.5, [drawing.short(groups[k].name) for k in order])
    axes.set(xlabel="hour", ylim=(len(order), 0))
    axes.grid(False)


def _step_cells(step: Step) -> list[Cell | str]:
    found, verdict = (
        step.found,
        Cell(f"fails on {_named(step.failing)}", "bad")
        if step.failing
        else Cell(f"keeps {_named(step.judged)}", "good"),
    )
    if isinstance(found, Refusal):
        return [_status(found), *["–"] * 5, verdict]
    return [_status(found), whole(found.cost), whole(found.inertia.min()), *_swing_cells(found), verdict]


_STEP_TITLES = ("Solver", "Running cost|$", "Least inertia|MWs", *_SWING_TITLES, "Test")
_TEST_CAPTION = "The limits under test are left out of these schedules, or they could never fail."


def _not_judged(steps: Iterable[Step]) -> str:
    """A step that passes its test may still be far from secure."""
    passing = [(step.judged, step.found) for step in steps if not step.failing and isinstance(step.found, Schedule)]
    others = [key for key in LIMITS if any(key in found.failing for _, found in passing)]
    if not others:
        return ""
    return f"Only {_named(passing[0][0])} is judged. These schedules fail on {_named(others)}, so they are not secure."


def _outlook(result: OutlookResult) -> Section:
    keeps = f"Every hour keeps {_named(result.steps[0].judged)}"
    if result.binding is None:
        headline = f"{keeps} up to {percent(result.limit)} of wind, the most that was tried."
    elif math.isnan(result.limit):
        headline = f"The schedule fails on {_named([result.binding])} with no wind at all."
    else:
        headline = f"{keeps} up to {percent(result.limit)} of wind. At the next step, {_named([result.binding])} fails."
    lines = [_not_judged(result.steps.values()), "A share is the farms' capacity over that of the units."]
    if math.isfinite(result.beta_mw):
        lines.append(
            f"With every limit enforced at that share, each {amount(result.beta_mw, 'MW')} of loss deepens the worst "
            "nadir by 0.1 Hz."
        )
    rows = [[percent(share), *_step_cells(step)] for share, step in result.steps.items()]
    parts: list[Part] = [findings(headline, lines), Table(header("Wind", *_STEP_TITLES), rows, _TEST_CAPTION, labels=2)]
    if schedules := {
        percent(share): step.found for share, step in result.steps.items() if isinstance(step.found, Schedule)
    }:
        tones = dict(zip(schedules, shades(COLOURS[0], len(schedules)), strict=True))
        parts.append(
            Figure(
                "inertia-outlook",
                "Each hour after the loss, as wind rises. A collapse is left blank.",
                partial(_draw_hours, schedules, tones),
            )
        )
    return Section("Inertia outlook", parts)


def _mix(result: MixResult) -> Section:
    def added(step: Step) -> str:
        return listed(f"{power:g} MW of {name}" for name, power in step.added_mw.items() if power).replace(
            "none", "nothing"
        )

    last, cheapest = result.steps[-1], result.cheapest
    headline = (
        f"The fleet fails on {_named(last.failing)} before anything is added."
        if cheapest is None
        else f"Judged on {_named(last.judged)}, the grid can host {added(last)}."
    )
    lines = [] if cheapest is None else [f"With capital counted, the cheapest of these steps has {added(cheapest)}."]
    lines += ["The search ended after its last step, not at a limit."] * bool(cheapest and not result.refused)
    rows = [[added(step), *_step_cells(step), whole(step.total_cost)] for step in (*result.steps, *result.refused)]
    caption = (
        "Each step takes the cheapest block that passes, so this is a hosting limit and no least-cost plan. "
        f"{_TEST_CAPTION}"
    )
    parts: list[Part] = [
        findings(headline, [_not_judged(result.steps), *lines]),
        Table(header("Wind and sun", *_STEP_TITLES, "With capital|$"), rows, caption, labels=2),
    ]
    if schedules := [(added(step), step.found) for step in result.steps if isinstance(step.found, Schedule)]:
        kinds = np.array([group.kind or group.name for group in schedules[0][1].system.groups])
        shown = list(dict.fromkeys(kinds.tolist()))[:10]
        means = [
            [name, *(whole(own.expected(own.responses)[kinds == kind].sum(axis=0).mean()) for kind in shown)]
            for name, own in schedules
        ]
        parts.append(Table(["Wind and sun", *shown], means, "The mean response that each kind of unit holds, in MW."))
    return Section("Generation mix", parts)


def _scenarios(result: CommitmentResult) -> Section | None:
    if not result.drawn:
        return None
    rows = [
        [method, str(len(own.kept)), figure(own.distance_mw), percent(own.mean_kept, 3), percent(own.spread_kept, 3)]
        for method, own in result.reductions.items()
    ]
    caption = f"Reduction keeps central paths, so it loses spread. The schedules use the {result.reduction} one."
    return Section(
        "Scenarios",
        [
            *(
                Paragraph(f"{name}: an ARMA model on the normal scores of its history. {own.model['history']}")
                for name, own in result.drawn.items()
            ),
            Table(header("Reduction", "Paths kept", "Distance|MW", "Mean kept", "Spread kept"), rows, caption),
            Figure(
                "scenarios",
                "The band holds 90 % of the draws. The heavier a kept path, the more it weighs.",
                partial(_draw_scenarios, result),
            ),
        ],
    )


def _draw_scenarios(result: CommitmentResult, canvas: Canvas) -> None:
    kept, weights, *_ = result.reductions[result.reduction]
    farms = list(result.drawn.items())[:8]
    for axes, (name, (paths, _)) in zip(
        drawing.small_multiples(canvas, len(farms), 2.2, "hour", "output (MW)"), farms, strict=True
    ):
        hours = np.arange(paths.shape[1]) + 0.5
        axes.fill_between(hours, *np.percentile(paths, [5, 95], axis=0), color=GREY, alpha=0.2, linewidth=0)
        for path, weight in zip(paths[kept], weights, strict=True):
            axes.plot(hours, path, color=COLOURS[0], linewidth=0.5 + 2 * weight / weights.max())
        axes.set_title(drawing.short(name))


def tables(result: CommitmentResult) -> dict[str, Any]:
    found = {}
    for name, own in result.cases.items():
        if isinstance(schedule := own.found, Schedule):
            columns = {"hour": 1 + np.arange(len(schedule.inertia)), **schedule.hours()}
            for group, on, power in zip(
                schedule.system.groups, schedule.solution.on, schedule.expected(schedule.solution.power), strict=True
            ):
                columns |= {f"on_{group.name}": on, f"power_{group.name}_mw": power}
            found[f"schedule-{name}"] = columns
    return found
