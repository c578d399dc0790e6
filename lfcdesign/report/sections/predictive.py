"""What a report says of a predictive controller: its limits, its solves, and that its margins know no limit."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable

from lfcdesign.core.errors import listed
from lfcdesign.report.page import Cell, Folded, Paragraph, Part, Table, TableRow
from lfcdesign.report.selection import MOST_ROWS
from lfcdesign.report.wording import count, figure, joined
from lfcdesign.studies.control.inertia_case import InertiaCase
from lfcdesign.studies.control.results import ControllerResult, ControlResult
from lfcdesign.synthesis.mpc.design import PredictiveController
from lfcdesign.synthesis.mpc.limits import Bound

_COUNTS = {
    "samples": "Samples",
    "solves": "With a limit active",
    "samples_short_of_reserve": "Short of reserve",
    "failed_solves": "Failed solves",
    "late_solves": "Late solves",
}


def unconstrained_form_in_words(study: ControlResult) -> str:
    """For a section with results of the linear law. It is empty if no controller is predictive."""
    names = [name for name, result in study.controllers.items() if isinstance(result.controller, PredictiveController)]
    if not names:
        return ""
    return (
        f"For {listed(names)}, stability, margins, poles, derivatives and error against effort are those of the "
        "unconstrained form. They do not hold while a limit is active. Time runs keep the limits."
    )


def planning_in_words(study: ControlResult, result: ControllerResult) -> str:
    """A text that continues the sentence after the controller's name. It is empty for any other controller."""
    if not isinstance(result.controller, PredictiveController):
        return ""
    total = _summed(result.points)
    fallbacks = [
        count(total[f"{word}_solves"], f"{word} solve") for word in ("failed", "late") if total[f"{word}_solves"]
    ]
    outcome = f"Warning: it used its fallback after {listed(fallbacks)}." if fallbacks else ""
    setting = result.controller.planning.options.forecast
    foreseen = [name for name, scenario in study.scenarios.items() if scenario.forecast and setting == "given"]
    forecast = f"It has a forecast in scenario {listed(foreseen, most=3)}." if foreseen else ""
    return joined(
        f"meets a limit in {total['solves']:,} of {total['samples']:,} samples"
        f"{'' if fallbacks else ', and no solve failed'}. {outcome}".strip(),
        result.controller.planning.caution,
        _other_weight_in_words(study, result.controller),
        "It is told the true future of the loads." if setting == "perfect" else forecast,
        "Its stability, margins and least error are those of its unconstrained form.",
    )


def _other_weight_in_words(study: ControlResult, controller: PredictiveController) -> str:
    """A reader would credit the planning with what comes from the weight."""
    weights = {
        name: result.controller.origin.figures["effort_weight"]
        for name, result in study.controllers.items()
        if result.controller.kind == "LQG" and result.controller.origin
        if "effort_weight" in result.controller.origin.figures
    }
    own = controller.origin.figures["effort_weight"] if controller.origin else None
    if own is None or not weights or any(math.isclose(own, weight, rel_tol=0.05) for weight in weights.values()):
        return ""
    name, weight = next(iter(weights.items()))
    return (
        f"Its weight on effort is {figure(own)} and that of {name} is {figure(weight)}, so they differ in tuning too."
    )


def planning_parts(result: ControllerResult) -> list[Part]:
    controller = result.controller
    if not isinstance(controller, PredictiveController):
        return []
    law = controller.planning
    base_mw = result.nominal.closed.model.base.power_mw

    def cell(bound: Bound) -> Cell:
        return Cell(figure(bound.size * base_mw), note=bound.source) if math.isfinite(bound.size) else Cell("none")

    header: TableRow = ["Hard limits", *(Cell(word, note="MW") for word in ("Up", "Down"))]
    header += [Cell(word, note="MW/s") for word in ("Rise", "Fall")]
    rows: list[TableRow] = [[command, *map(cell, own)] for command, own in zip(law.outputs, law.hard, strict=True)]
    hard = Table(header, rows, "Each limit says where it comes from. They hold in linear runs too.")
    parts: list[Part] = [hard if len(rows) <= MOST_ROWS else Folded("Hard limits", [hard])]
    if law.soft:
        limits = [
            f"{name} within ±{figure(size * base_mw)} MW" if name.startswith("flow") else f"{name} within ±{size:g} Hz"
            for name, size, _ in law.soft
        ]
        parts.append(
            Paragraph(
                f"Its soft limits are {listed(limits, most=MOST_ROWS)}. An excess at a sample costs "
                f"{law.options.soft_weight:g} times as much as an ACE of the same size, so they can be passed."
            )
        )
    if law.unit_rates:
        states = listed((rate.state for rate in law.unit_rates), most=MOST_ROWS)
        parts.append(Paragraph(f"The units' own rate limits are soft limits too, on the states {states}."))
    rows = [
        [scenario, *(f"{_summed(result.points, [scenario])[key]:,}" for key in _COUNTS)]
        for scenario in result.nominal.evaluation.metrics
    ]
    caption = "Summed over all inertias. Reserve is short while no command within the limits can end the ACE."
    return [*parts, Table(["Scenario", *_COUNTS.values()], rows, caption)]


def _summed(cases: Iterable[InertiaCase], scenarios: Iterable[str] = ()) -> Counter[str]:
    total: Counter[str] = Counter()
    for case in cases:
        for scenario in scenarios or case.evaluation.metrics:
            total.update(case.evaluation.metrics[scenario].counts)
    return total
