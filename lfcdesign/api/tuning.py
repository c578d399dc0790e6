"""Tuning PI and PID gains."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, cast

from lfcdesign.api.arguments import PlantLike, Ratio, ScenariosLike, Time
from lfcdesign.api.building import build_controller
from lfcdesign.controllers.base import Controller, Timing
from lfcdesign.controllers.pid import PI, PID
from lfcdesign.core.docstrings import keys_from
from lfcdesign.core.spec import stated_keys
from lfcdesign.studies.control.design import Analysis
from lfcdesign.studies.control.recipes.pi import PidRecipe, PiRecipe
from lfcdesign.studies.control.recipes.tuning_runs import TuneTable


@keys_from(TuneTable, Timing, Analysis)
def tune_pi(
    plant: PlantLike,
    scenario: ScenariosLike | None = None,
    *,
    objective: str | None = None,
    model: str | None = None,
    ensemble: Mapping[str, Any] | None = None,
    statistic: str | None = None,
    shared: bool | None = None,
    max_sensitivity: float | None = None,
    min_gain_margin: str | None = None,
    min_phase_margin: str | None = None,
    min_delay_margin: Time | None = None,
    min_damping_ratio: Ratio | None = None,
    loop: str | None = None,
    max_command: str | None = None,
    max_effort: float | None = None,
    inertia: Ratio | Sequence[Ratio] | None = None,
    areas: Sequence[str] | str | None = None,
    displace_governors: bool | None = None,
    target: str | None = None,
    noise: Mapping[str, Any] | None = None,
    wind: Mapping[str, Any] | None = None,
    gain_margin: str | None = None,
    phase_margin: str | None = None,
    time_limit: Time | None = None,
    delay: Time | Mapping[str, Time] | None = None,
    sample_time: Time | None = None,
    reduction: bool | Ratio = True,
) -> PI:
    """Find the PI gains that minimise an objective, within limits that hold over a range of inertia.

    The closed loop is always stable, and the gains are the same on every run. With no limits, the gains with the least
    ITAE often have small stability margins, so give at least `max_sensitivity`.

    Parameters
    ----------
    plant : Plant, str or path
        The grid: a `Plant`, a plant file, or the name of a bundled plant such as "two-area".
    scenario : event, list of events or Scenario, optional
        The disturbance to tune on, or a list or dict of several, whose costs are summed. By default there is a load
        step in each area. A nonlinear scenario is tuned on its nonlinear run, which must come to rest.

    Returns
    -------
    PI
        The gains are in `kp` and `ki`. `origin` says how they were found.

    Raises
    ------
    InputError
        If the plant or a key cannot be used.
    InfeasibleError
        If no gains meet the limits. The message names the limit, and the nearest value that can be met.

    Examples
    --------
    >>> pi = lfc.tune_pi("one-area", max_sensitivity=1.6)
    >>> bool(lfc.sensitivities("one-area", pi).margins().ms <= 1.6)
    True
    """
    tuning = stated_keys(
        objective=objective,
        model=model,
        ensemble=ensemble,
        statistic=statistic,
        shared=shared,
        max_sensitivity=max_sensitivity,
        min_gain_margin=min_gain_margin,
        min_phase_margin=min_phase_margin,
        min_delay_margin=min_delay_margin,
        min_damping_ratio=min_damping_ratio,
        loop=loop,
        max_command=max_command,
        max_effort=max_effort,
        inertia=inertia,
        areas=areas,
        displace_governors=displace_governors,
        target=target,
        noise=noise,
        wind=wind,
        gain_margin=gain_margin,
        phase_margin=phase_margin,
        time_limit=time_limit,
    )
    recipe = PiRecipe(tune=TuneTable(**tuning), delay=delay, sample_time=sample_time)
    return cast(PI, _with_warning(build_controller(plant, recipe, scenario, reduction=reduction)))


@keys_from(TuneTable, PID, Analysis)
def tune_pid(
    plant: PlantLike,
    scenario: ScenariosLike | None = None,
    *,
    filter_time: Time = 0.1,
    objective: str | None = None,
    model: str | None = None,
    ensemble: Mapping[str, Any] | None = None,
    statistic: str | None = None,
    shared: bool | None = None,
    max_sensitivity: float | None = None,
    min_gain_margin: str | None = None,
    min_phase_margin: str | None = None,
    min_delay_margin: Time | None = None,
    min_damping_ratio: Ratio | None = None,
    loop: str | None = None,
    max_command: str | None = None,
    max_effort: float | None = None,
    inertia: Ratio | Sequence[Ratio] | None = None,
    areas: Sequence[str] | str | None = None,
    displace_governors: bool | None = None,
    target: str | None = None,
    noise: Mapping[str, Any] | None = None,
    wind: Mapping[str, Any] | None = None,
    gain_margin: str | None = None,
    phase_margin: str | None = None,
    time_limit: Time | None = None,
    delay: Time | Mapping[str, Time] | None = None,
    sample_time: Time | None = None,
    reduction: bool | Ratio = True,
) -> PID:
    """Tune PID gains in the same way as `tune_pi`. The derivative term has a first-order filter.

    Parameters
    ----------
    plant : Plant, str or path
        The grid: a `Plant`, a plant file, or the name of a bundled plant such as "two-area".
    scenario : event, list of events or Scenario, optional
        The disturbance to tune on, or a list or dict of several, whose costs are summed. By default there is a load
        step in each area. A nonlinear scenario is tuned on its nonlinear run, which must come to rest.

    Returns
    -------
    PID
        The gains are in `kp`, `ki` and `kd`. `origin` says how they were found.

    Raises
    ------
    InputError
        If the plant or a key cannot be used.
    InfeasibleError
        If no gains meet the limits. The message names the limit, and the nearest value that can be met.

    Examples
    --------
    >>> pid = lfc.tune_pid("one-area", max_sensitivity=1.6, filter_time="200 ms")
    >>> lfc.sensitivities("one-area", pid).stable()
    True
    """
    tuning = stated_keys(
        objective=objective,
        model=model,
        ensemble=ensemble,
        statistic=statistic,
        shared=shared,
        max_sensitivity=max_sensitivity,
        min_gain_margin=min_gain_margin,
        min_phase_margin=min_phase_margin,
        min_delay_margin=min_delay_margin,
        min_damping_ratio=min_damping_ratio,
        loop=loop,
        max_command=max_command,
        max_effort=max_effort,
        inertia=inertia,
        areas=areas,
        displace_governors=displace_governors,
        target=target,
        noise=noise,
        wind=wind,
        gain_margin=gain_margin,
        phase_margin=phase_margin,
        time_limit=time_limit,
    )
    recipe = PidRecipe(tune=TuneTable(**tuning), filter_time=filter_time, delay=delay, sample_time=sample_time)
    return cast(PID, _with_warning(build_controller(plant, recipe, scenario, reduction=reduction)))


def _with_warning(tuned: Controller) -> Controller:
    """A script may never read `origin`."""
    if tuned.origin and tuned.origin.figures.get("failed_on_runs"):
        warnings.warn(tuned.origin.method, stacklevel=3)
    return tuned
