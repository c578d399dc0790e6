"""The frequency of each mode of a sampled loop.

An eigenvalue gives a mode's decay, but its frequency only up to a multiple of the sampling rate. Between the samples,
the mode moves at all of those frequencies, since each step of the command sets off the plant's fast oscillations.
Participation factors see only the instants of the samples. There, an oscillation that dies within a sample is just a
memory of the last command, and so takes a large part in slow modes too. They can therefore only propose a frequency.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lfcdesign.controllers.sampling import Sampler
from lfcdesign.linear import Array
from lfcdesign.linear.resolvent import Resolvent

_LEAST_PARTICIPATION = 0.3
# Of an oscillation's own rate of decay: a pole that differs by less than this still has its damping.
_SAME_DECAY = 0.1


class Origins(NamedTuple):
    """Each is indexed by the closed loop's mode."""

    # In the s-plane, at their true frequencies.
    poles: Array
    # The place, among the plant's poles, of the oscillation that the mode continues. It is −1 if there is none.
    places: Array


class SampledPlant(NamedTuple):
    resolvent: Resolvent
    sampler: Sampler
    # The rates of the plant's states, for each further state of the loop. Only the held commands have any.
    drive: Array
    # The speeds that tell how large a motion is, from the plant's states.
    speeds: Array

    def origins(self, poles: Array, right: Array, left: Array, slowest: float) -> Origins:
        """`poles` are aliased, and left·right has 1 on its diagonal. Plant poles count above `slowest`, in rad/s."""
        plant = self.resolvent
        fast = np.flatnonzero(np.abs(plant.poles.imag) > slowest)
        if not len(fast):
            return Origins(poles, np.full(len(poles), -1))
        n = len(plant.A)
        shares = np.abs((plant.left[fast] @ right[:n]) * (left[:, :n] @ plant.right[:, fast]).T)
        places = fast[shares.argmax(axis=0)]
        own = plant.poles[places]
        rate = 2 * np.pi / self.sampler.period
        proposed = poles + 1j * rate * np.round((own.imag - poles.imag) / rate)
        distances = np.abs(proposed - own)

        takes_part = shares.sum(axis=0) > _LEAST_PARTICIPATION
        is_plain = (proposed == poles) | (distances < _SAME_DECAY * np.abs(own.real) + 1e-6 * rate)
        leads_own_motion = takes_part & is_plain
        is_taken = leads_own_motion.copy()
        doubtful = np.flatnonzero(takes_part & ~is_plain)
        if len(doubtful):
            in_own, in_speeds = self._leads(proposed[doubtful], poles[doubtful], places[doubtful], right[n:, doubtful])
            leads_own_motion[doubtful] = in_own
            is_taken[doubtful] = in_own & in_speeds

        # An oscillation may be spread over several modes, and lead in none. The plant still rings with it after each
        # command, so the nearest mode stands for it: if possible, one that claims no loss of damping.
        oscillations = own.real + 1j * np.abs(own.imag)
        for may_stand in (takes_part & (poles.real <= (1 - _SAME_DECAY) * own.real), leads_own_motion):
            for oscillation in set(oscillations[may_stand].tolist()) - set(oscillations[is_taken].tolist()):
                rivals = may_stand & (oscillations == oscillation)
                is_taken |= rivals & (distances <= distances[rivals].min() * (1 + 1e-9))
        return Origins(np.where(is_taken, proposed, poles), np.where(is_taken, places, -1))

    def _leads(self, fast: Array, slow: Array, places: Array, memories: Array) -> tuple[Array, Array]:
        """Whether the fast term of each mode's Fourier series exceeds the slow one, by two measures.

        The first is the energy of the plant's oscillation at `places`, which for a swing includes that of the ties.
        The second is the size of the speeds. `memories` holds the eigenvectors past the plant's states.
        """
        points = np.concatenate([fast, slow + 1e-9])
        arrivals = np.zeros(len(memories))
        for offset, jump in zip(self.sampler.offsets[1:], self.sampler.jumps[1:], strict=True):
            arrivals[jump.diagonal()[len(self.drive) :] == 0] = offset
        # The transform of a held command, but for a factor that both terms share. The exponent cannot overflow.
        lags = arrivals[:, None] * (1j * points.imag + np.maximum(points.real, -100 / self.sampler.period))
        commands = np.tile(memories, 2) * np.exp(-lags) / points
        plant = self.resolvent
        drive, speeds = plant.transformed(self.drive, self.speeds)
        of_speeds = (np.abs(speeds @ plant.solve(points, drive @ commands)) ** 2).sum(axis=0)
        own = np.tile(plant.poles[places], 2)
        own_drive = np.tile(plant.left[places] @ self.drive, (2, 1))
        pair = ((own, own_drive), (own.conj(), own_drive.conj()))
        of_own = sum(np.abs((row * commands.T).sum(axis=1) / (points - pole)) ** 2 for pole, row in pair)
        at_fast, at_slow = np.hsplit(np.array([of_own, of_speeds]), 2)
        # A real mode has the fast term twice, at both signs of the frequency.
        in_own, in_speeds = np.where(slow.imag == 0, 2, 1) * at_fast > at_slow
        return in_own, in_speeds
