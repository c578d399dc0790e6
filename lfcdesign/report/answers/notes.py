"""The warnings and assumptions that several answers share."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

from lfcdesign.controllers.gains import continental
from lfcdesign.controllers.pid import PI
from lfcdesign.controllers.structures.base import Parametric
from lfcdesign.core.errors import listed
from lfcdesign.report.answers.answer import Line, plain_lines
from lfcdesign.report.page import Cell
from lfcdesign.report.sections.assumptions import (
    delay_margins_in_words,
    disturbance_in_words,
    timing_in_words,
    tuning_model_in_words,
    unit_states_in_words,
)
from lfcdesign.report.sections.controller_findings import failures_in_words
from lfcdesign.report.sections.controllers import gains_by_area
from lfcdesign.report.sections.verdict import fragility_in_words, limits_reached_in_words
from lfcdesign.report.wording import amount, figure, joined
from lfcdesign.simulation.trips import island_of
from lfcdesign.studies.control.results import ControllerResult, ControlResult

_GAIN_UNITS = {"kp": "", "ki": "1/s", "kd": "s"}
_MOST_PARAMETERS = 8
# Control centres state gains this slow as β and T_n.
_SHORTEST_CONTINENTAL_S = 50.0
# A swing is local if it is this many times that of the area with the most inertia.
_LOCAL_SWING = 3


def subject(study: ControlResult) -> tuple[str, ControllerResult]:
    """The controller that a command on one controller is about. Primary control is before it, as the baseline."""
    return list(study.controllers.items())[-1]


def warnings_on(study: ControlResult, colours: Mapping[str, str], names: Iterable[str]) -> list[Line]:
    """Where these controllers fail, and which controllers are close to instability."""
    lines = []
    for name in names:
        failures = failures_in_words(study.controllers[name])
        if failures:
            lines.append((Cell(name, colour=colours[name]), failures))
    return lines + plain_lines(_gain_on_frequency_in_words(study), fragility_in_words(study))


def _gain_on_frequency_in_words(study: ControlResult) -> str:
    """For one area, many books integrate Δf and not the ACE. Their gain is then far too high here."""
    result = subject(study)[1]
    area, *others = study.model.areas
    if others or not shared_gains(result) or result.controller.origin or not result.nominal.unstable:
        return ""
    bias = figure(study.model.bias(area), 4)
    return (
        f"The gains act on the ACE, which is {bias} times Δf in pu. If yours are for Δf alone, divide them by {bias}."
    )


def run_notes(study: ControlResult, *more: str) -> list[Line]:
    """What the time responses assume, with `more` sentences of that kind, and then the study's own remarks."""
    conditions = joined(disturbance_in_words(study), timing_in_words(study), unit_states_in_words(study), *more)
    return plain_lines(joined(conditions, tuning_model_in_words(study), limits_reached_in_words(study), *study.remarks))


def local_swing_in_words(study: ControlResult) -> str:
    """A reader would take the largest deviation for that of the grid, though it may be a small area's alone."""
    model = study.model
    area = study.areas_worst_first[0]
    heaviest = max(island_of(model, area), key=model.inertia)
    runs = [metrics for case in study.cases if not case.unstable for metrics in case.evaluation.metrics.values()]
    own, of_heaviest = (max((abs(run.areas[name].nadir_hz) for run in runs), default=0) for name in (area, heaviest))
    if not own > _LOCAL_SWING * of_heaviest:
        return ""
    return (
        f"The largest deviation is a swing of {area} against the rest of the grid. {heaviest}, which has the most "
        f"inertia, moves by at most {amount(of_heaviest, 'Hz')}."
    )


def delay_if_none_is_assumed(study: ControlResult) -> str:
    """How much delay each design survives, for an answer that assumes none and shows no margins."""
    has_timing = any(result.controller.describe_command() for result in study.controllers.values())
    return "" if has_timing else delay_margins_in_words(study)


def shared_gains(result: ControllerResult, with_reset_time: bool = False) -> str:
    """Such as "kp = 0.5 and ki = 0.3 1/s". It is empty unless the controller is a PI with one set of gains."""
    if not isinstance(result.controller, PI) or result.is_retuned:
        return ""
    by_area = list(gains_by_area(result.nominal).values())
    if len(by_area) != 1:
        return ""
    terms = []
    for key, gain in by_area[0].items():
        value = amount(gain, _GAIN_UNITS[key], 4) if gain else figure(gain)
        terms.append(f"{key}\u00a0=\u00a0{value}")
    beta, tn = continental(by_area[0]).values()
    if not math.isfinite(tn):
        return listed(terms)
    reset_time = f"T_n\u00a0=\u00a0{amount(tn, 's')}"
    if result.nominal.closed.model.has_bids or tn >= _SHORTEST_CONTINENTAL_S:
        return f"{listed(terms)} (β\u00a0=\u00a0{figure(beta)}, {reset_time})"
    return f"{listed(terms)} ({reset_time})" if with_reset_time else listed(terms)


def _shared_parameters(result: ControllerResult) -> str:
    """As `shared_gains`, for a structure with one set of a few named parameters."""
    controller = result.controller
    if not isinstance(controller, Parametric) or result.is_retuned:
        return ""
    values, *others = controller.parameter_rows().values()
    if others or len(values) > _MOST_PARAMETERS:
        return ""
    terms = [f"{key}\u00a0=\u00a0{amount(value, controller.UNITS.get(key, ''), 4)}" for key, value in values.items()]
    return listed(terms, most=_MOST_PARAMETERS)


def gains_in_words(study: ControlResult) -> str:
    """The gains of each PI and each other structure, and whether they were tuned here."""
    sentences = []
    left_out = []
    for name, result in study.controllers.items():
        gains = shared_gains(result) or _shared_parameters(result)
        if gains:
            verb = "was tuned to" if result.controller.origin else "has"
            sentences.append(f"{name} {verb} {gains}.")
        elif isinstance(result.controller, PI | Parametric):
            left_out.append(name)
    if sentences and left_out:
        sentences.append(f"The gains of {listed(left_out, most=3)} are in results.json.")
    return " ".join(sentences)
