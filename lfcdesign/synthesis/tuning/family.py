"""The closed loops of one structure at one inertia, and how their matrices move with the gains."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lfcdesign.controllers.closed_loop import ClosedLoop
from lfcdesign.linear import Array, LinearSystem
from lfcdesign.plant.model import Model
from lfcdesign.synthesis.tuning.structure import Structure

View = Callable[[ClosedLoop], Sequence[Array]]


class AffineMatrix:
    """base + Σ gain_k·slope_k. Few entries move, so the slopes are kept for those alone."""

    def __init__(self, base: Array, changes: Sequence[tuple[Array, Array]], origin: Array) -> None:
        """`changes` has the flat places and the values of each gain's slope; `base` is the matrix at `origin`."""
        self._base, self._origin = base, origin
        self._places = np.unique(np.concatenate([places for places, _ in changes]))
        self._slopes = np.zeros((len(changes), len(self._places)))
        for slope, (places, values) in zip(self._slopes, changes, strict=True):
            slope[np.searchsorted(self._places, places)] = values

    def __call__(self, gains: Array) -> Array:
        matrix = self._base.copy()
        matrix.flat[self._places] += (gains - self._origin) @ self._slopes
        return matrix

    def pull(self, by_matrix: Array) -> Array:
        """A gradient in the matrix, as a gradient in the gains."""
        return self._slopes @ by_matrix.flat[self._places]

    def between(self, left: Array, right: Array) -> Array:
        """left[k]·slope·right[k], indexed [k, gain]."""
        rows, columns = np.unravel_index(self._places, self._base.shape)
        return (left[:, rows] * right[:, columns]) @ self._slopes.T


@dataclass(frozen=True, eq=False)
class Family:
    structure: Structure
    model: Model
    pade_order: int
    # Whether a delay of half a sample stands in for a sampler.
    continuous: bool = False

    def close(self, gains: Array) -> ClosedLoop:
        return self.structure.close(self.model, gains, self.pade_order, self.continuous)

    @property
    def period(self) -> float:
        return 0.0 if self.continuous else self.structure.timing.sample_time or 0.0

    @cached_property
    def stand_in(self) -> Family:
        """The nearest family with no sampler."""
        return Family(self.structure, self.model, self.pade_order, continuous=True) if self.period else self

    def affine(self, view: View, origin: Array | None = None, step: float = 1.0) -> list[AffineMatrix]:
        """The matrices that `view` takes from a closed loop. Exact for any origin and step, as they are affine."""
        origin = np.zeros(len(self.structure.knobs)) if origin is None else origin
        bases = view(self.close(origin))
        changes: list[list[tuple[Array, Array]]] = [[] for _ in bases]
        for moved in origin + step * np.eye(len(origin)):
            for change, base, matrix in zip(changes, bases, view(self.close(moved)), strict=True):
                difference = (matrix - base).ravel()
                places = np.flatnonzero(np.abs(difference) > 1e-14 * (1 + np.abs(base.ravel())))
                change.append((places, difference[places] / step))
        return [AffineMatrix(base, change, origin) for base, change in zip(bases, changes, strict=True)]

    def invariant_slopes(self, view: View) -> Callable[[Array], AffineMatrix]:
        """The slopes of a matrix of the time-invariant loop, at given gains.

        Sampling takes an exponential of the farms' settings, so their slopes are local, and found by differences.
        """
        if self.stand_in is not self and not self.structure.is_affine_when_sampled:
            return lambda gains: self.affine(view, gains, step=1e-6)[0]
        (slopes,) = self.affine(view)
        return lambda gains: slopes


def packed(system: LinearSystem) -> Array:
    return np.vstack([np.hstack([system.A, system.B]), np.hstack([system.C, system.D])])
