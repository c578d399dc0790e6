"""Exact derivatives of responses, nadirs, peaks and modes. Each is p·∂/∂p, for a parameter p."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lfcdesign.analysis.cascade import cascade, derived, matrix_change
from lfcdesign.analysis.evaluation import Evaluation
from lfcdesign.analysis.margins.loops import channel, is_at_samples
from lfcdesign.analysis.margins.responses import Channel, response
from lfcdesign.analysis.modes import Mode
from lfcdesign.controllers.base import Controller
from lfcdesign.controllers.closed_loop import ClosedLoop, close_loop
from lfcdesign.controllers.pid import PI
from lfcdesign.core.quantities import DAMPING
from lfcdesign.linear import Array, Labels, LinearSystem, signals
from lfcdesign.linear.stability import continuous_poles
from lfcdesign.plant.equations import Tap
from lfcdesign.plant.model import Model
from lfcdesign.simulation.linear import linear_response
from lfcdesign.simulation.scenario import Scenario
from lfcdesign.simulation.stepped import stepped_run
from lfcdesign.simulation.traces import Traces


class ParameterTaps(NamedTuple):
    """A parameter's symbol, and the power of the parameter by which the signal at each kind of tap scales."""

    symbol: str
    powers: dict[str, int]


PARAMETERS = {
    "inertia": ParameterTaps("H", {"inertia": -1}),
    "damping": ParameterTaps("D", {"damping": 1}),
    "droop": ParameterTaps("R", {"droop": -1, "dashpot": 1, "permanent_droop": 1}),
    "turbine_time": ParameterTaps("T_t", {"turbine_time": -1}),
    "fuel_time": ParameterTaps("T_f", {"fuel_time": -1}),
    "water_time": ParameterTaps("T_w", {"water_time": -1}),
    "inertia_gain": ParameterTaps("K_n", {"inertia_gain": 1}),
    "ki": ParameterTaps("ki", {}),
}
_ENVELOPE_RUNS = 13
# The relative distance from a peak's frequency at which its two neighbours are evaluated.
_BESIDE_PEAK = 1e-5


class Derivative:
    """The derivatives of a loop with respect to one parameter. `doubled` is the loop in cascade with itself."""

    def __init__(self, evaluation: Evaluation, doubled: ClosedLoop) -> None:
        self._evaluation = evaluation
        self._closed = evaluation.closed
        self._doubled = doubled

    def relative_response(self, area: str, omega: Array) -> Array:
        """(p/Δf)·∂Δf/∂p for a sinusoidal load in the same area. For inertia, this is S_H."""
        path = channel("total", area, "load_to_frequency")
        value, change = response(self._doubled, [path, path._replace(output=derived(path.output))]).on_grid(omega)
        return change / value

    def traces(self, scenario: Scenario, names: Sequence[str]) -> Traces:
        """These signals of a linear run, then their derivatives."""
        drive = scenario.drive(self._closed.model)
        return linear_response(self._doubled, drive, [*names, *map(derived, names)], like=self._closed)

    def nadirs(self, scenario: Scenario) -> dict[str, float]:
        """A peak moves as its signal does at the peak's time."""
        areas = self._closed.model.areas
        names = signals("frequency", areas)
        traces = self.traces(scenario, names)
        times = traces.select(names).peaks().times
        derivative_rows = len(names) + np.arange(len(names))
        return dict(zip(areas, traces.values_at(times, derivative_rows).tolist(), strict=True))

    def peak_sensitivities(self, loop: str) -> dict[str, float]:
        """The derivative of each area's Ms."""
        margins = self._evaluation.margins[loop]
        paths = [channel(loop, area, "S") for area in margins]
        paths += [Channel(derived(path.output), path.input) for path in paths]
        # A peak at infinity comes from a direct path, which has almost the same gain at a high finite frequency.
        omega = np.minimum([2 * np.pi * of_area.ms_frequency_hz for of_area in margins.values()], 1e9)
        around = np.tile(omega, 2)[:, None] * (1 + _BESIDE_PEAK * np.array([-1, 0, 1]))
        values = response(self._doubled, paths, is_at_samples(loop)).at(np.arange(len(paths)), around)
        S, change = np.split(values, 2)
        left, middle, right = np.abs(S).T
        slopes = ((S.conj() * change).real / np.abs(S)).T
        # Unlike the peak's height, its derivative has an error in proportion to any error in the peak's frequency.
        offset = np.clip((right - left) / np.maximum(2 * (2 * middle - left - right), 1e-14), -1, 1)
        at_peak = slopes[1] + offset * (slopes[2] - slopes[0]) / 2
        return dict(zip(margins, at_peak.tolist(), strict=True))

    @cached_property
    def poles(self) -> list[complex]:
        """The derivative of each mode's pole, in the order of the modes. It is NaN at a defective repeated pole."""
        change = matrix_change(self._closed, self._doubled)
        return [self._pole_move(mode, change) for mode in self._evaluation.modes]

    def _pole_move(self, mode: Mode, change: Array) -> complex:
        resolvent = self._closed.resolvent
        period = self._closed.law.dt
        eigenvalue = resolvent.poles[mode.place]
        repeated = np.flatnonzero(np.abs(resolvent.poles - eigenvalue) < 1e-7 * abs(eigenvalue) + 1e-12)
        if np.abs(resolvent.left[repeated]).max() > 1e6:
            return complex(math.nan, math.nan)
        # Repeated modes split along the eigenvectors of the change within them.
        moves = np.sort_complex(np.linalg.eigvals(resolvent.left[repeated] @ change @ resolvent.right[:, repeated]))
        move = moves[repeated.tolist().index(mode.place)] / (period * eigenvalue if period else 1)
        aliased_omega = continuous_poles(np.array(eigenvalue), period).imag
        is_mirrored = period and abs(math.sin((mode.pole.imag - aliased_omega) * period / 2)) > 1e-6
        return complex(move.conjugate() if is_mirrored else move)

    def least_damping(self) -> float:
        """The derivative of the least damped mode's damping ratio."""
        pole = self._evaluation.modes[0].pole
        move = self.poles[0]
        return pole.imag * (pole.real * move.imag - pole.imag * move.real) / abs(pole) ** 3


