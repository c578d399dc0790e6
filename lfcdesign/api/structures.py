"""Tuning any fixed structure."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import control

from lfcdesign.api.arguments import PlantLike, Ratio, ScenariosLike, Time
from lfcdesign.api.building import build_controller
from lfcdesign.controllers.base import Controller, Timing
from lfcdesign.controllers.structures.adrc import ADRC
from lfcdesign.controllers.structures.fopid import FOPID
from lfcdesign.controllers.structures.pi_pd import PIPD
from lfcdesign.core.docstrings import keys_from
from lfcdesign.core.errors import InputError, shown
from lfcdesign.core.spec import stated_keys
from lfcdesign.studies.control.design import Analysis
from lfcdesign.studies.control.recipes import Recipe
from lfcdesign.studies.control.recipes.structures import STRUCTURE_RECIPES, FunctionRecipe, StructureTable


@keys_from(StructureTable, Timing, Analysis)
def tune_structure(
    plant: PlantLike,
    structure: Callable[..., Any] | FOPID | PIPD | ADRC,
    scenario: ScenariosLike | None = None,
    *,
    ranges: Mapping[str, Sequence[float]] | None = None,
    start: Mapping[str, float] | None = None,
    objective: str | None = None,
    model: str | None = None,
    ensemble: Mapping[str, Any] | None = None,
    statistic: str | None = None,
    corners: bool | None = None,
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
    time_limit: Time | None = None,
    delay: Time | Mapping[str, Time] | None = None,
    sample_time: Time | None = None,
    reduction: bool | Ratio = True,
) -> Controller:
    """Tune the parameters of any fixed structure, with the same objectives and limits as `tune_pi`.

    The result is the same on every run. With no limits, a free structure runs to gains that no grid could use, so give
    `max_sensitivity` and `min_delay_margin`.

    Parameters
    ----------
    plant : Plant, str or path
        The grid: a `Plant`, a plant file, or the name of a bundled plant such as "two-area".
    structure : function, FOPID, PIPD or ADRC
        A function that takes the parameters of `ranges` as keywords, and returns a continuous python-control system.
        A system with no signal names is C in command = −C·ACE, so it has no minus sign of its own. A system with named
        signals drives `command_AREA` directly, so it needs one. Or else a built-in structure, such as `FOPID()`. The
        parameters that it states are held, and the others are tuned.
    scenario : event, list of events or Scenario, optional
        The disturbance to tune on, or a list or dict of several, whose costs are summed. By default there is a load
        step in each area. A nonlinear scenario is tuned on its nonlinear run, which must come to rest.

    Returns
    -------
    Controller
        Of the same class, for a built-in structure. The tuned values are in `origin.figures["parameters"]` and in
        `to_pandas()`.

    Raises
    ------
    InputError
        If the plant or a key cannot be used. Also if the function raises an error, or gives a system that is improper,
        has the wrong sign, or changes its order.
    InfeasibleError
        If no parameters meet the limits. The message names the limit, and the nearest value that can be met.

    Examples
    --------
    >>> import control
    >>> s = control.tf("s")
    >>> tuned = lfc.tune_structure(
    ...     "one-area", lambda ki, lead: ki / s * (1 + lead * s) / (1 + s), ranges={"ki": (0.01, 2), "lead": (0, 5)},
    ...     max_sensitivity=1.6,
    ... )
    >>> list(tuned.origin.figures["parameters"])
    ['ki', 'lead']
    """
    tuning = stated_keys(
        ranges=ranges,
        start=start,
        objective=objective,
        model=model,
        ensemble=ensemble,
        statistic=statistic,
        corners=corners,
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
        time_limit=time_limit,
    )
    keys = stated_keys(tune=StructureTable(**tuning), delay=delay, sample_time=sample_time)
    return build_controller(plant, _recipe(structure, keys), scenario, reduction=reduction)


def _recipe(structure: Any, keys: Mapping[str, Any]) -> Recipe:
    for recipe in STRUCTURE_RECIPES:
        if structure is recipe.CONTROLLER:
            return recipe(**keys)
        if isinstance(structure, recipe.CONTROLLER):
            return recipe(
                **{key: getattr(structure, key) for key in structure.model_fields_set - {"origin"}} | dict(keys)
            )
    # A python-control system and a class of controller can be called too.
    is_class_of_controller = isinstance(structure, type) and issubclass(structure, Controller)
    if not callable(structure) or isinstance(structure, control.InputOutputSystem) or is_class_of_controller:
        raise InputError(
            f"found {shown(structure)}, but this takes a function from the parameters to a python-control system, or "
            "one of lfc.FOPID(), lfc.PIPD() and lfc.ADRC(). For a PI or PID, use tune_pi or tune_pid.",
            "structure",
        )
    return FunctionRecipe(function=structure, **keys)
