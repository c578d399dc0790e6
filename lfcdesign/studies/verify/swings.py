"""The modes of a closed loop, on the full grid or the reduced one, and which of them are inter-area modes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eig

from lfcdesign.analysis.sampled_modes import SampledPlant
from lfcdesign.controllers.sampling import Sampler
from lfcdesign.core.interrupts import decomposed
from lfcdesign.linear import Array, LinearSystem
from lfcdesign.linear.resolvent import shared_resolvent
from lfcdesign.linear.stability import continuous_poles

# Slower oscillations are those of the governors and of secondary control.
_SLOWEST_SWING_HZ = 0.1
# In a swing between areas, at least this share of the rotors' kinetic energy is in whole areas that move apart.
_LEAST_SHARE_BETWEEN_AREAS = 0.25
# An oscillation rings if it has less than this damping ratio, and also takes longer than this to halve.
RINGING_RATIO = 0.02
RINGING_HALF_LIFE_S = 10.0
# In 1/s. The common angle of all machines is a mode at 0, which rounding moves a little.
_ZERO_RATE = 1e-4


@dataclass(frozen=True)
class SwingMode:
    """The amplitude goes as exp(−decay_per_s·t)."""

    frequency_hz: float
    decay_per_s: float
    damping_ratio: float
    between_areas: bool

    @property
    def oscillates(self) -> bool:
        return 2 * np.pi * self.frequency_hz > _ZERO_RATE

    @property
    def grows(self) -> bool:
        return self.decay_per_s < -_ZERO_RATE

    @property
    def rings(self) -> bool:
        """It oscillates, and grows or hardly decays."""
        is_lasting = self.decay_per_s * RINGING_HALF_LIFE_S < np.log(2)
        return bool(self.oscillates and is_lasting and self.damping_ratio < RINGING_RATIO)


def modes_of(flow: LinearSystem, sampler: Sampler | None, speeds: Sequence[str], inertias: Array) -> list[SwingMode]:
    """Slowest decay first. `speeds` names the outputs of the rotors, and `inertias` is indexed [area, rotor]."""
    reading = flow.C[flow.outputs.find(speeds)]
    if sampler:
        poles, vectors = _sampled_modes(flow, sampler, reading)
    else:
        poles, vectors = decomposed(eig, flow.A)
    shapes = reading @ vectors
    rotor_inertias = inertias.sum(axis=0)
    energies = np.maximum(rotor_inertias @ np.abs(shapes) ** 2, 1e-300)

    area_inertias = inertias.sum(axis=1)
    area_shapes = inertias @ shapes / area_inertias[:, None]
    mean_shapes = area_inertias @ area_shapes / area_inertias.sum()
    shares = area_inertias @ np.abs(area_shapes - mean_shapes) ** 2 / energies
    modes = []
    for pole, share in zip(poles.tolist(), shares.tolist(), strict=True):
        hertz = abs(pole.imag) / (2 * np.pi)
        is_swing = hertz >= _SLOWEST_SWING_HZ and share >= _LEAST_SHARE_BETWEEN_AREAS
        damping_ratio = -pole.real / max(abs(pole), 1e-300)
        modes.append(SwingMode(hertz, -pole.real, damping_ratio, is_swing))
    return sorted(modes, key=lambda mode: mode.decay_per_s)


def _sampled_modes(flow: LinearSystem, sampler: Sampler, speeds: Array) -> tuple[Array, Array]:
    """The poles at their true frequencies, and a vector for the shape of each. It is 0 if the mode is not a swing."""
    eigenvalues, left, right = decomposed(eig, sampler.transition(flow), left=True)
    aliased = continuous_poles(eigenvalues, sampler.period)
    scales = np.maximum(np.abs(np.vecdot(left.T, right.T)), 1e-100)
    n = len(sampler.plant.A)
    plant = SampledPlant(shared_resolvent(flow.A[:n, :n]), sampler, flow.A[:n, n:], speeds[:, :n])
    poles, places = plant.origins(aliased, right, (left.conj() / scales).T, 2 * np.pi * _SLOWEST_SWING_HZ)
    # At the instant of a sample, an aliased swing is mixed with the slow motion that it causes.
    own_vectors = np.pad(plant.resolvent.right[:, places], ((0, len(right) - n), (0, 0)))
    return poles, np.where(poles == aliased, right, own_vectors) * (places >= 0)


def slowest_swing(modes: Sequence[SwingMode]) -> SwingMode | None:
    return next((mode for mode in modes if mode.between_areas), None)


def ringing(modes: Sequence[SwingMode]) -> SwingMode | None:
    return next((mode for mode in modes if mode.rings), None)


def drifts(modes: Sequence[SwingMode]) -> list[SwingMode]:
    """The modes that grow without oscillating."""
    return [mode for mode in modes if mode.grows and not mode.oscillates]
