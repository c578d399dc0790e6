"""Tuning a PI on the nonlinear run of two reheat areas whose units ramp at 10 %/min."""

from __future__ import annotations

from typing import Any

import control
import numpy as np
from scipy.optimize import differential_evolution

import lfcdesign as lfc
from benchmarks.harness import Row, in_turn
from lfcdesign.core.threads import one_blas_thread
from lfcdesign.linear import Array

UNIT = lfc.ReheatUnit(
    droop="4 %", governor_time=0.08, turbine_time=0.3, reheat_time=10, high_pressure_fraction=0.5, rate_limit="10 %/min"
)
AREA = lfc.Area(inertia="5 s", damping="0.5 pu", bias="0.425 pu/Hz", units={"steam": UNIT})
TIE = lfc.Tie(between=("west", "east"), stiffness="0.545 pu/s/Hz")
PLANT = lfc.Plant(nominal_frequency="60 Hz", base_power="2000 MW", areas={"west": AREA, "east": AREA}, ties=[TIE])
STEP = lfc.Scenario(events=lfc.LoadStep("west", "0.01 pu"), duration=300, model="nonlinear")
TIMES = np.linspace(0, 300, 1201)
SAMPLED_RUNS = 25
RATE, SIDES, LOAD = 0.1 / 60, np.array([1.0, -1.0]), np.array([0.01, 0.0])


def _rates(time: float, state: Array, _: Array, gains: dict[str, Any]) -> Array:
    """The states are Δf in Hz, valve, turbine, reheater and ∫ACE, by area, and then the flow."""
    hertz, valve, turbine, reheater, integral = state[:10].reshape(5, 2)
    export = SIDES * state[10]
    ace = export + 0.425 * hertz
    return np.concatenate(
        [
            6 * (0.5 * turbine + 0.5 * reheater - LOAD - export - hertz / 120),
            (-gains["kp"] * ace - gains["ki"] * integral - hertz / 2.4 - valve) / 0.08,
            ((valve - turbine) / 0.3).clip(-RATE, RATE),
            (turbine - reheater) / 10,
            ace,
            [0.545 * (hertz[0] - hertz[1])],
        ]
    )


SYSTEM = control.nlsys(_rates, inputs=0, states=11, params={"kp": 0.0, "ki": 0.0})


def peer_itae(kp: float, ki: float, **tolerances: float) -> float:
    """The solver's default tolerances, at which it is timed, give the ITAE only to about 2 %."""
    run = control.input_output_response(SYSTEM, TIMES, params={"kp": kp, "ki": ki}, solve_ivp_kwargs=tolerances)
    return float(np.trapezoid(TIMES * np.abs(run.states[[0, 1, 10]]).sum(axis=0), TIMES))


@one_blas_thread()
def rate_limited() -> Row:
    """The peer's search is a real one, but over our runs. Its time is that of a sample of the same runs in its own."""
    visited = []

    def itae(gains: Array) -> float:
        pi = lfc.PI(kp=gains[0], ki=gains[1])
        if not lfc.sensitivities(PLANT, pi).stable():
            return 1e9
        visited.append(gains.copy())
        run = lfc.simulate(PLANT, pi, STEP)
        return 1e8 if run.stopped else run.metrics.itae

    peer = differential_evolution(itae, [(-2, 2), (0, 2)], seed=0)
    sample = [visited[k] for k in np.linspace(0, len(visited) - 1, SAMPLED_RUNS).astype(int)]
    ours_s, sample_s, ours, _ = in_turn(lambda: lfc.tune_pi(PLANT, STEP), lambda: [peer_itae(*x) for x in sample], 3, 2)
    found, theirs = (peer_itae(*gains, rtol=1e-7, atol=1e-10) for gains in ((ours.kp, ours.ki), peer.x))
    return Row(
        "`tune_pi` on a nonlinear run with rate limits",
        f"`differential_evolution` over `input_output_response`: {len(visited)} runs, timed on {SAMPLED_RUNS}",
        *(ours_s, sample_s * len(visited) / SAMPLED_RUNS, "100"),
        f"ITAE {found:.2f} and {theirs:.2f} in the peer's runs; {ours.origin.figures['cost']:.2f} in ours",
        found <= 1.005 * theirs and abs(ours.origin.figures["cost"] / found - 1) < 0.002,
    )
