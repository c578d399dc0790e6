"""Costs of a time response, with exact gradients."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import chain

import numpy as np

from lfcdesign.controllers.closed_loop import ClosedLoop
from lfcdesign.linear import Array
from lfcdesign.simulation.adjoint import Gradient, Responses, batches
from lfcdesign.simulation.modal_adjoint import ModalResponses, StepRuns, is_one_step
from lfcdesign.simulation.scenario import Drive
from lfcdesign.simulation.stepping import Motion, Pace, Squares, Timeline, motion
from lfcdesign.synthesis.tuning.family import Family


class Instants:
    """The times of a run's points, and the weights that integrate over them. All are columns."""

    def __init__(self, times: Array) -> None:
        self.steps = np.diff(times)[:, None]
        self.weights = np.zeros((len(times), 1))
        self.weights[1:] += self.steps / 2
        self.weights[:-1] += self.steps / 2
        self.time_weights = self.weights * times[:, None]


# From the outputs, indexed [point, output], to a cost and its gradient in those outputs.
Score = Callable[[Instants, Array], tuple[float, Array]]


class TimeCost:
    """A score of the outputs, summed over several runs; or with `worst`, the largest. `factors` scale the outputs."""

    def __init__(
        self,
        family: Family,
        drives: Sequence[Drive],
        outputs: Sequence[str],
        score: Score,
        step: float,
        worst: bool = False,
        factors: Sequence[float] = (1.0,),
    ) -> None:
        self._score = score
        self._worst = worst
        inputs = list(dict.fromkeys(chain.from_iterable(drive.inputs for drive in drives)))

        def scaled_motion(closed: ClosedLoop) -> Motion:
            plain = motion(closed, inputs, outputs)
            return plain._replace(outputs=np.array(factors)[:, None] * plain.outputs)

        self._matrices = family.tangent(scaled_motion)
        closed = family.any_loop
        timelines = []
        for drive in drives:
            pace = Pace([min(step, drive.duration / 1500)])
            timelines.append(Timeline(closed, drive.widened(inputs), pace))
        self._batches = batches(timelines)
        self._family = family
        self._instants = [Instants(batch.times) for batch in self._batches]
        self._steps: list[StepRuns] = []
        if family.structure.is_affine and not closed.sampler and all(map(is_one_step, self._batches)):
            self._steps = [StepRuns(batch, len(closed.flow.A)) for batch in self._batches]
        self._after_steps = [Instants(runs.times) for runs in self._steps]

    def __call__(self, gains: Array, with_gradient: bool = True) -> tuple[float, Array]:
        if self._steps and all(runs.suit(self._family.resolvent(gains)) for runs in self._steps):
            return self._from_modes(gains, with_gradient)
        return self._by_stepping(gains, with_gradient)

    def _from_modes(self, gains: Array, with_gradient: bool) -> tuple[float, Array]:
        rates, outputs, _ = self._matrices(gains, with_gradient)
        matrices = rates(gains), outputs(gains)
        by_batch = [ModalResponses(runs, *matrices, self._family.resolvent(gains)) for runs in self._steps]
        cost = self._scored(self._after_steps, [responses.outputs for responses in by_batch])
        if not with_gradient:
            return cost, np.zeros(len(gains))
        by_rates, by_outputs = (np.zeros(matrix.shape) for matrix in matrices)
        for responses in by_batch:
            responses.add_gradient(by_rates, by_outputs)
        return cost, rates.gain_gradient(by_rates) + outputs.gain_gradient(by_outputs)

    def _by_stepping(self, gains: Array, with_gradient: bool) -> tuple[float, Array]:
        rates, outputs, jumps = self._matrices(gains, with_gradient)
        system = Motion(rates(gains), outputs(gains), jumps(gains))
        squares = Squares(system.rates)
        by_batch = [Responses(batch, system, squares) for batch in self._batches]
        cost = self._scored(self._instants, [responses.outputs for responses in by_batch])
        if not with_gradient:
            return cost, np.zeros(len(gains))
        gradient = Gradient(system, squares)
        for responses in by_batch:
            responses.add_gradient(responses.outputs, gradient)
        by_gains = rates.gain_gradient(gradient.by_rates()) + outputs.gain_gradient(gradient.by_outputs)
        return cost, by_gains + jumps.gain_gradient(gradient.by_jumps)

    def _scored(self, instants_by_batch: Sequence[Instants], outputs_by_batch: Sequence[Array]) -> float:
        """The cost. Each run then holds the gradient in place of its outputs."""
        costs = []
        runs = []
        for instants, outputs in zip(instants_by_batch, outputs_by_batch, strict=True):
            for run in outputs:
                cost, run[:] = self._score(instants, run)
                costs.append(cost)
                runs.append(run)
        if not self._worst:
            return sum(costs)
        for position, run in enumerate(runs):
            run *= position == np.argmax(costs)
        return max(costs)


def _weighted_size(weights: Array, outputs: Array) -> tuple[float, Array]:
    gradient = np.sign(outputs)
    gradient *= weights
    return float(np.einsum("ij,ij", gradient, outputs)), gradient


def iae(instants: Instants, outputs: Array) -> tuple[float, Array]:
    return _weighted_size(instants.weights, outputs)


def itae(instants: Instants, outputs: Array) -> tuple[float, Array]:
    return _weighted_size(instants.time_weights, outputs)


def ise(instants: Instants, outputs: Array) -> tuple[float, Array]:
    gradient = 2 * instants.weights * outputs
    return float(np.einsum("ij,ij", gradient, outputs)) / 2, gradient


def peak(instants: Instants, outputs: Array) -> tuple[float, Array]:
    index = np.abs(outputs).argmax()
    gradient = np.zeros_like(outputs)
    gradient.flat[index] = np.sign(outputs.flat[index])
    return float(abs(outputs.flat[index])), gradient


def effort(sample_time: float | None) -> Score:
    """∫(du/dt)² dt, where a held command's jump counts as spread over one sample."""

    def score(instants: Instants, outputs: Array) -> tuple[float, Array]:
        steps = instants.steps
        moves = np.diff(outputs, axis=0)
        rates = moves / np.where(steps > 0, steps, sample_time or np.inf)
        return float(np.vdot(rates, moves)), -2 * np.diff(rates, axis=0, prepend=0, append=0)

    return score


SCORES: dict[str, Score] = {"itae": itae, "itae_mw": itae, "iae": iae, "ise": ise}
