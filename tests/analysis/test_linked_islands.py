"""The estimates, limits and designs that reason about islands, on islands that DC links couple."""

import json

import numpy as np
import pytest

import lfcdesign as lfc
from lfcdesign.analysis.one_machine import largest_deviation_hz
from lfcdesign.analysis.wind_limit.load_bound import wind_room
from lfcdesign.analysis.wind_limit.losses import sudden_imbalances
from lfcdesign.analysis.wind_limit.shortfall import _balance
from lfcdesign.plant.model import assemble
from lfcdesign.simulation.defaults import default_area
from lfcdesign.simulation.trips import after_trips
from lfcdesign.studies.control.contingencies import largest_losses
from tests.linked_grids import GAINS, area, link, linked


def test_the_nadir_estimate_is_exact_for_islands_of_one_area():
    plant = linked(link(gains=GAINS, delay=0.1, rating="1 GW"))
    estimate = lfc.closed_form_nadir(plant, "200 MW", "west")
    west = lfc.simulate(plant, None, lfc.LoadStep("west", "200 MW")).metrics.areas["west"]
    assert (estimate.nadir_hz, estimate.time_s) == pytest.approx((west.nadir_hz, west.nadir_time_s), rel=1e-3)
    assert abs(estimate.nadir_hz) < 0.9 * abs(lfc.closed_form_nadir(linked(), "200 MW", "west").nadir_hz)
    assert any("limits" in caveat for caveat in estimate.caveats)


def two_poles():
    pole = link(gains=GAINS, flow="200 MW", rating="450 MW")
    return linked(pole, pole)


def test_the_estimate_follows_both_islands_when_one_of_two_links_trips():
    model = assemble(two_poles())
    scenario = lfc.Scenario(events=lfc.LinkTrip("east_west"), duration=40, model="nonlinear")
    metrics = lfc.simulate(model.plant, None, scenario).metrics
    ((steps, lost),) = sudden_imbalances(model, [scenario])
    deviation = largest_deviation_hz(after_trips(model, lost), steps)
    assert deviation == pytest.approx(-metrics.areas["west"].nadir_hz, rel=1e-3)


def test_a_shortfall_counts_the_response_of_a_link():
    model = assemble(two_poles())
    scenario = lfc.Scenario(events=lfc.LoadStep("west", "150 MW"), duration=60)
    settled = lfc.simulate(model.plant, None, scenario).metrics.areas["west"].final_hz
    assert _balance(model, scenario, ["west"], np.nan).steady_hz == pytest.approx(-settled, rel=1e-4)


def test_a_shortfall_counts_the_loss_of_one_link_and_the_reserve_of_the_other():
    model = assemble(two_poles().replace(areas={"east": area(0), "west": area(1, units={})}))
    scenario = lfc.Scenario(events=lfc.LinkTrip("east_west"), duration=60, model="nonlinear")
    balance = _balance(model, scenario, ["west"], np.nan)
    assert (balance.loss_mw, balance.reserve_mw) == pytest.approx((200, 250))


def test_an_import_leaves_less_room_for_wind_and_an_export_more():
    areas = {"east": area(0, load="8 GW"), "west": area(1, load="2500 MW")}
    model = assemble(linked(link(flow="400 MW")).replace(areas=areas))
    rooms = [wind_room(model, names, {}).further_mw for names in (["east"], ["west"], ["east", "west"])]
    assert rooms == pytest.approx([8400, 2100, 10_500])


def test_the_largest_loss_may_be_a_link():
    links = link(name="small", flow="100 MW"), link(name="large", between=["west", "east"], flow="-400 MW")
    contingencies = largest_losses(assemble(linked(*links, west=area(1, largest_unit="250 MW"))))
    events = [scenario.events[0] for scenario in contingencies.scenarios.values()]
    assert events == [lfc.LinkTrip("large"), lfc.UnitTrip("west", "largest_unit")]
    remarks = " ".join(contingencies.remarks)
    assert "400 MW from east to west" in remarks and "The trip of link small is not checked" in remarks


def test_the_default_step_is_where_the_frequency_falls_fastest_in_hertz():
    assert default_area(assemble(linked(west=area(1, inertia="65 GWs")))) == "west"


@pytest.mark.parametrize("design", [lfc.design_lqr, lfc.design_lqg])
def test_optimal_designs_restore_both_frequencies_and_the_schedule(design):
    plant = linked(link(gains=GAINS, delay=0.05))
    run = lfc.simulate(plant, design(plant), lfc.LoadStep("west", "100 MW"), duration=200)
    final = [run[name][-1] for name in ("frequency_east", "frequency_west", "flow_east_west", "command_west")]
    assert final == pytest.approx([0, 0, 0, 0.1], abs=1e-5)


def test_a_mode_that_a_link_drives_names_the_link():
    mode = lfc.sensitivities(linked(link(gains=["0 MW/Hz", "9000 MW/Hz"], delay=0.1))).modes()[0]
    assert not mode.stable
    assert mode.description.startswith("west swings") and mode.description.endswith("of link east_west")


@pytest.mark.parametrize("parameter", ["link_gain", "links.1.gains"])
def test_the_gains_can_be_swept_to_zero_under_state_feedback(parameter):
    plant = linked(link(gains=GAINS))
    scenario = lfc.Scenario(events=lfc.LoadStep("west", "100 MW"), duration=30)
    vary = {"gain": {"parameter": parameter, "factors": [0, 1, 2]}}
    results = lfc.compare(plant, {"lqr": lfc.design_lqr(plant)}, scenario, inertia=1, vary=vary).to_dict()
    points = results["vary"]["gain"]["controllers"]["lqr"]["points"]
    peaks = [next(iter(point["scenarios"].values()))["links"]["east_west"]["flow_peak_pu"] for point in points]
    assert abs(peaks[0]) < 1e-8 and 0.01 < peaks[1] < peaks[2]


@pytest.mark.slow
def test_the_bundled_design_shows_what_its_notes_say(tmp_path):
    lfc.run("dc-link").save(tmp_path)
    results = json.loads((tmp_path / "results.json").read_text())
    scenarios = results["controllers"]["PI"]["scenarios"]
    nadirs = {name: scenario["areas"]["island"]["nadir_hz"] for name, scenario in scenarios.items()}
    assert min(nadirs, key=nadirs.get) == "cable"
    assert scenarios["cable"]["links"]["cable"]["flow_final_pu"] == pytest.approx(-0.3)
    points = results["vary"]["gain"]["controllers"]["PI"]["points"]
    assert points[0]["scenarios"]["unit"]["areas"]["island"]["nadir_hz"] < 1.2 * nadirs["unit"]
    assert not points[-1]["stable"]
    assert (tmp_path / "tables" / "links.csv").exists()
    assert "The DC links in scenario unit" in (tmp_path / "report.html").read_text()
