"""A sampled law that is Python code. A run stops at each sample, and asks it for the commands."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lfcdesign.linear import Array, Labels, LinearSystem
from lfcdesign.plant.model import Model


class Outlook(NamedTuple):
    """What a law may know of a run before it starts."""

    # The plant of this run. Its inertia need not be that for which the law was designed.
    model: Model
    duration: float
    # The values of inputs such as `load_AREA` just after some times, indexed [time, input]. An input that the scenario
    # does not move is 0. After the end, each keeps its final value.
    inputs_at: Callable[[Sequence[str], Array], Array]
    # The same for what the scenario's forecast expects, if it has one.
    forecast_at: Callable[[Sequence[str], Array], Array] | None = None


class Stepper(ABC):
    """A law in one run, with its memory. The test for rest goes on calling it after the end of the scenario."""

    @abstractmethod
    def step(self, time: float, readings: Array) -> Array | Sequence[float]:
        """The law's `outputs` from its `inputs`, at 0, dt, 2·dt and so on. The run adds the limits and the delay."""

    def counts(self) -> Mapping[str, int]:
        """What it has counted so far, by a name such as "failed_solves". It becomes `Metrics.counts`."""
        return {}


@dataclass(frozen=True, eq=False)
class SteppingLaw(ABC):
    """It holds nothing of any run, and can be sent to another process.

    An input is a signal that the plant measures, with meter errors and the ACE filter. Or it is one of the outputs, and
    then gives the last command after the command limit. A linear law beside this one must have the same outputs.
    """

    inputs: Labels
    outputs: Labels
    dt: float
    # What a run approximates of the law, as a clause for the reader.
    remark: str = field(default="", kw_only=True)

    @property
    def sensed(self) -> Labels:
        """The inputs that come from the plant."""
        return Labels(name for name in self.inputs if name not in self.outputs)

    @abstractmethod
    def start(self, outlook: Outlook) -> Stepper:
        """A stepper that shares no memory with any other."""

    def carrier(self) -> LinearSystem:
        """The linear law that carries the steps: a run puts the commands into its states, and finds the readings there.

        So the queue of the delay, the limits and the meters are those of any sampled law.
        """
        sensed = self.sensed
        count = len(self.outputs)
        size = count + len(sensed)
        return LinearSystem(
            A=np.diag((np.arange(size) < count).astype(float)),
            B=np.eye(size, len(sensed), -count),
            C=np.eye(count, size),
            D=np.zeros((count, len(sensed))),
            inputs=sensed,
            outputs=self.outputs,
            states=Labels((*map(asked_state, self.outputs), *map(read_state, sensed))),
            dt=self.dt,
        )


def asked_state(command: str) -> str:
    return f"asked_{command}"


def read_state(measurement: str) -> str:
    return f"read_{measurement}"
