"""The plant for a state-feedback design: augmented with the integrals of ACE and with the delayed commands."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, expm

from lfcdesign.controllers.base import Timing
from lfcdesign.controllers.sampling import whole_samples
from lfcdesign.core.errors import InfeasibleError, InputError
from lfcdesign.core.interrupts import decomposed
from lfcdesign.linear import Array, Labels, LinearSystem, signals
from lfcdesign.linear.gramians import integrated
from lfcdesign.linear.pade import order_for, pade
from lfcdesign.plant.model import Model
from lfcdesign.simulation.linear import lasting_frequency

_HIGHEST_PADE_ORDER = 12
UNCONTROLLABLE = (
    "the mode at {pole} is not stable, and no command can control it. Each island needs a frequency bias above 0 in "
    "at least one area. An island with no secondary control must be stable by itself."
)


class _HoldInterval(NamedTuple):
    """A part of a sample in which no new command arrives. `acting` gives the commands from [memory; commands]."""

    seconds: float
    acting: Array


class _CommandMemory(NamedTuple):
    """The states that model the delays: how many each command has, and their [A B].

    In continuous time, `intervals` has one item of infinite length.
    """

    lengths: Array
    dynamics: Array
    intervals: list[_HoldInterval]


class ControllerDynamics(NamedTuple):
    """How the controller's states change: with ACE, and with [controller's states; commands]."""

    from_ace: Array
    from_controller: Array


class DesignPlant:
    """Its state is [x; ∫ACE; memory of the commands]. The last two are states of the controller.

    Matrices here act on [state; commands]. With a sample time, the model is exact from sample to sample.
    """

    def __init__(
        self,
        model: Model,
        timing: Timing,
        more_inputs: Sequence[str] = (),
        *,
        alone: tuple[str, LinearSystem] | None = None,
    ) -> None:
        """`alone` is the name and the model of one area, to use in place of the whole grid."""
        areas: Sequence[str] = model.controlled
        self.plant = model.system
        if alone:
            area, self.plant = alone
            areas = [area]
        if not areas:
            raise InputError("no area has a unit under secondary control, so there is nothing to design.")
        self.period = timing.sample_time or 0.0
        self.commands = [*signals("command", areas), *more_inputs]
        self.aces = signals("ace", areas)
        self.integrals = signals("ace_integral", areas)
        self._meters = signals("_measured ace", areas)
        self._plant_size = len(self.plant.A)
        self._command_columns = self.plant.inputs.find(self.commands)

        delays = timing.delays(model, self.commands)
        self._memory = _sampled_memory(delays, self.period) if self.period else _pade_memory(delays, self.plant)
        memory_states = []
        for command, length in zip(self.commands, self._memory.lengths, strict=True):
            memory_states += [f"memory{k + 1}_{command}" for k in range(length)]
        self.controller_states = Labels((*self.integrals, *memory_states))
        self.states = Labels((*self.plant.states, *self.controller_states))
        self.size = len(self.states) + len(self.commands)

    def rows(self, names: Sequence[str], interval: int = 0) -> Array:
        """Named signals during one interval of a sample, as rows over [state; commands]."""
        plant_rows = self._augmented(self.plant.C, self.plant.D, interval)
        controller_rows = np.eye(self.size)[self._plant_size :]
        labels = Labels((*self.plant.outputs, *self.controller_states, *self.commands))
        return np.vstack([plant_rows, controller_rows])[labels.find(names)]

    @property
    def measured_aces(self) -> Array:
        return self.rows(self._meters)

    def _augmented(self, on_states: Array, on_inputs: Array, interval: int) -> Array:
        """The plant's [A B] or [C D], as rows over [state; commands]."""
        on_integrals = np.zeros((len(on_states), len(self.aces)))
        on_delayed = on_inputs[:, self._command_columns] @ self._memory.intervals[interval].acting
        return np.hstack([on_states, on_integrals, on_delayed])

    def _plant_rates(self, interval: int) -> Array:
        """The rate of [state; commands], with everything but the plant held constant."""
        rates = np.zeros((self.size, self.size))
        rates[: self._plant_size] = self._augmented(self.plant.A, self.plant.B, interval)
        return rates

    @cached_property
    def controller_dynamics(self) -> ControllerDynamics:
        count = len(self.aces)
        from_ace = (self.period or 1.0) * np.eye(len(self.controller_states), count)
        integrators = np.eye(count) if self.period else np.zeros((count, count))
        return ControllerDynamics(from_ace, block_diag(integrators, self._memory.dynamics))

    @cached_property
    def dynamics(self) -> Array:
        """[A B]."""
        n = self._plant_size
        if self.period:
            plant_rows = np.eye(self.size)
            for index, interval in enumerate(self._memory.intervals):
                plant_rows = decomposed(expm, self._plant_rates(index) * interval.seconds) @ plant_rows
        else:
            plant_rows = self._plant_rates(0)
        controller_rows = self.controller_dynamics.from_ace @ self.measured_aces
        controller_rows[:, n:] += self.controller_dynamics.from_controller
        return np.vstack([plant_rows[:n], controller_rows])

    @property
    def A(self) -> Array:
        return self.dynamics[:, : len(self.states)]

    @property
    def B(self) -> Array:
        return self.dynamics[:, len(self.states) :]

    def disturbed_by(self, inputs: Sequence[str]) -> Array:
        """The input matrix of other inputs of the plant. With a sample time, they are held over each sample."""
        n = self._plant_size
        B = self.plant.B[:, self.plant.inputs.find(inputs)]
        if self.period:
            held = np.block([[self.plant.A, B], [np.zeros((len(inputs), n + len(inputs)))]])
            B = decomposed(expm, held * self.period)[:n, n:]
        return np.vstack([B, np.zeros((len(self.controller_states), len(inputs)))])

    def within_sample(self, seconds: float, inputs: Sequence[str]) -> Array:
        """The plant's states this long after a sample, as rows over [state; commands; other inputs that are held]."""
        n = self._plant_size
        rows = np.eye(self.size + len(inputs))
        for index, interval in enumerate(self._memory.intervals):
            rates = np.pad(self._plant_rates(index), (0, len(inputs)))
            rates[:n, self.size :] = self.plant.B[:, self.plant.inputs.find(inputs)]
            rows = decomposed(expm, rates * min(seconds, interval.seconds)) @ rows
            seconds = max(seconds - interval.seconds, 0.0)
        return rows[:n]

    def cost_of_rates(self, cost: Array) -> Array:
        """A cost on the distance of [state; commands] from the steady state, as a cost on the rate of the state.

        After a step, the rates obey the same [A B], with the rate of the commands as their input. So an LQR with
        this cost is optimal for any step, although it does not know the step's size.
        """
        all_rates = self.dynamics
        if self.period:
            all_rates = self.dynamics - np.eye(len(self.states), self.size)
        without_integrals = np.setdiff1d(np.arange(self.size), self.states.find(self.integrals))
        rates = all_rates[:, without_integrals]
        row_sizes = np.abs(rates).max(axis=1, keepdims=True).clip(1e-300)
        if np.linalg.cond(rates / row_sizes) > 1e13:
            raise InfeasibleError(UNCONTROLLABLE.format(pole="0"))
        distance = np.linalg.inv(rates)
        return distance.T @ cost[np.ix_(without_integrals, without_integrals)] @ distance

    def cost(self, weight_in_interval: Callable[[int], Array]) -> Array:
        """[Q N; Nᵀ R]. With a sample time, it is the integral over one sample, so the motion between samples counts."""
        if not self.period:
            return weight_in_interval(0)
        total = np.zeros((self.size, self.size))
        since_sample = np.eye(self.size)
        for index, interval in enumerate(self._memory.intervals):
            transition, integral = integrated(self._plant_rates(index), weight_in_interval(index), interval.seconds)
            total = total + since_sample.T @ integral @ since_sample
            since_sample = transition @ since_sample
        return total

    def law(self, gain: Array) -> LinearSystem:
        """command = −gain·state, as a system that reads the plant's states and ACE."""
        on_plant, on_controller = np.hsplit(gain, [self._plant_size])
        from_ace, from_controller = self.controller_dynamics
        from_states, from_commands = np.hsplit(from_controller, [len(self.controller_states)])
        return LinearSystem(
            A=from_states - from_commands @ on_controller,
            B=np.hstack([-from_commands @ on_plant, from_ace]),
            C=-on_controller,
            D=np.hstack([-on_plant, np.zeros((len(gain), len(self.aces)))]),
            inputs=Labels((*self.plant.states, *self.aces)),
            outputs=Labels(self.commands),
            states=self.controller_states,
            dt=self.period,
        )


