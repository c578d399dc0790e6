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

# The gradient may lose the cube of this factor in accuracy.
_WORST_CONDITION = 1e4
# Of a pole, or of the gap between two, times the duration. Below this, dividing by it loses too many digits.
_LEAST_POLE = 1e-3
_LEAST_GAP = 1e-5
# With more states than this, the waves over a short time span far fewer dimensions than there are modes.
_MANY_STATES = 75
_RANK_TOLERANCE = 1e-13


def is_one_step(batch: Batch) -> bool:
    """Whether each run is at rest until its inputs step, and they then stay."""
    *earlier, last = batch.drives
    slopes = np.hsplit(batch.drives[last], 2)[1]
    is_at_rest = not any(batch.drives[position].any() for position in earlier)
    return is_at_rest and last == len(batch.lengths) - 1 and not slopes.any()


class StepRuns:
    """The runs of a batch that `is_one_step`, from the step on. Their times are split into blocks of equal length."""

    def __init__(self, batch: Batch, states: int) -> None:
        step, moves = batch.lengths[-1]
        # With a row for each run.
        self.inputs = batch.drives[len(batch.lengths) - 1]
        self.times = batch.times[-moves - 1 :]
        self.duration = step * moves
        self.has_many_modes = states > _MANY_STATES
        block_size = math.isqrt(moves) * (2 if self.has_many_modes else 1)
        # As columns: the time within a block, and the time at which each block starts.
        self.offsets = step * np.arange(block_size)[:, None]
        self.starts = step * np.arange(0, moves + 1, block_size)[:, None]

    def suit(self, resolvent: Resolvent) -> bool:
        """Whether the sums over the modes of this stable loop are accurate."""
        decay = -resolvent.poles.real.max()
        return bool(decay * self.duration > _LEAST_POLE and np.abs(resolvent.left).max() < _WORST_CONDITION)


class _Waves:
    """e^(λt) at the times of the runs. Each block is the first one times a factor."""

    def __init__(self, poles: Array, runs: StepRuns) -> None:
        self._offsets = runs.offsets
        self._starts = runs.starts
        self._first = np.exp(runs.offsets * poles)
        self._factors = np.exp(runs.starts * poles)

    def add_up(self, residues: Array) -> Array:
        """The real part of Σ residue·e^(λt), from [run, output, pole] to [run, output, time]."""
        runs, outputs, poles = residues.shape
        weights = np.multiply(residues[:, :, None], self._factors, order="C").view(float)
        return weights.reshape(-1, 2 * poles).dot(self._first.conj().view(float).T).reshape(runs, outputs, -1)

    def transforms(self, signals: Array) -> tuple[Array, Array]:
        """Σ signal·e^(λt) and its derivative in λ, from [run, output, time] to [run, output, pole]."""
        by_block = signals.reshape(-1, len(self._offsets))
        shape = len(signals), -1, *self._factors.shape
        plain = by_block.dot(self._first.view(float)).view(complex).reshape(shape) * self._factors
        by_offset = by_block.dot((self._offsets * self._first).view(float)).view(complex).reshape(shape) * self._factors
        ones = np.ones(len(self._starts))
        return ones @ plain, self._starts[:, 0] @ plain + ones @ by_offset


class _ManyWaves(_Waves):
    """A block is held by its coordinates in an orthonormal basis, which spans the waves of all modes to rounding."""

    def __init__(self, poles: Array, runs: StepRuns) -> None:
        super().__init__(poles, runs)
        # Numbers that are all but 0 would only slow the processor down.
        for values in (self._factors, self._first):
            values[np.abs(values) < 1e-30] = 0
        _, sizes, directions = np.linalg.svd(np.linalg.qr(self._first.view(float).T, mode="r"))
        # Two more directions cover the derivatives in λ.
        self._basis = directions[: np.count_nonzero(sizes > _RANK_TOLERANCE * sizes[0]) + 2]
        self._waves = self._factors[:, None] * (self._basis @ self._first)

    def add_up(self, residues: Array) -> Array:
        runs, outputs, _ = residues.shape
        weights = np.conjugate(residues, order="C").view(float).reshape(runs * outputs, -1)
        coordinates = weights @ _as_real_rows(self._waves).T
        return (coordinates.reshape(-1, len(self._basis)) @ self._basis).reshape(runs, outputs, -1)

    def transforms(self, signals: Array) -> tuple[Array, Array]:
        runs, outputs, _ = signals.shape
        coordinates = (signals.reshape(-1, len(self._offsets)) @ self._basis.T).reshape(runs * outputs, -1)
        by_pole = self._starts[:, None] * self._waves
        by_pole += self._factors[:, None] * (self._basis @ (self._offsets * self._first))
        plain, derivative = ((coordinates @ _as_real_rows(waves)).view(complex) for waves in (self._waves, by_pole))
        return plain.reshape(runs, outputs, -1), derivative.reshape(runs, outputs, -1)


