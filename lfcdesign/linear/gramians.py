"""Integrals of squares: Gramians and H2 norms, in continuous and discrete time."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import expm, schur, solve_continuous_lyapunov, solve_discrete_lyapunov
from scipy.linalg.lapack import dtrsyl

from lfcdesign.linear.system import Array


def gramian(A: Array, weight: Array, dt: float = 0.0) -> Array:
    """X with A·X + X·Aᵀ + weight = 0; with a sample time, A·X·Aᵀ − X + weight = 0."""
    return solve_discrete_lyapunov(A, weight, method="bilinear") if dt else solve_continuous_lyapunov(A, -weight)


def h2_squared(A: Array, B: Array, C: Array, dt: float = 0.0) -> tuple[float, Array, Array, Array]:
    """The energy of a stable system's impulse response, and its gradients in A, B and C."""
    if dt:
        reached, seen = gramian(A, B @ B.T, dt), gramian(A.T, C.T @ C, dt)
    else:
        # One Schur form serves both equations.
        triangle, basis = schur(A)

        def solved(factor: Array, **sides: str) -> Array:
            solution, scale, _ = dtrsyl(triangle, triangle, -factor @ factor.T, **sides)
            return basis @ solution @ basis.T / scale

        reached, seen = solved(basis.T @ B, tranb="T"), solved(basis.T @ C.T, trana="T")
    by_A = 2 * seen @ (A @ reached if dt else reached)
    return float(np.vdot(C @ reached, C)), by_A, 2 * seen @ B, 2 * C @ reached


def square_root(weight: Array) -> Array:
    """F with Fᵀ·F = weight, for a weight that is positive semi-definite up to rounding."""
    # Without this scaling, the rounding of large entries would swamp the small ones.
    scale = np.sqrt(np.maximum(np.diag(weight), 0))
    unit = np.where(scale > 0, scale, 1.0)
    sizes, directions = np.linalg.eigh(weight / unit / unit[:, None])
    kept = sizes > 1e-13 * max(sizes[-1], 1e-300)
    return (directions[:, kept] * np.sqrt(sizes[kept])).T * scale


def integrated(rates: Array, weight: Array, seconds: float) -> tuple[Array, Array]:
    """e^(F·t), and ∫ e^(Fᵀτ)·W·e^(Fτ) dτ up to t. Van Loan's form overflows on long times, so it is doubled up."""
    n, doublings = len(rates), max(0, math.ceil(math.log2(np.abs(rates).sum(axis=1).max() * seconds + 1e-9)))
    scale = np.abs(weight).max() or 1.0
    block = expm(np.block([[-rates.T, weight / scale], [np.zeros((n, n)), rates]]) * seconds / 2**doublings)
    onward, integral = block[n:, n:], scale * block[n:, n:].T @ block[:n, n:]
    for _ in range(doublings):
        onward, integral = onward @ onward, integral + onward.T @ integral @ onward
    return onward, (integral + integral.T) / 2