def fed_back_states(law: LinearSystem) -> list[str]:
    """Of a law that `DesignPlant.law` gave: the plant's states, and then the controller's. Its last inputs are ACE."""
    return [*law.inputs[: -sum(name.startswith("ace_integral_") for name in law.states)], *law.states]


def _pade_memory(delays: Array, plant: LinearSystem) -> _CommandMemory:
    fastest = lasting_frequency(decomposed(np.linalg.eigvals, plant.A))
    order = min(order_for(fastest * delays.max()) - 2, _HIGHEST_PADE_ORDER)
    A, B, C, D = pade(delays, order)
    lengths = np.where(delays > 0, order, 0)
    return _CommandMemory(lengths, np.hstack([A, B]), [_HoldInterval(math.inf, np.hstack([C, D]))])


def _sampled_memory(delays: Array, period: float) -> _CommandMemory:
    """A shift register of past values for each command."""
    whole, fractions = whole_samples(delays, period)
    lengths = whole + (fractions > 0)
    starts = np.cumsum(lengths) - lengths
    selection = np.eye(lengths.sum() + len(delays))

    def row_of(command: int, samples_ago: int) -> Array:
        """The row that selects one value of a command from [memory; commands]."""
        if samples_ago:
            return selection[starts[command] + samples_ago - 1]
        return selection[lengths.sum() + command]

    shifts = []
    for command, length in enumerate(lengths):
        shifts += [row_of(command, age) for age in range(length)]
    intervals = []
    for start, end in pairwise(sorted({0.0, *fractions, period})):
        ages = whole + (fractions > start)
        acting = np.array([row_of(command, age) for command, age in enumerate(ages)])
        intervals.append(_HoldInterval(end - start, acting))
    return _CommandMemory(lengths, np.reshape(shifts, (-1, len(selection))), intervals)
