"""The motion of ẋ = A·x + u while u is held."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from lfcdesign.core.interrupts import decomposed
from lfcdesign.linear.system import Array

_MOST_KEPT = 8
# If a matrix's powers grow by no more than this factor each, the 20 terms of the series leave out less than rounding.
_GROWTH_FOR_SERIES = 1.3
_POWERS = np.arange(20).reshape(5, 4)
_SERIES = 1 / np.vectorize(math.factorial, [float])(_POWERS)
# Each halving doubles the error. Past this many, SciPy's Padé approximant, which needs fewer, takes over.
_MOST_HALVINGS = 4


def matrix_exponential(matrix: Array) -> Array:
    """For the short steps of a run, a Taylor series takes a few products, and a fraction of the time of `expm`."""
    size = len(matrix)
    powers = np.zeros((5, size, size))
    powers[0].flat[:: size + 1] = 1
    powers[1] = matrix
    for power in (2, 3, 4):
        powers[power - 1].dot(powers[1], powers[power])
    # These two bound all powers from the sixth on. With states in mixed units, they are far below the matrix's norm.
    third, fourth = np.abs(powers[3:]).sum(axis=1).max(axis=1).tolist()
    growth = max(third ** (1 / 3), fourth ** (1 / 4)) / _GROWTH_FOR_SERIES
    if not growth < 2**_MOST_HALVINGS:
        return decomposed(expm, matrix)
    halvings = max(0, math.frexp(growth)[1])
    series = np.ldexp(_SERIES, -halvings * _POWERS)
    # Horner's rule in the fourth power, with a cubic as each coefficient.
    total, *cubics = series.dot(powers[:4].reshape(4, size * size)).reshape(5, size, size)[::-1]
    for cubic in cubics:
        total = total.dot(powers[4])
        total += cubic
    for _ in range(halvings):
        total = total.dot(total)
    return total


class HeldMotion(NamedTuple):
    """After some time, the state is transition·x + integral·u."""

    transition: Array
    integral: Array


class Exponential:
    """e^(A·t) and its integral. The first few are kept, as a tuner closes many loops on one plant with one timing."""

    def __init__(self, A: Array) -> None:
        self.A = A
        self._kept: dict[float, HeldMotion] = {}

    def over(self, seconds: float) -> HeldMotion:
        if seconds in self._kept:
            return self._kept[seconds]
        n = len(self.A)
        augmented = np.eye(2 * n, k=n)
        augmented[:n, :n] = self.A
        motion = HeldMotion(*np.hsplit(decomposed(expm, augmented * seconds)[:n].copy(), 2))
        if len(self._kept) < _MOST_KEPT:
            self._kept[seconds] = motion
        return motion
