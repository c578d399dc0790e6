"""What a study knows of a controller that is Python code, and what it does not claim."""

import re
import threading

import control
import pandas
import pytest

import lfcdesign as lfc
from lfcdesign.core import parallel
from tests.controllers.test_step_objects import STEP, Calls, TustinPi
from tests.large_grids import crowded

TWINS = {"PI": lfc.PI(kp=0.1, ki=0.15, sample_time=1), "mine": TustinPi()}
ENSEMBLE = {"e": {"runs": 6, "uncertain": {"inertia": [0.5, 1], "disturbance": [0.5, 2]}}}
LINEAR_KEYS = ("stable", "loops", "modes", "disk_margin", "common_delay_margin_s")


@pytest.fixture(scope="module")
def twins():
    return lfc.compare(
        "two-area",
        TWINS,
        STEP,
        inertia=[1, 0.6],
        requirements={"max_deviation": "0.04 Hz", "max_sensitivity": 3},
        vary={"delay": {"parameter": "delay", "values": [0, 1.5]}},
        ensembles=ENSEMBLE,
        analysis={"inertia_limit": False},
    )


def test_time_responses_are_judged_and_margins_are_not(twins):
    record = twins.to_dict()
    mine, pi = (record["controllers"][name] for name in ("mine", "PI"))
    points = record["vary"]["delay"]["controllers"]
    cases = zip(
        *([each, *each["sweep"], *points[name]["points"]] for name, each in (("mine", mine), ("PI", pi))), strict=True
    )
    for own, twin in cases:
        assert [own[key] for key in LINEAR_KEYS] == [None] * 5
        assert own["passed"] is None
        assert own["requirements"]["max_deviation"] == pytest.approx(twin["requirements"]["max_deviation"])
        unjudged = {"passed": None, "limit": 3, "value": None, "unit": "", "where": "not judged"}
        assert own["requirements"]["max_sensitivity"] == unjudged
    assert mine["critical_inertia"] is None
    assert set(LINEAR_KEYS) < set(mine["not_applicable"])
    assert (pi["passed"], twins.passed, record["recommended"]) == (True, False, "PI")
    ensembles = record["ensembles"]["e"]
    assert list(ensembles["mine"]["violations"]) == ["divergence", "max_deviation", "any"]
    assert ensembles["mine"]["not_judged"] == ["max_sensitivity"]
    assert ensembles["mine"]["deviation_percentiles_hz"] == pytest.approx(ensembles["PI"]["deviation_percentiles_hz"])


def test_tables_hold_nothing_linear_for_it(twins):
    summary = twins.to_pandas().query("controller == 'mine'")
    assert pandas.isna(summary[["stable", "passed", "common_delay_margin_s"]]).all(axis=None)
    for table in ("margins", "modes"):
        assert set(twins.to_pandas(table)["controller"]) == {"PI"}
    assert {"bode-mine", "loop-mine"}.isdisjoint(twins.tables)
    assert "peak sensitivity Ms is not judged" in twins.to_pandas("not-applicable")["note"][0]
    assert "These do not apply: margins" in twins._repr_html_()


@pytest.mark.slow
def test_the_report_beside_a_linear_controller(twins, tmp_path):
    page = twins.save(tmp_path).read_text("utf-8")
    assert "not judged" in page
    assert "Bode plots</" in page
    assert sorted(path.name for path in (tmp_path / "controllers").iterdir()) == ["pi.json", "pi.mat"]


@pytest.mark.slow
def test_the_report_of_code_alone_claims_no_stability(tmp_path):
    axes = {"x": {"parameter": "delay", "values": [0, 1]}, "y": {"parameter": "inertia", "values": [0.7, 1]}}
    results = lfc.compare(
        "two-area",
        {"mine": TustinPi(), "wild": TustinPi(ki=5)},
        {"a": STEP, "b": lfc.Scenario(events=STEP, duration=30, model="nonlinear")},
        inertia=[1, 0.6],
        vary={"delay": axes["x"]},
        maps={"both": axes},
        analysis={"derivatives": True, "tradeoff": True, "gain_map": True},
    )
    page = results.save(tmp_path).read_text("utf-8")
    assert "mine is recommended on its runs alone: it comes to rest" in page
    assert not re.search(r"(is|are|stays) (un)?stable|Bode plots</", page)


