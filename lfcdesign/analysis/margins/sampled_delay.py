"""The delay margins of a sampled secondary loop: for each command alone, and for all at once.

The phase margin divided by the crossover frequency is valid only for whole samples of delay. Within a sample, the phase
lag of an oscillation above the Nyquist frequency depends on its true frequency, and not on its alias. So the return
ratio is computed exactly for several fractions of a sample. Whole samples of delay then only rotate it. That gives a
grid over frequency and delay, on which each pass through −1 is bracketed and then solved for.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import lru_cache, partial

import numpy as np
from scipy.linalg import expm
from scipy.ndimage import binary_dilation

from lfcdesign.analysis.margins.boundary import BoundaryPoint, GridCell, boundary_near, plain_boundaries
from lfcdesign.analysis.margins.responses import resolving_grid
from lfcdesign.controllers.closed_loop import ClosedLoop, loop_gain
from lfcdesign.controllers.sampling import whole_samples
from lfcdesign.linear import Array, Labels, LinearSystem
from lfcdesign.linear.resolvent import Resolvent, Transfer

# From one fraction of a sample to the next, no oscillation with `_NOTABLE_GAIN` rotates by more than this, in radians.
_TURN_A_STEP = 0.6
_NOTABLE_GAIN = 0.05
# The range of the number of fractions in a sample.
_FEWEST_STEPS = 2
_MOST_STEPS = 96
# What a cell of the grid may hold beyond the values at its corners: in the logarithm of the gain, and in radians.
_GAIN_PADDING = 0.02
_PHASE_PADDING = 0.05
# The error that an eigenvalue on the grid may have. It is well within that padding.
_ROUGH_LOCUS = 0.005
_FAR_BELOW_ONE = 0.9
_BOUNDING_POWER = 16
# A delay of part of a sample cannot take such a gain to 1, at a frequency that turns so little in a sample.
_FAR_ABOVE_ONE = 15.0
_SLIGHT_TURN = 0.02
# A crossover that exists only for some fractions of a sample can miss −1 for many turns.
_FURTHER_SAMPLES = 200
_MOST_STARTS = 50
# Most margins lie within this many samples, so longer delays are looked at only if they are needed.
_FIRST_SAMPLES = 12
_MOST_CELLS = 200_000
_CELLS_AT_A_TIME = 8
_FEW_COMMANDS = 8


class _HeldCommands:
    """What held commands add to the plant's state, and how that state then shows in the readings at the samples.

    The state is in modal coordinates if those are well conditioned. An exponential then costs next to nothing.
    """

    def __init__(self, plant: LinearSystem, resolvent: Resolvent, period: float) -> None:
        self._period = period
        self._poles = resolvent.poles if resolvent.is_modal else None
        if resolvent.is_modal:
            self._B, self._C = resolvent.transformed(plant.B, plant.C)
            return
        A = plant.A
        self._states = len(A)
        self._augmented = np.pad(np.hstack([A, plant.B]), ((0, len(plant.inputs)), (0, 0)))
        # Transposed, so that one evaluation serves a held command of any timing.
        no_names = Labels(), Labels(), Labels()
        transposed = LinearSystem(expm(A.T * period), plant.C.T, np.eye(len(A)), 0 * plant.C.T, *no_names, period)
        self._to_readings = Transfer(transposed)

    def added_state(self, seconds: Array) -> Array:
        """A column for each command, when it is held for its own time. `seconds` is indexed [case, command]."""
        if self._poles is not None:
            # The commands usually share one delay.
            seconds = (seconds[:, :1] if (seconds == seconds[:, :1]).all() else seconds)[:, None]
            exponents = self._poles[:, None] * seconds
            exponents[exponents == 0] = 1e-100
            return np.expm1(exponents) / exponents * seconds * self._B
        added = np.empty((len(seconds), self._states, seconds.shape[1]))
        for time in set(seconds.ravel().tolist()):
            held = expm(self._augmented * time)[: self._states, self._states :]
            np.copyto(added, held, where=(seconds == time)[:, None])
        return added

    def arrival(self, delays: Array) -> tuple[Array, Array]:
        """The whole samples of each delay, and what a command adds to the state in the sample in which it arrives."""
        whole, fractions = whole_samples(delays, self._period)
        return whole, self.added_state(self._period - fractions)

    def through(self, law: Array, omega: Array) -> Array:
        """From the state that one sample adds, through the readings and `law`. Indexed [frequency, command, state]."""
        if self._poles is None:
            return law @ self._to_readings.matrices(omega).swapaxes(1, 2)
        gaps = np.exp(1j * self._period * omega)[:, None] - np.exp(self._period * self._poles)
        return _stacked_product(law, self._C) * np.reciprocal(gaps)[:, None]


def _stacked_product(matrices: Array, right: Array) -> Array:
    """matrices @ right, as one product."""
    count, rows, columns = matrices.shape
    return (matrices.reshape(count * rows, columns) @ right).reshape(count, rows, -1)


class DelayedReturnRatio:
    """L(z) over the commands that the controller drives, with a further delay in all of them."""

    def __init__(self, closed: ClosedLoop) -> None:
        self.commands = closed.driven
        self.period = closed.law.dt
        self._delays = closed.delays[closed.law.outputs.find(self.commands)]
        sensed, law = closed.condensed
        self._plant = sensed.select(sensed.outputs, self.commands)
        self._law = Transfer(law.select(self.commands, law.inputs), closed.law_resolvent)
        self._held = _HeldCommands(self._plant, closed.model.resolvent, self.period)
        (self._held_throughout,) = self._held.added_state(np.full((1, len(self.commands)), self.period))
        # Whether its time is that of the calls, so that a few more points cost nothing.
        self.is_quick = closed.model.resolvent.is_modal and len(self.commands) <= _FEW_COMMANDS

    def on(self, omega: Array, extras: Array) -> Array:
        """L for each further delay at each frequency, indexed [delay, frequency, command, command]."""
        from_states, a_sample_late, one_sample = self._parts(omega)
        return np.array(
            [
                _delayed(a_sample_late, _stacked_product(from_states, newer), one_sample, whole)
                for whole, newer in zip(*self._held.arrival(self._delays + extras[:, None]), strict=True)
            ]
        )

    def at(self, omega: Array, extras: Array) -> Array:
        """L at each frequency with the further delay in the same place. `extras` may have more axes in front."""
        from_states, a_sample_late, one_sample = self._parts(omega)
        whole, newer = self._held.arrival(self._delays + extras.reshape(-1, 1))
        newer = newer.reshape(*extras.shape, *newer.shape[1:])
        return _delayed(a_sample_late, from_states @ newer, one_sample, whole.reshape(*extras.shape, 1, -1))

    def _parts(self, omega: Array) -> tuple[Array, Array, Array]:
        law = -self._law.matrices(omega)
        from_states = self._held.through(law, omega)
        one_sample = np.exp(-1j * omega * self.period)[:, None, None]
        a_sample_late = (_stacked_product(from_states, self._held_throughout) + law @ self._plant.D) * one_sample
        return from_states, a_sample_late, one_sample


def _delayed(a_sample_late: Array, from_newer: Array, one_sample: Array, whole: Array) -> Array:
    """Within one sample, the older command acts until the newer one arrives."""
    return (a_sample_late + from_newer * (1 - one_sample)) * one_sample**whole


def fractions_of_a_sample(closed: ClosedLoop) -> Array:
    """Delays from 0 to one sample, close enough to follow the fastest oscillation that matters."""
    omega, gain = loop_gain(*closed.condensed)
    fastest = omega[gain > _NOTABLE_GAIN].max(initial=0)
    steps = int(np.clip(math.ceil(fastest * closed.law.dt / _TURN_A_STEP), _FEWEST_STEPS, _MOST_STEPS))
    return np.linspace(0, closed.law.dt, steps + 1)


def _without_slowest(omega: Array, ratio: DelayedReturnRatio) -> Array:
    """Without the lowest frequencies, at which the integrators keep L large in every direction."""
    slow = omega[omega * ratio.period < _SLIGHT_TURN]
    if not len(slow):
        return omega
    try:
        inverse_sizes = np.linalg.norm(np.linalg.inv(ratio.on(slow, np.zeros(1))[0]), axis=(1, 2))
    except np.linalg.LinAlgError:
        return omega
    return omega[max(np.logical_and.accumulate(inverse_sizes < 1 / _FAR_ABOVE_ONE).sum() - 1, 0) :]


def _may_reach_one(matrices: Array) -> Array:
    """At each point of a grid of matrices, whether an eigenvalue may be near 1 or above.

    The norm of a power bounds the eigenvalues, and far more tightly than that of the matrix itself.
    """
    may_reach = np.linalg.norm(matrices, axis=(2, 3)) > _FAR_BELOW_ONE
    # The largest eigenvalue is at least the mean of all.
    doubtful = may_reach & (np.abs(matrices.trace(axis1=2, axis2=3)) < matrices.shape[2])
    powers = np.linalg.matrix_power(matrices[doubtful], _BOUNDING_POWER)
    may_reach[doubtful] = ~(np.linalg.norm(powers, axis=(1, 2)) < _FAR_BELOW_ONE**_BOUNDING_POWER)
    return may_reach


class SampledDelayMargins:
    """The delay margins of a stable loop, in seconds."""

    def __init__(self, closed: ClosedLoop) -> None:
        # Nothing here refers back to self, so the grid is freed as soon as it is dropped.
        self._ratio = ratio = DelayedReturnRatio(closed)
        self._period = closed.law.dt
        self._commands = ratio.commands
        self._omega = _without_slowest(resolving_grid(closed, at_samples=True)[1:], ratio)
        self._fractions = fractions_of_a_sample(closed)
        self._cells_at_a_time = _CELLS_AT_A_TIME if ratio.is_quick else 1
        # Indexed [fraction, frequency, command, command].
        self._grid = ratio.on(self._omega, self._fractions)

    def each_command(self, longest: float = math.inf) -> dict[str, float]:
        """A margin above `longest` is not searched for, and is given as `longest`."""
        loops = _single_loops(self._grid[0], self._grid)

        def loop_at(command: int, omega: Array, delays: Array) -> Array:
            return _single_loops(*self._ratio.at(omega, np.array([0 * delays, delays])))[:, command]

        return {
            name: self._first_loss(loops[:, :, [command]], partial(loop_at, command), longest)
            for command, name in enumerate(self._commands)
        }

    def all_commands(self) -> float:
        def nearest_locus(omega: Array, delays: Array) -> Array:
            ratios = self._ratio.at(omega, delays)
            is_finite = np.isfinite(ratios).all(axis=(1, 2))
            loci = np.full(ratios.shape[:2], np.nan, complex)
            loci[is_finite] = np.linalg.eigvals(ratios[is_finite])
            return loci[np.arange(len(loci)), np.abs(1 + loci).argmin(axis=1)]

        return self._first_loss(self._loci(), nearest_locus)

    def _loci(self) -> Array:
        """The eigenvalues on the grid, in rising order of size.

        The eigenvectors with no further delay nearly diagonalise L at the other fractions too. By Gershgorin's theorem,
        that diagonal will do where the rest is small, or where no eigenvalue can be near the unit circle.
        """
        loci = np.zeros(self._grid.shape[:3], complex)
        # No cell is searched if the eigenvalues at all of its corners are small.
        is_needed = binary_dilation(_may_reach_one(self._grid), np.ones((3, 3)))
        places = np.flatnonzero(is_needed.any(axis=0))
        grid = self._grid[:, places]
        vectors = np.linalg.eig(grid[0]).eigenvectors
        try:
            nearly_diagonal = np.linalg.inv(vectors) @ grid @ vectors
        except np.linalg.LinAlgError:
            nearly_diagonal = grid
        values = np.diagonal(nearly_diagonal, axis1=2, axis2=3).copy()
        radii = np.abs(nearly_diagonal).sum(axis=3) - np.abs(values)
        is_rough = ~(radii < np.maximum(_ROUGH_LOCUS, 0.2 * np.abs(np.abs(values) - 1))).all(axis=2)
        values[~is_needed[:, places]] = 0
        is_rough &= is_needed[:, places]
        values[is_rough] = np.linalg.eigvals(grid[is_rough])
        loci[:, places] = np.take_along_axis(values, np.argsort(np.abs(values), axis=2), axis=2)
        return loci

    def _first_loss(self, loops: Array, loop_at: Callable[[Array, Array], Array], margin: float = math.inf) -> float:
        """The least delay below `margin` that takes a loop through −1. `loops` is by [fraction, frequency, loop]."""

        def mismatches(omega: Array, delays: Array) -> Array:
            return np.log(-loop_at(omega, delays))

        def mismatch(omega: float, delay: float) -> complex:
            return complex(mismatches(np.array([omega]), np.array([delay]))[0])

        step = self._fractions[1]
        solved: list[BoundaryPoint] = []
        for cells in _starts(loops, self._omega, self._period, margin + step, self._cells_at_a_time):
            cells = [cell for cell in cells if cell.start.change - step < margin]
            if not cells:
                break
            for (start, spacing), plain in zip(cells, plain_boundaries(mismatches, cells), strict=True):
                is_known = loops.shape[2] == 1 and any(_is_within(start, point, spacing) for point in solved)
                if not plain and (is_known or start.change - step >= margin):
                    continue
                point = plain or boundary_near(mismatch, start, spacing)
                if point and point.change > 0:
                    solved.append(point)
                    margin = min(margin, point.change)
        return margin


def _is_within(start: BoundaryPoint, point: BoundaryPoint, spacing: BoundaryPoint) -> bool:
    return abs(start.omega - point.omega) < spacing.omega and abs(start.change - point.change) < spacing.change


# Both kinds of margin are usually asked for in turn, and share their grid.
sampled_delay_margins = lru_cache(maxsize=1)(SampledDelayMargins)


def _single_loops(nominal: Array, delayed: Array) -> Array:
    """Each command's own L when it alone is delayed, with the other loops closed."""
    S = np.linalg.inv(np.eye(nominal.shape[-1]) + nominal)
    return np.einsum("...ij,...ji->...i", S, delayed) / np.diagonal(S, axis1=-2, axis2=-1)


