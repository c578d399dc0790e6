"""The modes of a closed loop, on the full grid or the reduced one, and which of them are inter-area modes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eig

from lfcdesign.controllers.sampling import Sampler
from lfcdesign.core.interrupts import decomposed
from lfcdesign.linear import Array, LinearSystem
from lfcdesign.linear.stability import continuous_poles

# Slower oscillations are those of the governors and of secondary control.
_SLOWEST_SWING_HZ = 0.1
# A sampled loop's mode counts as a fast oscillation only if its participation in those is at least this.
_LEAST_PARTICIPATION = 0.3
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
        poles, vectors = _sampled_modes(flow, sampler)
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


def _sampled_modes(flow: LinearSystem, sampler: Sampler) -> tuple[Array, Array]:
    """The poles at their true frequencies, and a vector for the shape of each. It is 0 if the mode is not a swing.

    A swing is often faster than the sampler. Its eigenvalue then gives the decay, but only an alias of the frequency.
    So each mode is matched, by participation factors, to the oscillation of the open loop that it comes from.
    """
    eigenvalues, left, right = decomposed(eig, sampler.transition(flow), left=True)
    poles = continuous_poles(eigenvalues, sampler.period)
    open_poles, open_left, open_right = decomposed(eig, flow.A, left=True)
    fast = np.abs(open_poles.imag) >= 2 * np.pi * _SLOWEST_SWING_HZ
    if not fast.any():
        return poles, np.zeros_like(right)
    open_left = open_left[:, fast]
    open_right = open_right[:, fast]
    # Indexed [mode of the open loop, mode of the closed loop].
    overlaps = np.abs(open_left.conj().T @ right) * np.abs(open_right.T @ left.conj())
    open_scales = np.abs(np.vecdot(open_left.T, open_right.T))
    closed_scales = np.abs(np.vecdot(left.T, right.T))
    scales = np.outer(open_scales, closed_scales)
    participations = overlaps / np.maximum(scales, 1e-100)
    origins = participations.argmax(axis=0)
    is_fast = participations.sum(axis=0) >= _LEAST_PARTICIPATION

    spacing = 2 * np.pi / sampler.period
    shifts = is_fast * np.round((open_poles[fast][origins].imag - poles.imag) / spacing)
    # At the instant of a sample, an aliased swing is mixed with the slow motion that it causes.
    vectors = np.where(shifts == 0, right, open_right[:, origins])
    return poles + 1j * spacing * shifts, vectors * is_fast


def slowest_swing(modes: Sequence[SwingMode]) -> SwingMode | None:
    return next((mode for mode in modes if mode.between_areas), None)


def ringing(modes: Sequence[SwingMode]) -> SwingMode | None:
    return next((mode for mode in modes if mode.rings), None)


def drifts(modes: Sequence[SwingMode]) -> list[SwingMode]:
    """The modes that grow without oscillating."""
    return [mode for mode in modes if mode.grows and not mode.oscillates]
