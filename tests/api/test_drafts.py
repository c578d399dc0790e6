"""A draft gives the numbers of the other public functions, and its design file gives them again."""

import math
import tomllib

import numpy as np
import pytest

import lfcdesign as lfc
from tests.large_grids import crowded

DESIGN = """
format = 1
plant = "grid.toml"

[controllers.PI]
type = "pi"
delay = { area1 = 0.5, area2 = 0.5, area3 = 1 }
tune = { objective = "ise", max_sensitivity = 1.6 }

[controllers.LQR]
type = "lqr"
cost = "step"
match_effort = "PI"

[controllers.fixed]
type = "matrices"
inputs = ["ace_area1", "ace_area2", "ace_area3"]
outputs = ["command_area1", "command_area2", "command_area3"]
D = [[-0.1, 0, 0], [0, -0.1, 0], [0, 0, -0.1]]

[scenarios.measured]
duration = 30
events = [{ type = "load_series", area = "area3", file = "load.csv", unit = "MW" }]

[sweep]
inertia = [1.0, 0.8]
areas = ["area3"]
displace_governors = true

[requirements]
max_deviation = "0.2 Hz"
max_sensitivity = 1.5

[analysis]
derivatives = false
tradeoff = false

[vary.gain]
parameter = "ki"
values = [0.1, 0.2]
"""


@pytest.fixture
def design_file(tmp_path):
    lfc.save_plant("wscc9-wind", tmp_path / "grid.toml")
    (tmp_path / "load.csv").write_text("time,load\n0,0\n1,4\n2,5\n30,5\n")
    (tmp_path / "design.toml").write_text(DESIGN)
    return tmp_path / "design.toml"


def run_elsewhere(draft, folder):
    folder.mkdir()
    (folder / "alone.toml").write_text(draft.to_toml())
    return lfc.run(folder / "alone.toml")


def test_a_plant_starts_with_the_defaults_of_compare():
    draft = lfc.draft("one-area")
    assert draft.pending == ["PI", "PID", "LQR", "LQG"]
    assert draft.inertia == [1, 0.75, 0.5]
    assert draft.requirements == {"max_sensitivity": 1.6, "min_delay_margin": 2}
    expected = lfc.tune_pi("one-area", objective="itae_mw", inertia=(0.5, 1), **draft.requirements)
    designed = draft.designed("PI")
    assert designed.settings("PI") == {"kp": expected.kp, "ki": expected.ki, "delay": 0, "sample_time": 0}
    assert list(tomllib.loads(designed.to_toml())["controllers"]) == ["droop", "PI"]
    assert draft.pending[0] == "PI"


def test_the_timing_is_that_of_the_control_centre(tmp_path):
    plant = lfc.load_plant("one-area").replace(control_centre={"sample_time": 2, "delay": 1})
    draft = lfc.draft(lfc.save_plant(plant, tmp_path / "grid.toml")).with_settings("PI", ki=0.1)
    assert draft.settings("PI") == {"kp": 0, "ki": 0.1, "delay": 1, "sample_time": 2}
    assert draft.assess("PI").loops.margins() == lfc.sensitivities(plant, lfc.PI(ki=0.1)).margins()
    continuous = lfc.sensitivities(plant, lfc.PI(ki=0.1, sample_time=0)).margins()
    assert draft.with_settings("PI", sample_time=0).assess("PI").loops.margins() == continuous


@pytest.mark.parametrize("timing", [{}, {"delay": 0.7}, {"delay": 1, "sample_time": 2}])
@pytest.mark.parametrize("loop", ["secondary", "total"])
def test_the_curves_are_those_of_sensitivities_and_simulate(timing, loop):
    draft = lfc.draft("wscc9-wind").with_settings("PI", kp=0.1, ki=0.2, inertia_gain={"farm": 4}, **timing)
    assessment = draft.assess("PI", 0.7)
    plant = draft.plant.with_farms({"farm": {"inertia_gain": 4}})
    controller = lfc.PI(kp=0.1, ki=0.2, **timing)
    loops = lfc.sensitivities(plant, controller, inertia=0.7)
    curves = assessment.bode("area2", loop)
    assert list(curves) == list("LGCST")
    for function, curve in curves.items():
        expected = loops.bode(function, "area2", loop, omega=curve.omega[:-1])
        np.testing.assert_allclose(curve.gain_db[:-1], expected.gain_db, atol=1e-3)
        np.testing.assert_allclose(curve.phase_deg[:-1], expected.phase_deg, atol=1e-2)
    expected_run = lfc.simulate(plant, controller, inertia=0.7)
    np.testing.assert_allclose(assessment.simulate()["frequency_area3"], expected_run["frequency_area3"], atol=1e-9)