def test_it_is_ranked_by_its_error_and_a_runaway_fails():
    controllers = {"PI": lfc.PI(ki=0.02, sample_time=1), "mine": TustinPi(), "wild": TustinPi(ki=5)}
    results = lfc.compare("two-area", controllers, STEP, inertia=1)
    assert "mine is recommended on its runs alone" in repr(results)
    assert [each["passed"] for each in results.to_dict()["controllers"].values()] == [True, True, False]


def test_an_error_names_the_controller():
    with pytest.raises(lfc.InputError, match=r"controllers\.mine\.scenarios\.main: .* at 0 s") as caught:
        lfc.compare("two-area", {"mine": Calls(lambda time, measured: 1 / 0)}, STEP, inertia=1)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


def test_a_design_file_cannot_name_code():
    with pytest.raises(lfc.InputError, match="unknown"):
        lfc.compare("two-area", {"mine": {"type": "given", "controller": "os.system"}})


def test_what_cannot_be_pickled_stays_in_this_process(monkeypatch):
    monkeypatch.setattr(parallel, "_WORTH_STARTING_S", 0)
    lock = threading.Lock()
    controllers = {"locked": lfc.StepController(lambda: lock and TustinPi()), "free": TustinPi()}
    found = {}
    for name, workers in (("locked", 2), ("free", 1)):
        with lfc.use_workers(workers):
            results = lfc.compare("two-area", {"mine": controllers[name]}, STEP, inertia=1, ensembles=ENSEMBLE)
        found[name] = results.to_dict()["ensembles"]
    assert found["locked"] == found["free"]


@pytest.mark.slow
def test_a_local_class_runs_on_another_process():
    import loky

    class Local:
        sample_time = 1.0
        total = 0.0

        def step(self, time, measured):
            self.total += measured["ace_grid"]
            return {"command_grid": -0.1 * self.total}

    controller = lfc.StepController(Local())

    def itae(inertia):
        return lfc.simulate("one-area", controller, inertia=inertia).metrics.itae

    with loky.ProcessPoolExecutor(1) as pool:
        found = pool.submit(parallel._run_batch, parallel._packed(itae), [1, 0.5, 1]).result()
    assert found == pytest.approx([itae(1), itae(0.5), itae(1)], rel=1e-12)


def test_on_a_reduced_plant_it_reads_the_states_of_units_and_the_missing_check_is_said():
    plant = crowded()
    state = next(name for name in plant.linearize().state_labels if "unit0" in name)
    gain = control.ss([], [], [], [[-0.2, -0.05]], inputs=["ace_north", state], outputs=["command_north"], dt=1)
    results = lfc.compare(
        plant,
        {"linear": gain, "code": lfc.StepController(gain)},
        {model: lfc.Scenario(events=STEP, duration=20, model=model) for model in ("linear", "nonlinear")},
        inertia=1,
        analysis={"reduction": "1 %"},
    )
    itae = results.to_pandas().set_index(["controller", "scenario"])["itae"]
    assert itae["code"].tolist() == pytest.approx(itae["linear"].tolist(), rel=1e-6)
    assert "The linear runs of code were not checked on the full model" in results.to_dict()["remarks"][0]


def test_a_grid_code_and_the_wind_limit_beside_it():
    requirements = {"grid_code": "nerc-eastern", "reference_incident": "20 MW"}
    found = lfc.compare("two-area", TWINS, inertia=1, requirements=requirements, analysis={"inertia_limit": False})
    pi, mine = (each["requirements"]["max_ace_recovery_time"] for each in found.to_dict()["controllers"].values())
    assert mine == pytest.approx(pi)
    with pytest.raises(lfc.InputError, match="penetration: this needs a linear law"):
        lfc.compare("two-area", TWINS, penetration={"controllers": ["mine"]})
