"""An answer claims only what was checked, and hides no weakness."""

import html
import json
from dataclasses import replace
from pathlib import Path

import pytest

import lfcdesign as lfc
from lfcdesign.analysis.inertia_limits import InertiaLimit
from lfcdesign.api.arguments import as_source
from lfcdesign.controllers.base import Origin
from lfcdesign.report.sections.controller_findings import failures_in_words
from lfcdesign.studies.control.defaults import run_with_controllers
from lfcdesign.studies.control.selection import bode_areas
from tests.grids import every_unit, grid, one_area

QUICK = {"tradeoff": False, "derivatives": False}
# Its sampler pumps the swing of the tie at some inertias between those of the sweep.
PI = lfc.PI(kp=0.3233, ki=0.09222, sample_time=2, delay=1)


@pytest.fixture(scope="module")
def swinging():
    units = every_unit()
    thermal = lfc.Area(inertia="5 s", damping="1 pu", units={"reheat": units["reheat"]})
    river = lfc.Area(inertia="3 s", damping="1 pu", units={"hydro": units["hydro"]})
    tie = lfc.Tie(between=("thermal", "river"), stiffness="2 pu/rad")
    return grid({"thermal": thermal, "river": river}, [tie], "50 Hz")


def text_of(plant, controllers, **keys):
    results = lfc.compare(plant, controllers, analysis=QUICK, **{"inertia": [1, 0.75, 0.5], **keys})
    return " ".join(html.unescape(results._repr_html_()).split())


def study_of(plant, controller):
    return run_with_controllers(
        as_source(plant), {"PI": controller}, {"sweep": {"inertia": [1, 0.75, 0.5]}, "analysis": QUICK}
    )


def test_margins_cover_a_range_only_with_its_worst_values_and_on_the_plant_of_the_design(swinging):
    ms = lfc.sensitivities(swinging, PI, inertia=0.739).margins("river").ms
    delay = lfc.sensitivities(swinging, PI, inertia=0.677).common_delay_margin()
    constraints = {
        "max_sensitivity": {"limit": 2, "worst": ms, "at_inertia": 0.739},
        "min_delay_margin": {"limit": 2, "worst": delay, "at_inertia": 0.677},
    }
    designed = PI.replace(origin=Origin("", {"inertia": [0.5, 1], "constraints": constraints}))
    assert study_of(swinging, designed).worst_margins["PI"] == (pytest.approx(ms), pytest.approx(delay), True)

    at_points = study_of(swinging, PI).worst_margins["PI"]
    assert (at_points.ms < ms - 0.05, at_points.delay_margin_s > delay + 1) == (True, True)
    assert not at_points.cover_range
    assert not study_of("two-area", designed).worst_margins["PI"].cover_range


def test_a_failure_between_the_points_of_the_sweep_is_a_failure():
    result = study_of(one_area(), lfc.PI(ki=0.1)).controllers["PI"]
    assert (result.always_passes, failures_in_words(result)) == (True, "")
    result = replace(result, critical_inertia=InertiaLimit("found", 0.6, "stability"))
    assert not result.always_passes
    assert failures_in_words(result) == "is unstable between the inertias studied, first at 60\u00a0%."


def test_strict_fails_a_design_that_fails_only_between_the_points_of_the_sweep(swinging, cli):
    loops = lfc.sensitivities(swinging, PI, inertia=[1, 0.739, 0.5])
    full, between, half = (
        max(loops.margins(area, inertia=own).ms for area in swinging.areas) for own in (1, 0.739, 0.5)
    )
    limit = round((between + max(full, half)) / 2, 3)
    assert max(full, half) < limit < between
    lfc.save_plant(swinging, "plant.toml")
    Path("design.toml").write_text(f"""
        plant = "plant.toml"
        controllers.PI = {{ type = "pi", kp = {PI.kp}, ki = {PI.ki}, sample_time = 2, delay = 1 }}
        sweep.inertia = [1, 0.5]
        requirements.max_sensitivity = {limit}
        analysis = {{ derivatives = false, gain_map = false }}
        format = 1
    """)
    status, out, _ = cli("run", "design.toml", "--strict", "--no-report", "--out", "out")
    record = json.loads(Path("out/results.json").read_text())
    assert [point["passed"] for point in record["controllers"]["PI"]["sweep"]] == [True, True]
    assert "fails between the inertias studied" in out
    assert (status, record["passed"]) == (1, False)


def test_a_nearly_undamped_mode_gets_a_warning_and_the_inertias_are_named(swinging):
    text = text_of(swinging, {"PI": PI})
    assert "a mode is nearly undamped. Its damping ratio is 0.00094: thermal and river swing" in text
    assert "Worst area or total at 100, 75 and 50 % inertia." in text
    assert "nearly undamped" not in text_of(one_area(), {"PI": lfc.PI(ki=0.1)})


def test_of_areas_with_about_the_same_peak_the_least_gain_margin_is_plotted(swinging):
    assert bode_areas(study_of(swinging, PI).controllers["PI"].points, "secondary") == ["thermal", "river"]


def test_effort_that_matches_only_at_full_inertia_is_said_to():
    step = lfc.LoadStep("grid", "20 MW")
    plant = one_area()
    controllers = {"PI": lfc.PI(kp=-0.02, ki=0.27), "LQG": {"type": "lqg", "cost": "step", "match_effort": "PI"}}
    text = text_of(plant, controllers, scenarios=step)
    assert "with about the same effort at full inertia and " in text
    assert "more effort in the worst case" in text
