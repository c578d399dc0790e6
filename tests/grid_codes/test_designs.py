"""Grid codes in designs, against closed forms and python-control."""

import math

import control
import numpy as np
import pytest

import lfcdesign as lfc

QUICK = {"tradeoff": False, "gain_map": False, "derivatives": False}


def grid(hertz=50, inertia="200 GWs", **area):
    """10,000 MW/Hz of droop, and 1000 MW/Hz of damping."""
    unit = lfc.SteamUnit(droop="4 Hz/pu", governor_time=0, turbine_time=4)
    areas = {"grid": lfc.Area(inertia=inertia, damping="1000 MW/Hz", units={"steam": unit}, **area)}
    return lfc.Plant(nominal_frequency=f"{hertz} Hz", base_power="40 GW", areas=areas)


def judged(plant, controller, scenarios=None, **requirements):
    """The rules at full inertia, with no search over inertia."""
    from lfcdesign.api.arguments import as_source
    from lfcdesign.api.results import design_results
    from lfcdesign.studies.control.design import Design
    from lfcdesign.studies.control.study import ControlStudy

    tables = {"scenarios": scenarios or {}, "requirements": requirements, "analysis": QUICK}
    design = Design(plant="plant", controllers={"own": controller}, **tables)
    results = design_results(ControlStudy(design, as_source(plant).model, {}, finds_inertia_limit=False).run())
    return results.to_dict()["grid_code"]["controllers"]["own"][0]["rules"], results


def response(hertz, ki, loss_mw):
    s = control.tf("s")
    loop = 1 / (400_000 / hertz * s + 1000 + (10_000 + ki * 11_000 / s) / (4 * s + 1))
    times = np.arange(0, 1200, 0.05)
    return times, -loss_mw * control.step_response(loop, times).outputs


def ramp_nadir(starting_time_s):
    """A loss of 3000 MW against 3000 MW/Hz of damping and a ramp of 100 MW/s, in closed form."""
    return -(3000 - 100 * starting_time_s * math.log(1 + 30 / starting_time_s)) / 3000


@pytest.mark.slow
def test_continental_europe():
    results = lfc.run("continental-inertia")
    fcr = results.to_dict()["controllers"]["FCR"]
    runs = [case["scenarios"]["reference incident"]["areas"]["continent"] for case in fcr["sweep"]]
    nadirs = [run["nadir_hz"] for run in runs]
    assert nadirs == pytest.approx([ramp_nadir(10), ramp_nadir(5), ramp_nadir(2.3)], abs=2e-5)
    assert nadirs == pytest.approx([-0.538, -0.676, -0.798], abs=1e-3)
    assert runs[0]["final_hz"] == pytest.approx(-1 / 6)
    assert fcr["scenarios"]["reference surplus"]["areas"]["continent"]["nadir_hz"] == pytest.approx(-nadirs[0])
    assert ramp_nadir(10 * fcr["inertia_limit"]) == pytest.approx(-0.8, abs=2e-5)
    assert "inertia can fall to 2H = 2.26 s on the load (169 GWs, or 22.6 %" in repr(results).replace("\u00a0", " ")


@pytest.mark.slow
def test_the_nordic_system(tmp_path):
    results = lfc.run("nordic-inertia")
    record = results.to_dict()
    run = record["controllers"]["FCR"]["scenarios"]["reference incident"]["areas"]["nordic"]
    assert (run["nadir_hz"], run["final_hz"]) == pytest.approx((-0.880, -0.400), abs=5e-4)
    assert run["nadir_time_s"] == pytest.approx(5.6, abs=0.05)
    s = control.tf("s")
    energy_mws = 1000 * record["grid_code"]["least_inertia"]["FCR"]["energy_gws"]
    loop = 1400 / (energy_mws / 25 * s + 400 + 3100 * (6.5 * s + 1) / ((2 * s + 1) * (17 * s + 1)))
    assert control.step_response(loop, np.arange(0, 20, 0.01)).outputs.max() == pytest.approx(1, abs=1e-4)
    incident = record["grid_code"]["values"]["reference_incident"]
    assert (incident["value"], incident["in_text"], incident["stated"]) == ("1400 MW", "1450 MW", True)
    page = results.save(tmp_path).read_text("utf-8")
    for said in ("overrides 1450 MW", "Annex III, Table 1", "2 August 2017", "were not checked", "no certificate"):
        assert said in page