@pytest.mark.slow
def test_the_file_runs_from_any_folder_and_gives_the_same_numbers(design_file, tmp_path, monkeypatch):
    draft = lfc.draft(design_file.name).designed("LQR")
    assert "PI" not in draft.pending
    assert "vary" in draft.remarks[0]
    matched_weight = draft.settings("LQR")["effort_weight"]
    draft = draft.designed("fixed").with_copy("pinned", "PI").with_inertia([1, 0.57])
    draft = draft.with_settings("PI", ki={"area1": 0.1, "area3": 0.2}, sample_time=1, inertia_gain={"farm": 0})
    draft = draft.with_settings("LQR", delay=0.3, inertia_gain={"farm": 14}).with_settings("fixed", delay=0.2)
    assert draft.settings("LQR")["effort_weight"] == matched_weight

    monkeypatch.chdir(tmp_path.parent)
    results = run_elsewhere(draft, tmp_path / "downloads")
    margins = results.to_pandas("margins").set_index(["controller", "inertia", "loop", "area"])
    metrics = results.to_pandas("metrics").set_index(["controller", "inertia", "area"])
    assert list(results.controllers) == ["PI", "LQR", "fixed", "pinned"]
    verdicts = []
    for name in results.controllers:
        for inertia in (1, 0.57):
            assessment = draft.assess(name, inertia)
            found = assessment.loops.margins("area3")
            stored = margins.loc[name, inertia, "secondary", "area3"]
            assert (found.ms, found.delay_margin_s) == pytest.approx((stored.ms, stored.delay_margin_s), rel=1e-9)
            nadir = assessment.simulate().metrics.areas["area3"].nadir_hz
            assert nadir == pytest.approx(metrics.loc[name, inertia, "area3"].nadir_hz, rel=1e-9)
            verdicts.append(assessment.passed)
    assert results.passed == all(verdicts)


