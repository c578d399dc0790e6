"""Tuning a PI for the least ITAE."""

from __future__ import annotations

import control
import numpy as np
from scipy.optimize import differential_evolution

import lfcdesign as lfc
from benchmarks.grids import meshed
from benchmarks.harness import Row, in_turn, timed
from lfcdesign.core.threads import one_blas_thread
from lfcdesign.linear import Array
from lfcdesign.plant.model import assemble
from lfcdesign.simulation.defaults import steps_in_every_area
from lfcdesign.synthesis.tuning.options import Tuning

# The coarsest round step that still gives the ITAE to four digits.
_SPACING = 0.05
_MOVE = 0.01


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


def hundred_areas() -> Row:
    return own_gains(100, None)


def hundred_areas_within_ms() -> Row:
    return own_gains(100, 1.6)


@one_blas_thread()
def own_gains(count: int, max_sensitivity: float | None) -> Row:
    """The check moves a few gains up and down, and takes the ITAE from `simulate`, which the tuner does not use."""
    plant = meshed(count)
    seconds, tuned = timed(lambda: lfc.tune_pi(plant, shared=False, max_sensitivity=max_sensitivity))
    steps = steps_in_every_area(assemble(plant)).values()

    def itae(pi: lfc.PI) -> float:
        return sum(lfc.simulate(plant, pi, step).metrics.itae for step in steps)

    def is_allowed(pi: lfc.PI) -> bool:
        if max_sensitivity is None:
            return True
        loops = lfc.sensitivities(plant, pi)
        return all(loops.margins(area).ms <= max_sensitivity for area in plant.areas)

    least = itae(tuned)
    rises = []
    for key, area in zip(("kp", "ki") * 2, list(plant.areas)[:: count // 4], strict=False):
        gains = getattr(tuned, key)
        moved = [tuned.replace(**{key: {**gains, area: gains[area] + move}}) for move in (-_MOVE, _MOVE)]
        rises += [itae(pi) / least - 1 for pi in moved if is_allowed(pi)]
    assert tuned.origin is not None
    return Row(
        f"each area's own PI on {count} areas" + (f", with Ms ≤ {max_sensitivity}" if max_sensitivity else ""),
        "the default time limit",
        *(seconds, Tuning().time_limit, "converges"),
        f"ITAE {least:.1f}; {len(rises)} allowed moves of one gain by {_MOVE} raise it by {min(rises):.1g} or more",
        min(rises) > 0 and "stopped_at_time_limit" not in tuned.origin.figures,
    )
