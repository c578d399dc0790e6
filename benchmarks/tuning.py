"""Tuning a PI for the least ITAE."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import control
import numpy as np
from scipy.optimize import differential_evolution

import lfcdesign as lfc
from benchmarks.harness import Row, in_turn
from lfcdesign.core.threads import one_blas_thread
from lfcdesign.linear import Array

# The coarsest round step that still gives the ITAE to four digits.
_SPACING = 0.05


@one_blas_thread()
def two_areas() -> Row:
    """Both sides start from the loaded plant."""
    plant = lfc.load_plant("two-area")
    outputs = ["frequency_north", "frequency_south", "flow_north_south", "ace_north", "ace_south"]
    linear = plant.linearize()[outputs, ["load_north", "command_north", "command_south"]]
    times = np.arange(0, 50.001, _SPACING)
    step = lfc.Scenario(events=lfc.LoadStep("north", "0.1 pu"), duration=50)

    def itae(gains: Array) -> float:
        reads, drives = np.eye(5)[3:], np.eye(3)[:, 1:]
        closed = control.feedback(
            linear, control.ss(np.zeros((2, 2)), reads, gains[1] * drives, gains[0] * drives @ reads)
        )
        if closed.poles().real.max() >= 0:
            return 1e3
        errors = control.forced_response(closed[:3, 0], times, 0.1).outputs
        return float(np.trapezoid(times * np.abs(errors).sum(axis=0), times))

    ours_s, peer_s, ours, peer = in_turn(
        lambda: lfc.tune_pi(plant, step, objective="itae"),
        lambda: differential_evolution(itae, [(-2, 2), (0, 2)], seed=0),
        rounds=3,
        repeats=9,
    )
    found, theirs = (lfc.simulate(plant, pi, step).metrics.itae for pi in (ours, lfc.PI(kp=peer.x[0], ki=peer.x[1])))
    return Row(
        "`tune_pi` on two areas, for the least ITAE",
        f"`differential_evolution` over `forced_response`, in steps of {1000 * _SPACING:g} ms",
        *(ours_s, peer_s, "100"),
        f"ITAE {found:.4f} and {theirs:.4f}",
        found <= theirs * (1 + 2e-4),
    )