def check_that_run_agrees(draft, folder, area):
    results = run_elsewhere(draft.with_inertia([1, 0.7]), folder)
    margins = results.to_pandas("margins").set_index(["controller", "inertia", "loop", "area"])
    metrics = results.to_pandas("metrics").set_index(["controller", "inertia", "area"])
    for name in set(results.controllers) - {"droop"}:
        assessment = draft.assess(name, 0.7)
        found = assessment.loops.margins(area)
        stored = margins.loc[name, 0.7, "secondary", area]
        assert (found.ms, found.delay_margin_s) == pytest.approx((stored.ms, stored.delay_margin_s), rel=1e-9)
        nadir = assessment.simulate().metrics.areas[area].nadir_hz
        assert nadir == pytest.approx(metrics.loc[name, 0.7, area].nadir_hz, rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(("plant", "area"), [("inverters", "grid"), ("dc-link", "island")])
def test_the_file_gives_the_same_numbers_with_inverters_and_links(plant, area, tmp_path):
    draft = lfc.draft(plant).with_settings("PI", kp=0.1, ki=0.1, delay=0.5, sample_time=2)
    check_that_run_agrees(draft, tmp_path / "downloads", area)


@pytest.mark.slow
def test_a_large_plant_is_reduced_as_in_run_and_the_draft_says_so(tmp_path):
    draft = lfc.draft(lfc.save_plant(crowded(units=30, converters=1), tmp_path / "grid.toml"))
    assert "reduced model" in draft.remarks[0]
    draft = draft.with_settings("PI", kp=0.1, ki=0.05, inertia_gain={"north_farm0": 2})
    draft = draft.with_settings("LQR", effort_weight=30, inertia_gain={"south_farm0": 3})
    check_that_run_agrees(draft, tmp_path / "downloads", "north")
    gains = draft.assess("PI").stable_gains()
    for row, column in [(3, 3), (3, 18), (35, 18)]:
        moved = draft.with_settings("PI", kp=gains.kp[column], ki=gains.ki[row])
        assert moved.assess("PI").loops.stable() == (gains.growth[row, column] < 0)


def test_no_file_is_given_once_the_plant_file_has_changed(design_file):
    draft = lfc.draft(design_file)
    plant_file = design_file.with_name("grid.toml")
    plant_file.write_text(plant_file.read_text().replace("23.64 s", "20 s"))
    with pytest.raises(lfc.InputError, match="has changed since it was read"):
        draft.to_toml()


@pytest.mark.parametrize("name", ["PI", "LQR"])
def test_tuning_keeps_the_limits_at_every_inertia_and_leaves_the_timing(name):
    draft = lfc.draft("one-area").with_settings(name, delay=0.5).with_requirements(max_sensitivity=1.25)
    tuned = draft.with_inertia([1, 0.45]).tuned(name)
    assert tuned.settings(name)["delay"] == 0.5
    peaks = [tuned.assess(name, inertia).loops.margins().ms for inertia in (1, 0.7, 0.45)]
    assert 1.22 < max(peaks) <= 1.25
    assert "1.25" in tuned.method(name)


def test_gains_by_area_are_tuned_by_area_and_no_limit_is_relaxed():
    draft = lfc.draft("two-area").with_inertia(1).with_settings("PI", ki={"north": 0.1, "south": 0.2})
    assert draft.settings("PI")["kp"] == {"north": 0, "south": 0}
    assert set(draft.tuned("PI").settings("PI")["ki"]) == {"north", "south"}
    with pytest.raises(lfc.InfeasibleError):
        draft.with_requirements(min_damping_ratio=0.99).tuned("LQR")


def test_an_unstable_loop_has_no_sensitivity_and_fails_each_check():
    assessment = lfc.draft("one-area").with_settings("PI", ki=20).assess("PI")
    assert list(assessment.bode("grid")) == list("LGC")
    assert all(math.isnan(check.value) and not check.passed for check in assessment.checks)


@pytest.mark.parametrize("area", [None, "north"])
def test_the_map_varies_the_gains_that_it_says(area):
    draft = lfc.draft("two-area").with_settings("PI", kp=0.1, ki=0.3)
    gains = draft.assess("PI", 0.6).stable_gains(area)
    for row in range(2, len(gains.ki), 6):
        for column in range(2, len(gains.kp), 6):
            kp = gains.kp[column]
            ki = gains.ki[row]
            moved = {"kp": {"north": kp, "south": 0.1}, "ki": {"north": ki, "south": 0.3}} if area else None
            loops = draft.with_settings("PI", **moved or {"kp": kp, "ki": ki}).assess("PI", 0.6).loops
            assert loops.stable() == (gains.growth[row, column] < 0)
            if gains.slack[row, column] > 0:
                assert loops.margins("north").ms < 1.6 * 1.02


def test_a_trip_has_a_linear_response_too():
    draft = lfc.draft("island-trip").with_settings("PI", ki=0.02)
    name = next(name for name, scenario in draft.scenarios.items() if isinstance(scenario.events[0], lfc.UnitTrip))
    assert draft.assess("PI").simulate(name, model="linear")[f"frequency_{next(iter(draft.plant.areas))}"].min() < -0.1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda draft: draft.with_settings("PI", kd=1), "unknown setting"),
        (lambda draft: draft.with_settings("PI", ki={"nrth": 1}), 'Did you mean "north"'),
        (lambda draft: draft.with_settings("PI", delay=-1), "0 or more"),
        (lambda draft: draft.with_inertia(0), "0.001 or more"),
        (lambda draft: draft.assess("PI"), "not designed yet"),
        (lambda draft: draft.tuned("droop"), "only a PI"),
        (lambda draft: lfc.draft("rts79-adequacy"), "nothing to tune"),
    ],
)
def test_a_mistake_is_an_input_error(change, message):
    with pytest.raises(lfc.InputError, match=message):
        change(lfc.draft("two-area"))


def test_editing_the_settings_that_were_read_changes_no_draft():
    draft = lfc.draft("two-area").with_settings("PI", ki={"north": 0.3, "south": 0.2})
    read = draft.settings("PI")
    read["ki"]["north"] = read["delay"] = 9
    assert (draft.settings("PI")["ki"], draft.settings("PI")["delay"]) == ({"north": 0.3, "south": 0.2}, 0)
    assert draft.with_settings("PI", ki=0.1, kp=0).settings("PI")["ki"] == 0.1
