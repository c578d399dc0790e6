"""How a component states its equations: sums of named signals, gathered into a python-control block."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import control
import numpy as np

from lfcdesign.core.errors import InputError
from lfcdesign.linear import Labels, LinearSystem, signal
from lfcdesign.linear.pade import pade
from lfcdesign.plant.connection import refuse_clashes
from lfcdesign.plant.elements import AT_LIMIT, Element, Shape, clip, open_directions, open_one_way, valid_range
from lfcdesign.plant.signals import Signal, Tap

__all__ = ["Equations", "Feed", "Signal", "Tap"]


class Feed(NamedTuple):
    """An output of a device that an area adds to one of its totals: "mechanical", "electrical" or "setpoint"."""

    area: str
    total: str
    output: str


class Equations:
    """The states, ports and nonlinear elements of one component. Their names end with those in `owner`.

    This is the internal side of a `Block`. The built-in components use all of it.
    """

    def __init__(self, *owner: str) -> None:
        self.owner = owner
        self.taps: list[Tap] = []
        self.elements: list[Element] = []
        self.extra_states: list[Tap] = []
        self.reports: list[str] = []
        self.actuators: list[str] = []
        self.feeds: list[Feed] = []
        self._inputs: dict[str, None] = {}
        self._declared_states: list[str] = []
        self._rates: list[tuple[str, Signal]] = []
        self._outputs: list[tuple[str, Signal]] = []

    @property
    def states(self) -> list[str]:
        return [name for name, _ in self._rates]

    @property
    def signal_count(self) -> int:
        """The number of its states and outputs."""
        return len(self._rates) + len(self._outputs)

    def input(self, name: str) -> Signal:
        self._inputs[name] = None
        return Signal({name: 1.0})

    def input_sum(self, names: Iterable[str]) -> Signal:
        return sum(map(self.input, names), Signal())

    def output(self, name: str, value: Signal) -> None:
        self._outputs.append((name, value))

    def pade_delay(self, labels: Sequence[str], delay: float, value: Signal, linear: bool = True) -> Signal:
        """The Padé approximant of a delay, with one state for each label."""
        A, B, C, D = pade(np.array([delay]), len(labels))
        states = [self.state(label, linear=linear) for label in labels]
        rows = np.block([[A, B], [C, D]]).tolist()
        *rates, delayed = (sum(map(Signal.__mul__, [*states, value], row), Signal()) for row in rows)
        for state, rate in zip(states, rates, strict=True):
            self.set_rate(state, rate)
        return delayed

    def feed(self, area: str, total: str, name: str, value: Signal) -> None:
        """An output that an area adds to one of its totals. A device may feed several areas."""
        self.feeds.append(Feed(area, total, name))
        self.output(name, value)

    def report(self, quantity: str, value: Signal) -> None:
        """An output that only a nonlinear run shows."""
        name = signal(quantity, *self.owner)
        self.reports.append(name)
        self.output(f"_{name}", value)

    def actuator(self, quantity: str) -> Signal:
        """An input that a controller may drive, besides the areas' commands."""
        name = signal(quantity, *self.owner)
        self.actuators.append(name)
        return self.input(name)

    def state(self, label: str, *, linear: bool = True) -> Signal:
        """A state, whose derivative `set_rate` must give. Other blocks can read it by its name.

        One that is not `linear` exists only in nonlinear runs. The linear model has a port for it, which stays at 0.
        """
        if linear:
            name = signal(label, *self.owner)
            self._declared_states.append(name)
            return Signal({name: 1.0})
        extra = Tap(label, self.owner)
        self.extra_states.append(extra)
        return self.input(extra.input)

    def set_rate(self, state: Signal, rate: Signal) -> None:
        for extra in self.extra_states:
            if state.weights == {extra.input: 1.0}:
                self.output(extra.output, rate)
                return
        for name in state.weights:
            if state.weights == {name: 1.0} and name in self._declared_states:
                self._rates.append((name, rate))
                return
        raise InputError("the first argument of block.set_rate must be a state, as block.state returned it.")

    def element(self, label: str, shape: Shape, *arguments: Signal, limit: str = "") -> Signal:
        """A nonlinear function. The linear model has its slopes, and an input port for its nonlinear remainder.

        `limit` is the name under which a report lists the element when it is active. Without it, it is not listed.
        """
        element = Element(label, self.owner, shape, limit)
        self.elements.append(element)
        linear_part = Signal()
        for name, slope, argument in zip(element.arguments, shape.slopes, arguments, strict=True):
            self.output(name, argument)
            linear_part += slope * argument
        return linear_part + self.input(element.input)

    def one_sided(self, value: Signal, down: float, up: float) -> Signal:
        """A device's demand for power, given how far it can move `down` (0 or less) and `up` from its dispatch.

        In a direction with no room, the linear model has 0 in place of the demand. So no integrator may rely on it to
        settle. Nonlinear runs pass the demand unchanged: the device's own limit acts there. Call this at most once.
        """
        raises, lowers = open_directions(down, up)
        return value if raises and lowers else self.element(AT_LIMIT, open_one_way(raises, lowers), value)

    def stop_outside(self, label: str, value: Signal, low: float, high: float, problem: str) -> None:
        """End a nonlinear run when `value` leaves the bounds, unless the device has tripped.

        The reason reads "LABEL_OWNER PROBLEM", such as "angle_battery slips a pole".
        """
        self.element(label, valid_range(low, high), value)
        self.elements[-1] = self.elements[-1]._replace(problem=problem)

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
        rate_limit: float | tuple[float, float] | None = None,
        linear: bool = True,
    ) -> Signal:
        """(1 + lead·s)/(1 + time·s), with no state when `time` is 0. A `tap` scales 1/time.

        `rate_limit` is one size for both directions, or the sizes of the fastest fall and the fastest rise.
        """
        if time == 0:
            if rate_limit is not None:
                problem = f'a rate limit acts on the state of the lag "{label}", so its time constant must be above 0.'
                raise InputError(problem, "rate_limit")
            if lead:
                raise InputError(f'the lag "{label}" has a lead, so its time constant must be above 0.')
            return value
        state = self.state(label, linear=linear)
        rate = (value - state) / time
        if tap:
            rate = self.tap(tap, rate)
        if rate_limit is not None:
            fall, rise = rate_limit if isinstance(rate_limit, tuple) else (rate_limit, rate_limit)
            rate = self.element(f"{label} rate", clip(-fall, rise), rate, limit=f"{label} rate limit")
        self.set_rate(state, rate)
        return state + lead * rate

    def sources(self, values: Iterable[Signal]) -> set[str]:
        """The states and inputs on which these values depend, through any number of states and elements."""
        outputs = dict(self._outputs)
        behind = {name: [rate] for name, rate in self._rates}
        for extra in self.extra_states:
            behind[extra.input] = [outputs.get(extra.output, Signal())]
        for element in self.elements:
            behind[element.input] = [outputs[name] for name in element.arguments]
        reached: set[str] = set()
        waiting = list(values)
        while waiting:
            for name in waiting.pop().weights.keys() - reached:
                reached.add(name)
                waiting += behind.get(name, [])
        return reached

    def check_elements_act(self) -> None:
        """A limit whose result is dropped would be listed as reached, although it changes nothing."""
        outputs = dict(self._outputs)
        results = [outputs[feed.output] for feed in self.feeds] + [outputs[f"_{name}"] for name in self.reports]
        reached = self.sources(results)
        for element in self.elements:
            if element.input not in reached and not element.problem:
                raise InputError(
                    f'the result of "{element.label}" is not used, so it would have no effect. Each method of `block` '
                    "returns a new signal: use that signal, as in x = block.limit(..., x, ...)."
                )

    def check_complete(self) -> None:
        """Every state needs a derivative, and every gain must be finite."""
        with_rate = {name for name, _ in (*self._rates, *self._outputs)}
        needed = {name: name for name in self._declared_states}
        needed |= {extra.output: signal(extra.label, *extra.owner) for extra in self.extra_states}
        for port, name in needed.items():
            if port not in with_rate:
                raise InputError(f'the state "{name}" has no derivative. Give it one with block.set_rate.')
        for name, value in (*self._rates, *self._outputs):
            if not all(map(math.isfinite, value.weights.values())):
                raise InputError(f'the equation for "{name.lstrip("_")}" has a gain that is not a finite number.')

    def to_control(self, name: str | None = None) -> control.StateSpace:
        block = self.linear()
        names = {"states": list(block.states), "inputs": list(block.inputs), "outputs": list(block.outputs)}
        return control.ss(block.A, block.B, block.C, block.D, dt=0, name=name, **names)

    def linear(self) -> LinearSystem:
        """The linear block with all of its ports. Every state is an output too."""
        states = self.states
        inputs = list(self._inputs)
        outputs = self._outputs + [(state, Signal({state: 1.0})) for state in states]
        output_names = [output for output, _ in outputs]
        refuse_clashes(output_names)

        column_of = {source: column for column, source in enumerate(states + inputs)}
        matrix = np.zeros((len(states) + len(outputs), len(states) + len(inputs)))
        for row, (_, value) in enumerate(self._rates + outputs):
            for source, weight in value.weights.items():
                matrix[row, column_of[source]] = weight
        n = len(states)
        A = matrix[:n, :n]
        B = matrix[:n, n:]
        C = matrix[n:, :n]
        D = matrix[n:, n:]
        return LinearSystem(A, B, C, D, Labels(inputs), Labels(output_names), Labels(states))
