"""Nonlinear runs: against python-control, on two cores, on many areas, and for a day."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from typing import Any

import control
import numpy as np

import lfcdesign as lfc
from benchmarks.grids import meshed
from benchmarks.harness import Row, in_turn, peak_megabytes, timed
from lfcdesign.api.arguments import as_model
from lfcdesign.controllers.closed_loop import close_loop
from lfcdesign.core.threads import one_blas_thread
from lfcdesign.linear import Array, Labels
from lfcdesign.simulation.nonlinear.run import Runner

LIMITS = {"rate_limit": "0.003 pu/s", "dead_band": "15 mHz"}
KP, KI, RATE, BAND, HERTZ = 0.1, 0.03, 0.003, 0.015, 50
PI, STEPS = lfc.PI(kp=KP, ki=KI), (("a1", 0.01, 0), ("a2", 0.012, 100), ("a3", -0.01, 200))
SCENARIO = lfc.Scenario(
    events=[lfc.LoadStep(a, f"{size} pu", at) for a, size, at in STEPS], duration=300, model="nonlinear"
)


def written_out(plant: lfc.Plant) -> control.NonlinearIOSystem:
    """The same loop as vectorised numpy. Its states are speed, angle, valve, turbine, reheater and ∫ACE, by area."""
    names, units = list(plant.areas), [area.units["steam"] for area in plant.areas.values()]
    M = np.array([2 * float(area.inertia.split()[0]) for area in plant.areas.values()])
    gain = np.array([100 / float(unit.droop.split()[0]) for unit in units])
    Tg, Tt, Tr = (
        np.array([getattr(unit, f"{key}_time") for unit in units]) for key in ("governor", "turbine", "reheat")
    )
    ends = np.array([[(name == tie.between[0]) - (name == tie.between[1]) for name in names] for tie in plant.ties])
    stiffness, damping = ends.T * [float(tie.stiffness.split()[0]) for tie in plant.ties] @ ends, 3 * ends.T @ ends

    def rates(time: float, state: Array, load: Array, _: Any) -> Array:
        speed, angle, valve, turbine, reheater, integral = state.reshape(6, -1)
        export = stiffness @ angle + damping @ speed
        ace, seen = export + (1 + gain) * speed, speed - speed.clip(-BAND / HERTZ, BAND / HERTZ)
        return np.concatenate(
            [
                (0.3 * turbine + 0.7 * reheater - load - export - speed) / M,
                2 * np.pi * HERTZ * (speed - speed[0]),
                (-KP * ace - KI * integral - gain * seen - valve) / Tg,
                ((valve - turbine) / Tt).clip(-RATE, RATE),
                (turbine - reheater) / Tr,
                ace,
            ]
        )

    return control.nlsys(rates, lambda t, state, *_: HERTZ * state[:3], inputs=3, outputs=3, states=18)


@one_blas_thread()
def three_areas() -> Row:
    plant, times = meshed(3, **LIMITS), np.linspace(0, 100, 1001)
    system = written_out(plant)

    def peer(tolerance: float) -> Array:
        """From step to step, so that the solver cannot pass over one."""
        state, load, pieces = np.zeros(18), np.zeros((3, len(times))), []
        for area, (_, size, _) in enumerate(STEPS):
            load[area] = size
            options = {"rtol": tolerance, "atol": 1e-4 * tolerance}
            run = control.input_output_response(system, times, load, state, solve_ivp_kwargs=options)
            state = run.states[:, -1]
            pieces.append(run.outputs[:, :-1])
        return np.hstack(pieces)

    def ours() -> Array:
        run = lfc.simulate(plant, PI, SCENARIO)
        return np.array([run.at(0.1 * np.arange(3000), f"frequency_{area}") for area in plant.areas])

    def error(found: Array) -> float:
        return float(np.abs(found - exact).max() / np.abs(exact).max())

    assert lfc.simulate(plant, PI, SCENARIO).metrics.limits
    exact, found = peer(1e-10), ours()
    # The loosest tolerance at which the peer is about as accurate.
    tolerance = next(own for own in 10 ** -np.arange(3, 10, 0.5) if error(peer(own)) <= 1.5 * error(found))
    ours_s, peer_s, _, theirs = in_turn(ours, lambda: peer(tolerance), 7, 21)
    check = f"errors of {error(found):.0e} and {error(theirs):.0e} of the peak"
    return Row(
        "nonlinear, three areas with limits, 300 s",
        "`input_output_response`",
        ours_s,
        peer_s,
        "250",
        check,
        error(found) < 2e-3,
    )


def two_cores() -> Row:
    plant, ensemble = meshed(3, **LIMITS), {"runs": 1000, "uncertain": {"inertia": [0.5, 1], "disturbance": [0.5, 1]}}

    def run(workers: int) -> Any:
        with lfc.use_workers(workers):
            return lfc.compare(plant, {"PI": PI}, SCENARIO, inertia=1, ensembles={"e": ensemble})

    both_s, one_s, both, one = in_turn(lambda: run(2), lambda: run(1), 5)
    same = both.to_dict()["ensembles"] == one.to_dict()["ensembles"]
    return Row("1,000 nonlinear runs on two cores", "the same on one", both_s, one_s, "1.7", "equal numbers", same)


@one_blas_thread()
def step_cost() -> Row:
    class TimedRunner(Runner):
        seconds = 0.0

        def _advance(self, *arguments: Any) -> int:
            seconds, outcome = timed(partial(super()._advance, *arguments))
            self.seconds += seconds
            return outcome

    def per_step(count: int) -> Callable[[], float]:
        closed = close_loop(as_model(meshed(count, **LIMITS)), PI)
        drive, outputs = SCENARIO.drive(closed.model), [*closed.model.outputs, *closed.model.actuators]

        def cost() -> float:
            runner = TimedRunner(closed, SCENARIO, drive, outputs)
            steps = sum(len(piece.times) - known for piece, known in runner.pieces(Labels((*outputs, *drive.inputs))))
            return runner.seconds / steps

        return cost

    # The machine's speed drifts, so the two sizes take turns.
    large, small = per_step(100), per_step(10)
    large_s, small_s = sorted(((large(), small()) for _ in range(21)), key=lambda pair: pair[0] / pair[1])[10]
    return Row("a nonlinear step on 100 areas", "the same on 10", large_s, small_s, "at most 15", "", True, False)


def first_run() -> Row:
    """Each round has an empty cache, as after an install."""
    command = ("simulate", "two-area", "--nonlinear")

    def python(folder: str, *arguments: str) -> str:
        settings = os.environ | {"NUMBA_CACHE_DIR": folder}
        return subprocess.run(
            [sys.executable, *arguments], cwd=folder, env=settings, check=True, capture_output=True, text=True
        ).stderr

    def ours() -> int:
        with tempfile.TemporaryDirectory() as folder:
            return python(folder, "-m", "lfcdesign", *command).count("is compiling")

    with tempfile.TemporaryDirectory() as folder:
        ours_s, peer_s, notices, _ = in_turn(ours, partial(python, folder, "-c", "import control"), 3)
        _, (warm_s, warm_text) = (timed(partial(python, folder, "-m", "lfcdesign", *command)) for _ in range(2))
    return Row(
        f"the first `lfcdesign {' '.join(command)}` after an install",
        '`python -c "import control"`',
        ours_s,
        peer_s,
        "at most 5",
        f"it says once that it is compiling; the next run takes {warm_s:.2g} s, and does not",
        notices == 1 and "compiling" not in warm_text,
        False,
    )


def whole_day() -> Row:
    plant, noise = meshed(3, **LIMITS), [lfc.LoadNoise(area, "3 MW") for area, _, _ in STEPS]

    def run(hours: float) -> float:
        found = lfc.simulate(plant, PI.replace(sample_time=4), noise, duration=f"{hours} h", model="nonlinear")
        return found.metrics.ise / hours

    short_s, long_s, short, long = in_turn(lambda: run(2.4), lambda: run(24), 3, 3)
    check = f"ISE an hour within {abs(long / short - 1):.0%}; {peak_megabytes():.0f} MB"
    return Row(
        "a nonlinear run of 24 h",
        "the same for 2.4 h",
        long_s,
        short_s,
        "at most 11, in 500 MB",
        check,
        abs(long / short - 1) < 0.3,
        False,
    )
