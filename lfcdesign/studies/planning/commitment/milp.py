"""Unit commitment as a mixed-integer linear program, written in cvxpy and solved by HiGHS.

The commitment has one column for each hour. The dispatch has one column for each hour of each profile, profile by
profile. The solver's path depends on the order of the variables and constraints, so another order can give another
schedule within the same gap.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from lfcdesign.core.errors import InputError
from lfcdesign.core.interrupts import has_solver_process, hears_interrupts, stoppable
from lfcdesign.linear import Array
from lfcdesign.network.dc_flow import dc_model
from lfcdesign.network.network import Network
from lfcdesign.studies.planning.commitment.frequency_limits import FrequencyConstraints
from lfcdesign.studies.planning.commitment.reduction import RenewableProfiles
from lfcdesign.studies.planning.commitment.system import CommitmentSystem

MOST_VARIABLES = 3_000_000
_HIGHS_FEASIBLE = 2
_QUICK_S = 2.0
_NEVER_QUICK_FROM_VARIABLES = 50_000


class CommitmentSolution(NamedTuple):
    """`status` is "optimal", or "time_limit" for the best schedule that was found in the time allowed.

    `on` is the number of units on line, indexed [group, hour]. `power` and the `response` that is paid for are
    indexed [group, profile, hour], `flows` [branch, profile, hour], and `curtailed` and `shed` [profile, hour]. These
    five are in MW.
    """

    status: str
    gap: float
    costs: dict[str, float]
    on: Array
    power: Array
    response: Array
    curtailed: Array
    shed: Array
    flows: Array


class CommitmentProgram:
    def __init__(
        self, system: CommitmentSystem, profiles: RenewableProfiles, enforced: Collection[str], on: Array | None = None
    ) -> None:
        """`enforced` names the frequency limits to keep. If `on` is given, that commitment is only dispatched."""
        profile_count, _, hours = profiles.power.shape
        self._variable_count = checked_size(system, profiles)
        self._anew = partial(CommitmentProgram, system, profiles, enforced, on)
        self._secured: list[int] = []
        self._system = system
        self._profiles = profiles
        self._hours = hours
        self._constraints: list[Any] = []
        self._costs: dict[str, Any] = {}
        # A product with this matrix repeats hourly columns for each profile.
        self._repeat = sparse.hstack([sparse.eye_array(hours)] * profile_count, format="csc")
        self._energy_weights = np.repeat(profiles.energy_weights, hours)
        self._flows: Any = None

        self._on: Any = cp.Variable((len(system.groups), hours), integer=on is None)
        self._starts: Any = cp.Variable(self._on.shape, nonneg=True)
        self._stops: Any = cp.Variable(self._on.shape, nonneg=True)
        if on is not None:
            self._constraints.append(self._on == on)
        self._add_commitment()
        self._power = self._add_dispatch()
        self._add_ramp_limits()
        self._add_power_balance()
        self._add_reserve()
        self._fixed_on = on
        self._frequency = None
        self._response: Any = None
        if enforced:
            assert system.frequency
            self._frequency = FrequencyConstraints(system, enforced, self._on, self._power, self._repeat)
            self._response = self._frequency.response
            if self._response is not None:
                price = system.frequency.security.response_price
                self._costs["response"] = price * cp.sum(self._response @ self._energy_weights)

    def secure_against(self, row: int) -> None:
        """Keep the enforced limits when a unit of this group trips, too."""
        assert self._frequency
        self._frequency.add_trip(row, self._fixed_on)
        self._secured.append(row)

    def _add_commitment(self) -> None:
        """Starts, stops, and minimum up and down times. Without `initial_h`, the first hour's state is free."""
        system = self._system
        on = self._on
        starts = self._starts
        stops = self._stops
        count = system.column("count")
        self._constraints += [on <= count, on >= count * system.column("must_run")]
        if self._hours > 1:
            self._constraints.append(starts[:, 1:] - stops[:, 1:] == on[:, 1:] - on[:, :-1])
        hours = np.arange(self._hours)
        cost: Any = 0
        for row, group in enumerate(system.groups):
            must_stay_on = starts[row] @ self._window(0, max(group.min_up_h, 1))
            must_stay_off = stops[row] @ self._window(0, max(group.min_down_h, 1))
            if group.initial_h is None:
                self._constraints += [starts[row, 0] == 0, stops[row, 0] == 0]
            elif group.initial_h > 0:
                self._constraints += [starts[row, 0] == 0, stops[row, 0] == group.count - on[row, 0]]
                must_stay_on += group.count * (hours + group.initial_h < group.min_up_h)
            else:
                self._constraints += [starts[row, 0] == on[row, 0], stops[row, 0] == 0]
                must_stay_off += group.count * (hours - group.initial_h < group.min_down_h)
            self._constraints.append(must_stay_on <= on[row])
            self._constraints.append(must_stay_off <= group.count - on[row])
            cold_cost = group.cold_start_cost or group.start_cost
            cost += cold_cost * cp.sum(starts[row])
            if cold_cost > group.start_cost and group.cold_after_h > max(group.min_down_h, 1):
                cost -= (cold_cost - group.start_cost) * self._hot_starts(row)
        self._costs["starts"] = cost

    def _hot_starts(self, row: int) -> Any:
        """The number of hot starts of a group. Each needs a recent stop of its own, and takes the oldest."""
        group = self._system.groups[row]
        hours = np.arange(self._hours)
        # Units that are off at first stopped before the first hour.
        off_h = max(-(group.initial_h or 0), 0)
        stop_hours = np.append(-off_h, hours)
        stops = cp.hstack([np.array([group.count if off_h else 0]), self._stops[row]])
        # Entry k counts the hot starts in the first k hours, or the stops that they use among the first k stops.
        hot = cp.Variable(self._hours + 1)
        used = cp.Variable(self._hours + 2)
        old_enough = np.searchsorted(stop_hours, hours - max(group.min_down_h, 1), "right")
        about_to_cool = np.searchsorted(stop_hours, hours - (group.cold_after_h - 1), "right")
        cold_at_first = np.searchsorted(stop_hours, -group.cold_after_h, "right")
        self._constraints += [hot[0] == 0, cp.diff(hot) >= 0, cp.diff(hot) <= self._starts[row]]
        self._constraints += [used[0] == 0, used[cold_at_first] == 0, cp.diff(used) >= 0, cp.diff(used) <= stops]
        self._constraints += [hot[1:] <= used[old_enough], hot[1:] >= used[about_to_cool]]
        return hot[-1]

    def _window(self, first: int, end: int) -> Array:
        """The matrix that gives, for each hour, the sum over the hours from `first` to `end` − 1 before it."""
        hours_since = np.arange(self._hours) - np.arange(self._hours)[:, None]
        return ((hours_since >= first) & (hours_since < end)).astype(float)

    def _add_dispatch(self) -> Any:
        """The output of each group, as the sum of the straight segments of its cost."""
        system = self._system
        on = self._on @ self._repeat
        curves = [group.cost_curve() for group in system.groups]
        corners = max(len(outputs) for outputs, _ in curves)
        padded = np.array([np.pad(curve, ((0, 0), (0, corners - len(curve[0]))), "edge") for curve in curves])
        outputs, costs = padded.swapaxes(0, 1)
        widths = np.diff(outputs)
        slopes = np.divide(np.diff(costs), widths, out=np.zeros_like(widths), where=widths > 0)

        power = cp.multiply(outputs[:, :1], on)
        cost = cp.sum(costs[:, 0] @ self._on)
        for width, slope in zip(widths.T, slopes.T, strict=True):
            segment_power = cp.Variable(on.shape, nonneg=True)
            self._constraints.append(segment_power <= cp.multiply(width[:, None], on))
            power = power + segment_power
            cost = cost + slope @ segment_power @ self._energy_weights
        self._costs["running"] = cost
        return power

    def _add_ramp_limits(self) -> None:
        system = self._system
        hourly_ramps = 60 * system.column("ramp_mw_per_min", np.inf)
        is_slow = (hourly_ramps < system.column("capacity_mw")).ravel()
        rows = np.flatnonzero(is_slow)
        ramp_limited = self._profiles.ramp_limited.copy()
        ramp_limited[:, 0] = False
        columns = np.flatnonzero(ramp_limited)
        if len(rows) and len(columns):
            on_before = self._on[rows][:, columns % self._hours - 1]
            self._limit_ramps(rows, columns, on_before, self._power[rows][:, columns - 1])

        initial_h = system.column("initial_h")
        initial_power = np.where(initial_h < 0, 0, system.column("initial_power_mw", np.nan))
        rows = np.flatnonzero(is_slow & np.isfinite(initial_power).ravel())
        if len(rows):
            first_hours = self._hours * np.arange(len(self._profiles.power))
            on_before = np.tile((system.column("count") * (initial_h > 0))[rows], len(first_hours))
            self._limit_ramps(rows, first_hours, on_before, on_before * initial_power[rows])

    def _limit_ramps(self, rows: Array, columns: Array, on_before: Any, power_before: Any) -> None:
        hours = columns % self._hours
        ramp = 60 * self._system.column("ramp_mw_per_min")[rows]
        # A unit that starts or stops can always move between zero and its minimum output.
        start_ramp = np.maximum(ramp, self._system.column("min_power_mw")[rows])
        change = self._power[rows][:, columns] - power_before
        most_rise = cp.multiply(ramp, on_before) + cp.multiply(start_ramp, self._starts[rows][:, hours])
        most_fall = cp.multiply(ramp, self._on[rows][:, hours]) + cp.multiply(start_ramp, self._stops[rows][:, hours])
        self._constraints += [change <= most_rise, -change <= most_fall]

    def _add_reserve(self) -> None:
        system = self._system
        if system.reserve.any():
            capacity = system.column("capacity_mw").ravel() @ self._on
            self._constraints.append((capacity - system.reserve) @ self._repeat >= cp.sum(self._power, axis=0))

    def _add_power_balance(self) -> None:
        """The balance at each bus. Without a network, there is one bus."""
        system = self._system
        network = system.network
        total_load = system.load @ self._repeat
        farm_power = self._profiles.power.swapaxes(0, 1).reshape(-1, len(total_load))
        if network is None:
            units_to_buses = np.ones((1, len(system.groups)))
            renewable = farm_power.sum(axis=0, keepdims=True)
            load = total_load[None]
            exported: Any = 0
        else:
            identity = np.eye(len(network.buses))
            units_to_buses = identity[:, network.places(str(group.bus) for group in system.groups)]
            farm_shares = np.array([identity[network.places(buses)].mean(axis=0) for buses in system.farm_buses])
            renewable = farm_shares.reshape(-1, len(identity)).T @ farm_power
            bus_loads = np.array([bus.load.real for bus in network.buses.values()])
            load = np.outer(bus_loads / bus_loads.sum(), total_load)
            exported = self._add_dc_power_flow(network, load.shape)

        self._curtailed = cp.Variable(load.shape, bounds=[np.zeros(load.shape), np.maximum(renewable, 0)])
        self._shed = cp.Variable(load.shape, bounds=[np.zeros(load.shape), np.maximum(load, 0)])
        injected = units_to_buses @ self._power + renewable - self._curtailed + self._shed - load
        self._constraints.append(injected == exported)
        shedding_weights = np.repeat(self._profiles.shedding_weights, self._hours)
        self._costs["shedding"] = system.value_of_lost_load * cp.sum(self._shed @ shedding_weights)

    def _add_dc_power_flow(self, network: Network, shape: tuple[int, ...]) -> Any:
        """The power that leaves each bus, with the branch flows within their ratings."""
        model = dc_model(network)
        # The angles are multiplied by the power base, which keeps the coefficients near 1.
        angles = cp.Variable(shape)
        self._flows = model.by_angle @ angles + network.base_mva * model.shifted[:, None]
        (slack,) = network.places([network.slack])
        self._constraints.append(angles[slack] == 0)
        ratings = np.array([[network.base_mva * branch.rating] for branch in network.branches])
        rated = np.flatnonzero(np.isfinite(ratings))
        if len(rated):
            self._constraints += [self._flows[rated] <= ratings[rated], self._flows[rated] >= -ratings[rated]]
        return model.incidence.T @ self._flows + network.base_mva * model.sent[:, None]

    def solve(self, gap: float, seconds: float, any_schedule: bool = False) -> CommitmentSolution | str:
        """The solution, or why there is none: "infeasible", "no_schedule_in_time" or "solver_failed"."""
        if not hears_interrupts():
            return self._solve_here(gap, seconds, any_schedule)
        # The size does not tell how long HiGHS will take. A quick solve should not wait for a process to start.
        if not has_solver_process() and self._variable_count < _NEVER_QUICK_FROM_VARIABLES:
            outcome = self._solve_here(gap, min(seconds, _QUICK_S), any_schedule)
            status = outcome if isinstance(outcome, str) else outcome.status
            if seconds <= _QUICK_S or status not in ("time_limit", "no_schedule_in_time"):
                return outcome
        return stoppable(_solve_anew, is_long=True)(self._anew, self._secured, gap, seconds, any_schedule)

    def _solve_here(self, gap: float, seconds: float, any_schedule: bool) -> CommitmentSolution | str:
        objective = 0 if any_schedule else sum(self._costs.values())
        frequency_limits = self._frequency.constraints if self._frequency else []
        problem = cp.Problem(cp.Minimize(objective), self._constraints + frequency_limits)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                problem.solve(
                    solver=cp.HIGHS, mip_rel_gap=gap, time_limit=float(seconds), canon_backend=cp.SCIPY_CANON_BACKEND
                )
        except cp.SolverError:
            return "solver_failed"
        if "infeasible" in problem.status:
            return "infeasible"
        info: Any = problem.solver_stats.extra_stats
        # At the time limit, HiGHS returns its last point even if that point is not feasible.
        if self._on.value is None or info.primal_solution_status != _HIGHS_FEASIBLE:
            return "no_schedule_in_time" if problem.status == cp.USER_LIMIT else "solver_failed"
        # Adding 0.0 turns −0.0 into 0.0.
        return CommitmentSolution(
            status="optimal" if problem.status == cp.OPTIMAL else "time_limit",
            gap=float(info.mip_gap) if problem.is_mixed_integer() else 0.0,
            costs={key: float(cost.value) for key, cost in self._costs.items()},
            on=np.round(self._on.value) + 0.0,
            power=self._by_profile(self._power.value),
            response=self._by_profile(np.zeros(self._power.shape) if self._response is None else self._response.value),
            curtailed=self._by_profile(self._curtailed.value).sum(axis=0).round(6) + 0.0,
            shed=self._by_profile(self._shed.value).sum(axis=0).round(6) + 0.0,
            flows=self._by_profile(np.zeros(0) if self._flows is None else self._flows.value),
        )

    def _by_profile(self, values: Any) -> Array:
        """Values of the dispatch, indexed [row, profile, hour]."""
        return np.asarray(values).reshape(-1, len(self._profiles.power), self._hours)


def _solve_anew(
    build: Callable[[], CommitmentProgram], secured: Sequence[int], gap: float, seconds: float, any_schedule: bool
) -> CommitmentSolution | str:
    """cvxpy numbers its variables within a process, so another process must state the program again."""
    program = build()
    for row in secured:
        program.secure_against(row)
    return program._solve_here(gap, seconds, any_schedule)


def checked_size(system: CommitmentSystem, profiles: RenewableProfiles) -> int:
    """About how many variables the program has."""
    profile_count, _, hours = profiles.power.shape
    buses = len(system.network.buses) if system.network else 0
    variables = profile_count * hours * (6 * len(system.groups) + 3 * buses)
    if variables > MOST_VARIABLES:
        raise InputError(
            f"this needs about {variables:.0e} variables, and the limit is {MOST_VARIABLES:.0e}. Keep fewer scenarios, "
            "or schedule fewer hours."
        )
    return variables
