"""Which scenarios the searches on inertia and wind run."""

import json
import math
import re
from collections import Counter

import numpy as np
import pytest

import lfcdesign as lfc
from lfcdesign.analysis import evaluation
from lfcdesign.analysis.inertia_limits import first_loss

QUICK = {"tradeoff": False, "gain_map": False, "derivatives": False}
LEFT_OUT = "leaves out normal operation (night)"
STEP = lfc.Scenario(events=lfc.LoadStep("grid", "1000 MW"), duration=120)
ROCOF = {"max_initial_rocof": "0.25 Hz/s"}
CODED = {"grid_code": "continental", "incident_scenarios": ["step"], **ROCOF}


def study(requirements, night_mw=10, inertia=1, analysis=None, **tables):
    """The step's initial RoCoF is 50·1000/(2·200,000) = 0.125 Hz/s, so its limit is reached at half the inertia."""
    unit = lfc.SteamUnit(droop="4 Hz/pu", governor_time=0, turbine_time=1)
    area = lfc.Area(inertia="200 GWs", damping="1000 MW/Hz", units={"steam": unit})
    plant = lfc.Plant(nominal_frequency="50 Hz", base_power="40 GW", areas={"grid": area})
    night = lfc.Scenario(events=lfc.LoadSeries("grid", [0, 3600], [night_mw, night_mw], "MW"), duration="1 h")
    keys = {"inertia": inertia, "requirements": requirements, "analysis": QUICK | (analysis or {}), **tables}
    results = lfc.compare(plant, {"droop": None}, {"step": STEP, "night": night}, **keys)
    return results.to_dict()["controllers"]["droop"], " ".join(results._repr_html_().split())


@pytest.fixture
def runs(monkeypatch):
    """The number of runs of each duration."""
    counts = Counter()
    original = evaluation.run_scenario
    monkeypatch.setattr(evaluation, "run_scenario", lambda *a: counts.update([a[1].duration]) or original(*a))
    return counts


@pytest.mark.parametrize(("requirements", "analysis"), [(CODED, {}), (ROCOF, {"search_long_runs": False})])
def test_a_long_run_stays_out_and_the_answer_says_so(requirements, analysis, runs):
    droop, answer = study(requirements, analysis=analysis)
    assert droop["inertia_limit"] == pytest.approx(0.5)
    assert runs[3600] == 1
    assert LEFT_OUT in answer


@pytest.mark.parametrize(
    ("requirements", "analysis"), [(ROCOF, {}), (CODED | {"standard_range": "1 Hz"}, {"search_long_runs": True})]
)
def test_a_long_run_is_searched_with_no_code_or_on_request(requirements, analysis):
    droop, answer = study(requirements, night_mw=1600, analysis=analysis)
    assert droop["inertia_limit"] == pytest.approx(0.8)
    assert LEFT_OUT not in answer


def test_no_limit_is_claimed_below_a_failure_of_the_long_run():
    droop, _ = study(CODED, night_mw=1600)
    assert droop["inertia_limit_search"]["status"] == "at_start"
    droop, _ = study(CODED | {"standard_range": "1 Hz"}, night_mw=1600, inertia=[1, 0.7])
    assert droop["inertia_limit_search"] is None


def test_with_the_search_off_the_answer_shows_the_lowest_inertia_that_was_judged():
    droop, answer = study(ROCOF, inertia=[1, 0.6], analysis={"inertia_limit": False})
    assert droop["inertia_limit_search"] is None
    assert re.search(r">60 %</td>\s*</tr>", answer)


def test_a_search_with_no_scenario_is_refused():
    with pytest.raises(lfc.InputError, match="no scenario to search"):
        study(ROCOF | {"scenarios": ["night"]}, analysis={"search_long_runs": False})


def test_strides_save_points_and_still_find_a_window():
    def walk(slack, stride):
        seen = set()
        bracket = first_loss(lambda x: seen.add(x) or np.array([slack(x)]), 0, -4, stride=lambda _: stride)
        return bracket, len(seen)

    assert walk(lambda _: 0.5, 0.5) == (None, 10)
    assert walk(lambda _: 0.5, 0.0)[1] > 40
    (holds, fails), _ = walk(lambda x: min(0.5, abs(x + math.e) - 0.02), 0.5)
    assert holds > -math.e + 0.02 > fails > -math.e - 0.02


def test_the_search_on_wind_leaves_the_long_run_out(runs):
    _, answer = study(CODED, penetration={"capacity": "40 GW"})
    assert runs[3600] == 1
    assert f"inertia and wind {LEFT_OUT}" in answer


@pytest.mark.slow
def test_the_bundled_day_is_judged_on_one_screen(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("COLUMNS", "80")
    status, out, _ = cli("run", "agc-day", "--no-report", "--out", tmp_path / "day")
    record = json.loads((tmp_path / "day" / "results.json").read_text())
    assert status == 0
    assert len(out.splitlines()) <= 23
    for name, passes in {"calm": False, "brisk": True}.items():
        rules = record["grid_code"]["controllers"][name][0]["rules"]
        minutes = max(area["minutes_outside"] for area in record["operation"]["controllers"][name]["areas"].values())
        assert rules["max_minutes_outside"]["value"] == pytest.approx(365 * minutes, rel=0.01)
        assert rules["max_minutes_outside"]["passed"] is passes
        assert None not in [rule["passed"] for rule in rules.values()]
