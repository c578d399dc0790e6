"""The model on which a predictive controller plans: its LQG's own, with integrators that follow the command."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

from lfcdesign.linear import Array, Labels
from lfcdesign.synthesis.lqg import LqgParts

# The commands have settled once they stay this close to their final values, as a share of a load step.
_SETTLED = 0.05


class Prediction:
    """Its state is [the LQG's state; the measured ACE less the estimated; the last commands].

    The commands are `commands`·state + v, where v is the departure from the LQG. The integrators then take v in, so
    that the LQG goes on from the command as sent. So nothing winds up, and the cost is one on changes from sample to
    sample, which has the same optimal gain.
    """

    def __init__(self, parts: LqgParts, effort_weight: float) -> None:
        design = parts.design
        cost, gain, cost_matrix = parts.optimum(effort_weight)
        n, own, count = len(design.states), len(parts.states), len(design.commands)
        self._design = design
        self._load_names = parts.loads
        self.loads = slice(n, own)
        self.ace_offsets = slice(own, own + count)
        state = np.eye(own + 2 * count)
        self.last_commands = state[own + count :]
        self.from_loads = state[:, self.loads]
        self.commands = parts.feedback(gain) @ state[:own]
        self.inputs = Labels((*parts.meters, *design.aces, *design.commands))

        integrals = design.states.find(design.integrals)
        estimated_aces = design.measured_aces[:, :n] @ state[:n]
        from_commands = np.vstack([parts.from_commands, np.zeros((count, count)), np.eye(count)])
        self.transition = block_diag(parts.prediction, np.eye(count), np.zeros((count, count)))
        self.transition[:own] += parts.from_ace @ (estimated_aces + state[self.ace_offsets])
        self.transition += from_commands @ self.commands
        self.from_moves = from_commands - state[:, integrals] @ np.linalg.inv(gain[:, integrals])

        self.move_weight = cost[n:, n:] + design.B.T @ cost_matrix @ design.B
        # An ACE changes its integral by period·ACE in each sample.
        self.ace_weights = np.diag(cost)[integrals] * design.period**2
        self._costate_from_loads = cost_matrix @ parts.prediction[:n, self.loads]
        self._regulated = design.A - design.B @ gain
        self.update = self._update(parts, estimated_aces)

    def _update(self, parts: LqgParts, estimated_aces: Array) -> Array:
        """The state at a sample, as rows over [the state at the last one; `inputs`]."""
        size, count = len(self.transition), len(self.commands)
        own = len(parts.states)
        before, meters, aces, sent = np.vsplit(
            np.eye(size + len(self.inputs)), np.cumsum([size, len(parts.meters), count])
        )
        state = self.transition @ before + self.from_moves @ (sent - self.commands @ before)
        state[:own] += parts.correction @ (meters - parts.predicted_meters @ state[:own])
        state[self.ace_offsets] = aces - estimated_aces @ state
        return state

    def row(self, name: str) -> Array:
        """A signal of the plant, as a row over the state."""
        n = self.loads.start
        return np.pad(self._design.rows([name])[0, :n], (0, len(self.transition) - n))

    def mean_rates(self, states: Sequence[str], parts: int) -> tuple[Array, Array]:
        """The rates of these states in equal parts of a sample, indexed [state, part]: over the state, and over v."""
        design = self._design
        times = np.linspace(0, design.period, parts + 1)
        chosen = design.plant.states.find(states)
        moved = np.stack([design.within_sample(time, self._load_names)[chosen] for time in times], axis=1)
        rates = np.diff(moved, axis=1) / times[1]
        on_own, on_commands, on_loads = np.split(rates, [self.loads.start, design.size], axis=2)
        on_state = on_commands @ self.commands
        on_state[:, :, : self.loads.stop] += np.concatenate([on_own, on_loads], axis=2)
        return on_state, on_commands

    def final_commands(self) -> Array:
        """Where the LQG would bring the commands, as rows over the state."""
        n = self.loads.start
        lasting = self.transition[:n].copy()
        lasting[:, :n] = 0
        return self.commands[:, :n] @ np.linalg.solve(np.eye(n) - self.transition[:n, :n], lasting)

    def settling_steps(self, most: int) -> int:
        """The samples until the commands have settled after a step of any load, up to `most`."""
        state = self.from_loads
        final = self.final_commands() @ state
        steps = 0
        for step in range(1, most + 1):
            if np.abs(self.commands @ state - final).max() > _SETTLED:
                steps = step
            state = self.transition @ state
        return steps

    def preview(self, steps: int) -> Array:
        """The best departures at the steps from 0 to `steps` − 1, for known changes of load at 0 to `steps`."""
        into_moves = -np.linalg.solve(self.move_weight, self._design.B.T)
        costate = self._costate_from_loads
        by_lead = []
        for _ in range(steps + 1):
            by_lead.append(into_moves @ costate)
            costate = self._regulated.T @ costate
        past = np.zeros_like(by_lead[0])
        return np.block([[past] * step + by_lead[: steps + 1 - step] for step in range(steps)])
