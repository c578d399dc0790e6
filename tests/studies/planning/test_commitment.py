import itertools

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import lfcdesign as lfc
from lfcdesign.files.bundled import bundled
from lfcdesign.files.toml import read_toml
from lfcdesign.studies.planning.commitment.security import Contingency
from tests.grids import printed
from tests.reports import reported

RTS = read_toml(bundled("design")["rts79-commitment"])[0]["commitment"]
SECURITY = {"nominal_frequency": "50 Hz", "loss": "10 MW", "delivery_time": 2, "max_deviation": "0.8 Hz"}
CHEAP = {"name": "cheap", "bus": "a", "capacity_mw": 200, "inertia_s": 5, "droop_percent": 5, "cost_per_mwh": 10}
EXPENSIVE = CHEAP | {"name": "expensive", "bus": "b", "cost_per_mwh": 50}


def scheduled(units, load, case=None, **keys):
    table = {"units": units, "load": {"values": load, "unit": "MW"}, "security": SECURITY, "gap": 0, **keys}
    table["cases"] = {"x": case or {"secure": False}}
    return lfc.plan(commitment=table).to_dict()["commitment"]["cases"]["x"]


@pytest.mark.slow
def test_the_reliability_test_system(tmp_path):
    cases = reported(lfc.run("rts79-commitment"), tmp_path)["commitment"]["cases"]
    assert cases["no_wind"]["cost"] == pytest.approx(1_031_084, rel=2e-3)
    assert cases["unconstrained"]["cost"] == pytest.approx(806_152, rel=2e-3)
    assert cases["no_wind"]["worst"]["rocof_hz_per_s"] == pytest.approx(0.901, abs=2e-3)
    assert set(cases["unconstrained"]["failing"]) >= {"max_deviation", "max_final_deviation"}
    for name in ("no_wind", "deterministic", "interval", "stochastic"):
        assert (cases[name]["status"], cases[name]["failing"]) == ("optimal", {})
        assert 0.79 < cases[name]["worst"]["nadir_hz"] <= 0.8001
    for name in ("deterministic", "interval"):
        assert cases[name]["on_scenarios"]["cost"] >= 0.999 * cases["stochastic"]["cost"]
    assert (cases["thesis"]["status"], cases["thesis"]["failing"]) == ("infeasible", ["max_rocof", "max_deviation"])
    assert "1.026 Hz/s" in cases["thesis"]["reason"]


def test_the_network_costs_the_reliability_test_system_nothing():
    table = RTS | {"network": "rts79", "farms": {}, "cases": {"x": {"secure": False}}}
    result = lfc.plan(commitment=table).to_dict()["commitment"]["cases"]["x"]
    assert result["cost"] == pytest.approx(806_152, rel=2e-3)
    assert all(0 < line["peak_mw"] <= line["rating_mw"] + 1e-6 for line in result["branches"])


@pytest.mark.parametrize(("damping", "nadir"), [(20.0, "0.803597"), (0.0, "0.848333")])
def test_the_simulated_nadir(damping, nadir):
    loss = Contingency(400, 50, np.array([damping]), 0.015, 2.5)
    result = loss.simulated(np.array([10_000.0]), np.full((1, 1, 1), 600.0), np.full((1, 1, 1), 1000.0))
    assert result.nadir_hz.item() == pytest.approx(float(nadir), abs=5e-6)
    assert result.final_hz.item() == pytest.approx(415 / (1000 + damping), rel=1e-5)
    assert loss.least_product(float(nadir)) == pytest.approx(6e6, rel=1e-5)


def test_the_least_product_of_inertia_and_response():
    assert Contingency(400, 50, np.array([28.5]), 0.015, 2.5).least_product(0.8) / 1e6 == printed("5.885822")


