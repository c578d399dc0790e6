"""Tuning on nonlinear runs and on ensembles. Every result is judged again by the public simulation and margins."""

import numpy as np
import pytest
from scipy.optimize import differential_evolution

import lfcdesign as lfc
from lfcdesign.api.arguments import as_model
from lfcdesign.core.progress import Deadline
from lfcdesign.simulation.defaults import default_step
from lfcdesign.studies.control.defaults import default_controllers
from lfcdesign.synthesis.tuning.options import SupportRange, Tuning
from lfcdesign.synthesis.tuning.run_costs import RunCase, TuningRun
from lfcdesign.synthesis.tuning.structure import PidStructure
from tests.grids import one_area, steam
from tests.simulation.test_rest import BRIEF, rate_limited


def nonlinear(event, duration):
    return lfc.Scenario(events=event, duration=duration, model="nonlinear")


STEP = nonlinear(lfc.LoadStep("west", "0.01 pu"), 150)
SLOW_UNIT = one_area(steam(rate_limit="10 %/min"))
SMALL_STEP = nonlinear(lfc.LoadStep("grid", "0.01 pu"), 60)
TRIP = nonlinear(lfc.UnitTrip(area="island", unit="harbour", at=5), 60)
ENSEMBLE = {"runs": 3, "seed": 4, "uncertain": {"disturbance": [0.3, 2]}}


@pytest.mark.parametrize(
    ("plant", "scenario", "template", "gains", "wind"),
    [
        (rate_limited(), STEP, lfc.PID(ki=1, delay=0.7), [-0.4, 0.03, 0.2], None),
        (rate_limited(), STEP, lfc.PI(ki=1, sample_time=2, delay=1), [0.0, 0.02], None),
        ("agc-day", nonlinear(lfc.LoadStep("west", "2 GW"), 900), lfc.PI(ki=1), [0.2, 0.006], None),
        ("island", TRIP, lfc.PI(ki=1), [0.2, 0.05], None),
        ("island", TRIP, lfc.PI(ki=1), [0.2, 0.05, 7.0], SupportRange(inertia_gain=(0, 10))),
    ],
)
def test_the_quick_run_gives_the_metrics_of_the_full_one(plant, scenario, template, gains, wind):
    model = as_model(plant)
    structure = PidStructure(model, template.timed_for(model.plant), shared=True, wind=wind)
    case = RunCase(TuningRun("", scenario, model), structure, Tuning(max_command="9 pu", max_effort=9), 1.0)
    outcome = case.prepared(np.array(gains), np.inf, False, Deadline(np.inf))()
    metrics = lfc.simulate(plant, structure.controller(np.array(gains)), scenario).metrics
    expected = [metrics.itae, abs(metrics.worst("command_peak_pu")), metrics.effort_pu2_per_s]
    assert [outcome.cost, *outcome.efforts.values()] == pytest.approx(expected, rel=2e-3)
    assert outcome.fails == bool(metrics.failure)


def test_rate_limited_areas_get_gains_that_rest_and_beat_gentle_ones_on_any_number_of_workers():
    tuned = []
    for workers in (1, 3):
        with lfc.use_workers(workers):
            tuned.append(lfc.tune_pi(rate_limited(), STEP))
    assert tuned[0] == tuned[1]
    metrics = lfc.simulate(rate_limited(), tuned[0], STEP).metrics
    assert metrics.failure is None
    assert metrics.itae < lfc.simulate(rate_limited(), lfc.PI(kp=-0.5, ki=0.03), STEP).metrics.itae
    assert tuned[0].origin.figures["cost"] == pytest.approx(metrics.itae)
    assert "on the nonlinear model" in tuned[0].origin.method


def test_the_linear_model_can_still_be_asked_for():
    asked = lfc.tune_pi(SLOW_UNIT, SMALL_STEP, model="linear")
    plain = lfc.tune_pi(SLOW_UNIT, SMALL_STEP.replace(model="linear"))
    assert (asked.kp, asked.ki, asked.origin.figures["tuned_on"]) == (plain.kp, plain.ki, "linear")


@pytest.mark.slow
def test_margins_and_limits_on_the_nonlinear_command_hold_over_the_range():
    timing = {"sample_time": 1, "delay": 0.5}
    pi = lfc.tune_pi(SLOW_UNIT, SMALL_STEP, max_sensitivity=1.3, max_effort=4e-6, inertia=(0.6, 1), **timing)
    limits = {"max_sensitivity": 1.3, "max_effort": 4e-6}
    study = {"inertia": [1, 0.6], "analysis": BRIEF | {"inertia_limit": False}, "requirements": limits}
    assert lfc.compare(SLOW_UNIT, {"PI": pi}, SMALL_STEP, **study).passed
    assert pi.origin.figures["constraints"]["max_effort"]["worst"] == pytest.approx(4e-6, rel=0.02)


