"""A sampled loop that is broken at a continuous signal, as a matrix T between the harmonics ω + n·ω_s.

With Δ the change in each harmonic, a pole lies on the axis where the characteristic function det(I − (Δ − I)·T) is 0.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lfcdesign.analysis.margins.boundary import BoundaryPoint, GridCell
from lfcdesign.linear import Array

# On the grid, only the phase of the characteristic function is needed, so this relative error does no harm.
_ROUGH_ERROR = 0.05
# A harmonic is left out of the grid if its own changed loop gain, and its coupling to the others, stay below these.
_SAFE_GAIN = 0.4
_NEGLIGIBLE_COUPLING = 0.002

# From harmonics in rad/s, indexed [frequency, harmonic], and the sizes of a change, to the factor on the signal. The
# result can be broadcast to [frequency, harmonic, size].
Change = Callable[[Array, Array], Array]


def gain(omega: Array, logarithms: Array) -> Array:
    return np.exp(logarithms)[None, None]


def phase(omega: Array, lags: Array) -> Array:
    turn = np.exp(-1j * lags)
    return np.where(omega[..., None] > 0, turn, turn.conj())


def delay(omega: Array, seconds: Array) -> Array:
    # The harmonics of every frequency are equally spaced, which saves most of the exponentials.
    of_first = np.exp(-1j * omega[:, :1, None] * seconds)
    return of_first * np.exp(-1j * (omega[0] - omega[0, 0])[:, None] * seconds)


class Harmonics(NamedTuple):
    """What returns to the break: diag(`continuous`) + `from_commands`·`to_commands`ᵀ, at each of some frequencies.

    The first two are indexed [frequency, harmonic], and the others [frequency, harmonic, command].
    """

    omega: Array
    continuous: Array
    from_commands: Array
    to_commands: Array

    def _factors(self, change: Change, size: float) -> tuple[Array, Array]:
        """At the first frequency: the diagonal part of I − (Δ − I)·T, and the rest as a matrix between commands."""
        added = change(self.omega[:1], np.array([size]))[0, :, 0] - 1
        diagonal = 1 - added * self.continuous[0]
        through_sampler = self.to_commands[0].T @ (self.from_commands[0] * (added / diagonal)[:, None])
        return diagonal, np.eye(len(through_sampler)) - through_sampler

    def characteristic(self, change: Change, size: float) -> complex:
        """At the first frequency."""
        diagonal, between_commands = self._factors(change, size)
        return complex(diagonal.prod() * np.linalg.det(between_commands))

    def strongest(self, change: Change, size: float) -> float:
        """The frequency of the harmonic whose change moves the pole most, at a single point on the stability boundary.

        That is the product of the left and the right null vector. The right one alone gives the largest amplitude,
        which can be an alias that the sampler makes of the oscillation, and that hardly acts back on it.
        """
        diagonal, singular = self._factors(change, size)
        left, _, right = np.linalg.svd(singular)
        amplitudes = np.abs(self.from_commands[0] @ right[-1].conj()) + 1e-6
        effects = np.abs(self.to_commands[0] @ left[:, -1].conj()) + 1e-6
        shares = np.sqrt(amplitudes * effects) / (np.abs(diagonal) + 1e-300)
        return abs(float(self.omega[0, shares.argmax()]))


class HarmonicGrid:
    """Brackets the zeros of the characteristic function, on a grid over frequency and the size of a change."""

    def __init__(self, harmonics: Harmonics) -> None:
        self.harmonics = harmonics
        omega, continuous, from_commands, to_commands = harmonics
        self._omega = omega[:, omega.shape[1] // 2]
        # The diagonal of the sampled part of T, and a bound on what each harmonic adds to its norm.
        self._sampled = (from_commands * to_commands).sum(axis=2)
        # Any scale of each command gives such a bound, and it is tightest where both factors have the same size.
        from_each, to_each = (np.linalg.norm(part, axis=1, keepdims=True) + 1e-100 for part in harmonics[2:])
        scale = np.sqrt(to_each / from_each)
        from_sizes = np.linalg.norm(from_commands * scale, axis=2)
        to_sizes = np.linalg.norm(to_commands / scale, axis=2)
        self._couplings = from_sizes * to_sizes
        sampled_norm = np.linalg.norm(from_sizes, axis=1) * np.linalg.norm(to_sizes, axis=1)
        self._norm_bound = np.abs(continuous).max(axis=1) + np.minimum(sampled_norm, self._couplings.sum(axis=1))
        self.returned_gain = np.abs(continuous + self._sampled)

    def cells(self, change: Change, sizes: Array, largest: float, lowest: float) -> list[GridCell]:
        """The middle and the size of each cell round which the characteristic function winds, by rising change.

        `largest` bounds |Δ − 1| over the `sizes`. Frequencies below `lowest` are left out.
        """
        # By the small-gain theorem, the other frequencies are safe.
        at_risk = np.convolve(self._norm_bound * largest > 0.7, np.ones(3), "same") > 0
        (places,) = np.nonzero(at_risk & (self._omega >= lowest))
        if len(places) < 2:
            return []
        values = self._characteristic(places, change, sizes, largest)
        along_omega = np.angle(values[1:] * values[:-1].conj())
        along_size = np.angle(values[:, 1:] * values[:, :-1].conj())
        turns = along_omega[:, :-1] + along_size[1:] - along_omega[:, 1:] - along_size[:-1]
        holds_zero = (np.abs(turns) > np.pi) & (np.diff(places) == 1)[:, None]
        cells = []
        for column, row in np.argwhere(holds_zero.T):
            low, high = self._omega[places[row : row + 2]]
            middle = BoundaryPoint((low + high) / 2, (sizes[column] + sizes[column + 1]) / 2)
            cells.append(GridCell(middle, BoundaryPoint(high - low, sizes[column + 1] - sizes[column])))
        return cells

    def _characteristic(self, places: Array, change: Change, sizes: Array, largest: float) -> Array:
        """Indexed [frequency, size]. Mostly two harmonics dominate, and the determinant follows from two traces."""
        omega, continuous, from_commands, to_commands = self.harmonics
        can_vanish = largest * np.abs(continuous[places]) > _SAFE_GAIN
        is_coupled = largest * self._couplings[places] > _NEGLIGIBLE_COUPLING
        (notable,) = np.nonzero((can_vanish | is_coupled).any(axis=0))
        if not len(notable):
            return np.ones((len(places), len(sizes)))
        kept = np.ix_(places, notable)
        added = change(omega[kept], sizes) - 1
        diagonal = 1 - added * continuous[kept][..., None]
        weights = added * np.reciprocal(diagonal)
        trace = (self._sampled[kept][:, None] @ weights)[:, 0]
        between = from_commands[kept] @ to_commands[kept].swapaxes(1, 2)
        trace_of_square = (weights * ((between * between.swapaxes(1, 2)) @ weights)).sum(axis=1)
        determinants = 1 - trace + (trace**2 - trace_of_square) / 2
        # By Hadamard's inequality, the terms that hold three or more harmonics sum to at most this.
        shares = np.abs(weights) * self._couplings[kept][..., None]
        singly = shares.sum(axis=1)
        in_pairs = (singly**2 - (shares**2).sum(axis=1)) / 2
        error_bound = (1 + shares).prod(axis=1) - 1 - singly - in_pairs
        rows, columns = np.nonzero(error_bound > _ROUGH_ERROR * np.abs(determinants))
        weighted = weights[rows, :, columns, None] * from_commands[kept][rows]
        through_sampler = to_commands[kept][rows].swapaxes(1, 2) @ weighted
        determinants[rows, columns] = np.linalg.det(np.eye(weighted.shape[2]) - through_sampler)
        return diagonal.prod(axis=1) * determinants
