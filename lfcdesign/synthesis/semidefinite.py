"""An interior-point solver for linear matrix inequalities whose unknowns are matrices.

It minimises c·x while each S = F₀ + F(x) is positive semi-definite, and Z is the multiplier of S. The method is the
usual one: a homogeneous self-dual embedding with the scalars τ and κ, Nesterov–Todd scaling, and Mehrotra's corrector.

A general solver takes each entry of the unknowns by itself, and factors a matrix with a row for each entry of each S.
Here F is a sum of a few products L·V·R. So Newton's matrix is a sum of Kronecker products, with a row for each unknown.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.linalg.lapack import dtrtri
from scipy.sparse import csr_array

from lfcdesign.core.progress import Deadline
from lfcdesign.linear import Array
from lfcdesign.synthesis.matrix_expressions import Expression, Unknowns

_GAP = 1e-5
_RESIDUAL = 1e-7
_MOST_STEPS = 100
# Of the step that would reach the edge of the cone.
_STEP_SHARE = 0.98
_LEAST_STEP = 1e-4


class _Inequality(NamedTuple):
    """constant + Σ lefts[k]·V·rights[k] and its transpose."""

    constant: Array
    lefts: Array
    rights: Array

    def linear(self, V: Array) -> Array:
        half = (self.lefts @ V @ self.rights).sum(axis=0)
        return half + half.T

    def adjoint(self, Z: Array) -> Array:
        return 2 * (self.lefts.mT @ Z @ self.rights.mT).sum(axis=0)

    def congruent(self, G: Array) -> _Inequality:
        return _Inequality(G @ self.constant @ G.T, G @ self.lefts, self.rights @ G.T)


def _symmetric_part(expression: Expression) -> _Inequality:
    """With as few products as can be, since the work of a step grows as the square of their number."""
    pairs = [(R.T, L.T) if flipped else (L, R) for L, R, flipped in expression.products]
    halves = np.array([left / 2 for left, _ in pairs])
    rights = np.array([right for _, right in pairs])
    mixing, sizes, basis = np.linalg.svd(rights.reshape(len(pairs), -1), full_matrices=False)
    is_kept = sizes > 1e-13 * sizes[0]
    lefts = np.tensordot((mixing * sizes).T[is_kept], halves, 1)
    constant = (expression.constant + expression.constant.T) / 2
    return _Inequality(constant, lefts, basis[is_kept].reshape(-1, *rights.shape[1:]))


class _Map:
    """F and its adjoint. The S of all inequalities are flattened into one vector, and so are the Z."""

    def __init__(self, inequalities: Sequence[_Inequality], pattern: Array, gather: csr_array) -> None:
        self.inequalities = inequalities
        self._pattern = pattern
        self._gather = gather
        self.constant = _flat([each.constant for each in inequalities])

    def matrices(self, vector: Array) -> list[Array]:
        matrices = []
        for each in self.inequalities:
            matrices.append(vector[: each.constant.size].reshape(each.constant.shape))
            vector = vector[each.constant.size :]
        return matrices

    def V(self, x: Array) -> Array:
        return np.append(0.0, x)[self._pattern]

    def __call__(self, x: Array) -> Array:
        V = self.V(x)
        return _flat([each.linear(V) for each in self.inequalities])

    def adjoint(self, z: Array) -> Array:
        by_V = [each.adjoint(Z) for each, Z in zip(self.inequalities, self.matrices(z), strict=True)]
        return self._gather @ np.sum(by_V, axis=0).ravel()

    def congruent(self, scalings: Sequence[Array]) -> _Map:
        scaled = [each.congruent(G) for each, G in zip(self.inequalities, scalings, strict=True)]
        return _Map(scaled, self._pattern, self._gather)

    def normal_matrix(self) -> Array:
        """The adjoint times F."""

        def of_pairs(firsts: list[Array], seconds: list[Array]) -> Array:
            products = [first[:, None] @ second for first, second in zip(firsts, seconds, strict=True)]
            return np.concatenate([product.reshape(len(product) ** 2, -1) for product in products])

        L = [each.lefts for each in self.inequalities]
        R = [each.rights for each in self.inequalities]
        Lt, Rt = [lefts.mT for lefts in L], [rights.mT for rights in R]
        rows, columns = self._pattern.shape
        # Both become indexed [row, column, row, column] of V.
        straight = (of_pairs(Lt, L).T @ of_pairs(R, Rt)).reshape(rows, rows, columns, columns).transpose(0, 2, 1, 3)
        crossed = (of_pairs(Lt, Rt).T @ of_pairs(R, L)).reshape(rows, columns, columns, rows).transpose(0, 2, 3, 1)
        by_entries = np.add(straight, crossed, order="C").reshape(rows * columns, -1)
        return 2 * (self._gather @ (self._gather @ by_entries).T)


class _Point(NamedTuple):
    """An iterate, or a direction. The solution is x/τ, and κ outgrows τ if there is none."""

    x: Array
    s: Array
    z: Array
    tau: float
    kappa: float


class Solution(NamedTuple):
    """The unknowns, and the Z of each inequality. Easing an inequality by E lowers the optimum by about trace(Z·E)."""

    values: list[Array]
    prices: list[Array]


def minimise_trace(
    objective: Expression, positive: Sequence[Expression], unknowns: Unknowns, deadline: Deadline
) -> Solution:
    """The unknowns with the least trace of `objective`, while the symmetric parts of `positive` are semi-definite.

    If there are none, or the search cannot finish, its last values are returned. So the caller must check them.
    """
    pattern = unknowns.pattern
    (entries,) = pattern.ravel().nonzero()
    gather = csr_array((np.ones(len(entries)), (pattern.flat[entries] - 1, entries)), (pattern.max(), pattern.size))
    F = _Map([_symmetric_part(matrix) for matrix in positive], pattern, gather)
    c = gather @ _symmetric_part(objective).adjoint(np.eye(objective.shape[0])).ravel()
    identity = _flat([np.eye(matrix.shape[0]) for matrix in positive])
    point = _Point(np.zeros(len(c)), identity, identity, 1.0, 1.0)
    for _ in range(_MOST_STEPS):
        if deadline.passed or _is_decided(F, c, point):
            break
        try:
            point = _step(F, c, point, identity)
        except np.linalg.LinAlgError:
            break
    return Solution(unknowns.values(F.V(point.x / point.tau)), F.matrices(point.z / point.tau))


def _is_decided(F: _Map, c: Array, point: _Point) -> bool:
    """Whether the point is optimal, or its Z shows that no x meets the inequalities."""
    x, s, z, tau, _ = point
    reached = F.adjoint(z)
    if np.linalg.norm(reached) < -_RESIDUAL * (F.constant @ z):
        return True
    return bool(
        s @ z < _GAP * tau * abs(c @ x)
        and np.abs(tau * F.constant + F(x) - s).max() < _RESIDUAL * tau
        and abs(c @ x + F.constant @ z) < _GAP * abs(c @ x)
    )


def _step(F: _Map, c: Array, point: _Point, identity: Array) -> _Point:
    """One step of predictor and corrector. It raises LinAlgError when rounding allows no more."""
    x, s, z, tau, kappa = point
    scalings, inverses, diagonals = zip(*map(_scaling, F.matrices(s), F.matrices(z)), strict=True)
    # From here on, S and Z are in the coordinates where both are the same diagonal matrix.
    scaled = F.congruent(scalings)
    centre = _flat([np.diag(diagonal) for diagonal in diagonals])
    means = _flat([np.add.outer(diagonal, diagonal) / 2 for diagonal in diagonals])
    roots = _flat([np.sqrt(np.outer(diagonal, diagonal)) for diagonal in diagonals])
    misses = F.matrices(tau * F.constant + F(x) - s)
    s_residual = _flat([G @ miss @ G.T for G, miss in zip(scalings, misses, strict=True)])
    x_residual = tau * c - F.adjoint(z)
    gap_residual = kappa + c @ x + F.constant @ z
    normal = scaled.normal_matrix()
    factor = cho_factor(normal + 1e-14 * np.diag(normal.diagonal()), check_finite=False)

    def solve(target: Array, wanted: Array) -> tuple[Array, Array]:
        """dx, and dz = target − F(dx), for which the adjoint of dz is `wanted`."""
        dx = cho_solve(factor, scaled.adjoint(target) - wanted, check_finite=False)
        return dx, target - scaled(dx)

    x_by_tau, z_by_tau = solve(-scaled.constant, c)

    def direction(share: float, sum_of_moves: Array, of_scalars: float) -> tuple[_Point, float]:
        """It removes this share of the residuals. The number is the longest step that stays within the cones."""
        dx, dz = solve(sum_of_moves - share * s_residual, share * x_residual)
        rise = share * gap_residual + of_scalars / tau + c @ dx + scaled.constant @ dz
        dtau = rise / (kappa / tau + z_by_tau @ z_by_tau)
        dz = dz + dtau * z_by_tau
        move = _Point(dx + dtau * x_by_tau, sum_of_moves - dz, dz, dtau, (of_scalars - kappa * dtau) / tau)
        relative = [*F.matrices(move.s / roots), *F.matrices(move.z / roots)]
        least = min(dtau / tau, move.kappa / kappa, *(np.linalg.eigvalsh(matrix)[0] for matrix in relative))
        return move, 1 / max(-least, _STEP_SHARE)

    guess, longest = direction(1.0, -centre, -tau * kappa)
    centring = (1 - min(longest, 1)) ** 3
    aim = centring * (s @ z + tau * kappa) / (identity.sum() + 1)
    second_order = _flat([(dS @ dZ + dZ @ dS) / 2 for dS, dZ in zip(*map(F.matrices, (guess.s, guess.z)), strict=True)])
    move, longest = direction(
        1 - centring, (aim * identity - second_order) / means - centre, aim - tau * kappa - guess.tau * guess.kappa
    )
    length = _STEP_SHARE * longest
    if not length > _LEAST_STEP:
        raise np.linalg.LinAlgError
    ds = _flat([H @ dS @ H.T for H, dS in zip(inverses, F.matrices(move.s), strict=True)])
    dz = _flat([G.T @ dZ @ G for G, dZ in zip(scalings, F.matrices(move.z), strict=True)])
    return _Point(
        x + length * move.x, s + length * ds, z + length * dz, tau + length * move.tau, kappa + length * move.kappa
    )


def _scaling(S: Array, Z: Array) -> tuple[Array, Array, Array]:
    """G, G⁻¹ and a diagonal, which equals both G·S·Gᵀ and G⁻ᵀ·Z·G⁻¹."""
    root = np.linalg.cholesky(S)
    squares, basis = np.linalg.eigh(root.T @ Z @ root)
    if not squares[0] > 0:
        raise np.linalg.LinAlgError
    weights = squares**0.25
    return (basis * weights).T @ dtrtri(root, lower=True)[0], root @ basis / weights, np.sqrt(squares)


def _flat(matrices: Sequence[Array]) -> Array:
    return np.concatenate([matrix.ravel() for matrix in matrices])
