"""The outputs of linear runs, and the exact gradient of any cost of them. A tuner asks for both many times.

Only the state at the start of each stretch is stepped in turn. All stretches of one length then share the products that
give the points within them. The gradient takes the same products backwards. A name `by_x` holds the gradient with
respect to x.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm, expm_frechet

from lfcdesign.linear import Array
from lfcdesign.simulation.stepping import Motion, Squares, Timeline


class _Length(NamedTuple):
    step: float
    moves: int

    @property
    def levels(self) -> list[int]:
        """Those of the squares whose product spans this length."""
        return [level for level in range(self.moves.bit_length()) if self.moves >> level & 1]


class Batch:
    """Runs that differ only in the values of their inputs."""

    def __init__(self, timelines: Sequence[Timeline]) -> None:
        first = timelines[0]
        self.times = first.times
        self.run_count = len(timelines)
        self.lengths = [_Length(stretch.step, stretch.moves) for stretch in first.stretches]
        self.jumps = [stretch.jump for stretch in first.stretches]
        # By stretch, with a row for each run.
        self.drives = {
            position: np.array([timeline.stretches[position].drive for timeline in timelines])
            for position, stretch in enumerate(first.stretches)
            if stretch.drive is not None
        }
        self.of_length: dict[_Length, list[int]] = defaultdict(list)
        for position, length in enumerate(self.lengths):
            self.of_length[length].append(position)
        # Indexed [stretch of that length, move].
        self.points = {
            length: first.first_rows[positions, None] + np.arange(length.moves + 1)
            for length, positions in self.of_length.items()
        }


def batches(timelines: Sequence[Timeline]) -> list[Batch]:
    alike = defaultdict(list)
    for timeline in timelines:
        shape = tuple(stretch._replace(drive=stretch.drive is None) for stretch in timeline.stretches)  # type: ignore[arg-type]
        alike[shape].append(timeline)
    return [Batch(group) for group in alike.values()]


class Gradient:
    """With respect to a motion. It is summed over batches, and then taken back through the exponentials once."""

    def __init__(self, motion: Motion, squares: Squares) -> None:
        self._rates = motion.rates
        self._squares = squares
        self.by_outputs = np.zeros_like(motion.outputs)
        self.by_jumps = np.zeros_like(motion.jumps)
        self._by_squares: dict[float, dict[int, Array]] = defaultdict(dict)

    def add_to_square(self, step: float, level: int, by_square: Array) -> None:
        self._by_squares[step][level] = self._by_squares[step].get(level, 0) + by_square

    def by_rates(self) -> Array:
        by_rates = np.zeros_like(self._rates)
        for step, by_square in self._by_squares.items():
            total = by_square[len(by_square) - 1]
            for level in reversed(range(len(by_square) - 1)):
                square = self._squares(step, level).T
                total = by_square[level] + total @ square + square @ total
            by_rates += step * _exponential_derivative(step * self._rates.T, total)
        return by_rates


class Responses:
    """The runs of a batch under one motion. `outputs` is indexed [run, point, output]."""

    def __init__(self, batch: Batch, motion: Motion, squares: Squares) -> None:
        self._batch = batch
        self._motion = motion
        self._squares = squares
        # The last of each list is the transition over the whole length.
        self._spans = {
            length: list(accumulate((squares(length.step, level) for level in length.levels), np.matmul))
            for length in dict.fromkeys(batch.lengths[:-1])
        }
        self._step_through()
        self.outputs = np.empty((batch.run_count, len(batch.times), len(motion.outputs)))
        self._within = {}
        for length, positions in batch.of_length.items():
            starts = self._starts[positions].swapaxes(0, 1).reshape(-1, len(motion.rates))
            within = self._within[length] = _Within(starts, motion.outputs, length, squares)
            points = batch.points[length]
            self.outputs[:, points] = within.outputs().reshape(batch.run_count, *points.shape, -1)

    def _step_through(self) -> None:
        """The state before and after the jump that opens each stretch, indexed [stretch, run, state]."""
        batch = self._batch
        self._befores = np.zeros((len(batch.lengths), batch.run_count, len(self._motion.rates)))
        self._starts = np.empty_like(self._befores)
        for position, (before, jump) in enumerate(zip(self._befores, batch.jumps, strict=True)):
            if position:
                np.matmul(self._starts[position - 1], self._spans[batch.lengths[position - 1]][-1].T, out=before)
            if position in batch.drives:
                before[:, -batch.drives[position].shape[1] :] = batch.drives[position]
            self._starts[position] = before if jump is None else before @ self._motion.jumps[jump].T

    def add_gradient(self, by_outputs: Array, gradient: Gradient) -> None:
        """`by_outputs` is indexed like `outputs`."""
        batch = self._batch
        size = len(self._motion.rates)
        by_starts = np.empty_like(self._starts)
        for length, positions in batch.of_length.items():
            by_these = self._within[length].by_starts(by_outputs.take(batch.points[length], axis=1), gradient)
            by_starts[positions] = by_these.reshape(batch.run_count, -1, size).swapaxes(0, 1)

        by_ends = np.zeros_like(by_starts)
        for position in reversed(range(1, len(batch.lengths))):
            jump = batch.jumps[position]
            by_end = by_ends[position - 1]
            by_end[:] = by_starts[position] if jump is None else by_starts[position] @ self._motion.jumps[jump]
            if position in batch.drives:
                by_end[:, -batch.drives[position].shape[1] :] = 0
            by_starts[position - 1] += by_end @ self._spans[batch.lengths[position - 1]][-1]

        def summed_outer(left: Array, right: Array, positions: Sequence[int]) -> Array:
            return left[positions].reshape(-1, size).T @ right[positions].reshape(-1, size)

        for jump, by_jump in enumerate(gradient.by_jumps):
            positions = [position for position, other in enumerate(batch.jumps) if other == jump]
            by_jump += summed_outer(by_starts, self._befores, positions)
        for length, spans in self._spans.items():
            by_span = summed_outer(by_ends, self._starts, batch.of_length[length])
            first, *later = length.levels
            for level, earlier in zip(reversed(later), reversed(spans[:-1]), strict=True):
                gradient.add_to_square(length.step, level, earlier.T @ by_span)
                by_span = by_span @ self._squares(length.step, level).T
            gradient.add_to_square(length.step, first, by_span)


class _Within:
    """C·Φᵏ·z for each start z and each move k. The powers of Φ go onto C or onto the starts, whichever are fewer."""

    def __init__(self, starts: Array, output_rows: Array, length: _Length, squares: Squares) -> None:
        self._length = length
        self._moves_starts = len(starts) <= len(output_rows)
        moved, self._fixed = (starts, output_rows) if self._moves_starts else (output_rows, starts)
        square = partial(squares, length.step)
        self._square: Callable[[int], Array] = (lambda level: square(level).T) if self._moves_starts else square
        self._count = len(moved)
        # The rows of each move follow those of the move before.
        self._moved = np.empty(((length.moves + 1) * len(moved), moved.shape[1]))
        self._moved[: len(moved)] = moved
        for level, known, new in _doublings(length.moves + 1, self._count):
            np.matmul(self._moved[known], self._square(level), out=self._moved[new])

    def outputs(self) -> Array:
        """Indexed [start, move, output]."""
        if self._moves_starts:
            return (self._moved @ self._fixed.T).reshape(-1, self._count, len(self._fixed)).swapaxes(0, 1)
        return (self._fixed @ self._moved.T).reshape(len(self._fixed), -1, self._count)

    def by_starts(self, by_outputs: Array, gradient: Gradient) -> Array:
        """The parts that fall on C and on the squares are added to `gradient`."""
        if self._moves_starts:
            by_outputs = by_outputs.reshape(self._count, -1, len(self._fixed)).swapaxes(0, 1)
            by_product = by_outputs.reshape(-1, len(self._fixed))
        else:
            by_product = by_outputs.reshape(len(self._fixed), -1).T
        by_fixed = by_product.T @ self._moved
        by_moved = by_product @ self._fixed
        for level, known, new in reversed(_doublings(self._length.moves + 1, self._count)):
            by_square = self._moved[known].T @ by_moved[new]
            gradient.add_to_square(self._length.step, level, by_square.T if self._moves_starts else by_square)
            by_moved[known] += by_moved[new] @ self._square(level).T
        by_first = by_moved[: self._count]
        gradient.by_outputs += by_fixed if self._moves_starts else by_first
        return by_first if self._moves_starts else by_fixed


def _exponential_derivative(matrix: Array, direction: Array) -> Array:
    """The Fréchet derivative of expm. On small matrices, the block form is several times as fast as scipy's."""
    if len(matrix) > 60:
        return expm_frechet(matrix, direction, compute_expm=False)
    n = len(matrix)
    scale = max(np.abs(direction).max(), 1e-300)
    block = np.zeros((2 * n, 2 * n))
    block[:n, :n] = matrix
    block[n:, n:] = matrix
    block[:n, n:] = direction / scale
    return scale * expm(block)[:n, n:]


@lru_cache(maxsize=256)
def _doublings(point_count: int, rows_each: int = 1) -> list[tuple[int, slice, slice]]:
    """Each level, the rows that are known by then, and the rows that follow from them 2^level steps later."""
    row_count = point_count * rows_each
    by_level = []
    for level in range((point_count - 1).bit_length()):
        size = 2**level * rows_each
        known = slice(min(size, row_count - size))
        new = slice(size, min(2 * size, row_count))
        by_level.append((level, known, new))
    return by_level
