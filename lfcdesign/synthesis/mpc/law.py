"""What a predictive controller does at each sample: it estimates, finds its target, plans, and sends the first move."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lfcdesign.controllers.stepping_law import Outlook, Stepper, SteppingLaw
from lfcdesign.linear import Array
from lfcdesign.synthesis.mpc.limits import CommandLimits, SoftLimit, UnitRate
from lfcdesign.synthesis.mpc.options import MpcOptions
from lfcdesign.synthesis.mpc.prediction import Prediction
from lfcdesign.synthesis.mpc.program import Horizon, Limit, Program, Solver

_TARGET_ITERATIONS = 10_000
# A unit's excess of rate counts as the power by which the unit would fall behind in this time, in seconds.
_BEHIND_S = 30.0
# The mean rate over a whole sample would miss a swing between the areas.
RATE_PARTS = 4
# A lasting ACE below this share of the largest command that the run has needed is an error of the estimate.
_LEAST_SHORTAGE = 0.01


class _Target(NamedTuple):
    """The program for the lasting ACE that the limits leave, and the gradient that each such ACE gives the plan.

    The plan regulates ACE to its target. That alone would bring the command to its limit only as fast as if the load
    were no larger than the limit. The gradient is the term 2·target·(ACE − target) that ACE² also has.
    """

    program: Program
    gradient: Array


class _Preview(NamedTuple):
    """What the changes of load over the horizon add to the limited rows, and to the first commands."""

    values: Array
    commands: Array


class _Held(NamedTuple):
    """The units' rates if every command stayed as it is, as rows over the state and over the changes of load.

    What the governors then ask beyond a rate limit is not the plan's doing, so it costs nothing.
    """

    from_state: Array
    from_changes: Array


@dataclass(frozen=True, eq=False)
class PredictiveLaw(SteppingLaw):
    """The programs are built when a run first needs them, since margins and poles do not."""

    prediction: Prediction
    steps: int
    hard: Sequence[CommandLimits]
    soft: Sequence[SoftLimit]
    unit_rates: Sequence[UnitRate]
    frequencies: Sequence[str]
    loads: Sequence[str]
    options: MpcOptions
    caution: str

    def start(self, outlook: Outlook) -> Stepper:
        return _Planner(self, self._load_changes(outlook))

    @cached_property
    def horizon(self) -> Horizon:
        return Horizon(self.prediction.transition, self.prediction.from_moves, self.steps)

    @cached_property
    def without_unit_rates(self) -> PredictiveLaw:
        return replace(self, unit_rates=())

    @cached_property
    def program(self) -> Program:
        """The rows of the units' rates come last."""
        prediction = self.prediction
        moves = range(self.steps)
        limits = []
        for own, command, last, move in zip(
            self.hard, prediction.commands, prediction.last_commands, np.eye(len(self.hard)), strict=True
        ):
            limits.append(Limit(command, move, -own.down.size, own.up.size, moves))
            limits.append(Limit(command - last, move, -own.fall.size * self.dt, own.rise.size * self.dt, moves))
        weight = self.options.soft_weight * float(prediction.ace_weights.mean())
        no_move = np.zeros(len(self.hard))
        for name, size, as_power in self.soft:
            later = range(1, self.steps + 1)
            limits.append(Limit(prediction.row(name), no_move, -size, size, later, weight * as_power**2))
        if self.unit_rates:
            rows = prediction.mean_rates([rate.state for rate in self.unit_rates], RATE_PARTS)
            for (_, fall, rise, rating), on_states, on_moves in zip(self.unit_rates, *rows, strict=True):
                each = weight * (rating * _BEHIND_S) ** 2 / RATE_PARTS
                limits += [Limit(*part, -fall, rise, moves, each) for part in zip(on_states, on_moves, strict=True)]
        return Program(self.horizon, prediction.move_weight, _finite(limits), prediction.from_loads)

    @cached_property
    def held(self) -> _Held:
        prediction, program, horizon = self.prediction, self.program, self.horizon
        courses = [horizon.free(command) for command in prediction.commands]

        def by_step(of_commands: Sequence[Array]) -> Array:
            return np.stack(of_commands, axis=1)[:-1].reshape(program.move_count, -1)

        moves, no_load = np.eye(len(courses)), np.zeros(len(self.loads))
        from_moves = by_step([horizon.forced(c, horizon.from_moves, m) for c, m in zip(courses, moves, strict=True)])
        from_loads = by_step([horizon.forced(course, prediction.from_loads, no_load) for course in courses])
        rows = slice(len(self.without_unit_rates.program.low), None)
        from_commands = np.linalg.solve(from_moves.T, program.forced[rows].T).T
        to_last = np.tile(prediction.last_commands, (self.steps, 1)) - by_step(courses)
        return _Held(
            program.free[rows] + from_commands @ to_last, program.from_known[rows] - from_commands @ from_loads
        )

    @cached_property
    def target(self) -> _Target:
        prediction, horizon = self.prediction, self.horizon
        final = prediction.final_commands()
        from_aces = -final[:, prediction.ace_offsets]
        limits = [
            Limit(on_state, on_aces, -own.down.size, own.up.size, range(1))
            for own, on_state, on_aces in zip(self.hard, final, from_aces, strict=True)
        ]
        weights = np.diag(prediction.ace_weights)
        at_rest = Horizon(0 * prediction.transition, 0 * prediction.from_moves, 1)
        program = Program(at_rest, weights, _finite(limits), prediction.from_loads)
        summed_commands = [
            horizon.forced(horizon.free(command), horizon.from_moves, move)[:-1].sum(axis=0)
            for command, move in zip(prediction.commands, np.eye(len(final)), strict=True)
        ]
        return _Target(program, 2 * np.transpose(summed_commands) @ np.linalg.pinv(from_aces).T @ weights)

    @cached_property
    def preview(self) -> _Preview:
        departures = self.prediction.preview(self.steps)
        values = self.program.forced @ departures
        values[:, len(self.loads) :] += self.program.from_known
        return _Preview(values, departures[: len(self.hard)])

    def _load_changes(self, outlook: Outlook) -> Array | None:
        """The expected change of each load at each sample, to a horizon past the end. None if there is no forecast."""
        expected = {"given": outlook.forecast_at, "perfect": outlook.inputs_at}.get(self.options.forecast)
        if expected is None:
            return None
        middles = self.dt * (0.5 + np.arange(math.ceil(outlook.duration / self.dt) + self.steps + 1))
        return np.diff(expected(self.loads, middles), axis=0, prepend=0)


