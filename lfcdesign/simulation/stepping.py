"""Exact time stepping of a linear loop.

The inputs and their slopes join the state, so that between two corners of the inputs, or two samples, the whole
state moves by one matrix exponential. Its repeated squares fill each stretch with a few matrix products.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from lfcdesign.controllers.closed_loop import ClosedLoop
from lfcdesign.linear import Array
from lfcdesign.linear.exponential import matrix_exponential
from lfcdesign.linear.resolvent import chunks
from lfcdesign.simulation.length import check_linear_points
from lfcdesign.simulation.scenario import TIME_DECIMALS, Drive

# So many stretches of one shape are filled together. A matrix for the whole stretch must pay for itself, too.
_FEWEST_ALIKE = 4
_STATES_FOR_EACH_ALIKE = 20


class Motion(NamedTuple):
    """z = [states; inputs; their slopes] moves by ż = rates·z and jumps by z ← jumps[k]·z, with y = outputs·z."""

    rates: Array
    outputs: Array
    jumps: Array


def motion(closed: ClosedLoop, inputs: Sequence[str], outputs: Sequence[str]) -> Motion:
    system = closed.select_flow(outputs, inputs)
    n, m = system.B.shape
    rates = np.eye(n + 2 * m, k=m)
    rates[:n, : n + m] = np.concatenate([system.A, system.B], axis=1)
    sampler_jumps = closed.sampler.jumps if closed.sampler else ()
    jumps = np.empty((len(sampler_jumps), *rates.shape))
    for jump, sampler_jump in zip(jumps, sampler_jumps, strict=True):
        jump[:] = np.eye(len(rates))
        jump[:n, : n + m] = sampler_jump[:, [*range(n), *(n + column for column in closed.flow.inputs.find(inputs))]]
    return Motion(rates, np.concatenate([system.C, system.D, np.zeros(system.D.shape)], axis=1), jumps)


class Stretch(NamedTuple):
    """`moves` equal steps. It may start with new inputs and slopes, and then with one of the sampler's jumps."""

    start: float
    step: float
    moves: int
    drive: Array | None
    jump: int | None


class Pace(NamedTuple):
    """`steps[k]` serves until `until[k]` seconds after a jump. A mere corner of the inputs starts at `after_corner`."""

    steps: Sequence[float]
    until: Sequence[float] = (math.inf,)
    after_corner: int = 0


