"""Copies that cannot be trusted, and verdicts that runs alone cannot support."""

import random

import control
import numpy as np
import pandas
import pytest
from scipy.interpolate import CubicSpline

import lfcdesign as lfc
from tests.controllers.test_step_objects import AREAS, STEP, Calls, TustinPi, saturating

UNIT = lfc.SteamUnit(droop="4 %", governor_time=0.08, turbine_time=0.3)
AREA = lfc.Area(inertia="5 s", damping="0.5 pu", units={"steam": UNIT})
PLANT = lfc.Plant(
    nominal_frequency="60 Hz",
    base_power="2000 MW",
    areas=dict.fromkeys(AREAS, AREA),
    ties=[lfc.Tie(between=AREAS, stiffness="0.545 pu/s/Hz")],
    control_centre={"sample_time": 2, "delay": 1.3},
)


class Integral:
    def __init__(self, ki, noise=0.0, seed=0):
        self.ki, self.noise, self.generator = ki, noise, np.random.default_rng(seed)

    def step(self, time, measured):
        moves = {area: self.noise * self.generator.normal() - 2 * self.ki * measured[f"ace_{area}"] for area in AREAS}
        return {f"command_{area}": measured[f"command_{area}"] + move for area, move in moves.items()}


class Linked:
    sample_time = 1.0

    def __init__(self, link):
        self.buffer = np.zeros(2)
        self.total = self.buffer[:1] if link == "view" else self.buffer
        self.read = {"closure": lambda: self.buffer.sum(), "method": self.buffer.sum}.get(link)

    def step(self, time, measured):
        self.total[0] += measured["ace_grid"]
        return {"command_grid": -0.1 * (self.read() if self.read else self.buffer.sum())}


@pytest.mark.parametrize("link", ["view", "closure", "method"])
def test_a_link_that_a_copy_loses_is_refused_and_a_factory_keeps_it(link):
    mine = Linked(link)
    with pytest.raises(lfc.InputError, match="a function that makes a new one"):
        lfc.simulate("one-area", mine)
    assert not mine.buffer.any()
    found, wanted = (lfc.simulate("one-area", each) for each in (lfc.StepController(lambda: Linked(link)), Linked("")))
    assert found.metrics.itae == wanted.metrics.itae


def test_what_a_copy_keeps_is_accepted():
    mine = TustinPi()
    mine.tables = [pandas.DataFrame(np.eye(2)), CubicSpline([0, 1, 2], [0, 1, 0]), mine.step, np.tanh, lambda x: x]
    assert lfc.simulate("two-area", mine).metrics.itae == lfc.simulate("two-area", TustinPi()).metrics.itae
    joined = control.interconnect([saturating(0.5)], inputs="ace_grid", outputs="command_grid")
    assert lfc.simulate("one-area", joined).metrics.itae == lfc.simulate("one-area", saturating(0.5)).metrics.itae


def test_memory_in_a_function_is_found_without_changing_it():
    aces = []

    def answer(time, measured):
        aces.append(measured["ace_grid"])
        return {"command_grid": -0.1 * sum(aces)}

    with pytest.raises(lfc.InputError, match=r"different commands.*a function that makes a new one"):
        lfc.simulate("one-area", Calls(answer))
    assert aces == []


@pytest.mark.parametrize(
    "make",
    [
        lambda: Calls(lambda time, measured: {f"command_{area}": 1e-5 * random.random() for area in AREAS}),
        lambda: lfc.StepController(lambda: Integral(0.1, 1e-5, seed=None), sample_time=1),
    ],
)
def test_unseeded_random_numbers_are_refused(make):
    with pytest.raises(lfc.InputError, match="seeded generator"):
        lfc.simulate("two-area", make())


def test_steady_noise_has_one_verdict_for_every_seed():
    runs = [lfc.simulate(PLANT, Integral(0.1, 5e-4, seed), STEP, duration=100) for seed in range(12)]
    assert {run.metrics.unrest and run.metrics.unrest.kind for run in runs} == {"irregular"}