def _finite(limits: Sequence[Limit]) -> list[Limit]:
    return [limit for limit in limits if math.isfinite(limit.low) or math.isfinite(limit.high)]


class _Plans:
    """The first commands of one law's plans, through a run."""

    def __init__(self, law: PredictiveLaw) -> None:
        self._law = law
        self.solver = Solver(law.program, law.options.max_iterations, law.options.time_limit)

    def first_commands(self, state: Array, coming: Array | None, gradient: Array | None) -> Array:
        """If the solve fails, they are those of the unconstrained form."""
        law = self._law
        values = law.program.free.dot(state)
        commands = law.prediction.commands.dot(state)
        held = law.held.from_state.dot(state) if law.unit_rates else None
        if coming is not None:
            values += law.preview.values.dot(coming)
            commands += law.preview.commands.dot(coming)
            if held is not None:
                held += law.held.from_changes.dot(coming[len(law.loads) :])
        departures = self.solver.departures(values, gradient, held)
        return commands if departures is None else commands + departures[: len(commands)]


class _Planner(Stepper):
    def __init__(self, law: PredictiveLaw, load_changes: Array | None) -> None:
        self._law = law
        self._load_changes = load_changes
        self._state = np.zeros(len(law.prediction.transition))
        self._plans = _Plans(law)
        self._plans_without_rates = _Plans(law.without_unit_rates) if law.unit_rates else self._plans
        self._targets = Solver(law.target.program, _TARGET_ITERATIONS)
        self._frequencies = law.prediction.inputs.find(law.frequencies)
        self._samples = self._samples_short = self._short_in_a_row = 0
        self._largest_need = 0.0
        up, down, rise, fall = np.array([[bound.size for bound in own] for own in law.hard]).T
        self._lowest, self._highest = -down, up
        self._fall, self._rise = fall * law.dt, rise * law.dt

    def step(self, time: float, readings: Array) -> Array:
        law = self._law
        prediction = law.prediction
        state = self._state = prediction.update.dot(np.concatenate((self._state, readings)))
        coming = self._coming_changes()
        if coming is not None:
            state[prediction.loads] += coming[: len(law.loads)]
        self._samples += 1
        last = readings[-len(law.hard) :]

        gradient, shortage = None, 0.0
        needs = law.target.program.free.dot(state)
        self._largest_need = max([self._largest_need, *map(abs, needs.tolist())])
        lasting_aces = self._targets.departures(needs)
        if lasting_aces is not None and lasting_aces.any():
            state[prediction.ace_offsets] -= lasting_aces
            gradient = law.target.gradient.dot(lasting_aces)
            shortage = np.abs(lasting_aces).max()
        # The first estimate after a step can put some of it in the wrong area, so one sample alone is no shortage.
        self._short_in_a_row = self._short_in_a_row + 1 if shortage > _LEAST_SHORTAGE * self._largest_need else 0
        self._samples_short += self._short_in_a_row > 1

        solver = self._plans.solver
        solves, fallbacks = solver.solves, solver.failed + solver.late
        commands = self._plans.first_commands(state, coming, gradient)
        if law.unit_rates and solver.solves > solves and solver.failed + solver.late == fallbacks:
            # A plan can spare a slow unit by keeping the frequency from recovering. No operator would allow that.
            against = (commands - last) * readings[self._frequencies] > 0
            if against.any():
                needed = self._plans_without_rates.first_commands(state, coming, gradient)
                allowed = commands.clip(np.minimum(last, needed), np.maximum(last, needed))
                commands = np.where(against, allowed, commands)
        # With no plan, this is the fallback. With one, it removes the solver's tolerance.
        lowest = np.maximum(self._lowest, last - self._fall)
        highest = np.minimum(self._highest, last + self._rise)
        return np.minimum(np.maximum(commands, lowest), highest)

    def _coming_changes(self) -> Array | None:
        if self._load_changes is None:
            return None
        changes = self._load_changes[self._samples : self._samples + self._law.steps + 1]
        # Past the end of the scenario, every load keeps its last value.
        return changes.ravel() if len(changes) > self._law.steps and changes.any() else None

    def counts(self) -> Mapping[str, int]:
        solvers = {self._plans.solver, self._plans_without_rates.solver}
        return {
            "samples": self._samples,
            "solves": self._plans.solver.solves,
            "samples_short_of_reserve": self._samples_short,
            "failed_solves": sum(solver.failed for solver in solvers) + self._targets.failed,
            "late_solves": sum(solver.late for solver in solvers),
        }
