"""Inputs as planners write them, and findings that say what was read and why a case fails."""

from pathlib import Path

import pytest

import lfcdesign as lfc
from lfcdesign.report.planning import adequacy, commitment, voltage
from lfcdesign.studies.planning.adequacy.study import Adequacy
from lfcdesign.studies.planning.commitment.study import Commitment
from lfcdesign.studies.planning.voltage import Voltage

LOAD = {"values": [70, 95, 120, 90], "unit": "MW"}
HALF_HOURS = {"values": [80, 120] * 4, "unit": "MW", "interval": "30 min"}
COAL = {"name": "coal", "count": 3, "capacity_mw": 50, "mttf_h": 960, "mttr_h": 40, "cost_per_mwh": 10}
SECURITY = {"nominal_frequency": "50 Hz", "delivery_time": 5, "max_deviation": "1 Hz"}
ANY_OUT = 1 - 0.96**3
TWO_OUT = 3 * 0.96 * 0.04**2 + 0.04**3


def units(text):
    Path("units.csv").write_text(text)
    return "units.csv"


def findings(report, result):
    found = report.sections(result)[0].parts[0]
    return " ".join([found.headline, *(text for _, text in found.lines)]).replace("\u00a0", " ")


@pytest.mark.parametrize(
    ("count", "rate", "value"),
    [("No. of units", "FOR", 0.04), ("num_units", "Forced outage rate (%)", 4), ("Units", "EFORd (%)", 4)],
)
def test_usual_headers_for_the_count_and_the_outage_rate(count, rate, value):
    result = Adequacy(units=units(f"Name,Capacity (MW),{count},{rate}\ncoal,50,3,{value}\n"), load=LOAD).run()
    assert result.cases["base"].indices.lole_h == pytest.approx(ANY_OUT + 3 * TWO_OUT)
    assert "3 units, with 150 MW installed" in findings(adequacy, result)


def test_a_count_is_not_applied_to_the_capacity_of_a_whole_station():
    file = units("name,Size,Total MW,Units,FOR\ncoal,50,150,3,0.04\n")
    summed = Adequacy(units={"file": file, "columns": {"capacity_mw": "{Size} * {Units}"}}, load=LOAD).run()
    assert summed.cases["base"].units_mw == 150
    with pytest.raises(lfc.InputError, match="give count = 1"):
        Adequacy(units={"file": file, "columns": {"capacity_mw": "Total MW"}}, load=LOAD).run()


def test_usual_headers_for_the_initial_state_and_the_costs():
    header = "name,capacity_mw,cost_per_mwh,Startup Cost ($),Initial Status (h),No Load Cost ($/h)"
    file = units(f"{header}\na,100,10,0,5,100\nb,50,20,500,-5,100\n")
    result = Commitment(units=file, load={"values": [120], "unit": "MW"}).run()
    assert result.cases["base"].schedule.cost == pytest.approx(1000 + 400 + 500 + 200)
    assert "2 units, with 150 MW installed" in findings(commitment, result)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,capacity_mw,FOR\na,50,0.04\nb,20,\n", "row 3, column forced_outage_rate: this is empty"),
        ("name,capacity_mw\na,50\n", "also takes forced_outage_rate"),
    ],
)
def test_a_missing_outage_rate_is_named(text, message):
    with pytest.raises(lfc.InputError, match=message):
        Adequacy(units=units(text), load=LOAD).run()


def test_a_row_with_no_units_is_left_out_and_named():
    file = units("name,capacity_mw,count,FOR\ncoal,50,3,0.04\nplanned,400,0,\n")
    record = lfc.plan(adequacy={"units": file, "load": LOAD}).to_dict()
    assert record["adequacy"]["cases"]["base"]["units_mw"] == 150
    assert 'their count is 0: "planned" (row 3)' in str(record)


def test_adequacy_takes_the_step_of_its_load():
    record = Adequacy(units=[COAL], load=HALF_HOURS).run().record()
    case = record["cases"]["base"]
    assert (record["hours"], record["peak_mw"], case["exact"]) == (4, 120, True)
    assert case["lole_h"] == pytest.approx(2 * ANY_OUT + 2 * TWO_OUT)
    one, two, three = 3 * 0.96**2 * 0.04, 3 * 0.96 * 0.04**2, 0.04**3
    assert case["eens_mwh"] == pytest.approx(2 * (20 * one + (70 + 30) * two + (120 + 80) * three))
    by_outage = 2 * 0.96**3 * 3 / 960 + 2 * one * 2 / 960
    assert case["lolf_per_year"] == pytest.approx(by_outage + 4 * one)


def test_an_averaged_load_is_named_with_its_true_peak():
    quick = {"years": 10, "most_years": 10}
    simulated = Adequacy(units=[COAL], load=HALF_HOURS, cases={"a": {"monte_carlo": True}}, monte_carlo=quick).run()
    assert not simulated.record()["cases"]["a"]["exact"]
    assert "true peak is 120 MW" in findings(adequacy, simulated)
    assert "true peak is 120 MW" in findings(commitment, Commitment(units=[COAL], load=HALF_HOURS).run())


@pytest.mark.parametrize(
    ("unit", "keys", "words"),
    [
        ({"count": 8}, {"security": SECURITY}, "1 Hz needs 14 MW of primary response in hour 3"),
        ({"count": 1, "capacity_mw": 150}, {"security": SECURITY}, "needs inertia, but none remains"),
        ({"count": 1, "capacity_mw": 125}, {"spinning_reserve": "10 %"}, "12 MW of spinning reserve, but they have"),
        ({"count": 2}, {}, "must give 120 MW, but they have only 100 MW"),
    ],
)
def test_shed_load_is_explained(unit, keys, words):
    result = Commitment(units=[COAL | {"inertia_s": 5, "min_power_mw": 10} | unit], load=LOAD, **keys).run()
    assert words in findings(commitment, result)
    assert result.record()["cases"]["base"].get("worst", {}).get("nadir_hz", 0) == 0


def two_buses(least_mw=0, more=""):
    Path("case.m").write_text(
        "mpc.version = '2';\nmpc.baseMVA = 100;\n"
        "mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 50 5 0 0 1 1 0 230 1 1.1 0.9];\n"
        f"mpc.gen = [1 50 0 99 -99 1 100 1 200 {least_mw}];\n"
        f"mpc.branch = [1 2 0.01 0.1 0 0 0 0 0 0 1 -360 360];\n{more}"
    )
    return "case.m"


def test_the_units_supply_the_losses_of_a_dc_line():
    network = two_buses(more="mpc.dcline = [1 2 1 20 17 0 0 1 1 0 99 -9 9 -9 9 3 0];\n")
    result = Commitment(units=[COAL | {"bus": 1}], load={"values": [100], "unit": "MW"}, network=network).run()
    assert result.cases["base"].schedule.solution.power.sum() == pytest.approx(103)
    assert "losses of DC lines" in findings(commitment, result)


def test_a_slack_bus_with_no_room_is_explained_with_a_way_on():
    study = Voltage(network=two_buses(least_mw=60), bus=2, most="10 MW", q_v_curves=[])
    words = findings(voltage, study.run())
    assert "already at or beyond its lower limit of 60 MW" in words
    assert "slack_limits = false" in words
    assert study.replace(slack_limits=False).run().levels["acceptable"].wind_mw == 10
