"""Riccati equations, with every answer checked outside the solver."""

from __future__ import annotations

import warnings
from typing import NamedTuple

import control
import numpy as np
from scipy.linalg import matrix_balance

from lfcdesign.core.errors import InfeasibleError
from lfcdesign.core.interrupts import LONG_FROM_ROWS, decomposed, stoppable
from lfcdesign.core.rehearsal import work_starts
from lfcdesign.linear import Array
from lfcdesign.linear.gramians import gramian
from lfcdesign.linear.stability import continuous_poles, is_stable, stability_threshold

_WORST_MISMATCH = 1e-4
_MOST_NEWTON_STEPS = 4


class RiccatiSolution(NamedTuple):
    """The law is u = −gain·x, and its cost from the state x is xᵀ·cost_matrix·x."""

    gain: Array
    cost_matrix: Array


def optimal_gain(A: Array, B: Array, cost: Array, dt: float, uncontrollable: str) -> RiccatiSolution:
    """The LQR for `cost` = [Q N; Nᵀ R].

    `uncontrollable` is the message for an unstable mode that the inputs cannot control. It has a field {pole}.
    """
    work_starts()
    n = len(A)
    # Speeds are about a thousand times smaller than angles. Without scaling, the solvers lose digits.
    _, (state_scale, _) = matrix_balance(A, permute=False, separate=True)
    input_scale = 1 / np.sqrt(np.diag(cost)[n:])
    scale = np.concatenate([state_scale, input_scale])
    A = A * state_scale / state_scale[:, None]
    B = B * input_scale / state_scale[:, None]
    cost = cost * scale * scale[:, None]
    cost = (cost + cost.T) / 2

    weights = [cost[:n, :n], cost[n:, n:]]
    if cost[:n, n:].any():
        weights.append(cost[:n, n:])
    # The solvers decompose a matrix or a pencil with twice as many rows as A.
    solver = stoppable(control.dlqr if dt else control.lqr, is_long=2 * n >= LONG_FROM_ROWS)
    for method in ("slycot", "scipy"):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                gain, _, _ = solver(A, B, *weights, method=method)
                scaled = _refined(A, B, cost, dt, gain)
        except (ArithmeticError, ValueError):
            continue
        if scaled:
            return RiccatiSolution(
                gain=scaled.gain * input_scale[:, None] / state_scale,
                cost_matrix=scaled.cost_matrix / state_scale / state_scale[:, None],
            )
    raise InfeasibleError(_explain_failure(A, B, dt, uncontrollable))


def _refined(A: Array, B: Array, cost: Array, dt: float, gain: Array) -> RiccatiSolution | None:
    """A gain is optimal if a step of Newton's method leaves it unchanged. So that step both checks and refines it."""
    n = len(A)
    R = cost[n:, n:]
    cross_weight = cost[n:, :n]
    for _ in range(_MOST_NEWTON_STEPS):
        closed = A - B @ gain
        if not np.isfinite(closed).all() or not is_stable(decomposed(np.linalg.eigvals, closed), dt):
            return None
        state_and_input = np.vstack([np.eye(n), -gain])
        P = gramian(closed.T, state_and_input.T @ cost @ state_and_input, dt)
        if dt:
            better = np.linalg.solve(R + B.T @ P @ B, cross_weight + B.T @ P @ A)
        else:
            better = np.linalg.solve(R, cross_weight + B.T @ P)
        if np.abs(better - gain).max() <= _WORST_MISMATCH * np.abs(gain).max():
            return RiccatiSolution(gain, P)
        gain = better
    return None


def _explain_failure(A: Array, B: Array, dt: float, uncontrollable: str) -> str:
    """The Hautus test looks for an unstable mode that is not controllable."""
    eigenvalues = decomposed(np.linalg.eigvals, A)
    poles = continuous_poles(eigenvalues, dt)
    for eigenvalue, pole in zip(eigenvalues, poles, strict=True):
        if pole.real >= 100 * stability_threshold(poles):
            singular_values = np.linalg.svd(np.hstack([A - eigenvalue * np.eye(len(A)), B]), compute_uv=False)
            if singular_values[-1] < 1e-9 * singular_values[0]:
                # Adding 0 turns −0 into 0.
                real = round(pole.real, 6) + 0
                imaginary = abs(round(pole.imag, 6))
                return uncontrollable.format(pole=f"{real:.3g} ± {imaginary:.3g}j")
    return (
        "these weights give no stabilising solution. Give every integral of ACE a weight above 0, and keep the "
        "weights within about twelve orders of magnitude of each other."
    )
