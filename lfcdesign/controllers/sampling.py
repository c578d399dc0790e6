"""A sampled loop, exactly: the plant moves on between the instants at which the controller's memory jumps."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from lfcdesign.core.errors import InputError
from lfcdesign.linear import Array, Labels, LinearSystem
from lfcdesign.linear.exponential import Exponential

MOST_SAMPLES_OF_DELAY = 200


@dataclass(frozen=True, eq=False)
class Sampler:
    """`offsets[k]` seconds into each period, the state becomes jumps[k]·[state; inputs]. The first is the sample."""

    period: float
    offsets: tuple[float, ...]
    jumps: tuple[Array, ...]
    # Of the plant. Its states come first, and only they move between the jumps.
    plant: Exponential

    @property
    def gaps(self) -> list[float]:
        """The time from each jump to the next."""
        return [end - start for start, end in pairwise((*self.offsets, self.period))]

    def discrete(self, flow: LinearSystem) -> LinearSystem:
        """From just before one sample to just before the next, with the inputs held meanwhile."""
        n = len(flow.A)
        onward = self._over_a_period(flow.A, flow.B)
        C, D = np.hsplit(flow.C @ self.jumps[0], [n])
        return replace(flow, A=onward[:, :n], B=onward[:, n:], C=C, D=D + flow.D, dt=self.period)

    def transition(self, flow: LinearSystem) -> Array:
        """The A of `discrete` alone."""
        return self._over_a_period(flow.A, flow.B[:, :0])

    def _over_a_period(self, A: Array, B: Array) -> Array:
        """The state after a period, as rows over [state; the first inputs, for which B has columns]."""
        n, m = B.shape
        moving = len(self.plant.A)
        onward = np.eye(n, n + m)
        for jump, gap in zip(self.jumps, self.gaps, strict=True):
            onward = jump[:, :n] @ onward
            onward[:, n:] += jump[:, n : n + m]
            held_rates = A[:moving, moving:] @ onward[moving:]
            held_rates[:, n:] += B[:moving]
            transition, integral = self.plant.over(gap)
            onward[:moving] = transition @ onward[:moving] + integral @ held_rates
        return onward


def whole_samples(delays: Array, period: float) -> tuple[Array, Array]:
    """Each delay as a count of samples, and the seconds that are left over."""
    whole = np.floor(delays / period + 1e-9).astype(int)
    return whole, np.round(np.maximum(delays - whole * period, 0), 12)


def check_delays(delays: Array, period: float) -> None:
    whole, _ = whole_samples(delays, period)
    if whole.max(initial=0) > MOST_SAMPLES_OF_DELAY:
        raise InputError(f"it spans {whole.max()} samples, and the limit is {MOST_SAMPLES_OF_DELAY}.", "delay")


def sampled_loop(
    plant: LinearSystem, sensed: LinearSystem, law: LinearSystem, delays: Array, exponential: Exponential | None = None
) -> tuple[LinearSystem, Sampler]:
    """The motion between samples, and the jumps. Each command waits in a queue of states, then is held in one."""
    check_delays(delays, law.dt)
    whole, fractions = whole_samples(delays, law.dt)

    names = [*plant.states, *law.states]
    queues = []
    for command, length in zip(law.outputs, whole + (fractions > 0), strict=True):
        queues.append(range(len(names), len(names) + length + 1))
        names += [f"queued{k + 1}_{command}" for k in range(length)]
        names.append(f"held_{command}")
    n = len(plant.A)
    states = len(names)
    law_states = slice(n, n + len(law.A))
    driven = np.array(plant.inputs.find(law.outputs))
    held = [queue[-1] for queue in queues]

    def widened(on_state: Array, on_inputs: Array) -> Array:
        """Rows over [states, inputs], in which only the held commands act on the plant."""
        rows = np.hstack([on_state, np.zeros((len(on_state), states - n)), on_inputs])
        rows[:, held] = on_inputs[:, driven]
        rows[:, states + driven] = 0
        return rows

    identity = np.eye(states, states + len(plant.inputs))
    readings = widened(sensed.C, sensed.D)
    issued = law.D @ readings + law.C @ identity[law_states]
    issued[np.arange(len(driven)), states + driven] += 1
    jumps = {offset: identity.copy() for offset in sorted({0.0, *fractions})}
    jumps[0.0][law_states] = law.A @ identity[law_states] + law.B @ readings
    for command, queue, fraction in zip(issued, queues, fractions, strict=True):
        jumps[0.0][queue[0]] = command
        for earlier, later in pairwise(queue):
            offset = fraction if later == queue[-1] else 0.0
            jumps[offset][later] = identity[earlier]

    rates = np.vstack([widened(plant.A, plant.B), np.zeros_like(identity[n:])])
    newest = [queue[0] for queue in queues]
    outputs = np.vstack([widened(plant.C, plant.D), identity[newest]])
    flow = LinearSystem(
        A=rates[:, :states],
        B=rates[:, states:],
        C=outputs[:, :states],
        D=outputs[:, states:],
        inputs=plant.inputs,
        outputs=Labels((*plant.outputs, *law.outputs)),
        states=Labels(names),
    )
    return flow, Sampler(law.dt, tuple(jumps), tuple(jumps.values()), exponential or Exponential(plant.A))