def _starts(loops: Array, omega: Array, period: float, longest: float, at_a_time: int) -> Iterator[list[GridCell]]:
    """Each place where a loop may pass through −1, with the spacing of the grid there. The least delay is first.

    They come in lists of up to `at_a_time`. Those beyond `longest` may be left out.
    """
    # Indexed [end of the step in frequency, end of the step in delay, fraction, frequency, loop].
    sizes = _corners(np.abs(loops))
    crosses_unity = (sizes.min(axis=(0, 1)) < math.exp(_GAIN_PADDING)) & (
        sizes.max(axis=(0, 1)) > math.exp(-_GAIN_PADDING)
    )
    frequency, loop = np.nonzero(crosses_unity.any(axis=0))
    if not len(frequency):
        return
    # By then the slowest crossover has made a whole turn.
    samples = math.ceil(2 * np.pi / (omega[frequency.min()] * period)) + _FURTHER_SAMPLES
    step = period / len(crosses_unity)
    both_ends = np.array([frequency, frequency + 1])
    values = loops[:, both_ends, loop].transpose(1, 2, 0)
    corners = np.stack([values[..., :-1], values[..., 1:]], axis=1)
    possible = crosses_unity[:, frequency, loop].T
    tracks = _Tracks(corners, omega[both_ends], possible, period, samples)
    spacings = np.diff(omega)[frequency]

    # The search mostly ends after the first few, so the others are never made.
    first, last = 0, _FIRST_SAMPLES
    while first < samples and first * period < longest:
        track, steps, start_omega = tracks.closest_approaches(first, last)
        order = np.argsort(steps, kind="stable")
        for start in range(0, len(order), at_a_time):
            yield [
                GridCell(
                    BoundaryPoint(float(start_omega[k]), float(steps[k] * step)),
                    BoundaryPoint(float(spacings[track[k]]), step),
                )
                for k in order[start : start + at_a_time]
            ]
        first, last = last, last + max(1, min(4 * last, _MOST_CELLS // possible.size))


def _corners(values: Array) -> Array:
    return np.array([[values[:-1, :-1], values[1:, :-1]], [values[:-1, 1:], values[1:, 1:]]])


class _Tracks:
    """Gain crossovers, each between two frequencies, over every step of rising delay."""

    def __init__(self, corners: Array, ends: Array, possible: Array, period: float, samples: int) -> None:
        """`corners` holds L, indexed [end in frequency, end in delay, track, fraction]. `ends` are the frequencies.

        `possible` is whether each track crosses |L| = 1 in each fraction. They are followed for this many `samples`.
        """
        self._possible = possible
        self._samples = samples
        # How many passes and how many turning points each track has had so far.
        self._counts = np.zeros((2, len(possible), 1), int)
        gains = np.log(np.abs(corners) + 1e-300)
        self._phases = np.angle(-corners[0, 0]) + np.angle(corners * corners[0, 0].conj())
        self._padding = _PHASE_PADDING + 0.2 * np.ptp(self._phases, axis=(0, 1))
        self._turn_a_sample = ends * period
        slope = gains[0] - gains[1]
        self._share = np.clip(gains[0] / np.where(slope == 0, 1.0, slope), -0.5, 1.5)
        low, high = ends[..., None]
        self._omega = low + np.clip(self._share.mean(axis=0), 0, 1) * (high - low)

    def _over(self, samples: Array) -> tuple[Array, Array, Array]:
        """The phases of −L at the two ends of each step, and whether it may pass 0. They are indexed [track, step]."""
        # Indexed [end in frequency, end in delay, track, whole samples, fraction].
        phases = self._phases[:, :, :, None] - (self._turn_a_sample[..., None] * samples)[:, None, :, :, None]
        turns_above = np.floor((phases.max(axis=(0, 1)) + self._padding[:, None]) / (2 * np.pi))
        turns_below = np.floor((phases.min(axis=(0, 1)) - self._padding[:, None]) / (2 * np.pi))
        before, after = phases[0] + self._share[:, :, None] * (phases[1] - phases[0])
        turns = 2 * np.pi * np.round(before / (2 * np.pi))
        may_pass = (turns_above > turns_below) & self._possible[:, None]
        shape = len(self._possible), -1
        return (before - turns).reshape(shape), (after - turns).reshape(shape), may_pass.reshape(shape)

    def closest_approaches(self, first: int, last: int) -> tuple[Array, Array, Array]:
        """Where the phase passes 0 or turns back close to it: the track, the delay in steps, and the frequency.

        This covers the samples from `first` to before `last`. Each call must go on where the one before it ended.
        """
        fractions = self._possible.shape[1]
        # A turning point needs its neighbours, so there is one more sample on each side.
        samples = np.arange(first - 1, last + 1)
        before, after, may_pass = self._over(samples)
        may_pass &= np.repeat((samples >= 0) & (samples < self._samples), fractions)
        passes = may_pass & (before * after <= 0)
        # Faster oscillations put a ripple on the crossover's phase, so it need not fall steadily with the delay.
        distance = np.where(may_pass, np.abs(before + after), np.inf)
        turns_back = (distance < np.roll(distance, 1, axis=1)) & (distance <= np.roll(distance, -1, axis=1)) & ~passes
        found = np.array([passes, turns_back])[..., fractions:-fractions]
        ranks = self._counts + found.cumsum(axis=2)
        self._counts = ranks[..., -1:]
        is_turning, track, place = np.nonzero(found & (ranks <= _MOST_STARTS))
        before, after = before[track, place + fractions], after[track, place + fractions]
        shares = np.where(is_turning, 0.5, before / np.where(before == after, 1.0, before - after))
        return track, first * fractions + place + shares, self._omega[track, place % fractions]
