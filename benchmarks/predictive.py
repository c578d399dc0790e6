"""A run of a predictive controller, against the same problem in cvxpy with parameters."""

from __future__ import annotations

import numpy as np

import lfcdesign as lfc
from benchmarks import hycon
from benchmarks.harness import Row, in_turn

_SAMPLES = 1000
_LIMITS = np.full(4, 0.2)
_RATE = 0.01


def four_areas() -> Row:
    """Each load steps to a new level every 40 s, often beyond the reserve. Neither side is timed on its design."""
    levels = np.random.default_rng(1).uniform(-0.25, 0.25, (_SAMPLES // 40, 4))
    loads = np.repeat(levels, 40, axis=0)
    grid = hycon.plant(_LIMITS)
    controller = hycon.mpc(grid, rate_limit=f"{_RATE} pu/s")
    scenario = lfc.Scenario(events=hycon.events(loads), duration=_SAMPLES)
    peer = hycon.CondensedPeer(_LIMITS, _RATE, solver="OSQP", warm_start=True, eps_abs=1e-5, eps_rel=1e-5)
    peer.run(loads[:2])
    ours_s, peer_s, run, (_, expected) = in_turn(
        lambda: lfc.simulate(grid, controller, scenario), lambda: peer.run(loads), rounds=3, repeats=3
    )
    difference = np.abs(hycon.commands_of(run, _SAMPLES) - expected).max() / _LIMITS.max()
    counts = run.metrics.counts
    return Row(
        f"MPC of four areas, {_SAMPLES:,} samples",
        "a condensed cvxpy problem with parameters in a loop, with OSQP warm-started",
        ours_s,
        peer_s,
        "10",
        f"commands within {difference:.0e} of the limit; a limit is active in {counts['solves']} samples",
        difference < 1e-3 and not counts["failed_solves"],
    )
