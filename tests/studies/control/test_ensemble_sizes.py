"""The factor on the disturbance reaches every event that has a size, and the answer names the others."""

import pytest

import lfcdesign as lfc

UNSCALED = "does not change what has no size"


def doubled(plant, events):
    ensemble = {"runs": 2, "uncertain": {"disturbance": [2, 2.000001]}}
    return lfc.compare(plant, {"droop": None}, events, inertia=1, ensembles={"e": ensemble})


@pytest.mark.parametrize(
    "event",
    [lfc.LoadSeries("grid", [0, 10], [0, 20], "MW", scale=0.5), lfc.WindSeries("coast", [0, 10], [9, 8.5], "m/s")],
)
def test_a_series_is_scaled(event):
    plant = lfc.load_plant("one-area").with_device("grid", "coast", lfc.WindFarm(rating="200 MW", wind_speed="9 m/s"))
    results = doubled(plant, event)
    record = results.to_dict()
    (usual,) = record["controllers"]["droop"]["scenarios"].values()
    median = record["ensembles"]["e"]["droop"]["deviation_percentiles_hz"]["50"]
    assert median == pytest.approx(2 * abs(usual["areas"]["grid"]["nadir_hz"]), rel=1e-4)
    assert UNSCALED not in " ".join(results._repr_html_().split())


def test_an_event_with_no_size_is_named():
    trip = lfc.TieTrip("north_south", at=5)
    scenario = lfc.Scenario(events=[lfc.LoadStep("north", "10 MW"), trip], duration=30, model="nonlinear")
    answer = " ".join(doubled("two-area", scenario)._repr_html_().split())
    assert f"{UNSCALED}: {trip.describe()}." in answer
