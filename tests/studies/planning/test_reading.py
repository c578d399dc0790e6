from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import lfcdesign as lfc
from lfcdesign.cli.app import app
from lfcdesign.studies.planning.fleet_reading import read_fleet
from lfcdesign.studies.planning.profiles import as_profile, joined_by_time

HEADER = "name,capacity_mw,mttf_h,mttr_h\n"
UNITS = "A,400,1100,50\nB,300,950,40\nC,200,1200,45\n"


def fleet(text, **options):
    Path("units.csv").write_text(text)
    return read_fleet({"file": "units.csv", **options}, ())


def hourly(name, start, values, step="h", zone=""):
    stamps = pd.date_range(start, periods=len(values), freq=step)
    Path(name).write_text("time,MW\n" + "".join(f"{t}{zone},{v}\n" for t, v in zip(stamps, values, strict=True)))
    return name


@pytest.mark.parametrize(
    ("text", "lole_h"),
    [
        (
            "name;capacity_mw;mttf_h;mttr_h;inertia_s\nA;1.400;1.100;50;5,1\nB;600;950;40;3,5\nC;350;1.200;45;4,2\n",
            0.0768,
        ),
        (HEADER + UNITS + "Total,900,3250,135\n", 2.365),
    ],
)
def test_the_adequacy_of_an_untidy_fleet(text, lole_h):
    Path("units.csv").write_text(text)
    results = lfc.plan(adequacy={"units": "units.csv", "load": hourly("load.csv", "2024-07-15", LOAD)}).to_dict()
    assert results["adequacy"]["cases"]["base"]["lole_h"] == pytest.approx(lole_h, rel=1e-3)


LOAD = range(600, 840, 10)


@pytest.mark.parametrize(
    ("text", "capacities"),
    [
        (HEADER + 'A,"1,400",1100,50\nB,300,950,40\n', [1400, 300]),
        (HEADER + ",MW,h,h\n" + UNITS, [400, 300, 200]),
        ("Unit,Capacity,MTTF,MTTR\n,[kW],[h],[h]\n" + UNITS, [0.4, 0.3, 0.2]),
        (HEADER + UNITS + ",900,,\nSource: made up\n", [400, 300, 200]),
        (HEADER + UNITS + "Coal total,900,,\nD,50,9,1\nGas total,50,,\nGrand total,950,,\n", [400, 300, 200, 50]),
        (HEADER + UNITS + "Total refinery,75,900,30\nD,975,9,1\n", [400, 300, 200, 75, 975]),
    ],
)
def test_rows_that_are_no_units(text, capacities):
    assert [group.capacity_mw for group in fleet(text)] == pytest.approx(capacities)


def test_usual_names_of_columns_are_known():
    Path("units.csv").write_text(
        "Name,Capacity (MW),Pmin (MW),Startup ($),Inertia (s),Droop (%),Cost ($/MWh),Owner\n"
        "coal,200,120,9000,5,5,20,us\ngas,200,10,100,5,5,60,them\n"
    )
    security = {"nominal_frequency": "50 Hz", "delivery_time": 1, "max_deviation": "0.8 Hz", "loss": "1 MW"}
    load = {"values": [50, 150, 50], "unit": "MW"}
    cases = {"free": {"secure": False}}
    results = lfc.plan(commitment={"units": "units.csv", "load": load, "security": security, "cases": cases})
    assert "15,000 $" in repr(results)
    assert 'Passed over: column "Owner".' in results.to_dict()["files_read"][0]


def test_units_after_the_numbers():
    (group,) = fleet("name,capacity_mw,mttr_h,forced_outage_rate\nA,1.5 GW,50 h,0.5 %\n")
    assert (group.capacity_mw, group.mttr_h, group.forced_outage_rate) == (1500, 50, 0.005)
    with pytest.raises(lfc.InputError, match=r"line 3.*one unit"):
        fleet("name,capacity_mw\nA,1.5 GW\nB,600 MW\n")


PLANTS = "Plant,No,Fuel,Size (kW),Extra (MW),Heat rate,Price\n"
PLANTS += "Ash,1,coal,2000,1,9000,2\nAsh,2,gas,500,0,8000,5\nHill,1,wind,0,0,,\n"
NAMED = {"name": ["Plant", "No"], "capacity_mw": ["Size (kW)", "Extra (MW)"]}


