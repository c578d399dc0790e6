"""The motion of ẋ = A·x + u while u is held."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from lfcdesign.core.interrupts import decomposed
from lfcdesign.linear.system import Array

_MOST_KEPT = 8
# Up to this norm, the 20 terms of the series below leave out less than a rounding error.
_NORM_FOR_SERIES = 1.3
_SERIES = np.array([1 / math.factorial(power) for power in range(20)]).reshape(5, 4)
# With more halvings than this, a matrix that is badly scaled would lose digits. SciPy takes only those that it needs.
_MOST_HALVINGS = 4


def matrix_exponential(matrix: Array) -> Array:
    """For the short steps of a run, a Taylor series takes a few products, and a fraction of the time of `expm`."""
    norm = np.abs(matrix).sum(axis=0).max(initial=0)
    if not norm < _NORM_FOR_SERIES * 2**_MOST_HALVINGS:
        return decomposed(expm, matrix)
    halvings = max(0, math.frexp(norm / _NORM_FOR_SERIES)[1])
    size = len(matrix)
    powers = np.zeros((4, size, size))
    powers[0].flat[:: size + 1] = 1
    scaled = np.multiply(matrix, 0.5**halvings, powers[1])
    square = scaled.dot(scaled, powers[2])
    square.dot(scaled, powers[3])
    fourth = square.dot(square)
    # Horner's rule in the fourth power, with a cubic as each coefficient.
    total, *cubics = _SERIES.dot(powers.reshape(4, size * size)).reshape(5, size, size)[::-1]
    for cubic in cubics:
        total = total.dot(fourth) + cubic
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
