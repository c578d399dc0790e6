"""Designing LQR, LQG and predictive controllers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import cast

from numpy.typing import ArrayLike

from lfcdesign.api.arguments import ControllerLike, PlantLike, Ratio, ScenariosLike, Time
from lfcdesign.api.building import build_controller
from lfcdesign.controllers.base import Controller
from lfcdesign.controllers.linear import StateFeedback, as_controller
from lfcdesign.core.docstrings import keys_from
from lfcdesign.core.errors import InputError
from lfcdesign.core.spec import stated_keys
from lfcdesign.studies.control.design import Analysis
from lfcdesign.studies.control.recipes.optimal import LqgRecipe, LqrRecipe
from lfcdesign.studies.control.recipes.predictive import MpcRecipe

_Limit = str | Mapping[str, str]


@keys_from(LqrRecipe, Analysis)
def design_lqr(
    plant: PlantLike,
    *,
    match_effort: ControllerLike = None,
    scenario: ScenariosLike | None = None,
    max_frequency: str | None = None,
    max_ace: str | None = None,
    max_command: str | None = None,
    recovery_time: Time | None = None,
    weights: Mapping[str, float] | None = None,
    Q: ArrayLike | None = None,
    R: ArrayLike | None = None,
    effort_weight: float | None = None,
    cost: str | None = None,
    decentralised: bool | None = None,
    drive_farms: bool | None = None,
    max_sensitivity: float | None = None,
    min_gain_margin: str | None = None,
    min_phase_margin: str | None = None,
    min_delay_margin: Time | None = None,
    min_damping_ratio: Ratio | None = None,
    loop: str | None = None,
    inertia: Ratio | Sequence[Ratio] | None = None,
    areas: Sequence[str] | str | None = None,
    displace_governors: bool | None = None,
    delay: Time | Mapping[str, Time] | None = None,
    sample_time: Time | None = None,
    reduction: bool | Ratio = True,
) -> StateFeedback:
    """Design an LQR with integral action on ACE, so that frequency and exports return to schedule.

    No key is required. The weights follow Bryson's rule. If you give limits or a range of inertia, the weight on effort
    is raised until they are met.

    Parameters
    ----------
    plant : Plant, str or path
        The grid: a `Plant`, a plant file, or the name of a bundled plant such as "two-area".
    match_effort : controller, optional
        Another controller, such as a tuned PI. The weight on effort is then chosen so that both spend the same control
        effort, unless the limits need a higher weight.
    scenario : event, list of events or Scenario, optional
        The load steps on which the effort is matched. By default it is the plant's default step.

    Returns
    -------
    StateFeedback
        A gain on every state of the plant, and on the integral of each area's ACE.

    Raises
    ------
    InputError
        If the plant or a key cannot be used.
    InfeasibleError
        If no weight on effort gives a stable loop within the limits. The message gives the nearest value.

    Examples
    --------
    >>> lqr = lfc.design_lqr("two-area", max_frequency="50 mHz")
    >>> lfc.sensitivities("two-area", lqr).stable()
    True
    """
    keys = stated_keys(
        max_frequency=max_frequency,
        max_ace=max_ace,
        max_command=max_command,
        recovery_time=recovery_time,
        weights=weights,
        Q=Q,
        R=R,
        effort_weight=effort_weight,
        cost=cost,
        decentralised=decentralised,
        drive_farms=drive_farms,
        max_sensitivity=max_sensitivity,
        min_gain_margin=min_gain_margin,
        min_phase_margin=min_phase_margin,
        min_delay_margin=min_delay_margin,
        min_damping_ratio=min_damping_ratio,
        loop=loop,
        inertia=inertia,
        areas=areas,
        displace_governors=displace_governors,
        delay=delay,
        sample_time=sample_time,
    )
    rival = _rival(match_effort, scenario)
    recipe = LqrRecipe(match_effort=next(iter(rival), None), **keys)
    return cast(StateFeedback, build_controller(plant, recipe, scenario, rival, reduction=reduction))


@keys_from(LqgRecipe, Analysis)
def design_lqg(
    plant: PlantLike,
    *,
    match_effort: ControllerLike = None,
    scenario: ScenariosLike | None = None,
    max_frequency: str | None = None,
    max_ace: str | None = None,
    max_command: str | None = None,
    recovery_time: Time | None = None,
    weights: Mapping[str, float] | None = None,
    Q: ArrayLike | None = None,
    R: ArrayLike | None = None,
    effort_weight: float | None = None,
    cost: str | None = None,
    load_noise: str | None = None,
    frequency_noise: str | None = None,
    flow_noise: str | None = None,
    max_sensitivity: float | None = None,
    min_gain_margin: str | None = None,
    min_phase_margin: str | None = None,
    min_delay_margin: Time | None = None,
    min_damping_ratio: Ratio | None = None,
    loop: str | None = None,
    inertia: Ratio | Sequence[Ratio] | None = None,
    areas: Sequence[str] | str | None = None,
    displace_governors: bool | None = None,
    delay: Time | Mapping[str, Time] | None = None,
    sample_time: Time | None = None,
    reduction: bool | Ratio = True,
) -> Controller:
    """Design an LQG controller: an LQR on the states and loads that a Kalman filter estimates.

    It measures only each area's frequency and export, so a control centre can run it. LQG has no guaranteed stability
    margins, so give it limits such as `max_sensitivity`.

    Parameters
    ----------
    plant : Plant, str or path
        The grid: a `Plant`, a plant file, or the name of a bundled plant such as "two-area".
    match_effort : controller, optional
        Another controller, such as a tuned PI. The weight on effort is then chosen so that both spend the same control
        effort, unless the limits need a higher weight.
    scenario : event, list of events or Scenario, optional
        The load steps on which the effort is matched. By default it is the plant's default step.

    Returns
    -------
    Controller
        `system(plant)` gives it as a python-control system.

    Raises
    ------
    InputError
        If the plant or a key cannot be used.
    InfeasibleError
        If no weight on effort gives a stable loop within the limits. The message gives the nearest value.

    Examples
    --------
    >>> lqg = lfc.design_lqg("one-area", max_sensitivity=1.6)
    >>> lqg.system(lfc.load_plant("one-area")).output_labels
    ['command_grid']
    """
    keys = stated_keys(
        max_frequency=max_frequency,
        max_ace=max_ace,
        max_command=max_command,
        recovery_time=recovery_time,
        weights=weights,
        Q=Q,
        R=R,
        effort_weight=effort_weight,
        cost=cost,
        load_noise=load_noise,
        frequency_noise=frequency_noise,
        flow_noise=flow_noise,
        max_sensitivity=max_sensitivity,
        min_gain_margin=min_gain_margin,
        min_phase_margin=min_phase_margin,
        min_delay_margin=min_delay_margin,
        min_damping_ratio=min_damping_ratio,
        loop=loop,
        inertia=inertia,
        areas=areas,
        displace_governors=displace_governors,
        delay=delay,
        sample_time=sample_time,
    )
    rival = _rival(match_effort, scenario)
    recipe = LqgRecipe(match_effort=next(iter(rival), None), **keys)
    return build_controller(plant, recipe, scenario, rival, reduction=reduction)


@keys_from(MpcRecipe, Analysis)
def design_mpc(
    plant: PlantLike,
    *,
    sample_time: Time | None = None,
    delay: Time | Mapping[str, Time] | None = None,
    horizon: Time | None = None,
    command_limit: _Limit | None = None,
    command_limit_up: _Limit | None = None,
    command_limit_down: _Limit | None = None,
    rate_limit: _Limit | None = None,
    plant_limits: bool | None = None,
    frequency_limit: _Limit | None = None,
    flow_limit: _Limit | None = None,
    soft_weight: float | None = None,
    forecast: str | None = None,
    max_iterations: int | None = None,
    time_limit: Time | None = None,
    match_effort: ControllerLike = None,
    scenario: ScenariosLike | None = None,
    max_frequency: str | None = None,
    max_ace: str | None = None,
    max_command: str | None = None,
    recovery_time: Time | None = None,
    weights: Mapping[str, float] | None = None,
    Q: ArrayLike | None = None,
    R: ArrayLike | None = None,
    effort_weight: float | None = None,
    cost: str | None = None,
    load_noise: str | None = None,
    frequency_noise: str | None = None,
    flow_noise: str | None = None,
    max_sensitivity: float | None = None,
    min_gain_margin: str | None = None,
    min_phase_margin: str | None = None,
    min_delay_margin: Time | None = None,
    min_damping_ratio: Ratio | None = None,
    loop: str | None = None,
    inertia: Ratio | Sequence[Ratio] | None = None,
    areas: Sequence[str] | str | None = None,
    displace_governors: bool | None = None,
    reduction: bool | Ratio = True,
) -> Controller:
    """Design a model predictive controller (MPC): an LQG whose commands are planned ahead, within limits.

    It needs only a sample time. It keeps the plant's limits on the command and its rate, and measures only each area's
    frequency and export. With any key of `design_lqg` but the timing, it equals the LQG with the same keys while no
    limit is active. With none, it is detuned to Ms ≤ 1.6 and a delay margin of 2 s, from 50 % to 100 % inertia, which
    a bare `design_lqg` is not.

    Parameters
    ----------
    plant : Plant, str or path
        The grid: a `Plant`, a plant file, or the name of a bundled plant such as "two-area".
    match_effort : controller, optional
        Another controller, such as a tuned PI. The weight on effort is then chosen so that both spend the same control
        effort, unless the limits need a higher weight.
    scenario : event, list of events or Scenario, optional
        The load steps on which the effort is matched. By default it is the plant's default step.

    Returns
    -------
    Controller
        Simulations run it with its limits. Margins, poles and `system(plant)` are those of its unconstrained form.

    Raises
    ------
    InputError
        If the plant or a key cannot be used.
    InfeasibleError
        If no weight on effort gives a stable loop within the limits. The message gives the nearest value.

    Examples
    --------
    >>> mpc = lfc.design_mpc("two-area", sample_time=2, command_limit="20 MW")
    >>> run = lfc.simulate("two-area", mpc, lfc.LoadStep("north", "30 MW"))
    >>> round(float(run["command_north"].max()), 6), run.metrics.counts["failed_solves"]
    (0.01, 0)
    """
    keys = stated_keys(
        horizon=horizon,
        command_limit=command_limit,
        command_limit_up=command_limit_up,
        command_limit_down=command_limit_down,
        rate_limit=rate_limit,
        plant_limits=plant_limits,
        frequency_limit=frequency_limit,
        flow_limit=flow_limit,
        soft_weight=soft_weight,
        forecast=forecast,
        max_iterations=max_iterations,
        time_limit=time_limit,
        max_frequency=max_frequency,
        max_ace=max_ace,
        max_command=max_command,
        recovery_time=recovery_time,
        weights=weights,
        Q=Q,
        R=R,
        effort_weight=effort_weight,
        cost=cost,
        load_noise=load_noise,
        frequency_noise=frequency_noise,
        flow_noise=flow_noise,
        max_sensitivity=max_sensitivity,
        min_gain_margin=min_gain_margin,
        min_phase_margin=min_phase_margin,
        min_delay_margin=min_delay_margin,
        min_damping_ratio=min_damping_ratio,
        loop=loop,
        inertia=inertia,
        areas=areas,
        displace_governors=displace_governors,
        delay=delay,
        sample_time=sample_time,
    )
    rival = _rival(match_effort, scenario)
    recipe = MpcRecipe(match_effort=next(iter(rival), None), **keys)
    return build_controller(plant, recipe, scenario, rival, reduction=reduction)


def _rival(match_effort: ControllerLike, scenario: ScenariosLike | None) -> dict[str, Controller]:
    """The controller whose effort is to be matched, under the name that the report uses. Empty if there is none."""
    if match_effort is None:
        if scenario is not None:
            raise InputError("this only says where the effort is matched, so give match_effort too.", "scenario")
        return {}
    controller = as_controller(match_effort)
    return {f"the {controller.kind}": controller}
