"""How a component states its equations: sums of named signals, gathered into a python-control block."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import control
import numpy as np

from lfcdesign.linear import signal
from lfcdesign.plant.connection import refuse_clashes
from lfcdesign.plant.elements import Element, Shape, clip


@dataclass(frozen=True)
class Signal:
    """A weighted sum of a block's states and inputs. `Signal()` is zero."""

    weights: Mapping[str, float] = field(default_factory=dict)

    def __add__(self, other: Signal) -> Signal:
        weights = dict(self.weights)
        for name, weight in other.weights.items():
            weights[name] = weights.get(name, 0.0) + weight
        return Signal(weights)

    def __rmul__(self, gain: float) -> Signal:
        return Signal({name: gain * weight for name, weight in self.weights.items()})

    def __truediv__(self, divisor: float) -> Signal:
        return (1 / divisor) * self

    def __neg__(self) -> Signal:
        return -1.0 * self

    def __sub__(self, other: Signal) -> Signal:
        return self + -other


class Tap(NamedTuple):
    """A point where a signal can be read and added to, while it flows on unchanged.

    Feeding a tap back to itself scales the signal, which is how a parameter changes with no new assembly.
    The response from its input to its output is that of a loop broken there.
    """

    label: str
    owner: tuple[str, ...]

    @property
    def input(self) -> str:
        return signal(f"_into {self.label}", *self.owner)

    @property
    def output(self) -> str:
        return signal(f"_from {self.label}", *self.owner)


class Block:
    """The equations of one component. Its states and taps are named after `owner`."""

    def __init__(self, *owner: str) -> None:
        self.owner = owner
        self.taps: list[Tap] = []
        self.elements: list[Element] = []
        self.extra_states: list[Tap] = []
        self.reports: list[str] = []
        self.actuators: list[str] = []
        self._inputs: dict[str, None] = {}
        self._rates: list[tuple[str, Signal]] = []
        self._outputs: list[tuple[str, Signal]] = []

    @property
    def states(self) -> list[str]:
        return [name for name, _ in self._rates]

    @property
    def signal_count(self) -> int:
        """Of its states and outputs."""
        return len(self._rates) + len(self._outputs)

    def input(self, name: str) -> Signal:
        self._inputs[name] = None
        return Signal({name: 1.0})

    def output(self, name: str, value: Signal) -> None:
        self._outputs.append((name, value))

    def report(self, quantity: str, value: Signal) -> None:
        """An output that only a nonlinear run shows."""
        self.reports.append(signal(quantity, *self.owner))
        self.output(f"_{self.reports[-1]}", value)

    def actuator(self, quantity: str) -> Signal:
        """An input that a controller may drive, besides the areas' commands."""
        self.actuators.append(signal(quantity, *self.owner))
        return self.input(self.actuators[-1])

    def state(self, label: str, *, linear: bool = True) -> Signal:
        """A state, whose derivative `set_rate` must give. Other blocks can read it by its name.

        One that is not `linear` exists in nonlinear runs alone. The linear model has a port for it, which stays at 0.
        """
        if linear:
            return Signal({signal(label, *self.owner): 1.0})
        self.extra_states.append(Tap(label, self.owner))
        return self.input(self.extra_states[-1].input)

    def set_rate(self, state: Signal, rate: Signal) -> None:
        (name,) = state.weights
        for extra in self.extra_states:
            if extra.input == name:
                self.output(extra.output, rate)
                return
        self._rates.append((name, rate))

    def element(self, label: str, shape: Shape, *arguments: Signal, limit: str = "") -> Signal:
        """A memoryless function. The linear model has its slopes, and a port through which the rest of it comes in.

        `limit` says in words what it means when the element is active, if a report should tell of that.
        """
        element = Element(label, self.owner, shape, limit)
        self.elements.append(element)
        for name, argument in zip(element.arguments, arguments, strict=True):
            self.output(name, argument)
        linear_part = sum((slope * argument for slope, argument in zip(shape.slopes, arguments, strict=True)), Signal())
        return linear_part + self.input(element.input)

    def tap(self, label: str, value: Signal) -> Signal:
        tap = Tap(label, self.owner)
        self.taps.append(tap)
        self.output(tap.output, value)
        return value + self.input(tap.input)

    def lag(
        self,
        label: str,
        value: Signal,
        time: float,
        *,
        lead: float = 0.0,
        tap: str = "",
        rate_limit: float | None = None,
        linear: bool = True,
    ) -> Signal:
        """(1 + lead·s)/(1 + time·s), with no state when `time` is 0. A `tap` scales 1/time."""
        if time == 0:
            return value
        state = self.state(label, linear=linear)
        rate = (value - state) / time
        if tap:
            rate = self.tap(tap, rate)
        if rate_limit is not None:
            rate = self.element(f"{label} rate", clip(-rate_limit, rate_limit), rate, limit=f"{label} rate limit")
        self.set_rate(state, rate)
        return state + lead * rate

    def to_control(self) -> control.StateSpace:
        states, inputs = self.states, list(self._inputs)
        outputs = self._outputs + [(name, Signal({name: 1.0})) for name in states]
        column = {name: position for position, name in enumerate(states + inputs)}
        matrix = np.zeros((len(states) + len(outputs), len(states) + len(inputs)))
        for row, (_, value) in enumerate(self._rates + outputs):
            for name, weight in value.weights.items():
                matrix[row, column[name]] = weight
        names = [name for name, _ in outputs]
        refuse_clashes(names)
        n = len(states)
        return control.ss(
            *(matrix[:n, :n], matrix[:n, n:], matrix[n:, :n], matrix[n:, n:]),
            dt=0,
            states=states,
            inputs=inputs,
            outputs=names,
        )
