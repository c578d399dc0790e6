"""A run that grows or cycles is no pass, though its linear loop is stable and its scenario ends early."""

import json
from pathlib import Path

import numpy as np
import pytest

import lfcdesign as lfc
from lfcdesign.linear import Labels
from lfcdesign.simulation import rest
from lfcdesign.simulation.traces import Traces
from tests.grids import grid, one_area, steam, three_sampled_areas

BRIEF = {"tradeoff": False, "gain_map": False, "derivatives": False}


def rate_limited():
    unit = lfc.ReheatUnit(
        droop="4 %",
        governor_time=0.08,
        turbine_time=0.3,
        reheat_time=10,
        high_pressure_fraction=0.5,
        rate_limit="10 %/min",
    )
    area = lfc.Area(inertia="5 s", damping="0.5 pu", units={"unit": unit})
    return grid({"west": area, "east": area}, [lfc.Tie(between=("west", "east"), stiffness="0.545 pu/s/Hz")])


def judged(plant, controller, step, duration):
    scenario = lfc.Scenario(events=[step], duration=duration, model="nonlinear")
    results = lfc.compare(plant, {"PI": controller}, {"step": scenario}, inertia=[1], analysis=BRIEF)
    record = results.to_dict()["controllers"]["PI"]
    assert record["stable"]
    return results.passed, record["scenarios"]["step"].get("unrest")


def test_gains_tuned_without_the_rate_limit_fail_with_it_and_the_verdict_says_why(cli):
    lfc.save_plant(rate_limited(), "plant.toml")
    Path("design.toml").write_text(
        'format = 1\nplant = "plant.toml"\n'
        'controllers.PI = { type = "pi", tune = { model = "linear" } }\n'
        "[scenarios.step]\n"
        'duration = 100\nmodel = "nonlinear"\n'
        'events = [{ type = "load_step", area = "west", size = "0.01 pu" }]\n'
    )
    status, said, _ = cli("run", "design.toml", "--strict", "--no-report", "--out", "out")
    record = json.loads(Path("out/results.json").read_text())["controllers"]["PI"]
    assert (status, record["stable"], record["scenarios"]["step"]["unrest"]["kind"]) == (1, True, "grows")
    assert "linear model" in " ".join(said.split())


def test_gentle_gains_come_to_rest_after_their_scenario_ends():
    assert judged(rate_limited(), lfc.PI(kp=-0.5, ki=0.03), lfc.LoadStep("west", "0.01 pu"), 20) == (True, None)


def test_a_limit_cycle_is_no_pass():
    plant = one_area(steam(dead_band="30 mHz"), damping="0 pu")
    pi = lfc.PI(ki=0.3)
    step = lfc.LoadStep("grid", "0.01 pu")
    passed, unrest = judged(plant, pi, step, 30)
    long_run = lfc.simulate(plant, pi, step, duration=2000, model="nonlinear")
    assert (passed, unrest["kind"]) == (False, "limit_cycle")
    assert unrest["swing_hz"] == pytest.approx(np.ptp(long_run["frequency_grid"][long_run.time > 1500]), rel=0.05)


@pytest.mark.parametrize(("rate_limit", "warns"), [("5 %/min", True), ("600 %/min", False)])
def test_a_linear_study_says_whether_the_rate_limits_upset_it(rate_limit, warns):
    plant = one_area(steam(rate_limit=rate_limit))
    pi = lfc.PI(ki=0.3)
    remarks = " ".join(lfc.compare(plant, {"PI": pi}, inertia=[1], analysis=BRIEF).to_dict()["remarks"])
    assert "rate limits" in remarks
    assert ("PI does not come to rest" in remarks) == warns


def test_a_design_file_is_tried_against_the_rate_limits_too(tmp_path):
    lfc.save_plant(one_area(steam(rate_limit="5 %/min")), tmp_path / "grid.toml")
    design = tmp_path / "design.toml"
    design.write_text('format = 1\nplant = "grid.toml"\ncontrollers.PI = { type = "pi", ki = 0.3 }\n')
    assert "PI does not come to rest" in " ".join(lfc.run(design).to_dict()["remarks"])


WIDENING = lfc.PI(kp={"a1": 0.1901, "a2": -0.0701, "a3": 0.2083}, ki={"a1": 0.2394, "a2": 0.2091, "a3": 0.1594})


def test_a_swing_that_slows_as_it_grows_fails_wherever_the_scenario_ends():
    plant, step = three_sampled_areas(0.85), lfc.LoadStep("a1", "0.02 pu")
    for duration in (20, 60, 100, 120, 250, 330, 440):
        unrest = lfc.simulate(plant, WIDENING, step, duration=duration, model="nonlinear").metrics.unrest
        # By `solve_ivp`, the frequency is more than 7 Hz off by 700 s.
        assert (unrest.kind, unrest.swing_hz > 10) == ("grows", True), duration


def unrest_of(motion, duration):
    """The verdict on a frequency that is a known function of time."""
    ends = [duration]

    def continue_run(until):
        ends.append(until)
        return motion(np.arange(ends[-2], until + 1))[None], None

    times = np.arange(duration + 1.0)
    hertz = motion(times)[None]
    return rest.unrest(Traces(Labels(["frequency_grid"]), times, hertz, 0 * hertz), ["grid"], continue_run, 0)


def triangle(angle):
    return np.arcsin(np.sin(angle))


@pytest.mark.parametrize("shape", [np.sin, triangle])
@pytest.mark.parametrize("period", [30, 170, 420, 700, 1100, 1900])
def test_the_verdict_on_a_cycle_depends_on_its_envelope_and_not_on_its_phase(shape, period):
    for duration in range(50, 2000, 67):
        for rate, offset in [(0, 0), (0, -0.2), (3e-4, 0), (-1e-3, 0), (-1e-3, -0.2)]:

            def motion(times, rate=rate, offset=offset):
                return offset + 0.1 * np.exp(rate * times) * shape(2 * np.pi * times / period)

            assert (unrest_of(motion, duration) is None) == (rate < 0), (duration, rate, offset)


@pytest.mark.parametrize("time_constant", [100, 1000, 10_000])
def test_a_slow_recovery_comes_to_rest(time_constant):
    for duration in (30, 300, 3000):
        assert unrest_of(lambda times: -0.2 * np.exp(-times / time_constant), duration) is None


def test_a_stop_just_after_a_stretch_starts_tells_of_the_whole_swing():
    hertz = np.zeros((1, 2))
    stretches = iter([(np.array([[9.0, -11.6]]), None), (np.array([[-11.6, -12.0]]), 304.0)])
    traces = Traces(Labels(["frequency_grid"]), np.array([0, 100.0]), hertz, hertz)
    unrest = rest.unrest(traces, ["grid"], lambda until: next(stretches), 0)
    assert (unrest.kind, unrest.swing_hz, unrest.time_s) == ("grows", 21, 304)