def _as_real_rows(waves: Array) -> Array:
    return waves.reshape(-1, waves.shape[2]).view(float)


class ModalResponses:
    """The runs under a motion's `rates` and `output_rows`. `outputs` is indexed [run, point, output]."""

    def __init__(self, runs: StepRuns, rates: Array, output_rows: Array, resolvent: Resolvent) -> None:
        self._runs = runs
        self._resolvent = resolvent
        n = len(resolvent.poles)
        # One pole of each pair stands for both.
        self._is_kept = resolvent.poles.imag >= 0
        (self._kept,) = self._is_kept.nonzero()
        self._poles = resolvent.poles.take(self._kept)
        self._seen = output_rows[:, :n].dot(resolvent.right)
        self._kept_seen = self._seen.take(self._kept, 1)
        excited = runs.inputs.dot(rates[:n, n:].T).dot(resolvent.left.take(self._kept, 0).T)
        self._excited = excited * (np.sign(self._poles.imag) + 1)
        residues = self._kept_seen * (self._excited / self._poles)[:, None]

        self._waves = (_ManyWaves if runs.has_many_modes else _Waves)(self._poles, runs)
        self._whole_blocks = self._waves.add_up(residues)
        self._whole_blocks += (runs.inputs.dot(output_rows[:, n:].T) - residues.real.sum(axis=2))[:, :, None]
        self._whole_blocks[:, :, len(runs.times) :] = 0
        self.outputs = self._whole_blocks[:, :, : len(runs.times)].mT

    def add_gradient(self, by_rates: Array, by_output_rows: Array) -> None:
        """Add to the gradients in the motion's matrices. `outputs` must by now hold the gradient in the outputs."""
        left, right, poles = self._resolvent.left, self._resolvent.right, self._resolvent.poles
        n = len(poles)
        by_final = self._whole_blocks.sum(axis=2)
        of_waves, of_slopes = self._waves.transforms(self._whole_blocks)
        # The sums over time of the gradient times φ, and times its derivative in λ.
        of_shapes = (of_waves - by_final[..., None]) / self._poles
        of_slopes = (of_slopes - of_shapes) / self._poles

        by_seen = np.einsum("rop,rp->op", of_shapes, self._excited, order="C")
        # LAPACK puts each upper pole just before its conjugate.
        by_excited = np.einsum("rop,op->rp", of_shapes, self._kept_seen).take(self._is_kept.cumsum() - 1, 1)
        np.conjugate(by_excited, out=by_excited, where=~self._is_kept)
        # In modal coordinates, an entry of A acts through the divided difference of φ at its two poles.
        gaps = poles[:, None] - self._poles
        close = (np.abs(gaps) < _LEAST_GAP / self._runs.duration).nonzero()
        gaps[close] = 1
        by_modal = (by_excited.T.dot(self._excited) - self._seen.T.dot(by_seen)) / gaps
        slopes = np.einsum("rop,rp->op", of_slopes, self._excited)
        by_modal[close] = np.einsum("op,op->p", self._seen.take(close[0], 1), slopes.take(close[1], 1))

        # The real part of a product is a real product of half the size.
        on_states = right.take(self._kept, 1).conj().astype(complex, copy=False).view(float).T
        by_rates[:n, :n] += left.T.dot(by_modal).view(float).dot(on_states)
        by_rates[:n, n:] += by_excited.dot(left).real.T.dot(self._runs.inputs)
        by_output_rows[:, :n] += by_seen.view(float).dot(on_states)
        by_output_rows[:, n:] += by_final.T.dot(self._runs.inputs)
