"""The report of the inertia outlook, and of the search for a generation mix."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from lfcdesign.core.errors import listed
from lfcdesign.report.page import Cell, Figure, Findings, Part, Section, Table, TableRow
from lfcdesign.report.palette import COLOURS, shades
from lfcdesign.report.planning.schedules import EXCURSION_TITLES, draw_hours, excursion_cells, limit_names, status_cell
from lfcdesign.report.planning.words import findings, header, whole
from lfcdesign.report.wording import amount, percent
from lfcdesign.studies.planning.commitment.growth import GrowthStep
from lfcdesign.studies.planning.commitment.mix import MixResult
from lfcdesign.studies.planning.commitment.outlook import OutlookResult
from lfcdesign.studies.planning.commitment.schedule import NoSchedule, Schedule
from lfcdesign.studies.planning.commitment.security import LIMITS

_MOST_KINDS = 10
_VALUE_TITLES = ("Running cost|$", "Lowest inertia|MWs", *EXCURSION_TITLES)
_STEP_TITLES = ("Solver", *_VALUE_TITLES, "Test")
_TEST_CAPTION = "The tested limits are not constraints of these schedules. If they were, they could never fail."


def _step_cells(step: GrowthStep) -> TableRow:
    if step.failing:
        verdict = Cell(f"fails on {limit_names(step.failing)}", "bad")
    else:
        verdict = Cell(f"passes on {limit_names(step.judged)}", "good")
    schedule = step.schedule
    values: TableRow
    if isinstance(schedule, NoSchedule):
        values = ["–"] * len(_VALUE_TITLES)
    else:
        values = [whole(schedule.cost), whole(schedule.inertia.min()), *excursion_cells(schedule)]
    return [status_cell(schedule), *values, verdict]


def _untested_warning(steps: Iterable[GrowthStep]) -> str:
    """A step that passes its test can still exceed the limits that were not tested."""
    judged: Sequence[str] = ()
    exceeded: set[str] = set()
    for step in steps:
        if not step.failing and isinstance(step.schedule, Schedule):
            judged = step.judged
            exceeded.update(step.schedule.failing)
    if not exceeded:
        return ""
    exceeded_names = limit_names([key for key in LIMITS if key in exceeded])
    return (
        f"The test covers only {limit_names(judged)}. These schedules exceed the limit on {exceeded_names}, so they "
        "are not secure."
    )


def outlook_section(result: OutlookResult) -> Section:
    rows = [[percent(share), *_step_cells(step)] for share, step in result.steps.items()]
    parts: list[Part] = [_outlook_findings(result), Table(header("Wind", *_STEP_TITLES), rows, _TEST_CAPTION, labels=2)]
    schedules = {}
    for share, step in result.steps.items():
        if isinstance(step.schedule, Schedule):
            schedules[percent(share)] = step.schedule
    if schedules:
        colours = dict(zip(schedules, shades(COLOURS[0], len(schedules)), strict=True))
        caption = (
            "The values after the loss, in each hour and for each share of wind. An hour in which the frequency "
            "collapses is left blank."
        )
        parts.append(Figure("inertia-outlook", caption, partial(draw_hours, schedules, colours)))
    return Section("Inertia outlook", parts)


def _outlook_findings(result: OutlookResult) -> Findings:
    passes = f"Every hour passes on {limit_names(result.steps[0].judged)} up to a wind share of {percent(result.limit)}"
    if result.binding is None:
        headline = f"{passes}, which is the largest share that was tried."
    elif math.isnan(result.limit):
        headline = f"The schedule fails on {limit_names([result.binding])} even with no wind."
    else:
        headline = f"{passes}. The next share fails on {limit_names([result.binding])}."
    lines = [
        _untested_warning(result.steps.values()),
        "The wind share is the capacity of the farms divided by the capacity of the units.",
    ]
    if math.isfinite(result.beta_mw):
        lines.append(
            f"At that share, with all limits enforced, each {amount(result.beta_mw, 'MW')} of lost generation deepens "
            "the worst nadir by 0.1 Hz."
        )
    return findings(headline, lines)


def mix_section(result: MixResult) -> Section:
    rows = [
        [_capacities(step), *_step_cells(step), whole(step.total_cost)] for step in (*result.steps, *result.refused)
    ]
    caption = (
        "Each step adds the cheapest block that passes the test. The result is a hosting limit, not a least-cost "
        f"expansion plan. {_TEST_CAPTION}"
    )
    titles = header("Wind and solar", *_STEP_TITLES, "Cost with capital|$")
    parts: list[Part] = [_mix_findings(result), Table(titles, rows, caption, labels=2)]
    schedules = {_capacities(step): step.schedule for step in result.steps if isinstance(step.schedule, Schedule)}
    if schedules:
        parts.append(_responses_table(schedules))
    return Section("Generation mix", parts)


def _capacities(step: GrowthStep) -> str:
    phrases = [f"{capacity:g} MW of {name}" for name, capacity in step.added_mw.items() if capacity]
    return listed(phrases) if phrases else "no wind or solar"


def _mix_findings(result: MixResult) -> Findings:
    last = result.steps[-1]
    lines = [_untested_warning(result.steps)]
    if result.cheapest is None:
        return findings(f"The system fails on {limit_names(last.failing)} before any block is added.", lines)
    lines.append(f"Including the cost of capital, the cheapest of these steps has {_capacities(result.cheapest)}.")
    hosted = _capacities(last)
    if not result.refused:
        hosted = f"at least {hosted}"
        lines.append("The search ended because it reached its number of steps, not because a limit failed.")
    return findings(f"Judged on {limit_names(last.judged)}, the grid can host {hosted}.", lines)


def _responses_table(schedules: dict[str, Schedule]) -> Table:
    groups = next(iter(schedules.values())).system.groups
    kind_of_group = np.array([group.kind or group.name for group in groups])
    kinds = list(dict.fromkeys(kind_of_group.tolist()))[:_MOST_KINDS]
    rows = []
    for label, schedule in schedules.items():
        responses = schedule.expected(schedule.responses)
        means = [whole(responses[kind_of_group == kind].sum(axis=0).mean()) for kind in kinds]
        rows.append([label, *means])
    return Table(["Wind and solar", *kinds], rows, "The mean primary response that each kind of unit holds, in MW.")
