"""Structures with named parameters: their laws against their formulas, and their tuning."""

import json
import math
import pickle
import re
from itertools import product
from pathlib import Path

import control
import numpy as np
import pytest
from scipy.io import loadmat

import lfcdesign as lfc
from lfcdesign.api.arguments import as_model
from lfcdesign.core.progress import Deadline
from lfcdesign.synthesis.tuning.objectives import cost_maker
from lfcdesign.synthesis.tuning.options import Tuning
from lfcdesign.synthesis.tuning.parametric import ParametricStructure
from lfcdesign.synthesis.tuning.problem import Problem
from tests.grids import one_area, steam
from tests.synthesis.global_search import FAILED, best_itae, log_itae

s = control.tf("s")
POINTS = 1j * np.geomspace(0.01, 10, 301)
ONE_AREA = lfc.load_plant("one-area")
TWO_AREA = lfc.load_plant("two-area")
(AREA,) = ONE_AREA.areas
STEP = lfc.Scenario(events=[lfc.LoadStep(AREA, "0.01 pu", at=0)], duration=60)
PI_RANGES = {"kp": (-1, 3), "ki": (0, 3)}
FOPID = lfc.FOPID(kp=0.1, ki=0.3, kd=0.2, integral_order=0.8, derivative_order=1.3)
PIPD = lfc.PIPD(kp=0.1, ki=0.3, kf=0.2, derivative_time=0.4)
ADRC = lfc.ADRC(order=2, b0=40, controller_bandwidth=1.5, observer_bandwidth=6)


def response(controller, measured="ace"):
    return -controller.system(TWO_AREA)["command_north", f"{measured}_north"](POINTS)


def pi(kp, ki):
    return kp + ki / s


@pytest.mark.parametrize(("integral", "derivative"), [(0.5, 1), (0.8, 1.3), (1.4, 0.6), (1, 0.2)])
def test_fopid_is_as_near_to_the_exact_powers_as_it_says(integral, derivative):
    whole = FOPID.replace(integral_order=integral, derivative_order=derivative)
    terms = response(whole.replace(kp=0, kd=0)), response(whole.replace(kp=0, ki=0))
    exact = 0.3 / POINTS**integral, 0.2 * POINTS**derivative / (1 + 0.1 * POINTS)
    errors = np.log(np.divide(terms, exact))
    assert 20 / math.log(10) * np.abs(errors.real).max() == pytest.approx(
        whole.settings["approximation_error_db"], 1e-2
    )
    assert np.degrees(np.abs(errors.imag).max()) == pytest.approx(whole.settings["approximation_error_deg"], 1e-2)
    assert np.abs(errors).max() < 0.1
    assert response(whole) == pytest.approx(0.1 + sum(terms))


def test_whole_orders_give_the_pid_and_no_inner_loop_gives_the_pi():
    whole = FOPID.replace(integral_order=1, derivative_order=1)
    assert response(whole) == pytest.approx(response(lfc.PID(kp=0.1, ki=0.3, kd=0.2)))
    assert whole.system(TWO_AREA).nstates == 4
    assert response(lfc.PIPD(kp=0.1, ki=0.3)) == pytest.approx(0.1 + 0.3 / POINTS)


def test_pi_pd_is_the_published_cascade():
    outer_kp, outer_ki, inner_kp, inner_kd, bias = 0.7, 1.1, 0.3, 0.08, 0.425
    cascade = lfc.PIPD(
        kp=outer_kp * inner_kp, ki=outer_ki * inner_kp, kf=inner_kp / bias, derivative_time=inner_kd / inner_kp
    )
    inner = inner_kp + inner_kd * POINTS / (1 + 0.1 * POINTS)
    assert response(cascade) == pytest.approx(inner * (outer_kp + outer_ki / POINTS))
    assert response(cascade, "frequency") == pytest.approx(inner)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_adrc_is_the_observer_and_feedback_with_repeated_poles(order):
    A = np.eye(order + 1, k=1)
    B = 40 * np.eye(order + 1)[:, [order - 1]]
    C = np.eye(1, order + 1)
    L = np.reshape(control.acker(A.T, C.T, [-6] * (order + 1)), (-1, 1))
    K = np.append(control.acker(A[:-1, :-1], B[:-1], [-1.5] * order), 1 / 40)[None]
    assert response(ADRC.replace(order=order)) == pytest.approx(control.ss(A - B @ K - L @ C, L, K, 0)(POINTS))


