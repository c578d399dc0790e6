"""The delay margins of a sampled loop, for many PI gains at once.

A part of a sample of delay changes the gain of an aliased oscillation, and not only its phase. So the phase margin
divided by the crossover frequency can be far too large. As in `analysis.margins.sampled_delay`, L is computed on a grid
over frequency and the fractions of a sample, and whole samples then only rotate it. Here each pass through −1 is
interpolated in its cell of that grid, and is not solved for.
"""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lfcdesign.analysis.margins.sampled_delay import DelayedReturnRatio, fractions_of_a_sample
from lfcdesign.controllers.closed_loop import ClosedLoop
from lfcdesign.linear import Array
from lfcdesign.linear.resolvent import chunks

_LONGEST_DELAY_S = 20
_MOST_SAMPLES = 32
# At the Nyquist frequency L is real, so a pass through −1 lies on the edge of its cell.
_ON_THE_EDGE = 1e-6
# Loci that are sorted by size can change places. The phase then seems to jump by more than this, in radians.
_LARGEST_TURN = 1.5
# The corners of a cell, in turn around it: the step in frequency, and the step in delay.
_CORNER_FREQUENCIES = np.array([0, 1, 1, 0])[:, None]
_CORNER_FRACTIONS = np.array([0, 0, 1, 1])[:, None]


class _UnityPieces(NamedTuple):
    """Straight pieces of the curves on which |L| = 1. All but `point` are indexed [end, piece]."""

    point: Array
    omega: Array
    delay: Array
    # Of −L.
    phase: Array

    def those(self, is_kept: Array) -> _UnityPieces:
        places = np.flatnonzero(is_kept)
        return _UnityPieces(*(values.take(places, axis=-1) for values in self))


