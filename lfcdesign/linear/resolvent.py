"""C·(sI − A)⁻¹·B + D at many points, from one decomposition of A."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple
from weakref import WeakValueDictionary

import numpy as np
from scipy.linalg import matrix_balance, schur
from scipy.linalg.blas import ztrsm

from lfcdesign.core.interrupts import decomposed
from lfcdesign.linear.expansion import Expansion, expand
from lfcdesign.linear.system import Array, LinearSystem

# The modal sum loses about this factor of accuracy. Past it, as with repeated poles, the Schur form takes over.
_WORST_CONDITION = 1e6
_CHUNK_NUMBERS = 1_000_000
# From this size on, it is faster to use real arithmetic and to skip the zero rows of B and columns of C.
_MANY_STATES = 100
# With more numbers than this at each point, a triangular system is solved point by point, and not row by row.
_LARGE_GROUP = 150
# Up to this many numbers, the residues of every output and input are kept.
_MOST_RESIDUES = 500_000
# With fewer states than this, solving with the Schur form is as fast as an expansion.
_WORTH_EXPANDING = 40


class _SchurForm(NamedTuple):
    """A = right·triangle·left."""

    triangle: Array
    right: Array
    left: Array


class Resolvent:
    """The poles of A, and responses of any system that has this A."""

    def __init__(self, A: Array) -> None:
        self.A = A
        poles, self.right = decomposed(np.linalg.eig, A)
        self.poles: Array = poles.astype(complex)
        self._last_kernel = b"", poles
        self._left: Array | None = None

    @property
    def left(self) -> Array:
        """Left eigenvectors as rows, scaled so that left·right = I."""
        # In Python 3.11, a `cached_property` has one lock for all objects, so threads would wait for each other.
        if self._left is None:
            self._left = self._inverse()
        return self._left

    def _inverse(self) -> Array:
        try:
            left = np.linalg.inv(self.right) if len(self.A) < _MANY_STATES else self._inverse_by_real_parts()
        except np.linalg.LinAlgError:
            left = np.full_like(self.right, np.inf)
        return left if np.isfinite(left).all() else np.linalg.pinv(self.right, rcond=0)

    def _inverse_by_real_parts(self) -> Array:
        """A real inverse is a quarter of the work. LAPACK puts each upper pole just before its conjugate."""
        upper = np.flatnonzero(self.poles.imag > 0)
        real_basis = self.right.real.copy()
        real_basis[:, upper + 1] = self.right[:, upper].imag
        left = np.linalg.inv(real_basis).astype(complex)
        left[upper] = (left[upper] - 1j * left[upper + 1]) / 2
        left[upper + 1] = left[upper].conj()
        return left

    @cached_property
    def is_modal(self) -> bool:
        return bool(np.abs(self.left).max(initial=0) < _WORST_CONDITION)

    @cached_property
    def _schur(self) -> _SchurForm:
        balanced, (scale, _) = matrix_balance(self.A, permute=False, separate=True)
        triangle, basis = decomposed(schur, balanced, output="complex")
        return _SchurForm(triangle, right=scale[:, None] * basis, left=basis.conj().T / scale)

    @cached_property
    def expansion(self) -> Expansion | None:
        """For a discrete A that is not modal, on the unit circle. It is much faster than the Schur form."""
        if self.is_modal or len(self.A) < _WORTH_EXPANDING:
            return None
        return expand(self.A, self.poles, _WORST_CONDITION)

    def transformed(self, B: Array, C: Array) -> tuple[Array, Array]:
        """B and C in the coordinates where A is diagonal, or else triangular."""
        right = self.right if self.is_modal else self._schur.right
        left = self.left if self.is_modal else self._schur.left
        if len(left) < _MANY_STATES:
            return left @ B, C @ right
        is_driven = B.any(axis=1)
        is_read = C.any(axis=0)
        return _times(B[is_driven].T, left.T[is_driven]).T, _times(C[:, is_read], right[is_read])

    def solve(self, points: Array, columns: Array) -> Array:
        """(points[k]·I − A)⁻¹ times the kth of as many equal groups of `columns`, in the transformed coordinates."""
        group = columns.shape[1] // max(len(points), 1)
        if not self.is_modal and (len(points) < len(self.A) or len(self.A) * group > _LARGE_GROUP):
            return self._solve_by_points(points, columns)
        points = np.repeat(points, group)
        if self.is_modal:
            return columns / (points - self.poles[:, None])
        triangle = self._schur.triangle
        solved = np.empty(columns.shape, complex)
        for row in reversed(range(len(triangle))):
            coupled = triangle[row, row + 1 :] @ solved[row + 1 :]
            solved[row] = (columns[row] + coupled) / (points - triangle[row, row])
        return solved

    def _solve_by_points(self, points: Array, columns: Array) -> Array:
        triangle = self._schur.triangle
        shifted = np.negative(triangle, order="F")
        solved = np.array(columns, complex, order="F")
        group = columns.shape[1] // max(len(points), 1)
        for position, point in enumerate(points):
            np.fill_diagonal(shifted, point - triangle.diagonal())
            own = slice(position * group, (position + 1) * group)
            solved[:, own] = ztrsm(1.0, shifted, solved[:, own], overwrite_b=True)
        return solved

    def kernel(self, points: Array) -> Array:
        """1/(point − pole), indexed [pole, point]. The last result is cached, as many channels share a grid."""
        key, kernel = self._last_kernel
        if key != points.tobytes():
            kernel = np.reciprocal(points - self.poles[:, None])
            self._last_kernel = points.tobytes(), kernel
        return kernel

    def both_sides(self, points: Array, left: Array, right: Array) -> tuple[Array, Array]:
        """left[k]·R and R·right[k], as rows, with R = (points[k]·I − A)⁻¹."""
        if self.is_modal:
            gaps = points[:, None] - self.poles
            return (left @ self.right / gaps) @ self.left, (right @ self.left.T / gaps) @ self.right.T
        shifted = points[:, None, None] * np.eye(len(self.A)) - self.A
        by_left = np.linalg.solve(shifted.swapaxes(1, 2), left[..., None])
        by_right = np.linalg.solve(shifted, right[..., None])
        return by_left[..., 0], by_right[..., 0]


def _times(gains: Array, vectors: Array) -> Array:
    """With real gains, complex vectors are taken as pairs of real numbers, which halves the work."""
    if np.iscomplexobj(gains) or not np.iscomplexobj(vectors):
        return gains @ vectors
    return (gains @ np.ascontiguousarray(vectors).view(float)).view(complex)


_in_use: WeakValueDictionary[bytes, Resolvent] = WeakValueDictionary()


def shared_resolvent(A: Array) -> Resolvent:
    """A loop that is analysed and then simulated is decomposed once, for as long as the first result is held."""
    key = A.tobytes()
    resolvent = _in_use.get(key)
    if resolvent is None:
        resolvent = Resolvent(A)
        _in_use[key] = resolvent
    return resolvent


def chunks(count: int, numbers_each: int) -> list[slice]:
    """Slices of `count` items that keep a working array small."""
    size = max(1, _CHUNK_NUMBERS // max(1, numbers_each))
    return [slice(start, start + size) for start in range(0, count, size)]


def _modal_sum(residues: Array, points: Array, poles: Array) -> Array:
    """Σ residue/(point − pole), row by row. With many poles, real arithmetic is far faster than complex division."""
    if poles.size < _MANY_STATES:
        return (np.reciprocal(points - poles) @ residues[:, :, None])[:, :, 0]
    real = points.real - poles.real
    imaginary = points.imag - poles.imag
    inverse_squares = np.square(real)
    inverse_squares += np.square(imaginary)
    np.reciprocal(inverse_squares, inverse_squares)
    real *= inverse_squares
    imaginary *= inverse_squares
    pairs = np.ascontiguousarray(residues, complex).view(float).reshape(*residues.shape, 2)
    return ((real @ pairs).view(complex) - 1j * (imaginary @ pairs).view(complex))[:, :, 0]


class Transfer:
    """The frequency response of one system. Channel k leads from its input k to its output k."""

    def __init__(self, system: LinearSystem, resolvent: Resolvent | None = None) -> None:
        self._resolvent = resolvent or Resolvent(system.A)
        self._expansion = self._resolvent.expansion if system.dt else None
        if self._expansion and self._expansion.size * system.D.size > _MOST_RESIDUES:
            self._expansion = None
        if self._expansion:
            self._weights = self._expansion.weights(system.B, system.C)
        else:
            self._B, self._C = self._resolvent.transformed(system.B, system.C)
        self._D = system.D
        self._direct = system.D.diagonal()
        self._dt = system.dt

    @cached_property
    def _residues(self) -> Array:
        return np.multiply(self._C, self._B.T, order="C")

    @cached_property
    def _all_residues(self) -> Array | None:
        """A row for each pole, with its flattened residue matrix. With it, a response is a single product."""
        if not self._resolvent.is_modal or len(self._B) * self._D.size > _MOST_RESIDUES:
            return None
        return (self._C.T[:, :, None] * self._B[:, None, :]).reshape(len(self._B), self._D.size)

    def _points(self, omega: Array) -> Array:
        return np.exp(1j * self._dt * omega) if self._dt else 1j * omega

    def matrices(self, omega: Array) -> Array:
        """The whole response, indexed [frequency, output, input]."""
        points = self._points(omega)
        if self._expansion:
            return np.tensordot(self._expansion.basis(points), self._weights, 1) + self._D
        states, inputs = self._B.shape
        response = np.empty((len(omega), *self._D.shape), complex)
        if self._all_residues is not None:
            flat = response.reshape(len(omega), self._D.size)
            for chunk in chunks(len(omega), 30 * states):
                np.matmul(np.reciprocal(points[chunk, None] - self._resolvent.poles), self._all_residues, flat[chunk])
            response += self._D
            return response
        for chunk in chunks(len(omega), states * inputs):
            count = len(points[chunk])
            solved = self._resolvent.solve(points[chunk], np.tile(self._B, count))
            response[chunk] = (self._C @ solved).reshape(len(self._C), count, inputs).swapaxes(0, 1) + self._D
        return response

    def on_grid(self, omega: Array) -> Array:
        """Every channel, indexed [channel, frequency]."""
        if self._expansion:
            return (self._expansion.basis(self._points(omega)) @ self._weights.diagonal(0, 1, 2) + self._direct).T
        if not self._resolvent.is_modal:
            return self.at(np.arange(len(self._C)), np.tile(omega, (len(self._C), 1)))
        points = self._points(omega)
        sums = [self._residues @ self._resolvent.kernel(points[chunk]) for chunk in chunks(len(omega), len(self._B))]
        return np.concatenate(sums, axis=1) + self._direct[:, None]

    def at(self, channels: Array, omega: Array) -> Array:
        """Channel `channels[k]` at the frequencies in row k of `omega`."""
        if self._expansion:
            basis = self._expansion.basis(self._points(omega).ravel()).reshape(*omega.shape, self._expansion.size)
            weights = self._weights[:, channels, channels].T
            return (basis @ weights[:, :, None])[:, :, 0] + self._direct[channels, None]
        if self._resolvent.is_modal and len(channels):
            points = self._points(omega)[:, :, None]
            poles = self._resolvent.poles
            # Pieces this small stay in the processor's cache.
            slices = chunks(len(channels), 30 * omega.shape[1] * len(poles))
            sums = [_modal_sum(self._residues[channels[chunk]], points[chunk], poles) for chunk in slices]
            return np.concatenate(sums) + self._direct[channels, None]
        channel_of_point = np.repeat(channels, omega.shape[1])
        points = self._points(omega).ravel()
        response = self._direct[channel_of_point].astype(complex)
        for chunk in chunks(len(points), len(self._B)):
            solved = self._resolvent.solve(points[chunk], self._B[:, channel_of_point[chunk]])
            response[chunk] += np.einsum("kn,nk->k", self._C[channel_of_point[chunk]], solved)
        return response.reshape(omega.shape)


class Transfers:
    """The channels of several small continuous systems, one after the other. All are modal, with equally many poles."""

    def __init__(self, transfers: Sequence[Transfer]) -> None:
        self._transfers = transfers
        self._residues = np.concatenate([transfer._residues for transfer in transfers])
        self._direct = np.concatenate([transfer._direct for transfer in transfers])
        counts = [len(transfer._direct) for transfer in transfers]
        self._poles = np.repeat([transfer._resolvent.poles for transfer in transfers], counts, axis=0)

    def on_grid(self, omega: Array) -> Array:
        return np.concatenate([transfer.on_grid(omega) for transfer in self._transfers])

    def at(self, channels: Array, omega: Array) -> Array:
        response = np.empty(omega.shape, complex)
        for chunk in chunks(len(channels), 30 * omega.shape[1] * self._poles.shape[1]):
            own = channels[chunk]
            response[chunk] = _modal_sum(self._residues[own], 1j * omega[chunk, :, None], self._poles[own, None])
        return response + self._direct[channels, None]
