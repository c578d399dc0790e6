"""The curves of a controller study that `results.json` does not hold: those of the tables, and those of the page.

They are computed here, before anything is written, and only if that output is wanted. Bode curves and time responses
are kept by their `InertiaCase`.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from lfcdesign.analysis.margins.loops import FUNCTIONS, LOOPS
from lfcdesign.analysis.measuring_delay import DelayBoundaries, delay_boundaries
from lfcdesign.controllers.pid import PI
from lfcdesign.core.jobs import Jobs, SharedJob
from lfcdesign.core.parallel import side_by_side
from lfcdesign.core.progress import announce
from lfcdesign.linear import Array
from lfcdesign.studies.control.bode_curves import compute_bode_plots, compute_loop_plots, compute_loop_tables
from lfcdesign.studies.control.inertia_case import InertiaCase
from lfcdesign.studies.control.operation import is_operation
from lfcdesign.studies.control.parameter_sensitivity import SensitivityCurves, sensitivity_curves
from lfcdesign.studies.control.questions import Topic
from lfcdesign.studies.control.selection import (
    bode_areas,
    shown_areas,
    shown_points,
    spread_over,
    worst_area_with_units,
)
from lfcdesign.studies.control.slider import SliderCurves, slider_curves
from lfcdesign.synthesis.gain_map import GainRegions, gain_regions

if TYPE_CHECKING:
    from lfcdesign.studies.control.results import ControlResult

_MOST_STATES_FOR_GAIN_MAP = 40
_MOST_STATES_FOR_DELAY_BOUNDARIES = 200
_NYQUIST_POINTS = 1200


@dataclass(frozen=True, eq=False)
class RobustnessCurves:
    """One controller at the two ends of the sweep. Each list has one item for each of `cases`."""

    cases: Sequence[InertiaCase]
    # The controlled area whose secondary loop has the highest peak sensitivity.
    area: str
    # That loop's L, for a Nyquist plot. None for an unstable case.
    open_loops: Sequence[Array | None]
    # Of S over all commands, indexed [frequency, value] at the study's `bode_hertz`. Empty with one controlled area.
    singular_values: Sequence[Array]


@dataclass(frozen=True, eq=False)
class PageCurves:
    slider: SliderCurves | None
    gain_maps: Mapping[str, GainRegions]
    # By controller, for those with secondary control and a stable case.
    robustness: Mapping[str, RobustnessCurves]
    sensitivity: SensitivityCurves | None
    delay_boundaries: DelayBoundaries | None


def compute_table_curves(study: ControlResult) -> None:
    compute_loop_tables(study.linear)
    areas = shown_areas(study)
    for result in study.controllers.values():
        for case in shown_points(result) if result.is_linear else ():
            for loop in LOOPS:
                _compute_bode_curves(study, case, loop, areas)
        for scenario in study.scenarios:
            result.nominal.traces(scenario)


def compute_page_curves(study: ControlResult) -> PageCurves:
    announce("Computing the curves of the report")
    topics = study.topics
    with side_by_side() as jobs:
        mapping = _gain_maps(study, jobs) if Topic.GAIN_MAP in topics else {}
        compute_table_curves(study)
        if Topic.BODE in topics:
            compute_bode_plots(study.linear)
        if Topic.RESPONSES in topics:
            _compute_time_responses(study)
        _compute_variation_curves(study)
        return PageCurves(
            robustness=_robustness(study.linear) if Topic.ROBUSTNESS in topics else {},
            sensitivity=sensitivity_curves(study.linear) if Topic.DERIVATIVES in topics else None,
            delay_boundaries=_delay_boundaries(study),
            slider=slider_curves(study.linear) if Topic.SIDE_BY_SIDE in topics else None,
            gain_maps={name: job.result() for name, job in mapping.items()},
        )


def _delay_boundaries(study: ControlResult) -> DelayBoundaries | None:
    delay = study.analyses.measuring_delay
    if not (delay and delay.inertia_gain_s) or len(study.model.system.A) > _MOST_STATES_FOR_DELAY_BOUNDARIES:
        return None
    return delay_boundaries(study.model, study.design.sweep, spread_over(study.inertias))


def _compute_bode_curves(study: ControlResult, case: InertiaCase, loop: str, areas: Sequence[str]) -> None:
    for function in FUNCTIONS:
        case.magnitudes(loop, function, areas, study.bode_hertz)


def _compute_time_responses(study: ControlResult) -> None:
    """At full and at the lowest inertia, with the linear response beside each nonlinear one."""
    for result in study.controllers.values():
        for case in (result.nominal, result.points[-1]):
            for scenario in study.scenarios:
                case.traces(scenario)
                if case.stable and not is_operation(study.model, study.scenarios[scenario]):
                    case.linear_traces(scenario)


def _compute_variation_curves(study: ControlResult) -> None:
    """Bode curves of the worst area for every controller, and time responses for the last controller."""
    scenario = next(iter(study.scenarios))
    for variations in study.analyses.variations.values():
        sweeps = [spread_over(list(variation.points.values())) for variation in variations.values()]
        for sweep in sweeps:
            for case in sweep if sweep[0].closed.is_linear else ():
                compute_loop_plots(case, "total", worst_area_with_units(study), study.bode_hertz)
        for case in sweeps[-1]:
            case.traces(scenario)


def _gain_maps(study: ControlResult, jobs: Jobs) -> dict[str, SharedJob[GainRegions]]:
    """At both ends of the sweep, for the first PI that was tuned. If none was tuned, for the first PI."""
    model = study.model
    wanted = study.design.analysis.gain_map
    if wanted is None:
        wanted = len(model.system.A) <= _MOST_STATES_FOR_GAIN_MAP
    pis = {name: result.controller for name, result in study.controllers.items() if isinstance(result.controller, PI)}
    if not (wanted and pis and model.controlled):
        return {}
    name = min(pis, key=lambda name: pis[name].origin is None)
    result = study.controllers[name]
    # Retuned gains belong to one inertia.
    cases = [result.nominal] if result.is_retuned else [result.points[0], result.points[-1]]
    models = {case.inertia: case.closed.model for case in cases}
    worst_area = next(area for area in study.areas_worst_first if area in model.controlled)
    return {name: jobs.add(partial(gain_regions, models, pis[name], worst_area), "Mapping the stable gains")}


def _robustness(study: ControlResult) -> dict[str, RobustnessCurves]:
    hertz = study.bode_hertz
    nyquist_hertz = np.union1d(hertz, np.geomspace(hertz[0], hertz[-1], _NYQUIST_POINTS))
    curves = {}
    for name, result in study.controllers.items():
        cases = shown_points(result, 2)
        if not (cases[0].has_secondary_control and any(case.stable for case in cases)):
            continue
        area = bode_areas(cases, "secondary")[0]
        open_loops = [case.open_loop(area, nyquist_hertz) if case.stable else None for case in cases]
        singular_values = []
        if len(study.model.controlled) > 1:
            singular_values = [case.evaluation.all_loops.singular_values(2 * np.pi * hertz) for case in cases]
        curves[name] = RobustnessCurves(cases, area, open_loops, singular_values)
    return curves
