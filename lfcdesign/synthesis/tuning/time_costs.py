"""Costs of a time response, with exact gradients."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import chain

import numpy as np

from lfcdesign.controllers.closed_loop import ClosedLoop
from lfcdesign.linear import Array
from lfcdesign.simulation.adjoint import Gradient, Responses, batches
from lfcdesign.simulation.scenario import Drive
from lfcdesign.simulation.stepping import Motion, Pace, Squares, Timeline, motion
from lfcdesign.synthesis.tuning.family import Family

# From the times and the outputs, indexed [point, output], to a cost and its gradient in those outputs.
Score = Callable[[Array, Array], tuple[float, Array]]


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
        closed = family.close(family.structure.trials()[0])
        timelines = []
        for drive in drives:
            pace = Pace([min(step, drive.duration / 1500)])
            timelines.append(Timeline(closed, drive.widened(inputs), pace))
        self._batches = batches(timelines)

    def __call__(self, gains: Array, with_gradient: bool = True) -> tuple[float, Array]:
        rates, outputs, jumps = self._matrices(gains, with_gradient)
        system = Motion(rates(gains), outputs(gains), jumps(gains))
        squares = Squares(system.rates)
        by_batch = [Responses(batch, system, squares) for batch in self._batches]
        costs = []
        runs = []
        for batch, responses in zip(self._batches, by_batch, strict=True):
            for run in responses.outputs:
                # From here on, the run holds the gradient in place of its outputs.
                cost, run[:] = self._score(batch.times, run)
                costs.append(cost)
                runs.append(run)
        cost = max(costs) if self._worst else sum(costs)
        if not with_gradient:
            return cost, np.zeros(len(gains))
        if self._worst:
            for position, run in enumerate(runs):
                run *= position == np.argmax(costs)
        gradient = Gradient(system, squares)
        for responses in by_batch:
            responses.add_gradient(responses.outputs, gradient)
        by_gains = rates.gain_gradient(gradient.by_rates()) + outputs.gain_gradient(gradient.by_outputs)
        return cost, by_gains + jumps.gain_gradient(gradient.by_jumps)


def _trapezoid_weights(times: Array) -> Array:
    weights = np.zeros((len(times), 1))
    halves = (times[1:] - times[:-1]) / 2
    weights[1:, 0] += halves
    weights[:-1, 0] += halves
    return weights


def iae(times: Array, outputs: Array) -> tuple[float, Array]:
    gradient = _trapezoid_weights(times) * np.sign(outputs)
    return float(np.vdot(gradient, outputs)), gradient


def itae(times: Array, outputs: Array) -> tuple[float, Array]:
    gradient = np.sign(outputs)
    gradient *= _trapezoid_weights(times) * times[:, None]
    return float(np.vdot(gradient, outputs)), gradient


def ise(times: Array, outputs: Array) -> tuple[float, Array]:
    gradient = 2 * _trapezoid_weights(times) * outputs
    return float(np.vdot(gradient, outputs)) / 2, gradient


def peak(times: Array, outputs: Array) -> tuple[float, Array]:
    index = np.abs(outputs).argmax()
    gradient = np.zeros_like(outputs)
    gradient.flat[index] = np.sign(outputs.flat[index])
    return float(abs(outputs.flat[index])), gradient


def effort(sample_time: float | None) -> Score:
    """∫(du/dt)² dt, where a held command's jump counts as spread over one sample."""

    def score(times: Array, outputs: Array) -> tuple[float, Array]:
        steps = np.diff(times)[:, None]
        moves = np.diff(outputs, axis=0)
        rates = moves / np.where(steps > 0, steps, sample_time or np.inf)
        return float(np.vdot(rates, moves)), -2 * np.diff(rates, axis=0, prepend=0, append=0)

    return score


SCORES: dict[str, Score] = {"itae": itae, "itae_mw": itae, "iae": iae, "ise": ise}
