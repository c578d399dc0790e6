"""The cases and curves behind the report's inertia slider."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lfcdesign.analysis.evaluation import Evaluation
from lfcdesign.controllers.closed_loop import close_loop
from lfcdesign.core.progress import announce
from lfcdesign.linear import Array, signal
from lfcdesign.simulation.window import shown_until
from lfcdesign.studies.control.inertia_case import InertiaCase
from lfcdesign.studies.control.selection import highest_peak

if TYPE_CHECKING:
    from lfcdesign.studies.control.results import ControllerResult, ControlResult

_STOPS = 13
_CURVE_POINTS = 260
# A larger plant gets no stops beyond those of its sweep.
_MOST_STATES_TO_FILL = 100
# A new stop is left out if it is this close to one of the sweep.
_SMALLEST_GAP = 0.011


class SliderFrame(NamedTuple):
    """One controller at one stop. A curve is None where it does not exist."""

    case: InertiaCase
    sensitivity: Array | None
    frequency_hz: Array | None


@dataclass(frozen=True, eq=False)
class SliderCurves:
    """|S| of one loop of `peak_area` over `hertz`, and the frequency deviation of `nadir_area` over `times`."""

    inertias: Sequence[float]
    loop: str
    peak_area: str
    hertz: Array
    scenario: str
    nadir_area: str
    times: Array
    # By controller, with one frame for each inertia.
    frames: Mapping[str, Sequence[SliderFrame]]


def slider_curves(study: ControlResult) -> SliderCurves | None:
    """None if there is only one inertia, or no case is stable."""
    if len(study.inertias) == 1:
        return None
    announce("Filling in the slider")
    inertias = _stops(study)
    cases = {name: _cases_at(study, result, inertias) for name, result in study.controllers.items()}
    stable = []
    for sweep in cases.values():
        stable += [case for case in sweep if case.stable]
    if not stable:
        return None

    loop = study.design.requirements.loop if any(case.has_secondary_control for case in stable) else "total"
    peak_area = max(study.model.areas, key=lambda area: highest_peak(stable, loop, area))
    hertz = np.geomspace(max(study.bode_hertz[0], 1e-3), study.bode_hertz[-1], _CURVE_POINTS)
    scenario = next(iter(study.scenarios))
    nadir_area = study.areas_worst_first[0]
    times = _end_of_plot(study, stable, scenario, nadir_area) * np.linspace(0, 1, _CURVE_POINTS) ** 1.7

    def frame(case: InertiaCase) -> SliderFrame:
        # The text of a frame quotes the worst mode of an unstable loop, and the metrics of a stable one.
        if not case.stable:
            _ = case.evaluation.modes
            return SliderFrame(case, None, None)
        _ = case.evaluation.metrics
        sensitivity = None
        if loop == "total" or case.has_secondary_control:
            sensitivity = case.magnitudes(loop, "S", [peak_area], hertz)[0]
        traces = case.traces(scenario).select([signal("frequency", nadir_area)])
        frequency_hz = np.where(times <= traces.times[-1], traces.values_at(times)[0], np.nan)
        return SliderFrame(case, sensitivity, frequency_hz)

    frames = {name: list(map(frame, sweep)) for name, sweep in cases.items()}
    return SliderCurves(inertias, loop, peak_area, hertz, scenario, nadir_area, times, frames)


def _end_of_plot(study: ControlResult, cases: Sequence[InertiaCase], scenario: str, area: str) -> float:
    """One time axis serves every stop."""
    runs = [case.traces(scenario) for case in cases]
    return shown_until(study.scenarios[scenario], [(run.times, run[signal("frequency", area)]) for run in runs])


def _stops(study: ControlResult) -> list[float]:
    """The inertias of the sweep, with more between them if that is quick and no controller is retuned."""
    swept = study.inertias
    is_large = len(study.model.unreduced.matrices.states) > _MOST_STATES_TO_FILL
    if is_large or any(result.is_retuned for result in study.controllers.values()):
        return swept
    stops = set(swept)
    for stop in np.linspace(swept[0], swept[-1], _STOPS).round(2).tolist():
        if min(abs(stop - inertia) for inertia in swept) > _SMALLEST_GAP:
            stops.add(stop)
    return sorted(stops, reverse=True)


def _cases_at(study: ControlResult, result: ControllerResult, inertias: Sequence[float]) -> list[InertiaCase]:
    design = study.design
    controller = result.controller
    host = controller.host(study.model)
    cases = {case.inertia: case for case in result.points}
    for inertia in inertias:
        if inertia not in cases:
            evaluation = Evaluation(close_loop(design.sweep.apply(host, inertia), controller), study.scenarios)
            cases[inertia] = InertiaCase.judged(inertia, controller, evaluation, design.requirements)
    return [cases[inertia] for inertia in inertias]