def test_a_column_map():
    columns = NAMED | {"cost_per_mwh": "{Heat rate} * {Price} / 1000 + 1", "droop_percent": 5, "kind": "fuel"}
    groups = fleet(PLANTS, columns=columns, without={"Fuel": "wind"})
    found = [(g.name, g.kind, g.capacity_mw, g.cost_per_mwh, g.droop_percent) for g in groups]
    assert found == [("Ash 1", "coal", 3, 19, 5), ("Ash 2", "gas", 0.5, 41, 5)]
    assert fleet(PLANTS, columns=columns, only={"Fuel": ["Coal", "gas"]}) == groups


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, 'columns = { name = "its name" }'),
        ({"columns": NAMED}, "without = "),
        ({"columns": NAMED | {"count": "Nr"}}, 'columns.count: unknown column "Nr"'),
        ({"columns": NAMED | {"cuont": "No"}}, 'Did you mean "count"'),
        ({"columns": NAMED | {"count": "abs({No})"}}, "a formula has only"),
        ({"columns": NAMED, "only": {"Fuel": "cole"}}, 'only.Fuel: unknown value "cole"'),
    ],
)
def test_advice_on_a_column_map(options, message):
    with pytest.raises(lfc.InputError) as error:
        fleet(PLANTS, **options)
    assert message in str(error.value)


def test_storage_joins_wind_and_reference_by_time():
    wind = hourly("wind.csv", "2024-01-01", ([20] * 12 + [80] * 12) * 2)
    contract = hourly("contract.csv", "2023-12-31 12:00", ([80] * 12 + [20] * 12) * 3)
    results = lfc.plan(storage={"wind": wind, "reference": contract}).to_dict()
    assert (results["storage"]["best"]["build"], results["storage"]["hours"]) == (False, 48)
    assert "joined by time, from 2024-01-01 00:00 to 2024-01-03 00:00" in results["files_read"][-1]
    by_row = lfc.plan(storage={"wind": wind, "reference": {"file": contract, "by_date": False}})
    assert by_row.to_dict()["storage"]["best"]["build"]


def joined(**given):
    profiles = joined_by_time({key: as_profile(value) for key, value in given.items()})
    return [profile.values.tolist() for profile in profiles.values()]


def test_joining_other_steps_and_zones():
    a = hourly("a.csv", "2024-01-01 00:00", [10, 20, 40, 80])
    b = hourly("b.csv", "2024-01-01 00:30", [1, 3, 5, 9, 4], "30min")
    assert joined(a=a, b=b) == [[15, 30], [2, 7]]
    utc = hourly("c.csv", "2024-01-01 00:00", [1, 2, 4, 8], zone="Z")
    with pytest.raises(lfc.InputError, match=r"a: .*`zone`"):
        joined(a=a, c=utc)
    assert joined(a={"file": a, "zone": "Europe/Berlin"}, c=lfc.read_series(utc)) == [[20, 40, 80], [1, 2, 4]]
    with pytest.raises(lfc.InputError, match=r"share no step.*by_date = false"):
        joined(a=a, d=hourly("d.csv", "2018-01-01", [1, 3]))


def test_a_part_of_a_file():
    year = hourly("a.csv", "2024-01-01", 2 * np.arange(72))
    assert joined(a={"file": year, "begin": "2024-01-02", "end": "2024-01-02 03:00"}) == [[48, 50, 52]]
    with pytest.raises(lfc.InputError, match=r"begin: .*from 2024-01-01 00:00 to 2024-01-04 00:00"):
        joined(a={"file": year, "begin": "2023-01-02"})


def test_advice_names_the_option_as_it_is_written_there():
    Path("f.csv").write_text("a,b\n5,50.1\n3,49.9\n4,50\n")
    with pytest.raises(lfc.InputError, match=r'\{ file = "f.csv", interval = ... \}'):
        lfc.plan(storage={"wind": "f.csv"})
    assert "--time-column" in str(CliRunner().invoke(app, ["event", "f.csv"]).exception)
    Path("f.csv").write_text("t,f\n01/02/2024 00:00,50.1\n01/02/2024 00:01,49.9\n")
    assert "--day-first or --month-first" in str(CliRunner().invoke(app, ["event", "f.csv"]).exception)


def test_every_run_says_how_it_read_its_files():
    rows = [f"{k},{50 - 0.1 * max(k - 30, 0) * np.exp(-max(k - 30, 0) / 8):.4f},{500 + k % 7}" for k in range(90)]
    Path("a.csv").write_text("\n".join(["t,f (Hz),load (MW)", *rows]))
    assert 'Passed over: column "load (MW)"' in lfc.analyse_event("a.csv").to_dict()["files_read"][0]
    Path("d.toml").write_text(
        'format = 1\nplant = "one-area"\ncontrollers.droop.type = "none"\n[scenarios.day]\nduration = 60\n'
        'events = [{ type = "load_series", area = "grid", file = "a.csv", column = "load" }]'
    )
    results = lfc.run("d.toml")
    assert 'Passed over: column "f (Hz)"' in results.to_dict()["files_read"][0]
    assert "Passed over" in results._repr_html_()
