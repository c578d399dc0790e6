"""The functions of a loop, such as L and S, in the forms that `Sensitivities` returns."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import control
import numpy as np

from lfcdesign.analysis.evaluation import Evaluation
from lfcdesign.analysis.margins.bode import BodeCurve, bode_curves, values_at
from lfcdesign.analysis.margins.loops import FUNCTIONS, channel, is_at_samples
from lfcdesign.analysis.margins.open_loop import RATIOS, has_plant, open_loop_function, top_frequency
from lfcdesign.analysis.margins.open_systems import open_loop_system
from lfcdesign.analysis.margins.responses import channel_system, plotting_frequencies
from lfcdesign.controllers.closed_loop import ClosedLoop
from lfcdesign.core.errors import InputError, shown
from lfcdesign.linear import Array, signal

EVERY_FUNCTION = (*RATIOS, *FUNCTIONS)


def function_system(closed: ClosedLoop, loop: str, function: str, area: str) -> control.StateSpace:
    check_exists(closed, function, area)
    if closed.sampler and not is_at_samples(loop, function):
        raise InputError(
            "with a sampled controller this function is not a time-invariant system. Use `response` for it."
        )
    if function in RATIOS:
        system = open_loop_system(closed, loop, function, area)
    else:
        system = channel_system(closed, [channel(loop, area, function)])
    if system is None:
        raise InputError(
            f"here {function} is only the ratio of two frequency responses, and not a system. Use `response` for it."
        )
    return system.to_control(signal(function, area), named=False)


def function_response(
    evaluation: Evaluation, loop: str, function: str, area: str, omega: Sequence[float] | None
) -> control.FrequencyResponseData:
    closed = evaluation.closed
    check_exists(closed, function, area)
    if function in RATIOS:
        points = _frequencies_above_zero(closed, omega)
        values = open_loop_function(closed, loop, function, area, points)
    else:
        points = _frequencies(closed, omega)
        values = evaluation.curves.values(loop, function, area, points)
    is_missing = np.isnan(values)
    if is_missing.any():
        values = values[~is_missing]
        points = points[~is_missing]
    return _response_data(values, points, signal(function, area))


def _response_data(values: Array, omega: Array, name: str) -> control.FrequencyResponseData:
    """The same as `control.frd` gives. Its checks take longer than the values do, so this fills in a blank one."""
    blank, tables = _blank_response(name, control.config.defaults["control.default_dt"])
    data = object.__new__(control.FrequencyResponseData)
    vars(data).update(blank)
    for key in tables:
        setattr(data, key, blank[key].copy())
    data.frdata = np.array(values, complex).reshape(1, 1, -1)
    data.omega = omega.copy()
    return data


@lru_cache(maxsize=1024, typed=True)
def _blank_response(name: str, dt: float | None) -> tuple[dict[str, Any], list[str]]:
    """Its attributes, and which of them can change in place."""
    blank = vars(control.frd([0], [1], name=name, dt=dt))
    return blank, [key for key, value in blank.items() if isinstance(value, dict | list)]


def function_bode(closed: ClosedLoop, loop: str, function: str, area: str, omega: Sequence[float] | None) -> BodeCurve:
    check_exists(closed, function, area)
    points = _frequencies_above_zero(closed, omega)
    curve = bode_curves(closed, loop, [function], [area], points)[area][function]
    if omega is None:
        return curve
    return values_at(curve, points[points <= top_frequency(closed, loop, function) * (1 + 1e-12)])


def check_exists(closed: ClosedLoop, function: str, area: str) -> None:
    if function in ("G", "C") and not has_plant(closed, area):
        raise InputError(
            f"area {shown(area)} has no unit under secondary control, so its plant G has no input. "
            "G and C do not exist there."
        )


def _frequencies(closed: ClosedLoop, omega: Sequence[float] | None) -> Array:
    if omega is None:
        return 2 * np.pi * plotting_frequencies([closed])
    try:
        return np.asarray(omega, float).ravel()
    except (TypeError, ValueError):
        raise InputError(f"found {shown(omega)}, but this takes numbers in rad/s.", "omega") from None


def _frequencies_above_zero(closed: ClosedLoop, omega: Sequence[float] | None) -> Array:
    """An integrator has no value at 0."""
    points = _frequencies(closed, omega)
    if not (len(points) and (points > 0).all() and np.isfinite(points).all()):
        raise InputError("give one or more finite frequencies above 0, in rad/s.", "omega")
    return points
