"""The motion of ẋ = A·x + u while u is held."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from lfcdesign.core.interrupts import decomposed
from lfcdesign.linear.system import Array

_MOST_KEPT = 8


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
