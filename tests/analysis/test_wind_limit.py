"""The limit on wind: which loss is judged, which limits act, and how much wind the grid has use for."""

import json
from pathlib import Path

import pytest

import lfcdesign as lfc
from lfcdesign.files.bundled import case_file
from lfcdesign.files.toml import toml_text
from tests.grids import farm, grid, one_area, steam

LARGEST = {"output": "40 MW", "rating": "50 MW", "part_of": "fleet"}


def fleet(rating=1000.0, loading=0.8, **keys):
    """Machines that store 5 s of their rating."""
    unit = steam(rating=f"{rating} MW", dispatch=f"{loading * rating} MW")
    return grid({"grid": lfc.Area(inertia=f"{5 * rating} MWs", damping="20 MW/Hz", units={"fleet": unit}, **keys)})


def results(plant, scenario=None, **options):
    return lfc.wind_limit(plant, {"type": "none"}, scenario, **options).to_dict()


def limits(plant, scenario=None, **options):
    return results(plant, scenario, **options)["penetration"]["controller"]


def nadir(plant, size, duration=60):
    step = lfc.LoadStep("grid", size)
    return lfc.simulate(plant, None, step, duration=duration, model="nonlinear").metrics.worst("nadir_hz")


def printed(text):
    return " ".join(text.split())


def test_the_limit_holds_on_the_grid_that_is_left_described_anew():
    options = {"requirements": {"max_deviation": "0.5 Hz"}, "emulation": {"converter_limit": "0.58 pu"}}
    plain, emulating = limits(fleet(largest_unit=LARGEST, load="2 GW"), **options)["displacement"].values()
    assert nadir(fleet(950 - plain["wind_mw"]), "40 MW") == pytest.approx(-0.5, rel=1e-3)
    wind = {"new": farm(rating=f"{emulating['wind_mw']} MW", converter_limit="0.58 pu")}
    assert nadir(fleet(950 - emulating["wind_mw"], wind=wind), "40 MW") == pytest.approx(-0.5, rel=1e-3)
    assert "converter limit of added in grid" in emulating["limits_met"]


@pytest.mark.slow
def test_retiring_steps_spare_the_unit_that_is_lost():
    answer = limits(fleet(largest_unit=LARGEST, load="2 GW"), retire=["grid.fleet"])["retirement"]["without_emulation"]
    wind_mw, deviation = answer["curve"][2]
    assert (wind_mw, -deviation) == pytest.approx((0.4 * 950, nadir(fleet(0.6 * 950), "40 MW")), rel=1e-3)


def test_the_reserve_shrinks_with_the_units_and_the_estimate_admits_its_error():
    answer = limits(fleet(loading=0.95, largest_unit=LARGEST))
    plain = answer["displacement"]["without_emulation"]
    # At 0.5 Hz the load gives 10 MW. The other 30 MW are 5 % of 600 MW of units.
    assert plain["wind_mw"] == pytest.approx(950 - 600, rel=0.01)
    assert answer["closed_form"]["without_emulation"]["optimistic"]


@pytest.mark.parametrize("load", ["700 MW", None])
def test_wind_ends_at_the_load_less_what_runs_already(load):
    plant = fleet(loading=0.4, load=load, largest_unit="2 MW", wind={"old": farm(rating="400 MW")})
    existing_mw = plant.to_pandas("wind").loc["old", "output_mw"]
    load_mw = 700 if load else 400 + existing_mw
    answer = limits(plant, retire=["grid.fleet"], step="100 MW", target="80 %")
    for method in ("displacement", "closed_form"):
        for limit in answer[method].values():
            assert (limit["wind_mw"], limit["binding"]) == (pytest.approx(load_mw - existing_mw - 2), "load")
            assert limit["load_share"] == pytest.approx((load_mw - 2) / load_mw)
    assert answer["retirement"]["without_emulation"]["wind_mw"] == (400 if load else 300)
    assert (answer["existing_wind_mw"], answer["existing_wind_rating_mw"]) == pytest.approx((existing_mw, 400))
    assert answer["least_support"]["storage_mw"] is None


def test_a_stated_scenario_is_capped_too_and_island_by_island():
    areas = {"grid": fleet(load="900 MW").areas["grid"], "other": fleet(load="300 MW").areas["grid"]}
    answer = limits(grid(areas), lfc.LoadStep("grid", "1 MW"))["displacement"]["without_emulation"]
    assert (answer["wind_mw"], answer["binding"]) == (pytest.approx(900 + 300), "load")


def test_a_grid_that_wind_fills_already_takes_no_more():
    answer = limits(fleet(load="100 MW", wind={"old": farm(rating="400 MW")}), lfc.LoadStep("grid", "1 MW"))
    for method in ("displacement", "closed_form"):
        assert [limit["wind_mw"] for limit in answer[method].values()] == [0, 0]


