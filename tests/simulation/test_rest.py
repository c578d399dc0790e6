"""A run that grows or cycles is no pass, though its linear loop is stable and its scenario ends early."""

import json
from pathlib import Path

import numpy as np
import pytest

import lfcdesign as lfc
from tests.grids import grid, one_area, steam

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
