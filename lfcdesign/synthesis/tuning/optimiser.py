"""A local search by SLSQP that never loses its best point, and always ends."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from lfcdesign.core.progress import Deadline
from lfcdesign.linear import Array
from lfcdesign.synthesis.tuning.rows import ConstraintRows
from lfcdesign.synthesis.tuning.structure import FreeGain

# SLSQP ends on its constraints to within rounding, so it is asked for a little more than is needed.
_CUSHION = 2e-5
_MOST_RESTARTS = 5
# SLSQP can stand still at a point that is far outside the limits, until its iterations run out. A descent ends after
# this many trials at such a point, which is more than one line search makes.
_MOST_TRIALS_STUCK = 12
_FAR_OUTSIDE = 0.05
_NO_MOVE = 1e-7


class GainTrial(NamedTuple):
    """The cost and the constraints at some gains. `cost` is a logarithm, and is infinite for an unstable loop."""

    gains: Array
    cost: float
    gradient: Array
    rows: ConstraintRows

    @property
    def violation(self) -> float:
        """How far the worst constraint is from being met. It is 0 if all are met."""
        return max(0.0, -float(self.rows.slack.min(initial=0)))

    @property
    def rank(self) -> tuple[float, float]:
        return self.violation, self.cost


class SlackResult(NamedTuple):
    """`slack` is −∞ if the constraints that had to hold could not be met."""

    gains: Array
    slack: float


class _GivenUp(Exception):
    """The descent is stuck, or out of time."""


def descend(
    evaluate: Callable[[Array], GainTrial],
    start: GainTrial,
    free_gains: Sequence[FreeGain],
    deadline: Deadline,
    tolerance: float = 1e-6,
    weight: float = 1.0,
) -> GainTrial:
    """The best point found from `start`: the feasible one with the least cost, or else the least infeasible.

    SLSQP first takes the curvature to be 1 in every variable. So `weight` times the cost should curve about that much.
    """
    best = start
    for _ in range(_MOST_RESTARTS):
        # A restart forgets the curvature that was estimated across a point where a constraint is not smooth.
        before = best
        best, converged = _one_descent(evaluate, before, free_gains, deadline, tolerance, weight)
        stalled = best.violation >= before.violation - 1e-9 and best.cost > before.cost - max(1e-4, 10 * tolerance)
        if stalled or (converged and not best.violation) or deadline.passed:
            break
    return best


def _one_descent(
    evaluate: Callable[[Array], GainTrial],
    start: GainTrial,
    free_gains: Sequence[FreeGain],
    deadline: Deadline,
    tolerance: float,
    weight: float,
) -> tuple[GainTrial, bool]:
    """The best point, and whether SLSQP converged. SLSQP's variables x are the scaled gains, or their logarithms."""
    low = np.array([gain.low for gain in free_gains])
    high = np.array([gain.high for gain in free_gains])
    scale = np.array([gain.scale for gain in free_gains])
    is_logarithmic = scale == 0
    scale = np.where(is_logarithmic, 1.0, np.maximum(scale, np.abs(start.gains)))
    best = start
    best_rank = start.rank

    def to_variables(gains: Array) -> Array:
        # Adding 1 to the other gains only avoids the logarithm of 0.
        logarithms = np.log(np.abs(gains) + ~is_logarithmic)
        return np.where(is_logarithmic, logarithms, gains / scale)

    first_x = stuck_at = to_variables(start.gains)
    trials_stuck = 0

    @lru_cache(maxsize=4)
    def evaluate_once(x_bytes: bytes) -> tuple[GainTrial, Array]:
        """The trial, and the derivative of each gain in its variable."""
        nonlocal best, best_rank, stuck_at, trials_stuck
        if deadline.passed or trials_stuck >= _MOST_TRIALS_STUCK:
            raise _GivenUp
        x = np.frombuffer(x_bytes)
        gains = np.minimum(np.maximum(np.exp(x, out=x * scale, where=is_logarithmic), low), high)
        trial = start if x_bytes == first_x.tobytes() else evaluate(gains)
        if (rank := trial.rank) < best_rank:
            best, best_rank = trial, rank
        if rank[0] > _FAR_OUTSIDE and np.abs(x - stuck_at).max() < _NO_MOVE:
            trials_stuck += 1
        else:
            stuck_at, trials_stuck = x, 0
        return trial, np.where(is_logarithmic, gains, scale)

    def cost(x: Array) -> float:
        trial, _ = evaluate_once(x.tobytes())
        return weight * min(trial.cost, start.cost + 30)

    def gradient(x: Array) -> Array:
        trial, gains_by_x = evaluate_once(x.tobytes())
        return weight * trial.gradient * gains_by_x

    def slack(x: Array) -> Array:
        trial, _ = evaluate_once(x.tobytes())
        return trial.rows.slack - _CUSHION

    def jacobian(x: Array) -> Array:
        trial, gains_by_x = evaluate_once(x.tobytes())
        return trial.rows.jacobian * gains_by_x

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            result = minimize(
                cost,
                first_x,
                jac=gradient,
                method="SLSQP",
                bounds=list(zip(to_variables(low), to_variables(high), strict=True)),
                constraints={"type": "ineq", "fun": slack, "jac": jacobian},
                options={"maxiter": 40 + 5 * min(len(free_gains), 30), "ftol": tolerance},
            )
    except _GivenUp:
        return best, False
    return best, bool(result.success) and result.fun / weight < best.cost + 1e-4


def raise_slack(
    rows_at: Callable[[Array], tuple[ConstraintRows, ConstraintRows]],
    gains: Array,
    free_gains: Sequence[FreeGain],
    deadline: Deadline,
    enough: float,
) -> SlackResult:
    """Raise the least slack of the first rows, up to `enough`, while the second rows hold.

    A point of this search is the gains and one more variable: a level that every raised slack must reach.
    """
    best_gains = gains
    best_violation = np.inf
    best_slack = -np.inf

    def evaluate(point: Array) -> GainTrial:
        nonlocal best_gains, best_violation, best_slack
        level = point[-1]
        raised, kept = rows_at(point[:-1])
        violation = max(0.0, -kept.slack.min(initial=0))
        least_slack = min(raised.slack.min(), enough)
        if (violation, -least_slack) < (best_violation, -best_slack):
            best_gains = point[:-1]
            best_violation = violation
            best_slack = least_slack
        by_level = np.repeat([-1.0, 0.0], [len(raised.slack), len(kept.slack)])
        slack = np.concatenate([raised.slack, kept.slack]) + by_level * level
        jacobian = np.column_stack([np.vstack([raised.jacobian, kept.jacobian]), by_level])
        return GainTrial(point, -level, -np.eye(len(point))[-1], ConstraintRows(slack, jacobian))

    raised_at_start, _ = rows_at(gains)
    first_level = min(raised_at_start.slack.min(), enough) - 2 * _CUSHION
    variables = [*free_gains, FreeGain("slack", low=first_level - 1, high=enough, scale=1.0)]
    descend(evaluate, evaluate(np.append(gains, first_level)), variables, deadline)
    return SlackResult(best_gains, -np.inf if best_violation else best_slack)
