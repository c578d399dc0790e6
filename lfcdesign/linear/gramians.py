"""Gramians and H2 norms, in continuous and discrete time."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm, schur, solve_continuous_lyapunov, solve_discrete_lyapunov
from scipy.linalg.lapack import dtrsyl

from lfcdesign.core.interrupts import decomposed
from lfcdesign.linear.system import Array

_MOST_DOUBLINGS = 24


def gramian(A: Array, weight: Array, dt: float = 0.0) -> Array:
    """X with A·X + X·Aᵀ + weight = 0; with a sample time, A·X·Aᵀ − X + weight = 0."""
    return solve_discrete_lyapunov(A, weight, method="bilinear") if dt else solve_continuous_lyapunov(A, -weight)


class SquaredH2Norm(NamedTuple):
    """The squared H2 norm, and its gradients with respect to A, B and C."""

    value: float
    by_A: Array
    by_B: Array
    by_C: Array


def h2_squared(A: Array, B: Array, C: Array, dt: float = 0.0) -> SquaredH2Norm:
    """The energy of a stable system's impulse response, and its gradients."""
    if dt:
        controllability, observability = _sampled_gramians(A, B, C)
        by_A = 2 * observability @ (A @ controllability)
    else:
        # One Schur form serves both Lyapunov equations.
        triangle, basis = decomposed(schur, A)

        def solve_lyapunov(factor: Array, **transposes: str) -> Array:
            solution, scale, _ = dtrsyl(triangle, triangle, -factor @ factor.T, **transposes)
            return basis @ solution @ basis.T / scale

        controllability = solve_lyapunov(basis.T @ B, tranb="T")
        observability = solve_lyapunov(basis.T @ C.T, trana="T")
        by_A = 2 * observability @ controllability
    value = float(np.vdot(C @ controllability, C))
    return SquaredH2Norm(value, by_A, by_B=2 * observability @ B, by_C=2 * C @ controllability)


def _sampled_gramians(A: Array, B: Array, C: Array) -> tuple[Array, Array]:
    """Both sums over all samples. Each round doubles the samples that they cover, and they share the powers of A."""
    controllability = B.dot(B.T)
    observability = C.T.dot(C)
    power = A
    for _ in range(_MOST_DOUBLINGS):
        size = np.vdot(power, power)
        if size < 1e-24:
            return controllability, observability
        if size > 1e24:
            break
        controllability = controllability + power.dot(controllability).dot(power.T)
        observability = observability + power.T.dot(observability).dot(power)
        power = power.dot(power)
    # The loop is all but unstable, or its states are very badly scaled.
    return gramian(A, B @ B.T, 1.0), gramian(A.T, C.T @ C, 1.0)


def square_root(weight: Array) -> Array:
    """F with Fᵀ·F = weight, for a weight that is positive semi-definite up to rounding."""
    # Without this scaling, the rounding of large entries would swamp the small ones.
    scale = np.sqrt(np.maximum(np.diag(weight), 0))
    divisor = np.where(scale > 0, scale, 1.0)
    eigenvalues, eigenvectors = decomposed(np.linalg.eigh, weight / divisor / divisor[:, None])
    is_kept = eigenvalues > 1e-13 * max(eigenvalues[-1], 1e-300)
    return (eigenvectors[:, is_kept] * np.sqrt(eigenvalues[is_kept])).T * scale


def integrated(rates: Array, weight: Array, seconds: float) -> tuple[Array, Array]:
    """The transition matrix e^(F·t), and ∫ e^(Fᵀτ)·W·e^(Fτ) dτ from 0 to t, where F is `rates`.

    Van Loan's formula overflows on long times. So it is applied to a short time, which is then doubled.
    """
    n = len(rates)
    rate_norm = np.abs(rates).sum(axis=1).max()
    doublings = max(0, math.ceil(math.log2(rate_norm * seconds + 1e-9)))
    scale = np.abs(weight).max() or 1.0
    van_loan = np.block([[-rates.T, weight / scale], [np.zeros((n, n)), rates]])
    exponential = decomposed(expm, van_loan * seconds / 2**doublings)
    transition = exponential[n:, n:]
    integral = scale * transition.T @ exponential[:n, n:]
    for _ in range(doublings):
        integral = integral + transition.T @ integral @ transition
        transition = transition @ transition
    return transition, (integral + integral.T) / 2
