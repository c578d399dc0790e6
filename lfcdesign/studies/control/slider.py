"""The cases and curves behind the report's inertia slider."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, product, starmap
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lfcdesign.analysis.evaluation import Evaluation
from lfcdesign.controllers.closed_loop import close_loop
from lfcdesign.core.parallel import side_by_side
from lfcdesign.core.progress import announce
from lfcdesign.linear import Array, signal
from lfcdesign.simulation.traces import Traces
from lfcdesign.simulation.window import shown_until
from lfcdesign.studies.control.inertia_case import InertiaCase
from lfcdesign.studies.control.selection import highest_peak

if TYPE_CHECKING:
    from lfcdesign.studies.control.results import ControlResult

_STOPS = 13
_CURVE_POINTS = 260
# A larger plant gets no stops beyond those of its sweep.
_MOST_STATES_TO_FILL = 100
# A new stop is left out if it is this close to one of the sweep.
_SMALLEST_GAP = 0.011


class _Stop(NamedTuple):
    case: InertiaCase
    # None if the case is unstable.
    traces: Traces | None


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
    inertias = _inertias(study)
    scenario = next(iter(study.scenarios))
    nadir_area = study.areas_worst_first[0]
    frequency = signal("frequency", nadir_area)
    stops = _stops(study, inertias, scenario, frequency)
    runs = {case: run for case, run in chain(*stops.values()) if run is not None}
    if not runs:
        return None
    stable = list(runs)

    loop = study.design.requirements.loop if any(case.has_secondary_control for case in stable) else "total"
    peak_area = max(study.model.areas, key=lambda area: highest_peak(stable, loop, area))
    hertz = np.geomspace(max(study.bode_hertz[0], 1e-3), study.bode_hertz[-1], _CURVE_POINTS)
    # One time axis serves every stop.
    end_s = shown_until(study.scenarios[scenario], [(run.times, run[frequency]) for run in runs.values()])
    times = end_s * np.linspace(0, 1, _CURVE_POINTS) ** 1.7

    def frame(case: InertiaCase, traces: Traces | None) -> SliderFrame:
        # The text of a frame quotes the worst mode of an unstable loop, and the metrics of a stable one.
        if traces is None:
            _ = case.evaluation.modes
            return SliderFrame(case, None, None)
        _ = case.evaluation.metrics
        sensitivity = None
        if loop == "total" or case.has_secondary_control:
            sensitivity = case.magnitudes(loop, "S", [peak_area], hertz)[0]
        frequency_hz = np.where(times <= traces.times[-1], traces.values_at(times)[0], np.nan)
        return SliderFrame(case, sensitivity, frequency_hz)

    frames = {name: list(starmap(frame, sweep)) for name, sweep in stops.items()}
    return SliderCurves(inertias, loop, peak_area, hertz, scenario, nadir_area, times, frames)


def _inertias(study: ControlResult) -> list[float]:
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


def _stops(study: ControlResult, inertias: Sequence[float], scenario: str, name: str) -> dict[str, list[_Stop]]:
    """By controller: the case at each inertia, with its trace of one signal."""
    sweep, requirements, scenarios = study.design.sweep, study.design.requirements, study.scenarios
    controllers = {key: result.controller for key, result in study.controllers.items()}
    hosts = {key: controller.host(study.model) for key, controller in controllers.items()}

    def new_stop(place: tuple[str, float]) -> _Stop:
        key, inertia = place
        evaluation = Evaluation(close_loop(sweep.apply(hosts[key], inertia), controllers[key]), scenarios)
        # This comes first, so that one run serves the verdicts too.
        traces = evaluation.measured(scenario).traces.select([name]) if evaluation.closed.stable else None
        return _Stop(InertiaCase.judged(inertia, controllers[key], evaluation, requirements), traces)

    swept = {(key, case.inertia): case for key, result in study.controllers.items() for case in result.points}
    places = [place for place in product(controllers, inertias) if place not in swept]
    with side_by_side() as group:
        jobs = group.add_each(new_stop, places)
        stops = {
            place: _Stop(case, case.trace(scenario, name) if case.stable else None) for place, case in swept.items()
        }
        stops |= {place: job.result() for place, job in zip(places, jobs, strict=True)}
    return {key: [stops[key, inertia] for inertia in inertias] for key in controllers}
