"""A rational stand-in for a delay, well conditioned at any order."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import block_diag

from lfcdesign.linear.system import Array


def order_for(phase_rad: float) -> int:
    """An order whose phase error stays under about 1e-5 rad, up to ω·delay = `phase_rad`."""
    return math.ceil(0.7 * phase_rad) + 4


def pade(delays: Array, order: int) -> tuple[Array, ...]:
    """A, B, C and D of the Padé approximant of each delay, side by side. A delay of 0 takes no state.

    `control.pade` returns polynomials, which lose all accuracy past order 15 or so. Lambert's continued
    fraction for tanh gives the same function as a tridiagonal ladder.
    """
    rung = np.arange(1, order)
    coupling = np.diag(1 / np.sqrt(4 * rung**2 - 1), 1)
    first = np.eye(order, 1)
    inverse = np.linalg.inv(coupling - coupling.T + first @ first.T)

    def one(delay: float) -> tuple[Array, ...]:
        if delay == 0:
            return np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)), np.ones((1, 1))
        A = -2 / delay * inverse
        return A, -A @ first, 2 * inverse[:1], 1 - 2 * inverse[:1, :1]

    return tuple(block_diag(*matrices) for matrices in zip(*map(one, delays), strict=True))