def test_first_order_adrc_is_a_pi_behind_a_lag():
    b0, wc, wo = 40, 1.5, 6
    expected = ((2 * wo * wc + wo**2) + wo**2 * wc / POINTS) / (b0 * (POINTS + 2 * wo + wc))
    assert response(ADRC.replace(order=1)) == pytest.approx(expected)
    nearest = lfc.ADRC(order=1, **lfc.ADRC(order=1).nearest_to({"kp": 0.4, "ki": 0.3}))
    assert response(nearest) == pytest.approx(0.4 + 0.3 / POINTS, rel=0.01)


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("period", [0.05, 2])
def test_sampled_adrc_is_the_current_observer_of_the_held_model(order, period):
    C = np.eye(1, order + 1)
    held = control.ss(np.eye(order + 1, k=1), 40 * np.eye(order + 1)[:, [order - 1]], C, 0).sample(period)
    L = np.reshape(control.acker(held.A.T, (C @ held.A).T, [math.exp(-6 * period)] * (order + 1)), (-1, 1))
    K = np.poly([-1.5] * order)[::-1] / 40
    aces = np.random.default_rng(0).normal(size=12)
    predicted, commands = np.zeros(order + 1), []
    for ace in aces:
        estimate = predicted + L[:, 0] * (ace - predicted[0])
        commands.append(-K @ estimate)
        predicted = held.A @ estimate + held.B[:, 0] * commands[-1]
    system = ADRC.replace(order=order, sample_time=period).system(ONE_AREA)
    assert control.forced_response(system, U=aces).outputs == pytest.approx(commands, rel=1e-6)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_sampled_adrc_tends_to_the_continuous_one(order):
    continuous = ADRC.replace(order=order)
    system = continuous.replace(sample_time=1e-4).system(ONE_AREA)
    assert -system(np.exp(1e-4 * POINTS)) == pytest.approx(response(continuous), rel=3e-3)


@pytest.mark.parametrize(("kp", "ki", "period"), [(0.38, 0.316, 2), (0.1, 0.002, 4), (1.0, 0.3, 0.1)])
def test_deadbeat_adrc_is_the_sampled_pi(kp, ki, period):
    rate = ki / (kp - ki * period / 2)
    stated = {"b0": rate / (ki * period), "controller_bandwidth": rate, "observer_bandwidth": 1000}
    assert lfc.ADRC(sample_time=period).nearest_to({"kp": kp, "ki": ki}) == pytest.approx(stated)
    points = np.exp(1j * np.geomspace(0.001, 3, 20))
    adrc, plain = lfc.ADRC(**stated, sample_time=period), lfc.PI(kp=kp, ki=ki, sample_time=period)
    assert adrc.system(ONE_AREA)(points) == pytest.approx(plain.system(ONE_AREA)(points))


def test_adrc_takes_the_sample_time_of_the_control_centre():
    plant = ONE_AREA.replace(control_centre={"sample_time": 2, "delay": 0})
    assert ADRC.system(plant)(1j) == pytest.approx(ADRC.replace(sample_time=2).system(ONE_AREA)(1j))


def test_exporting_a_continuous_adrc_with_a_sample_time_keeps_its_gains(tmp_path):
    fast = lfc.ADRC(**lfc.ADRC().nearest_to({"kp": 0.2, "ki": 0.1}))
    fields = json.loads(lfc.export(ONE_AREA, fast, tmp_path / "adrc.json", sample_time=1).read_text())
    exported = control.ss(*(fields[key] for key in "ABCD"), fields["sample_time_s"])
    assert -exported(np.exp(0.1j)) == pytest.approx(0.2 + 0.1 / 0.1j, rel=0.01)


@pytest.mark.parametrize("controller", [FOPID, PIPD, ADRC], ids=lambda each: each.kind)
def test_no_offset_is_left(controller):
    closed = lfc.closed_loop(TWO_AREA, controller)
    assert closed.poles().real.max() < 0
    assert closed[["frequency_north", "export_north"], "load_north"].dcgain() == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("timing", [{}, {"sample_time": 1, "delay": 0.4}])
