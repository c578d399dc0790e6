"""Least squares within bounds, and intervals by profile likelihood.

The parameters of one event trade off against each other along curved valleys that end at bounds. A covariance matrix
sees neither, so each end of an interval is found by moving the value there and fitting all others again.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from lfcdesign.linear import Array

# 95 % of a normal distribution lies within this many standard deviations.
_REACH = 1.96
_MOST_STEPS = 10


class FitTrial(NamedTuple):
    """Parameters, and the sum of their squared errors."""

    cost: float
    parameters: Array


@dataclass(frozen=True)
class Regression:
    """`errors` gives a row of errors, of variance 1, for each row of parameters. Equal bounds fix a parameter.

    Each of `nudges` is a change of the parameters that may lead into another valley.
    """

    errors: Callable[[Array], Array]
    low: Array
    high: Array
    nudges: Sequence[Array] = ()

    @property
    def free(self) -> Array:
        return np.flatnonzero(self.low < self.high)

    def jacobian(self, parameters: Array) -> Array:
        """A column for each free parameter."""
        steps = 1e-6 * np.maximum(np.abs(parameters[self.free]), 1)
        rows = self.errors(np.vstack([parameters, parameters + steps[:, None] * np.eye(len(parameters))[self.free]]))
        return (rows[1:] - rows[0]).T / steps

    def descend(self, start: Array, pull: Array | None = None, target: float = 0.0) -> FitTrial:
        """The nearest minimum. With `pull`, the difference `pull @ parameters - target` is one more error."""
        free = self.free
        start = np.clip(start, self.low, self.high)
        row = np.zeros(len(start)) if pull is None else pull

        def whole(values: Array) -> Array:
            parameters = start.copy()
            parameters[free] = values
            return parameters

        found = least_squares(
            lambda values: np.append(self.errors(whole(values)[None])[0], row @ whole(values) - target),
            start[free],
            lambda values: np.vstack([self.jacobian(whole(values)), row[free]]),
            bounds=(self.low[free], self.high[free]),
            x_scale=np.minimum(np.abs(start) + 0.1, self.high - self.low)[free],
            ftol=1e-5,
            max_nfev=100 if pull is None else 50,
        )
        return FitTrial(float(found.fun[:-1] @ found.fun[:-1]), whole(found.x))

    def plausible(self, best: FitTrial, sums: Array) -> Array:
        """Rows of parameters that reach both ends of the 95 % interval of each of `sums`."""
        for _ in range(3):
            ends = []
            trials = [best]
            for weights in [*sums, *-sums]:
                ends.append(self._furthest(best, weights, trials))
            lowest = min(trials, key=lambda trial: trial.cost)
            # A profile can lead into a deeper valley than any start did.
            if lowest.cost > best.cost - 0.5:
                break
            best = self.descend(lowest.parameters)
        inside = [trial.parameters for trial in trials if trial.cost <= best.cost + _REACH**2]
        return np.array([best.parameters, *ends, *inside])

    def _furthest(self, best: FitTrial, weights: Array, trials: list[FitTrial]) -> Array:
        """The parameters with the largest `weights @ parameters` that the record allows. It adds to `trials`."""
        origin = weights @ best.parameters
        room = np.maximum(weights * self.low, weights * self.high).sum() - origin
        step = min(self._half_width(best, weights), 0.3 * abs(float(origin)) + 0.05)
        inner, inner_distance = best.parameters, 0.0
        for _ in range(_MOST_STEPS):
            reached = weights @ inner - origin
            if reached >= room - 1e-3 * step or not step:
                break
            stiffness = 20 / step
            pull = (stiffness * weights, stiffness * (origin + min(reached + step, 1.01 * room)))
            trial = self.descend(inner, *pull)
            if trial.cost > best.cost + _REACH**2:
                others = [self.descend(trial.parameters + nudge, *pull) for nudge in self.nudges]
                trial = min([trial, *others], key=lambda other: other.cost)
            trials.append(trial)
            distance = max(trial.cost - best.cost, 0) ** 0.5
            if distance > 1.5 * _REACH:
                step /= 3
            elif distance >= _REACH:
                return inner + (trial.parameters - inner) * (_REACH - inner_distance) / (distance - inner_distance)
            else:
                step *= np.clip(1.2 * (_REACH - distance) / max(distance - inner_distance, 1e-9), 0.3, 4)
                inner, inner_distance = trial.parameters, distance
        return inner

    def _half_width(self, best: FitTrial, weights: Array) -> float:
        """That of the interval, if the model were linear."""
        jacobian = self.jacobian(best.parameters)
        information = jacobian.T @ jacobian + np.diag((self.high - self.low)[self.free] ** -2.0)
        return _REACH * abs(float(weights[self.free] @ np.linalg.solve(information, weights[self.free]))) ** 0.5