def test_a_small_schedule_is_the_best_of_all_commitments():
    sizes = [200, 100, 60]
    costs = [10, 30, 45]
    fixed = [300, 200, 20]
    least = [80, 40, 5]
    load = [120, 290, 150, 255]
    units = [
        CHEAP
        | {"name": str(k), "capacity_mw": sizes[k], "cost_per_mwh": costs[k], "cost_per_h": fixed[k]}
        | {"min_power_mw": least[k], "start_cost": 150, "min_up_h": 2, "min_down_h": 2}
        for k in range(3)
    ]

    def cost(on):
        changes = np.diff(on)
        # 8 Hz/s after a loss of 400 MW needs 1250 MWs.
        if (changes[:, 1:] * changes[:, :-1] < 0).any() or (5 * np.dot(sizes, on) < 1250).any():
            return np.inf
        total = 150 * (changes > 0).sum() + np.dot(np.add(fixed, np.multiply(costs, least)), on).sum()
        left = load - np.dot(least, on)
        for k in range(3):
            output = np.clip(left, 0, (sizes[k] - least[k]) * on[k])
            total += costs[k] * output.sum()
            left = left - output
        return np.inf if left.any() else total

    best = min(cost(np.reshape(on, (3, 4))) for on in itertools.product((0, 1), repeat=12))
    # The nadir limit is so wide that it needs no response.
    security = SECURITY | {
        "loss": "40 MW",
        "max_rocof": "0.8 Hz/s",
        "max_deviation": "9 Hz",
        "damping_percent_per_hz": 9,
    }
    assert scheduled(units, load, {"secure": True}, security=security)["cost"] == pytest.approx(best)


def test_a_secure_hour_keeps_its_limits_under_an_independent_integration():
    security = SECURITY | {"loss": "40 MW", "max_final_deviation": "0.4 Hz", "max_deviation": "0.45 Hz"}
    units = [CHEAP | {"count": 6, "capacity_mw": 100, "cost_per_h": 100}]
    result = scheduled(units, [250], {"secure": True}, security=security)
    (inertia,) = result["hours"]["inertia_mws"]
    (response,) = result["hours"]["response_mw"]

    def nadir(inertia, response):
        def rate(time, deviation):
            return (40 - response * min(time / 2, 1) - 2.5 * deviation) * 25 / inertia

        return solve_ivp(rate, (0, 2), [0.015], max_step=0.002).y.max()

    assert result["worst"]["nadir_hz"] == pytest.approx(nadir(inertia, response), rel=1e-4)
    assert nadir(inertia, response) < 0.45 < nadir(inertia - 500, (inertia / 500 - 1) * 40 * 0.435)
    assert result["cost_of_security"] > 0


def test_a_ramp_limit_binds():
    result = scheduled([CHEAP | {"ramp_mw_per_min": 0.5, "must_run": True}, EXPENSIVE], [50, 150, 150, 60])
    assert result["units"]["cheap"]["power_mw"] == pytest.approx([50, 80, 90, 60])
    assert result["cost"] == pytest.approx(10 * 280 + 50 * 130)


def test_a_line_limit_binds():
    lines = [{"between": pair, "x_pu": 0.1} for pair in (["a", "b"], ["b", "c"], ["a", "c"])]
    lines[2]["rating_mw"] = 80
    network = {"nominal_frequency": "50 Hz", "base_power": "100 MVA", "slack": "a", "branches": lines}
    network["buses"] = {"a": {}, "b": {}, "c": {"load_mw": 1}}
    result = scheduled([CHEAP, EXPENSIVE], [150], network=network)
    # The direct line carries two thirds of what a gives, and one third of what b gives.
    assert [result["units"][name]["power_mw"][0] for name in ("cheap", "expensive")] == pytest.approx([90, 60])
    assert result["branches"][2]["peak_mw"] == pytest.approx(80)


@pytest.mark.parametrize("method", ["deterministic", "stochastic", "interval"])
def test_wind_is_curtailed_to_keep_inertia_on_line(method):
    history = {"values": 150 + np.random.default_rng(0).normal(size=200), "unit": "MW"}
    keys = {"farms": {"wind": {"rating": "200 MW", "history": history}}, "scenarios": {"draws": 50, "kept": 3}}
    units = [CHEAP | {"min_power_mw": 60}]
    security = SECURITY | {"max_rocof": "1 Hz/s"}
    result = scheduled(units, [100, 100], {"method": method}, security=security, **keys)
    assert result["hours"]["curtailed_mw"] == pytest.approx(np.array(result["hours"]["renewable_mw"]) - 40)
    assert result["cost_of_security"] == pytest.approx(2 * 600)


