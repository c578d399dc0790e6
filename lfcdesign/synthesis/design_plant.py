"""The plant as a state-feedback design sees it: with the integrals of ACE, and the commands still on their way."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag, expm

from lfcdesign.controllers.base import Timing
from lfcdesign.errors import InfeasibleError, InputError
from lfcdesign.linear import Array, Labels, LinearSystem, signals
from lfcdesign.linear.gramians import integrated
from lfcdesign.linear.pade import order_for, pade
from lfcdesign.simulation.linear import lasting_frequency

_LARGEST_DELAY_MODEL = 12
UNREACHABLE = (
    "no command can move the mode at {pole}, which is not stable. Each island needs a frequency bias above 0 "
    "somewhere, and one with no secondary control must be stable by itself."
)


class DesignPlant:
    """Its state is [x; ∫ACE; memory of the commands]. The controller keeps the last two itself.

    Matrices here act on [state; commands]. With a sample time, the model is exact from sample to sample.
    """

    def __init__(
        self, plant: LinearSystem, areas: Sequence[str], timing: Timing, more_inputs: Sequence[str] = ()
    ) -> None:
        if not areas:
            raise InputError("no area has a unit under secondary control, so there is nothing to design.")
        self.plant, self.period = plant, timing.sample_time or 0.0
        self.commands, self.aces = [*signals("command", areas), *more_inputs], signals("ace", areas)
        self._meters, count = signals("_measured ace", areas), len(self.commands)
        self.integrals = signals("ace_integral", areas)
        self._B = plant.B[:, plant.inputs.find(self.commands)]
        if self.period:
            self._memory, self._arrivals = _queue(count, timing.delay, self.period)
        else:
            fastest = lasting_frequency(np.linalg.eigvals(plant.A))
            order = min(order_for(fastest * timing.delay) - 2, _LARGEST_DELAY_MODEL)
            A, B, C, D = pade(np.full(count, timing.delay), order)
            self._memory, self._arrivals = np.hstack([A, B]), [(math.inf, np.hstack([C, D]))]
        each = len(self._memory) // count
        memory = [f"memory{k + 1}_{command}" for command in self.commands for k in range(each)]
        self.own_states = Labels((*self.integrals, *memory))
        self.states = Labels((*plant.states, *self.own_states))
        self.size = len(self.states) + count

    def rows(self, names: Sequence[str], arrival: int = 0) -> Array:
        """Named signals, as rows over [state; commands]."""
        plant, own = self.plant, np.eye(self.size)[len(self.plant.A) :]
        on_plant = self._on_plant(plant.C, plant.D[:, plant.inputs.find(self.commands)], arrival)
        return np.vstack([on_plant, own])[Labels((*plant.outputs, *self.own_states, *self.commands)).find(names)]

    @property
    def measured_aces(self) -> Array:
        return self.rows(self._meters)

    def _on_plant(self, on_states: Array, on_commands: Array, arrival: int) -> Array:
        arrived = on_commands @ self._arrivals[arrival][1]
        return np.hstack([on_states, np.zeros((len(on_states), len(self.aces))), arrived])

    def _flow(self, arrival: int) -> Array:
        flow = np.zeros((self.size, self.size))
        flow[: len(self._B)] = self._on_plant(self.plant.A, self._B, arrival)
        return flow

    @cached_property
    def own_dynamics(self) -> tuple[Array, Array]:
        """How the controller's states move: from ACE, and from [own states; commands]."""
        count = len(self.aces)
        from_ace = (self.period or 1.0) * np.eye(len(self.own_states), count)
        return from_ace, block_diag(np.eye(count) if self.period else np.zeros((count, count)), self._memory)

    @cached_property
    def dynamics(self) -> Array:
        """[A B]."""
        n, moved = len(self._B), np.eye(self.size)
        if self.period:
            for arrival, (seconds, _) in enumerate(self._arrivals):
                moved = expm(self._flow(arrival) * seconds) @ moved
        from_ace, from_own = self.own_dynamics
        own = from_ace @ self.measured_aces
        own[:, n:] += from_own
        return np.vstack([(moved if self.period else self._flow(0))[:n], own])

    @property
    def A(self) -> Array:
        return self.dynamics[:, : len(self.states)]

    @property
    def B(self) -> Array:
        return self.dynamics[:, len(self.states) :]

    def disturbed_by(self, inputs: Sequence[str]) -> Array:
        """The B of other inputs of the plant. With a sample time, they are held over each sample."""
        n, B = len(self._B), self.plant.B[:, self.plant.inputs.find(inputs)]
        if self.period:
            B = expm(np.block([[self.plant.A, B], [np.zeros((len(inputs), n + len(inputs)))]]) * self.period)[:n, n:]
        return np.vstack([B, np.zeros((len(self.own_states), len(inputs)))])

    def cost_of_rates(self, cost: Array) -> Array:
        """A cost on the distance of [state; commands] from rest, as a cost on the rate of the state.

        After a step, the rates obey the same [A B], with the rate of the commands as their input. So an LQR with
        this cost is the best answer to any step, though it is never told the step's size.
        """
        n = len(self.states)
        moving = np.setdiff1d(np.arange(self.size), self.states.find(self.integrals))
        rates = (self.dynamics - np.eye(n, self.size) if self.period else self.dynamics)[:, moving]
        if np.linalg.cond(rates / np.abs(rates).max(axis=1, keepdims=True).clip(1e-300)) > 1e13:
            raise InfeasibleError(UNREACHABLE.format(pole="0"))
        distance = np.linalg.inv(rates)
        return distance.T @ cost[np.ix_(moving, moving)] @ distance

    def cost(self, weight: Callable[[int], Array]) -> Array:
        """[Q N; Nᵀ R]. With a sample time, it is the integral over one sample, so swings between samples count."""
        if not self.period:
            return weight(0)
        total, moved = np.zeros((self.size, self.size)), np.eye(self.size)
        for arrival, (seconds, _) in enumerate(self._arrivals):
            onward, integral = integrated(self._flow(arrival), weight(arrival), seconds)
            total, moved = total + moved.T @ integral @ moved, onward @ moved
        return total

    def law(self, gain: Array) -> LinearSystem:
        """command = −gain·state, as a system that reads the plant's states and ACE."""
        n, (from_ace, from_own) = len(self._B), self.own_dynamics
        from_states, from_commands = np.hsplit(from_own, [len(self.own_states)])
        return LinearSystem(
            from_states - from_commands @ gain[:, n:],
            np.hstack([-from_commands @ gain[:, :n], from_ace]),
            -gain[:, n:],
            np.hstack([-gain[:, :n], np.zeros((len(gain), len(self.aces)))]),
            *(Labels((*self.plant.states, *self.aces)), Labels(self.commands), self.own_states, self.period),
        )


def _queue(count: int, delay: float, period: float) -> tuple[Array, list[tuple[float, Array]]]:
    """How the remembered commands shift at a sample; and for each part of a sample, which command is acting."""
    whole = math.floor(delay / period + 1e-9)
    fraction = round(max(delay - whole * period, 0), 12)
    length = whole + (fraction > 0)
    # Row k picks the command of k samples ago out of [memory; command].
    ago = np.roll(np.eye(length + 1), 1, axis=0)

    def for_each(rows: Array) -> Array:
        return np.hstack([np.kron(np.eye(count), rows[:, :length]), np.kron(np.eye(count), rows[:, length:])])

    parts = [(fraction, length), (period - fraction, whole)]
    return for_each(ago[:length]), [(seconds, for_each(ago[[age]])) for seconds, age in parts if seconds > 0]