@pytest.mark.parametrize("objective", ["ise", "h2"])
@pytest.mark.parametrize(
    "controller",
    [FOPID.replace(kd=0.02), lfc.ADRC(b0=2, controller_bandwidth=0.7, observer_bandwidth=1.2)],
    ids=lambda each: each.kind,
)
def test_gradients_match_differences(controller, timing, objective):
    model = as_model(ONE_AREA)
    template = controller.replace(**timing)
    structure = ParametricStructure(
        model,
        lambda values: template.replace(**values),
        template.ranges(),
        template,
        True,
        [template.parameters],
        False,
    )
    tuning = Tuning(objective=objective, max_sensitivity=1.6)
    problem = Problem(model, structure, tuning, {"step": STEP}, cost_maker(tuning, {"step": STEP}), Deadline(60))
    gains = structure.gains(template.parameters)
    trial = problem.evaluate(gains)
    for k, step in enumerate(1e-5 * np.eye(len(gains))):
        above, below = problem.evaluate(gains + step, False), problem.evaluate(gains - step, False)
        assert trial.gradient[k] == pytest.approx((above.cost - below.cost) / 2e-5, rel=1e-3, abs=1e-4)
        slopes = (above.rows.slack - below.rows.slack) / 2e-5
        assert trial.rows.jacobian[:, k] == pytest.approx(slopes, rel=1e-2, abs=2e-3)


def test_a_function_that_is_a_pi_tunes_to_the_pi_on_every_run():
    keys = {"max_sensitivity": 1.4, "inertia": [0.6, 1], "sample_time": 2, "delay": 1}
    own = lfc.tune_structure(ONE_AREA, lambda kp, ki: kp + ki / s, STEP, ranges=PI_RANGES, **keys)
    tuned = lfc.tune_pi(ONE_AREA, STEP, **keys)
    assert own.origin.figures["parameters"] == pytest.approx({"kp": tuned.kp, "ki": tuned.ki}, rel=5e-3)
    assert own.origin.figures["cost"] == pytest.approx(lfc.simulate(ONE_AREA, own, STEP).metrics.itae, rel=2e-3)
    assert own.system(ONE_AREA).dt == 2
    assert own.to_pandas().loc["all"].to_dict() == own.parameters
    assert pickle.loads(pickle.dumps(own)).parameters == own.parameters
    assert lfc.tune_structure(ONE_AREA, pi, STEP, ranges=PI_RANGES, **keys).parameters == own.parameters


def test_named_signals_carry_the_sign_and_areas_can_differ():
    def both(north, south):
        names = {"inputs": ["ace_north", "ace_south"], "outputs": ["command_north", "command_south"]}
        return control.ss(np.zeros((2, 2)), np.eye(2), -np.diag([north, south]), 0, **names)

    steps = lfc.Scenario(events=[lfc.LoadStep("north", "0.02 pu"), lfc.LoadStep("south", "0.005 pu")], duration=40)
    named = lfc.tune_structure(TWO_AREA, both, steps, ranges={"north": (0.1, 2), "south": (0.1, 2)})
    by_area = lfc.tune_structure(TWO_AREA, lambda ki: ki / s, steps, ranges={"ki": (0.1, 2)}, shared=False)
    assert by_area.parameters["ki"] == pytest.approx(named.parameters, rel=0.01)
    assert abs(named.parameters["north"] - named.parameters["south"]) > 0.02
    assert "No limit was stated" in named.origin.method
    with pytest.raises(lfc.InputError, match="a parameter for each area"):
        lfc.tune_structure(TWO_AREA, both, ranges={"north": (0.1, 2), "south": (0.1, 2)}, shared=False)


def test_an_optimum_on_a_bound_is_told_even_where_a_term_vanishes():
    def with_lag(ki, lag):
        # python-control leaves a factor s above and below here, and drops the lag's pole at 0.
        return ki / s - lag * s / (1 + s) + 0.1 * s / s

    tuned = lfc.tune_structure(ONE_AREA, with_lag, STEP, ranges={"ki": (0.01, 2), "lag": (0, 1)}, max_sensitivity=1.4)
    assert tuned.parameters["lag"] == pytest.approx(0, abs=1e-8)
    assert "edge of its range for lag" in tuned.origin.method


def named(system):
    return control.ss(system, inputs=f"ace_{AREA}", outputs=f"command_{AREA}")


