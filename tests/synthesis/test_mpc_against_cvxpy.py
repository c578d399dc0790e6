"""Predictive control of the Hycon2 chain, against its published figures and a separate statement in cvxpy."""

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

import lfcdesign as lfc
from benchmarks import hycon
from benchmarks.hycon import AD, ANGLE, AT_REST, BD, LIMITS, LOADS, STEPS, Q, R
from lfcdesign.synthesis.mpc.program import Horizon, Limit, Program, Solver

EXACTLY = {"solver": "CLARABEL", "tol_gap_abs": 1e-13, "tol_gap_rel": 1e-13, "tol_feas": 1e-12}
TIGHT = np.full(4, 0.29)


def with_known_loads(limits=LIMITS, ends_at_rest=True, weights=Q):
    """The published controller on the product's own program. Its state is [x − x at rest; the loads]."""
    final = solve_discrete_are(AD, BD, weights, R)
    move_weight = R + BD.T @ final @ BD
    gain = np.linalg.solve(move_weight, BD.T @ final @ AD)
    transition = np.eye(20)
    transition[:16, :16] = AD - BD @ gain
    commands = np.hstack([-gain, np.eye(4)])
    rows = [Limit(commands[k], np.eye(4)[k], -limits[k], limits[k], range(STEPS)) for k in range(4)]
    rows += [Limit(np.pad(angle, (0, 4)), np.zeros(4), -0.1, 0.1, range(1, STEPS)) for angle in ANGLE]
    if ends_at_rest:
        rows += [Limit(state, np.zeros(4), 0, 0, range(STEPS, STEPS + 1)) for state in np.eye(16, 20)]
    program = Program(Horizon(transition, np.pad(BD, ((0, 4), (0, 0))), STEPS), move_weight, rows, np.zeros((20, 1)))
    solver = Solver(program, 1000)

    def command_for(sample, x):
        state = np.concatenate([x - AT_REST @ LOADS[sample], LOADS[sample]])
        return commands @ state + solver.departures(program.free @ state)[:4]

    return hycon.closed_loop(command_for)


def test_the_program_gives_the_published_indices_and_commands():
    states, commands = with_known_loads()
    assert hycon.indices(states, commands) == pytest.approx((0.024878, 0.002955), abs=5e-7)
    assert commands[5] == pytest.approx([0.15662, 0.00933, 0.00226, 0.00023], abs=5e-6)


def test_the_program_gives_the_indices_of_a_tighter_limit():
    states, commands = with_known_loads(TIGHT, ends_at_rest=False)
    assert commands.max() == pytest.approx(0.29, abs=1e-9)
    assert hycon.indices(states, commands) == pytest.approx((0.025131, 0.003211), abs=5e-7)


def test_the_published_figure_needs_the_common_angle_but_not_the_terminal_equality():
    assert hycon.indices(*with_known_loads(ends_at_rest=False))[0] == pytest.approx(0.024878, abs=5e-7)
    on_common_angle = (hycon.ANGLE_WEIGHT - 1e-6) * ANGLE.T @ np.full((4, 4), 1 / 4) @ ANGLE
    relative = with_known_loads(ends_at_rest=False, weights=Q - on_common_angle)
    assert hycon.indices(*relative)[0] == pytest.approx(0.04575, abs=5e-6)


def both_ways(loads, limits, peer_keys, **keys):
    grid = hycon.plant(limits)
    forecast = peer_keys.get("forecast")
    scenario = lfc.Scenario(
        events=hycon.events(loads), forecast=None if forecast is None else hycon.events(forecast), duration=len(loads)
    )
    run = lfc.simulate(grid, hycon.mpc(grid, **keys), scenario)
    states, expected = hycon.Peer(limits, **peer_keys, **EXACTLY).run(loads)
    commands = hycon.commands_of(run, len(loads))
    assert commands == pytest.approx(expected, abs=2e-7)
    assert run.metrics.counts["failed_solves"] == 0
    return run.metrics.counts, states, commands


@pytest.mark.slow
@pytest.mark.parametrize(("forecast", "indices"), [(None, (0.457014, 0.031684)), (LOADS, (0.029901, 0.008076))])
def test_the_nearest_public_cases(forecast, indices):
    _, states, commands = both_ways(LOADS, LIMITS, {"forecast": forecast})
    assert hycon.indices(states, commands) == pytest.approx(indices, abs=5e-7)


@pytest.mark.parametrize(
    ("limit", "peer_keys", "keys"),
    [
        (0.2, {"rate": 0.01, "delay": 2}, {"rate_limit": "0.01 pu/s", "delay": 2}),
        (0.5, {"frequency_hz": 0.1, "flow": 0.02}, {"frequency_limit": "0.1 Hz", "flow_limit": "0.02 pu"}),
        (0.2, {"rate": 0.02, "forecast": 0.8 * LOADS[33:58]}, {"rate_limit": "0.02 pu/s"}),
    ],
    ids=["hard limits and a delay", "soft limits", "a wrong forecast"],
)
def test_constrained_moves(limit, peer_keys, keys):
    counts, _, _ = both_ways(LOADS[35:60], np.full(4, limit), peer_keys, **keys)
    assert counts["solves"] >= 15
    assert (counts["samples_short_of_reserve"] > 10) == (limit < 0.28)