def test_the_steady_deviation_is_without_secondary_control_and_the_times_are_with_it():
    rules, _ = judged(
        grid(), lfc.PI(ki=0.005), grid_code="great-britain", reference_incident="4000 MW", recovery_range="0.4 Hz"
    )
    times, hertz = response(50, 0.005, 4000)
    assert rules["max_steady_deviation"]["value"] == pytest.approx(4000 / 11_000)
    assert rules["max_deviation"]["value"] == pytest.approx(-hertz.min(), rel=1e-3)
    assert rules["max_recovery_time"]["value"] == pytest.approx(times[abs(hertz) > 0.4][-1], abs=0.06)
    assert rules["max_restoration_time"]["value"] == pytest.approx(times[abs(hertz) > 0.2][-1], abs=0.1)


def test_a_frequency_that_is_not_restored_fails_and_one_with_no_secondary_control_is_not_judged():
    keys = {"grid_code": "nordic", "reference_incident": "2000 MW"}
    rules, results = judged(grid(), lfc.PI(ki=0.0002), **keys)
    assert (rules["max_restoration_time"]["passed"], results.passed) == (False, False)
    rules, results = judged(grid(), None, **keys)
    assert rules["max_restoration_time"]["passed"] is None
    assert "every judged requirement" in repr(results)


def test_ace_recovers_from_the_largest_unit():
    rules, _ = judged(grid(60, largest_unit="900 MW"), lfc.PI(ki=0.01), grid_code="nerc-ercot")
    times, hertz = response(60, 0.01, 900)
    assert rules["max_ace_recovery_time"]["value"] == pytest.approx(times[11_000 * hertz < -9][-1], abs=0.2)
    rules, _ = judged(grid(60, largest_unit="900 MW"), lfc.PI(ki=0.004), grid_code="nerc-ercot")
    assert rules["max_ace_recovery_time"]["passed"] is False


def test_short_runs_and_runs_of_steps_are_not_judged():
    step = lfc.LoadStep("grid", "500 MW")
    scenarios = {
        "loss": lfc.Scenario(events=step, duration=120),
        "long step": lfc.Scenario(events=step, duration="6 h"),
        "noise": lfc.Scenario(events=lfc.LoadNoise("grid", "10 MW"), duration="20 min"),
    }
    rules, _ = judged(grid(), lfc.PI(ki=0.05), scenarios, grid_code="ireland", incident_scenarios="loss")
    passed = [key for key, rule in rules.items() if rule["passed"] is not None]
    assert passed == ["max_deviation", "max_steady_deviation", "max_recovery_time"]


def test_only_a_stated_limit_on_deviation_applies_beyond_the_incident():
    scenarios = {"split": lfc.Scenario(events=lfc.LoadStep("grid", "9000 MW"), duration=60)}
    assert judged(grid(), None, scenarios, grid_code="nordic")[1].passed
    assert not judged(grid(), None, scenarios, grid_code="nordic", max_deviation="1 Hz")[1].passed


def test_a_long_run_is_judged_with_the_epsilon_of_its_interconnection():
    scenarios = {"day": lfc.Scenario(events=lfc.LoadNoise("grid", "900 MW", correlation_time=300), duration="2 h")}
    rules, results = judged(grid(60), lfc.PI(ki=0.005), scenarios, grid_code="nerc-western")
    run = lfc.simulate(grid(60), lfc.PI(ki=0.005), scenarios["day"].replace(cps_epsilon="22.8 mHz"))
    assert rules["min_cps1"]["value"] == pytest.approx(run.metrics.areas["grid"].cps1_percent, abs=0.05)
    assert rules["max_baal_minutes"]["passed"] is None and rules["max_ace_recovery_time"]["passed"] is None
    assert results.passed == (rules["min_cps1"]["value"] >= 100)


def test_an_unstable_loop_fails_the_same_rules_that_a_stable_one_is_judged_on():
    scenarios = {"day": lfc.Scenario(events=lfc.LoadNoise("grid", "50 MW", correlation_time=300), duration="1 h")}
    stable, unstable = (judged(grid(), lfc.PI(ki=ki), scenarios, grid_code="nordic")[0] for ki in (0.01, 5))
    assert [key for key in stable if stable[key]["passed"]] == [k for k in unstable if unstable[k]["passed"] is False]