def derivatives(evaluation: Evaluation, controller: Controller, areas: Sequence[str] | None) -> dict[str, Derivative]:
    """For each parameter that the loop has. A parameter changes wherever the plant has it, and inertia in `areas`."""
    closed = evaluation.closed
    by_parameter = {}
    for parameter in PARAMETERS:
        taps = _taps(closed.model, parameter, areas or closed.model.areas)
        if taps:
            by_parameter[parameter] = Derivative(evaluation, cascade(closed, taps))
    law_change = _change_with_ki(closed, controller) if isinstance(controller, PI) else None
    if law_change:
        by_parameter["ki"] = Derivative(evaluation, cascade(closed, {}, law_change))
    return by_parameter


def _change_with_ki(closed: ClosedLoop, controller: PI) -> LinearSystem | None:
    """The law's matrices are linear in ki, so ki times their derivative is what doubling ki adds to them."""
    doubled_ki = {area: 2 * gains["ki"] for area, gains in controller.gains(closed.model).items() if gains["ki"]}
    if not doubled_ki:
        return None
    law = closed.law
    twice = close_loop(closed.model, controller.replace(ki=doubled_ki)).law
    return replace(twice, A=twice.A - law.A, B=twice.B - law.B, C=twice.C - law.C, D=twice.D - law.D)


def _taps(model: Model, parameter: str, areas: Sequence[str]) -> dict[Tap, float]:
    powers = PARAMETERS[parameter].powers
    taps = {tap: float(powers[tap.label]) for tap in model.taps if tap.label in powers}
    if parameter == "inertia":
        return {tap: power for tap, power in taps.items() if tap.owner[0] in areas}
    # A bias that is not given is D + Σ 1/R, and moves with them.
    for name, area in model.plant.areas.items():
        if parameter in ("damping", "droop") and taps and area.bias is None and model.bias(name):
            damping = DAMPING(area.damping, model.base_of(name)) / model.bias(name)
            of_units = 1 - damping if area.droop_gain(model.base) else 0.0
            taps[Tap("bias", (name,))] = damping if parameter == "damping" else -of_units
    return taps


class Envelope(NamedTuple):
    """Bounds on the frequency deviation, for any inertia within a stated error.

    Attributes
    ----------
    times : numpy.ndarray
        The times, in seconds.
    lowest : numpy.ndarray
        The lower bound in Hz, indexed [area, time].
    highest : numpy.ndarray
        The upper bound in Hz, indexed [area, time].
    """

    times: Array
    lowest: Array
    highest: Array


def envelope(
    closed_at: Callable[[float], ClosedLoop], scenario: Scenario, error: float, times: Array
) -> Envelope | None:
    """Bounds on Δf for any inertia within ±`error` of the stated one. None if the loop is unstable for some.

    The derivative alone gives no bound, as the response is not linear in inertia. These are the extremes of exact
    runs across the range, widened by what their curvature allows between neighbours.
    """
    runs = []
    for factor in np.geomspace(1 - error, 1 + error, _ENVELOPE_RUNS):
        closed = closed_at(float(factor))
        if not closed.stable:
            return None
        names = Labels(signals("frequency", closed.model.areas))
        drive = scenario.drive(closed.model)
        if closed.stepping:
            traces, _, _ = stepped_run(closed.as_run, scenario, drive, names)
        else:
            traces = linear_response(closed, drive, names)
        runs.append(traces.select(names).values_at(times))
    between = np.abs(np.diff(runs, 2, axis=0)).max(axis=0) / 4
    return Envelope(times, np.min(runs, axis=0) - between, np.max(runs, axis=0) + between)