@pytest.mark.parametrize(("rating", "lost", "words"), [("100 MW", "big", "(big;"), ("300 MW", "old", "farm old")])
def test_with_no_key_the_unit_or_farm_with_most_output_trips(rating, lost, words):
    units = {name: steam(rating="600 MW", dispatch=size) for name, size in (("small", "60 MW"), ("big", "90 MW"))}
    plant = grid({"grid": lfc.Area(inertia="9 s", units=units, wind={"old": farm(rating=rating)})})
    answer = results(plant)
    judged = answer["controllers"]["controller"]["scenarios"]["step"]["areas"]["grid"]["nadir_hz"]
    named = lfc.simulate(plant, None, lfc.UnitTrip("grid", lost)).metrics.worst("nadir_hz")
    assert judged == pytest.approx(named, rel=1e-4)
    assert words in answer["remarks"][0]


def test_part_of_a_unit_trips_as_a_unit_of_its_own_would():
    units = {
        "rest": steam(rating="950 MW", dispatch="760 MW", participation=0.95),
        "one": steam(rating="50 MW", dispatch="40 MW"),
    }
    apart = grid({"grid": fleet().areas["grid"].replace(units=units)})
    first = lfc.simulate(apart, lfc.PI(ki=0.2), lfc.UnitTrip("grid", "one", at=1)).metrics
    second = lfc.simulate(fleet(largest_unit=LARGEST), lfc.PI(ki=0.2), lfc.UnitTrip("grid", "largest_unit", at=1))
    assert second.metrics.itae == pytest.approx(first.itae, rel=1e-3)


def test_an_area_that_loses_its_only_machine_shares_that_with_its_island():
    plant = lfc.import_psse(case_file("wscc9.raw"), case_file("wscc9.dyr")).plant
    name, area = list(plant.areas.items())[1]
    assert area.largest_unit.output == "163 MW"
    run = lfc.simulate(plant, None, lfc.UnitTrip(name, "largest_unit"), duration=0.01)
    stored = {key: float(described.inertia.split()[0]) for key, described in plant.areas.items()}
    mean_hz = sum(run[f"frequency_{key}"][-1] * stored[key] for key in stored) / 3305
    assert mean_hz / 0.01 == pytest.approx(-60 * 163 / (2 * (3305 - 640)), rel=5e-3)


@pytest.mark.slow
def test_python_assumes_a_loss_that_does_not_follow_the_droop():
    stiff = results(one_area(steam("3 %", rating="800 MW")))
    soft = results(one_area(steam("9 %", rating="800 MW")))
    assert stiff["remarks"][0] == soft["remarks"][0]
    assert "a loss of 40 MW in grid is assumed" in stiff["remarks"][0]


@pytest.mark.parametrize("plant", [one_area(), fleet(), one_area(wind={"old": farm()})])
def test_the_command_asks_where_the_plant_does_not_say(cli, plant):
    Path("a.toml").write_text(toml_text(plant))
    status, _, error = cli("limit", "a.toml")
    assert status == 2
    assert all(word in error for word in ("--size", "largest_unit", "dispatch"))


def test_the_command_says_that_reserve_is_short(cli):
    Path("a.toml").write_text(toml_text(fleet(loading=0.98, largest_unit=LARGEST)))
    status, out, _ = cli("limit", "a.toml", "--no-report")
    assert status == 0
    assert "largest unit that runs: 40 MW in grid, with its governor and 250 MWs" in printed(out)
    assert "hold 19.0 MW of reserve against a loss of 40.0 MW" in printed(out)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"part_of": "flet"}, "largest_unit.part_of"),
        ({"rating": "2 GW"}, "largest_unit.rating.*1000 MW"),
        ({"inertia": "6 GWs"}, "largest_unit.inertia.*whole area"),
        ({"output": "40"}, "largest_unit.output"),
    ],
)
def test_a_largest_unit_that_cannot_be_is_refused(keys, message):
    with pytest.raises(lfc.InputError, match=message):
        fleet(largest_unit=LARGEST | keys).linearize()


@pytest.mark.slow
def test_kundur_is_never_offered_more_than_its_load(cli, outside_data):
    cli("import", outside_data / "psse/kundur.raw", outside_data / "psse/kundur_full.dyr", "--out", "k.toml")
    assert cli("limit", "k.toml", "--size", "10 MW", "--no-report", "--out", "out")[0] == 0
    answer = json.loads(Path("out/results.json").read_text("utf-8"))["penetration"]["droop"]
    # The units that stay deliver at least 40 % of their rating: W + 0.4·(3600 − W) is the load.
    assert answer["displacement"]["with_emulation"]["wind_mw"] == pytest.approx((1159 + 1575 - 0.4 * 3600) / 0.6)