@pytest.mark.parametrize(
    ("structure", "keys", "message"),
    [
        (lambda kp, ki: -pi(kp, ki), {}, "the sign is wrong"),
        (lambda kp, ki: named(pi(kp, ki)), {}, "the sign is wrong"),
        (lambda kp, ki: kp * s + ki / s, {}, "improper"),
        (lambda kp, ki: pi(kp, 1 / ki), {}, r"ki = 0, the function raised ZeroDivisionError"),
        (lambda kp, ki: pi(kp, ki) / (1 + s) ** (1 if kp > 2 else 2), {}, "the order changes"),
        (lambda kp, ki: pi(kp, math.nan), {}, "not finite"),
        (lambda kp, ki: kp, {}, "must return a python-control system"),
        (lambda kp, ki: control.tf(ki, [1, -1], 2), {}, "discrete system"),
        (lambda kp, ki: pi(kp, ki), {"ranges": {"kp": (0, 1)}}, "missing a required argument: 'ki'"),
        (pi, {"ranges": None}, "give the range of each"),
        (pi, {"ranges": {"kp": (1, 0), "ki": (0, 1)}}, "first end must be below"),
        (pi, {"ranges": {"kp": 1, "ki": (0, 1)}}, "two ends"),
        (pi, {"ranges": {f"k{k}": (0, 1) for k in range(31)}}, "the limit is 30"),
        (pi, {"start": {"kp": 5, "ki": 1}}, "its range is -1 to 3"),
        (pi, {"start": {"kp": 1}}, "Add ki"),
        (1 / s, {}, "takes a function"),
        (lfc.PI, {}, "use tune_pi"),
        (lfc.FOPID(kp=1), {}, "it is held"),
        (lfc.FOPID(), {"ranges": {"integral_order": (0.5, 3)}}, "2 or less"),
        (lfc.ADRC, {}, "kp"),
        (PIPD, {"ranges": None}, "nothing to tune"),
    ],
)
def test_what_cannot_be_tuned_is_refused(structure, keys, message):
    with pytest.raises(lfc.InputError, match=message):
        lfc.tune_structure(ONE_AREA, structure, **{"ranges": PI_RANGES} | keys)


def test_given_parameters_are_checked():
    with pytest.raises(lfc.InputError, match="more than 100 times"):
        lfc.FOPID(band=[1, 10])
    with pytest.raises(lfc.InputError, match=r"b0.*missing"):
        lfc.ADRC().system(TWO_AREA)
    with pytest.raises(lfc.InputError, match=r"no value for area .south"):
        PIPD.replace(ki={"north": 0.3}).system(TWO_AREA)


def test_limits_that_cannot_be_met_are_explained():
    with pytest.raises(lfc.InfeasibleError, match="nearest value"):
        lfc.tune_structure(ONE_AREA, lambda ki: ki / s, STEP, ranges={"ki": (0.3, 0.5)}, max_sensitivity=1.05)


@pytest.mark.slow
def test_a_design_file_reports_and_exports_given_and_held_parameters():
    Path("design.toml").write_text(
        'format = 1\nplant = "one-area"\n[sweep]\ninertia = [1]\n'
        '[controllers.frac]\ntype = "fopid"\nkp = 0.1\nki = 0.3\nintegral_order = 0.8\norder = 9\n'
        '[controllers.cascade]\ntype = "pi_pd"\nkp = 0\nkf = 0\nderivative_time = "0.2 s"\n'
        "tune = { max_sensitivity = 1.5, ranges = { ki = [0.01, 1] } }\n"
    )
    results = lfc.run("design.toml")
    results.save("out")
    record = results.to_dict()["controllers"]
    assert record["cascade"]["structure"]["parameters"]["derivative_time"] == 0.2
    assert record["cascade"]["design"]["ranges"] == {"ki": [0.01, 1]}
    page = Path("out/report.html").read_text("utf-8")
    assert re.search(r"order 9, from 0.001 to 100.rad/s\. Its error is at most [\d.]+.dB.*true 1/s", page)
    exported = json.loads(Path("out/controllers/frac.json").read_text())
    assert dict(zip(exported["parameter_names"], *exported["parameters"], strict=True))["integral_order"] == 0.8
    assert loadmat("out/controllers/frac.mat")["parameters"].tolist() == exported["parameters"]


@pytest.mark.slow
@pytest.mark.parametrize("timing", [{}, {"sample_time": 2, "delay": 1}], ids=["continuous", "sampled"])
@pytest.mark.parametrize("template", [lfc.FOPID(), lfc.PIPD(), lfc.ADRC(order=1)], ids=lambda each: each.kind)
def test_a_tuned_structure_is_no_worse_than_the_pi_that_it_contains(template, timing):
    keys = {"max_sensitivity": 1.6, "min_delay_margin": 1, **timing}
    tuned_pi = lfc.tune_pi(ONE_AREA, STEP, **keys)
    assert tuned_pi.kp > tuned_pi.ki * timing.get("sample_time", 0) / 2
    tuned = lfc.tune_structure(ONE_AREA, template, STEP, **keys)
    own, of_pi = (log_itae(as_model(ONE_AREA), each, STEP, 1.6, 1) for each in (tuned, tuned_pi))
    assert of_pi < FAILED
    # Continuous ADRC is a PI only in the limit of an infinitely fast observer. Otherwise, the allowance is for the
    # tuner's time step, which is not that of the report.
    assert own <= of_pi + (5e-3 if isinstance(template, lfc.ADRC) and not timing else 5e-4)


