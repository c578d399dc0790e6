"""H2 costs, with exact gradients from a pair of Lyapunov equations."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import schur
from scipy.linalg.lapack import dtrsyl

from lfcdesign.controllers.closed_loop import ClosedLoop
from lfcdesign.linear import Array, signal, signals
from lfcdesign.plant.model import Model
from lfcdesign.quantities import POWER, WIND_SPEED
from lfcdesign.synthesis.tuning.family import Family
from lfcdesign.synthesis.tuning.options import Noise

_LOAD_NOISE_HZ = 0.02


def h2_squared(A: Array, B: Array, C: Array) -> tuple[float, Array, Array, Array]:
    """‖C·(sI − A)⁻¹·B‖₂² of a stable system, and its gradients in A, B and C."""
    triangle, basis = schur(A)

    def gramian(factor: Array, **sides: str) -> Array:
        solution, scale, _ = dtrsyl(triangle, triangle, -factor @ factor.T, **sides)
        return basis @ solution @ basis.T / scale

    reached, seen = gramian(basis.T @ B, tranb="T"), gramian(basis.T @ C.T, trana="T")
    return float(np.vdot(C @ reached, C)), 2 * seen @ reached, 2 * seen @ B, 2 * C @ reached


class H2Cost:
    """The squared H2 norm of the A, B and C that `view` takes from a closed loop.

    With `from_rest`, B is first replaced by A⁻¹·B: the cost is then that of a step response about its final value.
    """

    def __init__(self, family: Family, view: Callable[[ClosedLoop], Sequence[Array]], from_rest: bool = False) -> None:
        self._matrices, self._from_rest = family.stand_in.affine(view), from_rest

    def __call__(self, gains: Array, with_gradient: bool = True) -> tuple[float, Array]:
        A, B, C = (matrix(gains) for matrix in self._matrices)
        if self._from_rest:
            B = np.linalg.solve(A, B)
        cost, by_A, by_B, by_C = h2_squared(A, B, C)
        if self._from_rest:
            by_B = np.linalg.solve(A.T, by_B)
            by_A = by_A - by_B @ B.T
        return cost, np.sum([m.pull(by) for m, by in zip(self._matrices, (by_A, by_B, by_C), strict=True)], axis=0)


def noise_sources(model: Model, noise: Noise) -> dict[str, tuple[float, float]]:
    """The standard deviation and correlation time of each noisy input."""
    typical = sum(map(model.response, model.areas)) / len(model.areas) or 1.0
    sources = {}
    for area in model.areas:
        natural = (model.response(area) or typical) * _LOAD_NOISE_HZ / model.base.frequency_hz
        sources[signal("load", area)] = (POWER(noise.load, model.base) if noise.load else natural, noise.load_time)
    return sources | dict.fromkeys(signals("wind_speed", model.farms), (WIND_SPEED(noise.wind), noise.wind_time))


def under_noise(closed: ClosedLoop, noise: Noise, outputs: Sequence[str]) -> tuple[Array, Array, Array]:
    """A, B and C from unit white noise to the outputs. The squared H2 norm is the sum of their variances."""
    sources = noise_sources(closed.model, noise)
    deviations, times = np.array(list(sources.values())).T
    system = closed.flow.select(outputs, list(sources))
    A = np.block([[system.A, system.B], [np.zeros_like(system.B.T), np.diag(-1 / times)]])
    B = np.vstack([np.zeros_like(system.B), np.diag(deviations * np.sqrt(2 / times))])
    return A, B, np.hstack([system.C, system.D])
