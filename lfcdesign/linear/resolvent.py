"""C·(sI − A)⁻¹·B + D at many points, from one decomposition of A."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from weakref import WeakValueDictionary

import numpy as np
from scipy.linalg import matrix_balance, schur

from lfcdesign.linear.system import Array, LinearSystem

# The modal sum loses about this factor of accuracy. Past it, as with repeated poles, the Schur form takes over.
_WORST_CONDITION = 1e6
_CHUNK_NUMBERS = 1_000_000
# From here on, real arithmetic and passing over untouched states save more than their extra steps cost.
_MANY_STATES = 100


class Resolvent:
    """The poles of A, and responses of any system that has this A."""

    def __init__(self, A: Array) -> None:
        self.A = A
        poles, self.right = np.linalg.eig(A)
        self.poles: Array = poles.astype(complex)
        self._kernel = b"", poles

    @cached_property
    def left(self) -> Array:
        """Left eigenvectors as rows, scaled so that left·right = I."""
        try:
            left = np.linalg.inv(self.right) if len(self.A) < _MANY_STATES else self._inverse_by_real_parts()
        except np.linalg.LinAlgError:
            left = np.full_like(self.right, np.inf)
        return left if np.isfinite(left).all() else np.linalg.pinv(self.right, rcond=0)

    def _inverse_by_real_parts(self) -> Array:
        """A quarter of the work. LAPACK puts each upper pole just before its conjugate."""
        upper, parts = np.flatnonzero(self.poles.imag > 0), self.right.real.copy()
        parts[:, upper + 1] = self.right[:, upper].imag
        left = np.linalg.inv(parts).astype(complex)
        left[upper] = (left[upper] - 1j * left[upper + 1]) / 2
        left[upper + 1] = left[upper].conj()
        return left

    @cached_property
    def is_modal(self) -> bool:
        return bool(np.abs(self.left).max(initial=0) < _WORST_CONDITION)

    @cached_property
    def _schur(self) -> tuple[Array, Array, Array]:
        balanced, (scale, _) = matrix_balance(self.A, permute=False, separate=True)
        triangle, basis = schur(balanced, output="complex")
        return triangle, scale[:, None] * basis, basis.conj().T / scale

    def transformed(self, B: Array, C: Array) -> tuple[Array, Array]:
        """B and C in the coordinates where A is diagonal, or else triangular."""
        right, left = (self.right, self.left) if self.is_modal else self._schur[1:]
        if len(left) < _MANY_STATES:
            return left @ B, C @ right
        fed, read = B.any(axis=1), C.any(axis=0)
        return left[:, fed] @ B[fed], C[:, read] @ right[read]

    def solve(self, points: Array, columns: Array) -> Array:
        """(points[k]·I − A)⁻¹·columns[:, k] for each k, in the transformed coordinates."""
        if self.is_modal:
            return columns / (points - self.poles[:, None])
        triangle = self._schur[0]
        solved = np.empty(columns.shape, complex)
        for row in reversed(range(len(triangle))):
            coupled = triangle[row, row + 1 :] @ solved[row + 1 :]
            solved[row] = (columns[row] + coupled) / (points - triangle[row, row])
        return solved

    def kernel(self, points: Array) -> Array:
        """1/(point − pole), indexed [pole, point]. The last is kept, as many channels are asked for on one grid."""
        key, kept = self._kernel
        if key != points.tobytes():
            kept = 1 / (points - self.poles[:, None])
            self._kernel = points.tobytes(), kept
        return kept

    def both_sides(self, points: Array, left: Array, right: Array) -> tuple[Array, Array]:
        """left[k]·R and R·right[k], as rows, with R = (points[k]·I − A)⁻¹."""
        if self.is_modal:
            gaps = points[:, None] - self.poles
            return (left @ self.right / gaps) @ self.left, (right @ self.left.T / gaps) @ self.right.T
        shifted = points[:, None, None] * np.eye(len(self.A)) - self.A
        by_left, by_right = (
            np.linalg.solve(shifted.swapaxes(1, 2), left[..., None]),
            np.linalg.solve(shifted, right[..., None]),
        )
        return by_left[..., 0], by_right[..., 0]


_in_use: WeakValueDictionary[bytes, Resolvent] = WeakValueDictionary()


def shared_resolvent(A: Array) -> Resolvent:
    """A loop that is analysed and then simulated is decomposed once, for as long as the first result is held."""
    if (found := _in_use.get(key := A.tobytes())) is None:
        found = _in_use[key] = Resolvent(A)
    return found


def chunks(count: int, numbers_each: int) -> Iterator[slice]:
    """Slices of `count` items that keep a working array small."""
    size = max(1, _CHUNK_NUMBERS // max(1, numbers_each))
    return (slice(start, start + size) for start in range(0, count, size))


def _over_poles(residues: Array, points: Array, poles: Array) -> Array:
    """Σ residue/(point − pole), row by row. With many poles, real arithmetic is far faster than complex division."""
    if len(poles) < _MANY_STATES:
        return (residues[:, None] / (points - poles)).sum(axis=2)
    real, imaginary = points.real - poles.real, points.imag - poles.imag
    squares, parts = real * real + imaginary * imaginary, np.stack([residues.real, residues.imag], axis=2)
    return ((real / squares) @ parts - 1j * ((imaginary / squares) @ parts)) @ np.array([1, 1j])


class Transfer:
    """The frequency response of one system. Channel k leads from its input k to its output k."""

    def __init__(self, system: LinearSystem, resolvent: Resolvent | None = None) -> None:
        self._resolvent = resolvent or Resolvent(system.A)
        self._B, self._C = self._resolvent.transformed(system.B, system.C)
        self._D, self._direct, self._dt = system.D, system.D.diagonal(), system.dt

    @cached_property
    def _residues(self) -> Array:
        return self._C * self._B.T

    def _points(self, omega: Array) -> Array:
        return np.exp(1j * self._dt * omega) if self._dt else 1j * omega

    def matrices(self, omega: Array) -> Array:
        """The whole response, indexed [frequency, output, input]."""
        (states, inputs), points = self._B.shape, self._points(omega)
        response = np.empty((len(omega), *self._D.shape), complex)
        for part in chunks(len(omega), states * inputs):
            count = len(points[part])
            solved = self._resolvent.solve(np.repeat(points[part], inputs), np.tile(self._B, count))
            response[part] = (self._C @ solved).reshape(len(self._C), count, inputs).swapaxes(0, 1) + self._D
        return response

    def on_grid(self, omega: Array) -> Array:
        """Every channel, indexed [channel, frequency]."""
        if not self._resolvent.is_modal:
            return self.at(np.arange(len(self._C)), np.tile(omega, (len(self._C), 1)))
        points = self._points(omega)
        parts = [self._residues @ self._resolvent.kernel(points[part]) for part in chunks(len(omega), len(self._B))]
        return np.hstack(parts) + self._direct[:, None]

    def at(self, channels: Array, omega: Array) -> Array:
        """Channel `channels[k]` at the frequencies in row k of `omega`."""
        if self._resolvent.is_modal and len(channels):
            points, poles = self._points(omega)[:, :, None], self._resolvent.poles
            # Pieces this small stay in the processor's cache.
            parts = chunks(len(channels), 30 * omega.shape[1] * len(poles))
            sums = [_over_poles(self._residues[channels[part]], points[part], poles) for part in parts]
            return np.concatenate(sums) + self._direct[channels, None]
        each, points = np.repeat(channels, omega.shape[1]), self._points(omega).ravel()
        response = self._direct[each].astype(complex)
        for part in chunks(len(each), len(self._B)):
            solved = self._resolvent.solve(points[part], self._B[:, each[part]])
            response[part] += np.einsum("kn,nk->k", self._C[each[part]], solved)
        return response.reshape(omega.shape)
