"""Step responses of a continuous loop from its modes, and the exact gradient of any cost of them.

A tuner has the modes already, for it must know that the loop is stable. Then y(t) = D·u + Σ c·β·φ(λ, t) over the poles
λ, with φ = (e^(λt) − 1)/λ, c = C·right and β = left·B·u. This needs no matrix exponential and no steps. A name `by_x`
holds the gradient with respect to x.
"""

from __future__ import annotations

import math

import numpy as np

from lfcdesign.linear import Array
from lfcdesign.linear.resolvent import Resolvent
from lfcdesign.simulation.adjoint import Batch
from lfcdesign.simulation.stepping import Motion

# The gradient may lose the cube of this factor in accuracy.
_WORST_CONDITION = 1e4
# Of a pole, or of the gap between two, times the duration. Below this, dividing by it loses too many digits.
_LEAST_POLE = 1e-3
_LEAST_GAP = 1e-5
# With more modes than this, their waves over a short time span far fewer dimensions than there are modes.
_MANY_MODES = 50
_RANK_TOLERANCE = 1e-13


def is_one_step(batch: Batch) -> bool:
    """Whether each run is at rest until its inputs step, and they then stay."""
    *earlier, last = batch.drives
    slopes = np.hsplit(batch.drives[last], 2)[1]
    is_at_rest = not any(batch.drives[position].any() for position in earlier)
    return is_at_rest and last == len(batch.lengths) - 1 and not slopes.any()


def has_distinct_modes(resolvent: Resolvent, duration: float) -> bool:
    """Whether the sums over the modes of a stable loop are accurate."""
    return np.abs(resolvent.left).max() < _WORST_CONDITION and -resolvent.poles.real.max() * duration > _LEAST_POLE


class _Waves:
    """e^(λt) at evenly spaced times. They are taken in blocks, and each block is the first one times a factor.

    For many modes, a block is held by its coordinates in an orthonormal basis, which is exact to rounding.
    """

    def __init__(self, poles: Array, step: float, count: int) -> None:
        is_compressed = len(poles) > _MANY_MODES
        size = math.isqrt(count) * (2 if is_compressed else 1)
        self._offsets = step * np.arange(size)[:, None]
        self._starts = step * np.arange(0, count, size)[:, None, None]
        self.count = size * len(self._starts)
        self._factors = np.exp(self._starts * poles)
        self._first = np.exp(self._offsets * poles)
        self._first_by_pole = self._offsets * self._first
        self._basis = None
        if is_compressed:
            # Numbers that are all but 0 would only slow the processor down.
            for values in (self._factors, self._first, self._first_by_pole):
                values[np.abs(values) < 1e-30] = 0
            _, sizes, directions = np.linalg.svd(np.linalg.qr(self._first.view(float).T, mode="r"))
            self._basis = directions[: np.count_nonzero(sizes > _RANK_TOLERANCE * sizes[0]) + 2]
            self._first = self._basis @ self._first
            self._first_by_pole = self._basis @ self._first_by_pole
        self._waves = self._factors * self._first

    def add_up(self, residues: Array, out: Array) -> None:
        """The real part of Σ residue·e^(λt), from [run, output, pole] to [run, time, output]."""
        weights = np.conjugate(residues, order="C").view(float).mT
        if self._basis is None:
            np.matmul(_as_real_rows(self._waves), weights, out=out)
            return
        for run, coordinates in zip(out, _as_real_rows(self._waves) @ weights, strict=True):
            by_block = coordinates.reshape(len(self._starts), len(self._basis), -1)
            np.matmul(self._basis.T, by_block, out=run.reshape(len(self._starts), len(self._offsets), -1))

    def transforms(self, signals: Array) -> tuple[Array, Array]:
        """Σ signal·e^(λt) and its derivative in λ, from [run, time, output] to [run, output, pole]."""
        runs, _, outputs = signals.shape
        if self._basis is not None:
            signals = (self._basis @ signals.reshape(runs, len(self._starts), -1, outputs)).reshape(runs, -1, outputs)
        by_pole = self._starts * self._waves + self._factors * self._first_by_pole
        return (signals.mT @ _as_real_rows(self._waves)).view(complex), (signals.mT @ _as_real_rows(by_pole)).view(complex)


def _as_real_rows(waves: Array) -> Array:
    return waves.reshape(-1, waves.shape[2]).view(float)


class ModalResponses:
    """The runs of a batch that `is_one_step`. `outputs` is indexed [run, point, output]."""

    def __init__(self, batch: Batch, motion: Motion, resolvent: Resolvent) -> None:
        self._resolvent = resolvent
        step, moves = batch.lengths[-1]
        self._duration = step * moves
        self._inputs = batch.drives[len(batch.lengths) - 1]
        n = len(resolvent.poles)
        # One pole of each pair stands for both.
        self._is_kept = resolvent.poles.imag >= 0
        self._poles = resolvent.poles[self._is_kept]
        self._seen = motion.outputs[:, :n] @ resolvent.right
        excited = self._inputs @ motion.rates[:n, n:].T @ resolvent.left[self._is_kept].T
        self._excited = excited * (1 + (self._poles.imag > 0))
        residues = self._seen[:, self._is_kept] * (self._excited / self._poles)[:, None]
        self._waves = _Waves(self._poles, step, moves + 1)

        self._end = len(batch.times)
        self._first = self._end - moves - 1
        self._padded = np.zeros((batch.run_count, self._first + self._waves.count, len(motion.outputs)))
        after_step = self._padded[:, self._first :]
        self._waves.add_up(residues, after_step)
        after_step += (self._inputs @ motion.outputs[:, n:].T - residues.real.sum(axis=2))[:, None]
        self.outputs = self._padded[:, : self._end]

    def add_gradient(self, by_rates: Array, by_output_rows: Array) -> None:
        """Add to the gradients in the motion's matrices. `outputs` must by now hold the gradient in the outputs."""
        left, right, poles = self._resolvent.left, self._resolvent.right, self._resolvent.poles
        n = len(poles)
        self._padded[:, self._end :] = 0
        by_outputs = self._padded[:, self._first :]
        by_final = np.ones(by_outputs.shape[1]) @ by_outputs
        of_waves, of_slopes = self._waves.transforms(by_outputs)
        # The sums over time of the gradient times φ, and times its derivative in λ.
        of_shapes = (of_waves - by_final[..., None]) / self._poles
        of_slopes = (of_slopes - of_shapes) / self._poles

        by_seen = (of_shapes * self._excited[:, None]).sum(axis=0)
        # LAPACK puts each upper pole just before its conjugate.
        by_excited = (of_shapes * self._seen[:, self._is_kept]).sum(axis=1)[:, self._is_kept.cumsum() - 1]
        np.conjugate(by_excited, out=by_excited, where=~self._is_kept)
        # In modal coordinates, an entry of A acts through the divided difference of φ at its two poles.
        gaps = poles[:, None] - self._poles
        close = np.nonzero(np.abs(gaps) < _LEAST_GAP / self._duration)
        gaps[close] = 1
        by_modal = (by_excited.T @ self._excited - self._seen.T @ by_seen) / gaps
        slopes = (of_slopes * self._excited[:, None]).sum(axis=0)
        by_modal[close] = (self._seen[:, close[0]] * slopes[:, close[1]]).sum(axis=0)

        kept_right = right[:, self._is_kept].T
        by_rates[:n, :n] += (left.T @ by_modal @ kept_right).real
        by_rates[:n, n:] += (by_excited @ left).real.T @ self._inputs
        by_output_rows[:, :n] += (by_seen @ kept_right).real
        by_output_rows[:, n:] += by_final.T @ self._inputs