@pytest.mark.parametrize(
    ("plant", "requirements", "said"),
    [
        (grid(inertia="5 GWs"), {"grid_code": "continental"}, "for the whole synchronous area"),
        (grid(60), {"grid_code": "nordic"}, 'nominal_frequency = "60 Hz"'),
        (grid(), {"grid_code": "nerc-eastern"}, "for a grid of 60 Hz"),
        (grid(), {"grid_code": "ireland"}, "the plant does not say"),
        (grid(), {"grid_code": "nordic", "min_cps1": "100 %"}, "no such limit"),
        (grid(), {"level_1": "50 MW"}, "needs a `grid_code`"),
        (grid(), {"grid_code": "nordic", "level_1": {"gird": "50 MW"}}, "grid"),
        (grid(), {"grid_code": "nordic", "incident_scenarios": "trip"}, "trip"),
        (grid(), {"grid_code": "nordik"}, "nordic"),
    ],
)
def test_a_code_that_does_not_fit_is_refused(plant, requirements, said):
    with pytest.raises(lfc.InputError, match=said):
        lfc.compare(plant, requirements=requirements)


@pytest.mark.slow
def test_the_wind_limit_and_the_commands(cli):
    requirements = {"grid_code": "nordic", "max_steady_deviation": "0.14 Hz"}
    limits = lfc.wind_limit(grid(load="20 GW"), lfc.PI(ki=0.01), requirements=requirements).to_dict()["penetration"]
    limit = limits["controller"]["displacement"]["without_emulation"]
    assert limit["binding"] == "max_steady_deviation"
    assert 1450 / (11_000 - limit["wind_mw"] / 4) == pytest.approx(0.14, rel=1e-4)
    status, out, _ = cli(
        "compare", "nordic", "--grid-code", "nordic", "--require", "max_deviation=1.2 Hz", "--no-report"
    )
    assert status == 0 and "max_deviation overridden" in " ".join(out.split())
    status, _, errors = cli("limit", "nordic", "--grid-code", "nordic", "--require", "standard_range=3")
    assert status == 2 and "--require: standard_range" in errors


def test_an_area_on_flat_tie_is_not_judged_on_its_ace():
    area = grid(60).areas["grid"]
    areas = {"grid": area.replace(ace_mode="flat_tie", largest_unit="900 MW"), "other": area}
    plant = grid(60).replace(areas=areas, ties=[lfc.Tie(between=["grid", "other"], stiffness="0.05 pu/rad")])
    rules, results = judged(plant, lfc.PI(ki=0.01), grid_code="nerc-eastern")
    assert rules["max_ace_recovery_time"]["passed"] is None
    assert not results.passed and "No rule of the grid code could be judged" in repr(results)
    assert "does not use tie-line bias" in results.to_dict()["grid_code"]["incident"][-1]


def two_areas(**own):
    area = grid().areas["grid"]
    tie = lfc.Tie(between=["grid", "other"], stiffness="0.05 pu/rad", damping="5000 MW/Hz")
    return grid().replace(areas={"grid": area.replace(**own), "other": area}, ties=[tie])


def test_a_european_area_must_take_back_its_own_loss():
    keys = {"grid_code": "continental", "incident_area": "grid", "reference_incident": "1000 MW"}
    rules, results = judged(two_areas(command_limit="700 MW"), lfc.PI(ki=0.005), **keys)
    assert rules["max_restoration_time"]["passed"]
    assert (rules["max_ace_recovery_time"]["passed"], results.passed) == (False, False)
    rules, _ = judged(two_areas(), lfc.PI(ki=0.005), **keys)
    # With the bias equal to the area's response, ACE falls as exp(−ki·t), but for the lag of the turbine.
    assert rules["max_ace_recovery_time"]["value"] == pytest.approx(math.log(20) / 0.005, rel=0.03)
    assert "max_ace_recovery_time" not in judged(grid(), lfc.PI(ki=0.005), **keys)[0]


@pytest.mark.parametrize(
    ("largest", "stated", "lost_mw", "warns"),
    [("1650 MW", None, 1650, False), ("900 MW", None, 1450, False), ("1650 MW", "1400 MW", 1400, True)],
)
def test_the_nordic_incident_is_the_larger_loss_unless_it_is_stated(largest, stated, lost_mw, warns):
    rules, results = judged(grid(largest_unit=largest), None, grid_code="nordic", reference_incident=stated)
    assert rules["max_steady_deviation"]["value"] == pytest.approx(lost_mw / 11_000)
    assert ("larger single loss, of 1650 MW" in results.to_dict()["grid_code"]["incident"][-1]) == warns