@pytest.mark.parametrize("duration", [30, 100, 400])
@pytest.mark.parametrize("model", ["linear", "nonlinear"])
def test_a_slow_drift_away_is_no_rest_but_a_slow_return_is(duration, model):
    away, back = (lfc.simulate(PLANT, Integral(ki), STEP, duration=duration, model=model) for ki in (-1e-4, 1e-4))
    assert (away.metrics.unrest.kind, back.metrics.unrest) == ("drifts", None)
    # The offset of primary control grows as exp(|ki|·t), here over the last 200 s.
    end = away.metrics.unrest.time_s
    wanted = 0.01 * 60 / 51 * (np.exp(1e-4 * end) - np.exp(1e-4 * (end - 200)))
    assert away.metrics.unrest.swing_hz == pytest.approx(wanted, rel=0.02)


def test_no_recommendation_has_its_cause():
    results = lfc.compare(PLANT, {"wrong": Integral(-1e-4), "PI": lfc.PI(ki=0.9)}, STEP, inertia=1)
    assert not results.passed
    assert "A run does not come to rest with wrong; the loop is unstable with PI." in repr(results)


@pytest.mark.parametrize("controller", [Integral(1e-5), lfc.PI(ki=1e-5)])
def test_an_offset_is_in_the_first_line(controller):
    assert "still 0.0118" in repr(lfc.compare(PLANT, {"weak": controller}, STEP, inertia=1))


@pytest.mark.parametrize("controller", [Integral(0.2), lfc.PI(ki=0.2)])
def test_an_ensemble_that_is_lost_is_no_pass(controller):
    ensembles = {"late": {"runs": 3, "uncertain": {"delay": [7, 8]}}}
    results = lfc.compare(PLANT, {"I": controller}, STEP, inertia=1, ensembles=ensembles)
    assert (results.passed, results.to_dict()["recommended"]) == (False, None)
    assert "I does not come to rest in 3 of 3 runs of ensemble late" in repr(results)


def test_an_ensemble_says_what_it_does_not_draw():
    page = lfc.compare(PLANT, {"I": Integral(0.1, 1e-6)}, STEP, inertia=1, ensembles={"e": {"runs": 2}})._repr_html_()
    assert "give no probability" in page
    assert "draws itself are the same in every run" in page
    assert "confidence interval" not in page


def test_no_limit_on_inertia_is_claimed_across_an_unstable_window():
    assert lfc.simulate(PLANT, Integral(0.47), STEP, inertia=0.56).metrics.failure
    results = lfc.compare(PLANT, {"I": Integral(0.47)}, STEP, requirements={"max_deviation": "0.15 Hz"})
    assert results.passed
    assert results._repr_html_().partition("</table>")[0].count("n/a") == 3


def test_the_report_claims_no_measurements_and_no_values_of_a_runaway(tmp_path):
    controllers = {f"I{number}": Integral(0.05 * number) for number in range(1, 6)} | {"wild": Integral(-0.1)}
    results = lfc.compare(PLANT, controllers, lfc.Scenario(events=STEP, duration=30), inertia=1)
    page = results.save(tmp_path).read_text("utf-8")
    assert "not known" in page
    assert "Δf, exports" not in page
    assert "also has I5" in page
    assert page.partition("</table>")[0].rpartition("wild")[2].count("–") == 6


def test_a_command_may_be_an_array_of_one_number():
    plain, boxed = (
        Calls(lambda time, measured, box=box: {"command_grid": box(-measured["ace_grid"])})
        for box in (float, np.atleast_1d)
    )
    assert lfc.simulate("one-area", boxed).metrics.itae == lfc.simulate("one-area", plain).metrics.itae


def test_what_is_not_linear_has_no_margins_and_no_table():
    with pytest.raises(lfc.InputError, match="a linear python-control system"):
        lfc.margins(control.nlsys(None, lambda t, x, u, p: u, inputs=1, outputs=1))
    with pytest.raises(lfc.InputError, match="needs a linear law"):
        lfc.StepController(TustinPi()).to_pandas()
