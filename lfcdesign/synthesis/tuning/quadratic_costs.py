"""H2 costs, with exact gradients from a pair of Lyapunov equations."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from lfcdesign.analysis.energies import energy
from lfcdesign.controllers.closed_loop import ClosedLoop
from lfcdesign.core.quantities import POWER, WIND_SPEED
from lfcdesign.linear import Array, signal, signals
from lfcdesign.plant.model import Model
from lfcdesign.synthesis.tuning.family import Family
from lfcdesign.synthesis.tuning.options import NoiseModel

_LOAD_NOISE_HZ = 0.02


class H2Cost:
    """The value of a quadratic form of the closed loop."""

    def __init__(self, family: Family, form: Callable[[ClosedLoop], Sequence[Array]], from_rest: bool = False) -> None:
        if not family.structure.is_affine_when_sampled:
            family = family.continuous_approximation
        self._matrices = family.tangent(form)
        self._from_rest = from_rest
        self._period = family.period

    def __call__(self, gains: Array, with_gradient: bool = True) -> tuple[float, Array]:
        matrices = self._matrices(gains, with_gradient)
        cost, by_matrices = energy([matrix(gains) for matrix in matrices], self._period, self._from_rest)
        terms = [matrix.gain_gradient(by_matrix) for matrix, by_matrix in zip(matrices, by_matrices, strict=True)]
        return cost, np.sum(terms, axis=0)


def noise_sources(model: Model, noise: NoiseModel) -> dict[str, tuple[float, float]]:
    """The standard deviation and correlation time of each noisy input."""
    mean_response = sum(model.response(area) for area in model.areas) / len(model.areas)
    sources = {}
    for area in model.areas:
        if noise.load:
            deviation = POWER(noise.load, model.base)
        else:
            response = model.response(area) or mean_response or 1.0
            deviation = response * _LOAD_NOISE_HZ / model.nominal_hz(area)
        sources[signal("load", area)] = (deviation, noise.load_time)
    for name in signals("wind_speed", model.farms):
        sources[name] = (WIND_SPEED(noise.wind), noise.wind_time)
    return sources