class Timeline:
    """The points of a run. Each stretch has both of its ends, so the time at a joint appears twice."""

    def __init__(self, closed: ClosedLoop, drive: Drive, pace: Pace) -> None:
        samples = (drive.duration - drive.times[0]) / closed.sampler.period if closed.sampler else 0
        _check_size(closed, drive, max(4 * samples, 2 * len(drive.times)))
        self.stretches = list(_stretches(closed, drive, pace))
        starts, steps, moves, _, _ = zip(*self.stretches, strict=True)
        point_counts = [count + 1 for count in moves]
        self.first_rows = np.array([0, *accumulate(point_counts)])
        _check_size(closed, drive, self.first_rows[-1])
        start, step, first_row = np.array([starts, steps, self.first_rows[:-1]]).repeat(point_counts, axis=1)
        self.times = start + step * (np.arange(len(start)) - first_row)
        self.times[self.first_rows[1:] - 1] = [*starts[1:], drive.duration]

    def states(
        self,
        motion: Motion,
        squares: Squares,
        start: Array | None = None,
        sample: Callable[[float, Array], bool] | None = None,
    ) -> Array:
        """z at every point. `sample` may change z just before each sample. If it gives False, the run ends there."""
        size = len(motion.rates)
        states = np.empty((len(self.times), size))
        state = np.zeros(size) if start is None else start
        # Most stretches of a sampled loop are alike. The run leaps over those, and they are filled together at its end.
        shapes = Counter(stretch[1:3] for stretch in self.stretches)
        fewest = max(_FEWEST_ALIKE, size // _STATES_FOR_EACH_ALIKE)
        leaps = {
            shape: squares.over(*shape) for shape, count in shapes.most_common(squares.capacity) if count >= fewest
        }
        leapt: dict[tuple[float, int], list[int]] = defaultdict(list)
        end = len(states)
        for (time, step, moves, drive, jump), first in zip(self.stretches, self.first_rows.tolist(), strict=False):
            row = states[first]
            row[:] = state
            if drive is not None:
                row[-len(drive) :] = drive
            if sample and jump == 0 and not sample(time, row):
                end = max(first, 1)
                break
            if jump is not None:
                row[:] = motion.jumps[jump].dot(row)
            state = states[first + moves]
            leap = leaps.get((step, moves))
            if leap is None:
                squares.fill(states[first : first + moves + 1], step)
            else:
                leap.dot(row, state)
                leapt[step, moves].append(first)
        for (step, moves), firsts in leapt.items():
            for chunk in chunks(len(firsts), moves * size):
                starts = np.array(firsts[chunk])
                rows = np.empty((moves * len(starts), size))
                rows[: len(starts)] = states[starts]
                squares.fill(rows, step, len(starts))
                states[(np.arange(moves)[:, None] + starts).ravel()] = rows
        return states[:end]


def _check_size(closed: ClosedLoop, drive: Drive, points: float) -> None:
    check_linear_points(points, closed.state_count, drive.duration)


class Squares:
    """The transition matrix over 2^level steps of a given length, with a cache."""

    def __init__(self, rates: Array) -> None:
        self._rates = rates
        self.capacity = max(32, 20_000_000 // rates.size)
        self._cache: dict[float, Array] = {}

    def __call__(self, step: float, level: int) -> Array:
        # Scaling by 2 is exact. So a step that is twice an earlier one finds the squares of that one.
        span = math.ldexp(step, level)
        square = self._cache.get(span)
        if square is None:
            half = self(step, level - 1) if level else self._cache.get(step / 2)
            square = matrix_exponential(self._rates * step) if half is None else half.dot(half)
            if len(self._cache) >= self.capacity:
                oldest = next(iter(self._cache))
                del self._cache[oldest]
            self._cache[span] = square
        return square

    def over(self, step: float, moves: int) -> Array:
        """The transition matrix over so many steps."""
        return reduce(np.dot, [self(step, level) for level in range(moves.bit_length()) if moves >> level & 1])

    def fill(self, rows: Array, step: float, runs: int = 1) -> None:
        """The first rows hold the starts of so many runs. Each further row becomes the one `runs` above, a step on."""
        known = runs
        span = step
        level = 0
        while known < len(rows):
            square = self._cache.get(span)
            new = rows[known : 2 * known]
            rows[: len(new)].dot((self(step, level) if square is None else square).T, new)
            known *= 2
            span *= 2
            level += 1


def _stretches(closed: ClosedLoop, drive: Drive, pace: Pace) -> Iterator[Stretch]:
    jumps: dict[float, int] = {}
    if closed.sampler:
        period = closed.sampler.period
        samples = period * np.arange(drive.times[0] // period, drive.duration / period)
        for which, offset in enumerate(closed.sampler.offsets):
            jumps |= dict.fromkeys(np.round(samples + offset, TIME_DECIMALS).tolist(), which)
    corners = dict(zip(drive.times.tolist(), np.concatenate([drive.values, drive.slopes], axis=1), strict=True))
    sudden = {*drive.sudden_times().tolist(), *jumps}
    first, last = float(drive.times[0]), round(drive.duration, TIME_DECIMALS)
    instants = sorted(time for time in {*corners, *jumps} if first <= time < last)

    level = 0
    last_jump = 0.0
    for instant, end in zip(instants, [*instants[1:], drive.duration], strict=True):
        start = instant
        inputs = corners.get(instant)
        jump = jumps.get(instant)
        if instant in sudden:
            level = 0
            last_jump = instant
        else:
            level = min(level, pace.after_corner)
        while True:
            step = pace.steps[level]
            excited_at = last_jump if level < pace.after_corner else instant
            span = excited_at + pace.until[level] - start
            if start + span + 2 * step >= end:
                break
            if span > 0:
                count = math.ceil(span / step)
                yield Stretch(start, step, count, inputs, jump)
                start = start + count * step
                inputs = None
                jump = None
            level += 1
        length = round(end - start, 12)
        count = max(1, math.ceil(length / step - 1e-9))
        yield Stretch(start, length / count, count, inputs, jump)
