"""One nonlinear scenario for many gains, without building the loop again for each."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lfcdesign.controllers.closed_loop import ClosedLoop
from lfcdesign.linear import Array, Labels, signals
from lfcdesign.plant.activation import longest_activation
from lfcdesign.plant.kernel import SparseRows
from lfcdesign.plant.signals import Tap
from lfcdesign.simulation.nonlinear.run import Runner
from lfcdesign.simulation.nonlinear.stepper import CompiledLoop, Progress
from lfcdesign.simulation.rest import QUIET_S, unrest
from lfcdesign.simulation.scenario import Drive, Scenario
from lfcdesign.simulation.traces import Traces


class _Phase(NamedTuple):
    program: CompiledLoop
    end: float
    lost: set[Tap]


class Rerunner(Runner):
    """A run that records few signals, and whose programs can be given other weights before it starts."""

    def __init__(self, closed: ClosedLoop, scenario: Scenario, drive: Drive, outputs: Sequence[str]) -> None:
        self._frequencies = signals("frequency", closed.model.areas)
        self._names = Labels(dict.fromkeys([*outputs, *self._frequencies, *closed.model.actuators]))
        super().__init__(closed, scenario, drive, self._names)
        self._planned = [_Phase(program, end, self._lost) for program, end in super()._phases()]
        self._progress.held[:] = 0
        # The points so far, times the size of the loop. Unlike a time, it is the same on every machine.
        self.work = 0

    def _phases(self) -> Iterator[tuple[CompiledLoop, float]]:
        for program, end, self._lost in self._planned:  # noqa: B020
            self._switch_off_stops()
            yield program, end

    def weights(self) -> Array:
        """All the numbers of the programs that a gain can move."""
        return np.concatenate([rows.weights for phase in self._planned for rows in _rows(phase.program)])

    def layout(self) -> list[bytes]:
        """All the rest. Runs with the same layout differ only in their weights."""
        arrays = [self._course.times, self._course.values]
        for program, _, _ in self._planned:
            arrays += [program.nodes.kinds, program.nodes.numbers, program.delays]
            arrays += [indices for rows in _rows(program) for indices in (rows.starts, rows.columns)]
        return [array.tobytes() for array in arrays]

    def with_weights(self, weights: Array) -> Rerunner:
        """A new run from the start. This one must not have run."""
        twin = copy.copy(self)
        twin._progress = Progress(*map(np.copy, self._progress))
        twin._history = self._new_history(0)
        twin._planned = []
        for phase in self._planned:
            changed = []
            for rows in _rows(phase.program):
                changed.append(rows._replace(weights=weights[: len(rows.weights)]))
                weights = weights[len(rows.weights) :]
            arguments, rates, outputs, jumps = changed
            nodes = phase.program.nodes._replace(rows=arguments)
            program = phase.program._replace(nodes=nodes, rates=rates, outputs=outputs, jumps=jumps)
            twin._planned.append(phase._replace(program=program))
        return twin

    def traces(self) -> Iterator[Traces]:
        """The scenario, in pieces that do not overlap."""
        self._ending: list[Traces] = []
        for piece in self.pieces(self._names):
            traces = piece.new_traces
            self.work += len(traces.times) * self._loop.size
            if traces.times[-1] >= self._scenario.duration - QUIET_S:
                self._ending.append(traces)
            yield traces

    def comes_to_rest(self) -> bool:
        """By the same test as the metrics. It goes on from the end of the scenario."""

        def continue_run(until: float) -> tuple[Array, float | None]:
            pieces = [piece.new_traces.select(self._frequencies).values for piece in self.held(self._names, until)]
            self.work += sum(piece.shape[1] for piece in pieces) * self._loop.size
            return np.hstack(pieces), self.stop.time_s if self.stop else None

        model = self._closed.model
        times = np.concatenate([piece.times for piece in self._ending])
        hertz = np.hstack([piece.select(self._frequencies).values for piece in self._ending])
        ending = Traces(Labels(self._frequencies), times, hertz, hertz[:, :0])
        return unrest(ending, model.areas, continue_run, longest_activation(model.plant.areas)) is None


def _rows(program: CompiledLoop) -> tuple[SparseRows, ...]:
    return program.nodes.rows, program.rates, program.outputs, program.jumps


def interpolated(build: Callable[[Array], Rerunner], origin: Array, steps: Array) -> Callable[[Array], Rerunner]:
    """A quicker `build`, if the weights prove to be affine in the gains. If they do not, `build` itself.

    No gain may be 0 from `origin` to `origin + steps`, as a weight of 0 has no place in a program.
    """
    first = build(origin)
    layout = first.layout()
    base = first.weights()
    shares = np.linspace(0.37, 0.83, len(origin))
    probes = []
    for move in (shares * steps, *np.diag(steps)):
        probe = build(origin + move)
        if probe.layout() != layout:
            return build
        probes.append(probe.weights() - base)
    between, *along_each = probes
    if not np.allclose(shares @ along_each, between, rtol=1e-9, atol=1e-12 * np.abs(base).max()):
        return build
    slopes = np.array(along_each) / steps[:, None]
    return lambda gains: first.with_weights(base + (gains - origin) @ slopes)