@pytest.mark.slow
def test_an_ensemble_is_tuned_for_its_mean_or_its_worst_run():
    sizes = [np.random.default_rng([4, run]).uniform(0.3, 2) / 100 for run in range(3)]
    steps = [nonlinear(lfc.LoadStep("grid", f"{size} pu"), 60) for size in sizes]
    costs = {}
    for statistic, of in (("mean", np.mean), ("worst", np.max)):
        pi = lfc.tune_pi(SLOW_UNIT, SMALL_STEP, ensemble=ENSEMBLE, statistic=statistic)
        costs[statistic] = [lfc.simulate(SLOW_UNIT, pi, step).metrics.itae for step in steps]
        assert pi.origin.figures["cost"] == pytest.approx(of(costs[statistic]), rel=1e-3)
    assert np.mean(costs["mean"]) <= 1.005 * np.mean(costs["worst"])
    assert np.max(costs["worst"]) <= 1.005 * np.max(costs["mean"])


def test_a_design_and_its_draft_tune_on_an_ensemble_by_its_name(tmp_path):
    lfc.save_plant(SLOW_UNIT, tmp_path / "grid.toml")
    design = tmp_path / "design.toml"
    design.write_text(
        'format = 1\nplant = "grid.toml"\ncontrollers.PI = { type = "pi", tune = { ensemble = "light" } }\n'
        "ensembles.light = { runs = 2, uncertain = { inertia = [0.5, 1] } }\n"
        'scenarios.step = { duration = 40, events = [{ type = "load_step", area = "grid", size = "0.01 pu" }] }\n'
    )
    method = lfc.run(design).controllers["PI"].origin.method
    assert "mean ITAE of 2 random runs of scenario step, on the linear model" in method
    assert "runs = 2" in lfc.draft(design).to_toml()


@pytest.mark.slow
def test_long_runs_get_a_local_search_and_the_answer_says_so():
    pi = lfc.tune_pi(rate_limited(), STEP.replace(duration=30_000), time_limit=60)
    assert "only local" in pi.origin.method
    assert pi.origin.figures["runs"] < 150
    assert lfc.simulate(rate_limited(), pi, STEP).metrics.failure is None


@pytest.mark.parametrize(
    ("size", "keys", "said"),
    [
        ("3 pu", {}, "comes to rest in every run"),
        pytest.param("0.01 pu", {"max_command": "1e-6 pu"}, "nearest had max_command", marks=pytest.mark.slow),
    ],
)
def test_gains_that_fail_are_refused_if_the_nonlinear_model_is_asked_for(size, keys, said):
    with pytest.raises(lfc.InfeasibleError, match=said):
        lfc.tune_pi(SLOW_UNIT, nonlinear(lfc.LoadStep("grid", size), 60), model="nonlinear", **keys)


def test_a_scenario_that_no_gains_survive_gets_the_linear_gains_and_a_warning():
    too_large = nonlinear(lfc.LoadStep("grid", "3 pu"), 60)
    with pytest.warns(UserWarning, match="The tuning on nonlinear runs failed: no PI was found"):
        pi = lfc.tune_pi(SLOW_UNIT, too_large)
    linear = lfc.tune_pi(SLOW_UNIT, too_large, model="linear")
    assert (pi.kp, pi.ki) == (linear.kp, linear.ki)
    results = lfc.compare(SLOW_UNIT, {"PI": pi}, too_large, inertia=1)
    assert not results.passed
    assert "found no gains that hold" in results._repr_html_()


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"model": "nonlinear", "objective": "h2"}, "belong to the linear model"),
        ({"ensemble": ENSEMBLE, "target": "setpoint"}, "belong to the linear model"),
        ({"statistic": "worst"}, "only with an `ensemble`"),
        ({"ensemble": "storms"}, "storms"),
        ({"ensemble": 3}, "name of one of the design's ensembles"),
        ({"ensemble": {"runs": 1001}}, "at most 1000"),
        ({"ensemble": {"uncertain": {"ki": [1, 2]}}}, "only a parameter of the plant"),
    ],
)
def test_keys_that_cannot_work_are_named(keys, said):
    with pytest.raises(lfc.InputError, match=said):
        lfc.tune_pi(SLOW_UNIT, SMALL_STEP, **keys)


@pytest.mark.slow
def test_the_default_pi_is_retuned_where_the_rate_limit_upsets_it():
    model = as_model(rate_limited())
    pi = default_controllers(model, ("PI",)).controllers["PI"]
    assert pi.origin.figures["tuned_on"] == "nonlinear"
    metrics = lfc.simulate(rate_limited(), pi, nonlinear(default_step(model, "west"), 900)).metrics
    assert metrics.failure is None
    assert metrics.worst("settling_time_s") < 600


@pytest.mark.slow
def test_a_pid_is_within_two_percent_of_a_global_search():
    def itae(point):
        pid = lfc.PID(kp=point[0], ki=10 ** point[1], kd=point[2])
        if not lfc.sensitivities(rate_limited(), pid).stable():
            return 1e9
        run = lfc.simulate(rate_limited(), pid, STEP)
        return 1e8 if run.stopped or run.metrics.failure else run.metrics.itae

    best = differential_evolution(itae, [(-1.5, 2), (-3, 0), (-1, 2)], seed=1, tol=2e-3, popsize=10, polish=False)
    assert lfc.simulate(rate_limited(), lfc.tune_pid(rate_limited(), STEP), STEP).metrics.itae < 1.02 * best.fun
