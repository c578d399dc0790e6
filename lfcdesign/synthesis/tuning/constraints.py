"""The limits at one inertia, as constraint rows for the optimiser."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cache

import numpy as np

from lfcdesign.analysis.margins.loops import is_at_samples, returned
from lfcdesign.analysis.margins.responses import channel_system
from lfcdesign.analysis.margins.unfolding import Unfolding
from lfcdesign.analysis.requirements import MARGIN_KEYS
from lfcdesign.controllers.closed_loop import ClosedLoop
from lfcdesign.linear import Array, signals
from lfcdesign.linear.resolvent import Resolvent
from lfcdesign.linear.stability import continuous_poles, damping_ratio, is_stable
from lfcdesign.simulation.scenario import Drive
from lfcdesign.synthesis.tuning import time_costs
from lfcdesign.synthesis.tuning.family import AffineMatrix, Family, system_matrix
from lfcdesign.synthesis.tuning.loop_rows import ROWS_PER_LOOP, DelayRules, LociRows, LoopRows
from lfcdesign.synthesis.tuning.rows import UNUSED_SLACK, ConstraintRows, RowsByLimit, failed_rows, stacked

# Not a limit that a user sets: the least rate of decay of every mode, in 1/s.
DECAY = "decay"


class _BrokenLoops:
    """One kind of loop in every area that has it. A sampled total loop is taken from the continuous approximation."""

    def __init__(self, family: Family, loop: str) -> None:
        model = family.model
        self.family = family if is_at_samples(loop) else family.continuous_approximation
        self._channels = returned(loop, model.controlled if loop == "secondary" else model.areas)
        self.row_count = len(self._channels) * ROWS_PER_LOOP
        self.slopes = self.family.invariant_slopes(
            lambda closed: [system_matrix(channel_system(closed, self._channels))]
        )
        to_ace = model.system.select(signals("_measured ace", model.controlled), signals("command", model.controlled))
        self._unfolded = Unfolding(to_ace, self.family.period)

    def scan(
        self, closed: ClosedLoop, slopes: AffineMatrix, rules: DelayRules, kind: type[LoopRows] = LoopRows
    ) -> LoopRows:
        return kind(closed, self._channels, slopes, self._unfolded, rules.clearance)


class LimitsAtInertia:
    """Computes the constraint rows of the closed loop at one inertia."""

    def __init__(self, family: Family, loop: str, drives: Sequence[Drive], step: float) -> None:
        self._family = family
        self._loop = loop
        self._drives = drives
        self._step = step
        self._broken_loops = cache(lambda kind: _BrokenLoops(family, kind))
        self._effort_costs: dict[str, time_costs.TimeCost] = {}

    def rows(
        self, gains: Array, limits: Mapping[str, float], rules: DelayRules, with_gradient: bool = True
    ) -> RowsByLimit:
        margin_keys = [key for key in MARGIN_KEYS if key in limits]
        if margin_keys:
            # This comes first, so that the modes are taken from it.
            closed = self._family.close(gains)
        stable = is_stable(self._family.resolvent(gains).poles, self._family.period)
        rows = _mode_rows(self._family, gains, limits, with_gradient)

        if margin_keys:
            broken = self._broken_loops(self._loop)
            for_margins = closed if broken.family is self._family else broken.family.close(gains)
            stable = stable and for_margins.stable
            loops = broken.scan(for_margins, broken.slopes(gains, with_gradient), rules) if stable else None
            for key in margin_keys:
                rows[key] = loops.rows(key, limits[key]) if loops else failed_rows(broken.row_count, len(gains))

        key = "min_delay_margin"
        if rules.in_all_commands and key in limits:
            broken = self._broken_loops("secondary")
            if stable:
                slopes = broken.slopes(gains, with_gradient)
                in_all_commands = broken.scan(closed, slopes, rules, LociRows).rows(key, limits[key])
            else:
                in_all_commands = failed_rows(broken.row_count, len(gains))
            rows[key] = stacked([rows[key], in_all_commands])

        for key in ("max_command", "max_effort"):
            if key in limits:
                rows[key] = (
                    self._effort_row(key, gains, limits[key], with_gradient) if stable else failed_rows(1, len(gains))
                )
        return RowsByLimit(stable, rows)

    def _effort_row(self, key: str, gains: Array, limit: float, with_gradient: bool) -> ConstraintRows:
        if key not in self._effort_costs:
            family = self._family
            sample_time = family.structure.timing.sample_time
            score = time_costs.peak if key == "max_command" else time_costs.effort(sample_time)
            self._effort_costs[key] = time_costs.TimeCost(
                family, self._drives, family.model.actuators, score, self._step, worst=True
            )
        value, gradient = self._effort_costs[key](gains, with_gradient)
        value = max(value, 1e-300)
        return ConstraintRows(np.log([limit / value]), -gradient[None] / value)


def _pole_derivatives(resolvent: Resolvent, period: float, slopes: AffineMatrix, poles: Array, places: Array) -> Array:
    """Of these s-plane poles, which have these places among the eigenvalues, indexed [pole, gain]."""
    derivatives = slopes.between(resolvent.left.take(places, 0), resolvent.right.take(places, 1).T)
    if period:
        derivatives = derivatives / (period * resolvent.poles[places, None])
        # Undoing the aliasing may have mirrored a pole, and with it the direction in which its frequency moves.
        aliased = continuous_poles(resolvent.poles[places], period).imag
        is_mirrored = np.abs(np.sin((poles.imag - aliased) * period / 2)) > 1e-6
        derivatives = np.where(is_mirrored[:, None], derivatives.conj(), derivatives)
    # A repeated pole has no derivative.
    return np.where(np.abs(derivatives) < 1e6, derivatives, 0)


def _mode_rows(
    family: Family, gains: Array, limits: Mapping[str, float], with_gradient: bool
) -> dict[str, ConstraintRows]:
    """A row for each of the few modes that are nearest to a limit."""
    resolvent = family.resolvent(gains)
    poles, places = family.physical_poles(gains)
    slopes = family.state_matrix(gains, True) if with_gradient else None
    count = min(3 + len(family.model.areas), 12)

    def worst(slack: Array, by_pole: Callable[[Array], Array | float]) -> ConstraintRows:
        """A pole p that moves by d changes its slack by the real part of by_pole(p)·d."""
        chosen = slack.argsort(kind="stable")[:count]
        chosen = chosen[slack[chosen] < UNUSED_SLACK]
        rows = ConstraintRows(np.zeros(count) + UNUSED_SLACK, np.zeros((count, len(gains))))
        rows.slack[: len(chosen)] = slack[chosen]
        if slopes:
            nearest = poles[chosen]
            derivatives = _pole_derivatives(resolvent, family.period, slopes, nearest, places[chosen])
            rows.jacobian[: len(chosen)] = (by_pole(nearest) * derivatives.T).real.T
        return rows

    rows = {DECAY: worst(-10 * (poles.real + limits[DECAY]), lambda _: -10.0)}
    if "min_damping_ratio" in limits:
        slack = 5 * (damping_ratio(poles) - limits["min_damping_ratio"])
        rows["min_damping_ratio"] = worst(slack, lambda p: -5j * p.imag * p.conj() / np.maximum(np.abs(p), 1e-12) ** 3)
    return rows
