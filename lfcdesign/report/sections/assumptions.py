"""The assumptions of a verdict that a reader might not expect: the timing, the disturbance and the tuning model."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from lfcdesign.core.errors import listed
from lfcdesign.plant.area import isochronous_units
from lfcdesign.plant.direction import areas_without_room, direction_in_words
from lfcdesign.report.bid_tables import activation_in_words
from lfcdesign.report.operating_point import overload_in_words
from lfcdesign.report.wording import amount, inertias_covered, joined, percent
from lfcdesign.simulation.direction import is_surplus
from lfcdesign.studies.control.results import ControllerResult, ControlResult
from lfcdesign.synthesis.tuning.summary import describe_worst_run

_RESTS = "rests_with_further_delay_s"


def timing_in_words(study: ControlResult) -> str:
    names_by_timing: dict[str, list[str]] = {}
    for name, result in _secondary(study).items():
        names_by_timing.setdefault(result.controller.describe_command(), []).append(name)

    sentences = []
    for timing, names in names_by_timing.items():
        clause = _timing_clause(study, timing)
        if len(names_by_timing) == 1:
            sentences.append(f"{clause[0].upper()}{clause[1:]}.")
        else:
            sentences.append(f"For {listed(names)}, {clause}.")
    return " ".join(sentences)


def _design_figures(study: ControlResult) -> dict[str, Mapping[str, Any]]:
    origins = {name: result.controller.origin for name, result in study.controllers.items()}
    return {name: origin.figures for name, origin in origins.items() if origin}


def margin_basis(study: ControlResult) -> str:
    """For after a delay margin. A nonlinear run can swing without end at a far shorter delay."""
    is_tuned_on_runs = any(own.get("tuned_on") == "nonlinear" for own in _design_figures(study).values())
    has_runs = any(scenario.model == "nonlinear" for scenario in study.scenarios.values())
    return " on the linear model" if has_runs or is_tuned_on_runs or study.restless else ""


def delay_margins_in_words(study: ControlResult) -> str:
    results = _secondary(study)
    margins = []
    for name, result in results.items():
        margin = _delay_margin_in_words(result)
        if margin:
            margins.append(f"{name} {margin}")
    if not margins:
        return ""
    has_timing = any(result.controller.describe_command() for result in results.values())
    delay = "additional delay" if has_timing else "delay"
    where = f", {inertias_covered(study.inertias)}" if len(study.inertias) > 1 else ""
    each = "Each design" if all(result.is_linear for result in results.values()) else "Each linear design"
    subject = "The linear model is" if margin_basis(study) else f"{each} stays"
    return f"{subject} stable up to this {delay} in all commands{where}: {'; '.join(margins)}."


def _secondary(study: ControlResult) -> dict[str, ControllerResult]:
    return {name: result for name, result in study.controllers.items() if result.nominal.has_secondary_control}


def _timing_clause(study: ControlResult, timing: str) -> str:
    if timing:
        return f"the command {timing}"
    reason = "" if study.model.plant.control_centre else ", because the plant has no [control_centre] table"
    return f"this study assumes instant, continuous control{reason}"


def _delay_margin_in_words(result: ControllerResult) -> str:
    """The worst margin of the sweep, and that at the first stable point too if the two differ much."""
    margins = {point.inertia: point.evaluation.common_delay_margin for point in result.points if point.stable}
    if not margins:
        return ""
    first = next(iter(margins))
    worst = min(margins, key=lambda inertia: margins[inertia])
    if math.isinf(margins[worst]):
        return "any delay"
    if margins[worst] >= 0.9 * margins[first] and len(margins) == len(result.points):
        return amount(margins[worst], "s")
    text = amount(margins[first], "s")
    if first != 1 or worst == first:
        text += f" at {percent(first)} inertia"
    if worst != first:
        text += f", but {amount(margins[worst], 's')} at {percent(worst)} inertia"
    return text


def disturbance_in_words(study: ControlResult) -> str:
    """It is empty for a design file's own scenarios, and for a limit on wind, whose verdict names the loss."""
    if not study.design.scenarios:
        return f"By default, {study.scenarios['step'].describe()}."
    if study.as_file and len(study.scenarios) == 1 and not (study.design.penetration or study.grid_code):
        (scenario,) = study.scenarios.values()
        return f"The disturbance is this: {scenario.describe()}."
    return ""


def unit_states_in_words(study: ControlResult) -> str:
    """What follows from devices at their limits, and from isochronous units."""
    model = study.model
    sentences = [activation_in_words(model.plant)]
    if sentences[0] and (study.design.sweep.displace_governors or study.design.penetration):
        sentences.append("The bids stay as they are when units are displaced.")
    if direction := direction_in_words(model):
        sentences.append(f"Designs, margins and linear runs are for {direction}.")
        scenarios = study.scenarios.items()
        surpluses = [name for name, scenario in scenarios if is_surplus(scenario.drive(model))]
        if surpluses:
            rising = direction_in_words(model, surplus=True)
            sentences.append(f"But a linear run of {listed(surpluses)} is for {rising}.")
    if stuck := areas_without_room(model):
        sentences.append(
            f"Nothing that takes the AGC command of {listed(stuck)} can raise its power, so AGC fails there."
        )
    for name, area in model.plant.areas.items():
        for unit in isochronous_units(area):
            sentences.append(f"{name} takes no AGC command, because its unit {unit} is isochronous.")
    if any(scenario.model == "nonlinear" for scenario in study.scenarios.values()):
        sentences.append(overload_in_words(model))
    return joined(*sentences)


def tuning_model_in_words(study: ControlResult) -> str:
    figures = _design_figures(study)
    sentences = []
    for model, words in (("nonlinear", "nonlinear runs"), ("linear", "the linear model, with no limits or dead bands")):
        if names := [name for name, own in figures.items() if own.get("tuned_on") == model]:
            sentences.append(f"{listed(names)} {'was' if len(names) == 1 else 'were'} tuned on {words}.")
    delays = [f"{name} {amount(own[_RESTS], 's')}" for name, own in figures.items() if _RESTS in own]
    if delays:
        sentences.append(f"Those runs also come to rest with this further delay: {'; '.join(delays)}.")
    for name, own in figures.items():
        if runs := own.get("ensemble_runs"):
            sentences.append(f"{name} was tuned on {len(runs)} runs of an ensemble. Its {describe_worst_run(runs)}.")
    if stopped := [name for name, own in figures.items() if own.get("stopped_at_time_limit")]:
        sentences.append(f"The tuning of {listed(stopped)} stopped at its time_limit, so better gains may exist.")
    if failed := [name for name, own in figures.items() if own.get("failed_on_runs")]:
        sentences.append(f"The tuning of {listed(failed)} on nonlinear runs found no gains that hold.")
    return joined(*sentences)
