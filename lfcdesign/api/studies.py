"""Whole studies: running a design, planning, comparing controllers, and finding the wind limit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any, TypeAlias

from lfcdesign.analysis.wind_limit.penetration import Penetration
from lfcdesign.api.arguments import PlantLike, ScenariosLike, as_scenarios, as_source
from lfcdesign.api.results import Results, answer_to, design_results
from lfcdesign.core.docstrings import keys_from
from lfcdesign.core.errors import located
from lfcdesign.core.spec import stated_keys
from lfcdesign.core.threads import one_blas_thread
from lfcdesign.studies.control.contingencies import Contingencies, assumed_loss, largest_losses
from lfcdesign.studies.control.defaults import DEFAULT_SWEEP, ControllerRequest, run_with_controllers, run_with_defaults
from lfcdesign.studies.control.design import Design, Sweep
from lfcdesign.studies.control.questions import Question
from lfcdesign.studies.control.wind_limit import run_wind_limit
from lfcdesign.studies.runner import DesignHeader, run_design, run_design_file

# A table of a design file, as a dict.
_Table: TypeAlias = Mapping[str, Any]


@keys_from()
@one_blas_thread()
def run(path_or_name: str | PathLike[str]) -> Results:
    """Run every study of a design file.

    Parameters
    ----------
    path_or_name : str or path
        A design file, or the name of a bundled design such as "wscc9-wind". `lfcdesign list` shows those names.

    Returns
    -------
    Results
        An unstable loop or a failed requirement is a result, and makes `passed` false.

    Raises
    ------
    InputError
        If a file cannot be read, or one of its keys is unknown, missing or has a value that cannot be used.
    InfeasibleError
        If a controller cannot be designed within its limits, or a planning study has no solution.

    Examples
    --------
    >>> results = lfc.run("one-area")
    >>> "droop" in results.controllers
    True
    """
    return design_results(run_design_file(path_or_name))


@keys_from(Design, DesignHeader)
@one_blas_thread()
def plan(
    *,
    adequacy: _Table | None = None,
    commitment: _Table | None = None,
    voltage: _Table | None = None,
    storage: _Table | None = None,
    transient: _Table | None = None,
    ride_through: _Table | None = None,
    wind_limits: _Table | None = None,
    fcr: _Table | None = None,
    name: str | None = None,
    notes: str | None = None,
    plant: str | None = None,
    controllers: Mapping[str, Any] | None = None,
    schedule: str | None = None,
    scenarios: Mapping[str, Any] | None = None,
    sweep: _Table | None = None,
    requirements: _Table | None = None,
    analysis: _Table | None = None,
    vary: Mapping[str, _Table] | None = None,
    maps: Mapping[str, _Table] | None = None,
    ensembles: Mapping[str, _Table] | None = None,
    penetration: _Table | None = None,
    format: int | None = None,
) -> Results:
    """Run planning studies, given as the tables of a design file.

    Where a file would name a time series or a plant inside such a table, you can also give a series from `read_series`
    or a `Plant`. With `plant` and `controllers`, a controller study follows the planning studies.

    Parameters
    ----------
    adequacy : dict, optional
        Generation adequacy: the loss-of-load expectation and the expected energy not served.
    commitment : dict, optional
        Unit commitment, with limits on frequency after the loss of a unit.
    voltage : dict, optional
        Voltage stability as wind power at one bus grows.
    storage : dict, optional
        The most profitable size of storage for a wind farm.
    transient : dict, optional
        Transient stability after a fault, with the critical clearing time.
    ride_through : dict, optional
        Fault ride-through of a wind farm.
    wind_limits : dict, optional
        The frequency, voltage and transient limits on wind, side by side. It needs `voltage` and `transient` too.
    fcr : dict, optional
        The Nordic prequalification tests of one unit, with the keys of the function `fcr`.
    name : str, optional
        The title of the report.
    plant : str, optional
        For a controller study: the plant file, or a bundled name such as "two-area".
    controllers : dict, optional
        For a controller study: the table of each controller, by name, such as {"LQR": {"type": "lqr"}}.

    Returns
    -------
    Results
        `to_dict()` has the results of each study under the name of its table.

    Raises
    ------
    InputError
        If a key is unknown or missing, or has a value that cannot be used.
    InfeasibleError
        If a study has no solution, such as a power flow that does not converge.

    Examples
    --------
    >>> units = [{"name": "coal", "capacity_mw": 100, "count": 2, "mttf_h": 900, "mttr_h": 100}]
    >>> results = lfc.plan(adequacy={"units": units, "load": {"values": [80, 150], "unit": "MW"}})
    >>> round(results.to_dict()["adequacy"]["cases"]["base"]["lole_h"], 3)
    0.2
    """
    tables = stated_keys(
        format=format,
        name=name,
        notes=notes,
        plant=plant,
        schedule=schedule,
        adequacy=adequacy,
        commitment=commitment,
        voltage=voltage,
        storage=storage,
        transient=transient,
        ride_through=ride_through,
        wind_limits=wind_limits,
        fcr=fcr,
        controllers=controllers,
        scenarios=scenarios,
        sweep=sweep,
        requirements=requirements,
        analysis=analysis,
        vary=vary,
        maps=maps,
        ensembles=ensembles,
        penetration=penetration,
    )
    return design_results(run_design(tables))


@keys_from(Sweep, Design)
@one_blas_thread()
def compare(
    plant: PlantLike,
    controllers: Mapping[str, Any] | None = None,
    scenarios: ScenariosLike | None = None,
    *,
    inertia: float | Sequence[float] = DEFAULT_SWEEP,
    areas: Sequence[str] | None = None,
    displace_governors: bool = False,
    requirements: _Table | None = None,
    match_effort: bool = True,
    analysis: _Table | None = None,
    vary: Mapping[str, _Table] | None = None,
    maps: Mapping[str, _Table] | None = None,
    ensembles: Mapping[str, _Table] | None = None,
    penetration: _Table | None = None,
    sweep: _Table | None = None,
    name: str | None = None,
    notes: str | None = None,
    format: int | None = None,
) -> Results:
    """Analyse and simulate controllers side by side, as inertia falls.

    Parameters
    ----------
    plant : Plant, str or path
        A plant, a plant file, or a bundled name such as "two-area".
    controllers : dict, optional
        The controllers, by name. Each is a controller of this package, a python-control system, an object with a
        step as `StepController` describes it, None for primary control alone, or the table that a design file would
        hold for it. By default they are primary control, a robust PI, an LQG and an LQR.
    scenarios : event, Scenario, list or dict, optional
        The disturbances: an event, a list of events, a `Scenario`, a list of scenarios, or a dict of them by name.
        By default it is a load step in the controlled area with the least inertia.
    inertia : float or list of float, default (1.0, 0.75, 0.5)
        The factors on the plant's inertia at which every controller is analysed.
    match_effort : bool, default True
        Whether the default LQG and LQR are limited to the control effort of the default PI. It has no effect if
        `controllers` is given.
    sweep : dict, optional
        The `[sweep]` table of a design file. It replaces `inertia`, `areas` and `displace_governors`.

    Returns
    -------
    Results
        An unstable loop or a failed requirement is a result, and makes `passed` false.

    Raises
    ------
    InputError
        If a key is unknown or has a value that cannot be used, or a controller does not fit the plant.
    InfeasibleError
        If a controller that is given as a table cannot be designed within its limits.

    Examples
    --------
    >>> controllers = {"droop": None, "PI": lfc.PI(ki=0.3)}
    >>> results = lfc.compare("one-area", controllers, lfc.LoadStep("grid", "0.1 pu"), inertia=1)
    >>> results.to_pandas()["nadir_hz"].round(2).tolist()
    [-0.45, -0.43]
    """
    source = as_source(plant)
    if sweep is None:
        sweep = {"inertia": inertia, "areas": areas, "displace_governors": displace_governors}
    tables = stated_keys(
        format=format,
        name=name,
        notes=notes,
        scenarios=as_scenarios(source.model, scenarios) or None,
        sweep=sweep,
        requirements=requirements or None,
        analysis=analysis,
        vary=vary,
        maps=maps,
        ensembles=ensembles,
        penetration=penetration,
    )
    if controllers is None:
        result = run_with_defaults(source, ControllerRequest(match_effort=match_effort), tables)
    else:
        result = run_with_controllers(source, controllers, tables)
    return answer_to(Question.COMPARE, result)


@keys_from(Penetration)
@one_blas_thread()
def wind_limit(
    plant: PlantLike,
    controller: Any = None,
    scenarios: ScenariosLike | None = None,
    *,
    requirements: _Table | None = None,
    areas: Sequence[str] | None = None,
    capacity: str | None = None,
    emulation: _Table | None = None,
    retire: str | Sequence[str] | None = None,
    step: str | None = None,
    target: float | str | None = None,
    storage: _Table | None = None,
    controllers: str | Sequence[str] | None = None,
    support: str | Sequence[str] | Mapping[str, _Table] | None = None,
) -> Results:
    """Find how much conventional generation wind can replace, with and without inertia emulation.

    Parameters
    ----------
    plant : Plant, str or path
        A plant, a plant file, or a bundled name such as "two-area".
    controller : controller, python-control system or dict, optional
        The secondary controller. The results name it "controller". By default the limit is found for primary control
        alone, named "droop", and for a robust PI, named "PI".
    scenarios : event, Scenario, list or dict, optional
        The contingencies that the grid must survive. By default the largest running unit trips, in a nonlinear run.
        If the plant does not say which unit that is, a loss of 5 % of the capacity is assumed, and the first of the
        `remarks` says so.
    requirements : dict, optional
        The keys of `[requirements]`. By default the frequency deviation is limited to 0.5 Hz, and the RoCoF over
        500 ms to 1 Hz/s. With a `grid_code`, its reference incident is the default contingency.
    areas : list of str, optional
        The areas in which wind replaces conventional units. By default it does so in all areas.

    Returns
    -------
    Results
        The limits are in `to_dict()["penetration"]`, by controller, then by method, and then by the kind of support:
        "without_emulation", "with_emulation", and "with_KIND" for each kind in `support`.

    Raises
    ------
    InputError
        If a key is unknown or has a value that cannot be used, or the plant has no conventional unit to replace.

    Examples
    --------
    >>> loss = lfc.LoadStep("grid", "0.1 pu")
    >>> results = lfc.wind_limit("one-area", lfc.PI(ki=0.1), loss, requirements={"max_deviation": "0.6 Hz"})
    >>> limits = results.to_dict()["penetration"]["controller"]["displacement"]
    >>> limits["with_emulation"]["wind_mw"] > limits["without_emulation"]["wind_mw"]
    True
    """
    source = as_source(plant)
    penetration = stated_keys(
        controllers=controllers,
        capacity=capacity,
        emulation=emulation,
        support=support,
        retire=retire,
        step=step,
        target=target,
        storage=storage,
    )
    contingencies = Contingencies(as_scenarios(source.model, scenarios))
    if not contingencies.scenarios and not (isinstance(requirements, Mapping) and requirements.get("grid_code")):
        with located("penetration"):
            checked = Penetration(**penetration)
        # With `areas`, the capacity is that of those areas, and so does not tell the size of the grid.
        grid_capacity = None if areas else checked.capacity
        contingencies = largest_losses(source.model) or assumed_loss(source.model, grid_capacity)
    result = run_wind_limit(
        source,
        contingencies,
        sweep={"inertia": DEFAULT_SWEEP, "areas": areas, "displace_governors": True},
        penetration=penetration,
        requirements=requirements,
        controller=controller,
    )
    return answer_to(Question.LIMIT, result)