@pytest.mark.slow
def test_for_one_loss_stiffer_governors_allow_more_wind(cli):
    answer = {}
    for droop in ("12 %", "4 %"):
        lfc.save_plant(
            one_area(steam(droop, rating="1000 MW"), damping="1 pu").replace(nominal_frequency="50 Hz"),
            f"{droop[0]}.toml",
        )
        assert cli("limit", f"{droop[0]}.toml", "--size", "50 MW", "--no-report", "--out", "out")[0] == 0
        limit = json.loads(Path("out/results.json").read_text())["penetration"]["droop"]["displacement"]
        answer[droop] = limit["without_emulation"]["wind_mw"]
    assert answer == pytest.approx({"12 %": 453, "4 %": 708}, abs=1)


def test_a_smaller_unit_in_a_light_area_is_judged_too():
    def area(rating, largest):
        unit = steam(rating=f"{rating} MW", dispatch=f"{0.8 * rating} MW")
        stated = {"output": f"{largest} MW", "part_of": "fleet"}
        return lfc.Area(inertia=f"{5 * rating} MWs", damping="20 MW/Hz", units={"fleet": unit}, largest_unit=stated)

    tie = lfc.Tie(between=("big", "small"), stiffness="80 MW/rad", damping="50 MW/Hz")
    plant = grid({"big": area(12000, 400), "small": area(900, 120)}, [tie])
    both = limits(plant)["displacement"]["without_emulation"]
    only = {
        name: limits(plant, lfc.UnitTrip(name, "largest_unit"))["displacement"]["without_emulation"]["share"]
        for name in plant.areas
    }
    assert only["small"] < 0.9 * only["big"]
    assert both["share"] == pytest.approx(only["small"], rel=0.05)


def test_the_units_that_stay_keep_their_least_output():
    unit = steam(rating="2000 MW", dispatch="1600 MW", min_power="1000 MW")
    plant = grid({"grid": lfc.Area(inertia="10 GWs", damping="20 MW/Hz", load="1600 MW", units={"fleet": unit})})
    limit = limits(plant, lfc.LoadStep("grid", "5 MW"))["displacement"]["with_emulation"]
    # W + (2000 − W)/2 = 1600
    assert (limit["wind_mw"], limit["binding"]) == (pytest.approx(1200), "load")


def test_the_limit_is_for_the_pi_that_compare_gives():
    plant = fleet(largest_unit=LARGEST)
    assert (
        lfc.wind_limit(plant).controllers["PI"].ki
        == lfc.compare(plant, analysis={"gain_map": False}).controllers["PI"].ki
    )


@pytest.mark.parametrize("island_load", [0, 10])
def test_a_full_island_does_not_stop_the_wind_elsewhere(island_load):
    alone = fleet(load="2 GW")
    unit = steam(rating="100 MW", dispatch=f"{island_load} MW")
    island = lfc.Area(inertia="500 MWs", load=f"{island_load} MW", units={"diesel": unit})
    both = alone.replace(areas={**alone.areas, "island": island})
    step = lfc.LoadStep("grid", "40 MW")
    options = {"requirements": {"max_deviation": "0.5 Hz"}}
    expected, found = (limits(plant, step, **options) for plant in (alone, both))
    for method in ("displacement", "closed_form"):
        plain = found[method]["without_emulation"]
        assert plain["binding"] == "max_deviation"
        assert plain["wind_mw"] == pytest.approx(expected[method]["without_emulation"]["wind_mw"] + island_load, 1e-3)


def test_power_far_above_a_rating_is_named(cli):
    solar = lfc.GridFollowingInverter(
        source="solar", rating="200 MW", droop="5 %", dispatch="150 MW", max_power="300 MW"
    )
    Path("solar.toml").write_text(toml_text(fleet(inverters={"desert": solar})))
    warning = "for desert it is far above the rating"
    assert warning in printed(cli("check", "solar.toml")[1])
    assert warning in printed(cli("simulate", "solar.toml", "--ki", 0.1, "--nonlinear", "--no-report")[1])


def test_the_load_is_not_doubted_where_machines_are_not_units(cli):
    for inertia, is_doubted in (("5000 MWs", True), ("2000 MWs", False)):
        unit = steam(rating="1000 MW", dispatch="800 MW", inertia=inertia)
        plant = grid({"grid": lfc.Area(inertia="5000 MWs", load="2 GW", units={"fleet": unit})})
        Path("fleet.toml").write_text(toml_text(plant))
        assert ("Warning: the load" in cli("check", "fleet.toml")[1]) == is_doubted
