"""Designing controllers for an H2 or H∞ norm."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import cast

from numpy.typing import ArrayLike

from lfcdesign.api.arguments import PlantLike, Ratio, Time
from lfcdesign.api.building import build_controller
from lfcdesign.controllers.base import Controller
from lfcdesign.controllers.linear import StateFeedback
from lfcdesign.core.docstrings import keys_from
from lfcdesign.core.spec import stated_keys
from lfcdesign.studies.control.design import Analysis
from lfcdesign.studies.control.recipes.optimal import MixedRecipe, RobustRecipe, StaticRecipe


@keys_from(StaticRecipe, Analysis)
def design_static(
    plant: PlantLike,
    *,
    local: Sequence[str] | str | None = None,
    structure: Mapping[str, Sequence[str]] | None = None,
    max_frequency: str | None = None,
    max_ace: str | None = None,
    max_command: str | None = None,
    recovery_time: Time | None = None,
    weights: Mapping[str, float] | None = None,
    Q: ArrayLike | None = None,
    R: ArrayLike | None = None,
    effort_weight: float | None = None,
    max_sensitivity: float | None = None,
    min_gain_margin: str | None = None,
    min_phase_margin: str | None = None,
    min_delay_margin: Time | None = None,
    min_damping_ratio: Ratio | None = None,
    loop: str | None = None,
    max_effort: float | None = None,
    inertia: Ratio | Sequence[Ratio] | None = None,
    areas: Sequence[str] | str | None = None,
    displace_governors: bool | None = None,
    delay: Time | Mapping[str, Time] | None = None,
    sample_time: Time | None = None,
    time_limit: Time | None = None,
    reduction: bool | Ratio = True,
) -> Controller:
    """Find the static output feedback of a given structure that has the least H2 norm.

    By default, each area's command uses only that area's frequency, export and integral of ACE. The optimum is local.

    Parameters
    ----------
    plant : Plant, str or path
        The grid: a `Plant`, a plant file, or the name of a bundled plant such as "two-area".

    Returns
    -------
    Controller
        `to_pandas()` shows its gains.

    Raises
    ------
    InputError
        If the plant or a key cannot be used.
    InfeasibleError
        If no proof is found, though one may exist. The message names a limit, and its nearest value with a proof.

    Examples
    --------
    >>> static = lfc.design_static("one-area")
    >>> lfc.sensitivities("one-area", static).stable()
    True
    """
    keys = stated_keys(
        local=local,
        structure=structure,
        max_frequency=max_frequency,
        max_ace=max_ace,
        max_command=max_command,
        recovery_time=recovery_time,
        weights=weights,
        Q=Q,
        R=R,
        effort_weight=effort_weight,
        max_sensitivity=max_sensitivity,
        min_gain_margin=min_gain_margin,
        min_phase_margin=min_phase_margin,
        min_delay_margin=min_delay_margin,
        min_damping_ratio=min_damping_ratio,
        loop=loop,
        max_effort=max_effort,
        inertia=inertia,
        areas=areas,
        displace_governors=displace_governors,
        delay=delay,
        sample_time=sample_time,
        time_limit=time_limit,
    )
    return build_controller(plant, StaticRecipe(**keys), reduction=reduction)


@keys_from(RobustRecipe)
def design_robust(
    plant: PlantLike,
    *,
    norm: str | None = None,
    inertia: Ratio | Sequence[Ratio] | None = None,
    areas: Sequence[str] | str | None = None,
    displace_governors: bool | None = None,
    min_decay: float | None = None,
    min_damping_ratio: Ratio | None = None,
    max_pole_size: float | None = None,
    max_frequency: str | None = None,
    max_ace: str | None = None,
    max_command: str | None = None,
    recovery_time: Time | None = None,
    weights: Mapping[str, float] | None = None,
    Q: ArrayLike | None = None,
    R: ArrayLike | None = None,
    effort_weight: float | None = None,
    delay: Time | Mapping[str, Time] | None = None,
    sample_time: Time | None = None,
    time_limit: Time | None = None,
) -> StateFeedback:
    """Design state feedback whose H2 or H∞ norm is guaranteed over a range of inertia.

    The design is solved as linear matrix inequalities. It can also keep the closed-loop poles in a region.

    Parameters
    ----------
    plant : Plant, str or path
        The grid: a `Plant`, a plant file, or the name of a bundled plant such as "two-area".

    Returns
    -------
    StateFeedback
        `origin.figures["guarantee"]` holds the guaranteed `bound`, and the norm that is `achieved`.

    Raises
    ------
    InputError
        If the plant or a key cannot be used.
    InfeasibleError
        If no gain can be guaranteed. The message gives the nearest range of inertia or pole region that can.

    Examples
    --------
    >>> robust = lfc.design_robust("one-area", inertia=(0.5, 1.0))
    >>> guarantee = robust.origin.figures["guarantee"]
    >>> bool(guarantee["achieved"] <= guarantee["bound"])
    True
    """
    keys = stated_keys(
        norm=norm,
        inertia=inertia,
        areas=areas,
        displace_governors=displace_governors,
        min_decay=min_decay,
        min_damping_ratio=min_damping_ratio,
        max_pole_size=max_pole_size,
        max_frequency=max_frequency,
        max_ace=max_ace,
        max_command=max_command,
        recovery_time=recovery_time,
        weights=weights,
        Q=Q,
        R=R,
        effort_weight=effort_weight,
        delay=delay,
        sample_time=sample_time,
        time_limit=time_limit,
    )
    return cast(StateFeedback, build_controller(plant, RobustRecipe(**keys)))


@keys_from(MixedRecipe, Analysis)
def design_mixed_sensitivity(
    plant: PlantLike,
    *,
    max_sensitivity: float | None = None,
    bandwidth: str | None = None,
    command_weight: float | None = None,
    load_weight: float | None = None,
    order: int | None = None,
    delay: Time | Mapping[str, Time] | None = None,
    sample_time: Time | None = None,
    time_limit: Time | None = None,
    reduction: bool | Ratio = True,
) -> Controller:
    """Design a mixed-sensitivity H∞ controller on ACE, and reduce it to the lowest order that keeps its guarantee.

    Parameters
    ----------
    plant : Plant, str or path
        The grid: a `Plant`, a plant file, or the name of a bundled plant such as "two-area".

    Returns
    -------
    Controller
        It measures only ACE, and has an exact integrator for each area.

    Raises
    ------
    InputError
        If the plant or a key cannot be used.
    InfeasibleError
        If the sensitivity limit or the bandwidth cannot be met. The message gives the nearest value that can.

    Examples
    --------
    >>> shaped = lfc.design_mixed_sensitivity("one-area", max_sensitivity=1.5)
    >>> bool(lfc.sensitivities("one-area", shaped).margins().ms <= 1.5)
    True
    """
    keys = stated_keys(
        max_sensitivity=max_sensitivity,
        bandwidth=bandwidth,
        command_weight=command_weight,
        load_weight=load_weight,
        order=order,
        delay=delay,
        sample_time=sample_time,
        time_limit=time_limit,
    )
    return build_controller(plant, MixedRecipe(**keys), reduction=reduction)
