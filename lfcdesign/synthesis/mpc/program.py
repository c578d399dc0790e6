"""The quadratic program of a predictive controller, for any linear model.

The unknowns are not the commands, but their departures v from the optimal linear law. With the Riccati matrix as the
terminal weight, the cost of a plan exceeds that of the law by exactly Σ vᵀ·(R + BᵀPB)·v. So the program is well
conditioned at any horizon, and its solution is 0 whenever the linear law keeps every limit.
"""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lfcdesign.linear import Array

# How far a row may pass its bound, in the row's own unit.
_TOLERANCE = 1e-10
# A row that depends on the moves less than this, as within a delay, cannot be kept by any plan.
_OUT_OF_REACH = 1e-9
# The codes of the solver DAQP.
_INFINITE = 1e30
_PRODUCTS_A_CALL = 2e9
_OUT_OF_ITERATIONS = -4
_SOFT = 8


class Limit(NamedTuple):
    """low ≤ on_state·state + on_move·v ≤ high, at each of `steps`. Step 0 is the present one.

    With a finite `weight`, the limit is soft: passing it by e adds weight·e² to the cost.
    """

    on_state: Array
    on_move: Array
    low: float
    high: float
    steps: range
    weight: float = math.inf


class Horizon:
    """The prediction by state⁺ = transition·state + from_moves·v, over a number of moves."""

    def __init__(self, transition: Array, from_moves: Array, steps: int) -> None:
        self.transition = transition
        self.from_moves = from_moves
        self.steps = steps

    def free(self, on_state: Array) -> Array:
        """A value at the steps from 0 to `steps`, as rows over the present state."""
        rows = [on_state]
        for _ in range(self.steps):
            rows.append(rows[-1] @ self.transition)
        return np.array(rows)

    def forced(self, free: Array, into_state: Array, direct: Array) -> Array:
        """The same value, as rows over all values of an input that adds to the next state."""
        impulse = np.vstack([direct, free[:-1] @ into_state, np.zeros_like(direct)])
        ages = np.subtract.outer(np.arange(self.steps + 1), np.arange(self.steps))
        return impulse[np.maximum(ages, -1)].reshape(self.steps + 1, -1)


class Program:
    """Minimise Σ vᵀ·move_weight·v + gradient·v, within limits on the rows free·state + forced·v.

    `known` is the input matrix of inputs whose future is known. `from_known` then gives their part of the rows.
    """

    def __init__(self, horizon: Horizon, move_weight: Array, limits: Sequence[Limit], known: Array) -> None:
        self.move_count = horizon.steps * len(move_weight)
        free, forced, from_known, bounds = [], [], [], []
        for limit in limits:
            rows = horizon.free(limit.on_state)
            on_moves = horizon.forced(rows, horizon.from_moves, limit.on_move)
            reach = np.abs(on_moves).max(axis=1)
            steps = [step for step in limit.steps if reach[step] > _OUT_OF_REACH * reach.max()]
            free.append(rows[steps])
            forced.append(on_moves[steps])
            from_known.append(horizon.forced(rows, known, np.zeros(known.shape[1]))[steps])
            bounds += [(limit.low, limit.high, limit.weight)] * len(steps)
        self.free = np.vstack([np.zeros((0, len(known))), *free])
        self.forced = np.vstack([np.zeros((0, self.move_count)), *forced])
        self.from_known = np.vstack([np.zeros((0, horizon.steps * known.shape[1])), *from_known])
        low, high, weights = np.reshape(bounds, (-1, 3)).T
        self.low = low.clip(-_INFINITE)
        self.high = high.clip(max=_INFINITE)
        # The solver's tolerances suit a Hessian of about 1.
        self.scale = float(np.diag(move_weight).mean())
        self.hessian = np.kron(np.eye(horizon.steps), move_weight / self.scale)
        self.softness = self.scale / weights


class Solver:
    """One program, solved again and again. It is factored once, and each solve starts from the last active limits."""

    def __init__(self, program: Program, max_iterations: int, time_limit: float | None = None) -> None:
        self.solves = self.failed = self.late = 0
        self._program = program
        self._time_limit = time_limit
        # Ctrl-C is heard only between calls of DAQP. So a large program gets its iterations in several calls.
        self._calls = min(math.ceil(max_iterations * program.forced.size / _PRODUCTS_A_CALL), max_iterations) or 1
        iterations = math.ceil(max_iterations / self._calls)
        self._settings = {"iter_limit": iterations, "primal_tol": _TOLERANCE, "time_limit": time_limit or 0.0}
        self._no_gradient = np.zeros(program.move_count)
        self._sense = np.where(program.softness > 0, _SOFT, 0).astype(np.intc)
        self._workspace: Any = None

    def departures(self, values: Array, gradient: Array | None = None, excused: Array | None = None) -> Array | None:
        """The best v of all steps, where `values` are the rows at v = 0. None if the solve fails or is late.

        The bounds of the last rows are widened to take in the values `excused`.
        """
        program = self._program
        room_up = program.high - values
        room_down = program.low - values
        if excused is not None:
            rows = slice(len(values) - len(excused), None)
            room_up[rows] = np.maximum(room_up[rows], excused - values[rows])
            room_down[rows] = np.minimum(room_down[rows], excused - values[rows])
        if gradient is None and room_up.min(initial=0.0) >= 0 >= room_down.max(initial=0.0):
            return self._no_gradient
        self.solves += 1
        workspace = self._workspace = self._workspace or self._factored()
        started = time.perf_counter()
        linear = self._no_gradient if gradient is None else gradient / (2 * program.scale)
        workspace.update(f=linear, bupper=room_up, blower=room_down)
        for _ in range(self._calls):
            departures, _, status, _ = workspace.solve()
            is_late = self._time_limit and time.perf_counter() - started > self._time_limit
            if is_late or status != _OUT_OF_ITERATIONS:
                break
        if is_late:
            self.late += 1
        elif status > 0 and math.isfinite(departures[0]):
            return departures
        else:
            self.failed += 1
        # What a stopped solve leaves behind is no safe start for the next.
        workspace.update(bupper=room_up, blower=room_down, sense=self._sense.copy())
        return None

    def _factored(self) -> Any:
        import daqp

        program = self._program
        workspace = daqp.Model()
        workspace.settings = self._settings
        # Any bounds will do here. These cannot be taken for equalities.
        room = np.ones(len(program.low))
        workspace.setup(program.hessian, self._no_gradient, program.forced, room, -room, self._sense.copy())
        if program.softness.any():
            softness = np.where(program.softness > 0, program.softness, 1.0)
            workspace.soft_weights(rho_l=softness, rho_u=softness)
        return workspace
