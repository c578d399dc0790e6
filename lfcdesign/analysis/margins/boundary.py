"""A point on the boundary of stability: the frequency, and the change to the loop, at which a pole lies on the axis."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import root

from lfcdesign.linear import Array

# The search ends at this mismatch.
_SOLVED = 1e-8
# If rounding errors keep it from that, this mismatch is accepted.
_GOOD_ENOUGH = 1e-6
_MOST_EVALUATIONS = 60
_NEWTON_STEPS = 7
# In spacings of the grid: the step for a slope, and how far Newton's method may go in frequency and in the change.
_NUDGE = 1e-5
_NEWTON_REACH = (3.0, 15.0)


class BoundaryPoint(NamedTuple):
    """`omega` is in rad/s. `change` is a delay, a phase or the logarithm of a gain."""

    omega: float
    change: float


class GridCell(NamedTuple):
    """A place where the boundary may lie, and the spacing of the grid on which it was found."""

    start: BoundaryPoint
    spacing: BoundaryPoint


class _Solved(Exception):
    """Ends the solver, which looks only at the size of its steps and would take several more."""


def plain_boundaries(
    mismatches: Callable[[Array, Array], Array], cells: Sequence[GridCell]
) -> list[BoundaryPoint | None]:
    """Newton's method in all cells at once. `mismatches` takes arrays of frequencies and of changes.

    It gives None wherever the method does not go straight to a point nearby. `boundary_near` must decide there.
    """
    starts, spacings = np.array(cells).swapaxes(0, 1)
    moves = np.zeros_like(starts)
    nudges = np.array([[[0, 0]], [[_NUDGE, 0]], [[0, _NUDGE]]])
    points: list[BoundaryPoint | None] = [None] * len(cells)
    unsolved = np.arange(len(cells))
    for _ in range(_NEWTON_STEPS):
        trials = starts[unsolved] + (moves[unsolved] + nudges) * spacings[unsolved]
        with np.errstate(all="ignore"):
            values = mismatches(*trials.reshape(-1, 2).T).reshape(3, -1)
            value = values[0]
            by_omega, by_change = (values[1:] - value).conj() / _NUDGE
            # Cramer's rule, on the real and the imaginary part.
            steps = np.array([(by_change * value).imag, -(by_omega * value).imag]) / (by_omega * by_change.conj()).imag
        moves[unsolved] += steps.T
        is_near = (np.abs(moves[unsolved]) < _NEWTON_REACH).all(axis=1)
        is_solved = np.abs(value) < _GOOD_ENOUGH
        for k in unsolved[is_near & is_solved]:
            points[k] = BoundaryPoint(*(starts[k] + moves[k] * spacings[k]).tolist())
        unsolved = unsolved[is_near & ~is_solved]
        if not len(unsolved):
            break
    return points


def boundary_near(
    mismatch: Callable[[float, float], complex], start: BoundaryPoint, spacing: BoundaryPoint
) -> BoundaryPoint | None:
    """Where `mismatch(omega, change)` is 0, or None if there is no such point near `start`.

    `spacing` is that of the grid on which `start` was found. Near it, `mismatch` should be of order 1 or less.
    """

    def point(steps: Array) -> BoundaryPoint:
        # The solver scales its first move by the size of its start, so steps count from 1.
        omega, change = np.add(start, (steps - 1) * spacing)
        return BoundaryPoint(float(omega), float(change))

    @cache
    def mismatch_at(omega: float, change: float) -> complex:
        value = mismatch(omega, change)
        if abs(value) < _SOLVED:
            raise _Solved(omega, change)
        return value

    def residual(steps: Array) -> list[float]:
        value = mismatch_at(*point(steps))
        return [value.real, value.imag]

    options = {"factor": 1.0, "xtol": 1e-9, "eps": 1e-8, "maxfev": _MOST_EVALUATIONS, "diag": [1.0, 1.0]}
    try:
        with np.errstate(all="ignore"):
            solution = root(residual, np.ones(2), method="hybr", options=options)
    except _Solved as solved:
        return BoundaryPoint(*solved.args)
    return point(solution.x) if np.abs(solution.fun).max() < _GOOD_ENOUGH else None
