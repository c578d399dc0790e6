"""Tuning on nonlinear runs and on ensembles. Every result is judged again by the public simulation and margins."""

import control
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
        ({"ensemble": ENSEMBLE, "corners": True}, 'statistic = "worst"'),
        ({"ensemble": {"runs": 2}, "statistic": "worst", "corners": True}, "no `uncertain` range"),
        ({"ensemble": ENSEMBLE | {"runs": 999}, "statistic": "worst", "corners": True}, "1001 runs, corners included"),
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


def twin_areas():
    """Their best gains lie at the edge of a limit cycle of the tie."""
    unit = lfc.SteamUnit(
        droop="2.4 Hz/pu", governor_time=0.08, turbine_time=0.3, rate_limit="10 %/min", dead_band="18 mHz"
    )
    area = lfc.Area(inertia="5 s", damping="0.5 pu", units={"steam": unit})
    tie = lfc.Tie(between=("a", "b"), stiffness="0.545 pu/s/Hz")
    return lfc.Plant(nominal_frequency="60 Hz", base_power="2000 MW", areas={"a": area, "b": area}, ties=[tie])


TWIN_STEP = nonlinear(lfc.LoadStep("a", "0.01 pu"), 60)


@pytest.mark.slow
def test_the_runs_rest_with_the_delay_margin_that_was_asked_for():
    def failures(pi):
        return [
            lfc.simulate(twin_areas(), pi.replace(delay=delay), TWIN_STEP).metrics.failure
            for delay in (0, 0.25, 0.5, 1)
        ]

    assert any(failures(lfc.PI(kp=0.03753, ki=0.0288)))
    pi = lfc.tune_pi(twin_areas(), TWIN_STEP, min_delay_margin="1 s", time_limit=40)
    assert not any(failures(pi))
    assert "margins are those of the linear model" in pi.origin.method


@pytest.mark.parametrize(("delay", "later"), [(0.5, 1.5), ({"a": 0, "b": 2}, {"a": 1, "b": 3})])
def test_further_delay_adds_to_that_of_each_area_and_sets_no_limit_on_commands(delay, later):
    model = as_model(twin_areas())
    structure = PidStructure(model, lfc.PI(ki=1, delay=delay), shared=True, wind=None)
    case = RunCase(TuningRun("", TWIN_STEP, model), structure, Tuning(max_effort=9), 1.0, further_delay=1.0)
    outcome = case.prepared(np.array([0.01, 0.02]), 0.0, False, Deadline(np.inf))()
    expected = lfc.simulate(twin_areas(), lfc.PI(kp=0.01, ki=0.02, delay=later), TWIN_STEP).metrics.itae
    assert (outcome.cost, outcome.efforts) == (pytest.approx(expected, rel=2e-3), {})


@pytest.mark.slow
def test_the_search_follows_the_edge_of_a_limit_cycle():
    sizes = {"runs": 4, "uncertain": {"disturbance": [0.5, 1.5]}}
    pi = lfc.tune_pi(twin_areas(), TWIN_STEP, ensemble=sizes, statistic="worst", time_limit=120)
    largest = max(run["factors"]["disturbance"] for run in pi.origin.figures["ensemble_runs"])
    step = nonlinear(lfc.LoadStep("a", f"{largest / 100} pu"), 60)
    known = lfc.simulate(twin_areas(), lfc.PI(kp=0.03392, ki=0.02714), step).metrics.itae
    assert pi.origin.figures["cost"] < 1.003 * known


def test_corners_reach_the_ends_of_the_ranges_and_each_run_is_listed(tmp_path):
    lfc.save_plant(SLOW_UNIT, tmp_path / "grid.toml")
    (tmp_path / "design.toml").write_text(
        'format = 1\nplant = "grid.toml"\nsweep.inertia = [1]\n'
        'controllers.PI = { type = "pi", tune = { ensemble = "sizes", statistic = "worst", corners = true } }\n'
        "ensembles.sizes = { runs = 2, uncertain = { disturbance = [0.5, 1.5] } }\n"
        'scenarios.step = { duration = 40, events = [{ type = "load_step", area = "grid", size = "0.01 pu" }] }\n'
    )
    results = lfc.run(tmp_path / "design.toml")
    pi = results.controllers["PI"]
    runs = pi.origin.figures["ensemble_runs"]
    factors = [*(np.random.default_rng([0, run]).uniform(0.5, 1.5) for run in range(2)), 0.5, 1.5]
    unit_cost = lfc.simulate(
        SLOW_UNIT, pi, lfc.Scenario(events=lfc.LoadStep("grid", "0.01 pu"), duration=40)
    ).metrics.itae
    assert [run["factors"]["disturbance"] for run in runs] == factors
    assert [run["cost"] for run in runs] == pytest.approx(unit_cost * np.array(factors), rel=1e-3)
    studied = results.to_dict()["ensembles"]["sizes"]["PI"]["by_run"]
    assert [run["itae"] for run in studied] == pytest.approx(unit_cost * np.array(factors[:2]), rel=1e-3)
    assert "The delay margins are those of the linear model" in results._repr_html_()
    assert "worst run is corner 2 (disturbance × 1.5)" in results._repr_html_()


def test_the_verdict_names_a_time_limit_and_a_structures_gains():
    stopped = lfc.Origin("Tuned.", {"stopped_at_time_limit": True})
    cascade = lfc.PIPD(kp=0.01, ki=0.02, kf=0.125, origin=stopped)
    said = lfc.compare(SLOW_UNIT, {"cascade": cascade}, SMALL_STEP, inertia=1, analysis=BRIEF)._repr_html_()
    assert "The tuning of cascade stopped at its time_limit" in said
    assert "kf\u00a0=\u00a00.125" in said


def test_a_delay_margin_beside_a_nonlinear_run_is_said_to_be_the_linear_models(tmp_path):
    lfc.save_plant(SLOW_UNIT, tmp_path / "grid.toml")
    (tmp_path / "design.toml").write_text(
        'format = 1\nplant = "grid.toml"\nsweep.inertia = [1]\ncontrollers.PI = { type = "pi", ki = 0.02 }\n'
        '[scenarios.step]\nduration = 60\nmodel = "nonlinear"\n'
        'events = [{ type = "load_step", area = "grid", size = "0.01 pu" }]\n'
    )
    assert "The delay margins are those of the linear model" in lfc.run(tmp_path / "design.toml")._repr_html_()


def test_a_fractional_power_gets_a_hint():
    with pytest.raises(lfc.InputError, match="A fractional power"):
        lfc.tune_structure("one-area", lambda kt: kt * control.tf("s") ** (-1 / 3), ranges={"kt": (0, 1)})
