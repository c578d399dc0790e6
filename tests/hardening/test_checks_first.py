"""A mistake anywhere in a design is found before its first controller is tuned or its first study runs."""

import sys
from pathlib import Path

import pytest

import lfcdesign as lfc
from lfcdesign.core import rehearsal
from lfcdesign.core.progress import listening
from lfcdesign.files.bundled import bundled

HEAD = 'format = 1\nplant = "two-area"\ncontrollers.first = { type = "pi", tune = true }\n'
ADEQUACY = """
[adequacy]
units = [{ name = "a", count = 3, capacity_mw = 100, mttf_h = 900, mttr_h = 100 }]
load = { values = [80, 150], unit = "MW" }
"""
COMMITMENT = """
[commitment]
units = [{ name = "a", count = 3, capacity_mw = 100, cost_per_mwh = 9, inertia_s = 5 }]
load = { values = [80, 150], unit = "MW" }
security = { nominal_frequency = "50 Hz", max_rocof = "5 Hz/s", delivery_time = 8, max_deviation = "2 Hz" }
"""
STEP = 'events = [{ type = "load_step", area = "north", size = "1 MW" }]'
AXIS = '{ parameter = "inertia", values = [0.5, 1] }'


def later(keys):
    return f"{HEAD}controllers.last = {{ {keys} }}\n"


MISTAKES = {
    "area of a gain": (later('type = "pi", ki = { nord = 0.3 }'), "controllers.last"),
    "scenario to tune on": (later('type = "pi", tune.scenario = "x"'), "controllers.last.tune.scenario"),
    "area to tune for": (later('type = "pi", tune = { inertia = [0.5, 1], areas = "x" }'), "controllers.last.tune"),
    "farm to tune": (later('type = "pi", tune.wind.inertia_gain = [0, 9]'), "no wind farm"),
    "runs to tune on": (later('type = "pi", tune.ensemble.runs = 2000'), "at most 1000"),
    "range of a structure": (later('type = "fopid", tune.ranges.x = [0, 1]'), "controllers.last.tune.ranges.x"),
    "weight": (later('type = "lqr", weights.x = 1'), "controllers.last.weights.x"),
    "weight of an LQG": (later('type = "lqg", weights.x = 1'), "controllers.last.weights.x"),
    "controller to match": (later('type = "lqr", match_effort = "frist"'), 'Did you mean "first"'),
    "effort twice": (later('type = "lqr", match_effort = "first", effort_weight = 1'), "only one of them"),
    "horizon": (later('type = "mpc", sample_time = 1, horizon = 5000'), "controllers.last.horizon"),
    "signal": (later('type = "static", structure.north = ["x"]'), "controllers.last.structure"),
    "states": (later('type = "robust", sample_time = 0.1, delay = 3'), "30"),
    "order": (later('type = "mixed_sensitivity", order = 90'), "controllers.last.order"),
    "delay": (later('type = "lqr", sample_time = 1e-6, delay = 100'), "the limit is 200"),
    "linear run": (later('type = "lqr", sample_time = 1') + f"scenarios.s = {{ duration = 5e6, {STEP} }}", "points"),
    "nonlinear run": (
        later('type = "lqr", delay = 0.01') + f'scenarios.s = {{ duration = 5e6, model = "nonlinear", {STEP} }}',
        "scenarios.s.duration",
    ),
    "path": (HEAD + 'vary.v = { parameter = "drop", factors = [1, 2] }', 'Did you mean "droop"'),
    "value": (HEAD + 'vary.v = { parameter = "droop", values = ["-1 %", "4 %"] }', "vary.v.areas.north"),
    "gain": (HEAD + 'vary.v = { parameter = "kd", values = [1, 2] }', "first has no kd"),
    "map": (
        HEAD + f'maps.m = {{ x = {AXIS}, y = {{ parameter = "controllers.first.x", values = [1, 2] }} }}',
        "maps.m",
    ),
    "ensemble's scenario": (HEAD + 'ensembles.e.scenario = "x"', "ensembles.e.scenario"),
    "uncertain": (HEAD + "ensembles.e.uncertain.x = [1, 2]", "ensembles.e.uncertain"),
    "retire": (HEAD + 'requirements.max_deviation = "1 Hz"\npenetration.retire = ["x"]', "penetration.retire"),
    "controller after a study": (later('type = "lqr", weights.x = 1') + ADEQUACY, "controllers.last.weights.x"),
    "file of a later study": (f'format = 1{ADEQUACY}[voltage]\nnetwork = "x.toml"\nbus = "1"', "voltage.network"),
    "unit of a later study": (f'format = 1{ADEQUACY}[fcr]\nplant = "hydro"\nunit = "x"', "fcr.unit"),
    "later case": (
        f'format = 1{COMMITMENT}cases.a = {{}}\ncases.b.security.lost_unit = "x"',
        "commitment.cases.b.security.lost_unit",
    ),
    "scheduled case": (f'{HEAD}schedule = "x"{COMMITMENT}', "schedule: unknown case"),
    "key beside a schedule": (f'{HEAD}schedule = "base"\nsweep.areas = "x"{COMMITMENT}', "sweep"),
}


def refuse_work(step):
    raise AssertionError(f"work has started: {step}")


@pytest.fixture(autouse=True)
def audible_rehearsals(monkeypatch):
    """A rehearsal announces nothing, which would hide one that does the work."""

    def refuse_all_but_preparation(step):
        if not step.startswith(("Drawing scenarios", "Finding the frequency limit", "trying a weight")):
            refuse_work(step)

    monkeypatch.setattr(rehearsal, "listening", lambda _: listening(*[refuse_all_but_preparation] * 2))


@pytest.mark.parametrize("name", MISTAKES)
def test_run_and_check_find_the_same_mistake_before_any_work(name, cli):
    text, expected = MISTAKES[name]
    Path("d.toml").write_text(text)
    with lfc.on_progress(refuse_work), pytest.raises(lfc.InputError) as refusal:
        lfc.run("d.toml")
    assert expected in str(refusal.value)
    assert cli("check", "d.toml") == (2, "", f"Error: {refusal.value}\n")


def test_the_default_controllers_wait_for_the_checks_too():
    with lfc.on_progress(refuse_work), pytest.raises(lfc.InputError, match=r"vary\.v: unknown parameter"):
        lfc.compare("two-area", vary={"v": {"parameter": "drop", "factors": [1, 2]}})


def test_a_missing_extra_is_found_before_any_work(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandapower", None)
    with lfc.on_progress(refuse_work), pytest.raises(lfc.InputError, match=r"transient.*pip install .pandapower"):
        lfc.run("wscc9-wind-limits")


def test_check_says_what_a_design_holds_and_writes_nothing(cli):
    Path("d.toml").write_text(later('type = "lqr", match_effort = "first"') + ADEQUACY)
    status, out, _ = cli("check", "d.toml")
    assert (status, [path.name for path in Path().iterdir()]) == (0, ["d.toml"])
    assert out.startswith("The design is valid.")
    assert "- studies: adequacy" in out and "- controllers: first and last" in out


@pytest.mark.slow
def test_every_bundled_design_passes_its_checks(cli):
    for path in bundled("design").values():
        assert cli("check", path)[0] == 0, path.name