class FractionalDelays:
    def __init__(self, proportional: ClosedLoop, omega: Array, fixed_laws: Array, is_varied: Array) -> None:
        """`proportional` is the loop with kp = 1 and no other gain, so that its L is the sampled plant.

        Either all commands are varied together, or only one is. `fixed_laws` is indexed [frequency, command].
        """
        self._omega = omega
        self._period = proportional.law.dt
        self._fractions = fractions_of_a_sample(proportional)
        # Indexed [frequency, fraction, reading, command].
        self._plant = np.stack(list(DelayedReturnRatio(proportional).on(omega, self._fractions)), axis=1)
        # The same, indexed [frequency, command, reading, fraction].
        self._by_command = self._plant.transpose(0, 3, 2, 1).copy()
        turns = np.exp(1j * omega[:, None] * self._fractions)[..., None, None]
        self._ripple = np.linalg.norm(turns * self._plant - self._plant[:, :1], ord=2, axis=(2, 3)).max(axis=1)
        self._fixed_laws = fixed_laws
        self._is_varied = is_varied
        if is_varied.all():
            self._plant_loci = _by_size(np.linalg.eigvals(self._plant))
        else:
            # The characteristic polynomial of L is affine in the one law that varies.
            everywhere = np.arange(len(omega))
            without, with_one = (self._laws(np.full(len(omega), law), everywhere) for law in (0, 1))
            self._polynomial = _characteristic(without[:, None, :, None] * self._plant)
            self._polynomial_slope = _characteristic(with_one[:, None, :, None] * self._plant) - self._polynomial
        self._samples = min(math.ceil(_LONGEST_DELAY_S / self._period), _MOST_SAMPLES)

    def margins(self, law: Array, loops: Array, estimates: Array) -> Array:
        """The least margin of any one command or of all at once, for each point.

        The varied `law` is indexed [frequency, point]. `loops` is each L with no further delay, indexed [frequency,
        loop, point]. `estimates` stand in for the margins that are too long to search for.
        """
        excess = np.abs(loops) - 1
        largest_fixed = np.abs(self._fixed_laws * ~self._is_varied).max(axis=1, keepdims=True)
        is_near = np.abs(excess).min(axis=1) < self._ripple[:, None] * np.maximum(np.abs(law), largest_fixed)
        may_cross = is_near[:-1] | is_near[1:] | np.diff(excess > 0, axis=0).any(axis=1)
        frequency, point = np.nonzero(may_cross)
        margins = np.full(len(estimates), np.inf)
        for chunk in chunks(len(point), 2 * self._plant[0].size):
            self._lower_to_first_pass(margins, self._unity_pieces(law, frequency[chunk], point[chunk]))
        return np.where(np.isfinite(margins), margins, np.maximum(estimates, self._samples * self._period))

    def _laws(self, law: Array, frequency: Array) -> Array:
        """Indexed [case, command]. A case is one point at one frequency."""
        return np.where(self._is_varied, law[:, None], self._fixed_laws[frequency])

    def _single_loops(self, law: Array, frequency: Array) -> Array:
        """Each command's own L when it alone is delayed, indexed [case, fraction, command]."""
        laws = self._laws(law, frequency)
        S = np.linalg.inv(np.eye(laws.shape[1]) + laws[:, :, None] * self._plant[frequency, 0])
        weights = S * laws[:, None] / np.diagonal(S, axis1=1, axis2=2)[:, :, None]
        # The cases of one frequency are neighbours, and share one product.
        firsts = np.flatnonzero(np.diff(frequency, prepend=-1)).tolist()
        loops = np.empty((laws.shape[1], len(law), len(self._fractions)), complex)
        by_command = weights.swapaxes(0, 1)
        for first, last in pairwise([*firsts, len(law)]):
            np.matmul(by_command[:, first:last], self._by_command[frequency[first]], loops[:, first:last])
        return loops.transpose(1, 2, 0)

    def _loci(self, law: Array, frequency: Array, ends: Array) -> Array:
        """The eigenvalues of L in rising order of size, indexed [case, fraction, locus]."""
        if self._is_varied.all():
            return law[:, None, None] * self._plant_loci[frequency]
        # Eigenvalues are slow to find. Outside the cells in which one passes |L| = 1, stand-ins do as well.
        inside = _roots_inside(self._polynomial[:, frequency] + law[:, None] * self._polynomial_slope[:, frequency])
        loci = np.where(np.arange(len(self._is_varied)) < inside[..., None], 0.5 + 0j, 2)
        corners = np.array([inside[ends, :-1], inside[ends, 1:]])
        step, fraction = np.nonzero(np.ptp(corners, axis=(0, 1)))
        is_needed = np.zeros(inside.shape, bool)
        is_needed[ends[_CORNER_FREQUENCIES, step], fraction + _CORNER_FRACTIONS] = True
        case, fraction = np.nonzero(is_needed)
        ratios = self._laws(law[case], frequency[case])[:, :, None] * self._plant[frequency[case], fraction]
        loci[is_needed] = _by_size(np.linalg.eigvals(ratios))
        return loci

    def _unity_pieces(self, law: Array, frequency: Array, point: Array) -> _UnityPieces:
        """Within the step from each `frequency` to the next, at the gains of its `point`."""
        # Neighbouring steps share a case.
        both_ends = np.ravel_multi_index(([frequency, frequency + 1], point), law.shape)
        cases, ends = np.unique(both_ends, return_inverse=True)
        ends = ends.reshape(2, -1)
        case_law = law.flat[cases]
        case_frequency = cases // law.shape[1]
        loci = self._loci(case_law, case_frequency, ends)
        loops = np.concatenate([loci, self._single_loops(case_law, case_frequency)], axis=2)

        is_above = (np.abs(loops) > 1).view(np.int8)
        count_above = is_above[ends[0]] + is_above[ends[1]]
        # A cell is crossed unless none or all four of its corners are above 1.
        is_cut = (count_above[:, :-1] + count_above[:, 1:]) & 3 != 0
        step, fraction, loop = np.unravel_index(np.flatnonzero(is_cut), is_cut.shape)
        # From here on, arrays are indexed [corner, cell]. The side of a cell has the number of its first corner.
        corners = loops.take(
            (ends[_CORNER_FREQUENCIES, step] * loops.shape[1] + fraction + _CORNER_FRACTIONS) * loops.shape[2] + loop
        )
        gains = np.log(np.abs(corners) + 1e-300)
        is_crossed = (gains > 0) != np.roll(gains > 0, -1, axis=0)
        sides = np.array([is_crossed.argmax(axis=0), 3 - is_crossed[::-1].argmax(axis=0)])
        cell = np.arange(len(step))
        side_starts, side_ends = sides * len(cell) + cell, (sides + 1) % 4 * len(cell) + cell
        shares = gains.take(side_starts) / (gains.take(side_starts) - gains.take(side_ends))

        def on_sides(values: Array) -> Array:
            start = values.take(side_starts)
            return start + shares * (values.take(side_ends) - start)

        turns = np.angle(corners * corners[0].conj())
        is_smooth = np.ptp(turns, axis=0) < _LARGEST_TURN
        omega = on_sides(self._omega[frequency[step] + _CORNER_FREQUENCIES])
        delay = on_sides(self._fractions[fraction + _CORNER_FRACTIONS])
        phase = np.angle(-corners[0]) + on_sides(turns)
        return _UnityPieces(point[step], omega, delay, phase).those(is_smooth)

    def _lower_to_first_pass(self, margins: Array, pieces: _UnityPieces) -> None:
        for whole_delay in self._period * np.arange(self._samples):
            is_open = margins[pieces.point] > whole_delay
            if not is_open.all():
                pieces = pieces.those(is_open)
            phase = pieces.phase - pieces.omega * whole_delay
            before, after = phase - 2 * np.pi * np.round(phase[0] / (2 * np.pi))
            passes = np.flatnonzero((before * after < 0) | (np.minimum(np.abs(before), np.abs(after)) < _ON_THE_EDGE))
            shares = np.abs(before[passes]) / np.maximum(np.abs(before[passes] - after[passes]), _ON_THE_EDGE)
            start, end = pieces.delay[:, passes]
            np.minimum.at(margins, pieces.point[passes], whole_delay + start + np.minimum(shares, 1) * (end - start))


def _by_size(loci: Array) -> Array:
    return np.take_along_axis(loci, np.argsort(np.abs(loci), axis=-1), axis=-1)


def _characteristic(matrices: Array) -> Array:
    """The coefficients of each characteristic polynomial along the first axis, with the highest power first."""
    roots = np.moveaxis(np.linalg.eigvals(matrices), -1, 0)
    coefficients = np.zeros((len(roots) + 1, *roots.shape[1:]), complex)
    coefficients[0] = 1
    for root in roots:
        coefficients[1:] -= root * coefficients[:-1]
    return coefficients


def _roots_inside(coefficients: Array) -> Array:
    """How many roots of each polynomial lie inside the unit circle, by Schur and Cohn's test."""
    count = np.zeros(coefficients.shape[1:], np.int8)
    is_inside = np.ones(count.shape, bool)
    while len(coefficients) > 1:
        first = coefficients[0]
        last = coefficients[-1]
        is_inside ^= np.abs(last) > np.abs(first)
        count += is_inside
        coefficients = first.conj() * coefficients[:-1] - last * coefficients[:0:-1].conj()
    return count
