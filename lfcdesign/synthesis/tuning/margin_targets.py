"""PI gains that give a stated gain margin and phase margin."""

from __future__ import annotations

import numpy as np
from scipy.optimize import least_squares

from lfcdesign.analysis.margins.loops import loop_margins
from lfcdesign.controllers.closed_loop import close_loop
from lfcdesign.controllers.pid import PI, PID
from lfcdesign.core.errors import InfeasibleError, InputError
from lfcdesign.core.progress import Deadline
from lfcdesign.core.quantities import DECIBELS, DEGREES
from lfcdesign.core.rehearsal import work_starts
from lfcdesign.linear import Array
from lfcdesign.plant.model import Model
from lfcdesign.synthesis.tuning.options import Tuning
from lfcdesign.synthesis.tuning.structure import PidStructure

_CLOSE_ENOUGH = 1e-4
_STARTS = 5


def meet_margins(model: Model, template: PI, tuning: Tuning) -> PI:
    """Shared gains give the margins in the worst area. Each area's own gains give them in every area.

    If several gains give the margins, those with the most integral action are chosen. A point of the search is
    [kp; log ki], with one value of each, or one for each area.
    """
    if isinstance(template, PID):
        raise InputError(
            'two margins can fix only two gains, so use type = "pi". For a PID, give min_gain_margin and an objective.'
        )
    model = tuning.apply(template.host(model), tuning.nominal)
    work_starts()
    deadline = Deadline(tuning.time_limit)
    wanted = np.array([[DECIBELS(tuning.gain_margin)], [DEGREES(tuning.phase_margin)]])

    def controller_at(point: Array) -> PI:
        kp, log_ki = np.split(point, 2)
        structure = PidStructure(model, template, shared=len(point) == 2)
        return structure.controller(np.concatenate([kp, np.exp(log_ki)]))

    def margins_at(point: Array) -> Array:
        """Indexed [gain or phase margin, area]. Shared gains have one column, the worst of the areas."""
        by_area = loop_margins(close_loop(model, controller_at(point)), [tuning.loop])[tuning.loop]
        gain_margins = [abs(by_area[area].gain_margin_db) for area in model.controlled]
        phase_margins = [by_area[area].phase_margin_deg for area in model.controlled]
        margins = np.nan_to_num([gain_margins, phase_margins], nan=0.0, posinf=200.0)
        return margins.min(axis=1, keepdims=True) if len(point) == 2 else margins

    def relative_errors(point: Array) -> Array:
        return (margins_at(point) / wanted - 1).ravel()

    def largest_error(point: Array) -> float:
        return float(np.abs(relative_errors(point)).max())

    def solve(start: Array) -> Array:
        if deadline.passed:
            return start
        bounds = np.repeat([[-50.0, -9.0], [50.0, 4.0]], len(start) // 2, axis=1)
        return least_squares(relative_errors, start, bounds=bounds, diff_step=1e-6, max_nfev=30, xtol=1e-9, ftol=1e-9).x

    def rank(point: Array) -> tuple[float, float]:
        return max(largest_error(point), _CLOSE_ENOUGH), -point[-1]

    trials = [np.array([kp + 1e-3, np.log(ki)]) for kp, ki in PidStructure(model, template, shared=True).trials()]
    starts = sorted(trials, key=rank)[:_STARTS]
    best = min(map(solve, starts), key=rank)
    if not tuning.shared and len(model.controlled) > 1:
        best = solve(np.repeat(best, len(model.controlled)))
    if largest_error(best) > _CLOSE_ENOUGH:
        raise _refusal(tuning, margins_at(best), wanted)
    return controller_at(best)


def _refusal(tuning: Tuning, margins: Array, wanted: Array) -> InfeasibleError:
    errors = np.abs(margins / wanted - 1)
    worst_area = errors.max(axis=0).argmax()
    gain_margin, phase_margin = margins[:, worst_area]
    gain_error, phase_error = errors[:, worst_area]
    if gain_margin:
        nearest = f"The nearest pair is {gain_margin:.4g} dB and {phase_margin:.4g} deg."
    else:
        nearest = "None of the gains tried is stable."
    return InfeasibleError(
        f"no PI was found with {tuning.gain_margin} and {tuning.phase_margin} on the {tuning.loop} loop "
        f"{tuning.describe_range()}. {nearest}",
        "gain_margin" if gain_error > phase_error else "phase_margin",
    )
