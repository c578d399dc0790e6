"""Limits as smooth inequalities, slack ≥ 0, with exact gradients.

A margin is the worst of several peaks or crossovers, and an optimum usually has two of them at the limit. So the
few worst are each a row of their own: the search then sees the corner, and does not zigzag along it.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lfcdesign.analysis.loops import is_at_samples, returned
from lfcdesign.analysis.margins import gain_crossovers, phase_crossovers
from lfcdesign.analysis.modes import physical_poles
from lfcdesign.analysis.responses import Channel, channel_system
from lfcdesign.analysis.search import Scan
from lfcdesign.controllers.closed_loop import ClosedLoop
from lfcdesign.linear import Array
from lfcdesign.linear.resolvent import Transfer
from lfcdesign.linear.stability import continuous_poles, frequency_grid
from lfcdesign.simulation.scenario import Drive
from lfcdesign.synthesis.tuning import time_costs
from lfcdesign.synthesis.tuning.family import AffineMatrix, Family, packed

# Not a limit that a user sets: the least rate of decay of every mode, in 1/s.
DECAY = "decay"
MARGIN_KEYS = ("max_sensitivity", "min_gain_margin", "min_phase_margin", "min_delay_margin")
_ROWS_A_LOOP = 3
_UNUSED_SLACK = 10.0
# A resonance at a bad phase is held this far below |L| = 1, past which it would bring two new crossovers.
_RESONANCE_CLEARANCE = 0.002


class Rows(NamedTuple):
    slack: Array
    jacobian: Array


def stacked(rows: Sequence[Rows]) -> Rows:
    return Rows(np.concatenate([row.slack for row in rows]), np.vstack([row.jacobian for row in rows]))


def _worst(rows: Rows, groups: Array, group_count: int, each: int) -> Rows:
    """The `each` least slacks of every group, padded so that the count of rows never changes."""
    order = np.lexsort((rows.slack, groups))
    rank = np.arange(len(order)) - np.searchsorted(groups[order], groups[order])
    kept = (rank < each) & (rows.slack[order] < _UNUSED_SLACK)
    places = (groups[order] * each + rank)[kept]
    slack, jacobian = (
        np.full(group_count * each, _UNUSED_SLACK),
        np.zeros((group_count * each, rows.jacobian.shape[1])),
    )
    slack[places], jacobian[places] = rows.slack[order][kept], rows.jacobian[order][kept]
    return Rows(slack, jacobian)


class Stage:
    """The limits at one inertia."""

    def __init__(self, family: Family, loop: str, drives: Sequence[Drive], step: float) -> None:
        self._family, self._drives, self._step = family, drives, step
        self._channels = returned(loop, family.model.controlled if loop == "secondary" else family.model.areas)
        self._loop_family = family if is_at_samples(loop) else family.stand_in
        self._mode_slopes = family.invariant_slopes(lambda closed: [closed.invariant.A])
        self._effort_costs: dict[str, time_costs.TimeCost] = {}

    @cached_property
    def _loop_slopes(self) -> Callable[[Array], AffineMatrix]:
        return self._loop_family.invariant_slopes(lambda closed: [packed(channel_system(closed, self._channels))])

    def rows(self, gains: Array, limits: Mapping[str, float]) -> tuple[bool, dict[str, Rows]]:
        """Whether the loop is stable, and the rows of each limit. Only those on modes mean anything if it is not."""
        closed = self._family.close(gains)
        rows = _mode_rows(closed, self._mode_slopes(gains), limits)
        stable = closed.stable
        margin_limits = {key: limits[key] for key in MARGIN_KEYS if key in limits}
        if margin_limits:
            if self._loop_family is not self._family:
                closed = self._loop_family.close(gains)
            stable = stable and closed.stable
            loops = _Loops(closed, self._channels, self._loop_slopes(gains)) if stable else None
            count = len(self._channels) * _ROWS_A_LOOP
            for key, limit in margin_limits.items():
                rows[key] = loops.rows(key, limit) if loops else _failed(count, len(gains))
        for key in ("max_command", "max_effort"):
            if key in limits:
                rows[key] = self._effort_row(key, gains, limits[key]) if stable else _failed(1, len(gains))
        return stable, rows

    def _effort_row(self, key: str, gains: Array, limit: float) -> Rows:
        if key not in self._effort_costs:
            score = (
                time_costs.peak
                if key == "max_command"
                else time_costs.effort(self._family.structure.timing.sample_time)
            )
            commands = self._family.model.actuators
            self._effort_costs[key] = time_costs.TimeCost(
                self._family, self._drives, commands, score, self._step, worst=True
            )
        value, gradient = self._effort_costs[key](gains)
        value = max(value, 1e-300)
        return Rows(np.log([limit / value]), -gradient[None] / value)


def _failed(count: int, gains: int) -> Rows:
    return Rows(np.full(count, -_UNUSED_SLACK), np.zeros((count, gains)))


def _mode_rows(closed: ClosedLoop, slopes: AffineMatrix, limits: Mapping[str, float]) -> dict[str, Rows]:
    (poles, places), resolvent = physical_poles(closed), closed.resolvent
    moves = slopes.between(resolvent.left[places], resolvent.right.T[places])
    if closed.sampler:
        moves = moves / (closed.sampler.period * resolvent.poles[places, None])
        # Unfolding may have mirrored a pole, and with it the way its frequency moves.
        folded = continuous_poles(resolvent.poles[places], closed.sampler.period).imag
        mirrored = np.abs(np.sin((poles.imag - folded) * closed.sampler.period / 2)) > 1e-6
        moves = np.where(mirrored[:, None], moves.conj(), moves)
    # A repeated pole has no derivative.
    moves = np.where(np.abs(moves) < 1e6, moves, 0)
    together, count = np.zeros(len(poles), int), min(3 + len(closed.model.areas), 12)

    rows = {DECAY: _worst(Rows(10 * (-poles.real - limits[DECAY]), -10 * moves.real), together, 1, count)}
    if "min_damping_ratio" in limits:
        size = np.maximum(np.abs(poles), 1e-12)[:, None]
        real, imag = poles.real[:, None], poles.imag[:, None]
        gradient = imag * (real * moves.imag - imag * moves.real) / size**3
        slack = (-real / size)[:, 0] - limits["min_damping_ratio"]
        rows["min_damping_ratio"] = _worst(Rows(5 * slack, 5 * gradient), together, 1, count)
    return rows


class _Loops:
    """The peaks and crossovers of every area's loop, with their derivatives."""

    def __init__(self, closed: ClosedLoop, channels: Sequence[Channel], slopes: AffineMatrix) -> None:
        self._system, self._resolvent, self._slopes = (channel_system(closed, channels), closed.resolvent, slopes)
        period = closed.law.dt
        poles = continuous_poles(closed.resolvent.poles, period)
        omega = frequency_grid(poles.real + 1j * np.abs(poles.imag), 20, np.pi / period if period else None)
        self._scan = Scan(Transfer(self._system, closed.resolvent), omega)

    def rows(self, key: str, limit: float) -> Rows:
        if key == "max_sensitivity":
            channels, rows = self._sensitivity(limit)
        elif key == "min_gain_margin":
            channels, rows = self._gain(limit)
        else:
            channels, rows = self._phase(key, limit)
        return _worst(rows, channels, len(self._system.C), _ROWS_A_LOOP)

    def _derivatives(self, channels: Array, omega: Array) -> tuple[Array, Array, Array]:
        """−T at these points, and its derivatives in the gains and in frequency."""
        system, period = self._system, self._system.dt
        points = np.exp(1j * period * omega) if period else 1j * omega
        left, right = self._resolvent.both_sides(points, system.C[channels], system.B.T[channels])
        port = np.eye(len(system.C))[channels]
        value = (left * system.B.T[channels]).sum(axis=1) + np.diag(system.D)[channels]
        by_omega = -(left * right).sum(axis=1) * (1j * period * points if period else 1j)
        return value, self._slopes.between(np.hstack([left, port]), np.hstack([right, port])), by_omega

    def _log_loop(self, channels: Array, omega: Array) -> tuple[Array, Array, Array]:
        """ln(−L), and its derivatives in the gains and in frequency."""
        value, by_gains, by_omega = self._derivatives(channels, omega)
        chain = 1 / (value * (1 + value))
        return np.log(value / (1 + value)), chain[:, None] * by_gains, (chain * by_omega)[:, None]

    def _sensitivity(self, limit: float) -> tuple[Array, Rows]:
        channels, omega, _ = self._scan.local_peaks(lambda values: np.abs(1 + values), 0.7)
        everyone = np.arange(len(self._system.C))
        for end in (0, -1):
            raised = everyone[np.abs(1 + self._scan.values[:, end]) > 0.7]
            channels, omega = (
                np.append(channels, raised),
                np.append(omega, np.full(len(raised), self._scan.omega[end])),
            )
        value, by_gains, _ = self._derivatives(channels, omega)
        return channels, Rows(np.log(limit / np.abs(1 + value)), -(by_gains / (1 + value[:, None])).real)

    def _gain(self, limit_db: float) -> tuple[Array, Rows]:
        channels, omega, _ = phase_crossovers(self._scan, bool(self._system.dt))
        channels, omega = channels[np.isfinite(omega)], omega[np.isfinite(omega)]
        log_loop, by_gains, by_omega = self._log_loop(channels, omega)
        # The crossover moves so as to keep its phase.
        gradient = by_gains.real - by_omega.real * by_gains.imag / _nonzero(by_omega.imag)
        side = np.sign(log_loop.real)
        return channels, Rows(side * log_loop.real - limit_db * np.log(10) / 20, side[:, None] * gradient)

    def _phase(self, key: str, limit: float) -> tuple[Array, Rows]:
        def slack(omega: Array, phase: Array, by_phase: Array, moves: Array) -> Rows:
            if key == "min_phase_margin":
                return Rows(np.abs(phase) - np.radians(limit), np.sign(phase)[:, None] * by_phase)
            return Rows(phase % (2 * np.pi) - omega * limit, by_phase - limit * moves)

        crossing, omega, _ = gain_crossovers(self._scan)
        log_loop, by_gains, by_omega = self._log_loop(crossing, omega)
        # The crossover moves so as to keep |L| = 1.
        moves = -by_gains.real / _nonzero(by_omega.real)
        at_crossovers = slack(omega, log_loop.imag, by_gains.imag + by_omega.imag * moves, moves)

        peaking, omega, height = self._scan.local_peaks(lambda r: np.abs(r) / (np.abs(1 + r) + 1e-9), 0.4)
        peaking, omega = peaking[height < 2], omega[height < 2]
        log_loop, by_gains, _ = self._log_loop(peaking, omega)
        in_phase = slack(omega, log_loop.imag, by_gains.imag, 0 * by_gains.imag)
        clearance = -log_loop.real - _RESONANCE_CLEARANCE
        by_gain = clearance > in_phase.slack
        at_peaks = Rows(
            np.maximum(clearance, in_phase.slack), np.where(by_gain[:, None], -by_gains.real, in_phase.jacobian)
        )
        return np.concatenate([crossing, peaking]), stacked([at_crossovers, at_peaks])


def _nonzero(values: Array) -> Array:
    return np.where(np.abs(values) < 1e-9, 1e-9, values)
