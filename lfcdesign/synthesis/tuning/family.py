"""The closed loops of one structure at one inertia, and how their matrices depend on the gains."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lfcdesign.analysis.modes import physical_poles
from lfcdesign.controllers.closed_loop import ClosedLoop
from lfcdesign.linear import Array, LinearSystem
from lfcdesign.linear.resolvent import Resolvent
from lfcdesign.plant.model import Model
from lfcdesign.synthesis.tuning.structure import Structure

# Takes some matrices from a closed loop.
View = Callable[[ClosedLoop], Sequence[Array]]

_RELATIVE_STEP = 1e-6


class _SparseSlope(NamedTuple):
    """The derivative of a matrix in one gain: the flat indices of its nonzero entries, and their values."""

    indices: Array
    values: Array


class AffineMatrix:
    """base + Σ (gain_k − origin_k)·slope_k. Few entries depend on the gains, so slopes are stored for those only."""

    def __init__(self, base: Array, slopes: Sequence[_SparseSlope], origin: Array) -> None:
        self._base = base
        self._origin = origin
        self._indices = np.unique(np.concatenate([slope.indices for slope in slopes]))
        self._at_origin = base.take(self._indices)
        self._rows, self._columns = np.divmod(self._indices, base.shape[-1])
        self._slopes = np.zeros((len(slopes), len(self._indices)))
        for row, slope in zip(self._slopes, slopes, strict=True):
            row[np.searchsorted(self._indices, slope.indices)] = slope.values

    def __call__(self, gains: Array) -> Array:
        matrix = self._base.copy()
        matrix.put(self._indices, self._at_origin + (gains - self._origin).dot(self._slopes))
        return matrix

    def gain_gradient(self, by_matrix: Array) -> Array:
        """The gradient with respect to the gains, from the gradient with respect to the matrix."""
        return self._slopes.dot(by_matrix.take(self._indices))

    def between(self, left: Array, right: Array) -> Array:
        """left[k]·slope·right[k], indexed [k, gain]."""
        return (left.take(self._rows, 1) * right.take(self._columns, 1)).dot(self._slopes.T)


@dataclass(frozen=True, eq=False)
class Family:
    """The closed loops of one structure on one model, for any gains."""

    structure: Structure
    model: Model
    pade_order: int
    # Whether a delay of half a sample replaces the sampler.
    continuous: bool = False
    _recent: dict[bytes, ClosedLoop] = field(default_factory=dict, init=False)
    _last_resolvent: dict[bytes, Resolvent] = field(default_factory=dict, init=False)

    def close(self, gains: Array) -> ClosedLoop:
        key = gains.tobytes()
        if key not in self._recent:
            # If the slopes are differences, the cost and each limit take them from the same neighbours of a point.
            if len(self._recent) > (0 if self.structure.is_affine else len(gains) + 1):
                del self._recent[next(iter(self._recent))]
            self._recent[key] = self.structure.close(self.model, gains, self.pade_order, self.continuous)
        return self._recent[key]

    def resolvent(self, gains: Array) -> Resolvent:
        """The modes of the loop. If nothing else needs the loop itself, it is not closed."""
        key = gains.tobytes()
        if key in self._recent or not self._is_affine:
            return self.close(gains).resolvent
        if key not in self._last_resolvent:
            self._last_resolvent.clear()
            self._last_resolvent[key] = Resolvent(self.state_matrix(gains, False)(gains))
        return self._last_resolvent[key]

    def physical_poles(self, gains: Array) -> tuple[Array, Array]:
        return physical_poles(self.any_loop if self._is_affine else self.close(gains), self.resolvent(gains))

    @cached_property
    def any_loop(self) -> ClosedLoop:
        """A loop of this family, for what does not depend on the gains."""
        return self.close(self.structure.trials()[0])

    @cached_property
    def _is_affine(self) -> bool:
        """Whether the time-invariant loop is."""
        return self.structure.is_affine and (self.structure.is_affine_when_sampled or not self.period)

    @cached_property
    def state_matrix(self) -> Callable[[Array, bool], AffineMatrix]:
        return self.invariant_slopes(lambda closed: [closed.invariant.A])

    @cached_property
    def period(self) -> float:
        if self.continuous:
            return 0.0
        return self.structure.timing.sample_time or 0.0

    @cached_property
    def continuous_approximation(self) -> Family:
        """The nearest family with no sampler."""
        return Family(self.structure, self.model, self.pade_order, continuous=True) if self.period else self

    def affine(self, view: View, origin: Array | None = None, step: float = 1.0) -> list[AffineMatrix]:
        """The matrices that `view` takes from a closed loop. They are affine, so any origin and step is exact."""
        if origin is None:
            origin = np.zeros(len(self.structure.free_gains))
        return self._through(view, origin, np.full(len(origin), step))

    def tangent(self, view: View) -> Callable[[Array, bool], list[AffineMatrix]]:
        """A function from the gains to the matrices of `view`, with their slopes at those gains.

        Its second argument says whether the slopes are needed. If they are not, they may be 0.
        """
        if self.structure.is_affine:
            matrices = self.affine(view)
            return lambda gains, with_slopes: matrices
        low, high, scale = np.array([gain[1:] for gain in self.structure.free_gains]).T

        flat = [_SparseSlope(np.zeros(0, int), np.zeros(0))] * len(low)

        def at(gains: Array, with_slopes: bool) -> list[AffineMatrix]:
            origin = self.structure.regular(gains)
            if not with_slopes:
                return [AffineMatrix(matrix, flat, origin) for matrix in view(self.close(gains))]
            # The law need not exist outside the ranges, so each step is towards the middle.
            steps = np.minimum(_RELATIVE_STEP * np.maximum(scale, np.abs(origin)), (high - low) / 2)
            return self._through(view, origin, np.copysign(steps, (low + high) / 2 - origin))

        return at

    def _through(self, view: View, origin: Array, steps: Array) -> list[AffineMatrix]:
        bases = view(self.close(origin))
        slopes_by_matrix: list[list[_SparseSlope]] = [[] for _ in bases]
        for gains, step in zip(origin + np.diag(steps), steps, strict=True):
            matrices = view(self.close(gains))
            for slopes, base, matrix in zip(slopes_by_matrix, bases, matrices, strict=True):
                difference = (matrix - base).ravel()
                indices = np.flatnonzero(np.abs(difference) > 1e-14 * (1 + np.abs(base.ravel())))
                slopes.append(_SparseSlope(indices, difference[indices] / step))
        return [AffineMatrix(base, slopes, origin) for base, slopes in zip(bases, slopes_by_matrix, strict=True)]

    def invariant_slopes(self, view: View) -> Callable[[Array, bool], AffineMatrix]:
        """A function from the gains to the slopes of one matrix of the time-invariant loop.

        A sampled loop depends on the farms' settings through an exponential. Then the slopes are finite differences.
        """
        if self.period and not self.structure.is_affine_when_sampled:
            return lambda gains, with_slopes: self.affine(view, gains, step=1e-6)[0]
        tangent = self.tangent(view)
        return lambda gains, with_slopes: tangent(gains, with_slopes)[0]


def system_matrix(system: LinearSystem) -> Array:
    """[A B; C D]."""
    return np.vstack([np.hstack([system.A, system.B]), np.hstack([system.C, system.D])])