def test_a_cold_start_costs_more():
    expensive = EXPENSIVE | {"start_cost": 10, "cold_start_cost": 100, "cold_after_h": 3, "cost_per_h": 500}
    starts = [scheduled([CHEAP, expensive], [250, *[100] * off, 250])["costs"]["starts"] for off in (2, 3)]
    assert starts == pytest.approx([10, 100])


def test_limits_that_clash_with_a_low_load_are_named():
    units = [CHEAP | {"count": 3, "min_power_mw": 60}]
    security = SECURITY | {"max_rocof": "0.1 Hz/s"}
    with pytest.raises(lfc.InfeasibleError, match="needed to meet max_rocof cannot all run"):
        scheduled(units, [100], {"secure": True}, security=security)


def test_a_solver_that_runs_out_of_time_gives_its_best_schedule(monkeypatch, tmp_path):
    import cvxpy

    # Stopping at the first schedule ends the search as the clock would, and at the same place on any machine.
    solve = cvxpy.Problem.solve
    # A helper process would not have this change.
    monkeypatch.setattr("lfcdesign.studies.planning.commitment.milp.hears_interrupts", lambda: False)
    monkeypatch.setattr(cvxpy.Problem, "solve", lambda self, **keys: solve(self, **keys, mip_max_improving_sols=1))
    results = lfc.plan(commitment=RTS | {"farms": {}, "gap": 0, "cases": {"x": {}}})
    result = reported(results, tmp_path)["commitment"]["cases"]["x"]
    assert (result["status"], result["failing"]) == ("time_limit", {})
    assert result["cost"] * (1 - result["gap"]) <= 1_031_084 <= result["cost"] + 1
    assert "ran out of time" in (tmp_path / "report.html").read_text("utf-8")


def test_a_solver_with_no_time_at_all_says_so():
    with pytest.raises(lfc.InfeasibleError, match="Raise time_limit"):
        lfc.plan(commitment=RTS | {"farms": {}, "time_limit": 1e-6, "cases": {"x": {}}})


@pytest.mark.slow
def test_the_outlook_and_the_mix(tmp_path):
    result = reported(lfc.run("rts79-outlook"), tmp_path)["commitment"]
    outlook = result["outlook"]
    mix = result["mix"]
    for step in (*outlook["steps"], *mix["steps"], *mix["refused"]):
        assert step["passed"] == (50 * 400 / (2 * min(step["hours"]["inertia_mws"])) <= 1.45)
    first = next(k for k, step in enumerate(outlook["steps"]) if not step["passed"])
    assert (outlook["wind_limit"], outlook["binding"]) == (outlook["steps"][first - 1]["share"], "max_rocof")
    last = mix["steps"][-1]
    recovery = 0.08 / (1 - 1.08**-20) / 365
    assert last["capital"] == pytest.approx(
        1000 * recovery * (1240 * last["added_mw"]["wind"] + 1260 * last["added_mw"]["sun"])
    )
    assert "so they are not secure" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_one_controller_for_a_whole_day(tmp_path):
    results = lfc.run("rts79-day")
    result = reported(results, tmp_path)
    hours = result["day"]["controllers"]["PI"]
    stored = result["commitment"]["cases"]["windy"]["hours"]["inertia_mws"]
    assert [hour["inertia"] * 12746.8 for hour in hours] == pytest.approx(stored)
    assert all(hour["passed"] and hour["delay_margin_s"] > 3.999 for hour in hours)
    lightest = min(hours, key=lambda hour: hour["inertia"])
    alone = lfc.sensitivities("rts79", results.controllers["PI"], inertia=lightest["inertia"], displace_governors=True)
    assert lightest["ms"] == pytest.approx(alone.margins().ms)