@pytest.mark.slow
def test_tuned_adrc_is_within_2_percent_of_a_global_search():
    tuned = lfc.tune_structure(ONE_AREA, lfc.ADRC(order=2), STEP, max_sensitivity=1.6, min_delay_margin=1)
    best, _, _ = best_itae(ONE_AREA, lfc.ADRC(order=2), STEP, 1.6, 1, generations=25)
    assert math.exp(log_itae(as_model(ONE_AREA), tuned, STEP, 1.6, 1)) == pytest.approx(best, rel=0.02)


@pytest.mark.slow
def test_a_function_is_tuned_on_the_nonlinear_run():
    units = {"steam": lfc.SteamUnit(droop="5 %", governor_time=0.1, turbine_time=0.4, rate_limit="0.002 pu/s")}
    areas = {"grid": lfc.Area(inertia="5 s", damping="1 pu", units=units)}
    plant = lfc.Plant(nominal_frequency="50 Hz", base_power="1000 MW", areas=areas)
    step = lfc.Scenario(events=[lfc.LoadStep("grid", "0.01 pu", at=0)], duration=100, model="nonlinear")
    own = lfc.tune_structure(
        plant, lambda kp, time: pi(kp, 1 / time), step, ranges={"kp": (-1, 3), "time": (1, 200)}, max_sensitivity=1.6
    )
    assert own.origin.figures["tuned_on"] == "nonlinear"
    tuned_pi = lfc.tune_pi(plant, step, max_sensitivity=1.6)
    linear_pi = lfc.tune_pi(plant, step, max_sensitivity=1.6, model="linear")
    itae = [lfc.simulate(plant, each, step).metrics.itae for each in (own, tuned_pi, linear_pi)]
    assert itae[0] == pytest.approx(own.origin.figures["cost"], rel=0.01)
    assert itae[0] < 1.02 * itae[1] < itae[2]


@pytest.mark.slow
def test_a_built_in_structure_is_tuned_on_the_nonlinear_run():
    plant = one_area(steam(rate_limit="10 %/min"))
    step = lfc.Scenario(events=lfc.LoadStep("grid", "0.01 pu"), duration=60, model="nonlinear")
    tuned = lfc.tune_structure(plant, lfc.PIPD(kf=0), step, max_sensitivity=1.6)
    linear = lfc.tune_structure(plant, lfc.PIPD(kf=0), step, max_sensitivity=1.6, model="linear")
    tuned_pi = lfc.tune_pi(plant, step, max_sensitivity=1.6)
    own, of_pi, of_linear = (lfc.simulate(plant, each, step).metrics.itae for each in (tuned, tuned_pi, linear))
    assert tuned.origin.figures["tuned_on"] == "nonlinear"
    assert tuned.origin.figures["cost"] == pytest.approx(own, rel=2e-3)
    assert own < of_pi < of_linear
    assert lfc.sensitivities(plant, tuned).margins().ms <= 1.6 + 1e-6


@pytest.mark.slow
def test_sampled_adrc_is_tuned_on_a_nonlinear_ensemble():
    plant = one_area(steam(rate_limit="10 %/min"))

    def step(size):
        return lfc.Scenario(events=lfc.LoadStep("grid", f"{size} pu"), duration=60, model="nonlinear")

    keys = {"ensemble": {"runs": 2, "seed": 4, "uncertain": {"disturbance": [0.3, 1]}}, "sample_time": 2}
    tuned = lfc.tune_structure(plant, lfc.ADRC(), step(0.01), **keys)
    sizes = [np.random.default_rng([4, run]).uniform(0.3, 1) / 100 for run in range(2)]

    def mean_itae(controller):
        return np.mean([lfc.simulate(plant, controller, step(size)).metrics.itae for size in sizes])

    own = mean_itae(tuned)
    assert tuned.origin.figures["cost"] == pytest.approx(own, rel=2e-3)
    # The best PI has a negative kp here. These are among those that ADRC contains.
    for ki, ratio in product((0.02, 0.03, 0.04, 0.06), (1.1, 4)):
        assert own < mean_itae(lfc.PI(kp=ratio * ki, ki=ki, sample_time=2))
